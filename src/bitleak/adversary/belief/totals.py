"""Belief propagation over one whole-number sum, for links, published rows and a secret's values.

The members of the sum have their outcomes laid end to end, from `starts`. Each outcome has a chance
that is not 0, and moves the total by so much. A total that would leave its range stays at the end.
"""

from __future__ import annotations

import numpy as np

from bitleak.core.arrays import Floats, Ints
from bitleak.core.kernels.jit import inlined, kernel


@inlined
def within(place: int, length: int) -> int:
    return min(max(place, 0), length - 1)


@kernel
def running_totals(
    chances: Floats, starts: Ints, moves: Ints, origin: np.int64, width: int
) -> Floats:
    """Row m is the law of `origin` plus the moves of the first m members, over `width` totals.

    Numba would compile it anew for each plain constant that a caller passed.
    """
    before = np.zeros((len(starts), width))
    before[0, origin] = 1.0
    for m in range(len(starts) - 1):
        for total in range(width):
            chance = before[m, total]
            if chance > 0:
                for i in range(starts[m], starts[m + 1]):
                    before[m + 1, within(total + moves[i], width)] += chance * chances[i]
    return before


@kernel
def to_members(chances: Floats, starts: Ints, moves: Ints, before: Floats, after: Floats) -> Floats:
    """The likelihood of each outcome, if `after` is that of each whole total.

    `before` is from `running_totals`.
    """
    said, width = np.zeros(len(chances)), len(after)
    for m in range(len(starts) - 2, -1, -1):
        earlier = np.zeros(width)
        for total in range(width):
            chance = before[m, total]
            if chance > 0:
                for i in range(starts[m], starts[m + 1]):
                    rest = after[within(total + moves[i], width)]
                    said[i] += chance * rest
                    earlier[total] += chances[i] * rest
        after = earlier
    return said


@inlined
def to_chances(logs: Floats, least: float) -> None:
    """In place. Each gains `least` times the largest, so that none becomes 0."""
    top, total = -np.inf, 0.0
    for value in logs:
        top = max(top, value)
    for i in range(len(logs)):
        logs[i] = np.exp(logs[i] - top) + least
        total += logs[i]
    for i in range(len(logs)):
        logs[i] /= total


@inlined
def to_logs(message: Floats, least: float) -> None:
    """In place, with the largest at 0, and none under the log of `least`."""
    top = 1e-300
    for value in message:
        top = max(top, value)
    for i in range(len(message)):
        message[i] = np.log(max(message[i] / top, least))
