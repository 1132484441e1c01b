"""What every table that agrees with a release has in common."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.ranges.search import Search
from bitleak.releasing.constraints import agreeing_tables
from bitleak.releasing.publication import Publication


class Allowance(NamedTuple):
    """When a search must stop, on the clock of `time.monotonic`, and who hears the share done."""

    deadline: float
    tell: Callable[[float], None]


class HiddenNumbers(NamedTuple):
    """The hidden numbers of rows that hold anyone. Each lies from `low` to `high`."""

    rows: Ints
    #: The value that it counts: 1 for yes and 0 for no, or the place of a category.
    sides: Ints
    low: Ints
    high: Ints
    #: Whether tables were found that reach both ends.
    narrowest: Bools
    #: Whether the time ran out on what was asked about it.
    undecided: Bools


class Proof:
    """The true `sums` only start the search, and spare it questions whose answer they show."""

    def __init__(
        self,
        publication: Publication,
        sums: Ints,
        named: Sequence[int] = (),
        deadline: float = math.inf,
    ) -> None:
        """It also asks whether all of a group have one of the `named` values."""
        self._publication = publication
        self._agreeing = agreeing_tables(publication, sums, named, deadline)
        self._search = Search(self._agreeing.program, self._agreeing.known)
        # Only a group of all one kind can be proved, and only by showing that it cannot move.
        self._wanted = np.zeros_like(self._search.limit)
        self._many, groups = sums.ndim == 2, self._agreeing.of_groups
        self._wanted[0, groups] = np.equal(sums.T, publication.layout.sizes).T
        self._wanted[1, groups] = (sums == 0) & (not self._many)
        if named:
            all_named = sums[:, named].sum(axis=1) == publication.layout.sizes
            self._wanted[0, self._agreeing.of_named] = all_named

    def settle(self, allowance: Allowance, among: Bools | None = None) -> None:
        """Decide each group, or those that are `among` the ones that can still be proved."""
        if among is not None:
            self._wanted[:, self._agreeing.of_groups.T] *= among
            if len(self._agreeing.of_named):
                self._wanted[:, self._agreeing.of_named] *= among
        self._search.settle(self._wanted, *allowance)

    @property
    def bounds(self) -> Ints:
        """Each group's count of yeses, or of each value, lies from the first to the second."""
        ends = self._search.ends(self._search.limit)
        return ends[:, self._agreeing.of_groups].astype(np.int64)

    @property
    def values(self) -> Ints:
        """The value that all of a group are proved to have, or -1."""
        (least, most), sizes = self.bounds, self._publication.layout.sizes
        whole = (least if self._many else np.c_[sizes - most, least]) == sizes[:, None]
        return np.where(whole.any(axis=1), whole.argmax(axis=1), -1)

    @property
    def share_named(self) -> Floats:
        """The share of each group that is proved to have one of the named values."""
        sizes, variables = self._publication.layout.sizes, self._agreeing.of_named
        least = self._search.ends(self._search.limit)[0, variables] if len(variables) else 0
        return np.asarray(least / sizes)

    @property
    def proved(self) -> Bools:
        return np.asarray((self.values >= 0) | (self.share_named == 1))

    @property
    def undecided(self) -> Bools:
        open_ = np.asarray(self._search.open(self._wanted).any(axis=0))
        of_values = open_[self._agreeing.of_groups]
        undecided = of_values.any(axis=1) if self._many else of_values
        if len(self._agreeing.of_named):
            undecided |= open_[self._agreeing.of_named]
        return np.asarray(undecided & ~self.proved)

    def hidden_numbers(self, allowance: Allowance, ranges: bool) -> HiddenNumbers:
        """Without `ranges`, it finds out only which of them have just one possible value."""
        search, layout, rows = self._search, self._publication.layout, self._agreeing.rows
        places, sides = np.nonzero(self._publication.hidden[rows])
        variables = self._agreeing.of_rows[(places, sides) if self._many else places]
        wanted = np.zeros_like(search.limit)
        wanted[:, variables] = math.inf
        if ranges:
            search.settle(wanted, *allowance)
        else:
            search.settle_which_move(wanted[0] > 0, *allowance)
        yes = search.ends(search.limit)[:, variables].astype(np.int64)
        no = (layout.members @ layout.sizes)[rows[places]] - yes[::-1]
        low, high = yes if self._many else np.where(sides, yes, no)
        narrowest = (search.seen == search.limit)[:, variables].all(axis=0)
        undecided = ~narrowest & (ranges | ~search.seen[:, variables].any(axis=0))
        return HiddenNumbers(rows[places], sides, low, high, narrowest, undecided)
