"""The thresholds of one page of yes/no questions, each picked in the light of the replies before.

It follows the page's counts with a filter of its own. The posterior hears only what was asked.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import blas

from bitleak.adversary.belief.posterior import Posterior
from bitleak.adversary.belief.replies import (
    COLUMNS,
    HIGH,
    LEAST,
    LOW,
    MOST,
    ReplyModel,
    threshold_for,
    weigh,
)
from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import Floats
from bitleak.core.kernels.jit import kernel
from bitleak.interfaces.exchange import Queries

_CHUNK = 64  # Queries that are followed on their own small covariance.


class Thresholds:
    def __init__(self, briefing: Briefing, posterior: Posterior, page: Queries, start: int) -> None:
        self._model = ReplyModel.of(briefing.interface, briefing.thresholds)
        self._posterior, self._page, self._start, self._done = posterior, page, start, 0
        # The filter's variables are the cells or the queries, whichever are fewer.
        by_cell = len(page.groups) < page.length
        joint = posterior.joint
        law = joint.law_of_cells(page.groups) if by_cell else joint.law(page.groups, page.weights)
        self._weights = page.weights if by_cell else np.eye(page.length)
        self._covariance, self._moved = law.covariance, np.zeros(len(law.mean))
        self._chunk, self._gains = slice(0, 0), np.empty((2, 0))
        self._reach, self._gram, self._shifts = np.empty((0, 0)), np.empty((0, 0)), np.empty(0)

    def play(self, shown: Floats, asked: Queries | None = None) -> Floats:
        """The thresholds of the next queries. They are done with once `asked`."""
        start, queries = self._done, asked or self._page.rows(slice(self._done, self._done + 1))
        answers = self._posterior.expected(queries, by_joint=True)
        spread = math.sqrt(self._model.variance + self._model.unit**2)
        thresholds = self._posterior.repeats.thresholds(queries, answers, spread)
        signs, at = 2.0 * queries.counted - 1, 0
        while at < queries.length:
            if start + at >= self._chunk.stop:
                self._next_chunk()
            part = slice(at, min(queries.length, self._chunk.stop - start))
            turns = answers[part], signs[part], shown[part], thresholds[part]
            state = self._gram, self._shifts, self._gains, self._posterior.blur
            _follow(
                self._model,
                *state,
                start + at - self._chunk.start,
                self._start + start + at,
                *turns,
            )
            at = part.stop
        self._done += queries.length if asked else 0
        return thresholds

    def _next_chunk(self) -> None:
        if self._gains.size:
            moves, narrowings = self._gains
            lower = np.tril(self._gram.T * narrowings, -1) + np.eye(len(moves))
            reach = blas.dtrsm(1.0, lower, self._reach.T, side=1, lower=1, trans_a=1).T
            self._moved += moves @ reach
            self._covariance -= (reach.T * narrowings) @ reach
        self._chunk = slice(self._chunk.stop, self._chunk.stop + _CHUNK)
        weights = self._weights[self._chunk]
        self._reach, self._shifts = weights @ self._covariance, weights @ self._moved
        self._gram, self._gains = self._reach @ weights.T, np.zeros((2, len(weights)))


@kernel
def _follow(
    model: ReplyModel,
    gram: Floats,
    shifts: Floats,
    gains: Floats,
    blur: float,
    first: int,
    turn: int,
    answers: Floats,
    signs: Floats,
    shown: Floats,
    thresholds: Floats,
) -> None:
    """Fill in the thresholds that are NaN, and bring `answers` and the filter up to date."""
    reply = np.zeros(COLUMNS)
    for i in range(len(answers)):
        t, variance = first + i, max(gram[first + i, first + i], 0.0)
        answers[i] += signs[i] * shifts[t]
        if math.isnan(thresholds[i]):
            thresholds[i] = threshold_for(model, answers[i], variance + blur, turn + i)
        if math.isnan(shown[i]):
            continue
        above = shown[i] > thresholds[i]
        reply[LOW], reply[HIGH] = (thresholds[i], math.inf) if above else (-math.inf, thresholds[i])
        reply[LEAST], reply[MOST] = reply[LOW] - model.centre, reply[HIGH] - model.centre
        if model.stepped:
            reply[LEAST], reply[MOST] = 0.0, math.inf
        a, b, _ = weigh(model, reply, answers[i], variance + blur)
        gains[0, t], gains[1, t] = signs[i] * a, min(max(b, 0.0), 1 / (variance + 1e-300))
        for u in range(t + 1, len(gram)):
            shifts[u] += gains[0, t] * gram[t, u]
            factor = gains[1, t] * gram[t, u]
            for v in range(u, len(gram)):
                gram[u, v] -= factor * gram[t, v]
