"""The strategy of the named workloads: draw from one, at one block of groups after another."""

from __future__ import annotations

import math

import numpy as np

from bitleak.adversary.attacks.workloads import QueryPage, Subsets, workload_of
from bitleak.adversary.blocks import Blocks
from bitleak.adversary.roles import Briefing, Inference
from bitleak.interfaces.exchange import Queries

_PAGE_VALUES = 2**19  # A page of this many weights stays in cache.


class Blind:
    def __init__(self, briefing: Briefing, inference: Inference) -> None:
        self._briefing, self._inference = briefing, inference
        self._workload, self._blocks = workload_of(briefing), Blocks.of(briefing)
        self.name, self.blocks = self._workload.name, len(self._blocks.groups)

    def propose(self, start: int, most: int, rng: np.random.Generator) -> Queries:
        blocks, quota = self._blocks
        visit, used = divmod(start, quota)
        groups = blocks[visit % len(blocks)]
        length = min(most, quota - used, max(_PAGE_VALUES // len(groups), 384))
        page = QueryPage(start, length, groups, self._inference.sums[groups])
        return self._workload.draw(rng, page)

    def typical(self, rng: np.random.Generator) -> list[Queries]:
        # A log has no further queries to give.
        workload = Subsets(self._briefing) if self.name == "log" else self._workload
        blocks, sums = self._blocks.groups[:: math.ceil(self.blocks / 16)], self._inference.sums
        return [workload.draw(rng, QueryPage(0, 512 // len(blocks), g, sums[g])) for g in blocks]
