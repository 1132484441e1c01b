"""What a percentage or a rate may be a share of."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

from bitleak.checking.model import Model
from bitleak.checking.table import Figures, FinishedTable, Key, Side

_LEFT_OUT = "unknown", "missing", "(missing)"
#: Person-years and the like are held in thousandths, as variables are whole numbers.
_AMOUNT_UNITS = 1000
#: For a line, those that make up its whole.
Widening = Callable[[int], tuple[int, ...]]


class Base(NamedTuple):
    words: str
    #: For the row and column of a count, the variables that add up to its whole, if it has one.
    wholes: Callable[[int, int], tuple[int, ...]]
    #: If it is simply another column, that one.
    column: int | None = None
    #: How many units of its variables make 1.
    units: int = 1


def totals_of(table: FinishedTable) -> list[Base]:
    """The likeliest first."""

    def over(down: Widening, across: Widening) -> Callable[[int, int], tuple[int, ...]]:
        @cache
        def cells(rows: tuple[int, ...], columns: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(table.grid.item(row, column) for row in rows for column in columns)

        return lambda row, column: cells(down(row), across(column))

    def denominator(row: int, column: int) -> tuple[int, ...]:
        return (table.denominators[row, column],) if (row, column) in table.denominators else ()

    down, across = list(_widenings(table.rows)), list(_widenings(table.columns))
    down += [lambda _: (0,), lambda _: (len(table.rows.keys) - 1,)]
    return [
        *([Base("its denominator", denominator)] if table.denominators else []),
        *(Base("a total of its column", over(wider, _alone)) for wider in down),
        *(Base("a total of its row", over(_alone, wider)) for wider in across),
        *(Base("a total of rows and columns", over(a, b)) for a in down[:4] for b in across[:4]),
    ]


def _alone(line: int) -> tuple[int, ...]:
    return (line,)


def _widenings(side: Side) -> Iterator[Widening]:
    def climbing(steps: list[dict[int, int]], line: int) -> tuple[int, ...]:
        for wholes in steps:
            line = wholes.get(line, line)
        return (line,)

    def siblings(dimension: int, without: tuple[str, ...] = ()) -> Widening:
        """Those whose value is missing often have no part in the others' percentages."""
        groups: dict[Key, list[int]] = defaultdict(list)
        keys = [(*key[:dimension], None, *key[dimension + 1 :]) for key in side.keys]
        subtotals = set(side.wholes.get(dimension, {}).values())
        for line, key in enumerate(side.keys):
            if (
                side.counted[line]
                and line not in subtotals
                and key[dimension] not in (None, *without)
            ):
                groups[keys[line]].append(line)
        frozen = {key: tuple(lines) for key, lines in groups.items()}
        apart = subtotals | {n for n, key in enumerate(side.keys) if key[dimension] in without}
        return lambda line: (line,) if line in apart else frozen.get(keys[line], (line,))

    if len(side.keys) < 2:
        return
    inner_first = [side.wholes[dimension] for dimension in sorted(side.wholes, reverse=True)]
    for wholes in inner_first:
        yield partial(climbing, [wholes])
    if inner_first:
        yield partial(climbing, inner_first * 4)
    for dimension in reversed(range(len(side.names))):
        yield siblings(dimension)
        if any(key[dimension] in _LEFT_OUT for key in side.keys):
            yield siblings(dimension, _LEFT_OUT)
    totals = {whole for wholes in inner_first for whole in wholes.values()}
    every = tuple(
        line for line in range(len(side.keys)) if side.counted[line] and line not in totals
    )
    yield lambda _: every


def column_of(table: FinishedTable, whole: int) -> Base:
    words = f"“{table.columns.name(whole)}”"
    return Base(words, lambda row, _: (table.grid.item(row, whole),), column=whole)


def amounts_of(figures: Figures, model: Model) -> Base:
    """A column of decimals, such as person-years."""
    variables = {}
    for figure in figures.members:
        if share := figure.share:
            ends = ((2 * share.digits + end) * _AMOUNT_UNITS // 10**share.places for end in (-1, 1))
            low, high = (max(0, end) // 2 for end in ends)
            variables[figure.row] = (int(model.add([(low, high + 1, low, 0)])[0]),)
    return Base(f"“{figures.name}”", lambda row, _: variables.get(row, ()), units=_AMOUNT_UNITS)
