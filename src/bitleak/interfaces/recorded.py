"""The replies of a log, given again in their order."""

from __future__ import annotations

import numpy as np

from bitleak.core.arrays import Floats, Ints
from bitleak.interfaces.exchange import Exchange, Queries


class Recorded:
    by_turns, real, spent, closed = False, True, 0, ""

    def __init__(self, shown: Floats, thresholds: Floats | None, counted: Ints) -> None:
        self._shown, self._counted = shown, counted
        self._thresholds = np.full(len(shown), np.nan) if thresholds is None else thresholds

    def reply(self, queries: Queries, rng: np.random.Generator) -> Exchange:
        rows = slice(self.spent, self.spent + queries.length)
        self.spent = rows.stop
        asked = queries._replace(counted=self._counted[rows], thresholds=self._thresholds[rows])
        return Exchange(asked, self._shown[rows])
