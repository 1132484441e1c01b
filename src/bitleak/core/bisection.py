"""OnlineBisection and ShrinkHyperCube: the paper's Algorithms 1 and 2.

docs/library.md maps the paper to these lines, and lists where they depart from the printed text.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bitleak.core import theory
from bitleak.core.arrays import Bounds, Floats
from bitleak.core.kernels.jit import inlined, kernel
from bitleak.core.kernels.likelihood import dither
from bitleak.core.learner import Learner
from bitleak.core.subspace import Batch, Subspace
from bitleak.core.theory import ALPHA
from bitleak.errors import whole_number

# The tally: shrinks made, replies taken, and queries passed over for each of three reasons.
PHASE, REPLIES, OUTSIDE_CONE, SHORT, STRAYING = range(5)


class OnlineBisection(Learner):
    """The paper's learner: a hypercube around the secret, shrunk by a quarter at a time.

    It learns only from queries that lie almost along one basis vector. `horizon` is T.

    >>> from bitleak import Uniform
    >>> learner = OnlineBisection(Subspace(np.eye(4)), Uniform(1), horizon=10_000)
    >>> learner.intervals[0].tolist()
    [-2.0, 2.0]
    >>> learner.ask([1, 1, 0, 0])
    Turn(answer=0.0, threshold=None)
    """

    name = "bisection"
    _state = ("intervals", "counts", "tally")

    def __init__(
        self, space: Subspace, noise: object, horizon: int, *, bounds: Bounds = (0, 1)
    ) -> None:
        super().__init__(space, noise, bounds)
        self.horizon = whole_number("The horizon", horizon)
        radius = math.sqrt(space.records) * max(map(abs, self.bounds))
        self._intervals = np.tile([-radius, radius], (space.dims, 1))
        self._counts = np.zeros((space.dims, 2))  # N⁺ and N⁻
        self._tally = np.zeros(5)
        phases = theory.shrink_schedule(
            space.records, space.dims, self.noise, self.horizon, bounds=self.bounds
        )
        self._phases = np.array([(p.p1, p.delta_p, p.critical_count) for p in phases]).reshape(
            -1, 3
        )
        #: The furthest that the secret can be from the middle of its bounds.
        self._stray_reach = math.sqrt(space.records) * self._range / 2
        cone = math.cos(theory.cone_angle(space.dims))
        self._constants = (
            cone,
            self._middle,
            self._stray_reach,
            self.noise.median,
            float(self.noise.whole),
        )

    @property
    def intervals(self) -> Floats:
        """The hypercube: d rows of (low, high)."""
        return self._intervals.copy()

    @property
    def shrinks(self) -> int:
        """How many times the hypercube has shrunk."""
        return int(self._tally[PHASE])

    @property
    def warnings(self) -> tuple[str, ...]:
        seen = self._tally[REPLIES:].sum()
        if self.shrinks == len(self._phases) or not seen:
            return ()
        stalled = self._tally[STRAYING] > self._tally[REPLIES]
        if self.shrinks and not stalled:
            return ()
        needed, fewest = self._phases[self.shrinks, 2], self._counts.sum(axis=1).min()
        reasons = {
            OUTSIDE_CONE: "were not within "
            f"{math.degrees(theory.cone_angle(self.space.dims)):.2g}° of a basis vector",
            SHORT: "were shorter than 1",
            STRAYING: "strayed too far from the subspace for a cube this small",
        }
        passed_over = "".join(
            f"; {self._tally[why] / seen:.1%} {text}"
            for why, text in reasons.items()
            if self._tally[why]
        )
        cost = (
            f"about {needed * seen / fewest:,.0f} such queries, or less noise"
            if fewest and not stalled
            else f"at least {needed * self.space.dims:,.0f} queries, each along one basis vector"
        )
        return (
            f"The hypercube {'stopped shrinking' if self.shrinks else 'never shrank'}: every axis "
            f"needs {needed:,.0f} replies and the poorest has {fewest:,.0f}. Of {seen:,.0f} "
            f"queries, {self._tally[REPLIES] / seen:.1%} counted{passed_over}. A shrink would take "
            f"{cost}; the bayes learner uses every query.",
        )

    @property
    def _centre(self) -> Floats:
        return np.asarray(self._intervals.mean(axis=1))

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"horizon": self.horizon}

    def _learn_bits(self, batch: Batch, exact: Floats, draws: Floats) -> Floats:
        turns = np.empty((2, len(exact)))
        state = self._intervals, self._counts, self._tally
        online_bisection(*state, self._phases, *self._constants, *batch, exact, draws, turns)
        return turns

    def _margins(self, batch: Batch, level: float) -> tuple[Floats, float]:
        inside = np.abs(batch.coordinates) @ np.diff(self._intervals)[:, 0] / 2
        # With N_crit replies, the binomial tails put each axis's chance of a wrong cut below T⁻³.
        failure = self.shrinks * self.space.dims * math.pow(max(self.horizon, 2), -3)
        return inside + self._stray_reach * np.sqrt(batch.strays[:, 1]), min(1.0, failure)


@inlined
def extremes(intervals: Floats, x: Floats) -> tuple[float, float]:
    """m and M: the least and greatest answer over the hypercube, by the paper's closed form."""
    m = M = 0.0
    for i in range(len(x)):
        low, high = intervals[i, 0] * x[i], intervals[i, 1] * x[i]
        m += min(low, high)
        M += max(low, high)
    return m, M


