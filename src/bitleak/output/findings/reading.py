"""What had to be assumed or passed over in reading a file."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from bitleak.reading.mentions import Private
from bitleak.shell import quoted

_ODD_LINES = {
    "notes": "are notes under the table and were left out",
    "header": "repeat the header and were left out",
    "short": "end early, so their last values count as missing",
    "totals": "hold totals and were left out",
}


def shown(value: Any, spell: Callable[[Any], str] = repr) -> str:
    """A value of the table, or where to find one that is private."""
    if not isinstance(value, Private):
        return spell(value)
    return "a value" if value.row is None else f"the value in row {value.row}"


def some(values: Sequence[Any]) -> str:
    """The first four, in order."""
    texts = sorted({shown(value)[:40] for value in values})
    return ", ".join(texts if len(texts) <= 4 else [*texts[:4], "..."])


def _odd_lines(kind: str, count: int, first: int) -> str:
    return f"{count:,} of the lines, first line {first}, {_ODD_LINES[kind]}."


def _open_ended(column: str, example: Any, number: Any) -> str:
    start = f"Open-ended values of {column!r} were read as the nearest number that they allow"
    if example is None:
        return f"{start}."
    if isinstance(example, Private):
        return f"{start}, such as {shown(example)}."
    return f"{start}: {example!r} as {number}."


def _two_codes(column: str, values: Sequence[Any]) -> str:
    both = " and ".join(shown(value, str) for value in values)
    return (
        f"In {column!r}, {both} were read as two codes. If they are one number, say so with "
        "--decimal ."
    )


def _one_spelling(column: str, values: Sequence[Any]) -> str:
    both = " and ".join(map(shown, values))
    return f"In {column!r}, spellings such as {both} were read as one value."


def _no_answer(column: str, values: Sequence[Any]) -> str:
    return f"In {column!r}, {some(values)} was read as no value. To confirm, name it in --missing."


def _code_for_no_value(column: str, values: Sequence[Any]) -> str:
    codes = ("VALUE" if isinstance(value, Private) else value for value in values[:6])
    items = ",".join(f"{column}={code}" for code in codes)
    return (
        f"In {column!r}, {some(values)} looks like a code for no value, but counts as a value. "
        f"If it is such a code, say so with --missing {quoted(items)}."
    )


def _stray_words(column: str, kind: str, values: Sequence[Any]) -> str:
    return (
        f"Column {column!r} was read as text, as not all of its values are {kind}s: it holds "
        f"{some(values)}. If that stands for no value, name it with --missing."
    )


SENTENCES: dict[str, str | Callable[..., str]] = {
    "encoding-marked": "--encoding has no effect, as the file marks itself as {encoding}.",
    "encoding-guessed": "The file is not UTF-8 and was read as cp1252; --encoding names another.",
    "text-above-header": "Line {line} was taken as the header; the text above it is not data.",
    "text-above-rows": "Line {line} is the first row; the text above it is not data.",
    "header-goes-on": "Line {line} was taken as part of the header.",
    "row-names": "The header is one name short, so the first column was taken as row names.",
    "odd-lines": _odd_lines,
    "far-cells": "Left out for lying far from any table: {count} of a sheet's cells.",
    "open-ended": _open_ended,
    "two-codes": _two_codes,
    "one-spelling": _one_spelling,
    "two-digit-years": (
        "The two-digit years in {column!r} were read as {first} to {last}. Name another first "
        "year as in --dates {order},1920."
    ),
    "no-answer": _no_answer,
    "code-for-no-value": _code_for_no_value,
    "stray-words": _stray_words,
    "case-kept-apart": "Values of {column!r} that differ only in case or spacing were kept apart.",
    "initials-kept-apart": (
        "Words and their initials in {column!r} were kept apart. Spell one value one way."
    ),
    "compared-as-text": (
        "--where compares {column!r} letter by letter, as it was not read as dates. Write its "
        "dates as 2014-11-01."
    ),
}
