"""Replies that are compared with an earlier one, in whole numbers, by belief propagation.

A query's count is that of its nearest earlier query, plus a short difference. So a step is as sharp
as it really is. Under keyed noise, the difference counts nobody or else the draw is new.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.inference.cells import Cells
from bitleak.adversary.inference.edges import Edges
from bitleak.adversary.inference.messages import SPAN, exchange
from bitleak.adversary.inference.replies import HIGH, LEAST, LOW, MOST, ReplyModel
from bitleak.adversary.inference.shares import MEAN, VARIANCE
from bitleak.core.arrays import Floats, Ints


@dataclass(eq=False)
class Node:
    """A query, and what is believed of its count, over `SPAN` counts from `first`."""

    number: int
    cells: Ints
    counted: int
    reply: Floats
    shown: float
    first: int = 0
    #: The likelihood of its reply, and that times what its parent or the joint law says.
    likelihood: Floats = field(default_factory=lambda: np.ones(SPAN))
    own: Floats = field(default_factory=lambda: np.ones(SPAN))
    #: The log evidence of its children.
    heard: Floats = field(default_factory=lambda: np.zeros(SPAN))
    link: Link | None = None

    @property
    def chances(self) -> Floats:
        chances = self.own * np.exp(self.heard - self.heard.max()) + 1e-300
        return np.asarray(chances / chances.sum())

    @property
    def moments(self) -> tuple[float, float]:
        chances, counts = self.chances, np.arange(SPAN)
        mean = chances @ counts
        return self.first + float(mean), float(chances @ (counts - mean) ** 2)


@dataclass(eq=False)
class Link:
    parent: Node
    cells: Ints
    #: For each count of each cell: its slot, and how far it is from the usual difference.
    starts: Ints
    slots: Ints
    moves: Ints
    #: Where each cell's count of nobody is among those, and the reply's chance if all have that.
    nobody: Ints
    if_nobody: Floats | None
    #: The log messages that it last sent.
    to_cells: Floats
    to_parent: Floats


class Links:
    def __init__(self, model: ReplyModel, edges: Edges, cells: Cells, keyed: bool) -> None:
        self._model, self._edges, self._cells, self._keyed = model, edges, cells, keyed
        self._marks = np.zeros(len(cells.sizes))
        #: Queries that the next may be tied to, the latest to be of use last.
        self.nodes: list[Node] = []
        self._open: list[Node] = []
        #: How many replies were all but impossible, given the others.
        self.contradictions = self.made = 0
        exact = np.eye(SPAN)[SPAN // 2]
        # Under keyed noise, all counts of nobody share one draw, so the first has to be a parent.
        random = max(model.channel.masses[0].max(), model.channel.withheld[0]) < 0.999
        self.empty = [
            Node(-1, np.empty(0, np.int64), counted, np.empty(0), 0.0, -SPAN // 2, exact, exact)
            for counted in (0, 1)
            if not (keyed and random and model.channel.zeroed[0] < 0.999)
        ]

    @property
    def open_cells(self) -> Ints:
        own = (node.link.cells for node in self._open if node.link)
        return np.concatenate([np.empty(0, np.int64), *own])

    def take(self, node: Node, mean: float, variance: float) -> bool:
        """Tie a query to an earlier one, if that helps. The moments are the joint law's for it."""
        parent = self._nearest(node)
        if not (parent and self._tie(node, parent)):
            least, most = node.reply[[LEAST, MOST]]
            centre = np.clip(mean, least, most)
            if most - least < SPAN:
                centre = (least + most) / 2
            self._place(node, round(centre) - SPAN // 2)
            self.root(node, mean, variance)
        elif parent in self.nodes:
            self.nodes.remove(parent)
            self.nodes.append(parent)
        self.nodes = [*self.nodes[-tuning.PARENTS :], node]
        return node.link is not None

    def root(self, node: Node, mean: float, variance: float) -> None:
        """For a query that is in the joint law: what that says of its count, but for its reply."""
        logs = -((node.first + np.arange(SPAN) - mean) ** 2) / (variance + tuning.SOFTENING) / 2
        node.own = node.likelihood * (np.exp(logs - logs.max()) + 1e-9)

    def propagate(self) -> None:
        for node in [*self._open[::-1], *self._open]:
            self._send(node)
        variances = self._cells.summary[:, VARIANCE]
        recent = self._open[-tuning.PARENTS :]
        self._open = [
            node
            for node in self._open[-tuning.OPEN_LINKS : -tuning.PARENTS]
            if node.link and variances[node.link.cells].sum() > tuning.SUREST
        ] + recent

    def _nearest(self, node: Node) -> Node | None:
        """The one from which it differs least, if that difference is short enough."""
        others = [other for other in self.empty + self.nodes if other.counted == node.counted]
        if not others:
            return None
        every = np.concatenate([node.cells, *(other.cells for other in others)])
        doubt = np.minimum(self._cells.summary[every, VARIANCE], 0.9 * tuning.SHORT) + 1e-3
        doubt[self._cells.slots[every] < 0] = 2 * tuning.SHORT
        self._marks[node.cells] = 2
        signed = doubt * (1 - self._marks[every])
        self._marks[node.cells] = 0
        ends = np.cumsum([len(node.cells), *(len(other.cells) for other in others)])
        distances = np.diff(signed.cumsum()[ends - 1]) + doubt[: len(node.cells)].sum()
        if self._keyed:  # An equal reply may be the very same draw, which must not count twice.
            distances /= [2 if other.shown == node.shown else 1 for other in others]
        return others[distances.argmin()] if distances.min() <= tuning.SHORT else None

    def _tie(self, node: Node, parent: Node) -> bool:
        cells = np.setxor1d(node.cells, parent.cells, assume_unique=True)
        signs = np.where(np.isin(cells, node.cells, assume_unique=True), 1, -1)
        sizes, summary = self._cells.sizes[cells], self._cells.summary[cells]
        means = summary[:, MEAN] if node.counted else sizes - summary[:, MEAN]
        mean, variance = parent.moments
        mean += signs @ means
        reach = 3 * math.sqrt(variance + summary[:, VARIANCE].sum()) + 1
        shown_exactly = node.reply[LEAST] == node.reply[MOST] and parent.number >= 0
        at_edge = self._edges.near(mean - reach, mean + reach) and not shown_exactly
        if not (self._keyed or at_edge) or (self._cells.slots[cells] < 0).any():
            return False

        starts = np.r_[0, np.cumsum(sizes + 1)]
        member = np.repeat(np.arange(len(cells)), sizes + 1)
        holders = np.arange(starts[-1]) - starts[member]
        counts = holders if node.counted else sizes[member] - holders
        usual = means.round().astype(np.int64)
        self._place(node, parent.first + int(signs @ usual))
        node.link = Link(
            parent,
            cells,
            starts,
            self._cells.slots[cells][member] + holders,
            signs[member] * (counts - usual[member]),
            np.flatnonzero(counts == 0),
            self._if_same_draw(node, parent) if self._keyed and parent.number >= 0 else None,
            np.zeros(starts[-1]),
            np.zeros(SPAN),
        )
        self._open.append(node)
        self.made += 1
        self.contradictions += self._send(node) < tuning.CONTRADICTION
        return True

    def _if_same_draw(self, node: Node, parent: Node) -> Floats:
        """For each count of the parent, the chance of this reply if it has the parent's draw."""
        if not (np.isinf(node.shown) and np.isinf(parent.shown)):
            return np.full(SPAN, float(np.array_equal(node.shown, parent.shown, equal_nan=True)))
        low, high = (
            max(node.reply[LOW], parent.reply[LOW]),
            min(node.reply[HIGH], parent.reply[HIGH]),
        )
        both = self._chances(low, max(low, high), parent.first)
        return np.asarray(both / (parent.likelihood + 1e-300))

    def _place(self, node: Node, first: int) -> None:
        node.first = first
        node.likelihood = self._chances(node.reply[LOW], node.reply[HIGH], first)

    def _chances(self, low: float, high: float, first: int) -> Floats:
        counts = first + np.arange(SPAN)
        return np.asarray(self._model.channel.chances(low, high, counts.clip(0)) * (counts >= 0))

    def _send(self, node: Node) -> float:
        """Renew a link's messages. Returns its reply's chance, as a share of the best count's."""
        link, cells = node.link, self._cells
        assert link
        parent = link.parent
        others = cells.unlinked[link.slots] + cells.linked[link.slots] - link.to_cells
        heard = parent.heard - link.to_parent
        same = np.empty(0) if link.if_nobody is None else link.if_nobody
        to_cells, to_parent, node.own, chance = exchange(
            others,
            link.starts,
            link.moves,
            link.nobody,
            parent.own * np.exp(heard - heard.max()),
            node.likelihood,
            np.exp(node.heard - node.heard.max()),
            same,
        )
        cells.linked[link.slots] += to_cells - link.to_cells
        parent.heard = heard + to_parent
        link.to_cells, link.to_parent = to_cells, to_parent
        return float(chance / (node.likelihood.max() + 1e-300))
