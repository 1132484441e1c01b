"""Where a form takes lists, any set of the cells that differ in one column alone is a query."""

from __future__ import annotations

import math

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.attacks.agenda import Agenda
from bitleak.adversary.attacks.forecast import Forecast, window_sizes
from bitleak.adversary.attacks.worth import Gauge
from bitleak.adversary.belief.posterior import Posterior
from bitleak.adversary.forms import LIST, Filters
from bitleak.core.arrays import Ints


def best_line(
    posterior: Posterior, filters: Filters, gauge: Gauge, agenda: Agenda, left: int
) -> Ints | None:
    """The window on one such line that gives away most a query, if any line is long enough."""
    plain = gauge.low == -math.inf and gauge.records <= 1 and not len(gauge.edges)
    if not plain or posterior.repeats.declared or posterior.repeats.suspected:
        return None  # It would need padding, which one line seldom has.
    # Other cells on a line would use up queries that better ones elsewhere could have had.
    ratios = agenda.values / agenda.costs
    price = ratios[min(left, len(ratios)) - 1]
    agenda = agenda.only(np.flatnonzero(ratios >= tuning.LINE_PRICE * price))
    codes, lines = np.array([axis.codes[agenda.cells] for axis in filters.axes]), list[Ints]()
    for at in (at for at, axis in enumerate(filters.axes) if axis.kind == LIST):
        line_of = np.unique(np.delete(codes, at, axis=0), axis=1, return_inverse=True)[1]
        long = np.flatnonzero(np.bincount(line_of) >= tuning.SHORTEST_LINE)
        lines += (np.flatnonzero(line_of == line) for line in long)
    best, found = 0.0, None
    # The agenda is in order, so these are the lines with the most promising cells.
    for line in sorted(lines, key=lambda line: line[: tuning.SHORTEST_LINE].sum())[: tuning.LINES]:
        forecast, sizes = Forecast(posterior, agenda.only(line), gauge), window_sizes(len(line))
        for queries in np.geomspace(min(left, tuning.SHORTEST_TURN), left, 6):
            rates = forecast.people(sizes, queries) / queries
            if rates.max() > best:
                best, found = rates.max(), agenda.cells[line[: sizes[rates.argmax()]]]
    return found
