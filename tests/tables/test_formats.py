"""Other programs' formats and people's layouts give the table that a plain CSV file gives."""

import bz2
import io
import lzma
import sys
import tarfile
import zipfile
from datetime import date

import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

import bitleak as bl
from bitleak.reading.raw import ReadOptions
from bitleak.tables.table import load_table
from helpers import clinic_table

TABLE = clinic_table().replace({"Århus": "Aarhus", "Zürich": "Zurich"})
TEXT = TABLE.to_csv(index=False)
HEADER, BODY = TEXT.split("\n", 1)


def records(table, secret="ill", **options):
    """Each record's known values and secret."""
    loaded = load_table(table, secret, "age,town,weight", ReadOptions(**options))
    cells = loaded.cells
    known = ([c.levels[code] for code in c.codes[cells.of_record]] for c in cells.columns)
    return sorted(zip(*known, loaded.secret, strict=True), key=str)


def zipped(path, **members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)


def tarred(path):
    member = tarfile.TarInfo("export/table.csv")
    member.size = len(TEXT)
    with tarfile.open(path, "w:gz") as archive:
        archive.addfile(member, io.BytesIO(TEXT.encode()))


WRITERS = {
    "Stata": lambda path: pyreadstat.write_dta(TABLE, path),
    "Stata 10": lambda path: TABLE.to_stata(path, version=114),
    "SPSS": lambda path: pyreadstat.write_sav(TABLE, path),
    "SPSS, compressed": lambda path: pyreadstat.write_sav(TABLE, path, compress=True),
    "SPSS, portable": lambda path: pyreadstat.write_por(TABLE, path),
    "SAS transport": lambda path: pyreadstat.write_xport(TABLE, path),
    "Feather": TABLE.to_feather,
    "bzip2": lambda path: path.write_bytes(bz2.compress(TEXT.encode())),
    "xz": lambda path: path.write_bytes(lzma.compress(TEXT.encode())),
    "Zstandard": lambda path: path.write_bytes(pa.compress(TEXT.encode(), "zstd", asbytes=True)),
    "zip": lambda path: zipped(path, table=TEXT, README="About the table"),
    "tar": tarred,
}


@pytest.mark.parametrize("form", WRITERS)
def test_formats_are_known_by_their_content(form, tmp_path):
    WRITERS[form](tmp_path / "table")
    assert records(tmp_path / "table") == records(TABLE)


def test_value_labels_and_user_missing_codes(tmp_path):
    coded = TABLE.assign(ill=[9] * 5 + list(2 - TABLE.ill[5:]))
    labels = {"ill": {1: "Yes", 2: "No", 9: "Lost"}}
    path = tmp_path / "t.sav"
    pyreadstat.write_sav(coded, path, variable_value_labels=labels, missing_ranges={"ill": [9]})
    for secret in "ill", "ill=Yes", "ill=1":
        assert records(path, secret) == records(TABLE[5:])


@pytest.mark.parametrize(
    ("kind", "display", "number"),
    [
        ("dta", "%tdDD/NN/CCYY", 19997),
        ("dta", "%-tcDDmonCCYY_HH:MM", 19997 * 86_400_000),
        ("dta", "%tm", 657),
        ("dta", "%tq", 219),
        ("sav", "MOYR8", (date(2014, 10, 1) - date(1582, 10, 14)).days * 86_400),
        ("xport", "WORDDATE18.", 19997),
    ],
)
def test_a_date_is_one_under_any_display_format(kind, display, number, tmp_path):
    table = pd.DataFrame({"seen": [float(number), None], "ill": [0, 1]})
    getattr(pyreadstat, f"write_{kind}")(table, tmp_path / "t", variable_format={"seen": display})
    loaded = load_table(tmp_path / "t", "ill", "seen", ReadOptions())
    assert loaded.cells.columns[0].levels == [date(2014, 10, 1), None]


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_that_is_cut_short_is_refused(version, tmp_path):
    pyreadstat.write_xport(TABLE, tmp_path / "t", file_format_version=version)
    assert records(tmp_path / "t") == records(TABLE)
    whole = (tmp_path / "t").read_bytes()
    for lost in 80, 160, 1001:
        (tmp_path / "t").write_bytes(whole[:-lost])
        with pytest.raises(bl.InputError, match="cut short"):
            records(tmp_path / "t")


