"""What a workbook holds beyond the cells that were checked.

Call `concealed(document)` on each document as `open_document` gave it, of any format. It gives a
`Finding` for each kind of thing, with the code `concealed-KIND` and the facts `file` and `places`.
Each is a finding of its own, for status 1. A workbook that cannot be searched, such as an xls,
gives the `Doubt` `not-inspected` instead. No value is ever quoted.

Parts and elements are judged by lists of the harmless ones. The other lists only choose a word.
"""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring

from bitleak.checking.table import letters
from bitleak.findings import Doubt, Finding
from bitleak.reading.formats.pages import Document, Page
from bitleak.reading.formats.sources import WORKBOOKS
from bitleak.reading.formats.xlsx import shown_instead

#: Parts that hold no data, or that are searched below.
_HARMLESS_PART = re.compile(
    r"\[Content_Types\]\.xml|.*\.rels|docProps/(?:app|core|custom)\.xml|docProps/thumbnail\.\w+"
    r"|docMetadata/LabelInfo\.xml|customXml/itemProps\d*\.xml"
    r"|xl/(?:workbook|styles|sharedStrings|calcChain|metadata|persons/person|theme/theme\d*)\.xml"
    r"|xl/printerSettings/\w+\.bin|xl/featurePropertyBag/\w+\.xml"
    r"|mimetype|(?:content|styles|meta|settings|META-INF/manifest)\.xml|manifest\.rdf"
    r"|Thumbnails/thumbnail\.png"
)
#: What SharePoint adds to every file that it stores.
_LIBRARY_RECORDS = {"contentTypeSchema", "FormTemplates", "properties"}
#: The children of an xlsx's workbook and sheets. Those that point to a part are judged by that.
_HARMLESS_IN_XLSX = re.compile(
    "fileVersion|fileSharing|workbookPr|workbookProtection|bookViews|sheets|definedNames|calcPr"
    "|AlternateContent|revisionPtr|extLst|oleSize|fileRecoveryPr|customWorkbookViews|webPublishing"
    "|externalReferences|pivotCaches|sheetPr|dimension|sheetViews|sheetFormatPr|cols|sheetData"
    "|sheetCalcPr|sheetProtection|protectedRanges|autoFilter|sortState|customSheetViews|mergeCells"
    "|phoneticPr|conditionalFormatting|dataValidations|hyperlinks|printOptions|pageMargins"
    "|pageSetup|headerFooter|rowBreaks|colBreaks|ignoredErrors|drawing|legacyDrawing|tableParts"
)
_HARMLESS_IN_ODS = re.compile(
    "calculation-settings|null-date|iteration|table|table-protection|forms|p|span|s|a|tab"
    "|line-break|soft-page-break|(?:covered-)?table-cell|table-(?:header-)?(?:row|column)s?"
    "|table-(?:row|column)-group|named-expressions?|named-range|database-ranges?|sort|sort-by"
    "|conditional-formats?|condition|color-scale(?:-entry)?|data-bar|formatting-entry|icon-set"
    "|content-validations?|(?:help|error)-message|date|sheet-name|title"
)
_KIND_BY_NAME = {
    "comment": "comment|annotation",
    "link": "externalLink|connections|queryTable|table-source|range-source|dde-link",
    "pivot": "pivot|data-pilot",
    "chart": "chart",
    "filter": "filter|slicer",
    "object": "drawing|media|embedding|object|picture|frame|shape",
}
_TEXT = re.compile(r'"(?:[^"]|"")*"')
#: The digits of a formula that are no data.
_NO_DATA = re.compile(
    r"""(?x) '[^']*' | \[[^\]]*\] | \$?\d+:\$?\d+     # Sheets, and ranges of cells or rows.
    | SUBTOTAL\(\d+ | [^\W\d][\w.$]*                  # Functions, names and cells.
    | [*/]\s*10+\b | \b10+\s*\* | ^\(?1\s*-           # Scales, and the rest of a share.
    | (?<![\d.])0(?![\d.])"""
)
_DIGITS_TO_KEEP = re.compile(r"(ROUND\w*\(.*)[,;]\s*-?\d\s*\)")
_PAGE_CODE = re.compile(r'&(?:"[^"]*"|K[\dA-Fa-f+-]{6}|\d+|.)')
_WHITE = "FFFFFF"
#: Points of height, or letters of width, in which nothing can be read.
_TOO_NARROW = 0.5

Cell = tuple[int, int]


@dataclass
class Veil:
    """What someone who opens a sheet does not see. Rows and columns count from 0."""

    whole: bool = False
    rows: set[int] = field(default_factory=set)
    columns: set[int] = field(default_factory=set)
    #: What these cells show in place of their values.
    cells: dict[Cell, str] = field(default_factory=dict)


