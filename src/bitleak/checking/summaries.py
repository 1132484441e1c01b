"""The means, sums, medians and extremes in a table, and the count that each one is of."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, count, islice, product, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bitleak.checking.cells import Kind, Reader
from bitleak.checking.labels import (
    is_size,
    is_total,
    is_total_like,
    is_wide_band,
    plain,
    says_only_count,
    statistics_among,
    words_of,
)
from bitleak.checking.model import Model
from bitleak.checking.reader.blocks import blocks
from bitleak.checking.relations.evidence import STATED, SUGGESTED, Standing, standing
from bitleak.checking.table import FinishedTable, Number, Place, Side
from bitleak.interfaces.steps import Span
from bitleak.reading.formats.pages import Page

#: What is added up over people, and is no count of them.
_AMOUNT = (
    r"(?:pay(?:roll|ments?)?|salar(?:y|ies)|wages?|income|earnings|bonus(?:es)?|costs?|amounts?"
    r"|spend(?:ing)?|expenditure|turnover|revenue|profits?|debts?|hours|[£$€])"
)
_SAYS_AMOUNT = re.compile(rf"(?<!\w){_AMOUNT}(?:[\W\d]|gbp|bill|sum|total)*(?:\(.*)?$")
_MEMBERS = r"people|persons|patients|participants|respondents|staff|employees|pupils|students"
_PEOPLE = re.compile(
    rf"\b(?:{_MEMBERS}|n|counts?|numbers?|pop(?:ulation)?|residents|children|cases|sample|cohort"
    rf"|row|grand|\w{{3,}}ed)\b"
)
_DEVIATION = re.compile(r"\b(?:sd|std|stdev|standard deviation|variance)\b")
_SAMPLE = 200  # Means on which a product is tried.
_NEAREST = 6  # Lines on either side of a mean, among which its count and its sum are sought.
_KINDS = {
    "mean": re.compile(r"\b(?:mean|average|avg)\b"),
    "sum": re.compile(rf"\bsum\b|\btotal \S|\w total$|^{_AMOUNT}(?: \(.*\))?$"),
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

    def times(self, counts: Iterable[float]) -> Span:
        """Its product with a number that lies between `counts`."""
        ends = self.middle - self.error, self.middle + self.error
        products = [end * factor for end, factor in product(ends, counts)]
        is_bounded = all(map(math.isfinite, products))
        return (min(products), max(products)) if is_bounded else (-math.inf, math.inf)


class Summary(NamedTuple):
    """One column or row of such figures."""

    table: FinishedTable
    #: "mean", "sum", or "order" for any other statistic.
    kind: str
    name: str
    #: By the variable of their counts.
    values: dict[int, Value]
    #: Of means: the sums that they divide by the counts.
    totals: Summary | None = None
    #: Of sums: whether they may as well be counts, as "Total visits" may.
    is_unsure: bool = False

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
    labels = {row: label(row) for row in (*above, *range(top, bottom), *below)}
    for side, names in (table.columns, headings), (table.rows, labels):
        found = _Lines(table, side, names, model, reader_of(page)).summaries()
        yield from (summary for summary in found if summary.values)


class _Lines:
    """`names` are those of the page's rows or columns, in and around one side of a table."""

    def __init__(
        self, table: FinishedTable, side: Side, names: dict[int, str], model: Model, reader: Reader
    ) -> None:
        self._table, self._side, self._names = table, side, names
        self._model, self._reader = model, reader
        self._labels = {at: plain(name) for at, name in sorted(names.items())}
        self._counts = {at: line for line, at in enumerate(side.positions) if side.counted[line]}
        other = table.columns if side is table.rows else table.rows
        positions = enumerate(other.positions)
        self._across = [(n, at) for n, at in positions if at is not None and other.counted[n]]
        self._kinds = dict.fromkeys(statistics_among(self._labels), "order")
        for at, label in self._labels.items():
            is_spread = _DEVIATION.search(label) and at not in side.positions  # It has decimals.
            if kind := _kind_of(label) or (is_spread and "order"):
                self._kinds[at] = kind

    def summaries(self) -> Iterator[Summary]:
        kinds, side, done = self._kinds, self._side, set()
        named = [at for at, kind in kinds.items() if kind == "mean"]
        unnamed = [at for at in self._names if at not in kinds and len(self._names) <= 2 * _NEAREST]
        for at in named or unnamed:
            if at not in done and (best := max(self._products(at), default=None)):
                fit, _, line, total = best
                is_unsure = fit is Standing.POSSIBLE
                totals = self._summary(total, "sum", line)._replace(is_unsure=is_unsure)
                yield self._summary(at, "mean", line)._replace(totals=totals)
                done.add(at)
                if not is_unsure and total not in done:
                    yield totals
                    done.add(total)
                    kinds[total] = "sum"
        wholes = {line for wholes in side.wholes.values() for line in wholes.values() if side.sums}
        for at, kind in kinds.items():
            if at in done or (kind == "sum" and self._counts.get(at) in wholes):
                continue
            if (counts := _line_of_counts(side, at, self._names, set(kinds))) is not None:
                is_unsure = kind == "sum" and not _SAYS_AMOUNT.search(self._labels[at])
                # A bare "income" beside "age" may as well count those who gave one.
                is_bare = kind == "sum" and not re.search("sum|total", self._labels[at])
                if not (is_unsure or is_bare) or self._is_size(counts):
                    yield self._summary(at, kind, counts)._replace(is_unsure=is_unsure)

    def _is_size(self, line: int) -> bool:
        at = self._side.positions[line]
        name = "n" if at is None else self._labels.get(at, "")
        return is_size(name) or says_only_count(name) or bool(re.fullmatch(_MEMBERS, name))

    def _values(self, at: int, line: int) -> Iterator[tuple[int, Value | None]]:
        table, is_order = self._table, self._kinds.get(at) == "order"
        for n, to in self._across:
            is_row = self._side is table.rows
            cell, of = ((at, to), (line, n)) if is_row else ((to, at), (n, line))
            yield table.grid.item(of), _value(self._reader, Place(table.page, *cell), is_order)

    def _summary(self, at: int, kind: str, line: int) -> Summary:
        values = {variable: value for variable, value in self._values(at, line) if value}
        return Summary(self._table, kind, self._names[at], values)

    def _products(self, at: int) -> Iterator[tuple[Standing, bool, int, int]]:
        """The lines of counts that, times these means, give a line of sums, and where that is."""
        kinds, counts = self._kinds, self._counts
        near = [n for n in range(at - _NEAREST, at + _NEAREST + 1) if n in self._names and n != at]
        likely = _line_of_counts(self._side, at, self._names, {at, *kinds})
        for of, total in product((None, *near), near):
            if of not in counts or of == total or kinds.get(total, "sum") != "sum":
                continue
            if at in kinds or (counts[of] == likely and self._is_size(counts[of])):
                is_named = counts[of] == likely and at in kinds and total in kinds
                fit = self._standing(at, counts[of], total, is_named)
                if fit is Standing.CONFIRMED or (fit and is_named):
                    yield fit, is_named, counts[of], total

    def _standing(self, at: int, line: int, totals: int, is_named: bool) -> Standing:
        has_name = at in self._kinds
        bits: float = SUGGESTED if is_named else -SUGGESTED if has_name else -STATED
        held = broken = 0
        pairs = zip(self._values(at, line), self._values(totals, line), strict=True)
        for (variable, mean), (_, total) in islice(pairs, _SAMPLE):
            if mean and total and not (total.is_hidden or mean.is_hidden):
                low, high = mean.times(self._model.span([variable]))
                is_share = not has_name and mean.middle <= 1
                if low - total.error <= total.middle <= high + total.error and not is_share:
                    bits += math.log2(max(1, abs(total.middle) / (high - low + 2 * total.error)))
                    held += 1
                elif (broken := broken + 1) > held + _NEAREST:
                    break
        return standing(bits, held, broken)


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
    kind = next((kind for kind, words in _KINDS.items() if words.search(name)), None)
    are_people = kind == "sum" and _PEOPLE.search(name) and not _SAYS_AMOUNT.search(name)
    return None if are_people or _NO_SUMMARY.search(name) else kind


