"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Collection, Sequence
from itertools import islice
from typing import Any

from bitleak.errors import InputError
from bitleak.findings import Finding
from bitleak.reading.formats.grid import HEAD, filled, hint_count, open_grid
from bitleak.reading.formats.xlsx import without_durations, without_strays, without_strict_names
from bitleak.reading.raw import ReadOptions, Source, folded, suggestions

_NO_VALUE = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def refuse_uncomputed(data: bytes, sheets: Collection[str]) -> None:
    """A script saves no value with a formula, so a row of totals would look empty."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        if not any(_NO_VALUE.search(archive.read(name)) for name in names):
            return
    import openpyxl

    data = without_strict_names(data)
    written, values = (
        openpyxl.load_workbook(io.BytesIO(data), data_only=only) for only in (False, True)
    )
    for sheet in (tab for tab in written.worksheets if tab.title in sheets):
        cells = [cell for row in sheet.iter_rows() for cell in row]
        counted = any(isinstance(cell.value, int | float) for cell in cells)
        for cell in (cell for cell in cells if counted and cell.data_type == "f"):
            stored = values[sheet.title][cell.coordinate]
            empty = stored.value is None and stored.data_type == "n"
            if empty and re.search(r"[A-Z]\$?\d|[A-Z]:[A-Z]", str(cell.value)):
                raise InputError(
                    f"Sheet {sheet.title} has a formula with no value saved, in {cell.coordinate}. "
                    "Open the file in a spreadsheet program, and save it."
                )


def read_sheets(
    data: bytes, options: ReadOptions, notes: list[Finding]
) -> dict[str, list[list[Any]]]:
    """The cells of every sheet, or of the one that is named."""
    from python_calamine import CalamineError, CalamineWorkbook

    sheet, grids = options.sheet, None
    try:
        data = without_strays(data, notes)
        for copy in (make(data) for make in (bytes, without_durations)):
            book = CalamineWorkbook.from_filelike(io.BytesIO(copy))
            names = [n for n in book.sheet_names if sheet is None or folded(n) == folded(sheet)]
            try:
                grids = {
                    name: _cells(book.get_sheet_by_name(name), not options.verbatim)
                    for name in names
                }
                break
            except BaseException as error:  # Rust's panic is no Exception, and cannot be imported.
                if type(error).__name__ not in ("OverflowError", "PanicException"):
                    raise
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"The file is not a readable workbook: {error}") from None
    if grids is None:
        raise InputError("A date or a duration in the workbook is too large. Clear that cell.")
    if not grids:
        raise InputError(
            f"There is no sheet {sheet!r}. {suggestions(sheet or '', book.sheet_names)}"
        )
    return grids


def open_workbook(data: bytes, hints: Sequence[str], options: ReadOptions) -> Source:
    notes: list[Finding] = []
    grids = read_sheets(data, options, notes)
    # A sheet with one row holds no table.
    tables = {name: grid for name, grid in grids.items() if [*islice(filter(filled, grid), 1, 2)]}
    grids = tables or grids
    fit = {
        name: max((hint_count(row, hints) for row in grid[:HEAD]), default=-1)
        for name, grid in grids.items()
    }
    best = [name for name in grids if fit[name] == max(fit.values())]
    if len(best) > 1 and fit[best[0]] >= 0:
        raise InputError(
            f"Several sheets could be meant: {', '.join(best)}. Name one with --sheet."
        )
    source = open_grid(enumerate(grids[best[0]], 1), hints, options, notes)
    source.uses.add("sheet")
    return source


def _cells(sheet: Any, unmerge: bool) -> list[list[Any]]:
    """A cell that is merged over several rows holds for each of them."""
    grid: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in (sheet.merged_cell_ranges or []) if unmerge else []:
        for row in grid[top + 1 : bottom + 1]:
            row[left : left + 1] = grid[top][left : left + 1]
    return grid
