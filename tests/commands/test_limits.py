"""--max-leaked and --max-exposed, in every command."""

import itertools
import re
from dataclasses import replace
from functools import partialmethod

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from bitleak.auditing import attack
from bitleak.auditing.limit import Limit, gated
from bitleak.auditing.pattern import fitting
from bitleak.auditing.results import CurvePoint
from bitleak.auditing.scoring.truth import Truth
from bitleak.output.reports.plots import plots

TABLE = "--secret", "ill", "--known", "ward,bed", "--protect", "both"
EXACT = *TABLE, "--interface", "none", "--queries", 150
QUICK = {"workers": 1, "trials": 2, "queries": 150, "protect": "both"}


@pytest.fixture
def wards():
    """80 lone people who can leak, and 400 in ward A, where nobody is ill. That is a pattern."""
    ill = np.r_[np.zeros(400), np.random.default_rng(0).permutation(80) < 50].astype(int)
    beds = [*np.arange(400) % 40, *range(80)]
    return pd.DataFrame({"ward": ["A"] * 400 + ["B"] * 80, "bed": beds, "ill": ill})


@pytest.fixture
def csv(wards, tmp_path):
    wards.to_csv(tmp_path / "wards.csv", index=False)
    return tmp_path / "wards.csv"


@pytest.fixture
def commands(csv, wards, tmp_path):
    """Three ways to give everyone away."""
    ill = wards.groupby(["ward", "bed"]).ill.sum()
    where = [f"ward = '{ward}' AND bed = {bed}" for ward, bed in ill.index]
    pd.DataFrame({"where": where, "answer": ill}).to_csv(tmp_path / "log.csv", index=False)
    return {
        "audit": ("audit", csv, *EXACT),
        "replay": ("replay", tmp_path / "log.csv", "--table", csv, *EXACT),
        "release": ("release", csv, *EXACT[:-2], "--publish", "ward,bed"),
    }


def boasting(monkeypatch, when=lambda: True):
    """Has the scorer see an adversary that is certain that nobody is ill."""

    def scored(truth, real, claims, *counts):
        certain = claims._replace(guess=0 * claims.guess, confidence=1 + 0 * claims.guess)
        return real(truth, certain if when() else claims, *counts)

    for name in "tally", "score", "mistakes":
        monkeypatch.setattr(Truth, name, partialmethod(scored, getattr(Truth, name)))


def flat(text):
    return " ".join(text.split())


@pytest.mark.parametrize("command", ["audit", "replay", "release"])
def test_the_pattern_is_exposed_and_does_not_leak(cli, commands, tmp_path, command):
    words, out = commands[command], tmp_path / "records.csv"
    found = cli(*words, "--json", "--records-out", out, "--id", "ward").json
    keys = "exposed", "leaked", "leaked_yes", "leaked_no", "leakable", "pattern_columns", "gate"
    assert [found[key] for key in keys] == [480, 80, 50, 30, 80, ["ward"], None]
    records = pd.read_csv(out)
    assert [*records.columns[:4], *records.columns[-2:]] == (
        ["row", "guess", "confidence", "exposed", "ward", "leaked"]
    )
    assert (records.leaked == (records.ward == "B")).all()

    over = cli(*words, "--max-leaked", "16%")
    assert (over.status, cli(*words, "--max-leaked", "16.7%").status) == (1, 0)
    assert "80 of the 480 records leaked (16.67%), this is over the limit of 16%" in over.err
    assert "50 people leak as having “ill” (100.0% of the 50 who have it), and 30" in flat(over.out)
    assert "400 more are exposed by general patterns in “ward”" in flat(over.out)
    run = cli(*words, "--max-exposed", "50%")
    assert (run.status, "consider --max-leaked" in run.err) == (1, True)
    assert "--max-leaked" not in cli(*words, "--max-exposed", "10%").err


@pytest.mark.parametrize(
    ("narrowing", "records", "leaked"),
    [({"protect": "no"}, 430, 30), ({"target": "bed < 5", "protect": "both"}, 55, 5)],
)
def test_a_limit_counts_the_protected(wards, narrowing, records, leaked):
    result = bl.audit(wards, "ill", "ward,bed", "none", 150, max_leaked=0.05, **narrowing)
    gate = result.gate
    assert (gate.records, gate.found, gate.outcome) == (records, leaked, "over")
    assert result.protected.leaked == result.curve[-1].protected_leaked == leaked


