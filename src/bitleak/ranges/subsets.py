"""Sets of variables whose sum is fixed, although none of them is."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from bitleak.core.arrays import Bools, Floats
from bitleak.ranges.ends import Ends
from bitleak.ranges.program import Sums
from bitleak.ranges.solver import INFEASIBLE, solve

_MOST_TIMES = 2  # That one row is added, or taken away.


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
    """Sets of `asked` variables whose sum is fixed at `most` or less. May raise TimeoutError."""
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
            known, members = ends.known[variables], pressed[variables]
            while members.sum() > 1 and (wanted := members & ~covered[variables]).any():
                found = variables[_by_several_rows(part, known, members, wanted, most, deadline)]
                if not len(found):
                    break
                covered[found] = True
                yield frozenset(found.tolist())


def _by_several_rows(
    sums: Sums, known: Floats, members: Bools, wanted: Bools, most: float, deadline: float
) -> Bools:
    """Add and subtract equations until only `members` are left, once each, and one is `wanted`."""
    if np.isnan(known).any():
        raise TimeoutError
    equations = sums.matrix[sums.low == sums.high]
    if not equations.shape[0]:
        return np.zeros_like(members)
    sum_of_set, wanted_in_set = equations @ (known * members), equations @ wanted
    rows = LinearConstraint(
        sparse.vstack([equations.T, sparse.csr_array([sum_of_set, wanted_in_set])]),
        np.r_[np.zeros(len(known)), 0, 1],
        np.r_[members, most, np.inf],
    )
    seconds = deadline - time.monotonic()
    found = solve(sum_of_set, Bounds(-_MOST_TIMES, _MOST_TIMES), rows, seconds)
    if found.status == INFEASIBLE:
        return np.zeros_like(members)
    if found.x is None:
        raise TimeoutError
    return np.asarray(equations.T @ found.x.round() > 0.5)
