"""Audits of any table and interface, all with one attack's settings and one limit."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import islice

from bitleak.auditing.limit import Limit
from bitleak.auditing.lineup import Lineup
from bitleak.auditing.scenario import Scenario, open_workload
from bitleak.interfaces.description import Interface
from bitleak.planning.audits import Trial, trial
from bitleak.settings.attack import AttackSettings
from bitleak.tables.table import Table


@dataclass(frozen=True)
class Planner:
    attacking: AttackSettings
    encoding: str | None
    limit: Limit
    #: Of the audits that have to bear a budget out.
    seeds: range
    executor: Executor
    at_once: int
    #: Called after each audit.
    tick: Callable[[], None]

    def scenario(self, table: Table, interface: Interface) -> Scenario:
        workload = open_workload(self.attacking, table, interface, self.encoding)
        return Scenario.of(table, interface, workload, self.attacking)

    def attacks(self, scenario: Scenario) -> list[Scenario]:
        """Those of a gate. One that goes for the holders of a value is often the quickest."""
        usual, further = Lineup.of(scenario, self.limit)
        return [*reversed(usual), *further]

    def usually_over(self, attack: Scenario, queries: int) -> tuple[bool, list[Trial]]:
        """Whether two of three audits go over the limit, and the audits that it took."""
        first = self.seeds.start
        trials = list(self.trials(attack, queries, [first, first + 1]))
        if trials[0].over != trials[1].over:
            trials += self.trials(attack, queries, [first + 2])
        return trials[-1].over, trials

    def trials(self, attack: Scenario, queries: int, seeds: Sequence[int]) -> Iterator[Trial]:
        """Only a few are begun at a time, as the caller may not need the rest."""
        attack = attack.briefed(horizon=queries)
        begun = (self.executor.submit(trial, attack, self.limit, seed) for seed in seeds)
        running = deque(islice(begun, self.at_once))
        while running:
            done = running.popleft().result()
            self.tick()
            yield done
            running.extend(islice(begun, 1))
