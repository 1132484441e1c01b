"""Findings in words."""

from __future__ import annotations

from collections.abc import Iterable

from bitleak.findings import Finding
from bitleak.output.findings import (
    checking,
    concealed,
    logs,
    reading,
    releases,
    requests,
    runs,
    tables,
)
from bitleak.output.text import listing

#: For each code, a template or a function that takes the finding's facts.
_SENTENCES = (
    reading.SENTENCES
    | tables.SENTENCES
    | logs.SENTENCES
    | runs.SENTENCES
    | releases.SENTENCES
    | checking.SENTENCES
    | concealed.SENTENCES
    | requests.SENTENCES
)
CODES = frozenset(_SENTENCES)


def sentences(findings: Iterable[Finding]) -> tuple[str, ...]:
    return tuple(map(sentence, findings))


def sentence(finding: Finding) -> str:
    """A fact may be another finding, or a list of them. Those are worded first."""
    form = _SENTENCES[finding.code]
    facts = {name: _worded(fact) for name, fact in finding.facts.items()}
    more = facts.pop("more_like_it", 0)
    text = (form.format if isinstance(form, str) else form)(**facts)
    if finding.secrets:
        first, *others = (f"“{secret}”" for secret in finding.secrets)
        likewise = f", and much the same for {listing(others)}" if others else ""
        text = f"For {first}{likewise}: {text}"
    return f"{text} ({more:,} more like it.)" if more else text


def _worded(fact: object) -> object:
    if isinstance(fact, list):
        return list(map(_worded, fact))
    return sentence(fact) if isinstance(fact, Finding) else fact
