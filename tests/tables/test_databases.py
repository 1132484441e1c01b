"""Where one database holds the table and answers, predicates select the rows that are meant."""

import sqlite3
from contextlib import closing, contextmanager
from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace

import duckdb
import numpy as np
import pandas as pd
import psycopg
import pymysql
import pytest
import sqlalchemy

import bitleak as bl
from bitleak import limits
from bitleak.auditing.rehearsal import rehearse
from bitleak.output.findings.sentences import sentences
from bitleak.reading.formats.dialects import literal, quoted_name
from bitleak.reading.formats.sources import open_source
from bitleak.reading.raw import ReadOptions
from bitleak.sql.logs.log import read_log
from bitleak.sql.logs.vetting import vetted
from bitleak.sql.predicates.writing import PredicateWriter
from bitleak.tables.table import load_table

PEOPLE = range(40)
MONTHS = [date(2020 + n // 12, n % 12 + 1, 1) for n in PEOPLE]
EVERY = "sqlite duckdb postgres mysql"


@pytest.fixture
def open_database(request, tmp_path):
    """Fill the table `people`, with an id, the secret `ill` and one column of any type."""

    def address(dialect):
        if dialect in ("sqlite", "duckdb"):
            connect = sqlite3.connect if dialect == "sqlite" else duckdb.connect
            return f"{dialect}:///{tmp_path}/{dialect}", connect(tmp_path / dialect)
        if dialect == "postgres":
            url = request.getfixturevalue("postgres") + "?options=-ctimezone%3DPacific/Auckland"
            return url, psycopg.connect(url)
        url = request.getfixturevalue("mariadb")
        port = sqlalchemy.make_url(url).port
        return url, pymysql.connect(host="127.0.0.1", port=port, user="ada", database="clinic")

    @contextmanager
    def opened(dialect, kind, values, name="x"):
        url, connection = address(dialect)
        with closing(connection):
            cursor = connection.cursor()
            cursor.execute("DROP TABLE IF EXISTS people")
            column = f"{quoted_name(name, dialect)} {kind}"
            cursor.execute(f"CREATE TABLE people (id int PRIMARY KEY, ill int, {column})")
            texts = ("NULL" if v is None else literal(v, dialect) for v in values)
            rows = (f"({n}, {n * n % 7 % 2}, {text})" for n, text in enumerate(texts))
            cursor.execute(f"INSERT INTO people VALUES {', '.join(rows)}")
            connection.commit()

            def select(what, where):
                cursor.execute(f"SELECT {what} FROM people WHERE {where} ORDER BY 1")
                return [row[0] for row in cursor.fetchall()]

            def ask(where):
                return select("coalesce(sum(ill), 0)", where)[0]

            yield SimpleNamespace(url=url, select=select, ask=ask)

    return opened


def moments(shift):
    return [datetime(m.year, m.month, 1, tzinfo=UTC) + timedelta(minutes=shift) for m in MONTHS]


TEXTS = ["O'Hara", 'say "hi"', "'); DROP TABLE t; --", "back\\slash", "100%?", ":x", "Åse", "ase"]
#: For each case: its databases, the column's type, 40 values in 40 cells, and their --bin.
COLUMNS = {
    "whole numbers": (EVERY, "int", [*range(-3, 36), None], None),
    "real": ("sqlite duckdb postgres", "real", [1.1 + n / 10 for n in PEOPLE], None),
    "float": ("mysql", "float", [1.1234567 + n / 10 for n in PEOPLE], None),
    "real, binned": ("duckdb postgres", "real", [f"{n / 10:.1f}" for n in PEOPLE], 0.1),
    "float, binned": ("mysql", "float", [f"{n / 10:.1f}" for n in PEOPLE], 0.1),
    "double": (EVERY, "double precision", [n / 3 for n in PEOPLE], None),
    "20 digits": (
        "duckdb postgres mysql",
        "decimal(30, 20)",
        [f"0.123456789012345600{n:02}" for n in PEOPLE],
        None,
    ),
    "long ids": ("duckdb postgres mysql", "decimal(20)", [10**19 + n for n in PEOPLE], None),
    "dates": (EVERY, "date", [*MONTHS[1:], None], "month"),
    "times": ("mysql", "datetime", [f"{m} 23:30:00" for m in MONTHS], "month"),
    "zones": ("duckdb postgres", "timestamptz", moments(30), None),
    "zones, early": ("duckdb postgres", "timestamptz", moments(30), "month"),
    "zones, late": ("duckdb postgres", "timestamptz", moments(-30), "month"),
    "dates as text": (EVERY, "text", [f"{m:%m}/25/{m:%Y}" for m in MONTHS], "month"),
    "ISO dates as text": (EVERY, "text", [f"{m}T10:00:00" for m in MONTHS], "month"),
    "numbers as text": (EVERY, "text", [str(5 * n + 1) for n in PEOPLE], 5),
    "padded numbers": (EVERY, "char(6)", [f"{5 * n:03}" for n in PEOPLE], 5),
    "awkward text": (
        EVERY,
        "varchar(30)",
        [*TEXTS, "ASE", None, *map("n{}".format, range(30))],
        None,
    ),
}
CASES = [(name, dialect) for name, case in COLUMNS.items() for dialect in case[0].split()]


@pytest.mark.parametrize(("case", "dialect"), CASES)
def test_predicates_select_the_rows_of_their_cells(open_database, case, dialect):
    _, kind, values, width = COLUMNS[case]
    rng, name = np.random.default_rng(0), ' a "b" %'
    with open_database(dialect, kind, values, name) as database:
        options, bins = ReadOptions(db_table="people"), width and {name: width}
        table = load_table(database.url, "ill", [name], options, bins=bins)
        rehearse(table)
        cells, writer = table.cells, PredicateWriter(table.cells.columns)
        assert len(cells.sizes) == 40
        ids, some = table.rows - 1, np.flatnonzero(rng.random(40) < 0.5)
        wheres = [(writer(some), some), (writer.conjunction([(0, "<>", [7])]), np.r_[:7, 8:40])]
        wheres.append((writer.conjunction([(0, "between", range(3, 30))]), np.r_[3:30]))
        for where, meant in wheres:
            assert database.select("id", where) == ids[np.isin(cells.of_record, meant)].tolist()


@pytest.mark.parametrize(
    ("case", "dialect"),
    [
        ("dates as text", "sqlite"),
        ("real", "duckdb"),
        ("zones, late", "postgres"),
        ("awkward text", "mysql"),
    ],
)
def test_a_live_audit_exposes_everyone_and_its_log_replays(open_database, case, dialect, tmp_path):
    _, kind, values, width = COLUMNS[case]
    with open_database(dialect, kind, values) as database:
        table = database.url, "ill", "x", "none"
        options = {"db_table": "people", "bins": width and {"x": width}, "where": "id >= 0"}
        log = tmp_path / "log.csv"
        asking = {"workload": "subsets", "answers": "value", "oracle": database.ask}
        assert bl.audit(*table, 80, log_out=log, **asking, **options).exposed == 40
        assert bl.replay(log, *table, **options).exposed == 40


def logged(database, wheres, **options):
    """The ids that each row of a log selects, and the warnings."""
    table = load_table(database.url, "ill", "x", ReadOptions(db_table="people", **options))
    log = pd.DataFrame({"where": wheres, "answer": 1})
    listing = read_log(log, table, ReadOptions(), None).listing
    groups = listing.group_of_cell[table.cells.of_record]
    masks = np.unpackbits(listing.packed, axis=1, count=listing.asked + 1)[:, groups]
    return [(table.rows[mask > 0] - 1).tolist() for mask in masks], list(sentences(listing.notes))


WORDS = [f"{'aAb'[n % 3]}{n // 3}" for n in PEOPLE]
TENTHS = [n * 0.7 for n in PEOPLE]


@pytest.mark.parametrize(
    ("dialects", "kind", "values", "wheres"),
    [
        ("sqlite duckdb postgres", "float8", TENTHS, ["CAST(x AS INTEGER) <= 4", "x > 3"]),
        ("sqlite", "real", TENTHS, ["CAST(x AS NUMERIC) / 2 < 3.3", "x > '20'", "[x] % 2 = 1"]),
        (EVERY, "int", [*PEOPLE[1:], None], ["x / 4 = 2", "NOT x % 3 = 1", "x NOT IN (1, 2)"]),
        (EVERY, "varchar(9)", WORDS, ["x LIKE 'a1%'", "x IN ('a1', 'b:2')", "x > 'a5'", "1 = 1"]),
        ("sqlite duckdb", "text COLLATE NOCASE", WORDS, ["x = 'a1'", "x GLOB '*1'"]),
        ("sqlite", "text", WORDS, ['x = "a1"']),
        ("sqlite", "text", PEOPLE, ["x > 25", "x BETWEEN 1 AND 2"]),
        ("postgres", "text", WORDS, ["x ~ '1'"]),
        ("postgres duckdb", "timestamptz", moments(-30), ["extract(month FROM x) = 1"]),
    ],
)
def test_a_log_selects_what_its_database_did(open_database, dialects, kind, values, wheres):
    for dialect in dialects.split():
        with open_database(dialect, kind, values) as database:
            meant = [database.select("id", where) for where in wheres]
            sums = [f"SELECT SUM(p.ill) FROM people p WHERE {w} LIMIT 1" for w in wheres]
            counts = [
                f"({where.replace('x', 'p.x', where[0] == 'x')}) AND ill = 0" for where in wheres
            ]
            assert logged(database, wheres) == (meant, []), dialect
            assert logged(database, sums + counts) == (2 * meant, []), dialect


def test_a_cast_is_replayed_as_sqlite_made_it(open_database):
    with open_database("sqlite", "real", [n + 0.2 + n % 2 / 2 for n in PEOPLE]) as database:
        wheres = [f"CAST(x AS INTEGER) <= {n}" for n in PEOPLE]
        log = pd.DataFrame({"where": wheres, "answer": map(database.ask, wheres)})
        found = bl.replay(log, database.url, "ill", "x", "none")
        assert (found.exposed, found.warnings) == (40, ())


def test_a_log_that_its_database_cannot_have_answered_is_still_read(open_database):
    with open_database("sqlite", "text", WORDS) as database:
        selected, notes = logged(database, ["x ILIKE 'A1'"])
        assert (selected, "DuckDB's rules" in notes[0]) == ([[3, 4]], True)
        assert logged(database, ["x ILIKE 'A1'"], dialect="duckdb") == ([[3, 4]], [])
        for where, cause in ('"id" > 3', "known columns"), ('"y" > 3', "known columns"):
            with pytest.raises(bl.InputError, match=cause):
                logged(database, [where])


def test_a_log_that_splits_what_was_read_as_one_says_so(open_database):
    with open_database("sqlite", "int", [-9, -9, None, *PEOPLE[3:]]) as database:
        selected, notes = logged(database, ["x < 4"], missing="-9")
        assert (selected, "read as one" in notes[0]) == ([[0, 1, 2, 3]], True)


@pytest.mark.parametrize(
    ("dialect", "text"),
    [
        ("postgres", "own_function(x) = 1"),
        ("postgres", "(x).own_function = 1"),
        ("postgres", "x = 1) OR (x = 2"),
        ("mysql", "x = 1 /*! OR 1 */"),
        ("mysql", "x = @own"),
        ("sqlite", "x IN others"),
        ("duckdb", "EXISTS (TABLE others)"),
        ("duckdb", "x IN (FROM others)"),
    ],
)
def test_only_tests_of_a_rows_own_values_are_sent(dialect, text):
    assert vetted("abs(p.x) = 1", dialect, {"x"}) == ("(abs(x) = 1)", {"x"})
    assert vetted(text, dialect, {"x"}) is None


@pytest.mark.parametrize("dialect", EVERY.split())
def test_a_log_is_evaluated_read_only_and_not_for_ever(open_database, dialect, monkeypatch):
    asks = {
        "sqlite": "(SELECT query_only FROM pragma_query_only)",
        "postgres": "current_setting('transaction_read_only') = 'on'",
    }
    with open_database(dialect, "int", PEOPLE) as database:
        probe = open_source(database.url, [], ReadOptions(db_table="people")).database.probe
        if dialect in asks:
            assert next(probe([0], [asks[dialect]], "people"))[1]
        monkeypatch.setattr(limits, "PREDICATE_SECONDS", 0.05)
        endless = ", ".join(f"people p{n}" for n in range(9))
        total = " + ".join(f"p{n}.x" for n in range(9))
        with pytest.raises(bl.InputError, match=r"(?i)interrupt|timeout"):
            list(probe([0], ["1"], f"(SELECT SUM({total}) AS id FROM {endless}) AS slow"))


def test_a_file_can_name_the_dialect(open_database):
    with open_database("mysql", "int", PEOPLE) as database:
        table = pd.DataFrame({"x": PEOPLE, "ill": [n * n % 7 % 2 for n in PEOPLE]})
        options = {"answers": "value", "oracle": database.ask, "where": '"x" >= 1'}
        assert bl.audit(table, "ill", "x", "none", 80, dialect="MariaDB", **options).exposed == 39


@pytest.mark.parametrize(
    ("dialect", "kind", "options", "cause"),
    [
        ("sqlite", "text COLLATE NOCASE", {}, "column 'x' selects other rows"),
        ("sqlite", "text", {"where": "x LIKE 'a%'"}, "--where selects other rows"),
        ("postgres", "json", {}, "column 'x' fails in the table's database"),
    ],
)
def test_wrong_rows_stop_the_run_before_any_call(open_database, dialect, kind, options, cause):
    values = [f"{'aA'[n % 2]}{n // 2}" if "text" in kind else str(n) for n in PEOPLE]
    with open_database(dialect, kind, values) as database:
        options = options | {"db_table": "people", "answers": "value", "oracle": pytest.fail}
        with pytest.raises(bl.InputError, match=cause):
            bl.audit(database.url, "ill", "x", "none", **options)
