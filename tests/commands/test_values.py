"""Secrets whose values are categories."""

import sqlite3
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import bitleak as bl
from bitleak.adversary.belief.rivals import from_rivals
from bitleak.output.terminal import render

NAMES = ["single", "married", "apart, by law", "widowed"]


@cache
def people(count=60, shares=(0.4, 0.3, 0.2, 0.1)):
    """Everyone is alone in their cell."""
    status = np.repeat(NAMES, (np.array(shares) * count).round().astype(int))
    return pd.DataFrame(
        {"age": range(count), "status": np.random.default_rng(0).permutation(status)}
    )


def audit(table=None, interface="gaussian:0.5", queries=120, **options):
    table = people() if table is None else table
    return bl.audit(table, "status", "age", interface=interface, queries=queries, **options)


def oracle_of(table, calls, stop_at=None, stop=ConnectionError):
    database = sqlite3.connect(":memory:")
    table.to_sql("people", database)

    def ask(where, value):
        if len(calls) == stop_at:
            raise stop
        calls.append((where, value))
        query = f"SELECT COUNT(*) FROM people WHERE status = ? AND {where}"
        return database.execute(query, [value]).fetchone()[0]

    return ask


def test_every_value_is_found_and_named(tmp_path):
    result = audit(queries=300, records_out=tmp_path / "r.csv", report=tmp_path / "r.html")
    held = people().status.value_counts()
    assert result.to_dict()["values"] == [
        {"value": value, "records": n, "exposed": n, "leaked": n} for value, n in held.items()
    ]
    assert result.leaked_yes is None
    assert pd.read_csv(tmp_path / "r.csv").guess.tolist() == people().status.tolist()
    assert "most often as “single” (24 of the 24" in " ".join(render(result).split())
    assert "The values that leak most" in (tmp_path / "r.html").read_text("utf-8")


def test_wide_noise_leaks_nobody():
    assert audit(interface="gaussian:200").confident == 0


def test_the_protected_values_come_first():
    usual, aimed = (
        [audit(people(200), queries=50, protect=protect, seed=s) for s in range(3)]
        for protect in ("both", "Apart, by law,widowed")
    )
    rare = [held for run in usual for held in run.values if held.value in NAMES[2:]]
    assert {run.protected.records for run in aimed} == {60}
    assert sum(run.protected.exposed for run in aimed) > sum(held.exposed for held in rare)


def test_a_rare_value_is_never_named(tmp_path):
    table = people().assign(status=["Huntington's", *people().status[1:]])
    result = audit(table, "none", report=tmp_path / "r.html")
    assert (result.values[-1].value, result.values[-1].records) == (None, 1)
    said = str(result.to_dict()) + render(result) + (tmp_path / "r.html").read_text("utf-8")
    assert "Huntington" not in said


def test_two_codes_are_attacked_as_no_and_yes_are():
    binary = people().assign(status=(people().status == "single").astype(int))
    coded, twin = binary.assign(status=binary.status + 1), audit(binary, queries=30, protect="yes")
    result = audit(coded, queries=30, protect="2")
    assert (result.exposed, result.protected) == (twin.exposed, replace(twin.protected, among="2"))
    assert {own.value: own.exposed for own in result.values} == {
        1: twin.exposed_no,
        2: twin.exposed_yes,
    }
    assert audit(coded, queries=5, bounds=(1, 2)).values is None


def test_whole_numbers_that_may_be_codes_stop_the_run():
    coded = people().assign(status=people().status.map(NAMES.index) * 10)
    with pytest.raises(bl.InputError, match="--categories"):
        audit(coded, queries=1)
    assert "--categories" not in " ".join(audit(coded, queries=1, bounds=(0, 30)).warnings)
    assert {own.value for own in audit(coded, queries=1, categories=True).values} == {0, 10, 20, 30}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"protect": "yes"}, "'yes', which is no value of the secret. Choose from"),
        ({"bounds": (0, 3)}, "--bounds is for a quantity"),
        ({"counts": "either"}, "may count any one"),
        ({"workload": "near", "answers": "fixed:3"}, "follows one count"),
        ({"learner": "bisection", "answers": "bit"}, "follows one count"),
        ({"oracle": lambda where: 0}, r"ask\(where, value=VALUE\)"),
    ],
)
def test_what_does_not_fit_categories_is_refused(options, cause):
    with pytest.raises(bl.InputError, match=cause):
        audit(**options)


def test_too_many_values_are_refused_with_the_commonest():
    table = pd.DataFrame(
        {"age": range(130), "status": ["usual"] * 9 + [f"n{n}" for n in range(121)]}
    )
    with pytest.raises(bl.InputError, match=r"122 values.* are 'usual' \(9 rows\)\. .*status=A,B"):
        audit(table)


