import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from helpers import ROOT
from marks import slow

AIRCLOAK = ROOT.parent / "shared" / "data" / "aircloak"


@pytest.fixture
def recorded(clinic, tmp_path):
    """Audit with a log; return the result, the log, and a function that replays one."""

    def record(interface="gaussian:2", queries=500, answers="bit"):
        table = clinic, "ill", "age,town"
        result = bl.audit(*table, interface, queries, answers=answers, log_out=tmp_path / "log")

        def replay(log=tmp_path / "log", interface=interface, **options):
            return bl.replay(log, *table, interface, **options)

        return result, pd.read_csv(tmp_path / "log"), replay

    return record


@pytest.mark.parametrize("answers", ["bit", "value", "fixed:12"])
@pytest.mark.parametrize("noise", ["gaussian:2", "shrine"])
@pytest.mark.parametrize("queries", [120, slow(250)])
def test_replaying_an_audits_log_finds_the_same(recorded, noise, answers, queries):
    audited, log, replay = recorded(noise, queries, answers=answers)
    replayed = replay()
    assert list(log) == ["where", *(["answer"] if answers == "value" else ["threshold", "above"])]
    assert (replayed.queries, replayed.suppressed) == (audited.queries, audited.suppressed)
    assert replayed.average_error == pytest.approx(audited.average_error)
    assert (replayed.exposed, replayed.warnings) == (audited.exposed, audited.warnings)


def test_a_log_is_read_like_any_table(recorded, tmp_path):
    _, log, replay = recorded(queries=100)
    worded = log.assign(above=log.above.map({1: "Yes", 0: "No"})).rename(columns=str.title)
    worded.to_csv(tmp_path / "odd", sep=";", decimal=",", encoding="utf-16", index=False)
    assert replay(tmp_path / "odd").average_error == pytest.approx(replay().average_error)
    assert replay(log[:40]) == replay(log, queries=40)


def test_empty_answers_are_counted_and_skipped(recorded):
    _, log, replay = recorded(answers="value", queries=200)
    log.loc[::4, "answer"] = np.nan
    gappy, closed = replay(log), replay(log.dropna())
    assert (gappy.queries, gappy.suppressed, gappy.exposed) == (200, 50, closed.exposed)
    assert (gappy.confident, gappy.accuracy) == (closed.confident, closed.accuracy)


@pytest.mark.slow
def test_noise_is_estimated_and_a_wrong_one_noticed(recorded):
    _, log, replay = recorded(answers="value")
    # 455 degrees of freedom give σ to 3.3%.
    assert float(replay(interface="auto").noise.partition(":")[2]) == pytest.approx(2, rel=0.13)
    for wrong in "gaussian:1", "gaussian:4", "uniform:3.46", "none":
        assert "do not fit the declared noise" in " ".join(replay(interface=wrong).warnings)
    assert "bias of +" in replay(log.assign(answer=log.answer + 2)).warnings[0]


def test_classical_attacks(recorded):
    _, _, replay = recorded("gaussian:0.3", answers="value")
    result = replay(baselines=True)
    # A cell that is split evenly is half right either way.
    assert result.classical == dict.fromkeys(("linear_program", "least_squares"), result.ceiling)


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"query": ["age > 1"], "answer": [1]}, {}, "needs the column 'where'"),
        ({"where": ["age > 1", "age >"], "answer": [1, 2]}, {}, "Row 2 of the log"),
        ({"where": ["age > 1", None], "answer": [1, 2]}, {}, "Row 2 of the log .* empty"),
        ({"where": ["age > 1"] * 2, "answer": ["7", ">5"]}, {}, "Row 2 .* '>5'"),
        ({"where": ["age > 1"], "threshold": [None], "above": [1]}, {}, "needs a threshold"),
        ({"where": ["age > 1"], "threshold": [3], "above": [1]}, {"answers": "value"}, "numbers"),
    ],
)
def test_bad_logs(clinic, columns, options, cause):
    with pytest.raises(bl.InputError, match=cause):
        bl.replay(pd.DataFrame(columns), clinic, "ill", "age,town", "gaussian:1", **options)


@pytest.mark.skipif(not AIRCLOAK.is_dir(), reason="Cohen and Nissim's Aircloak logs are absent")
@pytest.mark.parametrize(
    ("name", "answers", "most_wrong"),
    [
        ("2000_3000", "bit", 1),
        ("3000_5000", "value", 0),
        slow("2000_3000", "value", 0),
        slow("3000_5000", "bit", 1),
    ],
)
def test_a_production_systems_answers(name, answers, most_wrong):
    files = AIRCLOAK / f"log_{name}.csv", AIRCLOAK / f"loans_{name}.csv"
    result = bl.replay(*files, "status", "client_id", "gaussian:4", answers=answers)
    assert round((1 - result.accuracy) * result.records) <= most_wrong
    assert result.warnings == ()
