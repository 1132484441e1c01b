"""A report opens with a verdict that someone who has never run bitleak can act on."""

import re
from dataclasses import replace
from datetime import date
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from bitleak.auditing.limit import Limit, gated
from bitleak.output.harmful_rows import harmful_rows
from bitleak.output.reports.plots import plots
from bitleak.output.reports.report import write_report
from bitleak.output.sentences import About
from bitleak.reading.raw import ReadOptions
from bitleak.releasing.publication import Layout, Wanted
from bitleak.tables.table import load_table

PEOPLE = pd.DataFrame({"bed": range(40), "ill": np.random.default_rng(1).permutation([0, 1] * 20)})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bitleak.output.reports.report.plots", lambda _: [])


@pytest.fixture(scope="module")
def audited():
    return bl.audit(PEOPLE, "ill", "bed", interface="none", queries=60)


@pytest.fixture(scope="module")
def planned():
    options = {"max_leaked": 0.1, "queries": 50, "trials": 1, "workers": 1}
    return bl.plan(PEOPLE, "ill", "bed", interface="gaussian:0.5", **options)


def text_of(tag):
    html = re.search(rf"(?s)<{tag}\b.*</{tag}>", Path("r.html").read_text("utf-8"))[0]
    return " ".join(unescape(re.sub("<[^>]*>", " ", html)).split())


def first_screen(result=None):
    if result:
        write_report("r.html", result, About("bitleak"))
    text = text_of("header")
    assert date.today().isoformat() in text
    assert "What to do" in text
    assert not re.search(r"--|\bsafe\b", text)
    return text


def test_the_first_screen_states_all_that_was_tested():
    options = {"bins": {"bed": 2}, "where": "bed > 1", "filters": "ranges", "answers": "fixed:3"}
    bl.audit(PEOPLE, "ill", "bed", "hide:2", 5, report="r.html", **options)
    for words in "in bands of 2", "bed", "one range", "withholds numbers up to 2", "above 3":
        assert words in first_screen()
    assert "(those where" in first_screen()
    assert "blurred" not in text_of("body")
    assert "guessed right" not in text_of("main").split("Method, for the analyst")[0]


def test_the_banner_speaks_for_all_secrets():
    table, options = PEOPLE.assign(well=1 - PEOPLE.ill), {"max_leaked": 0.1, "report": "r.html"}
    bl.audit(table, ["ill", "well"], "bed", "none", 60, **options)
    assert text_of("h1").startswith("Over the limit for 2 of 2 secrets: 40 people leak as having")


def test_a_plan_that_was_stopped_decides_nothing(planned):
    assert "Undecided: the run was stopped early" in first_screen(replace(planned, complete=False))


def test_an_audit_over_the_limit_says_how_soon(audited):
    soon = next(point.queries for point in audited.curve if point.leaked > 4)
    text = first_screen(gated(audited, Limit("leaked", 0.1)))
    assert f"over the limit within {soon} queries" in text


@pytest.mark.parametrize(
    ("limit", "changes", "headline", "step"),
    [
        (None, {}, "40 people leak, out of 40", "Decide how many"),
        (("leaked", 0.29), {}, "Over the limit: 40 people leak, against 11 allowed", "Do not"),
        (("exposed", 0.0), {}, "Over the limit: 40 people are exposed, against 0", "Do not"),
        (("leaked", 1.0), {}, "Within the limit: 40 people leak in this attack", "no guarantee"),
        (("leaked", 1.0), {"complete": False}, "Undecided: the run was stopped", "no decision"),
        (None, {"leaked": 0, "untested": "all-alike"}, "Undecided: the replies", "no decision"),
    ],
)
def test_an_audit_opens_with_its_outcome(audited, limit, changes, headline, step):
    text = first_screen(gated(replace(audited, **changes), limit and Limit(*limit)))
    assert text_of("h1").startswith(headline)
    assert step in text


def test_a_headline_from_an_earlier_point_says_so(audited):
    later = replace(audited, leaked=2, queries=99, protected=replace(audited.protected, leaked=2))
    text = first_screen(gated(later, Limit("leaked", 0.1)))
    assert "at most 10% of the 40 records may leak. That is 4 people" in text
    assert "worst case: 40, after" in text


