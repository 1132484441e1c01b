"""What `auto` gives away of amounts, and when it is sure of them."""

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from marks import slow
from portal import assert_reaches, audit, calibrated, each, replay, total

HOURS = {"bounds": (0, 5000), "tolerance": 250}


def debts(zeros):
    rng = np.random.default_rng(0)
    amounts = rng.lognormal(8, 1, 400) * (rng.random(400) >= zeros)
    return pd.DataFrame({"id": range(400), "owed": amounts}), "owed", "id"


FALLS_SHORT = pytest.mark.xfail(reason="Small groups are worked out to expose 217.", strict=True)


@pytest.mark.parametrize(("zeros", "least"), [(0, 0.9), slow(0.3, 1), slow(0.6, 1)])
def test_skewed_amounts_fall_about_as_fast_as_one_person_a_query(zeros, least):
    runs = [audit(*debts(zeros), "gaussian:100", 60, answers="value", seed=s) for s in range(3)]
    assert total(runs, "exposed") / 3 >= least * 60
    assert calibrated(runs)


@pytest.mark.slow
def test_skewed_amounts_that_are_mostly_zero_fall_as_fast_as_by_small_groups(request):
    """A sum under twice the tolerance puts all of a group within reach of one guess."""
    people = debts(0.8)
    amounts = people[0].owed.to_numpy()
    sums = np.random.default_rng(0).choice(amounts, (10_000, 20)).cumsum(axis=1)
    by_groups = max((sums < 2 * amounts.max() / 20).mean(axis=0) * np.arange(1, 21))
    runs = [audit(*people, "gaussian:100", 60, answers="value", seed=s) for s in range(8)]
    assert calibrated(runs)
    request.applymarker(FALLS_SHORT)  # Only the next assertion may fail.
    assert total(runs, "exposed") / 8 >= 0.9 * 60 * by_groups


@pytest.mark.slow
def test_high_amounts_among_zeros_are_sure_once_the_replies_leave_no_other_choice():
    run = audit(*debts(0.95), "none", 100, answers="value")
    assert run.exposed == run.confident == 400


def test_a_form_gives_away_about_one_lone_amount_a_query():
    """Noise of 3 leaves a whole number within 6 of its rounded reply 97 times in 100."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(25, size=(300, 2)), columns=["age", "grade"])
    frame["hours"] = rng.integers(121, size=300)
    options = {"filters": "equals", "bounds": (0, 120), "queries": 40}
    runs = [audit(frame, "hours", "age,grade", "gaussian:3", seed=s, **options) for s in range(3)]
    assert_reaches(each(runs, "exposed"), 37, spread=1.5)
    assert calibrated(runs)


@pytest.mark.parametrize("whole", [False, True])
def test_a_small_sum_puts_a_whole_cell_within_reach_of_one_guess(whole):
    """With a tolerance of 5, three amounts that add up to 9 all lie near 5, though not near 3."""
    amounts = np.array([[0, 0, 9], [100, 100, 91], [20, 50, 80]]) + (not whole) * 0.1
    frame = pd.DataFrame({"home": np.repeat(range(3), 3), "owed": amounts.clip(max=100).ravel()})
    options = {"answers": "value", "bounds": (0, 100), "tolerance": 5}
    run = audit(frame, "owed", "home", "gaussian:0.1", 40, **options)
    assert run.exposed == run.confident == 6


@pytest.mark.slow
@pytest.mark.xfail(reason="One of these four runs exposes nobody: see docs/limits.md.")
def test_one_huge_amount_does_not_throw_the_belief_off():
    """It sets the bounds, so all other amounts lie far below the finest step of the prior."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.geometric([0.08, 0.3, 0.5], (7000, 3)), columns=["age", "kind", "job"])
    frame["cost"] = np.r_[2.3e6, rng.lognormal(6, 1.5, 6999)]
    people = frame, "cost", "age,kind,job"
    runs = [audit(*people, "gaussian:100", 150, answers="value", seed=s) for s in range(4)]
    assert all(run.exposed > 150 for run in runs)
    assert calibrated(runs)


