"""The ε that differential privacy accounts for a number of answers, when one secret may change."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import log_ndtr

from bitleak.core.noise import DiscreteLaplace, Gaussian, Laplace, RoundedGaussian
from bitleak.interfaces.description import Interface
from bitleak.interfaces.steps import AddNoise

DELTA = 1e-6


def epsilon(interface: Interface, answers: int) -> float | None:
    """At δ = `DELTA`. None where no finite ε holds, or the law has no accountant here."""
    if interface.sparse:
        return interface.sparse.epsilon
    # Steps after the noise cannot leak more. One before it sees the true count, as a key does.
    first = next(iter(interface.steps), None)
    if not isinstance(first, AddNoise) or interface.keyed == "counted":
        return None
    noise, (low, high) = first.law, interface.scale.bounds
    if noise.whole and not interface.scale.whole:
        return None  # The answer's fraction shows through the noise.
    if isinstance(noise, Gaussian | RoundedGaussian) and noise.support[1] == math.inf:
        return _gaussian((high - low) * math.sqrt(answers) / noise.sigma)
    if isinstance(noise, Laplace | DiscreteLaplace):
        return _laplace((high - low) / noise.scale, answers, noise.whole)
    return None


def _gaussian(mu: float) -> float:
    """Exact: the answers together are one Gaussian mechanism (Balle and Wang 2018, Theorem 8)."""
    from scipy.optimize import brentq

    def excess(eps: float) -> float:
        first, second = log_ndtr(mu / 2 - eps / mu), eps + log_ndtr(-mu / 2 - eps / mu)
        return math.exp(first) - math.exp(min(second, first)) - DELTA

    return float(brentq(excess, 0, mu * (mu / 2 + 10))) if mu and excess(0) > 0 else 0.0


def _laplace(per_answer: float, answers: int, whole: bool) -> float:
    """The lesser of plain addition and Rényi accounting (Mironov 2017, Table II)."""
    order = 1 + np.geomspace(1e-3, 1e4, 400)
    # Whole-number noise is bounded by randomised response, the worst case for its ε.
    share = 1 / (1 + math.exp(-per_answer)) if whole else order / (2 * order - 1)
    far = np.exp(-(2 * order - 1 - whole) * per_answer)
    moment = (order - 1) * per_answer + np.log(share + (1 - share) * far)
    bounds = (answers * moment - math.log(DELTA) - np.log(order)) / (order - 1)
    return max(0.0, min(answers * per_answer, float((bounds + np.log1p(-1 / order)).min())))
