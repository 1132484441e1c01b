"""The sums that exact replies fix, by linear algebra.

A cell's sum is fixed just when its unit vector lies in the row space of the queries. The joint law
only comes near to that: it gives each reply some error, and forgets rows as its window moves on.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import qr, solve_triangular

from bitleak.adversary import tuning
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.core.scale import Scale

_ZERO = 1e-7  # A weight that is smaller comes from rounding.
_SLACK = 0.01  # Of a person or a tolerance. A real system prints only so many digits.


class ContradictionError(ArithmeticError):
    """No table could have given all these replies."""


class ExactSums:
    """Sums are measured from the least that they can be."""

    def __init__(self, tops: Floats, scale: Scale) -> None:
        self._tops, self._counts = tops, not scale.tolerance
        self._slack = _SLACK * (scale.tolerance or 1) + 1e-12 * tops.sum()
        #: NaN where a cell's is still open.
        self.sums = np.full(len(tops), np.nan)
        self._forget()

    def take(self, cells: Ints, weights: Floats, totals: Floats) -> Ints:
        """Gives the cells that these equations fix, together with the earlier ones."""
        was_open = np.isnan(self.sums)
        weights, totals = self._without_fixed(cells, weights, totals)
        lone_rows = weights.sum(axis=1) == 1
        if lone_rows.any():  # These need no elimination.
            self._fix(cells[weights[lone_rows].argmax(axis=1)], totals[lone_rows])
            weights, totals = self._without_fixed(cells, weights, totals)
            self._substitute()
        widths = weights.sum(axis=1)
        self._require(np.abs(totals[widths == 0]) <= self._slack)
        narrow = (widths > 0) & (widths <= tuning.EXACT_CELLS)
        asked = weights[narrow].any(axis=0)
        if 0 < asked.sum() <= tuning.EXACT_CELLS:
            self._eliminate(self._laid_out(cells[asked], weights[narrow][:, asked]), totals[narrow])
        solved = np.count_nonzero(np.abs(self._rows) > _ZERO, axis=1) == 1
        if solved.any():
            self._fix(self._columns[self._pivots[solved]], self._totals[solved])
            self._drop_rows(solved)
            self._substitute()
        return np.flatnonzero(was_open & ~np.isnan(self.sums))

    def _forget(self) -> None:
        #: The equations in reduced echelon form: each row alone has a weight, of 1, at its pivot.
        self._rows, self._totals = np.empty((0, 0)), np.empty(0)
        self._columns: Ints = np.empty(0, np.int64)
        self._pivots: Ints = np.empty(0, np.int64)

    def _without_fixed(self, cells: Ints, weights: Floats, totals: Floats) -> tuple[Floats, Floats]:
        sums = self.sums[cells]
        return weights * np.isnan(sums), totals - weights @ np.nan_to_num(sums)

    def _laid_out(self, cells: Ints, weights: Floats) -> Floats:
        """The weights by column. If the columns would be too many, the earlier equations go."""
        new = np.setdiff1d(cells, self._columns, assume_unique=True)
        if len(self._columns) + len(new) > tuning.EXACT_CELLS:
            self._forget()
            new = cells
        if len(new):
            self._columns = np.r_[self._columns, new]
            self._rows = np.pad(self._rows, ((0, 0), (0, len(new))))
        order = self._columns.argsort()
        rows = np.zeros((len(weights), len(order)))
        rows[:, order[np.searchsorted(self._columns, cells, sorter=order)]] = weights
        return rows

    def _eliminate(self, rows: Floats, totals: Floats) -> None:
        shared = rows[:, self._pivots]
        rows, totals = rows - shared @ self._rows, totals - shared @ self._totals
        news = np.abs(rows).max(axis=1) > _ZERO
        self._require(np.abs(totals[~news]) <= self._slack)
        if not news.any():
            return
        rows, totals = rows[news], totals[news]
        basis, upper, order = qr(rows, mode="economic", pivoting=True, check_finite=False)
        rank = int(np.sum(np.abs(upper.diagonal()) > _ZERO))
        spanned = totals @ basis[:, :rank]
        self._require(np.abs(totals - basis[:, :rank] @ spanned) <= self._slack)
        both = np.c_[upper[:rank, order.argsort()], spanned]
        both = solve_triangular(upper[:rank, :rank], both, check_finite=False)
        rows, totals, shared = both[:, :-1], both[:, -1], self._rows[:, order[:rank]]
        self._rows = np.concatenate([self._rows - shared @ rows, rows])
        self._totals = np.concatenate([self._totals - shared @ totals, totals])
        self._pivots = np.concatenate([self._pivots, order[:rank]])

    def _substitute(self) -> None:
        """Take out the columns of fixed cells. A row that loses its pivot is eliminated anew."""
        sums = self.sums[self._columns]
        if (still_open := np.isnan(sums)).all():
            return
        self._totals = self._totals - self._rows @ np.nan_to_num(sums)
        self._rows, self._columns = self._rows[:, still_open], self._columns[still_open]
        loose = ~still_open[self._pivots]
        rows, totals = self._rows[loose], self._totals[loose]
        self._drop_rows(loose)
        self._pivots = (still_open.cumsum() - 1)[self._pivots]
        if rows.size:
            self._eliminate(rows, totals)
        else:
            self._require(np.abs(totals) <= self._slack)

    def _drop_rows(self, which: Bools) -> None:
        self._rows, self._totals = self._rows[~which], self._totals[~which]
        self._pivots = self._pivots[~which]

    def _fix(self, cells: Ints, sums: Floats) -> None:
        possible = np.clip(sums.round() if self._counts else sums, 0, self._tops[cells])
        self._require(np.abs(possible - sums) <= self._slack)
        self.sums[cells] = possible

    @staticmethod
    def _require(consistent: Bools) -> None:
        if not consistent.all():
            raise ContradictionError