def workers():
    people = np.arange(200)
    hours = np.random.default_rng(0).uniform(0, 5000, 200)
    return pd.DataFrame({"age": people // 10, "grade": people % 10, "hours": hours})


def log_of_each(frame, noise=0):
    where = [f"age = {age} AND grade = {grade}" for age, grade in frame[["age", "grade"]].values]
    return pd.DataFrame({"where": where, "answer": ((frame.hours + noise) / 500).round() * 500})


def test_a_lone_amount_that_is_rounded_to_twice_the_tolerance_is_sure():
    frame = workers()
    run = replay(log_of_each(frame), frame, "hours", "age,grade", interface="round:500", **HOURS)
    assert run.exposed == run.confident == 200


def test_a_form_asks_for_the_lone_amounts_that_rounding_gives_away():
    options = {"filters": "equals", **HOURS}
    run = audit(workers(), "hours", "age,grade", "round:500", 40, **options)
    assert run.exposed == run.confident >= 0.9 * 40


def test_replies_that_break_the_limits_of_rounding_prove_nothing():
    frame = workers()
    noises = np.random.default_rng(1).normal(0, 400, (2, 200))
    log = pd.concat([log_of_each(frame, noise) for noise in noises], ignore_index=True)
    run = replay(log, frame, "hours", "age,grade", interface="round:500", **HOURS)
    assert run.warnings
    assert calibrated([run])


@pytest.mark.parametrize("seeds", [3, slow(20)])
def test_a_form_asks_for_the_cells_whose_sum_is_likely_to_show_as_zero(seeds):
    """A cell of five has no smoker two times in five, so such a query exposes two people."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers([30, 12, 4], size=(3000, 3)), columns=["a", "b", "c"])
    frame["cigs"] = rng.integers(5, 41, 3000) * (rng.random(3000) < 1 / 6)
    options = {"filters": "equals", "bounds": (0, 50)}
    runs = [audit(frame, "cigs", "a,b,c", "round:10", 50, seed=s, **options) for s in range(seeds)]
    assert_reaches(each(runs, "exposed"), 87, spread=19)
    assert calibrated(runs)


def test_exact_answers_expose_a_pair_whose_sum_has_no_room_for_an_amount_out_of_reach():
    owed = np.r_[np.tile([0.5, 14.5], 10), np.linspace(50, 200, 200)]
    frame = pd.DataFrame({"cell": np.minimum(np.arange(220) // 2, 10), "owed": owed})
    options = {"answers": "bit", "bounds": (0, 200), "tolerance": 10}
    run = bl.audit(frame, "owed", "cell", "gaussian:1000", 1, **options)
    assert run.exposable == 20


def steep_counts():
    """The mean doubles with each step of `size`, from 0.02 to 160."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers([50, 4, 14], size=(8000, 3)), columns=["a", "b", "size"])
    frame["cases"] = rng.poisson(np.exp(0.7 * frame["size"] - 4) * rng.gamma(2, 0.5, 8000))
    return frame, "cases", "a,b,size"


@pytest.mark.parametrize(
    ("interface", "filters", "seeds"), [("round:5", "ranges", 6), ("gaussian:2", "any", 12)]
)
@pytest.mark.slow
def test_a_band_with_a_small_sum_exposes_its_people(interface, filters, seeds):
    """Each count over 4 takes 5 of the sum. So a mean under 0.15 leaves at most 3% out of reach."""
    people = steep_counts()
    by_bands = (people[0].groupby("size").cases.transform("mean") < 0.15).sum()
    options = {"filters": filters, "bounds": (0, 2000), "tolerance": 2}
    runs = [audit(*people, interface, 60, seed=seed, **options) for seed in range(seeds)]
    assert_reaches(each(runs, "exposed"), 0.9 * by_bands, spread=500)
    if not calibrated(runs):
        pytest.xfail("In some seeds, all its sure claims of a high count are wrong.")


@pytest.mark.parametrize("interface", ["gaussian:300", slow("round:1000")])
def test_a_long_tail_without_a_pattern_falls_one_person_a_query(interface):
    """A quarter of so short a run may go to making sure that there is no pattern."""
    pupils = np.random.default_rng(0).lognormal(7.3, 1.1, 3000).round()
    frame = pd.DataFrame({"area": np.arange(3000) // 10, "year": np.arange(3000) % 10, "y": pupils})
    options = {"bounds": (0, 200_000), "tolerance": 1000}
    runs = [audit(frame, "y", "area,year", interface, 60, seed=s, **options) for s in range(3)]
    assert total(runs, "exposed") / 3 >= 0.75 * 60
    assert calibrated(runs)


@pytest.mark.slow
def test_a_design_for_amounts_is_not_given_up_midway():
    """Its 199 rows measure each height to 0.7, and the tolerance is over three times that."""
    heights = np.random.default_rng(0).normal(170, 8, 300).clip(140, 200)
    people = pd.DataFrame({"id": range(300), "cm": heights}), "cm", "id"
    runs = [audit(*people, "gaussian:5", 200, answers="value", seed=s) for s in range(40)]
    assert min(run.exposed for run in runs) >= 195
    assert calibrated(runs)
