"""What the tests of attacks share with the benchmarks, and how they judge strength and claims."""

import numpy as np

from benchmarks.judging import audit, mistakes, replay
from benchmarks.portals import RULES, Portal, gaussian
from benchmarks.tables import lone

__all__ = [
    "RULES",
    "Portal",
    "assert_reaches",
    "audit",
    "calibrated",
    "each",
    "gaussian",
    "lone",
    "replay",
    "total",
]


def each(results, name):
    return np.array([getattr(result, name) for result in results])


def total(results, name):
    return sum(getattr(result, name) for result in results)


def assert_reaches(figures, bar, spread):
    """The mean of these figures, one for each seed, is at most three standard errors under the bar.

    One run depends on how the machine rounds, as much as on its seed. `spread` is the standard
    deviation of one figure, measured over dozens of seeds. It is stated and not taken from the
    figures, so that an attack cannot gain room by becoming erratic.
    """
    mean, least = np.mean(figures), bar - 3 * spread / len(figures) ** 0.5
    assert mean >= least, f"The mean is {mean:.4g}, and has to be {least:.4g}: {figures}"


def calibrated(runs):
    """Whether sure claims are right enough, both for each claimed value apart and all together.

    The runs are those of `audit`, `replay` or a `Portal` from here.
    """
    sure = total(runs, "confident")
    together = sure - total(runs, "exposed") <= 0.05 * sure + 2 * (0.05 * sure) ** 0.5
    return together and all(found.wrong <= found.most for found in mistakes(runs))
