"""The means, sums, medians and extremes in a table, and the count that each one is of."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, count, product, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bitleak.checking.cells import Kind, Reader
from bitleak.checking.labels import is_size, is_total, plain, says_only_count
from bitleak.checking.model import Model
from bitleak.checking.reader.blocks import blocks
from bitleak.checking.table import FinishedTable, Number, Place, Side
from bitleak.reading.formats.pages import Page

_KINDS = {
    "mean": re.compile(r"\b(?:mean|average|avg)\b"),
    "sum": re.compile(r"\bsum\b|\btotal (?!n\b|count|number)\w|\w total$"),
    "order": re.compile(r"\b(?:median|(?:min|max)(?:imum)?)\b|\(range\)"),
}
#: "Above average" and "20 min or more" label counts, and a ratio of means is nobody's value.
_NO_SUMMARY = re.compile(r"\b(?:under|over|below|above|than|difference|ratio)\b|[<>≤≥]|\d ?min")
_ONLY_MEANS = re.compile(r"(?:table \w+\W+)?(?:mean|average)\b(?!.*\b(?:n|and|counts?|numbers?)\b)")
#: A currency before a figure, and a spread after it.
_AROUND = re.compile(r"^\s*[£$€]|(?<=\S)\s*[(\[±].*")
#: What programs write where there is no value, which hides none.
_NO_VALUE = "", "na", "nan", "n/a"


class Value(NamedTuple):
    place: Place
    #: NaN if it is hidden.
    middle: float
    #: How far rounding may have moved it.
    error: float

    @property
    def is_hidden(self) -> bool:
        return math.isnan(self.middle)


class Summary(NamedTuple):
    """One column or row of such figures."""

    table: FinishedTable
    #: "mean", "sum" or "order".
    kind: str
    name: str
    #: By the variable of their counts.
    values: dict[int, Value]

    def described(self, count: Number, value: Value) -> str:
        if value.place.row != count.place.row and value.place.column != count.place.column:
            return f"{count.described}, {self.name}"
        is_column = value.place.row == count.place.row
        side, line = (
            (self.table.rows, count.row) if is_column else (self.table.columns, count.column)
        )
        return ", ".join([*side.labels(line or 0), self.name])


def summaries_of(
    table: FinishedTable, model: Model, reader_of: Callable[[Page], Reader]
) -> Iterator[Summary]:
    page = table.page
    rows = [row for row in table.rows.positions if row is not None]
    columns = [column for column in table.columns.positions if column is not None]
    sizes = (model.numbers[v].place.row for v in table.grid[0].tolist() if v in model.numbers)
    top, bottom = (rows[0], rows[-1]) if rows else (next(sizes, 0) + 1,) * 2

    def heading(column: int) -> str:
        above = (page.text(row, column).strip() for row in range(top - 1, max(top - 4, -1), -1))
        return next(filter(None, above), "")

    def label(row: int) -> str:
        texts = (page.text(row, column).strip() for column in table.label_columns)
        return " ".join(filter(None, texts))

    def has_figures(row: int) -> bool:
        return 0 <= row < len(page.rows) and any(page.text(row, c).strip() for c in columns)

    def goes_on(row: int) -> bool:
        return has_figures(row) or (row >= 0 and has_figures(row + 1) and bool(label(row)))

    start = min([*columns, *table.label_columns])
    across = [*range(start, columns[-1]), *takewhile(heading, count(columns[-1]))]
    headings = {column: heading(column) for column in across}
    if not any(_kind_of(plain(name)) == "mean" for name in headings.values()):
        # Then a "min" and a "max" before the counts are the ends of a band.
        first = table.columns.positions[table.columns.counted.argmax()] or 0
        headings = {
            c: name for c, name in headings.items() if c >= first or "median" in plain(name)
        }
    above, below = takewhile(goes_on, count(top - 1, -1)), takewhile(goes_on, count(bottom))
    for side, other, names in (
        (table.columns, table.rows, headings),
        (
            table.rows,
            table.columns,
            {row: label(row) for row in (*above, *range(top, bottom), *below)},
        ),
    ):
        kinds = {at: kind for at, name in names.items() if (kind := _kind_of(plain(name)))}
        for at, kind in kinds.items() if set(kinds.values()) != {"sum"} else ():
            line = _line_of_counts(side, at, names, set(kinds))
            variables = table.grid if side is table.rows else table.grid.T
            values = {}
            for other_line, position in enumerate(other.positions) if line is not None else ():
                if position is not None and other.counted[other_line]:
                    cell = (at, position) if side is table.rows else (position, at)
                    if value := _value(reader_of(page), Place(page, *cell)):
                        values[variables[line].item(other_line)] = value
            if values:
                yield Summary(table, kind, names[at], values)


def detached_means(
    page: Page, tables: Sequence[FinishedTable], reader_of: Callable[[Page], Reader]
) -> Iterator[Summary]:
    """Means in a table of their own are those of the counts with the same labels."""
    names = [Path(page.file).stem, page.sheet, *chain.from_iterable(page.rows)]
    if not _KINDS["mean"].search(" ".join(names).lower().replace("_", " ")):
        return
    reader = reader_of(page)
    counted = {row for table in tables if table.page is page for row in table.rows.positions}
    for block in (block for block in blocks(reader) if block.header):
        title = " ".join(chain(*(page.rows[row] for row in block.title[-1:]))) or " ".join(
            names[:2]
        )
        headings = {column: page.text(block.header[-1], column) for column in block.columns}
        named = [column for column, name in headings.items() if _kind_of(plain(name)) == "mean"]
        is_titled = _kind_of(plain(title)) == "mean" and not named
        # Whole numbers that a title calls nothing but means have been read as counts.
        is_apart = counted.isdisjoint(block.body) or (is_titled and _ONLY_MEANS.match(plain(title)))
        if not ((is_titled or named) and is_apart):
            continue
        cells = {c: [reader.at(row, c).kind for row in block.body] for c in block.columns}
        labels = [c for c in block.columns if c == block.columns[0] or Kind.WORD in cells[c]]
        for columns in [[c] for c in named] or [[c for c in block.columns if c not in labels]]:
            found = {}
            for row, column in product(block.body, columns):
                texts = [page.text(row, c) for c in labels] + [headings[column]] * bool(columns[1:])
                key = frozenset(text for text in map(plain, texts) if text and not is_total(text))
                if value := _value(reader, Place(page, row, column)):
                    found[key] = value
            for table in tables if found else ():
                is_same = table.page is page and block.body[0] in table.rows.positions
                values = {v: found[key] for key, v in _by_labels(table) if key in found}
                if not is_same and 2 * len(values) > len(found):
                    yield Summary(
                        table, "mean", title if is_titled else headings[columns[0]], values
                    )
                    break


def _by_labels(table: FinishedTable) -> Iterator[tuple[frozenset[str], int]]:
    """The name of a lone column of counts is no label."""
    columns = np.flatnonzero(table.columns.counted).tolist()
    for row, column in product(np.flatnonzero(table.rows.counted).tolist(), columns):
        labels = table.rows.keys[row] + (table.columns.keys[column] if columns[1:] else ())
        yield frozenset(filter(None, labels)), table.grid.item(row, column)


def _kind_of(name: str) -> str | None:
    kinds = (kind for kind, words in _KINDS.items() if words.search(name))
    return None if _NO_SUMMARY.search(name) else next(kinds, None)


def _line_of_counts(side: Side, at: int, names: dict[int, str], taken: set[int]) -> int | None:
    """The one that shares a word with the figures' name, or else is a size, or is the only one."""
    words, ranks = set(plain(names[at]).split()), {}
    for line, position in enumerate(side.positions):
        if side.counted[line] and position not in taken:
            name = "n" if position is None else plain(names.get(position, ""))
            is_named = says_only_count(name) or is_size(name) or is_total(name)
            shares_a_word = any(map(says_only_count, name.split())) and words & set(name.split())
            ranks[line] = bool(shares_a_word), is_named, -abs(at - (position or 0))
    best = max(ranks, key=ranks.__getitem__, default=None)
    return best if best is not None and (any(ranks[best][:2]) or len(ranks) == 1) else None


def _value(reader: Reader, place: Place) -> Value | None:
    text = place.page.text(place.row, place.column)
    bare = _AROUND.sub("", text)
    cell = reader.read(text if bare == text else bare)  # A stored number keeps its type.
    if cell.kind is Kind.MARK and math.isnan(cell.value):
        return Value(place, math.nan, 0)
    if cell.kind is Kind.DOUBT and cell.text.lower() not in _NO_VALUE:
        return Value(place, math.nan, 0)
    if math.isnan(cell.value) or cell.overrules or "%" in text:
        return None
    # The reader drops the zeros of 4.50, which say how finely it was rounded.
    decimals = re.search(r"[.,](\d{1,2})$", cell.text)
    places = max(cell.places, len(decimals[1]) if decimals else 0)
    return Value(place, cell.value, 0.5 / 10**places)
