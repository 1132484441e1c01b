"""The blocks of cells that a named workload takes in turn, and a learner's axes in them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bitleak.adversary.roles import Briefing, Listed
from bitleak.core.arrays import Floats, Ints
from bitleak.core.cells import CellLearner
from bitleak.interfaces.exchange import Queries

# store/upgrades/ asks the queries of earlier runs again, which takes just these numbers.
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
        # No form fits a block, and a sweep asks about one cell at a time.
        if len(sizes) <= _SPLIT_ABOVE or interface.filters != "any" or briefing.workload == "sweep":
            return cls([np.arange(len(sizes))], _UNLIMITED)
        groups = np.array_split(np.argsort(sizes, kind="stable"), math.ceil(len(sizes) / _BLOCK))
        # T bits about random subsets leave a sum with variance 4σ²(π/2)/T. A standard error of
        # a third of the tolerance, or of half a count, is enough.
        enough = (interface.scale.tolerance / 3 or 0.17) ** 2
        quota = 2 * math.pi * interface.typical_error**2 / enough + 6 * _BLOCK
        return cls(groups, int(min(quota, _UNLIMITED)))


class Axes:
    """What the library's learners estimate: cells, or those that a workload file never parts."""

    def __init__(self, briefing: Briefing) -> None:
        self._briefing, listed = briefing, briefing.workload
        self.of_cell, self.blocks = np.arange(len(briefing.sizes)), Blocks.of(briefing).groups
        if isinstance(listed, Listed):
            self.blocks = [np.unique(listed.bits)]
            self.of_cell[:] = len(self.blocks[0])  # A last axis has the cells that nothing selects.
            self.of_cell[listed.groups] = listed.bits
        self.sizes = np.bincount(self.of_cell, briefing.sizes).astype(np.int64)
        self._block, self._place = np.zeros((2, len(self.sizes)), np.int64)
        for block, axes in enumerate(self.blocks):
            self._block[axes], self._place[axes] = block, np.arange(len(axes))

    def along(self, queries: Queries) -> tuple[int, Floats]:
        """The block that they are about, and their weights on its axes."""
        axes = self.of_cell[queries.groups]
        block = int(self._block[axes[0]]) if len(axes) else 0
        weights = np.zeros((queries.length, len(self.blocks[block])))
        weights[:, self._place[axes]] = queries.weights
        return block, weights

    def shared_out(self, sums: Floats) -> Floats:
        """Each cell's part of its axis's sum."""
        return np.asarray(sums[self.of_cell] * (self._briefing.sizes / self.sizes[self.of_cell]))

    def new_learner(self, block: int) -> CellLearner:
        briefing, additive = self._briefing, self._briefing.interface.additive
        assert additive
        settings = briefing.learner, briefing.horizon, briefing.thresholds
        sizes = self.sizes[self.blocks[block]]
        return CellLearner(sizes, additive.noise, briefing.interface.scale.bounds, *settings)