@pytest.mark.slow
def test_membership_and_several_secrets(wards):
    options = {"known": "ward,bed", "interface": "none", "queries": 150, "protect": "both"}
    members = wards[wards.ill == 1].drop(columns="ill")
    assert bl.audit(members, population=wards, max_leaked=0.1, **options).gate.found == 80
    both = wards.assign(upstairs=wards.ward == "B"), ["upstairs", "ill"]
    ranked = bl.audit(*both, max_leaked=0.1, **options).secrets
    assert [(r.secret, r.gate.outcome) for r in ranked] == [("ill", "over"), ("upstairs", "within")]


@pytest.mark.parametrize("goal", ["leaked", "exposed", ""])
def test_the_adversary_is_told_what_the_limit_counts(wards, monkeypatch, goal):
    told, real = set(), attack.Attack.__init__

    def spy(self, scenario, *rest, **options):
        told.add(scenario.briefing.goal)
        real(self, scenario, *rest, **options)

    monkeypatch.setattr(attack.Attack, "__init__", spy)
    limit = {f"max_{goal}": 0.5} if goal else {}
    bl.audit(wards, "ill", "ward,bed", "gaussian:3", 5, answers="bit", **limit)
    if goal:
        bl.plan(
            wards, "ill", "ward,bed", "gaussian:3", answers="bit", **limit, **QUICK | {"queries": 5}
        )
    assert told == {goal}


def test_a_gate_counts_the_highest_point(cli, csv, monkeypatch):
    looks = itertools.count()
    boasting(monkeypatch, when=lambda: next(looks) == 0)
    words = "audit", csv, *TABLE, "--interface", "gaussian:500", "--queries", 30
    run = cli(*words, "--max-leaked", "5%", "--json")
    assert (run.status, run.json["leaked"], run.json["gate"]["found"]) == (1, 0, 30)
    assert "after 10 queries, where an outsider could have stopped" in run.err
    assert any("at times, its sure claims were wrong" in text for text in run.json["warnings"])


def test_trials_count_their_highest_points_too(cli, csv, monkeypatch):
    looks = itertools.count()
    words = "audit", csv, *TABLE, "--interface", "gaussian:500", "--queries", 30, "--json"
    boasting(monkeypatch, when=lambda: next(looks) < 0)
    assert cli(*words).json["leaked"] == 0
    looks = itertools.chain([0] * next(looks), [-1], itertools.repeat(0))  # In the second trial.
    run = cli(*words, "--max-leaked", "5%", "--trials", 3, "--workers", 1)
    trials = run.json["trials"]
    assert (run.status, trials["leaked"]["high"], trials["highest_leaked"]["high"]) == (1, 0, 30)
    assert "too sure of itself in 1 of the 3 trials" in run.json["warnings"][-1]


@pytest.mark.parametrize("command", ["audit", "release"])
def test_no_gate_rests_on_overconfidence_in_silence(cli, commands, monkeypatch, command):
    assert cli(*commands[command], "--max-leaked", "50%").err == ""
    boasting(monkeypatch)
    for limit, status, cause in (
        ("1%", 1, "too sure of itself"),
        ("10%", 4, "too often wrong where it was sure"),
    ):
        run = cli(*commands[command], "--max-leaked", limit)
        assert (run.status, cause in run.err) == (status, True)
        assert "480 sure claims it expected about 0 wrong, and 50 were" in flat(run.out)


def test_no_figure_is_above_that_with_exact_answers(wards, monkeypatch):
    boasting(monkeypatch)
    result = bl.audit(wards, "ill", "ward", "gaussian:3", 10, answers="bit")
    assert (result.exposed, result.leaked) == (result.exposable, result.leakable) == (430, 30)


