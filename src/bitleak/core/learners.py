"""The learners by name."""

from __future__ import annotations

from inspect import signature
from typing import Any

from bitleak.core.arrays import Bounds
from bitleak.core.bayes import BayesFilter
from bitleak.core.bisection import OnlineBisection
from bitleak.core.learner import Learner
from bitleak.core.noise import Noise
from bitleak.core.subspace import Subspace
from bitleak.errors import choose

LEARNERS: dict[str, type[Learner]] = {kind.name: kind for kind in (BayesFilter, OnlineBisection)}


def make_learner(
    name: str, space: Subspace, noise: Noise, horizon: int, thresholds: str, bounds: Bounds = (0, 1)
) -> Learner:
    """The named learner, given those of the settings that it takes."""
    kind = choose("learner", name, LEARNERS)
    offered: dict[str, Any] = {"horizon": horizon, "thresholds": thresholds, "bounds": bounds}
    taken = offered.keys() & signature(kind).parameters
    return kind(space, noise, **{setting: offered[setting] for setting in taken})
