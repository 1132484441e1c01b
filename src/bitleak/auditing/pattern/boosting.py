"""Each fold's records, as scikit-learn's boosted trees predict them from the other folds."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit, xlogy
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from threadpoolctl import ThreadpoolController

from bitleak.auditing.pattern.features import Features
from bitleak.auditing.pattern.groups import FEWEST, Groups, Kinds
from bitleak.auditing.pattern.others import Calibration
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.reading.column import Cells

#: Enough for three columns to act together.
_DEPTH = 3
#: The most trees in one model, and the least however many models there are.
_MOST_TREES, _LEAST_TREES = 60, 10
#: The most trees in all the models of one fold, which bounds the time for many categories.
_ALL_TREES = 400
#: The share of each Newton step that is taken: the first with the most trees, the second with the
#: least.
_RATES = 0.3, 0.5
#: Growing ends once this many trees in a row have gained under this much for a held-out person.
_PATIENCE, _SLIGHT = 5, 1e-5
#: A leaf's step is damped as if by this much more curvature, for each person that a row stands for.
_DAMPING = 1.0
#: The log likelihood that must be gained out of fold. Luck gains that less than once in e³ = 20.
_EVIDENCE = 3.0
#: About the most rows that are learned from, which bounds the time.
_MOST_ROWS = 30_000
#: The commoner answer is weighed down to these odds. Newton steps overshoot for a rare secret.
_LONGEST_ODDS = 9
#: The held-out rows on which each column is shuffled, to see which carry the pattern.
_SHUFFLED = 300


class Fit(NamedTuple):
    #: For each kind, what the people of the other folds predict.
    means: Floats
    #: For each known column, how much the predictions depend on it.
    gains: Floats


class _Predictions(NamedTuple):
    """For each kind. Only what both of them say of a small group is believed.

    The trees can tell small groups from large ones. So without `borrowed`, three small wards in
    which everyone is ill would explain each other.
    """

    plain: Floats
    #: With each small group passed off as a large one.
    borrowed: Floats
    gains: Floats


class _Rows(NamedTuple):
    """What the trees learn from. scikit-learn counts a leaf in rows, so lots are repeated."""

    lot: Ints
    weight: Floats
    #: How many people a row stands for, or more in a lot that would fill a leaf alone.
    people: float


class Booster:
    """Fits about `models` targets on one table. A fit is None unless it beats the overall mean."""

    def __init__(self, cells: Cells, kinds: Kinds, groups: Groups, models: int) -> None:
        self._cells, self._kinds, self._groups = cells, kinds, groups
        self._folds = groups.folds()
        self._cell = kinds.cell[self._folds.kind]
        self._rows = _rows(self._folds.records)
        self._trees = int(np.clip(_ALL_TREES // models, _LEAST_TREES, _MOST_TREES))

    def chances(self, yes: Bools) -> Fit | None:
        """For each kind, its chance of being one of these."""
        records = self._kinds.records
        share = records @ yes / records.sum()
        if not 0 < share < 1 or not (found := self._predictions(1.0 * yes, yes_no=True)):
            return None
        plain, borrowed = (chance.clip(1e-9, 1 - 1e-9) for chance in found[:2])
        gained = xlogy(yes, plain / share) + xlogy(~yes, (1 - plain) / (1 - share))
        if records @ gained <= _EVIDENCE:
            return None
        corrected = Calibration(plain, yes, records, self._groups.circles)
        kinds = np.arange(len(yes))
        agreed = _agreed(corrected(kinds, plain), corrected(kinds, borrowed), share)
        return Fit(agreed, found.gains)

    def means(self, values: Floats) -> Fit | None:
        """For each kind, its expected value."""
        records, scaled = self._kinds.records, (values - values.min()) / np.ptp(values)
        if not (found := self._predictions(scaled, yes_no=False)):
            return None
        mean = records @ scaled / records.sum()
        before, after = (records @ (scaled - guess) ** 2 for guess in (mean, found.plain))
        if records.sum() / 2 * np.log(before / (after + 1e-12)) <= _EVIDENCE:  # A normal law.
            return None
        agreed = _agreed(found.plain, found.borrowed, mean)
        return Fit(values.min() + np.ptp(values) * agreed, found.gains)

    def _predictions(self, values: Floats, yes_no: bool) -> _Predictions | None:
        folds, target = self._folds, values[self._folds.kind]
        features = Features(self._cells, self._groups.telling, folds, self._cell, target)
        if not features.columns:
            return None
        plain, borrowed = np.zeros((2, len(target)))
        gains = np.zeros(len(self._cells.columns))
        # Threads would fight a plan's workers, and add sums up in another order.
        with _thread_pools().limit(limits=1):
            for fold in np.unique(folds.fold):
                predict, held = self._fitted(features, target, fold, yes_no), folds.fold == fold
                cell, of_lot = np.unique(self._cell[held], return_inverse=True)
                rows = features.of(cell, np.full(len(cell), fold), fold)
                predicted, small = predict(rows), np.isnan(rows).any(axis=1)
                plain[held] = predicted[of_lot]
                if small.any():
                    predicted[small] = predict(features.borrowed(cell[small], fold))
                borrowed[held] = predicted[of_lot]
                gains += self._dependence(predict, features, rows, self._cells.sizes[cell])
        # The records of a kind could stand in for each other, so they get their mean.
        totals = (np.bincount(folds.kind, folds.records * lots) for lots in (plain, borrowed))
        plain, borrowed = (total / self._kinds.records for total in totals)
        return _Predictions(plain, borrowed, gains)

    def _fitted(
        self, features: Features, target: Floats, fold: int, yes_no: bool
    ) -> Callable[[Floats], Floats]:
        """A function from rows of features to means, learned from the folds other than this."""
        lot, weight, people = self._rows
        known, wanted = features.of(self._cell[lot], self._folds.fold[lot], fold), target[lot]
        held = self._folds.fold[lot] == fold
        if held.all() or not held.any() or np.ptp(wanted[~held]) == 0:
            mean = np.average(target, weights=self._folds.records)
            return lambda rows: np.full(len(rows), mean)
        mean, shift = np.average(wanted[~held], weights=weight[~held]), 0.0
        if yes_no:
            odds = logit(mean)
            shift = odds - np.clip(odds, -np.log(_LONGEST_ODDS), np.log(_LONGEST_ODDS))
            weight = weight * np.where(wanted == (mean > 0.5), np.exp(-abs(shift)), 1)
        trees = HistGradientBoostingClassifier if yes_no else HistGradientBoostingRegressor
        model = trees(
            learning_rate=float(np.interp(self._trees, (_LEAST_TREES, _MOST_TREES), _RATES[::-1])),
            max_iter=self._trees,
            max_depth=_DEPTH,
            min_samples_leaf=int(np.ceil(FEWEST / people)),
            l2_regularization=_DAMPING * people,
            early_stopping=True,
            n_iter_no_change=_PATIENCE,
            tol=_SLIGHT * (1 if yes_no else np.var(wanted)),
            random_state=0,
        )
        validation = dict(X_val=known[held], y_val=wanted[held], sample_weight_val=weight[held])
        model.fit(known[~held], wanted[~held], weight[~held], **validation)
        if yes_no:
            return lambda rows: expit(model.decision_function(rows) + shift)
        return lambda rows: model.predict(rows)

    def _dependence(
        self, predict: Callable[[Floats], Floats], features: Features, rows: Floats, sizes: Ints
    ) -> Floats:
        """For each known column, the mean square by which shuffling it moves the predictions."""
        rng, columns = np.random.default_rng(0), range(len(self._cells.columns))
        first, second = rows[rng.choice(len(rows), (2, _SHUFFLED), p=sizes / sizes.sum())]
        shuffled = [
            np.where([column in sources for sources in features.columns], second, first)
            for column in columns
        ]
        predicted = predict(np.concatenate([first, *shuffled])).reshape(-1, _SHUFFLED)
        return np.asarray(np.mean((predicted[1:] - predicted[0]) ** 2, axis=1))


def _rows(records: Ints) -> _Rows:
    """A row for each person, or for each few of a large table. Small lots are then sampled."""
    people = 1.0
    while (expected := np.minimum(records / people, np.ceil(FEWEST / people))).sum() > _MOST_ROWS:
        people *= 1.25
    copies = (expected + np.random.default_rng(0).random(len(records))).astype(np.int64)
    lot = np.repeat(np.arange(len(records)), copies)
    return _Rows(lot, records[lot] / np.where(expected < 1, expected, copies)[lot], people)


def _agreed(first: Floats, second: Floats, overall: float) -> Floats:
    """The one that is nearer to the overall mean, or that mean if they lie on either side of it."""
    return np.clip(overall, np.minimum(first, second), np.maximum(first, second))


@cache
def _thread_pools() -> Any:
    """Finding them takes longer than a small fit does."""
    return ThreadpoolController()
