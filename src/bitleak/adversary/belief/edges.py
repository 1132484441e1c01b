"""Where an interface lets one person more be seen: the paper's threshold, without its noise."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from bitleak.adversary import tuning
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.interfaces.channel import Channel
from bitleak.interfaces.description import Interface
from bitleak.interfaces.steps import AddNoise, FixedStep, Round, Step

_MOST_COUNTS = 4096  # That are compared with their neighbours.


class Edges(NamedTuple):
    """An edge at n lies between the true counts n and n + 1."""

    #: The sharpest edges, in order. Those from `repeat` on come again every `period`.
    counts: Ints
    repeat: int = 0
    period: int = 1
    #: The nats that one reply at such an edge tells of a 50:50 secret. 0 where there is none.
    strength: float = 0.0
    #: With bits, the threshold that shows the first of them best.
    threshold: float = math.nan
    #: Under noise that is keyed on the people counted: the nats in whether a reply has changed.
    keyed: float = 0.0

    @property
    def sharp(self) -> bool:
        """Whether replies are worth comparing in whole numbers."""
        return bool(self.strength or self.keyed)

    @property
    def endless(self) -> bool:
        return bool((self.counts >= self.repeat).any())

    def next_from(self, count: float) -> float:
        """The first at or above this count. Infinite if there is none."""
        place = bisect_left(self.counts, count)
        if place < len(self.counts):
            return float(self.counts[place])
        again = self.counts[self.counts >= self.repeat]
        return float(
            (again + np.ceil((count - again) / self.period) * self.period).min(initial=math.inf)
        )

    def at(self, counts: Floats) -> Bools:
        """Whether one lies just above each of these."""
        past = counts[..., None] - self.counts
        again = (self.counts >= self.repeat) & (past > 0) & (past % self.period == 0)
        return np.asarray((again | (past == 0)).any(axis=-1))

    def near(self, low: float, high: float) -> bool:
        """Whether one lies between these two counts."""
        return self.next_from(low) < high


class _RoundHalvesAtRandom(Round):
    """Some systems take halves to the even multiple, and call that rounding all the same."""

    def outcomes(self, numbers: Floats) -> tuple[Floats, Floats]:
        ways = np.c_[self(numbers), np.round(numbers / self.period) * self.period]
        return ways, np.full(ways.shape, 0.5)


def either_way(steps: Sequence[Step]) -> list[Step]:
    """The steps, allowing for either way to round a true count's half."""
    for at, step in enumerate(steps):
        if not isinstance(step, FixedStep):
            break
        if isinstance(step, Round) and step.period % 2 == 0:
            return [*steps[:at], _RoundHalvesAtRandom(step.period), *steps[at + 1 :]]
    return list(steps)


@lru_cache(maxsize=16)
def channel_of(interface: Interface) -> Channel:
    """The interface's table of outcomes, with halves that go either way."""
    steps = either_way(interface.steps)
    periods = [2 * step.period for step in steps if isinstance(step, _RoundHalvesAtRandom)]
    return Channel.of(steps, *periods) if periods else interface.channel


@lru_cache(maxsize=16)
def edges_of(interface: Interface) -> Edges:
    nowhere, additive = Edges(np.empty(0, np.int64)), interface.additive
    noisy = additive and additive.noise.sd > 0 and interface.keyed != "counted"
    if interface.scale.tolerance or noisy or interface.sparse:
        return nowhere
    channel = channel_of(interface)
    counts = np.arange(len(channel.below))
    if interface.answers == "fixed":
        counts = np.arange(max(int(interface.fixed), 0) + len(counts) + channel.below.shape[1])
    tops = [int(step.top) for step in interface.steps if not isinstance(step, AddNoise)]
    if len(counts) > _MOST_COUNTS:
        counts = np.unique(np.r_[counts[:: len(counts) // _MOST_COUNTS + 1], tops]).astype(int)
    told, thresholds = np.array([_told(interface, channel, count) for count in counts.tolist()]).T
    keyed = 0.0
    if interface.keyed == "counted" and not interface.deterministic:
        large = channel.masses[-1]
        alike = float(large @ large) if interface.answers == "value" else 0.5
        keyed = _information(np.array([[1, 0], [alike, 1 - alike]]))
    if (strength := float(told.max())) < tuning.WEAKEST_EDGE:
        return nowhere._replace(keyed=keyed)
    sharpest = np.flatnonzero(told > tuning.NEARLY_AS_SHARP * strength)
    repeat = len(counts) if interface.answers == "fixed" else len(channel.below) - channel.period
    return Edges(counts[sharpest], repeat, channel.period, strength, thresholds[sharpest[0]], keyed)


def _told(interface: Interface, channel: Channel, count: int) -> tuple[float, float]:
    """The nats that a reply tells of whether the count is this or the next, and the threshold."""
    first = len(channel.below) - channel.period
    rows = [n if n < first else first + (n - first) % channel.period for n in (count, count + 1)]
    shift = round(1 / channel.spacing)
    numbers = np.zeros((2, channel.below.shape[1] - 1 + shift))
    numbers[0, : -shift or None], numbers[1, shift:] = np.diff(channel.below[rows])
    shown = np.r_[count + channel.start + channel.spacing * np.arange(numbers.shape[1]), 0]
    numbers = np.c_[numbers, channel.zeroed[rows]]
    if channel.grain >= 1:  # A zeroed count looks like any other 0.
        numbers[:, -1] = numbers[:, shown == 0].sum(axis=1)
        numbers[:, np.flatnonzero(shown == 0)[:-1]] = 0
    if interface.answers == "value":
        return _information(np.c_[numbers, channel.withheld[rows]]), math.nan
    order = np.argsort(shown, kind="stable")
    gaps = np.abs(np.subtract(*numbers[:, order].cumsum(axis=1)))
    threshold = shown[order][gaps.argmax()] + channel.spacing / 2
    threshold = interface.fixed if interface.answers == "fixed" else threshold
    sides = numbers @ np.c_[shown <= threshold, shown > threshold]
    return _information(np.c_[sides, channel.withheld[rows]]), threshold


def _information(chances: Floats) -> float:
    """In a reply that has the chances of one of two rows, each as likely as the other."""
    chances = np.maximum(chances, 0)
    return float(entr(chances.mean(axis=0)).sum() - entr(chances).sum() / 2)
