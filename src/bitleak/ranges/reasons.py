"""Why a variable has only one value, or why nothing fits: the few rows and bounds that show it.

Subtraction is repeated with a note of what each bound came from. Where it stalls, the dual of a
linear program says which rows to add up. A variable that is explained may be cited for the next.
"""

from __future__ import annotations

import heapq
import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bitleak.core.arrays import Ints
from bitleak.ranges.program import LARGEST, Span, Sums
from bitleak.ranges.solver import solve_with_duals

_MOST_VISITS = 60  # To one row. Bounds can creep towards each other for ever.
_GRACE = 0.5  # Seconds of subtraction past the deadline, as it explains most things at once.
_TINY = 1e-6


class Reason(NamedTuple):
    rows: frozenset[int]
    #: Those whose own bounds are used, or whose value was explained earlier.
    variables: frozenset[int]
    #: False if no sum of the rows shows it, and whole numbers must be tried in them.
    by_sums: bool = True


@dataclass(slots=True, eq=False)
class _Step:
    rows: Iterable[int]
    #: The bounds that it used, each as a variable and the step that gave it. None is a given one.
    premises: list[tuple[int, _Step | None]]


def reasons(sums: Sums, values: Mapping[int, Span], deadline: float) -> dict[int, Reason]:
    """For variables that are known to lie within these ends, in the order of their deduction."""
    found: dict[int, Reason] = {}
    for variables, rows, _ in sums.parts() if values else ():
        wanted = {v: values[v] for v in variables.tolist() if v in values}
        if wanted:
            found |= _Deduction(sums, rows, wanted, deadline).explain()
    return found


def conflict(sums: Sums, rows: Ints, deadline: float = math.inf) -> Reason:
    """Narrow down rows that nothing fits, as far as time allows."""
    return _Deduction(sums, rows, {}, deadline).conflict()


