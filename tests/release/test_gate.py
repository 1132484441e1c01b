"""Whom a release's limit protects, what leaves it in doubt, and the sizes that are refused."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from bitleak import limits
from bitleak.auditing.scoring.calibration import Mistakes
from bitleak.auditing.scoring.truth import Truth
from bitleak.errors import InputError
from bitleak.findings import Doubt
from bitleak.output.terminal import render
from bitleak.releasing.proof import Proof
from bitleak.tables.reader import TableReader


def wards(mixes):
    """A ward for each list of values."""
    rows = [(f"w{ward}", value) for ward, values in enumerate(mixes) for value in values]
    return pd.DataFrame(rows, columns=["ward", "dx"])


def words(result):
    return " ".join(render(result).split())


def codes(doubts):
    return [(doubt.code, doubt.flag) for doubt in doubts]


ONE_OF = wards([["HIV", "HepC"]] * 30 + [["HIV", "flu", "none", "none"]] * 100)


def test_the_limit_holds_among_those_who_have_it(tmp_path):
    options = {"max_exposed": 0.05, "report": tmp_path / "r.html"}
    people = wards([[1]] * 40 + [[1] + [0] * 99] * 20)
    assert bl.release(people, "dx", "ward", "none", protect="both", **options).gate.found == 40
    result = bl.release(people, "dx", ["ward", ""], "none", **options)
    gate = result.gate
    assert (gate.outcome, gate.among, gate.records, gate.found) == ("over", "yes", 60, 40)
    first = result.tables[0]
    harms = result.protected, first.only, first.without, result.coarser
    assert [harm.records for harm in harms] == [60] * 4
    assert (first.only.proved, first.without.proved) == (40, 0)
    assert "records with the secret" in words(result)
    assert "60 people who have it" in (tmp_path / "r.html").read_text("utf-8")


def test_the_worst_category_is_named():
    people = wards([["HIV"]] * 20 + [["HIV", "flu"] + ["none"] * 48] * 20)
    result = bl.release(people, "dx", "ward", "none", max_exposed=0.05)
    assert (result.gate.among, result.gate.found, result.protected.records) == ("HIV", 20, 40)
    assert "records with “HIV”" in words(result)


@pytest.mark.parametrize(("steps", "proved"), [("none", 60), ("gaussian:0.1", 0)])
def test_to_have_one_of_the_protected_values_is_a_leak(tmp_path, steps, proved):
    files = {"records_out": tmp_path / "r.csv", "report": tmp_path / "r.html"}
    options = {"protect": "HIV,HepC", "max_leaked": 0.01}
    result = bl.release(ONE_OF, "dx", ["ward", ""], steps, **options, **files)
    assert (result.gate.outcome, result.gate.found, result.proved) == ("over", 60, proved)
    first = result.tables[0]
    assert (first.only.leaked, first.only.proved, first.without.leaked) == (60, proved, 0)
    records = pd.read_csv(tmp_path / "r.csv")
    assert (records.leaked.tolist(), records.proved.sum()) == ([1] * 60 + [0] * 400, proved)
    assert "“w" not in (tmp_path / "r.html").read_text("utf-8").replace("“ward”", "")
    assert bl.release(ONE_OF, "dx", "ward", steps, protect="HIV").leaked == 0


@pytest.mark.parametrize("seed", range(6))
def test_proofs_of_one_of_are_those_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    people = pd.DataFrame({"a": [0, 0, 0, 1, 1, 1], "b": [0, 1, 2] * 2})
    truth = rng.permutation([0, 1, 2, *rng.integers(3, size=3)])
    every = np.array(list(itertools.product(range(3), repeat=6)))

    def shown(values):
        rows = [people[name] == level for name in "ab" for level in people[name].unique()]
        counts = np.array([(values == v) @ np.array(rows, int).T for v in range(3)])
        return np.where(counts == 2, -1, counts)

    agreeing = every[(shown(every) == shown(truth[None])).all(axis=(0, 2))]
    proved = (agreeing < 2).all(axis=0) | (agreeing == 2).all(axis=0)
    people["dx"] = np.array(list("xyz"))[truth]
    result = bl.release(people, "dx", ["a", "b"], "hide:2-2", protect="x,y")
    assert (result.proved, result.undecided) == (proved.sum(), 0)


def test_time_that_ran_out_cannot_be_dismissed(survey):
    case = survey, "vote", "educ,selfLR", "laplace:1"
    result = bl.release(*case, time_limit=0, max_leaked=0.5)
    assert (result.gate.outcome, codes(result.doubts)) == (
        "undecided",
        [("out-of-time", "--time-limit")],
    )
    other = bl.release(*case, time_limit=0, max_leaked=0.5, dismiss="unfinished")
    assert other.gate.outcome == "undecided"
    with pytest.raises(InputError, match="--time-limit"):
        bl.release(*case, dismiss="out-of-time")


def test_a_few_undecided_are_a_doubt_that_can_be_dismissed(survey, monkeypatch):
    monkeypatch.setattr(Proof, "undecided", property(lambda p: np.arange(len(p.proved)) == 0))
    case = survey, "vote", "educ", "round:5"
    result = bl.release(*case, max_leaked=0.2)
    assert (result.gate.outcome, result.doubts[0].code) == ("undecided", "unfinished")
    result = bl.release(*case, max_leaked=0.2, dismiss="unfinished")
    assert (result.gate.outcome, result.dismissed[0].code) == ("within", "unfinished")


@pytest.mark.parametrize("source", ["mistakes", "notes"])
def test_other_doubts_leave_the_gate_undecided(survey, monkeypatch, source):
    if source == "mistakes":
        monkeypatch.setattr(Truth, "mistakes", lambda *_: Mistakes(71, 71, 1))
    else:
        read, doubt = TableReader.table, Doubt("overconfident", {"mistakes": None}, "--interface")
        monkeypatch.setattr(TableReader, "table", lambda *a: replace(read(*a), notes=(doubt,)))
    case = survey, "vote", "educ", "round:5"
    result = bl.release(*case, max_leaked=0.2)
    assert (result.gate.outcome, codes(result.doubts)) == (
        "undecided",
        [("overconfident", "--interface")],
    )
    assert "as the attack was too often wrong" in words(result)
    assert bl.release(*case, max_leaked=0.2, dismiss="overconfident").gate.outcome == "within"


def test_one_draw_near_the_limit_clears_only_itself(survey, tmp_path):
    case, options = (survey, "vote", "age,educ", "laplace:0.5"), {"protect": "both", "seed": 1}
    share = bl.release(*case, **options).leaked / len(survey)
    near = bl.release(*case, **options, max_leaked=1.1 * share)
    assert (near.gate.outcome, codes(near.doubts)) == ("undecided", [("one-draw", "--tables-out")])
    for clear in {"max_leaked": 2.1 * share}, {"max_leaked": 1.1 * share, "tables_out": tmp_path}:
        assert bl.release(*case, **options, **clear).gate.outcome == "within"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("PUBLISHED_TABLES", "names 3 tables"),
        ("PUBLISHED_NUMBERS", "numbers to audit"),
        ("RELEASE_TERMS", "cells × values"),
        ("RELEASE_COUNTS", "people × values"),
    ],
)
def test_too_large_a_release_is_refused_before_any_work(survey, monkeypatch, name, message):
    monkeypatch.setattr(limits, name, 2)
    monkeypatch.delattr(Truth, "__init__")
    with pytest.raises(InputError, match=message):
        bl.release(survey, "vote", ["educ", "age", ""], "none", time_limit=math.inf)
