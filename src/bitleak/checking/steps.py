"""Columns that count down or up from row to row: a flow chart, those at risk, a running total."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import combinations, pairwise, product

from bitleak.checking.declared import Declared
from bitleak.checking.labels import plain
from bitleak.checking.model import Model, Relation
from bitleak.checking.table import FinishedTable, Number, added, evidence

#: The names of columns, or of their labels, that say that each row lies within the last.
_NESTED = re.compile(
    r"\b(?:criteri(?:a|on)|steps?|remaining|at risk|n.risk|attrition|cumulative)\b"
)
_ENOUGH = 6  # Bits of evidence that other columns make up the steps, where no name suggests it.
_MOST_COLUMNS = 8
#: The numbers of one row, by their columns.
Row = dict[int, Number]
#: The larger of two counts in a column, the smaller, and the upper and the lower row.
RowStep = tuple[Number, Number, tuple[Row, Row]]


def add_steps(table: FinishedTable, model: Model, declared: Declared) -> None:
    """Each step is the sum of other columns if the numbers show it, or else a count of its own."""
    rows: dict[int, Row] = {}
    for number in table.numbers:
        if number.place:
            rows.setdefault(number.place.row, {}).setdefault(number.place.column, number)
    columns = sorted({column for row in rows.values() for column in row})
    if table.places is not None or len(columns) > _MOST_COLUMNS:
        return
    pairs = list(pairwise(rows[row] for row in sorted(rows)))
    for column, falls in product(columns, (True, False)):
        if not (steps := _steps(pairs, column, falls)):
            continue
        names = [table.headers.get(at, "") for at in (column, *table.headers.keys() - columns)]
        named = any(_NESTED.search(plain(name)) for name in names)
        facts = {"table": table.name, "column": column, "falls": falls}
        others = [at for at in columns if at != column]
        # The most columns first: one that is 0 in every row that can be tested still belongs.
        sets = (own for size in (3, 2, 1) for own in combinations(others, size))
        for own, side in product(sets, (0, 1)):
            bits, needed = _bits(steps, own, side), 1 if named else _ENOUGH
            if bits is not None and declared.bears_out(
                (*facts.values(), own, side), bits >= needed
            ):
                relation = Relation("row-steps", facts | {"by": own}, guess=True)
                for larger, smaller, pair in steps:
                    parts = [model.variable[n] for n in (smaller, *(pair[side][at] for at in own))]
                    model.equate(relation, [model.variable[larger]], parts)
                break
        else:
            relation = Relation("row-steps", facts | {"by": ()}, guess=True)
            for larger, smaller, pair in steps if named and falls != _rises(names[0]) else ():
                step = model.derive(table, pair[1][column].key, "the step from the row above")
                model.equate(relation, [model.variable[larger]], [model.variable[smaller], step])


def _rises(name: str) -> bool:
    return "cumulative" in plain(name)


def _steps(pairs: list[tuple[Row, Row]], column: int, falls: bool) -> list[RowStep]:
    """There are none if the column ever goes the other way, except where a new group starts."""
    steps = []
    for pair in _neighbours(pairs, column):
        larger, smaller = (row[column] for row in (pair if falls else pair[::-1]))
        if larger.high < smaller.low:
            return []
        steps.append((larger, smaller, pair))
    return steps


def _neighbours(pairs: list[tuple[Row, Row]], column: int) -> Iterator[tuple[Row, Row]]:
    for upper, lower in pairs:
        if column in upper and column in lower:
            one, other = upper[column].key, lower[column].key
            if sum(other.get(axis, label) != label for axis, label in one.items()) < 2:
                yield upper, lower


def _bits(steps: list[RowStep], columns: tuple[int, ...], side: int) -> float | None:
    """The evidence that these columns of the upper or lower row make up each step, if they can."""
    bits = 0.0
    for larger, smaller, pair in steps:
        if not all(at in pair[side] for at in columns):
            return None
        step = max(0, larger.low - smaller.high), larger.high - smaller.low
        if (own := evidence(step, added(pair[side][at] for at in columns))) is None:
            return None
        bits += own
    return bits
