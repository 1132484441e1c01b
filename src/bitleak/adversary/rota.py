"""The default strategy for many values: `Auto` on one value for a spell, and then on the next."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.attacks.agenda import Agenda
from bitleak.adversary.attacks.auto import Auto, typical_queries
from bitleak.adversary.attacks.regions import best_regions
from bitleak.adversary.attacks.situation import Situation
from bitleak.adversary.attacks.spells import first_spell, look_ahead, next_spell
from bitleak.adversary.forms import Filters
from bitleak.adversary.players import Players
from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import Floats
from bitleak.interfaces.exchange import Queries


class Rota:
    blocks = 1

    def __init__(self, briefing: Briefing, known: Players, seed: int) -> None:
        self._briefing, self._known, self._seed = briefing, known, seed
        self._filters, self._typical = Filters(briefing), list[Queries]()
        #: These follow from the transcript, as of so many conferences. A resumed run rebuilds them.
        self._spell, self._conferences = first_spell(briefing), 0
        self._onward: Floats | None = None
        self._auto: Auto | None = None
        self._begun = False

    @property
    def name(self) -> str:
        links = (player.posterior.links for player in self._known.players.values())
        made = sum(own.made for own in links if own)
        return "differencing" if made >= tuning.DIFFERENCING else "aimed"

    def propose(self, start: int, most: int, rng: np.random.Generator) -> Queries:
        known = self._known
        if not self._begun:
            self._begun, earlier = True, Players(self._briefing)
            for exchange in known.transcript:
                self._follow(earlier)
                earlier.learn(exchange)
        self._follow(known)
        value, end, about = self._spell
        if about == "everyone":
            cells = self._filters.largest()
            page = Queries.of(cells, np.ones((1, len(cells))))
        else:
            player = known.players[value]
            asked, most = player.transcript.length, min(most, player.posterior.room, end - start)
            found = about == "regions" and best_regions(self._situation(known, value, rng), 0, most)
            briefing = replace(known.briefing, horizon=asked + end - start)
            self._auto = self._auto or Auto(briefing, player, self._seed, self._onward_of(value))
            page = found or self._auto.propose(asked, most, rng)
        return page._replace(counted=np.full(page.length, value))

    def typical(self, rng: np.random.Generator) -> list[Queries]:
        self._typical = self._typical or typical_queries(self._briefing, rng)
        return self._typical

    def _follow(self, known: Players) -> None:
        """Think again if the spell is over, or the values have heard of each other."""
        taken, horizon = known.transcript.length, self._briefing.horizon
        if taken < self._spell.end and known.conferences == self._conferences:
            return
        self._conferences, self._auto = known.conferences, None
        self._onward = look_ahead(known.briefing, known.sums, horizon - taken)
        rng = np.random.default_rng(taken)
        situations = {value: self._situation(known, value, rng) for value in known.players}
        spell = next_spell(situations, known.unheard, self._spell, self._onward is not None)
        if spell != self._spell and spell.about == "people":
            # It ends at the nearest conference, so that the next value starts with all its news.
            end = taken + known.room(taken)
            while abs((later := known.conference_after(end)) - spell.end) < spell.end - end:
                end = later
            spell = spell._replace(end=end)
        self._spell = spell

    def _situation(self, known: Players, value: int, rng: np.random.Generator) -> Situation:
        briefing, posterior = known.briefing, known.players[value].posterior
        prospects = Agenda.of(briefing, posterior, self._onward_of(value))
        left = briefing.horizon - known.transcript.length
        return Situation(briefing, posterior, self._filters, prospects, left, rng)

    def _onward_of(self, value: int) -> Floats | None:
        return None if self._onward is None else self._onward[:, value]
