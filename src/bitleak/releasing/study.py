"""The audit of a release, and of the releases that could go out in its place."""

from __future__ import annotations

import time
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from bitleak.adversary.roles import Claims
from bitleak.auditing.running import one_thread
from bitleak.auditing.scoring.protection import Holders
from bitleak.auditing.scoring.truth import Truth
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.interfaces.description import Interface
from bitleak.interfaces.query_steps import Sticky
from bitleak.interfaces.steps import Round, Rounding
from bitleak.releasing.proof import Allowance, HiddenNumbers, Proof
from bitleak.releasing.publication import Publication
from bitleak.releasing.result import (
    AlreadyPublic,
    Breakdown,
    Coarser,
    Harm,
    PublishedTable,
    ReleaseResult,
)
from bitleak.releasing.verdicts import GroupVerdicts, inferred, joined, overlaid
from bitleak.settings.output import Progress

_TICKS = 100  # Of progress, for each search.
_FIRST_ROUNDING = 5
_FIRST_SHARE = 0.8  # Of the time limit: the most that the release itself may take.
_SCORES = (
    "records cells alone confident exposed exposed_yes exposed_no exposable "
    "leaked leaked_yes leaked_no leakable pattern_columns values"
)


class Outcome(NamedTuple):
    #: For each group that a limit protects, by its name. They differ in their `Harm`s.
    results: dict[str, ReleaseResult]
    verdict: GroupVerdicts
    #: The verdict's `one_of`, as `Truth` takes it.
    counts: Floats | None
    hidden: HiddenNumbers


