"""The two kinds of sum that a cell may hold: a count of people, and a total of amounts."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.claims import edge_and_reach
from bitleak.adversary.belief.prior.shares import GUESS, RIGHT
from bitleak.adversary.belief.sureness import exceptions
from bitleak.adversary.roles import Claims
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.core.scale import Scale

#: The least that the table's share may well be, of those with the secret and of those without.
Share = tuple[float, float]


class Kind(Protocol):
    #: The least difference in a sum that matters: one person, or the tolerance.
    unit: float
    #: A record's range is cut into so many quanta, each of this width.
    quanta: int
    quantum: float
    #: As in `shares`, in quanta.
    edge_and_reach: tuple[float, float]
    #: The most precision that replies can give a sum.
    finest: float
    #: How far the evidence on a cell may move, in deviations, before the cell is reviewed.
    moved: float
    #: The most variance that a block of the pattern's terms may come to have.
    widest_pattern: float
    #: Of the parts of the prior's mixture, and the share of the weight that stays so.
    first_weights: Floats
    spread_doubt: float
    #: Whether the last part is for cells that are all or nothing, and the cells that it covers.
    has_unanimous_part: bool
    may_be_unanimous: Bools
    #: Whether a cell that is torn between two sums keeps its whole pull on the pattern.
    torn_cells_pull: bool

    def alike(self, at: Ints, share: Share, rate: Floats) -> Floats:
        """For each cell and each part of the mixture, the correlation between the cell's quanta."""

    def spare(self, at: Ints, share: Share, rate: Floats, guess: Floats) -> Floats:
        """The most quanta that may be filled, and that may be empty, in a sum that exposes each."""

    def claims(self, summary: Floats) -> Claims: ...


class Counts:
    def __init__(self, sizes: Ints, goal: str, published: bool) -> None:
        """Tables that are `published` get a caution of their own, and no all-or-nothing cells."""
        self._sizes, self._goal = sizes, goal
        self.unit, self.quanta, self.quantum, self.edge_and_reach = 1.0, 1, 1.0, (0.0, 0.0)
        self.finest, self.moved = 1 / tuning.SUREST, tuning.MOVED
        self.widest_pattern, self.spread_doubt = tuning.COUNT_VARIANCE, tuning.SPREAD_DOUBT
        self.torn_cells_pull = not published
        self.has_unanimous_part = bool(not published and sizes.max() > 1)
        several = (sizes > 1) & (sizes <= tuning.LARGEST_UNANIMOUS)
        self.may_be_unanimous: Bools = several & self.has_unanimous_part
        parts = [*tuning.RATE_SPREADS, *[tuning.UNANIMOUS_SPREAD] * self.has_unanimous_part]
        self._spreads, self.first_weights = np.array(parts).T

    def alike(self, at: Ints, share: Share, rate: Floats) -> Floats:
        alike = 1 - 1 / (1 + np.outer(rate * (1 - rate), self._spreads))
        if self.has_unanimous_part:
            large = self._sizes[at] > tuning.LARGEST_UNANIMOUS
            alike[large, -1] = alike[large, -2]
        return np.asarray(alike)

    def spare(self, at: Ints, share: Share, rate: Floats, guess: Floats) -> Floats:
        return np.asarray(self._sizes[at] * exceptions(share, rate, self._goal, guess))

    def claims(self, summary: Floats) -> Claims:
        rate = summary[:, GUESS]
        return Claims((rate > 0.5).astype(float), np.maximum(rate, 1 - rate))


class Amounts:
    def __init__(self, sizes: Ints, scale: Scale) -> None:
        self._sizes, self._scale, self.unit = sizes, scale, scale.tolerance
        width = scale.bounds[1] - scale.bounds[0]
        self.quanta = math.ceil(tuning.QUANTA * width / scale.tolerance)
        self.quantum = width / self.quanta
        edge, reach = edge_and_reach(scale)
        self.edge_and_reach = edge / self.quantum, reach / self.quantum
        # An amount lies between the points of its grid, and must not be drawn to one of them.
        self.finest = 1 / self.quantum**2
        # One reply often leaves an amount just short of sure, or just past it.
        self.moved = 0.0
        self.widest_pattern, self.spread_doubt = tuning.AMOUNT_VARIANCE, tuning.AMOUNT_DOUBT
        self.torn_cells_pull = False  # The pattern would diverge.
        self.has_unanimous_part = False
        self.may_be_unanimous: Bools = np.zeros(len(sizes), bool)
        self._spreads, self.first_weights = np.array(tuning.AMOUNT_SPREADS).T

    def alike(self, at: Ints, share: Share, rate: Floats) -> Floats:
        shared = tuning.BETWEEN_CELLS + (1 - tuning.BETWEEN_CELLS) / self._sizes[at]
        # An amount whose mean is near one bound has to vary much, if anyone is near the other.
        skew = (max(share) / min(share)) ** tuning.SKEW
        widened = np.minimum(1 / (1 + (1 / self._spreads - 1) / skew), tuning.SKEWED_SPREAD)
        return np.outer(shared, np.maximum(self._spreads, widened))

    def spare(self, at: Ints, share: Share, rate: Floats, guess: Floats) -> Floats:
        return np.full((2, len(at)), sum(self.edge_and_reach))

    def claims(self, summary: Floats) -> Claims:
        guess = self._scale.bounds[0] + summary[:, GUESS] * self.quantum
        return Claims(guess.round() if self._scale.whole else guess, summary[:, RIGHT])


def kind_of(scale: Scale, sizes: Ints, goal: str, published: bool) -> Kind:
    return Amounts(sizes, scale) if scale.tolerance else Counts(sizes, goal, published)
