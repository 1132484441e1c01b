"""The one test of a relation: the bits by which the numbers bear it out, less the search's cost.

Two sums that agree on 63, and might have been anything up to that, give 6 bits.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from bitleak.checking.model import Equations, Model
from bitleak.core.arrays import Bools, Floats

#: Bits that confirm a relation. Chance gives as many to one table in 64.
ENOUGH = 6
#: What words add: "Total" or a flag; a label such as "All cancers"; and a mere position.
STATED, SUGGESTED, PLACED = 12, 4, 1
#: What an equation that does not hold takes away. About one row in 16 is a mean or a slip.
MISFIT = 4
_MOST_BROKEN = 0.25  # Of the equations that could be tested, in a relation that is confirmed.


class Standing(IntEnum):
    REJECTED = 0
    #: It is solved too, and is a doubt if it gives something away.
    POSSIBLE = 1
    CONFIRMED = 2


class Fit(NamedTuple):
    """The arrays have an entry for each equation."""

    bits: Floats
    #: Whether the parts come to less than the whole, or to more.
    short: Bools
    over: Bools
    #: Whether it holds no hidden number.
    shown: Bools
    #: Whether the numbers add up just as they are shown, with each mark taken as 0.
    as_shown: Bools
    #: Whether they add up only so, or only if they were rounded.
    only_as_shown: bool = False
    rounded: bool = False

    @property
    def holds(self) -> Bools:
        return ~(self.short | self.over)

    @property
    def score(self) -> float:
        return float(self.bits.sum() - MISFIT * (~self.holds).sum())

    def standing(self, prior: float) -> Standing:
        """`prior` is what words add, less the cost of the search."""
        tested = self.shown & (self.bits > 0) | (self.bits > 1)
        return standing(self.bits.sum() + prior, tested.sum(), (~self.holds).sum())


def standing(bits: float, held: int, broken: int) -> Standing:
    score = bits - MISFIT * broken
    if score >= ENOUGH and broken <= _MOST_BROKEN * (held + broken):
        return Standing.CONFIRMED
    return Standing.POSSIBLE if score >= 0 and broken <= held else Standing.REJECTED


def agreement(low: Floats, high: Floats) -> Floats:
    """The bits in that two ranges meet. Each argument has a row for either of them.

    A mark that stands for any number mostly hides a small one, so a small gap is evidence too.

    >>> agreement(np.array([[63, 60, 60], [63] * 3]), np.array([[63, 67, np.inf], [63] * 3]))
    array([6., 3., 3.])
    """
    width = (high - low).sum(axis=0)
    width = np.where(np.isinf(width), 2 * abs(low[0] - low[1]) + 1, width)
    return np.asarray(np.log2(np.maximum(1, (low.max(axis=0) + 1) / (width + 1))))


def weigh(model: Model, equations: Equations) -> Fit:
    """By the best of three readings: true counts, counts that were rounded, and those shown."""
    low, high, shown, slack = model.facts[:, equations.variable]
    marked = np.isnan(shown) | ((shown == 0) & (high > 0))
    unmarked = equations.totals(marked).sum(axis=0) == 0
    wholes, parts = equations.totals(shown)
    as_shown = wholes == parts

    def within(low: Floats, high: Floats) -> Fit:
        low, high = equations.totals(low), equations.totals(high)
        short, over = high[1] < low[0], low[1] > high[0]
        bits, is_open = agreement(low, high) * ~(short | over), np.isinf(high).any(axis=0)
        # An open range can hardly miss, so many of them say no more than two.
        bits[is_open] /= max(1, is_open.sum() / 2)
        return Fit(bits, short, over, unmarked, as_shown)

    fit = within(low, high)
    if fit.holds.all():
        return fit
    if as_shown[~fit.holds].all() and (as_shown | np.isnan(parts) | (wholes == 0)).all():
        bits = np.log2(wholes + 1, where=as_shown, out=np.zeros_like(wholes))
        nowhere = np.zeros_like(as_shown)
        return Fit(bits, nowhere, nowhere, unmarked, as_shown, only_as_shown=True)
    if slack.any():
        rounded = within(low - slack, high + slack)._replace(rounded=True)
        if 2 * (~rounded.holds).sum() <= (~fit.holds).sum():
            return rounded
    return fit
