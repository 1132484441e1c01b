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
        _, value, records = kinds
        bands = int(np.clip(records.sum() // _PEOPLE, 1, _BANDS))
        shares = np.arange(1, bands + 1) / bands
        edges = np.quantile(centre, shares, weights=records, method="inverted_cdf")
        band = np.searchsorted(edges, centre) + bands * np.searchsorted(_TIGHTNESS, tightness)
        # Some values, such as a fixed fee, stay put. Others move with the centre.
        self._views = [
            (origin, Others(value - origin, band, records, circles))
            for origin in (np.zeros_like(centre), centre)
        ]
        self._ones = np.ones(len(value))
        self._peers = self._views[0][1].totals(np.arange(len(value)), value, np.inf, self._ones)[0]
        self._everyone = Others(value, np.zeros_like(band), records, circles)
        self._people = records.sum()

    def __call__(self, kinds: Ints, guess: Floats) -> Floats:
        def hits(others: Others, centre: Floats) -> Floats:
            return np.asarray(others.totals(kinds, centre, self._reach, self._ones)[0])

        of_peers = np.maximum(
            *(hits(others, guess - origin[kinds]) for origin, others in self._views)
        )
        peers, overall = self._peers[kinds], hits(self._everyone, guess) / self._people
        share = np.where(peers >= FEWEST, of_peers / np.maximum(peers, 1), overall)
        piled = self._on_pile[kinds] * (np.abs(guess - self._pile) <= self._reach)
        return np.asarray(np.maximum(piled, share))
