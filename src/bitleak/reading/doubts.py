"""Why a known column may not have been read as its owner thinks of it."""

from __future__ import annotations

import re
from datetime import datetime
from itertools import islice

from bitleak.findings import Doubt, Finding, Misreading
from bitleak.reading import missing
from bitleak.reading.column import Column
from bitleak.reading.dates import as_moment, plainly
from bitleak.reading.mentions import about_values
from bitleak.reading.raw import RawColumn, folded
from bitleak.reading.values import as_loose_number


def doubts(column: Column, raw: RawColumn) -> list[Finding]:
    name, present = column.name, [level for level in column.levels if level is not None]
    if column.kind != "text":
        codes = (missing.suspect_dates if column.kind == "date" else missing.suspects)(present)
        return [about_values("code-for-no-value", raw, codes)] if codes else []
    for kind, fits in ("number", as_loose_number), ("date", _as_any_moment):
        words = list(islice((t for t in present if fits(t) is None), len(present) // 2 + 1))
        if 0 < len(words) < len(present) / 2:
            found = about_values("stray-words", raw, sorted(words, key=repr)[:5], kind=kind)
            # As text it has no ranges to attack by. With many words, it is a column of codes.
            is_ordered = len(words) <= 2 and len(present) >= 10
            return [Doubt(found.code, found.facts, "--missing") if is_ordered else found]
    spellings = set(map(folded, present))
    if len(spellings) < len(present):
        return [Finding("case-kept-apart", {"column": name})]
    letters = {text for text in spellings if len(text) == 1 and text.isalpha()}
    initials = {text[0] for text in spellings if len(text) > 3}
    # Beside a few letters, one word that starts with one of them is enough: F, M and Female.
    if len(letters) > 1 and (letters <= initials or (len(spellings) == 3 and letters & initials)):
        return [Finding("initials-kept-apart", {"column": name})]
    return []


def compared_as_text(column: Column, where: str) -> list[Finding]:
    """Whether --where orders a column against a date, and the column holds other text."""
    test = rf"""(?i){re.escape(column.name)}["`]? *(?:[<>]=?|between) *'\d{{4}}-\d\d"""
    if column.kind != "text" or not re.search(test, where):
        return []
    if all(level is None or re.match(r"\d{4}-\d\d", level) for level in column.levels):
        return []
    return [Misreading("compared-as-text", {"column": column.name}, "--where")]


def _as_any_moment(text: str) -> datetime | None:
    return as_moment(text := plainly(text), "dmy") or as_moment(text, "mdy")
