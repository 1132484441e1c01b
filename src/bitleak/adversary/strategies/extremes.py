"""Candidates under a form whose least or greatest possible count lies at an edge.

One reply may then show that none of its open cells counts anyone, or that all count everyone.
"""

from __future__ import annotations

import math

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.forms import Filters
from bitleak.adversary.inference.posterior import Posterior
from bitleak.adversary.inference.replies import LEAST, MOST
from bitleak.adversary.inference.shares import ALL, MEAN, NONE, VARIANCE
from bitleak.adversary.roles import Briefing
from bitleak.adversary.strategies.agenda import Agenda, counted_value
from bitleak.adversary.strategies.differences.asks import Ask, Asks
from bitleak.adversary.strategies.formed import bred
from bitleak.core.arrays import Bools, Floats
from bitleak.interfaces.exchange import Queries


class Extremes:
    """Arrays have a row for the least count, and one for the greatest."""

    def __init__(
        self,
        briefing: Briefing,
        posterior: Posterior,
        filters: Filters,
        agenda: Agenda,
        wide: float,
        rng: np.random.Generator,
    ) -> None:
        """`wide` is the people whom the forecast gives each query about any set of cells."""
        assert posterior.links
        self._briefing, self._posterior, edges = briefing, posterior, posterior.edges
        self._counted = counted = counted_value(briefing, posterior, edges.counts[0] + 1)
        sizes, summary = briefing.sizes, posterior.cells.summary
        means = summary[:, MEAN] if counted else sizes - summary[:, MEAN]
        known = summary[:, VARIANCE] < tuning.KNOWN
        self._counts = np.where(known, means.round(), np.outer((0, 1), sizes))
        exceptions = np.abs(self._counts - means) * ~known
        self._log_chances = sizes * np.log1p(-np.minimum(exceptions / sizes, 1 - 1e-9))
        #: Those whom each cell would give away.
        self._people = np.zeros((2, len(sizes)))
        parts = np.array([1 - agenda.having, agenda.having]) * agenda.values * ~known[agenda.cells]
        people = parts / (summary[agenda.cells][:, [NONE, ALL]].T + 1e-9)
        self._people[:, agenda.cells] = people if counted else people[::-1]
        self._whereabouts = [self._whereabouts_of(end, exceptions[end]) for end in range(2)]
        singles = agenda.cells[: tuning.GROUP, None] == np.arange(len(sizes))
        forms = bred(filters, self._worths, agenda.cells, agenda.values / agenda.costs + 1e-30, rng)
        self._masks = np.r_[singles, forms]
        self._least = max(tuning.WIDE_YIELD[False] * wide, tuning.FORM_YIELD)
        best = float(self._worths(self._masks).max())
        #: Those whom the best should give away, or 0 if other forms should do better.
        self.people = best if best > self._least else 0.0

    def queries(self, count: int) -> Queries | None:
        asks, untried = Asks(self._posterior.repeats), np.ones(len(self._masks), bool)
        bits = self._briefing.interface.answers == "bit"
        threshold = self._posterior.edges.threshold if bits else math.nan
        chances = self._chances(self._masks.astype(float))
        while len(asks.queries) < count:
            worths = (chances * (self._people @ self._masks.T)).sum(axis=0) * untried
            if worths[best := int(worths.argmax())] <= self._least:
                break
            untried[best] = False
            if asks.add(Ask(np.flatnonzero(self._masks[best]), self._counted, threshold)):
                self._people[:, self._masks[best]] = 0  # The page's next goes for other people.
        return Queries.joined(asks.queries) if asks.queries else None

    def _whereabouts_of(self, end: int, exceptions: Floats) -> Floats:
        """For each earlier reply that ruled this end out, the chance that each cell is why."""
        assert self._posterior.links
        rows = []
        for node in self._posterior.links.recent:
            count, own = self._counts[end, node.cells].sum(), exceptions[node.cells]
            ruled_out = not node.reply[LEAST] <= count <= node.reply[MOST]
            if (
                node.counted == self._counted
                and ruled_out
                and 0 < own.sum() < tuning.FEW_EXCEPTIONS
            ):
                rows.append(np.bincount(node.cells, own / own.sum(), len(exceptions)))
        return np.array(rows, float).reshape(-1, len(exceptions))

    def _worths(self, masks: Bools) -> Floats:
        weights = masks.astype(float)
        return np.asarray((self._chances(weights) * (self._people @ weights.T)).sum(axis=0))

    def _chances(self, masks: Floats) -> Floats:
        """That each form's count is at each end, and that its reply shows it."""
        interface, edges = self._briefing.interface, self._posterior.edges
        below = self._counts @ masks.T - [[0], [1]]
        shown = below == edges.counts[0] if interface.answers == "bit" else edges.at(below)
        shown &= masks @ self._briefing.sizes > interface.suppress
        # The cells' own chances would let a group that holds one person be empty one time in three.
        inside = np.array([(masks @ own.T).max(axis=1, initial=0) for own in self._whereabouts])
        chances = np.exp(self._log_chances @ masks.T + inside) * np.maximum(1 - inside, 0)
        return np.asarray(chances * shown * edges.strength / math.log(2))
