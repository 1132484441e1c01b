"""Which cells to read with each query, by the better of the two ways."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import entr

from bitleak.adversary import tuning
from bitleak.adversary.attacks.agenda import Agenda
from bitleak.adversary.attacks.differences.asks import Asks, Question
from bitleak.adversary.attacks.differences.at_edge import AtEdge
from bitleak.adversary.attacks.differences.by_key import ByKey
from bitleak.adversary.attacks.situation import Situation
from bitleak.adversary.belief.prior.shares import ALL, MEAN, NONE
from bitleak.interfaces.exchange import Queries


class Differences:
    @classmethod
    def of(cls, now: Situation) -> Differences | None:
        """None where no difference can be read."""
        if not (now.posterior.links and (now.filters.free or now.posterior.edges.keyed)):
            return None
        return cls(now)

    def __init__(self, now: Situation) -> None:
        self._posterior, self._free = now.posterior, now.filters.free
        self._has_limit = bool(now.briefing.goal)
        at_edge, by_key = AtEdge(now), ByKey(now)
        self._way = by_key if by_key.nats > at_edge.nats else at_edge
        self._readable = self._priced(now.agenda)

    def people(self, queries: float) -> float:
        """Those whom so many queries should give away."""
        return self._readable.bought(self._way.nats * queries)

    def beats(self, wide: float, queries: float) -> bool:
        """Whether they are to be asked, if so many wide queries should give `wide` people each."""
        return self.people(queries) > tuning.WIDE_YIELD[self._free] * wide * queries

    def queries(self, count: int) -> Queries | None:
        agenda, way = self._readable, self._way
        agenda = agenda.only(
            np.flatnonzero(agenda.values > tuning.WORTHWHILE * (agenda.costs + tuning.LAST_NATS))
        )
        if not len(agenda.cells):
            return None
        asks = Asks(self._posterior.repeats)
        for tried, question in enumerate(self._questions(agenda) if way.ready else ()):
            way.read(question, asks)
            if len(asks.queries) >= count or tried >= count + tuning.GROUP:
                break
        if not asks.queries:
            way.prepare(agenda.cells, count, asks)
        # A pair is asked whole, even where that overfills the page.
        return Queries.joined(asks.queries) if asks.queries else None

    def _priced(self, agenda: Agenda) -> Agenda:
        """Each cell's better side of those that this way can read, best first."""
        cells, at, way = self._posterior.cells, agenda.cells, self._way
        summary, sizes = cells.summary[at], cells.sizes[at]
        parts, chances = np.array([1 - agenda.having, agenda.having]), summary[:, [NONE, ALL]].T
        unlike = np.array([summary[:, MEAN], sizes - summary[:, MEAN]])
        able = way.able(sizes, cells.spare[:, at], unlike) | (sizes == 1)
        able &= cells.slots[at] >= 0
        # Either answer settles one person, who is asked about by the likelier.
        having = np.where(sizes > 1, parts * able, chances).argmax(axis=0)
        part = np.where(sizes > 1, (parts * able).max(axis=0), able[0])
        # Only cells that probably hold nobody can share a reply.
        shared = (having == 0) & (chances[0] > tuning.LEAST_CLEAR)
        # Others cost a whole reply. Not against a limit, where the luckiest attack sets the budget.
        least = 0 if self._has_limit else math.log(2) + tuning.LAST_NATS
        costs = np.maximum(agenda.costs, ~shared * least)
        read = agenda._replace(values=agenda.values * part, costs=costs, having=having)
        # Those wary prices set the order, but a reply has only one yes or no to settle.
        clear = np.where(shared, chances[0], 0.5).clip(max=1 - tuning.KNOWN)
        priced = read._replace(costs=entr(clear) + entr(1 - clear))
        return priced.only(read.ranking())

    def _questions(self, agenda: Agenda) -> Iterator[Question]:
        """About cells that hold nobody with a chance of about a half, or else about one cell.

        A group that is known to hold someone is halved, and never mixed with other cells.
        """
        assert self._posterior.links
        cells, having, own = agenda.cells, agenda.having.astype(int), self._posterior.cells
        summary, spare = own.summary[cells], own.spare[having, cells].astype(int)
        full = having == self._way.counted
        # Those without a rare secret fill nearly every cell, so they are not read in groups.
        clear = np.maximum(summary[:, NONE] * (spare == 0), 1 - summary[:, MEAN])
        clear *= (having == 0) * self._way.counted * self._free
        suspects, waiting = self._posterior.links.suspects()[cells], np.ones(len(cells), bool)
        suspects[spare > 0] = -1
        while waiting[first := int(waiting.argmax())]:
            alike = np.flatnonzero(waiting & (suspects == suspects[first]))
            length = int(np.sum(clear[alike[: tuning.GROUP]].cumprod() >= tuning.LEAST_CLEAR))
            if suspects[first] >= 0 and clear[first]:
                length = (len(alike) + 1) // 2
            group = alike[: max(length, 1)]
            waiting[alike if suspects[first] >= 0 else group] = False
            alone = len(group) == 1
            yield Question(cells[group], alone and bool(full[first]), alone * int(spare[first]))
