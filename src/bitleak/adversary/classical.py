"""Work on all of a log's numbers at once: the classical attacks, and fitting the noise."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, sparse

from bitleak.core.arrays import Bounds, Floats, Ints
from bitleak.core.cells import CellLearner
from bitleak.core.noise import Gaussian


def linear_program(weights: Floats, answers: Floats, sizes: Ints, bounds: Bounds) -> Floats:
    """Dwork, McSherry and Talwar: the sums within bounds that miss the answers least in total."""
    count, groups = weights.shape
    slack = sparse.eye_array(count)
    solution = optimize.linprog(
        np.r_[np.zeros(groups), np.ones(2 * count)],
        A_eq=sparse.hstack([sparse.csr_array(weights), slack, -slack]),
        b_eq=answers,
        bounds=np.r_[np.outer(sizes, bounds), np.tile([0, np.inf], (2 * count, 1))],
    )
    if not solution.success:
        raise ArithmeticError(f"The linear program failed: {solution.message}")
    return np.asarray(solution.x[:groups])


def least_squares(weights: Floats, answers: Floats, sizes: Ints, bounds: Bounds) -> Floats:
    """The sums within bounds that miss the answers least in squares."""
    low, high = np.outer(bounds, sizes)
    return np.asarray(optimize.lsq_linear(weights, answers, (low, high), method="bvls").x)


CLASSICAL: dict[str, Callable[[Floats, Floats, Ints, Bounds], Floats]] = {
    attack.__name__: attack for attack in (linear_program, least_squares)
}


def fit_noise(weights: Floats, answers: Floats, sizes: Ints, bounds: Bounds) -> Gaussian:
    """The Gaussian noise under which the filter finds the answers likeliest. It uses no secret."""
    width = bounds[1] - bounds[0]

    def surprise(log_sigma: float) -> float:
        learner = CellLearner(sizes, Gaussian(math.exp(log_sigma)), bounds)
        learner.learn_intervals(weights, answers, answers)
        return -learner.log_evidence

    ends = math.log(width / 100), math.log(10 * (width + float(np.abs(answers).max())))
    best = optimize.minimize_scalar(surprise, bounds=ends, options={"xatol": 0.003})
    # One standard error up: too little noise would make the adversary too sure.
    upper = best.x
    if surprise(ends[1]) > best.fun + 0.5:
        upper = optimize.brentq(lambda x: surprise(x) - best.fun - 0.5, upper, ends[1], xtol=0.003)
    return Gaussian(float(f"{math.exp(upper):.3g}"))
