"""A secret with many values: a yes/no player for each value, told now and then of the others."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.claims import claims_from_counts
from bitleak.adversary.belief.prior.shares import VARIANCE
from bitleak.adversary.belief.rivals import from_rivals
from bitleak.adversary.belief.schedule import PER_DECADE
from bitleak.adversary.player import Player
from bitleak.adversary.roles import Briefing, Claims, State, Turns
from bitleak.core.arrays import Arrays, Floats, next_point
from bitleak.core.scale import Scale
from bitleak.interfaces.exchange import Exchange, Queries
from bitleak.interfaces.transcript import Transcript


class Players:
    def __init__(self, briefing: Briefing) -> None:
        self._briefing, self._values = briefing, briefing.interface.scale.values
        #: What each value's player is told. It is after those who have its value.
        self.briefing = replace(
            briefing,
            interface=replace(briefing.interface, scale=Scale()),
            protect="yes",
            among=self._values,
        )
        #: Only the values that have been counted have one.
        self.players: dict[int, Player] = {}
        self.transcript = Transcript()
        #: The values have heard of each other so often, and next do after so many queries.
        self.conferences, self._due = 0, 1
        self._small = np.flatnonzero(briefing.sizes <= tuning.MOST_COUPLED)
        self._page, self._start = Queries.of(self._small[:0], np.empty((0, 0))), 0
        #: How many queries of the page each player still expects.
        self._expecting: dict[int, int] = {}
        self._finished = False

    @property
    def sums(self) -> Floats:
        """For each cell, its count of each value. Those never counted share what is left."""
        sizes, heard = self._briefing.sizes, list(self.players)
        counts, variances = np.zeros((2, self._values, len(sizes)))
        for value, player in self.players.items():
            counts[value], variances[value] = (
                player.sums,
                player.posterior.cells.summary[:, VARIANCE],
            )
        unheard = np.setdiff1d(range(self._values), heard)
        if len(unheard):
            counts[unheard] = np.maximum(sizes - counts.sum(axis=0), 0) / len(unheard)
            # It is only an estimate of what is left, so nobody is claimed on that alone.
            counts[unheard] *= 1 - tuning.UNHEARD_DOUBT * (counts[unheard] > 0.5 * sizes)
        else:  # Large cells get no messages, but a value has at least those whom the others leave.
            others = counts.sum(axis=0) - counts + np.sqrt(variances.sum(axis=0) - variances)
            counts = np.maximum(counts, (sizes - others) * (sizes > tuning.MOST_COUPLED))
        return np.asarray(counts.clip(0, sizes).T)

    @property
    def warnings(self) -> list[str]:
        return []

    @property
    def misled(self) -> str:
        return next(filter(None, (player.misled for player in self.players.values())), "")

    def room(self, start: int) -> int:
        return self._due - start

    def expect(self, page: Queries, start: int) -> None:
        self._page, self._start, self._expecting = page, start, {}

    def aim(self, query: Queries) -> Queries:
        return self._ready(query).aim(_as_yes(query))._replace(counted=query.counted)

    def take(self, exchange: Exchange) -> Turns:
        queries, length = exchange.queries, len(exchange.shown)
        (thresholds, answers, shown), fresh = np.empty((3, length)), np.empty(length, bool)
        for value in np.unique(queries.counted).tolist():
            own = queries.counted == value
            asked = queries.rows(own)
            turns = self._ready(asked).take(Exchange(_as_yes(asked), exchange.shown[own]))
            thresholds[own], answers[own] = turns.queries.thresholds, turns.answers
            shown[own], fresh[own] = turns.shown, turns.fresh
            self._expecting[value] -= asked.length
        queries = queries._replace(thresholds=thresholds)
        self._note(Exchange(queries, shown))
        return Turns(queries, answers, shown, np.ones(length, bool), fresh)

    def finish(self) -> None:
        """What was learned last of one value may settle the earlier replies about another."""
        if not self._finished:
            for player in self.players.values():
                player.finish()
            self._confer()
            # With no replies of its own to hold it, a pattern would run away with the rivals' news.
            survey = tuning.VALUE_SURVEYS[self._briefing.interface.answers]
            for player in self.players.values():
                if player.transcript.length > survey:
                    player.posterior.reconsider()
            self._confer()
        self._finished = True

    def claims(self) -> Claims:
        return claims_from_counts(self._briefing.sizes, self.sums)

    def snapshot(self) -> State:
        return {}, self.transcript.arrays()

    def restore(self, header: dict[str, Any], arrays: Arrays) -> None:
        stored = Transcript.of(arrays)
        if stored.length != header["totals"]["drawn"]:
            raise ValueError("the transcript is not as long as the run")
        for exchange in stored:
            self.learn(exchange)

    def learn(self, exchange: Exchange) -> None:
        """From queries that have their thresholds already."""
        queries, shown = exchange
        for value in np.unique(queries.counted).tolist():
            own = queries.counted == value
            self._player(value).learn(Exchange(_as_yes(queries.rows(own)), shown[own]))
        self._note(exchange)

    def conference_after(self, taken: int) -> int:
        """The queries by which the values next hear of each other."""
        horizon = self._briefing.horizon
        gap = max(horizon // tuning.CONFERENCES, tuning.SHORTEST_SPELL // 4)
        return min(next_point(PER_DECADE, taken), taken + gap, max(horizon, taken + 1))

    def _player(self, value: int) -> Player:
        if value not in self.players:
            self.players[range(self._values).index(value)] = Player(self.briefing)
        return self.players[value]

    def _ready(self, queries: Queries) -> Player:
        """The player of these queries' value. A log or a journal may bring unexpected ones."""
        value = int(queries.counted[0])
        player, page = self._player(value), self._page
        if self._expecting.get(value, 0) < queries.length:
            own = page.rows(page.counted == value)
            if value in self._expecting or own.length < queries.length:
                own = queries
            player.expect(_as_yes(own), self._start)
            self._expecting[value] = own.length
        return player

    def _note(self, exchange: Exchange) -> None:
        self.transcript.add(exchange)
        if self.transcript.length >= self._due:
            self._confer()
            self.conferences += 1
            self._due = self.conference_after(self.transcript.length)

    def _confer(self) -> None:
        small = self._small
        for player in self.players.values():
            player.posterior.catch_up()
        if not (len(small) and self.players):
            return
        cells = [player.posterior.cells for player in self.players.values()]
        evidence, rates = [own.heard(small) for own in cells], [own.rate[small] for own in cells]
        if len(cells) < self._values:  # As one value, of which nothing is known.
            evidence.append(0 * evidence[0])
            rates.append(np.maximum(1 - np.sum(rates, axis=0), self.unheard / 2))
        messages = from_rivals(self._briefing.sizes[small], np.array(evidence), np.array(rates))
        for player, message in zip(self.players.values(), messages, strict=False):
            player.posterior.hear_of_rivals(small, message)

    @property
    def unheard(self) -> float:
        """The share of people who may have a value that has not been counted."""
        least = tuning.LEAST_UNHEARD * (1 - len(self.players) / self._values)
        heard = sum(player.posterior.share for player in self.players.values())
        return max(1 - heard, least) if least else 0.0


def _as_yes(queries: Queries) -> Queries:
    return queries._replace(counted=np.ones_like(queries.counted))
