"""What the other values of a secret say of one value's count: the people must add up.

Those of a group who lack a value are spread over the others by a Dirichlet-multinomial law. So
where nothing has been heard of the others, they say nothing, and no prior is counted twice.
"""

from __future__ import annotations

import math

import numpy as np

from bitleak.adversary import tuning
from bitleak.core.arrays import Floats, Ints
from bitleak.core.kernels.jit import inlined, kernel


def from_rivals(sizes: Ints, evidence: Floats, rates: Floats) -> Floats:
    """For each value, the log likelihood of all that was heard of the others, by its own count.

    `evidence` and the result have a row for each value, with the counts from 0 to each group's size
    laid end to end. `rates` has the share that each value is expected to have of each group.
    """
    weights = tuning.RIVAL_CONCENTRATION * rates / rates.sum(axis=0)
    return _messages(sizes, np.ascontiguousarray(evidence), weights, tuning.MOST_FROM_A_RIVAL)


@kernel
def _messages(sizes: Ints, evidence: Floats, weights: Floats, most: float) -> Floats:
    values, messages, start = len(evidence), np.zeros_like(evidence), 0
    for group, size in enumerate(sizes):
        own = np.empty((values, size + 1))
        for v in range(values):
            logs = evidence[v, start : start + size + 1]
            best, ways = logs.max(), 1.0
            for n in range(size + 1):
                own[v, n] = ways * math.exp(max(logs[n] - best, -most))
                ways *= (weights[v, group] + n) / (n + 1)
            own[v] /= own[v].max()
        # The laws of the total of the values before each one, and of those after it.
        before, after = np.zeros((values + 1, size + 1)), np.zeros((values + 1, size + 1))
        before[0, 0] = after[values, 0] = 1.0
        for v in range(values):
            _add_up(before[v], own[v], before[v + 1])
            _add_up(after[values - v], own[values - v - 1], after[values - v - 1])
        rest, total = np.empty(size + 1), weights[:, group].sum()
        for v in range(values):
            _add_up(before[v], after[v + 1], rest)
            said, ways = messages[v, start : start + size + 1], 1.0
            for n in range(size + 1):
                said[size - n] = math.log(rest[n] / ways + 1e-300)
                ways *= (total - weights[v, group] + n + 1e-12) / (n + 1)
            said -= said.max()
        start += size + 1
    return np.maximum(messages, -most)


@inlined
def _add_up(first: Floats, second: Floats, total: Floats) -> None:
    for n in range(len(total)):
        chance = 1e-300
        for k in range(n + 1):
            chance += first[k] * second[n - k]
        total[n] = chance
    total /= total.max()
