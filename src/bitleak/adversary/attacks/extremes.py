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
from bitleak.adversary.belief.selections import Selections
from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import Floats, Ints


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
        log_chances = sizes * np.log1p(-np.minimum(exceptions / sizes, 1 - 1e-9))
        self._ends = np.column_stack([*self._counts, *log_chances])
        #: For each cell, those whom it would give away at each end.
        self._people = np.zeros((len(sizes), 2))
        parts = np.array([1 - agenda.having, agenda.having]) * agenda.values * ~known[agenda.cells]
        people = parts / (summary[agenda.cells][:, [NONE, ALL]].T + 1e-9)
        self._people[agenda.cells] = (people if counted else people[::-1]).T
        earlier = [node for node in posterior.links.recent if node.counted == counted]
        self._whereabouts = self._whereabouts_of(earlier, exceptions)
        self._judged: tuple[Selections, Floats] | None = None

    def people(self, sets: Selections) -> Floats:
        """Those whom each form should give away at once."""
        if not (self._judged and self._judged[0] is sets):
            self._judged = sets, self._chances(sets)
        return np.asarray((self._judged[1] * sets.sums(self._people).T).sum(axis=0))

    def suppose(self, asked: Ints) -> None:
        """The page's next query goes for other people."""
        self._people[asked] = 0

    def _whereabouts_of(self, earlier: list[Node], exceptions: Floats) -> list[Floats]:
        """For each end, a column for each reply that ruled it out: each cell's chance to be why."""
        cells = np.concatenate([np.empty(0, np.int64), *(node.cells for node in earlier)])
        nodes = np.repeat(np.arange(len(earlier)), [len(node.cells) for node in earlier])
        least, most = (np.array([node.reply[end] for node in earlier]) for end in (LEAST, MOST))
        whereabouts = []
        for end_counts, end_exceptions in zip(self._counts, exceptions, strict=True):
            counts = np.bincount(nodes, end_counts[cells], len(earlier))
            totals = np.bincount(nodes, end_exceptions[cells], len(earlier))
            telling = (counts < least) | (most < counts)
            telling &= (totals > 0) & (totals < tuning.FEW_EXCEPTIONS)
            suspects, replies = cells[telling[nodes]], nodes[telling[nodes]]
            columns = np.zeros((len(end_counts), telling.sum()))
            chances = end_exceptions[suspects] / totals[replies]
            columns[suspects, telling.cumsum()[replies] - 1] = chances
            whereabouts.append(columns)
        return whereabouts

    def _chances(self, sets: Selections) -> Floats:
        """That each form's count is at each end, and that its reply shows it."""
        interface, edges = self._briefing.interface, self._posterior.edges
        counts, log_chances = sets.sums(self._ends).T.reshape(2, 2, -1)
        below = counts - [[0], [1]]
        shown = below == edges.counts[0] if interface.answers == "bit" else edges.at(below)
        # The cells' own chances would let a group that holds one person be empty one time in three.
        inside = np.array([sets.sums(end).max(axis=1, initial=0) for end in self._whereabouts])
        chances = np.exp(log_chances + inside) * np.maximum(1 - inside, 0)
        return np.asarray(chances * shown * edges.strength / math.log(2))
