"""One run: the stream, page by page, with its running totals and its curve.

Each page has its own random generator, and pages end at fixed points. So a run can resume at any
page, and a short run is the beginning of a long one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, astuple
from itertools import dropwhile
from typing import Any

import numpy as np

from bitleak.auditing.adversary import Adversary, Replies
from bitleak.auditing.findings import Totals, findings
from bitleak.auditing.noise_check import NoiseCheck
from bitleak.auditing.respondents import Respondent, Simulated
from bitleak.auditing.results import AuditResult, CurvePoint
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.workloads import Page, Queries, Subsets
from bitleak.core.arrays import log_spaced
from bitleak.core.theory import one_bit_limit
from bitleak.errors import whole_number
from bitleak.storage import Arrays

#: Pages end at this many points a decade. Scoring uses all of them, or every second, third...
FINEST = 12
_PAGE_VALUES = 2**19
_QUERIES, _NOISE, _INTERFACE, _FRESH = range(4)


class Attack:
    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        respondent: Respondent | None = None,
        per_decade: int = FINEST // 2,
    ) -> None:
        self.scenario, self.seed = scenario, whole_number("--seed", seed, least=0)
        truth, interface = scenario.truth, scenario.interface
        self.respondent = respondent or Simulated(interface, truth, self._rng(_INTERFACE))
        self.adversary = Adversary(truth.sizes, interface, scenario.strategy, scenario.queries)
        self.totals, self.curve = Totals(), list[CurvePoint]()
        self._check = NoiseCheck(interface)
        # Scoring costs d³, so that a large block is scored seldom.
        large = len(scenario.strategy.blocks[0]) > 1024
        self._per_decade = min(per_decade, 2) if large else per_decade

    @property
    def finished(self) -> bool:
        return self.totals.drawn == self.scenario.queries or bool(self.respondent.closed)

    def pages(self) -> Iterator[tuple[Queries, Replies]]:
        """Go on to the end, yielding each page's exchange. Its last may be cut short."""
        scenario, totals = self.scenario, self.totals
        blocks, quota = scenario.strategy.blocks, scenario.strategy.quota
        while not self.finished:
            start = totals.drawn
            visit = start // quota
            block = visit % len(blocks)
            groups = blocks[block]
            rows = min(self.respondent.page_rows, max(_PAGE_VALUES // len(groups), 384))
            stop = min(next_point(FINEST, start), (visit + 1) * quota, start + rows)
            self.adversary.turn_to(block)
            page = Page(start, stop - start, groups, self.adversary.sums[groups])
            queries = scenario.workload.draw(self._rng(_QUERIES, start), page)
            queries = queries.rows(slice(scenario.queries - start))
            noise = self._rng(_NOISE, start)
            parts = list(self.respondent.exchange(self.adversary, queries, start, noise))
            if not parts:
                return
            replies = Replies(*map(np.concatenate, zip(*parts, strict=True)))
            queries = queries.rows(slice(len(replies.answers)))
            self._count(queries, replies)
            if totals.drawn % quota == 0 and (visit + len(blocks)) * quota >= scenario.queries:
                self.adversary.leave(block)
            if self._per_decade and 10 <= totals.drawn == next_point(self._per_decade, start):
                self.curve.append(self._point())
            yield queries, replies

    def _count(self, queries: Queries, replies: Replies) -> None:
        exact = queries.weights @ self.scenario.truth.sums[queries.groups]
        self.totals.add(replies, exact)
        if self.respondent.real:
            self._check.add(replies, exact)

    def _point(self) -> CurvePoint:
        scenario, calls = self.scenario, self.totals.calls
        limit = one_bit_limit(scenario.interface.noise, scenario.dims, calls) if calls else None
        return CurvePoint(
            queries=calls,
            average_error=self.totals.error / self.totals.drawn,
            final_error=self._final_error(),
            limit=limit and limit * math.sqrt(2 / math.pi),  # From RMS to mean error.
            exposed=scenario.truth.exposed(self.adversary.claims()),
        )

    def _final_error(self) -> float:
        scenario, believed, rng = self.scenario, self.adversary.sums, self._rng(_FRESH)
        # A log has no further queries to give.
        workload = Subsets((), math.nan) if scenario.workload.name == "log" else scenario.workload
        blocks = scenario.strategy.blocks
        blocks = blocks[:: math.ceil(len(blocks) / 16)]
        errors = []
        for groups in blocks:
            page = Page(0, 512 // len(blocks), groups, believed[groups])
            misses = believed[groups] - scenario.truth.sums[groups]
            errors.append(np.abs(workload.draw(rng, page).weights @ misses).mean())
        return float(np.mean(errors))

    def result(self) -> AuditResult:
        scenario, totals = self.scenario, self.totals
        points = [*self.curve, self._point()] if totals.drawn else []
        scores = scenario.truth.score(self.adversary.claims())
        notes = (*scenario.notes, *self.adversary.warnings, self._check.mismatch())
        notes += (self.respondent.closed, *findings(scenario, totals, scores))
        return AuditResult(
            **scores,
            queries=totals.calls,
            suppressed=totals.suppressed,
            average_error=points[-1].average_error if points else None,
            final_error=points[-1].final_error if points else self._final_error(),
            curve=tuple({point.queries: point for point in points}.values()),
            dims=scenario.dims,
            blocks=len(scenario.strategy.blocks),
            noise=scenario.interface.spec,
            interface=str(scenario.interface),
            learner=scenario.strategy.learner,
            workload=scenario.workload.name,
            complete=self.finished,
            seed=self.seed,
            warnings=tuple(filter(None, notes)),
        )

    def snapshot(self) -> tuple[dict[str, Any], Arrays]:
        adversary, arrays = self.adversary.snapshot()
        header = {
            "adversary": adversary,
            "totals": asdict(self.totals),
            "curve": [astuple(point) for point in self.curve],
            "respondent": [self.respondent.spent, self.respondent.closed],
        }
        return header, arrays | {"residuals": self._check.residuals}

    def restore(self, header: dict[str, Any], arrays: Arrays) -> None:
        self.adversary.restore(header["adversary"], arrays)
        self.totals = Totals(**header["totals"])
        self.curve = [CurvePoint(*point) for point in header["curve"]]
        self.respondent.spent, self.respondent.closed = header["respondent"]
        self._check.residuals = arrays["residuals"]

    def _rng(self, purpose: int, start: int = 0) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(purpose, start)))


def next_point(per_decade: int, after: int) -> int:
    return next(dropwhile(lambda point: point <= after, log_spaced(per_decade)))
