"""Rows in which everyone falls under one label."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bitleak.checking.leaks import Leak
from bitleak.checking.model import Model
from bitleak.checking.table import FinishedTable, Key, Side
from bitleak.core.arrays import Floats

_WELL_BELOW = 0.75  # A column that is nearer than this to another is its peer, and not its part.


class CountRow(NamedTuple):
    """The variables that divide one group of people, and those of their totals."""

    labels: str
    parts: list[int]
    totals: list[int]
    #: Whether a long table leaves out labels here that it has beside the same one elsewhere.
    is_short: bool = False


def divisions(table: FinishedTable) -> list[list[CountRow]]:
    """The rows for each label that may be the outcome: first the columns, or else the last."""
    rows, is_wide = table.rows, table.columns.counted.sum() > 1
    positions = range(len(rows.names))[::-1][: None if rows.sections is None else 1]
    found = [list(_rows(table, table.columns, None))] if is_wide else []
    found += [list(_rows(table, rows, position)) for position in positions or [None]]
    return found[:1] + [d for d in found[1:] if any(len(r.parts + r.totals) > 1 for r in d)]


def _rows(table: FinishedTable, side: Side, position: int | None) -> Iterator[CountRow]:
    """Each has the lines of a side that differ only in the label at one position, or all."""
    other, grid = (table.columns, table.grid.T) if side is table.rows else (table.rows, table.grid)
    totals = side.stated.union(*(wholes.values() for wholes in side.wholes.values()))
    groups: dict[Key, list[int]] = defaultdict(list)
    for line in np.flatnonzero(side.counted).tolist():
        key = side.keys[line]
        groups[() if position is None else key[:position] + key[position + 1 :]].append(line)
    outcomes = [None if position is None else key[position] for key in side.keys]
    crossed = Counter(outcomes[line] for lines in groups.values() if lines[1:] for line in lines)
    is_named = side is table.columns or other.counted.sum() > 1
    for across, variables in enumerate(grid.tolist()):
        for key, lines in groups.items() if other.counted[across] else ():
            own = enumerate(zip(side.written[lines[0]], side.keys[lines[0]], strict=True))
            labels = [text for n, (text, label) in own if key and text and label and n != position]
            labels += other.labels(across) if is_named else []
            parts = [line for line in lines if line not in totals]
            yield CountRow(
                ", ".join(labels) or "total",
                [variables[line] for line in parts or lines],
                [variables[line] for line in lines if parts and line in totals],
                parts == lines[:1] == lines and 2 * crossed[outcomes[lines[0]]] >= len(groups),
            )


def uniform_rows(table: FinishedTable, model: Model, limit: Floats) -> Iterator[Leak]:
    """`limit` has each variable's least and greatest value."""
    low, high = limit
    ways = divisions(table)
    rows = [row for way in ways for row in way]
    totals_of_any = {total for row in rows for total in row.totals}
    for way in ways:
        rows += _within_sizes([r for r in way if totals_of_any.isdisjoint(r.parts)], limit)
    for cell, whole in table.denominators.items():  # As in 23/23.
        rows.append(CountRow(table.described(*cell), [table.grid.item(cell)], [whole]))
    listed = set()
    omits_people = any(low[v] > 0 for v, n in model.unshown.items() if n.table == table.name)
    for labels, parts, totals, is_short in rows:
        filled = [part for part in parts if high[part] > 0]
        size = max((low[total] for total in totals), default=0)
        if is_short:  # The line itself tells, whatever its count.
            is_uniform = bool(filled) and not omits_people
        elif len(parts) > 1:
            is_uniform = len(filled) == 1 and low[filled[0]] >= max(size, 1)
        else:  # The rest of the total is the other label.
            is_uniform = size > 0 and (not filled or low[parts[0]] == high[totals].max())
        if is_uniform and labels not in listed and all(part in model.numbers for part in parts):
            listed.add(labels)
            yield Leak("uniform", table, labels, parts + totals, variables_to_hide=parts)
    yield from _all_or_none(table, model, low)


def _within_sizes(rows: list[CountRow], limit: Floats) -> Iterator[CountRow]:
    """With no total, a count that is never below the others may be their size, as "Tested" is."""
    if any(row.totals for row in rows) or len({len(row.parts) for row in rows}) != 1:
        return
    low, high = limit[:, [row.parts for row in rows]]
    whole = int(low.sum(axis=0).argmax())
    if len(rows) >= low.shape[1] and (low <= high[:, [whole]]).all():
        is_part = (high < _WELL_BELOW * low[:, [whole]]).sum(axis=0) > 1
        for row, part in np.argwhere(is_part & (low == high[:, [whole]])).tolist():
            yield CountRow(rows[row].labels, [rows[row].parts[part]], [rows[row].parts[whole]])


def _all_or_none(table: FinishedTable, model: Model, low: Floats) -> Iterator[Leak]:
    """Percentages of 0 or 100 that stand for counts which are not shown."""
    shares = {f.place: f.share for figures in table.figures for f in figures.members}
    ratios = (r for row, r in model.ratios.items() if not model.relations[row].flag)
    for place, part, wholes in dict.fromkeys(r for r in ratios if r.place in shares):
        share = shares[place]
        is_extreme = share and not share.sign and share.digits in (0, 100 * 10**share.places)
        if is_extreme and part in model.unshown and low[wholes[0]] > 0:
            labels = model.unshown[part].labels()
            yield Leak("uniform", table, labels, wholes, [place], figures_to_hide=[place])
