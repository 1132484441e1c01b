"""A file as its reader sees it: pages of cells, with nothing yet taken as a header or as data."""

from __future__ import annotations

import io
import os
import re
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any

from bitleak.errors import InputError
from bitleak.findings import Doubt, Finding
from bitleak.reading.formats import columnar
from bitleak.reading.formats.boxes import BOX, unboxed
from bitleak.reading.formats.documents import Tables, tables_in
from bitleak.reading.formats.grid import HEAD
from bitleak.reading.formats.packed import read_file
from bitleak.reading.formats.sources import WORKBOOKS, is_parquet, open_typed
from bitleak.reading.formats.text import encoding_of, lines_of, split_text
from bitleak.reading.formats.workbook import read_sheets, refuse_uncomputed
from bitleak.reading.raw import ReadOptions, Source
from bitleak.reading.values import tidy

MOST_NUMBERS = 250_000
_MOST_CELLS, _MOST_BYTES = 10 * MOST_NUMBERS, 50 * 2**20
_NUMBER = re.compile(r'"?(?:[<≤]?\d[\d.,]*(?: ?\(.*\))?|\[\w+\])"?')


class Stored(str):
    """A number that was stored as one, so its point is a decimal point in any country."""

    __slots__ = ()


@dataclass(frozen=True, eq=False)
class Page:
    file: str
    sheet: str
    rows: list[list[str]]
    #: The line on which each row starts.
    lines: list[int]

    def __str__(self) -> str:
        return f"{self.file}, sheet {self.sheet}" if self.sheet else self.file

    def text(self, row: int, column: int) -> str:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""


@dataclass(frozen=True, eq=False)
class Document:
    name: str
    pages: list[Page]
    #: "text" or "xlsx", which can be written again from `data`; "document"; or empty.
    format: str = ""
    data: bytes = b""
    encoding: str = ""
    #: The fields of ReadOptions that had a part in opening it.
    uses: frozenset[str] = frozenset()
    notes: list[Finding] = field(default_factory=list)


def open_document(source: Any, number: int, options: ReadOptions) -> Document:
    """`source` is a path or a data frame. A frame is named by its `number`, and read as CSV."""
    if not isinstance(source, str | os.PathLike):
        opened = parse_document(f"frame-{number}.csv", _as_csv(source), ReadOptions(delimiter=","))
        return replace(opened, uses=frozenset())
    path, name = Path(source), os.fspath(source)
    if is_parquet(path):
        return _of_source(name, columnar.open_parquet(path))
    check_size(size=path.stat().st_size if path.is_file() else 0)
    data, inner, chosen = read_file(path, options.sheet)
    options = replace(options, sheet=None) if chosen else options
    if not data.startswith(WORKBOOKS) and (typed := open_typed(data, inner, path, options)):
        return _of_source(name, typed)
    check_size(size=len(data))
    try:
        if tables := tables_in(data, inner, options.encoding):
            return _of_tables(name, tables)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    opened = parse_document(name, data, options)
    packed = path.is_file() and path.stat().st_size != len(data)
    uses = opened.uses | {"sheet"} if chosen else opened.uses
    return replace(opened, format="" if packed else opened.format, uses=uses)


