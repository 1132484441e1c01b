"""`plan --allow` and `plan --changes`."""

import shlex

import pytest

import bitleak as bl
from bitleak.planning.remaking import at_width, noise_first
from helpers import described
from marks import slow

KNOWN = "age,town"


def plan(clinic, interface=None, limit=0.2, **options):
    return bl.plan(clinic, "ill", KNOWN, interface, limit, **dict(trials=3, workers=1) | options)


# After 20 trials within the limit, over 7 of 20 fresh ones pass it with a chance under 0.2%.
# After 30, over 6 do with a chance of 0.08%.
@pytest.mark.parametrize(("allow", "trials", "most"), [(40, 20, 7), slow(60, 30, 6)])
@pytest.mark.slow
def test_fresh_audits_bear_the_noise_out(clinic, allow, trials, most):
    (found,) = plan(clinic, "gaussian", allow=allow, answers="value", trials=trials).budgets
    sigma = float(found.noise.removeprefix("gaussian:"))
    assert (found.queries, found.typical_error) == (allow, pytest.approx(sigma))

    def passed(width):
        table, noise = (clinic, "ill", KNOWN), f"gaussian:{width}"
        runs = (bl.audit(*table, noise, allow, answers="value", seed=s) for s in range(100, 120))
        return sum(run.exposed > 18 for run in runs)

    assert passed(sigma) <= most
    assert passed(sigma / 2) >= 12


@pytest.mark.slow
def test_each_family_keeps_its_law_and_its_other_steps(clinic):
    found = plan(clinic, ["laplace:90", "discrete-uniform hide:3"], allow=40, trials=1)
    laplace, uniform = (budget.noise.replace(":", " ").split() for budget in found.budgets)
    assert (laplace[0], uniform[0], uniform[2:]) == ("laplace", "discrete-uniform", ["hide", "3"])
    assert 0 < float(laplace[1]) < 9


def test_with_no_interface_the_noise_is_planned_for_numbers(clinic):
    unsaid, numbers, bits = (
        plan(clinic, limit=0.05, allow=8, trials=1, answers=answers).budgets
        for answers in (None, "value", "bit")
    )
    assert unsaid == numbers != bits


def test_few_queries_may_need_no_noise(clinic):
    found = plan(clinic, limit=0.5, allow=1, queries=7, answers="bit")
    assert [(b.noise, b.typical_error) for b in found.budgets] == [("none", 0)] * 2
    assert any("--queries was not used" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("steps", "why"), [("hide:3 gaussian", "true count"), ("gaussian:2 sticky", "keyed")]
)
@pytest.mark.parametrize("allow", [120, slow(300)])
def test_no_noise_is_enough(clinic, steps, why, allow):
    found = plan(clinic, interface=steps, allow=allow, trials=1)
    (budget,) = found.budgets
    assert (budget.noise, budget.typical_error) == (None, None)
    assert budget.queries < allow
    assert any("However wide its noise" in text and why in text for text in found.warnings)


@pytest.mark.parametrize(
    ("given", "wider"),
    [
        ("truncated-laplace:2,6 round:5", "truncated-laplace:4,12 round:5"),
        ("scipy:t,3,0,1", "scipy:t,3,0,4"),
        ("svt:1,2", "svt:2,2"),
        ("tablebuilder", "zero:4 discrete-uniform:4 sticky"),
        ("opensafely", "hide:1-7 gaussian:4 round:5"),
        ("refuse:3 laplace:1 sticky:selected", "refuse:3 laplace:4 sticky:selected"),
    ],
)
def test_a_remade_interface_is_what_its_flags_describe(given, wider):
    made = at_width(described(given), 4)
    assert made.spec == wider
    for each in (made,) if made.sparse else (made, noise_first(made)):
        again = described(each.spec, answers=each.answers)
        assert (str(again), again.keyed) == (str(each), each.keyed)
        assert list(map(str, again.steps)) == list(map(str, each.steps))


@pytest.mark.parametrize(("limit", "queries"), [("5%", 36), slow("20%", 60)])
@pytest.mark.slow
def test_changes_are_ranked_and_their_flags_reproduce_them(cli, clinic_csv, limit, queries):
    words = "plan", clinic_csv, "--secret", "ill", "--max-exposed", limit, "--queries", queries
    words += "--trials", 1, "--workers", 1
    now = "--known", KNOWN, "--interface", "hide:3 gaussian:3"
    found = cli(*words, *now, "--changes", "--json").json
    changes = {(change["kind"], change["column"]): change for change in found["changes"]}
    of_columns = {("coarsen", "age"), ("drop", "age"), ("drop", "town")}
    assert changes.keys() == of_columns | {
        (k, None) for k in ("none", "noise", "filters", "noisy-limit")
    }
    budgets = [queries + 1 if c["queries"] is None else c["queries"] for c in found["changes"]]
    assert budgets == sorted(budgets, reverse=True)
    assert changes["none", None]["queries"] == found["budgets"][0]["queries"] < queries
    assert changes["noisy-limit", None]["queries"] != changes["none", None]["queries"]
    assert found["changes"].index(changes["noisy-limit", None]) < found["changes"].index(
        changes["none", None]
    )
    assert changes["drop", "age"]["cells"] == 3
    for change in found["changes"]:
        again = cli(*words, *shlex.split(change["flags"]), "--json").json
        (budget,) = again["budgets"]
        assert (budget["queries"], again["cells"]) == (change["queries"], change["cells"])
        assert budget["typical_error"] == change["typical_error"]
    assert "--changes" in cli(*words, *now).out


def test_which_columns_single_people_out(clinic):
    known = ["town", "seen", "age"]
    found = bl.plan(clinic, "ill", known, "none", 0.1, answers="bit", trials=1, workers=1)
    alone = {c: (~clinic.duplicated(list({*known} - {c}), keep=False)).sum() for c in known}
    assert {c.column: c.alone_without for c in found.columns} == alone
    assert found.columns[0].alone_without == min(alone.values())
    assert found.changes is None