class Inspection(NamedTuple):
    #: By kind.
    places: dict[str, list[str]]
    #: By the name of a sheet.
    veils: dict[str, Veil]


def concealed(document: Document) -> list[Finding]:
    if not document.data.startswith(WORKBOOKS):
        return []
    found = inspect(document)
    if found is None:
        return [Doubt("not-inspected", {"file": document.name}, "--dismiss not-inspected")]
    return [
        Finding(f"concealed-{kind}", {"file": document.name, "places": places})
        for kind, places in found.places.items()
    ]


def inspect(document: Document) -> Inspection | None:
    """None unless it is a sound xlsx or ods file."""
    try:
        with zipfile.ZipFile(io.BytesIO(document.data)) as archive:
            reader = _Xlsx if "xl/workbook.xml" in archive.namelist() else _Ods
            return reader(archive, document).inspection()
    except (zipfile.BadZipFile, zlib.error, ParseError, LookupError, ValueError):
        return None


class _Workbook:
    """What is alike in both formats. XML is read without its namespaces."""

    def __init__(self, archive: zipfile.ZipFile, document: Document) -> None:
        self._archive = archive
        self._pages = {page.sheet: page for page in document.pages}
        self._places: dict[str, dict[str, None]] = defaultdict(dict)
        self._veils: dict[str, Veil] = defaultdict(Veil)
        self._searched: set[str] = set()

    def inspection(self) -> Inspection:
        self._search()
        for part in self._archive.infolist():
            name = part.filename
            if part.file_size and name not in self._searched and not _HARMLESS_PART.fullmatch(name):
                self._judge_part(name)
        for properties in map(self._xml_if_any, ["docProps/core.xml", "meta.xml"]):
            if any(_has_digits(note.text) for note in properties.iter("description")):
                self._note("comment", "the file's properties")
        return Inspection({kind: list(held) for kind, held in self._places.items()}, self._veils)

    def _search(self) -> None:
        raise NotImplementedError

    def _judge_part(self, name: str) -> None:
        self._note(_kind_of(name), name)

    def _note(self, kind: str, place: str) -> None:
        self._places[kind][place] = None

    def _xml(self, name: str) -> Element:
        self._searched.add(name)
        root = fromstring(self._archive.read(name))
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
            for key in [key for key in element.attrib if key.startswith("{")]:
                element.attrib.setdefault(key.rpartition("}")[2], element.attrib.pop(key))
        return root

    def _xml_if_any(self, name: str) -> Element:
        return self._xml(name) if name in self._archive.namelist() else Element("")

    def _page_in_view(self, sheet: str, hidden: bool, filled: bool) -> Page | None:
        """A sheet that is a finding as a whole needs no further ones."""
        self._veils[sheet].whole = hidden
        if filled and (hidden or sheet not in self._pages):
            self._note("hidden-sheet" if hidden else "unchecked-sheet", f"sheet {sheet}")
        return None if hidden else self._pages.get(sheet)

    def _judge_value(self, page: Page, cell: Cell, instead: str | None, covered: bool) -> None:
        """Of a cell that is not empty. `instead` is what it shows, if that is not its value."""
        (row, column), veil = cell, self._veils[page.sheet]
        if row in veil.rows:
            self._note("hidden-row", f"sheet {page.sheet}, row {row + 1}")
        elif column in veil.columns:
            self._note("hidden-column", f"sheet {page.sheet}, column {letters(column)}")
        elif covered or instead is not None:
            veil.cells[cell] = "" if covered else instead or ""
            self._note("covered-cell" if covered else "format", _place(page, cell))
        elif not _checked_text(page, cell):
            self._note("unchecked-cell", _place(page, cell))

    def _judge_formula(self, page: Page, cell: Cell, formula: str) -> None:
        shown = _checked_text(page, cell)
        shows_a_mark = bool(shown) and not re.fullmatch(r"[-+\d.e]*\d", shown)
        if _holds_numbers(formula) or (shows_a_mark and re.search(r"\bIFS?\(", formula)):
            self._note("formula", _place(page, cell))

    def _judge_name(self, number: int, formula: str) -> None:
        if _holds_numbers(formula) or _TEXT.search(formula):
            self._note("name", f"defined name {number}")


