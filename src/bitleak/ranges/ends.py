"""The least and greatest value of each variable, where no solution is known beforehand."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.ranges.program import Part, Sums
from bitleak.ranges.search import Search
from bitleak.ranges.solver import INFEASIBLE, SOLVED, solve


class Ends(NamedTuple):
    """Arrays of two rows hold a lower and an upper end for each variable."""

    #: No solution lies outside these.
    limit: Floats
    #: Solutions were found that reach these. NaN where none was.
    seen: Floats
    #: One solution. NaN in the parts where none was found, or needed.
    known: Floats


class Contradiction(Exception):
    """No whole numbers fit these rows."""

    def __init__(self, rows: Ints) -> None:
        self.rows = rows


class Unfinished(KeyboardInterrupt):
    """Ctrl-C. `ends` has what was settled until then, just as if the time had run out."""

    def __init__(self, ends: Ends) -> None:
        self.ends = ends


def ends_of(
    sums: Sums, asked: Bools, fully: Bools, deadline: float, tell: Callable[[float], None]
) -> Ends:
    """Find whether the `asked` variables have a second value, and both ends of those asked `fully`.

    It stops at `deadline`, on the clock of `time.monotonic`. `tell` gets the share done.
    Ctrl-C raises `Unfinished`. `Contradiction` is raised only where it is proved.
    """
    fixed = sums.least == sums.most
    totals = sums.matrix @ np.where(fixed, sums.least, 0)
    broken = (abs(sums.matrix) @ ~fixed == 0) & ((totals < sums.low) | (totals > sums.high))
    if broken.any():
        raise Contradiction(np.flatnonzero(broken)[:1])
    known = np.where(fixed, sums.least, np.nan)
    ends = Ends(np.array([sums.least, sums.most]), np.array([known, known]), known)
    try:
        _settle(sums, asked, fully, ends, deadline, tell)
    except KeyboardInterrupt:
        raise Unfinished(ends) from None
    return ends


def _settle(
    sums: Sums,
    asked: Bools,
    fully: Bools,
    ends: Ends,
    deadline: float,
    tell: Callable[[float], None],
) -> None:
    parts = [part._replace(sums=part.sums.tightened()) for part in sums.parts()]
    for variables, rows, tight in parts:
        if (tight.least > tight.most).any():
            raise Contradiction(rows)
        ends.limit[:, variables] = tight.least, tight.most
    done, work = 0, asked.sum()
    for part in parts:
        if share := asked[part.variables].sum():

            def tell_part(of_part: float, done: int = done, share: int = share) -> None:
                tell((done + of_part * share) / work)

            _search(part, asked[part.variables], fully[part.variables], ends, deadline, tell_part)
            tell_part(1)
            done += share


def completed(sums: Sums, known: Floats, deadline: float) -> Floats:
    """A solution, with values for the parts that nothing was asked of, as far as time allows."""
    known = known.copy()
    for part in sums.parts():
        if np.isnan(known[part.variables]).any():
            found = _first_solution(part, deadline)
            known[part.variables] = np.nan if found is None else found
    return known


def _search(
    part: Part,
    asked: Bools,
    fully: Bools,
    ends: Ends,
    deadline: float,
    tell: Callable[[float], None],
) -> None:
    variables, sums = part.variables, part.sums
    known = _first_solution(part, deadline)
    if known is None:
        return
    endless = _endless(sums, deadline)
    if endless is None:
        return
    # The search needs finite bounds. No end that is finite comes near this one.
    finite = np.abs(np.r_[known, sums.most, sums.low, sums.high])
    beyond = 1000 + 4 * finite[np.isfinite(finite)].sum()
    capped = replace(sums, most=np.minimum(sums.most, beyond))
    search = Search(capped, known)
    tell_first = (lambda _: None) if fully.any() else tell
    try:
        search.settle_which_move(asked & ~endless, deadline, tell_first)
        search.settle(np.where([fully, fully & ~endless], np.inf, 0), deadline, tell)
    finally:
        limit, seen = search.ends(search.limit), search.ends(search.seen)
        limit[1, endless] = seen[1, endless] = np.inf
        ends.limit[:, variables], ends.seen[:, variables] = limit, seen
        ends.known[variables] = known


def _first_solution(part: Part, deadline: float) -> Floats | None:
    sums = part.sums
    if sums.allows(sums.least):
        return sums.least
    if (seconds := deadline - time.monotonic()) <= 0:
        return None
    rows = LinearConstraint(sums.matrix, sums.low, sums.high)
    found = solve(np.zeros(len(sums.least)), Bounds(sums.least, sums.most), rows, seconds)
    if found.status == INFEASIBLE:
        raise Contradiction(part.rows)
    return found.x.round() if found.x is not None and sums.allows(found.x.round()) else None


def _endless(sums: Sums, deadline: float) -> Bools | None:
    """Which variables can grow without end: those on a ray that keeps to every row.

    None if the time ran out.
    """
    endless = np.isinf(sums.most)
    if size := endless.sum():
        # The ray is the sum of two: the first is at most 1 in each variable, and is made long.
        matrix = sparse.hstack([sums.matrix[:, np.flatnonzero(endless)]] * 2)
        low, high = (np.where(np.isinf(end), end, 0) for end in (sums.low, sums.high))
        found = solve(
            np.repeat([-1.0, 0], size),
            Bounds(0, np.repeat([1, np.inf], size)),
            LinearConstraint(matrix, low, high),
            deadline - time.monotonic(),
            whole=False,
        )
        if found.status != SOLVED:
            return None
        endless[endless] = found.x[:size] > 0.5
    return np.asarray(endless)
