"""The paper's mechanism and binary oracle, simulated."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from bitleak.core.arrays import Bounds, Floats, checked_bounds, finite
from bitleak.core.noise import as_noise
from bitleak.errors import InputError, whole_number


class SimulatedOracle:
    """Says whether secret·query, plus fresh noise, is above a threshold.

    >>> oracle = SimulatedOracle([1, 0, 1], noise=None)
    >>> oracle([1, 1, 1], 1.5), oracle([1, 1, 1], 2)
    (True, False)
    """

    def __init__(
        self, secret: ArrayLike, noise: object, seed: int = 0, *, bounds: Bounds = (0, 1)
    ) -> None:
        self._secret = finite("secret", secret, 1).copy()
        low, high = checked_bounds(bounds)
        outside = np.flatnonzero((self._secret < low) | (self._secret > high))
        if len(outside):
            raise InputError(
                f"The secret of record {outside[0]} is outside its bounds [{low:g}, {high:g}]. "
                "Pass bounds= to both the oracle and the learner."
            )
        self.noise = as_noise(noise)
        self._rng = np.random.default_rng(whole_number("The seed", seed, least=0))
        self._drawn: Floats = np.empty(0)

    def __call__(self, query: ArrayLike, threshold: float) -> bool:
        weights = finite("query", query, 1)
        if len(weights) != len(self._secret):
            raise InputError(
                f"A query has length {len(weights)}, but there are {len(self._secret)} records."
            )
        if threshold is None or not math.isfinite(threshold):
            raise InputError(f"The threshold must be a finite number, not {threshold!r}.")
        above = weights @ self._secret + self._upcoming(1)[0] > threshold
        self._spend(1)
        return bool(above)

    def _upcoming(self, count: int) -> Floats:
        """The noise of the next calls. It is the same whether they come singly or in chunks."""
        if len(self._drawn) < count:
            more = self.noise.sample(self._rng, max(1024, count - len(self._drawn)))
            self._drawn = np.concatenate([self._drawn, more])
        return self._drawn[:count]

    def _spend(self, count: int) -> None:
        self._drawn = self._drawn[count:]
