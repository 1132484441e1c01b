"""The narrowest noise of a family whose budget is some number of queries.

Widths lie on a ladder. It is bisected for each attack, and then climbed until a rung is borne out.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import replace
from functools import cache, partial
from typing import Any

from bitleak.errors import InputError
from bitleak.findings import Finding
from bitleak.interfaces.description import Interface
from bitleak.planning.budgets import BudgetSearch, with_margin
from bitleak.planning.planner import Planner
from bitleak.planning.remaking import at_width, bypass
from bitleak.planning.result import Budget
from bitleak.planning.system import System
from bitleak.tables.table import Table

_RUNGS = 24  # In a decade, so each is 10% wider than the last.
#: Where an attack can go round the noise, it has long since done so at this width, in people.
_WIDEST_BYPASSED = 100


def narrowest(
    planner: Planner, system: System, queries: int
) -> tuple[Budget, Interface | None, list[Finding]]:
    """With no interface where no noise is enough. The budget is then what the widest allows."""
    longer, family = with_margin(queries), system.interface
    ladder = widths_for(system.widest, family, longer)
    ladder = ladder[
        : bisect_left(ladder, True, lo=1, key=lambda w: is_too_wide(at_width(family, w)))
    ]
    top = len(ladder) - 1

    @cache
    def search(rung: int) -> BudgetSearch:
        return BudgetSearch(planner, system.behind(at_width(family, ladder[rung])))

    @cache
    def holds(attack: int, rung: int) -> bool:
        found = search(rung)
        return not found.usually_over(found.attacks[attack], longer)

    attacks, rung, stride = range(len(search(0).attacks)), 0, 1
    while rung <= top:
        broken = next((attack for attack in attacks if not holds(attack, rung)), None)
        if broken is not None:
            wider = range(rung + 1, top + 1) if holds(broken, top) else range(0)
            rung = top + 1 - len(wider) + bisect_left(wider, True, key=partial(holds, broken))
        elif search(rung).bears_out(queries):
            break
        else:
            rung, stride = min(rung + stride, max(top, rung + 1)), 2 * stride

    facts = {"spec": family.spec, "queries": queries, "cause": bypass(family)}
    if rung > top:
        widest = BudgetSearch(planner, search(top).system)
        most = widest.budget(queries)
        allowed = min(queries if most.queries is None else most.queries, queries - 1)
        unknown: dict[str, Any] = dict.fromkeys(("noise", "typical_error", "epsilon"))
        budget = replace(most, spec=family.spec, interface=str(family), queries=allowed, **unknown)
        return budget, None, [Finding("no-noise-is-enough", facts | {"widest": most.spec})]
    found = search(rung)
    found.find_over_at(longer + 1, 2 * longer)
    budget = found.result(queries)
    findings = [Finding("noise-is-bypassed", facts)] if facts["cause"] else []
    return budget, found.system.interface, [*findings, *found.doubts(budget)]


def widths_for(table: Table, family: Interface, queries: int) -> list[float]:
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
    return list({at_width(family, width).spec: width for width in widths}.values())


def is_too_wide(interface: Interface) -> bool:
    """Whether its steps have too many outcomes to be worked out."""
    try:
        return not math.isfinite(interface.typical_error)
    except InputError:
        return True
