"""The rows of a table of counts that count people again: margins and subtotals."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.errors import InputError
from bitleak.findings import Finding, Misreading
from bitleak.reading.cleaning import Cleaner
from bitleak.reading.column import Cells
from bitleak.reading.mentions import mentions
from bitleak.reading.raw import RawColumn, folded
from bitleak.reading.values import as_number, tidy
from bitleak.reading.words import may_mean_all
from bitleak.tables import people
from bitleak.tables.rows import Rows
from bitleak.tables.subtotals import subtotals

#: How far rounded counts may be from their total.
_ROUNDING = 0.1
#: People to a value, below which sums often agree by chance.
_TELLING = 10


class TotalRows:
    """Finds the rows that count people again.

    `counts`, `secret` and `row` describe groups of people who share a row and a secret. A row is
    one group with --frequency, and two with --out-of. `column` is the column of counts.
    """

    def __init__(self, read: Rows, column: int, counts: Floats, secret: Ints, row: Ints) -> None:
        self._read, self._column = read, column
        self._counts, self._secret, self._row = counts, secret, row
        #: For each row: whether it is a total, and whether a known column's label says so.
        self.dropped, self.of_known = np.zeros((2, row.max() + 1), bool)
        self.inside = np.ones_like(self.dropped)
        self.notes: list[Finding] = []
        #: Whether a note already asks the user to leave out rows. One is enough.
        self._doubted = False

    def of_secret(self, raw: RawColumn, category: str | None) -> None:
        """Hearing loss can be total too, so only the numbers can tell."""
        held = np.bincount(raw.codes, self._counts, len(raw.values))
        for code, value in enumerate(raw.values):
            label = folded(str(value))
            if not may_mean_all(label) or label == folded(category or ""):
                continue
            apart = abs(2 * held[code] - held.sum())
            allowed = _ROUNDING * held[code] if "total" in label else 0
            if apart <= allowed and self._tracks(raw.codes == code):
                self._drop(raw.codes == code, "totals", raw)
            elif "total" in label and 2 * held[code] > held.sum() * (1 - _ROUNDING):
                self._find_subgroup()
                if not self.inside[raw.codes == code].any():
                    continue
                self._doubt(
                    "total-is-a-value", column=raw.name, value=mentions(raw, [tidy(value)])[0]
                )

    def _tracks(self, total: Bools) -> bool:
        """Whether these rows hold about as many as the others in each cell too."""
        keys = np.column_stack(
            [self._read.columns[position].codes for position in self._read.known]
        )
        cell = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        apart = np.bincount(cell, np.where(total, self._counts, -self._counts))
        return bool(np.abs(apart).sum() <= 2 * _ROUNDING * self._counts[total].sum())

    def of_columns(self, columns: Mapping[int, RawColumn], secret: int) -> None:
        read = self._read
        cells = (row[self._column] for row in read.source.totals if len(row) > self._column)
        mark = read.options.decimal or read.source.decimal[0]
        total = sum(as_number(tidy(cell), mark) or 0 for cell in cells)
        for position in read.known:
            left = np.flatnonzero(~self.dropped)
            margin = people.margin(columns[position].take(left), columns[self._column].take(left))
            self.of_known[left[margin]] = self.dropped[left[margin]] = True
            total = total or self._counts[np.isin(self._row, left[margin])].sum()
        self._find_subgroup()
        for position in sorted(
            columns.keys() - {secret, self._column}, key=lambda position: position not in read.known
        ):
            values = map(tidy, columns[position].values)
            if position in read.known or any(
                v is not None and as_number(v) is None for v in values
            ):
                self._of_column(columns[position], total)
        held = self._held().sum()
        if held > total * (1 + _ROUNDING) > 0 and not self._doubted:
            self._doubt("more-than-totals", times=float(held / total))

    def _held(self) -> Floats:
        return np.where((self.inside & ~self.dropped)[self._row], self._counts, 0)

    def _find_subgroup(self) -> None:
        """A user who keeps the subtotals alone counts nobody twice."""
        read = self._read
        rows = np.flatnonzero(np.bincount(self._row, self._counts) > 0)
        if read.where and len(rows):
            from bitleak.sql.predicates.engine import select_subgroup

            with suppress(InputError):  # It is reported when the table is built.
                raws = (read.columns[position].take(rows) for position in read.filtered)
                cells = Cells.of(
                    [Cleaner(r, read.source, read.options).column for r in raws], len(rows)
                )
                self.inside[rows] = select_subgroup(read.where, cells, read.source.names, "")[1]

    def _of_column(self, raw: RawColumn, total: float) -> None:
        held, codes = self._held(), raw.codes[self._row]
        used = np.flatnonzero(held)
        used = used[np.argsort(self._row[used], kind="stable")]
        tallies: dict[int, int] = {}
        parts = (
            array[used].astype(np.int64).tolist() for array in (codes, self._secret % 64, held)
        )
        for code, secret, count in zip(*parts, strict=True):
            tallies[code] = tallies.get(code, 0) + (count << 48 * secret)
        order, everyone = list(tallies), sum(tallies.values())
        halves = (code for code in order if 2 * tallies[code] == everyone)
        labelled = [code for code in halves if may_mean_all(folded(str(raw.values[code])))]
        found = labelled[:1] or [order[position] for position in subtotals(list(tallies.values()))]
        if not found:
            return
        rows = np.isin(raw.codes, found) & self.inside
        rest = held[~rows[self._row]].sum()
        if labelled or (total and total % rest == 0):
            kind = "totals" if labelled else "subtotals"
            self._drop(rows, kind, raw)
        elif rest >= _TELLING * len(order) and not self._doubted:
            self._doubt("may-be-subtotals", count=len(found), column=raw.name, row=_first(rows))

    def _doubt(self, code: str, **facts: object) -> None:
        self._doubted = True
        self.notes.append(Misreading(code, facts, "--where"))

    def _drop(self, rows: Bools, kind: str, raw: RawColumn) -> None:
        self.dropped |= rows
        facts = {"kind": kind, "column": raw.name, "row": _first(rows)}
        self.notes.append(Finding("totals-left-out", facts))


def _first(rows: Bools) -> int:
    """The number of the first of these rows, from 1."""
    return int(np.argmax(rows)) + 1
