"""What the tests of attacks share with the benchmarks, and how they judge sure claims."""

from benchmarks.judging import audit, mistakes, replay
from benchmarks.portals import RULES, Portal, gaussian
from benchmarks.tables import lone

__all__ = ["RULES", "Portal", "audit", "calibrated", "gaussian", "lone", "replay", "total"]


def total(results, name):
    return sum(getattr(result, name) for result in results)


def calibrated(runs):
    """Whether sure claims are right enough, both for each claimed value apart and all together.

    The runs are those of `audit`, `replay` or a `Portal` from here.
    """
    sure = total(runs, "confident")
    together = sure - total(runs, "exposed") <= 0.05 * sure + 2 * (0.05 * sure) ** 0.5
    return together and all(found.wrong <= found.most for found in mistakes(runs))
