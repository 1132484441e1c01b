"""The default strategy: whichever source of candidates should give away the most people."""

from __future__ import annotations

import math

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.forms import Filters
from bitleak.adversary.player import Player
from bitleak.adversary.roles import Briefing
from bitleak.adversary.strategies.agenda import Agenda, plan
from bitleak.adversary.strategies.checks import check
from bitleak.adversary.strategies.differences import Differences
from bitleak.adversary.strategies.formed import best_forms
from bitleak.adversary.strategies.regions import best_regions
from bitleak.adversary.strategies.sets import best_sets
from bitleak.adversary.strategies.workloads import Page, Subsets
from bitleak.adversary.strategies.worth import Gauge
from bitleak.interfaces.exchange import Queries


class Auto:
    blocks = 1

    def __init__(self, briefing: Briefing, player: Player) -> None:
        self._briefing, self._player, self._filters = briefing, player, Filters(briefing)
        self._typical: list[Queries] = []

    @property
    def name(self) -> str:
        links = self._player.posterior.links
        return "differencing" if links and links.made >= tuning.DIFFERENCING else "aimed"

    def propose(self, start: int, most: int, rng: np.random.Generator) -> Queries:
        briefing, posterior, filters = self._briefing, self._player.posterior, self._filters
        interface, transcript, left = briefing.interface, self._player.transcript, briefing.horizon - start
        if briefing.real and (query := check(briefing, posterior, transcript)):
            return query
        if query := self._survey(start):
            return query
        gauge = Gauge.of(interface, posterior.blur, posterior.links is not None)
        agenda = Agenda.of(briefing, posterior)
        wide = plan(briefing, posterior, agenda, gauge, left)
        people, near = wide.people, None
        if posterior.links:
            near = Differences(briefing, posterior, filters, left)
            if near.nats > tuning.WIDE_YIELD[filters.free] * wide.nats:
                people *= near.nats / wide.nats
            else:
                near = None
        if start < tuning.PATTERN_QUERIES and not interface.scale.tolerance:
            if queries := best_regions(briefing, posterior, filters, gauge, most, people, rng):
                return queries
        if near and (queries := near.queries(agenda, most, rng)):
            return queries
        if filters.free:
            return best_sets(briefing, posterior, gauge, wide, most, rng)
        wanted = agenda.first(int(np.clip(tuning.FORM_ROOM * left, 1, tuning.FORM_CELLS)))
        return best_forms(briefing, posterior, transcript, filters, gauge, wanted, most, rng)

    def _survey(self, start: int) -> Queries | None:
        """What counts as sure depends on the table's overall share, so that comes first."""
        briefing, posterior = self._briefing, self._player.posterior
        most = min(briefing.horizon // tuning.SURVEY_SHARE, tuning.SURVEYS[briefing.interface.answers])
        if start >= most or posterior.share_doubt < tuning.KNOWN_SHARE:
            return None
        return Queries.of(np.arange(len(briefing.sizes)), np.ones((1, len(briefing.sizes))))

    def typical(self, rng: np.random.Generator) -> list[Queries]:
        if not self._typical:
            cells = np.arange(len(self._briefing.sizes))
            cells = cells[:: len(cells) // 1025 + 1] if self._filters.free else cells
            page = Page(0, 512 if self._filters.free else 64, cells, np.zeros(len(cells)))
            self._typical = [Subsets(self._briefing).draw(rng, page)]
        return self._typical
