"""What replies prove of amounts, where their error has a limit, as that of rounding has.

The joint law takes every error to be normal, and so would leave doubt where there is none.
"""

from __future__ import annotations

import math

import numpy as np

from bitleak.adversary.belief.claims import edge_and_reach
from bitleak.core.arrays import Floats, Ints
from bitleak.core.scale import Scale
from bitleak.interfaces.description import Interface
from bitleak.interfaces.exchange import Queries


def noise_limits(interface: Interface) -> tuple[float, float]:
    """The least and the most that is added to a sum before it is rounded."""
    additive = interface.additive
    return additive.noise.support if additive and not interface.sparse else (-math.inf, math.inf)


class Brackets:
    """The least and the most that each cell's sum can be, above its lower bound."""

    def __init__(self, sizes: Ints, scale: Scale) -> None:
        self._sizes, self._scale = sizes, scale
        self._width = scale.bounds[1] - scale.bounds[0]
        self._least, self._most = np.zeros(len(sizes)), sizes * float(self._width)
        self._slack = 1e-9 * self._width
        #: Whether the replies have kept to the declared limits.
        self.trusted = True

    def narrow(self, queries: Queries, low: Floats, high: Floats) -> None:
        """Each query's sum lies between these. A cell has what the others cannot take up."""
        cells, asked = queries.groups, queries.weights > 0
        least, most = self._least[cells], self._most[cells]
        room, need = high - asked @ least, asked @ most - low
        self._most[cells] = np.minimum(most, least + np.where(asked.T, room, math.inf).min(axis=1))
        self._least[cells] = np.maximum(least, most - np.where(asked.T, need, math.inf).min(axis=1))
        self.trusted &= bool((self._least[cells] <= self._most[cells] + self._slack).all())

    def guesses(self, at: Ints) -> tuple[Floats, Floats]:
        """The least and the most guess that is right about all of a cell. They may cross."""
        lowest = np.maximum(self._least[at] - (self._sizes[at] - 1) * self._width, 0)
        highest = np.minimum(self._most[at], self._width)
        if self._scale.whole:
            lowest, highest = np.ceil(lowest - self._slack), np.floor(highest + self._slack)
        edge = edge_and_reach(self._scale)[0]
        return highest - edge - self._slack / 1e3, lowest + edge
