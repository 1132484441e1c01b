"""A cleaned column, and the cells that several columns form."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from decimal import Decimal, DecimalException
from typing import Any, NamedTuple

import numpy as np

from bitleak.core.arrays import Ints
from bitleak.reading.values import as_single, tidy


class Span(NamedTuple):
    """The values from `low` up to, but not including, `high`."""

    low: Any
    high: Any


class TypedLevels(NamedTuple):
    """A column's levels as one kind: "truth", "number", "date" or "text"."""

    kind: str
    levels: list[Any]


@dataclass(frozen=True)
class Column:
    name: str
    kind: str
    #: The distinct values in order. A missing value is one of its own: None, and last.
    levels: list[Any]
    #: For each level, the values or the span that select it in the user's own database.
    spellings: list[list[Any]]
    #: For each row, its level.
    codes: Ints
    #: What else the levels can be taken for: the labels of codes, or the numbers in text.
    other: TypedLevels | None = None
    #: Whether the numbers are kept as 32-bit floats.
    single: bool = False
    #: Its name in the user's own database, where that differs, and the SQL which that speaks.
    stored_name: str = ""
    dialect: str = ""

    @property
    def views(self) -> list[TypedLevels]:
        return [TypedLevels(self.kind, self.levels), *([self.other] if self.other else [])]

    def merged(self, kind: str, values: list[Any], spellings: list[list[Any]]) -> Column:
        """With a new value and new spellings for each level. Equal values become one level."""
        distinct = set(values)
        levels = sorted(distinct - {None})
        if None in distinct:
            levels.append(None)
        code_of = {level: code for code, level in enumerate(levels)}
        codes = [code_of[value] for value in values]
        merged: list[list[Any]] = [[] for _ in levels]
        for code, spelled in zip(codes, spellings, strict=True):
            merged[code] += spelled
        merged = [
            stored_as if len(stored_as) == 1 else list(dict.fromkeys(stored_as))
            for stored_as in merged
        ]
        other = None
        if self.other:
            example = dict(zip(codes, self.other.levels, strict=True))
            seen = [None if v is None else example[code] for code, v in enumerate(levels)]
            other = TypedLevels(self.other.kind, seen)
        new = np.array(codes)[self.codes]
        return replace(self, kind=kind, levels=levels, spellings=merged, codes=new, other=other)

    def binned(self, width: float | str) -> Column | None:
        """Numbers coarsened to multiples of `width`, or dates to a "year" or a "month"."""
        kind = "date" if width in ("year", "month") else "number"
        values = next((view.levels for view in self.views if view.kind == kind), None)
        if values is None:
            return None
        if self.single:
            values = [value and float(str(np.float32(value))) for value in values]
        try:
            spans = [None if value is None else _span(value, str(width)) for value in values]
        except (DecimalException, ValueError, OverflowError):
            return None
        spellings = self._spanned(spans)
        lows = [span and span.low for span in spans]
        return replace(self, other=None).merged(kind, lows, spellings)

    def _spanned(self, spans: list[Span | None]) -> list[list[Any]]:
        """The spans, if the database orders its values as they do; else the values themselves."""
        codes = self.spellings[-1] if self.levels[-1] is None else []
        spelled: list[list[Any]] = []
        for span, stored_as in zip(spans, self.spellings, strict=True):
            if span and self.single:
                span = Span(*(tidy(as_single(end)) for end in span))
            elif span and getattr(stored_as[0], "tzinfo", None):
                span = Span(*(datetime(end.year, end.month, 1, tzinfo=UTC) for end in span))
            if span and not all(_holds(span, spelling) for spelling in stored_as):
                return self.spellings
            if span and any(_holds(span, code) for code in codes):
                return self.spellings
            spelled.append([span] if span else stored_as)
        return spelled


def _span(value: Any, width: str) -> Span:
    if isinstance(value, date):
        first = 12 * value.year + (value.month - 1 if width == "month" else 0)
        months = first, first + (12 if width == "year" else 1)
        return Span(*(date(month // 12, month % 12 + 1, 1) for month in months))
    if not 1e-300 < (step := Decimal(width)) < 1e300:
        raise ValueError(width)
    low = math.floor(Decimal(str(value)) / step) * step
    return Span(tidy(low), tidy(low + step))


def _holds(span: Span, stored: Any) -> bool:
    """Whether a database finds this value in the span."""
    if isinstance(span.low, date):
        if isinstance(stored, datetime) and stored.utcoffset():
            return False
        # Dates that are kept as text are in order only if they are written year first.
        return isinstance(stored, date | str) and (
            str(span.low)[:10] <= str(stored) < str(span.high)[:10]
        )
    return isinstance(stored, int | float | Decimal) and span.low <= stored < span.high


@dataclass(frozen=True)
class Cells:
    """The records that agree on all of some columns, in an order that row order does not affect."""

    #: The columns, with one row for each cell.
    columns: list[Column]
    sizes: Ints
    of_record: Ints

    @classmethod
    def of(cls, columns: Sequence[Column], records: int) -> Cells:
        of_record = np.zeros(records, np.int64)
        for column in columns:
            of_record = ranks(of_record * len(column.levels) + column.codes)
        sizes = np.bincount(of_record)
        example = np.empty(len(sizes), np.int64)
        example[of_record] = np.arange(records)
        return cls([replace(c, codes=c.codes[example]) for c in columns], sizes, of_record)


def ranks(keys: Ints) -> Ints:
    """Each key's place among the distinct keys. Counting is quicker than sorting, if they fit."""
    if keys.max() > 4 * len(keys):
        return np.unique(keys, return_inverse=True)[1]
    return (np.cumsum(np.bincount(keys) > 0) - 1)[keys]
