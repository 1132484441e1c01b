"""The default strategy for many values: `Auto` on one value for a spell, and then on the next."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.attacks.auto import Auto, Knowledge, typical_queries
from bitleak.adversary.attacks.spells import Spell, regions
from bitleak.adversary.forms import Filters
from bitleak.adversary.roles import Briefing
from bitleak.interfaces.exchange import Queries


class OfValues(Protocol):
    """All that the strategy reads: the spell that is on, and what is known of each value."""

    briefing: Briefing
    spell: Spell

    @property
    def players(self) -> Mapping[int, Knowledge]: ...


class Rota:
    blocks = 1

    def __init__(self, briefing: Briefing, known: OfValues, seed: int) -> None:
        self._briefing, self._known, self._seed = briefing, known, seed
        self._typical: list[Queries] = []
        #: That of the latest spell, by its value and horizon. It is kept only for its caches.
        self._auto: tuple[tuple[int, int], Auto] | None = None

    @property
    def name(self) -> str:
        links = (player.posterior.links for player in self._known.players.values())
        made = sum(own.made for own in links if own)
        return "differencing" if made >= tuning.DIFFERENCING else "aimed"

    def propose(self, start: int, most: int, rng: np.random.Generator) -> Queries:
        known = self._known
        value, end, about = known.spell
        if about == "everyone":
            cells = Filters(self._briefing).largest()
            page = Queries.of(cells, np.ones((1, len(cells))))
        else:
            player = known.players[value]
            asked, most = player.transcript.length, min(most, player.posterior.room)
            found = about == "regions" and regions(known.briefing, player.posterior, 0, rng, most)
            briefing = replace(known.briefing, horizon=asked + end - start)
            if not (self._auto and self._auto[0] == (value, briefing.horizon)):
                self._auto = (value, briefing.horizon), Auto(briefing, player, self._seed)
            page = found or self._auto[1].propose(asked, most, rng)
        return page._replace(counted=np.full(page.length, value))

    def typical(self, rng: np.random.Generator) -> list[Queries]:
        self._typical = self._typical or typical_queries(self._briefing, rng)
        return self._typical
