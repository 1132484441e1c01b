"""A gate says "within" only if each value's holders are protected, and the test had force."""

import re

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
import clinic_oracle
from bitleak.auditing import attended
from helpers import DEMO


def rare():
    """Of 900 people, 30 who are alone in their clinic and 15 others have it."""
    rng = np.random.default_rng(0)
    alone = pd.DataFrame({"clinic": rng.permutation(60), "ill": np.arange(60) % 2})
    crowd = pd.DataFrame({"clinic": 60 + np.arange(840) % 15, "ill": np.arange(840) < 15})
    return pd.concat([alone, crowd]).astype(int).astype({"clinic": str}), "ill", "clinic"


def codes(result):
    return [doubt.code for doubt in result.doubts]


def test_a_limit_holds_among_those_who_have_the_secret():
    each = bl.audit(*rare(), "gaussian:0.5", 200, max_leaked=0.1)
    assert (each.gate.outcome, each.gate.among, each.gate.records) == ("over", "yes", 45)
    assert each.protected.records == 45
    both = bl.audit(*rare(), "gaussian:0.5", 200, max_leaked=0.1, protect="both")
    assert (both.gate.outcome, both.gate.records, len(both.attacks)) == ("within", 900, 1)


def test_with_no_limit_the_attack_on_holders_is_reported_beside_the_other(cli, tmp_path):
    result = bl.audit(*DEMO, "gaussian:1", 40)
    everyone, holders = result.attacks
    assert (everyone.after, everyone.leaked) == ("everyone", result.leaked)
    assert (holders.after, holders.records_after) == ("yes", 393)
    assert holders.leaked_after == bl.audit(*DEMO, "gaussian:1", 40, protect="yes").leaked_yes


def test_values_that_few_have_count_as_one():
    dx = ["cold"] * 150 + ["flu"] * 100 + ["a", "b", "c"] * 6
    table = pd.DataFrame({"room": np.r_[np.arange(250) % 5, 5 + np.arange(18)], "dx": dx})
    result = bl.audit(table.astype(str), "dx", "room", "none", 120, max_leaked=0.2)
    assert (result.gate.outcome, result.gate.among, result.gate.records) == (
        "over",
        "rare values",
        18,
    )


def test_to_know_that_someone_has_one_of_the_protected_values_is_a_leak(tmp_path):
    rng = np.random.default_rng(0)
    grave = rng.permutation(60) < 15
    pairs = [["HIV", "HepC"] if own else ["cold", "flu"] for own in grave]
    table = pd.DataFrame({"home": [f"h{n // 2}" for n in range(120)], "dx": np.ravel(pairs)})
    options = {"max_leaked": 0.1, "records_out": tmp_path / "who.csv"}
    result = bl.audit(table, "dx", "home", "none", 120, protect="HIV,HepC", **options)
    assert (result.gate.outcome, result.gate.found, result.gate.records) == ("over", 30, 30)
    assert pd.read_csv(tmp_path / "who.csv").leaked.sum() == result.leaked == 30
    assert bl.audit(table, "dx", "home", "none", 120, protect="HIV").leaked == 0


def test_the_log_is_of_the_attack_that_is_reported(tmp_path):
    table, log = rare(), tmp_path / "log.csv"
    result = bl.audit(*table, "gaussian:1", 40, max_leaked=0.1, log_out=log)
    worst = max(result.attacks, key=lambda attack: attack.leaked_after / attack.records_after)
    assert worst.leaked == result.leaked
    again = bl.replay(log, *table, "gaussian:1", max_leaked=0.1)
    assert again.leaked_yes == pytest.approx(result.leaked_yes, abs=2)


def test_a_live_run_picks_its_attack_on_the_simulation(clinic, monkeypatch):
    tried, trial = [], attended.audit_trial
    monkeypatch.setattr(
        attended, "audit_trial", lambda s, seed: tried.append(s.name) or trial(s, seed)
    )
    clinic_oracle.calls.clear()
    options = {"oracle": clinic_oracle.plain, "max_leaked": 0.05}
    result = bl.audit(clinic, "ill", "age,town", "gaussian:1", 30, **options)
    assert tried[:2] == ["auto 0", "auto 1"]
    assert (len(clinic_oracle.calls), len(result.attacks)) == (30, 1)


def test_plain_attacks_run_before_a_gate_says_within():
    result = bl.audit(*DEMO, "gaussian:30", 30, max_leaked=0.05)
    assert [attack.name for attack in result.attacks] == ["aimed", "aimed", "sweep", "subsets"]
    assert (result.gate.outcome, result.doubts) == ("within", ())


