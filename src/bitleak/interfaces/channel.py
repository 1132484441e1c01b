"""P(reply | true count) of any list of steps, as one table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bitleak.core.arrays import Floats, Ints
from bitleak.core.kernels.jit import inlined, kernel
from bitleak.errors import InputError
from bitleak.interfaces.steps import ZEROED, AddNoise, Step

_MOST_ENTRIES = 3 * 10**7


class Channel(NamedTuple):
    """Row n is for a true count of n. The last `period` rows serve all larger counts."""

    #: below[n, j] is the chance of a number under n + start + j·spacing, not counting a zeroed one.
    below: Floats
    withheld: Floats
    zeroed: Floats
    start: float
    spacing: float
    period: int
    #: The width of the bin that a shown number stands for.
    grain: float

    @classmethod
    def of(cls, steps: Sequence[Step], period: int = 1) -> Channel:
        period = math.lcm(period, *(step.period for step in steps))
        # Far enough up, no step can bring a count back down to where a later one is special.
        top, fall = 0.0, 0.0
        for step in steps:
            top = max(top, step.top + fall if step.top or not isinstance(step, AddNoise) else 0)
            sample = np.arange(min(step.top + step.period + 1, 10**5), dtype=float)
            moves = step.outcomes(sample)[0] - sample[:, None]
            fall += float(np.abs(moves[np.isfinite(moves)]).max(initial=0))
        rows = math.floor(top) + 1 + period
        _check_size(rows * 8, steps)
        counts, numbers, chances = np.arange(rows), np.arange(rows, dtype=float), np.ones(rows)
        withheld, zeroed = np.zeros(rows), np.zeros(rows)
        for step in steps:
            if (branches := step.outcomes(np.zeros(1))[0].size) > 1:
                counts, numbers, chances = _merged(counts, numbers, chances)
            _check_size(len(numbers) * branches, steps)
            values, odds = step.outcomes(numbers)
            counts, numbers = np.repeat(counts, values.shape[1]), values.ravel()
            chances = (chances[:, None] * odds).ravel()
            withheld += np.bincount(counts, chances * np.isnan(numbers), rows)
            zeroed += np.bincount(counts, chances * (numbers == ZEROED), rows)
            going = np.isfinite(numbers) & (chances > 0)
            counts, numbers, chances = counts[going], numbers[going], chances[going]
            if isinstance(step, AddNoise) and not step.law.whole and step.spacing < 1:
                counts, numbers, chances = _off_the_edges(counts, numbers, chances, step.spacing)

        noises = [step.spacing for step in steps if isinstance(step, AddNoise)]
        whole = bool(np.all(numbers % 1 == 0)) and max(noises, default=1) <= 1
        grain = 1.0 if whole else min(noises, default=1.0)
        offsets, spacing = numbers - counts, grain if whole else grain / 2
        start = float(offsets.min(initial=0)) // spacing * spacing
        place = np.round((offsets - start) / spacing).astype(np.int64) + 1
        width = int(place.max(initial=1)) + 1
        _check_size(rows * width, steps)
        masses = np.bincount(counts * width + place, chances, rows * width).reshape(rows, width)
        return cls(masses.cumsum(axis=1), withheld, zeroed, start, spacing, period, grain)

    @property
    def offsets(self) -> Floats:
        """How far from the true count each number of `masses` is."""
        return np.asarray(self.start + self.spacing * np.arange(self.below.shape[1] - 1))

    @property
    def masses(self) -> Floats:
        return np.asarray(np.diff(self.below, axis=1))

    def error_of_large_counts(self) -> tuple[float, float]:
        """The mean and the variance of a reply's error, where no limit on small counts acts."""
        masses = self.masses[-self.period :].mean(axis=0)
        mean = float(masses @ self.offsets)
        return mean, float(masses @ (self.offsets - mean) ** 2)

    def intervals(self, shown: Floats, thresholds: Floats) -> tuple[Floats, Floats]:
        """Replies as ranges (low, high] of the number shown. Both are NaN for a withheld one."""
        low = np.where(shown == math.inf, thresholds, shown - self.grain / 2)
        return low, np.where(shown == -math.inf, thresholds, shown + self.grain / 2)

    def chances(self, low: float, high: float, counts: Ints) -> Floats:
        """The likelihood of one reply, for each of these true counts."""
        return _chances(self, low, high, counts)


@inlined
def chance(channel: Channel, low: float, high: float, count: int) -> float:
    """The chance that a true count shows a number in (low, high], or none if those are NaN."""
    rows, width = channel.below.shape
    first = rows - channel.period
    row = count if count < rows else first + (count - first) % channel.period
    if math.isnan(low):
        return float(channel.withheld[row])
    origin, last = count + channel.start, width - 1.0
    lower = int(min(max(np.floor((low - origin) / channel.spacing) + 1, 0.0), last))
    upper = int(min(max(np.floor((high - origin) / channel.spacing) + 1, 0.0), last))
    total = channel.below[row, upper] - channel.below[row, lower]
    if not low < 0 <= high:
        return float(total)
    # Among continuous numbers, an exact 0 is a zeroed count, and a number beside it is not.
    if channel.grain < 1 and high - low < 1.5 * channel.grain:
        return float(channel.zeroed[row] if low == -high and channel.zeroed.any() else total)
    return float(total + channel.zeroed[row])


@kernel
def _chances(channel: Channel, low: float, high: float, counts: Ints) -> Floats:
    result = np.empty(len(counts))
    for i in range(len(counts)):
        result[i] = chance(channel, low, high, counts[i])
    return result


def _merged(counts: Ints, numbers: Floats, chances: Floats) -> tuple[Ints, Floats, Floats]:
    """Add up the ways in which one count comes to one number."""
    order = np.lexsort((numbers, counts))
    counts, numbers = counts[order], numbers[order]
    new = np.ones(len(order), bool)
    new[1:] = (np.diff(counts) != 0) | (np.diff(numbers) != 0)
    return counts[new], numbers[new], np.bincount(new.cumsum() - 1, chances[order]).astype(float)


def _off_the_edges(
    counts: Ints, numbers: Floats, chances: Floats, width: float
) -> tuple[Ints, Floats, Floats]:
    """Two noises' bins of one width add up to an edge. Half of that chance lies on each side."""
    if (numbers % width).any():
        return counts, numbers, chances
    sides = np.r_[numbers - width / 2, numbers + width / 2]
    return np.tile(counts, 2), sides, np.tile(chances / 2, 2)


def _check_size(entries: float, steps: Sequence[Step]) -> None:
    if entries > _MOST_ENTRIES:
        raise InputError(
            f"The steps '{' '.join(map(str, steps))}' have too many outcomes to work out exactly. "
            "Use smaller limits or narrower noise, or leave out a step."
        )
