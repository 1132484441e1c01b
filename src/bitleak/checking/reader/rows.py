"""The labels of each row: from its own cells, its indentation, and the headings above it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from bitleak.checking.cells import FURTHER, Kind, Reader, only_shares, share_of
from bitleak.checking.declared import Declared
from bitleak.checking.labels import (
    is_rate,
    is_running,
    is_summary,
    is_total_like,
    plain,
    says_only_count,
    without_share,
)
from bitleak.checking.reader.blocks import Block
from bitleak.checking.reader.columns import Columns
from bitleak.checking.reader.levels import Labels, join_subtotals, redundant, without_blanks
from bitleak.errors import InputError

_INDENT = re.compile(r"(?:\s|[-–•·.] |of which:? )*", re.IGNORECASE)
#: "Under 5 per 1,000" labels a count.
_CLASS = re.compile(r"\b(?:under|over|below|above|more|less|low|high)\b|[<>≤≥]|\d ?[-+]")
HEADER = -1


@dataclass
class BodyRows:
    """The rows that hold counts."""

    at: list[int]
    #: The name of each level of labels, from the outermost. That of sections is empty.
    names: list[str]
    #: For each level, the label of each row.
    levels: list[Labels]
    #: How many of the first levels come from headings and indentation.
    sections: int = 0
    #: For a row of counts, or the `HEADER` with its "N=", the rows of percentages under it.
    shares: dict[int, list[int]] = field(default_factory=dict)
    headings: set[int] = field(default_factory=set)
    #: Rows of means and the like.
    unused: list[int] = field(default_factory=list)


class _Open(NamedTuple):
    """A row that later ones may belong to."""

    indent: int
    counts: bool
    text: str


def label_rows(reader: Reader, block: Block, columns: Columns, declared: Declared) -> BodyRows:
    """It moves columns among the labels until they tell the rows apart, and out if they repeat."""
    while True:
        rows = _Labeller(reader, block, columns, declared).rows()
        twins = _twins(rows)
        if not twins:
            return rows
        more = columns.spare or [at for at in columns.counts[:-1] if not columns.declared]
        told = {at: _distinct(reader, rows, at) for at in more}
        before = max(1, len(set(zip(*rows.levels, strict=True))))
        helping = [at for at in more if told[at] > before]
        if not columns.spare:  # Counts tell rows apart too, but labels repeat.
            helping = [at for at in helping[:1] if _repeats(reader, rows, at)]
        if not helping:
            if columns.spare:
                columns.spare.clear()
                continue
            if nested := _nested(reader, block, columns, declared, rows):
                return nested
            if not columns.labels:
                rows.names.append("")
                rows.levels.append([f"line {reader.page.lines[row]}" for row in rows.at])
                return rows
            first, second = (reader.page.lines[row] for row in twins)
            raise InputError(
                f"{reader.page}: lines {first} and {second} have the same labels, so it is not "
                "clear whom they count. Name the columns that hold counts with --numbers. If a "
                'blank label means all, add --total "". Two tables need a header each.'
            )
        chosen = min(
            helping, key=lambda at: (not _repeats(reader, rows, at), not columns.names[at])
        )
        more = columns.spare or columns.counts
        more.remove(chosen)
        columns.labels = sorted([*columns.labels, chosen])


def _nested(
    reader: Reader, block: Block, columns: Columns, declared: Declared, rows: BodyRows
) -> BodyRows | None:
    """A pivot table's indentation is no part of its text. Its outer labels are those met once."""
    if len(rows.levels) != 1:
        return None
    labels = [plain(label or "") for label in rows.levels[0]]
    cells = [reader.at(row, columns.counts[-1]) for row in rows.at]
    times = Counter(labels)
    outer = {
        rows.at[at]
        for at in range(len(labels) - 1)
        if times[labels[at]] == 1 < times[labels[at + 1]]
        and not cells[at].value < cells[at + 1].value
    }
    if len(outer) < 2 or rows.at[0] not in outer:
        return None
    nested = _Labeller(reader, block, columns, declared).rows(set(rows.at) - outer)
    return None if _twins(nested) else nested


