"""Sharpening a learner's normal belief by the fact that counts are whole numbers."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack
from scipy.special import betaln

from bitleak.core.arrays import Floats, Ints
from bitleak.core.cells import Normal, Prior

#: How alike the cells' rates may be, as beta-binomial concentrations. The replies weigh them.
_CONCENTRATIONS = np.array([[0.5], [2.0], [8.0], [40.0]])
_MOST_POINTS = 65
# These three were set so that sure claims stay over 95% right in benchmarks/interfaces.py.
_DOUBT = 0.3
_ROUNDS = 12  # More let a wrong solution freeze in.
_STEP = 0.7


def expected_counts(sizes: Ints, belief: Normal, prior: Prior) -> Floats:
    """The mean of each group's count of ones, given that counts are whole numbers.

    What the replies said is the filter's belief divided by its Gaussian prior. Expectation
    propagation (Minka 2001) combines that with a beta-binomial prior for each count. It works on
    the distance from the belief's mean, where nothing large cancels.
    """
    spread = belief.covariance.diagonal()
    prior_precision = prior.precision()
    # The blur keeps a belief that is almost a point invertible, and is far below one count.
    blurred = _cholesky(belief.covariance, 1e-4 + 1e-8 * spread)
    precision = lapack.dpotri(blurred, lower=True, overwrite_c=True)[0] - prior_precision.T
    pull = prior_precision @ (belief.mean - prior.mean)
    counts = _Counts(sizes, belief.mean, np.sqrt(np.abs(spread)), _base_rate(sizes, belief))
    loosest = 0.05 / (prior.apart + prior.together**2)

    mean, variance = counts.tilted(0 * pull, 0 * pull)
    site_precision = np.maximum(1 / np.maximum(variance, 0.01), loosest)
    site_pull = site_precision * mean
    total, weight = 0 * mean, 0.0
    for _ in range(_ROUNDS):
        root = lapack.dtrtri(_cholesky(precision, site_precision), lower=True, overwrite_c=True)[0]
        own_variance = np.einsum("ij,ij->j", root, root)
        own_mean = root.T @ (root @ (pull + site_pull))
        cavity_precision = np.maximum(1 / own_variance - site_precision, 0)
        cavity_pull = own_mean / own_variance - site_pull
        latest, variance = counts.tilted(cavity_precision, cavity_pull)
        gap = latest - own_mean
        if (np.abs(gap) <= 0.05 * np.sqrt(variance) + 0.02).all():
            return belief.mean + latest
        # Where the rounds do not settle, those that came nearest to it have the most say.
        trust = 1 / np.mean(gap**2 / (own_variance + 0.01))
        total, weight = total + trust * latest, weight + trust
        # Move to a mixture of old and new, which is wide wherever the two disagree.
        variance = own_variance + _STEP * (variance - own_variance + (1 - _STEP) * gap**2)
        site_precision = np.maximum(1 / np.maximum(variance, 1e-3) - cavity_precision, loosest)
        site_pull = (own_mean + _STEP * gap) * (site_precision + cavity_precision) - cavity_pull
    return belief.mean + total / weight


def _base_rate(sizes: Ints, belief: Normal) -> float:
    """The groups' mean rate, moved towards 1/2 by its own uncertainty."""
    share = 1 / (sizes * len(sizes))
    rate = (np.clip(belief.mean @ share, 0, 1) * len(sizes) + 1) / (len(sizes) + 2)
    sd = math.sqrt(abs(share @ belief.covariance @ share))
    return float(np.clip(0.5, rate - sd, rate + sd))


class _Counts:
    """The counts that each group may have, laid end to end, with their prior probabilities."""

    def __init__(self, sizes: Ints, mean: Floats, sd: Floats, rate: float) -> None:
        low = np.clip(np.floor(mean - 6 * sd - 1), 0, sizes - 1)
        high = np.clip(np.ceil(mean + 6 * sd + 1), low + 1, sizes)
        points = np.minimum(high - low + 1, _MOST_POINTS).astype(np.int64)
        stride = (high - low) / (points - 1)
        self._starts = np.cumsum(points) - points
        self._group = group = np.repeat(np.arange(len(sizes)), points)
        k = np.round(low[group] + (np.arange(len(group)) - self._starts[group]) * stride[group])
        n, a, b = sizes[group], rate * _CONCENTRATIONS, (1 - rate) * _CONCENTRATIONS
        logs = betaln(k + a, n - k + b) - betaln(a, b) - betaln(k + 1, n - k + 1)
        # A point stands for its stride, but "none" and "all" stand only for themselves.
        width = np.where((k == 0) | (k == n), 1, stride[group])
        self._prior = (np.exp(logs) + 1e-9) / (n + 1) * width
        self._offset, self._coarseness = k - mean[group], (stride**2 - 1) / 4

    def tilted(self, precision: Floats, pull: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of each count under its prior and a Gaussian factor."""
        z, group, starts = self._offset, self._group, self._starts
        logs = (pull[group] - precision[group] * z / 2) * z
        logs /= (1 + precision * self._coarseness)[group]
        joint = self._prior * np.exp(logs - np.maximum.reduceat(logs, starts)[group])
        evidence = np.add.reduceat(joint, starts, axis=1)
        total = np.log(evidence).sum(axis=1, keepdims=True)
        weights = np.exp(total - total.max())
        # No claim may rest on the idea that cells are all of one kind: always doubt it.
        weights *= (1 - _DOUBT) / weights.sum()
        weights[-1] += _DOUBT
        chance = (joint * (weights / evidence)[:, group]).sum(axis=0)
        mean = np.add.reduceat(chance * z, starts)
        return mean, np.add.reduceat(chance * (z - mean[group]) ** 2, starts) + self._coarseness


def _cholesky(matrix: Floats, diagonal: Floats) -> Floats:
    """Of the matrix plus a diagonal. Only the lower triangle is read."""
    total = np.array(matrix, order="F")
    np.fill_diagonal(total, matrix.diagonal() + diagonal)
    lower, failed = lapack.dpotrf(total, lower=True, overwrite_a=True)
    if failed:
        # Under noise that is not log-concave, replies can widen a belief. Take that as no evidence.
        strengths, axes = np.linalg.eigh(matrix)
        return np.linalg.cholesky(axes * np.maximum(strengths, 0) @ axes.T + np.diag(diagonal))
    return np.asarray(lower)
