"""Any input gives a result or an InputError. FUZZ_ROUNDS=20000 makes a long run of this."""

import gzip
import io
import os
import random
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from bitleak.interfaces.exchange import Queries
from bitleak.reading.dates import as_moment, plainly
from bitleak.reading.raw import ReadOptions
from bitleak.reading.values import as_loose_number
from bitleak.sql.logs.listing import read_workload
from bitleak.sql.logs.log import read_log
from bitleak.sql.predicates.checking import checked
from bitleak.sql.predicates.engine import evaluate
from bitleak.sql.predicates.writing import PredicateWriter
from bitleak.store.journal import Journal
from bitleak.tables.table import load_table
from helpers import clinic_table, described

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "150"))
VALUES = (
    *("", " ", "NA", "-9", "Refused", "#N/A", "Total", "Yes", "1", "0", "08", "> 89", "<0.5", "٣"),
    *("1,234", "1.10", "1.1", "1e999", "1e299", "1e-320", "-0", "inf", "9" * 400, "9" * 25, "²"),
    *("01nov2014", "1/2/03", "31.12.9999", "0001-01-01T00:00+14:00", "2024-02-30", "20240305"),
    *("2024-03-05 10:30Z", "9999-12-31 23:59-12", "true", "\ufeff", "Source: a, b", "İ", "."),
)
SIGNS = (*"\"'`()[]{},;|\t\n\r\\#%*:=<>-+/?$ \0é", "--", "/*", "null", "[" * 300, "9" * 5000)
WORDS = " AND ", " OR ", " NOT ", " IN ", " IS ", "SELECT ", " WHERE ", "ill", "age", "seen", "::"
PREDICATES = (
    "age BETWEEN 22 AND 30 AND (town = 'O''Fallon' OR seen >= '2024-03-10')",
    "\"age\" NOT IN (21, 22.5) OR `town` <> 'Zürich' -- note",
    "lower(town) LIKE '%u%' AND year(seen) = 2024 AND ill = 0",
    "SELECT COUNT(*) FROM (SELECT * FROM t WHERE t.age > 25) AS s WHERE ill = 1;",
    "SELECT SUM(CASE WHEN ill = 1 THEN 1 ELSE 0 END) FROM [t] WHERE [age] < 30",
)


@pytest.fixture
def rng():
    return random.Random(int(os.environ.get("FUZZ_SEED", "0")))


def mutated(rng, text, pieces=SIGNS + VALUES):
    """With a few stretches cut out, doubled or replaced. It takes text or bytes."""
    for _ in range(rng.choice([0, 1, 1, 2, 5])):
        start = rng.randrange(len(text) + 1)
        end = start + rng.choice([0, 1, 1, 3, 20, len(text)][: rng.choice([5, 5, 6])])
        piece = rng.choice(pieces)
        if isinstance(text, bytes):
            piece = rng.choice([piece.encode(), rng.randbytes(end - start)])
        text = (
            text[:start] + rng.choice([piece, piece, piece[:0], 2 * text[start:end]]) + text[end:]
        )
    return text


def accepted(read, inputs):
    """The share of the inputs that give a result. Any error but an InputError fails the test."""
    results = []
    for given in inputs:
        try:
            read(given)
            results.append(True)
        except bl.InputError:
            results.append(False)
        except BaseException as error:
            error.add_note(f"The input: {given!r:.2000}")
            raise
    return np.mean(results)


def zipped(data):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("table.csv"), data)
    return file.getvalue()


def test_tables(rng, tmp_path):
    table = clinic_table()[:12]
    texts = [table.to_csv(index=False, sep=mark) for mark in ",; "]
    texts += [table.to_string(), table.to_json(orient="records", lines=True)]
    files = [text.encode() for text in texts]
    files += [texts[0].encode("utf-16"), gzip.compress(files[0], mtime=0), zipped(files[0])]

    def read(data):
        (tmp_path / "table").write_bytes(data)
        options = ReadOptions(names=rng.choice([None] * 5 + ["age,town,weight,seen,ill"]))
        load_table(tmp_path / "table", "ill", "age,town,weight,seen", options)

    assert 0 < accepted(read, (mutated(rng, rng.choice(files)) for _ in range(3 * ROUNDS))) < 1