def _twins(rows: BodyRows) -> tuple[int, int] | None:
    first: dict[tuple[str | None, ...], int] = {}
    for row, *labels in zip(rows.at, *rows.levels, strict=True):
        if first.setdefault(tuple(label and plain(label) for label in labels), row) != row:
            return first[tuple(label and plain(label) for label in labels)], row
    return None


def _distinct(reader: Reader, rows: BodyRows, column: int) -> int:
    return len(set(zip(*rows.levels, (reader.page.text(r, column) for r in rows.at), strict=True)))


def _repeats(reader: Reader, rows: BodyRows, column: int) -> bool:
    cells = {reader.at(row, column) for row in rows.at}
    return 2 * len(cells) <= len(rows.at) + 1 and not any(
        cell.places or (cell.kind is Kind.MARK and not cell.span) for cell in cells
    )


class _Labeller:
    def __init__(self, reader: Reader, block: Block, columns: Columns, declared: Declared) -> None:
        self._reader, self._block = reader, block
        self._columns, self._declared = columns, declared
        self._text = reader.page.text

    def rows(self, indented: Container[int] = ()) -> BodyRows:
        counted: dict[tuple[str, ...], int] = {}  # A long table may give its percentages later.
        rows, paths = BodyRows([], [], []), list[list[str]]()
        stack: list[_Open] = []
        headings, body = self._headings()
        rows.headings = headings
        first = (self._columns.labels or [self._block.columns[0]])[0]
        for row in body:
            if row in headings and self._repeats_a_label(row):
                continue
            text = self._title(row) if row in headings else self._text(row, first)
            own = _Open(_indent(text) + 2 * (row in indented), row not in headings, text.strip())
            outer = tuple(self._text(row, at).strip() for at in self._columns.labels[:-1])
            if own.counts and rows.at and self._holds_shares(row, rows):
                rows.shares.setdefault(counted.get(outer, rows.at[-1]), []).append(row)
                continue
            if own.counts and self._sizes is not None and self._is_in_percent(row):
                rows.shares.setdefault(self._sizes, []).append(row)
                continue
            if len(self._columns.labels) != 1:
                own = own._replace(indent=0)
            _close(stack, own)
            path = [above.text for above in stack]
            stack.append(own)
            if own.counts and self._is_statistic(row, path):
                rows.unused.append(row)
                stack[-1] = own._replace(counts=False) if self._heads_indented(row) else own
            elif own.counts:
                rows.at.append(row)
                paths.append(path)
                counted |= {outer: row} if all(outer) else {}
        self._fill(rows, paths)
        return rows

    def _repeats_a_label(self, row: int) -> bool:
        """Whether a heading only names the group that the next row names too."""
        labels = self._columns.labels
        below = (
            self._text(row + 1, labels[0]) if labels[1:] and row < self._block.body[-1] else None
        )
        return below == self._title(row)

    def _title(self, row: int) -> str:
        texts = (self._text(row, at) for at in self._block.columns)
        return next(text for text in texts if text.strip())

    def _heads_indented(self, row: int) -> bool:
        rows, first = self._reader.page.rows, self._block.columns[0]
        below = self._text(row + 1, first) if row + 1 < len(rows) else ""
        return _indent(below) > _indent(self._text(row, first))

    def _headings(self) -> tuple[set[int], list[int]]:
        """The rows that head a section, and all the rows but the notes at the end."""
        labels, body = self._columns.labels, list(self._block.body)
        blank = set(filter(self._is_empty, body))
        marked = "" in self._declared.marks
        while body and self._is_note(body[-1], marked and body[-1] in blank):
            body.pop()
        headings: set[int] = set()
        times = [Counter(self._text(row, at) for row in body) for at in labels[:2]]
        for before, row in pairwise([-1, *body]):
            if row in blank:
                lone = sum(bool(self._text(row, at).strip()) for at in labels) <= 1
                set_off = row > before + 1 >= 1 or bool(headings) or self._heads_indented(row)
                if lone and (set_off or (not marked and (before < 0 or self._may_have_sections()))):
                    headings.add(row)
            elif len(labels) > 1 and self._repeats_its_group(row, times):
                headings.add(row)
        return headings, body

    @cached_property
    def _is_table_one(self) -> bool:
        counts = self._columns.counts
        cells = [self._reader.at(row, at) for row in self._block.body[:100] for at in counts]
        return any(cell.share or cell.kind is Kind.FIGURE for cell in cells) or any(
            "=" in self._columns.names[at] for at in counts
        )

    @cached_property
    def _sizes(self) -> int | None:
        """Where the size of each column's group stands: in a first row "N", or as "N=" above."""
        if says_only_count(plain(self._title(self._block.body[0]))):
            return self._block.body[0]
        headed = any("=" in self._columns.names[at] for at in self._columns.counts)
        return HEADER if headed else None

    @cached_property
    def _shares_add_up(self) -> bool:
        """Whether the percentages that stand alone may make up whole groups."""
        cells = [self._reader.at(row, self._columns.counts[0]) for row in self._block.body]
        shares = [c.share for c in cells if c.share and c.kind is Kind.SHARE]
        total = sum(share.digits / 10**share.places for share in shares)
        slack = sum(0.5 / 10**share.places for share in shares)
        every = (self._reader.at(r, at) for r in self._block.body for at in self._columns.counts)
        marked = any(cell.kind is Kind.MARK and cell.text != FURTHER for cell in every)
        return marked or abs(total - 100 * max(1, round(total / 100))) <= slack

    def _may_have_sections(self) -> bool:
        """Elsewhere, a row of blanks among the counts may as well be hidden numbers."""
        label = plain(self._title(self._block.body[0]))
        sized = says_only_count(label) or is_total_like(label) or self._declared.is_total(label)
        return self._is_table_one or sized

    def _is_empty(self, row: int) -> bool:
        """R writes NA beside a heading. That is one only if counts follow it."""
        cells = [self._reader.at(row, at) for at in self._columns.counts]
        if not any(cell.text for cell in cells):
            return True
        if row == self._block.body[-1] or any(cell.kind is not Kind.DOUBT for cell in cells):
            return False
        below = {self._reader.at(row + 1, at).kind for at in self._columns.counts}
        sized = says_only_count(plain(self._title(self._block.body[0])))
        return below != {Kind.DOUBT} and (self._is_table_one or sized or self._heads_indented(row))

    def _is_note(self, row: int, may_be_hidden: bool) -> bool:
        kinds = {
            self._reader.at(row, at).kind
            for at in self._columns.counts
            if self._text(row, at).strip()
        }
        texts = [text.strip() for text in self._reader.page.rows[row] if text.strip()]
        short = all(text.count(" ") < 3 for text in texts)
        full = len(self._reader.page.rows[row]) > self._columns.counts[-1]
        attached = row > 0 and any(map(str.strip, self._reader.page.rows[row - 1]))
        if not kinds:
            labelled = len(texts) > 1 or may_be_hidden
            return not (short and attached and full and labelled)
        return kinds == {Kind.WORD} and not (short and attached)

    def _repeats_its_group(self, row: int, times: list[Counter[str]]) -> bool:
        """As "sex, sex, NA, NA" does above the rows of each sex."""
        group, label = (self._text(row, at) for at in self._columns.labels[:2])
        if group != label or times[0][group] < 3 or times[1][label] > 1:
            return False
        cells = {self._reader.at(row, at) for at in self._columns.counts}
        named = self._reader.read(group).kind is Kind.WORD
        return named and len(cells) == 1 and cells.pop().kind is not Kind.NUMBER

    def _is_in_percent(self, row: int) -> bool:
        """Whether a row gives percentages and no counts, as "Smokers, %" does."""
        text = "".join(self._text(row, at) for at in self._columns.labels[-1:])
        cells = [self._reader.at(row, at) for at in self._columns.counts]
        if only_shares(cells):
            return not self._shares_add_up and not self._declared.is_total(plain(text))
        bare = not any(c.share or c.kind is Kind.FIGURE or c.span or c.value > 100 for c in cells)
        return bare and "%" in text and without_share(plain(text)) is not None

    def _holds_shares(self, row: int, rows: BodyRows) -> bool:
        """Whether a row gives the percentages of the one above it."""
        label = plain(self._text(row, self._columns.labels[-1])) if self._columns.labels else ""
        if not label:
            cells = [self._reader.at(row, at) for at in self._columns.counts]
            shown = [cell.text for cell in cells if cell.text != FURTHER]
            above = [self._reader.at(rows.at[-1], at) for at in self._columns.counts]
            # Stata prints them without signs, and all with decimals.
            unsigned = all((share := share_of(text)) and share.places for text in shown) and not (
                any(cell.places for cell in above) or rows.unused[-1:] > rows.at[-1:]
            )
            return only_shares(cells) or not shown or unsigned
        return (
            label.startswith(("%", "(%", "row ", "col", "perc"))
            and without_share(label) is not None
        )

    def _is_statistic(self, row: int, path: list[str]) -> bool:
        cells = [self._reader.at(row, at) for at in self._columns.counts]
        if any(cell.share and cell.share.percent_sign for cell in cells):
            return False
        labels = [*path[-1:], *(self._text(row, at) for at in self._columns.labels)]
        kinds = {cell.kind for cell in cells}
        if Kind.FIGURE in kinds and kinds.isdisjoint((Kind.NUMBER, Kind.MARK)):
            return True
        odd = Kind.FIGURE in kinds or any(cell.places for cell in cells)
        if odd and self._is_table_one and Kind.MARK not in kinds:
            return True
        own = plain(labels[-1]) if len(self._columns.labels) == 1 else ""
        if (is_rate(own) and (odd or " per " in own)) or (is_running(own) and len(cells) > 1):
            marked = any(cell.kind is Kind.MARK and cell.text != FURTHER for cell in cells)
            return odd or not (marked or _CLASS.search(own))
        # "Below median" labels a count.
        named = [label for label in map(plain, labels) if is_summary(label)]
        return (
            bool(named)
            and (odd or not re.search("below|above|[<>≤≥]", named[-1]))
            and (odd or self._is_table_one or named[-1] in ("mean", "median"))
        )

    def _fill(self, rows: BodyRows, paths: list[list[str]]) -> None:
        columns = self._columns
        levels = {at: [self._text(row, at).strip() for row in rows.at] for at in columns.labels}
        for at in redundant(levels, self._declared):
            del levels[at]
        rows.names = [columns.names[at] for at in levels]
        rows.levels = without_blanks(list(levels.values()), self._declared)
        join_subtotals(rows.levels)
        depth = max(map(len, paths), default=0)
        if len(rows.levels) == 1:
            own = [label or "" for label in rows.levels[0]]
            _tell_totals_apart(own, paths, rows, self._reader, self._declared)
            whole = [
                [*path, label] + [None] * depth for path, label in zip(paths, own, strict=True)
            ]
            rows.levels = [[path[level] for path in whole] for level in range(depth + 1)]
        else:
            whole = [[*path] + [None] * depth for path in paths]
            rows.levels[:0] = [[path[level] for path in whole] for level in range(depth)]
        rows.names[:0], rows.sections = [""] * depth, depth


