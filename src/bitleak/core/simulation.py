"""The paper's setting, simulated: a random secret, and queries over a few groups of records."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bitleak.core.arrays import Floats, log_spaced
from bitleak.core.learners import make_learner
from bitleak.core.noise import Noise
from bitleak.core.oracle import SimulatedOracle
from bitleak.core.runner import run
from bitleak.core.subspace import Subspace
from bitleak.core.theory import one_bit_limit
from bitleak.errors import InputError, choose, whole_number

#: From uniform numbers, one for each group, to the groups' weights.
STREAMS: dict[str, Callable[[Floats], Floats]] = {
    "aligned": lambda u: (u == u.max(axis=1, keepdims=True)).astype(float),
    "mixed": lambda u: 1 - u,
}


@dataclass(frozen=True)
class ErrorPoint:
    queries: int
    #: The mean error of all answers so far.
    average_error: float
    #: The RMS error of the present estimate on fresh queries, and the least that one bit allows.
    final_error: float
    limit: float


@dataclass(frozen=True)
class LearnerRun:
    learner: str
    average_error: float
    final_error: float
    #: Of log average error against log T, over the last two decades.
    slope: float | None
    curve: tuple[ErrorPoint, ...]
    warnings: tuple[str, ...]


class Simulation:
    """Only the groups' sums matter, so a query is d weights however many records there are."""

    def __init__(
        self, records: int, dims: int, queries: int, noise: Noise, stream: str, seed: int
    ) -> None:
        self.records, self.dims = whole_number("--records", records), whole_number("--dims", dims)
        self.queries = whole_number("--queries", queries)
        self.seed = whole_number("--seed", seed, least=0)
        if self.dims > min(self.records, 5000):
            raise InputError(f"--dims {dims} must be at most --records, and at most 5,000.")
        self._noise, self._weights = noise, choose("stream", stream, STREAMS)
        sizes = (self.records + np.arange(self.dims)) // self.dims
        self.space = Subspace._of_cells(sizes)
        self.truth: Floats = self._rng(0).binomial(sizes, 0.5) / self.space._ones

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self._weights(rng.random((count, self.dims))) * self.space._ones

    def runs(self, name: str, thresholds: str = "median") -> Iterator[LearnerRun]:
        """The run so far, at log-spaced points up to the last query."""
        learner = make_learner(name, self.space, self._noise, self.queries, thresholds)
        bounds = 0, math.sqrt(self.records)
        oracle = SimulatedOracle(self.truth, self._noise, self.seed, bounds=bounds)
        rng, fresh = self._rng(1), self.draw(self._rng(2), 2000)
        rows, done, total, curve = max(1024, 2**16 // self.dims), 0, 0.0, []
        for point in log_spaced(4):
            point = min(point, self.queries)
            chunks = (
                self.draw(rng, min(rows, point - start)) for start in range(done, point, rows)
            )
            part = run(learner, chunks, oracle, self.truth)
            done, total = point, total + (part.average_error or 0) * part.queries
            final = math.sqrt(np.mean((fresh @ (learner.estimate - self.truth)) ** 2))
            limit = one_bit_limit(self._noise, self.dims, done)
            curve.append(ErrorPoint(done, total / done, final, limit))
            yield LearnerRun(name, total / done, final, _slope(curve), tuple(curve), part.warnings)
            if done == self.queries:
                return

    def _rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(purpose,)))


def _slope(curve: list[ErrorPoint]) -> float | None:
    late = [p for p in curve if p.queries >= curve[-1].queries / 100 and p.average_error > 0]
    if len(late) < 2:
        return None
    x, y = np.log([(point.queries, point.average_error) for point in late]).T
    return float(np.polyfit(x, y, 1)[0])
