"""A folder of mixed files, under flags that are kept in a file, with a report to sign."""

import hashlib
import io
import shlex
import zipfile
from html import unescape
from pathlib import Path

import openpyxl
import pytest

import bitleak as bl
from bitleak.shell import quoted

ROWS = [
    ["Area", "Yes", "No", "Total"],
    ["North", "<5", "40", "43"],
    ["South", "20", "35", "55"],
    ["Total", "23", "75", "98"],
]
LEAKY = "".join(",".join(row) + "\n" for row in ROWS)


def tagged(table, row, cell):
    lines = ("".join(cell.format(text.replace("<", "&lt;")) for text in texts) for texts in ROWS)
    return table.format("".join(map(row.format, lines)))


def word_file(after=""):
    cell = "<w:tc><w:p><w:r><w:t>{}</w:t></w:r></w:p></w:tc>"
    body = tagged("<w:tbl>{}</w:tbl>", "<w:tr>{}</w:tr>", cell) + after
    space = "http://schemas.openxmlformats.org/wordprocessingml/2006/main"
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        document = f'<w:document xmlns:w="{space}"><w:body>{body}</w:body></w:document>'
        archive.writestr("word/document.xml", document)
    return data.getvalue()


HTML = tagged("<table>{}</table>", "<tr>{}</tr>", "<td>{}</td>")
FORMATS = {
    "t.docx": word_file(),
    "t.html": HTML.replace("40", "40<sup>1</sup>").encode(),
    "t.md": b"# Results\n\n|Area|Yes|No|Total|\n|-|-|-|-|\n"
    + "".join(f"|{'|'.join(row)}|\n" for row in ROWS[1:]).encode(),
    "gt.md": (
        "Table 2. As of 2024\n\nSource: a survey of 2021.\n\n"
        + HTML.replace("<tr>", "\n\n    <tr>")
    ).encode(),
}


@pytest.fixture
def request_folder():
    Path("in/extra").mkdir(parents=True)
    Path("in/a.csv").write_text(LEAKY)
    Path("in/extra/a.csv").write_text("sex,n\nF,400\nM,351\n")
    Path("in/figure.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0")
    Path("in/unclear.csv").write_text("ward,n\nA,20\nB,-\nC,31\n")
    Path("rules.txt").write_text('\ufeff# House rules\r\n--rules "hide:1-4"\r\n', "utf-8")


def test_each_file_has_an_outcome_and_none_stops_another(request_folder, cli):
    done = cli("check", "in", "@rules.txt", "--json")
    assert (done.status, done.json["rules"]) == (1, "hide:1-4")
    outcomes = {Path(file["name"]).as_posix(): file["outcome"] for file in done.json["files"]}
    assert outcomes == {
        "in/a.csv": "found",
        "in/extra/a.csv": "clear",
        "in/figure.png": "unread",
        "in/unclear.csv": "unread",
    }
    for file in done.json["files"]:
        assert file["sha256"] == hashlib.sha256(Path(file["name"]).read_bytes()).hexdigest()


def test_an_unread_file_leaves_the_whole_undecided_until_someone_has_looked(request_folder, cli):
    words = "check", "in/extra", "in/*.png", "@rules.txt"
    assert cli(*words).status == 4
    assert cli(*words, "--dismiss", "file-unread").status == 0
    assert cli("check", "in/*.png").status == 4
    assert "no file" in cli("check", "in/*.xls").err
    assert "Cannot read the flags in none.txt" in cli("check", "in", "@none.txt").err


@pytest.mark.parametrize("exists", [False, True])
def test_mending_keeps_the_layout(exists, request_folder):
    if exists:
        Path("out").mkdir()
    result = bl.check("in", "hide:1-4", mend="out")
    assert sorted(Path("out").rglob("*.*")) == [Path("out/a.csv"), Path("out/extra/a.csv")]
    assert "figure.png" in result.warnings[-1]
    assert result.mended.sha256[0] == hashlib.sha256(Path("out/a.csv").read_bytes()).hexdigest()


