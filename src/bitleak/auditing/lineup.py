"""The attacks that an audit runs. Before a gate says "within", all of them have to keep to it."""

from __future__ import annotations

from typing import NamedTuple

from bitleak.auditing.limit import Limit
from bitleak.auditing.scenario import Scenario

#: Attacks that assume nothing, and so do well where `auto` has misjudged a table.
_PLAIN = "sweep", "subsets"
#: Of the values of a secret with many, those that get an attack of their own.
_VALUES_ATTACKED = 2


class Lineup(NamedTuple):
    #: These run in any case. The first is after everyone, or after those whom --protect names.
    usual: list[Scenario]
    #: These run for as long as the limit holds.
    further: list[Scenario]

    @classmethod
    def of(cls, scenario: Scenario, limit: Limit | None) -> Lineup:
        truth = scenario.truth
        if scenario.briefing.workload != "auto":
            return cls([scenario], [])
        holders = [group for group, found in enumerate(truth.holders) if group and found.values]
        usual = [scenario, *map(scenario.aimed_at, [] if truth.scale.many else holders)]
        plain = [scenario.briefed(workload=name) for name in _PLAIN]
        if truth.scale.many and len(truth.protected_values) > 1:
            # `auto` goes for one value at a time. A sweep shows who has one of several.
            usual.append(plain.pop(0))
        if limit is None or not limit.is_exceeded(truth.exact.groups):
            return cls(usual, [])
        exact = truth.exact.groups
        at_risk = [group for group in holders if limit.is_exceeded([exact[group]])]
        at_risk.sort(key=lambda group: -limit.share_of(exact[group]))
        aimed = map(scenario.aimed_at, at_risk[:_VALUES_ATTACKED] if truth.scale.many else [])
        return cls(usual, [*aimed, *plain])
