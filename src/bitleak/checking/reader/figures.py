"""The digits that are no counts, and the counts that each stands beside."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise, product

from bitleak.checking.cells import Content, Kind, Reader, Share, share_of
from bitleak.checking.declared import Declared
from bitleak.checking.labels import is_running, plain, without_share
from bitleak.checking.reader.blocks import Block
from bitleak.checking.reader.roles import Columns, Role
from bitleak.checking.reader.rows import BodyRows
from bitleak.checking.table import Figure, Figures, FinishedTable, Place

_DIGITS = Kind.NUMBER, Kind.SHARE, Kind.FIGURE
#: The labels of rows of percentages that belong to counts, where "Smokers, %" stands for some.
_OF_COUNTS = "%", "(%", "row", "col", "perc"


def figures_of(
    reader: Reader, table: FinishedTable, columns: Columns, body: BodyRows
) -> Iterator[Figures]:
    rows = {row: n for n, row in enumerate(table.rows.positions) if row is not None}
    positions = enumerate(table.columns.positions)
    counts = {c: n for n, c in positions if c is not None and columns.roles[c] is Role.COUNTS}
    counted = [row for row, line in rows.items() if table.rows.counted[line]]
    within = [
        Figure(Place(reader.page, row, column), rows[row], counts[column], cell.share)
        for row, column in product(rows, counts)
        if (cell := reader.at(row, column)).share
    ]
    yield Figures("", within, attached=True)
    for column in columns.having(Role.SHARES, Role.FIGURES, Role.ASIDE, Role.TEXT):
        name = columns.names[column]
        if column in columns.labels or (columns.declared and columns.roles[column] is Role.TEXT):
            continue
        stem = without_share(plain(name))
        named = [c for c in counts if plain(columns.names[c]) == stem]
        left = [c for c in counts if c < column]
        beside = counts[(named or left or list(counts)[:1])[-1]]
        found = (_figure(reader, row, column, rows[row], beside) for row in counted)
        is_share = columns.roles[column] is Role.SHARES and not is_running(plain(name))
        yield Figures(name, list(filter(None, found)), is_share)
    for before, column in pairwise(counts):  # 93.0 may be a count, or a percentage.
        found = (_figure(reader, row, column, rows[row], counts[before]) for row in counted)
        members = list(filter(None, found))
        if all(
            f.share and f.share.places and reader.at(*f.place[1:]).value <= 100 for f in members
        ):
            yield Figures(columns.names[column], members, attached=False, may_be_counts=True)
    yield from _of_rows(reader, table, columns, body, rows, counts)


def _of_rows(
    reader: Reader,
    table: FinishedTable,
    columns: Columns,
    body: BodyRows,
    rows: dict[int, int],
    counts: dict[int, int],
) -> Iterator[Figures]:
    """A row of percentages belongs to the counts with its outer labels, or to those above it."""
    found: dict[tuple[str, bool, bool], list[Figure]] = defaultdict(list)
    by_outer: dict[tuple[str, ...], int] = {}
    size = 0 if not any(table.rows.keys[0]) else None
    above = 0
    for row, role in body.roles.items():
        *outer, name = ["", *(reader.page.text(row, c).strip() for c in columns.labels)]
        if role is Role.COUNTS:
            above = by_outer[tuple(outer)] = rows[row]
            continue
        is_share = role is Role.SHARES
        names_people = plain(name) and not plain(name).startswith(_OF_COUNTS)
        is_of_size = is_share and bool(names_people) and size is not None
        beside = (
            size if is_of_size else by_outer.get(tuple(outer), above) if all(outer[1:]) else above
        )
        for column, line in counts.items():
            if figure := _figure(reader, row, column, beside or 0, line):
                if reader.at(row, column).kind is Kind.FIGURE and not is_share:
                    continue  # Such as a median with its quartiles.
                found[name, is_share, is_of_size].append(figure)
    for (name, is_share, is_of_size), members in found.items():
        yield Figures(name, members, is_share, is_of_size)


def _figure(reader: Reader, row: int, column: int, beside_row: int, beside: int) -> Figure | None:
    cell = reader.at(row, column)
    if cell.kind not in _DIGITS or cell.value < 0 or cell.overrules:
        return None
    return Figure(Place(reader.page, row, column), beside_row, beside, _share(cell))


def _share(cell: Content) -> Share | None:
    """An interval may follow it."""
    text = f"{cell.value:.{cell.places}f}" if cell.value >= 1000 else cell.text
    share = share_of(re.sub(r"(?<=[\d%]) ?[(\[].*[-–,;].*", "", text))
    return share if share and (share.percent_sign or not share.sign) else None


def is_all_shares(reader: Reader, block: Block, columns: Columns) -> bool:
    numbered = [column for column in block.columns if column not in columns.labels]
    cells = {reader.at(row, column) for row in block.body[:200] for column in numbered}
    is_counted = any(c.value > 100 or (c.share and c.kind is not Kind.SHARE) for c in cells)
    return not is_counted and any(cell.places or cell.kind is Kind.SHARE for cell in cells)


def attach(
    reader: Reader,
    block: Block,
    columns: Columns,
    tables: Sequence[FinishedTable],
    declared: Declared,
) -> FinishedTable | None:
    """Percentages in a table of their own belong to the nearest counts with the same labels."""
    page, found = reader.page, dict[frozenset[str], tuple[int, int]]()
    labels = dict.fromkeys(columns.labels, "")
    for row in block.body:
        labels = {c: plain(page.text(row, c)) or above for c, above in labels.items()}
        for column in (column for column in block.columns if column not in columns.labels):
            name = plain(page.text(block.header[-1], column)) if block.header else ""
            stem = without_share(name)
            texts = *labels.values(), name if stem is None else stem
            found[frozenset(t for t in texts if t and not declared.is_total(t))] = row, column
    for table in reversed(tables):
        lines = product(enumerate(table.rows.keys), enumerate(table.columns.keys))
        cells = {frozenset(filter(None, a + b)): (row, column) for (row, a), (column, b) in lines}
        shared = [key for key in found if key in cells]
        if 2 * len(shared) > len(found) and len(shared) > 1:
            members = (_figure(reader, *found[key], *cells[key]) for key in shared)
            table.figures.append(Figures("", list(filter(None, members)), attached=True))
            return table
    return None
