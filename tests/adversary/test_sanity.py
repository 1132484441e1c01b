"""A small part of the sanity benchmark's grid, and that its judge of sure claims can fail."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from benchmarks.judging import mistakes, sure_claims
from benchmarks.sanity import rules
from benchmarks.sanity.cases import case
from portal import assert_reaches, calibrated

NUMBERS = case("100 alone", "gaussian:1", 50, replayed=True)
ROUNDED = case("demo", "bunny", 50, replayed=True)
FORM = case("demo", "gaussian:1", 30, "lists")
RARE = case("rare", "gaussian:1", 60)
HEIGHTS = case("heights", "gaussian:3", 50)
FORETOLD = case("foretold", "gaussian:1", 50)
CHECKS = [
    *map(rules.calibrated, (NUMBERS, ROUNDED, FORM, RARE, HEIGHTS, FORETOLD)),
    rules.no_fewer(NUMBERS.but(queries=35), NUMBERS),
    rules.no_fewer(NUMBERS.but(interface="gaussian:2"), NUMBERS),
    rules.no_fewer(FORM.but(filters="equals"), FORM),
    rules.not_behind(NUMBERS),
    *map(rules.replays, (NUMBERS, ROUNDED)),
    rules.holds_live(ROUNDED),
]


@cache
def run(job, seed):
    return job(seed)


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.title)
def test_the_grid(check):
    runs = ([run(job, seed) for seed in range(check.seeds)] for job in check.jobs)
    figure, bar, holds = check.judge(*runs)
    assert holds, f"{figure}, where the bar is {bar}"


@pytest.mark.parametrize(
    ("job", "bar", "spread"),
    [(NUMBERS, 58, 16), (ROUNDED, 42, 2.5), (FORM, 20, 4), (RARE, 370, 36), (HEIGHTS, 47, 1)],
    ids=str,
)
def test_each_case_gives_away_as_many_as_usual(job, bar, spread):
    assert_reaches([run(job, seed).found for seed in range(5)], bar, spread)


def sure_of(guess, values, cells, tolerance=0):
    """A run that is certain of each guess."""
    claims = pd.DataFrame({"guess": guess, "confidence": 1.0})
    right = int(np.sum(np.abs(guess - values) <= tolerance))
    sure = sure_claims(claims, values, cells, tolerance)
    return SimpleNamespace(sure=sure, confident=len(values), exposed=right)


def test_saying_no_of_everyone_is_not_calibrated_for_a_rare_secret():
    person = np.arange(1000)
    ill = 1 * (person < 20)
    assert not calibrated([sure_of(0 * ill, ill, person)])  # Though it is 98% right.
    assert calibrated([sure_of(ill * (person > 1), ill, person)])


def test_right_claims_of_one_value_do_not_hide_wrong_ones_of_another():
    person = np.arange(1000)
    assert not calibrated([sure_of(1 * (person < 70), 1 * (person < 40), person)])
    amounts = 100.0 * (person < 40)
    assert not calibrated([sure_of(amounts / 2, amounts, person, tolerance=5)])


def test_the_records_of_one_cell_may_be_wrong_together():
    person = np.arange(1000)
    ill = 1 * (person < 100)
    (apart, _), (together, _) = (
        mistakes([sure_of(ill * (person >= 25), ill, cells)]) for cells in (person, person // 25)
    )
    assert apart.most < apart.wrong == together.wrong <= together.most
