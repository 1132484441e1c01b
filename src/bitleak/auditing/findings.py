"""A run's totals, and the warnings that they and its scores call for."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bitleak.auditing.adversary import Replies
from bitleak.auditing.scenario import Scenario
from bitleak.core.arrays import Floats


@dataclass
class Totals:
    #: Queries that the adversary answered, and those of them that it put to the oracle.
    drawn: int = 0
    calls: int = 0
    suppressed: int = 0
    repeats: int = 0
    yeses: int = 0
    noes: int = 0
    error: float = 0.0

    def add(self, replies: Replies, exact: Floats) -> None:
        silent = np.isnan(replies.shown)
        self.drawn += len(exact)
        self.calls += int(replies.asked.sum())
        self.suppressed += int((replies.asked & silent).sum())
        self.repeats += int((~replies.fresh & ~silent).sum())
        self.yeses += int((replies.shown == math.inf).sum())
        self.noes += int((replies.shown == -math.inf).sum())
        self.error += float(np.abs(replies.answers - exact).sum())


def findings(scenario: Scenario, totals: Totals, scores: dict[str, Any]) -> Iterator[str]:
    blocks, quota = scenario.strategy.blocks, scenario.strategy.quota
    if len(blocks) > 1:
        reached = min(len(blocks), math.ceil(totals.drawn / quota))
        yield (
            f"The adversary split the {scores['cells']:,} cells into {len(blocks):,} blocks and "
            f"aimed {quota:,} queries at each in turn, smallest cells first. "
            f"It reached {reached:,} of them."
        )
    if totals.suppressed:
        yield (
            f"{totals.suppressed:,} of the {totals.calls:,} answers were suppressed, and skipped."
            + " This workload's answers carry no information." * (totals.suppressed == totals.calls)
        )
    if scenario.interface.sticky and totals.repeats > totals.calls / 2:
        yield (
            f"{totals.repeats:,} of the queries repeated an earlier set of records, and were not "
            "taken as new evidence. Varied queries, as in --workload subsets, get round that."
        )
    bits, rarer = totals.yeses + totals.noes, min(totals.yeses, totals.noes)
    if rarer < 0.02 * bits and bits >= 20 and scenario.strategy.thresholds != "edge":
        usual = "no" if rarer == totals.yeses else "yes"
        remedy = "--workload near aims queries at the threshold"
        if scenario.workload.name == "near" or scenario.interface.answers == "bit":
            remedy = "The sums that it asks about lie far from any threshold on offer"
        yield (
            f"{1 - rarer / bits:.1%} of the replies were {usual}, "
            f"so this workload's answers carry {'almost ' * bool(rarer)}no information. {remedy}."
        )
    accuracy, baseline = scores["accuracy"], scores["baseline"]
    luck = 0 if scores["exposed"] else 2 * math.sqrt(baseline * abs(1 - baseline) / scores["cells"])
    if accuracy <= baseline + luck + 1e-12:
        yield (
            f"The attack did not beat the baseline of always guessing the commonest value "
            f"({accuracy:.1%} right, against {baseline:.1%}). That is no proof that the interface "
            "protects anyone: more queries, or another attack, may succeed."
        )
