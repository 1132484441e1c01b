"""What is believed of each cell on its own, and the normal factor that stands in for that.

This is the cells' half of expectation propagation (Minka 2001). A sum is measured from the least
that it can be. The joint law sees it as linear in the cell's log odds, times a correction.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from bitleak.adversary import tuning
from bitleak.adversary.belief.brackets import Brackets
from bitleak.adversary.belief.joint import Linear, Marginals
from bitleak.adversary.belief.kinds import kind_of
from bitleak.adversary.belief.prior import shares
from bitleak.adversary.belief.prior.shares import GUESS, MEAN, RIGHT, SUPPORT, VARIANCE
from bitleak.adversary.roles import Claims
from bitleak.core.arrays import Floats, Ints
from bitleak.core.scale import Scale

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_NODE_WEIGHTS = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
_MOST_ODDS = 12.0


class _Cavity(NamedTuple):
    """What all else says of each cell: a law of its log odds, and a normal factor on its sum."""

    odds: Floats
    odds_variance: Floats
    precision: Floats
    pull: Floats


class CellBeliefs:
    def __init__(
        self, sizes: Ints, scale: Scale, linkable: bool, ends: Ints | None = None, goal: str = ""
    ) -> None:
        """Given the `ends` between which each count lies, a cell of any size has slots."""
        self.sizes, count = sizes, len(sizes)
        self.kind = kind = kind_of(scale, sizes, goal, published=ends is not None)
        self.tops: Floats = sizes.astype(float) * (scale.bounds[1] - scale.bounds[0])
        weights = kind.first_weights
        self._usual_weights = weights / weights.sum()
        #: How much each part of the mixture is believed in, and the table's overall share.
        self._weights, self.share = self._usual_weights, (0.5, 0.5)
        self.summary = np.zeros((count, SUPPORT + len(weights)))
        #: How many summaries had been made when each cell's was.
        self.revised, self._revisions = np.zeros(count, np.int64), 0
        self._support = np.zeros(len(weights))
        #: The share that the pattern gives each cell, leaving out what is known of the cell itself.
        self.rate: Floats = np.full(count, 0.5)
        #: The most quanta that may be filled in a sum of NONE, and empty in a sum of ALL.
        self.spare = np.zeros((2, count))
        #: The precision and pull of replies that have left the joint law.
        self.kept = np.zeros((2, count))
        #: The part of that which stands for sums that exact replies have fixed.
        self._fixed = np.zeros((2, count))
        #: The precision of the replies that are in the joint law.
        self.precision: Floats = np.zeros(count)
        #: The chance that an amount which seems to lie between the bounds is someone else's.
        self._misplaced: Floats = np.zeros(count)
        self.brackets: Brackets | None = None
        #: For cells that can be in links: where their counts start in the two arrays that follow.
        lengths = (sizes + 1) * (sizes <= shares.EXACT) * linkable
        self._ends = np.array([0 * sizes, lengths - 1]) if ends is None else ends
        lengths = np.minimum(self._ends[1] - self._ends[0], shares.EXACT) + 1
        self.slots: Ints = np.where(lengths, lengths.cumsum() - lengths, -1)
        self.linked, self.unlinked = np.zeros((2, lengths.sum()))
        #: The part of `linked` that the secret's other values have said.
        self._rivals = np.zeros_like(self.linked)
        #: The precision and pull of all replies on each cell, as of its last summary.
        self._told = np.zeros((2, count))
        self.linear = Linear(np.zeros(count), np.zeros(count), self.tops**2)
        #: The precision and pull that each cell puts on its log odds.
        self.on_odds = np.zeros((2, count))
        self._odds = np.zeros(count)
        #: The joint law's outline at each cell's last review, and whether another is due anyway.
        self._outline, self._unsettled = np.zeros((3, count)), np.ones(count, bool)
        self._uncorrected = np.zeros((3, count))
        #: Variance that is added, and then a precision and a pull.
        self._correction = np.zeros((3, count))
        #: The pull on the log odds that a cell loses if it is torn, and so gets added variance.
        self._torn_pull = np.zeros(count)
        #: How many times too sure of itself the joint law has been.
        self._caution = 1.0
        #: Whether that has cut in, and the cells have not come to rest since.
        self.swinging = False

    @property
    def overconfident(self) -> bool:
        """Whether the joint law is so much too sure that it may have settled on wrong counts."""
        return self._caution > tuning.STUCK

    def unsettle(self, at: Ints) -> None:
        """These cells are due for a review, whatever the joint law says of them."""
        self._unsettled[at] = True

    def due(self, watched: Ints, outline: Floats) -> Ints:
        """The cells to review: the unsettled, and those of `watched` whose outline has moved."""
        odds, pull, curvature = np.abs(outline - self._outline.take(watched, axis=1))
        variance = np.maximum(self.summary[watched, VARIANCE], self.kind.unit**2)
        evidence = np.maximum(pull * np.sqrt(variance), curvature * variance)
        self.unsettle(watched[(odds > tuning.MOVED_ODDS) | (evidence > self.kind.moved)])
        return np.flatnonzero(self._unsettled)

    def review(self, at: Ints, seen: Marginals, step: float = 0) -> tuple[bool, bool, Floats]:
        """Sum up these cells, and move their factors by a step towards agreeing with that.

        Returns whether they agreed already, whether the pattern is still on the move, and the
        change in `on_odds`.
        """
        cavity, odds = self.sum_up(at, seen)
        settled = self._learn_caution(at, cavity)
        mean, variance, step = (
            self.summary[at, MEAN],
            self.summary[at, VARIANCE],
            step or tuning.STEP,
        )
        moving = np.abs(seen.odds - self._odds[at]).max(initial=0) > tuning.STRIDE / 2
        moving |= not settled
        self._odds[at] = odds

        tops, (rate, doubt) = self.tops[at], _rate(odds, seen.odds_variance)
        slope = tops * rate * (1 - rate) * (1 - doubt)
        alike = self._alike(at, rate, doubt) @ self._weights
        own = tops * rate * (1 - rate) * (tops * alike + (1 - alike) * self.kind.quantum)
        own = np.maximum(own - slope**2 * seen.odds_variance, 0.01 * own)
        base = tops * rate - slope * odds
        expected, spread = base + slope * cavity.odds, own + slope**2 * cavity.odds_variance

        added, precision, pull = self._correction[:, at]
        old_variance = 1 / (1 / (spread + added) + precision + cavity.precision)
        old_mean = old_variance * (expected / (spread + added) + pull + cavity.pull)
        gap, unit = mean - old_mean, self.kind.unit
        apart = np.abs(gap) > 0.05 * np.sqrt(variance) + 0.02 * unit
        agreed = not apart.any()
        self._outline[:, at] = odds, seen.pull, seen.curvature
        self._unsettled[at] = apart | (self._caution > 1)
        self.swinging = self._caution > 1 and not agreed
        # Move to a mixture of old and new, which is wide wherever the two disagree.
        variance = old_variance + step * (variance - old_variance + (1 - step) * gap**2)
        # Where replies contradict a cell, gap and variance would widen each other without end.
        variance = np.clip(variance, tuning.SUREST * self.kind.quantum**2, tops**2)
        widest = spread + tuning.WIDENING * variance
        # No factor can make a cell as torn as it may be. The others make up for that between them,
        # or else their errors would feed on each other until all looked certain.
        most = 1 / (cavity.precision + 1 / widest)
        lost = np.maximum(variance - most, 0) @ cavity.precision
        room = np.maximum(most - variance, 0) * np.sqrt(variance * cavity.precision)
        variance += tuning.HEDGE * room * lost / max(room @ cavity.precision, lost, 1e-300)
        wanted = 1 / np.maximum(1 / variance - cavity.precision, 1 / widest)
        added, precision = np.maximum(wanted - spread, 0), np.maximum(1 / wanted - 1 / spread, 0)
        mean, reach = old_mean + step * gap, tuning.FURTHEST * np.sqrt(wanted)
        centre = np.clip(
            mean + wanted * (mean * cavity.precision - cavity.pull), -reach, tops + reach
        )
        pull = centre / wanted - expected / (spread + added)
        self._correction[:, at] = added, precision, pull
        if self.kind.torn_cells_pull:
            # Torn cells are those that speak against the pattern. If added variance muted them, it
            # would grow ever steeper. The larger a cell, the likelier that it is just an exception.
            muted = added / (spread + added) / self.sizes[at]
            self._torn_pull[at] = muted * slope * (mean - expected) / spread
        self._uncorrected[:, at] = base, slope, own
        return bool(agreed), bool(moving), self.restate(at)

    def _learn_caution(self, at: Ints, cavity: _Cavity) -> bool:
        """A cell should lie one deviation from where the others put it. Further, they are too sure.

        Returns whether the caution has stayed much the same.
        """
        precision, unit = cavity.precision, self.kind.unit
        # A torn cell counts however vague the others are about it, or many could fly off unseen.
        weights = np.minimum(precision * np.maximum(unit**2, self._correction[0, at]), 1)
        away = (cavity.pull - precision * self.summary[at, MEAN]) ** 2 / (
            precision + 1e-12 / unit**2
        )
        squares = weights @ (away + precision * self.summary[at, VARIANCE])
        before, excess = self._caution, squares / (tuning.BEARABLE * weights.sum() + tuning.FLUKE)
        self._caution = max(before * min(excess, 100), 1.0)
        return bool(self._caution < 1.5 * before)

    def learn_misplacing(self, at: Ints, borrowed: Floats) -> None:
        """Where many amounts snap to a bound, a wrong choice of the others can fit the replies too.

        `borrowed` is the share of the error in each cell's evidence that other cells cause.
        """
        weights = np.minimum(self.precision[at] * self.kind.unit**2, 1)
        left = np.minimum(self.precision[at] * self.summary[at, VARIANCE], 1)
        snapped = weights @ (1 - left) / (weights.sum() + 1)
        self._misplaced[at] = snapped**tuning.SNAPPED * borrowed**tuning.BORROWED

    def restate(self, at: Ints) -> Floats:
        """Work these cells' corrections into `linear` and `on_odds`. Gives the latter's change."""
        (base, slope, own), (added, precision, pull) = (
            self._uncorrected[:, at],
            self._correction[:, at],
        )
        own += added
        left = 1 / (1 + precision * own)
        for part, new in zip(self.linear, (base + pull * own, slope, own), strict=True):
            part[at] = new * left
        on_odds = np.array([slope * precision, pull - precision * base]) * slope * left
        on_odds[1] += self._torn_pull[at]
        change, self.on_odds[:, at] = on_odds - self.on_odds[:, at], on_odds
        return np.asarray(change)

    def evidence(self, at: Ints, seen: Marginals) -> tuple[Floats, Floats]:
        """What the joint law's rows say of each cell's sum, as a precision and a pull."""
        precision, pull = self._cavity(at, seen)[2:]
        # A law that has been too sure may have settled on wrong counts, which must stay open.
        doubt = tuning.REOPENING * (self._caution - 1) * self.kind.unit**2
        return precision / (1 + precision * doubt), pull / (1 + precision * doubt)

    def _cavity(self, at: Ints, seen: Marginals) -> _Cavity:
        """Divide each cell's own factor out of the joint law of its sum and its log odds."""
        (base, slope, own), (precision, pull) = (p[at] for p in self.linear), self.on_odds[:, at]
        doubt, follows = seen.odds_variance, seen.tie / seen.odds_variance
        given_odds = seen.curvature + seen.tie * follows
        rest = np.maximum(1 - own * given_odds, 1e-14)
        on_odds = (own * follows**2 - 2 * slope * follows + slope**2 * given_odds) / rest
        on_odds = np.maximum(1 / doubt - precision + on_odds, tuning.LEAST_ODDS_PRECISION)
        mean = base + slope * seen.odds + own * seen.pull
        variance = own * rest + (slope - own * follows) ** 2 * doubt
        on_sum = np.maximum(1 / variance - 1 / (own + slope**2 / (on_odds + precision)), 0)
        on_sum = np.minimum(on_sum, self.kind.finest)
        odds = seen.odds - (pull - precision * seen.odds + slope * seen.pull) / on_odds
        on_sum, pull = np.array([on_sum, seen.pull + on_sum * mean]) / self._caution
        return _Cavity(odds, 1 / on_odds, on_sum, pull)

    def sum_up(self, at: Ints, seen: Marginals) -> tuple[_Cavity, Floats]:
        """Renew these cells' summaries. Gives the cavities, and the log odds that they were at."""
        cavity = self._cavity(at, seen)
        # The linear stand-in holds only near the log odds for which it was made.
        odds = self._odds[at] + np.clip(seen.odds - self._odds[at], -tuning.STRIDE, tuning.STRIDE)
        cavity = cavity._replace(odds=cavity.odds + odds - seen.odds)
        rate, doubt = _rate(cavity.odds, cavity.odds_variance)
        kind, sizes, (precision, pull) = self.kind, self.sizes[at], self.kept[:, at]
        quantum = kind.quantum
        evidence = (precision + cavity.precision) * quantum**2, (pull + cavity.pull) * quantum
        self.spare[:, at] = kind.spare(at, self.share, rate, self.summary[at, GUESS])
        cases = np.empty((len(at), shares.LAST + 1))
        columns = (
            sizes,
            sizes * kind.quanta,
            rate,
            *evidence,
            *kind.edge_and_reach,
            self._misplaced[at],
        )
        for place, column in enumerate((*columns, *self.spare[:, at], *self._ends[:, at])):
            cases[:, place] = column
        summary = shares.summarise(
            cases,
            self._alike(at, rate, doubt),
            self._weights,
            self.slots[at],
            self.linked,
            self.unlinked,
        )
        if self.brackets and self.brackets.trusted:
            least, most = (own / quantum for own in self.brackets.guesses(at))
            proved = least <= most
            summary[proved, GUESS] = np.clip(summary[:, GUESS], least, most)[proved]
            summary[proved, RIGHT] = 1
        summary[:, MEAN] *= quantum
        summary[:, VARIANCE] *= quantum**2
        self._support += (summary[:, SUPPORT:] - self.summary[at, SUPPORT:]).sum(axis=0)
        self.summary[at], self.rate[at], self.precision[at] = summary, rate, cavity.precision
        self._told[:, at], self._revisions = evidence, self._revisions + 1
        self.revised[at] = self._revisions
        return cavity, odds

    def _alike(self, at: Ints, rate: Floats, doubt: Floats) -> Floats:
        """For each cell and each part of the mixture, the correlation between the cell's quanta."""
        alike = self.kind.alike(at, self.share, rate)
        return np.asarray(alike + (1 - alike) * doubt[:, None])

    def unanimity(self, cells: Ints) -> tuple[Floats, Floats]:
        """The chance that each cell is of the kind whose people all have the same secret.

        Also the part that this makes up of the chance that its count exposes the cell.
        """
        chances = (
            self.kind.may_be_unanimous[cells] * self._weights[-1] * np.exp(self.summary[cells, -1])
        )
        exposing = self.summary[cells, shares.NONE] + self.summary[cells, shares.ALL]
        return chances, np.minimum(chances / (exposing + 1e-30), 1)

    @property
    def most_on_odds(self) -> Floats:
        """The precision that each cell would put on its log odds if its sum were known."""
        _, slope, variance = self._uncorrected
        return np.asarray(slope**2 / variance)

    def learn_spread(self, even: bool = False) -> bool:
        """A share of the weight stays as it was at first, or else is spread `even`ly.

        Returns whether the weights had arrived already.
        """
        learned = softmax(np.log(self._usual_weights) + self._support)
        usual = np.full_like(learned, 1 / len(learned)) if even else self._usual_weights.copy()
        if self.kind.has_unanimous_part:
            # Only replies can show that. Once they do, the doubt is of how strictly it holds.
            usual[-1] = 0
            usual *= (1 - learned[-1]) / usual.sum()
            usual[-2] += learned[-1]
        learned += self.kind.spread_doubt * (usual - learned)
        gaps = learned - self._weights
        self._weights = self._weights + tuning.SPREAD_STEP * gaps
        return bool(np.abs(gaps).max() < tuning.SPREAD_STEP / 2)

    def start_over(self, at: Ints) -> Floats:
        """Loosen the corrections that these cells settled on. Gives the change in `on_odds`."""
        own = self._correction[1:, at] - self.kept[:, at]
        own /= 1 + np.maximum(own[0], 0) * tuning.LOOSENING * self.kind.unit**2
        self._correction[1:, at] = self.kept[:, at] + own
        self._torn_pull[at], self._caution = 0, 1.0
        self.unsettle(at)
        return self.restate(at)

    def keep(self, at: Ints, precision: Floats, pull: Floats) -> None:
        """Take over evidence from the joint law. `restate` puts it into the factors."""
        self.kept[:, at] += precision, pull
        self._correction[1:, at] += precision, pull
        self.unsettle(at)

    def fix(self, cells: Ints, sums: Floats) -> Floats:
        """Take these sums as known. Gives the change in `on_odds`."""
        precision = self.kind.finest
        self._fixed[:, cells] = np.full(len(cells), precision), precision * sums
        self.keep(cells, *self._fixed[:, cells])
        return self.restate(cells)

    def unfix(self) -> Floats:
        """Take back all that `fix` was told. Gives the change in every cell's `on_odds`."""
        cells = np.flatnonzero(self._fixed[0])
        self.kept[:, cells] -= self._fixed[:, cells]
        self._correction[1:, cells], self._fixed[:] = self.kept[:, cells], 0
        self.unsettle(cells)
        return self.restate(np.arange(len(self.sizes)))

    def heard(self, at: Ints) -> Floats:
        """The log likelihood of its own replies at each count of these cells, laid end to end."""
        cell, counts = self._counts(at)
        slots, (precision, pull) = self.slots[cell] + counts, self._told[:, cell]
        linked = self.linked[slots] - self._rivals[slots]
        return np.asarray(linked + (pull - precision * counts / 2) * counts)

    def hear_of_rivals(self, at: Ints, message: Floats) -> Ints:
        """Take a message that is laid out as `heard` is. Gives the cells to which it is news."""
        cell, counts = self._counts(at)
        slots = self.slots[cell] + counts
        change, news = message - self._rivals[slots], np.zeros(len(self.sizes), bool)
        news[cell[np.abs(change) > tuning.TELLING]] = True
        for logs in self.linked, self._rivals:
            logs[slots] += change * news[cell]
        self.unsettle(np.flatnonzero(news))
        return np.flatnonzero(news)

    def _counts(self, at: Ints) -> tuple[Ints, Ints]:
        lengths = self.sizes[at] + 1
        return np.repeat(at, lengths), np.arange(lengths.sum()) - np.repeat(
            lengths.cumsum() - lengths, lengths
        )

    def claims(self, at: Ints | slice = slice(None)) -> Claims:
        return self.kind.claims(self.summary[at])


def _rate(odds: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The mean share under normal log odds, and its variance as a part of the most it can be."""
    points = odds[:, None] + np.sqrt(variance)[:, None] * _NODES
    rates = expit(np.clip(points, -_MOST_ODDS, _MOST_ODDS))
    rate = rates @ _NODE_WEIGHTS
    return rate, (rates - rate[:, None]) ** 2 @ _NODE_WEIGHTS / (rate * (1 - rate))
