"""Inference by one of the library's learners for each block, for interfaces that only add noise."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bitleak.adversary.belief.claims import claims_from_intervals, claims_from_moments
from bitleak.adversary.belief.sharpening import expected_counts
from bitleak.adversary.blocks import Blocks
from bitleak.adversary.roles import Briefing, Claims, State, Turns
from bitleak.core.arrays import Arrays, Bools, Floats, Ints, next_point
from bitleak.core.cells import CellLearner
from bitleak.interfaces.exchange import Exchange, Queries, as_bits
from bitleak.interfaces.transcript import Transcript

# Where pages end decides what is drawn, so stored runs count on these three numbers.
_PAGES_A_DECADE = 12
_LONGEST_PAGE, _LONGEST_LIVE_PAGE = 2**14, 16
_MOST_REMEMBERED = 2**20  # Sets of records. A workload with more seldom repeats itself.


class Learners:
    misled = ""  # It takes the declared noise on trust.

    def __init__(self, briefing: Briefing) -> None:
        blocks, self._quota = Blocks.of(briefing)
        sizes, interface = briefing.sizes, briefing.interface
        assert interface.additive
        self._briefing, self._interface, self._additive = briefing, interface, interface.additive
        self._sizes, self._blocks = sizes, blocks
        self._block_from = {int(groups[0]): block for block, groups in enumerate(blocks)}
        self._learners: dict[int, CellLearner] = {}
        self._block = -1
        #: It needs no transcript, and keeps one only of replies that cannot be had again.
        self._live, self._transcript = briefing.real and not briefing.replays, Transcript()
        self._changed: set[int] = set()
        self._keys = np.random.default_rng(0).integers(2**64, size=len(sizes), dtype=np.uint64)
        self._seen: set[int] = set()
        self._warnings: list[str] = []
        #: For each group: the learner's estimate of its sum, and the claim (NaN: never asked).
        self.sums: Floats = sizes.astype(float) * sum(interface.scale.bounds) / 2
        self._claims = np.full((2, len(sizes)), math.nan)

    def room(self, start: int) -> int:
        longest = _LONGEST_LIVE_PAGE if self._live else _LONGEST_PAGE
        return min(next_point(_PAGES_A_DECADE, start) - start, longest)

    def finish(self) -> None:
        """Each reply was learned from as it came."""

    def expect(self, page: Queries, start: int) -> None:
        groups, (visit, used) = page.groups, divmod(start, self._quota)
        no_return = (visit - 1 + len(self._blocks)) * self._quota >= self._briefing.horizon
        if visit > 0 and not used and no_return and self._block in self._learners:
            self._update_claims()  # They are all that is kept of the block.
            self._warnings = self.warnings
            del self._learners[self._block]
        self._block = self._block_from[int(groups[0])]
        if self._block not in self._learners:
            self._learners[self._block] = self._new_learner(self._sizes[groups])

    def _new_learner(self, sizes: Ints) -> CellLearner:
        briefing, additive = self._briefing, self._additive
        settings = briefing.learner, briefing.horizon, briefing.thresholds
        learner = CellLearner(sizes, additive.noise, self._interface.scale.bounds, *settings)
        if learner.has_belief:
            learner.keep_to_grid(*additive.grid, float(additive.cut(-math.inf)))
        return learner

    def aim(self, query: Queries) -> Queries:
        if self._interface.answers == "bit":
            return query._replace(thresholds=self._learners[self._block].thresholds(query.weights))
        return query._replace(thresholds=np.array([self._interface.fixed]))

    def take(self, exchange: Exchange) -> Turns:
        (queries, shown), learner = exchange, self._learners[self._block]
        fresh, asked = self._fresh(queries, ~np.isnan(shown)), np.ones(len(shown), bool)
        if self._interface.answers == "bit":
            # The learner picks its thresholds itself: the same ones that `aim` gave, if it did.
            usable = np.where(fresh, shown, math.nan)
            answers, thresholds = learner.learn_bits(queries.weights, usable)
            shown, asked = as_bits(shown, thresholds), ~np.isnan(thresholds)
        else:
            thresholds = np.full(len(shown), self._interface.fixed)
            shown = as_bits(shown, thresholds)
            low, high = self._additive.intervals(shown, thresholds)
            answers = learner.learn_intervals(queries.weights, np.where(fresh, low, math.nan), high)
        self.sums[queries.groups] = learner.sums
        self._changed.add(self._block)
        queries, shown = queries._replace(thresholds=thresholds), np.where(asked, shown, math.nan)
        if self._live:
            self._transcript.add(Exchange(queries, shown))
        return Turns(queries, answers, shown, asked, fresh & asked)

    def _fresh(self, queries: Queries, replied: Bools) -> Bools:
        if self._interface.repeats_itself:
            rows = np.flatnonzero(replied)
            marks = queries.fingerprints(self._keys)[rows].tolist()
            for row, mark in zip(rows, marks, strict=True):
                replied[row] = mark not in self._seen
                if len(self._seen) < _MOST_REMEMBERED:
                    self._seen.add(mark)
        return replied

    def claims(self) -> Claims:
        self._update_claims()
        guess, confidence = self._claims
        asked, scale = ~np.isnan(guess), self._interface.scale
        # Of people it never asked about, it knows only what the others are like.
        rate = np.mean((self.sums / self._sizes)[asked if asked.any() else ~asked], keepdims=True)
        usual = claims_from_moments(np.ones(1, np.int64), rate, 0 * rate, scale).guess
        unsure = 0.0 if scale.tolerance else 0.5
        return Claims(np.where(asked, guess, usual), np.where(asked, confidence, unsure))

    def _update_claims(self) -> None:
        for block in self._changed:
            groups = self._blocks[block]
            self._claims[:, groups] = self._claims_of(self._learners[block], self._sizes[groups])
        self._changed.clear()

    def _claims_of(self, learner: CellLearner, sizes: Ints) -> Claims:
        scale = self._interface.scale
        if not learner.has_belief:
            return claims_from_intervals(sizes, learner.sums, learner.margins(0.999), scale)
        belief = learner.belief
        sums = belief.mean if scale.tolerance else expected_counts(sizes, belief, learner.prior)
        return claims_from_moments(sizes, sums, abs(belief.covariance.diagonal()), scale)

    @property
    def warnings(self) -> list[str]:
        """Those of the first block that has any: the others would say the same."""
        own = (list(self._learners[block].warnings) for block in sorted(self._learners))
        return self._warnings or next(filter(None, own), [])

    def snapshot(self) -> State:
        arrays = {"sums": self.sums, "claims": self._claims}
        arrays["seen"] = np.fromiter(self._seen, np.uint64)
        for block, learner in self._learners.items():
            arrays |= {f"{block}.{name}": array for name, array in learner.snapshot().items()}
        header = {"learners": {"blocks": list(self._learners), "warnings": self._warnings}}
        return header, {f"inference/{n}": a for n, a in arrays.items()} | self._transcript.arrays()

    def restore(self, header: dict[str, Any], arrays: Arrays) -> None:
        header, self._transcript = header["learners"], Transcript.of(arrays)
        arrays = {name.removeprefix("inference/"): array for name, array in arrays.items()}
        self.sums[:], self._claims[:] = arrays["sums"], arrays["claims"]
        self._seen, self._warnings = set(arrays["seen"].tolist()), header["warnings"]
        for block in header["blocks"]:
            self._learners[block] = learner = self._new_learner(self._sizes[self._blocks[block]])
            learner.restore({name: arrays[f"{block}.{name}"] for name in learner.snapshot()})
            self._changed.add(block)
