"""Which bounds to loosen, at the least cost, so that some variables get a second value."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.ranges.program import Sums
from bitleak.ranges.solver import solve

#: Targets share one program while their copies of the variables number this.
_TOGETHER = 2500
_MOST_BRANCHES, _WORTH_SAVING = 20, 0.9  # The saving is in costs, of which a count has 1.
_PATIENCE = 5.0  # Seconds, after which the best choice so far for some targets will do.


class Offer(NamedTuple):
    """The bounds that each variable would get if it were loosened, and what that costs."""

    least: Floats
    most: Floats
    costs: Floats


class Loosened(NamedTuple):
    variables: Bools
    #: Solutions that show the second values, each as some variables and what they are in it.
    witnesses: list[tuple[Ints, Floats]]


def loosen(
    sums: Sums,
    known: Floats,
    targets: Sequence[Sequence[int]],
    offers: Sequence[Offer],
    deadline: float,
    tell: Callable[[float], None],
) -> Loosened:
    """A target is a sum of variables. A later offer serves where earlier ones are not enough."""
    chosen, left = Loosened(np.zeros(len(known), bool), []), np.ones(len(targets), bool)
    places = np.repeat(range(len(targets)), list(map(len, targets))), np.concatenate(targets)
    terms = sparse.csc_array((np.ones(len(places[0])), places), (len(targets), len(known)))
    for offer in offers:
        for part, _, wide in replace(sums, least=offer.least, most=offer.most).parts(bundle=1):
            its_terms = terms[:, part].tocsr()
            start, narrow = known[part], (sums.least[part], sums.most[part])
            batch = max(1, _TOGETHER // len(part))
            untried = np.diff(its_terms.indptr) > 0
            # A program that may choose each target's way is ten times as slow.
            ways = np.where(its_terms @ (wide.most - start) > 0, 1, -1)
            while (untried := untried & left).any() and time.monotonic() < deadline:
                some = np.flatnonzero(untried)[:batch]
                costs = offer.costs[part] * ~chosen.variables[part]
                moves = partial(_second_values, wide, *narrow, start, costs, its_terms[some])
                found = list(moves(ways[some], deadline))
                if not found and len(some) > 1:
                    batch = 1  # One of them may be what stands in the way.
                    continue
                found = found or list(moves(-ways[some], deadline))
                untried[some] = False
                for values in found:
                    chosen.variables[part] |= (values < narrow[0]) | (values > narrow[1])
                    chosen.witnesses.append((part, values))
                    left &= its_terms @ (values - start) == 0
                tell(1 - left.mean())
        if not left.any():
            break
    return chosen


def _second_values(
    wide: Sums,
    least: Floats,
    most: Floats,
    known: Floats,
    costs: Floats,
    targets: sparse.csr_array,
    ways: Ints,
    deadline: float,
) -> Iterator[Floats]:
    """For each target, a solution in which it has moved. They share the cost of what is loosened.

    Each solution is `known`, plus a move up, less a move down. A target moves one step in its way.
    """
    size, copies = len(known), targets.shape[0]
    free = np.r_[np.minimum(most, wide.most) - known, known - np.maximum(least, wide.least)]
    reach = np.r_[wide.most - known, known - wide.least]
    paid = np.flatnonzero(reach > free)
    moves, totals = sparse.hstack([wide.matrix, -wide.matrix]), wide.matrix @ known
    per_copy, steps = sparse.eye_array(copies), np.arange(len(paid))
    taken = sparse.coo_array((np.ones(len(paid)), (steps, paid)), (len(paid), 2 * size))
    bought = sparse.coo_array(((free - reach)[paid], (steps, paid % size)), (len(paid), size))
    entries = targets.tocoo()
    up = entries.row * 2 * size + entries.col
    places = np.tile(entries.row, 2), np.r_[up, up + size]
    one_step = sparse.coo_array((np.repeat([1, -1], len(up)), places), (copies, 2 * size * copies))
    matrix = sparse.block_array(
        [
            [sparse.kron(per_copy, moves), None],
            [sparse.kron(per_copy, taken), sparse.vstack([bought] * copies)],
            [one_step, None],
        ],
        format="csc",
    )
    low = np.r_[np.tile(wide.low - totals, copies), np.full(len(paid) * copies, -np.inf)]
    high = np.r_[np.tile(wide.high - totals, copies), np.tile(free[paid], copies)]
    rows = LinearConstraint(matrix, np.r_[low, ways], np.r_[high, ways])
    tops = np.r_[np.tile(reach, copies), np.ones(size)]
    # Of choices that cost the same, the one that moves least disturbs the fewest percentages.
    prices = np.r_[np.full(2 * size * copies, 1e-3 / copies), costs]
    found = _whole_solution(prices, tops, rows, size, min(deadline, time.monotonic() + _PATIENCE))
    for rise, fall in () if found is None else found[:-size].round().reshape(copies, 2, size):
        if wide.allows(values := known + rise - fall):
            yield values


def _whole_solution(
    prices: Floats, tops: Floats, rows: LinearConstraint, choices: int, deadline: float
) -> Floats | None:
    """The last variables are `choices` of 0 or 1. The best fractions are mostly whole already.

    So a few linear programs, the likeliest choice first, are far quicker than HiGHS's own search.
    """
    best: Floats | None = None
    to_beat = np.inf
    branches = [(-np.inf, np.array([np.zeros_like(tops), tops]))]
    for _ in range(_MOST_BRANCHES):
        if not (branches := [branch for branch in branches if branch[0] < to_beat]):
            return best
        _, bounds = branches.pop()
        found = solve(prices, Bounds(*bounds), rows, deadline - time.monotonic(), whole=False)
        if found.x is None or found.fun >= to_beat:
            continue
        fractions = np.where(abs(found.x - found.x.round()) > 1e-6, found.x, 0)
        if not fractions.any():
            best, to_beat = found.x, found.fun - _WORTH_SAVING
        elif fractions[-choices:].any():
            for value in 0, 1:
                branches.append((found.fun, bounds.copy()))
                branches[-1][1][:, fractions[-choices:].argmax() - choices] = value
        else:
            break
    if best is None:
        best = solve(prices, Bounds(0, tops), rows, deadline - time.monotonic(), gap=0.02).x
    return best
