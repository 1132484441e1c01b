"""Mended copies: new files that hold the checked cells, their plain formatting, and nothing else.

    changes = with_repeats(changes, understood, "[secondary]")
    copies = [copy_of(document, changes, options) for document in documents]

Always write what `copy_of` gave, even if no cell changes, and check it first. It lacks hidden
sheets, rows and columns, and has what a format showed in place of what that hid, so it can give
away more than the original did. It is best to start mending from `copy_of(document, {}, options)`.
"""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Container, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

from bitleak.checking.concealed import Veil, inspect
from bitleak.errors import InputError
from bitleak.reading.formats.pages import Document, Page, parse_document
from bitleak.reading.formats.sources import WORKBOOKS
from bitleak.reading.formats.workbook import read_sheets
from bitleak.reading.formats.writing import Changes, as_text, changed_text
from bitleak.reading.formats.xlsx import is_plain_format, without_strict_names
from bitleak.reading.raw import ReadOptions

_FIGURE = re.compile(r"\d+(?:[.,'\xa0\u202f]\d+)*")
_LONGEST_TITLE = 31  # Of a sheet in an xlsx.


def copy_name(document: Document) -> str:
    """The name of its copy's file. Raises InputError if it can have none, so ask early."""
    name = Path(document.name)
    if document.format == "document":  # report.md and report.html often lie side by side.
        return f"{name.name}.xlsx"
    if document.data.startswith(WORKBOOKS):
        if document.format != "xlsx":
            _veils(document)
        return _renamed(name, ".xlsx")
    return name.name if document.format == "text" else _renamed(name, ".csv")


def _renamed(name: Path, suffix: str) -> str:
    """A packed file such as a.csv.gz has its copy in a.csv."""
    return name.stem.removesuffix(suffix) + suffix


def copy_of(document: Document, changes: Changes, options: ReadOptions) -> Document:
    """The copy, read again. Its `data` is the file. Changes to other documents are passed over.

    It keeps the original's `name`, by which flags may know it. `options` are the original's too.
    """
    relevant = {place: text for place, text in changes.items() if place[0] in document.pages}
    if document.format == "document" or document.data.startswith(WORKBOOKS):
        return parse_document(document.name, _workbook(document, relevant), ReadOptions())
    (page,) = document.pages
    rows = [
        [as_text(relevant.get((page, row, column), cell)) for column, cell in enumerate(cells)]
        for row, cells in enumerate(page.rows)
    ]
    if document.encoding:  # A text file holds nothing but its cells, and their quotes and padding.
        texts = {
            (page, row, column): text
            for row, cells in enumerate(rows)
            for column, text in enumerate(cells)
            if text != page.rows[row][column]
        }
        data = changed_text(document, texts)
        delimiter = options.delimiter if document.uses else ","
        options = ReadOptions(encoding=document.encoding, delimiter=delimiter)
    else:
        file = io.StringIO()
        csv.writer(file).writerows(rows)
        data, options = file.getvalue().encode(), ReadOptions(delimiter=",")
    parsed = parse_document(document.name, data, options)
    return replace(parsed, format=document.format, uses=document.uses)


def with_repeats(
    changes: Changes, understood: Container[tuple[Page, int, int]], mark: str
) -> Changes:
    """Also hide each text, such as "21 / 340", that repeats a figure which its row is losing.

    `understood` are the labels and the numbers in their own right, which only happen to agree.
    """
    repeats = {}
    for (page, row, column), text in changes.items():
        lost = _figures(page.text(row, column)) - _figures(text)
        for other, cell in enumerate(page.rows[row]):
            if (page, row, other) not in understood and lost & _figures(cell):
                repeats[page, row, other] = mark
    return {**repeats, **changes}


def _figures(text: str) -> set[str]:
    """Without separators of thousands, and without decimals that are all zero."""
    figures = (re.sub(r"\D(?=\d{3}(?!\d))", "", figure) for figure in _FIGURE.findall(text))
    return {re.sub(r"[.,]0+$", "", figure) for figure in figures}


