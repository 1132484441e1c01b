"""Rows in which everyone falls under one label."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from bitleak.checking.leaks import Leak
from bitleak.checking.model import Model
from bitleak.checking.table import FinishedTable, Key
from bitleak.core.arrays import Floats


class CountRow(NamedTuple):
    """The variables that divide one group of people, and those of their totals."""

    labels: str
    parts: list[int]
    totals: list[int]


def count_rows(table: FinishedTable) -> Iterator[CountRow]:
    """In a table with one column of counts, a row is the lines that differ in their last label."""
    is_wide = table.columns.counted.sum() > 1
    side, other = (table.columns, table.rows) if is_wide else (table.rows, table.columns)
    totals = side.stated.union(*(wholes.values() for wholes in side.wholes.values()))
    groups: dict[Key, list[int]] = defaultdict(list)
    for line, key in enumerate(side.keys):
        if side.counted[line]:
            groups[() if is_wide else key[:-1]].append(line)
    for across, variables in enumerate((table.grid if is_wide else table.grid.T).tolist()):
        for key, lines in groups.items() if other.counted[across] else ():
            labels = other.labels(across) if is_wide else filter(None, key)
            parts = [line for line in lines if line not in totals]
            yield CountRow(
                ", ".join(labels) or "total",
                [variables[line] for line in parts or lines],
                [variables[line] for line in lines if parts and line in totals],
            )


def uniform_rows(table: FinishedTable, model: Model, limit: Floats) -> Iterator[Leak]:
    """`limit` has each variable's least and greatest value."""
    low, high = limit
    rows = list(count_rows(table))
    for cell, whole in table.denominators.items():  # As in 23/23.
        rows.append(CountRow(table.described(*cell), [table.grid.item(cell)], [whole]))
    for labels, parts, totals in rows:
        filled = [part for part in parts if high[part] > 0]
        size = max((low[total] for total in totals), default=0)
        if len(parts) > 1:
            is_uniform = len(filled) == 1 and low[filled[0]] >= max(size, 1)
        else:  # The rest of the total is the other label.
            is_uniform = size > 0 and (not filled or low[parts[0]] == high[totals].max())
        if is_uniform and all(part in model.numbers for part in parts):
            yield Leak("uniform", table, labels, parts + totals, variables_to_hide=parts)
