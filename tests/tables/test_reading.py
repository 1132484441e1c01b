"""The same table, as people have it, gives the same result."""

import gzip
import sqlite3

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sqlalchemy

import bitleak as bl
from bitleak import limits
from bitleak.reading.formats.text import encoding_of
from bitleak.reading.raw import ReadOptions
from bitleak.tables.rows import read_rows
from helpers import CLINIC_FLAGS, clinic_table

KNOWN = "town,weight,seen"


def scores(table, secret="ill", known=KNOWN, **options):
    result = bl.audit(
        table, secret, known, "gaussian:1", 60, answers="bit", workload="ranges", **options
    )
    return result.to_dict() | {"warnings": None}


@pytest.fixture(scope="module")
def clean():
    return scores(clinic_table())


def csv(table, encoding="utf-8", **options):
    return table.to_csv(index=False, **options).encode(encoding)


def dated(table, pattern):
    return table.assign(seen=pd.to_datetime(table.seen).dt.strftime(pattern))


FILES = {
    "plain": csv,
    "byte-order mark": lambda t: csv(t, "utf-8-sig"),
    "UTF-16 with tabs": lambda t: csv(t, "utf-16", sep="\t"),
    "cp1252": lambda t: csv(t, "cp1252"),
    "CRLF": lambda t: csv(t, lineterminator="\r\n"),
    "decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "title rows": lambda t: b"Patients, March\nExported by the clinic\n\n" + csv(t),
    "empty rows": lambda t: csv(t).replace(b"\n", b"\n\n,,,,\n"),
    "stray spaces": lambda t: csv(t).replace(b",", b" , "),
    "letter case": lambda t: csv(t.rename(columns=str.upper)),
    "day first": lambda t: csv(dated(t, "%d/%m/%Y")),
    "month first": lambda t: csv(dated(t, "%m/%d/%y")),
    "month names": lambda t: csv(dated(t, "%d %b %Y")),
    "Yes and No": lambda t: csv(t.assign(ill=t.ill.map({1: "Yes", 0: "No"}))),
    "true and false": lambda t: csv(t.assign(ill=t.ill.map({1: "true", 0: "FALSE"}))),
    "1.0": lambda t: csv(t.assign(ill=t.ill * 1.0)),
    "shuffled": lambda t: csv(t.sample(frac=1, random_state=0)),
    "gzip": lambda t: gzip.compress(csv(t)),
    "JSON Lines": lambda t: t.to_json(orient="records", lines=True).encode(),
    "Parquet": lambda t: t.assign(seen=pd.to_datetime(t.seen)).to_parquet(),
}


@pytest.mark.parametrize("form", FILES)
def test_files(form, clinic, clean, tmp_path):
    (tmp_path / "table").write_bytes(FILES[form](clinic))
    assert scores(tmp_path / "table") == clean


@pytest.mark.parametrize("value", ["€", "ÉÈ", "naïve", "†", "<5", "coding: cp1252 é"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_odd_signs_do_not_change_the_encoding(value, encoding):
    for rows in 1, 2, 500:
        text = "Âge\tn\t%\n" + f"4\t{value}\t0\n" * rows
        data = text.encode(encoding)
        assert data.decode(encoding_of(data, None, [])) == text


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table, lambda t: pl.from_pandas(t).lazy()])
def test_frames(convert, clinic, clean):
    assert scores(convert(clinic)) == clean


def test_workbooks(clinic, clean, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"note": ["read me"]}).to_excel(book, sheet_name="Cover")
        typed = clinic.assign(seen=pd.to_datetime(clinic.seen))
        typed.to_excel(book, sheet_name="Data", startrow=2, index=False)
    assert scores(path) == clean
    with pd.ExcelWriter(path, mode="a") as book:
        clinic[:20].to_excel(book, sheet_name="Draft", index=False)
    with pytest.raises(bl.InputError, match="--sheet"):
        scores(path)
    assert scores(path, sheet="data") == clean


def test_sqlite(clinic, clean, tmp_path):
    with sqlite3.connect(tmp_path / "db") as connection:
        clinic.to_sql("patients", connection, index=False)
    assert scores(f"sqlite:///{tmp_path}/db") == clean
    with pytest.raises(bl.InputError, match="no SQLite database"):
        scores(f"sqlite:///{tmp_path}/typo")
    assert not (tmp_path / "typo").exists()


def test_postgres_and_its_password(postgres, clinic, clean, cli, tmp_path):
    engine = sqlalchemy.create_engine(postgres.replace(":", "+psycopg:", 1))
    clinic.to_sql("patients", engine, index=False)
    engine.dispose()
    assert scores(postgres, db_table="patients") == clean
    table, report = ("--db-table", "patients"), tmp_path / "report.html"
    runs = (
        cli("audit", postgres, *table, *CLINIC_FLAGS, "--queries", 50, "--report", report),
        cli("audit", postgres, *table),
        cli("audit", postgres.replace("secret", "wrong"), *table, *CLINIC_FLAGS),
        cli("audit", "table.csv", postgres),
    )
    assert [run.status for run in runs] == [0, 2, 2, 2]
    for text in report.read_text(), *(run.out + run.err for run in runs[1:]):
        assert "ada:***@" in text
        assert "hunter2" not in text


