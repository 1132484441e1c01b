"""`--learner bisection`: the paper's algorithm in the place of the posterior."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bitleak.adversary.belief.claims import claims_from_intervals, with_unasked
from bitleak.adversary.blocks import Axes
from bitleak.adversary.roles import Briefing, Claims, State, Turns
from bitleak.core.arrays import Arrays, Floats, next_point
from bitleak.core.cells import CellLearner
from bitleak.interfaces.exchange import Exchange, Queries, as_bits
from bitleak.interfaces.transcript import Transcript

_PAGES_A_DECADE = 12
_LONGEST_PAGE, _LONGEST_LIVE_PAGE = 2**14, 16


def page_length(briefing: Briefing, start: int) -> int:
    """For a learner that takes in each reply as it comes. A live run is stored more often."""
    longest = _LONGEST_LIVE_PAGE if briefing.real else _LONGEST_PAGE
    return min(next_point(_PAGES_A_DECADE, start) - start, longest)


class Bisection:
    """Each block of axes has a learner of its own."""

    misled = ""  # It takes the declared noise on trust.

    def __init__(self, briefing: Briefing) -> None:
        self._briefing, self._axes = briefing, Axes(briefing)
        self._scale = briefing.interface.scale
        self._learners: dict[int, CellLearner] = {}
        self.transcript = Transcript()
        #: For each axis: the estimate of its sum, and the claim (NaN: never asked about).
        self._sums = self._axes.sizes * sum(self._scale.bounds) / 2
        self._claims = np.full((2, len(self._sums)), math.nan)

    @property
    def sums(self) -> Floats:
        return self._axes.shared_out(self._sums)

    @property
    def warnings(self) -> list[str]:
        """Those of the first block that has any: the others would say the same."""
        learners = (self._learners[block] for block in sorted(self._learners))
        return next((list(learner.warnings) for learner in learners if learner.warnings), [])

    def room(self, start: int) -> int:
        return page_length(self._briefing, start)

    def expect(self, page: Queries, start: int) -> None:
        """Each query says itself which block it is about."""

    def aim(self, query: Queries) -> Queries:
        block, weights = self._axes.along(query)
        return query._replace(thresholds=self._learner(block).thresholds(weights))

    def take(self, exchange: Exchange) -> Turns:
        block, weights = self._axes.along(exchange.queries)
        learner = self._learner(block)
        answers, thresholds = learner.learn_bits(weights, exchange.shown)
        self._sums[self._axes.blocks[block]] = learner.sums
        queries, asked = exchange.queries._replace(thresholds=thresholds), ~np.isnan(thresholds)
        shown = np.where(asked, as_bits(exchange.shown, thresholds), math.nan)
        if asked.any():
            self.transcript.add(Exchange(queries.rows(asked), shown[asked]))
        return Turns(queries, answers, shown, asked, ~np.isnan(shown))

    def finish(self) -> None:
        """Each reply was learned from as it came."""

    def claims(self) -> Claims:
        for block, learner in self._learners.items():
            axes = self._axes.blocks[block]
            margins, sizes = learner.margins(0.999), self._axes.sizes[axes]
            self._claims[:, axes] = claims_from_intervals(sizes, learner.sums, margins, self._scale)
        claims = with_unasked(Claims(*self._claims), self._sums / self._axes.sizes, self._scale)
        return Claims(*np.array(claims)[:, self._axes.of_cell])

    def snapshot(self) -> State:
        arrays = {"sums": self._sums, "claims": self._claims}
        for block, learner in self._learners.items():
            arrays |= {f"{block}.{name}": array for name, array in learner.snapshot().items()}
        arrays = {f"inference/{name}": array for name, array in arrays.items()}
        return {"learners": {"blocks": list(self._learners)}}, arrays | self.transcript.arrays()

    def restore(self, header: dict[str, Any], arrays: Arrays) -> None:
        self.transcript = Transcript.of(arrays)
        self._sums[:], self._claims[:] = arrays["inference/sums"], arrays["inference/claims"]
        for block in header["learners"]["blocks"]:
            learner = self._learner(block)
            learner.restore({n: arrays[f"inference/{block}.{n}"] for n in learner.snapshot()})

    def _learner(self, block: int) -> CellLearner:
        if block not in self._learners:
            self._learners[block] = self._axes.new_learner(block)
        return self._learners[block]
