"""Replies about more cells than the joint law can hold, which barely overlap in what they tell.

Each cell gets the replies that count it, less the mean of all: a matched filter. What the other
cells add to that is measured, by sending made-up sums through the same queries.
"""

from __future__ import annotations

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.cells import CellBeliefs
from bitleak.adversary.belief.prior.shares import MEAN, VARIANCE
from bitleak.core.arrays import Floats, Ints
from bitleak.interfaces.exchange import Queries

_PROBES = 3
_LEAST_ROWS = 24  # With fewer, some cell may be in none, and the rows cannot be recognised.


def _is_design(weights: Floats) -> bool:
    """Whether each row is the one before it, moved by one cell, and as ragged as a random one."""
    ragged = np.mean(weights[0, 1:] != weights[0, :-1]) > 0.4
    return bool(ragged) and np.array_equal(weights[1:, :-1], weights[:-1, 1:])


def design_of(queries: Queries) -> Ints | None:
    """The cells, if these queries rotate one ragged set of many."""
    if queries.length < _LEAST_ROWS or len(queries.groups) <= tuning.WIDEST_JOINT_DESIGN:
        return None
    asked = queries.weights.any(axis=0)
    wide = asked.sum() > tuning.WIDEST_JOINT_DESIGN
    return (
        queries.groups[asked] if wide and _is_design(queries.weights[:_LEAST_ROWS, asked]) else None
    )


class Matched:
    def __init__(self, at: Ints, cells: CellBeliefs) -> None:
        self.at, self._cells = at, cells
        self._means = self._variances = self._probes = np.empty(0)
        #: The totals of the replies and of the probes: over the rows with each cell, and over all.
        self._with_cell, self._totals = np.zeros((len(at), 1 + _PROBES)), np.zeros(1 + _PROBES)
        self._rows_with_cell = np.zeros(len(at))
        self._rows, self._given = 0, np.zeros((2, len(at)))

    def take(self, queries: Queries, sums: Floats, noise: float) -> bool:
        """If they go on with the design. `sums` have an error of variance `noise`."""
        if len(queries.groups) < len(self.at) / 4:
            return False
        weights = queries.weights
        if not np.array_equal(queries.groups, self.at):
            weights = np.zeros((queries.length, len(self._cells.sizes)))
            weights[:, queries.groups] = queries.weights
            weights = weights[:, self.at]
        if weights.sum() < queries.weights.sum() or not _is_design(weights):
            return False
        if not self._rows:
            self._means, self._variances = self._cells.summary[self.at][:, [MEAN, VARIANCE]].T
            signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(self.at), _PROBES))
            self._probes = signs * np.sqrt(self._variances)[:, None]
        signals = weights @ np.c_[self._means, self._probes]
        signals[:, 0] = sums - signals[:, 0]
        self._with_cell += weights.T @ signals
        self._totals += signals.sum(axis=0)
        self._rows_with_cell += weights.sum(axis=0)
        self._rows += len(weights)

        # All rows share the error in the cells' total. Left in, it would pass for a pattern, as a
        # rotation hardly changes how many cells of a band are asked about.
        shares = self._rows_with_cell / self._rows
        filtered = self._with_cell - np.outer(shares, self._totals)
        gains, replies = self._rows_with_cell * (1 - shares), filtered[:, 0]
        others = np.mean((filtered[:, 1:] - gains[:, None] * self._probes) ** 2)
        # Replies that are noisier than declared spread the filter's output wider than it should be.
        seen = np.mean(replies**2) - tuning.BEARABLE * np.mean(gains**2 * self._variances)
        variance = max(noise * self._rows / 4 + others, seen)
        given = np.array([gains**2, gains * (replies + gains * self._means)]) / variance
        self._cells.keep(self.at, *(given - self._given))
        self._given = given
        return True
