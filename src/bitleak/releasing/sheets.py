"""The CSV files of a release: the tables to publish, and the custodian's own working material."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from bitleak.errors import InputError
from bitleak.files import PathLike, check_outputs
from bitleak.reading.formats.writing import write_csv
from bitleak.releasing.proof import HiddenNumbers
from bitleak.releasing.publication import Crosstab, Layout, Publication
from bitleak.tables.table import Table


def table_files(folder: PathLike, tables: int, taken: Iterable[object]) -> list[Path]:
    """Where the tables will go. It refuses a folder that cannot hold just these."""
    folder = Path(folder)
    files = [folder / f"table-{number}.csv" for number in range(1, tables + 1)]
    if not os.path.lexists(folder):
        check_outputs({"--tables-out": folder}, *taken)
    elif not folder.is_dir():
        raise InputError(f"--tables-out {folder} is a file. Name a folder.")
    elif stale := set(folder.glob("table-*.csv")) - set(files):
        raise InputError(
            f"--tables-out {folder} already holds {min(stale).name}, which is no part of this "
            "release. Remove it, or name another folder."
        )
    else:
        for file in files:
            check_outputs({"--tables-out": file}, *taken)
    return files


def write_tables(files: Sequence[Path], publication: Publication, table: Table) -> None:
    layout = publication.layout
    files[0].parent.mkdir(exist_ok=True)
    for position, (file, crosstab) in enumerate(zip(files, layout.crosstabs, strict=True)):
        shown = publication.shown[layout.table_of_row == position].tolist()
        rows = (
            [*_values(crosstab, row), *map(_shown, numbers)] for row, numbers in enumerate(shown)
        )
        write_csv(
            file,
            [*crosstab.names, *(f"{table.secret_name}: {side}" for side in _sides(table))],
            rows,
        )


def write_hidden(path: PathLike, hidden: HiddenNumbers, layout: Layout, table: Table) -> None:
    """The narrowest ranges come first."""
    tables = layout.table_of_row[hidden.rows]
    places = hidden.rows - np.searchsorted(layout.table_of_row, tables)
    rows, sides = [], _sides(table)
    for number in np.argsort(hidden.high - hidden.low, kind="stable"):
        crosstab = layout.crosstabs[tables[number]]
        pairs = zip(crosstab.names, _values(crosstab, places[number]), strict=True)
        which = "; ".join(f"{name} = {value}" for name, value in pairs)
        ends = hidden.low[number], hidden.high[number], int(hidden.narrowest[number])
        rows.append([tables[number] + 1, which, sides[hidden.sides[number]], *ends])
    write_csv(path, ["table", "row", "secret", "low", "high", "narrowest"], rows)


def _sides(table: Table) -> list[object]:
    return [value.name for value in table.values] or ["no", "yes"]


def _values(crosstab: Crosstab, row: int) -> list[object]:
    pairs = zip(crosstab.columns, crosstab.levels[row], strict=True)
    return ["" if column.levels[level] is None else column.levels[level] for column, level in pairs]


def _shown(number: float) -> object:
    if math.isnan(number):
        return "hidden"
    return int(number) if number.is_integer() else number
