"""The pattern: each record's chance of a value, as predicted from other people's records."""

from __future__ import annotations

import hashlib
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bitleak.auditing.pattern.boosting import Feature, Fit, cross_fit
from bitleak.auditing.pattern.numbers import Peers
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.reading.column import Cells

_FOLDS = 5
#: In a cell of this many people, they may be predicted from each other.
_CROWD = 5
#: In a table of more people than this, the folds share most of each kind's records out evenly.
_MOST_DEALT = 2_000_000
_MOST_BINS = 256
#: A cell of this many people can show a pattern of its own, which no few columns explain.
_LARGE_CELL = 20
#: A column is said to carry the pattern if it explains this share of what the best one does.
_CARRIES = 0.2
#: A number that this share of people have, such as an income of 0, gets a model of its own.
_PILE = 0.05


class Kinds(NamedTuple):
    """The distinct pairs of a cell and a value, in order, and how many records each stands for."""

    cell: Ints
    value: Floats
    records: Ints


class Pattern(NamedTuple):
    #: The known columns that carry it, strongest first.
    columns: tuple[str, ...]
    #: For some kinds and a guess at each, the chance that the guess is right.
    chance: Callable[[Ints, Floats], Floats]


@dataclass(frozen=True)
class _YesNo:
    yes: Floats

    def __call__(self, kinds: Ints, guess: Floats) -> Floats:
        return np.where(guess == 1, self.yes[kinds], 1 - self.yes[kinds])


@dataclass(frozen=True)
class _Categories:
    #: For each kind, its chance of each value.
    chances: Floats

    def __call__(self, kinds: Ints, guess: Floats) -> Floats:
        return self.chances[kinds, guess.astype(np.int64)]


#: A plan scores one table behind many interfaces, and so do many programs.
_recent: deque[tuple[bytes, Pattern | None]] = deque(maxlen=4)


def pattern_of(cells: Cells, kinds: Kinds, reach: float, many: int = 0) -> Pattern | None:
    """None where the known columns predict no better than the overall share does.

    `reach` is how near a guess at a number must be, and 0 for any other secret. `many` is how
    many categories it has, if over two. The pattern depends on the table alone: not on the order
    of its rows, nor on a run's seed.
    """
    digest = hashlib.sha256(
        repr([reach, many, *((c.name, c.kind) for c in cells.columns)]).encode()
    )
    for array in *kinds, *(column.codes for column in cells.columns):
        digest.update(np.ascontiguousarray(array).data)
    for key, pattern in tuple(_recent):
        if key == digest.digest():
            return pattern
    pattern = _fitted(cells, kinds, reach, many)
    _recent.append((digest.digest(), pattern))
    return pattern


def _fitted(cells: Cells, kinds: Kinds, reach: float, many: int) -> Pattern | None:
    if len(cells.sizes) == 1 or np.ptp(kinds.value) <= reach:
        return None
    if many:
        return _of_categories(cells, kinds, many)
    folds = _Folds(cells, kinds, effort=1 / 3 if reach else 1)  # A number takes three models.
    if reach:
        return _of_numbers(cells, kinds, folds, reach)
    found = folds.chances(kinds.value == 1)
    return found and Pattern(_carriers(cells, found.gains), _YesNo(found.means))


def _of_categories(cells: Cells, kinds: Kinds, values: int) -> Pattern | None:
    """A yes/no model for each value. One with no pattern of its own keeps its overall share."""
    shares = np.bincount(kinds.value.astype(np.int64), kinds.records, values)
    shares = shares / shares.sum()
    chances, gains = np.tile(shares, (len(kinds.value), 1)), list[Floats]()
    folds = _Folds(cells, kinds, effort=1)
    for value in np.flatnonzero(shares):
        if found := folds.chances(kinds.value == value):
            chances[:, value] = found.means
            gains.append(found.gains)
    return Pattern(_carriers(cells, np.sum(gains, axis=0)), _Categories(chances)) if gains else None


def _of_numbers(cells: Cells, kinds: Kinds, folds: _Folds, reach: float) -> Pattern | None:
    """Where a value is expected, how often it lies near that, and how often on the commonest."""
    _, value, count = kinds
    mean = float(np.average(value, weights=count))
    unit = float(np.average((value - mean) ** 2, weights=count)) ** 0.5
    place = folds.means((value - mean) / unit)
    centre = mean + unit * (place.means if place else 0 * value)
    near = folds.chances(np.abs(value - centre) <= reach)
    distinct, codes = np.unique(value, return_inverse=True)
    pile = float(distinct[np.bincount(codes, count).argmax()])
    piled = folds.chances(value == pile) if count @ (value == pile) > _PILE * count.sum() else None
    if not (fit := place or piled or near):
        return None
    tightness, on_pile = (own.means if own else 0 * value for own in (near, piled))
    peers = Peers(value, count, centre, tightness, reach, pile, on_pile)
    return Pattern(_carriers(cells, fit.gains), peers)


