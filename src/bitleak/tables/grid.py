"""Tables laid out for people: delimited text and worksheets, with titles, gaps and totals."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from operator import itemgetter

from bitleak.errors import InputError
from bitleak.tables.raw import ReadOptions, Row, Source, folded
from bitleak.tables.values import decimal_shown

_HEAD = 100  # Rows in which the header and the dialect are looked for.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
Numbered = Iterator[tuple[int, Row]]


def detect_encoding(data: bytes, declared: str | None, notes: list[str]) -> str:
    """An encoding that decodes all of `data`. A guess is noted."""
    certain = next((name for mark, name in _MARKS.items() if data.startswith(mark)), declared)
    start = data[:4096]
    if not certain and start.count(0) > len(start) / 8:  # UTF-16 without its mark.
        certain = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    for encoding in [certain] if certain else ["utf-8", "cp1252"]:
        try:
            text = io.TextIOWrapper(io.BytesIO(data), encoding)
            while piece := text.read(2**20):
                if "\0" in piece:
                    raise InputError("The file is not text: it holds NUL bytes.")
        except LookupError:
            raise InputError(f"Unknown --encoding {encoding!r}.") from None
        except UnicodeError:
            continue
        if encoding == "cp1252" and not certain:
            notes.append("The file is not UTF-8 and was read as cp1252; --encoding names another.")
        return encoding
    raise InputError(
        f"The file is not valid {certain or 'UTF-8 or cp1252'}. Name its code page with --encoding."
    )


def companion_encoding(data: bytes, declared: str | None) -> str | None:
    """A table's --encoding extends to the log or workload beside it, unless that is UTF-8."""
    try:
        data.decode()
    except UnicodeError:
        return declared
    return None


def lines_of(data: bytes, encoding: str) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(data), encoding, newline="")


def open_delimited(data: bytes, hints: Sequence[str], options: ReadOptions) -> Source:
    notes: list[str] = []
    encoding = detect_encoding(data, options.encoding, notes)
    csv.field_size_limit(2**31 - 1)

    def fit(delimiter: str) -> tuple[int, bool, int, int]:
        lines = islice(lines_of(data, encoding), _HEAD)
        rows = [row for row in csv.reader(lines, delimiter=delimiter) if _filled(row)] or [[]]
        width, agree = Counter(map(len, rows)).most_common(1)[0]
        return max(hint_count(row, hints) for row in rows), width > 1, agree, width

    delimiter = options.delimiter or max("\t;,|", key=fit)
    delimiter = "\t" if delimiter in ("tab", r"\t") else delimiter
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter must be one character, or 'tab', not {delimiter!r}.")
    rows = _records(lines_of(data, encoding), delimiter)
    return open_grid(rows, hints, notes, "," if delimiter == ";" else ".")


def _records(lines: Iterable[str], delimiter: str) -> Numbered:
    # Parsing is strict so that an unclosed quote cannot swallow rows. Padding after one is fine.
    padding = re.compile(rf'(?<!")((?:"")*") +(?={re.escape(delimiter)}|\r?$)')
    tidy = (padding.sub(r"\1", line) if '" ' in line else line for line in lines)
    reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {line} has a quotation mark out of place ({error}).") from None


def hint_count(row: Row, hints: Sequence[str]) -> int:
    """How many of the names that the user asked for stand in this row."""
    return len({folded(str(cell)) for cell in row} & set(map(folded, hints)))


def _filled(row: Row) -> int:
    return sum(bool(str(cell).strip()) for cell in row)


def open_grid(rows: Numbered, hints: Sequence[str], notes: list[str], decimal: str = ".") -> Source:
    """Find the header: the first row with the most wanted names, or else the first full one."""
    head = list(islice((entry for entry in rows if _filled(entry[1])), _HEAD))
    if not head:
        raise InputError("The table is empty: it has no header and no rows.")
    full = 0.7 * max(_filled(row) for _, row in head)
    at = max(
        range(len(head)), key=lambda i: (hint_count(head[i][1], hints), _filled(head[i][1]) > full)
    )
    header, body = head[at][1], head[at + 1 :]
    if at:
        notes.append(f"Line {head[at][0]} was taken as the header; the text above it is not data.")
    shown = decimal_shown(cell for _, row in body for cell in row)

    def select(positions: list[int]) -> Iterator[Row]:
        records = _data_rows(chain(body, rows), header, notes)
        pick = itemgetter(*positions)
        return map(pick, records) if len(positions) > 1 else zip(map(pick, records))

    return Source([str(cell) for cell in header], select, notes, (shown or decimal, bool(shown)))


def _data_rows(rows: Numbered, header: Row, notes: list[str]) -> Iterator[Row]:
    width, last = len(header), None
    odd: dict[str, list[int]] = {}
    for line, row in rows:
        if not (row and str(row[0]).strip()) and not _filled(row):
            continue
        if row == header:
            odd.setdefault("repeat the header and were left out", []).append(line)
            continue
        if len(row) != width:
            if _filled(row[width:]):
                raise InputError(
                    f"Line {line} has {len(row)} fields, but the header has {width}. Quote any "
                    "value that holds the delimiter, or name the right one with --delimiter."
                )
            if len(row) < width:
                odd.setdefault("end early, so their last values count as missing", []).append(line)
                row = [*row, *[""] * (width - len(row))]
        if last is not None:
            yield last
        last = row
    if last is not None:
        label = next(folded(str(cell)) for cell in last if str(cell).strip())
        if re.fullmatch("(grand )?totals?:?", label):
            notes.append("The last row is a total, and was left out.")
        else:
            yield last
    for what, lines in odd.items():
        notes.append(f"{len(lines):,} of the lines, first line {lines[0]}, {what}.")
