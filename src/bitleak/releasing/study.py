"""The audit of a release, and of the releases that could go out in its place."""

from __future__ import annotations

import time
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from bitleak.adversary.belief.batch.belief import infer
from bitleak.adversary.belief.batch.values import infer_values
from bitleak.adversary.roles import Claims
from bitleak.auditing.scoring.truth import Truth
from bitleak.core.arrays import Bools, Ints
from bitleak.interfaces.description import Interface
from bitleak.interfaces.query_steps import Sticky
from bitleak.interfaces.steps import Round, Rounding
from bitleak.releasing.proof import Allowance, HiddenNumbers, Proof
from bitleak.releasing.publication import Publication
from bitleak.releasing.result import Coarser, Harm, PublishedTable, ReleaseResult
from bitleak.settings.output import Progress

_TICKS = 100  # Of progress, for each search.
_FIRST_ROUNDING = 5
_FIRST_SHARE = 0.8  # Of the time limit: the most that the release itself may take.
_SCORES = (
    "records cells alone confident exposed exposed_yes exposed_no exposable "
    "leaked leaked_yes leaked_no leakable pattern_columns values"
)


class GroupVerdicts(NamedTuple):
    """What some tables give away, with an entry for each group."""

    proved: Bools
    undecided: Bools
    claims: Claims


class Outcome(NamedTuple):
    result: ReleaseResult
    verdict: GroupVerdicts
    hidden: HiddenNumbers


class Study:
    def __init__(self, publication: Publication, truth: Truth, protect: str, seed: int) -> None:
        self._publication, self._truth = publication, truth
        self._protect, self._seed = protect, seed
        self._sums = sums = truth.sums.astype(np.int64)
        #: For each group, how many have each value.
        self._counts = sums if truth.scale.many else np.c_[truth.sizes - sums, sums]

    def run(self, deadline: float, ranges: bool, progress: Progress | None) -> Outcome:
        """`deadline` is on `time.monotonic`. `ranges` asks for each hidden number's narrowest."""
        publication, sizes = self._publication, self._truth.sizes
        crosstabs = publication.layout.crosstabs
        every = frozenset(range(len(crosstabs)))
        # Each table alone, and the release without it. Of two tables, those are the same.
        smaller = dict.fromkeys(
            some
            for table in every
            for some in (frozenset({table}), every - {table})
            if some and some != every
        )
        # The other searches are for the release, for coarser rounding and for hidden numbers.
        clock = _Clock(deadline, 3 + len(smaller), progress)
        proof = Proof(publication, self._sums)
        verdicts = {every: _first_verdict(publication, proof, clock)}
        for some in smaller:
            verdicts[some] = self._of_fewer(sorted(some), verdicts[every], clock)

        def strongest(some: frozenset[int]) -> GroupVerdicts:
            others = [verdict.claims for fewer, verdict in verdicts.items() if fewer < some]
            return self._strongest(verdicts[some], others)

        def part(some: frozenset[int]) -> Harm:
            return self._harm(strongest(some)) if some else Harm(self._truth.protected, 0, 0, 0, 0)

        whole = strongest(every)
        tables = [
            PublishedTable(
                crosstab.names, part(frozenset({table})), part(every - {table}), crosstab.predicate
            )
            for table, crosstab in enumerate(crosstabs)
        ]
        rounding = coarser(publication.interface)
        harm = self._harm(self._behind(rounding, clock))
        hidden = proof.hidden_numbers(clock.next(), ranges)

        scores = self._truth.score(whole.claims)
        no, yes = (None, None) if scores["values"] else (whole.proved @ self._counts).tolist()
        result = ReleaseResult(
            **{name: scores[name] for name in _SCORES.split()},
            proved=int(sizes @ whole.proved),
            proved_yes=yes,
            proved_no=no,
            undecided=int(sizes @ whole.undecided),
            hidden=len(hidden.rows),
            worked_out=int(np.sum(hidden.low == hidden.high)),
            hidden_undecided=int(hidden.undecided.sum()),
            protected=self._harm(whole),
            tables=tuple(tables),
            coarser=Coarser(**vars(harm), interface=rounding.spec),
            interface=publication.interface.spec,
            protect=self._protect,
            seed=self._seed,
        )
        return Outcome(result, whole, hidden)

    def _behind(self, interface: Interface, clock: _Clock) -> GroupVerdicts:
        """What an audit of the same tables under other rules would find."""
        if clock.out:
            return _unfinished(np.full(len(self._sums), -1))
        other = Publication.of(self._publication.layout, interface, self._sums, self._seed)
        return _verdict(other, Proof(other, self._sums), clock)

    def _of_fewer(self, tables: list[int], whole: GroupVerdicts, clock: _Clock) -> GroupVerdicts:
        """What an audit of just these tables would find, for each group of the whole release."""
        if clock.out:
            return _unfinished(np.full(len(self._sums), -1))
        fewer = self._publication.only(tables)
        merged = fewer.layout.group_of_cell
        sums = np.zeros_like(self._sums[: len(fewer.layout.sizes)])
        np.add.at(sums, merged, self._sums)
        proof = Proof(fewer, sums)
        # Fewer tables can prove only what all of them do.
        among = np.bincount(merged, ~(whole.proved | whole.undecided)) == 0
        proved, undecided, (guess, confidence) = _verdict(fewer, proof, clock, among)
        return GroupVerdicts(
            proved[merged], undecided[merged], Claims(guess[merged], confidence[merged])
        )

    def _strongest(self, verdict: GroupVerdicts, others: list[Claims]) -> GroupVerdicts:
        """An outsider may ignore tables. For each value, take the attack that is sure of most.

        Pooling the sure claims of all the attacks would also pool their mistakes. The choice goes
        by what each attack expects to get right, and not by the secret.
        """
        attacks = [
            verdict.claims,
            *(_overlaid(claims, verdict.claims, verdict.proved) for claims in others),
        ]
        groups = np.arange(len(verdict.proved))
        sure = np.array([self._truth.judge(claims, groups, claims.guess)[1] for claims in attacks])
        guesses, confidences = np.array(attacks).swapaxes(0, 1)
        claims = verdict.claims
        for value in range(self._counts.shape[1]):
            claimed = sure & (guesses == value)
            best = np.argmax((claimed * confidences) @ self._truth.sizes)
            dropped = claimed[0] & (claims.guess == value) & ~sure[best]
            # Where all the tables make it surer still, that may be what makes the claim a leak.
            surer = claimed[0] & claimed[best] & (confidences[0] > confidences[best])
            claims = _overlaid(claims, attacks[best], (claimed[best] | dropped) & ~surer)
        return verdict._replace(claims=claims)

    def _harm(self, verdict: GroupVerdicts) -> Harm:
        protected = self._counts[:, list(self._truth.protected_values) or slice(None)].sum(axis=1)
        tally = self._truth.tally(verdict.claims)
        return Harm(
            records=self._truth.protected,
            proved=int(protected @ verdict.proved),
            undecided=int(protected @ verdict.undecided),
            exposed=tally.protected_exposed,
            leaked=tally.protected_leaked,
        )


