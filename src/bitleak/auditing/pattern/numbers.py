"""The pattern of a numeric secret: how often a guess would be right about similar people."""

from __future__ import annotations

import numpy as np

from bitleak.auditing.pattern.groups import FEWEST, Circles, Kinds
from bitleak.auditing.pattern.others import Others
from bitleak.core.arrays import Floats, Ints

#: Peers have much the same expected value: one of at most this many bands, of this many people.
_BANDS, _PEOPLE = 20, 100
#: They also have much the same chance of lying near it.
_TIGHTNESS = 0.5, 0.8, 0.95


class Peers:
    """Arrays have an entry for each kind of record. `on_pile` is its chance of being `pile`."""

    def __init__(
        self,
        kinds: Kinds,
        circles: Circles,
        centre: Floats,
        tightness: Floats,
        reach: float,
        pile: float,
        on_pile: Floats,
    ) -> None:
        self._reach, self._pile, self._on_pile = reach, pile, on_pile
        records = kinds.records
        bands = int(np.clip(records.sum() // _PEOPLE, 1, _BANDS))
        shares = np.arange(1, bands + 1) / bands
        edges = np.quantile(centre, shares, weights=records, method="inverted_cdf")
        band = np.searchsorted(edges, centre) + bands * np.searchsorted(_TIGHTNESS, tightness)
        self._in_band = _Shares(kinds, circles, centre, band, reach)
        self._in_table = _Shares(kinds, circles, centre, np.zeros_like(band), reach)

    def __call__(self, kinds: Ints, guess: Floats) -> Floats:
        enough = self._in_band.peers[kinds] >= FEWEST
        share = np.where(enough, self._in_band(kinds, guess), self._in_table(kinds, guess))
        piled = self._on_pile[kinds] * (np.abs(guess - self._pile) <= self._reach)
        return np.asarray(np.maximum(piled, share))


class _Shares:
    """The share of the others in each kind's band for whom its guess would be right."""

    def __init__(
        self, kinds: Kinds, circles: Circles, centre: Floats, band: Ints, reach: float
    ) -> None:
        _, value, records = kinds
        self._centre, self._reach, self._ones = centre, reach, np.ones(len(value))
        # Some values, such as a fixed fee, stay put. Others move with the centre.
        self._fixed = Others(value, band, records, circles)
        self._moving = Others(value - centre, band, records, circles)
        self.peers = self._fixed.totals(np.arange(len(value)), value, np.inf, self._ones)[0]

    def __call__(self, kinds: Ints, guess: Floats) -> Floats:
        fixed = self._fixed.totals(kinds, guess, self._reach, self._ones)[0]
        moving = self._moving.totals(kinds, guess - self._centre[kinds], self._reach, self._ones)[0]
        return np.asarray(np.maximum(fixed, moving) / np.maximum(self.peers[kinds], 1))
