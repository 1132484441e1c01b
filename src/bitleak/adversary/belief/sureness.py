"""How sure of a yes/no secret is sure enough (docs/audit.md), by the adversary's own estimates."""

from __future__ import annotations

import numpy as np

from bitleak.adversary import tuning
from bitleak.core.arrays import Bools, Floats


def bearable(share: tuple[float, float], rate: Floats, goal: str) -> tuple[Floats, Bools]:
    """For "no" and for "yes" at these rates: the chance of being wrong that meets the goal.

    Also whether that claim would say more than the pattern does.
    """
    usual = np.multiply.outer(share, np.full_like(rate, 0.1))
    unexplained = np.array([rate, 1 - rate])
    news = unexplained > usual
    if goal == "exposed":
        return usual, news
    unexplained *= 1 if goal else tuning.PATTERN_SLACK
    return np.where(news, np.minimum(usual, 0.1 * unexplained), usual), news


def exceptions(share: tuple[float, float], rate: Floats, goal: str, guess: Floats) -> Floats:
    """The share of each cell that may be unlike a claim which meets the cell's next goal."""
    most = tuning.MARGIN * bearable(share, rate, goal)[0]
    if goal:
        return most
    usual = tuning.MARGIN * bearable(share, rate, "exposed")[0]
    return np.where(np.array([guess, 1 - guess]) > usual, usual, most)
