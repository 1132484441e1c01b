"""What the other values of a secret say of one value's count: the people must add up.

Those of a group who lack a value are spread over the others by a Dirichlet-multinomial law. So
where nothing has been heard of the others, they say nothing, and no prior is counted twice.
"""

from __future__ import annotations

import math

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.totals import running_totals, to_chances, to_logs, to_members
from bitleak.core.arrays import Floats, Ints
from bitleak.core.kernels.jit import kernel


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
        starts, moves = np.empty(values + 1, np.int64), np.empty(values * (size + 1), np.int64)
        chances, total = np.empty(len(moves)), 0.0
        for v in range(values):
            starts[v], starts[v + 1] = v * (size + 1), (v + 1) * (size + 1)
            best, ways = evidence[v, start : start + size + 1].max(), 0.0
            for n in range(size + 1):
                moves[starts[v] + n] = n
                chances[starts[v] + n] = ways + max(evidence[v, start + n] - best, -most)
                ways += math.log((weights[v, group] + n) / (n + 1) + 1e-300)
            to_chances(chances[starts[v] : starts[v + 1]], 1e-300)
            total += weights[v, group]
        adds_up = np.zeros(size + 2)  # The last is for totals that are too high.
        adds_up[size] = 1.0
        before = running_totals(chances, starts, moves, np.int64(0), size + 2)
        said = to_members(chances, starts, moves, before, adds_up)
        for v in range(values):
            message, ways = messages[v, start : start + size + 1], 1.0
            for n in range(size + 1):
                message[size - n] = (said[starts[v] + size - n] + 1e-300) / ways
                ways *= (total - weights[v, group] + n + 1e-12) / (n + 1)
            to_logs(message, math.exp(-most))
        start += size + 1
    return messages
