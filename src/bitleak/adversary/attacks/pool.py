"""A pool of candidates, and how their counts bear on some cells or on the pattern."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bitleak.adversary.attacks.worth import Gauge, shares_told
from bitleak.adversary.belief.joint import Law
from bitleak.adversary.belief.posterior import Posterior
from bitleak.adversary.belief.selections import Selections
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.interfaces.exchange import Queries


class Pool:
    def __init__(
        self,
        posterior: Posterior,
        sets: Selections,
        bearing: Callable[[Law], Floats] = lambda law: law.pattern,
        counted: Ints | None = None,
    ) -> None:
        """`bearing` gives each count's covariance with each thing that is wanted."""
        self.sets, self._joint, self._repeats = sets, posterior.joint, posterior.repeats
        self._counted = np.ones(sets.count, np.int64) if counted is None else counted
        self._law = sets.law(posterior.joint)
        self._bearing = bearing(self._law)
        #: The records that each one selects, its expected answer, and the variance of that.
        self.records = sets.sums(posterior.cells.sizes)
        lowest = posterior.interface.scale.bounds[0] * self.records
        self.means = np.where(self._counted, lowest + self._law.mean, self.records - self._law.mean)
        self.variances = self._law.variance
        self._marks = sets.sums(self._repeats.keys) + self._counted / 2
        #: Those that would be answered, and with a new draw of noise.
        self.usable: Bools = ~self._repeats.spent(self._marks)
        self.usable &= self.records > posterior.interface.refuses

    def queries(self, chosen: Ints) -> Queries:
        cells = np.unique(np.concatenate([self.sets.cells_of(one) for one in chosen]))
        queries = Queries.of(cells, self.sets.weights_on(cells)[chosen])
        return queries._replace(counted=self._counted[chosen])

    @cached_property
    def _covariance(self) -> Floats:
        """But for the errors of the cells that two candidates share."""
        return self._law._replace(own=np.zeros(self.sets.count)).covariance

    def removed(self, gauge: Gauge) -> Floats:
        """The variance that each reply should take away from each thing that is wanted."""
        return np.asarray(self._gains(gauge)[:, None] * self._bearing**2)

    def suppose(self, gauge: Gauge, asked: int) -> None:
        """From now on, judge the others as if this one had been answered."""
        cells, errors = self.sets.cells_of(asked), np.zeros_like(self._joint.errors)
        errors[cells] = self._joint.errors[cells]
        reach = self._covariance[asked] + self.sets.sums(errors)
        moves = self._gains(gauge)[asked] * reach
        self._bearing -= np.outer(moves, self._bearing[asked])
        self._covariance -= np.outer(moves, reach)
        self.variances = np.maximum(self.variances - moves * reach, 0)
        if self._repeats.declared or self._repeats.suspected:
            self.usable &= self._marks != self._marks[asked]

    def _gains(self, gauge: Gauge) -> Floats:
        told = shares_told(gauge, self.means, self.variances, self.records)
        return np.asarray(told / (self.variances + 1e-9))
