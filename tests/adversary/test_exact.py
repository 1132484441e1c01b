"""Exact replies, refusals, and cells that are all or nothing."""

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from bitleak.adversary.belief.exact import ContradictionError, ExactSums
from bitleak.adversary.belief.selections import Selections
from bitleak.core.scale import Scale
from portal import assert_reaches, each, lone


@pytest.mark.parametrize("seed", range(20))
def test_a_sum_is_fixed_just_when_its_unit_vector_is_in_the_row_space(seed):
    rng = np.random.default_rng(seed)
    sums, cells = rng.integers(10, size=14).astype(float), np.arange(14)
    exact, rows, reported = ExactSums(np.full(14, 9.0), Scale()), np.empty((0, 14)), []
    for _ in range(10):
        page = 1.0 * (rng.random((rng.integers(1, 4), 14)) < rng.choice([0.1, 0.2, 0.5]))
        asked = rng.permutation(cells[page.any(axis=0)])
        reported += exact.take(asked, page[:, asked], page @ sums).tolist()
        rows = np.r_[rows, page]
        spanned = np.isclose((np.linalg.pinv(rows, 1e-10) @ rows).diagonal(), 1)
        assert sorted(reported) == cells[spanned].tolist()
        assert np.array_equal(exact.sums[spanned], sums[spanned])


@pytest.mark.parametrize(
    ("rows", "totals"),
    [
        ([[1, 1, 0], [1, 1, 0]], [1, 2]),
        ([[1, 0, 0], [1, 0, 0]], [0, 1]),
        ([[1, 1, 0], [0, 1, 1], [1, 0, 1]], [1, 1, 1]),
        ([[1, 1, 0], [1, 1, 1]], [2, 1]),
    ],
    ids=["two totals", "two counts", "half a person", "a negative count"],
)
def test_replies_that_no_table_could_give_are_noticed(rows, totals):
    with pytest.raises(ContradictionError):
        ExactSums(np.ones(3), Scale()).take(np.arange(3), np.array(rows, float), np.array(totals))


@pytest.mark.parametrize("density", [0.03, 0.6])
def test_sparse_and_dense_sets_add_up_alike(density):
    rng = np.random.default_rng(0)
    masks, numbers = rng.random((20, 90)) < density, rng.random((90, 3))
    assert np.allclose(Selections.of(masks).sums(numbers), masks @ numbers)
    assert np.allclose(
        Selections.of(masks).only([7, 2]).sums(numbers[:, 0]), masks[[7, 2]] @ numbers[:, 0]
    )


@pytest.mark.parametrize("count", [1, 9, 300])
def test_sets_that_are_given_as_bits_hold_the_same_cells(count):
    masks = np.random.default_rng(0).random((count, 50)) < 0.1
    sets = Selections.of_bits(np.packbits(masks.T, axis=1), count)
    np.testing.assert_array_equal(sets.weights_on(np.arange(50)), masks)


def test_with_a_query_for_each_cell_exact_answers_expose_all_that_can_be():
    rng = np.random.default_rng(0)
    employer = np.repeat(np.arange(150), 60)
    ill = rng.random(len(employer)) < rng.choice([0.01, 0.5, 0.99], 150)[employer]
    table = pd.DataFrame({"employer": [f"E{number}" for number in employer], "ill": ill})
    run = bl.audit(table, "ill", "employer", "none", 160, protect="both")
    assert run.exposed == run.exposable


def test_the_views_of_a_dashboard_give_lone_people_away_and_none_is_refused():
    rng = np.random.default_rng(0)
    known = ["band", "site", "grade"]
    table = pd.DataFrame(rng.geometric([0.5, 0.5, 0.3], (900, 3)).clip(1, [4, 4, 8]), columns=known)
    cells = table.value_counts().rename("people").reset_index()
    views = [
        cells.index.isin(view.index)
        for by in (*known, known[:2], known[1:], known[::2], known)
        for _, view in cells.groupby(by)
        if view.people.sum() > 4
    ]
    rows = np.array(views, float)
    fixed = np.isclose((np.linalg.pinv(rows, 1e-10) @ rows).diagonal(), 1) & (cells.people == 1)
    table["pay"] = rng.uniform(2e4, 1e5, 900).round()
    options = {"bounds": (0, 150_000), "filters": "equals-only"}
    run = bl.audit(table, "pay", known, "refuse:4", len(views), **options)
    assert run.suppressed == 0
    assert run.exposed >= fixed.sum() > 0


def test_heavy_noise_does_not_hide_households_that_share_the_secret():
    """Least squares on random halves, with a prior learned from its estimates, leaks about 300."""
    homes = np.repeat(np.arange(200), 4)
    ill = np.random.default_rng(0).permutation(200)[homes] < 100
    table = pd.DataFrame({"home": [f"h{home}" for home in homes], "ill": ill})
    runs = [
        bl.audit(table, "ill", "home", "gaussian:30", 1350, protect="both", seed=seed)
        for seed in range(8)
    ]
    assert_reaches(each(runs, "leaked"), 220, spread=120)


@pytest.mark.slow
def test_no_seed_gives_up_a_wide_design():
    for seed in range(6):
        run = bl.audit(*lone(10_000), "laplace:10", 4999, protect="both", seed=seed)
        assert run.exposed > 2400
