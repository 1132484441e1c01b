"""Which cells are worth attacking now: what each may give away, and what that should cost."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.inference.posterior import Posterior
from bitleak.adversary.inference.shares import ALL, ENTROPY, GUESS, NONE, RIGHT, VARIANCE
from bitleak.adversary.roles import Briefing
from bitleak.adversary.strategies.worth import Gauge, capacity
from bitleak.core.arrays import Floats, Ints


class Agenda(NamedTuple):
    """The most promising cells, best first."""

    cells: Ints
    #: The people that each should give away, and the nats that there are to learn of it.
    values: Floats
    costs: Floats
    #: What there is to learn of all the cells that may still give someone away.
    total_cost: float

    @classmethod
    def of(cls, briefing: Briefing, posterior: Posterior) -> Agenda:
        values, costs = _prospects(briefing, posterior)
        ratios, most = values / costs, tuning.WINDOWS[-1]
        best = np.argpartition(-ratios, most)[:most] if len(ratios) > most else np.arange(len(ratios))
        best = best[np.lexsort((best, -ratios[best]))]
        return cls(best, values[best], costs[best], float(costs @ (ratios > tuning.WORTHWHILE)))

    def first(self, count: int) -> Agenda:
        return Agenda(self.cells[:count], self.values[:count], self.costs[:count], self.total_cost)


def people_sought(briefing: Briefing) -> Floats:
    if briefing.targets is None:
        return briefing.sizes.astype(float)
    return np.asarray(briefing.targets + tuning.ASIDE * briefing.sizes)


def side_weights(briefing: Briefing) -> Floats:
    """How much it matters to show that someone lacks the secret, and that they have it."""
    return np.array([tuning.ASIDE if briefing.protect == other else 1 for other in ("yes", "no")])


def _prospects(briefing: Briefing, posterior: Posterior) -> tuple[Floats, Floats]:
    cells, numeric = posterior.cells, bool(briefing.interface.scale.tolerance)
    summary, costs = cells.summary, cells.summary[:, ENTROPY]
    chances = summary[:, [NONE, ALL]].T
    # The chance of being wrong that would count as sure (docs/scores.md), for "no" and for "yes".
    bearable = 0.1 * np.array(cells.share)[:, None]
    if numeric:
        # A guess at a bound may be right about most people, and then takes more to be sure of.
        bearable = np.minimum(2 * bearable, tuning.NUMERIC_DOUBT)
        wrong, alone = 1 - summary[:, RIGHT], cells.sizes == 1
        doubts = np.r_[wrong / bearable, [wrong / tuning.NUMERIC_DOUBT]]
        chances = np.r_[chances, [alone * (1 - chances.sum(axis=0))]]
        costs = np.maximum(costs - math.log(tuning.NUMERIC_WIDTH * tuning.QUANTA), 0) + wrong * alone
    else:
        chances = chances * side_weights(briefing)[:, None]
        if briefing.goal != "exposed":
            unexplained = np.array([cells.rate, 1 - cells.rate])
            news = unexplained > bearable
            bearable = np.where(news, np.minimum(bearable, 0.1 * unexplained), bearable)
            chances *= np.where(news | (not briefing.goal), 1, tuning.ASIDE)
        doubts = np.array([summary[:, GUESS], 1 - summary[:, GUESS]]) / bearable
    # With queries to spare it makes certain of the sure, and then learns all other sums.
    gains = np.where(doubts > tuning.MARGIN, 1, tuning.ASIDE**2 * np.minimum(doubts, 1))
    rest = tuning.ASIDE**4 * summary[:, VARIANCE] / posterior.model.unit**2
    values = people_sought(briefing) * (chances * gains).sum(axis=0) + rest / (1 + rest * 1e6)
    return values, costs + tuning.LAST_NATS


class Plan(NamedTuple):
    """The cells to ask about together."""

    agenda: Agenda
    covariance: Floats
    #: The nats that each query about them should yield, and the people.
    nats: float
    people: float


def plan(
    briefing: Briefing, posterior: Posterior, agenda: Agenda, gauge: Gauge, left: int
) -> Plan:
    """As many cells as the queries that are left can settle.

    A query about more cells tells more, but only once they all come out together. So the cells'
    joint entropy has to fit into what those queries can tell.
    """
    count = np.arange(1, len(agenda.cells) + 1)
    variances = posterior.cells.summary[agenda.cells, VARIANCE].cumsum() * (1 + 1 / count) ** 2 / 4
    nats = capacity(gauge, tuning.AIMING * variances)
    budget = left * nats * np.interp(nats, *tuning.EFFICIENCY)
    # With queries to spare, a small window gets as far for far less work.
    enough = [size for size in tuning.WINDOWS if budget[:size][-1] > tuning.SPARE * agenda.total_cost]
    most = min([*enough, len(count)])
    # Cells that are worth far less than the best would only get in their way.
    ratios = agenda.values / agenda.costs
    most = min(most, int(np.sum(ratios > ratios[0] * tuning.ASIDE * 2)) or 1)
    if briefing.enough is not None and ratios[0] > tuning.WORTHWHILE:
        most = min(most, _cells_for(briefing, posterior, agenda))
    costs = agenda.costs.cumsum()
    most = min(most, _last(tuning.SHARED_AT_MOST * costs <= budget))
    covariance = posterior.joint.law(agenda.cells[:most]).covariance
    spread = np.sqrt(np.maximum(covariance.diagonal(), 1e-12))
    correlation = covariance / spread / spread[:, None] + tuning.LEAST_UNSHARED * np.eye(most)
    try:
        shared = np.log(np.linalg.cholesky(correlation).diagonal())
    except np.linalg.LinAlgError:
        shared = np.zeros(most)
    joint = np.maximum(agenda.costs[:most] + shared, 0).cumsum()
    size = _last(joint <= budget[:most])
    people = agenda.values[:size].sum() / agenda.costs[:size].sum() * nats[size - 1]
    return Plan(agenda.first(size), covariance[:size, :size].copy(), nats[size - 1], people)


def _cells_for(briefing: Briefing, posterior: Posterior, agenda: Agenda) -> int:
    """In a plan: how many cells should take it over the limit."""
    assert briefing.enough is not None
    wanted = tuning.OVERSHOOT * (briefing.enough + 1)
    return int(np.searchsorted(agenda.values.cumsum(), wanted)) + 1


def _last(fits: np.ndarray) -> int:
    """The length of the longest stretch from the start that fits, but at least 1."""
    return int(np.flatnonzero(fits).max(initial=0)) + 1