class _Deduction:
    """Side 0 of a variable is its lower bound, and side 1 its upper one."""

    def __init__(self, sums: Sums, rows: Ints, wanted: dict[int, Span], deadline: float) -> None:
        self._sums, self._wanted, self._deadline = sums, wanted, deadline
        self._terms: dict[int, list[tuple[int, float]]] = {}
        self._rows_of: dict[int, list[int]] = defaultdict(list)
        starts, matrix = sums.matrix.indptr, sums.matrix
        for row in sorted(rows.tolist(), key=lambda row: starts[row + 1] - starts[row]):
            entries = slice(starts[row], starts[row + 1])
            variables, factors = matrix.indices[entries].tolist(), matrix.data[entries].tolist()
            self._terms[row] = list(zip(variables, factors, strict=True))
            for variable, _ in self._terms[row]:
                self._rows_of[variable].append(row)
        every = {*self._rows_of, *wanted}
        #: The bounds that need no reason, the narrowest so far, and the steps that gave those.
        self._given = {v: [float(sums.least[v]), float(sums.most[v])] for v in every}
        self._ends = {variable: list(ends) for variable, ends in self._given.items()}
        self._why: dict[int, list[_Step | None]] = {variable: [None, None] for variable in every}
        self._queue = [(0, len(terms), row) for row, terms in self._terms.items()]
        heapq.heapify(self._queue)
        self._queued, self._visits = set(self._terms), Counter[int]()
        self._found: dict[int, Reason] = {}
        self._last_moment = max(self._deadline, time.monotonic()) + _GRACE

    def explain(self) -> dict[int, Reason]:
        self._subtract()
        for variable in self._open():
            if time.monotonic() < self._deadline:
                for side in 0, 1:
                    self._add_up(variable, side)
                self._subtract()
        for variable in self._open():
            rows, variables = self._around(variable)
            premises = [(other, why) for other in variables for why in self._why[other]]
            self._settle(variable, self._traced([_Step(rows, premises)])._replace(by_sums=False))
            self._subtract()
        return self._found

    def conflict(self) -> Reason:
        for row in self._terms:  # One row is the plainest reason.
            bounds = (b for side in (0, 1) for b in self._bounds(row, side, self._given))
            if any(_crosses(self._given[variable], side, end) for variable, side, end in bounds):
                return Reason(frozenset([row]), frozenset(v for v, _ in self._terms[row]))
        if (variable := self._subtract()) is not None:
            return self._traced(self._why[variable])
        step = self._dual(list(self._terms), list(self._rows_of), None)[1]
        if step and step.rows:
            return self._traced([step])
        return Reason(frozenset(self._terms), frozenset(self._rows_of), by_sums=False)

    def _open(self) -> Iterator[int]:
        return (variable for variable in self._wanted if variable not in self._found)

    def _bounds(
        self, row: int, side: int, ends: dict[int, list[float]]
    ) -> Iterator[tuple[int, int, float]]:
        """The bounds that a row's lower or upper limit implies, as (variable, side, bound)."""
        sign, terms = 2 * side - 1, self._terms[row]
        room = sign * float((self._sums.high if side else self._sums.low)[row])
        smallest = [sign * factor * ends[variable][sign * factor < 0] for variable, factor in terms]
        endless = smallest.count(-math.inf)
        if room == math.inf or endless > 1:
            return
        room -= sum(part for part in smallest if part > -math.inf)
        for (variable, factor), least_term in zip(terms, smallest, strict=True):
            if not endless or least_term == -math.inf:
                most = (room + (0 if endless else least_term)) // abs(factor)
                yield (variable, 1, most) if sign * factor > 0 else (variable, 0, -most)

    def _subtract(self) -> int | None:
        """Until nothing moves. Gives a variable whose bounds have crossed, if there is one."""
        while self._queue and (not self._wanted or len(self._found) < len(self._wanted)):
            if time.monotonic() > self._last_moment:
                break
            row = heapq.heappop(self._queue)[-1]
            self._queued.remove(row)
            self._visits[row] += 1
            for limit in 0, 1:
                step = None
                for variable, side, end in list(self._bounds(row, limit, self._ends)):
                    low, high = self._ends[variable]
                    narrower = end < high if side else low < end < LARGEST
                    if narrower:
                        used = ((v, (factor > 0) != limit) for v, factor in self._terms[row])
                        step = step or _Step([row], [(v, self._why[v][way]) for v, way in used])
                        self._narrow(variable, side, end, step)
                        if self._ends[variable][0] > self._ends[variable][1]:
                            return variable
        return None

    def _narrow(self, variable: int, side: int, end: float, step: _Step) -> None:
        self._ends[variable][side], self._why[variable][side] = end, step
        reached = tuple(self._ends[variable]) == self._wanted.get(variable)
        if reached and variable not in self._found:
            self._settle(variable, self._traced(self._plainest(variable, side) for side in (0, 1)))
        self._wake(variable)

    def _wake(self, variable: int) -> None:
        for row in self._rows_of[variable]:
            if row not in self._queued and self._visits[row] < _MOST_VISITS:
                self._queued.add(row)
                heapq.heappush(self._queue, (self._visits[row], len(self._terms[row]), row))

    def _plainest(self, variable: int, side: int) -> _Step | None:
        """A bound that was reached by a long way may also follow from one row."""
        if self._given[variable][side] == self._wanted[variable][side]:
            return None
        for row in self._rows_of[variable]:
            bounds = (b for limit in (0, 1) for b in self._bounds(row, limit, self._given))
            if (variable, side, self._wanted[variable][side]) in bounds:
                return _Step([row], [(other, None) for other, _ in self._terms[row]])
        return self._why[variable][side]

    def _settle(self, variable: int, reason: Reason) -> None:
        self._found[variable] = reason._replace(variables=reason.variables - {variable})
        self._given[variable] = list(self._wanted[variable])
        self._ends[variable] = list(self._wanted[variable])
        self._why[variable] = [None, None]
        self._wake(variable)

    def _traced(self, steps: Iterable[_Step | None]) -> Reason:
        waiting = [step for step in steps if step]
        met, rows, variables = set(waiting), set[int](), set[int]()
        while waiting:
            step = waiting.pop()
            rows.update(step.rows)
            for variable, earlier in step.premises:
                if earlier is None or variable in self._found:
                    variables.add(variable)
                elif earlier not in met:
                    met.add(earlier)
                    waiting.append(earlier)
        return Reason(frozenset(rows), frozenset(variables))

    def _around(self, start: int) -> tuple[list[int], list[int]]:
        """The rows that a variable reaches through open variables, and all their variables."""
        rows, variables, waiting = set[int](), {start: None}, [start]
        while waiting:
            for row in set(self._rows_of[waiting.pop()]) - rows:
                rows.add(row)
                for variable, _ in self._terms[row]:
                    low, high = self._ends[variable]
                    if variable not in variables and low < high:
                        waiting.append(variable)
                    variables[variable] = None
        return sorted(rows), list(variables)

    def _add_up(self, variable: int, side: int) -> None:
        end = self._wanted[variable][side]
        if variable not in self._found and self._ends[variable][side] != end:
            least, step = self._dual(*self._around(variable), (variable, side))
            if step and least > (1 - 2 * side) * end - 1 + _TINY:
                self._narrow(variable, side, end, step)

    def _dual(
        self, rows: list[int], variables: list[int], goal: tuple[int, int] | None
    ) -> tuple[float, _Step | None]:
        """Solve a linear program, and give its minimum and the rows and bounds that prove it.

        A goal is a variable and a side: it minimises the variable for side 0, and its negative for
        side 1. Without a goal, it minimises the most by which any row is broken.
        """
        matrix = self._sums.matrix[rows][:, variables]
        limits = np.r_[self._sums.high[rows], -self._sums.low[rows]]
        finite = np.flatnonzero(np.isfinite(limits))
        both = sparse.vstack([matrix, -matrix], format="csr")[finite]
        bounds: list[Any] = [self._ends[variable] for variable in variables]
        if goal:
            costs = (np.array(variables) == goal[0]) * (1.0 - 2 * goal[1])
        else:
            both = sparse.hstack([both, -np.ones((len(finite), 1))])
            costs, bounds = np.r_[np.zeros(len(variables)), 1], [*bounds, (0, math.inf)]
        found = solve_with_duals(costs, both, limits[finite], np.array(bounds), self._deadline)
        if not found.success:
            return -math.inf, None
        used = finite[np.abs(found.ineqlin.marginals) > _TINY**2] % len(rows)
        premises = [
            (variable, self._why[variable][side])
            for side, duals in enumerate((found.lower, found.upper))
            for variable, price in zip(variables, duals.marginals, strict=False)
            if abs(price) > _TINY**2
        ]
        return found.fun, _Step([rows[position] for position in used], premises)


def _crosses(ends: list[float], side: int, end: float) -> bool:
    return end < ends[0] if side else end > ends[1]
