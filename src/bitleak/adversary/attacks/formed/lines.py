"""Where a form takes lists, any set of the cells that differ in one column alone is a query."""

from __future__ import annotations

import math

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.attacks.forecast import window_sizes
from bitleak.adversary.attacks.situation import Situation
from bitleak.adversary.forms import LIST
from bitleak.core.arrays import Ints


def best_line(now: Situation) -> Ints | None:
    """The window on one such line that gives away most a query, if any line is long enough."""
    posterior, filters, gauge, agenda, left = (
        now.posterior,
        now.filters,
        now.gauge,
        now.agenda,
        now.left,
    )
    plain = gauge.low == -math.inf and gauge.records <= 1 and not len(gauge.edges)
    if not plain or posterior.repeats.declared or posterior.repeats.suspected:
        return None  # It would need padding, which one line seldom has.
    # Other cells on a line would use up queries that better ones elsewhere could have had.
    ratios = agenda.values / agenda.costs
    price = ratios[min(left, len(ratios)) - 1]
    agenda = agenda.only(np.flatnonzero(ratios >= tuning.LINE_PRICE * price))
    # Cells are on one line just if the random keys of their other levels have the same sum.
    draw, lines = np.random.default_rng(0).integers, list[Ints]()
    keys = np.array([draw(2**48, size=a.levels)[a.codes[agenda.cells]] for a in filters.axes])
    for at in (at for at, axis in enumerate(filters.axes) if axis.kind == LIST):
        line_of = np.unique(keys.sum(axis=0) - keys[at], return_inverse=True)[1]
        long = np.flatnonzero(np.bincount(line_of) >= tuning.SHORTEST_LINE)
        lines += (np.flatnonzero(line_of == line) for line in long)
    best, found = 0.0, None
    # The agenda is in order, so these are the lines with the most promising cells.
    for line in sorted(lines, key=lambda line: line[: tuning.SHORTEST_LINE].sum())[: tuning.LINES]:
        forecast, sizes = now.forecast(agenda.only(line)), window_sizes(len(line))
        for queries in np.geomspace(min(left, tuning.SHORTEST_TURN), left, 6):
            rates = forecast.people(sizes, queries) / queries
            if rates.max() > best:
                best, found = rates.max(), agenda.cells[line[: sizes[rates.argmax()]]]
    return found
