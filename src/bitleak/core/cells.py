"""A learner of the sums of disjoint cells: the form in which audits use the learners."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bitleak.core.arrays import Arrays, Bounds, Floats, Ints
from bitleak.core.bayes import BayesFilter
from bitleak.core.learners import make_learner
from bitleak.core.noise import Noise
from bitleak.core.subspace import Batch, Subspace


class Normal(NamedTuple):
    mean: Floats
    covariance: Floats


class Prior(NamedTuple):
    """A normal law whose covariance is diag(apart) + together·togetherᵀ."""

    mean: Floats
    apart: Floats
    together: Floats

    def precision(self) -> Floats:
        scaled = self.together / self.apart
        return np.diag(1 / self.apart) - np.outer(scaled, scaled / (1 + scaled @ self.together))


class CellLearner:
    """Queries are 1 or 0 for each cell, and all estimates are of the cells' sums."""

    def __init__(
        self,
        sizes: Ints,
        noise: Noise,
        bounds: Bounds,
        name: str = "bayes",
        horizon: int = 1,
        thresholds: str = "median",
    ) -> None:
        space = Subspace._of_cells(sizes)
        self._learner = make_learner(name, space, noise, horizon, thresholds, bounds)
        self._root_size = space._ones  # A coordinate is a cell's sum over this.

    @property
    def has_belief(self) -> bool:
        """Whether it has a normal belief, as opposed to certified intervals."""
        return isinstance(self._learner, BayesFilter)

    @property
    def sums(self) -> Floats:
        return self._learner._centre * self._root_size

    @property
    def belief(self) -> Normal:
        root = self._root_size
        return Normal(self.sums, self._filter._covariance * root * root[:, None])

    @property
    def prior(self) -> Prior:
        own, root = self._filter, self._root_size
        return Prior(own._prior_mean * root, own._prior_apart * root**2, own._prior_together * root)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._learner.warnings

    def margins(self, level: float) -> Floats:
        return self._learner._margins(Batch.inside(np.diag(self._root_size)), level)[0]

    def keep_to_grid(self, step: float, offset: float, lowest: float) -> None:
        """Ask only what can differ: thresholds at offset + n·step, and none below `lowest`."""
        self._filter._keep_to_grid(step, offset, lowest)

    def thresholds(self, weights: Floats) -> Floats:
        """Those that it would pick now. NaN for a query that it has no use for."""
        # The paper's learner counts the queries that it passes over, and must not do so twice.
        before = None if self.has_belief else self.snapshot()
        thresholds = self.learn_bits(weights, np.full(len(weights), math.nan))[1]
        if before:
            self.restore(before)
        return np.asarray(thresholds)

    def learn_bits(self, weights: Floats, noisy: Floats) -> Floats:
        """Learn only whether each noisy answer is above its threshold: (answers, thresholds)."""
        return self._learner._learn_bits(self._batch(weights), noisy, np.zeros(len(noisy)))

    def learn_intervals(self, weights: Floats, low: Floats, high: Floats) -> Floats:
        """Learn that each noisy answer lies in (low, high], and give the answers expected."""
        return np.asarray(self._filter._learn_intervals(self._batch(weights), low, high)[0])

    def snapshot(self) -> Arrays:
        return self._learner._snapshot()

    def restore(self, arrays: Arrays) -> None:
        self._learner._restore(arrays)

    @property
    def _filter(self) -> BayesFilter:
        assert isinstance(self._learner, BayesFilter)
        return self._learner

    def _batch(self, weights: Floats) -> Batch:
        return Batch.inside(weights * self._root_size)
