"""One table of the dimensions of several, where joining those in pairs could miss something.

Tables by age and sex, sex and region, and region and age form a ring. Without a ring, any counts
that agree in pairs can belong to one set of people, so there is nothing more to find.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from itertools import product

from bitleak.checking.model import Equations, Model, Relation
from bitleak.checking.relations.facets import Dimension, Facet
from bitleak.checking.relations.links import Linker
from bitleak.checking.table import some

MOST_CELLS = 5000
#: Facets, each with those of its dimensions that others share, by the one that stands for them all.
Ring = list[tuple[Facet, dict[Dimension, Dimension]]]


def ring_in(linker: Linker) -> Ring:
    """What is left when those that hang on by one neighbour are taken off, again and again."""
    links = [link for link in linker.links if not link.relation.flag]
    same: dict[Dimension, Dimension] = {}
    for one, other in (match.dimensions for link in links for match in link.matches):
        first, second = same.setdefault(one, one), same.setdefault(other, other)
        same = {dimension: first if to is second else to for dimension, to in same.items()}
    tables = dict.fromkeys(table for link in links for table in link[:2])
    facets = [facet for table in tables for facet in reversed(linker.facets[table])]
    shared = [{same[d]: d for d in facet.dimensions if d in same} for facet in facets]
    ring = [pair for pair in zip(facets, shared, strict=True) if len(pair[1]) > 1]
    while True:
        times = Counter(d for _, dimensions in ring for d in dimensions)
        trimmed = [(f, {d: to for d, to in of.items() if times[d] > 1}) for f, of in ring]
        kept: Ring = []
        for facet, dimensions in sorted(trimmed, key=lambda pair: -len(pair[1])):
            if dimensions and not any(dimensions.keys() <= wider.keys() for _, wider in kept):
                kept.append((facet, dimensions))
        if len(kept) == len(ring):
            return kept
        ring = kept


def names_of(ring: Ring) -> str:
    return some(dict.fromkeys(facet.table.name for facet, _ in ring))


def join(ring: Ring, model: Model) -> bool:
    """Add the table of all that a ring shares. False if it is too large, or the labels differ."""
    pairs = [pair for _, dimensions in ring for pair in dimensions.items()]
    labels = {shared: sorted(shared.labels) for shared, _ in pairs}
    if any(sorted(dimension.labels) != labels[shared] for shared, dimension in pairs):
        return False
    if math.prod(map(len, labels.values())) > MOST_CELLS:
        return False
    cells = [dict(zip(labels, values, strict=True)) for values in product(*labels.values())]
    variables = model.unknowns(len(cells)).tolist()
    relation = Relation("sums-of-one-table", {"tables": names_of(ring)})
    for facet, dimensions in ring:
        margin = facet.margin(
            [(d, {label: label for label in d.labels}) for d in dimensions.values()]
        )
        inner = defaultdict(list)
        for cell, variable in zip(cells, variables, strict=True):
            inner[tuple(cell[shared] for shared in dimensions)].append(variable)
        model.equate(relation, Equations.of((margin.get(key, []), inner[key]) for key in inner))
    return True
