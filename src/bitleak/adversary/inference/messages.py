"""One link's messages: a child's count is its parent's, plus the moves of some cells."""

from __future__ import annotations

import math

import numpy as np

from bitleak.core.arrays import Floats, Ints
from bitleak.core.kernels.jit import inlined, kernel

#: The counts that a query's belief covers, and how far a difference may be from its usual value.
SPAN, _REACH = 96, 24
_WIDTH = 2 * _REACH + 1
_LEAST_CHANCE = 1e-6  # No one reply is trusted further than this.
_NEGLIGIBLE = 1e-13


@inlined
def _within(place: int, length: int) -> int:
    return min(max(place, 0), length - 1)


@kernel
def exchange(
    logs: Floats,
    starts: Ints,
    moves: Ints,
    nobody: Ints,
    parent: Floats,
    likelihood: Floats,
    heard: Floats,
    if_nobody: Floats,
) -> tuple[Floats, Floats, Floats, float]:
    """Gives the log messages to the cells and to the parent, the child's law, and the evidence.

    `logs` are the cells' log chances without this link, laid end to end. `heard` is what the
    child's own children say. Where no cell counts anybody, `if_nobody` replaces the likelihood,
    unless it is empty.
    """
    members = len(starts) - 1
    chances, before = np.empty(len(logs)), np.zeros((members + 1, _WIDTH))
    before[0, _REACH], all_empty, empty_move = 1.0, 1.0, 0
    for m in range(members):
        top, total = -math.inf, 0.0
        for i in range(starts[m], starts[m + 1]):
            top = max(top, logs[i])
        for i in range(starts[m], starts[m + 1]):
            chances[i] = math.exp(logs[i] - top) + 1e-30
            total += chances[i]
        for i in range(starts[m], starts[m + 1]):
            chances[i] /= total
            for d in range(_WIDTH if chances[i] > _NEGLIGIBLE else 0):
                before[m + 1, _within(d + moves[i], _WIDTH)] += before[m, d] * chances[i]
        all_empty *= chances[nobody[m]]
        empty_move += moves[nobody[m]]

    to_parent, child, after = np.zeros(SPAN), np.zeros(SPAN), np.zeros(_WIDTH)
    total, bonus = parent.sum() + 1e-300, 0.0
    for s in range(SPAN):
        weight = parent[s] / total
        for d in range(_WIDTH):
            count = _within(s + d - _REACH, SPAN)
            to_parent[s] += before[members, d] * likelihood[count] * heard[count]
            after[d] += weight * likelihood[count] * heard[count]
            child[count] += weight * before[members, d] * likelihood[count]
        if len(if_nobody):
            count = _within(s + empty_move, SPAN)
            change = if_nobody[s] - likelihood[count]
            to_parent[s] += all_empty * change * heard[count]
            bonus += weight * change * heard[count]
            child[count] = max(child[count] + weight * all_empty * change, 0.0)

    to_cells = np.zeros(len(logs))
    for m in range(members - 1, -1, -1):
        earlier = np.zeros(_WIDTH)
        for i in range(starts[m], starts[m + 1]):
            for d in range(_WIDTH):
                later = after[_within(d + moves[i], _WIDTH)]
                to_cells[i] += before[m, d] * later
                earlier[d] += chances[i] * later
        to_cells[nobody[m]] += bonus * all_empty / chances[nobody[m]]
        _to_logs(to_cells[starts[m] : starts[m + 1]])
        after = earlier
    _to_logs(to_parent)
    return to_cells, to_parent, child, child.sum()


@inlined
def _to_logs(message: Floats) -> None:
    top = 1e-300
    for value in message:
        top = max(top, value)
    for i in range(len(message)):
        message[i] = math.log(max(message[i] / top, _LEAST_CHANCE))
