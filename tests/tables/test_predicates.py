import sqlite3
from contextlib import closing

import duckdb
import numpy as np
import pandas as pd
import psycopg
import pytest

import bitleak as bl
from bitleak import limits
from bitleak.reading.formats.dialects import quoted_name
from bitleak.reading.raw import ReadOptions
from bitleak.sql.logs.listing import read_workload
from bitleak.sql.logs.log import read_log
from bitleak.sql.predicates.writing import PredicateWriter
from bitleak.tables.table import load_table


@pytest.fixture
def audit(clinic, tmp_path):
    def run(*lines, table=clinic, known="age,town", **options):
        (tmp_path / "q.sql").write_text("\n".join(lines), encoding="utf-8")
        return bl.audit(
            table,
            "ill",
            known,
            "gaussian:0.5",
            3000,
            answers="bit",
            workload=tmp_path / "q.sql",
            **options,
        )

    return run


def test_the_subspace_is_what_the_predicates_span(audit):
    lines = "-- towns", "town = 'Zürich';", "", "WHERE town <> 'Zürich' -- the rest", "age > 0"
    result = audit(*lines)
    assert (result.cells, result.dims, result.exposed) == (45, 2, 0)
    assert result.final_error < 0.1


def test_a_difference_of_two_predicates_exposes_the_one_between(audit):
    result = audit("town = 'Zürich' AND age >= 25", "town = 'Zürich' AND age > 25", "age > 99")
    assert result.exposed == result.confident == 1
    assert "1 of the predicates select nobody" in result.warnings[0]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("age >", "cannot be evaluated"),
        ("ill = 1", "'ill' is not one of the known columns"),
        ("agee > 3", "Did you mean 'age'"),
        ("age + 1", "true or false"),
        ("town = 'x", "unmatched bracket or quote"),
        ("age > 1) OR (age < 1", "unmatched bracket or quote"),
        ("age > 1; DROP TABLE cells", "semicolon"),
        ("age IN (SELECT 1 FROM read_csv('q.sql'))", "cannot use SELECT"),
        ("age IN (FROM 'q.sql')", "cannot use FROM"),
        ("random() < 0.5", "cannot use RANDOM"),
        ("count(*) > 3", "cannot be evaluated"),
        ("(" * 201 + "age > 1" + ")" * 201, "limit of 200"),
        ("age > 1 OR " * 100_000 + "true", "limit of 1,000,000"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_line_is_reported_with_its_number(audit, line, cause):
    with pytest.raises(bl.InputError, match=r"^Line 3 of") as raised:
        audit("age > 30", "", line, "age < 25")
    assert cause in str(raised.value)


def test_the_engine_itself_cannot_reach_files(audit, clinic_csv):
    with pytest.raises(bl.InputError, match="disabled"):
        audit(f"EXISTS (TABLE '{clinic_csv}')")


def test_sql_words_inside_quotes_are_only_text(audit):
    assert audit("town <> 'select (; -- '' random()'").dims == 1


def test_a_predicate_may_not_split_a_bin(audit):
    assert audit("age >= 25", bins={"age": 5}).dims == 1
    with pytest.raises(bl.InputError, match="--bin puts together"):
        audit("age >= 26", bins={"age": 5})


def test_any_number_of_groups_can_be_told_apart(tmp_path):
    table = pd.DataFrame({"id": range(limits.UNSPLIT_CELLS + 1)}).assign(ill=lambda t: t.id % 2)
    lines = [f"(id >> {bit}) % 2 = 1" for bit in range(13)]
    (tmp_path / "q.sql").write_text("\n".join([*lines, "id % 2 = 0", "id >= 0"]))
    listing = read_workload(tmp_path / "q.sql", None, load_table(table, "ill", "id", ReadOptions()))
    assert (listing.asked, listing.dims) == (len(table), 14)


def test_a_log_says_which_side_each_row_counts(clinic):
    table = load_table(clinic, "ill", "age", ReadOptions())
    wheres = ["age > 25", "age > 25 AND ill = 0", "ill = 1 AND age > 25", "age > 25"]
    log = pd.DataFrame({"where": wheres, "answer": 3, "value": [1, None, None, 0]})
    read = read_log(log, table, ReadOptions(), None)
    assert read.counted.tolist() == [1, 0, 1, 0]
    assert read.listing.dims == 1


@pytest.fixture(params=["sqlite", "duckdb", "postgres"])
def database(request):
    connect = {
        "sqlite": lambda: sqlite3.connect(":memory:"),
        "duckdb": duckdb.connect,
        "postgres": lambda: psycopg.connect(request.getfixturevalue("postgres")),
    }
    with closing(connect[request.param]()) as connection:
        yield connection, "%s" if request.param == "postgres" else "?"


def test_written_predicates_select_the_right_rows_everywhere(database):
    rng, (connection, mark) = np.random.default_rng(0), database
    texts = ["O'Hara", 'say "hi"', "'); DROP TABLE t; --", "back\\slash", "100%?", "Åse ", None]
    rows = [
        (i, texts[rng.integers(7)], int(rng.integers(1500)), rng.choice([0.1, 1 / 3, -2e-9, None]))
        for i in range(4000)
    ]
    names = ['na"me; --', "Âge (années)", "select"]
    frame = pd.DataFrame(rows, columns=["id", *names]).assign(ill=lambda t: t.id % 2)
    cells = load_table(frame, "ill", names, ReadOptions()).cells
    kinds = zip(map(quoted_name, names), ("text", "int", "float8"), strict=True)
    connection.execute(f"CREATE TEMP TABLE t (id int, {', '.join(map(' '.join, kinds))})")
    values = ", ".join([f"({', '.join([mark] * 4)})"] * len(rows))
    connection.execute(f"INSERT INTO t VALUES {values}", [value for row in rows for value in row])
    for share in 0.001, 0.5:
        chosen = rng.random(len(cells.sizes)) < share
        where = PredicateWriter(cells.columns)(np.flatnonzero(chosen))
        found = connection.execute(f"SELECT id FROM t WHERE {where} ORDER BY id").fetchall()
        assert [row[0] for row in found] == np.flatnonzero(chosen[cells.of_record]).tolist()
    for _ in range(30):
        terms, meets = [], np.ones(len(cells.sizes), bool)
        for at in np.flatnonzero(rng.random(3) < 0.6):
            column, how = cells.columns[at], rng.choice(["in", "=", "<>", "between"])
            low, high = sorted(rng.integers(len(column.levels), size=2))
            codes = {"in": [low, high], "between": range(low, high + 1)}.get(how, [high])
            terms.append((at, how, codes))
            meets &= np.isin(column.codes, codes) != (how == "<>")
        where = PredicateWriter(cells.columns).conjunction(terms)
        found = connection.execute(f"SELECT id FROM t WHERE {where} ORDER BY id").fetchall()
        assert [row[0] for row in found] == np.flatnonzero(meets[cells.of_record]).tolist()
