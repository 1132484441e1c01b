"""How many cells to ask about together: a forecast from the posterior and the queries left.

It is the state evolution of approximate message passing (Rangan 2011). A query about half of a
window adds J/4 to the precision of each cell's sum. J is the information in a reply whose count is
still uncertain by a quarter of the window's variance, so it grows as the cells come out.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.attacks.agenda import Agenda
from bitleak.adversary.attacks.worth import Gauge
from bitleak.adversary.belief.posterior import Posterior
from bitleak.adversary.belief.prior.shares import ALL, MEAN, NONE, VARIANCE
from bitleak.core.arrays import Floats, Ints
from bitleak.core.kernels.jit import inlined, kernel

_SAMPLED = 32  # The cells that stand for a window.
#: The rows that describe the cells to the kernels. _TOLD is the precision that replies have given,
#: and _BY_UNANIMITY the part of a cell's value that rests on its being all or nothing.
_VARIANCE, _TOLD, _DISTANCE, _GRAININESS, _VALUE, _LEAP = range(6)
_UNANIMITY, _BY_UNANIMITY, _SQUARED_SIZE = range(6, 9)


class Plan(NamedTuple):
    cells: Ints
    #: The people that each query about them should give away, over so many queries.
    people: float
    queries: float


class Forecast:
    """For windows that are made of the first cells of an agenda."""

    def __init__(self, posterior: Posterior, agenda: Agenda, gauge: Gauge) -> None:
        unit, cells = posterior.model.unit, posterior.cells
        variances, told = cells.summary[agenda.cells, VARIANCE], cells.precision[agenda.cells]
        rows = variances / unit**2, told * unit**2, agenda.distances, agenda.graininess
        # An amount that is not at a bound is far from it, and so is told from it all the sooner.
        leaps = np.ones(len(variances))
        if (agenda.graininess < 1).any():
            leaps = np.clip(rows[0] / (1.001 - agenda.graininess), 0, _usual_leap(posterior))
            leaps = np.maximum(tuning.LEAP * leaps, 1)
        # A cell that is all or nothing leaps by its whole size.
        whole = *cells.unanimity(agenda.cells), cells.sizes[agenda.cells] ** 2
        self._cells = np.array([*rows, agenda.values, leaps, *whole])
        self._noise = gauge.noise / unit**2
        noisiness = self._noise / (self._noise + tuning.MUCH_NOISE)
        self._aiming = gauge.most * np.interp(noisiness, (0, 1), tuning.AIMING)
        self._values, self._unit = agenda.values.cumsum(), unit
        self._posterior, self._agenda, self._gauge = posterior, agenda, gauge

    def people(self, sizes: Ints, queries: float) -> Floats:
        """Those whom a window of each size should give away in so many queries."""
        past = np.interp(sizes, tuning.PAST_WINDOWS, tuning.PAST)
        settings = self._noise, self._aiming * queries, past, tuning.GRAIN
        return np.asarray(self._values[sizes - 1] * _exposed_shares(self._cells, sizes, *settings))

    def by_luck(self, sizes: Ints, queries: float) -> Floats:
        """The same, with a row for each kind of luck, the worst first."""
        return np.array([self.people(sizes, luck * queries) for luck in tuning.LUCK])

    def measured(self, error: float) -> float:
        """Those whom all the cells should give away, once each is measured with this variance."""
        return float(_won(self._cells, self._unit**2 / error))

    @cached_property
    def widest(self) -> int:
        """The most cells that a window may have."""
        agenda, high = self._agenda, self._gauge.high
        wanted = int(np.searchsorted(self._values, agenda.at_stake)) + 1
        decodable = int(np.searchsorted(agenda.costs.cumsum(), tuning.WINDOW_NATS)) + 1
        most = min(len(agenda.worthwhile().cells), wanted, decodable)
        if high < math.inf:  # At a fixed threshold, a query can take in only so many.
            counts = np.abs(self._posterior.sums[agenda.cells]).cumsum()
            most = min(most, int(np.searchsorted(counts, tuning.FIXED_ROOM * abs(high))) + 1)
        return most

    def best_plan(self, left: int) -> Plan:
        """The window that should give away the most."""
        most, at_stake = self.widest, self._agenda.at_stake
        # With queries to spare, one small window after another gets as far for far less work.
        for size in (size for size in tuning.WINDOWS if size < most):
            if self._finishes(size, left * self._values[size - 1] / at_stake):
                most = size
                break
        sizes = window_sizes(most)
        people = self.by_luck(sizes, left)
        # Bad luck counts twice in the choice, or one run in six would get far fewer than usual.
        best = np.argmax(people.sum(axis=0) + people[0])
        size, queries = int(sizes[best]), float(left)
        while queries > 2 and self._finishes(size, queries / 1.5):
            queries /= 1.5
        return Plan(self._agenda.cells[:size], people[:, best].mean() / queries, queries)

    def _finishes(self, size: int, queries: float) -> bool:
        return bool(self.people(np.array([size]), queries) > tuning.DONE * self._values[size - 1])


def _usual_leap(posterior: Posterior) -> float:
    """The square of how far from a bound the amounts lie that have been found to be off it."""
    cells = posterior.cells
    means, variances = cells.summary[:, MEAN], cells.summary[:, VARIANCE]
    leaps = np.minimum(means, cells.tops - means) ** 2
    found = (cells.summary[:, [NONE, ALL]].sum(axis=1) < 0.5) & (leaps > 4 * variances)
    logs = np.log(leaps[found] / posterior.model.unit**2)
    first, worth = tuning.FIRST_LEAP
    return math.exp((logs.sum() + worth * math.log(first)) / (len(logs) + worth))


def window_sizes(most: int) -> Ints:
    steps = np.arange(math.log(most, tuning.WINDOW_STEP) + 1)
    return np.unique(np.minimum(tuning.WINDOW_STEP**steps + 1e-9, most).astype(np.int64))


@inlined
def _crosses(distance: float, gain: float) -> float:
    """The chance that the log odds between two neighbouring counts move this far."""
    return math.erfc((distance - gain / 2) / math.sqrt(2 * gain)) / 2


@inlined
def _variance_left(cells: Floats, i: int, gain: float, grain: float) -> float:
    """Of one cell's sum, once it has gained this precision. Whole numbers snap into place."""
    rest, grainy = cells[_VARIANCE, i] / (1 + cells[_VARIANCE, i] * gain), cells[_GRAININESS, i]
    loose = math.exp(-gain * cells[_LEAP, i] / grain)
    if cells[_UNANIMITY, i] > 0:
        loose += cells[_UNANIMITY, i] * (math.exp(-gain * cells[_SQUARED_SIZE, i] / grain) - loose)
    return float(rest * (1 - grainy + grainy * loose))


