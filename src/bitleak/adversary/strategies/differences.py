"""Candidates that differ from an earlier query by a few cells, where the reply will show it.

At an edge, the earlier query's count has to be known exactly, so that is found first, by halving.
Under keyed noise any earlier query will do: the reply changes just if someone more is counted.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.forms import Filters
from bitleak.adversary.inference.links import Node
from bitleak.adversary.inference.posterior import Posterior
from bitleak.adversary.inference.shares import ALL, MEAN, NONE, VARIANCE
from bitleak.adversary.roles import Briefing
from bitleak.adversary.strategies.agenda import Agenda
from bitleak.core.arrays import Floats, Ints
from bitleak.interfaces.exchange import Queries

#: The cells of a query, and the value that it counts.
Ask = tuple[Ints, int]


class Differences:
    def __init__(
        self, briefing: Briefing, posterior: Posterior, filters: Filters, left: int
    ) -> None:
        assert posterior.links
        self._briefing, self._posterior, self._filters = briefing, posterior, filters
        self._links, self._summary, edges = (
            posterior.links,
            posterior.cells.summary,
            posterior.edges,
        )
        self._edge = int(edges.counts[0]) if len(edges.counts) else -1
        self._either, self._taken = briefing.interface.counts == "either", set[float]()
        self._moments = {
            node: (node.mean, node.variance) for node in self._links.empty + self._links.nodes
        }
        #: The earlier queries whose count is known, with that count.
        self._pinned = [
            (node, round(mean))
            for node, (mean, variance) in self._moments.items()
            if variance < tuning.PINNED and node.counted
        ]
        ready = any(self._edge <= count <= self._edge + 1 for _, count in self._pinned)
        sure = (self._summary[:, VARIANCE] < tuning.KNOWN) & (posterior.cells.slots >= 0)
        holders = np.flatnonzero(sure & (self._summary[:, MEAN] > 0.5))
        self._holders = holders[np.argsort(self._summary[holders, VARIANCE], kind="stable")]
        self._ready = ready or self._summary[holders, MEAN].sum() > self._edge
        usable = self._edge == 0 or (self._edge > 0 and filters.free)
        usable = usable and briefing.interface.suppress <= self._edge
        by_edge = edges.strength * usable * (1 if self._ready else 1 - tuning.SETUP / left)
        by_key = edges.keyed * (1 if filters.free else 0.5)
        self._by_key = by_key > by_edge
        #: What each query should yield.
        self.nats = max(by_edge, by_key)

    def queries(self, agenda: Agenda, rng: np.random.Generator, count: int) -> Queries | None:
        linkable = self._posterior.cells.slots[agenda.cells] >= 0
        cells = agenda.cells[linkable & (agenda.values / agenda.costs > tuning.WORTHWHILE)]
        if not len(cells):
            return None
        asks: list[Ask] = []
        if self._by_key or self._ready:
            for group, counted in self._groups(cells):
                asks += self._keyed(group, counted, rng) if self._by_key else self._at_edge(group)
                if len(asks) >= count:
                    break
        if not asks and not self._by_key and self._filters.free:
            asks = self._towards_edge(agenda, count)
        if not asks:
            return None
        queries = _as_queries(asks[:count])
        if self._briefing.interface.answers == "bit":
            queries.thresholds[:] = self._posterior.edges.threshold
        return queries

    def _groups(self, cells: Ints) -> Iterator[Ask]:
        """Cells that count nobody with a chance of about a half. Each comes with what to count.

        A group that is known to hold someone is halved, and never mixed with other cells.
        """
        clear, waiting = self._nobody(cells), np.ones(len(cells), bool)
        suspects = self._links.suspects()[cells]
        yes = self._summary[cells, ALL] > self._summary[cells, NONE]
        while waiting[first := int(waiting.argmax())]:
            alike = np.flatnonzero(waiting & (suspects == suspects[first]))
            length = np.sum(clear[alike[: tuning.GROUP]].cumprod() >= tuning.LEAST_CLEAR)
            if suspects[first] >= 0:
                length = (len(alike) + 1) // 2
            group = alike[: max(length * self._filters.free, 1)]
            waiting[alike if suspects[first] >= 0 else group] = False
            yield cells[group], int(not (self._either and yes[first] and len(group) == 1))

    def _nobody(self, cells: Ints) -> Floats:
        return np.maximum(self._summary[cells, NONE], 1 - self._summary[cells, MEAN])

    def _at_edge(self, group: Ints) -> list[Ask]:
        """A query whose count crosses the edge just if the group holds enough people."""
        mean, size = self._summary[group, MEAN].sum(), self._briefing.sizes[group].sum()
        full = len(group) == 1 and self._summary[group[0], ALL] > self._summary[group[0], NONE]
        enough = int(size if full else 1) if mean else 1
        if not self._filters.free:
            return [(group, 1)] if enough == 1 and self._is_new((group, 1)) else []
        for node, count in sorted(self._pinned, key=lambda own: own[0].number):
            inside = np.isin(group, node.cells, assume_unique=True)
            if inside.any() and not inside.all():
                continue
            short = self._edge - count + (enough if inside.any() else 1 - enough)
            if short < 0 or (padding := self._padding(short, node, group)) is None:
                continue
            cells = np.setxor1d(node.cells, np.r_[group, padding], assume_unique=True)
            if len(cells) and self._is_new((cells, 1)):
                return [(cells, 1)]
        return []

    def _padding(self, short: int, node: Node, group: Ints) -> Ints | None:
        """Known cells that hold just this many more."""
        if not short:
            return group[:0]
        chosen, spare = [], self._holders[: 4 * tuning.GROUP]
        for cell in spare[~np.isin(spare, np.r_[node.cells, group])].tolist():
            if (holds := round(self._summary[cell, MEAN])) <= short:
                chosen.append(cell)
                if not (short := short - holds):
                    return np.array(chosen)
        return None

    def _towards_edge(self, agenda: Agenda, count: int) -> list[Ask]:
        """Add cells to the nearest query below the edge: part of the way to one above, if any is."""
        goal, means = self._edge + 0.5, self._summary[:, MEAN]
        counting = {node: mean for node, (mean, _) in self._moments.items() if node.counted}
        below = [node for node, mean in counting.items() if mean < goal]
        start = max(below, key=counting.__getitem__, default=None)
        base, short = (start.cells, goal - counting[start]) if start else (agenda.cells[:0], goal)
        gaps = [
            np.setdiff1d(node.cells, base, assume_unique=True)
            for node, mean in counting.items()
            if mean > goal and np.isin(base, node.cells, assume_unique=True).all()
        ]
        line = min(gaps, key=len, default=base[:0])
        reach = 2 * (short + tuning.OVER * math.sqrt(short))
        if len(line) > 1 and means[line].sum() < reach + 2:
            reach, longest = means[line].sum(), len(line) - 1
        else:
            # The smallest cells, so that halving can end on one person; the least wanted of those.
            rank = np.full(len(means), len(means))
            rank[agenda.cells] = np.arange(len(agenda.cells))
            others = np.lexsort((-rank, self._briefing.sizes))
            barred = np.r_[base, line] if len(line) == 1 else base
            line = others[~np.isin(others, barred) & (means[others] > tuning.KNOWN)]
            longest = len(line)
        steps = reach * np.arange(1, count + 1) / (count + 1)
        lengths = np.searchsorted(means[line].cumsum() - means[line] / 2, steps).clip(1, longest)
        asks = [(np.union1d(base, line[:length]), 1) for length in np.unique(lengths)]
        return [ask for ask in asks if len(ask[0]) and self._is_new(ask)]

    def _keyed(self, group: Ints, counted: int, rng: np.random.Generator) -> list[Ask]:
        """The group added to an earlier query, or else a new pair that differs by just the group."""
        low = self._briefing.interface.telling_counts[0]
        roots = [
            node
            for node, (mean, _) in self._moments.items()
            if node.counted == counted and node.number >= 0 and not node.link and mean > low
        ]
        for node in sorted(roots, key=lambda node: node.number) if self._filters.free else ():
            ask = np.setxor1d(node.cells, group, assume_unique=True), counted
            if len(ask[0]) and self._is_new(ask):
                return [ask]
        means = self._summary[:, MEAN] if counted else self._briefing.sizes - self._summary[:, MEAN]
        bases = self._filters.bases(
            group, self._summary[:, VARIANCE] < tuning.KNOWN, means, max(low, 0), rng
        )
        for base in bases:
            pair = [(np.flatnonzero(mask), counted) for mask in base]
            if all(len(cells) for cells, _ in pair) and all(map(self._is_new, pair)):
                if self._filters.free:
                    self._moments[Node(0, pair[0][0], counted, np.empty(0), 0.0)] = math.inf, 1.0
                return pair
        return []

    def _is_new(self, ask: Ask) -> bool:
        repeats = self._posterior.repeats
        (mark,) = repeats.marks(_as_queries([ask]))
        new = mark not in self._taken and not repeats.is_spent(mark)
        self._taken.add(mark)
        return new


def _as_queries(asks: list[Ask]) -> Queries:
    groups = np.unique(np.concatenate([cells for cells, _ in asks]))
    weights = np.zeros((len(asks), len(groups)))
    for row, (cells, _) in zip(weights, asks, strict=True):
        row[np.searchsorted(groups, cells)] = 1
    return Queries.of(groups, weights)._replace(counted=np.array([value for _, value in asks]))
