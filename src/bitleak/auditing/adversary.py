"""The adversary: a learner for each block. It is given sizes and replies, never the secret."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from bitleak.auditing import posterior
from bitleak.auditing.interface import Interface
from bitleak.auditing.posterior import Claims, Gaussian, Prior
from bitleak.auditing.workloads import Queries
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.core.bayes import BayesFilter
from bitleak.core.learner import Learner
from bitleak.core.learners import make_learner
from bitleak.core.subspace import Batch, Subspace
from bitleak.storage import Arrays

_SPLIT_ABOVE = 1024
_BLOCK = 256
_MOST_REMEMBERED = 2**20  # Sets of records. A workload with more seldom repeats itself.


class Strategy(NamedTuple):
    learner: str
    thresholds: str
    #: The groups of each block, and the queries that a block gets before the next has its turn.
    blocks: list[Ints]
    quota: int


def split(sizes: Ints, interface: Interface) -> tuple[list[Ints], int]:
    """Blocks of cells, the smallest cells first, and a quota that about suffices for one."""
    if len(sizes) <= _SPLIT_ABOVE:
        return [np.arange(len(sizes))], 2**62
    blocks = np.array_split(np.argsort(sizes, kind="stable"), math.ceil(len(sizes) / _BLOCK))
    # T bits about random subsets leave a sum with variance 4σ²(π/2)/T.
    enough = (0.17 if not interface.scale.tolerance else interface.scale.tolerance / 3) ** 2
    return blocks, int(min(2 * math.pi * interface.typical_error**2 / enough + 6 * _BLOCK, 2**62))


class Replies(NamedTuple):
    """How some queries went."""

    #: The adversary's own answers, each given before its reply.
    answers: Floats
    #: NaN where numbers are shown.
    thresholds: Floats
    #: The number, ±∞ for yes and no, or NaN for no reply.
    shown: Floats
    asked: Bools
    #: Whether the reply was new evidence.
    fresh: Bools


class Adversary:
    def __init__(self, sizes: Ints, interface: Interface, strategy: Strategy, horizon: int) -> None:
        self._sizes, self._interface, self._strategy = sizes, interface, strategy
        self._horizon = horizon
        self._learners: dict[int, Learner] = {}
        self._changed: set[int] = set()
        self._block = 0
        self._keys = np.random.default_rng(0).integers(2**64, size=len(sizes), dtype=np.uint64)
        self._seen: set[int] = set()
        self._warnings: list[str] = []
        #: For each group: the learner's estimate of its sum, and the claim (NaN: never asked).
        self.sums: Floats = sizes.astype(float) * sum(interface.scale.bounds) / 2
        self._claims = np.full((2, len(sizes)), math.nan)

    def turn_to(self, block: int) -> None:
        if block not in self._learners:
            interface, strategy = self._interface, self._strategy
            space = Subspace._of_cells(self._sizes[strategy.blocks[block]])
            self._learners[block] = learner = make_learner(
                strategy.learner,
                space,
                interface.noise,
                self._horizon,
                strategy.thresholds,
                interface.scale.bounds,
            )
            if isinstance(learner, BayesFilter):
                learner._keep_to_grid(*interface.grid, float(interface.cut(-math.inf)))
        self._block = block

    def leave(self, block: int) -> None:
        """Keep only the claims of a block that will get no more queries."""
        self._update_claims()
        self._warnings = self.warnings
        del self._learners[block]

    def take(self, queries: Queries, shown: Floats, thresholds: Floats | None = None) -> Replies:
        """Answer each query, then take in as much of `shown` as the interface lets through."""
        learner, interface = self._learners[self._block], self._interface
        batch = Batch.inside(queries.weights * learner.space._ones)
        fresh = self._fresh(queries, ~np.isnan(shown))
        if thresholds is None and interface.answers == "bit":
            usable = np.where(fresh, shown, math.nan)
            answers, thresholds = learner._learn_bits(batch, usable, np.zeros(len(shown)))
            shown, asked = _as_bits(shown, thresholds), ~np.isnan(thresholds)
        else:
            assert isinstance(learner, BayesFilter)
            if thresholds is None:
                thresholds = np.full(len(shown), interface.fixed)
            shown, asked = _as_bits(shown, thresholds), np.ones(len(shown), bool)
            low, high = interface.intervals(shown, thresholds)
            answers = learner._learn_intervals(batch, np.where(fresh, low, math.nan), high)[0]
        self.sums[queries.groups] = learner._centre * learner.space._ones
        self._changed.add(self._block)
        return Replies(answers, thresholds, np.where(asked, shown, math.nan), asked, fresh & asked)

    def _fresh(self, queries: Queries, replied: Bools) -> Bools:
        if self._interface.repeats_itself:
            rows = np.flatnonzero(replied)
            marks = fingerprints(queries, self._keys)[rows].tolist()
            for row, mark in zip(rows, marks, strict=True):
                replied[row] = mark not in self._seen
                if len(self._seen) < _MOST_REMEMBERED:
                    self._seen.add(mark)
        return replied

    def _update_claims(self) -> None:
        for block in self._changed:
            groups = self._strategy.blocks[block]
            self._claims[:, groups] = self._claims_of(self._learners[block], groups)
        self._changed.clear()

    def claims(self) -> Claims:
        self._update_claims()
        guess, confidence = self._claims
        asked, scale = ~np.isnan(guess), self._interface.scale
        # Of people it never asked about, it knows only what the others are like.
        rate = np.mean((self.sums / self._sizes)[asked if asked.any() else ~asked], keepdims=True)
        usual = posterior.claims_from_moments(np.ones(1, np.int64), rate, 0 * rate, scale).guess
        unsure = 0.0 if scale.tolerance else 0.5
        return Claims(np.where(asked, guess, usual), np.where(asked, confidence, unsure))

    def _claims_of(self, learner: Learner, groups: Ints) -> Claims:
        sizes, scale, root = self._sizes[groups], self._interface.scale, learner.space._ones
        if not isinstance(learner, BayesFilter):
            margins = learner._margins(Batch.inside(np.diag(root)), level=0.999)[0]
            centres = learner._centre * root
            return posterior.claims_from_intervals(sizes, centres, margins, scale)
        belief = Gaussian(learner._mean * root, learner._covariance * root * root[:, None])
        sums = belief.mean
        if not scale.tolerance:
            prior = Prior(
                learner._prior_mean * root,
                learner._prior_apart * root**2,
                learner._prior_together * root,
            )
            sums = posterior.expected_counts(sizes, belief, prior)
        return posterior.claims_from_moments(sizes, sums, abs(belief.covariance.diagonal()), scale)

    @property
    def warnings(self) -> list[str]:
        """Those of the first block that has any: the others would say the same."""
        own = (list(self._learners[block].warnings) for block in sorted(self._learners))
        return self._warnings or next(filter(None, own), [])

    def snapshot(self) -> tuple[dict[str, Any], Arrays]:
        arrays = {"sums": self.sums, "claims": self._claims}
        arrays["seen"] = np.fromiter(self._seen, np.uint64)
        for block, learner in self._learners.items():
            arrays |= {f"{block}.{name}": array for name, array in learner._snapshot().items()}
        return {"blocks": list(self._learners), "warnings": self._warnings}, arrays

    def restore(self, header: dict[str, Any], arrays: Arrays) -> None:
        self.sums[:], self._claims[:] = arrays["sums"], arrays["claims"]
        self._seen, self._warnings = set(arrays["seen"].tolist()), header["warnings"]
        for block in header["blocks"]:
            self.turn_to(block)
            learner = self._learners[block]
            learner._restore({name: arrays[f"{block}.{name}"] for name in learner._state})
            self._changed.add(block)


def fingerprints(queries: Queries, keys: np.ndarray) -> np.ndarray:
    """64 bits for each query that depend only on which records it selects."""
    return np.asarray(queries.weights.astype(np.uint64) @ keys[queries.groups])


def _as_bits(shown: Floats, thresholds: Floats) -> Floats:
    return np.where(shown > thresholds, math.inf, np.where(shown <= thresholds, -math.inf, shown))
