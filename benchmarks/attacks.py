"""The default attack beside the named workloads, on a grid of tables and interfaces."""

import time

import numpy as np
import pandas as pd
import statsmodels.api as sm

import bitleak as bl
from benchmarks.measuring import show
from benchmarks.tables import lone
from bitleak.commands.demo import TABLE

DEMO = TABLE, "vote", "age,educ"


def tables():
    rng = np.random.default_rng(0)
    rare = {"age": rng.integers(18, 90, 3000), "zip": rng.integers(40, size=3000)}
    heights = {"id": range(300), "cm": rng.normal(170, 8, 300).clip(140, 200)}
    fair = sm.datasets.fair.load_pandas().data
    return {
        "demo": DEMO,
        "party": (TABLE, "vote", "PID,income"),
        "affairs": (fair.assign(any=fair.affairs > 0), "any", "age,educ,religious,occupation"),
        "rare": (pd.DataFrame(rare).assign(ill=rng.random(3000) < 0.02), "ill", "age,zip"),
        "heights": (pd.DataFrame(heights), "cm", "id"),
        **{f"{count:,} alone": lone(count) for count in (12, 1024, 1025, 20_000)},
    }


#: Table, interface, answers, filters and queries.
GRID = [
    ("demo", "gaussian:1", "value", "any", 60),
    ("demo", "gaussian:1", "bit", "any", 130),
    ("demo", "gaussian:1.323", "value", "any", 80),
    ("demo", "gaussian:3", "value", "any", 180),
    ("demo", "gaussian:3", "bit", "any", 300),
    ("demo", "gaussian:3", "bit", "any", 2000),
    ("demo", "gaussian:2", "fixed:30", "any", 600),
    ("demo", "gaussian:1", "value", "lists", 90),
    ("demo", "gaussian:1", "value", "ranges", 200),
    ("demo", "gaussian:1", "value", "equals", 200),
    ("demo", "bunny", "value", "any", 110),
    ("demo", "hide:10 gaussian:10", "value", "any", 110),
    ("demo", "rounded-gaussian:20 sticky", "value", "any", 110),
    ("party", "gaussian:3", "value", "any", 20),
    ("affairs", "laplace:2", "value", "any", 300),
    ("rare", "gaussian:2", "bit", "any", 500),
    ("rare", "rounded-gaussian:3 hide:9", "value", "any", 1000),
    ("heights", "gaussian:5", "value", "any", 200),
    ("heights", "gaussian:5", "bit", "any", 1500),
    ("12 alone", "gaussian:4", "bit", "any", 300),
    ("1,024 alone", "gaussian:1", "value", "any", 1000),
    ("1,025 alone", "gaussian:1", "value", "any", 1000),
    ("20,000 alone", "gaussian:1", "value", "any", 1000),
]


def grid():
    frames = tables()
    for name, interface, answers, filters, queries in GRID:
        options = {"answers": answers, "filters": filters, "protect": "both"}
        named = ["subsets", "ranges", "cells", *["near"] * answers.startswith("fixed")]
        aimed, *others = (
            bl.audit(
                *frames[name], interface, queries, workload=workload, trials=count, **options
            ).trials
            for workload, count in [("auto", 20), *((workload, 4) for workload in named)]
        )
        most, which = max(zip((other.exposed.mean for other in others), named, strict=True))
        right = f"{aimed.exposed.mean / aimed.confident.mean:.1%}"
        how = answers + f", {filters}" * (filters != "any")
        best = f"{most:,.0f}" + f" (`{which}`)" * (most >= 0.5)
        yield name, f"`{interface}`", how, queries, aimed.exposed.mean, right, best


def one_person():
    table, options = (*lone(1000), "gaussian:3"), {"answers": "value"}
    for queries in 30, 100, 300:
        named = [
            bl.audit(
                *table, queries, target=f"id = {person}", seed=person, **options
            ).targets.exposed
            for person in range(0, 1000, 25)
        ]
        general = bl.audit(*table, queries, trials=4, protect="both", **options).trials.exposed.mean
        yield queries, f"{np.mean(named):.0%}", f"{general / 1000:.1%}"


def querysnout(games=100):
    """Cretu, Houssiau, Cully and de Montjoye (2022), on the columns of two public surveys."""
    rng = np.random.default_rng(0)
    options = {"interface": "tablebuilder", "filters": "equals", "counts": "either", "queries": 100}
    surveys = {"fair": sm.datasets.fair.load_pandas().data, "anes96": pd.read_csv(TABLE)}
    for name, survey in surveys.items():
        survey, right, seconds = survey.rank(method="dense").astype(int), [], []
        for seed in range(games + 1):
            known = list(rng.choice(survey.columns, 5, replace=False))
            person = survey.loc[rng.choice(survey.index[~survey.duplicated(known, keep=False)])]
            target = " AND ".join(f'"{column}" = {person[column]}' for column in known)
            table = survey[known].assign(secret=rng.integers(2, size=len(survey)))
            start = time.perf_counter()
            right.append(
                bl.audit(
                    table, "secret", known, target=target, seed=seed, **options
                ).targets.accuracy
            )
            seconds.append(time.perf_counter() - start)
        # The first game loads the kernels.
        yield name, len(survey), f"{np.mean(right[1:]):.0%}", np.mean(seconds[1:]), max(seconds[1:])


def main():
    show(("table", "interface", "answers", "queries", "`auto`", "right", "best named"), grid())
    show(("queries", "with `--target`", "without"), one_person())
    show(("table", "records", "targets right", "mean seconds", "most"), querysnout())
