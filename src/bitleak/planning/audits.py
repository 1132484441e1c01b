"""One audit as a plan needs it: whether its gate is over the limit, and the way there."""

from __future__ import annotations

import time
from typing import NamedTuple

from bitleak.adversary.belief.schedule import PER_DECADE
from bitleak.auditing.attack import Attack
from bitleak.auditing.force import is_mostly_refused
from bitleak.auditing.limit import Limit
from bitleak.auditing.results import Protected
from bitleak.auditing.running import one_thread
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.scorer import FIRST_POINT
from bitleak.auditing.scoring.truth import Tally
from bitleak.core.arrays import Bools, next_point


class TimeIsUp(Exception):
    pass


class Trial(NamedTuple):
    #: The points that a gate counts, each with its queries, as a rule up to the first that
    #: is over the limit.
    points: list[tuple[int, Tally]]
    over: bool
    workload: str
    mostly_refused: bool
    #: Whether the interface had stopped answering, so that more queries would change nothing.
    exhausted: bool
    #: For each of the truth's kinds of record, whether it had leaked at the last point.
    leaked: Bools

    @property
    def overconfident(self) -> bool:
        return any(tally.overconfident for _, tally in self.points)

    def highest(self, limit: Limit) -> list[Protected]:
        """Each group at its worst point."""
        return [
            limit.worst(of_group)
            for of_group in zip(*(t.groups for _, t in self.points), strict=True)
        ]


def trial(scenario: Scenario, limit: Limit, seed: int, deadline: float, whole: bool) -> Trial:
    """The attack of `audit` with this seed. Unless it is `whole`, it stops once over the limit.

    `deadline` is on `time.time`, which workers share.
    """
    points, over, due = [], False, next_point(PER_DECADE, FIRST_POINT - 1)
    with one_thread():
        attack = Attack(scenario, seed, with_curve=False)
        inference, totals = attack.inference, attack.scorer.totals
        for _ in attack.turns():
            if time.time() > deadline:
                raise TimeIsUp
            if attack.finished:
                inference.finish()
            if totals.drawn >= due or attack.finished:
                tally = scenario.truth.tally(inference.claims(), inference.sums)
                points.append((totals.drawn, tally))
                over |= limit.is_exceeded(tally.groups)
                if over and not whole:
                    break
                due = next_point(PER_DECADE, totals.drawn)
        leaked = scenario.truth.leaked_kinds(inference.claims(), inference.sums)
    return Trial(
        points,
        over,
        attack.strategy.name,
        is_mostly_refused(totals),
        bool(attack.respondent.closed),
        leaked,
    )
