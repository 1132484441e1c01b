"""Sums, spreads and quantiles beside counts. Each case has a control that stays clear."""

from pathlib import Path

import pytest

import bitleak as bl

DESCRIBED = (
    ",age,visits|count,{0},{0}|mean,41.25,3.2|std,5.1,1.2|min,18,1|25%,38,2|75%,44,4|max,88,9"
)


@pytest.fixture
def checked(saved):
    return lambda text, **flags: bl.check(saved(text.replace("|", "\n")), "hide:1-9", **flags)


def is_clear(result):
    return not (result.found or result.is_undecided)


@pytest.mark.parametrize(
    "header", ["N,Total pay,Mean pay", "N,Sum,Mean", "Staff,Lohnsumme,Average", "N,Lohn,Schnitt"]
)
def test_a_sum_over_its_mean_is_the_count(header, checked, ranges):
    text = f"Grade,{header}|A,45,1406250,31250|B,x,[x],[x]|C,[x],{{}},40400|D,33,1188000,36000"
    text += "|Total,109,[x],[x]"
    result = checked(text.format(1131200), mend="out")
    assert ranges("1.csv", "hide:1-9")[0] == 3
    assert is_clear(bl.check(result.mended.files, "hide:1-9"))
    assert is_clear(checked(text.format("[x]")))


def test_a_column_that_is_no_product_gives_no_count(checked):
    text = "Grade,N,Total pay,Mean age|A,45,1406250,31.2|B,[x],156300,52.1|C,28,1131200,40.4"
    assert not checked(text).found


@pytest.mark.parametrize(
    "header", ["N,Total pay", "Staff,Sum of cost", "N,Salary (£)", "Men,Total pay 2023"]
)
@pytest.mark.parametrize("few", ["1", "x"])
def test_a_sum_over_too_few_people_is_a_breach(header, few, checked):
    text = f"Grade,{header}|A,45,1406250|B,{{}},52100|C,28,1131200"
    assert "too few" in [
        finding.fault for finding in checked(text.format(few), mend="out").findings
    ]
    assert "52100" not in Path("out/1.csv").read_text()
    assert is_clear(checked(text.format(12)))


def test_what_may_be_a_sum_over_a_few_is_a_doubt(checked):
    text = "Ward,{}|A,45,1406|B,x,521|C,28,1131"
    result = checked(text.format("N,Total nights"), mend="out")
    assert result.is_undecided
    assert is_clear(bl.check(result.mended.files, "hide:1-9"))
    for header in "N,Total population", "N,Total tested", "Cases,Total swabs", "N,Total":
        assert is_clear(checked(text.format(header)))


@pytest.mark.parametrize(
    "text",
    [
        "Group,N,Mean pay|All staff,47,39500|Men,{},39250",
        "Dept,Group,N|Sales,All staff,47|Sales,Men,{}|IT,All staff,88|IT,Men,52",
        "Dept,All staff,Mean (all),Men,Mean (men)|Sales,47,39500,{},39250|IT,88,45100,52,46900",
    ],
)
def test_a_label_that_may_mean_all_may_leave_a_small_rest(text, checked):
    assert checked(text.format(46)).is_undecided
    assert checked(text.format(46), total="All staff").implied == 1
    assert is_clear(checked(text.format(26)))


@pytest.mark.parametrize(
    "text",
    [
        DESCRIBED,
        ",visits|count,{0}|mean,3.2|std,1.2|min,1|25%,2.25|50%,3.5|75%,4.75|max,9",
        "Group,n,SD|A,{0},2.2",
        "Statistic,Men,Women|N,{0},{0}|Mean,3.4,3.1|Median,3,3|Minimum,1,1|Maximum,9,8",
        "Statistic,Men|N,{0}|Mean age,33.4|SD,2|Range,31-38",
        "Variable,Obs,Mean,Std. dev.,Min,Max|income,{0},41000,1414.214,40000,42000",
        "Variable,Mean,n,Variance,Q1,Q3|visits,3.5,{0},2,1,5",
    ],
)
def test_statistics_are_no_counts_and_go_with_too_few_people(text, checked):
    assert is_clear(checked(text.format(412)))
    checked(text.format(4), mend="out")
    rows = [line.split(",")[1:] for line in Path("out/1.csv").read_text().splitlines()[1:]]
    assert {cell for row in rows for cell in row} == {"<10", "[secondary]"}


def test_the_counts_among_statistics_may_be_named(checked):
    assert is_clear(checked(DESCRIBED.format(412), numbers="count"))


@pytest.mark.parametrize(
    "rows",
    [
        "Mean age,41.5|Minimum,3|Medium,40|Maximum,25",
        "Mean age,41.5|Q1,3|Q2,40|Q3,25",
        "Mean age,41.5|PR,30|SD,3",
        "Mean age,41.5|Minimum wage,3|Salaried,40",
        "Minimum,3|Average,40|Maximum,25|Total,68",
    ],
)
def test_classes_that_are_named_like_statistics_are_counts(rows, checked):
    assert checked(f"what,people|{rows}").breaches == 1


def test_a_sum_over_its_mean_undoes_rounding(saved):
    text = "Grade,N,Total pay,Mean pay\nA,45,{},31250\nC,30,1212000,40400\n"
    result = bl.check(saved(text.format(44 * 31250)), "round:5", mend="out")
    assert result.is_undecided
    assert is_clear(bl.check(result.mended.files, "round:5"))
    assert is_clear(bl.check(saved(text.format(45 * 31250)), "round:5"))
