"""One attack and one limit, with which any table and interface can be measured."""

from __future__ import annotations

from collections import deque
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import islice

from bitleak.auditing.scenario import Scenario, open_workload
from bitleak.auditing.trials import Curve, Look
from bitleak.interfaces.description import Interface
from bitleak.planning.budgets import Tick, find_budget, first_over, gated_curve
from bitleak.planning.result import Budget
from bitleak.settings.attack import AttackSettings
from bitleak.tables.table import Table


@dataclass(frozen=True)
class Planner:
    attacking: AttackSettings
    encoding: str | None
    #: In records, of those that are protected.
    limit: float
    seeds: range
    executor: Executor
    at_once: int
    tick: Tick

    def scenario(self, table: Table, interface: Interface) -> Scenario:
        workload = open_workload(self.attacking, table, interface, self.encoding)
        return Scenario.of(table, interface, workload, self.attacking)

    def budget(self, table: Table, interface: Interface, plotted: bool = True) -> Budget:
        scenario = self.scenario(table, interface)
        return find_budget(scenario, self.limit, self.seeds, self.executor, self.tick, plotted)

    def audits(self, scenario: Scenario, seeds: range) -> tuple[list[Curve], Look | None]:
        """The curves of these trials, as far as the first point that is over the limit."""
        curves: list[Curve] = []
        # Only a few are begun at a time, as the first that goes over makes the rest needless.
        begun = (self.executor.submit(gated_curve, scenario, self.limit, seed) for seed in seeds)
        running = deque(islice(begun, self.at_once))
        while running:
            curve = running.popleft().result()
            self.tick(None)
            if over := first_over(curve, self.limit, self.attacking.goal):
                return curves, over
            curves.append(curve)
            running.extend(islice(begun, 1))
        return curves, None
