"""The groups that known columns mark out: which are too small to show a pattern, and the folds."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, combinations, islice
from typing import NamedTuple

import numpy as np

from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.reading.column import Cells, ranks

#: What fewer people than this share is their own secret, and no pattern.
FEWEST = 50
FOLDS = 5
#: The most sets of columns that are searched, and the most times the kinds, which is a few seconds.
_MOST_SETS, _WORK = 500, 3 * 10**7
#: The most sets of several columns that the model is given, besides each column alone.
_MOST_COMBINED = 2
#: What such a set must explain beyond its columns alone, in variances of one person's value.
_COMBINED_GAIN = 10


class Kinds(NamedTuple):
    """The distinct pairs of a cell and a value, in order, and how many records each stands for."""

    cell: Ints
    value: Floats
    records: Ints


class Grouping(NamedTuple):
    """The people who agree on some columns are a group."""

    columns: tuple[int, ...]
    of_cell: Ints
    #: For each group, whether it has enough people to show a pattern.
    large: Bools


class Circles(NamedTuple):
    """Those who may not explain each other. Both arrays have an entry for each kind.

    In a small cell, a person's circle is their most alike small group. In a large cell, it is
    that person alone.
    """

    circle: Ints
    #: How many of the kind's records are in one circle.
    members: Ints


class Folds(NamedTuple):
    """The records in lots, each of one kind and in one fold. No circle is split between folds."""

    kind: Ints
    fold: Ints
    records: Ints


class Groups:
    """One search of the sets of known columns, for what small and large groups share."""

    def __init__(self, cells: Cells, kinds: Kinds, categories: bool) -> None:
        self._cells, self._kinds, self._categories = cells, kinds, categories
        self._spread = float(self._spreads(np.zeros(len(cells.sizes), np.int64))[0])
        self._variance = self._spread / cells.sizes.sum()
        gains: dict[tuple[int, ...], float] = {}
        circle, least_unlike = np.arange(len(cells.sizes)), np.full(len(cells.sizes), np.inf)
        for place, columns in enumerate(self._column_sets(), 1):
            _, group, large = self._grouping(columns)
            spreads = self._spreads(group)
            # The added variance makes the larger of two unanimous groups the more alike.
            unlike = (spreads + self._variance) / np.bincount(group, cells.sizes)
            unlike = np.where(large, np.inf, unlike)[group]
            circle = np.where(unlike < least_unlike, place * len(circle) + group, circle)
            least_unlike = np.minimum(unlike, least_unlike)
            gains[columns] = self._gain(group, large, spreads)

        self._circle_of_cell = ranks(circle)
        self._strongest = self._grouping(max(gains, key=gains.__getitem__))
        small = cells.sizes[kinds.cell] < FEWEST
        alone = len(cells.sizes) + np.arange(len(small))
        self.circles = Circles(
            np.where(small, self._circle_of_cell[kinds.cell], alone),
            np.where(small, kinds.records, 1),
        )
        #: The groupings whose large groups the model may learn from.
        self.telling = [self._grouping(columns) for columns in self._telling(gains)]

    def folds(self) -> Folds:
        """Circles take turns within the groups that tell most, so no fold gets all of one."""
        rng, kinds = np.random.default_rng(0), self._kinds
        example = np.unique(self._circle_of_cell, return_index=True)[1]
        order = np.lexsort((rng.random(len(example)), self._strongest.of_cell[example]))
        fold_of_cell = (np.argsort(order) % FOLDS)[self._circle_of_cell]
        dealt = np.eye(FOLDS, dtype=np.int64)[fold_of_cell[kinds.cell]] * kinds.records[:, None]
        large = self._cells.sizes[kinds.cell] >= FEWEST
        dealt[large] = rng.multinomial(kinds.records[large], np.full(FOLDS, 1 / FOLDS))
        kind, fold = np.nonzero(dealt)
        return Folds(kind, fold, dealt[kind, fold])

    def _column_sets(self) -> Iterator[tuple[int, ...]]:
        """Each column, as many pairs and then triples as time allows, and all columns."""
        columns = range(len(self._cells.columns))
        several = chain(combinations(columns, 2), combinations(columns, 3))
        yield from combinations(columns, 1)
        yield from islice(several, min(_MOST_SETS, _WORK // len(self._kinds.cell)))
        yield tuple(columns)

    def _grouping(self, columns: tuple[int, ...]) -> Grouping:
        group = np.zeros(len(self._cells.sizes), np.int64)
        for place in columns:
            codes = self._cells.columns[place].codes
            group = ranks(group * (codes.max() + 1) + codes)
        return Grouping(columns, group, np.bincount(group, self._cells.sizes) >= FEWEST)

    def _spreads(self, group_of_cell: Ints) -> Floats:
        """Each group's sum of squares about its mean. A category is a vector with a single 1."""
        cell, value, records = self._kinds
        group = group_of_cell[cell]
        people = np.bincount(group, records)
        if self._categories:
            pair = ranks(group * (int(value.max()) + 1) + value.astype(np.int64))
            agreeing = np.bincount(pair, records)[pair]
            return np.bincount(group, records * (1 - agreeing / people[group])).astype(float)
        mean = np.bincount(group, records * value) / people
        return np.bincount(group, records * (value - mean[group]) ** 2).astype(float)

    def _gain(self, group: Ints, large: Bools, spreads: Floats) -> float:
        """The squares that the large groups explain, in variances, less twice what luck would."""
        small_as_one = np.where(large[group], 1, 0)
        unexplained = spreads[large].sum()
        if not large.all():
            unexplained += self._spreads(ranks(small_as_one))[0]
        return float((self._spread - unexplained) / self._variance - 2 * large.sum())

    def _telling(self, gains: dict[tuple[int, ...], float]) -> list[tuple[int, ...]]:
        beyond = {
            columns: gain - sum(max(gains[place,], 0) for place in columns)
            for columns, gain in gains.items()
            if len(columns) > 1
        }
        best = sorted(beyond, key=beyond.__getitem__, reverse=True)[:_MOST_COMBINED]
        single = [columns for columns in gains if len(columns) == 1]
        return single + [columns for columns in best if beyond[columns] > _COMBINED_GAIN]
