"""The default attack on plain noise."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from benchmarks.tables import foretold, heights
from helpers import DEMO
from marks import slow
from portal import Portal, audit, calibrated, gaussian, lone, total

EIGHT = lone(8)


def reaches(results, goal):
    """Whether the mean exposed is within two standard errors of the goal, or above it."""
    exposed = [result.exposed for result in results]
    return np.mean(exposed) + 2 * np.std(exposed, ddof=1) / len(exposed) ** 0.5 >= goal


@pytest.mark.parametrize(
    ("sigma", "answers", "queries", "goal"),
    [
        (1, "value", 60, 58),
        slow(1, "bit", 130, 55),
        slow(1.323, "value", 80, 58),
        slow(3, "value", 180, 64),
        slow(3, "bit", 300, 44),
    ],
)
def test_a_few_queries_expose_many(sigma, answers, queries, goal):
    runs = [audit(*DEMO, f"gaussian:{sigma}", queries, answers=answers, seed=s) for s in range(6)]
    assert {run.workload for run in runs} == {"aimed"}
    assert reaches(runs, goal)
    assert calibrated(runs)


@pytest.mark.slow
def test_a_large_window_falls_in_every_run():
    """One person a query is what differences give at the edge of `i2b2`."""
    runs = [audit(*lone(10_000), None, 400, interface="i2b2", seed=s) for s in range(6)]
    assert min(run.exposed for run in runs) > 400


@pytest.mark.slow
def test_a_live_interface_falls_as_the_simulated_one_does():
    table = lone(150, 0.3)
    live = [Portal(*table, gaussian(2), s).audit("gaussian:2", 120) for s in range(4)]
    simulated = [audit(*table, "gaussian:2", 120, answers="value", seed=s) for s in range(4)]
    assert reaches(live, 0.85 * total(simulated, "exposed") / 4)
    assert calibrated(live)
    assert {run.warnings for run in live} == {()}


@pytest.mark.parametrize("count", [1025, slow(1500), slow(4000), slow(20_000)])
def test_more_people_never_means_fewer_exposed(count):
    assert audit(*lone(count), "gaussian:1", 1000, answers="value").exposed >= 950


@pytest.mark.parametrize(
    ("table", "noise", "answers", "queries"),
    [
        (DEMO, "gaussian:3", "bit", 500),
        (DEMO, "laplace:2", "value", 200),
        (lone(80), "gaussian:2", "fixed:10", 200),
        (lone(80), "statcan", "value", 100),
        (lone(400, 0.03), "gaussian:2", "value", 200),
        (lone(40), "gaussian:1", "bit", 500),
        (EIGHT, "gaussian:4", "bit", 300),
        (heights(), "gaussian:6", "value", 200),
        slow(DEMO, "gaussian:3", "bit", 1500),
        slow(DEMO, "laplace:2", "value", 500),
        slow(DEMO, "gaussian:2", "fixed:30", 800),
        slow(DEMO, "statcan", "value", 300),
    ],
)
@pytest.mark.slow
def test_it_is_not_behind_a_named_workload(table, noise, answers, queries):
    def runs(workload, seeds):
        options = {"answers": answers, "workload": workload}
        return [audit(*table, noise, queries, seed=s, **options) for s in range(seeds)]

    more = 10 if table is EIGHT else 1  # On so few people, luck would decide it.
    aimed = runs("auto", 3 * more)
    for workload in "near" if "fixed" in answers else "subsets", "cells":
        assert reaches(aimed, 0.95 * total(runs(workload, 2 * more), "exposed") / (2 * more))
    assert calibrated(aimed)


@pytest.mark.parametrize(
    ("people", "queries"), [(150, 139), slow(1300, 1283)], ids=["joint law", "matched filter"]
)
def test_heavy_noise_gets_an_orthogonal_design(people, queries):
    """For a prime number of queries of the form 4k + 3, each error is 2σ/√T."""
    sigma = 0.2 * queries**0.5
    runs = [
        audit(*lone(people), f"gaussian:{sigma}", queries, answers="value", seed=s)
        for s in range(4)
    ]
    # An error of 0.4 leaves the log odds at 3.125 ± 2.5, and sure is at log(19).
    assert reaches(runs, 0.95 * queries * norm.cdf((3.125 - np.log(19)) / 2.5))
    assert calibrated(runs)


@pytest.mark.slow
def test_those_with_a_rare_secret_are_found_by_halving():
    """Halving a group of 24 takes five queries and finds one."""
    found = audit(*lone(600, 0.04), None, 60, interface="opensafely", protect="yes")
    assert found.exposed_yes >= 60 / 10
    assert calibrated([found])


@pytest.mark.slow
def test_one_named_person_falls_far_sooner():
    def targets(queries, **options):
        options |= {"answers": "value", "target": "id = 333"}
        runs = (audit(*lone(400), "gaussian:2", queries, seed=s, **options) for s in range(10))
        return sum(run.targets.exposed for run in runs)

    # Alone, a person takes 2·ln(20)·σ² = 24 queries on average.
    assert targets(60) >= 8
    assert targets(60, workload="subsets") == 0


@pytest.mark.parametrize(("answers", "queries"), [("value", 12), ("bit", 40)])
def test_where_a_column_foretells_the_secret_whole_regions_fall(answers, queries):
    def runs(workload):
        options = {"answers": answers, "workload": workload}
        return [audit(*foretold(), "gaussian:2", queries, seed=s, **options) for s in range(4)]

    aimed = runs("auto")
    assert total(aimed, "exposed") > max(4 * 400, total(runs("ranges"), "exposed"))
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


@pytest.mark.parametrize("filters", ["any", "lists", "ranges", "equals"])
def test_where_a_zero_is_shown_a_lone_person_takes_one_query(filters):
    options = {"interface": "cms", "filters": filters}
    found = audit(*DEMO, None, 60, **options)
    assert found.exposed == found.confident >= 50
    assert audit(*lone(200), None, 1, target="id = 7", **options).targets.exposed == 1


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
    options = {"filters": "equals", "sticky": True, "trials": 3, "workers": 1}
    bits, numbers = (
        audit(*lone(12), "gaussian:0.3", 200, answers=answers, **options).trials
        for answers in ("bit", "value")
    )
    assert bits.exposed.mean >= 0.8 * numbers.exposed.mean > 6


@pytest.mark.slow
def test_sticky_bits_tell_as_much_as_numbers_one_cell_at_a_time():
    options = {"workload": "cells", "sticky": True, "trials": 6, "workers": 1}
    bits, numbers = (
        audit(*lone(60), "gaussian:0.2", 900, answers=answers, **options).trials.exposed.mean
        for answers in ("bit", "value")
    )
    assert bits >= 0.9 * numbers > 40


def test_trials_of_a_design_differ_though_the_interface_only_rounds():
    table = pd.DataFrame({"id": range(200), "pay": np.random.default_rng(0).uniform(0, 100, 200)})
    options = {"interface": "round:30", "bounds": (0, 100), "queries": 47}
    found = [audit(table, "pay", "id", seed=seed, **options) for seed in range(2)]
    assert min(run.exposed for run in found) > 35
    assert found[0].final_error != found[1].final_error
