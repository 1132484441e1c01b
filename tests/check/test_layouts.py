"""Tables as people save them. Each hides numbers that only the right reading gives back."""

import math
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pytest

import bitleak as bl

#: Text, with | for a new line, and the ends of its hidden numbers.
LAYOUTS = {
    "title and notes": (
        "Table 2: visits, by sex|Counts under 5 are hidden||sex,n|F,40|M,<5|Total,43||"
        "Source: ONS, 2024|Small counts, as ever, are hidden",
        [3],
    ),
    "captions": ("Exported,2024-05-01|Rows,3|sex,a,b|F,40,9|M,<5,8|Total,43,17", [3]),
    "no header": ("F,40|M,x|Total,43", [3]),
    "no labels": ("a,b,Total|x,40,43|9,x,11", [3, 2]),
    "% first": ("%,n,sex|93.0,40,F|7.0,<5,M", [3]),
    "units": ("sex,a,b,Total|,,people,|F,40,x,43", [3]),
    "a span over some": ("Details,,Values,|sex,a,c,Total|F,40,x,43", [3]),
    "labels that look like statistics": ("area,Q1,Average,SD,Total|SE,20,20,x,43", [3]),
    "statistics beside counts": (
        "sex,n,Mean age,SD,Cum.|F,40,45,3.1,93.02|M,x,40,2.2,100|Total,43,44,3,",
        [3],
    ),
    "persons": ("age,Male,Female,Persons|0-4,40,x,43", [3]),
    "table 1 with NA": ("label,a,b|N,43,11|Sex,NA,NA|F,40 (93%),9 (82%)|M,<5,<5", [3, 2]),
    "crosstab of SPSS": (
        ",,Sex,,Total|,,F,M,|North,Count,40,x,x|,% within Area,93.0%,7.0%,100.0%",
        [3, 43],
    ),
    "crosstab of pandas": (
        "year,,2020,2020,2021,2021,All|sex,,F,M,F,M,|area,age,,,,,|"
        "N,old,40,x,7,9,59|N,young,9,9,9,x,29|All,,49,x,16,x,88",
        [3, 2, 12, 11],
    ),
    "one row": ("female,male,Total|40,x,43", [3]),
    "total first": ("sex,n|All,43|F,40|M,*", [3]),
    "total by another name": ("sex,n|F,40|M,c|Total patients,43", [3]),
    "total by its numbers": ("area,a,b,c|England,430,612,50|North,400,300,x|South,30,312,46", [4]),
    "unlabelled total": ("area,a,b,c|North,400,300,x|South,30,312,46|,430,612,50", [4]),
    "thousands": ('sex,n|F,"1,240"|M,[c]|Total,"1,243"', [3]),
    "european": ("sex;n;%|F;1.240;99,8|M;<5;0,2|Total;1.243;100,0", [3]),
    "footnotes": ("sex,n|F,40*|M,≤4|Total†,43", [3]),
    "negative mark": ("sex,n|F,40|M,-5|Total,43", [3]),
    "markdown": ("¦ sex ¦ n ¦|¦---¦---¦|¦ F ¦ 40 ¦|¦ M ¦ x ¦|¦ Total ¦ 43 ¦", [3]),
    "aligned": ("sex     n|F      40|M       x|Total  43", [3]),
    "row numbers": (",sex,n|0,F,40|1,M,x|2,Total,43", [3]),
    "codes and names": ("code,area,n|E1,North,40|E2,South,x|,Total,43", [3]),
    "counts first": ("n,sex|40,F|x,M|43,Total", [3]),
    "years apart": (
        "year,sex,n|2020,F,40|2020,M,x|2020,Total,43|2021,F,x|2021,M,9|2021,Total,11",
        [3, 2],
    ),
    "years across": ("sex,2020,2021|F,40,x|M,x,9|Total,43,11", [2, 3]),
    "coded labels": ("a,b,no,yes,Total|1,1,5,x,7|1,2,6,6,12|2,1,x,7,8|2,2,9,9,18", [2, 1]),
    "repeated by blanks": ("area,sex,n|North,F,40|,M,x|,Total,43|South,F,x|,M,9|,Total,11", [3, 2]),
    "margins of pandas": ("area,sex,n|North,F,40|North,M,x|South,F,7|South,M,9|All,,59", [3]),
    "margins only": ("age,sex,n|young,All,40|old,All,x|All,F,20|All,M,23", [3]),
    "levels": (
        "level,region,town,n|Nation,,,60|Region,North,,43|Town,North,York,40|Town,North,Hull,x|"
        "Region,South,,17|Town,South,Bath,x|Town,South,Rye,15",
        [3, 2],
    ),
    "indented": (
        "area,n|North,43|  York,40|  Hull,x|South,x|  Bath,9|  Rye,x|Total,54",
        [3, 11, 2],
    ),
    "subtotals": ("town,n|York,40|Hull,x|Subtotal,43|Bath,9|Rye,x|Subtotal,11|Total,54", [3, 2]),
    "named subtotals": ("town,n|York,40|Hull,x|North total,43|Bath,9|Rye,x|South total,11", [3, 2]),
    "unnamed subtotals": (
        "area,a,b,c|England,430,612,50|North,400,300,x|South,30,312,46|"
        "Wales,90,80,x|Total,520,692,52",
        [4, 2],
    ),
    "sections of people": ("sex,n|North,|F,40|M,x|South,|F,7|M,9|Total,59", [3]),
    "sections with totals": ("sex,n|North,|F,40|M,x|Total,43|South,|F,x|M,9|Total,11", [3, 2]),
    "two header rows": (",2020,,,2021,,|area,F,M,Total,F,M,Total|North,40,x,43,x,9,11", [3, 2]),
    "spanned": (",Sex,,|area,F,M,Total|North,40,x,43|South,x,9,11", [3, 2]),
    "spans and a total": (",2020,,2021,,|area,F,M,F,M,Total|North,40,x,7,9,59", [3]),
    "n and % columns": (",Drug,,Placebo,|sex,n,%,n,%|F,40,93.0,9,81.8|M,x,7.0,x,18.2", [3, 2]),
    "% by name": ("sex,drug,drug_pct|F,40,93.0|M,<5,7.0", [3]),
    "proportions": ("sex,n,share|F,40,0.930|M,<5,0.070", [3]),
    "% in rows": ("sex,a,b|F,40,9|,93.0%,81.8%|M,x,x|,7.0%,18.2%", [3, 2]),
    "row percentages": ("area,F,M|North,40 (93.0%),x (7.0%)|South,x (18.2%),9 (81.8%)", [3, 2]),
    "% of a column": ("area,people,ill,%|North,43,x,7.0|South,200,50,25.0|East,80,8,10.0", [3]),
    "only the others' %": ("sex,n,%|F,40,93.0|M,x,x", [3]),
    "fractions": ("smoking,drug|Never,40/43 (93%)|Ever,x/43", [3]),
    "two tables": ("One|sex,n|F,40|M,x|Total,43||Two|age,n|young,x|old,41", [3, (0, math.inf)]),
    "two tables of the same people": ("sex,n|F,400|M,30|Total,430||age,n|young,<5|old,428", [2]),
    "side by side": ("sex,n,,age,n|F,40,,young,x|M,x,,old,9|Total,43,,Total,11", [3, 2]),
    "repeated header": ("sex,a,b|F,40,9|sex,a,b|M,x,8|Total,43,17", [3]),
    "overlapping bands": ("age,n|0-17,43|0-4,x|5-17,40|18+,90", [3]),
    "two variables in one list": (
        "group,a,b|Male,200,40|Female,230,x|Young,x,20|Old,428,23|Total,430,43",
        [3, 2],
    ),
    "two variables across": (
        "area,F,M,young,old,Total|North,200,230,x,428,430|South,40,x,20,23,43",
        [2, 3],
    ),
    "sums": ("firm,sales|a,10.5|b,x|c,3.25|Total,20.0", [6.25]),
    "table 1 with statistics": (
        'Characteristic,"Drug, N = 43","Placebo, N = 11",p-value|'
        '"Age, mean (SD)",45.2 (9.1),44 (8),0.4|'
        '"Stay, median [IQR]","4 [2, 7]","5 [3, 8]",<0.001|Sex,,,0.2|'
        "Female,40 (93),9 (82),|Male,<5,<5,",
        [3, 2],
    ),
    "table 1 of tableone": (
        ",level,Drug,Placebo|n,,43,11|sex (%),F,40 (93.0),9 (81.8)|,M,<5,<5|"
        "age (mean (SD)),,45.20 (9.10),44.00 (8.00)|"
        "smoker (%),no,<5,5 (45.5)|,yes,42 (97.7),6 (54.5)",
        [3, 2, 1],
    ),
    "table 1 with sizes below": (
        ",Drug,Placebo|,(N=43),(N=11)|Ill,,|  Yes,40,9|  No,<5,<5|Insured,,|  Yes,<5,5|  No,42,6",
        [3, 2, 1],
    ),
    "size in the title": ("Table 1. Patients (N = 43)|,n|Sex,|  F,40|  M,<5", [3]),
    "table 1 without sizes": (
        "variable,level,n|sex,F,400|sex,M,30|age,young,<5|age,old,428",
        [2],
    ),
    "table 1 with loose rows": (
        ",All (N=430)|Sex,|  F,427|  M,<5|Diabetes,300 (69.8%)|Asthma,200 (46.5%)|Gout,<5 (0.5%)",
        [3, 2],
    ),
    "table 1 whose % leave out the unknown": (
        ",N = 220|Grade,|  I,150 (75.0%)|  II,47 (23.5%)|  III,<5 (1.5%)|  Unknown,20",
        [3],
    ),
}


