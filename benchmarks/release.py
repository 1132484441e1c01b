"""`release`: how long it takes, how often its sure claims are wrong, and a control for `leaked`."""

import tempfile
import time
import tracemalloc
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from statsmodels.datasets import fair

import bitleak as bl
from benchmarks.measuring import show
from bitleak.commands.demo import TABLE

FIXED = "none", "hide:7 round:5"
RANDOM = "laplace:1", "gaussian:2", "statcan", "i2b2", "tablebuilder", "discrete-laplace:2 sticky"


def two_way(*columns):
    return list(combinations(columns, 2))


def made_up(side, records, rate=0.4, concentration=1000, seed=0):
    """Three columns of `side` values. At a low concentration, cells differ much in their rates."""
    rng = np.random.default_rng(seed)
    codes = rng.integers(side, size=(3, records))
    rates = rng.beta(rate * concentration, (1 - rate) * concentration, (side,) * 3)
    people = pd.DataFrame(codes.T, columns=list("abc"))
    return people.assign(ill=rng.random(records) < rates[tuple(codes)]), "ill", two_way(*"abc")


def patterned(seed):
    """5,000 people whose secret follows their age and sex, and nothing else."""
    rng = np.random.default_rng(seed)
    people = pd.DataFrame(rng.integers([80, 2, 6], size=(5000, 3)), columns=["age", "sex", "town"])
    people["ill"] = rng.random(len(people)) < expit((people.age - 50) / 8 + people.sex)
    return people, "ill", two_way("age", "sex", "town")


def speed(cases):
    bl.release(*cases["demo"], "round:5")  # Compiles.
    for name, case in cases.items():
        for steps in FIXED:
            start = time.perf_counter()
            r = bl.release(*case, steps)
            counts = (f"{n:,}" for n in (r.cells, r.proved, r.undecided, r.exposed, r.leaked))
            yield name, f"`{steps}`", *counts, time.perf_counter() - start


def census():
    """Nine cells, of which only the two margins are published."""
    counts = pd.DataFrame(np.indices((3, 3, 2)).reshape(3, -1).T, columns=["a", "b", "ill"])
    shares = np.random.default_rng(0).dirichlet(np.full(len(counts), 5))
    for people in 13_000, 13_000_000, 40_000_000:
        case = counts.assign(n=(people * shares).round().astype(int)), "ill", ["a", "b"]
        start = time.perf_counter()
        bl.release(*case, "laplace:2", frequency="n")
        seconds = time.perf_counter() - start
        tracemalloc.start()
        bl.release(*case, "laplace:2", frequency="n")
        yield f"{people:,}", seconds, tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()


def claims(people, secret, tables, steps, seed):
    """The exposed. Then for no and for yes: the mistakes, and how many "sure" allows."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "records.csv")
        result = bl.release(people, secret, tables, steps, seed=seed, records_out=path)
        records = pd.read_csv(path)
    found = [result.exposed]
    for value in 0, 1:
        allowed = np.mean(people[secret] != value) / 10
        sure = (records.guess == value) & (1 - records.confidence <= allowed)
        found += [np.sum(sure & (people[secret] != value)), allowed * sure.sum()]
    return found


def calibration(cases):
    for name, case in cases.items():
        runs = np.array([[claims(*case(s), steps, s) for s in range(3)] for steps in RANDOM])
        mistakes = runs.sum(axis=(0, 1))[1:].reshape(2, 2)
        exposed = (f"{n:,.0f}" for n in runs[..., 0].mean(axis=1))
        yield name, *exposed, *(f"{made:,.0f} of {most:,.0f}" for made, most in mistakes)


def control():
    for steps in "none", "laplace:3", "laplace:10", "gaussian:20":
        runs = [bl.release(*patterned(seed), steps, seed=seed) for seed in range(10)]
        exposed, leaked = np.transpose([(run.exposed, run.leaked) for run in runs])
        yield f"`{steps}`", f"{exposed.mean():,.0f}", f"{leaked.mean():.1f}", str(leaked.max())


def main():
    survey = pd.read_csv(TABLE)
    demo = survey, "vote", two_way("educ", "TVnews", "selfLR")
    sizes = {
        "demo": demo,
        "1,500 people": made_up(12, 1500),
        "16,000 people": made_up(25, 16_000),
        "16,000 people, 4% yes": made_up(25, 16_000, rate=0.04),
    }
    show(("table", "steps", "cells", "proved", "undecided", "exposed", "leaked", "s"), speed(sizes))
    show(("people in nine cells", "s", "peak MB allocated"), census())
    couples = fair.load_pandas().data.eval("affair = affairs > 0")
    of_couples = two_way("age", "educ", "occupation", "children")
    cases = {
        "demo": lambda _: demo,
        "demo, by age, educ, income": lambda _: (survey, "vote", two_way("age", "educ", "income")),
        "Fair's affairs": lambda _: (couples, "affair", of_couples),
        "made up, 4% yes": lambda seed: made_up(12, 3000, 0.04, seed=seed),
        "made up, clustered": lambda seed: made_up(10, 1500, 0.3, 1, seed),
        "made up, clustered, large cells": lambda seed: made_up(8, 20_000, 0.2, 1, seed),
    }
    show(("exposed", *RANDOM, "wrong no", "wrong yes"), calibration(cases))
    show(("steps", "exposed", "leaked", "most leaked"), control())
