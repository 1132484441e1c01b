"""From the cells of a page to its tables. A layout only proposes: it finds no relation."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bitleak.checking.cells import Content, Kind, Reader
from bitleak.checking.declared import Declared
from bitleak.checking.labels import is_statistic, plain
from bitleak.checking.model import Model
from bitleak.checking.reader.blocks import Block, blocks
from bitleak.checking.reader.bounds import LARGEST, Bounder, unstated_rounding
from bitleak.checking.reader.figures import attach, figures_of, is_all_shares
from bitleak.checking.reader.header import label_columns, mentioned
from bitleak.checking.reader.levels import side_of
from bitleak.checking.reader.roles import Columns, Role, sort_columns
from bitleak.checking.reader.rows import label_rows
from bitleak.checking.table import FinishedTable, Notes, Number, Place, letters
from bitleak.errors import InputError
from bitleak.findings import Doubt
from bitleak.reading.formats.pages import Page, check_size
from bitleak.reading.raw import folded

_SMALL = re.compile(r"(?<![^\s(/\[])(?:<=?|≤)\d\d?(?![^\s,;)/\]]|,\d)")
_WHOLE = re.compile(r"\d+(?![\d.:/-])")
_MOST_PLACES = 4  # Of an amount. Further digits are taken as rounded off.
_UNSHOWN = Content(Kind.SHARE)


class Draft(NamedTuple):
    """A table whose lines of counts are not yet settled."""

    table: FinishedTable
    bounder: Bounder
    #: What each of its variables stands for: a row and a column of the grid, a place and a cell.
    cells: dict[int, tuple[int | None, int | None, Place, Content]]
    #: The names of the columns that hold labels, and of those in the grid.
    labels: list[str]
    names: list[str]


class Layouts:
    def __init__(self, model: Model, declared: Declared, notes: Notes) -> None:
        self._model, self._declared, self._notes = model, declared, notes
        self._tables: list[FinishedTable] = []
        self._read: set[int] = set()  # The rows of the latest page that lie in a table.
        #: Each text among the counts that is neither a number nor a known mark, and where it is.
        self.unclear: dict[str, Place] = {}

    def drafts(self, page: Page) -> Iterator[Draft]:
        check_size(len(page.rows), sum(map(len, page.rows)))
        reader, before = Reader(page, self._declared), len(self._tables)
        self._read = set()
        found = [(block, sort_columns(reader, block, self._declared)) for block in blocks(reader)]
        for block, columns in found:
            corner = Place(page, (block.header or block.body)[0], block.columns[0])
            name = f"{page}, table at {corner.cell}" if len(found) > 1 else str(page)
            if is_all_shares(reader, block, columns) and (
                table := attach(reader, block, columns, self._tables, self._declared)
            ):
                self._notes.tell("shares-attached", place=corner, table=table.name)
                self._read.update(block.header + block.body)
                before -= 1
                continue
            for its_columns in self._by_unit(reader, block, columns):
                check_size(
                    self._model.size + len(block.body) * len(its_columns.having(Role.COUNTS))
                )
                if draft := self._draft(reader, block, its_columns, name):
                    self._tables.append(draft.table)
                    yield draft
        if len(self._tables) > before:
            self._note_unread(reader)
        else:
            self._notes.tell("page-without-counts", page=str(page))

    def _note_unread(self, reader: Reader) -> None:
        """Digits in no table are named, and a "<5" that was not read as a mark is a doubt."""
        page, lost, marked = reader.page, [], []
        for row, texts in enumerate(page.rows):
            cells = [text.strip() for text in texts if text.strip()][1:]
            if row in self._read:
                cells = [text for text in cells if "<" in text or "≤" in text]
                cells = [text for text in cells if reader.read(text).kind is Kind.FIGURE]
            elif any(map(_WHOLE.match, cells)):
                lost.append(page.lines[row])
            if any(map(_SMALL.search, cells)):
                marked.append(page.lines[row])
        if marked:
            facts = {"page": str(page), "lines": len(marked), "first": marked[0]}
            self._notes.doubt(Doubt("marks-not-checked", facts, "--numbers"))
        elif lost:
            self._notes.warn("lines-not-checked", page=str(page), lines=len(lost), first=lost[0])

    def _by_unit(self, reader: Reader, block: Block, columns: Columns) -> Iterator[Columns]:
        """Counts and amounts make a table each."""
        counts, amounts = columns.having(Role.COUNTS), []
        for column in columns.having(Role.FIGURES):
            cells = {reader.at(row, column) for row in block.body}
            kinds, name = {cell.kind for cell in cells}, plain(columns.names[column])
            is_other = Kind.FIGURE in kinds or is_statistic(name) or columns.declared
            if not is_other and all(not cell.value < 0 for cell in cells):
                amounts += [column] if Kind.MARK in kinds or self._declared.is_total(name) else []
        if columns.declared and any(reader.at(r, c).places for r in block.body for c in counts):
            counts, amounts = (
                ([], counts) if self._are_decimal(reader, block, counts) else (counts, [])
            )
        if any(self._declared.is_total(plain(columns.names[c])) for c in amounts):
            amounts = [] if "sum" in map(plain, columns.names.values()) else amounts + counts
            counts = [] if amounts else counts
        labels = {plain(reader.page.text(r, c)) for r in block.body for c in columns.labels}
        if counts:
            yield columns
        if amounts and (not counts or any(map(self._declared.is_total, labels))):
            roles = {c: Role.COUNTS if c in amounts else Role.TEXT for c in columns.roles}
            yield Columns(columns.names, roles, columns.labels, has_amounts=True)

    def _are_decimal(self, reader: Reader, block: Block, counts: list[int]) -> bool:
        places = [reader.at(row, column).places > 0 for row in block.body for column in counts]
        return 2 * sum(places) > len(places) and not self._declared.rules.noisy

    def _draft(self, reader: Reader, block: Block, columns: Columns, name: str) -> Draft | None:
        page, declared, model = reader.page, self._declared, self._model
        numbered = columns.having(Role.COUNTS, Role.ASIDE)
        body = label_rows(reader, block, columns, declared)
        header = label_columns(reader, block, numbered, columns.labels, declared)
        if not (body.numbered or header.sizes):
            return None
        self._read.update(block.header, body.roles)
        cells = [[(Place(page, r, c), reader.at(r, c)) for c in numbered] for r in body.numbered]
        positions: list[int | None] = list(body.numbered)
        counted = [body.roles[row] is Role.COUNTS for row in body.numbered]
        if header.sizes:
            nowhere = Place(page, block.header[0], numbered[0]), _UNSHOWN
            cells.insert(0, [header.sizes.get(line, nowhere) for line in range(len(numbered))])
            body.levels = [[None, *level] for level in body.levels]
            positions, counted = [None, *positions], [True, *counted]
        rows = side_of(body.names, body.levels, positions, counted, {None, *body.heads}, declared)
        are_counts = [columns.roles[column] is Role.COUNTS for column in numbered]
        across = side_of(header.names, header.levels, numbered, are_counts, (), declared)
        distinct = {
            cell for row in cells for (_, cell), kept in zip(row, are_counts, strict=True) if kept
        }
        places = min(max(cell.places for cell in distinct), _MOST_PLACES)
        bounder = Bounder(declared, places if columns.has_amounts else None, distinct)
        known = {cell: bounder.facts(cell) for cell in {cell for row in cells for _, cell in row}}
        facts = np.array([[known[cell] for _, cell in row] for row in cells], float)
        if not columns.has_amounts:  # Numbers that the rules make inexact get no slack.
            facts[:, are_counts, 3] += unstated_rounding(
                facts[:, are_counts, 0], facts[:, are_counts, 1], rows.keys
            )
        grid = model.add(facts).reshape(facts.shape[:2])
        title = " ".join(plain("".join(page.rows[row])) for row in block.title[-1:])
        name += " (amounts)" if columns.has_amounts else ""
        table = FinishedTable(page, name, rows, across, grid, columns.labels, title, bounder.places)
        names = {
            c: " ".join(text.split()) or f"column {letters(c)}" for c, text in columns.names.items()
        }
        draft = Draft(
            table, bounder, {}, *([names[c] for c in of] for of in (columns.labels, numbered))
        )
        for row, (variables, in_row) in enumerate(zip(grid, cells, strict=True)):
            for column, (place, cell) in enumerate(in_row):
                draft.cells[variables.item(column)] = row, column, place, cell
                if cell.out_of:
                    table.denominators[row, column] = self._add(
                        draft, row, column, place, cell.out_of
                    )
        if not columns.has_amounts:
            table.numeric_labels = list(_numeric_labels(reader, block, columns, body.numbered))
            table.figures = list(figures_of(reader, table, columns, body))
            for place, cell, is_sized in mentioned(reader, block):
                table.mentioned[self._add(draft, None, None, place, cell)] = is_sized
        if any(cell.text == reader.unclear for cell in distinct) and reader.unclear:
            read_as = "decimals" if reader.read(reader.unclear).places else "thousands"
            self._notes.warn("separator-guessed", table=name, read_as=read_as)
        return draft

    def _add(
        self, draft: Draft, row: int | None, column: int | None, place: Place, cell: Content
    ) -> int:
        (variable,) = self._model.add(draft.bounder.facts(cell)).tolist()
        draft.cells[variable] = row, column, place, cell
        return int(variable)

    def register(self, draft: Draft) -> None:
        """Tell the model of the numbers in the lines that are known to hold counts by now."""
        table, bounder, numbers = draft.table, draft.bounder, self._model.numbers
        rows, columns = table.rows.counted.tolist(), table.columns.counted.tolist()
        states: dict[Content, tuple[bool, bool] | None] = {}
        for variable, (row, column, place, cell) in draft.cells.items():
            is_counted = row is None or column is None or (rows[row] and columns[column])
            if not is_counted or variable in numbers or cell.kind is Kind.SHARE:
                continue
            if cell not in states:
                states[cell] = self._state(bounder, cell, place)
            if state := states[cell]:
                hidden, breach = state
                breach &= table.mentioned.get(variable, True)
                numbers[variable] = Number(table, row, column, place, cell, hidden, breach)

    def _state(self, bounder: Bounder, cell: Content, place: Place) -> tuple[bool, bool] | None:
        """Whether a cell is hidden, and whether it breaches the rules. None if it is unclear."""
        if not bounder.is_clear(cell):
            self.unclear.setdefault(cell.text, place)
            return None
        if cell.value > LARGEST:
            raise InputError(
                f"{place} is too large to be a count. Name the columns that hold counts with "
                "--numbers."
            )
        if cell.kind is Kind.MARK or cell.overrules:
            self._declared.used.add(("--mark", folded(cell.text)))
        if cell.kind is Kind.MARK:
            return True, False
        is_zeroed = cell.value == 0 and self._declared.rules.zeroes and not cell.overrules
        return is_zeroed and bounder.places is None, bounder.behind(cell) is None


def _numeric_labels(
    reader: Reader, block: Block, columns: Columns, rows: list[int]
) -> Iterator[tuple[Place, Content]]:
    """A header of bare numbers, or a column that the rows do not need. Codes count up by 1."""
    page, counts = reader.page, columns.having(Role.COUNTS)
    lines = [[Place(page, row, c) for c in counts] for row in block.header if not block.header[1:]]
    words = [column for column in columns.labels if columns.roles[column] is Role.LABELS]
    if len({tuple([page.text(row, column) for column in words]) for row in rows}) == len(rows):
        lines += [[Place(page, row, c) for row in rows] for c in columns.labels if c not in words]
    for places in lines if not columns.declared else ():
        cells = [reader.at(place.row, place.column) for place in places]
        steps = [b.value - a.value for a, b in pairwise(cells)]
        is_coded = min(steps, default=0) >= 0 and 2 * sum(s <= 1 for s in steps) >= len(steps)
        if all(cell.kind is Kind.NUMBER for cell in cells) and not is_coded:
            yield from zip(places, cells, strict=True)