def _indent(text: str) -> int:
    """Spaces on both sides are padding, and so are those that align digits."""
    indent = _INDENT.match(text.expandtabs(4))
    padded = (text.endswith(" ") and text.startswith(" ")) or text.strip().isdigit()
    return indent.end() if indent and text.strip() and not (padded and indent.end() < 2) else 0


def _close(stack: list[_Open], row: _Open) -> None:
    """Take off the rows that this one does not belong to."""
    indented = False
    while stack:
        top = stack[-1]
        if row.indent > top.indent + top.counts:  # One stray space makes no part of a count.
            return
        if not top.counts and row.counts and row.indent == top.indent and not indented:
            return
        indented = stack.pop().indent > row.indent


def _tell_totals_apart(
    labels: list[str], paths: list[list[str]], rows: BodyRows, reader: Reader, declared: Declared
) -> None:
    """A lone total at the end is that of all sections. Several in one list are subtotals."""
    totals = [at for at, label in enumerate(labels) if declared.is_total(plain(label))]
    if totals == [len(labels) - 1] or (totals and plain(labels[-1]) == "grand total"):
        paths[-1].clear()
    times = Counter((*path, plain(label)) for path, label in zip(paths, labels, strict=True))
    for at, label in enumerate(labels):
        if times[*paths[at], plain(label)] > 1 and is_total_like(plain(label)):
            labels[at] = f"{label} (line {reader.page.lines[rows.at[at]]})"
