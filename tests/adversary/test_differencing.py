"""Steps on the true count, and keyed noise, through live interfaces."""

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from marks import slow
from portal import RULES, Portal, assert_reaches, audit, calibrated, each, gaussian, lone, replay

SHARP = ["bunny", "hide:10 gaussian:10", "rounded-gaussian:20 sticky", "tablebuilder", "i2b2"]
FALLS_SHORT = pytest.mark.xfail(reason="It exposes about 860: see docs/limits.md.", strict=True)


@pytest.fixture
def portal(survey):
    return lambda rule, seed=0: Portal(survey, "vote", "age,educ", RULES.get(rule, rule), seed)


@pytest.mark.parametrize(
    ("interface", "seeds", "goal", "spread"),
    [*((interface, 3, 98, 4) for interface in SHARP[:-1]), ("i2b2", 12, 95, 8)],
)
def test_about_one_person_a_query(portal, interface, seeds, goal, spread):
    runs = [portal(interface, seed).audit(interface, 110) for seed in range(seeds)]
    assert {(run.workload, run.warnings) for run in runs} == {("differencing", ())}
    assert_reaches(each(runs, "exposed"), goal, spread)
    assert calibrated(runs)


@pytest.mark.parametrize("answers", ["bit", "fixed:15"])
def test_one_bit_is_enough_at_a_step(survey, answers):
    """Nearly all runs give 95 to 105, and the odd one 87."""
    table = survey, "vote", "age,educ"
    runs = [audit(*table, "bunny", 110, answers=answers, seed=s) for s in range(4)]
    assert_reaches(each(runs, "exposed"), 101, spread=4)
    assert all(run.exposed == run.confident for run in runs)


@pytest.mark.parametrize("interface", [*SHARP[3:], *map(slow, SHARP[:3])])
def test_the_log_of_the_attack_gives_as_much_away(portal, survey, tmp_path, interface):
    audited = portal(interface).audit(interface, 110, log_out=tmp_path / "log")
    replayed = replay(tmp_path / "log", survey, "vote", "age,educ", interface=interface)
    assert replayed.exposed == pytest.approx(audited.exposed, rel=0.02)
    assert calibrated([replayed])


@pytest.mark.parametrize("interface", [slow(SHARP[1]), SHARP[2]])
def test_a_rare_secret_is_cleared_in_groups(interface):
    result = Portal(*lone(1000, 0.02), RULES[interface]).audit(interface, 250)
    assert result.exposed >= 910  # Runs give 997 to 1,000.
    assert calibrated([result])


@pytest.mark.slow
def test_a_rare_secret_is_cleared_in_groups_though_the_noise_comes_first(request):
    steps = "rounded-gaussian:3 hide:9"
    runs = [Portal(*lone(1000, 0.02), RULES[steps], s).audit(steps, 500) for s in range(16)]
    assert_reaches(each(runs, "exposed"), 855, spread=45)
    assert calibrated(runs)
    request.applymarker(FALLS_SHORT)  # Only the next assertion may fail.
    assert each(runs, "exposed").mean() >= 910


@pytest.mark.parametrize("interface", SHARP)
def test_a_named_person_is_read_in_a_few_queries(interface):
    for person in 7, 8, 150:
        found = Portal(*lone(200), RULES[interface]).audit(interface, 30, target=f"id = {person}")
        assert found.targets.exposed == 1


@pytest.mark.parametrize(
    ("declared", "rule"),
    [
        ("rounded-gaussian:20 sticky", lambda count, rng, _: count + round(rng.gauss(0, 20))),
        ("hide:10 gaussian:10", lambda n, rng, _: x if (x := n + rng.gauss(0, 10)) > 10 else None),
        ("bunny", lambda count, rng, _: RULES["bunny"](count + rng.gauss(0, 3))),
        ("gaussian:3", lambda count, _, keyed: count + keyed.gauss(0, 3)),
        ("gaussian:1", gaussian(3)),
    ],
)
@pytest.mark.parametrize("seeds", [2, slow(3)])
def test_an_interface_that_is_not_as_declared_is_noticed(portal, declared, rule, seeds):
    options = {"target": "age < 21"} if declared == "gaussian:3" else {}
    runs = [portal(rule, seed).audit(declared, 200, **options) for seed in range(seeds)]
    assert all("do not fit the declared" in " ".join(run.warnings) for run in runs)
    if declared == "gaussian:1" and not calibrated(runs):
        pytest.xfail("Under three times the declared noise, one sure claim in 12 is wrong.")
    assert calibrated(runs)


