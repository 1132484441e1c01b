"""What is handed in beside the tables, and a hierarchy that is mistyped."""

import pytest

import bitleak as bl

AREAS = "Area,Cases\nAshby,x\nBrill,34\nCole,51\nDent,27\nEyam,44\nUpland,88\nLowland,71\n"
TABLE = "|Region|N|\n|-|-|\n|North|x|\n|South|388|\n|Total|391|\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def codes(result):
    return [doubt.code for doubt in result.doubts]


@pytest.mark.parametrize(("label", "worked_out"), [("Brill", 1), ("Bril", 0)])
def test_a_mistyped_hierarchy_is_a_doubt(folder, label, worked_out):
    (folder / "t.csv").write_text(AREAS)
    (folder / "h.csv").write_text(
        f"Ashby,Upland\n{label},Upland\nCole,Upland\nDent,Lowland\nEyam,Lowland\n"
    )
    found = bl.check("t.csv", "hide:1-9", hierarchy="h.csv")
    assert (found.worked_out, "not-in-hierarchy" in codes(found)) == (worked_out, not worked_out)


@pytest.mark.parametrize(
    ("above", "doubts"), [("Only 2 women had HIV.", ["beyond-tables"]), ("Table 2. Aged 65+", [])]
)
def test_a_sentence_above_a_table_is_no_title(folder, above, doubts):
    (folder / "t.md").write_text(f"{above}\n\n{TABLE}")
    found = bl.check("t.md", "hide:1-9")
    assert (codes(found), found.findings[0].place.line) == (doubts, 2)


def test_only_checked_tables_are_copied(folder):
    files = {
        "README.txt": "Ann and Bob died.\n",
        "people.csv": "patient_id,age,income\n1001,34,40000\n1002,61,42000\n",
        "counts.csv": "id,age,count\n11,30-39,412\n12,40-49,388\n",
    }
    (folder / "in").mkdir()
    for name, text in files.items():
        (folder / "in" / name).write_text(text)
    found = bl.check("in", "hide:1-9", mend="out")
    assert sorted(codes(found)) == ["lists-people", "nothing-to-check"]
    assert [path.name for path in (folder / "out").iterdir()] == ["counts.csv"]
