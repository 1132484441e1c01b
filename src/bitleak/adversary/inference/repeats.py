"""Queries that get the same noise as an earlier one, and so are no fresh evidence."""

from __future__ import annotations

import math

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.inference.replies import HIGH, LOW
from bitleak.core.arrays import Bools, Floats
from bitleak.interfaces.description import Interface
from bitleak.interfaces.exchange import Queries

_MOST_REMEMBERED = 2**20  # Sets of records. A workload with more seldom repeats itself.


class Repeats:
    def __init__(self, interface: Interface, cells: int) -> None:
        self._interface = interface
        self.declared = bool(interface.keyed) or interface.deterministic
        #: Fresh noise may turn out to repeat too, until one query has had two numbers.
        self._watching = interface.answers == "value"
        self._keys = np.random.default_rng(0).integers(2**51 // cells, size=cells).astype(float)
        #: For each set of records: its first query's number, and the range that its reply lies in.
        self._seen: dict[float, tuple[int, float, float]] = {}
        #: How often a repeat got the same reply, and how often one that it should not have.
        self.echoes = self.contradictions = 0

    @property
    def suspected(self) -> bool:
        """Whether noise that was declared to be fresh seems to be none."""
        return self._watching and not self.declared and self.echoes >= tuning.ECHOES

    def marks(self, queries: Queries) -> list[float]:
        return list((queries.weights @ self._keys[queries.groups] + queries.counted / 2).tolist())

    def is_spent(self, mark: float) -> bool:
        """Whether asking about this set again would tell nothing."""
        if mark not in self._seen or not (self.declared or self.suspected):
            return False
        _, low, high = self._seen[mark]
        return (
            self._interface.answers != "bit"
            or not high - low > self._interface.typical_error / 4 + self._interface.scale.whole
        )

    def thresholds(self, queries: Queries, expected: Floats, spread: float) -> Floats:
        """Theirs, but for a repeat that has none: one that splits what is open of its number."""
        thresholds = queries.thresholds.copy()
        for t, mark in enumerate(self.marks(queries) if self._interface.keyed else ()):
            if mark in self._seen and math.isnan(thresholds[t]):
                _, low, high = self._seen[mark]
                centre = min(max(expected[t], low), high)
                thresholds[t] = (max(low, centre - spread) + min(high, centre + spread)) / 2
        return thresholds

    def sift(self, queries: Queries, replies: Floats, start: int, usable: Bools) -> Floats:
        """For each reply, the number of the query whose row it belongs in. NaN if it adds nothing.

        A repeat at a new threshold narrows the range of its first reply, and is given that range.
        """
        rows = np.where(usable, start + np.arange(len(replies), dtype=float), math.nan)
        if not (self.declared or self._watching):
            return rows
        marks, ranges = self.marks(queries), replies[:, [LOW, HIGH]].tolist()
        for t in np.flatnonzero(usable).tolist():
            if (earlier := self._seen.get(marks[t])) is None:
                if len(self._seen) < _MOST_REMEMBERED:
                    self._seen[marks[t]] = start + t, *ranges[t]
                continue
            first, *known = earlier
            both = [max(known[0], ranges[t][0]), min(known[1], ranges[t][1])]
            same = np.array_equal(known, ranges[t], equal_nan=True)
            if not self.declared:
                self._watching &= same
                if self._watching and both[0] > 0:  # Many a count may be hidden, or shown as 0.
                    self.echoes, rows[t] = self.echoes + 1, math.nan
            elif same or both == known:
                self.echoes, rows[t] = self.echoes + 1, math.nan
            elif both[0] < both[1]:
                self._seen[marks[t]] = first, *both
                if self._interface.keyed:
                    rows[t], replies[t, [LOW, HIGH]] = first, both
            else:
                self.contradictions += 1
        return rows
