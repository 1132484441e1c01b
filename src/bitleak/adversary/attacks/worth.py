"""The one measure of a query's worth.

It is the share of its count's variance that a reply takes away, times the part of that variance
which bears on what is wanted.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.edges import edges_of
from bitleak.core.arrays import Floats
from bitleak.core.kernels.jit import inlined, kernel
from bitleak.interfaces.description import Interface

_MOST_EDGES = 6
_ONE_BIT = 2 / math.pi  # The share that a noiseless bit takes away.


class Gauge(NamedTuple):
    """An interface, as far as the choice of queries needs it."""

    noise: float
    #: The share that a reply takes away where noise does not matter.
    most: float
    #: The counts between which a reply says most, and the fewest records that get one.
    low: float
    high: float
    records: float
    #: The counts at which a reply changes sharply, and how often each comes again (0 for never).
    edges: Floats
    periods: Floats
    #: The share that a reply at such an edge takes away, the variance that blurs it, and how fast
    #: it fades away from there.
    sharpness: float
    softening: float
    fading: float

    @staticmethod
    @lru_cache(maxsize=64)
    def of(interface: Interface, blur: float, sharp: bool) -> Gauge:
        edges, unit = edges_of(interface), interface.scale.tolerance or 1
        counts = edges.counts[np.argsort(edges.counts < edges.repeat)][: _MOST_EDGES * sharp]
        return Gauge(
            interface.error[1] + blur + tuning.LEAST_NOISE * unit**2,
            1.0 if interface.answers == "value" else _ONE_BIT,
            float(interface.telling_counts[0]),
            float(interface.telling_counts[1]),
            interface.refuses + 1.0,
            counts.astype(float) + 0.5,
            (counts >= edges.repeat).astype(float) * edges.period,
            _ONE_BIT * edges.strength / math.log(2),
            tuning.SOFTENING + blur,
            tuning.EDGE_FADING,
        )


@inlined
def _fading(x: float) -> float:
    """Like exp(-x), but with a tail that a search can climb."""
    return 1 / (1 + x * (1 + x * (0.5 + x / 6)))


@inlined
def share_told(gauge: Gauge, mean: float, variance: float, records: float) -> float:
    """The share of a count's variance that a reply should take away."""
    spread = variance + gauge.noise
    share = gauge.most * variance / spread
    if gauge.low == gauge.high:  # A probit's information falls off about like this.
        share *= _fading(0.36 * (mean - gauge.low) ** 2 / spread)
    elif mean < gauge.low + 4 * math.sqrt(spread):
        # A reply that is cut off at its mean still tells four fifths as much, and half lower down.
        above = (mean - gauge.low + math.sqrt(gauge.noise)) / math.sqrt(spread) + 0.9
        tail = _fading(0.8 * abs(above) + above**2 / 3)
        share *= tail / 2 if above < 0 else 1 - tail / 2
    for i in range(len(gauge.edges)):
        away, period = mean - gauge.edges[i], gauge.periods[i]
        if period and away > 0:
            away -= period * math.floor(away / period + 0.5)
        blurred = variance + gauge.softening
        near = _fading(gauge.fading * away**2 / blurred)
        share = max(share, gauge.sharpness * variance / blurred * near)
    return share if records >= gauge.records else share * 1e-6 * records / gauge.records


@kernel
def shares_told(gauge: Gauge, means: Floats, variances: Floats, records: Floats) -> Floats:
    shares = np.empty(len(means))
    for i in range(len(means)):
        shares[i] = share_told(gauge, means[i], max(variances[i], 0.0), records[i])
    return shares
