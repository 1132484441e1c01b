"""The groups that known columns mark out: which are too small to show a pattern, and the folds."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, combinations, islice
from typing import NamedTuple

import numpy as np

from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.reading.column import Cells, Column, ranks

#: What fewer people than this share is their own secret, and no pattern.
FEWEST = 50
FOLDS = 5
#: A crowd is a group so large that, without any one small group, it is still no small group.
_CROWD = 2 * FEWEST
#: A small group is like its crowd at this share of its squared distance from the overall mean.
_LIKE_CROWD = 1 / 50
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

    A person's circle is the small group in which they stand out most, such as their household or
    their village. Someone who is in none, or only in those that are like a crowd, is alone.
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
        #: For each cell, its people's squared distances from the overall mean.
        self._overall = self._squares(np.zeros(len(cells.sizes), np.int64))
        self._variance = self._overall.sum() / cells.sizes.sum()
        gains: dict[tuple[int, ...], float] = {}
        search = _CircleSearch(cells.sizes, self._overall)
        for columns in self._column_sets():
            _, group, large = self._grouping(columns)
            squares = self._squares(group)
            search.consider(group, squares)
            gains[columns] = self._gain(group, large, squares)

        self._circle_of_cell, self._together = ranks(search.circle), search.found[kinds.cell]
        self._strongest = self._grouping(max(gains, key=gains.__getitem__))
        alone = len(cells.sizes) + np.arange(len(kinds.cell))
        self.circles = Circles(
            np.where(self._together, self._circle_of_cell[kinds.cell], alone),
            np.where(self._together, kinds.records, 1),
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
        apart = ~self._together
        dealt[apart] = rng.multinomial(kinds.records[apart], np.full(FOLDS, 1 / FOLDS))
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
        """The finest ordered column counts last, so women of 40 come next to women of 41."""
        group, chosen = np.zeros(len(self._cells.sizes), np.int64), self._cells.columns
        for column in sorted((chosen[place] for place in columns), key=_fineness):
            group = ranks(group * (column.codes.max() + 1) + column.codes)
        return Grouping(columns, group, np.bincount(group, self._cells.sizes) >= FEWEST)

    def _squares(self, group_of_cell: Ints) -> Floats:
        """For each cell, its people's squared distances from the mean of their group.

        A category counts as a vector with a single 1.
        """
        cell, value, records = self._kinds
        group = group_of_cell[cell]
        people = np.bincount(group, records)
        if self._categories:
            pair = ranks(group * (int(value.max()) + 1) + value.astype(np.int64))
            share = np.bincount(pair, records)[pair] / people[group]
            mean_share = np.bincount(group, records * share) / people
            squares = 1 - 2 * share + mean_share[group]
        else:
            squares = (value - (np.bincount(group, records * value) / people)[group]) ** 2
        return np.bincount(cell, records * squares).astype(float)

    def _gain(self, group: Ints, large: Bools, squares: Floats) -> float:
        """The squares that the large groups explain, in variances, less twice what luck would."""
        explained = (self._overall - squares) @ large[group]
        return float(explained / self._variance - 2 * large.sum())

    def _telling(self, gains: dict[tuple[int, ...], float]) -> list[tuple[int, ...]]:
        beyond = {
            columns: gain - sum(max(gains[place,], 0) for place in columns)
            for columns, gain in gains.items()
            if len(columns) > 1
        }
        best = sorted(beyond, key=beyond.__getitem__, reverse=True)[:_MOST_COMBINED]
        single = [columns for columns in gains if len(columns) == 1]
        return single + [columns for columns in best if beyond[columns] > _COMBINED_GAIN]


class _CircleSearch:
    """Finds for each cell the small group in which it stands out most from the whole table."""

    def __init__(self, sizes: Ints, overall: Floats) -> None:
        self._sizes, self._overall, self._variance = sizes, overall, overall.sum() / sizes.sum()
        self._numbered = len(sizes)
        self.circle, self._evidence = np.arange(len(sizes)), np.full(len(sizes), -np.inf)
        #: For each cell, how far its most unusual crowd is from the overall mean, and its squares
        #: about that crowd's mean.
        self._crowd_distance, self._crowd_squares = np.zeros(len(sizes)), overall

    @property
    def found(self) -> Bools:
        return self._evidence > -np.inf

    def consider(self, group: Ints, squares: Floats) -> None:
        """Coarse groups must come before the finer ones within them."""
        people, within, about_overall = (
            np.bincount(group, of_cell) for of_cell in (self._sizes, squares, self._overall)
        )
        distance = (about_overall - within) / people
        crowd = np.where(people >= _CROWD, distance, 0)[group]
        self._crowd_squares = np.where(crowd > self._crowd_distance, squares, self._crowd_squares)
        self._crowd_distance = np.maximum(crowd, self._crowd_distance)

        # The 40 women of a firm of 100 are no circle if the men are like them.
        from_crowd = (np.bincount(group, self._crowd_squares) - within) / people
        like_crowd = from_crowd < _LIKE_CROWD * distance - 1e-9 * self._variance
        # Twice the log likelihood that a normal law gains from the group's mean and variance.
        variance = (within + self._variance) / people
        evidence = people * np.log(self._variance / variance) + about_overall / self._variance
        evidence = np.where((people >= FEWEST) | like_crowd, -np.inf, evidence - people)[group]
        self.circle = np.where(evidence > self._evidence, self._numbered + group, self.circle)
        self._evidence = np.maximum(evidence, self._evidence)
        self._numbered += len(people)


def _fineness(column: Column) -> int:
    return 0 if column.kind == "text" else len(column.levels)
