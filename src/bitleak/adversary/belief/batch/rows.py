"""All that the reader of some tables knows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bitleak.adversary.roles import KnownColumn
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.interfaces.description import Interface
from bitleak.ranges.program import Sums


class Rivals(NamedTuple):
    """Where "yes" is one of many values, what each row's other numbers say of its count."""

    #: The least and the most that it can be.
    totals: Floats
    #: For the rows that are small enough, the likelihood of every count from 0.
    chances: dict[int, Floats]
    #: What a count of 0 shows, under sticky noise.
    nobody: float


@dataclass(frozen=True)
class PublishedRows:
    """The tables that went through one interface. A release has one such part, or two."""

    #: The records in each group.
    sizes: Ints
    columns: tuple[KnownColumn, ...]
    interface: Interface
    #: For each row, 1 for each of its groups.
    members: sparse.csr_array
    #: Rows of one table have no group in common.
    table_of_row: Ints
    #: For each row, the number shown for those without the secret and with it. NaN is withheld.
    shown: Floats
    #: Each group's count of yeses is proved to lie from the first row to the second.
    bounds: Ints
    #: These take the place of the numbers for those without the secret.
    rivals: Rivals | None = None

    @property
    def sides(self) -> tuple[int, ...]:
        """The columns of `shown` that were published."""
        return (1,) if self.rivals else (0, 1)

    @cached_property
    def row_sizes(self) -> Ints:
        return np.asarray(self.members @ self.sizes)

    @cached_property
    def totals(self) -> Floats:
        """The least and the most yeses with which each row could have shown its numbers."""
        if self.rivals:
            return self.rivals.totals
        no, yes = self.counts_behind(self.shown).transpose(2, 0, 1)
        flipped = self.row_sizes - no[::-1]
        return np.array([np.maximum(yes[0], flipped[0]), np.minimum(yes[1], flipped[1])])

    def counts_behind(self, shown: Floats) -> Floats:
        """The least and the most true count, leaving off the far tails of unbounded noise."""
        channel, withheld = self.interface.channel, np.isnan(shown)
        least = np.floor(shown - channel.grain - channel.offsets[-1]).clip(0)
        most = np.ceil(shown + channel.grain - channel.offsets[0])
        small = len(channel.below)  # Only counts that have a row of their own are hidden or zeroed.
        most = np.where(shown == 0, np.maximum(most, small), most)
        return np.array([np.where(withheld, 0, least), np.where(withheld, small, most)])

    def groups_in(self, row: int) -> Ints:
        start, end = self.members.indptr[row : row + 2]
        return np.sort(self.members.indices[start:end]).astype(np.int64)


def narrowed(parts: Sequence[PublishedRows]) -> Sequence[PublishedRows]:
    """With the bounds that their `totals` give by subtraction. These are all but proved."""
    members = sparse.vstack([part.members for part in parts], format="csr")
    low, high = np.hstack([part.totals for part in parts])
    least, most = parts[0].bounds.astype(float)
    sums = Sums(members, low, high, least, most).tightened()
    if (sums.least > sums.most).any():  # Some noise did lie in a far tail.
        return parts
    return [replace(part, bounds=np.array([sums.least, sums.most], np.int64)) for part in parts]


def in_no_table(parts: Sequence[PublishedRows]) -> Bools:
    return np.asarray(sum(part.members.sum(axis=0) for part in parts) == 0)