def test_columns_of_odd_values(rng):
    def case():
        few = {name: rng.sample(VALUES, rng.randint(1, 4)) for name in ("x", "n", "ill")}
        few["ill"] = rng.choice([few["ill"], ["0", "1"], ["0", "1", few["ill"][0]]])
        columns = {name: rng.choices(values, k=8) for name, values in few.items()}
        flags = {"missing": rng.choice(VALUES), "person": "n", "frequency": "n", "dates": "mdy"}
        flags |= {"decimal": ",", "dialect": rng.choice(["mysql", "sqlite"])}
        options = ReadOptions(**dict(rng.sample(sorted(flags.items()), rng.randint(0, 2))))
        bins = rng.choice([None, None, {"x": 10}, {"x": 1e-9}, {"x": "month"}])
        where = rng.choice([None] * 6 + ["x > 0", "x < '2020-01-01'"])
        return columns, rng.choice(["ill", f"ill={few['ill'][0]}"]), options, bins, where

    def read(given):
        columns, secret, options, bins, where = given
        cells = load_table(
            pd.DataFrame(columns), secret, "x", options, bins=bins, where=where
        ).cells
        writer = PredicateWriter(cells.columns)
        assert writer.conjunction([(0, "between", range(len(cells.sizes)))])

    assert 0 < accepted(read, (case() for _ in range(3 * ROUNDS))) < 1


def test_dates_and_numbers(rng):
    for text in (mutated(rng, rng.choice(VALUES)) for _ in range(20 * ROUNDS)):
        number = as_loose_number(text, rng.choice(".,"))
        assert number is None or abs(number) <= 1e300
        moment = as_moment(plainly(text), rng.choice(["dmy", "mdy", "ymd"]))
        assert moment is None or as_moment(moment.isoformat()) == moment


def test_predicates_and_statements(rng, tmp_path):
    tables = [
        load_table(clinic_table(), "ill", "age,town,seen", ReadOptions(dialect=dialect))
        for dialect in (None, "mysql", "postgresql")
    ]

    def read(text):
        with suppress(bl.InputError):
            (tmp_path / "q.sql").write_text(text, encoding="utf-8")
            read_workload(tmp_path / "q.sql", None, rng.choice(tables))
        log = pd.DataFrame({"where": [text], "answer": [1]})
        read_log(log, rng.choice(tables), ReadOptions(), None)

    texts = (mutated(rng, rng.choice(PREDICATES), SIGNS + WORDS) for _ in range(ROUNDS // 2))
    assert 0 < accepted(read, texts) < 1


def test_plain_predicates_select_what_duckdb_does(rng):
    table = clinic_table()
    table = table.mask(np.random.default_rng(0).random(table.shape) < 0.1).assign(ill=table.ill)
    cells = load_table(table, "ill", "age,town,weight,seen", ReadOptions()).cells
    literals = {
        "age": ["19", "25", "25.5", "-1", "3e1"],
        "weight": ["60.5", "61.25", "75"],
        "town": ["'Zürich'", "'O''Fallon'", "'a'", "''"],
        "seen": ["'2024-03-10'", "'2024-03-12 00:00:00'", "'2025-01-01'"],
    }
    forms = "= {}", "<> {}", "< {}", "<= {}", "> {}", ">= {}", "IN ({}, {})", "NOT IN ({}, {})"
    forms += "BETWEEN {} AND {}", "IS NULL", "is not null"

    def predicate(depth):
        if not depth:
            name = rng.choice(sorted(literals))
            return f"{name} {rng.choice(forms).format(*rng.choices(literals[name], k=2))}"
        joined = rng.choice([" AND ", " or "]).join(predicate(rng.randrange(depth)) for _ in "ab")
        return rng.choice(["({})", "{}"]).format(joined)

    texts = [predicate(4) for _ in range(ROUNDS)]
    plain, by_duckdb = (
        np.concatenate(list(evaluate([checked("", form.format(t)) for t in texts], cells, "", [])))
        for form in ("{}", "coalesce({}, false)")
    )
    np.testing.assert_array_equal(plain, by_duckdb)


def test_step_lists(rng):
    lists = "hide:1-10 round:5 rounded-gaussian:6.5,10 sticky", "zero:3 laplace:2", "shrine"
    lists += "random-round:5 discrete-uniform:2", "uniform:1 'hide:9'"
    pieces = tuple(piece for piece in SIGNS + VALUES if piece != "/")
    texts = (mutated(rng, rng.choice(lists), pieces) for _ in range(3 * ROUNDS))
    assert 0 < accepted(lambda text: str(described(text)), texts) < 1


def test_journals(rng, tmp_path):
    query = Queries(np.arange(9), np.ones((1, 9)), np.array([-1]), np.array([1]), np.array([0.5]))
    journal = Journal(tmp_path / "run", False, np.arange(9))
    with journal.recording():
        for call, reply in enumerate([3.5, None, -np.inf]):
            journal.record(call, query, reply)
    whole = (tmp_path / "run.journal").read_bytes()

    def read(data):
        (tmp_path / "run.journal").write_bytes(data)
        journal = Journal(tmp_path / "run", True, np.arange(9))
        for call in filter(journal.__contains__, range(3)):
            journal.recall(call)

    assert 0 < accepted(read, (mutated(rng, whole) for _ in range(3 * ROUNDS))) < 1
