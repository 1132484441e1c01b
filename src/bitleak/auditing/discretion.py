"""Keeping individuals' values out of results, which are made to be handed round."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from bitleak.findings import Finding
from bitleak.reading import missing
from bitleak.reading.raw import RawColumn
from bitleak.reading.values import as_yes, tidy
from bitleak.tables.table import Table

#: What this many people share points at none of them.
CROWD = 5


def without_rare_values(notes: Iterable[str], columns: Iterable[RawColumn]) -> tuple[str, ...]:
    """The reader's notes, with a row's number in place of any text that few rows hold."""
    said = list(notes)
    for raw in columns:
        name = raw.name.strip()
        about = [at for at, note in enumerate(said) if repr(name) in note]
        for code, text in _rare_texts(raw) if about else ():
            for at in about:
                if text[:30] in said[at] or repr(text)[:40] in said[at]:
                    row = f"the value in row {np.argmax(raw.codes == code) + 1}"
                    note = said[at].replace(repr(text)[:40], row)
                    note = note.replace(f"{name}={text}", f"{name}=VALUE")
                    if re.fullmatch(r"\d+\.\d+", text):  # A code such as 345.10 has no quotes.
                        note = re.sub(rf"(?<= ){re.escape(text)}(?= )", row, note)
                    said[at] = note
    return tuple(said)


def _rare_texts(raw: RawColumn) -> Iterator[tuple[int, str]]:
    """All but the stock words for yes, no and no answer, which are nobody's own."""
    for code in np.flatnonzero(np.bincount(raw.codes) < CROWD).tolist():
        text = tidy(raw.values[code])
        if isinstance(text, str) and text != raw.name.strip() and as_yes(text) is None:
            stock = missing.is_mark(text) or missing.is_no_answer(text)
            if not (stock or missing.suspect_words([text])):
                yield code, text


def blurred(figure: float | None) -> float | None:
    """Rounded up to two digits, for a figure from which the secret's range could be worked out.

    >>> blurred(1234.5), blurred(0.0301)
    (1300.0, 0.031)
    """
    if not figure:
        return figure
    unit = 10.0 ** (math.floor(math.log10(figure)) - 1)
    return float(f"{math.ceil(figure / unit - 1e-9) * unit:.2g}")


def of_few_people(table: Table) -> Iterator[Finding]:
    """Figures about a handful of people whom the command itself names are their secrets."""
    if table.targeted is not None and table.targeted.sum() < CROWD:
        yield Finding("few-people", {"flag": "--target", "crowd": CROWD})
    elif table.where and table.cells.sizes.sum() < CROWD:
        yield Finding("few-people", {"flag": "--where", "crowd": CROWD})
