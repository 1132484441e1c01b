"""An integer program without an objective, and the means to write one down."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bitleak.core.arrays import Floats, Ints

_BUNDLE = 200  # Independent parts are solved together up to this many variables.
_MOST_SWEEPS = 100
LARGEST = 2.0**53  # Past this, floating-point numbers are not whole.


@dataclass(frozen=True)
class Sums:
    """The whole numbers v with least ≤ v ≤ most and low ≤ matrix·v ≤ high."""

    matrix: sparse.csr_array
    low: Floats
    high: Floats
    least: Floats
    most: Floats

    def allows(self, values: Floats) -> bool:
        """This is exact: a solver's tolerances play no part."""
        totals = self.matrix @ values
        inside = (self.least <= values) & (values <= self.most)
        return bool(inside.all() and ((self.low <= totals) & (totals <= self.high)).all())

    def tightened(self) -> Self:
        """With the bounds that subtraction gives, row by row. If they cross, nothing fits."""
        entries = self.matrix.tocoo()
        row, variable, rows = entries.row, entries.col, len(self.low)
        tops = np.array([-self.least, self.most])  # Of -v and of v.
        for _ in range(_MOST_SWEEPS):
            before = tops.copy()
            for factors, limit in (entries.data, self.high), (-entries.data, -self.low):
                way, size = (factors > 0).astype(int), np.abs(factors)
                back = size * tops[1 - way, variable]
                endless = np.isinf(back)
                back[endless] = 0
                room = (limit + np.bincount(row, back, rows))[row] - back
                room[np.bincount(row, endless, rows)[row] > endless] = np.inf
                np.minimum.at(tops, (way, variable), np.floor(room / size))
            tops[1, tops[0] < -LARGEST] = 0  # Only a contradiction drives a bound so far.
            if np.array_equal(before, tops) or (tops.sum(axis=0) < 0).any():
                break
        return replace(self, least=0 - tops[0], most=tops[1])

    def parts(self, bundle: int = _BUNDLE) -> Iterator[Part]:
        """The variables that are not fixed, in sets that no row links, the smallest first."""
        free = np.flatnonzero(self.least < self.most)
        if not len(free):
            return
        links = self.matrix[:, free]
        graph = sparse.block_array([[None, links.T], [links, None]])
        labels = connected_components(graph, directed=False)[1]
        sizes = np.bincount(labels[: len(free)], minlength=labels.max() + 1)
        rank = np.argsort(np.argsort(sizes, kind="stable"))
        of_free, of_rows = np.split(rank[labels], [len(free)])
        order, rows = np.argsort(of_free, kind="stable"), np.argsort(of_rows, kind="stable")
        of_free, of_rows, free = of_free[order], of_rows[rows], free[order]
        links = links[rows][:, order]  # Each part is now a block, which is quick to cut out.
        fixed = self.matrix @ np.where(self.least < self.most, 0, self.least)
        cuts = [0]
        for end in (np.flatnonzero(np.diff(of_free, append=-1)) + 1).tolist():
            if end - cuts[-1] >= bundle or end == len(free):
                cuts.append(end)
        for start, end in pairwise(cuts):
            first, last = np.searchsorted(of_rows, [of_free[start], of_free[end - 1] + 1])
            own, at = free[start:end], rows[first:last]
            limits = self.low[at] - fixed[at], self.high[at] - fixed[at]
            block = links[first:last, start:end]
            yield Part(own, at, Sums(block, *limits, self.least[own], self.most[own]))


class Part(NamedTuple):
    """Some variables and rows of a larger whole, and the sums that they make on their own."""

    variables: Ints
    rows: Ints
    sums: Sums


@dataclass(frozen=True)
class Program(Sums):
    """Sums with finite bounds, and one `known` solution."""

    known: Floats


class Draft:
    def __init__(self) -> None:
        self._variables: list[Floats] = []
        self._limits: list[Floats] = []
        self._entries: list[Floats] = []

    def variables(self, least: ArrayLike, most: ArrayLike, known: ArrayLike) -> Ints:
        """Add one for each of the `known` values, and give their positions."""
        start = sum(map(len, self._variables))
        self._variables.append(np.column_stack(np.broadcast_arrays(least, most, known)))
        return start + np.arange(len(self._variables[-1]))

    def require(
        self, low: ArrayLike, high: ArrayLike, *terms: tuple[Ints, ArrayLike | sparse.sparray]
    ) -> None:
        """Add rows. A term is variables and a matrix, or a variable and a factor for each row."""
        start = sum(map(len, self._limits))
        for variables, factors in terms:
            if not sparse.issparse(factors):
                each = np.arange(len(variables))
                entries = np.broadcast_to(factors, each.shape), (each, each)
                factors = sparse.coo_array(entries, shape=(len(each), len(each)))
            part = sparse.coo_array(factors)
            self._entries.append(np.c_[part.data, start + part.row, variables[part.col]])
        self._limits.append(np.column_stack(np.broadcast_arrays(low, high, part.sum(axis=1))[:2]))

    def finish(self) -> Program:
        variables, limits = (
            np.concatenate(x).astype(float) for x in (self._variables, self._limits)
        )
        factors, *places = np.concatenate(self._entries).T
        entries = factors.astype(float), np.array(places, np.int32)
        matrix = sparse.csr_array(entries, shape=(len(limits), len(variables)))
        matrix.eliminate_zeros()
        return Program(matrix, *limits.T, *variables.T)