class _Xlsx(_Workbook):
    def _search(self) -> None:
        book, styles = self._xml("xl/workbook.xml"), self._xml_if_any("xl/styles.xml")
        self._judge_children(book, "the workbook")
        for number, name in enumerate(book.iter("definedName"), 1):
            self._judge_name(number, name.text or "")
        self._styles = list(_styles(styles))
        #: The number format of each style that a condition can switch on.
        self._conditional = [
            "".join(code.get("formatCode", "") for code in style.iter("numFmt"))
            for style in styles.iterfind("dxfs/dxf")
        ]
        self._strings = list(map(_text_in, self._xml_if_any("xl/sharedStrings.xml").iter("si")))
        parts, used = self._related("xl/workbook.xml"), set[int]()
        for entry in book.iterfind("sheets/sheet"):
            part = parts[entry.attrib["id"]]
            sheet = self._xml(part)
            used.update(int(text.text or 0) for text in sheet.iterfind(".//c[@t='s']/v"))
            hidden = entry.get("state", "visible") != "visible"
            filled = any(len(cell) for cell in sheet.iter("c"))
            if page := self._page_in_view(entry.attrib["name"], hidden, filled):
                self._search_cells(page, sheet)
                self._search_around_cells(page, sheet)
                self._search_related(page, part)
        unused = {text.strip() for number, text in enumerate(self._strings) if number not in used}
        checked = (
            text.strip() for page in self._pages.values() for row in page.rows for text in row
        )
        if unused.difference([""], checked):
            self._note("old-text", "xl/sharedStrings.xml")

    def _related(self, part: str) -> dict[str, str]:
        """The parts that it points to, by their ids."""
        folder, name = posixpath.split(part)
        return {
            link.attrib["Id"]: posixpath.normpath(
                posixpath.join("/", folder, link.attrib["Target"])
            ).lstrip("/")
            for link in self._xml_if_any(f"{folder}/_rels/{name}.rels")
            if link.get("TargetMode") != "External"
        }

    def _judge_children(self, root: Element, place: str) -> None:
        for child in root:
            if not _HARMLESS_IN_XLSX.fullmatch(child.tag):
                self._note(_kind_of(child.tag), f"{place}, {child.tag}")

    def _judge_part(self, name: str) -> None:
        if re.fullmatch(r"xl/drawings/\w+\.vml", name):
            # It holds the frames of comments, which are found by themselves, or controls.
            harmless = not re.search(
                rb'ObjectType="(?!Note)|<\w+:imagedata', self._archive.read(name)
            )
        elif re.fullmatch(r"xl/drawings/\w+\.xml", name):
            shapes = self._xml(name)  # Pictures and charts have parts of their own.
            harmless = not any(_text_in(shape).strip() for shape in shapes)
        elif re.fullmatch(r"customXml/item\d*\.xml", name):
            harmless = self._xml(name).tag in _LIBRARY_RECORDS
        else:  # The looks of a chart, which is found by its own part.
            harmless = bool(re.fullmatch(r"xl/charts/(?:style|colors)\d*\.xml", name))
        if not harmless:
            super()._judge_part(name)

    def _search_cells(self, page: Page, sheet: Element) -> None:
        veil, row = self._veils[page.sheet], -1
        for columns in sheet.iterfind("cols/col"):
            if _is_hidden(columns, "width"):
                veil.columns.update(
                    range(int(columns.attrib["min"]) - 1, int(columns.attrib["max"]))
                )
        covered = {
            cell
            for merged in sheet.iter("mergeCell")
            for cell in _cells_in(merged.attrib["ref"], page)[1:]
        }
        for line in sheet.iterfind("sheetData/row"):
            row, column = int(line.get("r", row + 2)) - 1, -1
            if _is_hidden(line, "ht"):
                veil.rows.add(row)
            for element in line.iterfind("c"):
                column = _cell_at(element.attrib["r"])[1] if element.get("r") else column + 1
                cell, kind = (row, column), element.get("t", "n")
                if formula := element.findtext("f"):
                    self._judge_formula(page, cell, formula)
                value = element.findtext("v") or _text_in(element)
                value = self._strings[int(value)] if value and kind == "s" else value
                if value.strip() and kind != "e":
                    stored = float(value) if kind == "n" else value
                    instead = self._shown_instead(stored, int(element.get("s") or 0))
                    self._judge_value(page, cell, instead, cell in covered)

    def _shown_instead(self, value: float | str, style: int) -> str | None:
        code, invisible = self._styles[style] if style < len(self._styles) else ("", False)
        return "" if invisible else shown_instead(value, code)

    def _search_around_cells(self, page: Page, sheet: Element) -> None:
        place = f"sheet {page.sheet}"
        self._judge_children(sheet, place)
        self._judge_filters(sheet, place)
        for margin in sheet.iterfind(".//headerFooter/*"):
            if _has_digits(_PAGE_CODE.sub("", margin.text or "")):
                self._note("comment", f"{place}, header or footer")
        for element in (*sheet.iter("dataValidation"), *sheet.iter("hyperlink")):
            if any(_has_digits(element.get(tip)) for tip in ("prompt", "promptTitle", "tooltip")):
                self._note("comment", f"{place}, {element.get('sqref') or element.get('ref')}")
        for rules in sheet.iterfind("conditionalFormatting"):
            for rule in rules.iterfind("cfRule[@dxfId]"):
                code = self._conditional[int(rule.attrib["dxfId"])]
                if shown_instead(1.0, code) is not None:
                    self._note("format", f"{place}, {rules.get('sqref')}")

    def _judge_filters(self, root: Element, place: str) -> None:
        if root.find(".//filterColumn/*") is not None:
            self._note("filter", place)

    def _search_related(self, page: Page, part: str) -> None:
        place = f"sheet {page.sheet}"
        for name in self._related(part).values():
            if re.search(r"(?i)comment[^/]*\.xml$", name):
                for comment in self._xml(name).iterfind(".//*[@ref]"):
                    self._note("comment", f"{place}, {comment.get('ref')}")
            elif name.startswith("xl/tables/"):
                table = self._xml(name)
                self._judge_filters(table, place)
                if _keeps_values(table, page):
                    self._note("name", f"{place}, {table.get('ref')}")


