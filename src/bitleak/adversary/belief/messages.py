"""One link's messages: a child's count is its parent's, plus the moves of some cells."""

from __future__ import annotations

import math

import numpy as np

from bitleak.core.arrays import Floats, Ints
from bitleak.core.kernels.jit import inlined, kernel

#: The counts that a query's belief covers, and how far a difference may be from its usual value.
SPAN, REACH = 96, 12
_WIDTH = 2 * REACH + 1
_LEAST_CHANCE = 1e-6  # No one reply is trusted further than this.
_NEGLIGIBLE = 1e-13


@inlined
def _within(place: int, length: int) -> int:
    return min(max(place, 0), length - 1)


@kernel
def exchange(
    cells: tuple[Floats, Floats, Floats],
    layout: tuple[Ints, Ints, Ints, Ints],
    parent: tuple[Floats, Floats, Floats],
    child: tuple[Floats, Floats, Floats, Floats],
) -> float:
    """Renew the messages and the child's law. Gives the largest change in those to the cells.

    The arrays are fields of `CellBeliefs`, `CountLink` and `Node`. Where no cell counts anybody,
    `if_nobody` replaces the likelihood, unless it is empty.
    """
    (unlinked, linked, to_cells), (starts, slots, moves, nobody) = cells, layout
    (own, heard, to_parent), (child_own, child_heard, likelihood, if_nobody) = parent, child
    members = len(starts) - 1
    chances, before = np.empty(len(slots)), np.zeros((members + 1, _WIDTH))
    before[0, REACH], all_empty, empty_move = 1.0, 1.0, 0
    for i in range(len(slots)):
        chances[i] = unlinked[slots[i]] + linked[slots[i]] - to_cells[i]
    for m in range(members):
        _to_chances(chances[starts[m] : starts[m + 1]])
        for i in range(starts[m], starts[m + 1]):
            for d in range(_WIDTH if chances[i] > _NEGLIGIBLE else 0):
                before[m + 1, _within(d + moves[i], _WIDTH)] += before[m, d] * chances[i]
        all_empty *= chances[nobody[m]]
        empty_move += moves[nobody[m]]

    prior, later, upward, after = (
        np.empty(SPAN),
        child_heard.copy(),
        np.zeros(SPAN),
        np.zeros(_WIDTH),
    )
    for s in range(SPAN):
        prior[s], child_own[s] = math.log(own[s] + 1e-300) + heard[s] - to_parent[s], 0.0
    _to_chances(prior)
    _to_chances(later)
    # The child's counts have a margin on each side, so that these loops need no bounds.
    evidence, reached, bonus = np.empty(SPAN + 2 * REACH), np.zeros(SPAN + 2 * REACH), 0.0
    for s in range(len(evidence)):
        count = _within(s - REACH, SPAN)
        evidence[s] = likelihood[count] * later[count]
    for d in range(_WIDTH):
        shifted, arrivals, chance, total = evidence[d:], reached[d:], before[members, d], 0.0
        for s in range(SPAN):
            upward[s] += chance * shifted[s]
            arrivals[s] += chance * prior[s]
            total += prior[s] * shifted[s]
        after[d] = total
    for s in range(len(reached)):
        count = _within(s - REACH, SPAN)
        child_own[count] += reached[s] * likelihood[count]
    for s in range(len(if_nobody)):
        count = _within(s + empty_move, SPAN)
        instead = if_nobody[s] - likelihood[count]
        upward[s] += all_empty * instead * later[count]
        bonus += prior[s] * instead * later[count]
        child_own[count] += prior[s] * all_empty * instead
    _to_logs(upward)
    for s in range(SPAN):
        heard[s] += upward[s] - to_parent[s]
        to_parent[s], child_own[s] = upward[s], max(child_own[s], 0.0)

    said, change = np.zeros(len(slots)), 0.0
    for m in range(members - 1, -1, -1):
        earlier = np.zeros(_WIDTH)
        for i in range(starts[m], starts[m + 1]):
            for d in range(_WIDTH):
                rest = after[_within(d + moves[i], _WIDTH)]
                said[i] += before[m, d] * rest
                earlier[d] += chances[i] * rest
        said[nobody[m]] += bonus * all_empty / chances[nobody[m]]
        _to_logs(said[starts[m] : starts[m + 1]])
        after = earlier
    for i in range(len(slots)):
        change = max(change, abs(said[i] - to_cells[i]))
        linked[slots[i]] += said[i] - to_cells[i]
        to_cells[i] = said[i]
    return change


@inlined
def _to_chances(logs: Floats) -> None:
    top, total = -math.inf, 0.0
    for value in logs:
        top = max(top, value)
    for i in range(len(logs)):
        logs[i] = math.exp(logs[i] - top) + 1e-30
        total += logs[i]
    for i in range(len(logs)):
        logs[i] /= total


@inlined
def _to_logs(message: Floats) -> None:
    top = 1e-300
    for value in message:
        top = max(top, value)
    for i in range(len(message)):
        message[i] = math.log(max(message[i] / top, _LEAST_CHANCE))
