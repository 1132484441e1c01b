import inspect
import os
import pty
import re
import select
import shlex
import signal
import subprocess
from contextlib import contextmanager, suppress
from functools import partial
from html import unescape
from html.parser import HTMLParser
from unittest.mock import Mock

import pandas as pd
import pytest

import bitleak as bl
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.trials import open_executor
from bitleak.cli.flags import build_parser
from bitleak.core.noise import LAWS
from bitleak.interfaces.parsing import _STEPS, FILTERS, PRESETS
from helpers import BITLEAK, CLINIC_FLAGS, DEMO_TABLE


def test_every_flag_is_an_argument_of_the_python_function():
    commands = build_parser()._subparsers._group_actions[0].choices
    assert set(commands) == {"demo", "audit", "replay", "plan", "release", "check", "simulate"}
    for name, parser in commands.items():
        arguments = set(inspect.signature(getattr(bl, name)).parameters)
        flags = {action.dest for action in parser._actions} - {"help", "json"}
        assert flags == arguments - {"progress", "executor"}
        assert "--report" in parser.format_help()


@pytest.mark.parametrize("command", ["audit", "plan", "replay", "release"])
def test_help_starts_with_a_dozen_flags(command):
    text = build_parser()._subparsers._group_actions[0].choices[command].format_help()
    first, rest = text.split("steps and presets:")
    flags = set(re.findall(r"(?m)^  (--[\w-]+)", first))
    assert {"--secret", "--interface", "--max-leaked", "--report"} <= flags
    assert len(flags) <= 12
    unnamed = {name for name in (*PRESETS, *_STEPS, *LAWS) if not re.search(rf" {name}\b", rest)}
    assert unnamed == ({"refuse", "svt"} if command == "release" else set())  # Those need queries.
    assert command in ("replay", "release") or all(name in first for name in FILTERS)


@pytest.mark.parametrize("command", ["audit", "plan", "replay"])
@pytest.mark.parametrize(
    "flag", ["--noise gaussian:3", "--round 5", "--sticky", "--suppress 3", "--fail-above 0.05"]
)
def test_a_retired_flag_is_unknown_like_any_other(cli, clinic_csv, command, flag):
    inputs = [clinic_csv, "--table", clinic_csv] if command == "replay" else [clinic_csv]
    run = cli(command, *inputs, *CLINIC_FLAGS, *flag.split())
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert f"unrecognized arguments: {flag}" in run.err


@pytest.mark.parametrize("keyword", ["noise", "round", "sticky", "suppress", "fail_above"])
def test_a_retired_keyword_is_unknown_like_any_other(clinic, keyword):
    for command in bl.audit, bl.plan, partial(bl.replay, "log.csv"):
        with pytest.raises(TypeError, match=f"unexpected keyword argument '{keyword}'"):
            command(clinic, "ill", "age,town", "none", **{keyword: 1})


def test_simulate(cli):
    found = cli("simulate", "--queries", "2e5", "--json").json
    bayes, bisection = found["learners"]
    assert found["limit"] == pytest.approx((3.14159 * 4 / 400_000) ** 0.5, rel=1e-4)
    assert found["final_error"] == bayes["final_error"] < 3 * found["limit"]
    assert bayes["average_error"] < bisection["average_error"] / 20
    run = cli("simulate", "--queries", 1000, "--stream", "mixed", "--learner", "bisection")
    assert "never shrank" in run.out
    assert "slope" in run.out


def test_without_a_secret_the_columns_and_a_working_command_are_shown(cli, clinic_csv):
    run = cli("audit", clinic_csv)
    assert run.status == 2
    assert re.search(r"town +category +3 +\d+ +known\n", run.err)
    assert cli(*shlex.split(run.err.splitlines()[-1])[1:]).status == 0


def test_known_columns_add_up_over_repeated_flags(cli):
    words = (
        "audit",
        DEMO_TABLE,
        "--secret",
        "vote",
        "--interface",
        "none",
        "--queries",
        10,
        "--json",
    )
    apart = cli(*words, "--known", "age", "--known", "educ")
    assert apart.json == cli(*words, "--known", "age,educ").json


@pytest.mark.parametrize(("share", "status"), [("0.05", 1), ("5%", 1), ("0.99", 0), ("5", 2)])
def test_max_exposed(cli, clinic_csv, share, status):
    assert cli("audit", clinic_csv, *CLINIC_FLAGS, "--max-exposed", share).status == status


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("audit missing.csv", "Cannot read missing.csv"),
        ("simulate --queries many", "--queries"),
        ("simulate --dims 500", "at most --records"),
        ("simulate --noise white", "Unknown noise"),
        ("demo --seed -1", "--seed"),
        ("demo --report no/such/folder.html", "folder does not exist"),
        ("explain", "invalid choice"),
    ],
)
def test_bad_input_is_one_line(cli, words, cause):
    run = cli(*words.split())
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err


def test_a_crash_is_not_a_limit_that_was_passed(cli, clinic_csv, monkeypatch):
    monkeypatch.setattr("bitleak.auditing.attack.Attack.result", lambda _: 1 / 0)
    run = cli("audit", clinic_csv, *CLINIC_FLAGS, "--queries", 5, "--max-exposed", "1%")
    assert (run.status, run.out, run.err.count("\n")) == (70, "", 1)
    assert "ZeroDivisionError" in run.err


