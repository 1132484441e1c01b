"""The known columns: which do most to single people out, and how each could be coarser."""

from __future__ import annotations

import math

import numpy as np

from bitleak.planning.result import SinglingOut
from bitleak.planning.system import System
from bitleak.reading.column import Cells, Column
from bitleak.tables.rows import Rows


def singling_out(cells: Cells) -> tuple[SinglingOut, ...]:
    """First comes the column without which the fewest people are alone in their cell."""
    found = []
    for column in cells.columns:
        others = Cells.of(
            [other for other in cells.columns if other is not column], len(cells.sizes)
        )
        alone = int(np.sum(np.bincount(others.of_record, cells.sizes) == 1))
        found.append(SinglingOut(column.name, len(column.levels), alone))
    return tuple(sorted(found, key=lambda singling: (singling.alone_without, -singling.values)))


def positions_in(system: System, secret: str) -> list[int]:
    """Those of the known columns of this secret's table."""
    return system.rows.without(system.rows.secret(secret)[0]).known


def known_columns(system: System) -> dict[int, tuple[Column, int]]:
    """By position: each column before any binning, and how many values it now offers."""
    found: dict[int, tuple[Column, int]] = {}
    for secret in system.secrets:
        table = system.table(secret)
        columns = positions_in(system, secret), table.fine_cells.columns, table.cells.columns
        for position, fine, offered in zip(*columns, strict=True):
            found.setdefault(position, (fine, len(offered.levels)))
    return {position: found[position] for position in system.rows.known if position in found}


def leaves_a_column(rows: Rows) -> bool:
    """Whether there is something to filter on, whichever secret is counted."""
    return all(rows.without(position).known for position in rows.secrets)


def band_widths(column: Column, values: int) -> dict[str, int]:
    """The round widths that leave it fewer than these `values`, and how many each leaves."""
    widths = ["month", "year"]
    if column.kind != "date":
        numbers = next((view.levels for view in column.views if view.kind == "number"), [])
        present = [float(number) for number in numbers if number is not None]
        if len(set(present)) < 3:
            return {}
        top = math.ceil(math.log10(max(present) - min(present)))
        widths = [f"{d * 10.0**power:.15g}" for power in range(top - 6, top + 1) for d in (1, 2, 5)]
    left = {width: len(binned.levels) for width in widths if (binned := column.binned(width))}
    return {width: count for width, count in left.items() if 1 < count < values}
