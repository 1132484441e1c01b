"""The sets of cells that an interface lets its analysts ask about.

A predicate is an AND of one condition for each column, and a condition is the set of the column's
levels that pass. Under `any`, there is one column, and each cell is a level of it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bitleak.adversary.belief.selections import Selections
from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import Bools, Floats, Ints

#: What a condition may be: any set of levels, one run of them, one level or all but one, or just
#: one level.
LIST, RANGE, EQUALS, ONLY = range(4)
#: For each form, the conditions on text and on numbers.
_KINDS = {
    "lists": (LIST, LIST),
    "ranges": (LIST, RANGE),
    "equals": (EQUALS, EQUALS),
    "equals-only": (ONLY, ONLY),
}
Form = list[Bools]
_TRIES = 96
_MOVES = np.array([-2, -1, -1, 0, 0, 0, 0, 1, 1, 2])  # Of one end of a range, each as likely.


class FilterAxis(NamedTuple):
    codes: Ints
    levels: int
    kind: int

    def draw(self, own: Ints, whole: float, rng: np.random.Generator) -> Bools:
        """For each of these levels a condition in which it stands out, or else no condition."""
        levels, own, luck = np.arange(self.levels), own[:, None], rng.random((3, len(own), 1))
        if self.kind == RANGE:
            length = np.floor((2 * self.levels) ** luck[1])
            first = np.where(luck[2] < 0.5, own, own - length + 1)
            conditions = (first <= levels) & (levels < first + length)
        elif self.kind == LIST:
            conditions = (rng.random((len(own), self.levels)) < luck[1] ** 2) | (levels == own)
        elif self.kind == ONLY:
            conditions = levels == own
        else:
            other = np.where(luck[2] < 0.5, own, rng.integers(self.levels, size=own.shape))
            conditions = np.where(luck[1] < 0.5, levels == own, levels != other)
        return np.asarray(conditions | (luck[0] < whole))

    def nudge(self, conditions: Bools, own: Ints, rng: np.random.Generator) -> Bools:
        """Conditions that are near these: by a level or two, or by one of the levels `own`."""
        levels, luck = np.arange(self.levels), rng.random((2, len(own), 1))
        if self.kind in (EQUALS, ONLY):
            return self.draw(own, 0.25, rng)
        if self.kind == LIST:
            flipped = np.where(luck[0] < 0.5, own[:, None], (luck[1] * self.levels).astype(int))
            return np.asarray(conditions ^ (levels == flipped))
        last = self.levels - 1 - conditions[:, ::-1].argmax(axis=1)
        ends = np.column_stack([conditions.argmax(axis=1), last])
        moves = _MOVES[rng.integers(len(_MOVES), size=ends.shape)]
        jumps = (luck[0] < 0.25) & ((luck[1] < 0.5) == [True, False])
        ends = np.sort(np.where(jumps, own[:, None], ends) + moves * ~jumps, axis=1)
        return np.asarray((ends[:, :1] <= levels) & (levels <= ends[:, 1:]))

    def hull(self, count: int, sets: Ints, cells: Ints, rng: np.random.Generator) -> Bools:
        """For each of so many sets, a condition that all of its cells meet."""
        present = np.zeros((count, self.levels), bool)
        present[sets, self.codes[cells]] = True
        if self.kind == RANGE:
            return np.asarray(
                (present.cumsum(axis=1) > 0) & (present[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
            )
        if self.kind == EQUALS:
            left_out = (rng.random(present.shape) * ~present).argmax(axis=1)[:, None]
            return np.asarray(
                present
                | ((present.sum(axis=1)[:, None] > 1) & (np.arange(self.levels) != left_out))
            )
        if self.kind == ONLY:
            return np.asarray(present | (present.sum(axis=1)[:, None] > 1))
        return present


def stacked(*stacks: Form) -> Form:
    return [np.concatenate(conditions) for conditions in zip(*stacks, strict=True)]


class Filters:
    def __init__(self, briefing: Briefing) -> None:
        name, self.cells = briefing.interface.filters, len(briefing.sizes)
        self.free = name == "any"
        self._sizes, self._refuses = briefing.sizes, briefing.interface.refuses
        self.axes = [FilterAxis(np.arange(self.cells), self.cells, LIST)]
        if not self.free:
            self.axes = [
                FilterAxis(codes, int(codes.max()) + 1, _KINDS[name][ordered])
                for codes, ordered in briefing.columns
            ]
        self._level_shares = [
            (np.bincount(axis.codes) / self.cells).astype(np.float32) for axis in self.axes
        ]
        #: Whether a query can be about everyone. Under `equals-only` it needs some condition.
        self.takes_all = any(axis.kind != ONLY or axis.levels == 1 for axis in self.axes)

    def selects(self, form: Form) -> Bools:
        """The cells that meet every condition."""
        return np.asarray(self.select_all([condition[None] for condition in form])[0])

    def select_all(self, forms: Form) -> Bools:
        """The same for a stack of forms: each condition has a row for each form."""
        passed = np.ones((self.cells, len(forms[0])), bool)  # Whole rows are quick to pick.
        for axis, conditions in zip(self.axes, forms, strict=True):
            passed &= np.ascontiguousarray(conditions.T).take(axis.codes, axis=0)
        return np.asarray(passed if self.takes_all else passed & ~passed.all(axis=0)).T

    def selections(self, forms: Form) -> Selections:
        """As `select_all`, but quicker where most forms are narrow."""
        count = len(forms[0])
        # A row of bits for each cell. Rows of 32 bytes, for 256 forms, are the quickest to pick.
        passed = np.full((self.cells, -(-count // 256) * 32), 255, np.uint8)
        for axis, conditions in zip(self.axes, forms, strict=True):
            bits = np.zeros((axis.levels, passed.shape[1]), np.uint8)
            bits[:, : -(-count // 8)] = np.packbits(np.ascontiguousarray(conditions.T), axis=1)
            passed &= bits.take(axis.codes, axis=0)
        if not self.takes_all:
            passed &= ~np.bitwise_and.reduce(passed)
        return Selections.of_bits(passed, count)

    def widths(self, forms: Form) -> Floats:
        """How many cells each form would select, if the columns were independent."""
        shares = [own @ shares for own, shares in zip(forms, self._level_shares, strict=True)]
        return np.asarray(self.cells * np.prod(shares, axis=0))

    def widest(self, turn: int) -> Ints:
        """All cells, or where that is no query, each level of the coarsest column in turn."""
        if self.takes_all:
            return np.arange(self.cells)
        axis = min(self.axes, key=lambda axis: axis.levels)
        return np.flatnonzero(axis.codes == turn % axis.levels)

    def largest(self) -> Ints:
        """The cells of the query that selects the most people. If that is refused, all are."""
        if self.takes_all:
            return np.arange(self.cells)
        views = (axis.codes == np.bincount(axis.codes, self._sizes).argmax() for axis in self.axes)
        return np.flatnonzero(max(views, key=lambda view: self._sizes[view].sum()))

    def answerable(self, forms: Form, rng: np.random.Generator) -> Form:
        """The forms, with conditions left out of each until it would not be refused."""
        if not self._refuses:
            return forms
        forms, small = [conditions.copy() for conditions in forms], np.arange(len(forms[0]))
        turns = rng.random((len(small), len(forms))).argsort(axis=1)
        for turn in range(len(forms)):
            people = self.select_all([conditions[small] for conditions in forms]) @ self._sizes
            small = small[people <= self._refuses]
            for column, conditions in enumerate(forms):
                conditions[small[turns[small, column] == turn]] = True
        return forms

    def draw(self, cells: Ints, whole: float, rng: np.random.Generator) -> Form:
        """A stack of forms, one about each cell. A column is left out with the chance `whole`."""
        return [axis.draw(axis.codes[cells], whole, rng) for axis in self.axes]

    def alone(self, cells: Ints) -> Form:
        """A stack of forms, each of which selects one of these cells."""
        return [axis.codes[cells, None] == np.arange(axis.levels) for axis in self.axes]

    def neighbours(self, forms: Form, cells: Ints, rng: np.random.Generator) -> Form:
        """Each form with one condition changed, perhaps towards its cell."""
        changed = rng.integers(len(self.axes), size=len(cells))
        forms = [conditions.copy() for conditions in forms]
        for column, (axis, conditions) in enumerate(zip(self.axes, forms, strict=True)):
            rows = np.flatnonzero(changed == column)
            conditions[rows] = axis.nudge(conditions[rows], axis.codes[cells[rows]], rng)
        return forms

    def hulls(self, selections: list[Ints], rng: np.random.Generator) -> Form:
        """A stack of forms, each of which selects at least these cells."""
        cells = np.concatenate([np.empty(0, np.int64), *selections])
        sets = np.repeat(np.arange(len(selections)), [len(selected) for selected in selections])
        return [axis.hull(len(selections), sets, cells, rng) for axis in self.axes]

    def allows(self, selections: list[Ints], rng: np.random.Generator) -> Bools:
        """Whether a form selects just these cells. Under `equals`, it may miss one that does."""
        widths = self.select_all(self.hulls(selections, rng)).sum(axis=1)
        return np.asarray(widths == [len(selected) for selected in selections])

    def pairs(
        self, group: Ints, strays: float, means: Floats, least: float, rng: np.random.Generator
    ) -> list[tuple[Bools, Bools]]:
        """Sets that differ by the group, and by cells whose `means` add up to at most `strays`.

        The smaller is first in each. The cleanest, with means of well over `least`, come first.
        """
        own = np.isin(np.arange(self.cells), group)
        if self.free:
            order = rng.permutation(np.flatnonzero(~own))
            base = np.zeros(self.cells, bool)
            base[order[: np.searchsorted(means[order].cumsum(), 2 * least + 3) + 1]] = True
            return [(base, base | own)]
        (cell,), found = group, list[Bools]()
        for at in rng.permutation(len(self.axes)):
            axis, forms = self.axes[at], self.draw(np.full(_TRIES, cell), rng.random() * 0.6, rng)
            level, fits = axis.codes[cell], np.ones(_TRIES, bool)
            if axis.kind in (EQUALS, ONLY):
                forms[at][:] = True
            if axis.kind == RANGE:  # The cell's level has to be at an end.
                fits = ~(forms[at][:, :level].any(axis=1) & forms[at][:, level + 1 :].any(axis=1))
            larger = self.select_all(forms)
            smaller = larger & (axis.codes != level)
            if axis.kind == ONLY:  # It can keep one of the other levels, and not all of them.
                kept = (rng.random(smaller.shape) * smaller).argmax(axis=1)
                smaller &= axis.codes == axis.codes[kept, None]
            fits &= larger[:, cell] & ((larger & ~smaller & ~own) @ means <= strays)
            found.append(np.array([smaller[fits], larger[fits]]))
        smaller, larger = np.concatenate(found, axis=1)
        counts = smaller @ means
        merits = np.minimum(counts / (2 * least + 1), 1) + rng.random(len(counts)) / 10
        merits -= 4 * (larger @ means - counts)
        # A form with few conditions is drawn many times over.
        ranked = [pair for pair in np.argsort(-merits).tolist() if counts[pair] > least]
        distinct = {smaller[pair].tobytes() + larger[pair].tobytes(): pair for pair in ranked}
        return [(smaller[pair], larger[pair]) for pair in distinct.values()]

    def around(self, cell: int, width: float, rng: np.random.Generator) -> Form:
        """A random form that selects this cell, and about `width` of each column's other levels."""
        form = []
        for axis in self.axes:
            own, levels = axis.codes[cell], np.arange(axis.levels)
            if axis.kind == LIST:
                condition = rng.random(axis.levels) < width
            elif axis.kind == RANGE:
                length = int(width * axis.levels) + 1
                first = np.clip(own - rng.integers(length), 0, max(axis.levels - length, 0))
                condition = (first <= levels) & (levels < first + length)
            elif rng.random() < width:
                condition = (levels != rng.integers(axis.levels)) | (axis.kind == ONLY)
            else:
                condition = levels == own
            form.append(condition | (levels == own))
        return form

    def at_random(self, widths: Floats, rng: np.random.Generator) -> Bools:
        """For each width, the cells of a random form."""
        forms = (self.around(int(rng.integers(self.cells)), width, rng) for width in widths)
        return np.array([self.selects(form) for form in forms])

    def form_of(self, selected: Bools) -> Sequence[Bools]:
        """A form that selects just these cells, which some form must."""
        form = [np.bincount(a.codes[selected], minlength=a.levels) > 0 for a in self.axes]
        for at, axis in enumerate(self.axes):
            if axis.kind == RANGE and form[at].any():
                first, last = np.flatnonzero(form[at])[[0, -1]]
                form[at][first:last] = True
        # `<>` is all levels but one. Find which, among the levels that no selected cell has.
        wide = [
            at for at, a in enumerate(self.axes) if a.kind in (EQUALS, ONLY) and form[at].sum() > 1
        ]
        absent = {at: ~form[at] for at in wide if self.axes[at].kind == EQUALS}
        for at in wide:
            form[at] = np.ones(len(form[at]), bool)
        found = self._leave_out(form, absent, selected)
        assert found is not None, "No form selects these cells."
        return found

    def _leave_out(self, form: Form, absent: dict[int, Bools], selected: Bools) -> Form | None:
        extra = np.flatnonzero(self.selects(form) & ~selected)
        if not len(extra):
            return form
        for at, levels in absent.items():
            if levels[level := self.axes[at].codes[extra[0]]]:
                narrower = [*form[:at], np.arange(len(levels)) != level, *form[at + 1 :]]
                others = {other: own for other, own in absent.items() if other != at}
                if (found := self._leave_out(narrower, others, selected)) is not None:
                    return found
        return None
