"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

from bitleak.errors import InputError
from bitleak.tables.formats.grid import HEAD, hint_count, open_grid
from bitleak.tables.raw import ReadOptions, Source, folded, suggestions


def read_sheets(data: bytes, options: ReadOptions) -> dict[str, list[list[Any]]]:
    """The cells of every sheet, or of the one that is named."""
    from python_calamine import CalamineError, CalamineWorkbook

    sheet = options.sheet
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [n for n in book.sheet_names if sheet is None or folded(n) == folded(sheet)]
        grids = {name: _cells(book.get_sheet_by_name(name), options.mend) for name in names}
    except CalamineError as error:
        raise InputError(f"The file is not a readable workbook: {error}") from None
    if not grids:
        raise InputError(
            f"There is no sheet {sheet!r}. {suggestions(sheet or '', book.sheet_names)}"
        )
    return grids


def open_workbook(data: bytes, hints: Sequence[str], options: ReadOptions) -> Source:
    grids = read_sheets(data, options)
    fit = {
        name: max((hint_count(row, hints) for row in grid[:HEAD]), default=-1)
        for name, grid in grids.items()
    }
    best = [name for name in grids if fit[name] == max(fit.values())]
    if len(best) > 1 and fit[best[0]] >= 0:
        raise InputError(
            f"Several sheets could be meant: {', '.join(best)}. Name one with --sheet."
        )
    source = open_grid(enumerate(grids[best[0]], 1), hints, options, [])
    source.uses.add("sheet")
    return source


def _cells(sheet: Any, unmerge: bool) -> list[list[Any]]:
    """A cell that is merged over several rows holds for each of them."""
    grid: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in (sheet.merged_cell_ranges or []) if unmerge else []:
        for row in grid[top + 1 : bottom + 1]:
            row[left : left + 1] = grid[top][left : left + 1]
    return grid
