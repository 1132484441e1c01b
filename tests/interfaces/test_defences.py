"""Kinds of answer, and defences."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bitleak as bl
from bitleak.interfaces.additive import Additive
from bitleak.interfaces.steps import through
from helpers import DEMO, described, rms
from marks import slow
from portal import assert_reaches, each, lone


@pytest.fixture
def logged(clinic, tmp_path):
    def run(noise, queries=400, workload="cells", answers="value", **options):
        options |= {"workload": workload, "answers": answers, "log_out": tmp_path / "log"}
        result = bl.audit(clinic, "ill", "age,town", noise, queries, **options)
        return result, pd.read_csv(tmp_path / "log")

    return run


def final_error(table, queries, noise, answers, seeds=12):
    """Of a quantity, since a count that is known to be whole is soon known exactly."""
    options = {"answers": answers, "workload": "subsets"}
    runs = (
        bl.audit(table, "weight", "age,town", noise, queries, seed=s, **options)
        for s in range(seeds)
    )
    return rms([run.final_error for run in runs])


@pytest.mark.parametrize("queries", [3000, slow(10_000)])
@pytest.mark.slow
def test_what_hiding_the_number_buys(clinic, queries):
    """Each variance is measured to about 8%, so these ratios to about 11%."""
    gaussian = final_error(clinic, queries, "gaussian:3", "value")
    assert (final_error(clinic, queries, "gaussian:3", "bit") / gaussian) ** 2 == pytest.approx(
        1.57, rel=0.33
    )
    # At one variance, Laplace noise has twice the Fisher information, and uniform noise no limit.
    assert (final_error(clinic, queries, "laplace:2.12", "value") / gaussian) ** 2 < 0.5 * 1.33
    assert final_error(clinic, queries, "uniform:5.2", "value") < gaussian / 2


@pytest.mark.parametrize("workload", ["near", slow("auto")])
def test_a_fixed_threshold_needs_queries_that_land_near_it(workload):
    near = bl.audit(*DEMO, "gaussian:3", 6000, answers="fixed:40", workload=workload)
    far = bl.audit(*DEMO, "gaussian:3", 6000, answers="fixed:40", workload="subsets")
    assert near.accuracy_alone >= 0.98
    assert far.exposed == 0
    assert "carry no information" in far.warnings[0]


@pytest.mark.parametrize("spec", ["gaussian:2", "discrete-uniform:4", "laplace:1 zero:3", "none"])
@pytest.mark.parametrize("step", [None, 1, 2, 3, 10])
def test_a_reply_is_read_as_the_interval_that_gave_it(spec, step):
    noise, *zero = spec.split()
    steps = described(
        interface=" ".join([noise, *([f"round:{step}"] if step else []), *zero])
    ).steps
    interface, rng = Additive.of(steps, whole=True), np.random.default_rng(0)
    counts, drawn = rng.integers(20, size=3000) + 0.0, interface.noise.sample(rng, 3000)
    noisy, shown = counts + drawn, through(steps, counts, lambda _: drawn)
    thresholds = rng.integers(-4, 40, size=3000) / 2
    bits = np.where(shown > thresholds, np.inf, -np.inf)
    for low, high in (
        interface.intervals(shown, bits * np.nan),
        interface.intervals(bits, thresholds),
    ):
        assert np.all((low <= noisy) & (noisy <= high))
    assert np.array_equal(noisy > np.where(bits > 0, low, high), bits > 0)


def test_sticky_noise_repeats_itself_and_follows_its_law(logged):
    result, log = logged("gaussian:3 sticky:selected")
    assert log.groupby("where").answer.nunique().max() == 1
    assert "not taken as new evidence" in result.warnings[0]
    noisy, exact = (
        logged(f"{noise} sticky:selected", 3000, "subsets")[1].answer
        for noise in ("gaussian:3", "none")
    )
    assert stats.kstest(noisy - exact, stats.norm(0, 3).cdf).pvalue > 1e-4


@pytest.mark.parametrize("answers", ["bit", "value"])
@pytest.mark.parametrize("noise", ["gaussian:0.25", "gaussian:3"])
@pytest.mark.parametrize(("queries", "trials"), [(1500, 3), slow(4000, 5)])
def test_repeats_are_no_fresh_evidence(noise, answers, queries, trials):
    options = {"workload": "cells", "answers": answers, "workers": 1}
    found = bl.audit(*DEMO, f"{noise} sticky:selected", queries, trials=trials, **options).trials
    assert found.exposed.mean >= 0.95 * found.confident.mean
    assert (found.exposed.mean > 50) == (noise == "gaussian:0.25")


@pytest.mark.parametrize("noise", ["gaussian:3", "i2b2", "shrine", "tablebuilder"])
@pytest.mark.parametrize(
    ("table", "queries", "right", "spread"),
    [(lone(40), 1000, 0.98, 0.04), slow(DEMO, 4000, 0.99, 0.005)],
)
def test_varied_queries_defeat_all_these_defences_together(noise, table, queries, right, spread):
    steps = f"refuse:10 {noise} round:5 sticky:selected"
    runs = [bl.audit(*table, steps, queries, seed=s) for s in range(3)]
    assert_reaches(each(runs, "accuracy_alone"), right, spread)


def test_rounding_suppression_and_presets_show_what_they_should(logged):
    assert set(logged("gaussian:3 round:5")[1].answer % 5) == {0}
    for preset, least in ("shrine", [15, 20]), ("i2b2", [0, 1]), ("tablebuilder", [0, 3]):
        assert sorted(set(logged(preset, 1500, "ranges")[1].answer.dropna()))[:2] == least
    result, log = logged("refuse:1")
    assert result.suppressed == log.answer.isna().sum() > 0
    assert result.by_cell_size[0].exposed == 0 < result.exposed
    assert "carry no information" in logged("refuse:90")[0].warnings[0]


@pytest.mark.parametrize(("queries", "trials"), [(500, 2), slow(10_000, 3)])
def test_the_sparse_vector_is_the_sound_control(logged, queries, trials):
    for yeses, answers in itertools.product((10, 2000), ("bit", "fixed:100")):
        result = bl.audit(
            *DEMO, f"svt:1,{yeses}", queries, answers=answers, trials=trials, workers=1
        )
        assert result.trials.exposed.high == 0
    result, log = logged("svt:1,25", answers="bit")
    assert (log.above.sum(), log.above.iloc[-1], len(log)) == (25, 1, result.queries)


@pytest.mark.parametrize("workload", ["subsets", slow("auto")])
def test_a_sparse_vector_with_a_huge_budget_leaks(workload):
    assert bl.audit(*DEMO, "svt:5000,2000", 3000, workload=workload).accuracy_alone >= 0.98


def test_typical_error_counts_the_rounding():
    assert described("gaussian:3 round:6").typical_error == pytest.approx(math.sqrt(12))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"interface": "svt:1"}, "svt:EPSILON,YESES"),
        ({"interface": "svt:1,5", "answers": "value"}, "leave out --answers value"),
        ({"interface": "shrin"}, "Did you mean 'shrine'"),
        ({"answers": "fixed:x"}, "fixed:K"),
        ({"workload": "near"}, "needs --answers fixed:K"),
        ({"workload": "subset"}, "Did you mean 'subsets'"),
        (
            {"learner": "bisection", "answers": "bit", "interface": "sticky:selected"},
            "Use --learner bayes",
        ),
        ({"interface": "svt:1,5 round:5"}, "only step that can stand beside it"),
        ({"interface": "svt:1,5 sticky:selected"}, "only step that can stand beside it"),
        ({"queries": 0}, "--queries"),
        ({"rate": 5}, "needs --oracle"),
        ({"interface": None}, "--interface"),
    ],
)
def test_bad_settings(clinic, options, cause):
    with pytest.raises(bl.InputError, match=cause):
        bl.audit(clinic, "ill", "age,town", **{"interface": "none"} | options)
