"""Queries that get the same noise as an earlier one, and so are no fresh evidence."""

from __future__ import annotations

import math
from collections import Counter
from functools import cached_property

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.replies import HIGH, LEAST, LOW, MOST, ReplyModel
from bitleak.core.arrays import Bools, Floats
from bitleak.interfaces.description import Interface
from bitleak.interfaces.exchange import Queries
from bitleak.interfaces.steps import Hide, Zero, through

_ENDS = [LOW, HIGH, LEAST, MOST]
_MOST_REMEMBERED = 2**20  # Sets of records. A workload with more seldom repeats itself.


class Repeats:
    def __init__(self, interface: Interface, cells: int) -> None:
        self._interface, self._stepped = interface, ReplyModel.of(interface).stepped
        self.declared = bool(interface.keyed) or interface.deterministic
        #: Fresh noise may turn out to repeat too, until one query has had two numbers.
        self._watching = interface.answers == "value"
        first_step = next(iter(interface.steps), None)
        #: Whether a reply that is withheld or 0 comes, as a rule, from the true count alone.
        self._blanks_repeat = self._watching and isinstance(first_step, Hide | Zero)
        #: A set's mark is the sum of its cells' keys, plus half of the value that it counts.
        self.keys = np.random.default_rng(0).integers(2**51 // cells, size=cells).astype(float)
        #: For each set of records: its first query's number, and the range that its reply lies in.
        self._seen: dict[float, tuple[int, list[float]]] = {}
        self._numbers: set[float] = set()
        #: Whether each cell has had a query to itself.
        self.asked_alone = np.zeros(cells, bool)
        #: The sets whose reply was withheld or 0 for that reason, and would be so again.
        self._blanked: set[float] = set()
        #: How often a repeat got a reply that it should not have, and for each set the same one.
        self.contradictions, self._echoed = 0, Counter[float]()
        #: Over all repeats: the variance that each suggests, less the most that raises no doubt.
        self._scatter = 0.0

    @property
    def scattered(self) -> bool:
        """Whether fresh noise may be wider than was declared."""
        return self._scatter > 0

    @property
    def echoing(self) -> bool:
        """Whether every repeat so far has got the same number, though the noise should be fresh."""
        return self._watching and not self.declared and bool(self._echoed)

    @property
    def suspected(self) -> bool:
        """Whether noise that was declared to be fresh seems to be none."""
        often = self.echoing and self._echoed.total() >= tuning.ECHOES
        return often and self._by_chance < tuning.ECHO_CHANCE

    @property
    def _by_chance(self) -> float:
        """Coarse steps often give one reply twice, and for some counts always."""
        return float(self._alike ** sum(min(n, tuning.ECHOES) for n in self._echoed.values()))

    @cached_property
    def _alike(self) -> float:
        """The chance that fresh noise gives a large count the same reply twice."""
        steps, rng = self._interface.steps, np.random.default_rng(0)
        counts = np.tile(np.arange(10**6, 10**6 + 600.0), 2)
        shown = through(steps, counts, lambda law: law.sample(rng, len(counts)))
        return float(np.mean(np.equal(*shown.reshape(2, -1))))

    def marks(self, queries: Queries) -> list[float]:
        return list((queries.weights @ self.keys[queries.groups] + queries.counted / 2).tolist())

    def would_repeat(self, mark: float) -> bool:
        """Whether this set has had its one draw of noise."""
        return mark in self._blanked or (mark in self._seen and (self.declared or self.suspected))

    def is_spent(self, mark: float) -> bool:
        """Whether not even another threshold would tell more of that draw."""
        if not self.would_repeat(mark):
            return False
        interface, (low, high, *_) = self._interface, self._seen[mark][1]
        finest = interface.typical_error / 4 + interface.scale.whole
        return interface.answers != "bit" or not high - low > finest

    def spent(self, marks: Floats) -> Bools:
        """`is_spent` for many sets, of which few have been asked about."""
        spent = [mark for mark in self._seen.keys() & marks.tolist() if self.is_spent(mark)]
        return np.asarray((marks[:, None] == spent).any(axis=1))

    def thresholds(self, queries: Queries, expected: Floats, spread: float) -> Floats:
        """Theirs, but for a repeat that has none: one that splits what is open of its number."""
        thresholds = queries.thresholds.copy()
        for t, mark in enumerate(self.marks(queries) if self._interface.keyed else ()):
            if mark in self._seen and math.isnan(thresholds[t]):
                low, high, *_ = self._seen[mark][1]
                centre = min(max(expected[t], low), high)
                thresholds[t] = (max(low, centre - spread) + min(high, centre + spread)) / 2
        return thresholds

    def sift(self, queries: Queries, replies: Floats, start: int, usable: Bools) -> Floats:
        """For each reply, the number of the query whose row it belongs in. NaN if it adds nothing.

        A repeat at a new threshold narrows the range of its first reply, and is given that range.
        """
        alone = queries.weights[queries.weights.sum(axis=1) == 1].any(axis=0)
        self.asked_alone[queries.groups[alone]] = True
        rows = np.where(usable, start + np.arange(len(replies), dtype=float), math.nan)
        if not (self.declared or self._watching or self._stepped or start < tuning.CHECKED_QUERIES):
            return rows
        marks, ranges = self.marks(queries), replies[:, _ENDS].tolist()
        for t in np.flatnonzero(usable).tolist():
            if self._blanks_repeat and not ranges[t][0] > 0:
                self._blanked.add(marks[t])
            if marks[t] not in self._seen:
                # Noise that repeats may be keyed on the people counted, whom other sets share.
                if self.suspected and not self._stepped and ranges[t][0] in self._numbers:
                    rows[t] = math.nan
                if self._watching and len(self._numbers) < _MOST_REMEMBERED:
                    self._numbers.add(ranges[t][0])
                if len(self._seen) < _MOST_REMEMBERED:
                    self._seen[marks[t]] = start + t, ranges[t]
                continue
            first, known = self._seen[marks[t]]
            pairs = zip((max, min, max, min), known, ranges[t], strict=True)
            low, high, least, most = both = [narrower(*ends) for narrower, *ends in pairs]
            same = np.array_equal(known, ranges[t], equal_nan=True)
            if (self._stepped and least > most) or (self.declared and not same and not low < high):
                self.contradictions += 1
            elif not self.declared:
                self._watching &= same
                if math.isfinite(gap := known[0] + known[1] - ranges[t][0] - ranges[t][1]):
                    self._scatter += (gap / 2) ** 2 / 2 - tuning.SCATTER * self._interface.error[1]
                if self._watching and low > 0:  # Many a count may be hidden, or shown as 0.
                    rows[t] = math.nan
                    self._echoed[marks[t]] += 1
            elif same or both == known:
                rows[t] = math.nan
            else:
                self._seen[marks[t]] = first, both
                if self._interface.keyed:
                    rows[t], replies[t, _ENDS] = first, both
        return rows
