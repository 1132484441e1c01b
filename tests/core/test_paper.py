"""OnlineBisection against its slow twin, and the paper's lemmas in numbers."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bitleak as bl
import naive
from bitleak.core.bisection import extremes
from helpers import aligned, grouped_basis, mixed

seeds = st.integers(0, 2**32)


def test_the_kernel_matches_the_printed_algorithm():
    rng, basis, T = np.random.default_rng(0), grouped_basis(3, 9), 20_000
    secret = rng.random(27)
    queries = rng.permutation(np.r_[aligned(rng, T - 500, 3, 9), mixed(rng, 500, 3, 9)])
    oracles = [bl.SimulatedOracle(secret, bl.Gaussian(0.3)) for _ in range(2)]
    answers, cube = naive.online_bisection(basis, stats.norm(0, 0.3), T, queries, oracles[0])
    learner = bl.OnlineBisection(bl.Subspace(basis), bl.Gaussian(0.3), T)
    result = bl.run(learner, queries, oracles[1], truth=secret)
    assert learner.shrinks > 5
    np.testing.assert_allclose(learner.intervals, cube)
    assert result.average_error == pytest.approx(np.abs(answers - queries @ secret).mean())


@given(seeds, st.integers(1, 8))
def test_the_closed_form_solves_the_linear_program(seed, dims):
    rng = np.random.default_rng(seed)
    cube, x = np.sort(rng.normal(size=(dims, 2))), rng.normal(size=dims)
    solved = optimize.linprog(x, bounds=cube).fun, -optimize.linprog(-x, bounds=cube).fun
    assert extremes(cube, x) == pytest.approx(solved)


@given(seeds, st.integers(2, 30))
def test_the_cut_lemma(seed, dims):
    """At the cone's very edge, the cube's outer quarters are side/8 clear of the threshold."""
    rng, angle, side = np.random.default_rng(seed), bl.theory.cone_angle(dims), 3.0
    across = rng.choice([-1, 1], dims - 1) * rng.random(dims - 1) ** rng.random()
    query = np.r_[math.cos(angle), math.sin(angle) * across / np.linalg.norm(across)]
    cube = rng.normal(size=(dims, 1)) + np.array([0, side])
    threshold, top, bottom = np.mean(extremes(cube, query)), cube.copy(), cube.copy()
    top[0, 0], bottom[0, 1] = cube[0, 1] - side / 4, cube[0, 0] + side / 4
    assert extremes(top, query)[0] >= threshold + side / 8
    assert extremes(bottom, query)[1] <= threshold - side / 8


@pytest.mark.parametrize("noise", ["uniform:10", "gaussian:2", "laplace:5", "discrete-laplace:3"])
@pytest.mark.parametrize("T", [100, 10**6])
def test_the_binomial_tails_are_below_the_lemmas_bound(noise, T):
    for phase in bl.theory.shrink_schedule(100, 4, noise, T)[:12]:
        N = math.ceil(phase.critical_count)
        cut = N * phase.p1 + N * phase.delta_p / 2
        assert stats.binom.sf(cut, N, phase.p1) < T**-3.0
        assert stats.binom.cdf(cut, N, min(1, phase.p1 + phase.delta_p)) < T**-3.0


@given(seeds, st.sampled_from(["none", "uniform:0.5", "scipy:expon,0,0.3"]), st.floats(0.01, 1))
def test_the_secret_stays_in_the_cube(seed, noise, weight):
    """Also with queries shorter than 1, and with queries that stray from the subspace."""
    rng, basis = np.random.default_rng(seed), grouped_basis(2, 8)
    secret, queries = rng.integers(2, size=16), aligned(rng, 8000, 2, 8)
    queries[::2] *= weight
    queries[::3] += 0.004 * rng.random((len(queries[::3]), 16))
    learner = bl.OnlineBisection(bl.Subspace(basis), noise, len(queries))
    bl.run(learner, queries, bl.SimulatedOracle(secret, noise, seed))
    low, high = learner.intervals.T
    assert learner.shrinks
    assert np.all((low <= secret @ basis) & (secret @ basis <= high))
    anywhere = rng.random((50, 16))
    found = learner.freeze().predict(anywhere)
    assert np.all((found.low <= anywhere @ secret) & (anywhere @ secret <= found.high))
    assert 0 < found.failure_probability < 1e-9


def test_the_stopping_rule_ends_the_oracle_calls():
    T, queries = 40_000, aligned(np.random.default_rng(0), 40_000, 2, 8)
    learner = bl.OnlineBisection(bl.Subspace(grouped_basis(2, 8)), None, T)
    result = bl.run(learner, queries, bl.SimulatedOracle(np.ones(16), None))
    stop, side = math.log(T) / math.sqrt(T * 2), np.ptp(learner.intervals[0])
    assert 0.75 * stop < side <= stop
    assert learner.ask(queries[0]).threshold is None
    expected = sum(phase.queries for phase in bl.theory.shrink_schedule(16, 2, None, T))
    # Waiting for the poorer of two axes adds about 1/√(πN) to each phase.
    assert expected <= result.oracle_calls < 1.1 * expected


@pytest.mark.parametrize(
    ("stream", "cause"), [(aligned, "100.0% counted"), (mixed, "not within 0.9° of a basis vector")]
)
def test_a_run_that_cannot_shrink_says_why(stream, cause):
    learner = bl.OnlineBisection(bl.Subspace(grouped_basis(4, 25)), bl.Uniform(100), 10**6)
    queries = stream(np.random.default_rng(0), 2000, 4, 25)
    (warning,) = bl.run(learner, queries, bl.SimulatedOracle(np.ones(100), learner.noise)).warnings
    assert cause in warning
    assert f"needs {30 * math.log(10**6) / (20 / 4 / 200) ** 2:,.0f} replies" in warning


def test_theory():
    space, theory = bl.Subspace(grouped_basis(2, 2)), bl.theory
    sample = [[1, 1, 0, 0]] * 2 + [[0, 0, 1, 1], [1, 1, 1, 1]]
    assert theory.cone_probability(space, sample) == 0.25
    assert theory.cone_factor(space, sample) == 32
    assert theory.cone_factor(space, sample[:2]) == math.inf
    assert theory.one_bit_limit("gaussian:3", 10, 1000) == pytest.approx(3 * (math.pi / 200) ** 0.5)
    assert theory.one_bit_limit("uniform:5", 4, 100) == pytest.approx(1)
    assert theory.error_rate(1, 1, 100, r=2) == pytest.approx((2 + math.log(100)) / 10)
    assert theory.failure_probability(10, 1, 10) == pytest.approx(math.log(100) / 1000)
