"""A table that may be misread stops a run, whatever its columns are called. Others do not."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from bitleak.findings import Doubt, Misreading
from bitleak.output.findings.sentences import sentence
from bitleak.settings.table import TableSettings
from bitleak.tables.reader import TableReader

SIZE = 400


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def people(rng):
    """`a` is an age and `b` a town, but no name says so."""
    columns = {"a": rng.integers(18, 90, SIZE), "b": rng.choice([*"ABCDEF"], SIZE)}
    return pd.DataFrame(columns | {"s": (rng.random(SIZE) < 0.3).astype(int)})


@pytest.fixture
def visits(people, rng):
    rows = people.assign(q=5000 + people.index).loc[np.repeat(people.index, 1 + people.index % 4)]
    return rows.assign(s=rng.integers(2, size=len(rows))).reset_index(drop=True)


def doubts(table, secret="s", known="a,b", **options):
    """Each doubt's code, with whether it stops a run and the column that it names."""
    notes = TableReader(TableSettings(table, secret, known, **options)).table().notes
    found = [note for note in notes if isinstance(note, Doubt)]
    assert all(note.flag in sentence(note) for note in found if isinstance(note, Misreading))
    return {n.code: (isinstance(n, Misreading), n.facts.get("column")) for n in found}


def widened(table, rng):
    """Between 120 columns of answers and amounts."""
    more = pd.DataFrame(rng.integers(np.tile([4, 3000], 60), size=(len(table), 120)))
    more = more.add_prefix("v")
    return pd.concat([more.iloc[:, :60], table, more.iloc[:, 60:]], axis=1)


def stored(table, kind, folder):
    if kind == "csv":
        table.to_csv(folder / "t.csv", index=False)
        return folder / "t.csv"
    if kind == "sqlite":
        with closing(sqlite3.connect(folder / "db")) as connection:
            table.to_sql("t", connection, index=False)
        return f"sqlite:///{folder}/db"
    return table


@pytest.mark.parametrize("kind", ["frame", "csv", "sqlite"])
@pytest.mark.parametrize("shuffled", [False, True])
def test_visits_are_found_in_a_wide_table(visits, rng, kind, shuffled, tmp_path):
    visits = visits.sample(frac=1, random_state=1, ignore_index=True) if shuffled else visits
    table = stored(widened(visits, rng), kind, tmp_path)
    assert doubts(table) == {"several-rows-each": (True, "q")}
    assert doubts(table, person="q") == {}


def test_a_panel_is_found_though_people_age(people):
    waves = (people.assign(q=people.index * 37, a=people.a + n, w=n) for n in range(4))
    panel = pd.concat(waves, ignore_index=True)
    assert doubts(panel) == doubts(panel, known="b,w") == {"several-rows-each": (True, "q")}
    assert doubts(panel, where="w = 2") == {}


def test_a_person_column_that_links_no_rows_settles_nothing(visits):
    assert "several-rows-each" in doubts(visits.assign(r=visits.index), person="r")


def test_what_people_share_makes_them_no_one_person(people, rng):
    household = people.index // 3
    shared = people.assign(q=household, b=people.b[household * 3].to_numpy())
    assert doubts(shared) == {}
    assert doubts(shared.assign(sex=rng.integers(2, size=SIZE)), known="b") == {}
    weights = people.assign(q=900 + 7 * people.a + people.b.map(ord) % 2)
    assert doubts(weights) == doubts(people.assign(q=2024 - people.a), known="a") == {}
    assert doubts(widened(people.assign(q=people.index), rng)) == {}
    assert doubts(pd.concat([people] * 2)) == {}


