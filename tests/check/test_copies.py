"""A copy has the checked cells and their looks, and a folder of copies is whole or absent."""

import datetime
import gzip
import io
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import bitleak as bl
from bitleak.checking.copies import copy_name, copy_of, with_repeats
from bitleak.errors import OutputError
from bitleak.reading.formats.pages import open_document
from bitleak.reading.raw import ReadOptions

OPTIONS = ReadOptions()


def copied(source, changes):
    document = open_document(source, 1, OPTIONS)
    return copy_of(document, {(document.pages[0], *c): t for c, t in changes.items()}, OPTIONS)


def test_a_workbook_keeps_its_types_and_plain_looks():
    book, day = openpyxl.Workbook(), datetime.datetime(2020, 3, 1)
    for row in ["Title"], ["gone"], ["007", 0.25, day, -3], ["=A1", 12, 3, 3]:
        book.active.append(row)
    sheet = book.active
    sheet.merge_cells("A1:C1")
    sheet["A4"].data_type, sheet.row_dimensions[2].hidden = "s", True
    sheet["B3"].number_format, sheet["D4"].number_format = "0.0%", '[<5]"<5";0'
    sheet["A1"].font = sheet["A3"].font = openpyxl.styles.Font(bold=True)
    sheet.column_dimensions["A"].width = 30
    book.save("t.xlsx")
    data = copied("t.xlsx", {(3, 1): "10", (3, 2): "[c]"}).data
    copy = openpyxl.load_workbook(io.BytesIO(data)).active
    assert list(copy.values)[1:] == [("007", 0.25, day, -3), ("=A1", 10, "[c]", "<5")]
    assert (copy["A3"].data_type, copy["A2"].font.bold) == ("s", True)
    assert (copy["B2"].number_format, copy["D3"].number_format) == ("0.0%", "General")
    assert (str(copy.merged_cells), copy.column_dimensions["A"].width) == ("A1:C1", 30)


def test_text_stays_text_and_marks_stay_marks(saved):
    kept = 'a,-\nb,<5\nc,-5\nd,--\ne,"-1,5"\nf,-0.3 (-1.2; -0.1)\n'
    (path,) = saved(f'label,n\n{kept}=A1,3\n@x,7\n"-2+3, or so",8\n+cmd|x,9\n')
    guarded = "'=A1,<5\n'@x,7\n\"'-2+3, or so\",8\n'+cmd|x,9\n"
    copy = copied(path, {(7, 1): "<5"})
    assert copy.data.decode() == f"label,n\n{kept}{guarded}"
    assert copy_of(copy, {}, OPTIONS).data == copy.data


def test_other_formats_become_csv():
    Path("a.csv.gz").write_bytes(gzip.compress(b"k,n\na,3\n"))
    pd.DataFrame({"k": ["a"], "n": [3]}).to_parquet("a.parquet")
    for path in "a.csv.gz", "a.parquet":
        copy = copied(path, {(1, 1): "<5"})
        assert (copy_name(copy), copy.data.split()) == ("a.csv", [b"k,n", b"a,<5"])


def test_a_count_is_hidden_where_its_row_repeats_it(saved):
    (path,) = saved('ward,n,text,other\nWard 1021,1021,"1,021 / 3,400",10210 of all\n')
    (page,) = open_document(path, 1, OPTIONS).pages
    changes = with_repeats({(page, 1, 1): "x"}, {(page, 1, 0)}, "x")
    assert changes == {(page, 1, 1): "x", (page, 1, 2): "x"}


def test_a_folder_is_written_whole_and_replaces_nothing(saved):
    files = saved("ward,n\nA,20\n", "town,n\nYork,31\n")
    Path("out").mkdir()

    def take_a_name(done, work):
        if done > work / 4:  # After the names were found to be free.
            Path("out/2.csv").write_bytes(b"first")

    with pytest.raises(OutputError, match="exists"):
        bl.check(files, "hide:1-4", mend="out", progress=take_a_name)
    left = [(path.name, path.read_bytes()) for path in Path("out").iterdir()]
    assert left == [("2.csv", b"first")]


def test_a_full_disk_leaves_nothing(saved, monkeypatch):
    def sync(file):
        if file.tell() > len("ward,n\nA,20\n"):
            raise OSError(28, "No space left on device")

    files = saved("ward,n\nA,20\n", "town,n\nYork,31\n")
    monkeypatch.setattr("bitleak.files.sync", sync)
    with pytest.raises(OutputError, match="No space"):
        bl.check(files, "hide:1-4", mend="out")
    assert not Path("out").exists()
