import numpy as np
import pandas as pd
from scipy.special import expit

import bitleak as bl
from bitleak.adversary.belief.batch.belief import infer
from bitleak.auditing.scoring.truth import Truth
from bitleak.reading.raw import ReadOptions
from bitleak.releasing.publication import Layout, Publication, Wanted
from bitleak.tables.table import load_table
from helpers import described


def test_sure_claims_are_right_where_rows_are_large_and_cells_lopsided():
    # Rows of 300 people are taken as near normal, though most cells are nearly all of one kind.
    rng = np.random.default_rng(0)
    codes, rates = rng.integers(8, size=(3, 20_000)), rng.beta(0.2, 0.8, (8, 8, 8))
    people = pd.DataFrame(codes.T, columns=list("abc"))
    people["ill"] = rng.random(len(people)) < rates[tuple(codes)]
    table = load_table(people, "ill", "a,b,c", ReadOptions())
    a, b, c = table.cells.columns
    layout = Layout.of([Wanted([a, b]), Wanted([b, c]), Wanted([a, c])], table.cells.sizes)
    truth = Truth(table, layout.group_of_cell)
    publication = Publication.of(
        layout, described(interface="laplace:1"), truth.sums.astype(int), 0
    )
    scores = truth.score(infer(publication.batch(np.outer([0, 1], layout.sizes))))
    assert scores["exposed"] >= 0.95 * scores["confident"] > 0


def test_a_column_that_says_nothing_makes_nobody_sure():
    # Under laplace:1, a lone record's two numbers move its odds by at most e², so to 88%.
    rng = np.random.default_rng(0)
    people = pd.DataFrame(np.indices((40, 12)).reshape(2, -1).T, columns=list("ab"))
    people["ill"] = rng.random(len(people)) < 0.5
    assert bl.release(people, "ill", "a,b", "laplace:1").confident == 0


def test_a_trend_is_evidence_where_no_single_row_is():
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"age": range(400)})
    people["ill"] = rng.random(400) < expit((people.age - 200) / 30)
    result = bl.release(people, "ill", "age", "laplace:1")
    # One who knew the trend would be sure of the 224 who are 88 or more from the middle.
    assert result.exposed >= max(224 / 2, 0.95 * result.confident)


def test_a_pattern_under_wide_noise_exposes_many_and_leaks_next_to_nobody():
    rng = np.random.default_rng(0)
    people = pd.DataFrame(rng.integers([80, 2], size=(8000, 2)), columns=["age", "sex"])
    people["ill"] = rng.random(len(people)) < expit((people.age - 50) / 8 + people.sex)
    result = bl.release(people, "ill", "age,sex", "laplace:5")
    assert result.exposed > 1000
    assert result.leaked < 0.001 * len(people)
