"""Many sets of cells at once. Work on them follows the cells that they select, not the table."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from bitleak.adversary.belief.joint import Joint, Law, added_rows
from bitleak.core.arrays import Bools, Floats, Ints

_DENSE = 1 / 8  # Where sets hold more of the cells than this, a matrix product is quicker.


class Selections:
    def __init__(self, cells: Ints, sets: Ints, shape: tuple[int, int]) -> None:
        """Each of `cells` is in the set that `sets` names. `shape` counts all sets and cells."""
        self._cells, self._sets, self._shape, self.count = cells, sets, shape, shape[0]
        self._dense = len(cells) > _DENSE * shape[0] * shape[1]

    @classmethod
    def of(cls, masks: Bools) -> Selections:
        """`masks` has a row for each set."""
        sets, cells = np.divmod(np.flatnonzero(masks), masks.shape[1])
        return cls(cells, sets, (len(masks), masks.shape[1]))

    @classmethod
    def of_bits(cls, bits: np.ndarray, count: int) -> Selections:
        """`bits` has a row of bytes for each cell, with one bit for each of so many sets."""
        used = np.flatnonzero(bits != 0)
        places = np.flatnonzero(np.unpackbits(bits.ravel()[used]).view(bool))
        cells, byte = np.divmod(used, bits.shape[1])
        return cls(cells[places >> 3], byte[places >> 3] * 8 + (places & 7), (count, len(bits)))

    @cached_property
    def _weights(self) -> Floats:
        weights = np.zeros(self._shape[::-1])
        weights.ravel()[self._cells * self.count + self._sets] = 1
        return weights.T

    def only(self, which: Ints) -> Selections:
        """These sets, none of them twice, in this order."""
        place = np.full(self.count, -1)
        place[which] = np.arange(len(which))
        sets = place[self._sets]
        kept = np.flatnonzero(sets >= 0)
        return Selections(self._cells[kept], sets[kept], (len(which), self._shape[1]))

    def cells_of(self, one: int) -> Ints:
        return np.asarray(self._cells[self._sets == one])

    def weights_on(self, cells: Ints) -> Floats:
        """For each set, 1 for each of these cells that it holds, and else 0."""
        if self._dense:
            return self._weights[:, cells]
        place = np.full(self._shape[1], len(cells))
        place[cells] = np.arange(len(cells))
        weights = np.zeros((self.count, len(cells) + 1))
        weights[self._sets, place[self._cells]] = 1
        return weights[:, :-1]

    def sums(self, of_cells: Floats | Ints) -> Floats:
        """Each set's total of a number, or of a row of numbers, that each cell has."""
        if self._dense:
            return np.asarray(self._weights @ of_cells)
        if of_cells.ndim == 1:
            return np.bincount(self._sets, of_cells[self._cells], self.count).astype(float)
        rows = np.ascontiguousarray(of_cells, float)
        return added_rows(rows, self._cells, np.ones(len(self._cells)), self._sets, self.count)

    def law(self, joint: Joint) -> Law:
        """Of each set's sum, none of which is empty. `own` leaves out the cells that they share."""
        if not self._dense:
            return joint.law_of_cells(self._cells, self._sets)
        law = joint.law(np.arange(self._shape[1]), self._weights)
        return law._replace(own=self.sums(joint.errors))