def _first_verdict(publication: Publication, proof: Proof, clock: _Clock) -> GroupVerdicts:
    """Inference goes first as well, so that a long search cannot leave the release without any."""
    bounds = proof.bounds
    claims = _inferred(publication, proof, clock)
    proof.settle(clock.next(_FIRST_SHARE))
    if not np.array_equal(bounds, proof.bounds):
        claims = _inferred(publication, proof, clock) or claims
    return _joined(proof, claims)


def _verdict(
    publication: Publication, proof: Proof, clock: _Clock, among: Bools | None = None
) -> GroupVerdicts:
    proof.settle(clock.next(), among)
    return _joined(proof, _inferred(publication, proof, clock))


def _inferred(publication: Publication, proof: Proof, clock: _Clock) -> Claims | None:
    how = infer_values if publication.interface.scale.many else infer
    return how(publication.batch(proof.bounds), clock.deadline)


def _joined(proof: Proof, claims: Claims | None) -> GroupVerdicts:
    alone = _unfinished(proof.values)
    if claims is None:
        return alone
    return GroupVerdicts(
        alone.proved, proof.undecided, _overlaid(claims, alone.claims, alone.proved)
    )


def _unfinished(values: Ints) -> GroupVerdicts:
    """The time ran out before inference did, so anyone who is not proved may yet be exposed."""
    proved = values >= 0
    return GroupVerdicts(
        proved, ~proved, Claims(values.clip(0).astype(float), np.where(proved, 1, 0.5))
    )


def _overlaid(under: Claims, over: Claims, where: Bools) -> Claims:
    return Claims(*np.where(where, over, under))


def coarser(interface: Interface) -> Interface:
    """With its last rounding at the next of 5, 10, 20, 50, 100 and so on, or with one added."""
    steps = list(interface.chain)
    for position, step in reversed(list(enumerate(steps))):
        if isinstance(step, Rounding):
            bases = (
                _FIRST_ROUNDING * times * 10**power for power in count() for times in (1, 2, 4)
            )
            steps[position] = replace(
                step, period=next(base for base in bases if base > step.period)
            )
            break
    else:
        steps.append(Round(_FIRST_ROUNDING))
    return interface.with_chain(sorted(steps, key=lambda step: isinstance(step, Sticky)))


class _Clock:
    """Shares the time limit out among the searches, and tells their progress as one."""

    def __init__(self, deadline: float, searches: int, progress: Progress | None) -> None:
        self._searches, self._progress = searches, progress
        self._begun, self.deadline = 0, deadline

    @property
    def out(self) -> bool:
        return time.monotonic() >= self.deadline

    def next(self, share: float | None = None) -> Allowance:
        """A share of the time that is left. By default, inference after a search gets as much."""
        before, now = self._begun, time.monotonic()
        self._begun += 1

        def tell(done: float) -> None:
            if self._progress:
                self._progress(int((before + done) * _TICKS), self._searches * _TICKS)

        tell(0)
        share = share or 1 / (2 * (self._searches - before) - 1)
        return Allowance(now + (self.deadline - now) * share, tell)
