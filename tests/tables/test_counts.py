"""A table of counts gives the people that it counts, each once."""

import io
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

import bitleak as bl
from bitleak.output.findings.sentences import sentences
from bitleak.output.findings.tables import reading_in_words
from bitleak.settings.table import TableSettings
from bitleak.tables.reader import TableReader
from helpers import CLINIC_FLAGS

AREAS = {"r1": (2, 34), "r2": (13, 29), "r3": (15, 0), "r4": (8, 40), "r5": (0, 27)}
SUMS = {"North": (30, 63), "South": (8, 67), "All": (38, 130), "Total": (38, 130)}
FINE = "r1 r2 r3 r4 r5"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "t.csv").write_text(text)
        return tmp_path / "t.csv"

    return save


def long(order, more=lambda yes, no: {}):
    counts = ((area, *(AREAS | SUMS)[area]) for area in order.split())
    rows = (
        (a, side, n)
        for a, y, no in counts
        for side, n in {"yes": y, "no": no, **more(y, no)}.items()
    )
    return "area,ill,n\n" + "".join(f"{area},{side},{n}\n" for area, side, n in rows)


def wide(order):
    counts = ((area, *(AREAS | SUMS)[area]) for area in order.split())
    return "area,ill,n\n" + "".join(f"{area},{yes},{yes + no}\n" for area, yes, no in counts)


def read(table, secret="ill", known="area", **options):
    """Those with the secret and without in each cell, and all that is said of the table."""
    found = TableReader(TableSettings(table=table, secret=secret, known=known, **options)).table()
    areas, cell = found.cells.columns[0], found.cells.of_record
    counts = pd.crosstab(pd.Series(areas.levels)[areas.codes[cell]].to_numpy(), found.secret)
    return {a: (*row[::-1],) for a, *row in counts.itertuples()}, " ".join(
        [reading_in_words(found.reading), *sentences(found.notes)]
    )


@pytest.mark.parametrize(("layout", "flag"), [(long, "frequency"), (wide, "out_of")])
@pytest.mark.parametrize(
    "order",
    [
        f"{FINE} North South Total",
        f"Total North South {FINE}",
        "r1 r2 r3 North r4 r5 South All Total",
        "Total North r1 r2 r3 South r4 r5",
        f"{FINE} All",
    ],
)
def test_subtotals_are_nobody(saved, layout, flag, order):
    found, said = read(saved(layout(order)), **{flag: "n"})
    assert found == AREAS
    assert ("that are totals" in said, "--where" in said) == (True, False)


def test_what_may_be_a_subtotal_is_named(saved):
    for order in f"{FINE} North South", "r1 North r4 r2 South r3 r5 Total":
        table = saved(long(order))
        assert "with --where" in read(table, frequency="n")[1]
        for where, wanted in ("area LIKE 'r%'", FINE), ("area LIKE '%th'", "North South"):
            found, said = read(table, frequency="n", where=where)
            assert (list(found), "with --where" in said) == (wanted.split(), False)
    assert read(saved(long(FINE)), frequency="n")[1].endswith("No row was left out.")


