"""Which cells are worth attacking now: what each may give away, and what that should cost."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from bitleak.adversary import tuning
from bitleak.adversary.belief.posterior import Posterior
from bitleak.adversary.belief.prior.shares import ALL, ENTROPY, GUESS, NONE, RIGHT, VARIANCE
from bitleak.adversary.belief.sureness import bearable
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
    #: The part of each one's value that lies in showing that its people have the secret.
    having: Floats
    #: The values of all cells together, listed or not.
    at_stake: float

    @classmethod
    def of(cls, briefing: Briefing, posterior: Posterior, onward: Floats | None = None) -> Agenda:
        """All cells, in their own order.

        Where this is one value of many, `onward` is the people whom a nat about each cell gives
        away, if the other values are asked about next.
        """
        return _prospects(briefing, posterior, slice(None), onward)

    def best(self) -> Agenda:
        """The most promising, best first."""
        ratios, most = self.values / self.costs, tuning.WINDOWS[-1]
        best = np.argpartition(-ratios, most)[:most] if len(ratios) > most else self.cells
        return self.only(best[np.lexsort((best, -ratios[best]))])

    def ranking(self) -> Ints:
        """The places of those of any value, best first."""
        order = np.argsort(-self.values / self.costs, kind="stable")
        return np.asarray(order[self.values[order] > 0])

    def bought(self, nats: float) -> float:
        """The people whom it gives away to learn this much, of the first cells."""
        costs, values = (np.append(0, own.cumsum()) for own in (self.costs, self.values))
        return float(np.interp(nats, costs, values))

    def worthwhile(self) -> Agenda:
        """Cells that are worth far less than the best would only get in their way."""
        ratios = self.values / self.costs
        return self.only(slice(int(np.sum(ratios > min(ratios[0], 1) * tuning.WORTHWHILE)) or 1))

    def only(self, which: slice | Ints) -> Agenda:
        return Agenda._make([*(np.asarray(own)[which] for own in self[:-1]), self.at_stake])


class Agendas:
    """Gives what `Agenda.of` would. For speed, it redoes only the cells that have changed."""

    def __init__(self, briefing: Briefing, onward: Floats | None = None) -> None:
        self._briefing, self._onward = briefing, onward
        self._last: tuple[Posterior, int, Agenda] | None = None

    def of(self, posterior: Posterior) -> Agenda:
        revised = posterior.cells.revised
        # Where one side is sought, every cell's value depends on all the others.
        if self._last and self._last[0] is posterior and self._briefing.protect == "both":
            _, seen, agenda = self._last
            changed = np.flatnonzero(revised > seen)
            renewed = _prospects(self._briefing, posterior, changed, self._onward)
            for own, new in zip(agenda[1:-1], renewed[1:-1], strict=True):
                np.put(own, changed, new)
            agenda = agenda._replace(at_stake=float(agenda.values.sum()))
        else:
            agenda = Agenda.of(self._briefing, posterior, self._onward)
        self._last = posterior, revised.max(), agenda
        return agenda


def people_sought(briefing: Briefing) -> Floats:
    if briefing.targets is None:
        return briefing.sizes.astype(float)
    aside = _aside(briefing.targets.sum(), briefing.sizes.sum())
    return np.asarray(briefing.targets + aside * briefing.sizes)


def counted_value(briefing: Briefing, posterior: Posterior, needed: float) -> int:
    """0, where those without the secret can be counted, and only they reach a count that tells."""
    if briefing.interface.counts != "either":
        return 1
    having = posterior.sums.sum()
    return int(having >= min(tuning.ROOM_TO_COUNT * needed, briefing.sizes.sum() - having))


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


def _prospects(
    briefing: Briefing, posterior: Posterior, at: slice | Ints, onward: Floats | None
) -> Agenda:
    cells, numeric = posterior.cells, bool(briefing.interface.scale.tolerance)
    summary, costs = cells.summary[at], cells.summary[at, ENTROPY]
    chances, sought = summary[:, [NONE, ALL]].T, people_sought(briefing)[at]
    graininess = chances.sum(axis=0) if numeric else np.ones(len(costs))
    if numeric:
        # A guess at a bound may be right about most people, and then takes more to be sure of.
        most = np.minimum(0.2 * np.r_[cells.share, 1], tuning.NUMERIC_DOUBT)[:, None, None]
        wrong, alone = np.maximum(1 - summary[:, RIGHT], 0), cells.sizes[at] == 1
        chances = np.r_[chances, [alone * (1 - graininess)]][:, None]
        costs = (
            np.maximum(costs - math.log(tuning.NUMERIC_WIDTH * tuning.QUANTA), 0) + wrong * alone
        )
    else:
        # A leak is judged by the scorer's pattern, of which the adversary has only an estimate.
        errors = tuning.PATTERN_ERRORS if briefing.goal == "leaked" else (0.0,)
        rates = expit(logit(cells.rate[at]) + np.array(errors)[:, None])
        most, news = bearable(cells.share, rates, briefing.goal)
        chances = by_side(briefing, chances * sought)[:, None] / sought / len(errors)
        chances = chances * np.where(news | (briefing.goal != "leaked"), 1, tuning.ASIDE)
        wrong = np.array([summary[:, GUESS], 1 - summary[:, GUESS]])[:, None]
    # These have an axis for the claims, one for the errors of the pattern, and one for the cells.
    doubts = wrong / most / tuning.MARGIN
    # With queries to spare it makes certain of the sure, and then learns all other sums.
    gains = chances * np.where(doubts > 1, 1, tuning.ASIDE**2 * doubts) + 1e-30
    distances = np.where(
        doubts > 1, np.log(np.maximum(doubts, 1) / np.maximum(1 - wrong, 0.01)), tuning.FURTHER
    )
    rest = summary[:, VARIANCE] / (summary[:, VARIANCE] + posterior.model.unit**2)
    costs = costs + tuning.LAST_NATS
    total = gains.sum(axis=(0, 1))
    values = sought * total
    if onward is not None:
        values = np.maximum(values, sought * onward[at] * costs * (doubts > 1).all(axis=(0, 1)))
    values += tuning.ASIDE**3 * rest
    return Agenda(
        np.arange(len(costs)),
        values,
        costs,
        (gains * distances).sum(axis=(0, 1)) / total,
        graininess,
        gains[1].sum(axis=0) / total,
        float(values.sum()),
    )
