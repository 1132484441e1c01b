"""Writing a set of cells as a predicate, in the dialect and the types of the user's database."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import groupby
from operator import itemgetter
from typing import Any

from bitleak.core.arrays import Ints
from bitleak.reading.column import Column, Span
from bitleak.reading.formats.dialects import literal, quoted_name
from bitleak.reading.raw import folded

#: Without this, MySQL takes "Åse" and "ase" for one text.
EXACTLY = " COLLATE utf8mb4_bin"
_FAN_OUT = 32  # SQLite nests a chain of ORs, and stops at a depth of 1,000.


class _Tests:
    """The tests on one column."""

    def __init__(self, column: Column) -> None:
        self.column = column
        self._name = quoted_name(column.stored_name or column.name, column.dialect)
        self._parts: dict[int, tuple[list[str], list[str]]] = {}
        self._exact = False
        if column.dialect == "mysql" and column.kind == "text":
            letters = (unicodedata.normalize("NFKD", folded(str(v))) for v in column.levels)
            alike = {text.encode("ascii", "ignore") for text in letters}
            self._exact = len(alike) < len(column.levels)

    def among(self, codes: list[int]) -> str:
        parts = [self._level(code) for code in codes]
        values = [value for listed, _ in parts for value in listed]
        tests = [test for _, level_tests in parts for test in level_tests]
        if values:
            match = f"= {values[0]}" if len(values) == 1 else f"IN ({', '.join(values)})"
            tests.append(f"{self._name} {match}")
        return _any_of(tests or ["1 = 0"])

    def but(self, codes: list[int]) -> str:
        levels, (values, tests) = self.column.levels, self._level(codes[0])
        if len(values) == 1 and not tests:
            others = f"{self._name} <> {values[0]}"
        else:
            others = f"NOT ({self.among(codes)})"
        # Any comparison with NULL is not true, and neither is its opposite.
        if levels[-1] is None and None not in self.column.spellings[codes[0]]:
            return f"({others} OR {self._name} IS NULL)"
        return others

    def between(self, codes: list[int]) -> str:
        levels, spellings = self.column.levels, self.column.spellings
        run = [code for code in codes if levels[code] is not None]
        stored = [spelling for code in run for spelling in spellings[code]]
        # Text is not in the order of what it spells, and neither are clocks in several zones.
        if len(run) < 2 or any(isinstance(s, str) or _has_offset(s) for s in stored):
            return self.among(codes)
        if isinstance(stored[0], Span):
            low, high = stored[0].low, stored[-1].high
            test = self._within(Span(low, high))
        else:
            low, high = min(stored), max(stored)
            test = f"{self._name} BETWEEN {self._literal(low)} AND {self._literal(high)}"
        codes_for_none = spellings[-1] if levels[-1] is None else []
        if any(_is_between(code, low, high) for code in codes_for_none):
            return self.among(codes)
        return _any_of([test, self.among(codes[-1:])]) if run != codes else test

    def _level(self, code: int) -> tuple[list[str], list[str]]:
        """A level's literals, and the tests for what a literal cannot express."""
        if code not in self._parts:
            values, tests = [], []
            for spelling in self.column.spellings[code]:
                if spelling is None:
                    tests.append(f"{self._name} IS NULL")
                elif isinstance(spelling, Span):
                    tests.append(self._within(spelling))
                else:
                    values.append(self._literal(spelling))
            self._parts[code] = sorted(values), tests
        return self._parts[code]

    def _within(self, span: Span) -> str:
        low, high = map(self._literal, span)
        return f"{self._name} >= {low} AND {self._name} < {high}"

    def _literal(self, value: Any) -> str:
        return literal(value, self.column.dialect) + (EXACTLY if self._exact else "")


def _has_offset(value: Any) -> bool:
    return bool(getattr(value, "tzinfo", None) and value.utcoffset())


def _is_between(value: Any, low: Any, high: Any) -> bool:
    if isinstance(low, int | float | Decimal):
        return isinstance(value, int | float | Decimal) and low <= value <= high
    return str(low) <= str(value) <= str(high)


class PredicateWriter:
    """Cells that share a value share its test, and the most varied column ends in an IN list."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._given = [_Tests(column) for column in columns]
        self._nested = sorted(self._given, key=lambda tests: len(tests.column.levels))

    def __call__(self, cells: Ints) -> str:
        codes = [tests.column.codes[cells].tolist() for tests in self._nested]
        return self._branch(sorted(zip(*codes, strict=True)), 0)

    def conjunction(self, terms: Iterable[tuple[int, str, Iterable[int]]]) -> str:
        """An AND of one test a column, from (position, operator, level codes).

        The operators are "in", "=", "<>", and "between" for a run of numbers or dates.
        """
        write = {"in": _Tests.among, "=": _Tests.among, "<>": _Tests.but, "between": _Tests.between}
        tests = [
            write[how](self._given[position], sorted(map(int, codes)))
            for position, how, codes in terms
        ]
        return " AND ".join(tests) or "1 = 1"

    def _branch(self, cells: list[tuple[int, ...]], depth: int) -> str:
        among = self._nested[depth].among
        if depth == len(self._nested) - 1:
            return among([cell[depth] for cell in cells])
        return _any_of(
            [
                f"{among([code])} AND {self._branch(list(group), depth + 1)}"
                for code, group in groupby(cells, itemgetter(depth))
            ]
        )


def _any_of(terms: list[str]) -> str:
    while len(terms) > 1:
        groups = (terms[i : i + _FAN_OUT] for i in range(0, len(terms), _FAN_OUT))
        terms = [f"({' OR '.join(group)})" for group in groups]
    return terms[0] if terms else "1 = 0"