@pytest.mark.parametrize("encoding", ["latin-1", "ISO_8859_15", "mac_roman", "cp1252"])
def test_a_code_page_goes_by_pythons_names(encoding, tmp_path):
    pyreadstat.write_sav(TABLE, tmp_path / "t")
    data = (tmp_path / "t").read_bytes().replace(b"Zurich", "Zürich".encode(encoding))
    (tmp_path / "t").write_bytes(data)
    assert records(tmp_path / "t", encoding=encoding) == records(TABLE.replace("Zurich", "Zürich"))


def test_a_reader_that_is_absent_says_how_to_install_it(tmp_path, monkeypatch):
    pyreadstat.write_dta(TABLE, tmp_path / "t.dta")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(bl.InputError, match=r"pip install .*\[formats\]"):
        records(tmp_path / "t.dta")


def test_an_archive_of_several_tables(tmp_path):
    zipped(path := tmp_path / "t.zip", draft=TABLE[:9].to_csv(), final=TEXT)
    with pytest.raises(bl.InputError, match="--sheet"):
        records(path)
    assert records(path, sheet="final") == records(TABLE)


LAYOUTS = {
    "spaces": TEXT.replace(",", " "),
    "aligned": TABLE.to_string(),
    "row names": HEADER + "\n" + TABLE.to_csv(header=False),
    "units": f"{HEADER}\nyears,,kg,,\n{BODY}",
    "questions": f"{HEADER}\nHow old?,Where from?,How heavy?,When?,Are you ill?\n{BODY}",
    "a header above": f"Patient,,,Visit,\n{TEXT}",
    "total and note": f"{TEXT}Total,,,,{TABLE.ill.sum()}\n\nSource: the clinic, 2024\n",
    "unlabelled total": f"{TEXT},,,,{TABLE.ill.sum()}\n",
    "total on top": f"{HEADER}\n,All,,,{TABLE.ill.sum()}\n{BODY}",
    "subtotal": TEXT.replace("\n20,Zurich", "\nSubtotal,,,,17\n20,Zurich", 1),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, tmp_path):
    (tmp_path / "table").write_text(LAYOUTS[layout])
    assert records(tmp_path / "table") == records(TABLE)


def test_a_file_without_a_header(tmp_path):
    (path := tmp_path / "table").write_text(BODY)
    with pytest.raises(bl.InputError, match="--names") as raised:
        records(path)
    assert "Aarhus" not in str(raised.value)
    with pytest.raises(bl.InputError, match="3 names, but the file has 5 columns"):
        records(path, names="age,town,ill")
    assert records(path, names=HEADER) == records(TABLE)


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "display"),
    [
        ("Sheet1", "G3", 1e12, "[h]:mm:ss"),
        ("Sheet1", "G3", -1e20, "[mm]:ss"),
        ("Sheet1", "XFD1048576", "x", "General"),
        ("other", "XFD1048576", "x", "General"),
        ("other", "B2", "x", "General"),
    ],
)
def test_one_odd_cell_does_not_spoil_a_workbook(sheet, cell, value, display, tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx", engine="openpyxl") as writer:
        TABLE.to_excel(writer, index=False)
        writer.book.create_sheet("other")
        writer.book[sheet][cell] = value
        writer.book[sheet][cell].number_format = display
    assert records(tmp_path / "t.xlsx") == records(TABLE)
    with pytest.raises(bl.InputError, match="Name the secret"):
        bl.audit(tmp_path / "t.xlsx")


def test_merged_cells(tmp_path):
    TABLE.sort_values("town").set_index(["town", "age"]).to_excel(tmp_path / "t.xlsx")
    assert pd.read_excel(tmp_path / "t.xlsx", engine="calamine").town.count() == 3
    assert records(tmp_path / "t.xlsx") == records(TABLE)
