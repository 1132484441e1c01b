"""One attack and one limit, with which any table and interface can be measured."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

from bitleak.auditing.budgets import Tick, find_budget, first_over, gated_curve
from bitleak.auditing.results import Budget
from bitleak.auditing.scenario import AttackSettings, Scenario, open_workload
from bitleak.auditing.trials import Curve, Look
from bitleak.interfaces.description import Interface
from bitleak.tables.table import Table

_LARGEST_BATCH = 32


@dataclass(frozen=True)
class Planner:
    attacking: AttackSettings
    encoding: str | None
    #: In records, of those that are protected.
    limit: float
    seeds: range
    executor: Executor
    tick: Tick

    def scenario(self, table: Table, interface: Interface) -> Scenario:
        workload = open_workload(self.attacking, table, interface, self.encoding)
        return Scenario.of(table, interface, workload, self.attacking)

    def budget(self, table: Table, interface: Interface) -> Budget:
        scenario = self.scenario(table, interface)
        return find_budget(scenario, self.limit, self.seeds, self.executor, self.tick)

    def audits(self, scenario: Scenario, trials: int) -> tuple[list[Curve], Look | None]:
        """The curves of this many trials, or none and the first point that is over the limit."""
        trial = partial(gated_curve, scenario, self.limit)
        curves = []
        for seeds in _batches(self.seeds[:trials]):
            for curve in self.executor.map(trial, seeds):
                self.tick(None)
                if over := first_over(curve, self.limit, self.attacking.goal):
                    return [], over
                curves.append(curve)
        return curves, None


def _batches(seeds: range) -> Iterator[range]:
    """Small at first, as noise that is too narrow mostly shows in the first few trials."""
    size = 2
    while seeds:
        yield seeds[:size]
        seeds, size = seeds[size:], min(2 * size, _LARGEST_BATCH)
