"""From the cells of a page to its tables."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain, product

from bitleak.checking.cells import Content, Kind, Reader
from bitleak.checking.declared import Declared
from bitleak.checking.labels import (
    is_of_counts,
    is_rate,
    is_running,
    is_statistic,
    plain,
    says_only_count,
    subject_of,
    without_share,
)
from bitleak.checking.reader.apart import percentages_of
from bitleak.checking.reader.blocks import Block, blocks
from bitleak.checking.reader.bounds import bound
from bitleak.checking.reader.columns import Columns, sort_columns
from bitleak.checking.reader.header import Header, label_columns
from bitleak.checking.reader.levels import Labels
from bitleak.checking.reader.quotients import Quotient, quotient
from bitleak.checking.reader.rows import HEADER, BodyRows, label_rows
from bitleak.checking.reader.stacking import unstack
from bitleak.checking.table import (
    Axis,
    FinishedTable,
    Key,
    Notes,
    Number,
    Percentage,
    Place,
    letters,
)
from bitleak.errors import InputError
from bitleak.findings import Finding
from bitleak.reading.formats.pages import Page, check_size

_FIGURES = Kind.NUMBER, Kind.FIGURE, Kind.SHARE
_SMALL = re.compile(r"(?<![^\s(/])[<≤]\d\d?(?![^\s,;)/]|,\d)")
_MOST_PLACES = 4  # Of a sum. Further digits are taken as rounded off.


def tables_of(page: Page, declared: Declared, notes: Notes) -> Iterator[FinishedTable]:
    check_size(len(page.rows), sum(map(len, page.rows)))
    reader = Reader(page, declared)
    found = [(block, sort_columns(reader, block, declared)) for block in blocks(reader)]
    others = (percentages_of(reader, *own, declared) for own in found if not own[1].counts)
    notes.apart += filter(None, others)
    found = [(block, columns) for block, columns in found if columns.counts]
    check_size(sum(len(block.body) * len(columns.counts) for block, columns in found))
    if not found:
        notes.tell("page-without-counts", page=str(page))
    left = set(range(len(page.rows)))
    for block, columns in found:
        corner = Place(page, (block.header or block.body)[0], block.columns[0])
        name = f"{page}, table at {corner.cell}" if len(found) > 1 else str(page)
        rows = label_rows(reader, block, columns, declared)
        if rows.at or rows.shares:
            yield from _Layout(reader, block, columns, rows, declared).tables(name, notes)
        left -= {
            *block.header,
            *rows.at,
            *rows.unused,
            *rows.headings,
            *chain(*rows.shares.values()),
        }
    if lost := [row for row in sorted(left) if _holds_counts(reader, row)]:
        notes.warn("lines-not-checked", page=str(page), lines=len(lost), first=page.lines[lost[0]])


def _holds_counts(reader: Reader, row: int) -> bool:
    cells = [reader.read(text) for text in reader.page.rows[row] if text.strip()]
    return any(cell.kind in (Kind.NUMBER, Kind.MARK) for cell in cells[1:])


class _Layout:
    def __init__(
        self, reader: Reader, block: Block, columns: Columns, rows: BodyRows, declared: Declared
    ) -> None:
        self._reader, self._block, self._declared = reader, block, declared
        self._columns, self._rows, self._page = columns, rows, reader.page
        self._quotients: dict[int, Quotient] = {}

    def tables(self, name: str, notes: Notes) -> Iterator[FinishedTable]:
        """Counts and sums are kept apart."""
        columns, rows = self._columns, self._rows
        cells = {at: [self._reader.at(row, at) for row in rows.at] for at in columns.counts}
        names = {at: plain(columns.names[at]) for at in cells}
        # Beside "n", a "sum" is of some amount. Elsewhere it is R's word for a total.
        sized = any(map(says_only_count, names.values()))
        amounts = [at for at in cells if sized and names[at] == "sum"]
        decimal = [at for at in cells if at in amounts or self._holds_sums(cells[at])]
        self._find_quotients([at for at in cells if at not in decimal])
        for at in self._quotients.keys() & cells.keys():
            decimal.remove(at)
            del cells[at]
        if any(self._declared.is_total(names[at]) for at in decimal if at not in amounts):
            decimal = list(cells)
        for at in list(decimal):
            values = [cell.value for cell in cells[at] if cell.kind is Kind.NUMBER]
            if not columns.declared and len(decimal) < len(cells) and max(values, default=2) <= 1:
                columns.shares.append(at)
            elif min(values, default=0) >= 0:
                continue
            decimal.remove(at)
            del cells[at]
        columns.counts = list(cells)
        self._refuse_unread_marks()
        tables = [
            self._table(name, own, sums)
            for own, sums in (([at for at in cells if at not in decimal], False), (decimal, True))
            if own
        ]
        notes.reading.append(self._reading(name, tables, decimal))
        if self._reader.unclear and any(
            n.content and n.content.text == self._reader.unclear for t in tables for n in t.numbers
        ):
            read = "decimals" if self._reader.read(self._reader.unclear).places else "thousands"
            notes.warn("separator-guessed", table=name, read_as=read)
        self._doubt_unused([n for table in tables for n in table.numbers], bool(decimal), notes)
        yield from tables

    def _find_quotients(self, counts: list[int]) -> None:
        """A rate is a percentage too, and one need not stand beside its count."""
        columns = self._columns
        beside = {at: columns.count_beside(at) for at in columns.shares}
        for at in self._block.columns if counts[1:] else ():
            if at in counts or at in columns.labels or is_running(plain(columns.names[at])):
                continue
            found = quotient(self._reader, self._rows.at, at, counts, self._declared.rules)
            if found and not (at in beside and found.numerator in beside.values()):
                self._quotients[at] = found
                columns.shares += [] if at in beside else [at]

    def _unused(self) -> list[int]:
        columns = self._columns
        used = {*columns.labels, *columns.counts, *columns.shares}
        return [at for at in self._block.columns if at not in used and columns.names[at]]

    def _refuse_unread_marks(self) -> None:
        """A "<5" among digits that were not read as counts would be cleared unseen."""
        for at in [] if self._columns.declared else self._unused():
            name = plain(self._columns.names[at])
            cells = {row: self._reader.at(row, at) for row in self._rows.at}
            if is_statistic(name, whole=False) or without_share(name) is not None:
                continue
            if any(cell.kind in _FIGURES for cell in cells.values()):
                for row, cell in cells.items():
                    if cell.kind is not Kind.WORD and _SMALL.search(cell.text):
                        raise InputError(
                            f"{Place(self._page, row, at)} seems to hide a number, but its column "
                            "was not read as counts. Give each number a cell of its own, or name "
                            "the columns that hold counts with --numbers."
                        )

    def _doubt_unused(self, numbers: list[Number], sums: bool, notes: Notes) -> None:
        """A rate may give back a hidden number beside it, and a running total any before it.

        So may a change, a percentage with its interval, and a mean if its sum is shown.
        """
        page, columns = self._page, self._columns
        hidden = [(number, number.place) for number in numbers if number.hidden and number.place]
        lines = [
            (columns.names[at], {row: Place(page, row, at) for row in self._rows.at}, True)
            for at in self._unused()
        ]
        for row in self._rows.unused:
            name = " ".join(page.text(row, at) for at in columns.labels)
            lines.append((name, {at: Place(page, row, at) for at in columns.counts}, False))
        for name, places, down in lines:
            words = plain(name)
            running, mean = is_running(words), sums and "mean" in words.split()
            if not (
                hidden and (running or mean or is_rate(words) or (down and is_of_counts(words)))
            ):
                continue
            own = [(number, place.row if down else place.column) for number, place in hidden]
            beside = {at for _, at in own}
            reach = range(min(beside), max(places) + 1) if running else beside
            shown = {
                at: place
                for at, place in places.items()
                if at in reach and self._reader.at(place.row, place.column).kind in _FIGURES
            }
            reach = range(max(shown, default=-1) + 1) if running else set(shown)
            notes.doubt(
                Finding("may-give-back", {"name": " ".join(name.split())}),
                (number for number, at in own if at in reach),
                dict.fromkeys(shown.values(), hidden[0][0]),
            )

    def _holds_sums(self, cells: list[Content]) -> bool:
        return any(cell.places for cell in cells) and not self._declared.rules.noisy

    def _table(self, name: str, counts: list[int], sums: bool) -> FinishedTable:
        reader, rows = self._reader, self._rows
        header = label_columns(reader, self._block, self._columns, self._declared)
        down = [Axis(own.partition("\\")[0].strip()) for own in rows.names]
        across = [Axis(own, across=True) for own in header.names]
        table = FinishedTable(self._page, f"{name} (sums)" if sums else name, down + across, [])
        table.headers = {at: self._columns.names[at] for at in (*self._columns.labels, *counts)}
        beside = defaultdict(list)
        for at in self._columns.shares:
            own = self._quotients.setdefault(at, Quotient(self._columns.count_beside(at)))
            beside[own.numerator].append(at)
        tops = {
            at: _key(across, [level[i] for level in header.levels])
            for i, at in enumerate(self._columns.counts)
            if at in counts
        }
        for row, *labels in zip(rows.at, *rows.levels, strict=True):
            side = _key(down, labels)
            for at, top in tops.items():
                number = Number(side | top, Place(self._page, row, at), reader.at(row, at))
                others = [(row, own) for own in beside[at]] + [
                    (r, at) for r in rows.shares.get(row, ())
                ]
                number.percentages = tuple(self._percentages(number, others))
                table.numbers.append(number)
        if not sums:
            for size in _add_sizes(table, header, self._declared):
                under = [at for at, top in tops.items() if top == size.key]
                others = list(product(rows.shares.get(HEADER, ()), under))
                size.percentages = tuple(self._percentages(size, others))
        _add_denominators(table, down)
        if sums:
            most = max(n.content.places for n in table.numbers if n.content)
            table.places = min(most, _MOST_PLACES)
        bound(table, self._declared)
        unstack(table, rows.sections, self._declared)
        return table

    def _percentages(self, number: Number, others: list[tuple[int, int]]) -> Iterator[Percentage]:
        if number.place and number.content and number.content.share:
            yield Percentage(number.place, number.content.share)
        for row, column in others:
            if share := self._quotients.get(column, Quotient(column)).share(
                self._reader, row, column
            ):
                beside = number.place and number.place.row == row
                labels = (self._page.text(row, at) for at in self._columns.labels[-1:])
                name = self._columns.names[column] if beside else "".join(labels)
                yield Percentage(Place(self._page, row, column), share, subject_of(name))

    def _reading(self, name: str, tables: list[FinishedTable], decimal: list[int]) -> Finding:
        columns, rows, page = self._columns, self._rows, self._page
        numbers = [number for table in tables for number in table.numbers if number.place]
        named = {
            "labels": columns.labels,
            "counts": [at for at in columns.counts if at not in decimal],
            "sums": decimal,
            "percentages": columns.shares,
        }
        marks = Counter(
            (n.content.text, n.low, n.high)
            for table in tables
            if table.places is None
            for n in table.numbers
            if n.hidden and n.content
        )
        lines_read = [page.lines[row] for row in chain(rows.at, *rows.shares.values())]
        sections = list(dict.fromkeys(filter(None, rows.levels[0]))) if rows.sections else None
        facts = {
            "table": name,
            "numbers": len(numbers),
            "hidden": sum(number.hidden for number in numbers),
            "lines": (min(lines_read), max(lines_read)),
            "roles": {role: self._names(positions) for role, positions in named.items()},
            "sections": sections,
            "marks": list(marks),
            "unused_columns": self._names(self._unused()),
            "unused_lines": [page.lines[row] for row in rows.unused],
        }
        return Finding("table-read", facts)

    def _names(self, columns: list[int]) -> list[str]:
        names = self._columns.names
        return [" ".join(names[at].split()) or f"column {letters(at)}" for at in columns]


def _key(axes: list[Axis], labels: Labels) -> Key:
    key = {}
    for axis, text in zip(axes, labels, strict=True):
        if text is not None:
            key[axis] = plain(text)
            axis.written.setdefault(key[axis], text)
    return key


def _add_sizes(table: FinishedTable, header: Header, declared: Declared) -> list[Number]:
    """An "N=" is the total of its column. In the title, it is that of a table that has none."""
    across = [axis for axis in table.axes if axis.across]
    without = [axis for axis in table.axes if not any(map(declared.is_total, axis.written))]
    sizes = [Number(_key(across, labels), place, cell) for labels, place, cell in header.sizes]
    table.numbers += sizes
    titled = header.size and all(axis.across or axis in without for axis in table.axes)
    if header.size and titled:
        table.numbers.append(Number({}, *header.size))
    for axis in without:
        axis.guessed = bool(titled or (header.sizes and not axis.across))
    return sizes


def _add_denominators(table: FinishedTable, down: list[Axis]) -> None:
    """The 50 of "12/50" is the total of its column if all there share it, or else a wider count."""
    fractions = [n for n in table.numbers if n.content and n.content.out_of]
    if not fractions:
        return
    inner = down[-1] if down else None
    lines = defaultdict(list)
    for number in fractions:
        lines[frozenset(pair for pair in number.key.items() if pair[0] is not inner)].append(number)
    for others, own in lines.items():
        outs = [number.content.out_of for number in own if number.content]
        if inner and len(own) > 1 and len(set(outs)) == 1:
            keys = [dict(others) | {inner: "denominator"}] * len(own)
            inner.written["denominator"] = "denominator"
        else:
            keys = [dict(number.key) for number in own]
        for number, key, out_of in zip(own, keys, outs, strict=True):
            table.numbers.append(Number(key, number.place, out_of))
    wider = [n for n in fractions if not inner or "denominator" not in inner.written]
    if wider:
        axis = Axis("", across=True, written={"counted": "counted"}, guessed=True)
        table.axes.append(axis)
        for number in wider:
            number.key[axis] = "counted"