def test_the_report_is_the_record(request_folder, cli):
    first = cli(
        "check", "in", "@rules.txt", "--dismiss", "file-unread", "--report", "r.html", "--json"
    )
    page = Path("r.html").read_text("utf-8")
    assert all(file["sha256"] in page for file in first.json["files"])
    assert "signature" in page
    assert "--dismiss file-unread" in page
    command = unescape(page.partition("<pre><code>")[2].partition("</code>")[0])
    assert cli(*shlex.split(command)[1:], "--json").json == first.json


def test_two_dashes_can_be_a_mark(saved, cli):
    assert cli("check", *saved(LEAKY.replace("<5", "--")), "--mark=--").status == 1


def test_a_command_is_quoted_for_windows(monkeypatch):
    monkeypatch.setattr("sys.platform", "win32")
    words = "--rules", "hide:1-7 round:5", "<5", "A,B", "C:\\in\\a.csv", "my files\\", 'a"b'
    assert " ".join(map(quoted, words)) == (
        r'--rules "hide:1-7 round:5" "<5" "A,B" C:\in\a.csv "my files\\" "a""b"'
    )


@pytest.mark.parametrize("name", FORMATS)
def test_a_documents_tables_are_checked_and_mended_as_a_workbook(name):
    Path(name).write_bytes(FORMATS[name])
    result = bl.check(name, "hide:1-4", mend="out")
    assert (result.numbers, result.worked_out, result.doubts) == (9, 1, ())
    cells = [
        cell for row in openpyxl.load_workbook(f"out/{name}.xlsx").active.values for cell in row
    ]
    assert cells.count("[secondary]") == 3
    assert not bl.check(result.mended.files, "hide:1-4").found


def test_merged_cells_keep_the_others_in_their_columns():
    rows = "<th rowspan=2>Area<th colspan=2>Ill<th rowspan=2>Total<tr><th>Yes<th>No"
    Path("t.html").write_text(f"<table><tr>{rows}" + HTML.partition("</tr>")[2])
    (finding,) = bl.check("t.html", "hide:1-4").findings
    assert (finding.labels, finding.place.column) == ("North, Ill, Yes", 2)


def test_what_a_document_holds_beyond_its_tables_is_a_doubt():
    Path("t.docx").write_bytes(
        word_file("<w:p><w:del><w:r><w:delText>3</w:delText></w:r></w:del></w:p>")
    )
    Path("t.html").write_text(HTML.replace("<td>&lt;5", "<td title='3'>&lt;5"))
    Path("t.md").write_text(f"Table 1\n\n{HTML}\n\nOf those in the North, 3 said yes.")
    parts = {"t.docx": "tracked changes", "t.html": "values behind cells", "t.md": "its text"}
    for name, part in parts.items():
        (doubt,) = bl.check(name, "hide:1-4").doubts
        assert part in doubt.message


def test_a_boxed_list_is_mended_where_it_stands():
    lines = (f"  {n}. | {a:>6}   {b:>4}   {c:>4}   {d:>6} |" for n, (a, b, c, d) in enumerate(ROWS))
    header, *body = lines
    edge = "     +" + "-" * 31 + "+"
    text = [". list", "", edge, header.replace("0.", "  "), edge.replace("+", "|"), *body, edge]
    Path("t.log").write_text("\n".join(text))
    result = bl.check("t.log", "hide:1-4", mend="out")
    assert (result.worked_out, result.mended.further) == (1, 3)
    assert Path("out/t.log").read_text().startswith(". list")


@pytest.mark.parametrize(
    ("data", "name"), [(b"%PDF-1.7\n", "PDF"), (b"\\begin{tabular}{lr}\nA & 3 \\\\\n", "LaTeX")]
)
def test_what_has_no_cells_is_refused_by_name(data, name):
    Path("t.txt").write_bytes(data)
    with pytest.raises(bl.InputError, match=name):
        bl.check("t.txt")
