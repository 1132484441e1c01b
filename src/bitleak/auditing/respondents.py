"""What stands on the other side of the adversary: here, a simulated interface or a log."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from bitleak.auditing.adversary import Adversary, Replies, fingerprints
from bitleak.auditing.interface import Interface
from bitleak.auditing.scoring import Truth
from bitleak.auditing.workloads import Queries
from bitleak.core.arrays import Floats
from bitleak.errors import Interrupted, OracleError


class Respondent(ABC):
    #: Whether the noise is only declared, and so worth checking.
    real = True
    #: The most queries to draw at once.
    page_rows = 2**14
    #: What it must remember across a checkpoint: yeses given, or calls made.
    spent = 0
    #: Why it answers no more, once that is so.
    closed = ""
    #: What broke off the last exchange.
    failure: OracleError | Interrupted | None = None

    @abstractmethod
    def exchange(
        self, adversary: Adversary, queries: Queries, start: int, rng: np.random.Generator
    ) -> Iterator[Replies]:
        """Put the queries, the first of which is number `start`, and yield the replies in order."""


class Simulated(Respondent):
    real = False

    def __init__(self, interface: Interface, truth: Truth, rng: np.random.Generator) -> None:
        self._interface, self._sums, self._sizes = interface, truth.sums, truth.sizes
        self._keys = rng.integers(2**64, size=len(truth.sums), dtype=np.uint64)
        sparse = interface.sparse
        self._shift = float(sparse.threshold_noise.sample(rng, 1)[0]) if sparse else 0.0

    def exchange(
        self, adversary: Adversary, queries: Queries, start: int, rng: np.random.Generator
    ) -> Iterator[Replies]:
        shown, sparse = self._shown(queries, rng), self._interface.sparse
        if not sparse:
            yield adversary.take(queries, shown)
            return
        done = 0
        while done < len(shown) and self.spent < sparse.yeses:
            rows = slice(done, done + sparse.yeses - self.spent)  # Too few to overshoot.
            replies = adversary.take(queries.rows(rows), shown[rows])
            self.spent += int(np.sum(replies.shown > 0))
            done = rows.stop
            yield replies
        if self.spent == sparse.yeses:
            self.closed = f"The interface stopped answering after its {sparse.yeses:,} yeses."

    def _shown(self, queries: Queries, rng: np.random.Generator) -> Floats:
        interface, weights = self._interface, queries.weights
        if interface.sticky:
            noise = interface.noise.quantile(_scrambled(fingerprints(queries, self._keys)))
        else:
            noise = interface.noise.sample(rng, len(weights))
        shown = interface.show(weights @ self._sums[queries.groups] + noise - self._shift)
        if interface.suppress:
            shown[weights @ self._sizes[queries.groups] <= interface.suppress] = math.nan
        return shown


class Recorded(Respondent):
    def __init__(self, shown: Floats, thresholds: Floats | None) -> None:
        self._shown, self._thresholds = shown, thresholds

    def exchange(
        self, adversary: Adversary, queries: Queries, start: int, rng: np.random.Generator
    ) -> Iterator[Replies]:
        rows = slice(start, start + len(queries.weights))
        thresholds = None if self._thresholds is None else self._thresholds[rows]
        yield adversary.take(queries, self._shown[rows], thresholds)


def _scrambled(marks: np.ndarray) -> Floats:
    """Uniform numbers in (0, 1), by SplitMix64's finaliser: related sets get unrelated noise."""
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        marks = (marks ^ (marks >> shift)) * factor
    return np.asarray((((marks ^ (marks >> 31)) >> 12) + 0.5) / 2**52)
