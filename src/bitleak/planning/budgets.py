"""The query budget of one interface: half of the queries at which audits usually go over the limit.

The margin is for an outsider who is cleverer than the gate's attacks, and for their luck.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import count, cycle

from scipy.special import bdtr

from bitleak.auditing.limit import Limit
from bitleak.auditing.results import Protected
from bitleak.auditing.trials import Look, band
from bitleak.findings import Doubt
from bitleak.interfaces.accounting import epsilon
from bitleak.planning.audits import Trial
from bitleak.planning.planner import Planner
from bitleak.planning.result import Budget
from bitleak.planning.system import Aim, Key, System

MARGIN = 0.5
#: The share of fresh audits that may go over the limit within a budget.
RISK = 0.05
#: A limit of fewer people than this can be passed by luck, long before that is usual.
_FEW = 20
_RUNGS = 4  # Of the ladder of queries in each doubling, so each has 19% more than the last.
_FALL = 0.7  # Of a budget that too many audits go over.
#: Where exact answers keep to the limit, only an early guess from the pattern could go over it.
_EARLY = 256


def with_margin(queries: int) -> int:
    return math.ceil(queries / MARGIN)


def enough_trials(limit: Limit, groups: Sequence[Protected]) -> int:
    """For the groups that are at risk. 60 give 95% confidence by themselves: 0.95^60 < 0.05."""
    return 60 if any(limit.in_records(group.records) < _FEW for group in groups) else 20


def is_near(limit: Limit, attack: Aim, trial: Trial) -> bool:
    """Whether luck could take this attack over the limit: twice as many would, or two more."""
    return any(
        2 * getattr(group, limit.counts) + 2 * limit.is_exceeded([exact])
        > limit.in_records(group.records)
        for group, exact in zip(
            trial.highest(limit), attack.scenario.truth.exact.groups, strict=True
        )
    )


def lacking_force(attack: Aim, trials: Sequence[Trial]) -> Iterator[Doubt]:
    facts = {"spec": attack.scenario.interface.spec}
    if all(trial.mostly_refused for trial in trials):
        yield Doubt("planned-refused", facts, "--interface")
    if all(trial.overconfident and not trial.over for trial in trials):
        yield Doubt("planned-overconfident", facts, "--interface")


def confidence(trials: int) -> float:
    """That fresh audits go over the limit no more than `RISK`, by the trials alone."""
    return 1 - float(bdtr(excused(trials), trials, RISK))


def excused(trials: int) -> int:
    """How many of the trials may go over the limit, and still leave 99% confidence."""
    return max(int(sum(bdtr(range(trials), trials, RISK) <= 0.01)) - 1, 0)


def _queries_at(rung: int) -> int:
    return round(2 ** (rung / _RUNGS))


@dataclass
class BudgetSearch:
    """The audits of one system, and what they have shown so far."""

    planner: Planner
    system: System
    #: The least queries at which some attack usually goes over the limit, and the audits there.
    over_at: int | None = None
    _rung: int | None = None
    _deciding: tuple[Aim, list[Trial]] | None = None
    #: For each attack that has run: its latest audits, and whether any went over.
    _latest: dict[Key, list[Trial]] = field(default_factory=dict)
    _gone_over: set[Key] = field(default_factory=set)
    _verified: int = 0

    @cached_property
    def attacks(self) -> list[Aim]:
        return list(self.system.attacks())

    def budget(self, cap: int) -> Budget:
        """The search ends at twice the `cap`, so that it changes no budget below that."""
        self.find_over_at(1, 2 * cap)
        if not self._gone_over:
            return self.result(None)
        queries = min(int(self.over_at * MARGIN), cap) if self.over_at else cap
        while queries and not self.bears_out(queries):
            queries = int(queries * _FALL)
        return self.result(None if self.over_at is None and queries == cap else queries)

    def find_over_at(self, least: int, most: int) -> None:
        """It doubles the queries from `least`, until audits go over or there are `most`."""
        first = math.ceil(_RUNGS * math.log2(least))
        for attack in self._in_the_running():
            last = most if self.system.is_at_risk(attack.secret) else min(most, _EARLY)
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
                if _queries_at(top) >= last or self._is_exhausted(attack):
                    break

    def _in_the_running(self) -> Iterator[Aim]:
        """Once one has gone over, the attacks on other secrets that come near the limit as soon."""
        for place, attack in enumerate(self.attacks):
            if self._rung and attack.secret != self.system.secrets[0]:
                jobs = ((later, self.planner.seeds.start) for later in self.attacks[place:])
                trials = [*self.planner.trials(jobs, _queries_at(self._rung - 1))]
                self._latest |= {later.key: [trial] for later, _, trial in trials}
                yield from (later for later, *_ in trials if self._came_near(later))
                return
            yield attack

    def _is_exhausted(self, attack: Aim) -> bool:
        return all(trial.exhausted for trial in self._latest[attack.key])

    def _is_over(self, attack: Aim, rung: int) -> bool:
        """It notes the lowest rung of which that is so."""
        if rung < 0:
            return False
        over = self.usually_over(attack, _queries_at(rung))
        if over and (self._rung is None or rung < self._rung):
            self._rung, self.over_at = rung, _queries_at(rung)
            self._deciding = attack, self._latest[attack.key]
        return over

    def usually_over(self, attack: Aim, queries: int) -> bool:
        over, self._latest[attack.key] = self.planner.usually_over(attack, queries)
        if any(trial.over for trial in self._latest[attack.key]):
            self._gone_over.add(attack.key)
        return over

    def bears_out(self, queries: int) -> bool:
        """Whether the trials keep to the limit. They are shared among the secrets that came near.

        A plain attack that never went over is left out.
        """
        seeds, over = self.planner.seeds, set[int]()
        attacks = [a for a in self.attacks if not a.plain or a.key in self._gone_over]
        near = [a.secret for a in attacks if a.key in self._gone_over or self._came_near(a)]
        secrets = cycle(dict.fromkeys(near or self.system.secrets))
        dealt = list(zip(seeds, secrets, strict=False))
        jobs = ((a, seed) for a in attacks for seed, secret in dealt if secret == a.secret)
        for attack, seed, trial in self.planner.trials(jobs, queries):
            if trial.over:
                over.add(seed)
                self._deciding = self._deciding or (attack, [trial])
            if len(over) > excused(len(seeds)):
                return False
        self._verified = len(seeds)
        return True

    def _came_near(self, attack: Aim) -> bool:
        trials = self._latest.get(attack.key, [])
        return any(is_near(self.planner.limit, attack, trial) for trial in trials)

    def result(self, queries: int | None) -> Budget:
        interface, limit = self.system.interface, self.planner.limit
        first = next(attack for attack in self.attacks if not attack.scenario.after)
        attack, trials = self._deciding or (first, self._latest[first.key])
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
            secret=attack.secret,
            among=group.among,
            protected=group.records,
            interface=str(interface),
            workload=decider.workload,
            typical_error=interface.typical_error,
            epsilon=epsilon(
                attack.scenario.interface, attack.scenario.queries if queries is None else queries
            ),
            curve=band(curves, max(curve[-1].queries for curve in curves)),
            trials=self._verified or len(trials),
            by_pattern=decider.over
            and limit.counts != "leaked"
            and 2 * group.leaked < group.exposed,
            overconfident=decider.over and tally.overconfident,
        )

    def doubts(self, budget: Budget) -> Iterator[Doubt]:
        """What could have made it too generous."""
        for attack in self.attacks:
            if attack.plain or attack.scenario.after or not self.system.is_at_risk(attack.secret):
                continue
            if budget.queries is None and not self._is_exhausted(attack):
                facts = {"spec": budget.spec, "queries": attack.scenario.queries}
                yield Doubt("search-capped", facts, "--queries")
            if (trials := self._latest.get(attack.key)) and budget.queries != 0:
                yield from lacking_force(attack, trials)
