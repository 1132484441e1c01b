"""The default strategy for many values: `Auto` on one value for a spell, and then on the next.

Whoever turns out to lack one value is the likelier to have another, so the next spell often goes
to the same people.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.players import Players
from bitleak.adversary.roles import Briefing
from bitleak.adversary.strategies.agenda import Agenda
from bitleak.adversary.strategies.auto import Auto, typical_queries
from bitleak.interfaces.exchange import Queries


class Rota:
    blocks = 1

    def __init__(self, briefing: Briefing, known: Players) -> None:
        self._briefing, self._known = briefing, known
        self._values = range(briefing.interface.scale.values)
        self._sought = briefing.sought or self._values
        self._typical: list[Queries] = []

    @property
    def name(self) -> str:
        links = (player.posterior.links for player in self._known.players.values())
        made = sum(own.made for own in links if own)
        return "differencing" if made >= tuning.DIFFERENCING else "aimed"

    def propose(self, start: int, most: int, rng: np.random.Generator) -> Queries:
        known, cells = self._known, len(self._briefing.sizes)
        left = known.spells.end_after(start) - start
        value = self._value(start, left)
        if self._asked(value) < known.spells.survey:
            page = Queries.of(np.arange(cells), np.ones((1, cells)))
        else:
            player, asked = known.players[value], self._asked(value)
            auto = Auto(replace(known.briefing, horizon=asked + left), player)
            page = auto.propose(asked, min(most, player.posterior.room), rng)
        return page._replace(counted=np.full(page.length, value))

    def typical(self, rng: np.random.Generator) -> list[Queries]:
        self._typical = self._typical or typical_queries(self._briefing, rng)
        return self._typical

    def _asked(self, value: int) -> int:
        player = self._known.players.get(value)
        return player.transcript.length if player else 0

    def _value(self, start: int, left: int) -> int:
        """It changes only when the values have just heard of each other."""
        known, survey = self._known, self._known.spells.survey
        if not start:
            return self._sought[0]
        last = int(next(reversed(known.transcript)).queries.counted[-1])
        if known.conferred < start or self._asked(last) < survey:
            return last
        worths = {value: self._worth(value, left) for value in known.players}
        if self._asked(last) > survey and not known.spells.begins(start):
            worths[last] *= tuning.PERSEVERANCE
        best = max(worths, key=worths.__getitem__)
        # A value that has not been counted may be commoner, and so a better one to ask about.
        hopeful = known.unheard > known.share(best) and left > 4 * survey
        hopeful &= len(worths) * survey < self._briefing.horizon / tuning.SURVEYS_PART
        idle = worths[best] < tuning.WORTHWHILE * min(left, 10)
        wanted = [*self._sought, *self._values] if idle else self._sought if hopeful else ()
        return next((value for value in wanted if value not in worths), best)

    def _worth(self, value: int, left: int) -> float:
        """The people whom so many queries about this value should give away."""
        posterior = self._known.players[value].posterior
        agenda = Agenda.of(self._known.briefing, posterior).best()
        costs, people = (np.r_[0, own.cumsum()] for own in (agenda.costs, agenda.values))
        worth = float(np.interp(tuning.USUAL_NATS * left, costs, people))
        return worth * (1 if value in self._sought else tuning.ASIDE)
