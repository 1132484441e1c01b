"""The blocks of cells that a named workload takes in turn."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bitleak.adversary.roles import Briefing, Listed
from bitleak.core.arrays import Ints

# Stored runs count on all of these numbers.
_SPLIT_ABOVE = 1024  # Scoring a block costs the cube of its size.
_BLOCK = 256
_UNLIMITED = 2**62


class Blocks(NamedTuple):
    groups: list[Ints]
    #: The queries that a block gets before the next has its turn.
    quota: int

    @classmethod
    def of(cls, briefing: Briefing) -> Blocks:
        """The smallest cells first, with a quota that about suffices for one block."""
        sizes, interface = briefing.sizes, briefing.interface
        if isinstance(briefing.workload, Listed):
            return cls([briefing.workload.groups], _UNLIMITED)
        if len(sizes) <= _SPLIT_ABOVE or interface.filters != "any":  # No form fits a block.
            return cls([np.arange(len(sizes))], _UNLIMITED)
        groups = np.array_split(np.argsort(sizes, kind="stable"), math.ceil(len(sizes) / _BLOCK))
        # T bits about random subsets leave a sum with variance 4σ²(π/2)/T. A standard error of
        # a third of the tolerance, or of half a count, is enough.
        enough = (interface.scale.tolerance / 3 or 0.17) ** 2
        quota = 2 * math.pi * interface.typical_error**2 / enough + 6 * _BLOCK
        return cls(groups, int(min(quota, _UNLIMITED)))
