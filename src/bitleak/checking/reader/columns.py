"""What each column of a table holds: labels, counts, percentages, or nothing that is used."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import product

from bitleak.checking.reader.cells import FURTHER, Kind, Reader, only_shares
from bitleak.checking.declared import Declared
from bitleak.checking.labels import (
    band,
    is_running,
    is_statistic,
    is_total,
    mentions_count,
    plain,
    without_share,
)
from bitleak.checking.reader.blocks import Block

#: The names of columns whose numbers are labels.
_CODED = re.compile(
    r"(?:\D* )?(?:year|yr|month|week|quarter|date|age|id|code|decile|quintile|period|wave)"
    r"|time|day"
)


@dataclass
class Columns:
    #: Each column's header, as it is written.
    names: dict[int, str]
    labels: list[int] = field(default_factory=list)
    #: Labels only if the others do not tell the rows apart.
    spare: list[int] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    shares: list[int] = field(default_factory=list)
    #: Whether --numbers named the counts.
    declared: bool = False

    def count_beside(self, share: int) -> int:
        """The column that a column of percentages belongs to."""
        stem = without_share(plain(self.names[share]))
        named = [at for at in self.counts if plain(self.names[at]) == stem]
        left = [at for at in self.counts if at < share]
        return (named or left or self.counts[:1])[-1]


def sort_columns(reader: Reader, block: Block, declared: Declared) -> Columns:
    page = reader.page
    heads = {at: [page.text(row, at).strip() for row in block.header] for at in block.columns}
    columns = Columns({at: " ".join(filter(None, texts)) for at, texts in heads.items()})
    named = {at: _named([*heads[at], columns.names[at]], declared) for at in block.columns}
    columns.declared = any(named.values())
    rows = [
        row for row in block.body if any(map(str.strip, page.rows[row][block.columns[0] + 1 :]))
    ]
    counted = [row for row in rows if not _is_of_shares(reader, row)] or rows
    for at in block.columns:
        texts = Counter(page.text(row, at) for row in counted)
        role = "counts" if named[at] else _role(reader, texts, columns.names[at], declared)
        if at == block.columns[0] and not named[at]:
            role = _of_first(role, reader, texts, columns.names[at])
        if role == "counts" and columns.declared and not named[at]:
            role = "spare"
        if role:
            getattr(columns, role).append(at)
    if not columns.declared and _is_all_shares(reader, block, columns):
        columns.shares, columns.counts = sorted(columns.shares + columns.counts), []
    if not columns.counts:  # Percentages beside the size of their group stand for counts.
        columns.counts = [at for at in columns.shares if _has_size(reader, rows, at, columns)]
        columns.shares = [at for at in columns.shares if at not in columns.counts]
    _by_position(columns, reader, rows, declared)
    for at in [*columns.labels, *columns.spare]:  # What spans several columns names none of them.
        columns.names[at] = next(filter(None, reversed(heads[at])), "")
    return columns


def _is_all_shares(reader: Reader, block: Block, columns: Columns) -> bool:
    """Whether a table holds only percentages. Without their signs, its title or totals tell."""
    page = reader.page
    names = {at: plain(columns.names[at]) for at in columns.counts + columns.shares}
    if any(mentions_count(name) or without_share(name) is not None for name in names.values()):
        return False
    values: dict[tuple[int, int], float] = {}
    signed = marked = False
    for row, at in product(block.body, names):
        cell = reader.at(row, at)
        if cell.value > 100 or (cell.share and cell.kind is not Kind.SHARE):
            return False
        signed |= cell.kind is Kind.SHARE
        marked |= cell.kind is Kind.MARK and cell.text != FURTHER
        values |= {(row, at): cell.value} if cell.kind is Kind.NUMBER else {}
    if signed:
        return not (values or marked)
    last = {row for row in block.body if is_total(plain(page.text(row, block.columns[0])))}
    totals = (
        {value for (_, at), value in values.items() if is_total(names[at])},
        {value for (row, _), value in values.items() if row in last},
    )
    whole = {100} in totals or {1} in totals
    titled = any(without_share(plain(" ".join(page.rows[row]))) is not None for row in block.title)
    broken = {at for (_, at), value in values.items() if value % 1}
    return bool((whole and (broken or titled)) or (titled and broken and len(broken) == len(names)))


def _is_of_shares(reader: Reader, row: int) -> bool:
    """A row of percentages says nothing of what its columns hold."""
    texts = reader.page.rows[row]
    if "%" not in "".join(texts):
        return False
    cells = [reader.read(text) for text in texts]
    return only_shares(cells) and all(cell.kind is not Kind.MARK for cell in cells)


def _has_size(reader: Reader, rows: list[int], at: int, columns: Columns) -> bool:
    kinds = {reader.at(row, at).kind for row in rows}
    return Kind.SHARE in kinds and (Kind.NUMBER in kinds or "=" in columns.names[at])


def _named(texts: list[str], declared: Declared) -> bool:
    """Whether --numbers names a column. Commas in its name have split that in two."""
    wanted = declared.numbers
    for name in map(plain, texts):
        pieces = tuple(map(plain, name.split(",")))
        if name and (name in wanted or set(pieces) <= set(wanted)):
            declared.used.update(("--numbers", piece) for piece in (name, *pieces))
            return True
    return False


def _role(reader: Reader, texts: Counter[str], written: str, declared: Declared) -> str:
    name, kinds = plain(written), Counter[Kind]()
    cells = {text: reader.read(text) for text in texts}
    for text, times in texts.items():
        kinds[cells[text].kind] += times if text.strip() else 0
    counts = kinds[Kind.NUMBER] + kinds[Kind.MARK]
    words = {plain(text) for text, cell in cells.items() if cell.kind is Kind.WORD}
    if not kinds.total():
        return "counts" if name and "" in declared.marks else ""
    if any(declared.is_total(word) for word in words):
        return "labels"
    paired = any(cell.share and cell.kind is not Kind.SHARE for cell in cells.values())
    if paired:
        return "counts"
    if kinds[Kind.SHARE] > (kinds[Kind.NUMBER] and counts) or (
        without_share(name) is not None and kinds[Kind.WORD] <= counts
    ):
        return "shares" if kinds[Kind.SHARE] + kinds[Kind.NUMBER] and not is_running(name) else ""
    wide = {span for text in texts if (span := band(plain(text))) and span[1] - span[0] > 1}
    if len(wide) > 1 + kinds[Kind.NUMBER] or (
        (kinds[Kind.WORD] > counts and len(words) > 1) or (words and not kinds[Kind.NUMBER])
    ):
        return "labels"
    if is_statistic(name, not (kinds[Kind.FIGURE] or any(cell.places for cell in cells.values()))):
        return ""
    coded = _CODED.fullmatch(name) and not mentions_count(name)
    if coded or (kinds[Kind.FIGURE] and not counts):
        return "spare"
    return "counts"


def _of_first(role: str, reader: Reader, texts: Counter[str], written: str) -> str:
    """The first column holds labels, even in digits, unless its name or its marks say no."""
    name, cells = plain(written), [reader.read(text) for text in texts]
    coded = all(band(plain(text)) for text in texts) and texts.total() > 1
    if role == "counts" and not (coded and name in ("no.", "#", "nr")):
        marked = any(cell.kind is Kind.MARK and not cell.span for cell in cells)
        numbers = all(cell.kind is not Kind.WORD for cell in cells)
        if (
            mentions_count(name)
            or is_total(name)
            or (numbers and (marked or (texts.total() == 1 and name)))
        ):
            return role
    if role in ("spare", "shares") and not any(cell.kind is Kind.WORD for cell in cells):
        return role
    return "spare" if coded and role != "labels" else "labels"


def _by_position(columns: Columns, reader: Reader, rows: list[int], declared: Declared) -> None:
    """Labels stand to the left of counts. On the wrong side, either is in doubt."""
    if not columns.counts:
        return
    named = [at for at in columns.counts if mentions_count(plain(columns.names[at]))]
    last_label = max((at for at in columns.labels if at < columns.counts[-1]), default=-1)
    for at in [] if columns.declared else list(columns.counts):
        marks = (reader.at(row, at).kind is Kind.MARK for row in rows)
        if at < last_label and at not in named and not any(marks):
            columns.counts.remove(at)
            columns.spare.append(at)
    for at in [at for at in columns.labels if at > columns.counts[-1]]:
        if not any(declared.is_total(plain(reader.page.text(row, at))) for row in rows):
            columns.labels.remove(at)
            columns.spare.append(at)
    columns.spare.sort()
