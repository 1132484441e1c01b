"""Totals over the people near some point, without those who may not explain the person there."""

from __future__ import annotations

import numpy as np

from bitleak.auditing.pattern.groups import FEWEST, Circles
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.reading.column import ranks

#: Chances are alike if their log odds are this near: the odds are within a factor of about 2.
_ALIKE = 0.8


class Others:
    """Each kind of record has a position on a line. Only those in the same band are compared."""

    def __init__(self, position: Floats, band: Ints, records: Ints, circles: Circles) -> None:
        self._positions, rank = np.unique(position, return_inverse=True)
        self._everyone = _EndToEnd(band, rank, records)
        self._circle = _EndToEnd(
            ranks(circles.circle * (band.max() + 1) + band), rank, circles.members
        )

    def totals(self, kinds: Ints, centre: Floats, reach: float, *values: Floats | Bools) -> Floats:
        """For each array of values, its totals within reach of the centre of each of `kinds`."""
        first = np.searchsorted(self._positions, centre - reach)
        end = np.searchsorted(self._positions, centre + reach, side="right")
        window = kinds, first, end, np.array(values, float)
        return np.maximum(self._everyone.totals(*window) - self._circle.totals(*window), 0)


class _EndToEnd:
    """Many lines, laid end to end so that one search serves them all."""

    def __init__(self, line: Ints, rank: Ints, records: Ints) -> None:
        self._start = line * (rank.max() + 1)
        self._order = np.argsort(self._start + rank, kind="stable")
        self._sorted, self._records = (self._start + rank)[self._order], records

    def totals(self, kinds: Ints, first: Ints, end: Ints, values: Floats) -> Floats:
        below = np.zeros((len(values), len(self._order) + 1))
        np.cumsum((values * self._records)[:, self._order], axis=1, out=below[:, 1:])
        low, high = (np.searchsorted(self._sorted, self._start[kinds] + r) for r in (first, end))
        return np.asarray(below[:, high] - below[:, low])


class Calibration:
    """Corrects a chance by how the other people fared who were given much the same chance.

    Trees stop growing once they begin to fit noise, which can leave a group in which nobody has
    the secret at a chance of several percent.
    """

    def __init__(self, chance: Floats, yes: Bools, records: Ints, circles: Circles) -> None:
        self._others = Others(_log_odds(chance), np.zeros(len(yes), np.int64), records, circles)
        self._values = yes, ~yes, chance

    def __call__(self, kinds: Ints, chance: Floats) -> Floats:
        yes, no, expected = self._others.totals(kinds, _log_odds(chance), _ALIKE, *self._values)
        # One more of each, as few people show little.
        having = chance * (yes + 1) / (expected + 1)
        lacking = (1 - chance) * (no + 1) / (yes + no - expected + 1)
        return np.where(yes + no >= FEWEST, having / (having + lacking), chance)


def _log_odds(chance: Floats) -> Floats:
    """To one decimal, as few distinct positions are quick to search."""
    return np.asarray(np.log(chance / (1 - chance)).round(1))
