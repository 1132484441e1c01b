"""The classical attacks, which take all of a log's numbers at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import optimize, sparse

from bitleak.core.arrays import Bounds, Floats, Ints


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