@inlined
def _yield(cells: Floats, i: int, gain: float) -> float:
    """The people that one cell should give away, if its sum gains this precision."""
    rest, grainy = cells[_VARIANCE, i] / (1 + cells[_VARIANCE, i] * gain), cells[_GRAININESS, i]
    settled = _crosses(cells[_DISTANCE, i], gain)
    at_once = _crosses(cells[_DISTANCE, i], gain * cells[_SQUARED_SIZE, i])
    settled += cells[_BY_UNANIMITY, i] * (at_once - settled)
    within = 1 / (1 + (3.84 * rest) ** 12)  # Of a number: 1.96 deviations in reach.
    return float(cells[_VALUE, i] * (grainy * settled + (1 - grainy) * within))


@kernel
def _won(cells: Floats, gain: float) -> float:
    people = 0.0
    for i in range(cells.shape[1]):
        # Less the precision that earlier replies have given already.
        people += _yield(cells, i, max(gain - cells[_TOLD, i], 1e-9))
    return people


@kernel
def _exposed_shares(
    cells: Floats, sizes: Ints, noise: float, queries: float, past: Floats, grain: float
) -> Floats:
    """For a window of each size, the share of its value that this many queries should bring out."""
    # The variance that the first so many cells add to the earlier replies.
    shares, asked = np.empty(len(sizes)), np.zeros(cells.shape[1] + 1)
    for i in range(cells.shape[1]):
        asked[i + 1] = asked[i] + cells[_VARIANCE, i] / 4 * (cells[_TOLD, i] * (noise + 1) > 0.3)
    for w, size in enumerate(sizes):
        stride = (size - 1) // _SAMPLED + 1
        weight, dropped = size / len(range(stride // 2, size, stride)), asked[-1] - asked[size]
        doubt, fresh, clearer = math.inf, 0.0, 0.0
        for _ in range(30):
            fresh = queries / 4 * (1 + 1 / size) ** 2 / (noise + doubt) + 1e-9
            # Earlier replies tell more too, once the cells that they share are known.
            clearer = past[w] * max((noise + asked[-1]) / (noise + dropped + doubt) - 1, 0.0)
            before, doubt = doubt, 0.0
            for i in range(stride // 2, size, stride):
                gain = fresh + clearer * cells[_TOLD, i]
                doubt += weight / 4 * _variance_left(cells, i, gain, grain)
            if noise + doubt > 0.995 * (noise + before):
                break
        won, total = 0.0, 1e-300
        for i in range(stride // 2, size, stride):
            won += _yield(cells, i, fresh + clearer * cells[_TOLD, i])
            total += cells[_VALUE, i]
        shares[w] = won / total
    return shares
