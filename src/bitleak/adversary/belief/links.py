"""Replies that are compared with an earlier one, in whole numbers, by belief propagation.

A query's count is that of its nearest earlier query, plus a short difference. So a step is as sharp
as it really is. Under keyed noise, the difference counts nobody or else the draw is new.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.cells import CellBeliefs
from bitleak.adversary.belief.edges import Edges
from bitleak.adversary.belief.joint import added_rows
from bitleak.adversary.belief.messages import REACH, SPAN, exchange
from bitleak.adversary.belief.prior.shares import MEAN, VARIANCE
from bitleak.adversary.belief.replies import (
    HIGH,
    LEAST,
    LOW,
    MOST,
    PRECISION,
    PULL,
    ReplyModel,
    weigh_all,
)
from bitleak.adversary.belief.window import NUMBER
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.interfaces.exchange import Queries

_POWERS = np.vander(np.arange(float(SPAN)), 3, increasing=True)
_DOUBT, _CELLS = 2, 3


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
    link: CountLink | None = None
    children: int = 0
    #: Of its count, as of the last `_review`.
    mean: float = 0.0
    variance: float = 0.0


def _root(nodes: list[Node], means: Floats, variances: Floats) -> None:
    """For queries that are in the joint law: what that says of each count, but for its reply."""
    away = np.add.outer([node.first for node in nodes] - means, np.arange(SPAN))
    logs = -(away**2) / (variances[:, None] + tuning.SOFTENING) / 2
    priors = np.exp(logs - logs.max(axis=1, keepdims=True)) + 1e-9
    for node, prior in zip(nodes, priors, strict=True):
        node.own = node.likelihood * prior


def _review(nodes: list[Node]) -> None:
    """Work out each one's mean and variance."""
    own, heard = np.reshape([(node.own, node.heard) for node in nodes], (-1, 2, SPAN)).swapaxes(
        0, 1
    )
    chances = own * np.exp(heard - heard.max(axis=1, keepdims=True)) + 1e-300
    for node, (total, first, second) in zip(nodes, (chances @ _POWERS).tolist(), strict=True):
        node.mean = node.first + first / total
        node.variance = max(second / total - (first / total) ** 2, 0.0)


@dataclass(eq=False)
class CountLink:
    parent: Node
    cells: Ints
    #: For each count of each cell: its slot, and how far it is from the usual difference.
    starts: Ints
    slots: Ints
    moves: Ints
    #: Where each cell's count of nobody is among those, and the reply's chance if all have that.
    nobody: Ints
    if_nobody: Floats
    #: The log messages that it last sent, and whether they changed much then.
    to_cells: Floats
    to_parent: Floats
    changed: bool = True

    @property
    def suspects(self) -> bool:
        """Whether it says that some of its cells count someone."""
        return bool(self.to_cells[self.nobody].min(initial=0) < -tuning.TELLING)


