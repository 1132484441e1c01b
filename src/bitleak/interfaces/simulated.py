"""An interface that is simulated from its description and the true sums."""

from __future__ import annotations

import math

import numpy as np

from bitleak.core.arrays import Floats, Ints
from bitleak.core.noise import Noise
from bitleak.interfaces.description import Interface
from bitleak.interfaces.exchange import Exchange, Queries, as_bits
from bitleak.interfaces.steps import Draw, through

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's step from one state to the next.


class Simulated:
    real, spent, closed = False, 0, ""

    def __init__(
        self, interface: Interface, sums: Floats, sizes: Ints, rng: np.random.Generator
    ) -> None:
        self._interface, self._sums, self._sizes = interface, sums, sizes
        self._keys = rng.integers(2**64, size=len(sums), dtype=np.uint64)
        sparse = interface.sparse
        self._shift = float(sparse.threshold_noise.sample(rng, 1)[0]) if sparse else 0.0
        self.by_turns = sparse is not None  # It must see each threshold, to count its yeses.
        # For each value, the keys of those who have it.
        if interface.scale.many:
            counts = sums.T
            self._key_of_value = rng.integers(2**64, size=counts.shape, dtype=np.uint64)
        else:
            counts = np.array([sizes - sums, sums])
            self._key_of_value = np.array([self._keys[::-1] * _GOLDEN_GAMMA, self._keys])
        if interface.keyed == "counted":
            self._key_of_value *= counts > 0
            self._salt = rng.integers(2**64, dtype=np.uint64)
        else:
            self._salt = np.uint64(0)

    def reply(self, queries: Queries, rng: np.random.Generator) -> Exchange:
        interface = self._interface
        answers = queries.totals(self._sums, self._sizes)
        shown = through(interface.steps, answers, self._draw(queries, rng)) - self._shift
        if interface.refuses:
            shown[queries.weights @ self._sizes[queries.groups] <= interface.refuses] = math.nan
        if interface.sparse:
            shown = as_bits(shown, queries.thresholds)
            self.spent += int(np.sum(shown == math.inf))
            if self.spent == interface.sparse.yeses:
                self.closed = "yeses-spent"
        return Exchange(queries, shown)

    def _draw(self, queries: Queries, rng: np.random.Generator) -> Draw:
        if not self._interface.keyed:
            return lambda law: law.sample(rng, queries.length)
        marks = np.full(queries.length, self._salt)
        for value in np.unique(queries.counted):
            counting = queries.counted == value
            marks[counting] += queries.rows(counting).fingerprints(self._key_of_value[value])

        def keyed(law: Noise) -> Floats:
            draws = law.quantile(_scrambled(marks))
            marks[:] += _GOLDEN_GAMMA  # Each random step gets numbers of its own.
            return draws

        return keyed


def _scrambled(marks: np.ndarray) -> Floats:
    """Uniform numbers in (0, 1), by SplitMix64's finaliser: related sets get unrelated noise."""
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        marks = (marks ^ (marks >> shift)) * factor
    return np.asarray((((marks ^ (marks >> 31)) >> 12) + 0.5) / 2**52)