@pytest.mark.parametrize("known", ["a,b", "b"])
def test_counts_are_found(people, known):
    counts = people.assign(a=people.a // 10).value_counts().reset_index(name="q")
    counts = counts.assign(share=counts.q / SIZE, row=counts.index)
    assert doubts(counts, known=known) == {"a-row-for-many": (True, "q")}
    assert doubts(counts, known=known, frequency="q") == {}


def test_a_numerator_is_found(people):
    counts = people.groupby([people.a // 10, "b"]).s.agg(s="sum", q="size").reset_index()
    assert doubts(counts)["may-be-numerator"] == (True, "q")
    assert doubts(counts.drop(columns="q"))["may-be-numerator"] == (True, None)
    assert doubts(counts, out_of="q") == {}


def test_weights_are_no_frequencies(people, rng):
    weighted = people.assign(q=rng.integers(50, 900, SIZE))
    assert doubts(weighted) == {}
    assert doubts(weighted, frequency="q") == {"may-be-weights": (False, "q")}


@pytest.mark.parametrize("codes", [range(1, 4), range(7), range(1, 30), [11, 24, 37, 52]])
def test_codes_stop_a_run_until_a_flag_says_what_they_are(people, rng, codes):
    table = people.assign(s=rng.choice(codes, SIZE))
    assert doubts(table)["may-be-codes"] == (True, "s")
    for flag in {"categories": True}, {"bounds": (0, max(codes))}, {"tolerance": 0.5}:
        assert doubts(table, **flag) == {}


def test_amounts_do_not(people, rng):
    for amounts in rng.normal(70, 9, SIZE).round(), rng.lognormal(10, 0.4, SIZE).round(-2):
        assert doubts(people.assign(s=amounts)) == {}
    children = rng.poisson(1.4, SIZE)
    assert doubts(people.assign(children=children), "children") == {}
    assert doubts(people.assign(s=children)) == {"may-be-codes": (False, "s")}


@pytest.mark.parametrize(("most", "code"), [(1, 9), (1, -1), (60, 999), (60, 5000), (60, -9)])
def test_a_code_for_no_answer_is_no_amount(people, rng, most, code):
    table = people.assign(s=np.where(people.index % 20, rng.binomial(most, 0.4, SIZE), code))
    assert doubts(table)["code-for-no-value"] == (True, "s")
    assert doubts(table, missing=[code]) == {}


def test_many_refusals_are_not_taken_for_no(people):
    for every, wanted in (3, {"code-for-no-value": (True, "s")}), (30, {}):
        answers = np.where(people.index % every, np.where(people.s, "HIV", "flu"), "Refused")
        assert doubts(people.assign(s=answers), "s=HIV") == wanted
        assert doubts(people.assign(s=answers)) == {}


def test_other_readings_in_doubt(people, rng):
    nothing = people.assign(s=np.where(people.s, rng.random(SIZE).astype(str), "None"))
    assert doubts(nothing) == {"may-mean-zero": (True, "s")}
    assert doubts(nothing, missing="None") == {}
    worded = people.assign(a=["ask", *map(str, people.a[1:])])
    assert doubts(worded) == {"stray-words": (False, "a")}
    spelled = people.assign(s=rng.choice(["HIV", "H.I.V", "A", "AB"], SIZE))
    assert doubts(spelled, "s=HIV") == {"other-spelling": (False, "s")}
    assert doubts(spelled, "s=HIV,H.I.V") == doubts(spelled, "s=AB") == {}
    dated = people.assign(a=[f"25/02/{age}" for age in people.a])
    assert doubts(dated) == {}
    assert doubts(dated, where="a > '1970-01-01'") == {"two-digit-years": (False, "a")}


def test_later_rows_that_single_people_out(visits, rng):
    moving = visits.assign(a=np.where(visits.q.duplicated(), rng.permutation(len(visits)), 0))
    assert doubts(moving, person="q") == {"later-rows-single-out": (False, None)}


def test_a_run_stops_until_the_doubt_is_dismissed(visits):
    options = {"secret": "s", "known": "a,b", "interface": "none", "queries": 2}
    with pytest.raises(bl.InputError, match=r"--person q\..*--dismiss several-rows-each"):
        bl.audit(visits, **options)
    assert bl.audit(visits, **options, dismiss="several-rows-each").records == len(visits)


#: Each person's diagnoses, and how many people have just those.
HISTORIES = {"Flu": 40, "Flu Cold": 20, "Cold HIV Flu": 8, "Zoster HIV": 2, "Unknown HIV": 1}


@pytest.mark.parametrize(
    ("protect", "wanted"),
    [
        ("HIV", {"HIV": 11, "Cold": 20, "Flu": 40}),
        ("cold,hiv", {"HIV": 11, "Cold": 20, "Flu": 40}),
        ("Flu", {"Flu": 68, "Zoster": 2, "HIV": 1}),
        ("each", {"HIV": 9, "Zoster": 2, "Cold": 20, "Flu": 40}),
        ("both", {"HIV": 9, "Zoster": 2, "Cold": 20, "Flu": 40}),
    ],
)
def test_nobody_loses_a_protected_or_rare_value(protect, wanted):
    histories = [history for history, count in HISTORIES.items() for _ in range(count)]
    rows = [(who, who % 9, dx) for who, history in enumerate(histories) for dx in history.split()]
    frame = pd.DataFrame(rows, columns=["q", "a", "s"])
    settings = vars(TableSettings(frame, "s", "a", person="q")) | {"protect": protect}
    table = TableReader(type("Settings", (), settings)).table()
    names = pd.Series([table.values[int(place)].name for place in table.secret])
    assert names.value_counts().to_dict() == wanted


def test_a_value_that_rarer_ones_displace_is_a_doubt():
    rows = [(who, "HIV") for who in range(12)] + [(who, f"rare {who % 4}") for who in range(10)]
    frame = pd.DataFrame(rows + [(who, "flu") for who in range(60)], columns=["q", "s"])
    found = doubts(frame.assign(a=frame.q % 7), known="a", person="q")
    assert found == {"values-displaced": (False, None)}


@pytest.mark.parametrize(
    ("code", "wheres", "answer"),
    [
        ("several-tables", [f"SELECT SUM(s) FROM {name} WHERE a > 30" for name in "tu"], 90),
        ("depends-on-dialect", ["b LIKE 'A%'"], 20),
        ("select-nobody", ["b = 'A'", "b = 'b'", "b = 'c'"], 20),
        ("may-be-withheld", [f"a = {age}" for age in range(30, 36)], -5),
        ("secret-not-always-named", ["a > 30 AND s = 1", "a > 31"], 90),
    ],
)
def test_a_log_that_may_be_misread_is_in_doubt(people, code, wheres, answer):
    log = pd.DataFrame({"where": wheres, "answer": answer})
    result = bl.replay(log, people, "s", "a,b", "gaussian:5")
    assert code in [doubt.code for doubt in result.doubts]
