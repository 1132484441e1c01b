"""What the trees are told of a cell: where its numbers lie, and how its large groups fared."""

from __future__ import annotations

import numpy as np

from bitleak.auditing.pattern.groups import FEWEST, FOLDS, Folds, Grouping
from bitleak.core.arrays import Floats, Ints
from bitleak.reading.column import Cells, Column

#: Features are whole numbers up to this, as scikit-learn would merge any more distinct values.
_TOP = 254
#: Numbers are codes if the people of one number are this many times more alike than by luck, and
#: yet are correlated with those of the next number by less than this.
_ALIKE, _CORRELATED = 3, 0.25


class Features:
    """For one target, which has a value from 0 to 1 for each lot of the folds.

    Any column may hold codes, so each also gives the mean of the target in the cell's group. That
    is missing for a small group. scikit-learn's `TargetEncoder` would serve, if it took counts.
    """

    def __init__(
        self, cells: Cells, groupings: list[Grouping], folds: Folds, cell: Ints, target: Floats
    ) -> None:
        ordered = [
            place
            for place, column in enumerate(cells.columns)
            if column.kind != "text" and not _small_codes(column.codes[cell], folds.records, target)
        ]
        self._bins = [_bins(cells.columns[place], cells.sizes) for place in ordered]
        self._means = []
        for grouping in (grouping for grouping in groupings if grouping.large.any()):
            means = _GroupMeans(grouping, folds, cell, target)
            by_order = any(place in ordered for place in grouping.columns)
            if not by_order or means.jumps():
                self._means.append(means)
        #: For each feature, the known columns that it is made from.
        self.columns: list[tuple[int, ...]] = [(place,) for place in ordered]
        self.columns += [means.grouping.columns for means in self._means]

    def of(self, cell: Ints, fold: Ints, held_out: int) -> Floats:
        """A row for each cell, made without the people of its fold or of the one held out."""
        means = [means.of(means.grouping.of_cell[cell], fold, held_out) for means in self._means]
        return np.array([bins[cell] for bins in self._bins] + means, float).T

    def borrowed(self, cell: Ints, held_out: int) -> Floats:
        """The same for held-out cells, with each small group passed off as the next large one."""
        fold = np.full(len(cell), held_out)
        means = [means.of(means.lender[cell], fold, held_out) for means in self._means]
        return np.array([bins[cell] for bins in self._bins] + means, float).T


class _GroupMeans:
    def __init__(self, grouping: Grouping, folds: Folds, cell: Ints, target: Floats) -> None:
        self.grouping, groups = grouping, len(grouping.large)
        place = folds.fold * groups + grouping.of_cell[cell]
        self._people, self._sums = (
            np.bincount(place, weights, FOLDS * groups).reshape(FOLDS, groups)
            for weights in (folds.records, folds.records * target)
        )
        self._overall = self._sums.sum() / self._people.sum()
        self._variance = np.average((target - self._overall) ** 2, weights=folds.records)
        large = np.flatnonzero(grouping.large)
        nearest = large[np.searchsorted((large[1:] + large[:-1]) / 2, np.arange(groups))]
        #: For each cell, the large group that is nearest to its own in the columns' order.
        self.lender = nearest[grouping.of_cell]

    def jumps(self) -> bool:
        """Whether large groups differ from the next in order by more than luck, as codes do.

        If they do not, their means tell the trees nothing but noise beside the order.
        """
        people, sums = (
            held.sum(axis=0)[self.grouping.large] for held in (self._people, self._sums)
        )
        luck = self._variance * (1 / people[1:] + 1 / people[:-1])
        steps = len(luck)
        # By luck alone, each term has a mean of 1, and adds about 3 to the variance of the sum.
        return bool(np.sum(np.diff(sums / people) ** 2 / luck) > steps + 3 * np.sqrt(3 * steps))

    def of(self, group: Ints, fold: Ints, held_out: int) -> Floats:
        counted = 1 - np.eye(FOLDS)
        counted[:, held_out] = 0
        people, sums = counted @ self._people, counted @ self._sums
        mean = ((sums + self._overall) / (people + 1))[fold, group]
        # The steps of this scale are finest near 0 and 1, where a pattern becomes sure.
        steps = np.round(_TOP * np.arcsin(np.sqrt(mean.clip(0, 1))) / (np.pi / 2))
        return np.where(self.grouping.large[group], steps, np.nan)


def _small_codes(codes: Ints, records: Ints, target: Floats) -> bool:
    """Whether numbers only name small groups. Trees would learn those, and miss any pattern."""
    people = np.bincount(codes, records)
    if people[people < FEWEST].sum() < people.sum() / 2:
        return False
    centred = target - np.average(target, weights=records)
    scores = np.bincount(codes, records * centred) / np.sqrt(np.maximum(people, 1))
    alike = np.mean(scores**2) > _ALIKE * np.average(centred**2, weights=records)
    return bool(alike and scores[1:] @ scores[:-1] < _CORRELATED * scores @ scores)


def _bins(column: Column, sizes: Ints) -> Ints:
    people = np.bincount(column.codes, sizes)
    if len(people) <= _TOP:
        return column.codes
    # Half by people and half by distinct values, so that thin ends keep their detail.
    along = np.cumsum(people / people.sum() + 1 / len(people)) / 2
    return np.asarray(along * _TOP, np.int64)[column.codes]
