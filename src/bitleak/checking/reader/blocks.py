"""Where the tables of a page lie, among its titles, gaps and notes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

from bitleak.checking.cells import Content, Kind, Reader
from bitleak.checking.labels import is_wide_band, plain

_NOTE = re.compile(r"(?i)(?:sources?|notes?|footnotes?|key|abbreviations?) ?\d? ?:|[#©†‡]|sep=")
_RULE = re.compile(r"[-=_+:| ]*[-=_]{3}[-=_+:| ]*")
_COUNTS = Kind.NUMBER, Kind.MARK


@dataclass
class Block:
    """One table, as positions in its page."""

    header: list[int] = field(default_factory=list)
    #: The headings of sections are among these.
    body: list[int] = field(default_factory=list)
    columns: range = range(0)
    #: The lines of text just above it.
    title: list[int] = field(default_factory=list)


def blocks(reader: Reader) -> Iterator[Block]:
    for block in _stacked(reader):
        last = max(
            (n for n, row in enumerate(block.body) if len(_filled(reader, row)) > 1), default=0
        )
        rows = block.header + block.body[: last + 1]  # The next table's title is no part of it.
        width = max(len(reader.page.rows[row]) for row in rows)
        used = [at for at in range(width) if any(reader.page.text(r, at).strip() for r in rows)]
        for columns in _side_by_side(reader, block, used):
            own = replace(block, columns=columns)
            own.header, own.body = (
                [row for row in part if _filled(reader, row, columns)]
                for part in (block.header, block.body)
            )
            _drop_captions(reader, own)
            if own.body:
                yield own


def _filled(reader: Reader, row: int, columns: range | None = None) -> dict[int, Content]:
    cells = enumerate(reader.page.rows[row])
    return {
        at: reader.read(text)
        for at, text in cells
        if text.strip() and (columns is None or at in columns)
    }


def _stacked(reader: Reader) -> Iterator[Block]:
    """The tables from top to bottom. A gap ends one only if a header follows."""
    page, block, title = reader.page, Block(), list[int]()
    apart, last = True, dict[int, Content]()
    for row, texts in enumerate(page.rows):
        cells = _filled(reader, row)
        first = min(cells, default=0)
        if not cells or _RULE.fullmatch("".join(texts)) or _NOTE.match(texts[first].strip()):
            apart = True
            continue
        # A word on its own is a title, a heading or a note, unless it stands over the counts.
        word = len(cells) == 1 and (
            cells[first].kind is Kind.WORD or not last or first <= min(last)
        )
        spanning = word and (apart or not last) and _spans(reader, row, first)
        if word and not spanning and not (last and first > min(last) and not apart):
            title.append(row)
            block.body += [row] if block.header or last else []
            apart = True
            continue
        if block.header and texts == page.rows[block.header[-1]] and not apart:
            continue  # Repeated, as at the top of a printed page.
        named = not last and _names_labels(reader, block, cells)
        if (
            spanning
            or named
            or not (block.header or last)
            or _is_header(reader, row, cells, last, apart)
        ):
            if last:
                yield block
            if last or apart:
                block = Block(title=title)
            block.header.append(row)
            last = {}
        else:
            block.body.append(row)
            last = cells
        apart, title = False, []
    if last:
        yield block


def _spans(reader: Reader, row: int, column: int) -> bool:
    """Whether a cell that is alone in its row stands right above counts, and not above labels."""
    below = [_filled(reader, at) for at in range(row + 1, min(row + 5, len(reader.page.rows)))]
    return bool(below and below[0]) and any(len(own) > 1 and min(own) < column for own in below)


def _names_labels(reader: Reader, block: Block, cells: dict[int, Content]) -> bool:
    """pandas puts the names of the columns of labels in a row of their own, under the others."""
    above = _filled(reader, block.header[-1]) if block.header else {}
    words = all(cell.kind is Kind.WORD for cell in cells.values())
    return words and len(cells) > 1 and max(cells) < min(above.keys() - {0}, default=0)


def _is_header(
    reader: Reader, row: int, cells: dict[int, Content], last: dict[int, Content], apart: bool
) -> bool:
    """`last` is the latest row of numbers, if the table has any yet."""
    texts = reader.page.rows[row]
    if last and not apart and any(cell.kind is Kind.NUMBER for cell in cells.values()):
        return False
    ahead = [_filled(reader, at) for at in range(row + 1, min(row + 4, len(reader.page.rows)))]
    below = next((own for own in ahead if any(map(_is_count, own.values()))), {})
    left = min([*cells, *below, *last])
    own = {at: cell for at, cell in cells.items() if at > left}
    numbers = [cell for cell in own.values() if cell.kind is Kind.NUMBER]
    sizes = all(cell.text.lower().startswith("n") for cell in numbers)
    steps = {b.value - a.value for a, b in pairwise(numbers)}
    years = all(1900 <= cell.value <= 2100 for cell in numbers) and steps <= {1, -1}
    codes = steps == {1} and numbers[0].value <= 1
    if any(cell.share for cell in own.values()) or not (sizes or years or codes):
        return False
    if not last and ((left not in cells and (years or sizes)) or (years and steps)):
        return all(cell.kind is not Kind.MARK or cell.span for cell in own.values())
    counted = {at for near in (last, below) for at in near if at in own and _is_count(near[at])}
    bands = {at for at in counted if is_wide_band(texts[at])}
    names = {plain(texts[at]) for at in counted if own[at].kind is Kind.WORD or at in bands}
    # Some labels look like marks: <20 beside other bands, and c beside a and b.
    marks = [own[at] for at in counted - bands if own[at].kind in (Kind.MARK, Kind.DOUBT)]
    if marks and not bands and (len(marks) >= len(names) or any(mark.span for mark in marks)):
        return False
    if apart or not last:
        return bool(names) or (bool(steps) and years) or (codes and len(numbers) > 3)
    return len(names) > (len(cells) <= len(last))


def _is_count(cell: Content) -> bool:
    """Beyond doubt: not 20-39, nor a letter such as c."""
    letter = len(cell.text) == 1 and cell.text.isalpha() and cell.text not in "xX"
    return cell.kind in _COUNTS and not (letter or is_wide_band(cell.text))


def _side_by_side(reader: Reader, block: Block, used: list[int]) -> Iterator[range]:
    """An empty column parts two tables if numbers end before it, and labels start after it."""
    start, counted = used[0], False
    for before, at in pairwise(used):
        kinds = [reader.at(row, before).kind for row in block.body[:50]]
        counted |= before > start and Kind.NUMBER in kinds
        if at > before + 1 and counted and at < used[-1]:
            cells = [reader.at(row, at) for row in block.body[:50]]
            labels = sum(cell.kind is Kind.WORD or is_wide_band(cell.text) for cell in cells)
            numbers = sum(cell.kind is Kind.NUMBER for cell in cells)
            if labels > numbers or _same_labels(reader, block, start, at):
                yield range(start, before + 1)
                start, counted = at, False
    yield range(start, used[-1] + 1)


def _same_labels(reader: Reader, block: Block, one: int, other: int) -> bool:
    rows = block.header[-1:] + block.body[:1]
    return all(reader.page.text(row, one) == reader.page.text(row, other) for row in rows)


def _drop_captions(reader: Reader, block: Block) -> None:
    """Take off what only looks like a header: "Exported, 3 May" above it, or a row of numbers."""
    start = block.columns.start
    while len(block.header) > 1:
        top, bottom = (_filled(reader, block.header[at], block.columns) for at in (0, -1))
        if start not in bottom or not set(top) <= {start, start + 1} or start not in top:
            break
        block.header.pop(0)
    if len(block.header) == 1:
        cells = [
            c for at, c in _filled(reader, block.header[0], block.columns).items() if at > start
        ]
        values = [cell.value for cell in cells if cell.kind is Kind.NUMBER]
        marked = any(cell.kind is Kind.MARK and not cell.span for cell in cells)
        in_order = values in (sorted(set(values)), sorted(set(values), reverse=True))
        names = len(values) > 1 or all(1900 <= value <= 2100 for value in values)
        counts = cells and all(cell.kind in _COUNTS for cell in cells)
        paired = any(cell.share and cell.kind is not Kind.SHARE for cell in cells)
        if paired or (counts and values and (marked or not (in_order and names))):
            block.body.insert(0, block.header.pop())
