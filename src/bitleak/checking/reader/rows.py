"""The labels of each row: from its own cells, its indentation, and the headings above it."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from bitleak.checking.cells import Kind, Reader
from bitleak.checking.declared import Declared
from bitleak.checking.labels import is_size, is_total_like, plain, statistics_among
from bitleak.checking.reader.blocks import Block
from bitleak.checking.reader.levels import Labels, join_subtotals, redundant, without_blanks
from bitleak.checking.reader.roles import Columns, Role, is_declared, role_of_row

_INDENT = re.compile(r"(?:\s|[-–•·.] |of which:? )*", re.IGNORECASE)


@dataclass
class BodyRows:
    #: The role of each row but the headings and the notes.
    roles: dict[int, Role] = field(default_factory=dict)
    #: Those of whole numbers.
    numbered: list[int] = field(default_factory=list)
    #: The name of each level of labels, from the outermost. That of sections is empty.
    names: list[str] = field(default_factory=list)
    #: For each level, the label of each numbered row.
    levels: list[Labels] = field(default_factory=list)
    #: The numbered rows under which others are indented.
    heads: set[int] = field(default_factory=set)


class _Open(NamedTuple):
    """A row that later ones may belong to."""

    indent: int
    has_counts: bool
    text: str
    row: int


def label_rows(reader: Reader, block: Block, columns: Columns, declared: Declared) -> BodyRows:
    text, labels, rows = reader.page.text, columns.labels, BodyRows()
    counts = columns.having(Role.COUNTS)
    headings, body = _headings(reader, block, columns, declared)
    first = (labels or [block.columns[0]])[0]
    inner = _met_again(reader, body, first) if len(labels) == 1 and not headings else set()
    names = {row: plain(text(row, (labels or [first])[-1])) for row in body}
    statistics = set(statistics_among(names, unless_totalled=True))
    stack: list[_Open] = []
    paths: list[list[str]] = []
    for row in body:
        title = text(row, first)
        if row in headings:
            title = next(text(row, c) for c in block.columns if text(row, c).strip())
            if labels[1:] and row < body[-1] and text(row + 1, first) == text(row, first):
                continue  # It only names the group that the next row names too.
        else:
            cells = [reader.at(row, column) for column in counts]
            role = role_of_row([text(row, column) for column in labels], cells, row in statistics)
            if statistics and is_declared([names[row]], declared):
                role = Role.COUNTS  # Among statistics, the counts are a row.
            is_amount = role is Role.FIGURES and (columns.has_amounts or declared.rules.noisy)
            rows.roles[row] = Role.COUNTS if is_amount else role
        is_numbered = rows.roles.get(row) in (Role.COUNTS, Role.ASIDE)
        if rows.roles.get(row) is Role.SHARES:
            continue
        indent = _indent(title) + 2 * (row in inner) if len(labels) == 1 else 0
        _close(stack, opened := _Open(indent, row not in headings, title.strip(), row))
        if is_numbered:
            rows.numbered.append(row)
            rows.heads.update(above.row for above in stack)
            paths.append([above.text for above in stack])
        stack.append(opened)
    _fill(reader, columns, rows, paths, declared)
    return rows


def _met_again(reader: Reader, body: list[int], column: int) -> set[int]:
    """A pivot table's indentation is no part of its text. Its inner labels repeat."""
    labels = [plain(reader.page.text(row, column)) for row in body]
    times = Counter(labels)
    outer = [n for n in range(len(body) - 1) if times[labels[n]] == 1 < times[labels[n + 1]]]
    if len(outer) < 2 or outer[0]:
        return set()
    return {row for row, label in zip(body, labels, strict=True) if times[label] > 1}


