"""Percentages in a table of their own belong to the counts that have the same labels."""

from __future__ import annotations

from collections.abc import Sequence

from bitleak.checking.cells import Reader, share_of
from bitleak.checking.declared import Declared
from bitleak.checking.labels import plain, without_share
from bitleak.checking.reader.blocks import Block
from bitleak.checking.reader.columns import Columns
from bitleak.checking.table import Apart, FinishedTable, Notes, Percentage, Place


def percentages_of(reader: Reader, block: Block, columns: Columns, declared: Declared) -> Apart:
    page, found = reader.page, Apart()
    labels = dict.fromkeys(columns.labels, "")
    for row in block.body:
        labels = {at: plain(page.text(row, at)) or above for at, above in labels.items()}
        for at in columns.shares:
            name = plain(page.text(block.header[-1], at)) if block.header else ""
            stem = without_share(name)
            own = *labels.values(), name if stem is None else stem
            key = frozenset(label for label in own if label and not declared.is_total(label))
            if (share := share_of(page.text(row, at))) and (share.percent_sign or not share.sign):
                found.setdefault(key, []).append(Percentage(Place(page, row, at), share))
    return found


def attach(apart: Apart, tables: Sequence[FinishedTable], notes: Notes) -> None:
    """To the table that has most of their labels: of several, the nearest above them."""
    first = next(iter(apart.values()))[0].place

    def fit(table: FinishedTable) -> tuple[int, bool, int]:
        own = [n.place for n in table.numbers if n.place and frozenset(n.key.values()) in apart]
        above = bool(own) and table.page is first.page and own[0].row <= first.row
        return len(own), above, own[0].row if above else 0

    table = max(tables, key=fit)
    if 2 * fit(table)[0] <= len(apart):
        notes.warn("shares-not-attached", place=first)
        return
    for number in table.numbers:
        number.percentages += tuple(apart.get(frozenset(number.key.values()), ()))
    notes.tell("shares-attached", place=first, table=table.name)
