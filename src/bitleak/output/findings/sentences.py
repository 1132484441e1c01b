"""Findings in words."""

from __future__ import annotations

from collections.abc import Iterable

from bitleak.findings import Finding
from bitleak.output.findings import checking, reading, runs, tables

#: For each code, a template or a function that takes the finding's facts.
_SENTENCES = reading.SENTENCES | tables.SENTENCES | runs.SENTENCES | checking.SENTENCES


def sentences(findings: Iterable[Finding]) -> tuple[str, ...]:
    said = []
    for finding in findings:
        form = _SENTENCES[finding.code]
        said.append((form.format if isinstance(form, str) else form)(**finding.facts))
    return tuple(said)
