"""The changes that a custodian can make, each measured by the same attack."""

from __future__ import annotations

import math
import shlex
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from bitleak.core.noise import SciPyLaw
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import FILTERS
from bitleak.planning.budgets import BudgetSearch
from bitleak.planning.planner import Planner
from bitleak.planning.remaking import (
    at_width,
    bypass,
    law_of,
    noise_first,
    width_of,
)
from bitleak.planning.result import Change
from bitleak.reading.column import Column
from bitleak.tables.rows import Rows
from bitleak.tables.table import Table

#: A coarser column has at most one value for this many of its own.
_COARSER = 4
#: The noise for an interface that has none, in units of one person's secret.
_FIRST_NOISE = 3
#: A rough line has one trial for this many of a budget.
ROUGHER = 10


class Candidate(NamedTuple):
    kind: str
    #: The column that it changes, if any, and the new width or setting.
    column: str | None
    to: str | None
    rows: Rows
    interface: Interface


def candidates(rows: Rows, table: Table, interface: Interface, listed: bool) -> Iterator[Candidate]:
    """First comes no change. Queries that are `listed` in a file fix the columns and filters."""
    yield Candidate("none", None, None, rows, interface)
    for kind, to, changed in _of_interface(interface, listed):
        yield Candidate(kind, None, to, rows, changed)
    for position, column, fine in zip(
        rows.known, table.cells.columns, table.fine_cells.columns, strict=True
    ):
        if listed:
            break
        if width := _coarser(fine, len(column.levels)):
            coarse = replace(rows, widths=rows.widths | {position: width})
            yield Candidate("coarsen", column.name, width, coarse, interface)
        if len(rows.known) > 1:
            known = [other for other in rows.known if other != position]
            widths = {other: rows.widths[other] for other in known if other in rows.widths}
            fewer = replace(rows, known=known, widths=widths)
            yield Candidate("drop", column.name, None, fewer, interface)


def measure(
    planner: Planner, candidate: Candidate, build: Callable[[Rows], Table], rough: bool
) -> Change:
    """If `rough`, with only enough trials to rank it."""
    if rough:
        planner = replace(planner, seeds=planner.seeds[: len(planner.seeds) // ROUGHER])
    kind, column, to, rows, interface = candidate
    table, names = build(rows), [name.strip() for name in rows.source.names]
    words = ["--known", ",".join(names[position] for position in rows.known)]
    for position, width in rows.widths.items():
        words += ["--bin", f"{names[position]}={width}"]
    flags = f"{shlex.join(words)} {interface}"
    scenario = planner.scenario(table, interface)
    exact, budget = scenario.truth.exact, BudgetSearch(planner, scenario).budget(scenario.queries)
    return Change(
        kind=kind,
        column=column,
        to=to,
        flags=f"{flags} --trials {len(planner.seeds)}" if rough else flags,
        rough=rough,
        queries=budget.queries,
        over_at=budget.over_at,
        settled=not planner.limit.is_exceeded(exact.groups),
        exposable=exact.protected_exposed,
        leakable=exact.protected_leaked,
        typical_error=interface.typical_error,
        cells=len(table.cells.sizes),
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
    widths = ["month", "year"]
    if column.kind != "date":
        numbers = next((view.levels for view in column.views if view.kind == "number"), [])
        present = [float(number) for number in numbers if number is not None]
        if len(set(present)) < 3:
            return None
        top = math.ceil(math.log10(max(present) - min(present)))
        widths = [f"{d * 10.0**power:.15g}" for power in range(top - 6, top + 1) for d in (1, 2, 5)]
    left = {width: len(binned.levels) for width in widths if (binned := column.binned(width))}
    fewer = [width for width, count in left.items() if 1 < count < values]
    return next((w for w in fewer if left[w] <= values / _COARSER), fewer[-1] if fewer else None)
