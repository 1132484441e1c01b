"""A table as sets of numbers that count nobody twice, from which any margin can be added up."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from bitleak.checking.labels import plain
from bitleak.checking.table import FinishedTable, Side


@dataclass(eq=False)
class Dimension:
    """One way in which a table divides people."""

    name: str
    #: Each label, and how it is written.
    labels: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.name or ", ".join(list(self.labels.values())[:3])


#: Lines that count nobody twice, each with its labels.
Layer = dict[int, dict[Dimension, str]]


class Facet(NamedTuple):
    table: FinishedTable
    dimensions: frozenset[Dimension]
    rows: Layer
    columns: Layer

    @property
    def size(self) -> int:
        return len(self.rows) * len(self.columns)

    def margin(
        self, classes: Sequence[tuple[Dimension, Mapping[str, object]]]
    ) -> dict[tuple[object, ...], list[int]]:
        """The variables, by the class of their label in some dimensions, if that has one."""
        found = defaultdict(list)
        for row, column in product(self.rows, self.columns):
            labels = self.rows[row] | self.columns[column]
            key = tuple([class_of.get(labels[dimension]) for dimension, class_of in classes])
            if None not in key:
                found[key].append(self.table.grid.item(row, column))
        return found


def facets_of(table: FinishedTable) -> list[Facet]:
    """The smallest first."""
    found = [
        Facet(
            table, frozenset(next(iter(rows.values())) | next(iter(across.values()))), rows, across
        )
        for rows, across in product(list(_layers(table.rows)), list(_layers(table.columns)))
    ]
    return sorted(found, key=lambda facet: (facet.size, len(facet.dimensions)))


def _layers(side: Side) -> Iterator[Layer]:
    dimensions: dict[tuple[int, str | None], Dimension] = {}
    layers: dict[object, Layer] = defaultdict(dict)
    subtotals = {
        whole
        for wholes in side.wholes.values()
        for part, whole in wholes.items()
        if side.keys[part].count(None) == side.keys[whole].count(None)
    }
    for line, key in enumerate(side.keys):
        if line in subtotals or line in side.as_shown or not side.counted[line]:
            continue
        section = None if side.sections is None else key[side.sections]
        labels = {}
        for position, label in enumerate(key):
            if label is not None and position != side.sections:
                inside = section if side.sections is not None and position > side.sections else None
                name = inside or plain(side.names[position])
                dimension = dimensions.setdefault((position, inside), Dimension(name))
                dimension.labels.setdefault(label, side.written[line][position] or label)
                labels[dimension] = label
        if labels or section is None:  # A row on its own in a Table 1 leaves most people out.
            layers[section, frozenset(labels)][line] = labels
    yield from layers.values()
