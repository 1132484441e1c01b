"""Single queries, and the page that they are gathered on."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bitleak.adversary.belief.repeats import Repeats
from bitleak.core.arrays import Ints
from bitleak.interfaces.exchange import Queries


class Question(NamedTuple):
    """Whether a group holds anyone who is counted, or if `full`, whether all are."""

    group: Ints
    full: bool
    #: The exceptions that may be overlooked.
    spare: int


class Ask(NamedTuple):
    cells: Ints
    counted: int = 1
    threshold: float = math.nan

    @property
    def query(self) -> Queries:
        weights, line = np.ones((1, len(self.cells))), np.full(1, -1)
        return Queries(
            self.cells, weights, line, np.full(1, self.counted), np.full(1, self.threshold)
        )


class Asks:
    def __init__(self, repeats: Repeats) -> None:
        self._repeats, self._marks = repeats, set[float]()
        self.queries: list[Queries] = []

    def add(self, *asks: Ask) -> bool:
        """All of them, unless one selects nobody or would only repeat a reply."""
        marks = [float(self._repeats.keys[ask.cells].sum()) + ask.counted / 2 for ask in asks]
        stale = (mark in self._marks or self._repeats.would_repeat(mark) for mark in marks)
        if any(stale) or not all(len(ask.cells) for ask in asks):
            return False
        self._marks.update(marks)
        self.queries += [ask.query for ask in asks]
        return True
