"""Sets of lines that may come to the same, wherever in a table they lie."""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.optimize import nnls
from scipy.spatial import KDTree
from scipy.special import comb

from bitleak.core.arrays import Floats

MOST_LINES = 280  # The most whose pairs are within `_MOST_SETS`.
_MOST_SETS = 45_000  # On either side of the search. With 60 lines, that finds five parts.
_MOST_MATCHES = 30_000
_KEY_ROWS = 4  # On which sums are matched. The others only test the matches.


def proposals(low: Floats, high: Floats) -> sparse.csr_array:
    """A row for each, with 1 for a whole and -1 for a part. The bounds have a column a line."""
    size = low.shape[1]
    # A mark that stands for any number mostly hides a small one, but may be as large as any.
    middle = np.where(np.isinf(high), low, (low + high) / 2)
    widths = np.minimum(high - low, low.max(axis=1, keepdims=True))
    error = np.sort(widths)[:, -6:].sum(axis=1, keepdims=True) / 2 + 0.5
    values = middle / error
    values = values[np.argsort(-values.mean(axis=1), kind="stable")]
    cuts = np.where(np.arange(size) < np.arange(2, size - 1)[:, None], 1, -1)
    signs = sparse.csr_array(
        sparse.vstack([_matched(values[:_KEY_ROWS]), sparse.csr_array(cuts), _fitted(values)])
    )
    # The side with fewer lines is the whole, and a sum that was found twice is kept once.
    signs = sparse.csr_array(signs * np.where(signs.sum(axis=1) > 0, -1, 1)[:, None])
    marks = abs(signs @ np.random.default_rng(0).integers(2**40, size=size))
    first = np.sort(np.unique(marks, return_index=True)[1])
    return signs[first[np.diff(signs.indptr)[first] > 2]]


def costs(signs: sparse.csr_array) -> Floats:
    """The bits that it takes to point each out. Lines that follow each other take few."""
    size, terms, wholes = signs.shape[1], np.diff(signs.indptr), (signs > 0).sum(axis=1)
    scattered = np.log2(comb(size, terms) * comb(terms, wholes) * (terms - 2)) + (wholes > 1)
    edges = sparse.eye_array(size, size + 1) - sparse.eye_array(size, size + 1, k=1)
    is_run = ((signs @ edges) != 0).sum(axis=1) == 3
    as_run = np.log2(
        np.where(terms == size, max(1, size - 3), size * terms ** np.minimum(wholes, 2))
    )
    return np.asarray(np.where(is_run, np.minimum(as_run, scattered), scattered))


def _matched(values: Floats) -> sparse.csr_array:
    """A meeting in the middle: a whole, less some of its parts, is near the sum of the others."""
    wholes, parts = _halves(values.shape[1])
    nearest = min(parts.shape[0], max(3, _MOST_MATCHES // wholes.shape[0]))
    distance, found = KDTree(parts @ values.T).query(
        wholes @ values.T, range(1, nearest + 1), p=np.inf, distance_upper_bound=1
    )
    is_near = np.isfinite(distance)
    closest = np.argsort(distance[is_near], kind="stable")[:_MOST_MATCHES]
    one, other = wholes[np.nonzero(is_near)[0][closest]], parts[found[is_near][closest]]
    return sparse.csr_array((one - other)[(abs(one) * other).sum(axis=1) == 0])


@lru_cache(maxsize=16)
def _halves(size: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Rows of signs: a few wholes, or one whole less a few parts; and the other parts."""
    sets = _sets(size, min(_MOST_SETS, size**3))
    few = _sets(size, min(3 * _MOST_SETS // size, size**2))
    whole, rest = np.indices((size, few.shape[0])).reshape(2, -1)
    less = sets[whole] - few[rest]
    less = less[np.diff(less.indptr) > np.diff(few.indptr)[rest]]
    return sparse.csr_array(sparse.vstack([few, less])), sets


def _sets(size: int, most: int) -> sparse.csr_array:
    """All the sets of one line, of two, and so on, while they are within `most`."""
    found: list[sparse.csr_array] = []
    for terms in range(1, size):
        if sum(math.comb(size, fewer + 1) for fewer in range(terms)) > most:
            break
        lines = np.array(list(combinations(range(size), terms)))
        entries = np.ones(lines.size, int), lines.ravel(), np.arange(0, lines.size + 1, terms)
        found.append(sparse.csr_array(entries, shape=(len(lines), size)))
    return sparse.csr_array(sparse.vstack(found))


def _fitted(values: Floats) -> sparse.csr_array:
    """Given enough rows, least squares finds any number of parts."""
    size = values.shape[1]
    signs = np.eye(size, dtype=int)
    for whole in range(size) if len(values) > _KEY_ROWS else ():
        smaller = np.flatnonzero((values <= values[:, [whole]] + 1).all(axis=0))
        if len(smaller := smaller[smaller != whole]) > 1:
            weights = nnls(values[:, smaller], values[:, whole], maxiter=50 * size)[0]
            signs[whole, smaller[weights > 0.5]] = -1
    return sparse.csr_array(signs)
