"""Each fold's records, as scikit-learn's boosted trees predict them from the other folds."""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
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
#: The trees are doubled from the first number up to the second, while that helps out of fold.
_FIRST_TREES, _MOST_TREES = 5, 80
#: The most trees in all the models of one fold, which bounds the time for many categories.
_ALL_TREES = 1000
#: The share of each Newton step that is taken.
_RATE = 0.3
#: A gain out of fold of under this share of the first loss is not worth doubling the trees again.
_SLIGHT = 1e-3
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
_LEAST_CHANCE = 1e-9

#: From rows of features to the means that are expected of them.
_Model = Callable[[Floats], Floats]


class OutOfFold(NamedTuple):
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
    #: The fewest people that a row stands for.
    people: float


class Booster:
    """Fits about `models` targets on one table. A fit is None unless it beats the overall mean."""

    def __init__(self, cells: Cells, kinds: Kinds, groups: Groups, models: int) -> None:
        self._cells, self._kinds, self._groups = cells, kinds, groups
        self._folds = groups.folds()
        self._cell = kinds.cell[self._folds.kind]
        self._most_trees = min(_ALL_TREES // models, _MOST_TREES)

    def chances(self, yes: Bools) -> OutOfFold | None:
        """For each kind, its chance of being one of these."""
        records = self._kinds.records
        share = records @ yes / records.sum()
        if not 0 < share < 1 or not (found := self._predictions(yes.astype(float), yes_no=True)):
            return None
        plain, borrowed = (chance.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE) for chance in found[:2])
        gained = xlogy(yes, plain / share) + xlogy(~yes, (1 - plain) / (1 - share))
        if records @ gained <= _EVIDENCE:
            return None
        corrected = Calibration(plain, yes, records, self._groups.circles)
        kinds = np.arange(len(yes))
        both = corrected(kinds, plain), corrected(kinds, borrowed)
        # The one that is nearer to the share, or the share if they lie on either side of it.
        return OutOfFold(np.clip(share, np.minimum(*both), np.maximum(*both)), found.gains)

    def means(self, values: Floats) -> OutOfFold | None:
        """For each kind, its expected value."""
        records, scaled = self._kinds.records, (values - values.min()) / np.ptp(values)
        if not (found := self._predictions(scaled, yes_no=False)):
            return None
        mean = records @ scaled / records.sum()
        before, after = (records @ (scaled - guess) ** 2 for guess in (mean, found.plain))
        if records.sum() / 2 * np.log(before / (after + 1e-12)) <= _EVIDENCE:  # A normal law.
            return None
        plain, borrowed, _ = found
        modest = np.where(np.abs(plain - mean) < np.abs(borrowed - mean), plain, borrowed)
        return OutOfFold(values.min() + np.ptp(values) * modest, found.gains)

    def _predictions(self, values: Floats, yes_no: bool) -> _Predictions | None:
        folds, target = self._folds, values[self._folds.kind]
        features = Features(self._cells, self._groups.telling, folds, self._cell, target)
        if not features.columns:
            return None
        plain, borrowed = np.zeros((2, len(target)))
        gains = np.zeros(len(self._cells.columns))
        # Threads would fight a plan's workers, and add sums up in another order.
        with _thread_pools().limit(limits=1):
            for fold, predict in self._grown(features, target, yes_no).items():
                held = folds.fold == fold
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

    def _grown(self, features: Features, target: Floats, yes_no: bool) -> dict[int, _Model]:
        """A model for each fold. All get as many trees, so that their chances mean the same."""
        rows = _rows(self._folds.records, target, yes_no)
        fold_of_row = self._folds.fold[rows.lot]
        growers = {
            fold: _Grower(
                features.of(self._cell[rows.lot], fold_of_row, fold),
                target[rows.lot],
                rows,
                fold_of_row == fold,
                yes_no,
            )
            for fold in np.unique(self._folds.fold).tolist()
        }
        trees, losses, best = _FIRST_TREES, list[float](), dict[int, _Model]()
        while True:
            models = {fold: grower.grown(trees) for fold, grower in growers.items()}
            losses.append(sum(growers[fold].loss(model) for fold, model in models.items()))
            if losses[-1] == min(losses):
                best = models
            stalled = len(losses) > 1 and losses[-2] - losses[-1] < _SLIGHT * losses[0]
            trees *= 2
            if stalled or trees > self._most_trees:
                return best

    def _dependence(self, predict: _Model, features: Features, rows: Floats, sizes: Ints) -> Floats:
        """For each known column, the mean square by which shuffling it moves the predictions."""
        rng, columns = np.random.default_rng(0), range(len(self._cells.columns))
        first, second = rows[rng.choice(len(rows), (2, _SHUFFLED), p=sizes / sizes.sum())]
        shuffled = [
            np.where([column in sources for sources in features.columns], second, first)
            for column in columns
        ]
        predicted = predict(np.concatenate([first, *shuffled])).reshape(-1, _SHUFFLED)
        return np.asarray(np.mean((predicted[1:] - predicted[0]) ** 2, axis=1))


