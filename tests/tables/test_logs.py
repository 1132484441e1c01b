"""Logs as systems write them mean what their bare predicates mean."""

import pandas as pd
import pytest

import bitleak as bl
from bitleak import limits
from bitleak.output.findings.sentences import sentences
from bitleak.reading.raw import ReadOptions
from bitleak.sql.logs.log import read_log
from bitleak.tables.table import load_table
from helpers import clinic_table
from marks import slow

TABLE = load_table(clinic_table(), "ill", "age,town", ReadOptions())
PEOPLE = pd.DataFrame({"age": range(12), "ill": [0, 1, 0, 0, 1, 0, 1, 1, 0, 1, 0, 1]})
UP_TO, SUMS = [f"age <= {age}" for age in PEOPLE.age], PEOPLE.ill.cumsum()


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
        ("SELECT COUNT(DISTINCT person_id) FROM t WHERE age > 25 AND ill = 1", 1),
        ("SELECT COUNT(ill = 0 OR NULL) FROM t WHERE age > 25", 0),
        ("SELECT ROUND(COALESCE(SUM(ill), 0) + laplace(2), -1) AS n FROM t WHERE age > 25", 1),
        ("""SELECT SUM(ill) FROM t WHERE NOT ("age" <= 25 OR town = 'L`Aquila')""", 1),
        ("""SELECT SUM(ill) FROM t /* ` */ WHERE NOT ("age" <= 25 OR [1] = [2])""", 1),
        ("""NOT (p."age" <= 25 OR town = 'L`Aquila') AND ill = 1""", 1),
        pytest.param(
            f"SELECT SUM(ill) FROM t WHERE {'(' * 200}-age < -25{')' * 200}", 1, id="deep"
        ),
        pytest.param(f"{'abs(' * 199}p.age{')' * 199} > 25", 1, id="deep and bare"),
    ],
)
def test_statements_and_filters_on_the_secret(text, side):
    log = read(text)
    assert log.counted.tolist() == [side]
    assert log.listing.group_of_cell.tolist() == read("age > 25").listing.group_of_cell.tolist()


def test_a_count_of_everyone_is_left_out():
    log = read("SELECT COUNT(*) FROM t WHERE age > 25", "SELECT COUNT(*) FROM t WHERE ill = 1")
    assert len(log.shown) == 1
    assert "not asking about 'ill': 1 rows" in sentences(log.listing.notes)[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("age > 25 OR ill = 1", "filters on 'ill'"),
        ("SELECT SUM(age) FROM t", "adds up 'age'"),
        ("SELECT MAX(ill) FROM t", "asks for MAX"),
        ("SELECT AVG(ill) FROM t WHERE ill = 1", "only those with the secret"),
        ("SELECT AVG(ill) + noise() FROM t", "something else"),
        ("SELECT COUNT(DISTINCT town) FROM t WHERE ill = 1", "DISTINCT"),
        ("SELECT APPROX_COUNT_DISTINCT(age) FROM t WHERE ill = 1", "DISTINCT"),
        ("SELECT SUM(DISTINCT ill) FROM t", "DISTINCT"),
        ("SELECT COUNT(*) > 5 FROM t WHERE ill = 1", "something else"),
        ("SELECT LN(COUNT(*)) FROM t WHERE ill = 1", "something else"),
        ("SELECT COUNT(*) % 2 FROM t WHERE ill = 1", "something else"),
        ("SELECT COUNT(*) + 100 FROM t WHERE ill = 1", "something else"),
        ("SELECT LEAST(COUNT(*), 1) FROM t WHERE ill = 1", "something else"),
        ("SELECT band(COUNT(*)) FROM t WHERE ill = 1", "something else"),
        ("SELECT CASE WHEN SUM(ill) > 5 THEN 1 END FROM t", "something else"),
        ("SELECT SUM(ill) FROM t TABLESAMPLE SYSTEM (10) WHERE age > 25", "TABLESAMPLE"),
        ("SELECT SUM(ill) FROM (SELECT * FROM t TABLESAMPLE (5 PERCENT)) s", "TABLESAMPLE"),
        ("SELECT SUM(ill) FROM t USING SAMPLE 10", "SAMPLE"),
        ("SELECT SUM(ill) FROM (SELECT * FROM t UNION ALL SELECT * FROM t) s", "subquery"),
        ("SELECT SUM(ill) FROM cohort(3)", "whole table"),
        pytest.param(
            f"SELECT SUM(ill) FROM t WHERE {'(' * 900}-age < 1{')' * 900}", "limit", id="deep"
        ),
        ("SELECT SUM(ill) FROM t GROUP BY town", "has GROUP"),
        ("SELECT SUM(ill) FROM t JOIN u ON t.id = u.id", "has JOIN"),
    ],
)
def test_what_is_not_one_count_is_refused(text, cause):
    with pytest.raises(bl.InputError, match=f"^Row 2 of the log .*{cause}"):
        read("age > 0", text)


