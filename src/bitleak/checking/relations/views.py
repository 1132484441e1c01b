"""The sets of lines among which sums are sought: those that differ in one dimension only."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bitleak.checking.model import ZERO, Equations
from bitleak.checking.table import FinishedTable, Key, Side
from bitleak.core.arrays import Ints

#: The line of a member that a group leaves out.
ABSENT = -1
#: For each group, its lines by their labels. The line of their total has the label ().
Groups = dict[Key, dict[Key, int]]
#: The dimension, the members and the lines of a view. They are slow to find, and never change.
Arrangement = tuple[int, list[Key], Ints]
_ARRANGED = WeakKeyDictionary[Side, list[Arrangement]]()


@dataclass(eq=False)
class View:
    """As F, M and Total are the members of a view by sex, which has a group for each area."""

    table: FinishedTable
    side: Side
    dimension: int
    members: list[Key]
    #: For each group, the line of each member.
    lines: Ints
    #: What `table.along` gives for the side, and then a row of `ZERO` for the `ABSENT`.
    cells: Ints

    @cached_property
    def variables(self) -> Ints:
        """For each group and each line of the other side, the variable of each member."""
        return self.cells[self.lines].transpose(0, 2, 1).reshape(-1, len(self.members))

    @cached_property
    def examples(self) -> list[int]:
        """A line for each member."""
        return list(self.lines.max(axis=0).tolist())

    @property
    def across(self) -> Side:
        return self.table.columns if self.side is self.table.rows else self.table.rows

    @property
    def total(self) -> int | None:
        return self.members.index(()) if () in self.members else None

    def label(self, member: int) -> str:
        return next(filter(None, reversed(self.members[member])), "")

    def name(self, member: int) -> str:
        """As it is written."""
        line, label = self.examples[member], self.label(member) or None
        pairs = list(zip(self.side.keys[line], self.side.written[line], strict=True))
        in_order = pairs[self.dimension :] + pairs[: self.dimension]
        texts = [
            text for key, text in (in_order if label else pairs[self.dimension :]) if key == label
        ]
        return next(filter(None, texts), "")

    def equations(self, whole: int, parts: Sequence[int]) -> tuple[Equations, Ints]:
        """One for each row of `variables` that has the whole and a part, and those rows."""
        wholes, terms = self.variables[:, [whole]], self.variables[:, parts]
        rows = np.flatnonzero((wholes[:, 0] != ZERO) & (terms != ZERO).any(axis=1))
        return Equations.of_arrays(wholes[rows], terms[rows]), rows


def are_siblings(view: View) -> bool:
    """Whether all are parts of one total elsewhere. Then none of them is the sum of others."""
    lines = [line for line in view.lines[0].tolist() if line != ABSENT]
    found = ({wholes.get(line) for line in lines} for wholes in view.side.wholes.values())
    return view.total is None and any(len(wholes) == 1 and None not in wholes for wholes in found)


def flat_view(table: FinishedTable, side: Side) -> View:
    """All the lines in their order, whatever their labels."""
    members, lines = [(*key, None) for key in side.keys], np.arange(len(side.keys))
    return View(table, side, len(side.names), members, lines[None], _cells(table, side))


def views_of(table: FinishedTable, side: Side) -> list[View]:
    """Inner dimensions come first."""
    if side not in _ARRANGED:
        _ARRANGED[side] = list(_arrangements(side))
    cells = _cells(table, side)
    return [View(table, side, *arrangement, cells) for arrangement in _ARRANGED[side]]


def _cells(table: FinishedTable, side: Side) -> Ints:
    cells = table.along(side)
    return np.vstack([cells, np.full(cells.shape[1], ZERO)])


def _arrangements(side: Side) -> Iterator[Arrangement]:
    found: dict[tuple[int, tuple[bool, ...]], Groups] = defaultdict(lambda: defaultdict(dict))
    line_of = {key: line for line, key in enumerate(side.keys)}
    by_shape: dict[tuple[bool, ...], list[int]] = defaultdict(list)
    for line, key in enumerate(side.keys):
        by_shape[tuple([label is not None for label in key])].append(line)
    for shape, lines in by_shape.items():
        for dimension, wider, dropped, remaining in _wider_shapes(shape, list(by_shape)):
            groups, under_total = found[dimension, wider], wider in by_shape
            for line in lines:
                key = side.keys[line]
                group = _kept(key, wider)
                whole = line_of.get(group) if under_total else None
                if whole is None and len(dropped) > 1:
                    continue
                if remaining and any(_kept(key, between) in line_of for between in remaining):
                    continue
                groups[group][tuple([key[d] for d in dropped])] = line
                if whole is not None:
                    groups[group][()] = whole
    for (dimension, _), groups in sorted(found.items(), reverse=True):
        for members, lines_of_groups in _connected([g for g in groups.values() if len(g) > 1]):
            yield dimension, members, lines_of_groups


def _kept(key: Key, shape: tuple[bool, ...]) -> Key:
    return tuple([label if kept else None for label, kept in zip(key, shape, strict=True)])


def _wider_shapes(
    shape: tuple[bool, ...], shapes: list[tuple[bool, ...]]
) -> Iterator[tuple[int, tuple[bool, ...], list[int], list[tuple[bool, ...]]]]:
    """A shape tells which dimensions have a label. Gives those of the lines' possible totals.

    With each come the first dimension that it drops, all that it drops, and the shapes in between.
    """

    def is_wider(one: tuple[bool, ...], other: tuple[bool, ...]) -> bool:
        return one != other and all(a <= b for a, b in zip(one, other, strict=True))

    shown = [other for other in shapes if is_wider(other, shape)]
    nearest = [(*shape[:d], False, *shape[d + 1 :]) for d, divided in enumerate(shape) if divided]
    for wider in dict.fromkeys([*nearest, *shown]):
        dropped = [d for d, divided in enumerate(shape) if divided and not wider[d]]
        yield dropped[0], wider, dropped, [other for other in shown if is_wider(wider, other)]


def _connected(groups: list[dict[Key, int]]) -> Iterator[tuple[list[Key], Ints]]:
    """Groups that share no member, as the towns of two regions do not, are views of their own."""
    if not groups:
        return
    numbers: dict[Key, int] = {}
    entries = [
        (position, numbers.setdefault(member, len(numbers)))
        for position, group in enumerate(groups)
        for member in group
        if member
    ]
    holds = sparse.csr_array((np.ones(len(entries)), tuple(np.array(entries).T)))
    graph = sparse.block_array([[None, holds], [holds.T, None]])
    by_part: dict[int, list[dict[Key, int]]] = defaultdict(list)
    for part, group in zip(connected_components(graph, directed=False)[1], groups, strict=False):
        by_part[part].append(group)
    for alike in by_part.values():
        fullest_first = sorted(alike, key=len, reverse=True)
        in_order = (sorted(group, key=group.__getitem__) for group in fullest_first)
        members = list(dict.fromkeys(member for group in in_order for member in group))
        yield members, np.array([[g.get(member, ABSENT) for member in members] for g in alike])
