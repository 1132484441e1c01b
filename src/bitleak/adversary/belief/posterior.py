"""What the adversary believes. It depends on the briefing and the transcript, and on nothing else.

One joint normal law ties the cells to each other and to the pattern. Expectation propagation gives
each reply and each cell a normal factor in it. A query that differs little from an earlier one is
linked to that in whole numbers instead, wherever the interface is sharp enough for that to matter.
"""

from __future__ import annotations

import math

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.brackets import Brackets, noise_limits
from bitleak.adversary.belief.cells import CellBeliefs
from bitleak.adversary.belief.edges import edges_of
from bitleak.adversary.belief.exact import ContradictionError, ExactSums
from bitleak.adversary.belief.joint import Joint
from bitleak.adversary.belief.links import Links, Node
from bitleak.adversary.belief.matched import Matched, design_of
from bitleak.adversary.belief.misfit import Misfit
from bitleak.adversary.belief.prior.pattern import PatternPrior
from bitleak.adversary.belief.prior.shares import MEAN
from bitleak.adversary.belief.repeats import Repeats
from bitleak.adversary.belief.replies import (
    HIGH,
    LEAST,
    LOW,
    MOST,
    PRECISION,
    PULL,
    ReplyModel,
    replies_of,
)
from bitleak.adversary.belief.schedule import PER_DECADE, Schedule
from bitleak.adversary.belief.window import BASE, NUMBER, Window
from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import Bools, Floats, Ints, next_point
from bitleak.interfaces.exchange import Exchange, Queries