def replay(wheres, answers, interface="none", table=None, **options):
    log, table = (
        pd.DataFrame({"where": wheres, "answer": answers}),
        PEOPLE if table is None else table,
    )
    return bl.replay(log, table, "ill", "age", interface=interface, **options)


@pytest.mark.parametrize(
    "total", ["AVG(ill)", "ROUND(AVG(1.0 * ill), 2)", "AVG(CASE WHEN ill = 1 THEN 1 ELSE 0 END)"]
)
def test_an_average_gives_its_sum_away(total):
    wheres = [f"SELECT {total} FROM t WHERE age <= {age}" for age in PEOPLE.age]
    found = replay(wheres, (SUMS / (PEOPLE.age + 1)).round(2))
    assert (found.exposed, len(found.warnings)) == (12, 1)
    assert "groups, in 12 rows" in found.warnings[0]


def test_a_column_is_counted_as_sql_counts_it():
    table = PEOPLE.assign(pk=range(12), ward=[1, 2] * 6, note=[None, *"abcdefghijk"])
    wheres = [f"SELECT COUNT({{}}) FROM t WHERE ill = 1 AND age <= {age}" for age in PEOPLE.age]
    assert replay([w.format("DISTINCT pk") for w in wheres], SUMS, table=table).exposed == 12
    for counted, cause in ("DISTINCT ward", "DISTINCT values"), ("note", "some have none"):
        with pytest.raises(bl.InputError, match=f"^Row 1 of the log .*{cause}"):
            replay([w.format(counted) for w in wheres], SUMS, table=table)


@pytest.mark.parametrize(
    ("mark", "missing", "warning"),
    [
        ("<3", None, ""),
        ("[REDACTED]", None, ""),
        ("2 patients or fewer", None, ""),
        (-3, None, "--missing answer=-3"),
        (-3, "answer=-3", ""),
        ("few", "answer=few", ""),
        ("*", "answer=-3", "matches no reply"),
    ],
)
def test_a_mark_is_a_withheld_answer(mark, missing, warning):
    small = SUMS.between(1, 2)
    found = replay(UP_TO, SUMS.astype(object).mask(small, mark), "hide:1-2", missing=missing)
    clean = replay(UP_TO, SUMS.mask(small), "hide:1-2")
    assert (found.suppressed, found.exposed) == (small.sum(), clean.exposed)
    assert [warning in text for text in found.warnings] == [True] * bool(warning)


def test_what_may_be_a_withheld_answer_is_named():
    small = SUMS <= 2
    assert "--missing answer=-5" in replay(UP_TO, SUMS.mask(small, -5), "gaussian:1").warnings[0]
    assert "hide:4" in " ".join(replay(UP_TO, SUMS.astype(object).mask(small, "<3")).warnings)


@pytest.mark.parametrize(
    ("text", "dialect", "named"),
    [
        ("CAST(age AS INTEGER) > 3", "sqlite", "a cast"),
        ("age / 2 = 11", None, "remainder"),
        ("town LIKE 'Z%'", "mysql", "letter case"),
        ("town LIKE 'Z%' AND age / 2 > 1", "postgres", ""),
        ("NOT town = 'a/b LIKE c' AND age / 2.0 > 1", None, ""),
    ],
)
def test_for_a_file_what_depends_on_the_dialect_is_named(text, dialect, named):
    table = load_table(clinic_table(), "ill", "age,town", ReadOptions(dialect=dialect))
    log = read_log(pd.DataFrame({"where": [text], "answer": 3}), table, ReadOptions(), None)
    assert [named in note for note in sentences(log.listing.notes)] == [True] * bool(named)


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
    assert "more may be exposed" in sentences(listing.notes)[0]
