"""Replies beside their true counts, and how likely some rules make each of them."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bitleak.adversary.belief.edges import either_way
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.core.noise import Noise, NoNoise
from bitleak.interfaces.steps import ZEROED, AddNoise, FixedStep, RandomRound, Step, through

#: Stands for the earlier reply of a query that had none before it.
NEW = math.inf
_SLACK = 5e-7  # Less than the gap that steps leave at an open end.
_MOST_SHIFTS = 20


class Rules(NamedTuple):
    """With at most one noise law among the steps. The other fields are as in an `Interface`.

    The key may also be on the "counts": a rule that only looks random, and that no steps describe.
    """

    steps: tuple[Step, ...] = ()
    keyed: str = ""
    suppress: int = 0

    @property
    def random(self) -> bool:
        return not all(isinstance(step, FixedStep) for step in self.steps)


class TrueCounts(NamedTuple):
    """What the table says of some queries."""

    counts: Floats
    #: The records that each selects.
    sizes: Ints
    #: 64 bits for each, which are the same just when it selects, or counts, the same records.
    selected: np.ndarray
    counted: np.ndarray

    def rows(self, which: Ints | slice) -> TrueCounts:
        return TrueCounts._make(field[which] for field in self)


class Evidence:
    def __init__(
        self, asked: TrueCounts, shown: Floats, window: float, earlier: Evidence | None = None
    ) -> None:
        """Numbers within `window` are the same. With `earlier`, each row comes next after those."""
        self.asked, self.shown, self.window = asked, shown, window
        self._numbers, self._number_of = np.unique(shown, return_inverse=True)
        self._spans: dict[tuple[Step, ...], tuple[Ints, Floats]] = {}
        self._chances: dict[tuple[Step, ...], Floats] = {}
        #: For each kind of key, the first reply that each row's key got.
        self.echoes = {"": np.full(len(shown), NEW)}
        for key in "selected", "counted", "counts":
            source = earlier or self
            marks, first = np.unique(getattr(source.asked, key), return_index=True)
            nearest = np.searchsorted(marks, getattr(asked, key)).clip(max=len(marks) - 1)
            seen = marks[nearest] == getattr(asked, key)
            if earlier is None:
                seen &= first[nearest] < np.arange(len(shown))
            self.echoes[key] = np.where(seen, source.shown[first[nearest]], NEW)
        self._agrees = {key: self._same(echo) for key, echo in self.echoes.items()}

    def chances(self, rules: Rules) -> Floats:
        """The chance of each reply under these rules, given the replies before it."""
        if rules.steps not in self._chances:
            self._chances[rules.steps] = self._of_steps(rules.steps)
        fresh = self.echoes[rules.keyed] == NEW
        chances = np.where(fresh, self._chances[rules.steps], self._agrees[rules.keyed])
        return np.where(self._refused(rules), np.isnan(self.shown), chances)

    def simulated(self, rules: Rules, rng: np.random.Generator) -> Floats:
        """Other replies that these rules might have given."""
        echoes = self.echoes[rules.keyed]
        fresh = through(rules.steps, self.asked.counts, lambda law: law.sample(rng, len(echoes)))
        return np.where(self._refused(rules), math.nan, np.where(echoes == NEW, fresh, echoes))

    def _refused(self, rules: Rules) -> Bools:
        return (self.asked.sizes <= rules.suppress) & bool(rules.suppress)

    def _same(self, others: Floats) -> Bools:
        return np.isclose(self.shown, others, rtol=0, atol=self.window, equal_nan=True)

    def _of_steps(self, steps: tuple[Step, ...]) -> Floats:
        """Each reply's chance, by taking counts forward to the noise and replies back to it.

        The noise's values are never listed, so a wide law takes no longer than a narrow one.
        """
        noisy = [position for position, step in enumerate(steps) if isinstance(step, AddNoise)]
        noise_at = min(noisy, default=len(steps))
        law: Noise = next((step.law for step in steps if isinstance(step, AddNoise)), NoNoise())
        numbers = self.asked.counts[:, None]
        weights: Floats = np.ones(numbers.shape)
        for step in either_way(steps[:noise_at]):
            going = np.isfinite(numbers.ravel())
            values, odds = step.outcomes(np.where(going, numbers.ravel(), 0))
            values = np.where(going[:, None], values, numbers.reshape(-1, 1))
            weights = (weights.reshape(-1, 1) * odds).reshape(len(numbers), -1)
            numbers = values.reshape(len(numbers), -1)
        going, shown = np.isfinite(numbers), self.shown[:, None]
        ended = (np.isnan(numbers) & np.isnan(shown)) | ((numbers == ZEROED) & (shown == 0))
        rows, spans = self._behind(steps[noise_at + 1 :])
        centres = np.where(going, numbers, 0)[rows]
        low, high, weight = spans.T[:, :, None]
        masses = weight * (law.cdf(high - centres) - law.cdf(low - _SLACK - centres))
        passed = np.bincount(rows, (masses * (weights * going)[rows]).sum(axis=1), len(numbers))
        return np.asarray(passed + (weights * ended).sum(axis=1))

    def _behind(self, steps: tuple[Step, ...]) -> tuple[Ints, Floats]:
        """The spans of numbers that these steps turn into each row's reply, with their rows."""
        if steps not in self._spans:
            spans = [_sources(steps, number, self.window) for number in self._numbers.tolist()]
            of_rows = [spans[position] for position in self._number_of.tolist()]
            rows = np.repeat(np.arange(len(of_rows)), list(map(len, of_rows)))
            self._spans[steps] = rows, np.array([s for row in of_rows for s in row]).reshape(-1, 3)
        return self._spans[steps]


@lru_cache(maxsize=2**16)
def _sources(steps: tuple[Step, ...], reply: float, window: float) -> list[tuple[float, ...]]:
    """The least and the greatest number of each span, and its chance of giving the reply."""
    if not steps:
        return [] if math.isnan(reply) else [(reply - window, reply + window, 1.0)]
    step, found = steps[0], list[tuple[float, ...]]()
    for low, high, weight in _sources(steps[1:], reply, window):
        for first, last in step.sources(low, high):
            if not isinstance(step, RandomRound):
                found.append((first, last, weight))
                continue
            # It is rounding down after a random shift, and each shift takes a part of the span.
            count = min(step.period, _MOST_SHIFTS)
            shifts = (np.arange(count) + 0.5) * step.period / count
            found += ((first + step.period - s, last - s, weight / count) for s in shifts)
    return found + [(low, high, 1.0) for low, high in step.ending_in(reply)]