def lines(text):
    return text.replace("|", "\n").replace("¦", "|") + "\n"


@pytest.mark.parametrize(("text", "expected"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_needs_no_flag(text, expected, ranges):
    Path("t.csv").write_text(lines(text), encoding="utf-8")
    assert ranges("t.csv") == expected


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        ("sex,n|F,40|M,NA|Total,43", '--mark="NA"'),
        ("sex,n|F,40|M,|Total,43", '--mark=""'),
        ("sex,a,b|F,40,-|M,3,7", '--mark="-=0"'),
        ("sex,n|F,40|M,dunno|X,dunno|Y,dunno|Total,43", '--mark="dunno"'),
        ("sex,n|F,40|M,-99|Total,43", "line 3, column B"),
        ("sex,n|F,40|M,10|X,<5|Total,45", "line 5, column B.*--rules"),
        ("sex,n|F,40|M,<5|Total,50", "line 4, column B.*--mark"),
    ],
)
def test_what_is_unclear_or_contradictory_is_named(text, flag, saved):
    with pytest.raises(bl.InputError, match=flag):
        bl.check(saved(lines(text)))


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("sex,n|F,40|M,|Total,43", {"mark": ""}, [3]),
        ("sex,a,b|F,40,5|M,,|Total,43,7", {"mark": ""}, [3, 2]),
        ("sex,n|F,40|M,x|X,-|Total,43", {"mark": "-=0"}, [3]),
        ("sex,n|F,40|M,x|UK,43", {"total": "UK"}, [3]),
        ("area,n|Spain,40|Italy,x|EU,43|USA,7", {"group": "EU=Spain,Italy"}, [3]),
        ("a,n|p,40|q,x|r,30|Total,43", {"group": "Total=p,q"}, [3]),
        ("sex,n,beds|F,40,NA|M,x,2|Total,43,9", {"numbers": "n"}, [3]),
        ("sex;n|F;1,5|M;x|Total;4,0", {"decimal": ","}, [2.5]),
        ("sex,n|F,40|M,<5|X,<5|Total,43", {}, [(0, 3), (0, 3)]),
        ("sex,n|F,40|M,<5|X,<5|Y,0|Total,43", {}, [(1, 2), (1, 2)]),
        ("sex,n|F,40|M,<5|X,<5|Total,43", {"rules": "hide:1-4"}, [(1, 2), (1, 2)]),
        ("sex,n|F,40|M,x|Total,45", {"rules": "hide:1-7 round:5"}, [(1, 7)]),
        ("sex,n|F,*|M,<5|Total,43", {"rules": "hide:1-4"}, [(39, 42), (1, 4)]),
        ("sex,n|F,40|M,0|Total,43", {"rules": "zero:4"}, [3]),
    ],
)
def test_flags_settle_the_reading(text, flags, expected, saved, ranges):
    assert ranges(saved(lines(text)), **flags) == expected


