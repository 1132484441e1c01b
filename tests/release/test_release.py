import csv
import html
import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import fair

import bitleak as bl
from bitleak.auditing.limit import Limit
from bitleak.output.terminal import render
from bitleak.releasing.gate import gated_release
from helpers import DEMO_TABLE, ROOT
from marks import slow

TWO_WAY = "educ,TVnews", "educ,selfLR", "TVnews,selfLR"
FLAGS = DEMO_TABLE, "--secret", "vote", *(word for t in TWO_WAY for word in ("--publish", t))


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize(
    ("steps", "proved"), [("none", 203), ("hide:4", 190), ("round:5", 76), ("hide:7 round:5", 60)]
)
def test_the_figures_of_an_independent_program(cli, tmp_path, steps, proved):
    found = cli("release", *FLAGS, "--interface", steps, "--records-out", tmp_path / "r", "--json")
    result, records = found.json, pd.read_csv(tmp_path / "r")
    assert (result["proved"], result["undecided"]) == (proved, 0)
    assert records.proved.sum() == proved == result["proved_yes"] + result["proved_no"]
    assert (records.exposed >= records.proved).all()
    assert (
        records.exposed.sum() == result["exposed"] == result["exposed_yes"] + result["exposed_no"]
    )
    assert result["exposed"] >= 0.95 * result["confident"]


def test_each_alternative_is_what_publishing_it_would_prove(survey):
    def proved(tables, steps="round:5"):
        return bl.release(survey, "vote", tables, steps).proved

    result = bl.release(survey, "vote", TWO_WAY, "round:5")
    for name, table in zip(TWO_WAY, result.tables, strict=True):
        assert table.only.proved == proved(name)
        assert table.without.proved == proved([other for other in TWO_WAY if other != name])
    assert result.coarser.interface == "round:10"
    assert result.coarser.proved == proved(TWO_WAY, "round:10")


@pytest.mark.parametrize(
    "steps", ["laplace:1", "statcan", "tablebuilder", slow("gaussian:2"), slow("i2b2")]
)
def test_inference_goes_past_proof_and_its_sure_claims_are_right(survey, steps):
    couples = fair.load_pandas().data.eval("affair = affairs > 0")
    cases = [
        (survey, "vote", TWO_WAY),
        (survey, "vote", ["age,educ", "age,income", "educ,income", "age", ""]),
        (couples, "affair", ["age,educ,children", "age,occupation,children"]),
    ]
    results = [bl.release(*case, steps) for case in cases]
    assert sum(r.exposed for r in results) >= 0.95 * sum(r.confident for r in results)
    assert results[0].exposed > results[0].proved + 50
    if steps in ("laplace:1", "gaussian:2"):
        assert not any(r.proved for r in results)


def test_it_says_when_fewer_tables_expose_more(survey):
    def text(result):
        return " ".join(render(result).split())

    result = bl.release(survey, "vote", ["educ,TVnews", "TVnews"], "hide:9")
    first, second = result.tables
    worse = replace(first, only=replace(first.only, leaked=500))
    assert "fewer tables, more" not in text(result)
    result = replace(result, tables=(worse, second))
    assert "With fewer tables, more are leaked here (500)" in text(result)
    result = gated_release(result, Limit("leaked", 0.1), overconfident=False)
    assert "ignores some of the tables, this is over the limit" in text(result)


def test_a_release_exposes_what_one_of_its_tables_does():
    # The total makes an outsider sure of a whole town. By street, most people look less certain.
    rows = [("a", street, 0, 50) for street in range(8)] + [("a", s, 1, 3) for s in range(5)]
    rows += [("b", street, ill, [10, 90][ill]) for street in range(5) for ill in (0, 1)]
    counts = pd.DataFrame(rows, columns=["town", "street", "ill", "n"])
    towns = bl.release(counts, "ill", ["town"], "none", frequency="n")
    streets = bl.release(counts, "ill", ["town,street"], "none", frequency="n")
    both = bl.release(counts, "ill", ["town", "town,street"], "none", frequency="n")
    assert (towns.exposed, streets.exposed) == (400, 150)
    assert (both.exposed, both.proved) == (400, 150)
    assert [table.only.exposed for table in both.tables] == [400, 150]