class Posterior:
    def __init__(
        self,
        briefing: Briefing,
        carried: Floats | None = None,
        blur: float = 0,
        taken: int = 0,
        design: Ints | None = None,
    ) -> None:
        """With a `blur`, it takes replies to be that much noisier, and no step to be sharp.

        `carried` is each cell's precision and pull from `taken` replies that are not to be had.
        `design` is the cells of one that is too wide for the joint law.
        """
        self._briefing, self.interface, sizes = briefing, briefing.interface, briefing.sizes
        interface, self._unruly = briefing.interface, bool(blur)
        self.model, self.edges = ReplyModel.of(interface), edges_of(interface)
        sharp = self.edges.sharp and not blur
        self.cells = CellBeliefs(
            sizes, interface.scale, sharp or bool(briefing.among), goal=briefing.goal
        )
        if interface.scale.tolerance and not blur and np.isfinite(noise_limits(interface)).any():
            self.cells.brackets = Brackets(sizes, interface.scale)
        solvable = interface.deterministic and interface.answers == "value" and not blur
        self._exact = ExactSums(self.cells.tops, interface.scale) if solvable else None
        keyed = interface.keyed == "counted" and not interface.deterministic
        self.links = Links(self.model, self.edges, self.cells, keyed) if sharp else None
        self.repeats = Repeats(interface, len(sizes))
        self._pattern = PatternPrior(sizes, briefing.columns, among=briefing.among)
        self._window = Window(len(sizes))
        # Where a step is not sharp after all, the declared noise may well come before it.
        least_blur = blur and max(blur * self.model.unit**2, self.model.variance)
        if interface.additive and interface.additive.noise.sd > 0:
            least_blur = 0.0  # It has no such step, so only its key was wrong.
        self._misfit = Misfit(interface, self.model, least_blur)
        self._schedule = Schedule(briefing, self.edges.sharp)
        self.taken, self._due, self._swept, self._last_number = taken, taken + 1, taken, -1.0
        self._matched = None if design is None else Matched(design, self.cells)
        #: Its cells, once such a design has been recognised.
        self.design = design
        self._waiting: list[tuple[Queries, Floats, Floats]] = []
        #: The standard deviation of the log odds of the table's overall share.
        self.share_doubt = math.inf
        self._every = np.arange(len(sizes))
        if carried is not None:
            self.cells.keep(self._every, *carried)
        self._solve()
        change = self.cells.review(self._every, self.joint.marginals(self._every), 1.0)[2]
        self._pattern.hear(self._every, change)
        self._iterate(1 if carried is None else tuning.MOST_ROUNDS, sweeping=True)

    @property
    def room(self) -> int:
        """How many replies it takes before it is refined."""
        return max(self._due - self.taken, 1)

    @property
    def blur(self) -> float:
        return float(self._misfit.blur)

    @property
    def sums(self) -> Floats:
        return self.cells.summary[:, MEAN] + self.interface.scale.bounds[0] * self.cells.sizes

    @property
    def share(self) -> float:
        """Of the whole table. The joint law keeps closer to a reply about all than the cells do."""
        return float(self.joint.means(self._every).sum() / self.cells.tops.sum())

    @property
    def differencing(self) -> bool:
        return self.links is not None and self.links.made >= tuning.DIFFERENCING

    @property
    def contradicted(self) -> bool:
        """Whether so many replies broke the declared rules that those have to be given up."""
        allowed = tuning.CONTRADICTIONS + tuning.CONTRADICTED_SHARE * self.taken
        return not self._unruly and self.repeats.contradictions > allowed

    @property
    def misled(self) -> str:
        """The code of a finding, if the replies contradicted a rule that it relied on."""
        if self._unruly:
            return "rules-mismatch"
        return "noise-repeats" if self.repeats.suspected else ""

    def expected(self, queries: Queries, by_joint: bool = False) -> Floats:
        """What it takes each query's true answer to be."""
        groups = queries.groups
        means = self.joint.means(groups) if by_joint else self.cells.summary[groups, MEAN]
        return self.answers(queries, queries.weights @ means)

    def answers(self, queries: Queries, sums: Floats) -> Floats:
        """The true answers, if the queries' cells had these sums above the least possible."""
        return self._bases(queries) + (2 * queries.counted - 1) * sums

    def take(self, exchange: Exchange) -> Bools:
        """Gives which replies were new evidence."""
        fresh, done = np.zeros(len(exchange.shown), bool), 0
        while done < len(fresh):
            part = slice(done, done + self.room)
            fresh[part] = self._note(exchange.queries.rows(part), exchange.shown[part])
            done = part.stop
            if self.taken >= self._due:
                self._refine(self.taken >= self._briefing.horizon)
        return fresh

    def catch_up(self) -> None:
        """Take in the replies of a page that ends early."""
        if self._waiting:
            self._refine(False)

    def settle(self) -> None:
        """Take in the last replies of a run that ends early."""
        if self._swept < self.taken:
            self._refine(True)

    def hear_of_rivals(self, at: Ints, message: Floats) -> None:
        """What the secret's other values say of these cells. The joint law hears it later."""
        if len(changed := self.cells.hear_of_rivals(at, message)):
            self.cells.sum_up(changed, self.joint.marginals(changed))

    def reconsider(self) -> None:
        self._iterate(tuning.ROUNDS, sweeping=True)

    def _bases(self, queries: Queries) -> Floats:
        """Each query's answer if all sums were the least that they can be."""
        selected = queries.weights @ self.cells.sizes[queries.groups]
        return np.where(queries.counted, self.interface.scale.bounds[0] * selected, selected)

    def _note(self, queries: Queries, shown: Floats) -> Bools:
        interface, model = self.interface, self.model
        replies, bases = replies_of(interface, shown, queries.thresholds), self._bases(queries)
        selected = queries.weights @ self.cells.sizes[queries.groups]
        usable = ~np.isnan(shown) | (interface.withholds & (selected > interface.refuses))
        # No table at all could give a reply that is far out of range.
        low, high = np.outer(interface.scale.bounds, selected)
        reach = tuning.OUT_OF_RANGE * math.sqrt(interface.error[1] + model.unit**2)
        wild = np.isfinite(shown) & ((shown < low - reach) | (high + reach < shown))
        usable &= ~wild & (selected > 0)
        numbers = self.repeats.sift(queries, replies, self.taken, usable)
        fresh = ~np.isnan(numbers)
        self._waiting.append(
            (queries.rows(fresh), np.column_stack([replies, bases, numbers])[fresh], shown[fresh])
        )
        self.taken += len(shown)
        return np.asarray(fresh | wild)

    def _refine(self, last: bool) -> None:
        window, width = self._window, 0
        if self._waiting:
            page, self._waiting = _joined(self._waiting), []
            width = len(page[0].groups)
            self._admit(*page)
            self._solve_exactly(*page)
        sweeping = last or self.taken >= next_point(PER_DECADE, self._swept)
        if sweeping:
            self._swept = self.taken
        self._iterate(tuning.MOST_ROUNDS if last else self._schedule.rounds, sweeping)
        for _ in range(tuning.LAST_TRIES * last):
            if self.cells.swinging:
                self._iterate(tuning.MOST_ROUNDS, sweeping)
        window.fold_old(self._schedule.live_rows(window.atoms))
        linked = self.taken - window.latest if self.links else 0
        atoms = window.atoms if self.design is None else len(self.design)
        self._due = self._schedule.next_refinement(self.taken, atoms, width, linked)

    def _admit(self, queries: Queries, replies: Floats, shown: Floats) -> None:
        """Give each new reply to a link, to the row that it narrows, or to a row of its own."""
        if not len(queries.groups):
            return
        window, signs = self._window, 2.0 * queries.counted - 1
        if self.cells.brackets:
            least, most = noise_limits(self.interface)
            low, high = replies[:, LOW] - most, replies[:, HIGH] - least
            self.cells.brackets.narrow(queries, low - replies[:, BASE], high - replies[:, BASE])
        sums = signs * (shown - self.model.centre - replies[:, BASE])
        if np.isfinite(sums).all() and self._match(queries, sums):
            return
        law = self.joint.law(queries.groups, queries.weights)
        means, variances = replies[:, BASE] + signs * law.mean, law.variance
        numbers = replies[:, NUMBER]
        own = numbers > np.maximum.accumulate(np.append(self._last_number, numbers))[:-1]
        self._last_number, narrowing = max(self._last_number, numbers.max()), replies[~own]
        if self.links:
            self.links.open_page()
            for t in np.flatnonzero(own & self.links.may_tell(queries)):
                cells, counted = queries.groups[queries.weights[t] > 0], int(queries.counted[t])
                node = Node(int(numbers[t]), cells, counted, replies[t].copy(), shown[t])
                own[t] = not self.links.take(node, means[t], variances[t] + self.blur)
        if own.any():
            leaving = window.idle(queries.groups, self.taken, self._schedule.cheap_window)
            if leaving.any():
                self._dismiss(leaving)
            rows = replies[own]
            self._misfit.correct(rows, means[own], variances[own], 1.0)
            window.add(queries.groups, (signs[:, None] * queries.weights)[own], rows)
        for reply in narrowing:
            window.narrow(reply)

    def _solve_exactly(self, queries: Queries, replies: Floats, shown: Floats) -> None:
        exact = np.isfinite(shown)
        if self.interface.steps:
            exact &= (replies[:, LEAST] == shown) & (replies[:, MOST] == shown)
        if not (self._exact and exact.any()):
            return
        totals = (2.0 * queries.counted - 1) * (shown - replies[:, BASE])
        try:
            fixed = self._exact.take(queries.groups, queries.weights[exact], totals[exact])
        except ContradictionError:
            self._distrust_exact()
            return
        self._pattern.hear(fixed, self.cells.fix(fixed, self._exact.sums[fixed]))

    def _distrust_exact(self) -> None:
        """One wrong reply spoils every sum that was worked out from it."""
        if self._exact:
            self._exact = None
            self._pattern.hear(self._every, self.cells.unfix())

    def _match(self, queries: Queries, sums: Floats) -> bool:
        """Whether these are rows of a design that is too wide for the joint law."""
        if self.design is None and (found := design_of(queries)) is not None:
            self.design, self._matched = found, Matched(found, self.cells)
        matched = self._matched
        if not (matched and matched.take(queries, sums, self.interface.error[1] + self.blur)):
            return False
        self._pattern.hear(matched.at, self.cells.restate(matched.at))
        return True

    def _iterate(self, rounds: int, sweeping: bool) -> None:
        """Only the cells that have moved are reviewed, unless it is `sweeping` over all."""
        self._solve()
        if sweeping:
            self.cells.unsettle(self._every)
        if self._converge(rounds, tuning.ROUNDS_A_REWEIGHING):
            # Replies seem noisier than they are until their factors have settled.
            if self._converge(tuning.MISFIT_ROUNDS, 1):
                # Or the cells have settled on wrong counts, which more noise would only excuse.
                self._start_over()
            self._reweigh(trusting=True)
            self._solve()
            self._converge(rounds, tuning.ROUNDS_A_REWEIGHING)
        # With as many rows as atoms, the replies fix the counts, so fitting again cannot help.
        if self.cells.overconfident and self.joint.rows < self._window.atoms:
            self._start_over()
        if sweeping or self.share_doubt > tuning.KNOWN_SHARE:
            self._learn_share()
        if self.interface.scale.tolerance:
            members = self._window.members
            self.cells.learn_misplacing(members, self.joint.borrowed_errors(members))
        active = self._every if sweeping else self._in_play()
        self.cells.sum_up(active, self.joint.marginals(active))

    def _in_play(self) -> Ints:
        if self.links:
            self.cells.unsettle(self.links.open_cells)
        # In a large table, cells that no row is about wait for the next sweep.
        watched = self._window.members
        if 2 * len(watched) + tuning.USUAL_WINDOW >= len(self._every):
            watched = self._every
        return self.cells.due(watched, self.joint.outline(watched))

    def _start_over(self) -> None:
        """Loosen the cells and fit them again: later replies may now rule out wrong counts."""
        self._pattern.hear(self._every, self.cells.start_over(self._every))
        self._solve()
        for _ in range(tuning.LAST_TRIES):
            self._converge(tuning.MOST_ROUNDS, 1)

    def _converge(self, rounds: int, every: int) -> bool:
        """Correct each factor in the light of the others, until they agree or the rounds end.

        Returns whether the replies seemed noisier than it takes them to be.
        """
        noisier = False
        for done in range(tuning.MOST_ROUNDS):
            if done % every == 0:
                noisier = self._reweigh(judging=done == 0 or noisier)
            active = self._in_play()
            if self.links:
                self.links.propagate()
            agreed, moving, change = self.cells.review(active, self.joint.marginals(active))
            self._pattern.hear(active, change)
            self._pattern.learn(self.joint, self.cells.kind.widest_pattern)
            agreed &= self.cells.learn_spread()
            self._solve()
            if not moving and (agreed or done + 1 >= rounds):
                break
        return noisier

    def _solve(self) -> None:
        window, pattern = self._window, self._pattern
        self.joint = Joint(
            window.rows(),
            window.atom_of.copy(),
            window.members,
            self.cells.linear,
            pattern.features,
            pattern.factor,
            self._misfit.offset_variance,
        )

    def _reweigh(self, judging: bool = True, trusting: bool = False) -> bool:
        """Correct the replies' factors. Returns whether more noise would explain them better."""
        window, misfit = self._window, self._misfit
        replies, law = window.replies, self.joint.law_of_atoms(window.weights)
        if not len(replies):
            return False
        # Divide each reply's own factor out of the law of its count.
        own = law.variance
        rest = np.maximum(1 - replies[:, PRECISION] * own, 1e-10)
        means, variances = (replies[:, BASE] + law.mean - replies[:, PULL] * own) / rest, own / rest
        judging &= self._briefing.real  # A simulation is as it was declared.
        blur = misfit.best_blur(replies, means, variances) if judging else misfit.blur
        if blur < misfit.blur or (trusting and blur > misfit.blur):
            usual = self.model.variance + self.model.unit**2 / 8
            window.scale_folded((usual + misfit.blur) / (usual + blur))
            misfit.blur = blur
            self.cells.brackets = None  # Its limits were not kept.
            self._distrust_exact()
        if judging:
            misfit.learn_offset(*self.joint.offset_evidence)
        misfit.correct(replies, means, variances, tuning.REPLY_STEP)
        if self.links:
            self.links.trade(replies, means, variances, misfit.blur)
        window.reweighed()
        return blur > misfit.blur

    def _learn_share(self) -> None:
        """The least that the share may well be, of those with the secret and of those without."""
        law = self.joint.law_of_cells(self._every, np.zeros_like(self._every))
        top, records = self.cells.tops.sum(), self.cells.sizes.sum()
        share = (np.clip(law.mean[0] / top, 0, 1) * records + 0.5) / (records + 1)
        self.share_doubt = math.sqrt(law.variance[0]) / top / (share * (1 - share))
        least = math.exp(-min(self.share_doubt, 1) * tuning.SHARE_CAUTION)
        self.cells.share = share * least ** (1 - share), (1 - share) * least**share

    def _dismiss(self, leaving: Bools) -> None:
        """Cells that leave keep their evidence, and the pattern keeps what their rows had told."""
        window, before = self._window, self.joint
        gone = window.members[leaving[window.atom_of[window.members]]]
        self.cells.keep(gone, *self.cells.evidence(gone, before.marginals(gone)))
        window.dismiss(leaving, *before.atoms_alone())
        self._pattern.hear(gone, self.cells.restate(gone))
        if len(gone) > before.rows:  # Then the rows said more of the pattern than of any cell.
            self._solve()
            self._pattern.make_up(before, self.joint)


def _joined(parts: list[tuple[Queries, Floats, Floats]]) -> tuple[Queries, Floats, Floats]:
    queries, replies, shown = zip(*parts, strict=True)
    return Queries.joined(queries), np.concatenate(replies), np.concatenate(shown)
