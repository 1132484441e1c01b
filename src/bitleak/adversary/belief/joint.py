"""One normal law over the cells' sums and the pattern's terms, given normal factors for replies.

Its cost is linear in cells. Cells that no row tells apart form an atom, and share one column.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from bitleak.core.arrays import Floats, Ints
from bitleak.core.kernels.jit import kernel

_FEW = 16  # Cells that are under one in so many are worked out alone, and else all are at once.


class Linear(NamedTuple):
    """Each cell's sum, as base + slope·(its log odds) + an error of this variance."""

    base: Floats
    slope: Floats
    variance: Floats


class WhiteRows(NamedTuple):
    """`matrix` @ (the atoms' sums) = `values`, each with an independent error of variance 1."""

    matrix: Floats
    values: Floats


class Law(NamedTuple):
    """Of some sums. Their covariance is their own errors' - told·toldᵀ + pattern·patternᵀ."""

    mean: Floats
    #: The variances of their own errors. Where they share cells, a root of that covariance.
    own: Floats
    told: Floats
    pattern: Floats

    @property
    def variance(self) -> Floats:
        own = self.own if self.own.ndim == 1 else _squares(self.own)
        return np.asarray(np.maximum(own - _squares(self.told), 0) + _squares(self.pattern))

    @property
    def covariance(self) -> Floats:
        covariance = self.pattern @ self.pattern.T
        covariance -= self.told @ self.told.T
        if self.own.ndim == 1:
            covariance.flat[:: len(covariance) + 1] += self.own
            return np.asarray(covariance)
        return np.asarray(covariance + self.own @ self.own.T)


class Marginals(NamedTuple):
    """Of some cells: the law of each one's log odds, and how the rows bear on its error."""

    odds: Floats
    odds_variance: Floats
    #: The slope and the curvature of the rows' log evidence, and its tie to the log odds.
    pull: Floats
    curvature: Floats
    tie: Floats


class Joint:
    def __init__(
        self,
        rows: WhiteRows,
        atom_of: Ints,
        members: Ints,
        cells: Linear,
        features: Floats,
        prior: tuple[Floats, Floats],
        offset_variance: float,
    ) -> None:
        """`members` are the cells that are in an atom. `prior` is the terms' precision and pull.

        Atom 0 is an offset common to all replies. A cell that is in no atom has -1.
        """
        self._atom_of, self._cells, self._features = atom_of, cells, features
        atoms, of_member = rows.matrix.shape[1], atom_of[members]
        self.rows = len(rows.matrix)
        self._base = np.bincount(of_member, cells.base[members], atoms)
        self.variances = np.bincount(of_member, cells.variance[members], atoms).astype(float)
        self.variances[0] = offset_variance
        self._slopes = added_rows(features, members, cells.slope[members], of_member, atoms)

        scaled = rows.matrix * np.sqrt(self.variances)
        self._lower = root = _root(scaled @ scaled.T, 1.0)
        # A row for each atom. The last, of zeros, serves the cells that are in none.
        self._white = np.zeros((atoms + 1, len(root)))
        self._white[:-1] = _solved(root, rows.matrix).T
        misses = _solved(root, (rows.values - rows.matrix @ self._base)[:, None])[:, 0]
        slopes = self._white[:-1].T @ self._slopes
        self.precision = prior[0] + slopes.T @ slopes
        #: The terms are `terms + self.root.T @ z`, for independent standard normals z.
        self.root = lapack.dtrtri(_root(self.precision, 0.0), lower=True)[0]
        self.terms = self.root.T @ (self.root @ (prior[1] + misses @ slopes))
        self._pull = self._white @ (misses - slopes @ self.terms)
        self._row_ties = slopes @ self.root.T
        self._ties = self._white @ self._row_ties
        self._curvature = _squares(self._white) - _squares(self._ties)

    @property
    def offset_evidence(self) -> tuple[float, float]:
        """What the rows say of the offset, as a precision and a pull."""
        rest = max(1 - self.variances[0] * self._curvature[0], 1e-12)
        return self._curvature[0] / rest, self._pull[0] / rest

    def atoms_alone(self) -> tuple[Floats, Floats]:
        """The mean and variance of each atom's sum, by the pattern and its cells' own factors."""
        return self._base + self._slopes @ self.terms, self.variances

    def borrowed_errors(self, cells: Ints) -> Floats:
        """Of the error in what the rows say of each cell's atom, the share that others cause."""
        if not self.rows:
            return np.zeros(len(cells))
        white, told = self._white[:-1], _squares(self._white[:-1])
        noise = _squares(blas.dtrsm(1.0, self._lower, white, side=1, lower=1))
        whole = np.maximum(told * (1 - self.variances * told), noise + 1e-300)
        return np.asarray(1 - noise / whole)[self._atom_of[cells]]

    def odds(self, cells: Ints) -> Floats:
        if _FEW * len(cells) < len(self._features):
            return np.asarray(self._features[cells] @ self.terms)
        return np.asarray(self._all_odds[cells])

    @cached_property
    def _all_odds(self) -> Floats:
        return np.asarray(self._features @ self.terms)

    @property
    def errors(self) -> Floats:
        """The variance of each cell's sum around the pattern, without the rows."""
        return self._cells.variance

    def loadings(self, cells: Ints) -> Floats:
        """How each cell's log odds follow the standard normals behind the terms."""
        return np.asarray(rows_of(self._features, cells) @ self.root.T)

    def outline(self, cells: Ints) -> Floats:
        """Their log odds, and the rows' pull and curvature: the cheap part of `marginals`."""
        atoms = self._atom_of[cells]
        return np.array([self.odds(cells), self._pull[atoms], self._curvature[atoms]])

    def marginals(self, cells: Ints) -> Marginals:
        atoms, loadings = self._atom_of[cells], self.loadings(cells)
        tie = np.einsum("ij,ij->i", self._ties[atoms], loadings)
        rows = self._pull[atoms], self._curvature[atoms], tie
        return Marginals(self.odds(cells), _squares(loadings), *rows)

    def means(self, cells: Ints) -> Floats:
        if _FEW * len(cells) < len(self._features):
            return self._means_of(cells, self.odds(cells))
        return np.asarray(self._all_means[cells])

    @cached_property
    def _all_means(self) -> Floats:
        return self._means_of(slice(None), self._all_odds)

    def _means_of(self, cells: Ints | slice, odds: Floats) -> Floats:
        base, slope, variance = (part[cells] for part in self._cells)
        return np.asarray(base + slope * odds + variance * self._pull[self._atom_of[cells]])

    def law_of_cells(self, cells: Ints, parts: Ints | None = None) -> Law:
        """Of each cell's sum, or of the sums of the `parts` that they are in."""
        parts = np.arange(len(cells)) if parts is None else parts
        atoms, variance, count = self._atom_of[cells], self._cells.variance[cells], parts.max() + 1
        told = added_rows(self._white, atoms, variance, parts, count)
        slopes = added_rows(self._features, cells, self._cells.slope[cells], parts, count)
        mean, own = (
            np.bincount(parts, each).astype(float) for each in (self.means(cells), variance)
        )
        return Law(mean, own, told, slopes @ self.root.T - told @ self._row_ties)

    def law(self, cells: Ints, weights: Floats) -> Law:
        """Of weighted sums of these cells."""
        atoms, variance = self._atom_of[cells], self._cells.variance[cells]
        used, places = np.unique(atoms, return_inverse=True)
        columns, every = np.ascontiguousarray(weights.T), np.arange(len(cells))
        errors = added_rows(columns, every, variance, places, len(used)).T
        features, slope = rows_of(self._features, cells), self._cells.slope[cells]
        few = len(weights) < features.shape[1]
        slopes = (weights * slope) @ features if few else weights @ (slope[:, None] * features)
        told = errors @ self._white[used]
        pattern = slopes @ self.root.T - told @ self._row_ties
        return Law(weights @ self.means(cells), weights * np.sqrt(variance), told, pattern)

    def law_of_atoms(self, weights: Floats) -> Law:
        mean = self._base + self._slopes @ self.terms + self.variances * self._pull[:-1]
        pattern = self._slopes @ self.root.T - self.variances[:, None] * self._ties[:-1]
        told = (weights * self.variances) @ self._white[:-1]
        return Law(weights @ mean, weights * np.sqrt(self.variances), told, weights @ pattern)


