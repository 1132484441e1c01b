"""Cases in which an earlier attack went wrong."""

import math
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bitleak as bl
from benchmarks import judging
from benchmarks.sanity import grid, rules
from benchmarks.sanity.cases import Case
from benchmarks.sanity.checks import Check
from benchmarks.tables import BOUNDS, shared, table


def checks():
    # The longest jobs come first, so that no core is left waiting for one.
    limits = tuple(partial(_budget, limit) for limit in (0.05, 0.25, 0.5))
    yield Check("Budgets for 5%, 25% and 50%: pay, `gaussian:50000`", _rising, limits, seeds=1)
    yield rules.calibrated(Case("adult", "gaussian:20", 500))
    survey = Case("adult", "gaussian:20", 37, goal="exposed")
    yield rules.reaches(survey, 9500)
    yield Check(f"Guessed right: {survey}", _guesses_most, (survey,))
    yield rules.calibrated(survey)

    yield rules.no_fewer(Case("nhanes", "gaussian:30", 5), Case("nhanes", "gaussian:30", 30))
    yield rules.calibrated(Case("Fair", "bunny", 300, "ranges"))
    zeros = Case("zero shown", "hide:1-19", 10_000, goal="exposed")
    yield Check(f"As many as asking each cell once: {zeros}", _reads_zeros, (zeros,))
    # It failed on one seed in six, which twelve seeds show nine times in ten.
    either = Case("demo", "bunny", 300, "lists", counts="either", live=True)
    yield rules.steady(either, seeds=12)
    yield rules.reaches(either, 100, seeds=12)
    yield rules.replays(grid.FAIR)
    yield rules.replays(grid.KEYED)

    title = "Eight wild replies in a log of 800 `subsets`: Fair, `gaussian:2`"
    yield Check(f"{title}, exposed", _as_if_clean, (_clean_and_wild,))
    yield Check(f"{title}, sure claims", _wild_claims, (_clean_and_wild,))
    for answers, most in ("bit", 1), ("value", 0):
        title = f"Wrong records: Aircloak's 10000_12000, answers `{answers}`"
        yield Check(title, partial(_few_wrong, most), (partial(_aircloak, answers),), seeds=1)

    yield rules.holds_live(Case("Fair", "hide:10 rounded-gaussian:4", 400))
    yield rules.reaches(Case("Fair", "bunny", 110, live=True), 101)  # One person a query.


def _budget(limit, seed):
    options = {"bounds": BOUNDS["pay"], "seed": seed, "workers": 1}
    return bl.plan(*table("pay"), "gaussian:50000", limit, **options).budgets[0].queries


def _rising(*budgets):
    low, middle, high = (math.inf if queries is None else queries for (queries,) in budgets)
    return f"{low:,}; {middle:,}; {high:,}", "each above the last", low < middle < high


def _guesses_most(outcomes):
    accuracy = np.mean([outcome.audit.accuracy for outcome in outcomes])
    return f"{accuracy:.1%}", "≥ 82%", accuracy >= 0.82


def _reads_zeros(outcomes):
    least = min(outcome.found for outcome in outcomes)
    gates = {outcome.audit.gate.outcome for outcome in outcomes}
    holds = least >= 30 and gates == {"over"}
    return f"{least}, {' or '.join(sorted(gates))}", "≥ 30, over the limit", holds


def _clean_and_wild(seed):
    fair, options = table("Fair"), {"interface": "gaussian:2", "seed": seed}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        bl.audit(*fair, queries=800, workload="subsets", log_out=path, **options)
        clean = pd.read_csv(path)
    wild, rows = clean.copy(), np.random.default_rng(seed).choice(800, 8, replace=False)
    wild.loc[rows, "answer"] = [99999] * 2 + [-99] * 6
    return [judging.replay(log, *fair, **options) for log in (clean, wild)]


def _as_if_clean(pairs):
    clean, wild = np.mean([[run.exposed for run in pair] for pair in pairs], axis=0)
    return f"{wild:,.1f}", f"≥ 0.95 × {clean:,.1f}", wild >= 0.95 * clean > 0


def _wild_claims(pairs):
    return rules.judge_claims([wild for _, wild in pairs])


def _aircloak(answers, seed):
    files = (shared(f"data/aircloak/{kind}_10000_12000.csv") for kind in ("log", "loans"))
    return bl.replay(*files, "status", "client_id", "gaussian:4", answers=answers, seed=seed)


def _few_wrong(most, results):
    (result,) = results
    wrong = round((1 - result.accuracy) * result.records)
    return f"{wrong} of {result.records}", f"≤ {most}", wrong <= most
