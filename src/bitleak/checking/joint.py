"""One cube over the axes of several tables, where joining them in pairs could miss something.

Tables by age and sex, sex and region, and region and age form a ring. Without a ring, any counts
that agree in pairs can belong to one set of people, so there is nothing more to find.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import product

from bitleak.checking.atoms import Atoms
from bitleak.checking.cube import Cube
from bitleak.checking.links import CubeLink
from bitleak.checking.model import Model, Relation
from bitleak.checking.table import Axis, some

MOST_CELLS = 5000


def same_axes(links: Sequence[CubeLink]) -> dict[Axis, Axis]:
    """For each axis that is linked, one that stands for all those that are the same."""
    groups: dict[Axis, list[Axis]] = {}
    for one, other, matching in links:
        for a, b in matching:
            first, second = (groups.setdefault(own, [own]) for own in (one.axes[a], other.axes[b]))
            if first is not second:
                first += second
                groups |= dict.fromkeys(second, first)
    return {axis: group[0] for axis, group in groups.items()}


def ring_in(cubes: Sequence[Cube], same: dict[Axis, Axis]) -> list[Cube]:
    """What is left when those that hang on by one neighbour are taken off, again and again."""
    axes = {cube: {same.get(axis, axis) for axis in cube.axes} for cube in cubes}
    while True:
        times = Counter(axis for own in axes.values() for axis in own)
        axes = {cube: {axis for axis in own if times[axis] > 1} for cube, own in axes.items()}
        before = len(axes)
        for cube in list(axes):
            if not axes[cube] or any(
                axes[cube] <= axes[other] for other in axes if other is not cube
            ):
                del axes[cube]
        if len(axes) == before:
            return list(axes)


def names_of(ring: Sequence[Cube]) -> str:
    return some(dict.fromkeys(cube.table.name for cube in ring))


def join(ring: Sequence[Cube], same: dict[Axis, Axis], model: Model) -> bool:
    """Add the cube of the axes that a ring shares. False if it is too large, or they differ."""
    times = Counter(same.get(axis, axis) for cube in ring for axis in cube.axes)
    shared = {
        cube: {same.get(a, a): at for at, a in enumerate(cube.axes) if times[same.get(a, a)] > 1}
        for cube in ring
    }
    atoms: dict[Axis, Atoms] = {}
    for cube, own in shared.items():
        if any(
            atoms.setdefault(a, cube.everyone[at]) != cube.everyone[at] for a, at in own.items()
        ):
            return False
    if math.prod(map(len, atoms.values())) > MOST_CELLS:
        return False
    relation = Relation("sums-of-one-table", {"tables": names_of(ring)}, guess=True)
    margins = {cube: cube.margin(tuple(own.values())) for cube, own in shared.items()}
    sums: dict[Cube, dict[object, list[int]]] = {cube: defaultdict(list) for cube in ring}
    for values in product(*(sorted(own, key=str) for own in atoms.values())):
        cell = dict(zip(atoms, values, strict=True))
        keys = {cube: tuple(cell[axis] for axis in own) for cube, own in shared.items()}
        if all(key in margins[cube] for cube, key in keys.items()):
            variable = model.unknown()
            for cube, key in keys.items():
                sums[cube][key].append(variable)
    for cube, margin in margins.items():
        for key, cells in margin.items():
            model.equate(relation, [cube.cells[own] for own in cells], sums[cube][key])
    return True
