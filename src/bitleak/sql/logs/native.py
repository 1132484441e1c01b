"""Evaluating a log's predicates in the database that answered them, by its own rules.

It sees the distinct values of the columns that a predicate names, in their own types and
collations. Every value of the secret is tried beside them, so no selection depends on who has it.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import reduce
from math import prod
from operator import and_, or_
from typing import Any, NamedTuple

import numpy as np

from bitleak import limits
from bitleak.core.arrays import Bools, Ints
from bitleak.errors import InputError
from bitleak.findings import Doubt, Finding
from bitleak.reading.cleaning import Cleaner
from bitleak.reading.column import Cells, Column
from bitleak.reading.formats.dialects import quoted_name
from bitleak.reading.raw import RawColumn
from bitleak.sql.predicates.checking import Predicate
from bitleak.sql.predicates.plain import Selector, comparisons, key_of
from bitleak.tables.table import Table

#: What tells apart the values that a collation takes for one.
_EXACTLY = {
    "sqlite": "hex({})",
    "mysql": "hex({})",
    "postgres": "md5(CAST({} AS text))",
    "duckdb": "md5(CAST({} AS text))",
}
_BITS, _NUMBERS = 60, 8  # Predicates that one number holds, and numbers in one statement.
_MOST_PAIRS = 10**7  # Of cells and values of the secret, which one statement may return.


class Unanswered(Exception):
    """The database cannot be asked. `finding` says why."""

    def __init__(self, obstacle: str, place: str = "") -> None:
        self.finding = Doubt("not-in-database", {"obstacle": obstacle, "place": place}, "--dialect")


def has_database(table: Table) -> bool:
    """Whether the table is in a database, and --dialect does not name another."""
    if table.origin is None:
        return False
    read = table.origin[0]
    assert read.source.database
    dialect = read.source.database.dialect
    return dialect in _EXACTLY and read.options.dialect in (None, dialect)


class _Stored(NamedTuple):
    position: int
    #: The column as the tried cells have it, and the level of each value that the database holds.
    column: Column
    level: dict[Any, int]


class _Question(NamedTuple):
    place: str
    #: As the log has it, and as it is sent.
    text: str
    sql: str


class Native(Selector):
    """Asks the database at once, and raises `Unanswered` if any predicate cannot be asked.

    `tried` has the table's fine columns, and may have the secret after them.
    """

    def __init__(
        self, predicates: Sequence[Predicate], tried: Cells, table: Table, notes: list[Finding]
    ) -> None:
        assert table.origin
        super().__init__(tried.columns, len(tried.sizes))
        self._read, self._notes, self._predicates = table.origin[0], notes, predicates
        assert self._read.source.database
        self._database = self._read.source.database
        self._stored = {
            key_of(quoted_name(field.column.stored_name)): field for field in _stored(table, tried)
        }
        self._numbers = {field.position for field in self._stored.values() if _holds_numbers(field)}
        self._spent, self._warned = 0, False
        #: For each text: the group of each tried cell, and a bit for each group.
        self._answers: dict[str, tuple[Ints, np.ndarray]] = {}
        for names, questions in self._questions().items():
            for start in range(0, len(questions), _BITS * _NUMBERS):
                self._ask(sorted(names), questions[start : start + _BITS * _NUMBERS])

    def selections(self) -> Iterator[Bools]:
        """Which cells each predicate selects, in batches."""
        size = int(np.clip(2**24 // self._count, 1, 64))
        for start in range(0, len(self._predicates), size):
            batch = self._predicates[start : start + size]
            yield np.array([self(p.terms) if p.terms else self._answer(p.text) for p in batch])

    def _answer(self, text: str) -> Bools:
        group, packed = self._answers[text]
        return np.unpackbits(packed).view(bool)[group]

    def _meeting(self, name: str, test: str) -> int | None:
        if (cells := self._without_asking(name, test)) is not None:
            return cells
        met = map(self._answer, comparisons(name, test))
        return int.from_bytes(np.packbits(reduce(or_ if test[:2].lower() == "in" else and_, met)))

    def _without_asking(self, name: str, test: str) -> int | None:
        """All databases compare plain numbers alike."""
        stored = self._stored.get(key_of(name))
        plain = stored and stored.position in self._numbers and "'" not in test
        return super()._meeting(name, test) if plain else None

    def _questions(self) -> dict[frozenset[str], list[_Question]]:
        """By the columns that they name. A plain predicate is asked one comparison at a time."""
        places: dict[str, str] = {}
        tests: set[tuple[str, str]] = set()
        for place, text, terms, _ in self._predicates:
            if self._database.dialect in ("mysql", "postgres") and re.search(r"\\['\"]", text):
                raise Unanswered("backslash", place)  # Settings decide that.
            texts = [] if terms else [text]
            for name, test in {(term.name, term.test) for term in terms} - tests:
                tests.add((name, test))
                if self._without_asking(name, test) is None:
                    texts += comparisons(name, test)
            for comparison in texts:
                places.setdefault(comparison, place)
        questions = defaultdict(list)
        for text, place in places.items():
            from bitleak.sql.logs.vetting import vetted

            if not (found := vetted(text, self._database.dialect, self._stored)):
                raise Unanswered("not-sent", place)
            questions[frozenset(found[1])].append(_Question(place, text, found[0]))
        return questions

    def _ask(self, names: list[str], questions: list[_Question]) -> None:
        stored = [self._stored[name] for name in names or list(self._stored)[:1]]
        tried = Cells.of([field.column for field in stored], self._count)
        secret = prod(len(field.level) for field in stored if field.position in self._read.secrets)
        if len(stored) > 1 and len(tried.sizes) * secret > _MOST_PAIRS:
            raise Unanswered("many-secrets", questions[0].place)
        self._spent += len(tried.sizes) * len(questions)
        if self._spent > limits.PREDICATE_EVALUATIONS:
            raise Unanswered("many-values")
        rows = self._rows(stored, questions)
        keys = zip(*(column.codes.tolist() for column in tried.columns), strict=True)
        group_of, width = {key: index for index, key in enumerate(keys)}, len(stored)
        group = np.array(
            [group_of.get(tuple(map(_level, stored, row[:width])), -1) for row in rows], int
        )
        if len(np.setdiff1d(np.arange(len(group_of)), group)):
            raise Unanswered("records-absent")
        weight, *numbers = np.array([row[width:] for row in rows], np.int64)[group >= 0].T
        group = group[group >= 0]
        everyone = np.bincount(group, weight)
        for index, question in enumerate(questions):
            met = np.bincount(group, weight * (numbers[index // _BITS] >> index % _BITS & 1))
            self._answers[question.text] = tried.of_record, np.packbits(2 * met > everyone)
            if ((met > 0) & (met < everyone)).any() and not self._warned:
                self._warned = True
                self._notes.append(Doubt("splits-a-value", {"place": question.place}, "--table"))

    def _rows(self, stored: list[_Stored], questions: list[_Question]) -> list[Sequence[Any]]:
        """The columns' values, how many rows have them, and the predicates' bits."""
        numbers = [
            " + ".join(
                f"CASE WHEN {question.sql} THEN {2**bit} ELSE 0 END"
                for bit, question in enumerate(questions[start : start + _BITS])
            )
            for start in range(0, len(questions), _BITS)
        ]
        hidden = self._read.secrets
        secret = [field for field in stored if field.position in hidden]
        sides = filter(None, ([field for field in stored if field.position not in hidden], secret))
        over = " CROSS JOIN ".join(
            self._distinct(side, number) for number, side in enumerate(sides)
        )
        positions = [field.position for field in stored]
        try:
            return list(self._database.probe(positions, ["bitleak_rows_0", *numbers], over))
        except InputError:  # Its message may quote someone's value.
            raise Unanswered("fails", questions[0].place) from None

    def _distinct(self, stored: list[_Stored], number: int) -> str:
        dialect, table = self._database.dialect, self._database.table
        names = [quoted_name(field.column.stored_name, dialect) for field in stored]
        groups = ", ".join([*names, *map(_EXACTLY[dialect].format, names)])
        select = f"SELECT {', '.join(names)}, COUNT(*) AS bitleak_rows_{number}"
        return f"({select} FROM {table} GROUP BY {groups}) AS bitleak_{number}"


def _stored(table: Table, tried: Cells) -> Iterator[_Stored]:
    assert table.origin
    read, fine = table.origin[0], table.fine_cells
    for position, fine_column, column in zip(read.known, fine.columns, tried.columns, strict=False):
        raw = read.columns[position].take(table.rows - 1)
        yield _Stored(position, column, _levels(raw, fine_column.codes[fine.of_record]))
    if len(tried.columns) > len(fine.columns):
        position = read.source.require(table.secret_column.stored_name)
        whole = Cleaner(read.columns[position], read.source, read.options, secret=True).column
        yield _Stored(position, tried.columns[-1], _levels(read.columns[position], whole.codes))


def _levels(raw: RawColumn, codes: Ints) -> dict[Any, int]:
    level = np.empty(len(raw.values), np.int64)
    level[raw.codes] = codes
    return dict(zip(map(_key, raw.values), level.tolist(), strict=True))


def _key(value: Any) -> Any:
    """One NaN does not equal another, and a list has no hash."""
    return value if isinstance(value, Hashable) and value == value else str(value)


def _level(stored: _Stored, value: Any) -> int:
    return stored.level.get(_key(value), -1)


def _holds_numbers(stored: _Stored) -> bool:
    """Whether its levels are just the values that the database holds."""
    levels = stored.column.levels
    plain = stored.column.kind == "number" and not stored.column.single
    return plain and all(value == levels[code] for value, code in stored.level.items())
