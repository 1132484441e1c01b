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
    "a percentage with its interval": (
        "ward,N,died,% (95% CI)|A,150,<5,2.0 (0.4-5.7)|B,100,20,20.0 (12.7-29.2)"
    ),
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
    "a flow chart": "step,left,excluded|start,1000,0|adult,950,50|listed,947,<5|alive,900,47",
    "a life table": (
        "arm,time,n.risk,n.event,n.censor|a,1,100,10,0|a,2,90,<5,2|a,3,85,8,0|a,4,77,8,9|"
        "b,1,60,10,0|b,2,50,5,0"
    ),
    "regions among districts": (
        "area,2020,2021|East,303,450|Ely,300,250|Diss,<5,200|West,527,710|Bath,227,310|Wells,300,400"
    ),
    "a total among other columns": (
        "area,M,F,Admitted,Beds|A,<5,30,33,100|B,25,27,52,200|C,41,17,58,300|D,20,23,43,120"
    ),
    "percentages under counts, without signs": (
        "race,No,Yes,Total|A,<5,x,23|,13.04,86.96,100.00|B,30,30,60|,50.00,50.00,100.00"
    ),
    "percentages without brackets": 'ward,A,B,Total|P,"<5, 13%",x 87%,23|Q,"30\n50%",30 50%,60',
    "a pivot table": (
        "Row Labels,Count of id|Female,33|Asian,<5|Black,30|Male,40|asian,20|Black,20|Total,73"
    ),
    "a pivot table with subtotals": (
        "sex,race,Count of id|F,Asian,<5|,Black,30|F Total,,33|M,Asian,20|,Black,20|M Total,,40"
    ),
    "a pivot table with subtotals across": (
        ",F,,F Total,M,,M Total|ward,No,Yes,,No,Yes,|A,20,<5,23,10,12,22|B,30,30,60,10,10,20"
    ),
    "esttab": '="",="No",="Yes",="Total"|="A",="20",="<5",="23"|="B",="30",="30",="60"',
    "write.table": '"No" "Yes" "Sum"|"A" 20 <5 23|"B" 30 30 60|"Sum" 50 33 83',
    "bands side by side": "sex,n,,age,n|F,40,,<18,<5|M,35,,18-64,50|Total,75,,65+,22",
    "a mean beside its sum": "arm,n,mean,sum|A,[x],20.5,61.5|B,60,10.0,600.0",
}
UNDECIDED = {
    "a rate of a population that is not shown": (
        "area,cases,Rate per 100k (95% CI)|A,25,5.0 (3.1-7.0)|B,<5,2.0 (0.4-5.8)"
    ),
    "a row of rates": "what,North,South|Deaths,<5,20|Population,1500,4100|Rate per 1000,2.0,4.9",
    "a running total": "month,new,cumulative|Jan,12,12|Feb,<5,|Mar,20,35",
    "running percentages": "stage,n,Cumulative %|I,150,60.0%|II,<5,61.2%|III,97,100.0%",
    "percentages against the rules": "code,n,%|a,500,50.0|b,300,30.0|c,100,10.0|d,x,",
    "survival": "time,n.risk,n.event,surv|1,100,10,0.9|2,90,<5,0.87|3,70,8,0.77",
    "percentages of nothing": "code,n,%|a,500,5.0|b,300,30.0|c,100,70.0|d,x,2.0",
}
#: Nothing is hidden, and one count of 2 or 3 follows. These are its labels.
IMPLIED = {
    "A, smokers": "ward,N,% smokers|A,40,7.5|B,60,5.00E+01|C,80,25.0",
    "A, not vaccinated": "ward,Vaccinated,N|A,92.5%,40|B,50.0%,60",
    "Men, smoker": ',Men (N=40),Women (N=60)|"Smoker, %",7.5,50.0|"Diabetes, %",25.0,20.0',
    "M, smoker": ",M,F|N,40,60|Diabetes,10 (25.0%),12 (20.0%)|Smoker,7.5%,50.0%",
    "A, seen, the rest of “due”": "ward,due,seen,%|A,40,38,95.0|B,60,30,50.0|C,80,20,25.0",
    "those not listed": "ward,n,%|A,40,32.5|B,60,48.8|C,20,16.3",
    "Listed, the step from the row above": "criteria,n|Born,1000|Adult,950|Listed,947|Alive,900",
}


@pytest.mark.parametrize("name", WORKED_OUT)
def test_it_is_worked_out_and_mended(saved, ranges, name):
    files = saved(WORKED_OUT[name].replace("|", "\n"))
    assert ranges(files)[0] == 3
    again = bl.check(bl.check(files, mend="out").mended.files)
    assert (again.hidden > 0, again.worked_out, again.undecided) == (True, 0, 0)


