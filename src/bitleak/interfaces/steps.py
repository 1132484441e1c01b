"""The steps that turn a true count into a reply. Each prints as it is written in --interface.

A step says what it can make of a number, and how likely each outcome is. For proofs it also
says where an outcome can come from, with no tail left off. Two outcomes end the chain: no later
step applies to WITHHELD or to ZEROED.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from bitleak.core.arrays import Floats
from bitleak.core.noise import Noise, Uniform

WITHHELD, ZEROED = math.nan, -math.inf
#: Gives one draw of a law for each query: fresh ones, or ones keyed on the query's records.
Draw = Callable[[Noise], Floats]
#: The numbers from the first to the second, both included. Either may be infinite.
Span = tuple[float, float]

_OPEN = 1e-6  # How far inside an end that is left out a span stops.
_TAIL = 1e-10  # The mass left off each end of an unbounded law.
_MOST_OUTCOMES = 4096


class Step(ABC):
    #: Past `top`, the step treats numbers that are `period` apart alike.
    top: float = 0
    period: int = 1

    @abstractmethod
    def outcomes(self, numbers: Floats) -> tuple[Floats, Floats]:
        """For each number, a row of what it may become and a row of the chances."""

    @abstractmethod
    def sources(self, low: float, high: float) -> list[Span]:
        """The numbers that it may pass on as one from `low` to `high`."""

    def ending_in(self, reply: float) -> list[Span]:
        """The numbers for which it ends the chain with this reply."""
        return []

    def apply(self, numbers: Floats, draw: Draw) -> Floats:
        values, chances = self.outcomes(numbers)
        if values.shape[1] == 1:
            return values[:, 0]
        passed = chances.cumsum(axis=1)[:, :-1] <= draw(Uniform(0.5))[:, None] + 0.5
        return np.asarray(values[np.arange(len(values)), passed.sum(axis=1)])


class FixedStep(Step):
    """A step with no randomness."""

    @abstractmethod
    def __call__(self, numbers: Floats) -> Floats: ...

    def outcomes(self, numbers: Floats) -> tuple[Floats, Floats]:
        return self(numbers)[:, None], np.ones((len(numbers), 1))


@dataclass(frozen=True)
class AddNoise(Step):
    law: Noise

    def __str__(self) -> str:
        return str(self.law)

    @property
    def spacing(self) -> float:
        """How far apart its outcomes are. Continuous noise is cut into bins of this width."""
        first, last = self.law.quantile(np.array([_TAIL, 1 - _TAIL]))
        finest = 1 if self.law.whole else min(0.5, max(self.law.sd / 8, 1 / 64))
        return float(2.0 ** math.ceil(math.log2(max(finest, (last - first) / _MOST_OUTCOMES))))

    def outcomes(self, numbers: Floats) -> tuple[Floats, Floats]:
        first, last = self.law.quantile(np.array([_TAIL, 1 - _TAIL]))
        width = self.spacing
        # Bins end where other steps change, so that no outcome lies on such an edge.
        start = first - 0.5 if self.law.whole else math.floor(first / width) * width
        edges = np.arange(start, last + 1.5 * width, width)
        chances = np.diff(self.law.cdf(edges))
        values, chances = (edges[1:] - width / 2)[chances > 0], chances[chances > 0]
        return numbers[:, None] + values, np.tile(chances / chances.sum(), (len(numbers), 1))

    def sources(self, low: float, high: float) -> list[Span]:
        least, most = self.law.support
        # A support reaches half a step past whole noise, and continuous noise never hits its ends.
        inset = 0.5 if self.law.whole else _OPEN if low < high else 0
        return [(low - most + inset, high - least - inset)]

    def apply(self, numbers: Floats, draw: Draw) -> Floats:
        return numbers + draw(self.law)


@dataclass(frozen=True)
class Round(FixedStep):
    """To a multiple of `period`, halves upwards."""

    period: int = field()

    def __str__(self) -> str:
        return f"round:{self.period}"

    def __call__(self, numbers: Floats) -> Floats:
        return np.asarray(np.floor(numbers / self.period + 0.5) * self.period)

    def sources(self, low: float, high: float) -> list[Span]:
        half = self.period / 2
        return [(a - half, b + half - _OPEN) for a, b in _multiples(low, high, self.period)]


@dataclass(frozen=True)
class RoundDown(FixedStep):
    period: int = field()

    def __str__(self) -> str:
        return f"round-down:{self.period}"

    def __call__(self, numbers: Floats) -> Floats:
        return np.asarray(np.floor(numbers / self.period) * self.period)

    def sources(self, low: float, high: float) -> list[Span]:
        return [(a, b + self.period - _OPEN) for a, b in _multiples(low, high, self.period)]


@dataclass(frozen=True)
class RoundUp(FixedStep):
    period: int = field()

    def __str__(self) -> str:
        return f"round-up:{self.period}"

    def __call__(self, numbers: Floats) -> Floats:
        return np.asarray(np.ceil(numbers / self.period) * self.period + 0.0)  # Never -0.

    def sources(self, low: float, high: float) -> list[Span]:
        return [(a - self.period + _OPEN, b) for a, b in _multiples(low, high, self.period)]


@dataclass(frozen=True)
class Midpoint(RoundUp):
    """Up to a multiple of `period`, and then half of it down. A zero stays."""

    def __str__(self) -> str:
        return f"midpoint:{self.period}"

    def __call__(self, numbers: Floats) -> Floats:
        up = super().__call__(numbers)
        return np.where(up == 0, up, up - self.period // 2)

    def sources(self, low: float, high: float) -> list[Span]:
        half, up = self.period // 2, super().sources
        below, above = up(low + half, min(high + half, -1)), up(max(low + half, 1), high + half)
        return [*below, *(up(0, 0) if low <= 0 <= high else ()), *above]


@dataclass(frozen=True)
class RandomRound(Step):
    """To the multiple of `period` below or above, so that the mean stays the same."""

    period: int = field()

    def __str__(self) -> str:
        return f"random-round:{self.period}"

    def outcomes(self, numbers: Floats) -> tuple[Floats, Floats]:
        rest = numbers % self.period
        up = rest / self.period
        return (numbers - rest)[:, None] + [0, self.period], np.column_stack([1 - up, up])

    def sources(self, low: float, high: float) -> list[Span]:
        reach = self.period - _OPEN
        return [(a - reach, b + reach) for a, b in _multiples(low, high, self.period)]


@dataclass(frozen=True)
class Hide(FixedStep):
    """Withholds the numbers from `bottom` to `top`."""

    top: float = field()
    bottom: float = -math.inf

    def __str__(self) -> str:
        start = "" if self.bottom == -math.inf else f"{self.bottom:.15g}-"
        return f"hide:{start}{self.top:.15g}"

    def __call__(self, numbers: Floats) -> Floats:
        return np.where((self.bottom <= numbers) & (numbers <= self.top), WITHHELD, numbers)

    def sources(self, low: float, high: float) -> list[Span]:
        return _outside(low, high, self.bottom, self.top)

    def ending_in(self, reply: float) -> list[Span]:
        return [(self.bottom, self.top)] if math.isnan(reply) else []


@dataclass(frozen=True)
class Zero(FixedStep):
    """Shows the numbers up to `top` as 0."""

    top: float = field()

    def __str__(self) -> str:
        return f"zero:{self.top:.15g}"

    def __call__(self, numbers: Floats) -> Floats:
        return np.where(numbers <= self.top, ZEROED, numbers)

    def sources(self, low: float, high: float) -> list[Span]:
        return _outside(low, high, -math.inf, self.top)

    def ending_in(self, reply: float) -> list[Span]:
        return [(-math.inf, self.top)] if reply == 0 else []


@dataclass(frozen=True, eq=False)
class Perturb(Step):
    """Adds noise from a perturbation table, whose last `period` rows serve all larger counts."""

    source: str
    #: The changes that occur, and for each count from 0 up, the chance of each.
    changes: Floats
    chances: Floats
    period: int = field()

    def __str__(self) -> str:
        return f"ptable:{self.source}"

    @property
    def top(self) -> float:  # type: ignore[override]
        return len(self.chances) - self.period

    def outcomes(self, numbers: Floats) -> tuple[Floats, Floats]:
        row = np.maximum(numbers.round(), 0)
        row = np.where(row < self.top, row, self.top + (row - self.top) % self.period)
        return numbers[:, None] + self.changes, self.chances[row.astype(np.int64)]

    def sources(self, low: float, high: float) -> list[Span]:
        least, most = self.changes.min(), self.changes.max()
        # No change takes a number out of the middle. Near the ends, each row must be looked up.
        spans = [(low - least, high - most)] if low - least <= high - most else []
        for end in filter(math.isfinite, {low, high}):
            near = np.arange(math.floor(end - most), math.ceil(end - least) + 1, dtype=float)
            rows, columns = np.nonzero(self.outcomes(near)[1])
            firsts = np.maximum(near[rows] - 0.5 + _OPEN, low - self.changes[columns])
            lasts = np.minimum(near[rows] + 0.5 - _OPEN, high - self.changes[columns])
            spans += [(a, b) for a, b in zip(firsts, lasts, strict=True) if a <= b]
        return spans


#: The steps that take a number to a multiple of their period.
Rounding = Round | RoundDown | RoundUp | RandomRound


def through(steps: Sequence[Step], answers: Floats, draw: Draw) -> Floats:
    """The replies to these true answers. NaN is a withheld one."""
    numbers = answers
    for step in steps:
        ended = ~np.isfinite(numbers)
        numbers = np.where(ended, numbers, step.apply(np.where(ended, 0, numbers), draw))
    return np.where(numbers == ZEROED, 0, numbers)


def counts_behind(steps: Sequence[Step], reply: float) -> list[Span]:
    """The true counts that can give this reply, as spans that are in order and do not touch."""
    spans = [] if math.isnan(reply) else [(reply, reply)]
    for step in reversed(steps):
        sources = {source for span in spans for source in step.sources(*span)}
        spans = [*sources, *step.ending_in(reply)]
    counts: list[Span] = []
    for low, high in sorted(span for a, b in spans for span in _multiples(max(a, 0), b, 1)):
        if counts and low <= counts[-1][1] + 1:
            first, last = counts.pop()
            low, high = first, max(last, high)
        counts.append((low, high))
    return counts


def _multiples(low: float, high: float, period: int) -> list[Span]:
    """From the first multiple of `period` in a span to the last, if there is one."""
    slack = _OPEN / 10  # For the error of floating-point sums.
    first, last = np.ceil((low - slack) / period), np.floor((high + slack) / period)
    return [(float(first * period), float(last * period))] if first <= last else []


def _outside(low: float, high: float, bottom: float, top: float) -> list[Span]:
    below = [(low, max(low, min(high, bottom - _OPEN)))] if low < bottom else []
    above = [(min(high, max(low, top + _OPEN)), high)] if high > top else []
    return below + above