class Links:
    def __init__(self, model: ReplyModel, edges: Edges, cells: CellBeliefs, keyed: bool) -> None:
        self._model, self._edges, self._cells, self._keyed = model, edges, cells, keyed
        self._marks = np.zeros(len(cells.sizes))
        #: What each cell adds to a difference: the people who should lack the secret and have it,
        #: its _DOUBT, and 1 to count its _CELLS.
        self._weights = np.empty((0, 4))
        #: Queries that the next may be tied to, the latest to be of use last.
        self.nodes: list[Node] = []
        #: Linked queries whose messages may still change.
        self._linked: list[Node] = []
        self.made = 0
        #: The latest queries, linked or not.
        self.recent: deque[Node] = deque(maxlen=tuning.OPEN_LINKS)
        #: Then each group is a test of its own, and is best compared with nobody.
        self._zero_shown = not keyed and edges.near(0, 1)
        exact, channel = np.eye(SPAN)[SPAN // 2], model.channel
        # Under keyed noise, all counts of nobody share one draw, so the first has to be a parent.
        certain = max(channel.masses[0].max(), channel.withheld[0], channel.zeroed[0]) > 0.999
        self._empty = [
            Node(-1, np.empty(0, np.int64), counted, np.empty(0), 0.0, -SPAN // 2, exact, exact)
            for counted in (0, 1)
            if certain or not keyed
        ]

    @property
    def parents(self) -> list[Node]:
        """With the query about nobody, whose count is known."""
        return self._empty + self.nodes

    @property
    def _open(self) -> list[tuple[Node, CountLink]]:
        return [(node, node.link) for node in self._linked if node.link]

    @property
    def open_cells(self) -> Ints:
        return np.concatenate([np.empty(0, np.int64), *(link.cells for _, link in self._open)])

    def suspects(self) -> Ints:
        """For each cell, the latest query to say that someone in a group with it counts. Or -1."""
        numbers = np.full(len(self._marks), -1)
        for node, link in self._open:
            if link.suspects:
                numbers[link.cells] = node.number
        return numbers

    def open_page(self) -> None:
        """Weigh the cells for the queries that are about to be taken."""
        cells = self._cells
        means, variances = cells.summary[:, MEAN], cells.summary[:, VARIANCE]
        # A link knows nothing of how the joint law has tied these cells to each other.
        tied = 1 + tuning.TIED * cells.precision * variances
        # One cell alone never makes a difference too long.
        doubt = np.minimum(variances * tied, 0.9 * tuning.SHORT) + 1e-4
        doubt[cells.slots < 0] = 2 * tuning.SHORT
        self._weights = np.column_stack([cells.sizes - means, means, doubt, np.ones(len(means))])

    def may_tell(self, queries: Queries) -> Bools:
        """Where all seems known, a reply goes to the joint law, which may overrule the links."""
        variances = self._cells.summary[:, VARIANCE]
        earlier = sum(variances[node.cells].sum() for node in self.nodes)
        doubted = queries.weights @ variances[queries.groups] + earlier > tuning.KNOWN
        return np.asarray(doubted | self._keyed)

    def take(self, node: Node, mean: float, variance: float) -> bool:
        """Tie a query to an earlier one, if that helps. The moments are the joint law's for it."""
        parent = self._nearest(node)
        if parent and self._helps(node, parent):
            self._tie(node, parent)
            assert node.link
            self._break_loops(node, node.link)
            self._linked = [*self._linked[1 - tuning.OPEN_LINKS :], node]
            self.made += 1
            parent.children += 1
            self.nodes.sort(key=lambda other: other is parent)
        else:
            least, most = node.reply[[LEAST, MOST]]
            moved = weigh_all(self._model, node.reply[None], *np.array([[mean], [variance]]))[0, 0]
            centre = (least + most) / 2 if most - least < SPAN else mean + moved * variance
            self._place(node, round(centre) - SPAN // 2)
            _root([node], np.array([mean]), np.array([variance]))
        _review([node])
        self.nodes = [*self.nodes[-tuning.PARENTS :], node]
        self.recent.append(node)
        return node.link is not None

    def trade(self, rows: Floats, means: Floats, variances: Floats, blur: float) -> None:
        """Trade with the joint law's live rows, whose counts have these moments without them."""
        row_of = {number: row for row, number in enumerate(rows[:, NUMBER].tolist())}
        roots = [node for node in self.nodes if node.number in row_of]
        at = [row_of[node.number] for node in roots]
        _root(roots, means[at], variances[at] + blur)
        _review(roots)
        for node, row in zip(roots, at, strict=True):
            mean, variance = means[row], variances[row]
            if self._edges.strength and variance < (SPAN / 12) ** 2 and node.heard.any():
                precision = 1 / (node.variance + self._model.least_variance) - 1 / variance
                if precision > rows[row, PRECISION]:  # Its children say more than its own reply.
                    pull = node.mean * (precision + 1 / variance) - mean / variance
                    rows[row, [PRECISION, PULL]] = precision, pull

    def propagate(self) -> None:
        """One pass from the latest link to the earliest, and back over those that changed."""
        for node in self._linked[::-1]:
            self._send(node)
        for node, link in self._open:
            if link.changed:
                self._send(node)
        _review(self.nodes)
        variances = self._cells.summary[:, VARIANCE]
        self._linked = [
            node
            for node, link in self._open
            if link.changed or variances[link.cells].max(initial=0) > tuning.KNOWN
        ]

    def _distances(self, node: Node, others: list[Node]) -> Floats:
        """For each column of `_weights`, its total over the cells by which each other differs."""
        every = np.concatenate([node.cells, *(other.cells for other in others)])
        lengths = [len(node.cells), *(len(other.cells) for other in others)]
        self._marks[node.cells] = 2
        signs, places = 1 - self._marks[every], np.repeat(np.arange(len(lengths)), lengths)
        self._marks[node.cells] = 0
        sums = added_rows(self._weights, every, signs, places, len(lengths))
        return np.asarray(sums[1:] - sums[0]).T

    def _nearest(self, node: Node) -> Node | None:
        """The best parent, of those from which it differs little enough."""
        others = [other for other in self.parents if other.counted == node.counted]
        distances = self._distances(node, others)
        doubts = distances[_DOUBT]
        near = np.flatnonzero(doubts <= tuning.SHORT)
        if not len(near):
            return None
        # A parent whose count is known hands all of the reply to the cells, if any is in doubt.
        # Among those the plainest wins, so that a base which is off by one hears of it.
        ranks = np.minimum([other.variance for other in others], 1) * bool(self._edges.strength)
        ranks *= ranks > tuning.PINNED
        ranks += tuning.EACH_CELL * distances[_CELLS]
        ranks += doubts + tuning.SHORT * (doubts < tuning.PINNED)
        if self._keyed:
            # Where the difference may count nobody, the two may be one draw: not two replies.
            counted = distances[node.counted]
            alike = np.array([other.shown == node.shown != 0 for other in others], bool)
            ranks += np.minimum(counted, 1) / 2 - 4 * tuning.SHORT * (alike & (counted < 1))
        if self._zero_shown:
            ranks[[other.number < 0 for other in others]] = -math.inf
        # Loops are dear to look for, so that stops at the first parent which makes none.
        for place in near[ranks[near].argsort(kind="stable")]:
            if not self._undoes(node, others[place]):
                break
            ranks[place] += tuning.SHORT
        return others[int(near[ranks[near].argmin()])]

    def _undoes(self, node: Node, other: Node) -> bool:
        """Whether it differs by doubtful cells of the other's own link, which makes a loop."""
        if other.link is None or other.variance <= tuning.KNOWN:
            return False
        self._marks[node.cells] = 1
        self._marks[other.cells] -= 1
        shared = other.link.cells[self._marks[other.link.cells] != 0]
        self._marks[node.cells] = self._marks[other.cells] = 0
        return bool(self._cells.summary[shared, VARIANCE].sum() > tuning.KNOWN)

    def _difference(self, node: Node, parent: Node) -> tuple[Ints, Ints, Floats]:
        """Its cells, their signs, and how many of each the query should count."""
        cells = np.setxor1d(node.cells, parent.cells, assume_unique=True)
        self._marks[node.cells] = 2
        signs = self._marks[cells].astype(np.int64) - 1
        self._marks[node.cells] = 0
        return cells, signs, self._weights[cells, node.counted]

    def _helps(self, node: Node, parent: Node) -> bool:
        """Whether the link can say more than the joint law would."""
        if self._keyed:
            return True
        shown_exactly = node.reply[LEAST] == node.reply[MOST] and parent.number >= 0
        if shown_exactly or parent.variance > tuning.VAGUEST_PARENT:
            return False
        cells, signs, means = self._difference(node, parent)
        mean = parent.mean + float(signs @ means)
        spread = self._cells.summary[cells, VARIANCE].sum()
        reach = 3 * math.sqrt(parent.variance + spread) + 1
        # Many cells that are each nearly known would tie the links into loops.
        short = (
            len(cells) <= max(tuning.GROUP, len(node.cells) / 2) and 4 * math.sqrt(spread) < REACH
        )
        within = node.reply[LEAST] < mean + REACH / 2 and mean - REACH / 2 < node.reply[MOST]
        return short and within and self._edges.near(mean - reach, mean + reach)

    def _break_loops(self, node: Node, link: CountLink) -> None:
        """Two links that share doubtful cells would talk each other into certainty.

        A sibling that is nearer to the new query becomes its child, so halving a group makes no
        loop. Any other such link says no more than it has said.
        """
        self._marks[link.cells] = self._cells.summary[link.cells, VARIANCE] > tuning.KNOWN
        shared = [
            (other, old, np.count_nonzero(self._marks[old.cells])) for other, old in self._open
        ]
        self._marks[link.cells] = 0
        for other, old, count in shared:
            if count and old.parent is link.parent:
                (distance,) = self._distances(node, [other])[_DOUBT]
                if tuning.KNOWN < distance < self._weights[old.cells, _DOUBT].sum():
                    self._cells.linked[old.slots] -= old.to_cells
                    old.parent.heard -= old.to_parent
                    self._tie(other, node)
                    continue
            if count > 1 and link.suspects:
                self._linked.remove(other)

    def _tie(self, node: Node, parent: Node) -> None:
        cells, signs, means = self._difference(node, parent)
        sizes, usual = self._cells.sizes[cells], means.round().astype(np.int64)
        if node.link is None:
            self._place(node, parent.first + int(signs @ usual))
        starts = np.append(0, np.cumsum(sizes + 1))
        member = np.repeat(np.arange(len(cells)), sizes + 1)
        holders = np.arange(starts[-1]) - starts[member]
        counts = holders if node.counted else sizes[member] - holders
        moves = signs[member] * (counts - usual[member])
        moves[member == 0] += parent.first + signs @ usual - node.first
        keyed = self._keyed and parent.number >= 0
        node.link = CountLink(
            parent,
            cells,
            starts,
            self._cells.slots[cells][member] + holders,
            moves,
            np.flatnonzero(counts == 0),
            self._if_same_draw(node, parent) if keyed else np.empty(0),
            np.zeros(starts[-1]),
            np.zeros(SPAN),
        )
        self._send(node)

    def _if_same_draw(self, node: Node, parent: Node) -> Floats:
        """For each count of the parent, the chance of this reply if it has the parent's draw."""
        if not (np.isinf(node.shown) and np.isinf(parent.shown)):
            return np.full(SPAN, float(np.array_equal(node.shown, parent.shown, equal_nan=True)))
        low = max(node.reply[LOW], parent.reply[LOW])
        high = max(min(node.reply[HIGH], parent.reply[HIGH]), low)
        return np.asarray(self._chances(low, high, parent.first) / (parent.likelihood + 1e-300))

    def _place(self, node: Node, first: int) -> None:
        node.first = first
        node.likelihood = self._chances(node.reply[LOW], node.reply[HIGH], first)

    def _chances(self, low: float, high: float, first: int) -> Floats:
        counts = first + np.arange(SPAN)
        chances = self._model.channel.chances(low, high, np.maximum(counts, 0))
        return np.asarray(chances * (counts >= 0))

    def _send(self, node: Node) -> None:
        link, cells = node.link, self._cells
        assert link
        change = exchange(
            (cells.unlinked, cells.linked, link.to_cells),
            (link.starts, link.slots, link.moves, link.nobody),
            (link.parent.own, link.parent.heard, link.to_parent),
            (node.own, node.heard, node.likelihood, link.if_nobody),
        )
        link.changed = change > tuning.TELLING
