import dataclasses

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bitleak as bl
from helpers import DEMO
from marks import slow
from portal import audit, calibrated


def trials(*arguments, count, **options):
    return bl.audit(*arguments, answers="bit", trials=count, workers=1, **options)


def test_the_demo_audit_and_its_keys(survey):
    result = bl.audit(*DEMO, "gaussian:3", 5000, answers="bit", protect="both")
    assert result == bl.demo()
    assert (result.format, result.records, result.cells, result.alone) == (1, 944, 316, 101)
    assert result.accuracy_alone >= 0.98
    cells = survey.groupby(["age", "educ"]).vote.agg(["sum", "size"])
    best = np.maximum(cells["sum"], cells["size"] - cells["sum"]).sum()
    assert (result.ceiling, result.baseline) == pytest.approx((best / 944, 551 / 944))
    unanimous = cells["size"][cells["sum"] % cells["size"] == 0].sum()
    assert result.exposable == max(unanimous, result.exposed)
    assert (result.curve[-1].queries, result.curve[-1].exposed) == (5000, result.exposed)
    assert sum(band.exposed for band in result.by_cell_size) == result.exposed
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.exposed = 0


def test_huge_noise_is_no_better_than_guessing():
    result = bl.audit(*DEMO, "gaussian:1000000", 5000, answers="bit")
    assert result.confident == 0
    assert result.accuracy < result.baseline + 0.05
    assert "no proof" in result.warnings[0]


def test_the_adversary_sees_only_replies(clinic, tmp_path):
    """With the replies held fixed, another secret leaves every claim as it was."""
    bl.audit(
        clinic, "ill", "age,town", "gaussian:1", 150, answers="value", log_out=tmp_path / "log"
    )
    claims = []
    for table in clinic, clinic.assign(ill=(clinic.index % 9 == 0) * 1):
        replayed = tmp_path / "log", table, "ill", "age,town", "gaussian:1"
        bl.replay(*replayed, records_out=tmp_path / "out")
        claims.append(pd.read_csv(tmp_path / "out")[["guess", "confidence"]])
    pd.testing.assert_frame_equal(*claims)


def test_a_short_blind_run_is_the_start_of_a_long_one(clinic):
    short, long = (
        bl.audit(clinic, "ill", "age,town", "laplace:2", T, answers="bit", workload="subsets")
        for T in (1000, 7777)
    )
    assert long.curve[: len(short.curve)] == short.curve


def synthetic(rate):
    sizes = np.r_[np.ones(50, int), np.geomspace(2, 4000, 40).astype(int)]
    cell = np.repeat(np.arange(len(sizes)), sizes)
    secret = np.random.default_rng(0).random(len(cell)) < rate
    return pd.DataFrame({"cell": cell, "secret": secret}), "secret", "cell"


TABLES = {
    "50%": lambda: synthetic(0.5),
    "30%": lambda: synthetic(0.3),
    "1%": lambda: synthetic(0.01),
    "party, which foretells the vote": lambda: (DEMO[0], "vote", "PID,income"),
    "affairs": lambda: (
        sm.datasets.fair.load_pandas().data.assign(any=lambda t: t.affairs > 0),
        *("any", "age,educ,religious"),
    ),
    "poor health": lambda: (sm.datasets.randhie.load_pandas().data, "hlthp", "lncoins,disea"),
}
PATTERNED = "party, which foretells the vote", "affairs"


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("early", [((60, 3), (300, 1)), slow(((60, 6), (400, 3)))])
def test_an_attack_that_stops_as_it_becomes_sure_is_still_right(name, early):
    table = TABLES[name]()
    for queries, seeds in *early, (4000, 1):
        runs = [
            audit(*table, "gaussian:3", queries, answers="bit", seed=seed) for seed in range(seeds)
        ]
        assert calibrated(runs)
    assert runs[0].exposed >= 0.9 * runs[0].exposable


