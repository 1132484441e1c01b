"""Figures that come from a hidden number give it away, or leave it undecided. None clears it."""

from pathlib import Path

import openpyxl
import pytest

import bitleak as bl

#: With | for a new line. In each, the first hidden number is 3.
WORKED_OUT = {
    "a rate": "area,cases,population,rate per 1000|A,25,5000,5.0|B,<5,1500,2.0|D,40,8000,5.0",
    "a large rate": 'area,cases,people,"per 100,000"|A,25,1300,"1,923.1"|B,<5,210,"1,428.6"',
    "a percentage after its total": "ward,died,Total,%|N,<5,150,2.0|S,12,160,7.5|W,31,170,18.2",
    "a proportion": "gp,numerator,denominator,value|a,20,200,0.1|b,x,150,0.02|c,30,120,0.25",
    "percentages in later rows": (
        "sex,age,measure,value|F,a,count,<5|F,b,count,<5|F,c,count,245|F,All,count,250|"
        "F,a,percent,1.2|F,b,percent,0.8|F,c,percent,98.0|F,All,percent,100"
    ),
    "a table of percentages": (
        "ward,F,M,Total|North,<5,<5,5|South,20,30,50||Row percentages|"
        "ward,F,M,Total|North,60.0%,40.0%,100%|South,40.0%,60.0%,100%"
    ),
    "a table of percentages with a blank": (
        "ward,F,M,Total|North,<5,97,100|South,<5,98,100|Total,5,195,200||"
        "ward,F,M,Total|North,,97.0%,100%|South,2.0%,98.0%,100%"
    ),
    "a table of percentages without signs": (
        "ward,F,M,Total|North,x,x,5|East,11,30,41||ward,F,M,Total|North,60,40,100|East,26.8,73.2,100"
    ),
    "a table of proportions": (
        "ward,F,M,Total|North,x,x,5|East,11,30,41||ward,F,M,Total|North,0.6,0.4,1|East,0.27,0.73,1"
    ),
    "% (n)": "item,Men % (n),Women % (n),All % (n)|a,25.0 (20),* (*),12.8 (23)|b,75.0 (60),x,x",
    "a base in a note": "answer,n|Yes,30|No,30|Unsure,<5|Base: all respondents (n=63)",
    "bands side by side": "sex,n,,age,n|F,40,,<18,<5|M,35,,18-64,50|Total,75,,65+,22",
}
UNDECIDED = {
    "a rate of a population that is not shown": (
        "area,cases,Rate per 100k (95% CI)|A,25,5.0 (3.1-7.0)|B,<5,2.0 (0.4-5.8)"
    ),
    "a row of rates": "what,North,South|Deaths,<5,20|Population,1500,4100|Rate per 1000,2.0,4.9",
    "a running total": "month,new,cumulative|Jan,12,12|Feb,<5,|Mar,20,35",
    "running percentages": "stage,n,Cumulative %|I,150,60.0%|II,<5,61.2%|III,97,100.0%",
    "percentages against the rules": "code,n,%|a,500,50.0|b,300,30.0|c,100,10.0|d,x,",
    "survival": "time,n.risk,n.event,n.censor,surv|1,100,10,0,0.9|2,90,<5,0,0.87|3,87,8,9,0.79",
    "percentages of nothing": "code,n,%|a,500,5.0|b,300,30.0|c,100,70.0|d,x,2.0",
}


@pytest.mark.parametrize("name", WORKED_OUT)
def test_it_is_worked_out_and_mended(saved, ranges, name):
    files = saved(WORKED_OUT[name].replace("|", "\n"))
    assert ranges(files)[0] == 3
    again = bl.check(bl.check(files, mend="out").mended.files)
    assert (again.hidden > 0, again.worked_out, again.undecided) == (True, 0, 0)


@pytest.mark.parametrize("name", UNDECIDED)
def test_it_is_not_cleared_until_the_figures_go(saved, cli, name):
    files = saved(UNDECIDED[name].replace("|", "\n"))
    done = cli("check", *files, "--rules", "hide:1-4", "--mend", "out")
    assert done.status == 4
    assert done.out.startswith("Percentages, rates or running totals leave 1 hidden number")
    assert "time-limit" not in done.out
    assert "[secondary]" in Path("out/1.csv").read_text()
    assert cli("check", "out/1.csv", "--rules", "hide:1-4").status == 0


@pytest.mark.parametrize(
    "text",
    [
        "area,cases,rate|A,25,5.1|B,<5,|C,40,7.2",
        "ward,n,Heart rate|A,25,71.5|B,<5,80.2",
        "month,new,cumulative|Jan,12,12|Feb,<5,",
        "ward,deaths|N,30|S,30|E,<5",
    ],
)
def test_what_says_nothing_of_a_hidden_number_is_no_finding(saved, text):
    result = bl.check(saved(text.replace("|", "\n")))
    assert (result.hidden, result.worked_out, result.undecided) == (1, 0, 0)


@pytest.mark.parametrize(
    "text",
    [
        "group,A,B,Total|Cumulative dose,<5,20,23|None,30,30,60",
        "band,A,B,Total|Under 5 per 1000,<5,20,23|5 or more per 1000,30,30,60",
        "site,Cumulative dose,A,B,Total|P,0-9,<5,20,23|P,10-19,9,20,29|P,20+,9,9,18",
        "Number and percentage|arm,A,B,Total|P,<5,97 (97%),100|Q,40 (40%),60 (60%),100",
    ],
)
def test_counts_under_the_words_of_other_figures_are_counts(saved, ranges, text):
    assert ranges(saved(text.replace("|", "\n"))) == [3]


def test_a_shown_zero_is_no_breach_of_opensafely(saved, ranges):
    files = saved("ward,n\nA,0\nB,[REDACTED]\nC,10\n")
    assert not bl.check(files, "opensafely").found
    assert ranges(files, "opensafely") == [(1, 7)]


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in [("ward", "n"), *rows]:
        book.active.append(row)
    return book


def test_what_a_workbook_does_not_show_is_named():
    book = workbook(("A", 30), ("B", 3))
    book.save("plain.xlsx")
    book.active["B3"].number_format = '[<5]"<5";0'
    book.active["B3"].comment = openpyxl.comments.Comment("was 3", "")
    book.create_sheet("raw").sheet_state = "hidden"
    book.save("t.xlsx")
    assert not bl.check("plain.xlsx").warnings
    (warning,) = bl.check("t.xlsx").warnings
    assert "hidden sheets, number formats that only mask a value, comments" in warning


def test_a_total_that_was_never_computed_is_not_passed_over():
    workbook(("A", 30), ("B", "<5"), ("Total", "=B2+3")).save("t.xlsx")
    with pytest.raises(bl.InputError, match="formula with no value saved, in B4"):
        bl.check("t.xlsx")
