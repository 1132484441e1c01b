"""The one loop: a strategy proposes, a respondent replies, inference learns, the scorer watches.

Queries are proposed a page at a time. Each page has its own random generators, so a run can resume
between any two pages.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import is_dataclass, replace
from typing import Any, cast

import numpy as np

from bitleak.adversary.choice import adversary_for
from bitleak.adversary.roles import State, Turns
from bitleak.auditing.results import AuditResult
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.scorer import Ending, Scorer
from bitleak.core.arrays import Arrays
from bitleak.errors import whole_number
from bitleak.findings import Finding
from bitleak.interfaces.exchange import Queries, Respondent
from bitleak.interfaces.simulated import Simulated

# What each random generator is for.
_QUERIES, _NOISE, _INTERFACE, _FRESH = range(4)


class Attack:
    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        respondent: Respondent | None = None,
        with_curve: bool = True,
    ) -> None:
        """Without a `respondent`, the interface is simulated."""
        self.scenario, self.seed = scenario, whole_number("--seed", seed, least=0)
        truth = scenario.truth
        self.strategy, self.inference = adversary_for(scenario.briefing, self.seed)
        self.respondent = respondent or Simulated(
            scenario.interface, truth.sums, truth.sizes, self._rng(_INTERFACE)
        )
        self.scorer = Scorer(
            scenario,
            self.inference,
            lambda: self.strategy.typical(self._rng(_FRESH)),
            real=self.respondent.real,
            with_curve=with_curve,
        )
        self._waiting: list[Queries] = []
        #: Of a run that was stored when it had finished: the fields of its result.
        self._kept: dict[str, Any] = {}

    def turns(self) -> Iterator[Turns]:
        """Go on to the end, yielding each batch of turns."""
        while not self.finished:
            queries = self._next_queries()
            exchange = self.respondent.reply(queries, self._noise)
            if exchange is not None:
                if self._waiting and not _alike(queries, exchange.queries):
                    self._waiting = []  # A journal's call took its place, so the page is stale.
                turns = self.inference.take(exchange)
                self.scorer.watch(turns)
                yield turns

    @property
    def finished(self) -> bool:
        return self.scorer.totals.drawn == self.scenario.queries or bool(self.respondent.closed)

    @property
    def between_pages(self) -> bool:
        """Whether the run can be stored now."""
        return self.finished or not self._waiting

    def _next_queries(self) -> Queries:
        if not self._waiting:
            start = self.scorer.totals.drawn
            most = self.inference.room(start)
            page = self.strategy.propose(start, most, self._rng(_QUERIES, start))
            page = page.rows(slice(self.scenario.queries - start))
            self.inference.expect(page, start)
            self._noise = self._rng(_NOISE, start)
            if not self.respondent.by_turns:
                return page
            self._waiting = [page.rows(slice(row, row + 1)) for row in range(page.length)]
        return self.inference.aim(self._waiting.pop(0))

    def result(self) -> tuple[AuditResult, list[Finding]]:
        """The result has no warnings yet: those are the findings, once they are put into words."""
        result = self._figures()
        return result, list(self.scorer.findings(result, self.respondent.closed))

    def _figures(self) -> AuditResult:
        scenario = self.scenario
        self.inference.finish()
        result = AuditResult(
            **self.scorer.scores(),
            dims=scenario.dims,
            blocks=self.strategy.blocks,
            noise=scenario.interface.spec,
            interface=str(scenario.interface),
            learner=scenario.briefing.learner,
            workload=self.strategy.name,
            complete=self.finished,
            probes=scenario.probes,
            seed=self.seed,
        )
        return cast(AuditResult, _overlaid(result, self._kept))

    def snapshot(self) -> State:
        (header, arrays), (more, more_arrays) = self.scorer.snapshot(), self.inference.snapshot()
        header |= more | {"respondent": [self.respondent.spent, self.respondent.closed]}
        if self.finished:
            result, inference = self._figures().to_dict(), self.inference
            header["ending"] = {
                "result": result,
                "warnings": inference.warnings,
                "misled": inference.misled,
            }
            arrays["ending"] = np.vstack([inference.sums.T, *inference.claims()])
        return header, arrays | more_arrays

    def restore(self, header: dict[str, Any], arrays: Arrays) -> None:
        self.respondent.spent, self.respondent.closed = header["respondent"]
        self.scorer.restore(header, arrays)
        if not 0 <= self.scorer.totals.drawn <= self.scenario.queries:
            raise ValueError("it has more queries than the run allows")
        if ending := header.get("ending"):
            truth = self.scenario.truth
            *rows, guess, confidence = arrays["ending"].reshape(-1, len(truth.sizes))
            sums = np.transpose(rows).reshape(truth.sums.shape)
            self.scorer.scored = Ending(
                sums, guess, confidence, ending["warnings"], ending["misled"]
            )
            self._kept = dict(ending["result"])
        else:
            self.inference.restore(header, arrays)

    def _rng(self, purpose: int, start: int = 0) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(purpose, start)))


def _alike(first: Queries, second: Queries) -> bool:
    """Whether two single queries select the same groups."""
    return np.array_equal(*(query.groups[query.weights[0] > 0] for query in (first, second)))


def _overlaid(fresh: Any, kept: Any) -> Any:
    """A result, with the values that its JSON once had. Newer fields keep their fresh values."""
    if is_dataclass(fresh) and not isinstance(fresh, type):
        return replace(fresh, **{k: _overlaid(getattr(fresh, k), v) for k, v in kept.items()})
    if isinstance(fresh, tuple) and any(map(is_dataclass, fresh)):
        return tuple(map(_overlaid, fresh, kept))
    return tuple(kept) if isinstance(kept, list) else kept
