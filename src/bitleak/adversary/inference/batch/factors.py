"""From the numbers in each row to the exact likelihood of its total."""

from __future__ import annotations

import math

import numpy as np

from bitleak.adversary.inference.batch.echoes import echoes, reply_for_nobody
from bitleak.adversary.inference.batch.messages import Graph
from bitleak.adversary.inference.batch.rows import Batch
from bitleak.core.arrays import Floats, Ints


class _Factors(dict[tuple[int, ...], Floats]):
    """For sets of open groups, the likelihood of each total that they may have.

    Rows with the same open groups are one factor. Apart, each would repeat what the other said.
    """

    def __init__(self, batch: Batch) -> None:
        interface, (least, most) = batch.interface, batch.bounds
        self._sizes, self._least, self._room = batch.sizes, least, most - least
        low, high = interface.channel.intervals(batch.shown, np.array(math.nan))
        sticky = interface.keyed and not interface.deterministic
        nobody = reply_for_nobody(batch) if sticky else math.nan
        taken = set()
        for row in np.flatnonzero(batch.members @ self._room).tolist():
            key, both = self._counts(batch.groups_in(row))
            for side, counts in enumerate(both):
                chances = interface.channel.chances(low[row, side], high[row, side], counts)
                if not math.isnan(nobody):
                    chances[counts == 0] = batch.shown[row, side] == nobody
                number = key, side, counts[0], high[row, side]
                if not (sticky and number in taken):  # The same people get the same noise.
                    self._weigh(key, chances)
                taken.add(number)
        for rest, side, odds in echoes(batch, nobody) if sticky else ():
            key, both = self._counts(rest)
            if key and not both[side].all():
                self._weigh(key, np.where(both[side], 1, odds))

    def _counts(self, groups: Ints) -> tuple[tuple[int, ...], tuple[Ints, Ints]]:
        """The open ones, and how many of all the people may lack the secret and have it."""
        room = self._room[groups]
        yes = self._least[groups].sum() + np.arange(room.sum() + 1)
        return tuple(groups[room > 0].tolist()), (self._sizes[groups].sum() - yes, yes)

    def _weigh(self, key: tuple[int, ...], chances: Floats) -> None:
        product = self.get(key, 1.0) * chances
        if product.any():  # Else the reply lies in a tail that the channel leaves off.
            self[key] = product / product.max()


def graph_of(batch: Batch) -> Graph:
    factors, widths = _Factors(batch), batch.bounds[1] - batch.bounds[0] + 1
    groups = np.array([group for key in factors for group in key], np.int64)
    return Graph(
        counts=_starts(widths),
        edges=_starts(list(map(len, factors))),
        groups=groups,
        slots=_starts(widths[groups]),
        totals=_starts(list(map(len, factors.values()))),
        likelihood=np.concatenate([np.empty(0), *factors.values()]),
    )


def _starts(lengths: Ints | list[int]) -> Ints:
    return np.asarray(np.r_[0, np.cumsum(lengths)], np.int64)