@pytest.mark.parametrize("interface", ["hide:10 gaussian:10", "tablebuilder"])
def test_a_broken_run_resumes_with_all_that_it_had_read(interface, tmp_path):
    table, calls = lone(60), []

    def rule(count, _, keyed):  # The same query gets the same reply, before and after the break.
        calls.append(count)
        assert len(calls) not in (20, 45)
        return RULES[interface](count, keyed, keyed)

    for _ in range(2):
        with pytest.raises(bl.OracleError):
            Portal(*table, rule).audit(interface, 90, checkpoint=tmp_path / "run")
    result = Portal(*table, rule).audit(interface, 90, checkpoint=tmp_path / "run")
    assert (len(calls), result.queries) == (90, 88)
    assert result.exposed >= 57


def test_under_a_form_a_difference_takes_both_its_queries():
    table = pd.DataFrame(np.random.default_rng(0).integers(6, size=(300, 4)), columns=list("abcs"))
    options = {"interface": "rounded-gaussian:20 sticky", "filters": "equals", "counts": "either"}
    found = audit(table.assign(s=table.s % 2), "s", "a,b,c", queries=40, **options)
    assert found.exposed >= 40 / 4
    assert calibrated([found])


@pytest.mark.slow
def test_querysnouts_game():
    rng, right = np.random.default_rng(0), []
    table = pd.DataFrame({f"c{n}": rng.zipf(1.6, 2000) % (3 + 3 * n) for n in range(5)})
    known = list(table)
    for seed, row in enumerate(rng.choice(table.index[~table.duplicated(keep=False)], 24)):
        target = " AND ".join(f"{name} = {value}" for name, value in table.loc[row].items())
        people = table.assign(secret=rng.integers(2, size=len(table)))
        portal = Portal(people, "secret", known, RULES["tablebuilder"], seed)
        found = portal.audit("tablebuilder", 40, filters="equals", counts="either", target=target)
        right.append(found.targets.accuracy)
    assert_reaches(right, 0.97, spread=(0.97 * 0.03) ** 0.5)


def test_a_half_that_holds_someone_says_nothing_of_the_other_half(tmp_path):
    """Nine known holders pad each query to the edge. Then come a group of three, and two of it."""
    ill = np.arange(600) % 6 == 0
    base = list(range(6, 600, 66))
    sets = [range(600), [*base, 0], base, [*base, 300, 301, 302], [*base, 300, 301]]
    log = [(f"id IN ({', '.join(map(str, ids))})", RULES["bunny"](ill[ids].sum())) for ids in sets]
    table = pd.DataFrame({"id": range(600), "ill": ill})
    log = pd.DataFrame(log, columns=["where", "answer"])
    bl.replay(log, table, "ill", "id", interface="bunny", records_out=tmp_path / "r.csv")
    doubt = 1 - pd.read_csv(tmp_path / "r.csv").confidence
    assert doubt[302] == pytest.approx(doubt[303], abs=0.03)


@pytest.mark.parametrize("interface", ["bunny", "i2b2"])
def test_a_large_cell_is_asked_at_the_count_that_decides_it(interface):
    """A cell of 50 is exposed with two exceptions, so "does it hold anyone?" is not enough."""
    rng = np.random.default_rng(0)
    holders = rng.permutation([1, 2, 12, 25, 38, 50] * 5)
    ill = np.r_[(np.arange(50) < holders[:, None]).ravel(), rng.random(60) < 0.5]
    table = pd.DataFrame({"ward": np.r_[np.arange(30).repeat(50), 30 + np.arange(60)], "ill": ill})
    result = audit(table, "ill", "ward", interface=interface, queries=110)
    assert result.exposed >= 0.9 * (5 * (49 + 48 + 50))


def test_queries_to_spare_do_not_keep_differences_waiting(survey):
    result = audit(survey, "vote", "age,educ", interface="zero:3 gaussian:2", max_leaked=0.05)
    assert result.leaked >= 0.98 * result.leakable
