"""What one version of a table less the other shows of the few people who are in only one."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bitleak.checking.leaks import Leak
from bitleak.checking.model import Model
from bitleak.checking.uniform import CountRow, divisions
from bitleak.checking.versions import Twins, Version
from bitleak.core.arrays import Floats
from bitleak.interfaces.steps import Span

_Way = dict[int, CountRow]


class _Change(NamedTuple):
    old: tuple[int, ...]
    new: tuple[int, ...]
    #: The newer count less the older lies between these.
    low: float
    high: float

    @property
    def is_exact(self) -> bool:
        return self.low == self.high

    @property
    def least(self) -> float:
        """The fewest people by whom the two differ."""
        return max(self.low, -self.high, 0)


class Differences:
    """`limit` has each variable's ends, and `fixed_sums` the sums of some that are not fixed."""

    def __init__(
        self,
        version: Version,
        model: Model,
        limit: Floats,
        fixed_sums: dict[frozenset[int], float],
        small: int,
    ) -> None:
        self._version, self._model, self._small = version, model, small
        self._limit, self._fixed_sums = limit, fixed_sums
        self._twins, self._changes = version.twins + version.renamed, []
        for old, new in dict.fromkeys([*self._twins, *self._twins_of_sums()]):
            before, after = self._span(old), self._span(new)
            self._changes.append(_Change(old, new, after[0] - before[1], after[1] - before[0]))
        self._of_cell = {c.new[0]: c for c in self._changes if len(c.new) == 1}
        table, every = version.new, divisions(version.new)
        self._is_wide = table.columns.counted.sum() > 1
        ways = every[: int(self._is_wide)]
        ways = [*ways, *filter(self._is_outcome, every[len(ways) :])] or every[:1]
        is_list = len(ways[0]) == 1 and not self._is_wide
        if is_list and any(change.least > small for change in self._changes):
            # So many have come or gone that a number which stayed the same points at nobody.
            cells = ways[0][0].parts + ways[0][0].totals
            ways = [[CountRow(self._named([v]), [v], []) for v in cells]]
        #: For each label that may be the outcome, the row of each variable.
        self._ways = [{v: row for row in rows for v in row.parts + row.totals} for rows in ways]
        # Where a wide table has more rows than columns, they are taken for groups of people.
        rows, columns = (s.counted.sum() - len(s.stated) for s in (table.rows, table.columns))
        self._likely = self._ways[: 1 if self._is_wide and rows > columns else None]

    def _is_outcome(self, rows: list[CountRow]) -> bool:
        """The quarter is none, if two quarters are held against the same older numbers."""
        olds = ([self._of_cell[v].old for v in row.parts if v in self._of_cell] for row in rows)
        return any(len(set(old)) > 1 for old in olds)

    def leaks(self) -> Iterator[Leak]:
        yield from self._small_changes()
        for way in self._likely:
            yield from self._rows_that_tell(way)

    def _rows_that_tell(self, way: _Way) -> Iterator[Leak]:
        by_rows: dict[frozenset[int], list[_Change]] = defaultdict(list)
        for change in self._changes:
            by_rows[frozenset(way[v].parts[0] for v in change.new)].append(change)
        unchanged = {v for c in self._changes if c.low == c.high == 0 for v in c.new}
        for rows, changes in by_rows.items():
            totals = {total for row in rows for total in way[row].totals}
            parts = [change for change in changes if totals.isdisjoint(change.new)]
            moved = [change for change in parts if not unchanged.issuperset(change.new)]
            stayed = [change for change in parts if change.low == change.high == 0]
            is_shown = any(map(self._is_shown, (v for change in parts for v in change.new)))
            if stayed and len(moved) == 1 and moved[0].least > self._small:
                yield self._leak("uniform" if is_shown else "", moved[0], parts, way=way)
            # Someone may have joined a row unseen, and what is left of it may show where.
            is_unseen = len(rows) == 1 and moved and not any(change.least for change in moved)
            is_left = stayed if is_shown else any(self._is_bounded(c.new[0]) for c in parts)
            if is_unseen and is_left:
                yield self._leak("", moved[0], parts, way=way)

    def _small_changes(self) -> Iterator[Leak]:
        flag = self._version.flag
        for change in self._changes:
            is_rounded = not (change.is_exact or self._model.hidden([*change.old, *change.new]))
            # Beside an exact number, a rounded one can show that nobody has joined, or left.
            is_telling = 1 <= change.least <= self._small or (is_rounded and 0 in change[2:])
            is_small = change.least and max(change.high, -change.low) <= self._small
            if not is_telling:
                continue
            if flag == "--subset" and change.is_exact and len(change.new) == 1:
                yield self._leak("", change, [change])  # The subset's rest is the finding.
            else:
                is_sure = is_small and self._version.guessed.isdisjoint(change.new)
                doubt = "" if is_sure else "change-may-be-small"
                yield self._leak("implied", change, [change], doubt if flag else "tables-alike")

    def _leak(
        self,
        kind: str,
        change: _Change,
        cited: list[_Change],
        doubt: str = "",
        way: _Way | None = None,
    ) -> Leak:
        """Mending hides a whole row, since a number that has not changed tells as much."""
        variables = [v for other in cited for v in (*other.old, *other.new)]
        shown = next(filter(self._is_bounded, self._to_hide(change, way or self._ways[0])), None)
        return Leak(
            kind,
            self._version.new,
            self._named(change.new),
            variables,
            fault="change",
            doubt=doubt,
            variables_to_hide=[] if shown is None else self._around(shown, change, way),
        )

    def _around(self, shown: int, change: _Change, way: _Way | None) -> list[int]:
        """The row in which fewest have changed, whichever label divides it.

        Where few have in several ways, all that those span: a cross would point at the change.
        """
        if way is None and len(change.new) == 1 and self._is_bounded(change.new[0]):
            shown = change.new[0]
        ways = [way] if way else [w for w in self._likely if self._moved(w[shown]) <= self._small]
        if not ways:
            quietest = min(self._ways, key=lambda way: self._moved(way[shown]))
            is_free = not self._is_wide or self._moved(quietest[shown]) <= self._small
            ways = [quietest if is_free else self._ways[0]]
        variables = {shown}
        for rows in ways:
            variables = {v for one in variables for v in rows[one].parts + rows[one].totals}
        return sorted(variables)

    def _moved(self, row: CountRow) -> float:
        """The fewest people who have come or gone in it. One number alone is no row."""
        moved = sum(self._of_cell[v].least for v in row.parts if v in self._of_cell)
        return moved if len(row.parts + row.totals) > 1 else math.inf

    def _to_hide(self, change: _Change, way: _Way) -> Iterator[int]:
        """Its own rows; else the inner row in which most has changed; and else any."""
        for row in (way[variable] for variable in change.new):
            yield from row.parts + row.totals
        number, table = self._model.numbers.get(change.new[0]), self._version.new
        totals = table.rows.stated.union(*(w.values() for w in table.rows.wholes.values()))

        def rank(other: _Change) -> tuple[bool, bool, float]:
            its = self._model.numbers[other.new[0]]
            return its.column != (number and number.column), its.row in totals, -other.least

        changed = (c for c in self._changes if c.least and self._is_shown(c.new[0]))
        yield from (other.new[0] for other in sorted(changed, key=rank))
        yield from way

    def _is_shown(self, variable: int) -> bool:
        return variable in self._model.numbers and not self._model.numbers[variable].hidden

    def _is_bounded(self, variable: int) -> bool:
        """As a shown number is, and a mark such as "<5"."""
        return variable in self._model.numbers and self._model.span([variable])[1] < math.inf

    def _named(self, variables: Sequence[int]) -> str:
        numbers = [self._model.numbers[v] for v in variables if v in self._model.numbers]
        return " + ".join(n.described for n in numbers[:3]) + (" + …" if numbers[3:] else "")

    def _twins_of_sums(self) -> Iterator[Twins]:
        """Hidden numbers whose sum is known in one table can be held against the other."""
        older = {new[0]: old[0] for old, new in self._twins if len(old) == len(new) == 1}
        newer = {old: new for new, old in older.items()}
        for variables in self._fixed_sums:
            if variables <= older.keys() or variables <= newer.keys():
                new = tuple(sorted(newer.get(variable, variable) for variable in variables))
                yield tuple(older[variable] for variable in new), new

    def _span(self, variables: Sequence[int]) -> Span:
        low, high = self._limit
        free = frozenset(v for v in variables if low[v] < high[v])
        if free in self._fixed_sums:
            total = self._fixed_sums[free] + sum(low[v] for v in variables if v not in free)
            return total, total
        return sum(low[v] for v in variables), sum(high[v] for v in variables)