def test_a_total_that_is_not_all_listed_leaves_a_rest(saved):
    result = bl.check(
        saved(lines("area,F,M,Total|North,40,20,61|South,30,30,69|East,x,9,20")), small=4
    )
    assert (result.worked_out, result.implied) == (0, 1)
    assert "line 2, column D" in result.warnings[0]


def test_rows_that_are_left_out_are_implied(saved):
    text = "area,sex,n|N,F,40|N,Total,42|S,F,30|S,M,30|S,Total,60"
    (finding,) = bl.check(saved(lines(text)), "hide:1-4").findings
    assert (finding.kind, finding.labels) == ("implied", "N, M")


def test_percentages_without_counts_imply_them(saved):
    (finding,) = bl.check(saved(lines("sex,Drug (N=43)|F,93.0%|M,7.0%")), small=4).findings
    assert (finding.kind, finding.labels) == ("implied", "Drug, m")


def test_answers_that_overlap_are_not_added_up(saved):
    result = bl.check(saved(lines("ill,a,b|gout,30,60|flu,35,70|pox,x,20|cold,20,x|Total,43,80")))
    assert not result.found
    assert any("more than this total" in warning for warning in result.warnings)


def test_tables_of_other_people_are_not_linked(saved):
    result = bl.check(saved(lines("sex,n|F,400|M,<5"), lines("sex,n|F,397|M,6")))
    assert not result.found
    assert any("not linked" in text for text in result.reading)


