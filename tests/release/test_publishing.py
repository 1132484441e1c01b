"""What --tables-out writes can be published."""

import errno
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from bitleak.errors import InputError, OutputError
from bitleak.files import creating_all
from bitleak.releasing import sheets
from bitleak.releasing.study import Study
from helpers import DEMO_TABLE

FLAGS = DEMO_TABLE, "--secret", "vote", "--publish", "educ,TVnews", "--publish", "educ"
EXACT = *FLAGS, "--interface", "none", "--tables-out", "out"
NONE_WRITTEN = "No table was written"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def said(run):
    return " ".join((run.out + run.err).split())


def numbers(path):
    return pd.read_csv(path).iloc[:, -2:].to_numpy()


def test_written_noise_is_new_each_time_and_is_the_one_that_was_audited(survey, monkeypatch):
    audited, run = [], Study.run

    def spy(study, *arguments):
        audited.append(study._publication.shown)
        return run(study, *arguments)

    monkeypatch.setattr(Study, "run", spy)
    for name in "ab":
        result = bl.release(survey, "vote", "educ,TVnews", "statcan", tables_out=name)
        assert (result.to_dict()["seed"], result.warnings) == (None, ())
        assert (numbers(f"{name}/table-1.csv") == audited[-1]).all()
    assert (audited[0] != audited[1]).any()
    first, again = (bl.release(survey, "vote", "educ,TVnews", "statcan") for _ in range(2))
    assert (first, first.seed) == (again, 0)


def test_unseeded_noise_follows_its_law_and_its_key(monkeypatch):
    monkeypatch.setattr(os, "urandom", np.random.default_rng(0).bytes)
    people = pd.DataFrame({"ward": range(2000), "ill": [0, 1] * 1000})
    truth = np.c_[1 - people.ill, people.ill]
    bl.release(people, "ill", "ward", "gaussian:3", tables_out="fresh", time_limit=0)
    noise = numbers("fresh/table-1.csv") - truth
    assert abs(noise.mean()) < 4 * 3 / 4000**0.5
    assert abs(noise.std() - 3) < 4 * 3 / 8000**0.5
    bl.release(people, "ill", ["ward"] * 2, "gaussian:3 sticky", tables_out="keyed", time_limit=0)
    shown = numbers("keyed/table-1.csv")
    assert (shown == numbers("keyed/table-2.csv")).all()
    assert (len(set(shown[truth == 0])), len(set(shown[truth == 1]))) == (1, 2000)


def test_a_given_seed_is_quoted_nowhere(cli):
    flags = "--interface", "statcan", "--seed", 987654321, "--report", "r.html", "--json"
    run = cli("release", *FLAGS, *flags, "--tables-out", "out")
    page = Path("r.html").read_text("utf-8")
    assert (run.status, run.json["seed"]) == (0, None)
    assert "987654321" not in said(run) + page
    assert "same result" not in page
    assert cli("release", *FLAGS, *flags).json["seed"] == 987654321


def test_an_earlier_publication_is_never_replaced(cli):
    assert cli("release", *EXACT).status == 0
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    run = cli("release", *EXACT, "--where", "age > 40")
    assert (run.status, "never replaced" in said(run), len(before)) == (2, True, 2)
    assert before == {path: path.read_bytes() for path in Path("out").iterdir()}


def test_a_file_that_appears_meanwhile_stays_and_gets_no_neighbours():
    def write():
        with creating_all(".") as drafts:
            for name in "abc":
                (drafts / name).write_text("new")
            Path("b").write_text("earlier")

    with pytest.raises(OutputError, match="exists"):
        write()
    assert (os.listdir(), Path("b").read_text()) == (["b"], "earlier")


@pytest.mark.parametrize(
    ("flags", "status"), [("--max-leaked 0", 1), ("--max-leaked 90% --time-limit 0", 4)]
)
def test_a_gate_that_fails_writes_nothing(cli, flags, status):
    run = cli("release", *EXACT, *flags.split())
    assert (run.status, NONE_WRITTEN in said(run), os.listdir()) == (status, True, [])


@pytest.mark.parametrize("existing", [False, True])
@pytest.mark.parametrize("name", ["table-2.csv", "hidden.csv"])
@pytest.mark.parametrize(
    ("failure", "status"), [(OSError(errno.ENOSPC, "No space"), 2), (KeyboardInterrupt(), 130)]
)
def test_a_failure_leaves_no_table_and_keeps_the_result(
    cli, monkeypatch, existing, name, failure, status
):
    write = sheets.write_csv

    def failing(path, header, rows):
        def cut_short():
            yield from rows
            raise failure

        write(path, header, cut_short() if Path(path).name == name else rows)

    monkeypatch.setattr(sheets, "write_csv", failing)
    if existing:
        os.mkdir("out")
    run = cli("release", *EXACT, "--hidden-out", "hidden.csv", "--json")
    assert (run.status, run.json["records"], NONE_WRITTEN in said(run)) == (status, 944, True)
    assert {str(path) for path in Path().rglob("*")} <= {"hidden.csv", "out"}
    assert (Path("out").exists(), "drafts" in run.err) == (existing, False)


def test_an_interrupted_audit_says_that_it_wrote_nothing(cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Study, "run", interrupt)
    run = cli("release", *EXACT)
    assert (run.status, NONE_WRITTEN in said(run), os.listdir()) == (130, True, [])


def test_a_sparse_table_is_audited_with_an_empty_row_but_never_written():
    people = pd.DataFrame({"a": range(70), "b": range(70), "c": range(70), "ill": [0, 1] * 35})
    with pytest.raises(InputError, match=r"--tables-out.*250,000"):
        bl.release(people, "ill", "a,b,c", "hide:9", tables_out="out")
    # An empty row shows what a count of 0 looks like, and so which of a person's numbers is one.
    assert bl.release(people, "ill", "a,b,c", "gaussian:9 sticky").proved == 70
