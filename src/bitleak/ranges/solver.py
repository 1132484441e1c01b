"""The one way to HiGHS: every call ends in time, and what it proves can be relied on.

HiGHS does not hear Ctrl-C, and on large programs or large numbers it can overrun its time limit.
So only a small program runs in this process, for at most a second. Any other runs in a second
process, which is ended at the deadline or on Ctrl-C.

On numbers of about 10⁹ it can also call a feasible program infeasible. So it is never given them
with whole variables: see `_solved_near`.
"""

from __future__ import annotations

import atexit
import multiprocessing
import threading
import time
from collections.abc import Callable
from concurrent.futures import wait
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, linprog, milp

from bitleak.core.arrays import Floats
from bitleak.lifeline import follow_parent
from bitleak.ranges.program import LARGEST, Sums

SOLVED, OUT_OF_TIME, INFEASIBLE = 0, 1, 2  # Of SciPy's statuses.
#: HiGHS was right wherever it was tested up to 10⁸, and wrong on some programs near 10⁹.
_RELIABLE = 1e7
#: A program is small up to these: its entries, and its greatest factor times its greatest limit.
_SMALL_ENTRIES, _SMALL_PRODUCT = 50_000, 1e9
_HERE = 1.0  # Seconds for which a small program may keep Ctrl-C waiting.
_GRACE = 0.5  # Seconds past its limit in which HiGHS may still hand in what it has.
_GLANCE = 0.1  # Seconds between looks for Ctrl-C, which on Windows ends no wait.
_IDLE = 10  # Seconds after which a second process with nothing to do ends.


class _Program(NamedTuple):
    costs: Floats
    matrix: sparse.csr_array
    #: The lower and upper ends of the variables, and of the rows.
    bounds: Floats
    limits: Floats

    @property
    def greatest_end(self) -> float:
        ends = np.abs(np.c_[self.bounds, self.limits])
        return float(ends[np.isfinite(ends)].max(initial=1))

    @property
    def greatest_factor(self) -> float:
        return float(np.abs(self.matrix.data).max(initial=1))

    @property
    def small(self) -> bool:
        product = self.greatest_end * self.greatest_factor
        return self.matrix.nnz <= _SMALL_ENTRIES and product <= _SMALL_PRODUCT


def solve(
    costs: Floats,
    bounds: Bounds,
    rows: LinearConstraint,
    seconds: float,
    gap: float = 1e6,
    whole: bool = True,
) -> Any:
    """As SciPy's `milp`. `INFEASIBLE` and `mip_dual_bound` hold, but `x` has yet to be checked.

    By default any solution will do. The gap is relative, so it never excuses taking no step.
    """
    deadline = time.monotonic() + seconds
    ends = np.array(np.broadcast_arrays(bounds.lb, bounds.ub, costs)[:2], float)
    program = _Program(costs, sparse.csr_array(rows.A), ends, np.array([rows.lb, rows.ub]))
    if whole and max(program.greatest_end, program.greatest_factor) > _RELIABLE:
        return _solved_near(program, deadline, gap)
    return _solved(program, deadline, gap, whole)


def solve_with_duals(
    costs: Floats, matrix: sparse.sparray, high: Floats, bounds: Floats, deadline: float
) -> Any:
    """As SciPy's `linprog`, for matrix·v ≤ high. `bounds` has a row for each variable."""
    job = partial(linprog, costs, matrix, high, bounds=bounds)
    return _run(job, {}, deadline, small=matrix.nnz <= _SMALL_ENTRIES)


def _solved(program: _Program, deadline: float, gap: float = 0, whole: bool = False) -> Any:
    job = partial(
        milp,
        program.costs,
        integrality=int(whole),
        bounds=Bounds(*program.bounds),
        constraints=LinearConstraint(program.matrix, *program.limits),
    )
    return _run(job, {"mip_rel_gap": gap}, deadline, program.small)