@pytest.mark.parametrize("labels", IMPLIED)
def test_a_small_count_behind_it_is_implied_and_mended(saved, labels):
    result = bl.check(saved(IMPLIED[labels].replace("|", "\n")), "hide:1-4", mend="out")
    assert [(own.kind, own.labels) for own in result.findings] == [("implied", labels)]
    assert not bl.check(result.mended.files, "hide:1-4").findings


@pytest.mark.parametrize(
    "text",
    [
        "ward,n,deaths|A,100,10|B,90,20|C,88,9|D,50,<5",
        "ward,N,Weighted %|A,40,7.5|B,60,50.9|C,80,41.9",
        "ward,events,%|A,12,25.0|B,30,50.0",
    ],
)
def test_numbers_that_only_happen_to_fit_imply_nothing(saved, text):
    assert not bl.check(saved(text.replace("|", "\n")), "hide:1-4").findings


def test_a_stata_log_is_read_and_mended_in_place(saved, ranges):
    files = saved("""
        . tab race sick

              race |        No        Yes |     Total
        -----------+----------------------+----------
             Asian |        20         <5 |        23
             Black |     1,030         30 |     1,060
    """)
    assert ranges(files, mend="out") == [3]
    assert "Asian |        [secondary]         <5 |        23\n" in Path("out/1.csv").read_text()


def test_a_mark_in_a_column_that_is_not_read_is_a_doubt(saved):
    (doubt,) = bl.check(saved("ward,n,died\nA,30,<5 / 7 / 9\nB,50,10 / 8 / 9")).doubts
    assert (doubt.code, doubt.flag) == ("marks-not-checked", "--numbers")
    assert "line 2" in doubt.message


def test_years_under_a_header_are_no_counts(saved):
    result = bl.check(saved("Place,Cases,\nArea,2020,2021\nEast,30,45\nWest,20,25"), "round:5")
    assert (result.numbers, result.breaches) == (4, 0)


def test_a_sum_beside_a_count_is_not_its_total(saved):
    assert bl.check(saved("arm,n,sum\nA,3,61.5\nB,60,600.0"), "hide:1-4").breaches == 1


def test_a_total_that_few_numbers_suggest_is_named(saved, ranges):
    files = saved("area,n\nEngland,83\nEast,<5\nWest,50\nLondon,30")
    assert [doubt.flag for doubt in bl.check(files).doubts] == ["--total England"]
    assert ranges(files, total="England") == [3]


def test_percentages_of_unrounded_counts_are_named(saved):
    text = "ward,n,%\nA,40,{}\nB,60,{}\nTotal,100,100"
    assert not bl.check(saved(text.format(40.0, 60.0)), "round:5").warnings
    assert "undo the rounding" in bl.check(saved(text.format(41.6, 58.4)), "round:5").warnings[0]


@pytest.mark.parametrize("name", UNDECIDED)
def test_it_is_not_cleared_until_the_figures_go(saved, cli, name):
    files = saved(UNDECIDED[name].replace("|", "\n"))
    done = cli("check", *files, "--rules", "hide:1-4", "--mend", "out")
    assert done.status == 4
    assert done.out.startswith("Undecided. 1 doubt stands, about 1 number.")
    assert "time-limit" not in done.out
    assert "[secondary]" in Path("out/1.csv").read_text()
    assert cli("check", "out/1.csv", "--rules", "hide:1-4").status == 0


@pytest.mark.parametrize(
    "text",
    [
        "area,cases,rate|A,25,5.1|B,<5,|C,40,7.2",
        "ward,n,Heart rate|A,25,71.5|B,<5,80.2",
        "month,new,cumulative|Jan,12,12|Feb,<5,",
        "ward,died,HR (95% CI)|A,<5,1.2 (0.4-3.7)|B,20,2.1 (1.2-3.2)",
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
    book["raw"]["A1"] = "Ann"
    book.save("t.xlsx")
    assert not bl.check("plain.xlsx", "none").found
    result = bl.check("t.xlsx", "none")
    assert result.found
    assert {found.kind for found in result.concealed} == {"hidden-sheet", "format", "comment"}


def test_a_total_that_was_never_computed_is_not_passed_over():
    workbook(("A", 30), ("B", "<5"), ("Total", "=B2+3")).save("t.xlsx")
    with pytest.raises(bl.InputError, match="formula with no value saved, in B4"):
        bl.check("t.xlsx")