def test_a_few_bits_do_not_make_it_sure_that_thousands_lack_a_rare_secret():
    table = TABLES["1%"]()
    runs = [audit(*table, "gaussian:3", 70, answers="bit", seed=seed) for seed in range(12)]
    assert max(run.highest("exposed")[0] for run in runs) < 1000


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("counts", [(8, 2), slow((12, 3))])
@pytest.mark.slow
def test_confident_claims_are_right_early_and_late(name, counts):
    table = TABLES[name]()
    early = trials(*table, "gaussian:3", 800, count=counts[0], workload="subsets").trials
    late = trials(*table, "gaussian:3", 15_000, count=counts[1], workload="subsets")
    for found in early, late.trials:
        assert found.exposed.mean >= 0.95 * found.confident.mean > 0
    # Finer evidence may rightly take back what a pattern had exposed of a whole group.
    counted = "leaked" if name in PATTERNED else "exposed"
    most = getattr(late, "leakable" if name in PATTERNED else "exposable")
    assert getattr(early, counted).mean < getattr(late.trials, counted).mean == most
    # It only rises, but for the odd cell at the edge of sureness.
    means = np.array([getattr(point, counted).mean for point in late.trials.curve])
    assert np.all(np.maximum.accumulate(means) - means <= 0.1 * most)


@pytest.mark.parametrize(
    "noise", ["none", slow("gaussian:0.01"), "uniform:2", slow("discrete-laplace:1")]
)
@pytest.mark.parametrize("answers", ["bit", "value"])
@pytest.mark.parametrize("workload", ["subsets", "ranges", "cells"])
def test_a_belief_that_is_almost_a_point_reaches_the_ceiling(clinic, noise, answers, workload):
    result = bl.audit(clinic, "ill", "age,town", noise, 30_000, answers=answers, workload=workload)
    assert (result.accuracy, result.exposed) == (result.ceiling, result.exposable)
    assert result.warnings == ()


def test_a_rare_secret_exposes_nobody_before_there_is_evidence():
    result = bl.audit(*synthetic(0.01), "gaussian:3", 1, answers="bit")
    assert result.baseline > 0.98
    assert result.confident == 0


def test_numeric_secrets(clinic):
    audited = clinic, "weight", "age,town", "gaussian:10"
    result = bl.audit(*audited, 20_000, answers="bit")
    assert "bounds were taken from the data" in result.warnings[0]
    assert result.exposed == result.confident == result.alone
    strict = bl.audit(*audited, answers="bit", bounds=(40, 150), tolerance=0.01)
    assert strict.exposed == 0
    assert not any("bounds" in warning for warning in strict.warnings)


def test_the_papers_learner_needs_the_cells_workload(clinic):
    def audit(workload):
        return bl.audit(
            clinic,
            "ill",
            "age,town",
            "uniform:0.1",
            500_000,
            answers="bit",
            learner="bisection",
            workload=workload,
        )

    learned, idle = audit("cells"), audit("subsets")
    assert learned.exposed == learned.confident >= learned.alone
    assert (idle.queries, idle.confident) == (0, 0)
    assert "never shrank" in idle.warnings[0]


@pytest.mark.slow
def test_many_cells_are_attacked_in_blocks():
    table = pd.DataFrame(
        {"id": range(1500), "ill": np.random.default_rng(0).integers(2, size=1500)}
    )
    whole, part = (
        bl.audit(table, "ill", "id", "gaussian:3", T, answers="bit", workload="subsets")
        for T in (30_000, 3000)
    )
    assert whole.blocks == 6
    assert whole.exposed >= 0.99 * 1500
    assert 0.95 * 250 <= part.exposed <= part.confident <= 250
    assert "into 6 blocks" in part.warnings[0]


def test_ranges_that_never_select_anyone_are_refused():
    table = pd.DataFrame(np.random.default_rng(0).integers(50, size=(20, 40))).add_prefix("c")
    with pytest.raises(bl.InputError, match="nearly all ranges select nobody"):
        bl.audit(table.assign(ill=table.index % 2), "ill", list(table), "none", workload="ranges")
