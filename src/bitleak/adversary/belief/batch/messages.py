"""One sweep of belief propagation, from the rows of a batch to the counts of its groups."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.totals import running_totals, to_chances, to_logs, to_members
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.core.kernels.jit import kernel

_LEAST_CHANCE, _UNDERFLOW = 1e-12, 1e-300
_MOST_TILTS, _NEAR = 10, 0.02  # Newton's steps, and the miss in standard deviations that will do.


class Graph(NamedTuple):
    """Counts are measured from their least possible values. Nested arrays are laid end to end."""

    #: Where each group's possible counts start, among those of all groups.
    counts: Ints
    #: The step from each of a group's counts to the next. It is over 1 where they are very many.
    strides: Floats
    #: Where each row's edges start, and for each edge its group and where its message starts.
    edges: Ints
    groups: Ints
    slots: Ints
    #: Where each row's possible totals start, and the chance of its numbers given each total.
    totals: Ints
    likelihood: Floats
    #: Each row's first total and its step, and whether every sum of its groups is worked out.
    firsts: Floats
    steps: Floats
    exact: Bools


class _Members(NamedTuple):
    """The groups of one row: the log chances of their counts, end to end."""

    logs: Floats
    starts: Ints
    strides: Floats


class _Total(NamedTuple):
    """The log likelihood of a row's total, at evenly spaced points."""

    logs: Floats
    first: float
    step: float


@kernel
def sweep(graph: Graph, prior: Floats, evidence: Floats, messages: Floats) -> None:
    """Renew each message, and `evidence`, their sum for each count. All three are logarithms."""
    for row in range(len(graph.edges) - 1):
        first, last = graph.edges[row], graph.edges[row + 1]
        starts = graph.slots[first : last + 1] - graph.slots[first]
        old = messages[graph.slots[first] : graph.slots[last]]
        places, moves = np.empty(len(old), np.int64), np.empty(len(old), np.int64)
        # What is believed of each member without this row.
        others = np.empty(len(old))
        for m in range(last - first):
            for i in range(starts[m], starts[m + 1]):
                moves[i] = i - starts[m]
                places[i] = graph.counts[graph.groups[first + m]] + moves[i]
                others[i] = prior[places[i]] + evidence[places[i]] - old[i]
            to_chances(others[starts[m] : starts[m + 1]], _UNDERFLOW)
        likelihood = graph.likelihood[graph.totals[row] : graph.totals[row + 1]]
        if graph.exact[row]:
            before = running_totals(others, starts, moves, np.int64(0), len(likelihood))
            new = to_members(others, starts, moves, before, likelihood)
            for m in range(last - first):
                to_logs(new[starts[m] : starts[m + 1]], _LEAST_CHANCE)
        else:
            strides = graph.strides[graph.groups[first:last]]
            members = _Members(np.log(others), starts, strides)
            new = _normal(members, _Total(np.log(likelihood), graph.firsts[row], graph.steps[row]))
        for i in range(len(old)):
            change = tuning.BATCH_STEP * (new[i] - old[i])
            old[i] += change
            evidence[places[i]] += change


@kernel
def _normal(members: _Members, total: _Total) -> Floats:
    """A sum is near normal only about its mean, so a `tilt` first moves that to where it is seen.

    Without the tilt, the errors of crossing rows feed each other until every group looks certain.
    """
    starts, new, tilt = members.starts, np.empty(len(members.logs)), 0.0
    means, variances, miss, spread = _tilted(members, total, tilt)
    for _ in range(_MOST_TILTS):
        sd = math.sqrt(variances.sum() + 1 / 12)
        if abs(miss) < _NEAR * sd:
            break
        further = tilt + min(max(miss / sd, -2.0), 2.0) / sd
        found = _tilted(members, total, further)
        if abs(found[2]) >= abs(miss):  # A member's far tail has taken over.
            break
        tilt = further
        means, variances, miss, spread = found
    variance = variances.sum() + 1 / 12
    # The normal factor that would move the total just so, as in expectation propagation.
    precision = max(1 / (spread + 1 / 12) - 1 / variance, 0.0)
    pull = miss * (precision + 1 / variance)
    for m in range(len(means)):
        blur = 1 + precision * (variance - variances[m])
        for i in range(starts[m], starts[m + 1]):
            away = (i - starts[m]) * members.strides[m] - means[m]
            new[i] = (tilt + (pull - precision * away / 2) / blur) * away
    return new


@kernel
def _tilted(members: _Members, total: _Total, tilt: float) -> tuple[Floats, Floats, float, float]:
    """Each member's mean and variance. Then how far the row moves their total, and its variance."""
    logs, starts, strides = members
    means, variances = np.empty(len(strides)), np.empty(len(strides))
    for m in range(len(means)):
        own = logs[starts[m] : starts[m + 1]]
        means[m], variances[m] = _moments(own, strides[m], tilt, 0.0, 0.0)
    expected, precision = means.sum() - total.first, 1 / (variances.sum() + 1 / 12)
    centre, spread = _moments(total.logs, total.step, -tilt, expected, precision)
    return means, variances, centre - expected, spread


@kernel
def _moments(
    logs: Floats, step: float, tilt: float, centre: float, precision: float
) -> tuple[float, float]:
    """Of k = j·step, weighted by exp(logs[j] + tilt·k - precision·(k - centre)²/2)."""
    weights, top = np.empty(len(logs)), -math.inf
    for j in range(len(logs)):
        weights[j] = logs[j] + tilt * j * step - precision * (j * step - centre) ** 2 / 2
        top = max(top, weights[j])
    total = mean = variance = 0.0
    for j in range(len(logs)):
        weights[j] = math.exp(weights[j] - top)
        total += weights[j]
        mean += weights[j] * j
    for j, weight in enumerate(weights):
        variance += weight * (j - mean / total) ** 2
    # A point stands for all the counts within half a step.
    return step * mean / total, step**2 * variance / total + (step**2 - 1) / 12
