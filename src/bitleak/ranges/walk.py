"""A quick hunt for other solutions: move one variable, then mend the rows that this breaks.

It settles most variables that can move, far sooner than a solver. It never shows that one cannot.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bitleak.core.arrays import Floats, Ints
from bitleak.core.kernels.jit import inlined, kernel

_MOST_STEPS = 300  # To mend one move.
_RESTING = 4  # Steps for which a variable may not go back.
_WHIM = 1.5  # Randomness in the choice of a step, in units of one broken row.


class _Lines(NamedTuple):
    """A sparse matrix by rows, or by columns."""

    starts: Ints
    places: Ints
    factors: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array | sparse.csc_array) -> _Lines:
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)


class Walk:
    """Stays on whole numbers v with low ≤ matrix·v ≤ high, and starts from zeros."""

    def __init__(self, matrix: sparse.csr_array, low: Floats, high: Floats) -> None:
        self._lines = _Lines.of(matrix), _Lines.of(matrix.tocsc())
        self._ends = np.array([low, high])
        self._values, self._totals = np.zeros(matrix.shape[1]), np.zeros(matrix.shape[0])
        self._rng = np.random.default_rng(0)  # It affects only how soon the answer is known.

    def push(self, goals: Ints, limit: Floats, wanted: Floats, seen: Floats) -> None:
        """Try each goal, a way (0 is down) and a variable. Raises `seen` to what was reached."""
        state = self._values, self._totals
        _push(*self._lines, self._ends, *state, goals, limit, wanted, seen, self._rng)


@inlined
def _excess(ends: Floats, row: int, total: float) -> float:
    return float(max(ends[0, row] - total, total - ends[1, row], 0.0))


@kernel
def _push(
    rows: _Lines,
    columns: _Lines,
    ends: Floats,
    values: Floats,
    totals: Floats,
    goals: Ints,
    limit: Floats,
    wanted: Floats,
    seen: Floats,
    rng: np.random.Generator,
) -> None:
    moved, signs = np.zeros(_MOST_STEPS, np.int64), np.zeros(_MOST_STEPS)
    broken = np.empty(_MOST_STEPS * np.diff(columns.starts).max(), np.int64)
    for goal in range(len(goals)):
        way, pushed = goals[goal, 0], goals[goal, 1]
        steps = count = 0
        while count or seen[way, pushed] < min(limit[way, pushed], wanted[way, pushed]):
            variable, sign = pushed, 2.0 * way - 1
            if count:
                row, best, variable = broken[int(rng.random() * count)], np.inf, -1
                for i in range(rows.starts[row], rows.starts[row + 1]):
                    other = rows.places[i]
                    up = (rows.factors[i] > 0) == (totals[row] < ends[0, row])
                    step = 1.0 if up else -1.0
                    barred = other == pushed or step * values[other] >= limit[int(up), other]
                    for past in range(max(steps - _RESTING, 0), steps):
                        barred |= moved[past] == other and signs[past] != step
                    if barred:
                        continue
                    harm = _WHIM * rng.random()
                    for j in range(columns.starts[other], columns.starts[other + 1]):
                        its_row = columns.places[j]
                        harm += _excess(ends, its_row, totals[its_row] + step * columns.factors[j])
                        harm -= _excess(ends, its_row, totals[its_row])
                    if harm < best:
                        best, variable, sign = harm, other, step
            if variable < 0:
                variable, sign = pushed, 0.0  # Nothing may move just now, so wait a step.
            moved[steps], signs[steps] = variable, sign
            steps += 1
            _move(columns, values, totals, variable, sign)
            count = _still_broken(columns, ends, totals, variable, broken, count)
            if not count:
                for variable in moved[:steps]:
                    seen[0, variable] = max(seen[0, variable], -values[variable])
                    seen[1, variable] = max(seen[1, variable], values[variable])
                steps = 0
            elif steps == _MOST_STEPS:
                for past in range(steps):
                    _move(columns, values, totals, moved[past], -signs[past])
                break


@inlined
def _move(columns: _Lines, values: Floats, totals: Floats, variable: int, sign: float) -> None:
    values[variable] += sign
    for j in range(columns.starts[variable], columns.starts[variable + 1]):
        totals[columns.places[j]] += sign * columns.factors[j]


@inlined
def _still_broken(
    columns: _Lines, ends: Floats, totals: Floats, variable: int, broken: Ints, count: int
) -> int:
    """Update the first `count` rows in `broken` after `variable` has moved. Gives their number."""
    for j in range(columns.starts[variable], columns.starts[variable + 1]):
        row, place = columns.places[j], 0
        while place < count and broken[place] != row:
            place += 1
        if _excess(ends, row, totals[row]):
            broken[place], count = row, max(count, place + 1)
        elif place < count:
            count -= 1
            broken[place] = broken[count]
    return count
