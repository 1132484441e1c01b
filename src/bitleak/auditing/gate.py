"""Whether a real interface's replies tested anything, so that a gate can go by them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bitleak.auditing.attack import Attack
from bitleak.auditing.scoring.totals import MISMATCHES
from bitleak.findings import Finding
from bitleak.interfaces.description import UNKNOWN

#: The findings that make "nobody was exposed" mean nothing, the plainest cause first.
_REASONS = (
    "probing-stopped",
    "no-replies",
    "all-withheld",
    "all-alike",
    *MISMATCHES,
    "often-withheld",
    "one-sided",
)


def of_replies(attack: Attack) -> list[Finding]:
    """What is amiss with real replies as a whole, beyond what any run is checked for."""
    totals = attack.scorer.totals
    if not attack.respondent.real:
        return []
    if not totals.calls:
        return [] if attack.scenario.interface.spec == UNKNOWN else [Finding("no-replies")]
    answered = totals.calls - totals.suppressed
    if totals.yeses + totals.noes:
        alike = not (totals.yeses and totals.noes)
    else:
        ends = attack.scorer.snapshot()[1]["replies"][:, 2:]
        alike = len(np.unique(ends[~np.isnan(ends).any(axis=1)], axis=0)) == 1
    interface = attack.scenario.interface
    # Under a rule that hides small counts, a withheld reply is an answer of another kind.
    if answered and alike and not (totals.suppressed and interface.withholds):
        return [Finding("all-alike", {"replies": answered})]
    expected = interface.withholds or interface.refuses or interface.sparse
    often = answered and totals.suppressed > max(totals.calls / 5, 2)
    return [Finding("often-withheld")] if often and not expected else []


def untested(findings: Iterable[Finding]) -> str | None:
    """The code of the first reason why real replies show nothing."""
    codes = {finding.code for finding in findings}
    return next((reason for reason in _REASONS if reason in codes), None)