class _Folds:
    """The records, dealt out at random."""

    def __init__(self, cells: Cells, kinds: Kinds, effort: float) -> None:
        self._features, self._kinds, self._effort = _features(cells), kinds, effort
        #: How many of each kind every fold gets before the rest are dealt.
        self._even = (kinds.records // _FOLDS - 1).clip(0) * (kinds.records.sum() > _MOST_DEALT)
        dealt = kinds.records - _FOLDS * self._even
        self._kind = np.repeat(np.arange(len(dealt)), dealt)
        self._shape = _FOLDS, len(cells.sizes)
        rng, cell = np.random.default_rng(0), kinds.cell[self._kind]
        fold = rng.permutation(len(cell)) % _FOLDS
        # A few look-alikes, such as a household, stay together: what they share is no pattern.
        first = np.searchsorted(cell, np.arange(len(cells.sizes)))
        fold = np.where(cells.sizes[cell] < _CROWD, fold[first[cell]], fold)
        self._place = fold * len(cells.sizes) + cell
        self._people = self._totals(np.ones(len(kinds.records)))

    def chances(self, yes: Bools) -> Fit | None:
        """For each kind, its chance of being one of these."""
        fit = self._fit(self._totals(yes), None)
        return fit and fit._replace(means=_recalibrated(fit.means, yes, self._kinds.records))

    def means(self, values: Floats) -> Fit | None:
        """For each kind, its expected value."""
        return self._fit(self._totals(values), self._totals(values**2))

    def _fit(self, sums: Floats, squares: Floats | None) -> Fit | None:
        """The records of a kind could stand in for each other, so they get their mean."""
        fit = cross_fit(self._features, self._people, sums, squares, self._effort)
        if fit is None:
            return None
        totals = np.bincount(self._kind, fit.means.ravel()[self._place])
        totals += self._even * fit.means.sum(axis=0)[self._kinds.cell]
        return fit._replace(means=totals / self._kinds.records)

    def _totals(self, values: Floats | Bools) -> Floats:
        totals = np.bincount(self._place, values[self._kind], _FOLDS * self._shape[1])
        even = np.bincount(self._kinds.cell, self._even * values)
        return np.asarray(totals.reshape(self._shape) + even)


def _recalibrated(chance: Floats, yes: Bools, count: Ints) -> Floats:
    """Corrected by how the other people fared whose odds are within a factor of about 2.

    Trees stop growing once they begin to fit noise, which can leave a group in which nobody has
    the secret at a chance of several percent.
    """
    chance = chance.clip(1e-9, 1 - 1e-9)
    step = np.round(4 * np.log(chance / (1 - chance))).astype(np.int64)
    step -= step.min()

    def of_others(own: Floats | Bools) -> Floats:
        near = np.convolve(np.bincount(step, count * own), np.ones(7))[3:-3]
        return np.asarray(near[step] - own + 1)  # One more, as few people show little.

    having = chance * of_others(yes) / of_others(chance)
    lacking = (1 - chance) * of_others(~yes) / of_others(1 - chance)
    return np.asarray(having / (having + lacking))


def _features(cells: Cells) -> list[Feature]:
    """One for each known column, and last the large cells. Numbers may be codes, in no order."""
    features = []
    for column in cells.columns:
        people, ordered = np.bincount(column.codes, cells.sizes), column.kind != "text"
        if ordered and len(people) > _MOST_BINS:
            # Half by people and half by distinct values, so that thin ends keep their detail.
            along = np.cumsum(people / people.sum() + 1 / len(people)) / 2
            bins = (along * (_MOST_BINS - 1)).astype(np.int64)
        else:
            bins = np.arange(len(people)) if ordered else _commonest(people, 1)
        features.append(Feature(bins[column.codes], ordered, not ordered or len(people) > 2))
    if len(features) > 1 and cells.sizes.max() >= _LARGE_CELL:
        features.append(Feature(_commonest(cells.sizes, _LARGE_CELL), False, True))
    return features


def _commonest(people: Floats | Ints, least: int) -> Ints:
    """A bin for each of the commonest values that have enough people, and bin 0 for the rest."""
    enough = np.flatnonzero(people >= least)
    kept = enough[np.argsort(-people[enough], kind="stable")[: _MOST_BINS - 1]]
    bins = np.zeros(len(people), np.int64)
    bins[kept] = np.arange(1, len(kept) + 1)
    return bins


def _carriers(cells: Cells, of_features: Floats) -> tuple[str, ...]:
    gains = of_features[: len(cells.columns)]
    if gains.max() < _CARRIES * of_features.max():  # Only whole cells explain it.
        return tuple(column.name for column in cells.columns)
    ranked = np.argsort(-gains, kind="stable")
    return tuple(cells.columns[at].name for at in ranked if gains[at] >= _CARRIES * gains.max())