def _veils(document: Document) -> dict[str, Veil]:
    found = inspect(document)
    if found is None:
        raise InputError(
            f"--mend cannot tell which cells of {document.name} are hidden. Save it as xlsx or CSV."
        )
    return found.veils


def _workbook(document: Document, changes: Changes) -> bytes:
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    grids: dict[str, list[list[Any]]] = {page.sheet: page.rows for page in document.pages}
    veils, originals = {sheet: Veil() for sheet in grids}, {}
    if document.format != "document":
        veils, originals = _veils(document), _formatted_sheets(document.data)
        # A page has only text, and a number or a date is to stay one.
        only = document.pages[0].sheet if len(document.pages) == 1 else None
        grids = read_sheets(document.data, ReadOptions(sheet=only, verbatim=True), [])
    for page in document.pages:
        veil, grid = veils[page.sheet], grids[page.sheet]
        if veil.whole:
            continue
        sheet = book.create_sheet(re.sub(r"[\\*?:/\[\]]", " ", page.sheet)[:_LONGEST_TITLE])
        rows = _renumbered(len(grid), veil.rows)
        columns = _renumbered(max(map(len, grid), default=0), veil.columns)
        for row, new_row in rows.items():
            for column, stored in enumerate(grid[row]):
                if column in columns:
                    text = veil.cells.get((row, column), changes.get((page, row, column)))
                    _fill(sheet.cell(new_row, columns[column]), stored, text)
        if page.sheet in originals:
            _format_like(originals[page.sheet], sheet, rows, columns)
    if not book.worksheets:
        raise InputError(
            f"--mend copies no hidden sheet, and no other of {document.name} was read."
        )
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def _renumbered(count: int, hidden: Container[int]) -> dict[int, int]:
    """From each line that stays, counted from 0, to its place in the copy, counted from 1."""
    kept = (line for line in range(count) if line not in hidden)
    return {line: place for place, line in enumerate(kept, 1)}


def _fill(cell: Any, stored: Any, text: str | None) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    value = stored if text is None else text
    if text and text.isdecimal() and not isinstance(stored, str):
        cell.value = int(text)
    elif not isinstance(value, str):
        cell.value = value
    elif value:
        cell.value = ILLEGAL_CHARACTERS_RE.sub("", value)
        cell.data_type = "s"  # Or else openpyxl takes "=…" for a formula.


def _formatted_sheets(data: bytes) -> dict[str, Any]:
    """Empty for an ods, and for an xlsx that openpyxl cannot load: looks are worth no failure."""
    import openpyxl

    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(without_strict_names(data)), keep_links=False)
        return {sheet.title: sheet for sheet in book.worksheets}
    return {}


def _format_like(original: Any, sheet: Any, rows: dict[int, int], columns: dict[int, int]) -> None:
    from openpyxl.utils import get_column_letter

    styles: dict[int, Any] = {}
    for row, new_row in rows.items():
        sheet.row_dimensions[new_row].height = original.row_dimensions[row + 1].height
        for column, new_column in columns.items():
            old, new = original.cell(row + 1, column + 1), sheet.cell(new_row, new_column)
            if old.style_id in styles:
                # Setting each part takes ten times as long, and openpyxl has no public short cut.
                new._style = copy(styles[old.style_id])  # noqa: SLF001
            elif old.has_style:
                for part in "font", "fill", "border", "alignment":
                    setattr(new, part, copy(getattr(old, part)))
                if is_plain_format(old.number_format):
                    new.number_format = old.number_format
                styles[old.style_id] = new._style  # noqa: SLF001
    for widths in original.column_dimensions.values():
        for column in _kept(columns, widths.min, widths.max):
            sheet.column_dimensions[get_column_letter(column)].width = widths.width
    for merged in original.merged_cells.ranges:
        down = list(_kept(rows, merged.min_row, merged.max_row))
        across = list(_kept(columns, merged.min_col, merged.max_col))
        if len(down) * len(across) > 1:
            sheet.merge_cells(None, down[0], across[0], down[-1], across[-1])


def _kept(lines: dict[int, int], first: int, last: int) -> Iterator[int]:
    """The places in the copy of the lines from `first` to `last`, which count from 1."""
    return (lines[line] for line in range(first - 1, last) if line in lines)
