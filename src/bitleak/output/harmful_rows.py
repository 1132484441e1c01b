"""The published rows that give people away, for the report of a release.

A report is handed round. So this says where the harm is, and holds back what would help to tell
the secret: which value was given away, and for how many of a row's people.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bitleak.core.arrays import Bools, Ints
from bitleak.output.sentences import Rows, Section, counted
from bitleak.reading.column import Column, Span
from bitleak.reading.mentions import CROWD
from bitleak.releasing.publication import Crosstab, Layout
from bitleak.tables.table import Table

_MOST_ROWS = 10
_NOT_NAMED = (
    "Naming some of these rows would give a secret away, so they are only numbered, in the "
    "order of their values, as --tables-out would write them."
)
_CAUTION = (
    "Hiding a row may not be enough, as other rows can give it back. This list shows where to "
    "look, so hand it only to people who may see the tables."
)


def harmful_rows(
    layout: Layout, source: Table, marked: Bools, counts: str, named: Sequence[int] = ()
) -> tuple[Section, ...]:
    """`marked` are the records of `source` that are "leaked" or "exposed", as `counts` says.

    `named` are the values that --protect names.
    """
    if not marked.any():
        return ()
    people = marked if source.people is None else marked * source.people
    harmed = np.bincount(layout.group_of_cell[source.cells.of_record], people).astype(np.int64)
    sizes = layout.members @ layout.sizes
    worst = _worst_first(layout, sizes, harmed)
    # If all who are given away have one value, or a named one, the figures say so, and labels
    # would say whose it is.
    values = np.unique(source.secret[marked])
    alike = len(values) == 1 or np.isin(values, named).all()
    rows: Rows = [("table", "row", "who is in it")]
    for row in worst[:_MOST_ROWS].tolist():
        position = int(layout.table_of_row[row])
        table, place = (
            layout.crosstabs[position],
            row - int(np.searchsorted(layout.table_of_row, position)),
        )
        who = "not shown" if alike else _labels(table, place)
        if sizes[row] < CROWD:
            who = f"fewer than {CROWD} people"
        rows.append((table_name(position + 1, table.names, table.predicate), f"{place + 1:,}", who))
    said = [
        f"The people who {'leak' if counts == 'leaked' else 'are exposed'}, whatever their secret, "
        f"are in {len(worst):,} of the {counted(len(sizes), 'published row', 'published rows')}."
    ]
    if small := int(np.sum(sizes[worst] < CROWD)):
        said.append(f"Of those rows, {counted(small, 'holds', 'hold')} fewer than {CROWD} people.")
    if len(worst) > 1:
        said.append(f"The worst {len(rows) - 1} follow, in order.")
    if small or alike:
        said.append(_NOT_NAMED)
    return (Section("The rows that do the harm", " ".join([*said, _CAUTION]), rows),)


def table_name(number: int, columns: Sequence[str], where: str | None) -> str:
    return f"{number} ({breakdown(columns, where)})"


def breakdown(columns: Sequence[str], where: str | None) -> str:
    name = " × ".join(columns) or "total"
    return f"{name} where {where}" if where else name


def _worst_first(layout: Layout, sizes: Ints, harmed: Ints) -> Ints:
    """Someone has a row in each table, and counts for the one that is given away most fully.

    Otherwise a row such as "women" would come first, only because it is large.
    """
    share = layout.members @ harmed / np.maximum(sizes, 1)
    rows, groups = layout.members.nonzero()
    order = np.lexsort((sizes[rows], -share[rows]))
    groups, first = np.unique(groups[order], return_index=True)
    people = np.bincount(rows[order][first], harmed[groups])
    return np.argsort(-people, kind="stable")[: np.count_nonzero(people)]


def _labels(table: Crosstab, row: int) -> str:
    pairs = zip(table.columns, table.levels[row], strict=True)
    return "; ".join(_label(column, level) for column, level in pairs) or "everyone in the table"


def _label(column: Column, level: int) -> str:
    if (value := column.levels[level]) is None:
        return f"{column.name} not given"
    band = any(isinstance(spelling, Span) for spelling in column.spellings[level])
    return f"{column.name} in the band from {value}" if band else f"{column.name} “{value}”"