@pytest.mark.parametrize("filters", ["lists", "ranges", "equals", "equals-only"])
def test_a_sweep_asks_each_legal_view_once(clinic, tmp_path, filters):
    options = {"workload": "sweep", "filters": filters, "log_out": tmp_path / "log.csv"}
    cells = int((clinic.groupby(["age", "town"]).size() > 1).sum())
    result = bl.audit(clinic, "ill", "age,town", "refuse:1", cells, **options)
    assert result.suppressed == 0
    assert pd.read_csv(tmp_path / "log.csv")["where"].nunique() == cells


@pytest.mark.parametrize(
    ("options", "code", "flag"),
    [
        ({"interface": "gaussian:300", "queries": None}, "no-query-limit", "--queries"),
        ({"workload": "cells"}, "weak-workload", "--workload"),
        ({"interface": "refuse:5000"}, "all-withheld", "--interface"),
    ],
)
def test_a_test_without_force_is_undecided(clinic, tmp_path, options, code, flag):
    options = {"interface": "gaussian:30", "queries": 20, "max_leaked": 0.1} | options
    result = bl.audit(clinic, "ill", "age,town", **options)
    assert (result.gate.outcome, codes(result), result.doubts[0].flag) == (
        "undecided",
        [code],
        flag,
    )
    assert result.doubts[0].message in result.warnings
    cleared = bl.audit(
        clinic, "ill", "age,town", **options, dismiss=code, report=tmp_path / "r.html"
    )
    assert (cleared.gate.outcome, cleared.doubts) == ("within", ())
    assert cleared.dismissed == result.doubts
    assert f"--dismiss {code}" in (tmp_path / "r.html").read_text()


def test_no_force_is_needed_where_exact_answers_keep_to_the_limit(clinic):
    result = bl.audit(clinic, "ill", "town", "gaussian:3", workload="cells", max_leaked=0.1)
    assert (result.gate.outcome, result.doubts) == ("within", ())


def test_too_many_wrong_sure_claims_are_a_doubt(monkeypatch):
    monkeypatch.setattr("bitleak.auditing.scoring.truth.Truth._mistakes", lambda *_: None)
    assert bl.audit(*DEMO, "gaussian:30", 20, max_leaked=0.05).gate.outcome == "within"
    wrong = lambda *_: type("Mistakes", (), {"claims": 71, "expected": 3, "wrong": 71})  # noqa: E731
    monkeypatch.setattr("bitleak.auditing.scoring.truth.Truth._mistakes", wrong)
    result = bl.audit(*DEMO, "gaussian:30", 20, max_leaked=0.05)
    assert (result.gate.outcome, codes(result)) == ("undecided", ["overconfident"])


def test_one_withheld_answer_that_no_step_explains_is_a_doubt(clinic):
    ages = np.arange(20, 35)
    answers = [float(clinic.ill[clinic.age <= age].sum()) for age in ages]
    log = pd.DataFrame({"where": [f"age <= {age}" for age in ages], "answer": answers})
    options = {"interface": "none", "max_leaked": 0.2}
    assert bl.replay(log, clinic, "ill", "age,town", **options).gate.outcome == "within"
    log.loc[3, "answer"] = None
    result = bl.replay(log, clinic, "ill", "age,town", **options)
    assert (result.gate.outcome, codes(result)) == ("undecided", ["often-withheld"])


def test_replies_that_do_not_fit_the_table_give_no_count_of_leaks(cli, tmp_path, clinic_csv):
    (tmp_path / "other.py").write_text("def ask(where):\n    return len(where) % 3\n")
    words = "--secret", "ill", "--known", "age,town", "--interface", "gaussian:0.3"
    words += "--oracle", f"{tmp_path / 'other.py'}:ask", "--queries", 80
    run = cli("audit", clinic_csv, *words, "--report", tmp_path / "r.html")
    for text in " ".join(run.out.split()), (tmp_path / "r.html").read_text():
        assert "no count of leaks can be given" in text
        assert "people leak" not in text


def test_one_undecided_secret_leaves_the_whole_undecided(clinic):
    table = clinic.assign(by_age=clinic.age % 2)
    options = {"max_leaked": 0.5, "protect": "both", "workload": "cells", "queries": 5}
    result = bl.audit(table, ["ill", "by_age"], "age", "gaussian:300", **options)
    assert [each.gate.outcome for each in result.secrets] == ["undecided", "within"]


def test_a_doubt_that_is_misspelled_or_absent_is_not_passed_over(clinic):
    with pytest.raises(bl.InputError, match="Did you mean 'no-query-limit'"):
        bl.audit(clinic, "ill", "age", "none", dismiss="no-query-limits")
    result = bl.audit(clinic, "ill", "age", "none", 5, dismiss=["weak-workload"])
    assert "--dismiss weak-workload has no effect" in result.warnings[-1]


