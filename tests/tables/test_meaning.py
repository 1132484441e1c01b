"""What values and rows mean: codes for no value, spellings, dates, and who counts as a person."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from bitleak.output.findings.sentences import sentences
from bitleak.reading.raw import ReadOptions
from bitleak.tables.rows import read_rows
from bitleak.tables.table import build_table, load_table
from helpers import CLINIC_FLAGS


def known(values, where=None, **options):
    frame = pd.DataFrame({"x": values, "ill": np.arange(len(values)) % 2})
    return load_table(frame, "ill", "x", ReadOptions(**options), where=where)


def hidden(values, secret="ill", **options):
    frame = pd.DataFrame({"x": range(len(values)), "ill": values})
    return load_table(frame, secret, "x", ReadOptions(**options))


def said(table):
    return sentences(table.notes)


def levels(table):
    return table.cells.columns[0].levels


@pytest.mark.parametrize(
    ("values", "secret", "code"),
    [
        (["0", "1", "-9"], "ill", "-9"),
        (["0", "1", "-9"], "ill=1", "-9"),
        (["1200", "56000", "9999999"], "ill", "9999999"),
        (["No", "Yes", "Refused"], "ill=Yes", "Refused"),
        (["flu", "HIV", "Don't know"], "ill=HIV", "know"),
        (["2", "3", "None"], "ill", "None"),
        (["1. Yes", "2. No", "-9. Refused"], "ill=Yes", "Refused"),
    ],
)
def test_a_code_for_no_value_is_named_until_it_is_declared(values, secret, code):
    assert any(code in note and "--missing" in note for note in said(hidden(values, secret)))
    table = hidden(values, secret, missing=values[-1])
    assert table.rows.tolist() == [1, 2]
    assert not any("--missing" in note for note in said(table))


def test_a_third_answer_beside_yes_and_no_is_named_unless_it_is_someones_own():
    answers = ["Yes", "No"] * 5 + ["Not tested"] * 5 + ["Since May"]
    (note,) = said(hidden(answers, "ill=Yes"))
    assert "--missing 'ill=Not tested'." in note
    assert said(hidden(answers)) == (note,)
    with pytest.raises(bl.InputError, match="neither 0/1 nor numeric"):
        hidden(answers[:10] + answers[-1:])


@pytest.mark.parametrize("error", ["#DIV/0!", "#NULL!", "#N/A", "Err:502", ".a"])
def test_a_programs_own_mark_is_no_value(error):
    assert hidden(["0", error, "1"], "ill=1").rows.tolist() == [1, 3]


def test_a_bare_code_spares_a_column_in_whose_midst_it_lies():
    assert levels(known([5, 9, 40, 41], missing="9")) == [5, 9, 40, 41]
    assert levels(known([5, 9, 40, 41], missing="x=9")) == [5, 40, 41, None]


@pytest.mark.parametrize(
    ("values", "wanted"),
    [
        (["345.1", "345.10", "250"], ["250", "345.1", "345.10"]),
        (["250", "250.0", "3"], [3, 250]),
        (["250", "250.0", "401.9"], ["250", "250.0", "401.9"]),
        (["1E5", "100000", "417"], ["100000", "1E5", "417"]),
        (["1e+05", "100000", "417"], [417, 100000]),
        (["2014-11-01+01:00", "1970-12-02Z"], [date(1970, 12, 2), date(2014, 11, 1)]),
        (["02139", "10001"], ["02139", "10001"]),
        (["08", "09", "41"], [8, 9, 41]),
        (["18", "64", "> 89"], [18, 64, 90]),
        (["Yes", "Y", "No", "N"], ["No", "Yes"]),
        ([">40K", ">40K.", "<=40K"], ["<=40K", ">40K"]),
        (["01nov2014", "02DEC1970"], [date(1970, 12, 2), date(2014, 11, 1)]),
    ],
)
def test_values(values, wanted):
    assert levels(known(values)) == wanted


def test_a_code_that_looks_like_a_number_is_matched_as_written():
    assert hidden(["345.1", "345.10", "250"], "ill=345.10").secret.tolist() == [0, 1, 0]


def test_floats_that_are_a_little_off():
    assert hidden([16.0**-65, 1, 0]).secret.tolist() == [0, 1, 0]
    assert len(known(np.float32([1.6, 1.7, 1.8]), "x <= 1.7").secret) == 2
    assert len(known(["1.60000002", "1.70000005", "1.79999995"], "x <= 1.7").secret) == 2


def test_two_digit_years():
    dates = ["25/02/15", "25/02/18"]
    assert "--dates dmy,1920" in said(known(dates))[0]
    assert [day.year for day in levels(known(dates, dates="dmy,1900"))] == [1915, 1918]


def test_a_word_among_dates():
    dates = ["25/02/1988", "14/01/1975", "30/06/1960", "later"]
    assert "it holds the value in row 4." in said(known(dates))[0]
    assert known(dates, "x >= '1970-01-01'", missing="later").rows.tolist() == [1, 2]


def test_several_rows_for_each_person(clinic):
    clinic = clinic.assign(patient_id=clinic.index)
    visits = pd.concat([clinic.assign(ill=0), clinic.assign(age=None)])
    assert "--person patient_id" in said(load_table(visits, "ill", "age", ReadOptions()))[0]
    table = load_table(visits, "ill", "age", ReadOptions(person="patient_id"))
    assert table.secret.tolist() == clinic.ill.tolist()
    assert table.cells.sizes.tolist() == clinic.groupby("age").size().tolist()


def test_a_row_for_many_people(clinic):
    counts = clinic.groupby(["town", "ill"]).size().reset_index(name="count")
    assert "--frequency count" in said(load_table(counts, "ill", "town", ReadOptions()))[0]
    numbered = counts.assign(id=counts.index)
    assert "--frequency count" in said(load_table(numbered, "ill", "town", ReadOptions()))[0]
    table = load_table(counts, "ill", "town", ReadOptions(frequency="count"))
    assert (len(table.secret), table.secret.sum()) == (90, clinic.ill.sum())
    with pytest.raises(bl.InputError, match="survey weight"):
        load_table(clinic, "ill", "town", ReadOptions(frequency="weight"))


def test_a_sum_of_the_others_is_a_total_only_where_chance_is_unlikely():
    assert len(hidden([12, *[1] * 12, 0]).secret) == 13
    assert len(hidden([24, *[2] * 12, 0]).secret) == 14


@pytest.mark.parametrize("secret", ["ill", "ill=1"])
@pytest.mark.parametrize(
    "ending",
    [
        ",,,,{0}\n",
        "Subtotal north,,,,{0}\n",
        "Total,,,,{0}\nPercent,,,,50%\n",
        "Total,,,,{0}\nPrepared by records office,,,,01/02/2024\n",
    ],
)
@pytest.mark.parametrize("blocks", [1, 2])
def test_totals_are_nobody(ending, secret, blocks, tmp_path):
    block = "".join(f"{n},{20 + n},F,north,{n % 2}\n" for n in range(24))
    subtotal = ending.format(12).splitlines(keepends=True)[0]
    text = subtotal.join([block] * blocks) + ending.format(12)
    (tmp_path / "t.csv").write_text("id,age,sex,town,ill\n" + text)
    table = load_table(tmp_path / "t.csv", secret, "age", ReadOptions())
    assert table.secret.tolist() == [0, 1] * 12 * blocks
    assert any("left out" in note for note in said(table))


@pytest.mark.parametrize(("label", "n", "people"), [("Total", 5, 9), ("All", 5, 9), ("ALL", 6, 19)])
def test_a_margin_among_counts_is_nobody(label, n, people):
    counts = {"x": ["a", "b", label] * 2, "ill": [0, 0, 0, 1, 1, 1], "n": [1, 3, 4, 2, 3, n]}
    table = load_table(pd.DataFrame(counts), "ill", "x", ReadOptions(frequency="n"))
    assert len(table.secret) == people


@pytest.mark.parametrize("name", ["COUNT(1)", "No. of patients", "total", "0"])
def test_counts_are_noticed_beside_a_further_column_and_a_withheld_one(name):
    counts = pd.MultiIndex.from_product([[*"ab"], [*"FM"], [0, 1]], names=["x", "sex", "ill"])
    counts = counts.to_frame(index=False).assign(**{name: ["<5", *"6789567"]})
    assert "--frequency" in said(load_table(counts, "ill", "x", ReadOptions()))[0]


def test_a_code_that_lost_its_digits_is_named():
    assert "--missing ill=10000000" in said(hidden([*"123456", "1e+07"]))[0]


def test_a_header_of_years_is_a_header(tmp_path):
    (tmp_path / "t.csv").write_text("land,2001,2002,2003,2004\na,1,2,3,4\nb,2,3,4,5\n")
    with pytest.raises(bl.InputError, match="distinct values"):
        bl.audit(tmp_path / "t.csv")


def test_aligned_text_above_a_count_of_its_rows(tmp_path):
    rows = "id town     ill\n-- -------- ---\n" + " 1 New York   0\n 2 Bath       1\n" * 4
    (tmp_path / "t.txt").write_text(rows + "\n(8 rows affected)\n")
    table = load_table(tmp_path / "t.txt", "ill", "town", ReadOptions())
    assert (levels(table), len(table.secret)) == (["Bath", "New York"], 8)


def test_one_read_serves_several_secrets(clinic):
    table = clinic.assign(old=clinic.age > 30, id=clinic.index + 500)
    read = read_rows(table, ["ill", "old"], "town", ReadOptions(), also=["id"])
    for secret in "ill", "old":
        assert build_table(read, secret).secret.tolist() == table[secret].tolist()
    ids = read.columns[read.source.require("id")]
    assert [ids.values[code] for code in ids.codes] == table.id.tolist()


@pytest.mark.parametrize("command", ["audit", "plan --trials 1 --max-exposed 5%", "replay"])
def test_every_command_says_how_the_table_was_read(command, cli, clinic, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clinic.assign(ill=["", *np.where(clinic.ill[1:], "Yes", "No")]).to_csv("t.csv")
    (tmp_path / "log.csv").write_text("where,answer\nage > 25,20\n")
    words = ["replay", "log.csv", "--table"] if command == "replay" else command.split()
    run = cli(*words, "t.csv", *CLINIC_FLAGS, "--queries", 20)
    said = 'Read 89 people from 90 rows; "yes" is ill = Yes. Left out: 1 with no secret.'
    assert said in " ".join(run.out.split())


@pytest.mark.parametrize(
    ("flag", "value"),
    [("--tolerance", 0.1), ("--sheet", "a"), ("--db-table", "a"), ("--missing", "Refused")],
)
def test_a_flag_without_effect_is_named(flag, value, cli, clinic_csv):
    run = cli("audit", clinic_csv, *CLINIC_FLAGS, "--queries", 20, "--json", flag, value)
    assert any(w.startswith(flag) and "no effect" in w for w in run.json["warnings"])


def test_a_word_beside_its_initial_is_named():
    assert "initials" in said(known(["F", "M", "Female"]))[0]
    assert not said(known(["F", "M", "Other"]))


@pytest.mark.parametrize(
    ("largest", "tolerance", "warned"), [(1e6, None, True), (1e6, 20, False), (300.5, None, False)]
)
def test_a_usual_tolerance_that_one_huge_amount_sets_is_warned_of(largest, tolerance, warned):
    frame = pd.DataFrame({"x": range(301), "owed": [*range(300), largest]})
    table = load_table(frame, "owed", "x", ReadOptions(), tolerance=tolerance)
    assert any("smaller --tolerance" in note for note in said(table)) == warned
