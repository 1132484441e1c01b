"""What every table that agrees with a release has in common."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bitleak.auditing.release.constraints import agreeing_tables
from bitleak.auditing.release.publication import Publication
from bitleak.core.arrays import Bools, Ints
from bitleak.ranges.search import Search


class Allowance(NamedTuple):
    """When a search must stop, on the clock of `time.monotonic`, and who hears the share done."""

    deadline: float
    tell: Callable[[float], None]


class HiddenNumbers(NamedTuple):
    """The hidden numbers of rows that hold anyone. Each lies from `low` to `high`."""

    rows: Ints
    #: 1 where it counts those with the secret, and 0 for those without.
    sides: Ints
    low: Ints
    high: Ints
    #: Whether tables were found that reach both ends.
    narrowest: Bools
    #: Whether the time ran out on what was asked about it.
    undecided: Bools


class Proof:
    """The true `sums` only start the search, and spare it questions whose answer they show."""

    def __init__(self, publication: Publication, sums: Ints) -> None:
        self._publication = publication
        self._agreeing = agreeing_tables(publication, sums)
        self._search = Search(self._agreeing.program)
        # Only a group of all one kind can be proved, and only by showing that it cannot move.
        self._wanted = np.zeros_like(self._search.limit)
        self._wanted[:, self._agreeing.of_groups] = sums == publication.layout.sizes, sums == 0

    def settle(self, allowance: Allowance, among: Bools | None = None) -> None:
        """Decide each group, or those that are `among` the ones that can still be proved."""
        if among is not None:
            self._wanted[:, self._agreeing.of_groups] *= among
        self._search.settle(self._wanted, *allowance)

    @property
    def bounds(self) -> Ints:
        """Each group's count of yeses lies from the first row to the second."""
        ends = self._search.ends(self._search.limit)
        return ends[:, self._agreeing.of_groups].astype(np.int64)

    @property
    def proved(self) -> Bools:
        least, most = self.bounds
        return np.asarray((most == 0) | (least == self._publication.layout.sizes))

    @property
    def undecided(self) -> Bools:
        return np.asarray(self._search.open(self._wanted)[:, self._agreeing.of_groups].any(axis=0))

    def hidden_numbers(self, allowance: Allowance, ranges: bool) -> HiddenNumbers:
        """Without `ranges`, it finds out only which of them have just one possible value."""
        search, layout, rows = self._search, self._publication.layout, self._agreeing.rows
        at, sides = np.nonzero(self._publication.hidden[rows])
        variables, wanted = self._agreeing.of_rows[at], np.zeros_like(search.limit)
        wanted[:, variables] = math.inf
        if ranges:
            search.settle(wanted, *allowance)
        else:
            search.settle_which_move(wanted[0] > 0, *allowance)
        yes = search.ends(search.limit)[:, variables].astype(np.int64)
        low, high = np.where(sides, yes, (layout.members @ layout.sizes)[rows[at]] - yes[::-1])
        narrowest = (search.seen == search.limit)[:, variables].all(axis=0)
        undecided = ~narrowest & (ranges | ~search.seen[:, variables].any(axis=0))
        return HiddenNumbers(rows[at], sides, low, high, narrowest, undecided)
