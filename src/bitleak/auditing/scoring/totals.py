"""A run's totals, and what in them calls for a warning."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bitleak.adversary.blocks import Blocks
from bitleak.adversary.roles import Briefing, Turns
from bitleak.auditing.results import AuditResult
from bitleak.core.arrays import Floats
from bitleak.findings import Finding


@dataclass
class RunTotals:
    #: Queries that the adversary answered, and those of them that it put to the oracle.
    drawn: int = 0
    calls: int = 0
    suppressed: int = 0
    #: Of those that got no answer: how many selected too few, and how many no step explains.
    refused: int = 0
    unexplained: int = 0
    repeats: int = 0
    yeses: int = 0
    noes: int = 0
    error: float = 0.0

    def add(self, turns: Turns, exact: Floats, briefing: Briefing) -> None:
        silent, interface = np.isnan(turns.shown), briefing.interface
        withheld = turns.queries.rows(turns.asked & silent)
        selected = withheld.weights @ briefing.sizes[withheld.groups]
        self.refused += int(np.count_nonzero(selected <= interface.refuses))
        if not (interface.withholds or interface.sparse):
            self.unexplained += int(np.count_nonzero(selected > interface.refuses))
        self.drawn += len(exact)
        self.calls += int(np.count_nonzero(turns.asked))
        self.suppressed += int(np.count_nonzero(turns.asked & silent))
        self.repeats += int(np.count_nonzero(~turns.fresh & ~silent))
        self.yeses += int(np.count_nonzero(turns.shown == math.inf))
        self.noes += int(np.count_nonzero(turns.shown == -math.inf))
        self.error += float(np.abs(turns.answers - exact).sum())


def of_run(briefing: Briefing, totals: RunTotals, result: AuditResult) -> Iterator[Finding]:
    interface = briefing.interface
    if result.blocks > 1:
        quota = Blocks.of(briefing).quota
        reached = min(result.blocks, math.ceil(totals.drawn / quota))
        facts = {"cells": result.cells, "blocks": result.blocks, "quota": quota, "reached": reached}
        yield Finding("blocks", facts)
    if totals.suppressed == totals.calls > 0:
        yield Finding("all-withheld", {"calls": totals.calls})
    elif totals.suppressed and not interface.withholds:
        yield Finding("skipped", {"skipped": totals.suppressed, "calls": totals.calls})
    if interface.keyed and totals.repeats > totals.calls / 2:
        yield Finding("repeats", {"repeats": totals.repeats})
    bits, rarer = totals.yeses + totals.noes, min(totals.yeses, totals.noes)
    if not result.exposed and rarer < 0.02 * bits and bits >= 20 and briefing.thresholds != "edge":
        usual = "no" if rarer == totals.yeses else "yes"
        aimed = briefing.workload in ("auto", "near") or interface.answers == "bit"
        yield Finding("one-sided", {"usual": usual, "share": 1 - rarer / bits, "aimed": aimed})
    accuracy, baseline = result.accuracy, result.baseline
    luck = 0 if result.exposed else 2 * math.sqrt(baseline * abs(1 - baseline) / result.cells)
    if accuracy <= baseline + luck + 1e-12 and not result.leaked:
        yield Finding("no-better-than-guessing", {"accuracy": accuracy, "baseline": baseline})