def _headings(
    reader: Reader, block: Block, columns: Columns, declared: Declared
) -> tuple[set[int], list[int]]:
    """The rows that head a section, and all the rows but the notes at the end."""
    page, counts, body = reader.page, columns.having(Role.COUNTS), list(block.body)
    first, is_marked = (columns.labels or block.columns)[0], "" in declared.marks

    def texts(row: int) -> list[str]:
        return [text for column in counts if (text := page.text(row, column).strip())]

    def is_note(row: int) -> bool:
        filled = [text for text in page.rows[row] if text.strip()]
        is_short = all(text.strip().count(" ") < 3 for text in filled)
        is_row = is_short and row > 0 and any(map(str.strip, page.rows[row - 1]))
        if texts(row):
            return not is_row and all(reader.read(text).kind is Kind.WORD for text in texts(row))
        return not (is_row and len(page.rows[row]) > counts[-1] and (filled[1:] or is_marked))

    while body and is_note(body[-1]):
        body.pop()
    cells = [reader.at(row, column) for row in body[:100] for column in counts]
    label = plain(page.text(body[0], (columns.labels or [first])[-1])) if body else ""
    # Elsewhere than in a Table 1, a row of blanks among the counts may as well be hidden numbers.
    is_table_one = (
        any(cell.share or cell.kind is Kind.FIGURE for cell in cells)
        or any("=" in columns.names[column] for column in counts)
        or is_total_like(label)
    )
    headings: set[int] = set()
    for before, row, after in zip([-1, *body], body, body[1:], strict=False):
        found = texts(row)
        if found and (len(set(found)) > 1 or reader.read(found[0]).kind is Kind.NUMBER):
            continue
        labels = [text for column in columns.labels if (text := page.text(row, column).strip())]
        indents = _indent(page.text(after, first)) > _indent(page.text(row, first))
        is_lone = len(labels) <= 1
        # R writes "sex, sex, NA, NA" above the rows of each sex.
        repeats = not is_lone and labels[-1] in labels[:-1] and page.text(after, first) == labels[0]
        if found:
            is_unclear = reader.read(found[0]).kind is Kind.DOUBT and texts(after) != found
            starts = page.text(before, first) != page.text(row, first)
            is_heading = (repeats and starts) or (
                is_unclear and is_lone and (is_table_one or indents)
            )
        else:
            is_short = len(page.rows[row]) <= counts[0]
            is_set_off = row > before + 1 >= 1 or bool(headings) or indents or is_short
            is_usual = not is_marked and (before < 0 or is_table_one)
            is_heading = repeats or (is_lone and (is_set_off or is_usual))
        if is_heading:
            headings.add(row)
    return headings, body


def _fill(
    reader: Reader, columns: Columns, rows: BodyRows, paths: list[list[str]], declared: Declared
) -> None:
    text = reader.page.text
    levels = {c: [text(row, c).strip() for row in rows.numbered] for c in columns.labels}
    for column in redundant(levels, declared):
        del levels[column]
    rows.names = [columns.names[column] for column in levels]
    rows.levels = without_blanks(list(levels.values()), declared)
    join_subtotals(rows.levels)
    if not (rows.levels and rows.numbered):
        return
    _free_totals(rows, paths, declared)
    depth = max(map(len, paths))
    if len(rows.levels) == 1:
        paths = [[*path, label or ""] for path, label in zip(paths, rows.levels.pop(), strict=True)]
    wide = depth + (not rows.levels)
    rows.levels[:0] = [[path[n] if n < len(path) else None for path in paths] for n in range(wide)]
    rows.names[:0] = [""] * depth


def _free_totals(rows: BodyRows, paths: list[list[str]], declared: Declared) -> None:
    """A lone total at the end, or an "N" at the start, is that of all the sections."""
    labels = [plain(label or "") for label in rows.levels[-1]]
    totals = [line for line, label in enumerate(labels) if declared.is_total(label)]
    if totals == [len(labels) - 1] or labels[-1] == "grand total":
        paths[-1].clear()
    name = plain(next(filter(None, (level[0] for level in reversed(rows.levels))), ""))
    is_alone = any(level.count(level[0]) == 1 for level in rows.levels[:-1] or rows.levels)
    is_letter = name == "n" and any(len(label) == 1 and label in "ysew" for label in labels)
    if is_alone and is_size(name) and not is_letter and labels[1:]:
        for level in rows.levels:
            level[0] = None
        rows.levels[-1][0] = "Total"
        paths[0].clear()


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
        if row.indent > top.indent + top.has_counts:  # One stray space makes no part of a count.
            return
        if not top.has_counts and row.has_counts and row.indent == top.indent and not indented:
            return
        indented = stack.pop().indent > row.indent
