"""Plain predicates: tests of a column against literals, joined by AND and OR.

bitleak writes these, and so do most query builders. They can be long, and DuckDB takes far longer
to plan one than it takes to work it out here. What is not plain is left to DuckDB.
"""

from __future__ import annotations

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import datetime, time
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bitleak.core.arrays import Bools
from bitleak.reading.column import Column, Span
from bitleak.reading.formats.dialects import literal
from bitleak.reading.values import as_number
from bitleak.sql.predicates.writing import EXACTLY

_NAME = r'"(?:[^"]++|"")++"|`(?:[^`]++|``)++`|[^\W\d]\w*+'
_BARE = r"-?[0-9]++(?:\.[0-9]++)?+(?:e[-+]?[0-9]++)?+\b|'(?:[^']++|'')*+'|true\b|false\b"
_LITERAL = rf"(?:{_BARE})(?:{EXACTLY})?+"
_TEST = (
    rf"(?:<>|!=|<=|>=|[=<>])\s*+{_LITERAL}|(?:not\s++)?in\s*+\(\s*+{_LITERAL}(?:\s*+,\s*+{_LITERAL})*+"
    rf"\s*+\)|is\s++(?:not\s++)?null\b|between\s++{_LITERAL}\s++and\s++{_LITERAL}"
)
#: Where no term starts, it takes all the rest, and leaves its groups empty.
_TERM = re.compile(
    rf"([\s(]*+)({_NAME})\s*+({_TEST})([\s)]*+)(and\b|or\b|\Z)|.+", re.IGNORECASE | re.DOTALL
)
_LITERALS = re.compile(_BARE, re.IGNORECASE)
_LISTED = re.compile(_LITERAL, re.IGNORECASE)
_OPERATOR = re.compile(r"[<>!=]+|(?:not\s+)?in|is\s+not|is|between", re.IGNORECASE)


class Term(NamedTuple):
    """One test, with how many brackets open before it and close after it."""

    opens: int
    name: str
    test: str
    closes: int
    #: What follows: "and", "or", or "" at the end.
    joint: str


def terms_of(text: str) -> tuple[list[Term], int] | None:
    """A plain predicate's terms, and how deep its brackets go. None if it is not plain."""
    terms = list(map(_term, _TERM.findall(text)))
    if not terms or not terms[-1].name or terms[-1].joint:
        return None
    depth = deepest = 0
    for opens, _, _, closes, _ in terms:
        if (depth := depth + opens) > deepest:
            deepest = depth
        if (depth := depth - closes) < 0:
            return None
    return None if depth else (terms, deepest)


@lru_cache(2**17)  # A log repeats its tests, so its predicates share them in memory.
def _term(parts: tuple[str, ...]) -> Term:
    opening, name, test, closing, joint = parts
    return Term(opening.count("("), name, test, closing.count(")"), joint.lower())


def comparisons(name: str, test: str) -> list[str]:
    """A test as predicates: any must hold for IN, and all for NOT IN. Lists share their values.

    >>> comparisons("x", "NOT IN (1, 'a,b')"), comparisons("x", "> 1")
    (['x <> 1', "x <> 'a,b'"], ['x > 1'])
    """
    sign = {"in": "=", "no": "<>"}.get(test[:2].lower())
    return [f"{name} {sign} {v}" for v in _LISTED.findall(test)] if sign else [f"{name} {test}"]


def key_of(name: str) -> str:
    """Of a column's name, which may be quoted."""
    if name[0] in '"`':
        name = name[1:-1].replace(2 * name[0], name[0])
    return unicodedata.normalize("NFC", name).lower()