def compressed(rows: WhiteRows) -> WhiteRows:
    """The same evidence in no more rows than there are atoms."""
    if len(rows.matrix) <= 1.25 * rows.matrix.shape[1]:
        return rows
    gram = rows.matrix.T @ rows.matrix
    scale = np.sqrt(gram.diagonal()) + 1e-150
    upper, order, rank, _ = lapack.dpstrf(gram / scale / scale[:, None])
    upper, order = np.triu(upper[:rank]), order - 1
    pull = (rows.values @ rows.matrix / scale)[order[:rank], None]
    return WhiteRows(upper[:, order.argsort()] * scale, _solved(upper[:, :rank].T, pull)[:, 0])


def blurred(rows: WhiteRows, nuisance: Floats) -> WhiteRows:
    """The rows, where each also holds `nuisance` @ (independent standard normals)."""
    both = _solved(_root(nuisance @ nuisance.T, 1.0), np.c_[rows.matrix, rows.values])
    return WhiteRows(both[:, :-1], both[:, -1])


@kernel
def added_rows(matrix: Floats, rows: Ints, factors: Floats, places: Ints, count: int) -> Floats:
    """These rows of a matrix, each times its factor, added up in `count` places."""
    sums = np.zeros((count, matrix.shape[1]))
    for i in range(len(rows)):
        own, row, factor = sums[places[i]], matrix[rows[i]], factors[i]
        for j in range(len(row)):
            own[j] += factor * row[j]
    return sums


def given(covariance: Floats, known: int, jitter: float) -> Floats:
    """The covariance of the other variables, if the first `known` were known."""
    explained = _solved(_root(covariance[:known, :known], jitter), covariance[:known, known:])
    return np.asarray(covariance[known:, known:] - explained.T @ explained)


def rows_of(matrix: Floats, rows: Ints) -> Floats:
    """With no copy where all are wanted, as that would cost more than the product that follows."""
    every = len(rows) == len(matrix) and (rows[1:] > rows[:-1]).all()
    return matrix if every else matrix[rows]


def _squares(matrix: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", matrix, matrix))


def _solved(lower: Floats, right: Floats) -> Floats:
    if not right.size:
        return right
    return np.asarray(blas.dtrsm(1.0, lower, right.T, side=1, lower=1, trans_a=1).T)


def _root(matrix: Floats, added: float) -> Floats:
    """Cholesky's factor, after adding to the diagonal. Rounding may call for more."""
    for jitter in 0, 1e-13, 1e-10, 1e-7, 1e-4:
        mended = matrix.copy()
        mended.flat[:: len(matrix) + 1] += added + jitter * matrix.diagonal()
        lower, failed = lapack.dpotrf(mended.T, lower=True, overwrite_a=True)
        if not failed:
            return np.asarray(lower)
    # A difference of large variances has come out negative. None is known better than that error.
    variances = np.linalg.eigvalsh(matrix)
    error = 2 * abs(variances[0]) + 1e-12 * abs(variances[-1])
    return np.asarray(np.linalg.cholesky(matrix + (added + error) * np.eye(len(matrix))))
