"""Writing tables: a new CSV file, or a copy of a document with some cells changed."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from numbers import Number

from bitleak.errors import InputError
from bitleak.files import PathLike, replacing
from bitleak.reading.formats.pages import Document, Page
from bitleak.reading.formats.text import lines_of

#: Where a spreadsheet may start a formula. Some split a line at semicolons or tabs.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")
_NEGATIVE = re.compile(r"-\d+(\.\d+)?(e[-+]\d+)?")
_SPLITS = re.compile(r'[",;\t\r\n]')
#: What starts as a formula does, but is a mark, a signed figure, or text as Stata's esttab has it.
_NO_FORMULA = re.compile(
    r"[-+=]+|=[<>]\d+"
    r"|[-+] ?[.,]?\d[\d.,' \xa0\u202f]*(?:[eE][-+]?\d+)?[%*)\] ]*"
    r"(?:[(\[][-+\d.,% to]*[)\]]?)?"
    r'|="[^"]*"'
)
#: New texts, by page, row and column.
Changes = Mapping[tuple[Page, int, int], str]


def write_csv(
    path: PathLike, header: Sequence[str], rows: Iterable[Iterable[object]], quoted: bool = True
) -> None:
    """Whatever a spreadsheet would run as a formula gets an apostrophe before it.

    All text is `quoted`, or else only that which would be split.
    """

    @lru_cache(2**16, typed=True)
    def field(value: object) -> str:
        if isinstance(value, int | Number):
            return str(value)
        text = "" if value is None else str(value)
        text = text if _NEGATIVE.fullmatch(text) else _FORMULA.sub(r"\1'", text)
        return '"' + text.replace('"', '""') + '"' if quoted or _SPLITS.search(text) else text

    with replacing(path) as file:
        lines = (",".join(map(field, row)) + "\n" for row in chain([header], rows))
        file.writelines(line.encode(errors="replace") for line in lines)


def as_text(cell: str) -> str:
    """With an apostrophe before whatever a spreadsheet would run. Figures and marks stay.

    >>> [as_text(cell) for cell in ("=A1", "-2+3", "-", "-1.5%", "<5")]
    ["'=A1", "'-2+3", '-', '-1.5%', '<5']
    """

    def guarded(piece: re.Match[str]) -> str:
        text = piece[0]
        return text if _NO_FORMULA.fullmatch(text.strip()) else _FORMULA.sub("'", text)

    return re.sub(r"[^;\t\r\n]+", guarded, cell)


def changed_text(document: Document, changes: Changes) -> bytes:
    """All else stays as it is: quotes, padding, line ends and the encoding."""
    (page,), lines = document.pages, list(lines_of(document.data, document.encoding))
    by_row: dict[int, dict[int, str]] = defaultdict(dict)
    for (_, row, column), text in changes.items():
        by_row[row][column] = text
    starts = [*page.lines, len(lines) + 1]
    for row, texts in by_row.items():
        first, end = starts[row] - 1, starts[row + 1] - 1
        rest, done = "".join(lines[first:end]), ""
        for column, cell in enumerate(page.rows[row][: max(texts) + 1]):
            old, new = cell.strip(), texts.get(column, cell).strip()
            if '"' in old and old.replace('"', '""') in rest:
                old, new = old.replace('"', '""'), new.replace('"', '""')
            if old not in rest:
                raise InputError(
                    f"{page}, line {first + 1} cannot be copied cell by cell. Save it as plain CSV."
                )
            before, _, rest = rest.partition(old) if old else ("", "", rest)
            done += before + new
        lines[first:end] = [done + rest, *[""] * (end - first - 1)]
    return "".join(lines).encode(document.encoding)