class Selector:
    """Works out plain predicates on cells. A set of cells is the bits of an integer."""

    def __init__(self, columns: Sequence[Column], count: int) -> None:
        self._count, self._columns = count, dict[str, _Levels]()
        for column in columns:
            levels = _Levels(column)
            for name in filter(None, (column.name, column.stored_name)):
                self._columns[unicodedata.normalize("NFC", name).lower()] = levels
        self._cells = lru_cache(2**30 // (count + 4096))(self._meeting)

    def __call__(self, terms: Sequence[Term]) -> Bools | None:
        """Which cells it selects; None if DuckDB must say.

        With no NOT over a test, one that is NULL can count as false.
        """
        outer: list[tuple[int, int]] = []
        either, both = 0, -1
        for opens, name, test, closes, joint in terms:
            if opens:
                outer += [(either, both)] + [(0, -1)] * (opens - 1)
                either, both = 0, -1
            if (cells := self._cells(name, test)) is None:
                return None
            both &= cells
            for _ in range(closes):
                inner, (either, both) = either | both, outer.pop()
                both &= inner
            if joint != "and":
                either, both = either | both, -1
        packed = np.frombuffer(either.to_bytes(-(-self._count // 8)), np.uint8)
        return np.unpackbits(packed, count=self._count).view(bool)

    def _meeting(self, name: str, test: str) -> int | None:
        levels, test = self._columns.get(key_of(name)), unicodedata.normalize("NFC", test)
        if levels is None or (met := levels.meeting(test)) is None:
            return None
        return int.from_bytes(np.packbits(met[levels.column.codes]).tobytes())


class _Levels:
    """Works out one test on a column's levels."""

    def __init__(self, column: Column) -> None:
        self.column = column
        self._present = len(column.levels) - (column.levels[-1] is None)
        self._spelled: dict[str, int] = {}

    def meeting(self, test: str) -> Bools | None:
        operator = " ".join(_OPERATOR.findall(test)[0].lower().split())
        met = np.zeros(len(self.column.levels), bool)
        texts = _LITERALS.findall(test)
        if operator in ("is", "is not"):
            met[self._present :] = True
        elif operator in ("=", "in", "<>", "!=", "not in"):
            for text in texts:
                if (code := self._codes().get(text)) is not None:
                    met[code] = True
                elif run := self._run(text):
                    met[run.low : run.high] = True
                else:
                    return None
        else:
            first, last = self._run(texts[0]), self._run(texts[-1])
            if first is None or last is None:
                return None
            low = {">": first.high, "<": 0, "<=": 0}.get(operator, first.low)
            high = {"<": last.low, ">": self._present, ">=": self._present}.get(operator, last.high)
            met[low:high] = True
        if operator in ("is not", "<>", "!=", "not in"):
            met = ~met
            met[self._present :] = False
        return met

    def _codes(self) -> dict[str, int]:
        """Each level by the literals that select it in the user's own database."""
        if not self._spelled:
            self._spelled = {
                unicodedata.normalize("NFC", literal(spelling, self.column.dialect)): code
                for code, spellings in enumerate(self.column.spellings)
                for spelling in spellings
                if spelling is not None
            }
        return self._spelled

    def _run(self, text: str) -> Span | None:
        """Where a literal falls among the levels. None if it is not plainly of their type."""
        levels, kind, quoted = self.column.levels, self.column.kind, text[0] == "'"
        value: Any = None
        if kind == "number" and not quoted and not self.column.single:
            value = as_number(text)
        elif kind == "text" and quoted and "\\" not in text:
            value = text[1:-1].replace("''", "'")
        elif kind == "date" and re.fullmatch(r"'\d{4}-\d\d-\d\d( [\d:.]{8,15})?(\+00:00)?'", text):
            value = _moment(text[1:-1], isinstance(levels[0], datetime))
        if value is None:
            return None
        ends = (find(levels, value, hi=self._present) for find in (bisect_left, bisect_right))
        return Span(*ends)


def _moment(text: str, timed: bool) -> Any:
    try:
        moment = datetime.fromisoformat(text.removesuffix("+00:00"))
    except ValueError:
        return None
    return moment if timed else moment.date() if moment.time() == time() else None
