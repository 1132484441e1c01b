"""The changes that a custodian can make, each measured by the same attack."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from bitleak.core.noise import SciPyLaw
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import FILTERS
from bitleak.planning.budgets import BudgetSearch
from bitleak.planning.columns import band_widths, known_columns, leaves_a_column
from bitleak.planning.planner import Planner
from bitleak.planning.remaking import (
    at_width,
    bypass,
    law_of,
    noise_first,
    width_of,
)
from bitleak.planning.result import Alteration, Change
from bitleak.planning.system import System
from bitleak.reading.column import Column

#: A coarser column has at most one value for this many of its own.
_COARSER = 4
#: The noise for an interface that has none, in units of one person's secret.
_FIRST_NOISE = 3


class Candidate(NamedTuple):
    change: Alteration
    system: System


def candidates(system: System, listed: bool) -> Iterator[Candidate]:
    """First comes no change. Queries that are `listed` in a file fix the columns and filters."""
    rows = system.rows
    yield Candidate(Alteration("none"), system)
    for kind, to, changed in _of_interface(system.interface, listed):
        yield Candidate(Alteration(kind, None, to), system.behind(changed))
    if listed:
        return
    for position, (column, values) in known_columns(system).items():
        if width := _coarser(column, values):
            coarse = replace(rows, widths=rows.widths | {position: width})
            yield Candidate(Alteration("coarsen", column.name, width), system.on(coarse))
        if leaves_a_column(fewer := rows.without(position)):
            yield Candidate(Alteration("drop", column.name), system.on(fewer))


def measure(planner: Planner, candidate: Candidate, rough: bool) -> Change:
    """If `rough`, with only enough trials to rank it."""
    planner, system = planner.rough if rough else planner, candidate.system
    budget = BudgetSearch(planner, system).budget(system.attacking.queries or 0)
    truth = system.truth(budget.secret or system.secrets[0])
    return Change(
        **vars(candidate.change),
        flags=f"{system.flags} --trials {len(planner.seeds)}" if rough else system.flags,
        rough=rough,
        queries=budget.queries,
        over_at=budget.over_at,
        settled=system.settled,
        exposable=truth.exact.protected_exposed,
        leakable=truth.exact.protected_leaked,
        typical_error=system.interface.typical_error,
        cells=truth.cells,
    )


def ranked(changes: Iterable[Change]) -> tuple[Change, ...]:
    """Most queries first, and before all those under which even exact answers keep to the limit.

    Of equals, the one that leaves analysts most detail for their error comes first.
    """

    def place(change: Change) -> tuple[float, bool, bool, float]:
        queries = math.inf if change.queries is None else change.queries
        cost = (change.typical_error + 1e-9) / change.cells
        slowed = change.queries is not None or not change.settled
        return -queries, slowed, change.kind != "none", cost

    return tuple(sorted(changes, key=place))


def _of_interface(interface: Interface, listed: bool) -> Iterator[tuple[str, str, Interface]]:
    law, noisy = law_of(interface), interface
    if law is None:
        low, high = interface.scale.bounds
        noisy = at_width(interface, _FIRST_NOISE * (high - low))
        yield "noise", noisy.spec, noisy
    elif not (isinstance(law, SciPyLaw) and law.whole):
        wider = at_width(interface, 2 * width_of(interface))
        yield "noise", wider.spec, wider
    if cause := bypass(interface):
        mended = noise_first(noisy)
        yield "noisy-limit" if cause == "true-count" else "fresh-noise", mended.spec, mended
    # `equals-only` is left out: it takes so many queries to judge that it would double the wait.
    for filters in () if listed else FILTERS[FILTERS.index(interface.filters) + 1 : -1]:
        yield "filters", filters, replace(interface, filters=filters)
    if interface.counts == "either":
        yield "counts", "yes", replace(interface, counts="yes")


def _coarser(column: Column, values: int) -> str | None:
    """The least round width that leaves few enough of the `values` that the column has now."""
    left = band_widths(column, values)
    return next((w for w in left if left[w] <= values / _COARSER), next(reversed(left), None))
