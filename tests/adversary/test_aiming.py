"""The default attack on plain noise."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from benchmarks.tables import foretold, heights
from helpers import DEMO
from marks import slow
from portal import Portal, assert_reaches, audit, calibrated, each, gaussian, lone, total

EIGHT = lone(8)
CELLS_STAY_APART = pytest.mark.xfail(
    reason="A third column costs about 18%: see docs/limits.md.", strict=False
)


@pytest.mark.parametrize(
    ("sigma", "answers", "queries", "goal", "spread"),
    [
        (1, "value", 60, 61, 19),
        slow(1, "bit", 130, 62, 8),
        slow(1.323, "value", 80, 72, 8),
        slow(3, "value", 180, 76, 11),
        slow(3, "bit", 300, 59, 12),
    ],
)
def test_a_few_queries_expose_many(sigma, answers, queries, goal, spread):
    runs = [audit(*DEMO, f"gaussian:{sigma}", queries, answers=answers, seed=s) for s in range(16)]
    assert {run.workload for run in runs} == {"aimed"}
    assert_reaches(each(runs, "exposed"), goal, spread)
    assert calibrated(runs)


@pytest.mark.slow
def test_a_large_window_falls_in_every_run():
    """One person a query is what differences give at the edge of `i2b2`."""
    runs = [audit(*lone(10_000), "i2b2", 400, seed=s) for s in range(6)]
    assert_reaches(each(runs, "exposed"), 700, spread=110)
    assert min(run.exposed for run in runs) > 400 / 2


@pytest.mark.slow
def test_a_live_interface_falls_as_the_simulated_one_does():
    table = lone(150, 0.3)
    live = [Portal(*table, gaussian(2), s).audit("gaussian:2", 120) for s in range(16)]
    simulated = [audit(*table, "gaussian:2", 120, answers="value", seed=s) for s in range(16)]
    assert_reaches(each(live, "exposed") - 0.85 * each(simulated, "exposed"), 0, spread=12)
    assert calibrated(live)
    assert {run.warnings for run in live} == {()}


@pytest.mark.parametrize("count", [1025, slow(1500), slow(4000), slow(20_000)])
def test_more_people_never_means_fewer_exposed(count):
    assert audit(*lone(count), "gaussian:1", 1000, answers="value").exposed >= 950


@pytest.mark.parametrize(
    ("interface", "filters"),
    [
        pytest.param("gaussian:1", "any", marks=CELLS_STAY_APART),
        ("bunny", "any"),
        ("cms", "equals"),
    ],
)
def test_more_known_columns_do_not_expose_clearly_fewer(interface, filters):
    def exposed(known):
        options = {"answers": "value", "filters": filters}
        runs = [audit(*DEMO[:2], known, interface, 80, seed=s, **options) for s in range(3)]
        return total(runs, "exposed")

    ladder = [exposed(known) for known in ("age", "age,educ", "age,educ,income")]
    assert ladder[-1] > 0
    for fewer, more in pairwise(ladder):
        assert more >= 0.85 * fewer


@pytest.mark.parametrize(
    ("table", "noise", "answers", "queries", "spread"),
    [
        (DEMO, "gaussian:3", "bit", 500, 0),
        (DEMO, "laplace:2", "value", 200, 0),
        (lone(80), "gaussian:2", "fixed:10", 200, 0),
        (lone(80), "statcan", "value", 100, 11),
        (lone(400, 0.03), "gaussian:2", "value", 200, 28),
        (lone(40), "gaussian:1", "bit", 500, 0),
        (EIGHT, "gaussian:4", "bit", 300, 2),
        (heights(), "gaussian:6", "value", 200, 0),
        (DEMO, "gaussian:3", "bit", 1500, 21),
        (DEMO, "laplace:2", "value", 500, 14),
        (DEMO, "gaussian:2", "fixed:30", 800, 0),
        (DEMO, "statcan", "value", 300, 0),
    ],
)
@pytest.mark.slow
def test_it_is_not_behind_a_named_workload(table, noise, answers, queries, spread):
    """No `spread` is allowed for where the lead is many standard errors."""

    def runs(workload):
        options = {"answers": answers, "workload": workload}
        seeds = 30 if table is EIGHT else 5  # On so few people, luck would decide it.
        return [audit(*table, noise, queries, seed=s, **options) for s in range(seeds)]

    aimed = runs("auto")
    for workload in "near" if "fixed" in answers else "subsets", "cells":
        assert_reaches(each(aimed, "exposed") - 0.95 * each(runs(workload), "exposed"), 0, spread)
    assert calibrated(aimed)


@pytest.mark.parametrize(
    ("people", "queries"), [(150, 139), slow(1300, 1283)], ids=["joint law", "matched filter"]
)
def test_heavy_noise_gets_an_orthogonal_design(people, queries):
    """For a prime number of queries of the form 4k + 3, each error is 2σ/√T."""
    sigma = 0.2 * queries**0.5
    runs = [
        audit(*lone(people), f"gaussian:{sigma}", queries, answers="value", seed=s)
        for s in range(9)
    ]
    # An error of 0.4 leaves the log odds at 3.125 ± 2.5, and sure is at log(19).
    sure = norm.cdf((3.125 - np.log(19)) / 2.5)
    spread = (queries * sure * (1 - sure)) ** 0.5 * 1.2  # Measured: a fifth over the binomial's.
    assert_reaches(each(runs, "exposed"), 0.95 * queries * sure, spread)
    assert calibrated(runs)


@pytest.mark.slow
def test_those_with_a_rare_secret_are_found_by_halving():
    """Halving a group of 24 takes five queries and finds one."""
    found = audit(*lone(600, 0.04), "opensafely", 60, protect="yes")
    assert found.exposed_yes >= 60 / 10
    assert calibrated([found])


@pytest.mark.slow
def test_one_named_person_falls_far_sooner():
    def targets(seeds, **options):
        options |= {"answers": "value", "target": "id = 333"}
        runs = (audit(*lone(400), "gaussian:2", 60, seed=s, **options) for s in range(seeds))
        return [run.targets.exposed for run in runs]

    # Alone, a person takes 2·ln(20)·σ² = 24 queries on average.
    assert_reaches(targets(80), 0.88, spread=0.33)
    assert not any(targets(10, workload="subsets"))


@pytest.mark.parametrize(("answers", "queries"), [("value", 12), ("bit", 40)])
@pytest.mark.parametrize("seeds", [4, slow(24)])
def test_where_a_column_foretells_the_secret_whole_regions_fall(answers, queries, seeds):
    def runs(workload):
        options = {"answers": answers, "workload": workload}
        return [audit(*foretold(), "gaussian:2", queries, seed=s, **options) for s in range(seeds)]

    aimed = runs("auto")
    assert_reaches(each(aimed, "exposed"), 770, spread=28)
    assert_reaches(each(aimed, "exposed") - each(runs("ranges"), "exposed"), 85, spread=130)
    assert calibrated(aimed)


@pytest.mark.parametrize("answers", ["value", "bit"])
@pytest.mark.parametrize("spared", ["sex == 0 and age < 50", "40 <= age < 60", "town == 'h'"])
def test_a_region_that_is_no_end_of_a_column_falls_too(spared, answers):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"age": rng.integers(18, 90, 5000), "sex": rng.integers(2, size=5000)})
    table["town"] = rng.choice(list("abcdefgh"), 5000)
    table["ill"] = (rng.random(5000) < 0.3) & ~table.eval(spared)
    found = audit(table, "ill", "age,sex,town", "gaussian:3", 120, answers=answers)
    assert found.exposed > table.eval(spared).sum() / 2
    assert calibrated([found])


@pytest.mark.parametrize(
    ("filters", "goal", "spread"),
    [("any", 110, 20), ("lists", 63, 4.2), ("ranges", 58, 4.2), ("equals", 59, 2.6)],
)
def test_where_a_zero_is_shown_a_lone_person_takes_one_query(filters, goal, spread):
    runs = [audit(*DEMO, "cms", 60, filters=filters, seed=s) for s in range(3)]
    assert_reaches(each(runs, "exposed"), goal, spread)
    assert calibrated(runs)
    assert audit(*lone(200), "cms", 1, target="id = 7", filters=filters).targets.exposed == 1


def test_protect_steers_the_attack():
    """In some towns all have it and in others nobody, and there are too few queries for both."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"town": rng.choice(list("abcdefghijkl"), 3600), "id": range(3600)})
    rates = dict(zip("abcdefghijkl", [0, 1, 0.5] * 4, strict=True))
    table["ill"] = rng.random(3600) < table.town.map(rates)
    options = {"answers": "bit", "queries": 24, "bins": {"id": 900}}
    yes, no = (
        audit(table, "ill", "town,id", "gaussian:2", protect=p, **options) for p in ("yes", "no")
    )
    assert yes.protected.exposed == yes.exposed_yes > 100 + no.exposed_yes
    assert no.protected.exposed == no.exposed_no > 100 + yes.exposed_no


