"""Text files whose cells are not simply what lies between their delimiters."""

from __future__ import annotations

import re
from dataclasses import replace

from bitleak.reading.formats.pages import Document
from bitleak.reading.formats.text import lines_of

_CROSSING = re.compile(rb"(?m)^ *-{2,}(?:\+-+)+\s*$")
_AS_TEXT = re.compile(r'="(.*)"')


def as_meant(document: Document) -> Document:
    """Each cell stays a piece of its line, so that `--mend` can find it there."""
    if document.format != "text":
        return document
    (page,) = document.pages
    if _CROSSING.search(document.data):
        rows = list(map(_printed, lines_of(document.data, document.encoding)))
        page = replace(page, rows=rows, lines=list(range(1, len(rows) + 1)))
    elif b'="' in document.data:  # Stata's esttab writes ="20".
        rows = [[m[1] if (m := _AS_TEXT.fullmatch(c)) else c for c in row] for row in page.rows]
        page = replace(page, rows=rows)
    elif _lacks_a_corner(page.rows):
        page = replace(page, rows=[["", *page.rows[0]], *page.rows[1:]])
    return replace(document, pages=[page])


def _printed(line: str) -> list[str]:
    """A Stata log has bars around its columns of numbers, and only spaces between them."""
    first, *rest = (part.strip() for part in line.split("|"))
    return [first, *(cell for part in rest for cell in re.split(r"\s{2,}", part))]


def _lacks_a_corner(rows: list[list[str]]) -> bool:
    """R's write.table gives the column of labels no header."""
    body = [row for row in rows[1:] if row]
    return (
        bool(body)
        and len(rows[0]) > 1
        and all(len(row) == len(rows[0]) + 1 and row[-1].strip() for row in body)
    )
