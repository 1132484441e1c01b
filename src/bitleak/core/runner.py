"""The run loop: a learner, a stream of queries and an oracle."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bitleak.core.arrays import Floats, finite, log_spaced
from bitleak.core.learner import Learner
from bitleak.core.oracle import SimulatedOracle
from bitleak.core.subspace import Batch
from bitleak.core.theory import stray_variance
from bitleak.errors import InputError

Oracle = Callable[[Floats, float], bool]

_PIECE_VALUES = 2**19  # A piece of this many weights stays in cache from one pass to the next.


@dataclass(frozen=True)
class RunResult:
    """What a run measured. Errors need the truth, and are None or empty without it."""

    #: Queries answered, and those of them that were put to the oracle.
    queries: int
    oracle_calls: int
    #: The mean of |answer - w·q|, each answer given before its own reply.
    average_error: float | None
    #: (queries, average error so far) at log-spaced points.
    curve: tuple[tuple[int, float], ...]
    #: The RMS error that remains, under the prior, because queries stray from the subspace.
    error_floor: float
    warnings: tuple[str, ...]


def run(
    learner: Learner,
    queries: ArrayLike | Iterable[ArrayLike],
    oracle: Oracle,
    truth: ArrayLike | None = None,
) -> RunResult:
    """Put a T x D array of queries, or an iterable of such chunks, through learner and oracle.

    A `SimulatedOracle` takes the compiled path; any other callable gets `ask` and `tell`.
    A chunk that holds a bad query is refused whole. `truth` is used for scoring only.

    >>> import bitleak as bl
    >>> secret, noise = [1.0, 0.0, 1.0], bl.Gaussian(1)
    >>> learner = bl.BayesFilter(bl.Subspace(np.eye(3)), noise)
    >>> queries = np.random.default_rng(0).random((5000, 3))
    >>> run(learner, queries, bl.SimulatedOracle(secret, noise), truth=secret).average_error < 0.2
    True
    """
    space = learner.space
    secret = None if truth is None else finite("truth", truth, 1)
    compiled = oracle if type(oracle) is SimulatedOracle else None
    vectors = {"truth": secret, "oracle's secret": compiled._secret if compiled else None}
    for name, vector in vectors.items():
        if vector is not None and len(vector) != space._length:
            raise InputError(
                f"The {name} has length {len(vector)}, but there are {space._length} records."
            )
    if compiled and secret is not None and np.array_equal(secret, compiled._secret):
        secret = compiled._secret  # One product then serves both.

    score = _Score()
    for chunk in _chunks(queries):
        array = space._checked(chunk)
        if compiled:
            _run_compiled(learner, array, compiled, secret, score)
        else:
            _run_by_turns(learner, array, oracle, secret, score)
    if not score.queries:
        raise InputError("The stream held no queries.")
    learner._announce()
    return score.result(learner, scored=secret is not None)


def _chunks(queries: ArrayLike | Iterable[ArrayLike]) -> Iterator[ArrayLike]:
    rows_in_a_list = isinstance(queries, list | tuple) and queries and np.ndim(queries[0]) < 2
    if rows_in_a_list or hasattr(queries, "__array__") or not isinstance(queries, Iterable):
        yield queries  # type: ignore[misc]
    else:
        yield from queries


def _run_compiled(
    learner: Learner, queries: Floats, oracle: SimulatedOracle, truth: Floats | None, score: _Score
) -> None:
    # Checking the whole chunk first would read it from memory twice, so undo instead.
    size = max(960, _PIECE_VALUES // max(queries.shape[1], 64))
    undo = None
    if len(queries) > size:
        undo = learner._snapshot(), copy.deepcopy(oracle._rng), oracle._drawn
    for start in range(0, len(queries), size):
        piece = queries[start : start + size]
        try:
            batch = learner.space._project(piece, score.queries)
        except InputError:
            if undo:
                learner._restore(undo[0])
                oracle._rng, oracle._drawn = undo[1:]
            raise
        exact = piece @ oracle._secret
        answers, thresholds = learner._learn_bits(batch, exact, oracle._upcoming(len(piece)))
        calls = len(piece) - int(np.count_nonzero(np.isnan(thresholds)))
        oracle._spend(calls)
        if truth is not None:
            answers -= exact if truth is oracle._secret else piece @ truth
        score.add(batch, answers, calls)
    learner._waiting = False


def _run_by_turns(
    learner: Learner, queries: Floats, oracle: Oracle, truth: Floats | None, score: _Score
) -> None:
    batch = learner.space._project(queries, score.queries)
    answers, calls = np.empty(len(queries)), 0
    for t, query in enumerate(queries):
        answers[t], threshold = learner.ask(query)
        if threshold is not None:
            learner.tell(oracle(query, threshold))
            calls += 1
    score.add(batch, answers if truth is None else answers - queries @ truth, calls)


class _Score:
    """Running totals, whose size grows only with log T."""

    def __init__(self) -> None:
        self.queries = self.calls = 0
        self.error = self.stray = 0.0
        self.curve: list[tuple[int, float]] = []
        self._points = log_spaced(4)
        self._next = next(self._points)

    def add(self, batch: Batch, misses: Floats, calls: int) -> None:
        errors = np.abs(misses)
        while self._next <= self.queries + len(errors):
            total = self.error + float(errors[: self._next - self.queries].sum())
            self.curve.append((self._next, total / self._next))
            self._next = next(self._points)
        self.queries += len(errors)
        self.calls += calls
        self.error += float(errors.sum())
        if batch.strays.any():
            self.stray += float(stray_variance(*batch.strays.T).sum())

    def result(self, learner: Learner, scored: bool) -> RunResult:
        average = self.error / self.queries
        curve = [point for point in self.curve if point[0] < self.queries]
        floor = learner._range * math.sqrt(self.stray / self.queries)
        notes = learner.warnings
        if floor > 1e-4 * learner._range:
            notes += (
                f"Queries stray from the subspace, which leaves an error floor of about "
                f"{floor:.2g} that more queries will not remove. More dimensions would lower it.",
            )
        return RunResult(
            self.queries,
            self.calls,
            average if scored else None,
            (*curve, (self.queries, average)) if scored else (),
            floor,
            notes,
        )
