"""How many cells to ask about together: a forecast from the posterior and the queries left.

It is the state evolution of approximate message passing (Rangan 2011). A query about half of a
window adds J/4 to the precision of each cell's sum. J is the information in a reply whose count is
still uncertain by a quarter of the window's variance, so it grows as the cells come out.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.inference.posterior import Posterior
from bitleak.adversary.inference.shares import VARIANCE
from bitleak.adversary.roles import Briefing
from bitleak.adversary.strategies.agenda import Agenda
from bitleak.adversary.strategies.worth import Gauge
from bitleak.core.arrays import Floats, Ints
from bitleak.core.kernels.jit import kernel

_SAMPLED = 32  # The cells that stand for a window.


class Plan(NamedTuple):
    cells: Ints
    #: The people that each query about them should give away, and the nats that it should settle.
    people: float
    nats: float


def best_plan(
    briefing: Briefing, posterior: Posterior, agenda: Agenda, gauge: Gauge, left: int
) -> Plan:
    """The window that should expose the most."""
    unit, summary = posterior.model.unit, posterior.cells.summary
    variances = summary[agenda.cells, VARIANCE] / unit**2
    told = posterior.cells.precision[agenda.cells] * unit**2
    ratios = agenda.values / agenda.costs
    # Cells that are worth far less than the best would only get in their way.
    most = int(np.sum(ratios > min(ratios[0], 1) * tuning.ASIDE * 2)) or 1
    if briefing.enough is not None and ratios[0] > tuning.WORTHWHILE:
        wanted = tuning.OVERSHOOT * (briefing.enough + 1)
        most = min(most, int(np.searchsorted(agenda.values.cumsum(), wanted)) + 1)
    sizes = np.unique(np.minimum(tuning.WINDOW_STEP ** np.arange(60), most).astype(np.int64))
    noise = gauge.noise / unit**2
    aiming = gauge.most * np.interp(noise / (noise + 3), (0, 1), tuning.AIMING)
    cells = np.array([variances, told, agenda.distances, agenda.graininess, agenda.values])
    values, costs = agenda.values.cumsum(), agenda.costs.cumsum()

    def shares(sizes: Ints, queries: float) -> Floats:
        return _exposed_shares(cells, sizes, noise, aiming * queries, tuning.PAST, tuning.GRAIN)

    # With queries to spare, one small window after another gets as far for far less work.
    for size in tuning.WINDOWS[:-1]:
        turns = agenda.at_stake / values[min(size, most) - 1]
        if size < most and shares(np.array([size]), left / turns)[0] > tuning.DONE:
            sizes = sizes[sizes <= size]
            break
    people = (
        values[sizes - 1]
        * sum(shares(sizes, luck * left) for luck in tuning.LUCK)
        / len(tuning.LUCK)
    )
    best = int(np.argmax(people))
    size, queries = int(sizes[best]), float(left)
    while queries > 2 and shares(sizes[best : best + 1], queries / 1.5)[0] > 0.9:
        queries /= 1.5
    rate = people[best] / queries
    return Plan(agenda.cells[:size], rate, rate * costs[size - 1] / values[size - 1])


@kernel
def _exposed_shares(
    cells: Floats, sizes: Ints, noise: float, queries: float, past: float, grain: float
) -> Floats:
    """For a window of each size, the share of its value that this many queries should bring out.

    `cells` has a row for each of: variance, precision so far, distance, graininess and value.
    """
    shares, asked = np.empty(len(sizes)), 0.0
    for i in range(cells.shape[1]):
        asked += cells[0, i] / 4 * (cells[1, i] * (noise + 1) > 0.3)
    for w, size in enumerate(sizes):
        stride = (size - 1) // _SAMPLED + 1
        weight, dropped = size / len(range(stride // 2, size, stride)), asked
        for i in range(size):
            dropped -= cells[0, i] / 4 * (cells[1, i] * (noise + 1) > 0.3)
        doubt, won, total = math.inf, 0.0, 1.0
        for _ in range(30):
            fresh = queries / 4 * (1 + 1 / size) ** 2 / (noise + doubt)
            # Earlier replies tell more too, once the cells that they share are known.
            clearer = past * max((noise + asked) / (noise + dropped + doubt) - 1, 0.0)
            before, doubt, won, total = doubt, 0.0, 0.0, 1e-300
            for i in range(stride // 2, size, stride):
                gain, grainy = fresh + clearer * cells[1, i] + 1e-9, cells[3, i]
                rest = cells[0, i] / (1 + cells[0, i] * gain)
                doubt += weight / 4 * rest * (1 - grainy + grainy * math.exp(-gain / grain))
                drift = (cells[2, i] - gain / 2) / math.sqrt(2 * gain)
                within = 1 / (1 + (3.84 * rest) ** 12)  # Of a number: 1.96 deviations in reach.
                won += cells[4, i] * (grainy * math.erfc(drift) / 2 + (1 - grainy) * within)
                total += cells[4, i]
            if noise + doubt > 0.995 * (noise + before):
                break
        shares[w] = won / total
    return shares
