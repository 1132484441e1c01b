"""What a row of a log asks: about whom, and whether of those with the secret or those without."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bitleak.core.arrays import Bools
from bitleak.errors import InputError
from bitleak.findings import Finding
from bitleak.reading.column import Cells
from bitleak.reading.formats.dialects import quoted_name
from bitleak.reading.raw import RawColumn, ReadOptions, folded
from bitleak.sql.logs.listing import check_size
from bitleak.sql.logs.native import Native, Unanswered, has_database
from bitleak.sql.predicates.checking import Predicate, checked, joined
from bitleak.sql.predicates.dialects import dialect_doubts
from bitleak.sql.predicates.engine import dialect_of, evaluate
from bitleak.sql.predicates.writing import PredicateWriter
from bitleak.tables import people
from bitleak.tables.table import Table

STATEMENT = re.compile(r"(?is)(?:\s|--[^\n]*+|/\*(?:(?!\*/).)*+\*/)*+(?:select\b|with\s)")
#: What a filter says of the secret, besides one value: nothing, or that it selects nobody anyway.
NO_SIDE, _NOBODY = -1, -2
#: Gives any column of the table's source by its name, or None if it has none.
Lookup = Callable[[str], RawColumn | None]


class LoggedQuery(NamedTuple):
    predicate: Predicate
    #: Whether it came from a statement that counts rows, and which table that names.
    counts_rows: bool = False
    table: str = ""
    #: For an average, the records that it is taken over.
    over: Predicate | None = None


class LogReader:
    """Reads the rows of a log about this table."""

    def __init__(self, table: Table, options: ReadOptions, lookup: Lookup) -> None:
        self._table, self._options, self._lookup = table, options, lookup
        self._dialect, self._secret = dialect_of(table.cells), table.secret_column
        self._names = [column.name for column in (*table.cells.columns, self._secret)]
        self._in_every_row = cache(self._has_values)

    def __call__(self, row: int, text: str) -> LoggedQuery:
        place = f"Row {row} of the log"
        if not STATEMENT.match(text):
            return LoggedQuery(checked(place, text, self._dialect, self._names)._replace(row=row))
        from bitleak.sql.predicates.statements import parse_statement

        def of(*conditions: str) -> Predicate:
            parts = [checked(place, c, self._dialect, self._names) for c in conditions]
            return joined(place, parts)._replace(row=row)

        found = parse_statement(place, text, self._dialect, has_database(self._table))
        how, column, implied = found.how, found.column, []
        if how == "sum" and found.over is None:
            if _same(column, self._options.frequency or self._options.out_of):
                how, column = "count", None
            elif self._options.out_of and _same(column, self._table.secret_name):
                column = None
        if column is not None:
            implied = (
                self._summed(place, column) if how == "sum" else self._counted(place, column, how)
            )
        over = None if found.over is None else of(*found.conditions, *found.over)
        return LoggedQuery(
            of(*found.conditions, *found.case, *implied), how != "sum", found.table, over
        )

    def _summed(self, place: str, column: str) -> list[str]:
        """The condition that makes a count of the sum. The secret may be the column's 0."""
        secret, numeric = self._secret, self._table.scale.tolerance
        binary = set(secret.levels) <= {0, 1, None}
        if not _same(column, secret.name) or (secret.kind == "number" and not (binary or numeric)):
            name = self._table.secret_name
            if self._table.values and _same(column, secret.name):
                raise InputError(
                    f"{place} adds up {column!r}, whose values were read as categories. If it is "
                    "a quantity, give --bounds."
                )
            raise InputError(f"{place} adds up {column!r}, and the secret is {name!r}.")
        if numeric or not binary:
            return []
        return [PredicateWriter([secret]).conjunction([(0, "=", [secret.levels.index(1)])])]

    def _counted(self, place: str, column: str, how: str) -> list[str]:
        """COUNT(x) passes over rows with no x, and COUNT(DISTINCT x) over those that repeat one."""
        if how == "distinct" and not self._in_every_row(column, True):
            raise InputError(
                f"{place} counts DISTINCT values of {column!r}, which is not a count of people. "
                "Leave such rows out of the log. If it says whose row it is, name it with --person."
            )
        if any(_same(column, name) for name in self._names[:-1]):
            return [f"{quoted_name(column, self._dialect)} IS NOT NULL"]
        if not (_same(column, self._secret.name) or self._in_every_row(column, False)):
            raise InputError(
                f"{place} counts the rows that have a value of {column!r}, and some have none. "
                "Add it to --known, or leave such rows out of the log."
            )
        return []

    def _has_values(self, column: str, distinct: bool) -> bool:
        """Whether every record has one, and if `distinct` its own. Else only the name can tell."""
        if _same(column, self._options.person):
            return True
        if (raw := self._lookup(column)) is None:
            return not distinct or people.names_people(column)
        raw = raw.take(self._table.rows - 1)
        return not people.blank(raw).any() and not (distinct and len(raw.values) < len(raw.codes))


