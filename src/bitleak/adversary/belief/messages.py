"""One link's messages: a child's count is its parent's, plus the moves of some cells."""

from __future__ import annotations

import math

import numpy as np

from bitleak.adversary.belief.totals import running_totals, to_chances, to_logs, to_members, within
from bitleak.core.arrays import Floats, Ints
from bitleak.core.kernels.jit import kernel

#: The counts that a query's belief covers, and how far a difference may be from its usual value.
SPAN, REACH = 96, 12
_WIDTH = 2 * REACH + 1
_LEAST_CHANCE = 1e-6  # No one reply is trusted further than this.
_TRACE = 1e-30  # Nor is any count ruled out altogether.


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
    chances, all_empty, empty_move = np.empty(len(slots)), 1.0, 0
    for i in range(len(slots)):
        chances[i] = unlinked[slots[i]] + linked[slots[i]] - to_cells[i]
    for m in range(members):
        to_chances(chances[starts[m] : starts[m + 1]], _TRACE)
        all_empty *= chances[nobody[m]]
        empty_move += moves[nobody[m]]
    upward, after = np.zeros(SPAN), np.zeros(_WIDTH)
    before = running_totals(chances, starts, moves, np.int64(REACH), len(after))

    prior, later = np.empty(SPAN), child_heard.copy()
    for s in range(SPAN):
        prior[s], child_own[s] = math.log(own[s] + 1e-300) + heard[s] - to_parent[s], 0.0
    to_chances(prior, _TRACE)
    to_chances(later, _TRACE)
    # The child's counts have a margin on each side, so that these loops need no bounds.
    evidence, reached, bonus = np.empty(SPAN + 2 * REACH), np.zeros(SPAN + 2 * REACH), 0.0
    for s in range(len(evidence)):
        count = within(s - REACH, SPAN)
        evidence[s] = likelihood[count] * later[count]
    for d in range(_WIDTH):
        shifted, arrivals, chance, total = evidence[d:], reached[d:], before[members, d], 0.0
        for s in range(SPAN):
            upward[s] += chance * shifted[s]
            arrivals[s] += chance * prior[s]
            total += prior[s] * shifted[s]
        after[d] = total
    for s in range(len(reached)):
        count = within(s - REACH, SPAN)
        child_own[count] += reached[s] * likelihood[count]
    for s in range(len(if_nobody)):
        count = within(s + empty_move, SPAN)
        instead = if_nobody[s] - likelihood[count]
        upward[s] += all_empty * instead * later[count]
        bonus += prior[s] * instead * later[count]
        child_own[count] += prior[s] * all_empty * instead
    to_logs(upward, _LEAST_CHANCE)
    for s in range(SPAN):
        heard[s] += upward[s] - to_parent[s]
        to_parent[s], child_own[s] = upward[s], max(child_own[s], 0.0)

    said, change = to_members(chances, starts, moves, before, after), 0.0
    for m in range(members):
        said[nobody[m]] += bonus * all_empty / chances[nobody[m]]
        to_logs(said[starts[m] : starts[m + 1]], _LEAST_CHANCE)
    for i in range(len(slots)):
        change = max(change, abs(said[i] - to_cells[i]))
        linked[slots[i]] += said[i] - to_cells[i]
        to_cells[i] = said[i]
    return change
