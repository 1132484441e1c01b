"""The pattern of a numeric secret: how often a guess would be right about similar people."""

from __future__ import annotations

import numpy as np

from bitleak.core.arrays import Floats, Ints

#: Peers have much the same expected value: one of at most this many bands, of this many people.
_BANDS, _PEOPLE = 20, 50
#: They also have much the same chance of lying near it.
_TIGHTNESS = 0.5, 0.8, 0.95


class Peers:
    """Arrays have an entry for each kind of record. `on_pile` is its chance of being `pile`."""

    def __init__(
        self,
        value: Floats,
        count: Ints,
        centre: Floats,
        tightness: Floats,
        reach: float,
        pile: float,
        on_pile: Floats,
    ) -> None:
        self._reach, self._pile, self._on_pile = reach, pile, on_pile
        bands = int(np.clip(count.sum() // _PEOPLE, 1, _BANDS))
        edges = np.quantile(np.repeat(centre, count), np.arange(1, bands) / bands)
        band = np.searchsorted(edges, centre) + bands * np.searchsorted(_TIGHTNESS, tightness)
        # Some values, such as a fixed fee, stay put. Others move with the centre.
        self._views = [
            _Tally(value, origin, count, band, reach) for origin in (np.zeros_like(centre), centre)
        ]

    def __call__(self, kinds: Ints, guess: Floats) -> Floats:
        piled = self._on_pile[kinds] * (np.abs(guess - self._pile) <= self._reach)
        return np.asarray(np.max([piled, *(view.share(kinds, guess) for view in self._views)], 0))


class _Tally:
    """Values less their origins, with the bands laid end to end so that one search serves all."""

    def __init__(
        self, value: Floats, origin: Floats, count: Ints, band: Ints, reach: float
    ) -> None:
        self._value, self._reach = value, reach
        self._shift = band * 4 * (np.ptp(value) + np.ptp(origin) + reach) - origin
        order = np.argsort(value + self._shift)
        self._sorted, self._below = (value + self._shift)[order], np.r_[0, np.cumsum(count[order])]
        self._others = np.bincount(band, count)[band] - 1

    def share(self, kinds: Ints, guess: Floats) -> Floats:
        """The share of each kind's peers for whom its guess is right, leaving the person out."""
        centre, reach = guess + self._shift[kinds], self._reach
        upto = self._below[np.searchsorted(self._sorted, centre + reach, side="right")]
        hits = upto - self._below[np.searchsorted(self._sorted, centre - reach)]
        hits -= np.abs(guess - self._value[kinds]) <= reach
        return np.asarray(np.maximum(hits, 0) / np.maximum(self._others[kinds], 1))