def test_slight_unbounded_noise_proves_nothing_and_exposes_all_that_can_be(survey):
    result = bl.release(survey, "vote", "age,educ", "gaussian:0.05")
    assert (result.proved, result.exposed) == (0, result.exposable)


def test_a_large_group_with_few_dissenters_is_exposed_but_not_proved():
    counts = pd.DataFrame({"town": list("aabb"), "ill": [0, 1, 0, 1], "n": [4990, 10, 1000, 4000]})
    result = bl.release(counts, "ill", ["town", ""], "laplace:2", frequency="n")
    assert (result.proved, result.exposed_no, result.exposed_yes) == (0, 4990, 0)


def test_the_gate_and_whom_it_protects(cli, survey):
    def run(*flags):
        return cli("release", *FLAGS, "--interface", "none", "--json", *flags)

    yes = run("--protect", "yes").json
    assert yes["protected"] == {
        "records": survey.vote.sum(),
        "proved": yes["proved_yes"],
        "undecided": 0,
        "exposed": yes["exposed_yes"],
        "leaked": yes["leaked_yes"],
    }
    share = yes["exposed_yes"] / survey.vote.sum()
    assert run("--protect", "yes", "--max-exposed", share + 0.001).status == 0
    assert run("--protect", "yes", "--max-exposed", share - 0.001).status == 1
    hurried = run("--time-limit", 0, "--max-exposed", "40%")
    assert hurried.status == 4
    assert run("--time-limit", 0, "--max-exposed", "1%").status == 1
    assert hurried.json["proved"] <= 203 < hurried.json["proved"] + hurried.json["undecided"]
    assert "undecided" in cli("release", *FLAGS, "--interface", "none", "--time-limit", 0).out


