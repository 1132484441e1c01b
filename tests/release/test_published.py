"""New tables, beside those that are already out under rules of their own."""

import itertools

import numpy as np
import pandas as pd
import pytest

import bitleak as bl

OLD = ["age WHERE new = 0", "town WHERE new = 0"]


def register(seed, people=12, values=2):
    rng = np.random.default_rng(seed)
    columns = {"age": rng.integers(3, size=people), "town": rng.integers(2, size=people)}
    ill = rng.permutation(np.arange(people) % values)
    ill = ill if values == 2 else np.array(list("abc"))[ill]
    return pd.DataFrame({**columns, "new": (np.arange(people) < 3) * 1, "ill": ill})


def proved_by_enumeration(table, period):
    """The people who have one secret in every table that shows the same numbers."""
    rows = [table[column] == value for column in ("age", "town") for value in set(table[column])]
    new, old = np.array(rows), np.array([row & (table.new == 0) for row in rows])
    secrets = np.array([table.ill, *itertools.product([0, 1], repeat=len(table))])
    rounded = [np.floor(sides @ new.T / period + 0.5) for sides in (secrets, 1 - secrets)]
    shown = np.hstack([*rounded, secrets @ old.T])
    agreeing = secrets[(shown == shown[0]).all(axis=1)]
    return int((agreeing == agreeing[0]).all(axis=0).sum())


@pytest.mark.parametrize("seed", range(8))
def test_each_table_counts_with_its_own_rules(seed):
    table = register(seed)
    found = bl.release(table, "ill", ["age", "town"], "round:3", published=OLD)
    assert found.proved == proved_by_enumeration(table, 3)
    assert found.coarser.proved == proved_by_enumeration(table, 5)
    assert found.published.proved == bl.release(table, "ill", OLD, "none").proved


@pytest.mark.parametrize("values", [2, 3])
@pytest.mark.parametrize("steps", ["hide:1-2", "discrete-uniform:1 sticky"])
def test_under_the_same_rules_it_is_one_release(values, steps):
    table = register(1, 40, values)
    whole = bl.release(table, "ill", ["age", "town", *OLD], steps)
    found = bl.release(
        table, "ill", ["age", "town"], steps, published=OLD, published_interface=steps
    )
    assert (found.proved, found.leaked, found.hidden) == (whole.proved, whole.leaked, whole.hidden)


@pytest.mark.parametrize("values", [2, 3])
@pytest.mark.parametrize("steps", ["none", "gaussian:1 sticky"])
def test_noise_beside_other_rules_proves_no_more_than_exact_tables(values, steps):
    table, new = register(2, 40, values), ["age,town"]
    exact = bl.release(table, "ill", new, "none", published=OLD)
    for one, other in ("discrete-uniform:1 sticky", steps), (steps, "discrete-uniform:1 sticky"):
        found = bl.release(table, "ill", new, one, published=OLD, published_interface=other)
        assert found.published.proved <= found.proved <= exact.proved
        assert not found.undecided


def test_what_is_public_is_never_written_and_the_cause_is_named(tmp_path):
    table = register(0, 60)
    found = bl.release(
        table, "ill", ["age", "town"], "none", published=OLD, tables_out=tmp_path / "out"
    )
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "table-1.csv",
        "table-2.csv",
    ]
    assert found.leaked > found.published.leaked
    assert any("differ by 3 people" in text for text in found.warnings)


def test_its_rules_need_its_tables():
    with pytest.raises(bl.InputError, match="--published-interface describes"):
        bl.release(register(0), "ill", "age", "none", published_interface="round:5")


def test_new_bands_do_not_take_a_public_table_back():
    options = {"published": "age", "max_leaked": 0.5, "bins": {"age": 2}}
    found = bl.release(register(0, 200), "ill", "age", "round:5", **options)
    assert (found.gate.outcome, found.doubts[0].code) == ("undecided", "published-bands")
