"""Candidates under a form, each judged by the people whom it should give away."""

from __future__ import annotations

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.attacks.extremes import Extremes
from bitleak.adversary.attacks.formed.breeding import bred
from bitleak.adversary.attacks.history import History
from bitleak.adversary.attacks.outright import Outright
from bitleak.adversary.attacks.pool import Pool
from bitleak.adversary.attacks.situation import Situation
from bitleak.adversary.belief.joint import Law
from bitleak.adversary.belief.selections import Selections
from bitleak.core.arrays import Floats, Ints
from bitleak.interfaces.exchange import Queries


class Forms:
    """A reply gives people away by degrees, as it tells of their cells, or at once, at an edge."""

    def __init__(self, now: Situation, history: History) -> None:
        briefing, posterior, filters, agenda = now.briefing, now.posterior, now.filters, now.agenda
        self._posterior, self._gauge, self._rng = posterior, now.gauge, now.rng
        self._interface = briefing.interface
        self._wanted = agenda.only(slice(int(np.clip(now.left, 1, tuning.FORM_CELLS))))
        self._own = posterior.joint.law_of_cells(self._wanted.cells)
        #: Of the wanted cells, as the page's queries so far should leave them.
        self._variances = self._own.variance + posterior.model.least_variance
        self._values = self._wanted.values.copy()
        sharp = posterior.links and posterior.edges.strength
        self._extremes = Extremes(briefing, posterior, agenda) if sharp else None
        amounts = briefing.interface.scale.tolerance and briefing.interface.answers == "value"
        self._outright = Outright(now, history) if amounts else None
        about = agenda if sharp else self._wanted
        best = bred(filters, self._worths, about, history, posterior.repeats.keys, now.rng)
        if not best.count:
            best = Selections.of(np.isin(np.arange(filters.cells), filters.largest())[None])
        self._pool = self._pool_of(best)

    @property
    def at_once(self) -> float:
        """The people whom the best should give away at once, or 0 if by degrees is better."""
        by_degrees, at_once = self._people(self._pool).max(axis=1)
        return float(at_once * (at_once > by_degrees))

    def queries(self, count: int) -> Queries:
        """Each is chosen as if those before it had been answered."""
        chosen, at_edge = np.zeros(count, np.int64), np.zeros(count, bool)
        for turn in range(count):
            people = self._people(self._pool)
            at_edge[turn], chosen[turn] = np.unravel_index(people.argmax(), people.shape)
            if turn + 1 < count:
                self._suppose(chosen[turn], at_edge[turn])
        queries = self._pool.queries(chosen)
        if self._extremes:
            queries.counted[at_edge] = self._extremes.counted
            queries.thresholds[at_edge] = self._extremes.threshold
        return queries

    def _pool_of(self, sets: Selections) -> Pool:
        def bearing(law: Law) -> Floats:
            own = self._own
            errors = sets.weights_on(self._wanted.cells) * own.own - law.told @ own.told.T
            return np.asarray(errors + law.pattern @ own.pattern.T)

        counted = self._rng.integers(2, size=sets.count) if self._interface.any_value else None
        return Pool(self._posterior, sets, bearing, counted)

    def _worths(self, sets: Selections) -> tuple[Floats, Ints]:
        """Each one's people, and the wanted cell of which it tells most."""
        pool = self._pool_of(sets)
        won = self._won(pool.removed(self._gauge))
        return self._people(pool, won).max(axis=0), won.argmax(axis=1)

    def _people(self, pool: Pool, won: Floats | None = None) -> Floats:
        """A row for those whom each should give away by degrees, and one for those at once."""
        won = self._won(pool.removed(self._gauge)) if won is None else won
        by_degrees = tuning.BY_DEGREES + won.sum(axis=1)
        at_once = self._extremes.people(pool.sets) if self._extremes else 0 * by_degrees
        if self._outright:
            by_degrees = tuning.PARTLY * (by_degrees - tuning.BY_DEGREES)
            at_once = self._outright.people(pool)
        return np.asarray(np.array([by_degrees, at_once]) * pool.usable)

    def _won(self, removed: Floats) -> Floats:
        """Each wanted cell's people, times the share of its nats that removing this would tell."""
        shares, wanted = np.minimum(removed / self._variances, 1 - 1e-9), self._wanted
        nats = -np.log1p(-shares) / 2
        return np.asarray(np.minimum(nats * (wanted.values / wanted.costs), self._values))

    def _suppose(self, asked: int, at_edge: bool) -> None:
        removed, cells = self._pool.removed(self._gauge)[asked], self._pool.sets.cells_of(asked)
        won = self._won(removed)
        if at_edge and (source := self._extremes or self._outright):
            source.suppose(cells)
            won = np.where(np.isin(self._wanted.cells, cells), self._values, won)
        # A trace is left, so that forms still differ in worth once all are supposed to be won.
        self._values -= (1 - tuning.ASIDE**3) * won
        self._variances = np.maximum(
            self._variances - removed, self._posterior.model.least_variance
        )
        self._pool.suppose(self._gauge, asked)
