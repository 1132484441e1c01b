"""What a workbook holds beyond its cells is found, has a place, and is in no copy."""

import io
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from openpyxl.chart import BarChart, Reference
from openpyxl.comments import Comment
from openpyxl.styles import Font, PatternFill
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.table import Table

from bitleak.checking.concealed import concealed
from bitleak.checking.copies import copy_name, copy_of
from bitleak.errors import InputError
from bitleak.findings import Doubt
from bitleak.output.findings.sentences import sentences
from bitleak.reading.formats.pages import Document, open_document
from bitleak.reading.raw import ReadOptions

SECRET = "73519"
SHEET = "xl/worksheets/sheet1.xml"


def unpacked(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def pack(path, parts):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)


def xlsx(change=lambda sheet: None, patch=lambda parts: None):
    book = openpyxl.Workbook()
    book.active.title = "T"
    for row in ["site", "n"], ["A", "<5"], ["B", 40]:
        book.active.append(row)
    change(book.active)
    book.save("t.xlsx")
    parts = unpacked(Path("t.xlsx").read_bytes())
    patch(parts)
    pack("t.xlsx", parts)
    return "t.xlsx"


def found(path, **options):
    """The places of each kind, once neither their wording nor a copy is seen to hold the secret."""
    document = open_document(path, 1, ReadOptions(**options))
    findings, copy = concealed(document), copy_of(document, {}, ReadOptions(**options))
    assert SECRET not in str(sentences(findings)) + str(unpacked(copy.data))
    assert not concealed(copy)
    return {f.code.removeprefix("concealed-"): f.facts["places"] for f in findings}


def secret_cell(**looks):
    def change(sheet):
        sheet["C2"] = int(SECRET)
        for name, look in looks.items():
            setattr(sheet["C2"], name, look)

    return change


def other_sheet(state):
    def change(sheet):
        raw = sheet.parent.create_sheet("raw")
        raw["A1"], raw.sheet_state = f"P{SECRET}", state

    return change


def hidden_row(sheet):
    sheet["A4"], sheet.row_dimensions[4].hidden = SECRET, True


def narrow_column(sheet):
    sheet["C1"], sheet.column_dimensions["C"].width = SECRET, 0.1


def filtered(sheet):
    sheet.auto_filter.ref = "A1:B3"
    sheet.auto_filter.add_filter_column(1, [SECRET])


def with_chart(sheet):
    chart = BarChart()
    chart.add_data(Reference(sheet, 2, 2, 2, 3))
    sheet.add_chart(chart)


CHANGES = [
    (lambda s: setattr(s["B2"], "comment", Comment(SECRET, "")), "comment", "sheet T, B2"),
    (lambda s: s.add_data_validation(DataValidation(prompt=SECRET, sqref="B2")), "comment", "B2"),
    (lambda s: setattr(s.oddFooter.left, "text", f"n={SECRET}"), "comment", "footer"),
    (other_sheet("hidden"), "hidden-sheet", "sheet raw"),
    (other_sheet("veryHidden"), "hidden-sheet", "sheet raw"),
    (hidden_row, "hidden-row", "row 4"),
    (narrow_column, "hidden-column", "column C"),
    (secret_cell(number_format=";;;"), "format", "C2"),
    (secret_cell(number_format='[<100000]"few";0'), "format", "C2"),
    (secret_cell(number_format="#,##0,"), "format", "C2"),
    (secret_cell(font=Font(color="FFFFFF")), "format", "C2"),
    (filtered, "filter", "sheet T"),
    (with_chart, "chart", "chart1.xml"),
    (lambda s: s.defined_names.add(DefinedName("n", attr_text=SECRET)), "name", "name 1"),
]


@pytest.mark.parametrize(("change", "kind", "place"), CHANGES)
def test_what_a_script_can_add(change, kind, place):
    ((its_kind, (its_place,)),) = found(xlsx(change)).items()
    assert its_kind == kind
    assert its_place.endswith(place)


def replaced(old, new, name=SHEET):
    def patch(parts):
        assert old in parts[name]
        parts[name] = parts[name].replace(old, new)

    return patch


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("xl/externalLinks/externalLink1.xml", "link"),
        ("xl/pivotCache/pivotCacheRecords1.xml", "pivot"),
        ("xl/embeddings/a.bin", "object"),
        ("xl/worksheets/sheet9.xml", "other"),
        ("never/seen.before", "other"),
    ],
)
def test_any_part_that_is_not_known_to_be_harmless(name, kind):
    assert found(xlsx(patch=lambda parts: parts.update({name: SECRET}))) == {kind: [name]}


