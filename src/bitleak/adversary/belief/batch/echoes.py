"""Under sticky noise, the same people always get the same reply. So equal replies are evidence."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import bdtrc

from bitleak.adversary import tuning
from bitleak.adversary.belief.batch.deadline import until
from bitleak.adversary.belief.batch.rows import PublishedRows
from bitleak.core.arrays import Ints


class Echo(NamedTuple):
    """A row lies within another and shows the same number, so the rest may add nobody to it."""

    rest: Ints
    #: 1 where the number counts those with the secret, and 0 for those without.
    side: int
    #: How many times likelier the two are to be equal if the rest adds nobody.
    odds: float


def reply_for_nobody(batch: PublishedRows, deadline: float) -> float:
    """What every count of 0 shows. NaN if that is withheld, or cannot be told."""
    if batch.rivals:
        return batch.rivals.nobody
    shown, sizes = batch.shown, batch.row_sizes
    if not sizes.all():
        return float(shown[sizes.argmin(), 0])
    # With no empty row to show it, it stands out by being too common. Within one table, no two
    # numbers count the same people, so other counts get their replies independently.
    flukes, tables = {math.nan: tuning.FALSE_NOBODY}, np.unique(batch.table_of_row)
    for table in until(deadline, tables):
        rows = batch.table_of_row == table
        numbers, largest = shown[rows], sizes[rows].max()
        replies, times = np.unique(numbers, return_counts=True)
        for reply, seen in until(deadline, zip(replies[times > 1], times[times > 1], strict=True)):
            of_nobody, of_some = _chances(batch, reply, largest)
            if of_nobody:
                tail = bdtrc(seen - 1, numbers.size, min(of_some, 1))
                fluke = tail * len(replies) * len(tables)
                flukes[reply] = min(fluke, flukes.get(reply, 1))
    return min(flukes, key=flukes.__getitem__)


def echoes(batch: PublishedRows, nobody: float, deadline: float) -> Iterator[Echo]:
    """Leaves out the reply for `nobody`, which is evidence about each row by itself."""
    shown, members, sizes = batch.shown, batch.members, batch.row_sizes
    shared = sparse.coo_array((members * batch.sizes) @ members.T)
    within = (shared.data == sizes[shared.row]) & (shared.data < sizes[shared.col])
    inner, outer = shared.row[within], shared.col[within]
    taken = set()
    equal = np.argwhere((shown[inner] == shown[outer]) & (shown[outer] != nobody))
    for pair, side in until(deadline, equal):
        reply, i, o = shown[outer[pair], side], inner[pair], outer[pair]
        rest = np.setdiff1d(batch.groups_in(o), batch.groups_in(i))
        # Two tables may hold the very same row.
        if side in batch.sides and (key := (side, rest.tobytes())) not in taken:
            taken.add(key)
            yield Echo(rest, side, 1 / max(*_chances(batch, reply, sizes[o]), 1e-9))


def _chances(batch: PublishedRows, reply: float, most: int) -> tuple[float, float]:
    """The chance of this reply for a count of 0, and its best chance for one from 1 to `most`."""
    channel = batch.interface.channel
    low, high = channel.intervals(np.array(reply), np.array(math.nan))
    first, last = batch.counts_behind(np.array(reply)).clip(1, max(most, 1)).astype(np.int64)
    chances = channel.chances(float(low), float(high), np.r_[0, first : last + 1])
    return chances[0], chances[1:].max()
