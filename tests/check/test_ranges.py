"""Ranges against enumeration: every table of a few people, tried against every shown number."""

import itertools
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bitleak as bl


def shown(count, base):
    """Under hide:1-2 and rounding, written without the steps."""
    return "x" if 1 <= count <= 2 else str((2 * count + base) // (2 * base) * base)


def may_show(count, base, text):
    """A half may also have been rounded down."""
    is_half = count > 2 and 2 * (count % base) == base
    return text == shown(count, base) or (is_half and text == str(count - base // 2))


def every_table(people, cells):
    """All the ways to put at most so many people into the cells."""
    bars = np.array(list(itertools.combinations(range(people + cells), cells)))
    return np.diff(bars, prepend=-1) - 1


def margins(shape, axes):
    """For a long table of some axes with all its totals: each row's labels, and its cells."""
    cells = np.indices(shape).reshape(len(shape), -1)
    for key in itertools.product(*([*range(shape[axis]), None] for axis in axes)):
        own = [cells[axis] == at for axis, at in zip(axes, key, strict=True) if at is not None]
        labels = [
            "Total" if at is None else f"{'pqr'[a]}{at}" for a, at in zip(axes, key, strict=True)
        ]
        yield labels, np.all([np.ones(cells.shape[1], bool), *own], axis=0)


DESIGNS = {
    "two-way": ((3, 3), [(0, 1)]),
    "three-way": ((2, 2, 2), [(0, 1, 2)]),
    "linked": ((2, 2, 2), [(0, 1), (1, 2)]),
    "ring": ((2, 2, 2), [(0, 1), (1, 2), (0, 2)]),
}


@pytest.mark.parametrize("base", [1, 2])
@pytest.mark.parametrize(("shape", "published"), DESIGNS.values(), ids=DESIGNS)
def test_ranges_are_those_of_enumeration(shape, published, base, ranges):
    every, worked_out = every_table(11, math.prod(shape)), 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        truth = rng.multinomial(rng.integers(7, 10), rng.dirichlet(np.ones(math.prod(shape))))
        tables, hidden, files = every, [], []
        for axes in published:
            rows = []
            for labels, cells in margins(shape, axes):
                text = shown(truth @ cells, base)
                if "Total" not in labels[:1] and rng.random() < 0.15:
                    text = "[secondary]"
                else:
                    fits = np.array([may_show(count, base, text) for count in range(12)])
                    tables = tables[fits[tables @ cells]]
                hidden += [] if text.isdigit() else [cells]
                rows.append([*labels, text])
            files.append(pd.DataFrame(rows, columns=[*("pqr"[axis] for axis in axes), "n"]))
        counts = tables @ np.array(hidden).T
        ends = list(zip(counts.min(axis=0), counts.max(axis=0), strict=True))
        rules = f"hide:1-2 round:{base}"
        found = [own if isinstance(own, tuple) else (own, own) for own in ranges(files, rules)]
        for (low, high), cells in zip(found, hidden, strict=True):
            assert low <= truth @ cells <= high
        result = bl.check(files, rules)
        if base > 1 and any("as they are shown" in text for text in result.reading):
            continue  # By chance, no total tells that it is a true one.
        assert found == ends, seed
        assert result.worked_out == sum(low == high for low, high in ends), seed
        worked_out += result.worked_out
    assert worked_out


def test_percentages_narrow_ranges_as_enumeration_does(ranges):
    for seed in range(15):
        truth = np.random.default_rng(seed).integers([1, 1, 20, 20], [5, 5, 90, 90])
        shares = [round(100 * count / truth.sum()) for count in truth]
        cells = ["<5,x", f"<5,{shares[1]}%", f"{truth[2]},{shares[2]}%", f"{truth[3]},{shares[3]}%"]
        rows = (f"{label},{own}" for label, own in zip("pqrs", cells, strict=True))
        Path("t.csv").write_text("\n".join(["kind,n,%", *rows]))
        fitting = [
            small
            for small in itertools.product(range(1, 5), repeat=2)
            if all(
                abs(Fraction(100 * int(count), int(sum(small) + truth[2:].sum())) - share) <= 0.5
                for count, share in zip([small[1], *truth[2:]], shares[1:], strict=True)
            )
        ]
        ends = [(min(own), max(own)) for own in zip(*fitting, strict=True)]
        assert ranges("t.csv", "hide:1-4") == [a if a == b else (a, b) for a, b in ends], seed


BRIDGE = """
    v1,a,b,c,d,Total
    w,x,x,x,89,230
    x,x,124,x,31,250
    y,92,x,59,x,336
    z,800,x,651,x,3127
    Total,1021,1262,770,890,3943
"""


def test_what_a_finding_cites_is_enough_and_needed(saved):
    """No single row or column gives this one away."""
    (finding,) = bl.check(saved(BRIDGE)).findings
    cited = {(spot.line, spot.column) for spot in finding.shown}
    grid = [line.split(",") for line in BRIDGE.split()]

    def gives_it_away(kept):
        rows = (
            ",".join(t if 1 in (r, c) or (r, c) in kept else "x" for c, t in enumerate(row, 1))
            for r, row in enumerate(grid, 1)
        )
        return finding.place in [own.place for own in bl.check(saved("\n".join(rows))).findings]

    assert gives_it_away(cited)
    assert not any(gives_it_away(cited - {spot}) for spot in cited)


def test_a_time_limit_never_clears_a_number(saved, cli):
    hurried = cli("check", *saved(BRIDGE), "--time-limit", 0, "--json")
    assert (hurried.status, hurried.json["undecided"]) == (4, 9)


def test_wide_and_open_ranges_are_exact(saved, ranges):
    text = "r,a,b,Total\np,x,x,7000000\nq,x,x,3000000\nTotal,6000000,4000000,10000000"
    assert ranges(saved(text)) == [(3e6, 6e6), (1e6, 4e6), (0, 3e6), (0, 3e6)]
    assert ranges(saved("r,n\np,x\nq,12\nTotal,x")) == [(0, math.inf), (12, math.inf)]


def test_a_ring_that_is_too_large_says_so(saved, monkeypatch):
    monkeypatch.setattr("bitleak.checking.relations.rings.MOST_CELLS", 7)
    pairs = "ab", "bc", "ac"
    texts = [f"{r},{c}0,{c}1,Total\n{r}0,x,x,50\n{r}1,x,x,50\nTotal,50,50,100" for r, c in pairs]
    assert "can miss a finding" in bl.check(saved(*texts)).warnings[0]