def test_a_perturbation_table_is_keyed_noise(clinic, tmp_path):
    (tmp_path / "p.csv").write_text("i,j,p\n0,0,1\n1,0,0.3\n1,1,0.4\n1,2,0.3\n")
    plain, sticky = (
        bl.audit(
            clinic, "ill", "age,town", f"ptable:{tmp_path / 'p.csv'}{more}", 30, protect="both"
        )
        for more in ("", " sticky")
    )
    assert plain.curve == sticky.curve


@pytest.mark.parametrize(
    "words", [("audit", "--queries"), ("plan", "--queries"), ("plan", "--allow")]
)
@pytest.mark.parametrize("queries", ["1e8", "1e21"])
def test_too_many_queries_are_refused_at_once(cli, clinic_csv, words, queries):
    table = clinic_csv, "--secret", "ill", "--known", "age", "--interface", "gaussian:1"
    run = cli(words[0], *table, "--max-leaked", "5%", words[1], queries)
    assert (run.status, "at most 10,000,000" in run.err) == (2, True)


def test_a_full_disk_destroys_no_earlier_log_and_loses_no_result(clinic, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "log.csv").write_text("an earlier log")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space") as failed:
        bl.audit(clinic, "ill", "age,town", "gaussian:1", 30, log_out=tmp_path / "log.csv")
    assert failed.value.result.queries == 30
    assert [path.read_text() for path in tmp_path.iterdir()] == ["an earlier log"]


def test_cells_that_are_refused_are_swept_as_everyone_but_them(clinic):
    result = bl.audit(clinic, "ill", "age,town", "refuse:60", 46, workload="sweep")
    assert (result.suppressed, result.leaked) == (0, result.leakable)


def test_a_limit_holds_among_those_whose_amount_is_unusual():
    debt = np.r_[np.linspace(20_000, 90_000, 30), np.zeros(960)]
    table = pd.DataFrame(
        {"town": [f"t{n}" for n in np.r_[:30, 30 + np.arange(960) % 8]], "debt": debt}
    )
    options = {"bounds": (0, 100_000), "max_leaked": 0.05}
    gate = bl.audit(table, "debt", "town", "none", 60, **options).gate
    assert (gate.outcome, gate.among, gate.records) == ("over", "unusual amounts", 30)


def test_visits_are_noticed_though_a_known_column_varies_between_them():
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"a": 1000 + rng.permutation(200), "b": rng.integers(20, 80, 200)})
    people = people.assign(c=rng.integers(2, size=200), d=rng.integers(9, size=200))
    visits = people.loc[people.index.repeat(rng.integers(2, 9, 200))].reset_index(drop=True)
    visits[["e", "ill"]] = rng.integers(2, size=(len(visits), 2))
    with pytest.raises(bl.InputError, match="--person"):
        bl.audit(visits, "ill", "b,c,d,e", "none", 5)


@pytest.mark.parametrize(("name", "again"), [("count", 1), ("count", 240), ("x", 1)])
def test_counts_are_noticed_though_some_combinations_repeat(name, again):
    rows = pd.MultiIndex.from_product(
        [range(30), list("ABCD"), [0, 1]], names=["age", "town", "ill"]
    )
    table = rows.to_frame(index=False)
    table = pd.concat([table, table[:again]])
    table[name] = np.random.default_rng(0).integers(1, 40, len(table))
    with pytest.raises(bl.InputError, match="--frequency"):
        bl.audit(table, "ill", "age,town", "none", 5)


def test_a_value_that_one_person_has_heads_no_published_column(tmp_path):
    table = pd.DataFrame({"town": ["A", "B"] * 150, "dx": ["cold", "flu", "gout"] * 99 + ["x"] * 3})
    options = {"max_leaked": 0.5, "tables_out": tmp_path / "out"}
    result = bl.release(table, "dx", "town", "laplace:5", **options)
    assert (result.gate.outcome, codes(result)) == ("undecided", ["rare-heading"])
    assert not (tmp_path / "out").exists()


def test_a_replay_never_drops_a_second_secret(cli, tmp_path, monkeypatch):
    words = "replay q.csv --table t.csv --known town"
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"town": list("ABCD"), "a": [0, 1] * 2, "b": [1, 0] * 2}).to_csv("t.csv")
    pd.DataFrame({"where": ["town = 'A'"], "answer": [0]}).to_csv("q.csv", index=False)
    flags = "--secret a --secret b --interface none --max-leaked 100%"
    run = cli(*words.split(), *flags.split())
    assert run.status == 2
    assert re.search("Name one.* with --secret", run.err)
