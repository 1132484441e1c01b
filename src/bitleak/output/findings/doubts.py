"""Doubts in words: in a result, on the terminal, and as the error that stops a run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from typing import Protocol, TypedDict

from bitleak.auditing.results import WordedDoubt
from bitleak.errors import InputError
from bitleak.findings import Doubt, Finding, Misreading, standing
from bitleak.output.findings.sentences import CODES, sentence, sentences
from bitleak.releasing.gate import OUT_OF_TIME


class Worded(TypedDict):
    """The fields of a result that come from its findings."""

    warnings: tuple[str, ...]
    doubts: tuple[WordedDoubt, ...]
    dismissed: tuple[WordedDoubt, ...]


class HasDoubts(Protocol):
    @property
    def warnings(self) -> tuple[str, ...]: ...

    @property
    def doubts(self) -> tuple[WordedDoubt, ...]: ...

    @property
    def dismissed(self) -> tuple[WordedDoubt, ...]: ...


def check_codes(dismissed: Iterable[str]) -> None:
    """Before any work is done."""
    for code in dismissed:
        if code not in CODES:
            near = get_close_matches(code, CODES, n=1)
            hint = f"Did you mean {near[0]!r}?" if near else "Each doubt is printed with its code."
            raise InputError(f"--dismiss: no doubt has the code {code!r}. {hint}")


def worded(findings: Iterable[Finding], dismissed: Sequence[str]) -> Worded:
    findings = list(dict.fromkeys(findings))
    open_doubts = standing(findings, dismissed)
    gone = [found for found in findings if isinstance(found, Doubt) and found not in open_doubts]
    raised = {doubt.code for doubt in gone}
    idle = [Finding("dismissed-nothing", {"code": c}) for c in dismissed if c not in raised]
    return Worded(
        warnings=sentences([*(found for found in findings if found not in gone), *idle]),
        doubts=tuple(map(_in_words, open_doubts)),
        dismissed=tuple(map(_in_words, gone)),
    )


def _in_words(doubt: Doubt) -> WordedDoubt:
    return WordedDoubt(doubt.code, sentence(doubt), doubt.flag)


def stop_at_misreadings(findings: Iterable[Finding], dismissed: Sequence[str]) -> None:
    """For a new run, whose table may have been read in a way that makes its figures far too low."""
    doubts = [doubt for doubt in standing(findings, dismissed) if isinstance(doubt, Misreading)]
    if doubts:
        raise InputError(
            " ".join(
                f"{sentence(doubt)} If the table was read rightly, give --dismiss {doubt.code}."
                for doubt in dict.fromkeys(doubts)
            )
        )


def doubts_and_warnings(result: HasDoubts) -> Iterator[str]:
    """Paragraphs for the terminal, which say each thing once."""
    yield from (f"Doubt ({doubt.code}): {doubt.message}" for doubt in result.doubts)
    if any(doubt.code != OUT_OF_TIME for doubt in result.doubts):
        yield "If you have looked into a doubt, and it is unfounded, give --dismiss and its code."
    said = {doubt.message for doubt in result.doubts}
    yield from (f"Warning: {text}" for text in result.warnings if text not in said)
    if result.dismissed:
        yield f"Dismissed: {', '.join(dict.fromkeys(doubt.code for doubt in result.dismissed))}."
