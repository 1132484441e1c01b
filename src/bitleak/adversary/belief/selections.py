"""Many sets of cells at once. Work on them follows the cells that they select, not the table."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from bitleak.adversary.belief.joint import Joint, Law, added_rows
from bitleak.core.arrays import Bools, Floats, Ints

_DENSE = 1 / 8  # Where sets hold more of the cells than this, a matrix product is quicker.


class Selections:
    def __init__(self, masks: Bools) -> None:
        """`masks` has a row for each set. It is read quickest if it is stored by columns."""
        self.masks, self.count = masks, len(masks)
        self._dense = np.count_nonzero(masks) > _DENSE * masks.size

    @cached_property
    def _weights(self) -> Floats:
        return self.masks.astype(float)

    @cached_property
    def _members(self) -> tuple[Ints, Ints]:
        """Each cell of each set, and the number of that set."""
        places = np.flatnonzero(self.masks.T)
        cells = places // max(self.count, 1)
        return cells, places - cells * self.count

    def only(self, which: Ints) -> Selections:
        return Selections(self.masks.T.take(which, axis=1).T)

    def sums(self, of_cells: Floats | Ints) -> Floats:
        """Each set's total of a number, or of a row of numbers, that each cell has."""
        if self._dense:
            return np.asarray(self._weights @ of_cells)
        cells, sets = self._members
        if of_cells.ndim == 1:
            return np.bincount(sets, of_cells[cells], self.count).astype(float)
        rows = np.ascontiguousarray(of_cells, float)
        return added_rows(rows, cells, np.ones(len(cells)), sets, self.count)

    def law(self, joint: Joint) -> Law:
        """Of each set's sum, none of which is empty. `own` leaves out the cells that they share."""
        if not self._dense:
            return joint.law_of_cells(*self._members)
        law = joint.law(np.arange(self.masks.shape[1]), self._weights)
        return law._replace(own=self.sums(joint.errors))
