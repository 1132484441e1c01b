"""The queries so far, and their replies. It is all that an adversary learns from."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bitleak.core.arrays import Arrays, Floats, Ints
from bitleak.interfaces.exchange import Exchange, Queries


class _Page(NamedTuple):
    """An exchange, with one bit for each weight. Its fields are the arrays of a checkpoint."""

    groups: Ints
    bits: np.ndarray
    lines: Ints
    counted: Ints
    thresholds: Floats
    shown: Floats

    def unpacked(self) -> Exchange:
        rows, count = len(self.shown), len(self.groups)
        weights = np.unpackbits(self.bits, count=rows * count).reshape(rows, count).astype(float)
        queries = Queries(
            self.groups.astype(np.int64), weights, self.lines, self.counted, self.thresholds
        )
        return Exchange(queries, self.shown)


class Transcript:
    def __init__(self) -> None:
        self._pages: list[_Page] = []
        self.length = 0

    def add(self, exchange: Exchange) -> None:
        (groups, weights, lines, counted, thresholds), shown = exchange
        used = weights.any(axis=0)
        # A live run has a page for each call, and these numbers are most of it.
        groups = groups[used].astype(np.min_scalar_type(groups.max(initial=0)))
        bits = np.packbits((weights > 0)[:, used])
        self._pages.append(_Page(groups, bits, lines, counted, thresholds, shown))
        self.length += len(shown)

    def __iter__(self) -> Iterator[Exchange]:
        return map(_Page.unpacked, self._pages)

    def __reversed__(self) -> Iterator[Exchange]:
        return map(_Page.unpacked, reversed(self._pages))

    def arrays(self) -> Arrays:
        """Each field of all pages laid end to end, and in `lengths` how much of it each has."""
        fields = zip(_Page._fields, zip(*self._pages, strict=True), strict=False)
        lengths = np.array([list(map(len, page)) for page in self._pages], np.int64)
        arrays = {"lengths": lengths} | {name: np.concatenate(parts) for name, parts in fields}
        return {f"transcript/{name}": array for name, array in arrays.items()}

    @classmethod
    def of(cls, arrays: Arrays) -> Transcript:
        transcript, lengths = cls(), arrays["transcript/lengths"]
        if len(lengths):
            fields = []
            for name, ends in zip(_Page._fields, lengths.cumsum(axis=0).T, strict=True):
                if len(field := arrays[f"transcript/{name}"]) != ends[-1]:
                    raise ValueError(f"the transcript's {name} have the wrong length")
                fields.append(np.split(field, ends[:-1]))
            transcript._pages = [_Page(*page) for page in zip(*fields, strict=True)]
            transcript.length = len(arrays["transcript/shown"])
        return transcript
