"""An integer program without an objective, and the means to write one down."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bitleak.core.arrays import Bools, Floats, Ints

_BUNDLE = 200  # Independent parts are solved together up to this many variables.
_MOST_SWEEPS = 100
LARGEST = 2.0**53  # Past this, floating-point numbers are not whole.
#: The least and the greatest value.
Span = tuple[float, float]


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

    def only(self, kept: Bools) -> Self:
        """The rows that are not kept hold their places, but are empty."""
        matrix = self.matrix.copy()
        matrix.data *= np.repeat(kept, np.diff(matrix.indptr))
        matrix.eliminate_zeros()
        low, high = np.where(kept, [self.low, self.high], 0)
        return replace(self, matrix=matrix, low=low, high=high)

    def tightened(self) -> Self:
        """With the bounds that subtraction gives, row by row. If they cross, nothing fits."""
        entries = self.matrix.tocoo()
        row, variable, rows = entries.row, entries.col, len(self.low)
        tops = np.array([-self.least, self.most])  # The upper bounds of -v and of v.
        for _ in range(_MOST_SWEEPS):
            before = tops.copy()
            for factors, limit in (entries.data, self.high), (-entries.data, -self.low):
                way, size = (factors > 0).astype(int), np.abs(factors)
                # How far each term can go below zero, and so make room for the others in its row.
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
        """The variables that are not fixed, in sets that no row links, the smallest first.

        Small sets are put together until a part has `bundle` variables.
        """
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
            variables, part_rows = free[start:end], rows[first:last]
            limits = self.low[part_rows] - fixed[part_rows], self.high[part_rows] - fixed[part_rows]
            block = links[first:last, start:end]
            yield Part(
                variables,
                part_rows,
                Sums(block, *limits, self.least[variables], self.most[variables]),
            )


class Part(NamedTuple):
    """Some variables and rows of a larger whole, and the sums that they make on their own."""

    variables: Ints
    rows: Ints
    sums: Sums


class Builder:
    """Writes down `Sums`. Variables and rows are added one at a time, or from arrays.

    >>> builder = Builder()
    >>> x, y = builder.add_variable((0, 4)), builder.add_variable((7, 7))
    >>> builder.add_row([(x, 1), (y, 1)], (10, 10))
    >>> builder.sums().tightened().most.tolist()
    [3.0, 7.0]
    """

    def __init__(self) -> None:
        #: For each variable.
        self.spans: list[Span] = []
        self._known: list[float] = []
        self._limits: list[Span] = []
        # The matrix's entries. These arrays grow as lists do, and take NumPy's without a loop.
        self._rows, self._columns, self._factors = array("i"), array("i"), array("d")

    def add_variable(self, span: Span) -> int:
        self.spans.append(span)
        self._known.append(math.nan)
        return len(self.spans) - 1

    def add_variables(self, least: ArrayLike, most: ArrayLike, known: Ints | Bools) -> Ints:
        """Add one for each of the values of a `known` solution, and give their positions."""
        start = len(self.spans)
        self.spans += _spans(least, most, len(known))
        self._known += known.tolist()
        return np.arange(start, len(self.spans))

    def add_row(self, terms: Iterable[tuple[int, float]], limits: Span) -> None:
        """A term is a variable and its factor."""
        for variable, factor in terms:
            self._rows.append(len(self._limits))
            self._columns.append(variable)
            self._factors.append(factor)
        self._limits.append(limits)

    def add_rows(
        self, low: ArrayLike, high: ArrayLike, *terms: tuple[Ints, ArrayLike | sparse.sparray]
    ) -> None:
        """A term is some variables and a matrix, or a variable and a factor for each row."""
        for variables, factors in terms:
            if not sparse.issparse(factors):
                factors = sparse.diags_array(np.full(len(variables), factors, float))
            block = sparse.coo_array(factors)
            self._rows.frombytes((len(self._limits) + block.row).astype(np.intc).tobytes())
            self._columns.frombytes(variables[block.col].astype(np.intc).tobytes())
            self._factors.frombytes(block.data.astype(float).tobytes())
        self._limits += _spans(low, high, block.shape[0])

    @property
    def known(self) -> Floats:
        """The known solution. NaN for the variables that were added without one."""
        return np.array(self._known, float)

    def sums(self) -> Sums:
        entries = np.array(self._factors), (np.array(self._rows), np.array(self._columns))
        matrix = sparse.csr_array(entries, shape=(len(self._limits), len(self.spans)))
        matrix.eliminate_zeros()
        low, high = np.array(self._limits, float).reshape(-1, 2).T
        least, most = np.array(self.spans, float).reshape(-1, 2).T
        return Sums(matrix, low, high, least, most)


def _spans(least: ArrayLike, most: ArrayLike, count: int) -> Iterator[Span]:
    return zip(np.full(count, least).tolist(), np.full(count, most).tolist(), strict=True)
