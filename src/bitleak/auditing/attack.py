"""The one loop: a strategy proposes, a respondent replies, inference learns, the scorer watches.

Queries are proposed a page at a time. Each page has its own random generators, so a run can resume
between any two pages.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from bitleak.adversary.choice import adversary_for
from bitleak.adversary.roles import State, Turns
from bitleak.auditing.findings import Finding
from bitleak.auditing.results import AuditResult
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.scorer import Scorer
from bitleak.core.arrays import Arrays
from bitleak.errors import whole_number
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
        self.strategy, self.inference = adversary_for(scenario.briefing)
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

    def turns(self) -> Iterator[Turns]:
        """Go on to the end, yielding each batch of turns."""
        while not self.finished:
            queries = self._next_queries()
            exchange = self.respondent.reply(queries, self._noise)
            if exchange is not None:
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
            seed=self.seed,
        )
        return result, list(self.scorer.findings(result, self.respondent.closed))

    def snapshot(self) -> State:
        header: dict[str, Any] = {"respondent": [self.respondent.spent, self.respondent.closed]}
        arrays: Arrays = {}
        for name in "strategy", "inference", "scorer":
            header[name], own = getattr(self, name).snapshot()
            arrays |= {f"{name}/{key}": array for key, array in own.items()}
        return header, arrays

    def restore(self, header: dict[str, Any], arrays: Arrays) -> None:
        self.respondent.spent, self.respondent.closed = header["respondent"]
        for name in "inference", "strategy", "scorer":
            keys = (key for key in arrays if key.startswith(f"{name}/"))
            own = {key.removeprefix(f"{name}/"): arrays[key] for key in keys}
            getattr(self, name).restore(header[name], own)

    def _rng(self, purpose: int, start: int = 0) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(purpose, start)))
