"""Habits of official statistics."""

import numpy as np
import pandas as pd
import pytest

import bitleak as bl


def areas(seed, base):
    """Each year's districts, one of them hidden, under a total that is rounded to `base`."""
    rng, rows = np.random.default_rng(seed), []
    for year in range(2010, 2022):
        counts = [rng.integers(1, 6), *rng.integers(20, 900, 4)]
        shown = ["c" if year > 2017 else counts[0] + 10, *counts[1:]]
        total = sum(counts) + 10 * (year <= 2017)
        rows += [(year, name, n) for name, n in zip("ABCDE", shown, strict=True)]
        rows.append((year, "Total", round(total / base) * base))
    return pd.DataFrame(rows, columns=["year", "district", "n"])


@pytest.mark.parametrize("seed", range(3))
def test_totals_that_alone_are_rounded_are_not_taken_as_exact(seed, tmp_path):
    assert bl.check(areas(seed, 1), "hide:1-5").worked_out == 4
    found = bl.check(areas(seed, 10), "hide:1-5", hidden_out=tmp_path / "h.csv")
    assert [finding for finding in found.findings if finding.kind == "implied"] == []
    assert any("add up" in relation.text for relation in found.relations)
    assert found.worked_out <= 2  # Only at the very end of the rounding's reach.


def test_a_running_total_alone_is_read_as_counts():
    table = pd.DataFrame({"date": ["2021-12-16", "2021-12-17"], "cum_count": [20, 50]})
    assert bl.check(table, "hide:7 round:10").numbers == 2


def test_a_proportion_of_a_count_and_a_quintile_are_no_counts():
    table = pd.DataFrame({"area": list("ABCD"), "count": [412, 388, 97, 230]})
    table = table.assign(prop_count_free=[3, 41, 17, 2], need_quintile=[1, 2, 1, 2])
    assert not bl.check(table, "hide:1-5").found
