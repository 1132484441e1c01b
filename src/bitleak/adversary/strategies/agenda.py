"""Which cells are worth attacking now: what each may give away, and what that should cost."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from bitleak.adversary import tuning
from bitleak.adversary.inference.posterior import Posterior
from bitleak.adversary.inference.shares import ALL, ENTROPY, GUESS, NONE, RIGHT, VARIANCE
from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import Floats, Ints


class Agenda(NamedTuple):
    cells: Ints
    #: The people that each should give away, and the nats that there are to learn of it.
    values: Floats
    costs: Floats
    #: The log odds that each still has to gain.
    distances: Floats
    #: The chance that each is as much of one kind as a whole number is, and so can be read exactly.
    graininess: Floats
    #: The values of all cells together, listed or not.
    at_stake: float

    @classmethod
    def of(cls, briefing: Briefing, posterior: Posterior) -> Agenda:
        """All cells, in their own order."""
        return _prospects(briefing, posterior)

    def best(self) -> Agenda:
        """The most promising, best first."""
        ratios, most = self.values / self.costs, tuning.WINDOWS[-1]
        best = np.argpartition(-ratios, most)[:most] if len(ratios) > most else self.cells
        return self.only(best[np.lexsort((best, -ratios[best]))])

    def worthwhile(self) -> Agenda:
        """Cells that are worth far less than the best would only get in their way."""
        ratios = self.values / self.costs
        return self.only(slice(int(np.sum(ratios > min(ratios[0], 1) * tuning.WORTHWHILE)) or 1))

    def only(self, which: slice | Ints) -> Agenda:
        lists = self.values[which], self.costs[which], self.distances[which], self.graininess[which]
        return Agenda(self.cells[which], *lists, self.at_stake)


def people_sought(briefing: Briefing) -> Floats:
    if briefing.targets is None:
        return briefing.sizes.astype(float)
    aside = _aside(briefing.targets.sum(), briefing.sizes.sum())
    return np.asarray(briefing.targets + aside * briefing.sizes)


def counted_value(briefing: Briefing, posterior: Posterior, needed: float) -> int:
    """0, where those without the secret can be counted, and only they reach a count that tells."""
    having = posterior.sums.sum()
    too_few = having < min(tuning.ROOM_TO_COUNT * needed, briefing.sizes.sum() - having)
    return int(not (too_few and briefing.interface.counts == "either"))


def by_side(briefing: Briefing, people: Floats) -> Floats:
    """What it is worth to show that these people lack the secret (row 0), and have it (row 1)."""
    if briefing.protect == "both":
        return people
    sought = int(briefing.protect == "yes")
    weights = np.ones((2, 1))
    weights[1 - sought] = _aside(people[sought].sum(), people[1 - sought].sum())
    return np.asarray(people * weights)


def _aside(sought: float, others: float) -> float:
    """However many the others are, together they must not outweigh those who are sought."""
    return min(tuning.ASIDE, tuning.ALL_ASIDE * sought / (others + 1e-30))


def _prospects(briefing: Briefing, posterior: Posterior) -> Agenda:
    cells, numeric = posterior.cells, bool(briefing.interface.scale.tolerance)
    summary, costs = cells.summary, cells.summary[:, ENTROPY]
    chances, sought = summary[:, [NONE, ALL]].T, people_sought(briefing)
    graininess = chances.sum(axis=0) if numeric else np.ones(len(costs))
    # The chance of being wrong that would count as sure (docs/audit.md), for "no" and for "yes".
    bearable = 0.1 * np.array(cells.share)[:, None]
    if numeric:
        # A guess at a bound may be right about most people, and then takes more to be sure of.
        bearable = np.r_[np.minimum(2 * bearable, tuning.NUMERIC_DOUBT), [[tuning.NUMERIC_DOUBT]]]
        wrong, alone = np.tile(np.maximum(1 - summary[:, RIGHT], 0), (3, 1)), cells.sizes == 1
        chances = np.r_[chances, [alone * (1 - graininess)]]
        costs = (
            np.maximum(costs - math.log(tuning.NUMERIC_WIDTH * tuning.QUANTA), 0) + wrong[0] * alone
        )
    else:
        chances = by_side(briefing, chances * sought) / sought
        if briefing.goal != "exposed":
            unexplained = np.array([cells.rate, 1 - cells.rate])
            news = unexplained > bearable
            unexplained *= 1 if briefing.goal else tuning.PATTERN_SLACK
            bearable = np.where(news, np.minimum(bearable, 0.1 * unexplained), bearable)
            chances *= np.where(news | (not briefing.goal), 1, tuning.ASIDE)
        wrong = np.array([summary[:, GUESS], 1 - summary[:, GUESS]])
    if briefing.among:
        # A cell that is known to hold too many exceptions would keep its value on for ever.
        spare = np.floor(bearable * tuning.MARGIN * cells.sizes) + 0.5 - wrong * cells.sizes
        within = 2 * ndtr(spare / np.sqrt(summary[:, VARIANCE] + 1e-9))
        chances = np.where(cells.sizes > 1, np.minimum(chances, within), chances)
    doubts = wrong / bearable / tuning.MARGIN
    # With queries to spare it makes certain of the sure, and then learns all other sums.
    gains = chances * np.where(doubts > 1, 1, tuning.ASIDE**2 * doubts) + 1e-30
    distances = np.where(
        doubts > 1, np.log(np.maximum(doubts, 1) / np.maximum(1 - wrong, 0.01)), tuning.FURTHER
    )
    rest = summary[:, VARIANCE] / (summary[:, VARIANCE] + posterior.model.unit**2)
    costs = costs + tuning.LAST_NATS
    onward = posterior.onward * costs * (doubts > 1).all(axis=0)
    values = sought * np.maximum(gains.sum(axis=0), onward)
    values += tuning.ASIDE**3 * rest
    return Agenda(
        np.arange(len(costs)),
        values,
        costs,
        (gains * distances).sum(axis=0) / gains.sum(axis=0),
        graininess,
        float(values.sum()),
    )
