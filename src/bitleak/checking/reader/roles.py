"""What each line holds: labels, counts or other figures. Its cells decide, and then its name."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import pairwise

from bitleak.checking.cells import Content, Kind, Reader
from bitleak.checking.declared import Declared
from bitleak.checking.labels import (
    band,
    is_coded,
    is_running,
    is_share_of_count,
    is_size,
    is_statistic,
    is_total_like,
    is_wide_band,
    mentions_count,
    plain,
    says_only_count,
    says_rate,
    says_summary,
    statistics_among,
    without_share,
)
from bitleak.checking.reader.blocks import Block

_SIZE_IN_NAME = re.compile(r"\bn ?= ?[<≤]?\d|\(\w+ ?= ?\d")


class Role(Enum):
    LABELS = auto()
    COUNTS = auto()
    #: Whole numbers that seem to be no counts. They are taken as counts if they are part of a sum.
    ASIDE = auto()
    SHARES = auto()
    #: Decimals, intervals, dates and the like.
    FIGURES = auto()
    TEXT = auto()


@dataclass
class Columns:
    #: Each column's header, as it is written.
    names: dict[int, str]
    roles: dict[int, Role] = field(default_factory=dict)
    #: Those that hold labels. A column of years or codes is also set `ASIDE`.
    labels: list[int] = field(default_factory=list)
    #: Whether --numbers named the counts.
    declared: bool = False
    #: Whether what it takes as counts are amounts, which have decimals.
    has_amounts: bool = False

    def having(self, *roles: Role) -> list[int]:
        return [column for column, role in self.roles.items() if role in roles]


def is_count(cell: Content) -> bool:
    """Beyond doubt: it has a percentage or a denominator, or is a mark such as "<5"."""
    is_bound = cell.kind is Kind.MARK and bool(cell.span) and not cell.overrules
    is_small = is_bound and cell.text[0] in "<≤-["
    return is_small or (cell.kind is not Kind.SHARE and bool(cell.share or cell.out_of))


def role_of_row(labels: Sequence[str], cells: Sequence[Content], is_summary: bool) -> Role:
    """`cells` are those in the columns of counts. The rows around it may show it `is_summary`."""
    kinds = {cell.kind for cell in cells}
    names = [plain(label) for label in labels]
    is_summary |= any(map(says_summary, names[-2:]))
    is_signed = any(cell.share and cell.share.percent_sign for cell in cells)
    if any(map(is_count, cells)):  # But "44 (8)" may be a mean and its spread.
        is_figure = is_summary or (Kind.FIGURE in kinds and Kind.MARK not in kinds)
        return Role.FIGURES if is_figure and not is_signed else Role.COUNTS
    is_whole = not any(cell.places for cell in cells)
    is_named_share = any(without_share(name) is not None for name in names[-2:]) or "%" in "".join(
        labels[-1:]
    ).replace("(%)", "")
    if (Kind.SHARE in kinds and (Kind.NUMBER not in kinds or not is_whole)) or (
        is_named_share and not any(cell.value > 100 for cell in cells) and _names_no_band(names)
    ):
        return Role.SHARES
    if not is_whole or (Kind.FIGURE in kinds and Kind.NUMBER not in kinds):
        return Role.FIGURES if not labels or labels[-1].strip() else Role.SHARES
    is_named = any(map(says_rate, names[-1:])) and Kind.MARK not in kinds
    return Role.ASIDE if is_summary or is_named else Role.COUNTS


def _names_no_band(names: Sequence[str]) -> bool:
    return not any(char.isdigit() for char in "".join(names[-1:]))


def sort_columns(reader: Reader, block: Block, declared: Declared) -> Columns:
    page = reader.page
    heads = {c: [page.text(row, c).strip() for row in block.header] for c in block.columns}
    columns = Columns({c: " ".join(filter(None, texts)) for c, texts in heads.items()})
    named = {c for c in block.columns if is_declared([*heads[c], columns.names[c]], declared)}
    columns.declared = bool(named)
    start = block.columns.start
    rows = [row for row in block.body if any(map(str.strip, page.rows[row][start + 1 :]))]
    counted = [row for row in rows if not _is_of_shares(reader, row)] or rows or block.body
    texts = {c: Counter(page.text(row, c) for row in counted) for c in block.columns}
    names = {column: plain(name) for column, name in columns.names.items()}
    statistics = set(statistics_among(names, unless_totalled=True))
    sizes = _sizes_among_statistics(reader, block)
    for column in block.columns:
        role = _role_of_column(reader, texts[column], names[column], declared)
        if role is Role.FIGURES and sizes:
            own = Counter(page.text(row, column) for row in sizes)
            is_sized = _role_of_column(reader, own, names[column], declared) is Role.COUNTS
            role = Role.COUNTS if is_sized else role
        if role is Role.COUNTS and column in statistics:
            role = role if any(is_count(reader.read(t)) for t in texts[column]) else Role.ASIDE
        is_overruled = bool(named) and role is Role.COUNTS
        columns.roles[column] = (
            Role.COUNTS if column in named else Role.TEXT if is_overruled else role
        )
    if len(columns.having(Role.FIGURES)) > 3 * len(columns.having(Role.COUNTS)) and not named:
        for column in columns.having(Role.COUNTS):  # Among rates, 22.0 is one too.
            if all("." in text or not text.strip() for text in texts[column]):
                columns.roles[column] = Role.FIGURES
    if not columns.having(Role.COUNTS):  # A running total with nothing to run over counts people.
        running = (c for c in columns.having(Role.ASIDE) if is_running(plain(columns.names[c])))
        columns.roles |= dict.fromkeys(running, Role.COUNTS)
    _set_quantiles_aside(reader, counted, columns)
    _choose_labels(reader, counted, set(block.body) - set(rows), columns, texts, declared)
    for column in columns.labels:  # What spans several columns names none of them.
        columns.names[column] = next(filter(None, reversed(heads[column])), "")
    return columns


def _sizes_among_statistics(reader: Reader, block: Block) -> list[int]:
    """The rows of counts in a table that describes variables. Its other rows may be decimals."""
    names = {row: plain(reader.page.text(row, block.columns.start)) for row in block.body}
    sizes = [row for row, name in names.items() if is_size(name) or says_only_count(name)]
    return sizes if sizes and any(True for _ in statistics_among(names)) else []


def _set_quantiles_aside(reader: Reader, rows: list[int], columns: Columns) -> None:
    """Columns that rise in every row from one statistic to another, as from "min" to "max"."""
    named = [c for c, name in columns.names.items() if is_statistic(plain(name))]
    for first, last in pairwise(named if not columns.declared else []):
        between = range(first + 1, last)
        names = (plain(columns.names[column]) for column in between)
        if len(between) > 2 and not any(map(mentions_count, names)):
            cells = (pairwise(reader.at(row, c) for c in range(first, last + 1)) for row in rows)
            if all(a.value <= b.value for pairs in cells for a, b in pairs):
                counts = set(between) & set(columns.having(Role.COUNTS))
                columns.roles |= dict.fromkeys(counts, Role.ASIDE)


def _is_of_shares(reader: Reader, row: int) -> bool:
    """A row of percentages says nothing of what its columns hold."""
    texts = reader.page.rows[row]
    kinds = {reader.read(text).kind for text in texts} if "%" in "".join(texts) else set()
    return Kind.SHARE in kinds and kinds.isdisjoint((Kind.NUMBER, Kind.MARK))


def is_declared(texts: list[str], declared: Declared) -> bool:
    """Whether --numbers names a line. Commas in its name have split that in two."""
    for name in map(plain, texts):
        pieces = tuple(map(plain, name.split(",")))
        if name and (name in declared.numbers or set(pieces) <= set(declared.numbers)):
            declared.used.update(("--numbers", piece) for piece in (name, *pieces))
            return True
    return False


def _role_of_column(reader: Reader, texts: Counter[str], name: str, declared: Declared) -> Role:
    cells = {text: reader.read(text) for text in texts if text.strip()}
    kinds = Counter[Kind]()
    for text, cell in cells.items():
        kinds[cell.kind] += texts[text]
    words = {plain(text) for text, cell in cells.items() if cell.kind is Kind.WORD}
    wide = {ends for text in cells if (ends := band(plain(text))) and ends[1] - ends[0] > 1}
    decimals = sum(cell.places > 0 for cell in cells.values())
    whole = sum(cell.kind is Kind.NUMBER for cell in cells.values()) - decimals
    if not cells:
        return Role.COUNTS if name and "" in declared.marks else Role.TEXT
    if any(map(declared.is_total, words)) or (not kinds[Kind.NUMBER] and len(wide) > 1):
        return Role.LABELS
    if _SIZE_IN_NAME.search(name) or any(
        c.share and c.kind is not Kind.SHARE for c in cells.values()
    ):
        return Role.COUNTS
    if len(wide) > 1 + kinds[Kind.NUMBER] or (
        len(words) > kinds[Kind.FIGURE] / 2
        and (not kinds[Kind.NUMBER] or len(words) > max(1, kinds[Kind.NUMBER] + kinds[Kind.MARK]))
    ):
        is_marked = kinds[Kind.MARK] + kinds[Kind.SHARE] > 2 * kinds[Kind.WORD] and len(wide) < 2
        return Role.COUNTS if is_marked else Role.LABELS
    is_named_share = without_share(name) is not None and (
        not mentions_count(name)
        or (is_share_of_count(name) and not any(cell.value > 100 for cell in cells.values()))
    )
    is_named_share &= not (reader.is_share_first and "(" in name)
    if kinds[Kind.SHARE] > kinds[Kind.NUMBER] + kinds[Kind.MARK] * bool(whole) or (
        is_named_share and not any(map(is_count, cells.values()))
    ):
        return Role.SHARES
    has_count = any(map(is_count, cells.values()))
    figures = (
        0 if declared.rules.noisy else decimals + sum(c.kind is Kind.FIGURE for c in cells.values())
    )
    if figures and figures >= whole + has_count * kinds[Kind.MARK]:
        return Role.FIGURES
    if not kinds[Kind.NUMBER] + kinds[Kind.MARK]:
        return Role.TEXT
    is_named_other = is_statistic(name) or is_running(name) or is_named_share
    return Role.ASIDE if is_named_other and not has_count else Role.COUNTS


def _choose_labels(
    reader: Reader,
    rows: list[int],
    lone: set[int],
    columns: Columns,
    texts: dict[int, Counter[str]],
    declared: Declared,
) -> None:
    """Words to the left of the counts are labels. Other columns are, if the rows need them."""
    roles, page = columns.roles, reader.page
    cells = {column: [reader.read(text) for text in found] for column, found in texts.items()}

    def may_label(column: int) -> bool:
        name = plain(columns.names[column])
        is_marked = any(
            cell.kind is Kind.MARK and not band(plain(cell.text)) for cell in cells[column]
        )
        is_counted = mentions_count(name) or is_total_like(name) or columns.declared
        is_paired = any(cell.share or cell.out_of or cell.places for cell in cells[column])
        has_words = any(c.kind is Kind.WORD or is_wide_band(c.text) for c in cells[column])
        is_outermost = column == min(roles) and roles[column] is not Role.SHARES and not is_counted
        is_beside_counts = roles[column] is Role.FIGURES and columns.having(Role.COUNTS)
        are_dates = all(cell.out_of and not cell.share for cell in cells[column]) and len(roles) > 1
        if is_outermost and (has_words or is_beside_counts or are_dates):
            return True
        if roles[column] is Role.COUNTS:
            return not (is_marked or is_counted or is_paired or any(map(is_count, cells[column])))
        return roles[column] is Role.LABELS or not (is_paired or roles[column] is Role.SHARES)

    def is_regular(column: int) -> bool:
        """As labels are, and counts seldom: few values that repeat, an even series, or codes."""
        values = [cell.value for cell in cells[column] if cell.kind is Kind.NUMBER]
        is_series = len({b - a for a, b in pairwise(values)}) == 1
        widths = {len(cell.text) for cell in cells[column] if cell.text}
        is_wide = len(widths) == 1 and min(widths) > 2
        return 2 * len(texts[column]) <= len(rows) or (is_series and len(values) > 2) or is_wide

    def is_code(column: int) -> bool:
        return is_coded(plain(columns.names[column])) and is_regular(column)

    counts = columns.having(Role.COUNTS) or columns.having(Role.FIGURES, Role.SHARES)
    has_figures = len(columns.having(Role.FIGURES)) > 1
    last_word = max(
        (c for c in columns.having(Role.LABELS) if counts and c < counts[-1]), default=-1
    )
    # A last column of words that tells all the rows apart leaves the first to be counts.
    words_on_the_right = (
        last_word < 0 and roles[max(roles)] is Role.LABELS and len(texts[max(roles)]) == len(rows)
    )
    for column in filter(may_label, roles):
        is_band = any(is_wide_band(cell.text) for cell in cells[column])
        is_first = column == min(roles) and (len(rows) > 1 or is_band)
        is_left = column <= last_word or (is_first and (counts != [column] or has_figures))
        has_total = roles[column] is Role.LABELS and any(
            declared.is_total(plain(text)) for text in texts[column]
        )
        is_named = is_code(column)
        is_numeric = roles[column] is Role.COUNTS
        if is_numeric and is_left and column < last_word and not (is_regular(column) or is_named):
            is_left = is_first
        if is_numeric and is_first and words_on_the_right:
            is_left = all(a.value < b.value for a, b in pairwise(cells[column]))  # As codes do.
        if is_left or (is_named and counts != [column]) or (has_total and len(texts[column]) > 1):
            columns.labels.append(column)
    spare = [column for column in filter(may_label, roles) if column not in columns.labels]
    spare = [c for c in spare if roles[c] is not Role.COUNTS or 2 * len(texts[c]) <= len(rows) + 1]
    spare.sort(key=lambda column: (roles[column] is not Role.LABELS, len(texts[column]) < 2))

    def distinct(labels: list[int]) -> int:
        return len({tuple([page.text(row, column) for column in labels]) for row in rows})

    told_apart = distinct(columns.labels)
    has_sections = bool(rows) and any(rows[0] < row < rows[-1] for row in lone)
    for column in spare:
        is_last_count = set(columns.having(Role.COUNTS, Role.FIGURES)) <= {column, *columns.labels}
        is_numeric = roles[column] is not Role.LABELS
        is_far = column > max(columns.labels, default=-1) + 1 and roles[column] is not Role.TEXT
        if told_apart == len(rows) or (is_numeric and (is_last_count or has_sections or is_far)):
            continue
        if (more := distinct([*columns.labels, column])) > told_apart:
            columns.labels.append(column)
            told_apart = more
    columns.labels.sort()
    for column in columns.labels:
        is_numeric = all(cell.kind is Kind.NUMBER for cell in cells[column])
        roles[column] = (
            Role.ASIDE
            if roles[column] is Role.COUNTS and is_numeric and not is_code(column)
            else Role.LABELS
        )
