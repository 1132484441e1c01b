"""The worth of a form whose least or greatest possible count lies at an edge.

One reply may then show that none of its open cells counts anyone, or that all count everyone.
"""

from __future__ import annotations

import math

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.attacks.agenda import Agenda, counted_value
from bitleak.adversary.belief.links import Node
from bitleak.adversary.belief.posterior import Posterior
from bitleak.adversary.belief.prior.shares import ALL, MEAN, NONE, VARIANCE
from bitleak.adversary.belief.replies import LEAST, MOST
from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import Bools, Floats


class Extremes:
    """Arrays have a row for the least count, and one for the greatest."""

    def __init__(self, briefing: Briefing, posterior: Posterior, agenda: Agenda) -> None:
        assert posterior.links
        self._briefing, self._posterior, edges = briefing, posterior, posterior.edges
        self.counted = counted = counted_value(briefing, posterior, edges.counts[0] + 1)
        self.threshold = edges.threshold if briefing.interface.answers == "bit" else math.nan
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
        earlier = [node for node in posterior.links.recent if node.counted == counted]
        self._whereabouts = self._whereabouts_of(earlier, exceptions)

    def people(self, masks: Bools) -> Floats:
        """Those whom each form should give away at once."""
        weights = masks.astype(float)
        return np.asarray((self._chances(weights) * (self._people @ weights.T)).sum(axis=0))

    def suppose(self, asked: Bools) -> None:
        """The page's next query goes for other people."""
        self._people[:, asked] = 0

    def _whereabouts_of(self, earlier: list[Node], exceptions: Floats) -> list[Floats]:
        """For each end, and each reply that ruled it out, the chance that each cell is why."""
        masks, ranges = (
            np.zeros((len(earlier), exceptions.shape[1]), bool),
            np.empty((2, len(earlier))),
        )
        for at, node in enumerate(earlier):
            masks[at, node.cells], ranges[:, at] = True, (node.reply[LEAST], node.reply[MOST])
        counts, totals = self._counts @ masks.T, exceptions @ masks.T
        telling = (counts < ranges[0]) | (ranges[1] < counts)
        telling &= (totals > 0) & (totals < tuning.FEW_EXCEPTIONS)
        return [
            masks[rows] * own / total[rows, None]
            for rows, own, total in zip(telling, exceptions, totals, strict=True)
        ]

    def _chances(self, masks: Floats) -> Floats:
        """That each form's count is at each end, and that its reply shows it."""
        interface, edges = self._briefing.interface, self._posterior.edges
        below = self._counts @ masks.T - [[0], [1]]
        shown = below == edges.counts[0] if interface.answers == "bit" else edges.at(below)
        shown &= masks @ self._briefing.sizes > interface.refuses
        # The cells' own chances would let a group that holds one person be empty one time in three.
        inside = np.array([(masks @ own.T).max(axis=1, initial=0) for own in self._whereabouts])
        chances = np.exp(self._log_chances @ masks.T + inside) * np.maximum(1 - inside, 0)
        return np.asarray(chances * shown * edges.strength / math.log(2))