def test_the_written_tables_and_ranges_fit_the_data(survey, tmp_path):
    told = []
    result = bl.release(
        survey,
        "vote",
        [["educ", "age"], ["educ"]],
        "cms",
        where="age < 60",
        bins={"age": 10},
        tables_out=tmp_path / "out",
        hidden_out=tmp_path / "hidden.csv",
        progress=lambda done, total: told.append(done / total),
    )
    people = survey[survey.age < 60].assign(age=survey.age // 10 * 10)
    counts = people.value_counts(["educ", "age", "vote"])
    header, *rows = rows_of(tmp_path / "out" / "table-1.csv")
    assert header == ["educ", "age", "vote: no", "vote: yes"]
    assert len(rows) == people.educ.nunique() * people.age.nunique()
    for educ, age, *shown in rows:
        true = [counts.get((int(educ), int(age), vote), 0) for vote in (0, 1)]
        assert shown == ["hidden" if 1 <= n <= 10 else str(n) for n in true]

    hidden = pd.read_csv(tmp_path / "hidden.csv")
    assert len(hidden) == result.hidden
    assert (hidden.low == hidden.high).sum() == result.worked_out > 0
    for number in hidden.itertuples():
        row = people.query(number.row.replace("=", "==").replace(";", " and"))
        assert number.low <= (row.vote == (number.secret == "yes")).sum() <= number.high
    assert told == sorted(told)
    assert 0.8 < told[-1] <= 1


def test_users_text_stays_text_and_values_stay_out_of_the_report(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, values = "=<b>x, y</b>", ["=1+1", "@sum", 'a;"b"', "-x"]
    pd.DataFrame({name: np.repeat(values, 3), "ill": [1, 1, 1, 0] * 3}).to_csv("t.csv", index=False)
    flags = "t.csv", "--secret", "ill", "--publish", name, "--publish", "", "--interface", "hide:2"
    outputs = "--tables-out", "out", "--hidden-out", "h.csv", "--report", "r.html"
    found = cli("release", *flags, *outputs, "--json")
    assert found.json["proved"] == 3
    labels = {row[0] for row in rows_of("out/table-1.csv")}
    assert labels == {f"'{name}", "'=1+1", "'@sum", 'a;"b"', "'-x"}
    assert all(row[1].startswith("'=") for row in rows_of("h.csv")[1:])
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<b>x" not in page
    assert not any(value in page + found.out for value in ("1+1", "@sum"))
    command = html.unescape(re.search("<pre><code>bitleak (.*)</code>", page)[1])
    assert cli(*shlex.split(command), "--json").json == found.json


def test_records_are_named_by_their_id_after_rows_are_left_out(tmp_path):
    people = pd.DataFrame({"who": ["a", "=b", "c", "d", "e"], "age": [20, 30, 40, 40, 50]})
    people["ill"] = [1, 1, 0, 1, 0]
    files = {"records_out": tmp_path / "r.csv", "id": "who"}
    result = bl.release(people, "ill", "age", "none", where="age > 20", **files)
    records = pd.read_csv(tmp_path / "r.csv")
    assert dict(zip(records.who, records.proved, strict=True)) == {"'=b": 1, "c": 0, "d": 0, "e": 1}
    assert any("--where selects fewer" in text for text in result.warnings)


def test_written_noise_follows_the_seed_and_says_so(survey, tmp_path):
    def written(seed, name):
        folder = tmp_path / name
        result = bl.release(survey, "vote", "educ,TVnews", "statcan", seed=seed, tables_out=folder)
        assert any("--seed" in text for text in result.warnings)
        return rows_of(folder / "table-1.csv")

    assert written(10**30, "a") == written(10**30, "b") != written(10**30 + 1, "c")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--secret age --publish educ --interface none", "'age' is numeric"),
        ("--secret vote --publish educ,age --known educ --interface none", "'age', which is not"),
        ("--secret vote --publish edcu --interface none", "no column 'edcu'"),
        ("--secret vote --publish educ,vote --interface none", "Leave it out of --publish"),
        ("--secret vote --interface none", "--publish"),
        ("--publish educ --interface none", "--secret"),
        ("--secret vote --publish educ", "--interface"),
        ("--secret vote --publish educ --interface none --id age", "--records-out"),
        ("--secret vote --publish educ --interface none --time-limit -1", "seconds"),
        ("--secret vote --publish educ --interface none --protect all", "--protect"),
        ("--secret vote --publish educ --interface none --tables-out .", "table-2.csv"),
        ("--secret vote --publish educ --interface none --tables-out table-2.csv", "a folder"),
        ("--secret vote --publish educ --interface none --tables-out o --report o", "overwrite"),
    ],
)
def test_bad_input_is_named(cli, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "table-2.csv").touch()
    found = cli("release", DEMO_TABLE, *flags.split())
    assert (found.status, found.out) == (2, "")
    assert message in found.err


def test_the_manual_shows_real_output_and_defines_every_key(cli, monkeypatch, tmp_path, survey):
    monkeypatch.chdir(tmp_path)
    survey.to_csv("survey.csv", index=False)
    monkeypatch.setenv("COLUMNS", "80")
    page = (ROOT / "docs" / "release.md").read_text("utf-8")
    examples = re.findall(r"```sh\nbitleak ([^`]*)```\n\n```text\n([^`]*)```", page)
    assert examples
    for command, shown in examples:
        words = shlex.split(command.replace("\\\n", ""))
        assert shown in cli(*words).out
    assert all(f"`{key}`" in page for key in cli(*words, "--json").json)


def test_wide_sticky_noise_does_not_hide_a_count_of_zero():
    # No row is empty, so what a zero shows has to be told from how common it is.
    counts = pd.DataFrame({"ward": np.repeat(range(100), 2), "ill": [0, 1] * 100})
    counts["n"] = [6, 0] * 50 + [3, 3] * 50
    for seed in range(3):
        steps = "discrete-laplace:30 sticky"
        result = bl.release(counts, "ill", "ward", steps, frequency="n", seed=seed)
        assert result.proved == 0
        assert result.exposed_no >= 0.95 * 300  # A ward is lost if both its numbers look alike.


def test_wide_sticky_noise_gives_away_who_adds_nothing_to_a_total(survey):
    tables = "age,educ,selfLR", "age,educ"
    result = bl.release(survey, "vote", tables, "discrete-laplace:5 sticky")
    assert result.exposed > result.tables[0].only.exposed
    assert result.exposed >= 0.95 * max(result.confident, result.exposable)
