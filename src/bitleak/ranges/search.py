"""How far the variables of an integer program can move, found with HiGHS.

A walk finds the easy moves first. One program for each of the rest would be too slow. So the solver
is asked to take as many variables as it can past what they have been seen to be, again and again,
until it shows that none can go.
Where that is too hard, as with many exact counts, it takes the variables one by one for a while.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from bitleak.core.arrays import Bools, Floats
from bitleak.ranges.program import Sums
from bitleak.ranges.solver import INFEASIBLE, SOLVED, solve
from bitleak.ranges.walk import Walk

_NEAR = 32  # Steps. A variable with further to go is sent there by a program of its own.
_GOALS = 100  # That the walk tries between two looks at the clock.
_IDLE_TRIES = 8  # The walk ends once it has tried each open question this often in vain.
_FIRST_PATIENCE = 2.0  # Seconds for one program. It doubles each time that it runs out.
_AWAY = np.array([[-1.0], [1.0]])


class Search:
    """Its arrays have two rows: how far each variable goes down from the known solution, and up."""

    def __init__(self, sums: Sums, known: Floats) -> None:
        """The variables need finite bounds."""
        assert sums.allows(known), "The first solution must be one."
        self._matrix, self._known = sums.matrix, known
        totals, tight = sums.matrix @ known, sums.tightened()
        self._room = sums.low - totals, sums.high - totals
        #: No solution goes further than `limit`, and some solution goes as far as `seen`.
        self.limit = np.array([known - tight.least, tight.most - known])
        self.seen = np.zeros_like(self.limit)

    def ends(self, moves: Floats) -> Floats:
        """`limit` or `seen` as the variables' least and greatest values."""
        return np.asarray(self._known + _AWAY * moves)

    def open(self, wanted: Floats) -> Bools:
        return np.asarray(self.seen < np.minimum(self.limit, wanted))

    def settle(self, wanted: Floats, deadline: float, tell: Callable[[float], None]) -> None:
        """Find out whether each variable can go as far as `wanted`, and if not, how far.

        It stops at `deadline`, on the clock of `time.monotonic`. `tell` gets the share done.
        After Ctrl-C, `limit` and `seen` hold all that was settled until then.
        """
        asked = self.open(wanted)
        at_first, before = max(1, asked.sum()), 0
        for variables, _, sums in Sums(self._matrix, *self._room, *_AWAY * self.limit).parts():
            if time.monotonic() >= deadline:
                return
            if not asked[:, variables].any():
                continue
            part = _Part(sums, self.limit[:, variables], self.seen[:, variables])
            try:
                for answered in part.settle(wanted[:, variables].copy(), deadline):
                    tell((before + answered) / at_first)
            finally:
                self.limit[:, variables], self.seen[:, variables] = part.limit, part.seen
            before += asked[:, variables].sum()

    def settle_which_move(
        self, asked: Bools, deadline: float, tell: Callable[[float], None]
    ) -> None:
        """Find out only whether each of these variables has a second value."""
        for way in 1, 0:
            wanted = np.zeros_like(self.limit)
            wanted[way] = asked & ~self.seen.any(axis=0)
            self.settle(wanted, deadline, partial(_tell_half, tell, 1 - way))


def _tell_half(tell: Callable[[float], None], half: int, done: float) -> None:
    tell((half + done) / 2)