@inlined
def shrink_hypercube(intervals: Floats, counts: Floats, p1: float, delta_p: float) -> None:
    """Algorithm 2."""
    for i in range(len(intervals)):
        x, y = intervals[i, 0], intervals[i, 1]
        N = counts[i, 0] + counts[i, 1]
        if counts[i, 0] > N * p1 + N * delta_p / 2:
            intervals[i, 0] = y - ALPHA * (y - x)
        else:
            intervals[i, 1] = x + ALPHA * (y - x)


@kernel
def online_bisection(
    intervals: Floats,
    counts: Floats,
    tally: Floats,
    phases: Floats,
    cos_phi: float,
    middle: float,
    stray_reach: float,
    noise_median: float,
    dither_width: float,
    coordinates: Floats,
    strays: Floats,
    exact: Floats,
    draws: Floats,
    turns: Floats,
) -> None:
    """The loop of Algorithm 1."""
    used = 0
    for t in range(len(coordinates)):
        x = coordinates[t]
        m, M = extremes(intervals, x)
        turns[0, t] = (m + M) / 2 + middle * strays[t, 0]  # The cube's centre answers.
        turns[1, t] = math.nan
        phase = int(tally[PHASE])
        if phase == len(phases):  # The stopping rule: |I| ≤ log T / √(Td).
            continue

        axis, square = 0, strays[t, 1]
        for i in range(len(x)):
            square += x[i] * x[i]
            axis = i if x[i] > x[axis] else axis
        length, side = math.sqrt(square), intervals[0, 1] - intervals[0, 0]
        if x[axis] < cos_phi * length:
            tally[OUTSIDE_CONE] += 1
            continue
        # The margin |I|/8 holds for length ≥ 1, with |I|/10 to spare for a part that strays.
        if length < 1 - 1e-9:
            tally[SHORT] += 1
            continue
        if stray_reach * math.sqrt(strays[t, 1]) > length * side / 10:
            tally[STRAYING] += 1
            continue

        turns[1, t] = turns[0, t] + noise_median + dither_width * dither(tally[REPLIES])
        noisy = exact[t] + draws[used]
        used += 1
        if math.isnan(noisy):
            continue
        counts[axis, 0 if noisy > turns[1, t] else 1] += 1
        tally[REPLIES] += 1

        ready = True
        for i in range(len(x)):
            ready &= counts[i, 0] + counts[i, 1] >= phases[phase, 2]
        if ready:
            shrink_hypercube(intervals, counts, phases[phase, 0], phases[phase, 1])
            counts[:] = 0
            tally[PHASE] += 1
