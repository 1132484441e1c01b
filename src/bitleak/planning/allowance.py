"""The narrowest noise of a family with which every trial keeps to the limit for all its queries.

Widths lie on a ladder. A few trials bisect it, and then it is climbed until a rung holds in all.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import defaultdict
from dataclasses import replace
from functools import partial

from bitleak.auditing.trials import Curve, Look, band
from bitleak.errors import InputError
from bitleak.findings import Finding
from bitleak.interfaces.accounting import epsilon
from bitleak.interfaces.description import Interface
from bitleak.planning.budgets import decided_by, margin, strategy_of
from bitleak.planning.planner import Planner
from bitleak.planning.remaking import at_width, bypass
from bitleak.planning.result import Budget
from bitleak.tables.table import Table

_RUNGS = 24  # In a decade, so each is 10% wider than the last.
_SCOUTS = 2
#: Rungs that are climbed one at a time, before the strides grow.
_PATIENCE = 12
#: Where an attack can go round the noise, it has long since done so at this width, in people.
_WIDEST_BYPASSED = 100


def narrowest(
    planner: Planner, table: Table, family: Interface
) -> tuple[Budget, Interface | None, list[Finding]]:
    """With no interface where no noise is enough. The budget is then what the widest allows."""
    queries, trials = int(planner.attacking.queries), len(planner.seeds)
    ladder = _ladder(table, family, queries)

    # The margin of a budget is the same here: trials get that many more queries.
    longer = math.ceil(queries / (1 - margin(planner.limit)))
    overs: dict[int, Look | None] = {}
    within: dict[int, list[Curve]] = defaultdict(list)

    def budget_at(rung: int, curves: list[Curve], workload: str) -> Budget:
        found = at_width(family, ladder[rung])
        return Budget(
            noise=found.spec,
            spec=found.spec,
            queries=queries,
            interface=str(found),
            workload=workload,
            typical_error=found.typical_error,
            epsilon=epsilon(found, queries),
            curve=band(curves, queries),
            trials=len(curves),
        )

    def strategy_at(rung: int) -> str:
        return strategy_of(
            planner.scenario(table, at_width(family, ladder[rung])), planner.seeds[0]
        )

    usual = strategy_at(-1)  # For a search that is cut short.

    def holds(rung: int, trials: int) -> list[Curve]:
        scenario = planner.scenario(table, at_width(family, ladder[rung])).briefed(horizon=longer)
        if not overs.get(rung):
            more, overs[rung] = planner.audits(scenario, planner.seeds[len(within[rung]) : trials])
            within[rung] += more
        if overs[rung]:
            return []
        planner.tick(budget_at(rung, within[rung], usual))
        return within[rung]

    top, curves = len(ladder) - 1, None
    if holds(top, _SCOUTS):
        rung = first = bisect_left(range(top), True, key=lambda tried: bool(holds(tried, _SCOUTS)))
        while not (curves := holds(rung, trials)) and rung < top:
            rung = min(top, rung + max(1, rung - first - _PATIENCE))
    facts = {"spec": family.spec, "queries": queries, "cause": bypass(family)}
    if not curves:
        widest = at_width(family, ladder[top])
        most = planner.budget(table, widest)
        allowed = min(most.queries if most.queries is not None else queries, queries - 1)
        budget = replace(
            most,
            noise=None,
            spec=family.spec,
            interface=str(family),
            queries=allowed,
            typical_error=None,
            epsilon=None,
        )
        return budget, None, [Finding("no-noise-is-enough", facts | {"widest": widest.spec})]

    found = at_width(family, ladder[rung])
    budget = budget_at(rung, curves, strategy_at(rung))
    narrower = [overs[tried] for tried in sorted(overs, reverse=True) if tried < rung]
    budget = decided_by(budget, next(filter(None, narrower), None), planner.attacking.goal)
    return budget, found, [Finding("noise-is-bypassed", facts)] if facts["cause"] else []


def _ladder(table: Table, family: Interface, queries: int) -> list[float]:
    """From no noise up to one that drowns the largest cell, were every query spent on that."""
    low, high = table.scale.bounds
    least, most = (high - low) / 100, 10 * (high - low) * table.cells.sizes.max() * queries**0.5
    if bypass(family):
        most = min(most, _WIDEST_BYPASSED * (high - low))
    rungs = range(math.floor(_RUNGS * math.log10(least)), math.ceil(_RUNGS * math.log10(most)) + 1)
    widths = [10 ** (rung / _RUNGS) for rung in rungs]
    if not family.sparse:
        widths.insert(0, 0.0)
    # Whole-number laws have fewer widths than there are rungs.
    widths = list({at_width(family, width).spec: width for width in widths}.values())
    return widths[: bisect_left(widths, True, lo=1, key=partial(_too_wide, family))]


def _too_wide(family: Interface, width: float) -> bool:
    """Whether the steps then have too many outcomes to be worked out."""
    interface = at_width(family, width)
    try:
        return not (interface.additive or interface.channel)
    except InputError:
        return True
