"""Boosted trees on cells, with all the folds of a cross-validation grown side by side.

scikit-learn's take a second to import, and longer to fit than a small audit takes in all.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bitleak.core.arrays import Bools, Floats, Ints

#: Enough for three columns to act together.
_DEPTH = 3
#: The least and most of each Newton step that is taken. Twice the least fitted surveys worse.
_RATES = 0.2, 0.6
#: The most trees, times that share. Large tables get fewer trees, and longer steps.
_WAY = 30
#: The cells, times features, times trees that take about two seconds.
_WORK = 10**7
#: The most that one tree moves the log odds. Newton steps overshoot for a rare secret.
_LONGEST_STEP = 1.5
#: Growing ends once this many trees in a row have gained next to nothing out of fold.
_PATIENCE = 8
#: No rule is learned from fewer people: it would be their own secrets, and no pattern.
_FEWEST = 4
#: The log likelihood that must be gained out of fold. Luck gains that less than once in e³ = 20.
_EVIDENCE = 3.0
#: Of more cells, this many are learned from, which bounds the time.
_MOST_CELLS = 20_000


class Feature(NamedTuple):
    #: For each cell.
    bins: Ints
    #: Whether a split may take the bins up to some bin, and whether it may take any set of bins.
    ordered: bool
    grouped: bool


class Fit(NamedTuple):
    #: What the people of the other folds predict. From `cross_fit`, for each fold and cell.
    means: Floats
    #: For each feature, how much its splits explained.
    gains: Floats


class _Split(NamedTuple):
    """One level of a tree in each fold. For each node: its feature, and the bins that go right."""

    feature: Ints
    right: Bools
    gain: Floats

    def descend(self, node: Ints, bins: Ints) -> Ints:
        cells = bins.shape[1]
        own = bins.ravel()[(self.feature * cells)[node] + np.arange(cells)]
        return np.asarray(2 * node + self.right.ravel()[node * self.right.shape[1] + own])


class _Tree(NamedTuple):
    splits: list[_Split]
    steps: Floats


def cross_fit(
    features: Sequence[Feature], people: Floats, sums: Floats, squares: Floats | None, effort: float
) -> Fit | None:
    """None where the trees do not beat the overall mean out of fold.

    `people` and the `sums` of their values have a row for each fold and a column for each cell.
    Values are 0 or 1, unless the sums of their `squares` are given. `effort` is the share of the
    usual time that it may take.
    """
    folds, cells = people.shape
    bins = np.array([feature.bins for feature in features])
    # Large cells are the likeliest to be taken. The choice does not look at the values.
    priority = np.random.default_rng(0).random(cells) / people.sum(axis=0)
    taken = np.ones(cells, bool)
    if cells > _MOST_CELLS:
        taken = priority < np.partition(priority, _MOST_CELLS)[_MOST_CELLS]
    held = people[:, taken], sums[:, taken], (sums if squares is None else squares)[:, taken]
    booster = _Booster(features, np.ascontiguousarray(bins[:, taken]), *held, squares is None)
    trees, fitted = booster.grow(max(int(effort * _WORK / taken.sum() / len(features)), _PATIENCE))
    if not trees:
        return None

    scores, gains = np.empty((folds, cells)), np.zeros(len(features))
    # No fold has learned from the other cells, so the first fold's trees serve for all of them.
    rest = np.ascontiguousarray(bins[:, ~taken])
    predicted = np.full(rest.shape[1], booster.start)
    for splits, steps in trees:
        node = np.zeros(len(predicted), np.int64)
        for split in splits:
            node = split.descend(node, rest)
            gains += np.bincount(split.feature, split.gain, len(features))
        predicted += steps[node]
    scores[:, taken], scores[:, ~taken] = fitted, predicted
    return Fit(_chance(scores) if squares is None else scores, gains)


def _chance(log_odds: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-log_odds)))


class _Booster:
    def __init__(
        self,
        features: Sequence[Feature],
        bins: Ints,
        people: Floats,
        sums: Floats,
        squares: Floats,
        yes_no: bool,
    ) -> None:
        self._bins, self._width, self._yes_no = bins, int(bins.max()) + 1, yes_no
        ways = [(at, False) for at, feature in enumerate(features) if feature.ordered]
        ways += [(at, True) for at, feature in enumerate(features) if feature.grouped]
        self._feature, self._grouped = map(np.array, zip(*ways, strict=True))
        self._held = people, sums, squares
        self._people, self._sums, self._squares = (own.sum(axis=0) - own for own in self._held)
        mean = (sums.sum() + 1e-9) / (people.sum() + 2e-9)
        self.start = float(np.log(mean / (1 - mean)) if yes_no else mean)

    def grow(self, affordable: int) -> tuple[list[_Tree], Floats]:
        """The trees up to the one that did best out of fold, and their scores."""
        scores = best = np.full(self._people.shape, self.start)
        trees, losses = list[_Tree](), [self._loss(scores)]
        rate = float(np.clip(_WAY / affordable, *_RATES))
        while len(trees) < min(_WAY / rate, affordable):
            tree, leaf = self._tree(scores, rate)
            scores = scores + tree.steps[leaf]
            trees.append(tree)
            losses.append(self._loss(scores))
            if losses[-1] == min(losses):
                best = scores
            slight = max(0.1, 2e-4 * self._held[0].sum())
            if len(trees) >= _PATIENCE and min(losses[:-_PATIENCE]) - min(losses) < slight:
                break
        return trees[: np.argmin(losses)] if losses[0] - min(losses) > _EVIDENCE else [], best

    def _loss(self, scores: Floats) -> float:
        """Less the log likelihood of those who were held out; for numbers, under a normal law."""
        people, sums, squares = self._held
        if self._yes_no:
            return float(np.sum(people * np.log1p(np.exp(scores)) - sums * scores))
        error = np.sum(squares - 2 * sums * scores + people * scores**2) / people.sum()
        return float(people.sum() / 2 * np.log(max(error, 0) + 1e-10))

    def _tree(self, scores: Floats, rate: float) -> tuple[_Tree, Ints]:
        """One more tree for each fold, and the leaf of each fold and cell."""
        folds, people = len(scores), self._people
        mean = _chance(scores) if self._yes_no else scores
        expected = people * mean
        slope, bend = self._sums - expected, expected * (1 - mean) if self._yes_no else people
        # What a split gains by luck, for each bin that it is free to place.
        luck = np.sum(self._squares - (self._sums + slope) * mean) / (bend.sum() + 1e-12)
        weights = slope.ravel(), bend.ravel(), people.ravel()
        node, splits = np.broadcast_to(np.arange(folds)[:, None], scores.shape), []
        for depth in range(_DEPTH):
            splits.append(self._split(node, folds << depth, weights, luck))
            node = splits[-1].descend(node, self._bins)
        pull, weight = (np.bincount(node.ravel(), w, folds << _DEPTH) for w in weights[:2])
        steps = rate * pull / (weight + min(luck, 1) + 1e-12)
        if self._yes_no:
            steps = steps.clip(-_LONGEST_STEP, _LONGEST_STEP)
        return _Tree(splits, steps), node

    def _split(self, node: Ints, nodes: int, weights: Sequence[Floats], luck: float) -> _Split:
        width, first = self._width, node * self._width
        places = ((first + bins).ravel() for bins in self._bins)
        counted = np.array([[np.bincount(at, w, nodes * width) for w in weights] for at in places])
        # Its axes: slope, bend or people; way of splitting; node; bin.
        totals = counted.reshape(-1, 3, nodes, width).swapaxes(0, 1)[:, self._feature]
        damping, grouped = min(luck, 1) + 1e-12, self._grouped
        pull, weight, people = totals[:, grouped]
        order = np.broadcast_to(np.arange(width), totals.shape[1:]).copy()
        own = np.where(people >= _FEWEST, pull / (weight + damping), 0)
        order[grouped] = np.argsort(own, kind="stable")
        totals[:, grouped] = np.take_along_axis(totals[:, grouped], order[None, grouped], -1)

        left = totals.cumsum(axis=-1)
        whole = left[..., -1:]
        right = whole - left
        gain = sum(side[0] ** 2 / (np.abs(side[1]) + damping) for side in (left, right))
        gain -= whole[0] ** 2 / (whole[1] + damping)
        gain[grouped] -= luck * np.maximum((people >= _FEWEST).sum(-1, keepdims=True) - 2, 0)
        allowed = np.minimum(left[2], right[2]) >= _FEWEST
        allowed[grouped, :, :-1] &= np.diff(np.sort(own)) > 0  # Thin bins are not told apart.
        gain = np.where(allowed, gain, -np.inf).swapaxes(0, 1).reshape(nodes, -1)

        each, best = np.arange(nodes), gain.argmax(axis=1)
        way, cut = np.divmod(best, width)
        goes_right = np.argsort(order[way, each]) > cut[:, None]
        goes_right[np.isinf(gain[each, best])] = False
        return _Split(self._feature[way], goes_right, np.maximum(gain[each, best], 0))
