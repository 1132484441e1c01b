"""The labels of each column of numbers, from one row of headers or several."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from bitleak.checking.cells import Content, Kind, Reader
from bitleak.checking.declared import Declared
from bitleak.checking.labels import plain, says_only_count
from bitleak.checking.reader.blocks import Block
from bitleak.checking.reader.levels import Labels, join_subtotals
from bitleak.checking.table import Place, letters

_COUNT = r"\d{1,3}(?:[,. ]\d{3})+\b|\d+"
_SIZE = re.compile(
    rf"(?i)[,;\s]*\(?\b(?:[a-z]+\s*=\s*|n\s*(?=[<≤]))(\[\w+\]|[<≤]?=? ?(?:{_COUNT})|[a-z*]+)\)?"
)
#: A whole number in a text that is no part of a date, a range, a bound or a code.
_MENTIONED = re.compile(rf"(?<![\w.,/<>≤≥–-])(?:{_COUNT})(?![\w%/–-]|[.,]\d)")
_NOTE_LINES = 3  # Under a table, in which a number may be its total.


@dataclass
class Header:
    names: list[str] = field(default_factory=list)
    #: For each row that says something, the label of each column of numbers.
    levels: list[Labels] = field(default_factory=list)
    #: The "N=" of each column of numbers that has one.
    sizes: dict[int, tuple[Place, Content]] = field(default_factory=dict)


def label_columns(
    reader: Reader, block: Block, numbered: list[int], labels: list[int], declared: Declared
) -> Header:
    header, name, page = Header(), "", reader.page
    spanned = [column for column in block.columns if column not in labels or column in numbered]
    rows = [row for row in block.header if any(page.text(row, c).strip() for c in spanned)]
    starts: set[int] = set()
    for row in rows:
        texts = {column: page.text(row, column).strip() for column in spanned}
        for column, text in texts.items():
            match = _SIZE.search(text)
            if match and (size := reader.read(match[1])).kind in (Kind.NUMBER, Kind.MARK):
                nearest = next((n for n, c in enumerate(numbered) if c >= column), None)
                if nearest is not None and (match[0].lower().count("n") or "(" in match[0]):
                    header.sizes[nearest] = Place(page, row, column), size
                    texts[column] = text.replace(match[0], "", 1).strip()
        if row != rows[-1]:
            lowest = {column: plain(page.text(rows[-1], column)) for column in texts}
            filled = {column for column in texts if texts[column]}
            texts, starts = _spread(texts, lowest, starts, declared), starts | filled
        level = [texts[c] if any(map(str.isalnum, plain(texts[c]))) else None for c in numbered]
        if (
            row != rows[-1]
            and not level[0]
            and len({lowest[c] for c in numbered} - {""}) == len(level)
        ):
            continue  # It stands over some columns that are told apart anyway.
        if len(set(level) - {None}) == 1 < len(numbered) and row != rows[-1] and level[0]:
            name = level[0]  # It spans them all, so it says what the next row divides by.
        elif _says_something(level, header.levels):
            header.names.append(name)
            header.levels.append(level)
            name = ""
    join_subtotals(header.levels)
    if not header.levels:
        header.names, header.levels = [""], [[None] * len(numbered)]
    for line, key in enumerate(zip(*header.levels, strict=True)):
        if not any(key) and len(numbered) > 1:
            header.levels[-1][line] = f"column {letters(numbered[line])}"
    return header


def mentioned(reader: Reader, block: Block) -> Iterator[tuple[Place, Content, bool]]:
    """The numbers in the title and the notes, and whether each follows an equals sign."""
    rows = reader.page.rows
    last = max(block.body, key=lambda row: (sum(map(bool, rows[row])) > 1, row))
    below = range(last + 1, min(last + 1 + _NOTE_LINES, len(rows)))
    notes = [row for row in below if sum(map(bool, rows[row])) == 1]
    for row in [*block.title, *notes]:
        for column, text in enumerate(rows[row]):
            for match in _MENTIONED.finditer(text):
                is_size = re.search(r"(?i)\bn ?= ?$", text[: match.start()])
                if (content := reader.read(match[0])).kind is Kind.NUMBER and not content.places:
                    yield Place(reader.page, row, column), content, bool(is_size)


def _spread(
    texts: dict[int, str], below: dict[int, str], starts: set[int], declared: Declared
) -> dict[int, str]:
    """A header holds for the blanks to its right, but not for a total of all the columns.

    `below` is the lowest row of headers, and `starts` are where those above this one start.
    """
    totals = [column for column, label in below.items() if label and declared.is_total(label)]
    spread, last, met = {}, "", set[str]()
    for column, text in texts.items():
        if text or column in starts or (below[column] in met and column in totals):
            last, met = text, set()
        spread[column] = "" if totals == [column] else last
        met.add(below[column])
    return spread


def _says_something(level: Labels, above: list[Labels]) -> bool:
    """Not if it only gives units, or stands under labels that tell the columns apart anyway."""
    keys = list(zip(*above, strict=True))
    if keys and len(set(keys)) == len(keys) and all(map(any, keys)):
        return False
    return not all(says_only_count(plain(label or "n")) for label in level)
