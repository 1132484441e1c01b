"""Choosing from a pool of candidates, by how their counts bear on some cells or on the pattern."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bitleak.adversary.inference.joint import Law
from bitleak.adversary.inference.posterior import Posterior
from bitleak.adversary.strategies.worth import Gauge, shares_told
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.interfaces.exchange import Queries


class Pool(NamedTuple):
    queries: Queries
    law: Law
    #: Each one's expected answer, and the records that it selects.
    means: Floats
    records: Floats

    @classmethod
    def of(cls, posterior: Posterior, masks: Bools, counted: Ints | None = None) -> Pool:
        cells = np.flatnonzero(masks.any(axis=0))
        queries = Queries.of(cells, masks[:, cells].astype(float))
        if counted is not None:
            queries = queries._replace(counted=counted)
        law, records = (
            posterior.joint.law(cells, queries.weights),
            queries.weights @ posterior.cells.sizes[cells],
        )
        return cls(queries, law, posterior.answers(queries, law.mean), records)

    def worths(self, gauge: Gauge, bearing: Floats, variances: Floats | None = None) -> Floats:
        """`bearing` is each count's covariance with what is wanted, scaled by what is at stake."""
        variances = self.law.variance if variances is None else variances
        told = shares_told(gauge, self.means, variances, self.records)
        return np.asarray(told * np.einsum("ij,ij->i", bearing, bearing) / (variances + 1e-9))

    def best(
        self, posterior: Posterior, gauge: Gauge, bearing: Floats, count: int, least: float = -1
    ) -> Ints:
        """Up to `count` that are worth over `least`, each as if those before had been answered."""
        repeats, covariance, bearing = posterior.repeats, self.law.covariance, bearing.copy()
        once = repeats.declared or repeats.suspected
        marks = np.array(repeats.marks(self.queries))
        usable = np.array([not repeats.is_spent(mark) for mark in marks.tolist()])
        chosen: list[int] = []
        variances, taken = covariance.diagonal().copy(), np.zeros((count, len(covariance)))
        while len(chosen) < count:
            worths = self.worths(gauge, bearing, np.maximum(variances, 0)) * usable
            if worths[best := int(worths.argmax())] <= least:
                break
            own = slice(best, best + 1)
            gain = shares_told(gauge, self.means[own], variances[own], self.records[own])[0]
            gain /= max(variances[best], 1e-9)
            reach = covariance[best] - taken[: len(chosen), best] @ taken[: len(chosen)]
            bearing -= np.outer(gain * reach, bearing[best])
            taken[len(chosen)] = reach * np.sqrt(gain)
            variances -= taken[len(chosen)] ** 2
            usable &= ~(once & (marks == marks[best]))
            chosen.append(best)
        return np.array(chosen, np.int64)
