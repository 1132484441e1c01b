"""A plan's work, a line at a time. Finished lines outlast the time limit and Ctrl-C."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TypeVar

from bitleak.findings import Finding
from bitleak.interfaces.description import Interface
from bitleak.planning.allowance import narrowest
from bitleak.planning.budgets import BudgetSearch
from bitleak.planning.changes import candidates, measure
from bitleak.planning.planner import Planner
from bitleak.planning.recommending import Recommender
from bitleak.planning.result import Budget, Change
from bitleak.planning.system import System
from bitleak.settings.output import Progress

T = TypeVar("T")

_STEPS = 1000  # Of the progress bar, for each line of a plan.
_SEARCHING = 40  # About so many audits find where they go over the limit.


class Work:
    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress
        self._lines = self._done = self._ticks = self._usual_ticks = 0
        self.budgets: list[Budget] = []
        #: The interface of each budget: the one that was found, or else the one that was given.
        self.interfaces: list[Interface] = []
        self.changes: list[Change] = []
        self.recommender: Recommender | None = None
        self.findings: list[Finding] = []

    def tick(self) -> None:
        self._ticks += 1
        if self._progress:  # Nobody knows how many audits a search takes, so its bar only slows.
            part = 1 - math.exp(-self._ticks / self._usual_ticks)
            self._progress(int(_STEPS * (self._done + part)), _STEPS * self._lines)

    def find_budgets(self, planner: Planner, systems: Sequence[System], allow: int | None) -> None:
        for system in self._counted(systems, _SEARCHING + len(planner.seeds)):
            if allow:
                budget, found, findings = narrowest(planner, system, allow)
            else:
                search, found = BudgetSearch(planner, system), None
                budget = search.budget(system.attacking.queries or 0)
                findings = [*search.doubts(budget)]
            self.interfaces.append(found or system.interface)
            self.budgets.append(budget)
            self.findings += findings

    def try_changes(self, planner: Planner, system: System, listed: bool, rough: bool) -> None:
        for candidate in self._counted([*candidates(system, listed)], _SEARCHING):
            self.changes.append(measure(planner, candidate, rough))

    def recommend(self, recommender: Recommender, listed: bool) -> None:
        self.recommender = recommender
        for step in self._counted(recommender.steps(listed), _SEARCHING):
            step()

    def _counted(self, lines: Sequence[T], usual_ticks: int) -> Iterator[T]:
        self._lines, self._usual_ticks = self._done + len(lines), usual_ticks
        for line in lines:
            self._ticks = 0
            yield line
            self._done += 1
