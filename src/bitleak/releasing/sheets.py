"""The CSV files of a release: the tables to publish, and the custodian's own working material."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np

from bitleak.errors import InputError
from bitleak.files import PathLike, check_outputs, creating_all
from bitleak.reading.formats.writing import write_csv
from bitleak.releasing.proof import HiddenNumbers
from bitleak.releasing.publication import Crosstab, Layout, Publication
from bitleak.tables.table import Table

_TABLE_NAME = re.compile(r"(?i)table-.*\.csv")


def check_folder(folder: PathLike, tables: int, taken: Iterable[object]) -> None:
    """Before any work is done, refuse a folder that cannot take a new publication."""
    folder = Path(folder)
    if not os.path.lexists(folder):
        check_outputs({"--tables-out": folder}, *taken)
    elif not folder.is_dir():
        raise InputError(f"--tables-out {folder} is a file. Name a folder.")
    elif earlier := [name for name in os.listdir(folder) if _TABLE_NAME.fullmatch(name)]:
        raise InputError(
            f"--tables-out {folder} already holds {min(earlier)}, and a publication is never "
            "replaced. Name another folder. If those tables went out, an outsider has both."
        )
    else:
        for number in range(1, tables + 1):
            check_outputs({"--tables-out": folder / f"table-{number}.csv"}, *taken)


def write_tables(folder: PathLike, releases: Iterable[tuple[Publication, Table]]) -> None:
    """The new tables of each secret in turn: all of them, or none."""
    numbers = count(1)
    with creating_all(folder) as drafts:
        for publication, table in releases:
            layout, sides = publication.layout, _sides(table, named=True)
            for position, crosstab in enumerate(layout.crosstabs[: layout.new_tables]):
                assert crosstab.complete, "The occupied rows alone list who is in the data."
                shown = publication.shown[layout.table_of_row == position].tolist()
                rows = (
                    [*_values(crosstab, row), *map(_shown, of_row)]
                    for row, of_row in enumerate(shown)
                )
                write_csv(drafts / f"table-{next(numbers)}.csv", [*crosstab.names, *sides], rows)


def write_hidden(path: PathLike, found: Sequence[tuple[HiddenNumbers, Layout, Table]]) -> None:
    """For each secret in turn, the narrowest ranges first."""
    rows = (row for each in found for row in _hidden_rows(*each, named=len(found) > 1))
    write_csv(path, ["table", "row", "secret", "low", "high", "narrowest"], rows)


def _hidden_rows(
    hidden: HiddenNumbers, layout: Layout, table: Table, named: bool
) -> Iterator[list[object]]:
    tables = layout.table_of_row[hidden.rows]
    places = hidden.rows - np.searchsorted(layout.table_of_row, tables)
    order, sides = np.argsort(hidden.high - hidden.low, kind="stable"), _sides(table, named)

    @cache
    def which(position: int, row: int) -> str:
        crosstab = layout.crosstabs[position]
        pairs = zip(crosstab.names, _values(crosstab, row), strict=True)
        return "; ".join(f"{name} = {value}" for name, value in pairs)

    columns = tables, places, hidden.sides, hidden.low, hidden.high, hidden.narrowest.astype(int)
    numbers = zip(*(column[order].tolist() for column in columns), strict=True)
    for position, row, side, *ends in numbers:
        yield [position + 1, which(position, row), sides[side], *ends]


def _sides(table: Table, named: bool) -> list[str]:
    sides = [str(value.name) for value in table.values] or ["no", "yes"]
    return [f"{table.secret_name}: {side}" for side in sides] if named else sides


def _values(crosstab: Crosstab, row: int) -> list[object]:
    pairs = zip(crosstab.columns, crosstab.levels[row], strict=True)
    return ["" if column.levels[level] is None else column.levels[level] for column, level in pairs]


def _shown(number: float) -> object:
    if math.isnan(number):
        return "hidden"
    return int(number) if number.is_integer() else number