def test_a_live_run_resumes_and_its_log_replays(tmp_path):
    whole, calls, log = [], [], tmp_path / "log.csv"
    options = {"interface": "none", "queries": 60}
    with pytest.raises(KeyboardInterrupt) as unbroken:  # It gets as many replies.
        audit(oracle=oracle_of(people(), whole, 59, KeyboardInterrupt), **options)
    options |= {"checkpoint": tmp_path / "run", "log_out": log}
    with pytest.raises(bl.OracleError):
        audit(oracle=oracle_of(people(), calls, 25), **options)
    result = audit(oracle=oracle_of(people(), calls), **options)
    assert calls == whole
    assert len(calls) == 59  # The call that was refused counts too.
    assert result.exposed == result.confident == unbroken.value.result.exposed > 0
    assert audit(oracle=oracle_of(people(), calls), **options).values == result.values
    assert pd.read_csv(log).value.tolist() == [value for _, value in calls]
    replayed = bl.replay(log, people(), "status", "age", interface="none")
    assert replayed.exposed >= result.exposed - 5


def test_a_simulation_resumes_as_if_it_had_not_stopped(tmp_path):
    def stop(done, _):
        if done > 40:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        audit(queries=70, checkpoint=tmp_path / "run", progress=stop)
    assert audit(queries=70, checkpoint=tmp_path / "run") == audit(queries=70)


def test_a_log_that_rules_out_the_other_values_gives_the_last_away():
    table = pd.DataFrame({"age": range(6), "status": NAMES[:3] * 2})
    rows = [
        (f"SELECT COUNT(*) FROM t WHERE age = {age} AND status = '{value}'", int(own == value))
        for age, own in enumerate(table.status)
        for value in NAMES[:2]
    ]
    log = pd.DataFrame(rows, columns=["where", "answer"])
    assert bl.replay(log, table, "status", "age", interface="none").exposed == 6


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"where": "age > 3"}, "does not say which value"),
        ({"where": "age > 3", "value": "engaged"}, "'engaged' under 'value'"),
        ({"where": "status <> 'single'"}, "just keep one of its values"),
        ({"where": "status = 'single'", "value": "married"}, "disagree"),
    ],
)
def test_a_log_has_to_count_one_value(row, cause):
    with pytest.raises(bl.InputError, match=cause):
        bl.replay(pd.DataFrame([row | {"answer": 1}]), people(), "status", "age", interface="none")


def test_what_rivals_say_of_one_person_is_bayes_rule():
    rates, ratios = np.array([0.5, 0.3, 0.2]), np.array([1, 0.1, 4])
    evidence = np.c_[np.zeros(3), np.log(ratios)]
    said = from_rivals(np.array([1]), evidence, rates[:, None])
    odds = rates / (1 - rates) * ratios * np.exp(said[:, 1] - said[:, 0])
    assert odds / (1 + odds) == pytest.approx(rates * ratios / (rates @ ratios))
    assert from_rivals(np.array([5]), np.zeros((3, 6)), rates[:, None]) == pytest.approx(
        0, abs=1e-9
    )


@pytest.mark.slow
def test_a_plan_holds_for_a_fresh_attack():
    options = {"interface": "gaussian:1", "max_leaked": 0.2}
    (budget,) = bl.plan(people(200), "status", "age", queries=1000, workers=1, **options).budgets

    def outcomes(queries):
        runs = (audit(people(200), queries=queries, seed=s, **options) for s in range(100, 110))
        return [run.gate.outcome for run in runs]

    # At a rate of 1 in 20, more than 3 of 10 has a chance of 0.1%.
    assert outcomes(budget.queries).count("within") >= 7
    assert outcomes(3 * budget.queries).count("over") >= 8


@pytest.mark.slow
@pytest.mark.parametrize("steps", ["gaussian:2", "hide:9 gaussian:10", "tablebuilder", "round:5"])
def test_sure_claims_of_each_value_are_wrong_as_seldom_as_sure_allows(steps, tmp_path):
    table = people(400)
    audit(table, steps, 700, records_out=tmp_path / "r.csv")
    claims = pd.read_csv(tmp_path / "r.csv")
    allowed = 0.1 * (1 - table.status.value_counts(normalize=True))
    sure = 1 - claims.confidence <= claims.guess.map(allowed)
    assert sure.sum() > 100
    for value, own in claims[sure].groupby("guess"):
        assert (own.exposed == 0).sum() <= binom.isf(1e-4, len(own), allowed[value])


def test_a_value_that_hardly_anyone_has_gets_no_turn():
    """To show that thousands lack it costs next to nothing, and exposes nobody."""
    rng = np.random.default_rng(0)
    age = np.r_[np.arange(100), rng.integers(100, 130, 20_000)]
    status = rng.choice(["annulled", "married", "single"], len(age), p=[0.001, 0.55, 0.449])
    result = audit(pd.DataFrame({"age": age, "status": status}), "i2b2", 80, max_leaked=0.5)
    assert result.leaked >= 25  # Half of 55 lone people have the value that they are asked about.


@pytest.mark.slow
def test_differences_read_a_whole_secret_rather_than_one_value():
    """One of eight even values gives 0.125 / 0.544 = 0.23 people a bit, and all of them a third."""
    status = np.random.default_rng(0).choice(list("abcdefgh"), 2000)
    result = audit(pd.DataFrame({"age": range(2000), "status": status}), "bunny", 1500)
    assert result.exposed >= 0.99 * result.confident
    assert result.exposed > 1.1 * 0.23 * 1500