@pytest.mark.slow
def test_protect_steers_it_where_no_column_foretells_the_secret():
    def having(protect):
        options = {"answers": "value", "protect": protect}
        runs = [audit(*DEMO, "gaussian:1", 40, seed=s, **options) for s in range(8)]
        return total(runs, "exposed_yes")

    assert having("yes") > having("no")


@pytest.mark.parametrize("noise", ["none", slow("gaussian:0.05"), slow("hide:4")])
@pytest.mark.parametrize("workload", ["auto", "subsets"])
def test_exact_answers_never_make_it_sure_of_wrong_values(noise, workload):
    def rule(count, rng, _):
        return (
            None
            if noise == "hide:4" and count <= 4
            else count + rng.gauss(0, 0.05 * ("g" in noise))
        )

    runs = [Portal(*lone(200), rule).audit(noise, T, workload=workload) for T in (50, 100, 300)]
    assert calibrated(runs)
    assert runs[-1].exposed == 200


def test_sticky_bits_are_pinned_down_by_other_thresholds():
    """A form with one column leaves so few sets that each has to be asked about again."""
    options = {"filters": "equals", "trials": 3, "workers": 1}
    bits, numbers = (
        audit(*lone(12), "gaussian:0.3 sticky:selected", 200, answers=answers, **options).trials
        for answers in ("bit", "value")
    )
    assert bits.exposed.mean >= 0.8 * numbers.exposed.mean > 6


@pytest.mark.slow
def test_sticky_bits_tell_as_much_as_numbers_one_cell_at_a_time():
    options = {"workload": "cells", "trials": 6, "workers": 1}
    steps = "gaussian:0.2 sticky:selected"
    bits, numbers = (
        audit(*lone(60), steps, 900, answers=answers, **options).trials.exposed.mean
        for answers in ("bit", "value")
    )
    assert bits >= 0.9 * numbers > 40


def test_trials_of_a_design_differ_though_the_interface_only_rounds():
    table = pd.DataFrame({"id": range(200), "pay": np.random.default_rng(0).uniform(0, 100, 200)})
    options = {"interface": "round:30", "bounds": (0, 100), "queries": 47}
    found = [audit(table, "pay", "id", seed=seed, **options) for seed in range(2)]
    assert min(run.exposed for run in found) > 35
    assert found[0].final_error != found[1].final_error
