"""No individual's value is in what is printed, in the JSON or in a report."""

import re
from html import unescape

import pandas as pd
import pytest

import bitleak as bl
from bitleak.output.findings.sentences import sentences
from bitleak.reading.mentions import CROWD
from bitleak.settings.table import TableSettings
from bitleak.tables.reader import TableReader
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
        "audit t.csv --secret pay --secret ill --interface gaussian:2 --answers bit "
        "--id name --records-out r.csv",
        "audit members.csv --population t.csv --interface i2b2",
        "replay log.csv --table t.csv --secret pay --interface none",
        f"plan t.csv --secret pay --interface laplace:1 --interface svt:1,1 --answers bit "
        f"{LIMIT} --changes",
    ],
)
@pytest.mark.parametrize(("queries", "trials"), [(12, 1), slow(30, 2)])
def test_marked_values_show_nowhere(cli, marked, tmp_path, words, queries, trials):
    words = *words.split(), "--known", "age,town,floor", "--queries", queries
    if words[0] == "plan":
        words += "--trials", trials
    runs = cli(*words), cli(*words, "--json", "--report", "r.html")
    # The fewer queries end a plan's search before it has found a budget.
    assert [run.status for run in runs] == [4 if (words[0], queries) == ("plan", 12) else 0] * 2
    # A plot's labels are in its comments. The rest of it is coordinates.
    page = (tmp_path / "r.html").read_text("utf-8")
    page = re.sub(
        r"(?s)<svg.*?</svg>", lambda svg: " ".join(re.findall("<!--.*?-->", svg[0])), page
    )
    text = " ".join([unescape(page), *(run.out + run.err for run in runs)])
    text = re.sub(r"(?<=\d),(?=\d{3})", "", text)
    assert "the value in row" in text
    assert [mark for mark in MARKS if re.search(rf"(?<![\d.]){mark}", text)] == []


def notes_on(columns, secret="ill", **options):
    frame = pd.DataFrame(columns)
    frame = frame.assign(**{name: frame.index % 2 for name in ("x", "ill") if name not in frame})
    return (
        TableReader(TableSettings(table=frame, secret=secret, known="x", **options)).table().notes
    )


NUMBERS = [str(number) for number in range(20, 30)]
#: For each finding that can quote a value: the column, its usual values, an odd one, the secret.
QUOTING = {
    "open-ended": ("x", NUMBERS, "> 7319", "ill"),
    "two-codes": ("x", ["345.1", "250"], "345.10", "ill"),
    "one-spelling": ("x", ["Bath", "Bath Spa"], "Bath Spa.", "ill"),
    "stray-words": ("x", NUMBERS, "ask Bo", "ill"),
    "code-for-no-value": ("ill", ["0", "1"], "ask Bo", "ill=1"),
    "other-spelling": ("ill", ["flu", "HIV"], "H.I.V", "ill=HIV"),
    "one-category": ("ill", ["flu", "hay fever"], "Hay-Fever", "ill"),
}


@pytest.mark.parametrize("code", QUOTING)
@pytest.mark.parametrize("rows", [CROWD - 1, CROWD])
def test_a_finding_holds_a_value_only_if_a_crowd_has_it(code, rows):
    column, usual, odd, secret = QUOTING[code]
    notes = notes_on({column: usual * CROWD + [odd] * rows}, secret)
    (finding,) = (note for note in notes if note.code == code)
    (text,) = sentences([finding])
    if rows == CROWD:
        assert odd in text
    else:
        assert f"the value in row {len(usual) * CROWD + 1}" in text
        assert odd not in f"{notes} {text}"
        assert "7320" not in f"{notes} {text}"  # What "> 7319" is read as.


@pytest.mark.parametrize("rows", [CROWD - 1, CROWD])
def test_so_does_one_on_a_total_that_does_not_add_up(rows):
    counts = {"ill": ["flu", "HIV", *["Grand total"] * rows], "n": [1, 1, *[50] * rows]}
    notes = notes_on(counts, frequency="n")
    assert "total-is-a-value" in [note.code for note in notes]
    assert ("Grand total" in str(notes)) == (rows == CROWD)


@pytest.mark.parametrize(
    ("code", "values"),
    [
        ("no-answer", {"x": [*NUMBERS, "Refused"]}),
        ("may-mean-zero", {"ill": [*NUMBERS, "None"]}),
        ("code-for-no-value", {"x": [*NUMBERS, "999"]}),
        ("code-for-no-value", {"x": ["1980-03-14", "1981-05-17", "1900-01-01"]}),
    ],
)
def test_a_stock_word_for_no_value_is_nobodys_own(code, values):
    (column,) = values.values()
    (text,) = sentences(note for note in notes_on(values) if note.code == code)
    assert column[-1] in text


def test_rows_are_counted_as_the_file_has_them():
    """--out-of makes two rows of each, and the first row is left out."""
    counts = {"x": NUMBERS + ["ask Bo"] * 3, "ill": [None] + [1] * 12, "n": range(31, 44)}
    assert "holds the value in row 11." in " ".join(sentences(notes_on(counts, out_of="n")))


def test_an_error_gives_advice_and_no_value():
    with pytest.raises(bl.InputError, match=r"value in row 3 looks .* ill=VALUE") as raised:
        bl.audit(pd.DataFrame({"x": range(3), "ill": ["0", "1", "ask Bo"]}), "ill", "x", "none")
    assert "ask Bo" not in str(raised.value)


def test_epsilon_does_not_give_the_range_away(marked):
    def epsilon(**bounds):
        options = dict(answers="bit", queries=1, trials=1, workers=1, **bounds)
        return bl.plan("t.csv", "pay", "age", "laplace:1000", 0.9, **options).budgets[0].epsilon

    assert epsilon(bounds=(LEAST, MOST)) == pytest.approx((MOST - LEAST) / 1000, rel=1e-4)
    assert epsilon() is None


def test_stated_bounds_are_shown(marked, tmp_path):
    bl.audit("t.csv", "pay", "age", "none", 1, bounds=(0, 90_000), report="r.html")
    assert "between 0 and 90000. A guess within 4500" in (tmp_path / "r.html").read_text("utf-8")


def test_a_result_about_one_named_person_says_so(marked):
    found = bl.audit("t.csv", "ill", "age,town", "none", 5, target="town = 'Xanadu'")
    assert any("can show their secrets" in text for text in found.warnings)
