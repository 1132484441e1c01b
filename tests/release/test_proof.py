"""Proofs against brute force: every table of a few people, tried against every published number."""

import itertools
import math
from functools import cache

import numpy as np
import pandas as pd
import pytest

from bitleak.ranges import search
from bitleak.reading.raw import ReadOptions
from bitleak.releasing.proof import Allowance, Proof
from bitleak.releasing.publication import Layout, Publication, Wanted
from bitleak.releasing.requests import Request
from bitleak.tables.table import load_table
from helpers import described

UNHURRIED = Allowance(math.inf, lambda done: None)
# An even count moves by 2 or stays, and an odd one moves by 1: no support is an interval.
PTABLE = {0: [0], 1: [0, 2], 2: [0, 4], 3: [2, 4], 4: [2, 6]}


def rounded(n, base):
    return (2 * n + base) // (2 * base) * base


def at_random(n, base):
    return {n // base * base, -(-n // base) * base}


def perturbed(n):
    return {j + max(n - 4, 0) for j in PTABLE[min(n, 4)]}


#: Whether a count n can be shown as r, written without the steps. A withheld r is None.
RULES = {
    "none": lambda n, r: r == n,
    "hide:1": lambda n, r: r == (None if n <= 1 else n),
    "hide:1-2": lambda n, r: r == (None if 1 <= n <= 2 else n),
    "zero:2": lambda n, r: r == (0 if n <= 2 else n),
    "round:2": lambda n, r: r == rounded(n, 2),
    "round:3": lambda n, r: r == rounded(n, 3),
    "hide:1 round:3": lambda n, r: r == (None if n <= 1 else rounded(n, 3)),
    "round:3 hide:3-3": lambda n, r: r == (None if rounded(n, 3) == 3 else rounded(n, 3)),
    "random-round:3": lambda n, r: r in at_random(n, 3),
    "hide:2-2 random-round:3": lambda n, r: r is None if n == 2 else r in at_random(n, 3),
    "discrete-uniform:1": lambda n, r: abs(r - n) <= 1,
    "round:4 discrete-uniform:1": lambda n, r: abs(r - rounded(n, 4)) <= 1,
    "discrete-uniform:1 hide:1": lambda n, r: n <= 2 if r is None else abs(r - n) <= 1,
    "rounded-gaussian:2,1": lambda n, r: abs(r - n) <= 1,
    "uniform:1.3": lambda n, r: abs(r - n) < 1.3,
    "truncated-laplace:1,1.5 round:2": lambda n, r: abs(r - n) < 2.5,
    "ptable:p.csv": lambda n, r: r in perturbed(n),
    "gaussian:0.01": lambda n, r: True,
    "discrete-laplace:0.2": lambda n, r: True,
    "i2b2": lambda n, r: n > 3 or r == 0,
    "hide:1 laplace:1": lambda n, r: (r is None) == (n <= 1),
    "discrete-uniform:1 sticky": lambda n, r: abs(r - n) <= 1,
    "zero:1 discrete-uniform:2 sticky": lambda n, r: r == 0 if n <= 1 else abs(r - n) <= 2,
}


@pytest.fixture(autouse=True)
def beside_a_ptable(tmp_path, monkeypatch):
    lines = [f"{i},{j},{1 / len(js)}" for i, js in PTABLE.items() for j in js]
    (tmp_path / "p.csv").write_text("\n".join(["i,j,p", *lines]))
    monkeypatch.chdir(tmp_path)


@cache
def tiny(seed, subgroups=False):
    rng = np.random.default_rng(seed)
    people = pd.DataFrame(rng.integers([3, 2, 2], size=(11, 3)), columns=list("abc"))
    people["ill"] = rng.permutation(np.arange(11) < rng.integers(1, 11)).astype(int)
    table = load_table(people, "ill", "a,b,c", ReadOptions())
    a, b, c = known = table.cells.columns
    tables = [(a, b), (b, c), (a, c), (a,), (c,), ()]
    wanted = [Wanted(tables[at]) for at in rng.permutation(6)[: rng.integers(2, 5)]]
    if subgroups:
        wheres = "a <> 1", "b = 1 OR c = 0", "a + b > c", "a = 0 OR b = c"
        some = (Request([], where).wanted(table).where for where in rng.permutation(wheres))
        wanted = [own._replace(where=next(some)) if rng.random() < 0.7 else own for own in wanted]
    layout = Layout.of(wanted, table.cells.sizes, known)
    groups = layout.group_of_cell[table.cells.of_record]
    return layout, np.bincount(groups, table.secret).astype(int)


def every_agreeing_table(publication, rule):
    sizes, members = publication.layout.sizes, publication.layout.members.toarray()
    tables = np.array(list(itertools.product(*map(range, sizes + 1))))
    shown = [[None if math.isnan(r) else r for r in pair] for pair in publication.shown]
    for row, (no, yes) in zip(members, shown, strict=True):
        size = row @ sizes
        fits = np.array([rule(size - n, no) and rule(n, yes) for n in range(size + 1)])
        tables = tables[fits[tables @ row]]

    def same_people_get_the_same_reply(sums):
        replies = {}
        for row, pair in zip(members, shown, strict=True):
            for side, counted in enumerate((row * (sizes - sums), row * sums)):
                who = (side, *counted) if counted.any() else None
                if replies.setdefault(who, pair[side]) != pair[side]:
                    return False
        return True

    if publication.interface.keyed:
        return np.array(list(filter(same_people_get_the_same_reply, tables)))
    return tables


@pytest.mark.parametrize("walking", [True, False], ids=["walk", "solver alone"])
@pytest.mark.parametrize("steps", RULES)
def test_proofs_and_ranges_are_those_of_brute_force(steps, walking, monkeypatch):
    if not walking:
        monkeypatch.setattr(search, "_IDLE_TRIES", 0)
    for seed in range(20 if walking else 4):
        layout, sums = tiny(seed)
        publication = Publication.of(layout, described(interface=steps), sums, seed)
        tables = every_agreeing_table(publication, RULES[steps])
        proof = Proof(publication, sums)
        proof.settle(UNHURRIED)
        expected = (tables == 0).all(axis=0) | (tables == layout.sizes).all(axis=0)
        assert proof.proved.tolist() == expected.tolist(), seed
        assert not proof.undecided.any()

        exact = proof.hidden_numbers(UNHURRIED, ranges=False)
        hidden = proof.hidden_numbers(UNHURRIED, ranges=True)
        rows = layout.members[hidden.rows].toarray().T
        counts = np.where(hidden.sides, tables @ rows, (layout.sizes - tables) @ rows)
        assert hidden.low.tolist() == counts.min(axis=0).tolist(), seed
        assert hidden.high.tolist() == counts.max(axis=0).tolist(), seed
        assert hidden.narrowest.all()
        assert ((exact.low == exact.high) == (hidden.low == hidden.high)).all()


@pytest.mark.parametrize("steps", ["none", "hide:1-2", "round:3", "discrete-uniform:1 sticky"])
def test_tables_of_subgroups_prove_what_brute_force_does(steps):
    for seed in range(10):
        layout, sums = tiny(seed, subgroups=True)
        publication = Publication.of(layout, described(interface=steps), sums, seed)
        tables = every_agreeing_table(publication, RULES[steps])
        proof = Proof(publication, sums)
        proof.settle(UNHURRIED)
        expected = (tables == 0).all(axis=0) | (tables == layout.sizes).all(axis=0)
        assert proof.proved.tolist() == expected.tolist(), seed


def test_without_time_nothing_open_counts_as_proved():
    undecided = 0
    for seed in range(20):
        layout, sums = tiny(seed)
        publication = Publication.of(layout, described(interface="round:3"), sums, seed)
        hurried, whole = Proof(publication, sums), Proof(publication, sums)
        hurried.settle(UNHURRIED._replace(deadline=0))
        whole.settle(UNHURRIED)
        assert (hurried.proved <= whole.proved).all()
        assert (whole.proved <= hurried.proved ^ hurried.undecided).all()
        undecided += hurried.undecided.sum()
    assert undecided
