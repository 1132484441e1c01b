"""The columns that are worth offering: at each coarseness, those that serve analysts best."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from bitleak.planning.columns import band_widths, known_columns, leaves_a_column, positions_in
from bitleak.planning.system import System
from bitleak.planning.usefulness import Columns, Usefulness
from bitleak.reading.column import Cells
from bitleak.tables.rows import Rows

#: Two sets of columns are tried apart if one has this many times the cells of the other.
_APART = 2.5


def columns_of(rows: Rows) -> Columns:
    return tuple((position, rows.widths.get(position)) for position in rows.known)


def with_columns(rows: Rows, columns: Columns) -> Rows:
    widths = {position: width for position, width in columns if width is not None}
    return replace(rows, known=[position for position, _ in columns], widths=widths)


def worth_trying(system: System, usefulness: Usefulness) -> dict[Columns, int]:
    """With about how many cells each has. The columns as given come first."""
    values: dict[tuple[int, float | str | None], int] = {}
    for position, (column, offered) in known_columns(system).items():
        values[position, system.rows.widths.get(position)] = offered
        values |= {(position, width): left for width, left in band_widths(column, offered).items()}

    def doublings(columns: Columns) -> int:
        """Cells would not do: where everyone is alone, no one change makes them fewer."""
        return round(sum(math.log2(values[column]) for column in columns))

    def coarser(columns: Columns) -> Iterator[Columns]:
        for place, now in enumerate(columns):
            before, after = columns[:place], columns[place + 1 :]
            for other, left in values.items():
                if other[0] == now[0] and left < values[now]:
                    yield *before, other, *after
            if leaves_a_column(with_columns(system.rows, before + after)):
                yield before + after

    def detail(columns: Columns) -> float:
        return usefulness.detail(columns, system.interface.filters)

    given = columns_of(system.rows)
    best = {doublings(given): given}
    for level in range(doublings(given), -1, -1):
        for columns in coarser(best[level]) if level in best else ():
            if (own := doublings(columns)) < level:
                best[own] = max(best.get(own, columns), columns, key=detail)

    kept: dict[Columns, int] = {}
    for columns in sorted(best.values(), key=lambda c: (c != given, -detail(c))):
        cells = _cells(system, columns)
        if not kept or cells * _APART <= min(kept.values()):
            kept[columns] = cells
    return kept


def _cells(system: System, columns: Columns) -> int:
    """In the first secret's table, without the work of building that anew."""
    secret = system.secrets[0]
    fine = system.table(secret).fine_cells
    own = dict(zip(positions_in(system, secret), fine.columns, strict=True))
    offered = [
        (width is not None and own[p].binned(width)) or own[p] for p, width in columns if p in own
    ]
    return len(Cells.of(offered, len(fine.sizes)).sizes)
