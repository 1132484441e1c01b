"""Tables laid out for people: finding the data among titles, headers, gaps, totals and notes."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, zip_longest
from operator import itemgetter
from typing import Any

from bitleak.errors import InputError
from bitleak.findings import Finding
from bitleak.reading.dates import as_moment
from bitleak.reading.missing import is_mark, is_no_answer
from bitleak.reading.raw import ReadOptions, Row, Source, folded, listed
from bitleak.reading.values import as_loose_number, decimal_shown, tidy
from bitleak.reading.words import adds_up, says_total

HEAD = 100  # Rows in which the header and the dialect are looked for.
_TAIL = 30  # Rows in which closing totals and notes are looked for.
#: Like the words for a sum, these are a row's label only if some of its cells are empty.
_AVERAGE = re.compile(r"(?:mean|average|median|count|percent|percentage|%):?")
#: These are also values, so they are labels only under a column of numbers.
_STATISTIC = re.compile(r"(?:n|sd|std|se|min|max|minimum|maximum|st(?:d|andard)?\.? ?dev\w*)[.:]?")
_NOTE = re.compile(
    r"(?:sources?|notes?|footnotes?|quelle|key) ?\d?:|[*†‡©]|# |\(?\d+ rows?\b|[-=_+ ]{4,}$"
)
Numbered = Iterator[tuple[int, Row]]


def hint_count(row: Row, hints: Sequence[str]) -> int:
    """How many of the names that the user asked for stand in this row."""
    return len({folded(str(cell)) for cell in row} & set(map(folded, hints)))


def filled(row: Row) -> int:
    return sum(bool(str(cell).strip()) for cell in row)


def open_grid(
    rows: Numbered,
    hints: Sequence[str],
    options: ReadOptions,
    notes: list[Finding],
    short_rows: bool = True,
) -> Source:
    """Find the header: the first row with the most wanted names, or else the first full one."""
    head = list(islice((entry for entry in rows if filled(entry[1])), HEAD))
    if not head:
        raise InputError("The table is empty: it has no header and no rows.")
    full = 0.7 * max(filled(row) for _, row in head)
    start = max(
        range(len(head)), key=lambda i: (hint_count(head[i][1], hints), filled(head[i][1]) > full)
    )
    header: Row = listed(options.names)
    if header:
        start = _first_row(head, header)
        body, above = head[start:], "text-above-rows"
    else:
        header, body, above = head[start][1], head[start + 1 :], "text-above-header"
    if start:
        notes.append(Finding(above, {"line": head[start][0]}))
    others = [row for _, row in head[max(0, start - 1) : start] if filled(row) > 1]
    sample = [row for _, row in body[3:]]
    while not options.verbatim and len(sample) > 2 and len(body) > len(sample):
        if not _is_heading(body[0][1], sample):
            break
        notes.append(Finding("header-goes-on", {"line": body[0][0]}))
        others.append(body.pop(0)[1])
    if not options.names and _has_row_names(header, [row for _, row in body]):
        notes.append(Finding("row-names"))
        header, others = ["", *header], []
    totals: list[Row] = []
    shown = decimal_shown(cell for _, row in body for cell in row)

    def select(positions: list[int]) -> Iterator[Row]:
        records = _Body(header, options.verbatim, short_rows, notes, totals).rows(chain(body, rows))
        pick = itemgetter(*positions)
        return map(pick, records) if len(positions) > 1 else zip(map(pick, records))

    def look_ahead(positions: list[int], most: int) -> Iterator[Row]:
        nonlocal rows
        try:
            body.extend(islice(rows, max(0, most - len(body))))
        except InputError as error:
            rows = _failing(error)  # Or the file would seem to end here.
            raise
        whole = (row for _, row in body if filled(row) > 1)
        return ([row[p] if p < len(row) else "" for p in positions] for row in whole)

    return Source(
        "a workbook",
        _names(header, others),
        select,
        {"names"},
        notes,
        (shown or ".", bool(shown)),
        headless=not options.names and _looks_like_data(header, [row for _, row in body]),
        totals=totals,
        head=look_ahead,
    )


def _failing(error: InputError) -> Numbered:
    yield from ()
    raise error


def _first_row(head: list[tuple[int, Row]], names: Row) -> int:
    """In a file without a header, the first row that is wider than a title."""
    widest = max(len(row) for _, row in head)
    used = max(index + 1 for _, row in head for index, cell in enumerate(row) if str(cell).strip())
    if not any(len(row) == len(names) for _, row in head) and used != len(names):
        raise InputError(f"--names has {len(names)} names, but the file has {widest} columns.")
    return next((index for index, (_, row) in enumerate(head) if filled(row) > 1), 0)


def _names(header: Row, others: list[Row]) -> list[str]:
    """A column with no name in the header takes the one above or below, if that is new."""
    names = [str(cell) for cell in header]
    for row in others:
        for position, cell in enumerate(row[: len(names)]):
            if not names[position].strip() and folded(str(cell)) not in map(folded, names):
                names[position] = str(cell)
    return names


def _is_datum(cell: Any) -> bool:
    """Whether a cell holds a number or a date, which names and captions do not."""
    value = tidy(cell)
    numbers = (as_loose_number(value, mark) for mark in ".,")
    moments = (as_moment(value, order) for order in ("dmy", "mdy"))
    return any(reading is not None for reading in chain(numbers, moments))


def _columns(row: Row, sample: list[Row]) -> list[tuple[Any, list[Any]]]:
    """Each value of a row, with the values in its column of the sample."""
    columns = zip(map(tidy, row), zip_longest(*sample), strict=False)
    return [(v, [c for c in map(tidy, cells) if c is not None]) for v, cells in columns if v]


def _is_heading(row: Row, sample: list[Row]) -> bool:
    """Whether a row holds captions, units or a rule, and is nobody's."""
    columns = _columns(row, sample)
    if any(_is_datum(cell) for cell in row) or any(value in below for value, below in columns):
        return False
    if not any(char.isalnum() for cell in row for char in str(cell)):
        return True
    words = [(v, below) for v, below in columns if below and not (is_mark(v) or is_no_answer(v))]
    if any(sum(map(_is_datum, below)) > 0.8 * len(below) for _, below in words):
        return True
    # Where all is text, a caption is longer than any of the few values that it heads.
    few = [(str(v), below) for v, below in words if len(set(below)) < len(below) / 3]
    return len(few) > 1 and all(len(v) > max(len(str(c)) for c in below) for v, below in few)


