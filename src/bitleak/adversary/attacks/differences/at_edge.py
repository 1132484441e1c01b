"""Reading cells at an edge. That takes a query whose count is known, which halving finds first."""

from __future__ import annotations

import math

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.attacks.agenda import counted_value
from bitleak.adversary.attacks.differences.asks import Ask, Asks, Question
from bitleak.adversary.attacks.situation import Situation
from bitleak.adversary.belief.links import Node
from bitleak.adversary.belief.prior.shares import MEAN, VARIANCE
from bitleak.core.arrays import Bools, Floats, Ints


class AtEdge:
    def __init__(self, now: Situation) -> None:
        briefing, posterior = now.briefing, now.posterior
        assert posterior.links
        interface, edges, summary = briefing.interface, posterior.edges, posterior.cells.summary
        self._edge = int(edges.counts[0]) if len(edges.counts) else -1
        self.counted = counted_value(briefing, posterior, self._edge + 1)
        self._edges = edges
        self._sizes = briefing.sizes
        self._means = summary[:, MEAN] if self.counted else self._sizes - summary[:, MEAN]
        self._threshold = edges.threshold if interface.answers == "bit" else math.nan
        self._nodes = [node for node in posterior.links.parents if node.counted == self.counted]
        #: The earlier queries whose count is known, the best tried first.
        self._pinned = [node for node in self._nodes if node.variance < tuning.PINNED]
        self._pinned.sort(key=lambda node: (-node.children, node.number))
        known = (summary[:, VARIANCE] < tuning.KNOWN) & (posterior.cells.slots >= 0)
        holders = np.flatnonzero(known & (self._means > 0.5))
        #: Cells that are known to hold someone, the surest first.
        self._holders = holders[np.argsort(summary[holders, VARIANCE], kind="stable")]
        found = any(0 <= round(node.mean) - self._edge <= 1 for node in self._pinned)
        self.ready = found or self._means[holders].sum() > self._edge
        # Under a form a count cannot be brought to an edge at will.
        usable = interface.refuses <= self._edge and now.filters.free
        #: What each query should yield.
        self.nats = edges.strength * usable * (1 if self.ready else 1 - tuning.SETUP / now.left)

    def able(self, sizes: Ints, spare: Floats, unlike: Floats) -> Bools:
        """For each side of some cells, whether the count that decides it can be put at an edge."""
        enough = np.array([spare[1 - self.counted] // 1 + 1, sizes - spare[self.counted] // 1])
        able = (enough <= self._edge + 1) | self._edges.endless
        return np.asarray(able if self.counted else able[::-1])

    def read(self, question: Question, asks: Asks) -> None:
        group, full, spare = question
        enough = int(self._sizes[group].sum()) - spare if full else spare + 1
        bases, in_group = [], self._mask(group)
        for node in self._pinned:
            inside = np.count_nonzero(in_group[node.cells])
            below = round(node.mean) - (enough if inside else 1 - enough)
            short = self._edges.next_from(below) - below
            if short < math.inf and inside in (0, len(group)):
                bases.append((int(short), node))
            if bases and not bases[-1][0] and self._ask(*bases.pop(), group, asks):
                return
        # Padding comes last: one cell of it that was misread would spoil every query that it pads.
        for short, node in sorted(bases, key=lambda base: base[0]):
            if self._ask(short, node, group, asks):
                return

    def _mask(self, cells: Ints) -> Bools:
        mask = np.zeros(len(self._sizes), bool)
        mask[cells] = True
        return mask

    def _ask(self, short: int, node: Node, group: Ints, asks: Asks) -> bool:
        if (padding := self._padding(short, node, group)) is None:
            return False
        cells = np.setxor1d(node.cells, np.append(group, padding), assume_unique=True)
        return asks.add(Ask(cells, self.counted, self._threshold))

    def _padding(self, short: int, node: Node, group: Ints) -> Ints | None:
        """Known cells that hold just this many more."""
        if not short:
            return group[:0]
        chosen, spare = [], self._holders[: 4 * tuning.GROUP]
        for cell in spare[~self._mask(np.append(node.cells, group))[spare]].tolist():
            if (holds := round(self._means[cell])) <= short:
                chosen.append(cell)
                if not (short := short - holds):
                    return np.array(chosen)
        return None

    def prepare(self, wanted: Ints, count: int, asks: Asks) -> None:
        """Add cells to the nearest query below the edge: part of the way to one above, if any."""
        goal, means = self._edge + 0.5, self._means
        below = [node for node in self._nodes if node.mean < goal]
        start = max(below, key=lambda node: node.mean, default=None)
        base, short = (start.cells, goal - start.mean) if start else (wanted[:0], goal)
        gaps = [
            np.setdiff1d(node.cells, base, assume_unique=True)
            for node in self._nodes
            if node.mean > goal and self._mask(node.cells)[base].all()
        ]
        line = min(gaps, key=len, default=base[:0])
        reach = 2 * (short + tuning.OVER * math.sqrt(short))
        if len(line) > 1 and means[line].sum() < reach + 2:
            reach, longest = means[line].sum(), len(line) - 1
        else:
            # The smallest cells, so that halving can end on one person; the least wanted of those.
            rank = np.full(len(means), len(means))
            rank[wanted] = np.arange(len(wanted))
            others = np.lexsort((-rank, self._sizes))
            barred = np.r_[base, line] if len(line) == 1 else base
            line = others[~np.isin(others, barred) & (means[others] > tuning.KNOWN)]
            longest = len(line)
        steps = reach * np.arange(1, count + 1) / (count + 1)
        lengths = np.searchsorted(means[line].cumsum() - means[line] / 2, steps).clip(1, longest)
        for length in np.unique(lengths):
            asks.add(Ask(np.union1d(base, line[:length]), self.counted, self._threshold))
