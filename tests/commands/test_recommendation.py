"""`plan --allow N --changes`: the combination of changes that costs analysts least."""

import re
import shlex
from html import unescape

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from bitleak.auditing.limit import Limit
from bitleak.interfaces.parsing import describe
from bitleak.planning import recommending
from bitleak.planning.audits import TimeIsUp
from bitleak.planning.system import System
from bitleak.planning.usefulness import Usefulness
from bitleak.settings.attack import AttackSettings, InterfaceSettings
from bitleak.settings.table import TableSettings
from bitleak.tables.reader import TableReader

TERMS = {"max_leaked": 0.02, "allow": 20, "changes": True, "workers": 1, "trials": 4}


def portal(people=600):
    rng = np.random.default_rng(5)
    known = {"age": rng.integers(20, 80, people), "town": rng.choice(list("ABCD"), people)}
    secrets = {f"dx_{n}": (rng.random(people) < share) * 1 for n, share in enumerate([0.3, 0.4])}
    return pd.DataFrame(known | secrets)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    return tmp_path_factory.mktemp("board") / "board.html"


@pytest.fixture(scope="module")
def found(page):
    return bl.plan(portal(), "dx_*", "age,town", "i2b2", report=page, **TERMS)


def test_fresh_audits_with_the_flags_of_each_choice_keep_to_the_limit(found, cli, tmp_path):
    portal().to_csv(tmp_path / "t.csv", index=False)
    words = "audit", tmp_path / "t.csv", "--secret", "dx_*", "--queries", 20, "--max-leaked", "2%"
    assert cli(*words, *shlex.split(found.current.flags)).status == 1
    flags = [shlex.split(choice.flags) for choice in (found.recommended, *found.runners_up)]
    statuses = [cli(*words, *each, "--seed", seed).status for each in flags for seed in range(3)]
    assert statuses.count(0) >= 7  # A plan lets 1 audit in 20 go over.


def test_the_runners_up_trade_differently(found):
    choices = found.recommended, *found.runners_up
    assert (found.outcome, len(choices)) == ("within", 3)
    assert [c.useful for c in choices] == sorted((c.useful for c in choices), reverse=True)
    assert len({(c.cells, c.interface.filters) for c in choices}) == 3
    assert found.current.useful >= found.recommended.useful > 0.5
    assert found.current.leaks.over
    assert found.current.queries < 20


def test_the_board_sees_both_systems_on_the_first_screen(found, page):
    html = page.read_text("utf-8")
    first = re.search(r"(?s)<header.*</header>", html)[0]
    first = " ".join(unescape(re.sub("<[^>]*>", " ", first)).split())
    assert "within the limit for every secret in up to 20 queries" in first
    for words in "System:", "As it is Proposed", "Who leaks", "Queries to allow", "“age”":
        assert words in first
    assert f"{found.current.leaks.harmed} people leak" in first
    assert not re.search(r"--|\bsafe\b|ε|guessed right|up to 0 as 0", first)
    assert "Signature:" in html


def test_an_interface_that_holds_is_left_alone():
    found = bl.plan(portal(), "dx_*", "age,town", "gaussian:30", **TERMS)
    assert (found.recommended.changes, found.runners_up, found.current.queries) == ((), (), 20)


@pytest.mark.parametrize("stop", [TimeIsUp, KeyboardInterrupt])
@pytest.mark.parametrize("verified", [0, 1])
def test_only_what_was_verified_is_recommended(monkeypatch, stop, verified):
    verify, passed = recommending.verify, []

    def until_the_end(planner, system, *terms):
        if len(passed) == verified:
            raise stop
        outcome = verify(planner, system, *terms)
        passed.extend([system.flags] if isinstance(outcome, recommending.Verified) else [])
        return outcome

    monkeypatch.setattr(recommending, "verify", until_the_end)
    try:
        found = bl.plan(portal(60), "dx_0", "age", "none", **TERMS | {"allow": 4, "trials": 1})
    except KeyboardInterrupt as interrupt:
        found = interrupt.result
    assert [
        choice.flags for choice in filter(None, [found.recommended, *found.runners_up])
    ] == passed
    assert found.outcome == ("within" if verified and stop is TimeIsUp else "undecided")


@pytest.mark.parametrize("flags", ["", "--allow 9", "--changes", "--allow 9 --changes"])
def test_a_plan_with_no_time_clears_nothing(cli, clinic_csv, flags):
    words = "--secret ill --known age,town --interface gaussian:1 --max-leaked 5% --workers 1"
    words = "plan", clinic_csv, *words.split(), *flags.split(), "--time-limit", 0
    run = cli(*words, "--dismiss", "plan-out-of-time", "--json")
    assert (run.status, run.json["budgets"], run.json["recommended"]) == (4, [], None)
    assert "--time-limit" in cli(*words, "--report", clinic_csv.with_suffix(".html")).out


def test_useful_is_the_share_of_questions_that_come_back_near_the_truth():
    """Each town has 100 holders, and questions are about one town."""
    table = pd.DataFrame({"town": list("ABCD") * 200, "sex": "f", "ill": np.arange(800) // 400})
    reader = TableReader(TableSettings(table, "ill", "town"))

    def rules(steps):
        return describe(InterfaceSettings(steps), reader.table().scale)

    system = System(
        reader, reader.rows, rules("none"), AttackSettings(), Limit("leaked", 0), ["ill"]
    )
    usefulness, towns = Usefulness(system, 0), ((0, None),)
    assert usefulness.of(towns, rules("none")) == 1
    assert usefulness.of(towns, rules("uniform:50")) == pytest.approx(0.4, abs=0.06)
    assert usefulness.of(towns, rules("hide:100")) == usefulness.of((), rules("none")) == 0


@pytest.mark.parametrize("steps", ["cms", "ons-10-5"])
def test_a_rule_for_small_counts_gets_noise_before_it(steps):
    table = portal(400).assign(age=lambda people: people.age // 10)
    found = bl.plan(table, "dx_0", "age,town", steps, **TERMS | {"allow": 6, "trials": 1})
    assert found.outcome == "within"
    assert found.recommended.useful > 0.5


def test_a_file_of_queries_is_part_of_what_is_recommended(tmp_path):
    (tmp_path / "w.sql").write_text("age < 40\ntown = 'A'\n")
    files = {"workload": tmp_path / "w.sql", "report": tmp_path / "r.html"}
    found = bl.plan(portal(), "dx_0", "age,town", "none", **files, **TERMS)
    assert str(files["workload"]) in shlex.split(found.recommended.flags)
    assert "Only a fixed list of queries" in files["report"].read_text("utf-8")