def test_finding_many_columns_takes_linear_work(monkeypatch):
    names, calls = [f"c{n}" for n in range(200)], []
    monkeypatch.setattr("bitleak.reading.raw.folded", lambda name: calls.append(name) or name)
    frame = pd.DataFrame([[0] * 201, [1] * 201], columns=[*names, "ill"])
    assert len(read_rows(frame, ["ill"], names, ReadOptions()).known) == 200
    assert len(calls) < 10 * len(names)


def test_odd_names(clinic, clean):
    renamed = clinic.rename(columns={"weight": "Poids (kg, à jeun)", "ill": 'Âgé "=" malade'})
    assert scores(renamed, 'âgé "=" malade', "town,poids (kg, à jeun),seen") == clean


@pytest.mark.parametrize(
    ("values", "flag", "options"),
    [
        (["01/02/2024", "02/01/2024"], "--dates", {"dates": "mdy"}),
        (['"1,234"', '"2,500"'], "--decimal", {"decimal": ","}),
    ],
)
def test_what_is_ambiguous_names_its_flag(values, flag, options, tmp_path):
    (path := tmp_path / "t.csv").write_text(f"x,ill\n{values[0]},0\n{values[1]},1\n")
    with pytest.raises(bl.InputError, match=flag):
        scores(path, known="x")
    assert scores(path, known="x", **options)["cells"] == 2


def test_missing_values():
    table = pd.DataFrame({"age": [30, None, None, 40, 50], "ill": [0, 1, 1, None, 1]})
    result = bl.audit(table, "ill", "age", "none", 100, answers="bit")
    assert (result.records, result.cells, result.alone, result.exposed) == (4, 3, 2, 4)
    assert "no secret: 1 of the rows" in result.warnings[0]


def test_subgroups_and_bins(clinic):
    assert scores(clinic, where="age >= 30") == scores(clinic[clinic.age >= 30])
    coarse = clinic.assign(age=clinic.age // 5 * 5)
    assert scores(clinic, known="age", bins={"age": 5}) == scores(coarse, known="age")
    assert scores(clinic, known="seen", bins={"seen": "month"})["cells"] == 1


def test_one_value_of_a_category(clinic, clean):
    named = clinic.assign(
        ill=[["flu", "cold"][i % 2] if not v else "HIV" for i, v in clinic.ill.items()]
    )
    assert scores(named, "ill=hiv") == clean
    assert (
        scores(named.assign(ill=named.ill.replace("HIV", "AIDS, late")), "ill=aids, late") == clean
    )
    split = named.assign(ill=named.ill.mask((named.ill == "HIV") & (named.age > 27), "AIDS, late"))
    assert scores(split, "ill=AIDS, late,hiv") == clean
    with pytest.raises(bl.InputError, match=r"No record has ill = 'flue'\. Did you mean 'flu'"):
        scores(named, "ill=HIV,flue")


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("", "", "empty"),
        ("age,ill\n", "", "empty"),
        ("age,ill\n1,0\n2,0\n", "", "constant"),
        ("age,ill\n1,0\n2,1\n", "--known age,ill", "cannot also be one of the known"),
        ("age,ill\n1,0\n2,1\n", "--known aeg", "Did you mean 'age'"),
        ("age,ill\n1,0\n2,1,7\n", "", "Line 3 has 3 fields"),
        ('age,ill\n"1,0\n2,1\n', "", "Line 2 has a quotation mark"),
        ("age,ill,ill\n1,0,1\n", "", "2 columns are named"),
        ("age,ill\n1,0\n2,7\n", "--bounds -5,5", "outside --bounds -5,5"),
        ("age,ill\n1,0\n2,1\n", "--where age>9", "No row"),
        ("age,ill\n1,0\n2,1\n", "--bin age=0", "positive width"),
    ],
)
def test_clear_errors(text, flags, cause, cli, tmp_path):
    (path := tmp_path / "t.csv").write_text(text)
    run = cli(
        "audit", path, "--secret", "ill", "--known", "age", "--interface", "none", *flags.split()
    )
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err


def test_the_limit_holds_for_what_a_file_unpacks_to(clinic, tmp_path, monkeypatch):
    (path := tmp_path / "t.gz").write_bytes(gzip.compress(csv(clinic)))
    monkeypatch.setattr(limits, "FILE_BYTES", path.stat().st_size)
    with pytest.raises(bl.InputError, match="over the limit"):
        scores(path)


def test_a_compressed_file_that_is_cut_short_is_refused(clinic, tmp_path):
    (path := tmp_path / "t.gz").write_bytes(gzip.compress(csv(clinic))[:-20])
    with pytest.raises(bl.InputError, match="Cannot read"):
        scores(path)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(bl.InputError, match="use Parquet"):
        scores(tmp_path / "huge.csv")