def test_a_flag_without_effect_is_named(saved):
    flags = {"mark": "zz", "total": "UK", "group": "EU=a,b", "sheet": "one"}
    result = bl.check(saved(lines("sex,n|F,40|M,7")), **flags)
    assert [text.split()[0] for text in result.warnings] == [f"--{name}" for name in flags]
    with pytest.raises(bl.InputError, match="--numbers"):
        bl.check("1.csv", numbers="m")


def test_the_sheets_of_a_workbook_are_read_together(ranges):
    book = openpyxl.Workbook()
    book.active.append(["Contents"])
    for name, rows in {
        "sex": [
            [],
            [None, "sex", "n", "%"],
            [None, "F", 400, 400 / 430],
            [None, "M", 30, 30 / 430],
        ],
        "age": [["age", "n"], ["young", "<5"], ["old", 428]],
    }.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("t.xlsx")
    assert ranges("t.xlsx") == [2]
    assert ranges("t.xlsx", sheet="age") == [(0, 4)]


def test_frames_are_read_with_their_index(ranges):
    columns = {"sex": ["F", "M", "All"], "n": ["40", "x", "43"]}
    frames = pd.DataFrame(columns), pd.DataFrame(columns).set_index("sex"), pl.DataFrame(columns)
    assert [ranges(frame) for frame in frames] == [[3]] * 3


def test_too_many_numbers_are_refused(saved, monkeypatch):
    monkeypatch.setattr("bitleak.reading.formats.pages.MOST_NUMBERS", 5)
    with pytest.raises(bl.InputError, match="limit of 5 numbers"):
        bl.check(saved(lines("sex,a,b,c|F,40,1,1|M,7,1,1")))
