"""A cleaned column, and the cells that several columns form."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

import numpy as np

from bitleak.core.arrays import Ints
from bitleak.errors import InputError
from bitleak.tables.raw import RawColumn, ReadOptions, Source, folded
from bitleak.tables.values import as_number, interpret, tidy


class Span(NamedTuple):
    """The values from `low` up to, but not including, `high`."""

    low: Any
    high: Any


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

    @classmethod
    def clean(cls, raw: RawColumn, source: Source, options: ReadOptions) -> Column:
        decimal = (options.decimal, True) if options.decimal else source.decimal
        kind, values = interpret(raw.name, [tidy(v) for v in raw.values], decimal, options.dates)
        spellings = []
        for value, spelled in zip(values, raw.values, strict=True):
            # A file's "1.0" is its database's 1, but text must be matched as it is stored.
            if isinstance(spelled, str) and (source.database or kind == "text"):
                spellings.append([spelled, value] if kind == "text" or value is None else [spelled])
            else:
                spellings.append([spelled if source.database and kind == "date" else value])
        return cls._merged(raw.name, kind, values, spellings, raw.codes)

    @classmethod
    def _merged(
        cls, name: str, kind: str, values: list[Any], spellings: list[list[Any]], codes: Ints
    ) -> Column:
        levels = sorted(set(values) - {None}) + [None] * (None in values)
        code_of = {level: code for code, level in enumerate(levels)}
        merged: list[list[Any]] = [[] for _ in levels]
        for value, spelled in zip(values, spellings, strict=True):
            own = merged[code_of[value]]
            own.extend(spelling for spelling in dict.fromkeys(spelled) if spelling not in own)
        return cls(name, kind, levels, merged, np.array([code_of[v] for v in values])[codes])

    def binned(self, width: float | str) -> Column:
        """Coarsen numbers to multiples of `width`, or dates to a "year" or a "month"."""
        spans = [None if level is None else self._span(level, str(width)) for level in self.levels]
        lows = [span and span.low for span in spans]
        return self._merged(self.name, self.kind, lows, [[span] for span in spans], self.codes)

    def _span(self, level: Any, width: str) -> Span:
        if self.kind == "date" and width in ("year", "month"):
            first = 12 * level.year + (level.month - 1) * (width == "month")
            months = first, first + (12 if width == "year" else 1)
            return Span(*(date(month // 12, month % 12 + 1, 1) for month in months))
        try:
            if self.kind == "number" and 0 < (step := Decimal(width)) < math.inf:
                low = math.floor(Decimal(repr(level)) / step) * step
                return Span(tidy(low), tidy(low + step))
        except InvalidOperation:
            pass
        raise InputError(
            f"Cannot bin {self.name!r}, a {self.kind} column, by {width!r}. Numbers take a "
            f"positive width, and dates take year or month. {self.doubts()}".strip()
        )

    def doubts(self) -> str:
        """Why a text column may not have been read as its owner thinks of it."""
        if self.kind != "text":
            return ""
        texts = [level for level in self.levels if level is not None]
        words = [t for t in texts if not t.isdigit() and as_number(t, ".") is None]
        if 0 < len(words) < len(texts) / 2:
            return f"Column {self.name!r} was read as text, as not all of its values are numbers."
        if len(set(map(folded, texts))) < len(texts):
            return f"Values of {self.name!r} that differ only in case or spacing were kept apart."
        return ""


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
            of_record = np.unique(
                of_record * len(column.levels) + column.codes, return_inverse=True
            )[1]
        sizes = np.bincount(of_record)
        example = np.empty(len(sizes), np.int64)
        example[of_record] = np.arange(records)
        each = [Column(c.name, c.kind, c.levels, c.spellings, c.codes[example]) for c in columns]
        return cls(each, sizes, of_record)
