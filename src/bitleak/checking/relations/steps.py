"""Columns that count down or up from row to row: a flow chart, those at risk, a running total."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import combinations, compress, pairwise, product

import numpy as np

from bitleak.checking.labels import is_running, is_wide_band, plain
from bitleak.checking.model import Equations, Relation, Unshown
from bitleak.checking.relations.evidence import (
    ENOUGH,
    MISFIT,
    PLACED,
    SUGGESTED,
    Fit,
    Standing,
    weigh,
)
from bitleak.checking.relations.sums import Context
from bitleak.checking.table import FinishedTable, Key, Side
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.ranges.program import LARGEST

#: The names of columns, or of their labels, that say that each row lies within the last.
_NESTED = re.compile(r"\b(?:criteri(?:a|on)|steps?|remaining|at risk|n.risk|attrition)\b")
_DATE = re.compile(r"(?:\d\d?[-/.]){0,2}(?:19|20)\d\d(?:[-/.]w?\d\d?){1,2}|\d\d?/\d\d?/\d{2,4}")
_NEIGHBOURS = 5  # The nearest columns, of which up to three may make up a column's steps.
_MOST_COLUMNS = 40
_OFTEN = 0.5  # The share of its rows in which a step must hold to be weighed at all.
_SAMPLE = 40


def add_steps(table: FinishedTable, context: Context) -> None:
    for side, other in (table.rows, table.columns), (table.columns, table.rows):
        grid = table.grid if side is table.rows else table.grid.T
        if len(other.keys) > _MOST_COLUMNS:
            continue
        is_label = [side is table.rows and c in table.label_columns for c in other.positions]
        explained = set(np.flatnonzero(is_label).tolist())
        columns = [column for column in range(len(is_label)) if column not in explained]
        for pairs in _successive(side):
            for column in (column for column in columns if column not in explained):
                context.tick()
                explained |= _by_columns(table, other, grid[pairs], column, columns, context)
            left = [c for c in columns if c not in explained and other.counted[c]]
            _by_unshown(table, side, pairs, left, context)


def _successive(side: Side) -> Iterator[Ints]:
    """For each dimension, the pairs of lines that follow each other in it."""
    for dimension in range(len(side.names)):
        groups: dict[Key, list[int]] = defaultdict(list)
        for line, key in enumerate(side.keys):
            if key[dimension] is not None and side.counted[line]:
                groups[key[:dimension] + key[dimension + 1 :]].append(line)
        if pairs := [pair for lines in groups.values() for pair in pairwise(lines)]:
            yield np.array(pairs)


def _is_named(table: FinishedTable, name: str) -> bool:
    names = [name, *table.rows.names]
    return any(_NESTED.search(plain(name)) or is_running(plain(name)) for name in names)


def _by_columns(
    table: FinishedTable,
    columns: Side,
    cells: Ints,
    column: int,
    among: list[int],
    context: Context,
) -> set[int]:
    """`cells` has the upper and the lower row of each pair. Gives the columns it explains."""
    model = context.model
    others = sorted(among, key=lambda other: abs(other - column))[1:]
    sets = [list(s) for size in (3, 2, 1) for s in combinations(others[:_NEIGHBOURS], size)]
    sets += [[other] for other in others[_NEIGHBOURS:]]
    if not sets:
        return set()

    def equations(cells: Ints, larger: int, by: list[int], row: int | None) -> Equations:
        """The step is in the upper or the lower `row`. With none, the columns keep their sum."""
        if row is None:
            return Equations.of_arrays(cells[:, 0, [column, *by]], cells[:, 1, [column, *by]])
        parts = np.hstack([cells[:, 1 - larger, [column]], cells[:, row, by]])
        return Equations.of_arrays(cells[:, larger, [column]], parts)

    low, high = model.facts[:2, cells[:, :, column]]
    changes = (low[:, 0] != low[:, 1]) | (low < high).any(axis=1)
    sample = cells[changes][:: max(1, changes.sum() // _SAMPLE)]
    falls, rises = (low[:, 0] > high[:, 1]).sum(), (low[:, 1] > high[:, 0]).sum()
    ways = [way for way, against in enumerate((rises, falls)) if 4 * against <= rises + falls]
    ways = [1] if is_running(plain(columns.name(column))) else ways
    tried: list[tuple[int, list[int], int | None]] = list(product(ways, sets, (1, 0)))
    tried += [(0, by, None) for by in sets if 0 in ways]
    if not (tried and len(sample)):
        return set()

    def fit_of(cells: Ints, way: tuple[int, list[int], int | None]) -> Fit:
        """Only the size of a step is evidence: a slow column always stays near itself."""
        found, (upper, lower) = equations(cells, *way), model.facts[0, cells[:, :, column]].T
        fit = weigh(model, found)
        is_bounded = np.isfinite(found.totals(model.facts[1, found.variable])).all(axis=0)
        return fit._replace(bits=np.minimum(fit.bits, np.log2(1 + abs(upper - lower))) * is_bounded)

    likely = list(compress(tried, _often_hold(tried, column, model.facts[:2, sample])))
    if not likely:
        return set()
    # The most columns come first: one that is 0 in every row that can be tested still belongs.
    best = max(likely, key=lambda way: round(fit_of(sample, way).score))
    found, fit = equations(cells, *best), fit_of(cells, best)
    is_named = _is_named(table, columns.name(column))
    standing = fit.standing(SUGGESTED + PLACED if is_named else -math.log2(len(tried)))
    if standing is Standing.REJECTED or (
        fit.score <= 0 and not is_running(plain(columns.name(column)))
    ):
        return set()
    if fit.only_as_shown or fit.rounded:
        return set()
    by = tuple(map(columns.name, best[1]))
    facts = {"table": table.name, "column": columns.name(column), "falls": not best[0], "by": by}
    # A running total mostly starts from nothing, and so with its first step.
    firsts = cells[~np.isin(cells[:, 0, column], cells[:, 1, column]) & (best[::2] == (1, 1)), 0]
    opening = Equations.of_arrays(firsts[:, [column]], firsts[:, best[1]])
    start = weigh(model, opening)
    telling = (fit.bits > 0).sum() + (start.bits > 0).sum()
    if standing is Standing.POSSIBLE and telling < 2 and not is_named:
        return set()  # Among so many ways, chance explains a single step.
    if start.holds.all() and not (start.shown.all() or start.only_as_shown or start.rounded):
        model.equate(
            Relation(
                "starts-from-nothing",
                {"table": table.name, "column": facts["column"]},
                flag="--numbers",
            ),
            opening,
        )
    if standing is Standing.POSSIBLE:
        model.equate(Relation("row-steps", facts, flag="--numbers"), found.only(fit.holds))
        return set()
    model.equate(Relation("row-steps", facts), found.only(fit.holds))
    if fit.score >= (PLACED if is_running(plain(columns.name(column))) else ENOUGH + MISFIT):
        columns.counted[[column, *best[1]]] = True
    return {column, *best[1]}


def _often_hold(ways: list[tuple[int, list[int], int | None]], column: int, ends: Floats) -> Bools:
    """A quick test of all the ways at once. `ends` are by end, pair, row and column."""
    signs = np.zeros((len(ways), *ends.shape[2:]))
    for its_signs, (larger, by, row) in zip(signs, ways, strict=True):
        its_signs[larger, column], its_signs[1 - larger, column] = 1, -1
        its_signs[slice(None) if row is None else row, by] = [[1], [-1]] if row is None else -1
    low, high = np.minimum(ends, LARGEST).reshape(2, ends.shape[1], -1)
    adds, takes = (np.maximum(way * signs, 0).reshape(len(ways), -1).T for way in (1, -1))
    holds = (low @ adds <= high @ takes) & (low @ takes <= high @ adds)
    return np.asarray(holds.mean(axis=0) >= _OFTEN)


def _by_unshown(
    table: FinishedTable, side: Side, pairs: Ints, columns: list[int], context: Context
) -> None:
    """Each step is a count. Sorted lists fall too, so that takes words or a close step."""
    model, is_down = context.model, side is table.rows
    other, cells = (
        (table.columns, table.grid[pairs]) if is_down else (table.rows, table.grid.T[pairs])
    )
    low, high = model.facts[:2, cells]
    rising = [c for c in columns if (low[:, 0, c] <= high[:, 1, c]).all()]
    order = _order(side, pairs, high[:, 0, rising] < low[:, 1, rising])
    order -= math.log2(math.comb(len(columns), len(rising)))
    labels = (side.keys[line] for line in pairs[0])
    is_dated = any(a != b and _DATE.fullmatch(a or "") for a, b in zip(*labels, strict=True))
    for column in columns:
        name, (upper, lower) = other.name(column), low[:, :, column].T
        is_named = is_down and _is_named(table, name)
        if is_named or (is_dated and len(pairs) > 2):
            falls = is_named and not is_running(plain(name))
        elif column in rising and order >= SUGGESTED:
            falls = False
        elif (
            is_down
            and len(pairs) > 1
            and _nearness(upper, lower) + max(0, order) * (column in rising) >= ENOUGH
        ):
            falls = bool(upper[0] > lower[-1])
        else:
            continue
        wholes, parts = cells[:, :: 1 if falls else -1, column].T
        equations = Equations.of_arrays(wholes[:, None], parts[:, None])
        if not weigh(model, equations).over.any():
            facts = {"table": table.name, "column": name, "falls": falls, "by": ()}
            ends = ((line, column) if is_down else (column, line) for line in pairs[:, 1])
            rests = [Unshown(table.name, partial(_step, table, end, is_down)) for end in ends]
            relation = Relation("row-steps", facts, flag="" if is_named else "--numbers")
            model.equate(relation, equations, rests)


def _order(side: Side, pairs: Ints, rises: Bools) -> float:
    """The bits in the longest series that only rises: 1 in n! of the orders of n numbers does."""
    lines = set(pairs.ravel().tolist())
    are_parts = any(not lines.isdisjoint(wholes) for wholes in side.wholes.values())
    # Counts by age often rise, but such bands say that they share nobody.
    are_bands = any(is_wide_band(side.name(line)) for line in pairs[0])
    series = np.split(rises, np.flatnonzero(pairs[1:, 0] != pairs[:-1, 1]) + 1)
    steps = max(own.sum(axis=0).max(initial=0) for own in series)
    return 0 if are_parts or are_bands else math.lgamma(steps + 2) / math.log(2)


def _nearness(upper: Floats, lower: Floats) -> float:
    """The bits in the step that is smallest for the size of its numbers, less the search's cost."""
    bits = np.log2(upper + 1) - np.log2(abs(upper - lower) + 1)
    return float(bits.max(initial=0, where=upper != lower)) - math.log2(len(upper))


def _step(table: FinishedTable, cell: tuple[int, int], is_down: bool) -> str:
    last = "row above" if is_down else "column before"
    return f"{table.described(*cell)}, the step from the {last}"
