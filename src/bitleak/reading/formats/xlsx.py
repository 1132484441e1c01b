"""An xlsx's number formats, and copies of it without what would crash its readers."""

from __future__ import annotations

import io
import operator
import re
import zipfile
from collections.abc import Callable, Iterable
from itertools import pairwise

from bitleak.errors import InputError
from bitleak.findings import Finding

#: A cell that is not empty, with its column and row.
_CELL = re.compile(rb'(?s)<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>.*?</(?:\w+:)?c>')
_DURATION = re.compile(rb'(?i)(?<=formatCode=")[^"]*\[[hms]+\][^"]*')
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
#: Cells of a grid that cost nothing to speak of, and that cost over a gigabyte.
_SMALL, _HUGE = 10**6, 5 * 10**7
#: So many cells, this many empty rows or columns from the rest, are no part of a table.
_STRAYS, _ROWS_APART, _COLUMNS_APART = 20, 10_000, 200
#: In a number format: text that is shown as it stands, padding, and colours or conditions.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[(?![hms]+\])[^\]]*\]')
_SECTION = re.compile(r'((?:"[^"]*"|[\\_*].|[^;])*);')
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?[\d.]+)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


def shown_instead(value: float | str, code: str) -> str | None:
    """What a number format shows in place of a value. None if it shows the value, or that is 0.

    >>> [shown_instead(count, '[<5]"<5";0') for count in (3, 12)]
    ['<5', None]
    >>> shown_instead(3, ";;;"), shown_instead(12_345, "#,##0,")
    ('', '12000')
    """
    if not code or not value:
        return None
    section = _section_for(value, _SECTION.findall(code + ";"))
    signs = _LITERAL.sub("", section)
    if not isinstance(value, str) and (commas := re.search(r"[0#](,+)(?![,0#?])", signs)):
        decimals = re.search(r"\.([0#]+)", signs)
        rounded = round(value, (len(decimals[1]) if decimals else 0) - 3 * len(commas[1]))
        return None if rounded == value else f"{rounded:.15g}"
    if re.search(r"(?i)[0#?@ymdhs]|general", signs):
        return None
    return _LITERAL.sub(lambda literal: literal[1] or literal[2] or "", section).strip()


def _section_for(value: float | str, sections: list[str]) -> str:
    """They are for positive numbers, negative ones, zero and text, unless they have conditions."""
    if isinstance(value, str):
        return sections[3] if len(sections) > 3 else "@"
    for position, section in enumerate(sections[:3]):
        if condition := _CONDITION.search(section):
            if _COMPARISONS[condition[1]](value, float(condition[2])):
                return section
        elif position == min(len(sections), 3) - 1 or (value < 0 if position else value > 0):
            return section
    return "General"


def is_plain_format(code: str) -> bool:
    """Whether a number format has no conditions, words or figures of its own."""
    literals = "".join(quoted + escaped for quoted, escaped in _LITERAL.findall(code))
    has_figures = re.search(r"[1-9]", _LITERAL.sub("", code))
    return not (_CONDITION.search(code) or has_figures or re.search(r"\w", literals))


def without_strays(data: bytes, notes: list[Finding]) -> bytes:
    """One key pressed in a sheet's last cell makes a grid of 17 billion."""

    def trimmed(name: str, sheet: bytes) -> bytes:
        if not name.startswith("xl/worksheets/") or _most_cells(sheet) < _SMALL + len(sheet):
            return sheet
        from openpyxl.utils import column_index_from_string as number

        places = [
            (number(cell[1].decode()), int(cell[2]), *cell.span()) for cell in _CELL.finditer(sheet)
        ]
        width = _before_gap((place[0] for place in places), _COLUMNS_APART)
        height = _before_gap((place[1] for place in places), _ROWS_APART)
        far = [place for place in places if place[0] > width or place[1] > height]
        if len(far) > _STRAYS:
            if max(p[0] for p in places) * max(p[1] for p in places) > _HUGE + 10 * len(places):
                raise InputError("A sheet's cells lie too far apart. Copy the table to a new file.")
            return sheet
        for *_, start, end in reversed(far):
            sheet = sheet[:start] + sheet[end:]
        if far:
            notes.append(Finding("far-cells", {"count": len(far)}))
        return sheet

    return _rewritten(data, trimmed)


def without_durations(data: bytes) -> bytes:
    """They become numbers of days. Python cannot hold one of over a billion days."""

    def plain(name: str, part: bytes) -> bytes:
        if name != "xl/styles.xml":
            return part
        return _DURATION.sub(b"General", part).replace(b'numFmtId="46"', b'numFmtId="0"')

    return _rewritten(data, plain)


def without_strict_names(data: bytes) -> bytes:
    """Strict Open XML has other names for the same things, and openpyxl knows none of them."""
    usual = rb"http://schemas.openxmlformats.org/\1/2006/"
    return _rewritten(data, lambda _, part: _STRICT.sub(usual, part))


def _most_cells(sheet: bytes) -> int:
    """A quick upper bound, from the last row and the longest name of a column."""
    last = re.match(rb' r="[A-Z]*(\d+)', sheet[max(0, sheet.rfind(b' r="')) :][:30])
    letters = next((n for n in (3, 2) if re.search(rb' r="[A-Z]{%d}' % n, sheet)), 1)
    return int(last[1]) * (26, 702, 16_384)[letters - 1] if last else 0


def _before_gap(places: Iterable[int], gap: int) -> int:
    ordered = sorted({0, *places})
    return next((low for low, high in pairwise(ordered) if high - low > gap), ordered[-1])


def _rewritten(data: bytes, change: Callable[[str, bytes], bytes]) -> bytes:
    """The same bytes if nothing changes, as for another kind of workbook."""
    if not data.startswith(b"PK"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = (name for name in archive.namelist() if name.endswith((".xml", ".rels")))
        parts = ((name, archive.read(name)) for name in names)
        changed = {name: new for name, old in parts if (new := change(name, old)) != old}
        if not changed:
            return data
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as written:
            for name in archive.namelist():
                written.writestr(name, changed.get(name) or archive.read(name))
    return copy.getvalue()