class _Ods(_Workbook):
    def _search(self) -> None:
        content = self._xml("content.xml")
        (body,) = content.iterfind("body/spreadsheet")
        hidden = {
            style.get("name")
            for style in content.iter("style")
            if style.find("table-properties[@display='false']") is not None
        }
        for number, name in enumerate(body.iter("named-expression"), 1):
            self._judge_name(number, name.get("expression", ""))
        for margin in self._xml_if_any("styles.xml").iterfind(".//master-page//p"):
            # The page's number and the date are elements within it.
            if _has_digits(margin.text) or any(_has_digits(s.text) for s in margin.iter("span")):
                self._note("comment", "header or footer")
        for child in body:
            if child.tag != "table":
                self._judge_elements(child, "the workbook")
                continue
            filled = any(map(_stored, child.iter("table-cell"))) or child.find(".//p") is not None
            is_hidden = child.get("style-name", "") in hidden or child.get("display") == "false"
            if page := self._page_in_view(child.attrib["name"], is_hidden, filled):
                self._search_cells(page, child)
                self._judge_elements(child, f"sheet {page.sheet}")

    def _judge_elements(self, element: Element, place: str) -> None:
        if not _HARMLESS_IN_ODS.fullmatch(element.tag):
            self._note(_kind_of(element.tag), place)
        elif element.tag == "help-message" and _has_digits("".join(element.itertext())):
            self._note("comment", place)
        elif element.tag != "table-row":  # Cells are judged with their own places.
            for child in element:
                self._judge_elements(child, place)

    def _search_cells(self, page: Page, sheet: Element) -> None:
        veil, width = self._veils[page.sheet], max(map(len, page.rows), default=0)
        for columns, element in _repeated(sheet.iter("table-column"), "columns", width):
            if element.get("visibility", "visible") != "visible":
                veil.columns.update(columns)
        for rows, line in _repeated(sheet.iter("table-row"), "rows", len(page.rows)):
            if line.get("visibility", "visible") != "visible":
                veil.rows.update(rows)
            for columns, element in _repeated(iter(line), "columns", width):
                if len(element) or _stored(element) or element.get("formula"):
                    for cell in ((row, column) for row in rows for column in columns):
                        self._judge_cell(page, cell, element)

    def _judge_cell(self, page: Page, cell: Cell, element: Element) -> None:
        self._judge_elements(element, _place(page, cell))
        if formula := element.get("formula"):
            self._judge_formula(page, cell, formula.partition("=")[2])
        lines = ["".join(line.itertext()) for line in element.iterfind("p")]
        shown, stored = "\n".join(lines), _stored(element)
        if stored or (shown.strip() and not shown.startswith(("#", "Err:"))):
            if "value" in element.attrib:
                differs = not _shows(shown, float(stored))
            else:
                differs = bool(stored) and "".join(stored.split()) != "".join(shown.split())
            instead = shown if lines and differs else None
            self._judge_value(page, cell, instead, element.tag == "covered-table-cell")


def _kind_of(name: str) -> str:
    kinds = (kind for kind, words in _KIND_BY_NAME.items() if re.search(words, name, re.IGNORECASE))
    return next(kinds, "other")


def _has_digits(text: str | None) -> bool:
    return any(map(str.isdigit, text or ""))


