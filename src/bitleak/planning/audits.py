"""One audit as a plan needs it: whether its gate is over the limit, and the way there."""

from __future__ import annotations

from typing import NamedTuple

from bitleak.adversary.belief.schedule import PER_DECADE
from bitleak.auditing.attack import Attack
from bitleak.auditing.force import is_mostly_refused
from bitleak.auditing.limit import Limit
from bitleak.auditing.running import one_thread
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.scorer import FIRST_POINT
from bitleak.auditing.scoring.truth import Tally
from bitleak.core.arrays import next_point


class Trial(NamedTuple):
    #: The points that a gate counts, each with its queries, up to the first over the limit.
    points: list[tuple[int, Tally]]
    over: bool
    workload: str
    mostly_refused: bool
    #: Whether the interface had stopped answering, so that more queries would change nothing.
    exhausted: bool

    @property
    def overconfident(self) -> bool:
        return any(tally.overconfident for _, tally in self.points)


def trial(scenario: Scenario, limit: Limit, seed: int) -> Trial:
    """It is the attack of `audit` with this seed, but stops once it is over the limit."""
    points, over, due = [], False, next_point(PER_DECADE, FIRST_POINT - 1)
    with one_thread():
        attack = Attack(scenario, seed, with_curve=False)
        inference, totals = attack.inference, attack.scorer.totals
        for _ in attack.turns():
            if attack.finished:
                inference.finish()
            if totals.drawn >= due or attack.finished:
                tally = scenario.truth.tally(inference.claims(), inference.sums)
                points.append((totals.drawn, tally))
                if over := limit.is_exceeded(tally.groups):
                    break
                due = next_point(PER_DECADE, totals.drawn)
    return Trial(
        points,
        over,
        attack.strategy.name,
        is_mostly_refused(totals),
        bool(attack.respondent.closed),
    )