def test_a_margin_in_a_column_that_is_not_known_is_nobody():
    rows = pd.read_csv(io.StringIO(long(FINE)))
    sexes = {"F": rows.n // 2, "M": rows.n - rows.n // 2, "Persons": rows.n}
    table = pd.concat(rows.assign(sex=sex, n=n) for sex, n in sexes.items())
    assert read(table, frequency="n")[0] == AREAS
    assert read(table, frequency="n", where="sex = 'Persons'")[0] == AREAS


@pytest.mark.parametrize("secret", ["ill", "ill=yes"])
@pytest.mark.parametrize(("label", "off"), [("Total", 0), ("Total", 2), ("All", 0)])
def test_a_total_is_no_value_of_the_secret(saved, secret, label, off):
    table = saved(long(FINE, lambda yes, no: {label: yes + no + off}))
    found, said = read(table, secret, frequency="n")
    assert (found, "5 that are totals" in said) == (AREAS, True)


def test_a_value_that_is_only_called_total_stays(saved):
    found, said = read(saved(long(FINE, lambda yes, no: {"Total": 3})), "ill=yes", frequency="n")
    assert (found["r1"], "No row was left out." in said) == ((2, 37), True)
    table = saved(long(FINE).replace("no", "Total"))
    assert "'Total' counts as a value" in read(table, "ill=yes", frequency="n")[1]


def test_so_many_out_of_so_many(saved, tmp_path):
    table = saved(wide(FINE) + "r6,,9\nr7,[c],12\n")
    found, said = read(table, out_of="n", missing="[c]", where="n > 15")
    assert found == {area: counts for area, counts in AREAS.items() if area != "r3"}
    assert "153 people from 7 rows" in said
    assert ("2 with no secret, 1 outside --where." in said, "no effect" in said) == (True, False)
    options = {"out_of": "n", "missing": "[c]", "records_out": tmp_path / "r.csv", "id": "area"}
    assert bl.audit(table, "ill", "area", interface="none", queries=20, **options).exposable == 42
    rows = pd.read_csv(tmp_path / "r.csv").groupby(["row", "area"]).size()
    assert rows.to_dict() == {(int(a[1]), a): sum(counts) for a, counts in AREAS.items()}


def test_a_log_adds_up_the_numerator(tmp_path):
    with closing(sqlite3.connect(tmp_path / "db")) as connection:
        pd.read_csv(io.StringIO(wide(FINE))).to_sql("t", connection)
    wheres = [f"SELECT SUM(ill) FROM t WHERE area LIKE '{area.upper()}'" for area in AREAS]
    log = pd.DataFrame({"where": wheres, "answer": [yes for yes, _ in AREAS.values()]})
    found = bl.replay(log, f"sqlite:///{tmp_path}/db", "ill", "area", "none", out_of="n")
    people = pd.read_csv(io.StringIO(long(FINE)))
    bare = log.assign(where=[f"area = '{area}'" for area in AREAS])
    twin = bl.replay(bare, people, "ill", "area", "none", frequency="n")
    assert found.to_dict() == twin.to_dict()


@pytest.mark.parametrize(
    ("more", "options", "cause"),
    [
        ("r6,9,8", {}, "row 6, 'ill' is more than 'n'"),
        ("r6,<5,8", {}, "'ill' has none in row 6"),
        ("r6,0.5,8", {}, "'ill' has none in row 6"),
        ("", {"frequency": "n"}, "excludes --frequency"),
        ("", {"secret": "ill=2"}, "leave out =VALUE"),
        ("", {"known": "area,n"}, "cannot also be"),
    ],
)
def test_what_is_no_count_out_of_another_is_refused(saved, more, options, cause):
    with pytest.raises(bl.InputError, match=cause):
        read(saved(wide(FINE) + more), out_of="n", **options)


@pytest.mark.parametrize(
    ("rows", "flag"), [("r6,1,1.000", "out_of"), ("r6,yes,1\nr6,no,1.000", "frequency")]
)
def test_a_point_among_counts_is_not_guessed_at(saved, rows, flag):
    table = saved((wide if flag == "out_of" else long)(FINE) + rows)
    with pytest.raises(bl.InputError, match="--decimal ,"):
        read(table, **{flag: "n"})
    found, said = read(table, decimal=",", **{flag: "n"})
    assert (found["r6"], "no effect" in said) == ((1, 1000 - (flag == "out_of")), False)


def test_a_numerator_is_not_silently_a_quantity(saved):
    assert "--out-of n in place of" in read(saved(wide(FINE)), frequency="n")[1]
    assert "--out-of list_size" in read(saved(wide(FINE).replace(",n", ",list_size")))[1]
    children = saved(long("r1 r2 r4").replace("yes", "2").replace("no", "0"))
    assert "--out-of" not in read(children, frequency="n")[1]


def test_a_column_has_one_bin(clinic, clinic_csv, cli):
    run = cli("audit", clinic_csv, *CLINIC_FLAGS, "--bin", "age=5", "--bin", "age=10")
    assert (run.status, "two widths, 5 and 10" in run.err) == (2, True)
    with pytest.raises(bl.InputError, match="two widths, 5 and 10"):
        read(clinic, known="age", bins={"age": 5, "Age": 10})