class Study:
    def __init__(self, publication: Publication, truth: Truth, protect: str, seed: int) -> None:
        """The `seed` is for the noise of the coarser tables, which are never written."""
        self._publication, self._truth = publication, truth
        self._protect, self._seed = protect, seed
        self._sums = sums = truth.sums.astype(np.int64)
        #: For each group, how many have each value.
        self._counts = sums if truth.scale.many else np.c_[truth.sizes - sums, sums]
        self._people = self._counts.sum(axis=0)
        several = 1 < len(truth.protected_values) < np.count_nonzero(self._people)
        #: To have one of these values is a secret of its own.
        self._named = list(truth.protected_values) if several else []

    def run(self, seconds: float, ranges: bool, progress: Progress | None = None) -> Outcome:
        """`ranges` asks for each hidden number's narrowest."""
        with one_thread():
            return self._run(time.monotonic() + seconds, ranges, progress)

    def _run(self, deadline: float, ranges: bool, progress: Progress | None) -> Outcome:
        publication, sizes = self._publication, self._truth.sizes
        crosstabs = publication.layout.crosstabs
        every = frozenset(range(len(crosstabs)))
        new = range(publication.layout.new_tables)
        public = every.difference(new)  # No choice that is left can take these back.
        only, without = [public | {table} for table in new], [every - {table} for table in new]
        # Of two tables, each alone is the release without the other.
        smaller = [
            some for some in dict.fromkeys([public, *only, *without]) if some and some != every
        ]
        # The other searches are for the release, for coarser rounding and for hidden numbers.
        clock = _Clock(deadline, 3 + len(smaller), progress)
        began = time.monotonic()
        proof = Proof(publication, self._sums, self._named, deadline)
        clock.setting_up = time.monotonic() - began
        first = self._first_verdict(proof, clock)
        claims: dict[frozenset[int], Claims] = {}
        harms = {frozenset[int](): self._untried(undecided=False)}
        for some in smaller:
            if clock.out:
                harms[some] = self._untried(undecided=True)
                continue
            verdict = self._of_fewer(sorted(some), first, clock)
            others = [found for fewer, found in claims.items() if fewer < some]
            claims[some], harms[some] = (
                verdict.claims,
                self._harms(self._strongest(verdict, others)),
            )
        whole = self._strongest(first, list(claims.values()))
        harms[every] = self._harms(whole)
        rounding = coarser(publication.interface)
        if clock.out:
            rounded = self._untried(undecided=True)
        else:
            rounded = self._harms(self._behind(rounding, clock))
        hidden = proof.hidden_numbers(clock.next(), ranges)

        counts = self._as_counts(whole)
        scores = self._truth.score(whole.claims, counts)
        no, yes = (None, None) if scores["values"] else (whole.proved @ self._counts).tolist()
        figures: dict[str, Any] = {name: scores[name] for name in _SCORES.split()} | {
            "proved": int(sizes @ whole.proved),
            "undecided": int(sizes @ whole.undecided),
            "worked_out": int(np.sum(hidden.low == hidden.high)),
            "hidden_undecided": int(hidden.undecided.sum()),
        }

        def already_public(among: str) -> AlreadyPublic:
            rules = publication.earlier or publication.interface
            tables = (Breakdown(table.names, table.predicate) for table in crosstabs[len(new) :])
            return AlreadyPublic(
                **vars(harms[public][among]), interface=rules.spec, tables=tuple(tables)
            )

        def result(among: str) -> ReleaseResult:
            tables = (
                PublishedTable(
                    table.names, harms[alone][among], harms[rest][among], table.predicate
                )
                for table, alone, rest in zip(crosstabs, only, without, strict=False)
            )
            return ReleaseResult(
                **figures,
                proved_yes=yes,
                proved_no=no,
                hidden=len(hidden.rows),
                protected=harms[every][among],
                tables=tuple(tables),
                published=already_public(among) if public else None,
                coarser=Coarser(**vars(rounded[among]), interface=rounding.spec),
                interface=publication.interface.spec,
                protect=self._protect,
                seed=self._seed,
            )

        return Outcome({among: result(among) for among in harms[every]}, whole, counts, hidden)

    def _first_verdict(self, proof: Proof, clock: _Clock) -> GroupVerdicts:
        """Inference goes first as well, so that a long search cannot leave the release without."""
        bounds = proof.bounds
        early = late = inferred(self._publication, proof, self._named, clock.deadline)
        proof.settle(clock.next(_FIRST_SHARE))
        if not np.array_equal(bounds, proof.bounds):
            late = inferred(self._publication, proof, self._named, clock.deadline)
        return joined(proof, late or early, finished=late is not None)

    def _verdict(
        self, publication: Publication, sums: Ints, clock: _Clock, among: Bools | None = None
    ) -> GroupVerdicts:
        proof = Proof(publication, sums, self._named, clock.deadline)
        proof.settle(clock.next(), among)
        return joined(proof, inferred(publication, proof, self._named, clock.deadline))

    def _behind(self, interface: Interface, clock: _Clock) -> GroupVerdicts:
        """What an audit of the same tables under other rules would find."""
        other = self._publication.behind(interface, self._sums, self._seed)
        return self._verdict(other, self._sums, clock)

    def _of_fewer(self, tables: list[int], whole: GroupVerdicts, clock: _Clock) -> GroupVerdicts:
        """What an audit of just these tables would find, for each group of the whole release."""
        fewer = self._publication.only(tables)
        merged = fewer.layout.group_of_cell
        sums = np.zeros_like(self._sums[: len(fewer.layout.sizes)])
        np.add.at(sums, merged, self._sums)
        # Fewer tables can prove only what all of them do.
        among = np.bincount(merged, ~(whole.proved | whole.undecided)) == 0
        return self._verdict(fewer, sums, clock, among).of_parts(merged)

    def _strongest(self, verdict: GroupVerdicts, others: list[Claims]) -> GroupVerdicts:
        """An outsider may ignore tables. For each value, take the attack that is sure of most.

        Pooling the sure claims of all the attacks would also pool their mistakes. The choice goes
        by what each attack expects to get right, and not by the secret.
        """
        attacks = [
            verdict.claims,
            *(overlaid(claims, verdict.claims, verdict.proved) for claims in others),
        ]
        groups = np.arange(len(verdict.proved))
        sure = np.array([self._truth.judge(claims, groups, claims.guess)[1] for claims in attacks])
        guesses, confidences = np.array(attacks).swapaxes(0, 1)
        claims = verdict.claims
        for value in np.unique(guesses[sure]):
            claimed = sure & (guesses == value)
            best = np.argmax((claimed * confidences) @ self._truth.sizes)
            dropped = claimed[0] & (claims.guess == value) & ~sure[best]
            # Where all the tables make it surer still, that may be what makes the claim a leak.
            surer = claimed[0] & claimed[best] & (confidences[0] > confidences[best])
            claims = overlaid(claims, attacks[best], (claimed[best] | dropped) & ~surer)
        return verdict._replace(claims=claims)

    def _harms(self, verdict: GroupVerdicts) -> dict[str, Harm]:
        """For each group that a limit protects."""
        tally = self._truth.tally(verdict.claims, self._as_counts(verdict))
        proved, undecided = verdict.proved @ self._counts, verdict.undecided @ self._counts
        return {
            holders.name: Harm(
                records=score.records,
                proved=_among(holders, proved),
                undecided=_among(holders, undecided),
                exposed=score.exposed,
                leaked=score.leaked,
            )
            for holders, score in zip(self._truth.holders, tally.groups, strict=True)
        }

    def _untried(self, undecided: bool) -> dict[str, Harm]:
        """For no tables at all, or for some that there was no time for."""
        records = {holders.name: _among(holders, self._people) for holders in self._truth.holders}
        return {
            among: Harm(people, 0, people if undecided else 0, 0, 0)
            for among, people in records.items()
        }

    def _as_counts(self, verdict: GroupVerdicts) -> Floats | None:
        """`Truth` goes only by the sum of the named values' counts, so the first holds it all."""
        if not self._named:
            return None
        counts = np.zeros(self._counts.shape)
        counts[:, self._named[0]] = verdict.one_of * self._truth.sizes
        return counts


def _among(holders: Holders, by_value: Ints) -> int:
    return int(by_value[list(holders.values) or slice(None)].sum())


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
        #: The seconds that a search takes before it can be stopped.
        self.setting_up = 0.0

    @property
    def out(self) -> bool:
        """Whether it is too late to begin another search."""
        return time.monotonic() + self.setting_up >= self.deadline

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