def _looks_like_data(header: Row, body: list[Row]) -> bool:
    """Years and the like head some columns, so half of the names must look like values."""
    body = [row for row in body if row != header]
    columns = _columns(header, body)
    fresh = (str(value) for value, below in columns if value not in below)
    years = [int(text) for text in fresh if re.fullmatch(r"(?:19|20)\d\d", text)]
    if len(years) > 3 and years == list(range(years[0], years[0] + len(years))):
        return False
    alike = sum(value in below or _is_datum(value) for value, below in columns)
    return 2 * alike >= max(1, len(columns))


def _has_row_names(header: Row, body: list[Row]) -> bool:
    """R writes a name before each row, and none for them in the header."""
    rows = [row for row in body if filled(row) > 1]
    if not rows or any(len(row) != len(header) + 1 for row in rows):
        return False
    # A comma in every row's number also makes one field too many. An id then moves to the left.
    keys = 2 if folded(str(header[0])).endswith("id") else 1
    distinct = all(len({row[position] for row in rows}) == len(rows) for position in range(keys))
    return distinct and len(rows) > 1 and any(filled(row[-1:]) for row in rows)


class _Body:
    """Passes on the rows that are data, and notes the others."""

    def __init__(
        self, header: Row, verbatim: bool, short_rows: bool, notes: list[Finding], totals: list[Row]
    ) -> None:
        self._header, self._verbatim, self._short_rows = header, verbatim, short_rows
        self._notes, self._totals = notes, totals
        self._odd: dict[str, list[int]] = {}

    def rows(self, rows: Numbered) -> Iterator[Row]:
        header, width = self._header, len(self._header)
        held: list[tuple[int, Row]] = []
        while batch := list(islice(rows, 1024)):
            held += [entry for entry in batch if entry[1] and (entry[1][0] or filled(entry[1]))]
            ready, held = held[:-_TAIL], held[-_TAIL:]
            for line, row in ready:
                # Most rows show at a look that they are data.
                first = str(row[0]).lower()
                if len(row) == width and first.strip() and "total" not in first and row != header:
                    yield row
                elif (checked := self._checked(line, row)) is not None:
                    yield checked
        for line, row in self._without_footer([entry for entry in held if filled(entry[1])]):
            if (checked := self._checked(line, row)) is not None:
                yield checked
        for kind, lines in self._odd.items():
            self._notes.append(
                Finding("odd-lines", {"kind": kind, "count": len(lines), "first": min(lines)})
            )

    def _without_footer(self, tail: list[tuple[int, Row]]) -> list[tuple[int, Row]]:
        above = [row for _, row in tail[: len(tail) // 2]]
        while tail and (not self._verbatim or _NOTE.match(_label(tail[-1][1]))):
            line, row = tail[-1]
            if self._is_summary(row, above):
                self._note_total(line, row)
            elif self._is_note(row, above):
                self._note("notes", line)
            else:
                break
            tail.pop()
        if tail and says_total(_label(tail[-1][1])):
            self._note_total(*tail.pop())
        return tail

    def _is_summary(self, row: Row, above: list[Row]) -> bool:
        label = _label(row)
        summary = adds_up(label) or bool(_AVERAGE.fullmatch(label))
        if filled(row[:1]) and _are_numbered(above):
            return summary or bool(_STATISTIC.fullmatch(label))
        return summary and filled(row) < len(self._header)

    def _is_note(self, row: Row, above: list[Row]) -> bool:
        label, width = _label(row), len(self._header)
        if filled(row) == 1 == filled(row[:1]) and " " in label and width > 2:
            return True
        if filled(row) == width == len(row):
            return False
        # A caption under a column of numbers, with a date or a page number beside it.
        caption = filled(row[:1]) and label.count(" ") > 1 and filled(row) <= width / 2
        if caption and _are_numbered(above) and not (_is_datum(row[0]) or is_no_answer(row[0])):
            return True
        # A sentence, which its commas split.
        prose = label.count(" ") > 1 and not any(map(_is_datum, row)) and len(row) != width
        strange = not any(cell in other for other in above for cell in row)
        return bool(_NOTE.match(label)) or (prose and strange)

    def _checked(self, line: int, row: Row) -> Row | None:
        width = len(self._header)
        if not filled(row):
            return None
        if row == self._header:
            self._note("header", line)
            return None
        label, is_total = _label(row), adds_up if filled(row) < width else says_total
        if not self._verbatim and "total" in label and is_total(label):
            self._note_total(line, row)
            return None
        if filled(row[width:]) or (len(row) < width and not (self._verbatim or self._short_rows)):
            raise InputError(
                f"Line {line} has {len(row)} fields, but the header has {width}. Quote any "
                "value that holds the delimiter, or name the right one with --delimiter."
            )
        if len(row) < width:
            self._note("short", line)
            return [*row, *[""] * (width - len(row))]
        return row

    def _note_total(self, line: int, row: Row) -> None:
        self._note("totals", line)
        if adds_up(_label(row)):  # Not a mean, or a percentage.
            self._totals.append(row)

    def _note(self, kind: str, line: int) -> None:
        self._odd.setdefault(kind, []).append(line)


def _are_numbered(rows: list[Row]) -> bool:
    return sum(_is_datum(row[0]) for row in rows) > 0.8 * len(rows)


def _label(row: Row) -> str:
    return next(folded(str(cell)) for cell in row if str(cell).strip())
