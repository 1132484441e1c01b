"""A pool of candidates, and how their counts bear on some cells or on the pattern."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bitleak.adversary.attacks.worth import Gauge, shares_told
from bitleak.adversary.belief.joint import Law
from bitleak.adversary.belief.posterior import Posterior
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.interfaces.exchange import Queries


class Pool:
    def __init__(
        self,
        posterior: Posterior,
        masks: Bools,
        bearing: Callable[[Law], Floats] = lambda law: law.pattern,
        counted: Ints | None = None,
    ) -> None:
        """`bearing` gives each count's covariance with each thing that is wanted."""
        cells = np.flatnonzero(masks.any(axis=0))
        queries = Queries.of(cells, masks[:, cells].astype(float))
        self.queries = queries if counted is None else queries._replace(counted=counted)
        self._law, self._repeats = posterior.joint.law(cells, queries.weights), posterior.repeats
        self._bearing, self._refuses = bearing(self._law), posterior.interface.refuses
        #: Each one's expected answer, its variance, and the records that it selects.
        self.means = posterior.answers(self.queries, self._law.mean)
        self.variances = self._law.variance
        self.records = queries.weights @ posterior.cells.sizes[cells]

    @cached_property
    def usable(self) -> Bools:
        """Those that would be answered, and with a new draw of noise."""
        spent = np.array([self._repeats.is_spent(mark) for mark in self._marks.tolist()])
        return np.asarray(~spent & (self.records > self._refuses))

    @cached_property
    def _marks(self) -> Floats:
        return np.array(self._repeats.marks(self.queries))

    @cached_property
    def _covariance(self) -> Floats:
        return self._law.covariance

    def removed(self, gauge: Gauge) -> Floats:
        """The variance that each reply should take away from each thing that is wanted."""
        return np.asarray(self._gains(gauge)[:, None] * self._bearing**2)

    def suppose(self, gauge: Gauge, asked: int) -> None:
        """From now on, judge the others as if this one had been answered."""
        reach = self._covariance[asked].copy()
        moves = self._gains(gauge)[asked] * reach
        self._bearing -= np.outer(moves, self._bearing[asked])
        self._covariance -= np.outer(moves, reach)
        self.variances = np.maximum(self.variances - moves * reach, 0)
        if self._repeats.declared or self._repeats.suspected:
            self.usable &= self._marks != self._marks[asked]

    def _gains(self, gauge: Gauge) -> Floats:
        told = shares_told(gauge, self.means, self.variances, self.records)
        return np.asarray(told / (self.variances + 1e-9))
