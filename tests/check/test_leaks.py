"""Small sums, rows with one label, and means. Each case has a control that is not found."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import bitleak as bl

WARDS = "ward,patients\nAsh,48\nBirch,x\nCedar,x\nDove,27\nTotal,{}\n"
SCHOOLS = "school,passed,failed,Total\nHill,31,14,45\nLake,{},23,{}\nMoor,27,12,39\n"
PAY = "team,sex,staff,mean_pay\nA,M,6,34250\nA,F,{},x\nA,All,{},39500\nB,M,6,46750\nB,F,6,32750\n"
PAY += "B,All,12,39750\n"


def mended(files, *rules, **flags):
    """The first result, once a second check has found nothing in the copies."""
    result = bl.check(files, *rules, **flags, mend="out")
    again = bl.check(result.mended.files, *rules, **flags)
    assert not again.found
    assert not again.is_undecided
    return result


def test_a_small_sum_of_hidden_numbers_takes_one_more_to_hide(saved):
    result = mended(saved(WARDS.format(81)), "hide:1-10")
    assert (result.narrowed, result.worked_out, result.mended.further) == (1, 0, 1)
    assert [spot.line for spot in result.findings[0].hidden] == [3, 4]
    assert not bl.check(saved(WARDS.format(86)), "hide:1-10").found


def test_a_small_sum_is_found_through_other_hidden_numbers(saved):
    """Rows p and q, less column b, leave the two x."""
    text = "r,a,b,c,Total\np,x,[secondary],30,{}\nq,20,[secondary],x,63\ns,31,50,47,128\n"
    text += "Total,[secondary],110,[secondary],{}\n"
    result = bl.check(saved(text.format(52, 243)), "hide:1-10")
    assert [finding.labels for finding in result.findings] == ["p, a + q, c"]
    assert not bl.check(saved(text.format(61, 252)), "hide:1-10").found


@pytest.mark.parametrize("seed", range(12))
def test_small_sums_are_those_of_enumeration(seed, saved):
    rng = np.random.default_rng(seed)
    counts = rng.choice([1, 1, 2, 3, 9, 14], (3, 3))
    is_hidden = (counts < 5) | (rng.random((3, 3)) < 0.5)
    texts = np.where(counts < 5, "<5", np.where(is_hidden, "[secondary]", counts.astype(str)))
    rows = [
        [label, *row, total] for label, row, total in zip("pqr", texts, counts.sum(1), strict=True)
    ]
    rows = [["k", "a", "b", "d", "Total"], *rows, ["Total", *counts.sum(0), counts.sum()]]
    result = bl.check(saved("\n".join(",".join(map(str, row)) for row in rows)), "hide:1-4")
    tables = np.zeros((25**4, 3, 3), int)
    tables[:, :2, :2] = np.indices([25] * 4).reshape(4, -1).T.reshape(-1, 2, 2)
    tables[:, :2, 2] = counts.sum(1)[:2] - tables[:, :2].sum(2)
    tables[:, 2] = counts.sum(0) - tables.sum(1)
    fits = np.where(counts < 5, (tables > 0) & (tables < 5), (tables == counts) | is_hidden)
    tables = tables[(fits & (tables >= 0)).all((1, 2))].reshape(-1, 9)
    free, expected = np.flatnonzero(np.ptp(tables, axis=0)), set()
    for cells in (c for size in (2, 3, 4) for c in itertools.combinations(free, size)):
        if not np.ptp(sums := tables[:, cells].sum(1)) and sums[0] <= 4:
            expected |= {(cell // 3 + 2, cell % 3 + 2) for cell in cells}
    sets = [finding.hidden for finding in result.findings if finding.kind == "narrowed"]
    assert {(spot.line, spot.column) for spots in sets for spot in spots} == expected


def test_a_row_with_one_label_is_listed_and_is_a_finding_on_request(saved, cli):
    files = saved(SCHOOLS.format(0, 23))
    listed = cli("check", *files, "--rules", "hide:1-9")
    assert (listed.status, "Lake" in listed.out) == (0, True)
    assert mended(files, "hide:1-9", uniform=True).found
    assert not bl.check(saved(SCHOOLS.format(11, 34)), "hide:1-9", uniform=True).uniform


@pytest.mark.parametrize(
    "text",
    [
        "school,result,n\nHill,pass,31\nHill,fail,14\nLake,pass,0\nLake,fail,23\n"
        "Moor,pass,27\nMoor,fail,12\n",
        "result,school,n\npass,Hill,31\nfail,Hill,14\nfail,Lake,23\npass,Moor,27\nfail,Moor,12\n",
        "school,sat,failed\nHill,45,14\nLake,23,23\nMoor,39,12\n",
        "school,N,% failed\nHill,45,31.1\nLake,23,100.0\nMoor,39,30.8\n",
        "result,Hill,Lake,Moor\npass,31,0,27\nfail,14,23,12\nTotal,45,23,39\n",
        "school,failed\nHill,14/45\nLake,23/23\n",
        "school,failed,Total\nHill,14,45\nLake,23,23\n",
    ],
)
def test_one_label_is_found_in_any_layout(text, saved):
    result = bl.check(saved(text), "hide:1-9", uniform=True)
    assert [finding.labels.lower()[:4] for finding in result.findings] == ["lake"]


@pytest.mark.parametrize(
    "text",
    [
        "region,town,n\nNorth,Ash,31\nNorth,Elm,14\nSouth,Oak,23\nWest,Yew,27\nWest,Fir,12\n",
        "school,boys,girls\nHill,45,41\nLake,23,23\nMoor,39,35\n",
        "school,N,% failed\nHill,45,31.1\nLake,23,52.2\nMoor,39,30.8\n",
        "school,n,%\nHill,45,45.0\nLake,55,55.0\nTotal,100,100.0\n",
        "result,Hill,Lake,Moor\npass,31,11,27\nfail,14,23,12\nTotal,45,34,39\n",
    ],
)
def test_ordinary_rows_have_more_than_one_label(text, saved):
    assert not bl.check(saved(text), "hide:1-9", uniform=True).uniform


def test_hiding_its_count_does_not_mend_the_only_line_of_a_group(saved):
    text = "school,result,n\nHill,pass,31\nHill,fail,14\nLake,fail,23\nMoor,pass,27\nMoor,fail,12\n"
    assert not bl.check(saved(text), "hide:1-9", uniform=True, mend="out").mended.files


def test_a_small_sum_is_named_by_all_its_cells(saved, cli):
    assert "1.csv, B3, B4 (" in cli("check", *saved(WARDS.format(81)), "--rules", "hide:1-10").out


def test_a_hidden_mean_follows_from_the_others(saved):
    result = mended(saved(PAY.format(1, 7)), "none")
    assert (result.hidden, result.worked_out, result.findings[0].place.line) == (1, 1, 3)
    assert Path("out/1.csv").read_text().count("[secondary]") == 1


def test_a_mean_that_too_few_digits_leave_open_is_not_worked_out(saved):
    text = "sex,n,mean age\nM,600,41\nF,10,x\nAll,610,41\n"
    result = bl.check(saved(text), "none")
    assert (result.hidden, result.worked_out) == (1, 0)
    assert bl.check(saved(text.replace("41", "41.25")), "none").worked_out == 1


def test_rounding_the_counts_does_not_hide_a_mean(saved):
    text = "sex,n,mean pay\nM,60,31250.5\nF,30,x\nAll,90,31400.2\n"
    assert mended(saved(text), "hide:1-4 round:5").worked_out == 1


def test_a_count_that_mending_hides_takes_its_mean_along(saved):
    mended(saved("sex,n,mean pay\nM,60,31250.5\nAll,61,31400.2\n"), "hide:1-4")
    assert Path("out/1.csv").read_text().count("[secondary],[secondary]") == 1


@pytest.mark.parametrize(
    "texts",
    [
        ["sex,n\nM,60\nF,30\nAll,90\n\nsex,mean pay\nM,31250.5\nF,x\nAll,31400.2\n"],
        [
            "site,M,F\nAsh,60,41\nElm,30,52\nAll,90,93\n",
            "Mean pay\nsite,M,F\nAsh,312.5,290.1\nElm,x,300.7\nAll,314.2,296.0\n",
        ],
    ],
)
def test_means_may_stand_in_a_table_of_their_own(texts, saved):
    result = mended(saved(*texts), "none")
    assert (result.worked_out, result.doubts) == (1, ())


def test_means_give_back_a_hidden_count(saved, ranges):
    text = "team,sex,n,mean pay\nA,M,60,30000\nA,F,[x],50000\nA,All,[x],35000\n"
    text += "B,M,10,40000\nB,F,30,20000\nB,All,40,25000\n"
    assert ranges(saved(text), "none") == [20, 80]
    assert mended(saved(text), "none").mended.percentages == 1


def test_a_hidden_sum_follows_from_its_mean(saved):
    text = "ward,n,mean cost,total cost\nA,40,12.5,500\nB,20,30.1,x\nC,10,8.2,82\n"
    assert mended(saved(text), "none").worked_out == 1


@pytest.mark.parametrize(
    ("text", "figures"),
    [
        ("ward,n,mean age,min,max\nA,25,41.5,18,90\nB,{},80.2,71,88\n", 3),
        (
            ",A (N=112),B (N={})\nAge mean (SD),44.2 (8.1),61.5 (3.2)\nMen,50,<5\nIll,31,<5\n",
            1,
        ),
        (",A (N=112),B (N={})\nAge mean (SD),44.2 (8.1),61.5 (3.2)\n", 1),
        ("ward,mean age,n\nA,41.5,25\nB,80.2,{}\n", 1),
        ("variable,Drug,Placebo\nN,112,{}\nSmokers,40,<5\nMedian age,44.5,61.5\n", 1),
    ],
)
def test_a_figure_about_too_few_people_is_a_breach(text, figures, saved):
    result = mended(saved(text.format("<5")), "hide:1-4")
    assert [finding.fault for finding in result.findings] == ["too few"] * figures
    assert not bl.check(saved(text.format(30)), "hide:1-4").found


@pytest.mark.parametrize(
    "text",
    [
        "arm,N,events,mean age\nA,250,<5,41.5\nB,300,21,43.2\n",
        "sex,age_min,age_max,n\nF,18,64,250\nF,65,99,<5\nM,18,64,310\nM,65,99,12\n",
    ],
)
def test_a_figure_that_is_not_about_the_few_is_no_breach(text, saved):
    assert not bl.check(saved(text), "hide:1-4").found
