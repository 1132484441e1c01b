"""From the numbers in each row to the exact likelihood of its total."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.batch.deadline import until
from bitleak.adversary.belief.batch.echoes import echoes, reply_for_nobody
from bitleak.adversary.belief.batch.messages import Graph
from bitleak.adversary.belief.batch.rows import PublishedRows
from bitleak.adversary.belief.prior.shares import EXACT
from bitleak.core.arrays import Floats, Ints


@dataclass
class _Factor:
    """The likelihood of some evenly spaced totals, which are measured from the least possible."""

    totals: Ints
    exact: bool
    likelihood: Floats

    def weigh(self, chances: Floats) -> None:
        product = self.likelihood * chances
        if best := product.max():  # Else the reply lies in a tail that the channel leaves off.
            self.likelihood = product / best


class _Factors(dict[tuple[int, ...], _Factor]):
    """One for each set of open groups.

    Rows with the same open groups are one factor. Apart, each would repeat what the other said.
    """

    def __init__(self, parts: Sequence[PublishedRows], deadline: float) -> None:
        sizes, (least, most) = parts[0].sizes, parts[0].bounds
        self._sizes, self._least, self._room = np.array([sizes, least, most - least]).tolist()
        for part in parts:
            self._hear(part, deadline)

    def _hear(self, batch: PublishedRows, deadline: float) -> None:
        interface, (least, most) = batch.interface, batch.bounds
        low, high = interface.channel.intervals(batch.shown, np.array(math.nan))
        sticky = interface.keyed and not interface.deterministic
        nobody = reply_for_nobody(batch, deadline) if sticky else math.nan
        taken = set[tuple[float, ...]]()
        for row in until(deadline, np.flatnonzero(batch.members @ (most - least)).tolist(), 64):
            factor, both = self._counts(batch.groups_in(row), *batch.totals[:, row].tolist())
            # Another row of the same people may have the same numbers, and so the same rivals.
            if batch.rivals and row in batch.rivals.chances and (id(factor), -1) not in taken:
                factor.weigh(batch.rivals.chances[row][both[1]])
                taken.add((id(factor), -1))
            for side in batch.sides:
                counts = both[side]
                chances = interface.channel.chances(low[row, side], high[row, side], counts)
                if not math.isnan(nobody):
                    chances[counts == 0] = batch.shown[row, side] == nobody
                number = id(factor), side, counts[0], high[row, side]
                if not (sticky and number in taken):  # The same people get the same noise.
                    factor.weigh(chances)
                taken.add(number)
        for rest, side, odds in echoes(batch, nobody, deadline) if sticky else ():
            fewest = (batch.sizes[rest] - most[rest], least[rest])[side]
            if (least[rest] < most[rest]).any() and not fewest.any():
                factor, both = self._counts(rest, 0, math.inf)
                factor.weigh(np.where(both[side], 1, odds))

    def _counts(self, groups: Ints, low: float, high: float) -> tuple[_Factor, tuple[Ints, Ints]]:
        """Their factor, and at each of its totals how many lack the secret and have it."""
        members = groups.tolist()  # Most rows have a few, and then lists are quicker than arrays.
        key = tuple(group for group in members if self._room[group])
        base = sum(self._least[group] for group in members)
        if key not in self:
            room = [self._room[group] for group in key]
            top = sum(room)
            if len(key) == 1:
                exact, totals = True, _spaced(0, top)
            elif exact := top < tuning.MOST_EXACT_TOTALS and max(room) <= EXACT:
                totals = np.arange(top + 1)
            else:
                totals = _spaced(*sorted(int(min(max(end - base, 0), top)) for end in (low, high)))
            self[key] = _Factor(totals, exact, np.ones(len(totals)))
        yes = base + self[key].totals
        return self[key], (sum(self._sizes[group] for group in members) - yes, yes)


def _spaced(first: int, last: int) -> Ints:
    """As a cell's slots are, so that the work does not grow with the number of people."""
    if last - first <= EXACT:
        return np.arange(first, last + 1)
    return np.linspace(first, last, EXACT + 1).round().astype(np.int64)


def graph_of(parts: Sequence[PublishedRows], deadline: float = math.inf) -> Graph:
    factors, room = _Factors(parts, deadline), parts[0].bounds[1] - parts[0].bounds[0]
    groups = np.array([group for key in factors for group in key], np.int64)
    widths, totals = np.minimum(room, EXACT) + 1, [own.totals for own in factors.values()]
    return Graph(
        counts=_starts(widths),
        strides=np.maximum(room / EXACT, 1),
        edges=_starts(list(map(len, factors))),
        groups=groups,
        slots=_starts(widths[groups]),
        totals=_starts(list(map(len, totals))),
        likelihood=np.concatenate([np.empty(0), *(own.likelihood for own in factors.values())]),
        firsts=np.array([own[0] for own in totals], float),
        steps=np.array(
            [max((own[-1] - own[0]) / max(len(own) - 1, 1), 1) for own in totals], float
        ),
        exact=np.array([own.exact for own in factors.values()], bool),
    )


def _starts(lengths: Ints | list[int]) -> Ints:
    return np.asarray(np.r_[0, np.cumsum(lengths)], np.int64)
