"""The labels of each column of counts, from one row of headers or several."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import zip_longest

from bitleak.checking.cells import Content, Kind, Reader
from bitleak.checking.declared import Declared
from bitleak.checking.labels import plain, says_only_count
from bitleak.checking.reader.blocks import Block
from bitleak.checking.reader.columns import Columns
from bitleak.checking.reader.levels import Labels, join_subtotals
from bitleak.checking.table import Place, letters

_SIZE = re.compile(
    r"(?i)[,;\s]*\(?\bn\s*(?:=\s*|(?=[<≤]))"
    r"(\[\w+\]|[<≤]?=? ?\d{1,3}(?:[,. ]\d{3})+\b|[<≤]?=? ?\d+|[a-z*]+)\)?"
)
_BASE = re.compile(r"(?i)(?:notes?: ?)?(?:(?:unweighted )?base\b|(?:total )?n ?=)")


@dataclass
class Header:
    names: list[str] = field(default_factory=list)
    #: For each row that says something, the label of each column of counts.
    levels: list[Labels] = field(default_factory=list)
    #: Each "N=": the labels of those that it counts, its place, and the number.
    sizes: list[tuple[Labels, Place, Content]] = field(default_factory=list)
    #: An "N=" in the title.
    size: tuple[Place, Content] | None = None


def label_columns(reader: Reader, block: Block, columns: Columns, declared: Declared) -> Header:
    header, name, counts = Header(), "", columns.counts
    sizes: list[tuple[int, int, Place, Content]] = []
    rows = [row for row in block.header if any(reader.page.text(row, at).strip() for at in counts)]
    starts: set[int] = set()
    for row in rows or block.header:
        texts = {at: reader.page.text(row, at).strip() for at in block.columns}
        texts = {at: text for at, text in texts.items() if at not in columns.labels}
        found = {at: match for at, text in texts.items() if (match := _SIZE.search(text))}
        for at, match in found.items():
            texts[at] = texts[at].replace(match[0], "", 1).strip()
        below: list[str] = []
        if rows and row != rows[-1]:
            lowest = {at: plain(reader.page.text(rows[-1], at)) for at in texts}
            below = [lowest[at] for at in counts]
            texts, starts = (
                _spread(texts, lowest, starts, declared),
                starts | {at for at in texts if texts[at]},
            )
        level = [_label(texts[at]) for at in counts]
        inner = [
            own for own, under in zip_longest(level, below) if not declared.is_total(under or "n")
        ]
        if len({label and plain(label) for label in inner}) == 1 and len(inner) > 1:
            name = inner[0] or name  # It spans them all, so it says what the next row divides by.
        elif _says_something(level, header.levels, below, declared):
            header.names.append(name)
            header.levels.append(level)
            name = ""
        for at, match in found.items():
            content = reader.read(match[1])
            column = next((i for i, own in enumerate(counts) if own >= at), None)
            if content.kind in (Kind.NUMBER, Kind.MARK) and column is not None:
                sizes.append((column, len(header.levels), Place(reader.page, row, at), content))
    join_subtotals(header.levels)
    _tell_apart(header, counts)
    for column, depth, place, content in sizes:
        labels = [own[column] if at < depth else None for at, own in enumerate(header.levels)]
        header.sizes.append((labels, place, content))
    for row in [] if header.sizes else [*_bases(reader, block), *block.title]:
        for at, text in enumerate(reader.page.rows[row]):
            match = _SIZE.search(text)
            if match and "=" in match[0] and reader.read(match[1]).kind is Kind.NUMBER:
                header.size = Place(reader.page, row, at), reader.read(match[1])
    return header


def _bases(reader: Reader, block: Block) -> list[int]:
    """The notes under a table that say whom it counts."""
    rows = reader.page.rows
    last = max(block.body, key=lambda row: (sum(map(bool, rows[row])) > 1, row))
    below = range(last + 1, min(last + 4, len(rows)))
    return [row for row in below if _BASE.match("".join(rows[row]).strip())]


def _label(text: str) -> str | None:
    return text if any(char.isalnum() for char in plain(text)) else None


def _spread(
    texts: dict[int, str], below: dict[int, str], starts: set[int], declared: Declared
) -> dict[int, str]:
    """A header holds for the blanks to its right, but not for a total of all the columns.

    `below` is the lowest row of headers, and `starts` are where those above this one start.
    """
    totals = [at for at, label in below.items() if label and declared.is_total(label)]
    spread, last, met = {}, "", set[str]()
    for at, text in texts.items():
        if text or at in starts or (below[at] in met and at in totals):
            last, met = text, set()
        spread[at] = "" if totals == [at] else last
        met.add(below[at])
    return spread


def _says_something(
    level: Labels, above: list[Labels], below: list[str], declared: Declared
) -> bool:
    """Not if it only gives units, or stands over some columns that are told apart anyway."""
    keys = [tuple(own) for own in zip(*above, strict=True)]
    if not any(level) or (keys and len(set(keys)) == len(keys) and all(map(any, keys))):
        return False
    if all(says_only_count(plain(label or "n")) for label in level):
        return False
    spanned = [
        label for label, own in zip(level, below, strict=False) if not declared.is_total(own)
    ]
    return all(spanned) or len(set(below)) < len(below) or "" in below


def _tell_apart(header: Header, counts: list[int]) -> None:
    """Columns with one name, or none, go by their letters."""
    if len(counts) > 1 and not header.levels:
        header.names, header.levels = [""], [[None] * len(counts)]
    keys = [
        tuple(label and plain(label) for label in key) for key in zip(*header.levels, strict=True)
    ]
    for at, key in enumerate(keys):
        if keys.count(key) > 1 or not any(key):
            own = header.levels[-1][at] or "column"
            header.levels[-1][at] = f"{own} ({letters(counts[at])})"
