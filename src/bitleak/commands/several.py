"""The result of an audit or a release for several secrets: the worst one's, holding them all."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from bitleak.auditing.results import AuditResult
from bitleak.auditing.secrets import said_once
from bitleak.findings import Finding
from bitleak.output.findings.doubts import worded
from bitleak.output.findings.tables import reading_in_words
from bitleak.releasing.result import ReleaseResult
from bitleak.tables.reader import harmed
from bitleak.tables.table import Table

R = TypeVar("R", AuditResult, ReleaseResult)


@dataclass(frozen=True)
class Part(Generic[R]):
    """One secret's share of the result."""

    secret: str
    table: Table
    result: R
    findings: list[Finding]
    #: Those who leak as having it.
    holders: Counter[int]


def gravity(result: AuditResult | ReleaseResult) -> tuple[int, float, int]:
    """One secret that is undecided leaves the whole undecided."""
    outcome = ("within", "undecided", "over").index(result.gate.outcome) if result.gate else 0
    return outcome, result.harm, result.leaked_yes or 0


def of_several(
    parts: Sequence[Part[R]], secrets: Sequence[str], dismissed: Sequence[str]
) -> tuple[R, list[Finding]]:
    """`parts` are those of the `secrets` that were reached, the worst first."""
    results = [
        replace(
            part.result,
            secret=part.secret,
            harmed=part.holders.total(),
            findings=tuple(part.findings),
            reading=reading_in_words(part.table.reading),
            **worded(part.findings, dismissed),
        )
        for part in parts
    ]
    worst, findings = results[0], said_once({part.secret: part.findings for part in parts})
    reached = {part.secret for part in parts}
    if not_reached := [secret for secret in secrets if secret not in reached]:
        findings.append(Finding("not-reached", {"secrets": ", ".join(not_reached)}))
        if worst.gate and worst.gate.outcome == "within":
            worst = replace(worst, gate=replace(worst.gate, outcome="undecided"))
    people = harmed(part.holders for part in parts)
    return replace(worst, secrets=tuple(results), harmed=people), findings