def _line_of_counts(side: Side, at: int, names: dict[int, str], taken: set[int]) -> int | None:
    """The one that shares a word with the figures' name, or else is a size, or is the only one."""
    words, ranks = words_of(plain(names[at])), {}
    lines = {
        line: "n" if position is None else plain(names.get(position, ""))
        for line, position in enumerate(side.positions)
        if side.counted[line] and position not in taken
    }
    sizes = {line for line, name in lines.items() if says_only_count(name) or is_size(name)}
    for line, name in lines.items():
        is_named = line in sizes or is_total(name) or (not sizes and is_total_like(name))
        # Beside an "N", "mean events" are not of those whom "events" counts.
        is_group = any(map(says_only_count, name.split())) or not (sizes or side.sums)
        shares_a_word = is_group and not words.isdisjoint(words_of(name))
        ranks[line] = shares_a_word, is_named, -abs(at - (side.positions[line] or 0))
    best = max(ranks, key=ranks.__getitem__, default=None)
    return best if best is not None and (any(ranks[best][:2]) or len(ranks) == 1) else None


def _value(reader: Reader, place: Place, may_be_range: bool = False) -> Value | None:
    text = place.page.text(place.row, place.column)
    bare = _AROUND.sub("", text)
    cell = reader.read(text if bare == text else bare)  # A stored number keeps its type.
    if may_be_range and (cell.kind is Kind.FIGURE or is_wide_band(cell.text)):
        return Value(place, 0, math.inf)  # A range, or a pair of quartiles.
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
