"""Sets of variables whose sum is fixed, although none of them is."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr
from scipy.spatial import KDTree

from bitleak.core.arrays import Bools, Floats
from bitleak.ranges.ends import Ends
from bitleak.ranges.program import Sums

_MOST_TERMS = 3000  # Whose pairs fit in memory.
_STEPS = 10_000  # Of least squares, which ends sooner once it is as exact as it can be.
_TINY = 1e-7


def sums_of_rows(sums: Sums, limit: Floats) -> dict[frozenset[int], float]:
    """What is left of each equation that only adds, once the fixed variables are put in."""
    is_free = limit[0] < limit[1]
    free = sparse.csr_array(sums.matrix @ sparse.diags_array(is_free.astype(float)))
    free.eliminate_zeros()
    rests = sums.low - sums.matrix @ np.where(is_free, 0, limit[0])
    terms, signed = np.diff(free.indptr), free.sum(axis=1)
    only_adds = (abs(signed) == terms) & (abs(free).sum(axis=1) == terms)
    return {
        frozenset(free.indices[free.indptr[row] : free.indptr[row + 1]].tolist()): abs(rests[row])
        for row in np.flatnonzero((sums.low == sums.high) & only_adds & (terms > 1))
    }


def small_sums(
    sums: Sums, ends: Ends, asked: Bools, most: float, deadline: float
) -> Iterator[frozenset[int]]:
    """Sets of `asked` variables whose sum is fixed at `most` or less. May raise TimeoutError.

    It finds those that one row gives, and those of up to four that several rows give.
    """
    low, high = ends.limit
    covered = np.zeros_like(asked)
    for terms, total in sums_of_rows(sums, ends.limit).items():
        if total <= most and asked[list(terms)].all():
            covered[list(terms)] = True
            yield terms
    # Such a sum holds each of its terms below the variable's own bound.
    pressed = asked & (low < high) & (high <= most) & (high < sums.most)
    if pressed.sum() > 1 and (pressed & ~covered).any():
        for variables, _, part in replace(sums, least=low, most=high).parts(bundle=1):
            known, members = ends.known[variables], np.flatnonzero(pressed[variables])
            if len(members) < 2 or covered[variables[members]].all():
                continue
            if np.isnan(known).any() or len(members) > _MOST_TERMS or time.monotonic() > deadline:
                raise TimeoutError
            moves = _random_moves(part)[members]
            for found in _cancelling(moves, known[members], most, covered[variables[members]]):
                yield frozenset(variables[members[found]].tolist())


def _random_moves(sums: Sums) -> Floats:
    """Two columns, each a way to move all the variables that keeps to every equation."""
    equations = sums.matrix[sums.low == sums.high]
    moves = np.random.default_rng(0).normal(size=(2, equations.shape[1]))  # Any serve equally.
    for move in moves if equations.shape[0] else ():
        move -= lsqr(equations, equations @ move, atol=0, btol=0, conlim=0, iter_lim=_STEPS)[0]
    return moves.T


def _cancelling(moves: Floats, values: Floats, most: float, covered: Bools) -> Iterator[list[int]]:
    """Sets of two to four whose moves cancel out, so that their sum is fixed.

    Each is two halves of one or two terms, and holds a term that no earlier set has `covered`.
    """
    first, second = np.triu_indices(len(moves))  # A half of one term names it twice.
    has_two = first != second
    totals = values[first] + values[second] * has_two
    net = moves[first] + moves[second] * has_two[:, None]
    halves = np.flatnonzero((totals <= most) & (abs(net).max(axis=1) > _TINY))
    halves = halves[np.argsort(has_two[halves], kind="stable")]
    tree = KDTree(net[halves])
    is_matched = np.isfinite(tree.query(-net[halves], distance_upper_bound=_TINY)[0])
    for half in halves[is_matched]:
        terms = {first[half], second[half]}
        for other in halves[sorted(tree.query_ball_point(-net[half], _TINY))]:
            if covered[list(terms)].all():
                break
            others = {first[other], second[other]}
            if terms.isdisjoint(others) and totals[half] + totals[other] <= most:
                found = list(terms | others)
                covered[found] = True
                yield found
