"""Queries whose one reply may settle people: about one cell, or about a small sum of amounts.

A sum under two tolerances puts all of its people within reach of one guess.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import gammainc, softmax

from bitleak.adversary import tuning
from bitleak.adversary.attacks.agenda import people_sought
from bitleak.adversary.attacks.history import History
from bitleak.adversary.attacks.pool import Pool
from bitleak.adversary.attacks.situation import Situation
from bitleak.adversary.belief.brackets import noise_limits
from bitleak.adversary.belief.posterior import Posterior
from bitleak.adversary.belief.prior.shares import NONE, VARIANCE
from bitleak.core.arrays import Floats, Ints
from bitleak.interfaces.description import Interface
from bitleak.interfaces.exchange import Queries

#: Each is a chance, as a rate, that one more person spoils a small sum.
_HAZARDS = np.geomspace(1e-4, 3, 32)


def cells_alone(now: Situation, least: float, count: int) -> Queries | None:
    """A query for each cell that one reply settles, if the queries left are enough for all.

    Otherwise only for the lone amounts that are worth more than `least`.
    """
    posterior, agenda, sizes = now.posterior, now.agenda, now.briefing.sizes
    interface = now.briefing.interface
    tolerance, error = interface.scale.tolerance, _reply_error(interface, posterior)
    if interface.answers != "value" or not interface.additive or error > (tolerance or 0.5):
        return None
    # One reply each, or a cell that it leaves open could take up all the queries.
    readable = (sizes > interface.refuses) & ~posterior.repeats.asked_alone
    unknown = posterior.cells.summary[:, VARIANCE] > tuning.KNOWN * posterior.model.unit**2
    reads_sums = not (tolerance and error)
    if reads_sums and unknown.sum() <= now.left and readable[unknown].all():
        wanted = unknown[agenda.cells]
    elif tolerance:
        wanted = (agenda.values > least) & (sizes[agenda.cells] == 1)
    else:  # One reply about a set can settle several counts.
        return None
    cells = np.sort(agenda.cells[wanted & readable[agenda.cells]][:count])
    return Queries.of(cells, np.eye(len(cells))) if len(cells) else None


def _rounding(interface: Interface) -> float:
    return interface.additive.round if interface.additive else 0


def _reply_error(interface: Interface, posterior: Posterior) -> float:
    """How far a reply may well be from its sum."""
    least, most = noise_limits(interface)
    error = min((most - least + _rounding(interface)) / 2, 1.96 * math.sqrt(interface.error[1]))
    return error + 1.96 * math.sqrt(posterior.blur)


class Outright:
    """A sum is taken to be small no more often than the belief or the replies so far suggest."""

    def __init__(self, now: Situation, history: History) -> None:
        briefing, posterior, agenda = now.briefing, now.posterior, now.agenda
        interface, sizes = briefing.interface, briefing.sizes
        scale, error = interface.scale, _reply_error(interface, posterior)
        self._lowest, self._reads_one = scale.bounds[0], error <= scale.tolerance
        highest_reply = 2 * scale.tolerance - error
        #: The most that a sum may be, if its reply is to show that it is small.
        self._small = max(highest_reply, _rounding(interface) / 2) * (highest_reply >= 0)

        at, self._open = agenda.cells, np.zeros(len(sizes))
        chances = np.where(sizes[at] == 1, 1, posterior.cells.summary[at, NONE] + 1e-9)
        self._open[at] = np.minimum(agenda.values / chances, people_sought(briefing)[at])

        records = np.array(history.records)
        spoiled = np.array(history.shown) - self._lowest * records > highest_reply
        risks = np.outer(_HAZARDS, records) + 1e-300
        logs = np.where(spoiled, np.log(-np.expm1(-risks)), -risks).sum(axis=1)
        self._hazards = softmax(logs)

    def people(self, pool: Pool) -> Floats:
        """Those whom each form's reply should settle."""
        means = np.maximum(pool.means - self._lowest * pool.records, 1e-3 * self._small) + 1e-9
        rates = means / (pool.variances + 1e-100)
        believed = gammainc(means * rates, self._small * rates)
        so_far = np.exp(-np.outer(pool.records, _HAZARDS)) @ self._hazards
        chances = np.minimum(believed, so_far) * (self._small > 0)
        chances = np.maximum(chances, (pool.records == 1) * self._reads_one)
        return np.asarray(pool.sets.sums(self._open) * chances)

    def suppose(self, asked: Ints) -> None:
        """The page's next query goes for other people."""
        self._open[asked] = 0