def parse_document(name: str, data: bytes, options: ReadOptions) -> Document:
    """A workbook or a text file."""
    check_size(size=len(data))
    try:
        notes: list[Finding] = []
        if data.startswith(WORKBOOKS):
            grids = read_sheets(data, replace(options, verbatim=True), notes)
            pages = [_page(name, sheet, grid) for sheet, grid in grids.items()]
            xlsx = data.startswith(b"PK") and "xl/workbook.xml" in _members(data)
            if xlsx:
                refuse_uncomputed(data, grids)
            return Document(
                name, pages, "xlsx" if xlsx else "", data, "", frozenset({"sheet"}), notes
            )
        encoding = encoding_of(data, options.encoding, notes)
        raw = list(lines_of(data, encoding))
        check_size(len(raw))
        if BOX.search(data) and not options.delimiter:
            page = _page(name, "", unboxed(raw))
            return Document(name, [page], "text", data, encoding, frozenset({"encoding"}), notes)
        options = replace(options, delimiter=options.delimiter or _delimiter(raw[:HEAD]))
        records, delimiter = split_text(data, encoding, (), options)
        numbered = list(records)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    rows = [list(row) for _, row in numbered]
    for (line, _), row in zip(numbered, rows, strict=True):
        text = raw[line - 1]
        if row and text.startswith(" ") and delimiter != " ":  # Indentation has a meaning here.
            row[0] = text[: len(text) - len(text.lstrip(" "))] + row[0]
    page = Page(name, "", rows, [line for line, _ in numbered])
    return Document(
        name, [page], "text", data, encoding, frozenset({"encoding", "delimiter"}), notes
    )


def _delimiter(lines: list[str]) -> str | None:
    """The one that sets off a number in most lines. Titles and notes may outnumber those."""

    def fit(delimiter: str) -> int:
        cells = (line.split(delimiter) for line in lines if delimiter in line)
        return sum(any(_NUMBER.fullmatch(cell.strip()) for cell in row) for row in cells)

    best = max("\t;|,", key=fit)
    numbered = sum(bool(re.search(r"\s\d[\d,.]*\s*$", line)) for line in lines)
    return best if fit(best) and fit(best) >= numbered else None


def _members(data: bytes) -> list[str]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return archive.namelist()


def _as_csv(frame: Any) -> bytes:
    if hasattr(frame, "index") and hasattr(frame, "to_csv"):  # A crosstab's labels are its index.
        labelled = any(frame.index.names) or frame.index.dtype.kind not in "iu"
        return str(frame.to_csv(index=labelled, na_rep="NaN")).encode()
    rows = _of_source("", columnar.open_frame(frame)).pages[0].rows
    quoted = (",".join('"' + cell.replace('"', '""') + '"' for cell in row) for row in rows)
    return "".join(f"{line}\n" for line in quoted).encode()


def _of_tables(name: str, tables: Tables) -> Document:
    # The title, which each grid begins with, is no row of the table.
    pages = [_page(name, f"table {n}", grid, first=0) for n, grid in enumerate(tables.grids, 1)]
    facts = {"file": name, "parts": ", ".join(tables.others)}
    notes: list[Finding] = [Doubt("beyond-tables", facts, "--mend")] if tables.others else []
    return Document(name, pages, "document", uses=frozenset({"encoding"}), notes=notes)


def _of_source(name: str, source: Source) -> Document:
    rows = source.rows(list(range(len(source.names))))
    page = _page(name, "", [source.names, *islice(rows, MOST_NUMBERS)])
    check_size(len(page.rows))
    return Document(name, [page], uses=frozenset(source.uses), notes=source.notes)


def _page(name: str, sheet: str, grid: Iterable[Iterable[Any]], first: int = 1) -> Page:
    rows = [list(map(_text, row)) for row in grid]
    return Page(name, sheet, rows, list(range(first, first + len(rows))))


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    value = tidy(cell)
    if isinstance(value, datetime):
        return str(value.date() if value.time() == time() else value)
    if isinstance(value, float):
        return Stored(f"{value:.15g}")
    return "" if value is None else str(value)


def check_size(numbers: int = 0, cells: int = 0, size: int = 0) -> None:
    """Each is known sooner than the one before it. `size` is in bytes."""
    if numbers > MOST_NUMBERS or cells > _MOST_CELLS or size > _MOST_BYTES:
        raise InputError(
            f"The tables are over the limit of {MOST_NUMBERS:,} numbers, in files of at most "
            f"{_MOST_CELLS:,} cells and {_MOST_BYTES // 2**20} MiB. Check their parts that stand "
            "alone, such as years, one by one."
        )
