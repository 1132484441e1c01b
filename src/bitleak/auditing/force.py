"""Whether a test had force. Where it had none, to find little shows nothing: that is a doubt."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from bitleak.auditing.attack import Attack
from bitleak.auditing.limit import Limit
from bitleak.auditing.results import MISMATCHES, AuditResult
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.scoring.totals import RunTotals
from bitleak.findings import Doubt, Finding, standing
from bitleak.interfaces.description import UNKNOWN

#: What makes real replies a test of nothing, the plainest cause first, and the flag to look at.
_UNTESTED = {
    "probing-stopped": "--checkpoint",
    "no-replies": "--queries",
    "all-withheld": "--interface",
    "all-alike": "--oracle",
    **dict.fromkeys(MISMATCHES, "--interface"),
    "often-withheld": "--interface",
    "one-sided": "--answers",
}
#: What does the same to any attack, if exact answers would go over the limit.
_WEAK = {
    "all-withheld": "--interface",
    "mostly-refused": "--interface",
    "overconfident": "--interface",
    "overconfident-trials": "--interface",
}
#: An attack that is refused more often than this has not found its way round the rule.
_MOSTLY = 0.5


def judged(attack: Attack, dismissed: Iterable[str]) -> tuple[AuditResult, list[Finding]]:
    """An attack's result and findings. Those that make real replies no test are doubts."""
    result, findings = attack.result()
    totals = attack.scorer.totals
    if totals.calls > totals.suppressed and is_mostly_refused(totals):
        findings.append(
            Finding("mostly-refused", {"refused": totals.refused, "calls": totals.calls})
        )
    if not attack.respondent.real:
        return result, findings
    findings = _as_doubts([*findings, *_of_real_replies(attack)], _UNTESTED)
    codes = {doubt.code for doubt in standing(findings, dismissed)}
    return replace(result, untested=next((c for c in _UNTESTED if c in codes), None)), findings


def is_mostly_refused(totals: RunTotals) -> bool:
    return totals.refused > _MOSTLY * totals.calls or totals.suppressed == totals.calls


def with_doubts(
    findings: Iterable[Finding], scenario: Scenario, limit: Limit | None
) -> list[Finding]:
    """With the doubts that bear on a limit. There are none if even exact answers keep to it."""
    if limit is None or not limit.is_exceeded(scenario.truth.exact.groups):
        return list(findings)
    findings, workload = _as_doubts(findings, _WEAK), scenario.briefing.workload
    if isinstance(workload, str) and workload != "auto":
        findings.append(Doubt("weak-workload", {"workload": workload}, "--workload"))
    return findings


def _as_doubts(findings: Iterable[Finding], flags: dict[str, str]) -> list[Finding]:
    return [Doubt(f.code, f.facts, flags[f.code]) if f.code in flags else f for f in findings]


def _of_real_replies(attack: Attack) -> Iterator[Finding]:
    totals, interface = attack.scorer.totals, attack.scenario.interface
    if not totals.calls:
        if interface.spec != UNKNOWN:
            yield Finding("no-replies")
        return
    answered = totals.calls - totals.suppressed
    if totals.yeses + totals.noes:
        alike = not (totals.yeses and totals.noes)
    else:
        ends = attack.scorer.real_replies
        alike = len(np.unique(ends[~np.isnan(ends).any(axis=1)], axis=0)) == 1
    # Under a rule that hides small counts, a withheld reply is an answer of another kind.
    if answered and alike and not (totals.suppressed and interface.withholds):
        yield Finding("all-alike", {"replies": answered})
    elif answered and totals.unexplained:
        yield Finding("often-withheld", {"replies": totals.unexplained})