@pytest.mark.parametrize(
    ("formula", "holds"),
    [
        (f"MROUND({SECRET},5)", True),
        (f'IF({SECRET}&lt;5,"x",40)', True),
        (f'VALUE("{SECRET}")', True),
        ("SUM(B1:B2)", False),
        ("ROUND(100*B2/'Table 1'!$B$1,1)", False),
    ],
)
def test_a_formula_with_numbers_of_its_own(formula, holds):
    path = xlsx(patch=replaced("<v>40</v>", f"<f>{formula}</f><v>40</v>"))
    assert found(path) == ({"formula": ["sheet T, B3"]} if holds else {})


def test_what_is_left_behind_by_a_change():
    merged = replaced(
        "</sheetData>", '</sheetData><mergeCells><mergeCell ref="B2:C2"/></mergeCells>'
    )
    assert found(xlsx(secret_cell(), merged)) == {"covered-cell": ["sheet T, C2"]}
    old_text = {"xl/sharedStrings.xml": f"<si><t>{SECRET}</t></si></sst>"}

    def add_text(parts):
        for name, ending in old_text.items():
            parts[name] = parts.get(name, "<sst></sst>").replace("</sst>", ending)

    assert list(found(xlsx(patch=add_text))) == ["old-text"]
    header = replaced('name="n"', f'name="N={SECRET}"', "xl/tables/table1.xml")
    path = xlsx(lambda sheet: sheet.add_table(Table(displayName="t", ref="A1:B3")), header)
    assert found(path) == {"name": ["sheet T, A1:B3"]}


def test_a_sheet_that_was_left_out():
    assert found(xlsx(other_sheet("visible")), sheet="T") == {"unchecked-sheet": ["sheet raw"]}


def test_an_ordinary_workbook_gives_no_finding():
    def dress(sheet):
        sheet.add_table(Table(displayName="t", ref="A1:B3"))
        sheet["A1"].font = Font(color="FFFFFF")
        sheet["A1"].fill = PatternFill("solid", "000080")
        sheet["B3"].number_format = '_(* #,##0_);_(* (#,##0);_(* "-"_);_(@_)'
        sheet.print_area, sheet.print_title_rows = "A1:B3", "1:1"
        sheet.oddFooter.center.text = "Page &P"
        sheet.column_dimensions["F"].hidden = True

    assert not found(xlsx(dress))
    pd.crosstab([list("aab"), list("xyx")], list("pqp"), margins=True).to_excel("frame.xlsx")
    assert not found("frame.xlsx")


def ods(cell="", row="", after=""):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        '<table:table table:name="T">'
        f"<table:table-row>{number(12, '12.0')}</table:table-row>"
        f"<table:table-row {row}>{cell}</table:table-row>"
        f"</table:table>{after}</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    pack("t.ods", {"mimetype": kind, "META-INF/manifest.xml": "<m/>", "content.xml": content})
    return "t.ods"


def number(value, shown, more="", within=""):
    return (
        f'<table:table-cell office:value-type="float" office:value="{value}" {more}>{within}'
        f"<text:p>{shown}</text:p></table:table-cell>"
    )


def test_an_ods_is_searched_too():
    note = f"<office:annotation><text:p>{SECRET}</text:p></office:annotation>"
    formula = f'table:formula="of:=MROUND({SECRET};5)"'
    assert not found(ods(number(0.256, "25.6%", 'table:formula="of:=[.A1]/100"')))
    assert found(ods(number(5, 5, within=note))) == {"comment": ["sheet T, A2"]}
    assert found(ods(number(SECRET, "&lt;5"))) == {"format": ["sheet T, A2"]}
    assert found(ods(number(5, 5, formula))) == {"formula": ["sheet T, A2"]}
    assert list(found(ods(number(SECRET, SECRET), 'table:visibility="filter"'))) == ["hidden-row"]
    assert found(ods(after="<table:tracked-changes/>")) == {"other": ["the workbook"]}
    assert copy_name(open_document(ods(), 1, ReadOptions())) == "t.xlsx"


def test_a_workbook_that_cannot_be_searched_is_a_doubt_and_gets_no_copy():
    old = Document("t.xls", [], data=bytes.fromhex("d0cf11e0a1b11ae1"))
    (doubt,) = concealed(old)
    assert isinstance(doubt, Doubt)
    assert "Save it as xlsx" in sentences([doubt])[0]
    with pytest.raises(InputError, match="Save it as xlsx"):
        copy_name(old)


def test_each_kind_is_said_once_with_a_count():
    def annotate(sheet):
        for row in range(1, 8):
            sheet.cell(row, 1).comment = Comment("x", "")

    (said,) = sentences(concealed(open_document(xlsx(annotate), 1, ReadOptions())))
    assert said.startswith("t.xlsx holds 7 comments or notes: sheet T, A1; ")
    assert said.endswith("; and 2 more.")
