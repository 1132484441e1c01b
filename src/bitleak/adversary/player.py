"""Plays the turns of a run: gives answers, picks thresholds, and hands replies to the posterior."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.attacks.checks import small_count_evidence
from bitleak.adversary.attacks.thresholds import Thresholds
from bitleak.adversary.belief.posterior import Posterior
from bitleak.adversary.roles import Briefing, Claims, State, Turns
from bitleak.core.arrays import Arrays, Floats, Ints
from bitleak.interfaces.exchange import Exchange, Queries, as_bits
from bitleak.interfaces.transcript import Transcript


class Player:
    def __init__(self, briefing: Briefing) -> None:
        self._briefing = briefing
        self.transcript, self.posterior = Transcript(), Posterior(briefing)
        #: Of a stored run whose transcript lacks its first queries: how many those are, and each
        #: cell's evidence from their replies.
        self._earlier = 0
        self._carried: Floats | None = None
        self._blur = 0.0
        self._thresholds: Thresholds | None = None
        self._page, self._start = Queries.of(np.empty(0, np.int64), np.empty((0, 0))), 0

    @property
    def sums(self) -> Floats:
        return self.posterior.sums

    @property
    def warnings(self) -> list[str]:
        return []

    @property
    def misled(self) -> str:
        if not self._briefing.real:
            return ""
        if small_count_evidence(self._briefing, self.transcript) > tuning.SUSPECTED:
            return "small-counts-mismatch"
        return self.posterior.misled

    def room(self, start: int) -> int:
        return self.posterior.room

    def expect(self, page: Queries, start: int) -> None:
        self._page, self._start, self._thresholds = page, start, None

    def aim(self, query: Queries) -> Queries:
        interface = self._briefing.interface
        if interface.answers != "bit":
            return query._replace(thresholds=np.array([interface.fixed]))
        return query._replace(thresholds=self._chooser.play(np.array([math.nan])))

    def take(self, exchange: Exchange) -> Turns:
        (queries, shown), interface = exchange, self._briefing.interface
        answers, thresholds = self.posterior.expected(queries), queries.thresholds
        if interface.answers == "fixed":
            thresholds = np.where(np.isnan(thresholds), interface.fixed, thresholds)
        elif interface.answers == "bit" and not (self._briefing.replays and np.isinf(shown).any()):
            thresholds = self._chooser.play(shown, queries)
        exchange = Exchange(queries._replace(thresholds=thresholds), as_bits(shown, thresholds))
        fresh = self.learn(exchange)
        return Turns(exchange.queries, answers, exchange.shown, np.ones(len(shown), bool), fresh)

    def learn(self, exchange: Exchange) -> np.ndarray:
        """Gives which replies were new evidence."""
        self.transcript.add(exchange)
        posterior, design = self.posterior, self.posterior.design
        fresh = posterior.take(exchange)
        # What was read by broken rules has to go, and a design needs its first rows too.
        if posterior.contradicted or posterior.design is not design:
            self._blur = tuning.UNRULY_BLUR if posterior.contradicted else self._blur
            self.posterior = self._before_transcript(posterior.design)
            for earlier in self.transcript:
                self.posterior.take(earlier)
        return fresh

    def finish(self) -> None:
        self.posterior.settle()

    def claims(self) -> Claims:
        return self.posterior.cells.claims()

    def snapshot(self) -> State:
        carried = {} if self._carried is None else {"carried": self._carried}
        return {}, self.transcript.arrays() | carried

    def restore(self, header: dict[str, Any], arrays: Arrays) -> None:
        """Learn it all again, so that any later posterior can go on with the run."""
        stored, self._carried = Transcript.of(arrays), arrays.get("carried")
        self._earlier = header["totals"]["drawn"] - stored.length
        if self._earlier < 0:
            raise ValueError("the transcript is longer than the run")
        if self._earlier:
            self.posterior = self._before_transcript()
        for exchange in stored:
            self.learn(exchange)

    def _before_transcript(self, design: Ints | None = None) -> Posterior:
        return Posterior(self._briefing, self._carried, self._blur, self._earlier, design)

    @property
    def _chooser(self) -> Thresholds:
        if self._thresholds is None:
            self._thresholds = Thresholds(self._briefing, self.posterior, self._page, self._start)
        return self._thresholds
