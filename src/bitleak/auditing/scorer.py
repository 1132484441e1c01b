"""The scorer, who watches a run and knows the truth: running totals, the curve and the findings."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from bitleak.adversary.belief.schedule import PER_DECADE
from bitleak.adversary.roles import Claims, Inference, State, Turns
from bitleak.auditing.results import AuditResult, CurvePoint
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.scoring.noise_check import NoiseCheck
from bitleak.auditing.scoring.totals import RunTotals, of_run
from bitleak.core.arrays import Arrays, Floats, next_point
from bitleak.core.theory import one_bit_limit
from bitleak.findings import Finding
from bitleak.interfaces.exchange import Queries

FIRST_POINT = 10


class Ending(NamedTuple):
    """All that is scored of an adversary. A finished run keeps it, and needs no adversary again."""

    sums: Floats
    guess: Floats
    confidence: Floats
    warnings: list[str]
    misled: str

    def claims(self) -> Claims:
        return Claims(self.guess, self.confidence)


class Scorer:
    def __init__(
        self,
        scenario: Scenario,
        inference: Inference,
        typical_queries: Callable[[], list[Queries]],
        real: bool,
        with_curve: bool,
    ) -> None:
        """Where the replies are `real`, it checks them against the declared interface."""
        self._scenario, self._truth = scenario, scenario.truth
        self.scored: Inference | Ending = inference
        self._typical_queries = typical_queries
        self.totals, self._curve = RunTotals(), list[CurvePoint]()
        self._real, self._check = real, NoiseCheck(scenario.briefing)
        self._with_curve = with_curve

    @property
    def real_replies(self) -> Floats:
        """For each, the least and the greatest number that it allows."""
        return self._check.replies[:, 2:]

    def watch(self, turns: Turns) -> None:
        start = self.totals.drawn
        exact = turns.queries.totals(self._truth.sums, self._truth.sizes)
        self.totals.add(turns, exact, self._scenario.briefing)
        if self._real:
            self._check.add(turns, exact, start)
        drawn = self.totals.drawn
        if self._with_curve and FIRST_POINT <= drawn == next_point(PER_DECADE, start):
            self._curve.append(self._point())

    def scores(self) -> dict[str, Any]:
        """The fields of an `AuditResult` that take the truth to work out."""
        totals = self.totals
        points = [*self._curve, self._point()] if totals.drawn else []
        claims, counts = self.scored.claims(), self.scored.sums
        return self._truth.score(claims, counts) | {
            "groups": self._truth.tally(claims, counts).groups,
            "queries": totals.calls,
            "suppressed": totals.suppressed,
            "average_error": points[-1].average_error if points else None,
            "final_error": points[-1].final_error if points else self._final_error(),
            "curve": tuple({point.queries: point for point in points}.values()),
        }

    def findings(self, result: AuditResult, closed: str) -> Iterator[Finding]:
        """`closed` is the respondent's reason for answering no more, if it has one."""
        yield from self._scenario.findings
        yield from map(Finding.note, self.scored.warnings)
        yield from self._check.findings()
        if self.scored.misled:
            yield Finding(self.scored.misled)
        if any(point.overconfident for point in result.curve):
            mistakes = self._truth.mistakes(self.scored.claims())
            yield Finding("overconfident", {"mistakes": mistakes})
        if closed:
            sparse = self._scenario.interface.sparse
            yield Finding(closed, {"yeses": sparse.yeses} if sparse else {})
        yield from of_run(self._scenario.briefing, self.totals, result)

    def _point(self) -> CurvePoint:
        calls, additive, limit = self.totals.calls, self._scenario.interface.additive, None
        if calls and additive:  # The factor turns an RMS error into a mean one.
            limit = one_bit_limit(additive.noise, self._scenario.dims, calls) * math.sqrt(
                2 / math.pi
            )
        tally = self._truth.tally(self.scored.claims(), self.scored.sums)
        return CurvePoint(
            queries=calls,
            average_error=self.totals.error / self.totals.drawn,
            final_error=self._final_error(),
            limit=limit,
            exposed=tally.exposed,
            leaked=tally.leaked,
            protected_exposed=tally.protected_exposed,
            protected_leaked=tally.protected_leaked,
            overconfident=tally.overconfident,
            groups={group.among: (group.exposed, group.leaked) for group in tally.groups},
        )

    def _final_error(self) -> float:
        misses = self.scored.sums - self._truth.sums
        errors = [np.abs(q.weights @ misses[q.groups]).mean() for q in self._typical_queries()]
        return float(np.mean(errors))

    def snapshot(self) -> State:
        header = {"totals": asdict(self.totals), "curve": list(map(asdict, self._curve))}
        return header, {"replies": self._check.replies}

    def restore(self, header: dict[str, Any], arrays: Arrays) -> None:
        self.totals = RunTotals(**header["totals"])
        self._curve = [CurvePoint(**point) for point in header["curve"]]
        self._check.replies = arrays["replies"]
