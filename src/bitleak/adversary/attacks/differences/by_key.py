"""Reading cells through keyed noise: a reply stays the same unless someone more is counted."""

from __future__ import annotations

import math
from itertools import compress

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.attacks.differences.asks import Ask, Asks, Question
from bitleak.adversary.attacks.situation import Situation
from bitleak.adversary.belief.prior.shares import MEAN
from bitleak.adversary.belief.replies import HIGH, LOW
from bitleak.core.arrays import Bools, Floats, Ints


class ByKey:
    #: It reads a group by whether it holds anyone with the secret, whichever value it counts.
    ready, counted = True, 1

    def __init__(self, now: Situation) -> None:
        briefing, posterior, filters = now.briefing, now.posterior, now.filters
        assert posterior.links
        self._interface, self._sizes = briefing.interface, briefing.sizes
        self._targets = briefing.targets
        self._summary, self._filters, self._rng = posterior.cells.summary, filters, now.rng
        #: A smaller count may be hidden, whatever its noise.
        self._least = max(self._interface.telling_counts[0], 0)
        roots = (node for node in posterior.links.nodes if not node.link)
        #: Earlier queries to compare with, each at the threshold that it was asked at.
        self._bases = [
            Ask(node.cells, node.counted, node.reply[LOW if node.shown > 0 else HIGH])
            for node in sorted(roots, key=lambda node: node.number)
            if node.mean > self._least
        ]
        #: What each query should yield. Under a form, most differences need a base of their own.
        self.nats = posterior.edges.keyed / (1 if filters.free else 2)

    def able(self, sizes: Ints, spare: Floats, unlike: Floats) -> Bools:
        """It shows only that there is no exception at all, which there must still be hope of."""
        countable = np.array([[True], [self._interface.any_value]])
        return np.asarray(countable & ((spare < 1) | (unlike < 1)))

    def read(self, question: Question, asks: Asks) -> None:
        """Ask whether the group holds anyone with the secret, or if `full`, anyone without it."""
        (group, full, _), values = question, [1]
        if self._interface.any_value:
            # A reply that changes is proof, so one person is asked about by their likelier value.
            alone = self._sizes[group].sum() == 1
            values = [int(full), int(not full)] if alone else [int(not full)]
        for strays in tuning.STRAYS[
            : 1 + (self._targets is not None and self._targets[group].any())
        ]:
            if any(self._read(group, counted, strays, asks) for counted in values):
                return

    def _read(self, group: Ints, counted: int, strays: float, asks: Asks) -> bool:
        bits = self._interface.answers == "bit"
        bases = [base for base in self._bases if base.counted == counted]
        if not self._filters.free:
            allowed = self._filters.allows([np.setxor1d(b.cells, group) for b in bases], self._rng)
            bases = list(compress(bases, allowed))
        for base in bases:
            cells = np.setxor1d(base.cells, group, assume_unique=True)
            if asks.add(Ask(cells, counted, base.threshold if bits else math.nan)):
                return True
        means = self._summary[:, MEAN] if counted else self._sizes - self._summary[:, MEAN]
        for smaller, larger in self._filters.pairs(group, strays, means, self._least, self._rng):
            threshold = math.floor(means @ smaller) + 0.5 if bits else math.nan
            base, ask = (Ask(np.flatnonzero(own), counted, threshold) for own in (smaller, larger))
            if asks.add(base, ask):
                self._bases.append(base)
                return True
        return False

    def prepare(self, wanted: Ints, count: int, asks: Asks) -> None:
        """Any earlier query will do as a base."""
