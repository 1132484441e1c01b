"""Logs as real systems leave them: off centre, with wild replies, and long."""

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from bitleak import limits
from marks import slow
from portal import RULES, Portal, calibrated, gaussian, lone, replay, total

TABLE = lone(120)


def log_of(rows, sigma, offset=0, seed=0):
    rng, ill = np.random.default_rng(seed), TABLE[0].ill.to_numpy()
    masks = rng.random((rows, len(ill))) < rng.uniform(0.02, 0.5, (rows, 1))
    masks[:, 0] |= ~masks.any(axis=1)
    where = [f"id IN ({', '.join(map(str, np.flatnonzero(mask)))})" for mask in masks]
    answers = masks @ ill + rng.normal(offset, sigma, rows)
    return pd.DataFrame({"where": where, "answer": answers})


@pytest.mark.slow
def test_an_offset_common_to_all_replies_is_learned():
    centred, high = (
        [replay(log_of(400, 2, by, seed), *TABLE, "gaussian:2") for seed in range(4)]
        for by in (0, 1.5)
    )
    assert total(high, "exposed") >= 0.95 * total(centred, "exposed") > 4 * 100
    assert calibrated(high)


@pytest.mark.parametrize("rows", [130, 400])
def test_a_few_wild_replies_change_little_and_are_named(rows):
    log, wild = log_of(rows, 2), [2, 17, 40, 41, 66, 90, 101, 129]
    clean = replay(log.drop(wild), *TABLE, "gaussian:2")
    log.loc[wild, "answer"] = [99999, -99] * 4
    found = replay(log, *TABLE, "gaussian:2")
    assert found.exposed == pytest.approx(clean.exposed, rel=0.05, abs=1)
    assert found.confident == pytest.approx(clean.confident, rel=0.05, abs=1)
    assert len(found.warnings) == 1
    assert "rows 3, 18, 41, 42, 67, 91, 102, 130 " in found.warnings[0]


def test_noise_that_is_wider_than_declared_widens_the_belief():
    runs = [replay(log_of(300, 4, seed=seed), *TABLE, "gaussian:1") for seed in range(4)]
    assert calibrated(runs)
    assert all(run.exposed and "do not fit" in run.warnings[0] for run in runs)


def test_a_log_with_more_groups_than_are_learned_together(monkeypatch):
    monkeypatch.setattr(limits, "UNSPLIT_CELLS", 50)
    log = pd.DataFrame({"where": [f"id = {n}" for n in TABLE[0].id], "answer": TABLE[0].ill})
    assert replay(log, *TABLE, "gaussian:0.1").exposed == 120


@pytest.mark.slow
def test_under_steps_too_a_wrong_width_is_noticed():
    log = log_of(600, 3).query("answer > 8")
    assert replay(log, *TABLE, interface="hide:1 gaussian:3").warnings == ()
    for wrong in "hide:1 gaussian:1.5", "hide:1 gaussian:6", "hide:1 uniform:4":
        assert "do not fit" in " ".join(replay(log, *TABLE, interface=wrong).warnings)


def towns():
    """Nobody in the last of eight towns is ill."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"age": rng.integers(72, size=6000), "town": rng.integers(8, size=6000)})
    return table.assign(ill=(rng.random(6000) < 0.4) & (table.town < 7)), "ill", "age,town"


@pytest.mark.parametrize("bands", [0, 9])
@pytest.mark.parametrize("sigma", [1, 3])
def test_a_surprising_reply_that_nothing_contradicts_is_believed(bands, sigma):
    portal = Portal(*towns(), gaussian(sigma))
    where = [f"age BETWEEN {8 * band} AND {8 * band + 7}" for band in range(bands)]
    where += [f"town = {town}" for town in range(8)]
    log = pd.DataFrame({"where": where, "answer": [portal.number(each) for each in where]})
    found = replay(log, *towns(), f"gaussian:{sigma}")
    assert found.exposed == found.confident == (towns()[0].town == 7).sum()


def test_a_log_of_zeros_and_withheld_counts_is_read():
    answers = np.where(TABLE[0].ill, np.nan, 0)
    log = pd.DataFrame({"where": [f"id = {n}" for n in TABLE[0].id], "answer": answers})
    assert replay(log, *TABLE, interface="cms").exposed == 120


def test_exact_counts_of_large_cells_are_read_however_unusual():
    ill, sizes = np.array([2, 13, 15, 8, 0]), np.array([36, 42, 15, 48, 27])
    rows = [(area, int(n < ill[area])) for area in range(5) for n in range(sizes[area])]
    log = pd.DataFrame({"where": [f"area = {area}" for area in range(5)], "answer": ill})
    found = replay(log, pd.DataFrame(rows, columns=["area", "ill"]), "ill", "area", "none")
    assert (found.exposed, found.accuracy) == (15 + 27, found.ceiling)


def zeroed_first(count, rng, _):
    return count + rng.gauss(0, 4) if count > 3 else 0


def zeroed_last(count, rng, _):
    return shown if (shown := count + rng.gauss(0, 4)) > 3 else 0


def hidden(count, rng, _):
    return count + rng.gauss(0, 4) if count > 10 else None


@pytest.mark.parametrize(
    ("rule", "declared", "answers"),
    [
        (zeroed_first, "gaussian:4 zero:3", "value"),
        (zeroed_first, "gaussian:4", "value"),
        (zeroed_first, "gaussian:4", "bit"),
        (hidden, "gaussian:4", "value"),
    ],
)
def test_an_undeclared_rule_on_the_true_count_is_noticed(rule, declared, answers):
    found = Portal(*TABLE, rule).audit(declared, 100, answers)
    assert found.untested
    assert "before the noise" in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("rule", "declared"),
    [
        (zeroed_last, "gaussian:4 zero:3"),
        (lambda count, rng, _: count + round(rng.gauss(0, 2)), "gaussian:2"),
        (RULES["bunny"], "bunny"),  # Its halves go to even.
    ],
)
@pytest.mark.parametrize(("queries", "seeds"), [(130, 2), slow(200, 3)])
def test_an_interface_that_is_as_good_as_declared_is_tested(rule, declared, queries, seeds):
    runs = [Portal(*TABLE, rule, seed).audit(declared, queries) for seed in range(seeds)]
    assert [run.untested for run in runs] == [None] * seeds


def test_a_log_with_undeclared_gaps_cannot_vouch():
    log = log_of(60, 2)
    log.loc[log.answer < 15, "answer"] = np.nan
    assert replay(log, *TABLE, "gaussian:2").untested == "often-withheld"


@pytest.mark.parametrize("interface", ["gaussian:0.1", "hide:1-10"])
def test_a_log_may_begin_with_a_query_that_selects_nobody(interface):
    person = TABLE[0].id[TABLE[0].ill == 0].iloc[0]
    log = pd.DataFrame({"where": ["id < 0", f"id = {person}"], "answer": [0, 0]})
    assert replay(log, *TABLE, interface=interface).exposed == 1


def test_counts_that_random_rounding_leaves_alone_are_no_sign_of_a_key():
    people = pd.DataFrame({"group": np.arange(60) // 10, "ill": np.arange(60) % 2})
    log = pd.DataFrame({"where": [f'"group" = {n % 3}' for n in range(12)], "answer": 5})
    assert bl.replay(log, people, "ill", "group", interface="statcan").untested != "noise-repeats"
    noisy = bl.replay(log, people, "ill", "group", interface="rounded-gaussian:3")
    assert any("a query that was repeated got the same" in text for text in noisy.warnings)