def test_a_plan_opens_with_what_to_allow(planned):
    def screen(allow=None, **changes):
        budget = replace(planned.budgets[0], **changes)
        return first_screen(replace(planned, allow=allow, budgets=(budget,)))

    assert "Within the limit for up to 7 queries, with each answer blurred by about 0.5" in screen(
        queries=7
    )
    assert "allow at most 50 queries in all" in screen(queries=None)
    assert "Over the limit from the first query" in screen(queries=0)
    assert "allow at most 30 queries in all" in screen(allow=30, queries=44)
    assert "Over the limit in 30 queries" in screen(allow=30, noise=None, typical_error=None)


def test_no_chart_has_one_bar(audited, planned):
    assert [plot.title for plot in plots(planned)] == ["Records leaked, against queries"]
    assert "Who leaks" not in [plot.title for plot in plots(replace(audited, curve=()))]
    two = replace(audited, curve=(), by_cell_size=audited.by_cell_size * 2)
    assert [plot.title for plot in plots(two)] == ["Who leaks"]


def test_numbers_are_written_out_and_the_command_keeps_its_gate(cli):
    PEOPLE.to_csv("t.csv", index=False)
    flags = "--interface gaussian:1060 --queries 3 --max-exposed 0.001% --report r.html"
    assert cli("audit", "t.csv", "--secret=ill", "--known=bed", *flags.split()).status == 0
    assert "by about 1,060." in first_screen()
    assert "--max-exposed 0.00001" in text_of("code")
    assert not re.search(r"\de[+-]\d", text_of("body"))


@pytest.mark.parametrize(
    ("rules", "headline"),
    [("hide:1-7", "Over the limit: these tables give away 1 number"), ("opensafely", "Within")],
)
def test_a_check_opens_in_the_same_way(rules, headline):
    Path("t.csv").write_text("sex,n\nF,40\nM,x\nTotal,45\n")
    bl.check(["t.csv"], rules=rules, report="r.html")
    assert rules in first_screen()
    assert text_of("h1").startswith(headline)


def test_a_release_opens_with_what_would_help():
    found = bl.release(PEOPLE, "ill", ["bed", ""], "none", max_leaked=0.1, report="r.html")
    text = first_screen()
    assert f"Over the limit: {found.gate.found} people leak, against 4 allowed" in text
    assert "0 people would leak without table 1" in text


@pytest.mark.parametrize(
    ("wards", "rows"),
    [
        ("abc", [("2", "ward “b”"), ("1", "ward “a”"), ("3", "fewer than 5 people")]),
        ("b", [("2", "not shown")]),  # All in it are ill, as the figures would say.
    ],
)
def test_harmful_rows_are_the_narrow_ones_and_tell_no_secret(wards, rows):
    ward = np.repeat(list("abcd"), [5, 6, 2, 20])
    people = pd.DataFrame({"ward": ward, "ill": [0] * 5 + [1] * 8 + [0, 1] * 10})
    table = load_table(people, "ill", "ward", ReadOptions())
    layout = Layout.of([Wanted([]), Wanted(table.cells.columns)], table.cells.sizes)
    (section,) = harmful_rows(layout, table, np.isin(ward, list(wards)), "leaked")
    assert section.rows[1:] == [("2 (ward)", *row) for row in rows]
    assert harmful_rows(layout, table, ward == "z", "leaked") == ()


def test_a_release_names_its_harmful_rows_as_text():
    counts = {"ward": ["<b>", "c", "d", "d"], "ill": [1, 0, 0, 1], "n": [6, 9, 20, 20]}
    options = {"frequency": "n", "max_exposed": 0, "report": "r.html"}
    bl.release(pd.DataFrame(counts), "ill", "ward", "none", **options)
    assert "1 (ward) 2 ward “c” 1 (ward) 1 ward “<b>” How the outsider" in text_of("main")


def test_a_stopped_plan_names_no_limit_to_enforce(planned):
    assert "Allow at most" in first_screen(planned)
    assert "Allow at most" not in first_screen(replace(planned, complete=False))


def test_whole_numbers_get_no_verdict_until_it_is_known_whether_they_are_codes():
    table = PEOPLE.assign(status=np.arange(40) % 3 + 1)
    options = {"interface": "gaussian:3", "queries": 5, "max_leaked": 0.1}
    with pytest.raises(bl.InputError, match="If they are codes"):
        bl.audit(table, "status", "bed", **options)
    coded = bl.audit(table, "status", "bed", categories=True, **options)
    assert "If they are codes" not in first_screen(coded)
    assert "Ruling out one value" in text_of("body")