def test_a_worker_that_dies_is_a_crash(cli, clinic_csv, monkeypatch):
    @contextmanager
    def doomed(settings):
        with open_executor(settings) as pool:
            pool.submit(os._exit, 9)
            yield pool

    monkeypatch.setattr("bitleak.commands.plan.open_executor", doomed)
    run = cli("plan", clinic_csv, *CLINIC_FLAGS, "--max-exposed", "5%", "--workers", 2)
    assert (run.status, run.out, run.err.count("\n")) == (70, "", 1)
    assert "worker" in run.err


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("--where age>22 --where age<30", "Not used: 'age>22'"),
        ("--interface laplace:1", "Not used: 'gaussian:1'"),
        ("--seed 1 --seed 2", "--seed was given more than once"),
        ("--workers 2", "--workers was not used"),
        ("--scheduler tcp://127.0.0.1:1", "--scheduler was not used"),
    ],
)
def test_a_flag_without_effect_is_named(cli, clinic_csv, words, named):
    run = cli("audit", clinic_csv, *CLINIC_FLAGS, "--queries", 5, "--json", *words.split())
    assert run.status == 0
    assert named in " ".join(run.json["warnings"])


def test_no_output_overwrites_an_input(cli, clinic_csv):
    before = clinic_csv.read_bytes()
    for flag in "--report", "--records-out", "--log-out", "--checkpoint":
        assert "would overwrite" in cli("audit", clinic_csv, *CLINIC_FLAGS, flag, clinic_csv).err
    assert clinic_csv.read_bytes() == before


def test_records_out(clinic, tmp_path):
    table = clinic.assign(ill=clinic.ill.map({1: "=cmd()", 0: "well"}).mask(clinic.index == 2))
    options = {"answers": "bit", "records_out": tmp_path / "out"}
    result = bl.audit(table, "ill==cmd()", "age,town", "gaussian:1", **options)
    records = pd.read_csv(tmp_path / "out", dtype=float).set_index("row")
    assert records.index.tolist() == [1, 2, *range(4, 91)]
    right = records.guess.to_numpy() == clinic.ill.drop(2)
    assert (right.mean(), records.exposed.sum()) == (result.accuracy, result.exposed)
    assert records.confidence[records.exposed == 1].min() > 0.94
    assert (tmp_path / "out").stat().st_mode & 0o777 == 0o600


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text, self.tags, self.links = path.read_text(encoding="utf-8"), [], []
        self.feed(self.text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]


@pytest.mark.parametrize(
    ("words", "plots"),
    [
        (
            "audit TABLE --interface 'laplace:2 sticky:selected' "
            "--queries 300 --bin age=2 --seed 4",
            3,
        ),
        ("audit TABLE --interface none --queries 50 --learner bisection", 0),
        ("audit TABLE --interface i2b2 --queries 99 --trials 3 --workers 1 --where age>21", 3),
        (
            "plan TABLE --interface none --interface svt:1,2 "
            "--max-exposed .1 --trials 2 --workers 1",
            2,
        ),
        ("simulate --queries 500 --noise none", 2),
    ],
)
def test_reports(cli, clinic, tmp_path, words, plots):
    hostile = "<script>alert('$x$')</script>"
    clinic.rename(columns={"ill": hostile, "town": "<img src=x>"}).to_csv(tmp_path / "t.csv")
    table = [tmp_path / "t.csv", "--secret", hostile, "--known", "age,<img src=x>"]
    table += ["--answers", "bit"]
    words = [part for word in shlex.split(words) for part in (table if word == "TABLE" else [word])]
    found = cli(*words, "--json", "--report", tmp_path / "r.html").json
    page = Page(tmp_path / "r.html")
    assert page.tags.count("svg") == plots
    assert not {"script", "img", "link"} & set(page.tags)
    assert all(link.startswith("#") for link in page.links)
    assert not re.search(r"(?i)https?:|safe|Zürich", page.text + cli(*words).out)
    command = unescape(re.search("<pre><code>(.*)</code>", page.text)[1])
    workers = ["--workers", 1] * ("--workers" in words)
    assert cli(*shlex.split(command)[1:], *workers, "--json").json == found


def test_on_a_terminal_progress_shows_and_ctrl_c_reports():
    flags = "--secret", "vote", "--known", "age,educ", "--queries", "1e7"
    flags += "--interface", "gaussian:3", "--answers", "bit"
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [*BITLEAK, "audit", DEMO_TABLE, *flags],
        stdout=subprocess.PIPE,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        try:
            shown = b""
            # The label shows while the table is still being read, and a share once replies are in.
            while not re.search(b"Attacking.*%", shown):
                shown += os.read(ours, 1000)
            process.send_signal(signal.SIGINT)
            with suppress(OSError):  # A terminal that nobody reads would fill, and hold the run up.
                while select.select([ours], [], [], 120)[0] and os.read(ours, 1000):
                    pass
            printed = process.communicate(timeout=120)[0]
        finally:
            process.kill()
            os.close(ours)
    assert process.returncode == 130
    assert b"stopped early" in printed


def test_ctrl_c_before_the_first_query_says_that_there_is_no_result(cli, monkeypatch):
    monkeypatch.setattr(Scenario, "of", Mock(side_effect=KeyboardInterrupt))
    run = cli("audit", DEMO_TABLE, "--secret", "vote", "--known", "age,educ", "--interface", "none")
    assert (run.status, run.out) == (130, "")
    assert "Stopped before there was anything to report" in run.err