class _Part:
    """Variables that are linked to no others."""

    def __init__(self, moves: Sums, limit: Floats, seen: Floats) -> None:
        self._matrix, self._low, self._high = moves.matrix, moves.low, moves.high
        self.limit, self.seen = limit.copy(), seen.copy()  # In the one order that is compiled.

    def settle(self, wanted: Floats, deadline: float) -> Iterator[int]:
        """After each program, yields the number of questions that it has answered so far."""

        def open_() -> Bools:
            return np.asarray(self.seen < np.minimum(self.limit, wanted))

        def seconds(most: float) -> float:
            return max(0, min(most, deadline - time.monotonic()))

        at_first, patience = open_().sum(), _FIRST_PATIENCE
        walk, idle = Walk(self._matrix, self._low, self._high), 0
        near = np.minimum(wanted, _NEAR)
        while idle < _IDLE_TRIES and open_().any() and seconds(patience):
            before, goals = self.seen.sum(), np.argwhere(open_())
            for start in range(0, len(goals), _GOALS):
                if seconds(patience):
                    walk.push(goals[start : start + _GOALS].copy(), self.limit, near, self.seen)
                    yield at_first - open_().sum()
            idle = 0 if self.seen.sum() > before else idle + 1
        for way, variable in np.argwhere(open_()):
            left = min(self.limit[way, variable], wanted[way, variable]) - self.seen[way, variable]
            if left > 0 and left + self.seen[way, variable] > _NEAR and seconds(patience):
                self._push_far(way, variable, seconds(patience))
                yield at_first - open_().sum()
        while open_().any() and seconds(patience):
            started, unsettled = time.monotonic(), self.limit - self.seen
            if not self._push_many(open_(), seconds(patience)):
                for way, variable in np.argwhere(open_()):
                    if open_()[way, variable] and seconds(patience):
                        self._push_one(way, variable, seconds(patience / 8))
                        yield at_first - open_().sum()
                had_time = time.monotonic() - started < patience / 8
                if had_time and np.array_equal(unsettled, self.limit - self.seen):
                    return  # The numbers are too large to decide, and waiting will not help.
                patience *= 2
            yield at_first - open_().sum()

    def _push_far(self, way: int, variable: int, seconds: float) -> None:
        """Ask how far one variable goes."""
        costs = np.zeros(self.limit.shape[1])
        costs[variable] = -_AWAY[way, 0]
        rows = LinearConstraint(self._matrix, self._low, self._high)
        found = solve(costs, Bounds(*_AWAY * self.limit), rows, seconds, gap=0)
        if found.x is not None:
            self._witness(found.x)
            if found.status == SOLVED and -found.mip_dual_bound < self.seen[way, variable] + 0.5:
                self.limit[way, variable] = self.seen[way, variable]

    def _push_many(self, asked: Bools, seconds: float) -> bool:
        """Ask for as many of these steps as can be taken. False if time ran out first."""
        way, variables = np.nonzero(asked)
        size, steps = self.limit.shape[1], np.arange(len(variables))
        # A 0/1 variable for each step. At 1 it holds its variable past what has been seen.
        back = self.limit[1 - way, variables]
        onward = sparse.coo_array((_AWAY[way, 0], (steps, variables)), shape=(len(variables), size))
        taken = sparse.diags_array(-(back + self.seen[way, variables] + 1))
        found = solve(
            np.r_[np.zeros(size), -np.ones(len(variables))],
            Bounds(
                np.r_[-self.limit[0], np.zeros(len(variables))],
                np.r_[self.limit[1], np.ones(len(variables))],
            ),
            LinearConstraint(
                sparse.block_array([[self._matrix, None], [onward, taken]], format="csc"),
                np.r_[self._low, -back],
                np.r_[self._high, np.full(len(variables), math.inf)],
            ),
            seconds,
        )
        if found.x is None:
            return False
        if found.status == SOLVED and found.mip_dual_bound > -0.5:
            self.limit[way, variables] = self.seen[way, variables]
            return True
        return self._witness(found.x[:size]) and found.status == SOLVED

    def _push_one(self, way: int, variable: int, seconds: float) -> None:
        """Ask for one step, and for little other change: that leads the solver to a solution."""
        least, most = np.zeros_like(self.limit), self.limit.copy()
        least[way, variable], most[1 - way, variable] = self.seen[way, variable] + 1, 0
        down_and_up = sparse.hstack([-self._matrix, self._matrix], format="csc")
        found = solve(
            np.ones(least.size),
            Bounds(least.ravel(), most.ravel()),
            LinearConstraint(down_and_up, self._low, self._high),
            seconds,
        )
        if found.status == INFEASIBLE:
            self.limit[way, variable] = self.seen[way, variable]
        elif found.x is not None:
            down, up = found.x.reshape(2, -1)
            self._witness(up - down)

    def _witness(self, moves: Floats) -> bool:
        """Take note of a solution, once it is checked. False if it shows nothing new."""
        moves, before = moves.round(), self.seen.sum()
        least, most = _AWAY * self.limit
        if Sums(self._matrix, self._low, self._high, least, most).allows(moves):
            self.seen = np.maximum(self.seen, _AWAY * moves)
        return bool(self.seen.sum() > before)