def _solved_near(program: _Program, deadline: float, gap: float) -> Any:
    """Count from a point near the best solution, and leave out whatever is still large.

    Leaving out a bound or a row only adds solutions. So if none is left, there was none before.
    """
    usable = abs(program.matrix).max(axis=1).toarray().ravel() <= _RELIABLE
    program = program._replace(matrix=program.matrix[usable], limits=program.limits[:, usable])
    centre = _centre(program, deadline)
    if centre is None:
        return _no_answer()
    limits = program.limits - program.matrix @ centre
    limits[:, abs(program.matrix) @ np.abs(centre) >= LARGEST] = [[-np.inf], [np.inf]]  # Not exact.
    shifted = program._replace(bounds=program.bounds - centre, limits=limits)
    wider = shifted._replace(bounds=_if_near(shifted.bounds), limits=_if_near(limits))
    found = _solved(wider, deadline, gap, whole=True)
    if found.status == INFEASIBLE:
        return found
    least = found.get("mip_dual_bound")
    found.mip_dual_bound = -np.inf if least is None else least + program.costs @ centre
    sums = Sums(shifted.matrix, *shifted.limits, *shifted.bounds)
    if found.x is None or not sums.allows(found.x.round()):
        # It went past what was left out. Narrower ends prove nothing, but can give a solution.
        narrower = shifted._replace(
            bounds=shifted.bounds.clip(-_RELIABLE, _RELIABLE),
            limits=np.where(np.isinf(limits), limits, limits.clip(-_RELIABLE, _RELIABLE)),
        )
        found.x = _solved(narrower, deadline, gap, whole=True).x
    if found.x is not None:
        found.x = found.x.round() + centre
    return found


def _if_near(ends: Floats) -> Floats:
    return np.where(np.abs(ends) <= _RELIABLE, ends, [[-np.inf], [np.inf]])


def _centre(program: _Program, deadline: float) -> Floats | None:
    """The best solution in fractions, rounded. With none, the point that breaks the rows least."""
    scale = max(1, program.greatest_end / _RELIABLE)
    scaled = program._replace(bounds=program.bounds / scale, limits=program.limits / scale)
    found = _solved(scaled, deadline)
    if found.x is None:
        rows, size = program.matrix.shape
        slack = sparse.eye_array(rows)
        lenient = scaled._replace(
            costs=np.r_[np.zeros(size), np.ones(2 * rows)],
            matrix=sparse.hstack([program.matrix, slack, -slack], format="csr"),
            bounds=np.c_[scaled.bounds, np.tile([[0], [np.inf]], 2 * rows)],
        )
        found = _solved(lenient, deadline)
    return None if found.x is None else (found.x[: len(program.costs)] * scale).round()


def _no_answer() -> OptimizeResult:
    return OptimizeResult(status=OUT_OF_TIME, success=False, x=None)


def _run(job: Callable[..., Any], options: dict[str, float], deadline: float, small: bool) -> Any:
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        return _no_answer()
    if small and not _second_process.in_use:
        found = job(options=options | {"time_limit": min(seconds, _HERE)})
        if found.status != OUT_OF_TIME or seconds <= _HERE:
            return found
        later = _second_process.run(job, options, deadline)
        return found if later.status == OUT_OF_TIME and later.x is None else later
    return _second_process.run(job, options, deadline)


class _SecondProcess(threading.local):
    """It is started when first needed. Each thread has one, as ending it ends all its work."""

    def __init__(self) -> None:
        self._pool: Any = None
        self._slow_until = 0.0

    @property
    def in_use(self) -> bool:
        """Slow programs come in runs, and trying each here first would waste a second on it."""
        return time.monotonic() < self._slow_until

    def run(self, job: Callable[..., Any], options: dict[str, float], deadline: float) -> Any:
        import loky

        if self._pool is None:
            self._pipe = multiprocessing.Pipe(duplex=False)
            self._pool = loky.ProcessPoolExecutor(
                1, timeout=_IDLE, initializer=follow_parent, initargs=self._pipe[:1]
            )
            atexit.register(self._pool.shutdown)  # Left to itself, loky prints an error at exit.
        try:
            # A start takes about a second. One that is not over in time serves the next program.
            if not _done_by(self._pool.submit(int), deadline):
                return _no_answer()
            seconds = max(deadline - time.monotonic(), 0)
            answer = self._pool.submit(job, options=options | {"time_limit": seconds})
            start = time.monotonic()
            if _done_by(answer, deadline + _GRACE):
                if time.monotonic() - start > _HERE:
                    self._slow_until = time.monotonic() + _HERE
                return answer.result()
        except BaseException:
            self._end()
            raise
        self._end()
        return _no_answer()

    def _end(self) -> None:
        pool, self._pool, self._slow_until = self._pool, None, 0
        atexit.unregister(pool.shutdown)
        pool.shutdown(kill_workers=True)


_second_process = _SecondProcess()


def _done_by(future: Any, deadline: float) -> bool:
    while not future.done() and time.monotonic() < deadline:
        wait([future], _GLANCE)
    return bool(future.done())
