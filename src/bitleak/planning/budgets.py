"""The query budget of one interface: half of the queries at which audits usually go over the limit.

The margin is for an outsider who is cleverer than the gate's attacks, and for their luck.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count

from scipy.special import bdtr

from bitleak.auditing.limit import Limit
from bitleak.auditing.results import Protected
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.trials import Look, band
from bitleak.findings import Doubt
from bitleak.interfaces.accounting import epsilon
from bitleak.planning.audits import Trial
from bitleak.planning.planner import Planner
from bitleak.planning.result import Budget

MARGIN = 0.5
#: The share of fresh audits that may go over the limit within a budget.
RISK = 0.05
#: A limit of fewer people than this can be passed by luck, long before that is usual.
_FEW = 20
_RUNGS = 4  # Of the ladder of queries in each doubling, so each has 19% more than the last.
_FALL = 0.7  # Of a budget that too many audits go over.
#: Where exact answers keep to the limit, only an early guess from the pattern could go over it.
_EARLY = 256


def enough_trials(limit: Limit, groups: Sequence[Protected]) -> int:
    """60 give 95% confidence by themselves, as 0.95^60 < 0.05."""
    at_risk = [group.records for group in groups if limit.is_exceeded([group])]
    return 60 if at_risk and limit.in_records(min(at_risk)) < _FEW else 20


def confidence(trials: int) -> float:
    """That fresh audits go over the limit no more than `RISK`, by the trials alone."""
    return 1 - float(bdtr(_excused(trials), trials, RISK))


def _excused(trials: int) -> int:
    """How many of the trials may go over the limit, and still leave 99% confidence."""
    return max(int(sum(bdtr(range(trials), trials, RISK) <= 0.01)) - 1, 0)


def _queries_at(rung: int) -> int:
    return round(2 ** (rung / _RUNGS))


@dataclass
class BudgetSearch:
    """The audits of one table and interface, and what they have shown so far."""

    planner: Planner
    scenario: Scenario
    #: The least queries at which some attack usually goes over the limit, and the audits there.
    over_at: int | None = None
    _rung: int | None = None
    _deciding: list[Trial] = field(default_factory=list)
    #: By the name of each attack that has run: its latest audits, and whether any went over.
    _latest: dict[str, list[Trial]] = field(default_factory=dict)
    _gone_over: set[str] = field(default_factory=set)
    _verified: int = 0

    def budget(self, cap: int) -> Budget:
        """The search ends at twice the `cap`, so that it changes no budget below that."""
        at_risk = self.planner.limit.is_exceeded(self.scenario.truth.exact.groups)
        self.find_over_at(1, 2 * cap if at_risk else min(2 * cap, _EARLY))
        if not self._gone_over:
            return self.result(None)
        queries = int(self.over_at * MARGIN) if self.over_at else cap
        while queries and not self.bears_out(queries):
            queries = int(queries * _FALL)
        return self.result(None if self.over_at is None and queries == cap else queries)

    def find_over_at(self, least: int, most: int) -> None:
        """It doubles the queries from `least`, until audits go over or there are `most`."""
        first = math.ceil(_RUNGS * math.log2(least))
        for attack in self.planner.attacks(self.scenario):
            # An attack is searched only if it is quicker than the quickest so far.
            if self._rung is not None and not self._is_over(attack, self._rung - 1):
                continue
            for top in count(first, _RUNGS):
                if self._rung is not None and top >= self._rung:
                    top = self._rung
                if top == self._rung or self._is_over(attack, top):
                    below = range(max(top - _RUNGS + 1, first), top)
                    bisect_left(below, True, key=partial(self._is_over, attack))
                    break
                if _queries_at(top) >= most or self._is_exhausted(attack):
                    break

    def _is_exhausted(self, attack: Scenario) -> bool:
        return all(trial.exhausted for trial in self._latest[attack.name])

    def _is_over(self, attack: Scenario, rung: int) -> bool:
        """It notes the lowest rung of which that is so."""
        if rung < 0:
            return False
        over = self.usually_over(attack, _queries_at(rung))
        if over and (self._rung is None or rung < self._rung):
            self._rung, self.over_at = rung, _queries_at(rung)
            self._deciding = self._latest[attack.name]
        return over

    def usually_over(self, attack: Scenario, queries: int) -> bool:
        over, self._latest[attack.name] = self.planner.usually_over(attack, queries)
        if any(trial.over for trial in self._latest[attack.name]):
            self._gone_over.add(attack.name)
        return over

    def bears_out(self, queries: int) -> bool:
        """Whether the trials keep to the limit. A plain attack that never went over is left out."""
        seeds, over = self.planner.seeds, set[int]()
        for attack in self.planner.attacks(self.scenario):
            aimed = attack.briefing.workload == self.scenario.briefing.workload
            if aimed or attack.name in self._gone_over:
                for seed, trial in zip(
                    seeds, self.planner.trials(attack, queries, seeds), strict=True
                ):
                    if trial.over:
                        over.add(seed)
                        self._deciding = self._deciding or [trial]
                    if len(over) > _excused(len(seeds)):
                        return False
        self._verified = len(seeds)
        return True

    def result(self, queries: int | None) -> Budget:
        interface, limit = self.scenario.interface, self.planner.limit
        trials = self._deciding or self._latest[self.scenario.name]
        decider = next((trial for trial in trials if trial.over), trials[0])
        tally = decider.points[-1][1]
        group = limit.worst(tally.groups)
        place = tally.groups.index(group)
        curves = [
            [
                Look(drawn, t.groups[place].exposed, t.groups[place].leaked)
                for drawn, t in trial.points
            ]
            for trial in trials
        ]
        return Budget(
            noise=interface.spec,
            spec=interface.spec,
            queries=queries,
            over_at=self.over_at,
            among=group.among,
            protected=group.records,
            interface=str(interface),
            workload=decider.workload,
            typical_error=interface.typical_error,
            epsilon=epsilon(interface, self.scenario.queries if queries is None else queries),
            curve=band(curves, max(curve[-1].queries for curve in curves)),
            trials=self._verified or len(trials),
            by_pattern=decider.over
            and limit.counts != "leaked"
            and 2 * group.leaked < group.exposed,
            overconfident=decider.over and tally.overconfident,
        )

    def doubts(self, budget: Budget) -> Iterator[Doubt]:
        """What could have made it too generous."""
        scenario = self.scenario
        if not self.planner.limit.is_exceeded(scenario.truth.exact.groups):
            return
        facts = {"spec": budget.spec, "queries": scenario.queries}
        if budget.queries is None and not self._is_exhausted(scenario):
            yield Doubt("search-capped", facts, "--queries")
        trials = self._latest.get(scenario.name, [])
        if trials and budget.queries != 0:
            if all(trial.mostly_refused for trial in trials):
                yield Doubt("planned-refused", facts, "--interface")
            if all(trial.overconfident and not trial.over for trial in trials):
                yield Doubt("planned-overconfident", facts, "--interface")
