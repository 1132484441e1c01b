"""No individual's value is in what is printed, in the JSON or in a report."""

import re
from html import unescape

import pytest

import bitleak as bl
from marks import slow

LEAST, MOST = 1357.25, 86421.75
#: Those two, what follows from them, and one person's town, age, name and stray entry.
MARKS = (
    "1357",
    "86421",
    "86422",
    "85064",
    "85065",
    "4253.2",
    "Xanadu",
    "7319",
    "Quillfeather",
    "ask Bo",
)
LIMIT = "--workers 1 --max-exposed 5%"


@pytest.fixture
def marked(clinic, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = clinic.assign(pay=clinic.weight * 500, name="Doe", floor=clinic.age % 4)
    table = table.astype({"floor": object})
    table.loc[40, ["pay", "town", "name"]] = LEAST, "Xanadu", "Quillfeather"
    table.loc[41, ["pay", "age", "floor"]] = MOST, 7319, "ask Bo"
    table.to_csv("t.csv", index=False)
    table[35:50].to_csv("members.csv", index=False)
    bl.audit("t.csv", "pay", "age,town,floor", "laplace:9", 30, answers="value", log_out="log.csv")


@pytest.mark.parametrize(
    "words",
    [
        "audit t.csv --secret pay --secret ill --noise gaussian:2 --id name --records-out r.csv",
        "audit members.csv --population t.csv --interface i2b2",
        "replay log.csv --table t.csv --secret pay --noise none",
        f"plan t.csv --secret pay --noise laplace:1 --noise svt:1,1 {LIMIT} --changes",
    ],
)
@pytest.mark.parametrize(("queries", "trials"), [(12, 1), slow(30, 2)])
def test_marked_values_show_nowhere(cli, marked, tmp_path, words, queries, trials):
    words = *words.split(), "--known", "age,town,floor", "--queries", queries
    if words[0] == "plan":
        words += "--trials", trials
    runs = cli(*words), cli(*words, "--json", "--report", "r.html")
    assert [run.status for run in runs] == [0, 0]
    # A plot's labels are in its comments. The rest of it is coordinates.
    page = (tmp_path / "r.html").read_text("utf-8")
    page = re.sub(
        r"(?s)<svg.*?</svg>", lambda svg: " ".join(re.findall("<!--.*?-->", svg[0])), page
    )
    text = " ".join([unescape(page), *(run.out + run.err for run in runs)])
    text = re.sub(r"(?<=\d),(?=\d{3})", "", text)
    assert "the value in row" in text
    assert [mark for mark in MARKS if re.search(rf"(?<![\d.]){mark}", text)] == []


def test_epsilon_does_not_give_the_range_away(marked):
    def epsilon(**bounds):
        options = dict(queries=1, trials=1, workers=1, **bounds)
        return bl.plan("t.csv", "pay", "age", "laplace:1000", 0.9, **options).budgets[0].epsilon

    assert epsilon(bounds=(LEAST, MOST)) == pytest.approx((MOST - LEAST) / 1000, rel=1e-4)
    assert epsilon() == 86


def test_stated_bounds_are_shown(marked, tmp_path):
    bl.audit("t.csv", "pay", "age", "none", 1, bounds=(0, 90_000), report="r.html")
    assert "between 0 and 90000. A guess within 4500" in (tmp_path / "r.html").read_text("utf-8")


def test_a_result_about_one_named_person_says_so(marked):
    found = bl.audit("t.csv", "ill", "age,town", "none", 5, target="town = 'Xanadu'")
    assert any("can show their secrets" in text for text in found.warnings)