def _same(name: str | None, other: str | None) -> bool:
    return bool(name and other and folded(name) == folded(other))


def _evaluated(
    predicates: Sequence[Predicate], tried: Cells, table: Table, notes: list[Finding]
) -> Iterator[Bools]:
    """In the table's own database if that can be done, and else by DuckDB."""
    if has_database(table):
        try:
            return Native(predicates, tried, table, notes).selections()
        except Unanswered as unanswered:
            notes.append(unanswered.finding)
    notes += dialect_doubts(predicates, dialect_of(tried))
    names = [column.name for column in table.fine_cells.columns]
    secret = table.secret_column.name if len(tried.columns) > len(names) else ""
    return evaluate(predicates, tried, "one of the known columns", names, secret)


def selections(
    predicates: Sequence[Predicate], table: Table, sides: list[int], notes: list[Finding]
) -> Iterator[Bools]:
    """The cells that each filter selects, apart from its condition on the secret.

    `sides` gets the value that a filter keeps: 1 for yes and 0 for no, or a category's place.
    Each filter is tried on every cell as if it had each value, and as it is.
    """
    fine, secret, count = table.fine_cells, table.secret_column, len(table.fine_cells.sizes)
    check_size(predicates, fine)
    word = max(re.findall(r"\w+", secret.name.lower()), key=len, default="")
    if not any(word in predicate.text.lower() for predicate in predicates):
        sides += [NO_SIDE] * len(predicates)
        yield from _evaluated(predicates, fine, table, notes)
        return
    real = np.unique(fine.of_record * len(secret.levels) + secret.codes, return_index=True)[1]
    real_cell, has = fine.of_record[real], (table.secret[real] == 1).astype(np.int64)
    levels = secret.codes[[table.secret.argmin(), table.secret.argmax()]]
    if table.values:
        has, levels = table.secret[real].astype(np.int64), np.array([v.level for v in table.values])
    cell = np.r_[np.tile(np.arange(count), len(levels)), real_cell]
    like = np.r_[np.repeat(levels, count), secret.codes[real]]
    columns = [replace(column, codes=column.codes[cell]) for column in fine.columns]
    tried = Cells([*columns, replace(secret, codes=like)], np.ones_like(cell), cell)
    for selected in _evaluated(predicates, tried, table, notes):
        as_if, actual = np.split(selected, [len(levels) * count], axis=1)
        as_if = as_if.reshape(len(selected), len(levels), count)
        fits, kept = (actual == as_if[:, has, real_cell]).all(axis=1), np.asarray(as_if.any(axis=2))
        same, one_side = (as_if == as_if[:, :1]).all(axis=(1, 2)), kept.sum(axis=1) == 1
        if len(odd := np.flatnonzero(~(fits & (same | one_side & (not table.scale.tolerance))))):
            whom = "one of its values" if table.values else "those with the secret or those without"
            raise InputError(
                f"{predicates[len(sides) + odd[0]].place} filters on {secret.name!r}, but does not "
                f"just keep {whom}. Leave such rows out of the log."
            )
        sides += np.select([one_side, kept[:, 0]], [kept.argmax(axis=1), NO_SIDE], _NOBODY).tolist()
        yield np.asarray(as_if.any(axis=1))