def _holds_numbers(formula: str) -> bool:
    """Whether it has numbers of its own, beyond those of the cells that it names.

    >>> _holds_numbers("ROUND(100*B2/SUM(B$2:B$9),1)"), _holds_numbers("MROUND(13,5)")
    (False, True)
    """
    if any(_has_digits(text) and text.strip('"0#.,%') for text in _TEXT.findall(formula)):
        return True
    return _has_digits(_NO_DATA.sub("", _DIGITS_TO_KEEP.sub(r"\1)", _TEXT.sub("", formula))))


def _place(page: Page, cell: Cell) -> str:
    return f"sheet {page.sheet}, {letters(cell[1])}{cell[0] + 1}"


def _checked_text(page: Page, cell: Cell) -> str:
    return page.text(*cell) if cell[0] < len(page.rows) else ""


def _cell_at(reference: str) -> Cell:
    from openpyxl.utils import coordinate_to_tuple

    row, column = coordinate_to_tuple(reference)
    return row - 1, column - 1


def _cells_in(reference: str, page: Page) -> list[Cell]:
    """Those of a range such as A1:C2 that lie on the page, row by row."""
    corners = reference.split(":")
    (top, left), (bottom, right) = _cell_at(corners[0]), _cell_at(corners[-1])
    rows = range(top, min(bottom + 1, len(page.rows)))
    return [(r, c) for r in rows for c in range(left, min(right + 1, len(page.rows[r])))]


def _text_in(element: Element) -> str:
    return "".join(run.text or "" for run in element.iter("t"))


def _is_hidden(line: Element, size: str) -> bool:
    return line.get("hidden") in ("1", "true") or float(line.get(size, "inf")) < _TOO_NARROW


def _styles(styles: Element) -> Iterator[tuple[str, bool]]:
    """For each style of a cell: its number format, and whether its text has its ground's colour."""
    codes = {
        code.get("numFmtId"): code.get("formatCode", "") for code in styles.iterfind("*/numFmt")
    }
    inks = [_colour(font.find("color")) for font in styles.iterfind("fonts/font")]
    grounds = [
        _WHITE
        if fill.find("patternFill") is not None and fill[0].get("patternType", "none") == "none"
        else _colour(fill.find("patternFill[@patternType='solid']/fgColor"))
        for fill in styles.iterfind("fills/fill")
    ]
    for style in styles.iterfind("cellXfs/xf"):
        font, fill = int(style.get("fontId", 0)), int(style.get("fillId", 0))
        ink = inks[font] if font < len(inks) else None
        yield codes.get(style.get("numFmtId"), ""), bool(ink) and [ink] == grounds[fill : fill + 1]


def _colour(colour: Element | None) -> str | None:
    if colour is None:
        return None
    if colour.attrib in ({"theme": "0"}, {"indexed": "1"}, {"indexed": "9"}):
        return _WHITE
    return colour.get("rgb", "")[-6:].upper() or str(sorted(colour.attrib.items()))


def _keeps_values(table: Element, page: Page) -> bool:
    """A named table has its own copy of its headers, which stays when a script changes a cell."""
    from openpyxl.utils.escape import unescape

    shown = {_checked_text(page, cell).strip() for cell in _cells_in(table.attrib["ref"], page)}
    for column in table.iter("tableColumn"):
        name = unescape(column.get("name", "")).strip()
        if name not in shown and not re.fullmatch(r"Column\d+", name):
            return True
        if any(_holds_numbers(formula.text or "") for formula in column):
            return True
    return False


def _stored(cell: Element) -> str:
    """The value of an ods cell, where it is kept apart from the text that shows it."""
    return cell.get("value") or cell.get("string-value") or ""


def _repeated(lines: Iterator[Element], what: str, end: int) -> Iterator[tuple[range, Element]]:
    """An ods repeats its last row a million times. Past `end`, one of each stands for all."""
    start = 0
    for line in lines:
        times = int(line.get(f"number-{what}-repeated", 1))
        yield range(start, min(start + times, max(end, start + 1))), line
        start += times


def _shows(text: str, value: float) -> bool:
    """Whether the text is the value or its percentage, to some number of decimals."""
    if not value or re.search(r"\d(?:[eE][-+]?|/)\d", text):
        return True
    if not _has_digits(text) or re.search("[<>≤≥]", text):
        return False
    digits = re.sub(r"\D", "", text)
    size = abs(value) * (100 if "%" in text else 1)
    return any(
        abs(int(digits) / 10**decimals - size) <= 0.5 / 10**decimals + 1e-12 * size
        for decimals in range(len(digits) + 1)
    )