class _Grower:
    """The trees of one fold, whose rows are `held` out."""

    def __init__(
        self, known: Floats, target: Floats, rows: _Rows, held: Bools, yes_no: bool
    ) -> None:
        self._yes_no, self._held = yes_no, (known[held], target[held], rows.weight[held])
        known, target, weight = known[~held], target[~held], rows.weight[~held]
        self._mean = (weight @ target + 0.5) / (weight.sum() + 1)
        self._varies = len(np.unique(target)) > 1
        #: The log odds that weighing the commoner answer down takes away.
        self._shift = 0.0
        if yes_no:
            odds, longest = logit(self._mean), np.log(_LONGEST_ODDS)
            self._shift = odds - np.clip(odds, -longest, longest)
            weight = weight * np.where(target == (odds > 0), np.exp(-abs(self._shift)), 1)
        self._training = known, target, weight
        self._trees = (HistGradientBoostingClassifier if yes_no else HistGradientBoostingRegressor)(
            learning_rate=_RATE,
            max_depth=_DEPTH,
            min_samples_leaf=int(np.ceil(FEWEST / rows.people)),
            l2_regularization=_DAMPING * rows.people,
            early_stopping=False,
            warm_start=True,
            random_state=0,
        )

    def grown(self, trees: int) -> _Model:
        if not self._varies:
            return lambda rows: np.full(len(rows), self._mean)
        fitted = deepcopy(self._trees.set_params(max_iter=trees).fit(*self._training))
        if self._yes_no:
            return lambda rows: expit(fitted.decision_function(rows) + self._shift)
        return lambda rows: fitted.predict(rows)

    def loss(self, model: _Model) -> float:
        known, target, weight = self._held
        if not len(target):
            return 0.0
        if self._yes_no:
            return -float(weight @ np.log(np.abs(1 - target - model(known)) + _LEAST_CHANCE))
        return float(weight @ (target - model(known)) ** 2)


def _rows(records: Ints, target: Floats, yes_no: bool) -> _Rows:
    """A row for each person, or for each few of a large table, whose small lots are sampled.

    The holders of a rare answer are thinned less, as they are all that shows where it is rare.
    """
    share = records @ target / records.sum()
    rarer = target == (share < 0.5)
    sparing = min(_LONGEST_ODDS * np.exp(-abs(logit(share))), 1) if yes_no else 1
    thinning = 1.0
    while True:
        people = max(thinning * sparing, 1)
        # More rows than fill a leaf would tell the trees nothing that a weight does not.
        expected = np.minimum(records / np.where(rarer, people, thinning), np.ceil(FEWEST / people))
        if expected.sum() <= _MOST_ROWS:
            break
        thinning *= 1.25
    copies = (expected + np.random.default_rng(0).random(len(records))).astype(np.int64)
    lot = np.repeat(np.arange(len(records)), copies)
    return _Rows(lot, records[lot] / np.where(expected < 1, expected, copies)[lot], people)


@cache
def _thread_pools() -> Any:
    """Finding them takes longer than a small fit does."""
    return ThreadpoolController()
