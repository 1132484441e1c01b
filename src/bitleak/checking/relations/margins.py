"""Parts of one table that count the same people, although no line of it is their total."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, groupby

from bitleak.checking.model import Equations, Relation
from bitleak.checking.relations.evidence import PLACED, STATED, SUGGESTED, Standing, weigh
from bitleak.checking.relations.sums import Context
from bitleak.checking.table import FinishedTable, Key, Side

#: Lines, by the labels that they share with those of another section.
Section = dict[Key, list[int]]
_MOST_COMPARED = 6  # Sections with which each other one is compared.
_MOST_SECTIONS = 300


def add_margins(table: FinishedTable, context: Context) -> None:
    for side in table.rows, table.columns:
        if len(side.names) > 1:
            parts = {line for wholes in side.wholes.values() for line in wholes}
            tops = [line for line in range(len(side.keys)) if line not in parts]
            tops = [line for line in tops if side.counted[line] and line not in side.as_shown]
            _by_totals(table, side, tops, context)
            for dimension in range(len(side.names) - 1):
                _by_sections(table, side, tops, dimension, context)
    _by_denominators(table, context)


def _by_totals(table: FinishedTable, side: Side, tops: list[int], context: Context) -> None:
    """As the rows for each age and all sexes, and those for all ages and each sex."""
    by_shape = defaultdict(list)
    for line in tops:
        by_shape[tuple([label is not None for label in side.keys[line]])].append(line)
    for shapes in combinations(by_shape, 2):
        shared = [d for d, divided in enumerate(zip(*shapes, strict=True)) if all(divided)]
        if all(sum(shape) > len(shared) for shape in shapes):
            one, other = (_grouped(side, by_shape[shape], shared) for shape in shapes)
            stated = all(by_shape[shape][0] in side.stated for shape in shapes)
            _compare(table, side, one, other, STATED if stated else SUGGESTED, context)


def _by_sections(
    table: FinishedTable, side: Side, tops: list[int], dimension: int, context: Context
) -> None:
    """As "Sex" and "Age" are in a Table 1. Each is compared with those that hide least."""
    by_label = defaultdict(list)
    for line in tops:
        by_label[side.keys[line][dimension]].append(line)
    if not 1 < len(by_label) <= _MOST_SECTIONS or len(by_label) == len(tops):
        return
    cells = table.along(side)
    low, high = context.model.facts[:2, cells]
    uncertain = (low < high).sum(axis=1)
    ordered = sorted(by_label.values(), key=lambda lines: (uncertain[lines].sum(), len(lines) < 2))
    # A later dimension whose labels stand in every section is no part of what divides them.
    inner = range(dimension + 2, len(side.names))
    crossed = [
        d for d in inner if len({frozenset(side.keys[n][d] for n in s) for s in ordered}) < 2
    ]
    sections = [_grouped(side, lines, [*range(dimension), *crossed]) for lines in ordered]
    # Sections with the same labels, as years have, are seldom the same people.
    labels = [{side.keys[line][dimension + 1 :] for line in lines} for lines in ordered]
    differ = 2 * len(set().union(*labels)) > sum(map(len, labels))
    prior = (PLACED if differ else -SUGGESTED) - math.log2(len(sections) - 1)
    for position, section in enumerate(sections):
        context.tick()
        for other in sections[: min(position, _MOST_COMPARED)]:
            has_parts = any(len(lines) > 1 for lines in (*section.values(), *other.values()))
            if has_parts and _compare(table, side, other, section, prior, context):
                side.sections = dimension
                break


def _grouped(side: Side, lines: list[int], dimensions: list[int]) -> Section:
    groups = defaultdict(list)
    for line in lines:
        groups[tuple([side.keys[line][d] for d in dimensions])].append(line)
    return groups


def _compare(
    table: FinishedTable, side: Side, one: Section, other: Section, prior: float, context: Context
) -> bool:
    cells = table.along(side)

    def pairs() -> Iterator[tuple[list[int], list[int]]]:
        for key in (key for key in one if key in other):
            yield from zip(cells[one[key]].T.tolist(), cells[other[key]].T.tolist(), strict=True)

    names = (", ".join(side.labels(next(iter(s.values()))[0])) for s in (one, other))
    facts = {"table": table.name, "one": next(names), "other": next(names)}
    return adopt("sections-agree", facts, Equations.of(pairs()), prior, context)


def _by_denominators(table: FinishedTable, context: Context) -> None:
    """Rows that follow each other with one denominator may add up to it."""
    shown, pairs = context.model.facts[2], []
    cells = sorted(table.denominators, key=lambda cell: cell[::-1])
    for _, same in groupby(cells, lambda cell: (cell[1], shown[table.denominators[cell]])):
        if len(run := list(same)) > 1:
            counts = [table.grid[cell] for cell in run]
            pairs.append([([table.denominators[cell]], counts) for cell in run])
    for equal in pairs:
        prior = SUGGESTED - weigh(context.model, Equations.of(equal[1:])).score
        adopt("parts-fill-denominator", {"table": table.name}, Equations.of(equal), prior, context)


def adopt(
    code: str, facts: dict[str, str], equations: Equations, prior: float, context: Context
) -> bool:
    """Use a relation as far as the numbers bear it out. Gives whether it is confirmed."""
    fit = weigh(context.model, equations)
    standing = fit.standing(prior)
    if fit.only_as_shown or fit.rounded or not (fit.bits.sum() > 1 or prior >= SUGGESTED):
        return False
    if standing is Standing.CONFIRMED or (standing is Standing.POSSIBLE and not fit.shown.all()):
        flag = "" if standing is Standing.CONFIRMED else "--group"
        context.model.equate(Relation(code, facts, flag=flag), equations.only(fit.holds))
    return standing is Standing.CONFIRMED
