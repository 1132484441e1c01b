"""Tables with a column for each of a secret's many values."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from bitleak.core.scale import Scale
from bitleak.reading.raw import ReadOptions
from bitleak.releasing.proof import Allowance, Proof
from bitleak.releasing.publication import Layout, Publication, Wanted
from bitleak.tables.table import load_table
from helpers import described

UNHURRIED = Allowance(math.inf, lambda done: None)
RULES = {
    "none": lambda n, r: r == n,
    "hide:1": lambda n, r: math.isnan(r) if n <= 1 else r == n,
    "hide:1-2": lambda n, r: math.isnan(r) if 1 <= n <= 2 else r == n,
    "round:3": lambda n, r: r == (n + 1) // 3 * 3,
    "discrete-uniform:1 sticky": lambda n, r: abs(r - n) <= 1,
}
GRADES = pd.DataFrame(
    {
        "site": np.repeat(list("ABC"), 3),
        "grade": ["severe", "mild", "clear"] * 3,
        "n": [0, 14, 20, 2, 25, 12, 0, 0, 9],
    }
)


def agrees(table, publication, rule):
    replies = {}
    for row, shown in zip(publication.layout.members.toarray(), publication.shown, strict=True):
        for value, reply in enumerate(shown):
            counted = row * table[:, value]
            who = (value, *counted) if counted.any() else None
            if not rule(counted.sum(), reply):
                return False
            if publication.interface.keyed and replies.setdefault(who, reply) != reply:
                return False
    return True


@pytest.mark.parametrize("steps", RULES)
def test_proofs_and_ranges_are_those_of_brute_force(steps):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        people = pd.DataFrame(
            {"a": [0, 0, 1, 1, 1, 1], "b": [0, 1, 0, 1, *rng.integers(2, size=2)]}
        )
        people["grade"] = rng.permutation([0, 1, 2, *rng.integers(2, size=3)])
        table = load_table(people, "grade", "a,b", ReadOptions(categories=True))
        a, b = table.cells.columns
        wanted = [Wanted(own) for own in [(a,), (b,), (a, b)][: 2 + seed % 2]]
        layout = Layout.of(wanted, table.cells.sizes)
        counts = pd.crosstab(layout.group_of_cell[table.cells.of_record], table.secret).to_numpy()
        rules = described(interface=steps, scale=Scale(values=3))
        publication = Publication.of(layout, rules, counts, seed)
        splits = [
            [own for own in itertools.product(range(size + 1), repeat=3) if sum(own) == size]
            for size in layout.sizes
        ]
        every = np.array(list(itertools.product(*splits)))
        tables = every[[agrees(own, publication, RULES[steps]) for own in every]]

        proof = Proof(publication, counts)
        proof.settle(UNHURRIED)
        expected = (tables == layout.sizes[:, None]).all(axis=0).any(axis=1)
        assert proof.proved.tolist() == expected.tolist(), seed
        hidden = proof.hidden_numbers(UNHURRIED, ranges=True)
        numbers = (layout.members.toarray() @ tables)[:, hidden.rows, hidden.sides]
        assert hidden.low.tolist() == numbers.min(axis=0).tolist(), seed
        assert hidden.high.tolist() == numbers.max(axis=0).tolist(), seed


def test_the_table_that_is_audited_has_a_column_for_each_value(tmp_path):
    files = {"tables_out": tmp_path, "hidden_out": tmp_path / "hidden.csv"}
    result = bl.release(GRADES, "grade", "site", "hide:1-4", frequency="n", **files)
    assert (result.proved, result.proved_yes, result.values[0].value) == (9, None, "clear")
    published = pd.read_csv(tmp_path / "table-1.csv")
    assert list(published) == ["site", "grade: clear", "grade: mild", "grade: severe"]
    assert published["grade: severe"].tolist() == ["0", "hidden", "0"]
    hidden = pd.read_csv(tmp_path / "hidden.csv")
    assert hidden[["secret", "low", "high"]].to_numpy().tolist() == [["severe", 2, 2]]
    assert bl.release(GRADES, "grade=severe", "site", "hide:1-4", frequency="n").proved == 43


def test_only_the_protected_values_count_for_the_limit():
    options = {"frequency": "n", "max_exposed": 0.1}
    mild, clear = (
        bl.release(GRADES, "grade", "site", "none", protect=who, **options).gate
        for who in ("mild,severe", "clear")
    )
    assert (mild.records, mild.outcome, clear.found, clear.outcome) == (41, "within", 9, "over")


def test_unbounded_noise_proves_nothing_but_may_expose():
    people = pd.DataFrame({"age": range(60), "grade": ["severe", "mild", "clear"] * 20})
    narrow, wide = (bl.release(people, "grade", "age", f"gaussian:{sd}") for sd in (0.1, 20))
    assert (narrow.proved, narrow.exposed, wide.confident) == (0, 60, 0)