def test_points_of_an_old_checkpoint_have_no_leaks(wards):
    result = bl.audit(wards, "ill", "ward,bed", "gaussian:500", 30, answers="bit")
    old = replace(result, curve=(CurvePoint(5, 1.0, 1.0, None, 240), *result.curve))
    assert old.to_dict()["curve"][0]["leaked"] is None
    outcomes = [gated(old, Limit(counts, 0.4)).gate.outcome for counts in ("exposed", "leaked")]
    assert outcomes == ["over", "within"]
    assert plots(old)[0].svg != plots(result)[0].svg


def test_a_run_that_was_stopped_is_not_within_its_limit(wards):
    with pytest.raises(bl.OracleError) as stopped:
        bl.audit(
            wards, "ill", "ward,bed", interface="none", oracle=lambda where: 1 / 0, max_leaked=0.5
        )
    assert stopped.value.result.gate.outcome == "undecided"


@pytest.mark.slow
def test_a_plan_for_leaks_is_not_decided_by_the_pattern(wards, monkeypatch):
    fits, real = [], fitting._fitted
    monkeypatch.setattr(fitting, "_fitted", lambda *given: fits.append(1) or real(*given))
    fitting._recent.clear()
    table = wards, "ill", "ward,bed"
    leaks = bl.plan(*table, interface=["none", "gaussian:1"], max_leaked=0.4, **QUICK)
    assert [budget.queries for budget in leaks.budgets] == [None, None]
    assert (leaks.max_leaked, leaks.max_exposed, leaks.leakable, len(fits)) == (0.4, None, 80, 1)
    assert "would leak only 80 records" in " ".join(leaks.warnings)
    exposure = bl.plan(*table, interface="none", max_exposed=0.9, **QUICK)
    assert exposure.budgets[0].queries < 150

    boasting(monkeypatch)
    exposure = bl.plan(*table, interface="none", max_exposed=0.4, **QUICK)
    said = " ".join(exposure.warnings)
    assert re.search("general patterns in “ward”.*--max-leaked.*too sure of itself", said)


@pytest.mark.slow
def test_allow_and_changes_count_leaks(cli, csv):
    words = "plan", csv, *TABLE[:-2], "--protect", "yes", "--trials", 2, "--workers", 1, "--json"
    words += "--max-leaked", "20%"
    (budget,) = cli(*words, "--interface", "gaussian", "--allow", 40).json["budgets"]
    found = cli(*words, "--interface", budget["noise"], "--changes", "--queries", 20).json
    assert budget["typical_error"] > 0
    assert max(point["leaked"]["high"] for point in budget["curve"] if point["queries"] <= 40) <= 10
    leakable = {(c["kind"], c["column"]): c["leakable"] for c in found["changes"]}
    assert (leakable["none", None], leakable["drop", "bed"]) == (50, 0)
    audit = "audit", csv, *TABLE[:-2], "--protect", "yes", "--max-leaked", "20%", "--queries", 40
    assert cli(*audit, "--interface", budget["noise"]).status == 0  # The plan's own first trial.
    assert cli(*audit, "--interface", "none").status == 1


def test_the_report_gives_the_limit_and_keeps_names_as_text(wards, tmp_path):
    named, page = wards.rename(columns={"ward": "<i>ward"}), tmp_path / "report.html"
    bl.audit(named, "ill", "<i>ward,bed", "none", 150, max_leaked=0.1, report=page)
    text = page.read_text("utf-8")
    assert "general patterns in “&lt;i&gt;ward”" in text
    assert "over the limit of 10%" in text
    assert "--max-leaked 0.1" in text
    assert "<i>" not in text


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ({"max_leaked": 0.1, "max_exposed": 0.1}, "Give one limit"),
        ({"max_leaked": 5}, "--max-leaked takes a share"),
        ({"max_exposed": "5%"}, "--max-exposed takes a share"),
        ({"max_leaked": float("nan")}, "--max-leaked takes a share"),
    ],
)
def test_a_bad_limit(wards, limit, cause):
    for command in bl.audit, bl.plan:
        with pytest.raises(bl.InputError, match=cause):
            command(wards, "ill", "ward", "none", **limit)


def test_a_plan_with_no_limit_asks_for_one_on_leaks(wards):
    with pytest.raises(bl.InputError, match="--max-leaked 1%"):
        bl.plan(wards, "ill", "ward", "none")
