"""The replies that are in the joint law, as rows over the atoms that they tell apart.

Recent rows are live: their factors are corrected as more is learned. Older ones are folded
together. Cells that nobody asks about any more leave, each with what was learned of it.
"""

from __future__ import annotations

import numpy as np

from bitleak import limits
from bitleak.adversary import tuning
from bitleak.adversary.belief.joint import WhiteRows, blurred, compressed
from bitleak.adversary.belief.replies import COLUMNS, PRECISION, PULL
from bitleak.core.arrays import Bools, Floats, Ints

#: A live row's further columns: its count is BASE + weights·atoms, and it was query NUMBER.
BASE, NUMBER = COLUMNS, COLUMNS + 1


class Window:
    def __init__(self, cells: int) -> None:
        #: For each cell its atom, or -1. Atom 0 is an offset common to all replies.
        self.atom_of: Ints = np.full(cells, -1)
        self.members: Ints = np.empty(0, np.int64)
        self.weights, self.replies = np.empty((0, 1)), np.empty((0, COLUMNS + 2))
        self._folded = WhiteRows(np.empty((0, 1)), np.empty(0))
        #: The last query that each atom was in.
        self._used = np.zeros(1)
        self._rows: WhiteRows | None = None

    @property
    def atoms(self) -> int:
        return len(self._used)

    @property
    def latest(self) -> int:
        """The number of the last query that got a row."""
        return int(self._used[0])

    def add(self, cells: Ints, weights: Floats, replies: Floats) -> None:
        """`weights` are 0, or 1 or -1 for a whole row."""
        asked = weights.any(axis=0)
        cells, weights = cells[asked], weights[:, asked]
        inside = self.atom_of >= 0
        inside[cells] = True
        members = np.flatnonzero(inside)
        place = np.full(len(members), -1)
        place[np.searchsorted(members, cells)] = np.arange(len(cells))
        # Whole numbers of this size add up exactly, so cells in the same rows get the same mark.
        keys = np.random.default_rng(0).integers(2**52 // len(weights), size=len(weights))
        marks = np.append(keys @ np.abs(weights), 0).astype(np.int64)[place]
        before = self.atom_of[members]
        _, first, atoms = np.unique(marks * 1_000_003 + before, True, True)
        self.members, self.atom_of[members] = members, atoms + 1

        origin = np.append(0, before[first])
        old, folded = (m[:, origin] * (origin >= 0) for m in (self.weights, self._folded.matrix))
        new = np.column_stack(
            [np.ones(len(weights)), weights[:, place[first]] * (place[first] >= 0)]
        )
        self._used = np.maximum(self._used[origin] * (origin >= 0), _last(new, replies))
        self.weights, self.replies = np.vstack([old, new]), np.vstack([self.replies, replies])
        self._folded, self._rows = self._folded._replace(matrix=folded), None

    def narrow(self, reply: Floats) -> None:
        """Give the row of this reply's NUMBER its range, if that row is still live."""
        self.replies[self.replies[:, NUMBER] == reply[NUMBER], :PRECISION] = reply[:PRECISION]

    def rows(self) -> WhiteRows:
        self._rows = self._rows or self._with_folded(slice(None))
        return self._rows

    def reweighed(self) -> None:
        """The live rows' factors have changed."""
        self._rows = None

    def _with_folded(self, live: slice | Bools) -> WhiteRows:
        replies = self.replies[live]
        root = np.sqrt(replies[:, PRECISION])
        values = (replies[:, PULL] - replies[:, PRECISION] * replies[:, BASE]) / (root + 1e-150)
        matrix = np.vstack([self._folded.matrix, self.weights[live] * root[:, None]])
        return compressed(WhiteRows(matrix, np.append(self._folded.values, values)))

    def fold(self, which: Bools) -> None:
        if which.any():
            self._folded = self._with_folded(which)
            self.weights, self.replies = self.weights[~which], self.replies[~which]

    def fold_old(self, live: int) -> None:
        if len(self.replies) <= live + self.atoms // 4:  # Folding costs the same for few as many.
            return
        self.fold(np.arange(len(self.replies)) < len(self.replies) - live)

    def scale_folded(self, factor: float) -> None:
        self._folded = WhiteRows(*(part * np.sqrt(factor) for part in self._folded))

    def idle(self, coming: Ints, now: int, cheap: int) -> Bools:
        """The atoms that are to leave. None do until the window is costly, and then many."""
        rows = min(len(self.weights) + len(self._folded.matrix), self.atoms)
        work = rows**2 * self.atoms
        atoms = self.atom_of[coming]
        leaving = self._used < now - tuning.IDLE_QUERIES
        leaving[atoms[atoms >= 0]] = False
        if work < cheap**3 or leaving.mean() < tuning.IDLE_SHARE:
            leaving[:] = False
        if work > limits.UNSPLIT_CELLS**3:
            leaving[np.argsort(-self._used, kind="stable")[limits.UNSPLIT_CELLS * 3 // 4 :]] = True
        leaving[0] = False
        return leaving

    def dismiss(self, leaving: Bools, means: Floats, variances: Floats) -> None:
        """Drop these atoms. The moments are of each atom's sum, without these rows' evidence."""
        self.fold(np.asarray(self.weights[:, leaving].any(axis=1)))
        matrix, values = self._folded
        gone = matrix[:, leaving]
        rest = WhiteRows(matrix[:, ~leaving], values - gone @ means[leaving])
        self._folded = compressed(blurred(rest, gone * np.sqrt(variances[leaving])))
        self.weights, self._used, self._rows = self.weights[:, ~leaving], self._used[~leaving], None
        renumbered = np.where(leaving, -1, (~leaving).cumsum() - 1)
        self.atom_of[self.members] = renumbered[self.atom_of[self.members]]
        self.members = self.members[self.atom_of[self.members] >= 0]


def _last(weights: Floats, replies: Floats) -> Floats:
    return np.asarray((np.abs(weights) * replies[:, NUMBER, None]).max(axis=0))
