"""Sums that only the numbers propose: a member that equals an evenly spaced run of others."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bitleak.checking.model import ZERO, Model
from bitleak.checking.relations.evidence import MISFIT, PLACED, agreement
from bitleak.core.arrays import Floats, Ints

_SAMPLE = 16  # Rows on which all runs are tried. The best runs are then tested on all rows.
_ANYWHERE = 60  # Up to so many members, a run need not touch its total.
_MOST_PAIRS = 100_000  # Of a total and a run next to it.
_WIDEST_STEP = 6
ENDLESS = 1e12  # Stands for no upper end, so that running sums can be subtracted.


class Run(NamedTuple):
    #: On the sample.
    score: float
    #: What its position adds, less the cost of the search.
    prior: float
    whole: int
    parts: list[int]
    step: int


def runs(model: Model, variables: Ints, members: list[int], words: Floats) -> list[Run]:
    """The likeliest first. `variables` has a column, and `words` some bits, for every member."""
    sample = sample_of(model, variables[:, members])
    found: list[Run] = []
    for step in range(1, max(1, min(_WIDEST_STEP, (len(members) - 1) // 2)) + 1):
        for start in range(step):
            if len(spaced := members[start::step]) > 2:
                found += _runs_among(model, sample[:, start::step], spaced, words[spaced], step)
    return sorted(found, key=lambda run: (-round(run.score, 3), -len(run.parts)))


def sample_of(model: Model, variables: Ints, most: int = _SAMPLE) -> Ints:
    """Some of the rows that show the most digits."""
    low, high = model.facts[:2, variables]
    information = np.log2((low + 1) / (np.minimum(high - low, low) + 1)).sum(axis=1)
    best = np.argsort(-information, kind="stable")[: max(most, len(variables) // 2)]
    return variables[best[:: max(1, len(variables) // 2 // most)][:most]]


@lru_cache(maxsize=64)
def _tried(size: int, anywhere: bool) -> Floats:
    """Rows with the whole, the start and the end of each run, and its prior."""
    longest = size if anywhere else min(size, _MOST_PAIRS // size)
    if anywhere:
        whole, start, end = np.indices((size, size, size + 1)).reshape(3, -1)
    else:
        whole, length = np.indices((size, longest + 1)).reshape(2, -1)
        start, end = np.r_[whole - length, whole + 1], np.r_[whole, whole + 1 + length]
        whole = np.r_[whole, whole]
    kept = (start >= 0) & (end <= size) & (end - start > 1) & ((whole < start) | (whole >= end))
    kept &= end - start < size - 1
    whole, start, end = whole[kept], start[kept], end[kept]
    apart = (start != whole + 1) & (end != whole)
    cost = np.log2(size * (end - start) / 2) + apart * math.log2(size)
    # Any member may also be the total of all the others. It then lies within its run.
    every = np.arange(size)
    placed = np.where(every % (size - 1), -math.log2(size), PLACED)
    return np.hstack([[whole, start, end, -cost], [every, 0 * every, 0 * every + size, placed]])


def _runs_among(
    model: Model, sample: Ints, members: list[int], words: Floats, step: int
) -> Iterator[Run]:
    size = len(members)
    tried = _tried(size, step == 1 and size <= _ANYWHERE)
    ends, prior = tried[:3].astype(int), tried[3] + words[tried[0].astype(int)] * (step == 1)
    prior -= 2 * math.log2(step) + (step > 1) * math.log2(_WIDEST_STEP)
    score, misfits, telling = prior.copy(), np.zeros_like(prior), np.zeros(len(prior), bool)
    for done, variables in enumerate(sample):
        low, high, shown, slack = model.facts[:, variables]
        high = np.minimum(high, ENDLESS)
        # Generous bounds, so that rounded totals and those of the shown numbers get through.
        least, most = (_sides(ends, v) for v in (np.fmin(low, shown) - slack, high + slack))
        meet = (least[0] <= most[1]) & (least[1] <= most[0])
        lows, highs = _sides(ends, low), _sides(ends, high)
        present = variables[ends[0]] != ZERO
        bits = agreement(lows, np.where(highs < ENDLESS, highs, np.inf))
        score += present * np.where(meet, bits, -MISFIT)
        misfits += present & ~meet
        # A number that equals one neighbour says nothing of the zeros and marks beside that.
        is_repeat = _sides(ends, (low > 0) * 1.0)[1] == 1
        telling |= meet & ~(is_repeat & (lows[0] == lows[1]))
        alive = misfits <= (len(sample) > 2) + done // 3
        ends, prior, score = ends[:, alive], prior[alive], score[alive]
        misfits, telling = misfits[alive], telling[alive]
    kept = np.flatnonzero(telling & (score >= 0))
    for index in kept[np.argsort(-score[kept], kind="stable")][: 4 * size]:
        whole, start, end = ends[:, index]
        parts = [member for member in members[start:end] if member != members[whole]]
        yield Run(score[index], prior[index], members[whole], parts, step)


def _sides(ends: Ints, values: Floats) -> Floats:
    """Two rows: the value of each whole, and the sum of its run."""
    whole, start, end = ends
    running = np.concatenate([[0], np.cumsum(values)])
    inside = (start <= whole) & (whole < end)
    return np.array([values[whole], running[end] - running[start] - inside * values[whole]])
