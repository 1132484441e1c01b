import itertools
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import bitleak as bl

TWO_WAY = "r,a,b,c,Total\np,<5,20,30,53\nq,15,25,35,75\ns,40,50,60,150\nTotal,58,95,125,278\n"


def mended(files, *rules, **flags):
    """The cost, once an audit of its own has found that the copies pass."""
    cost = bl.check(files, *rules, **flags, mend="out").mended
    again = bl.check(cost.files, *rules, **flags)
    assert not again.found
    assert not again.undecided
    return cost


@pytest.mark.slow
def test_the_demos_ten_tables_need_few_further_numbers(survey, tmp_path):
    hidden = worked_out = further = 0
    for pair in itertools.combinations(["educ", "TVnews", "selfLR", "PID", "income"], 2):
        counts = pd.crosstab(*(survey[name] for name in pair), margins=True)
        table = counts.astype(object).mask((counts > 0) & (counts < 5), "<5")
        result = bl.check(table, "hide:1-4", mend=tmp_path / "-".join(pair))
        # An outsider may also guess that the further numbers are not small.
        assert not bl.check(result.mended.files, "hide:1-4", mark="[secondary]=5-").found
        hidden, worked_out = hidden + result.hidden, worked_out + result.worked_out
        further += Path(*result.mended.files).read_text().count("[secondary]")
    assert (hidden, worked_out) == (386, 53)
    assert further <= 50


def test_one_hidden_count_takes_a_rectangle_and_all_else_stays():
    before = "Café\r\n" + TWO_WAY.replace(",", " ; ").replace("q", '"q;"').replace("\n", "\r\n")
    Path("t.csv").write_bytes(before.encode("cp1252"))
    cost = mended("t.csv", "hide:1-4")
    assert (cost.further, cost.rounding, cost.left_by_rounding) == (3, 5, 0)
    after = Path("out/t.csv").read_bytes().decode("cp1252")
    pairs = list(zip(before.split(" "), after.split(" "), strict=True))
    assert [new for old, new in pairs if old != new] == ["[secondary]"] * 3
    assert Path("t.csv").read_bytes() == before.encode("cp1252")


def test_breaches_go_through_the_rules(saved):
    cost = mended(saved('ward,n\nN,45\nS,[REDACTED]\nE,"1,232"\nW,5\n'), "opensafely")
    assert (cost.rounded, cost.hidden_by_rules) == (1, 1)
    assert Path("out/1.csv").read_text() == 'ward,n\nN,45\nS,[REDACTED]\nE,"1,230"\nW,[REDACTED]\n'


def test_a_table_of_true_counts_is_protected_from_scratch(saved):
    cost = mended(saved(TWO_WAY.replace("<5", "3")), "hide:1-4")
    assert (cost.hidden_by_rules, cost.further) == (1, 3)


def test_percentages_that_give_counts_away_go(saved):
    text = (
        ",Drug (N=112)\nStage,\n  I,56 (50.0%)\n  II,51 (45.5%)\n  III,<5 (2.7%)\n  IV,<5 (1.8%)\n"
    )
    cost = mended(saved(text), "hide:1-4")
    assert (cost.further, cost.percentages) == (0, 2)
    assert Path("out/1.csv").read_text() == text.replace(" (2.7%)", "").replace(" (1.8%)", "")


def test_sizes_and_denominators_are_rounded_where_they_stand(saved):
    mended(saved(",Arm 43 (N=43)\nIll,\n  Yes,31/43 (72%)\n  No,12/43 (28%)\n"), "round:5")
    assert Path("out/1.csv").read_text() == ",Arm 43 (N=45)\nIll,\n  Yes,30/45\n  No,10/45\n"


def test_a_mark_that_leaves_no_choice_is_widened(saved):
    cost = mended(saved("r,n\na,<5\nb,<5\nc,<5\nd,<5\nTotal,<5\n"), "hide:1-4")
    assert cost.marks_widened == 1


def test_implied_counts_and_sums_are_mended(saved):
    files = saved("sex,<20,20-39\nM,60,90\nF,70,80\n", "sex,<25,25-39\nM,61,89\nF,90,60\n")
    assert mended(files, small=2).further == 2
    Path("out").rename("first")
    assert mended(saved("firm,sales\na,10.5\nb,x\nc,3.25\nTotal,20.0\n")).further == 1


def test_a_workbook_keeps_its_look_and_loses_its_formulas():
    book = openpyxl.Workbook()
    for line in TWO_WAY.split():
        book.active.append([int(text) if text.isdigit() else text for text in line.split(",")])
    book.active["A1"].font = openpyxl.styles.Font(bold=True)
    book.create_sheet("notes")["A1"] = "=Sheet!C2+1"
    book.save("t.xlsx")
    assert mended("t.xlsx", "hide:1-4").further == 3
    copy = openpyxl.load_workbook("out/t.xlsx")
    assert copy.active["A1"].font.bold
    assert copy["notes"]["A1"].value is None


def test_nothing_is_overwritten(saved):
    files = saved(TWO_WAY)
    for flags in {"mend": "."}, {"mend": "1.csv"}, {"report": "1.csv"}, {"hidden_out": "1.csv"}:
        with pytest.raises(bl.InputError, match=r"overwrite|is a file"):
            bl.check(files, **flags)
    bl.check(files, mend="out")
    with pytest.raises(bl.InputError, match="overwrite"):
        bl.check(files, mend="out")
    assert Path("1.csv").read_text() == TWO_WAY


def test_copies_that_may_not_pass_are_not_written(saved):
    result = bl.check(saved(TWO_WAY), "hide:1-4", mend="out", time_limit=0)
    assert not result.mended.files
    assert not Path("out").exists()
    assert "No copies" in result.warnings[-1]


def test_a_guess_that_the_originals_bear_out_holds_for_the_copies(saved, ranges):
    """With the 3 hidden, too few digits would be left to show that England is the total."""
    files = saved("area,n\nEngland,2003\nEast,3\nWest,1200\nLondon,800")
    copies = bl.check(files, "hide:1-4", mend="out").mended.files
    assert (1, 4) in ranges(list(copies), "hide:1-4", total="England")
