import time
import tracemalloc
from itertools import count

import numpy as np
import pandas as pd
import pytest

import bitleak as bl


def census(cell):
    """Nine cells. In all of row 0, one person in 10,000 has the secret, and elsewhere 30%."""
    counts = pd.DataFrame(np.indices((3, 3, 2)).reshape(3, -1).T, columns=["a", "b", "ill"])
    share = np.where(counts.a, 0.3, 1e-4)
    return counts.assign(n=(cell * np.where(counts.ill, share, 1 - share)).round().astype(int))


@pytest.mark.parametrize("steps", ["hide:9 round:5", "laplace:2", "tablebuilder"])
def test_memory_does_not_grow_with_people(steps):
    bl.release(census(10_000), "ill", ["a", "b"], steps, frequency="n")  # Compiles.
    tracemalloc.start()
    result = bl.release(census(4_500_000), "ill", ["a", "b"], steps, frequency="n")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < result.records / 4, "A quarter of a byte for each person."
    assert (result.records, result.exposed_no) == (40_500_000, 3 * (4_500_000 - 450))
    assert (result.confident, result.leaked, result.undecided) == (3 * 4_500_000, 0, 0)
    assert "Read 40,500,000 people" in result.reading


def test_a_table_of_counts_fares_as_its_people_do(survey):
    counts = survey.value_counts(["educ", "selfLR", "vote"]).reset_index()
    tables = ["educ,selfLR", "educ"]
    tallied = bl.release(counts, "vote", tables, "laplace:1", frequency="count")
    listed = bl.release(survey, "vote", tables, "laplace:1")
    assert tallied.leaked > 0
    assert vars(tallied) | {"reading": ""} == vars(listed) | {"reading": ""}


def test_a_gate_cannot_rest_on_inference_that_ran_out_of_time(survey, monkeypatch):
    def run(limit):
        # Each look at the clock takes a second.
        monkeypatch.setattr(time, "monotonic", (ticks := count()).__next__)
        tables = ["educ,selfLR", "educ"]
        result = bl.release(
            survey, "vote", tables, "laplace:1", time_limit=limit, max_leaked=0.5, protect="both"
        )
        return result, next(ticks)

    whole, needed = run(10**6)
    assert (whole.gate.outcome, whole.undecided) == ("within", 0)
    none = run(5)[0]
    assert (none.gate.outcome, none.confident, none.undecided) == ("undecided", 0, 944)
    half, taken = run(needed // 2)
    assert (half.gate.outcome, half.undecided, half.coarser.undecided) == ("undecided", 0, 944)
    assert taken < needed // 2 + 10
