"""Which cells to read with each query, by the better of the two ways."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.forms import Filters
from bitleak.adversary.inference.posterior import Posterior
from bitleak.adversary.inference.shares import ALL, MEAN, NONE
from bitleak.adversary.roles import Briefing
from bitleak.adversary.strategies.agenda import Agenda
from bitleak.adversary.strategies.differences.asks import Asks
from bitleak.adversary.strategies.differences.at_edge import AtEdge
from bitleak.adversary.strategies.differences.by_key import ByKey
from bitleak.core.arrays import Ints
from bitleak.interfaces.exchange import Queries


class Differences:
    def __init__(
        self,
        briefing: Briefing,
        posterior: Posterior,
        filters: Filters,
        left: int,
        rng: np.random.Generator,
    ) -> None:
        self._posterior, self._free = posterior, filters.free
        at_edge, by_key = (
            AtEdge(briefing, posterior, filters, left, rng),
            ByKey(briefing, posterior, filters, rng),
        )
        self._way = by_key if by_key.nats > at_edge.nats else at_edge
        #: What each query should yield.
        self.nats = self._way.nats

    def beats(self, wide: float) -> bool:
        """Whether they are to be asked, if wide queries are forecast to give so many nats each."""
        return self.nats > tuning.WIDE_YIELD[self._free] * wide

    def queries(self, agenda: Agenda, count: int) -> Queries | None:
        own, ratios = self._posterior.cells, agenda.values / agenda.costs
        # To show that all in a cell are counted takes room for them under the edge.
        rarer, counted = (NONE, ALL) if self._way.counted else (ALL, NONE)
        crowded = (own.summary[:, counted] > own.summary[:, rarer]) & (own.sizes > self._way.room)
        readable = ((own.slots >= 0) & ~crowded)[agenda.cells]
        rival = tuning.WIDE_YIELD[self._free] * ratios[crowded[agenda.cells]].max(initial=0)
        cells = agenda.cells[readable & (ratios > max(tuning.WORTHWHILE, rival))]
        if not len(cells):
            return None
        asks = Asks(self._posterior.repeats)
        for tried, (group, full) in enumerate(self._groups(cells) if self._way.ready else ()):
            self._way.read(group, full, asks)
            if len(asks.queries) >= count or tried >= count + tuning.GROUP:
                break
        if not asks.queries:
            self._way.prepare(agenda.cells, count, asks)
        # A pair is asked whole, even where that overfills the page.
        return Queries.joined(asks.queries) if asks.queries else None

    def _groups(self, cells: Ints) -> Iterator[tuple[Ints, bool]]:
        """Cells that hold nobody with a chance of about a half, or one that is likelier `full`.

        A group that is known to hold someone is halved, and never mixed with other cells.
        """
        assert self._posterior.links
        summary, waiting = self._posterior.cells.summary[cells], np.ones(len(cells), bool)
        if not self._way.counted:  # Those without a rare secret fill nearly every cell.
            yield from zip(
                cells[:, None], (summary[:, NONE] > summary[:, ALL]).tolist(), strict=True
            )
            return
        clear = np.maximum(summary[:, NONE], 1 - summary[:, MEAN])
        suspects, full = self._posterior.links.suspects()[cells], summary[:, ALL] > summary[:, NONE]
        while waiting[first := int(waiting.argmax())]:
            alike = np.flatnonzero(waiting & (suspects == suspects[first]))
            length = int(np.sum(clear[alike[: tuning.GROUP]].cumprod() >= tuning.LEAST_CLEAR))
            if suspects[first] >= 0:
                length = (len(alike) + 1) // 2
            group = alike[: max(length, 1) if self._free else 1]
            waiting[alike if suspects[first] >= 0 else group] = False
            yield cells[group], bool(full[first]) and len(group) == 1
