"""Which queries to put to a live interface, to tell its steps. They are chosen by true counts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import rel_entr

from bitleak.adversary.forms import Filters
from bitleak.auditing.probing.evidence import Evidence, TrueCounts
from bitleak.auditing.probing.fitting import StepSearch
from bitleak.core.arrays import Floats, Ints

_SMALL, _LARGE, _REPEATS = 30, 10, 4  # The opening: all counts up to one, then some larger ones.
_ORDERS, _LONGEST = 48, 600  # Of cells, whose beginnings are the candidates under any filter.
_FORMS, _WEIGHTS = 6000, 10**8  # The most candidates under a form, and the most bits in them.
_CANDIDATES, _RIVALS = 240, 20
_UNLIKELY = -10  # The log odds at which a rival is given up.
_WORTHWHILE = 1e-3  # Nats that a probe should tell.


class Marker:
    """Says of sets of cells what the table holds."""

    def __init__(self, sums: Floats, sizes: Ints) -> None:
        self.sums, self.sizes = sums, sizes
        self._counts: np.ndarray = sums.T if sums.ndim == 2 else np.array([sizes - sums, sums])
        self._keys: np.ndarray = np.random.default_rng(0).integers(
            2**64, size=self._counts.shape, dtype=np.uint64
        )

    def __call__(self, sets: Sequence[Ints], counted: Ints | None = None) -> TrueCounts:
        """`counted` is the value that is counted in each set, where that is not "yes"."""
        values = np.ones(len(sets), int) if counted is None else counted
        sums = self._counts
        columns = (
            sums,
            np.broadcast_to(self.sizes, sums.shape),
            self._keys,
            self._keys * (sums != 0),
        )
        pairs = list(zip(values.tolist(), sets, strict=True))
        return TrueCounts(*(np.array([c[v, s].sum() for v, s in pairs], c.dtype) for c in columns))


class Candidates:
    """Queries that the form allows, with many different true counts."""

    def __init__(self, filters: Filters, marker: Marker, rng: np.random.Generator) -> None:
        self.sets = list((_beginnings if filters.free else _forms)(filters, marker, rng))
        self._asked, self._rng = marker(self.sets), rng

    def opening(self, most: int) -> list[Ints]:
        counts = self._asked.counts
        large = np.geomspace(1.3 * _SMALL, max(np.abs(counts).max(), 2 * _SMALL), _LARGE)
        small = np.linspace(0, _SMALL, min(_SMALL + 1, most // 2)).round()
        if np.median(np.abs(counts)) > 100 * _SMALL:  # Such sums have no rule for small counts.
            small = np.quantile(counts, small / _SMALL)
        wanted = np.r_[small, self._rng.permutation(large)[: max(most // 6, 1)]]
        order = self._rng.permutation(len(counts))
        first = [order[np.abs(counts[order] - count).argmin()] for count in wanted]
        again = first[::-1][: min(_REPEATS, most // 12)]
        return [self.sets[position] for position in [*dict.fromkeys(first), *again][:most]]

    def telling(self, fit: StepSearch, most: int) -> list[Ints]:
        """Those whose replies should best tell the likeliest rules apart. None, if none would."""
        evidence, rng = fit.evidence, self._rng
        rivals = [pair for pair in fit.ranked[:_RIVALS] if pair[1] > _UNLIKELY]
        prior = np.exp([odds for _, odds in rivals])
        prior /= prior.sum()
        chosen = self._sample(evidence.asked)
        asked = self._asked.rows(chosen)
        blank = Evidence(asked, np.zeros(len(chosen)), evidence.window, evidence)
        told = np.zeros(len(chosen))
        for (rules, _), weight in zip(rivals, prior, strict=True):
            replies = Evidence(asked, blank.simulated(rules, rng), evidence.window, evidence)
            after = prior[:, None] * [replies.chances(rival).clip(1e-300) for rival, _ in rivals]
            told += weight * rel_entr(after / after.sum(axis=0), prior[:, None]).sum(axis=0)
        worthwhile = np.flatnonzero(told > _WORTHWHILE)
        draws = rng.exponential(size=len(worthwhile)) / told[worthwhile]
        return [self.sets[position] for position in chosen[worthwhile[np.argsort(draws)[:most]]]]

    def _sample(self, earlier: TrueCounts) -> Ints:
        """One of each small count and size, some larger, and some that count the same as before."""
        asked, order = self._asked, self._rng.permutation(len(self.sets))
        twins = np.isin(asked.counted[order], earlier.counted[earlier.counts != 0])
        repeats = np.isin(asked.selected[order], earlier.selected)
        parts = [order[kind][: _CANDIDATES // 12] for kind in (repeats, twins & ~repeats)]
        for numbers, share in (asked.counts, 2), (asked.sizes, 6):
            distinct = order[~repeats][np.unique(numbers[order[~repeats]], return_index=True)[1]]
            small, large = np.split(distinct, [_CANDIDATES // share])
            parts += [small, self._rng.permutation(large)[: _CANDIDATES // 12]]
        return np.unique(np.concatenate(parts))


def _beginnings(filters: Filters, marker: Marker, rng: np.random.Generator) -> Iterator[Ints]:
    """The first cells of random orders. Most orders start with cells that count few people."""
    for lean in np.resize([0, 1, 3, 3], _ORDERS):
        keys = np.log1p(np.abs(marker.sums)) * lean + rng.normal(size=filters.cells) * 2
        order = np.argsort(keys)
        lengths = np.r_[np.arange(1, _LONGEST // 4), np.geomspace(1, len(order), _LONGEST // 8)]
        yield from (order[:n] for n in np.unique(lengths.astype(int)) if n <= len(order))


def _forms(filters: Filters, marker: Marker, rng: np.random.Generator) -> Iterator[Ints]:
    """Random queries of the form and their neighbours, of which some count the same people."""
    count = int(np.clip(_WEIGHTS // filters.cells, 60, _FORMS)) // 12
    for whole in 0, 0.3, 0.6:
        forms = filters.draw(rng.integers(filters.cells, size=count), whole, rng)
        for _ in range(4):
            masks = filters.select_all(forms)
            yield from map(np.flatnonzero, masks[masks.any(axis=1)])
            forms = filters.neighbours(forms, rng.integers(filters.cells, size=count), rng)
