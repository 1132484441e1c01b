"""Logs as systems write them mean what their bare predicates mean."""

import pandas as pd
import pytest

import bitleak as bl
from bitleak import limits
from bitleak.tables.logs import read_log
from bitleak.tables.raw import ReadOptions
from bitleak.tables.table import load_table
from helpers import clinic_table
from marks import slow

TABLE = load_table(clinic_table(), "ill", "age,town", ReadOptions())


def read(*wheres):
    return read_log(pd.DataFrame({"where": wheres, "answer": 3}), TABLE, ReadOptions(), None)


@pytest.mark.parametrize(
    ("text", "side"),
    [
        ("age > 25 AND ill = 1", 1),
        ("NOT (ill = 1 OR age <= 25)", 0),
        ("SELECT SUM(ill) FROM people WHERE age > 25;", 1),
        ("select count(*) from people p where p.age > 25 and p.ill = 0", 0),
        ("/* app */ SELECT COUNT(*) FROM `people` WHERE `age` > 25 AND `ill` = 1", 1),
        ("SELECT COUNT(*) FROM [people] WHERE [age] > 25 AND [ill] = 1", 1),
        ("SELECT COUNT(*) FILTER (WHERE ill = 1) FROM people WHERE age > 25", 1),
        ("SELECT SUM(CASE WHEN ill = 0 THEN 1 ELSE 0 END) FROM people WHERE age > 25", 0),
        ("SELECT COUNT(*) FROM (SELECT * FROM people WHERE age > 25) AS s WHERE ill = 1", 1),
    ],
)
def test_statements_and_filters_on_the_secret(text, side):
    log = read(text)
    assert log.counted.tolist() == [side]
    assert log.listing.group_of_cell.tolist() == read("age > 25").listing.group_of_cell.tolist()


def test_a_count_of_everyone_is_left_out():
    log = read("SELECT COUNT(*) FROM t WHERE age > 25", "SELECT COUNT(*) FROM t WHERE ill = 1")
    assert len(log.shown) == 1
    assert "not asking about 'ill': 1 rows" in log.listing.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("age > 25 OR ill = 1", "filters on 'ill'"),
        ("SELECT SUM(age) FROM t", "adds up 'age'"),
        ("SELECT AVG(ill) FROM t", "asks for AVG"),
        ("SELECT SUM(ill) FROM t GROUP BY town", "has GROUP"),
        ("SELECT SUM(ill) FROM t JOIN u ON t.id = u.id", "has JOIN"),
    ],
)
def test_what_is_not_one_count_is_refused(text, cause):
    with pytest.raises(bl.InputError, match=f"^Row 2 of the log .*{cause}"):
        read("age > 0", text)


def test_the_answer_that_is_no_number_is_the_one_named():
    log = pd.DataFrame({"where": "age > 25", "answer": ["3.5", "NA", "#DIV/0!"]})
    with pytest.raises(bl.InputError, match="Row 3 of the log has '#DIV/0!'"):
        read_log(log, TABLE, ReadOptions(), None)


@pytest.mark.parametrize("limit", [50, slow(limits.UNSPLIT_CELLS)])
def test_a_log_may_tell_apart_more_groups_than_a_dense_matrix_holds(monkeypatch, limit):
    monkeypatch.setattr(limits, "UNSPLIT_CELLS", limit)
    count = limits.UNSPLIT_CELLS + 200
    frame = pd.DataFrame({"x": range(count), "ill": [n % 2 for n in range(count)]})
    log = pd.DataFrame({"where": [f"x = {x}" for x in frame.x], "answer": frame.ill})
    table = load_table(frame, "ill", "x", ReadOptions())
    listing = read_log(log, table, ReadOptions(), None).listing
    assert listing.asked == listing.dims == count
    assert "more may be exposed" in listing.notes[0]
