"""The solver ends in time, hears Ctrl-C, and proves nothing false of large numbers."""

import _thread
import math
import threading
import time
from functools import partial

import numpy as np
import pytest
from scipy import sparse

from bitleak.ranges import solver
from bitleak.ranges.ends import Contradiction, Unfinished, ends_of
from bitleak.ranges.program import Builder, Sums
from bitleak.ranges.search import Search


def all_ends(sums, seconds=30, tell=lambda done: None):
    every = np.ones(len(sums.least), bool)
    return ends_of(sums, every, every, time.monotonic() + seconds, tell)


def hard_sums():
    """A market split, which has a solution that no solver finds soon, and one easy variable."""
    rng = np.random.default_rng(0)
    matrix = np.c_[rng.integers(1, 100, (7, 60)), np.zeros(7)]
    totals = matrix @ rng.integers(0, 2, 61)
    return Sums(sparse.csr_array(matrix), totals, totals, np.zeros(61), np.ones(61))


def table_with_shares(truth, rng):
    """All totals are shown, and some cells have their row's percentage."""
    builder = Builder()
    cells = np.array([[builder.add_variable((0, math.inf)) for _ in row] for row in truth])
    for line, counts in (*zip(cells, truth, strict=True), *zip(cells.T, truth.T, strict=True)):
        builder.add_row([(cell, 1) for cell in line], (counts.sum(), counts.sum()))
    for row, column in np.argwhere(rng.random(truth.shape) < 0.6):
        share = round(100 * truth[row, column] / truth[row].sum())
        for end, limits in (2 * share - 1, (0, math.inf)), (2 * share + 1, (-math.inf, 0)):
            terms = [(cell, -end) for cell in cells[row]]
            builder.add_row([(cells[row, column], 200), *terms], limits)
    return builder.sums()


@pytest.mark.parametrize("size", [10**8, 10**9, 10**11])
def test_the_range_of_a_large_number_holds_its_true_value(size):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        truth = rng.integers(size // 10, size, (3, 3))
        ends = all_ends(table_with_shares(truth, rng), seconds=3)
        assert (ends.limit[0] <= truth.ravel()).all(), seed
        assert (ends.limit[1] >= truth.ravel()).all(), seed
        assert (ends.seen[0] < ends.seen[1]).all(), seed


def ring_of_three(totals):
    """x + y, y + z and x + z. Subtraction gives nothing, but half their sum gives all."""
    matrix = sparse.csr_array([[1.0, 1, 0], [0, 1, 1], [1, 0, 1]])
    return Sums(matrix, np.array(totals), np.array(totals), np.zeros(3), np.full(3, np.inf))


def test_large_numbers_are_still_worked_out():
    ends = all_ends(ring_of_three([7e9 + 1, 9e9 + 2, 8e9 + 3]))
    assert ends.limit.tolist() == [[3e9 + 1, 4e9, 5e9 + 2]] * 2


def test_large_numbers_can_still_contradict():
    with pytest.raises(Contradiction):
        all_ends(ring_of_three([7e9, 9e9, 8e9 + 1]))


def test_a_hard_program_ends_by_its_deadline():
    start = time.monotonic()
    assert np.isnan(all_ends(hard_sums(), seconds=2).seen).all()
    assert time.monotonic() - start < 3.5


def test_a_solver_that_ignores_its_limit_is_stopped():
    deaf = partial(lambda seconds, options: time.sleep(seconds), 60)
    start = time.monotonic()
    assert solver._run(deaf, {}, start + 3, small=False).status == solver.OUT_OF_TIME
    assert time.monotonic() - start < 4.5


@pytest.mark.parametrize("after", [0.3, 3])
def test_ctrl_c_gives_control_back_within_two_seconds(after):
    threading.Timer(after, _thread.interrupt_main).start()
    start = time.monotonic()
    with pytest.raises(Unfinished) as stopped:
        all_ends(hard_sums())
    assert time.monotonic() - start < after + 2
    assert stopped.value.ends.limit.tolist() == [[0] * 61, [1] * 61]


def press(done):
    raise KeyboardInterrupt


def test_ctrl_c_keeps_what_was_settled():
    sums = Sums(sparse.csr_array([[1.0, 1]]), *np.array([[5.0], [5]]), np.ones(2), np.full(2, 4.0))
    with pytest.raises(Unfinished) as stopped:
        all_ends(sums, tell=press)
    assert (stopped.value.ends.seen[0] < stopped.value.ends.seen[1]).all()
    search = Search(sums, np.array([2.0, 3]))
    with pytest.raises(KeyboardInterrupt):
        search.settle(np.full((2, 2), np.inf), math.inf, press)
    assert search.seen.any()
