"""What passes between an adversary and an interface."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from bitleak.core.arrays import Bools, Floats, Ints


class Queries(NamedTuple):
    """Each is a set of groups. A group is a cell, or cells that are never asked about apart."""

    groups: Ints
    #: For each query, 1 or 0 for each of the groups.
    weights: Floats
    #: Which of the user's own predicates each query is, or -1.
    lines: Ints
    #: The value that each query counts: 1 for yes and 0 for no, or the place of a category.
    counted: Ints
    #: The threshold of each yes/no question. NaN where there is none, or none yet.
    thresholds: Floats

    @classmethod
    def of(cls, groups: Ints, weights: Floats, lines: Ints | None = None) -> Queries:
        count = len(weights)
        lines = np.full(count, -1) if lines is None else lines
        return cls(groups, weights, lines, np.ones(count, np.int64), np.full(count, math.nan))

    @classmethod
    def joined(cls, parts: Sequence[Queries]) -> Queries:
        """As one page, over just the groups that some query selects, in order."""
        used = [part.weights.any(axis=0) for part in parts]
        selected = [part.groups[asked] for part, asked in zip(parts, used, strict=True)]
        groups = np.unique(np.concatenate(selected))
        weights, done = np.zeros((sum(part.length for part in parts), len(groups))), 0
        for part, asked, cells in zip(parts, used, selected, strict=True):
            rows = slice(done, done := done + part.length)
            weights[rows, np.searchsorted(groups, cells)] = part.weights[:, asked]
        rest = (np.concatenate(field) for field in list(zip(*parts, strict=True))[2:])
        return cls(groups, weights, *rest)

    @property
    def length(self) -> int:
        return len(self.weights)

    def rows(self, which: slice | Bools | Ints) -> Queries:
        chosen = self.weights[which], self.lines[which], self.counted[which]
        return Queries(self.groups, *chosen, self.thresholds[which])

    def totals(self, sums: Floats, sizes: Ints) -> Floats:
        """What each query counts, if the groups have these sums, or a count of each value."""
        totals = self.weights @ sums[self.groups]
        if sums.ndim == 2:
            return totals[np.arange(self.length), self.counted]
        if self.counted.all():
            return totals
        return np.where(self.counted, totals, self.weights @ sizes[self.groups] - totals)

    def fingerprints(self, keys: np.ndarray) -> np.ndarray:
        """64 bits for each query: the sum of the keys of the groups that it selects."""
        return np.asarray(self.weights.astype(np.uint64) @ keys[self.groups])


class Exchange(NamedTuple):
    """Queries as they were really asked, and the replies."""

    queries: Queries
    #: A number, NaN where it is withheld, and +∞ or -∞ for above the threshold or not.
    #: Where the interface gives only bits, a number is *sealed*: inference may compare it with one
    #: threshold and nothing more. That is how a compiled loop plays many turns in one call.
    shown: Floats


class Respondent(Protocol):
    """Turns queries into replies. It never holds or calls the adversary."""

    #: Whether it takes one query at a time, with its threshold.
    by_turns: bool
    #: Whether its rules are only declared, and so worth checking.
    real: bool
    #: What it must remember across a checkpoint: calls made, rows replayed or yeses given.
    spent: int
    #: The code of the finding that says why it answers no more, once that is so.
    closed: str

    def reply(self, queries: Queries, rng: np.random.Generator) -> Exchange | None:
        """None if it closed before it could reply."""


def as_bits(shown: Floats, thresholds: Floats) -> Floats:
    """Keep of each number only which side of its threshold it is on, where it has one."""
    return np.where(shown > thresholds, math.inf, np.where(shown <= thresholds, -math.inf, shown))
