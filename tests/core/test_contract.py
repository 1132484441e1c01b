"""What every learner does under every noise law."""

import pickle

import numpy as np
import pytest
from scipy import stats

import bitleak as bl
from bitleak.core.learners import LEARNERS, make_learner
from bitleak.core.noise import LAWS, as_noise
from helpers import aligned, grouped_basis

SPECS = (
    *("none", "gaussian:1", "laplace:0.7", "uniform:2", "discrete-laplace:1", "discrete-uniform:1"),
    *("truncated-gaussian:1,2", "truncated-laplace:1,2", "rounded-gaussian:1"),
    *("scipy:expon,0.5,1", "scipy:poisson,2,0", "scipy:t,3,0,0.5"),
)
SPACE = bl.Subspace(grouped_basis(2, 16))
SECRET = np.r_[np.ones(11), np.zeros(16), np.ones(5)]
QUERIES = aligned(np.random.default_rng(0), 30_000, 2, 16)
each_noise = pytest.mark.parametrize("noise", list(map(as_noise, SPECS)), ids=SPECS)


@pytest.fixture(params=LEARNERS)
def new(request):
    return lambda noise="gaussian:1": make_learner(request.param, SPACE, noise, 30_000, "median")


def run(learner, queries, oracle=None):
    return bl.run(learner, queries, oracle or bl.SimulatedOracle(SECRET, learner.noise), SECRET)


def test_the_suite_covers_every_law():
    assert {as_noise(spec).name for spec in SPECS} == set(LAWS)


@each_noise
def test_the_interval_narrows_around_the_truth(new, noise):
    learner = new(noise)
    before = learner.freeze().predict(QUERIES[:9], level=0.9999)
    run(learner, QUERIES)
    after, exact = learner.freeze().predict(QUERIES[:9], level=0.9999), QUERIES[:9] @ SECRET
    assert np.all((after.low <= exact) & (exact <= after.high))
    assert np.all(after.high - after.low < (before.high - before.low) / 3)


@each_noise
def test_turns_and_chunks_agree_with_the_compiled_path(new, noise):
    queries, learners = QUERIES[:2500], [new(noise) for _ in range(3)]
    oracle = bl.SimulatedOracle(SECRET, noise)
    results = (
        run(learners[0], queries),
        run(learners[1], iter(np.split(queries, [1, 8, 1500]))),
        run(learners[2], queries, lambda query, threshold: oracle(query, threshold)),
    )
    for learner, result in zip(learners[1:], results[1:], strict=True):
        assert result.oracle_calls == results[0].oracle_calls
        assert result.average_error == pytest.approx(results[0].average_error, rel=1e-7)
        np.testing.assert_allclose(learner.estimate, learners[0].estimate, atol=1e-9)


@each_noise
def test_a_saved_or_pickled_learner_goes_on_alike(new, noise, tmp_path):
    learner = new(noise)
    run(learner, QUERIES[:500])
    learner.ask(QUERIES[0])
    bl.save(learner, tmp_path / "learner")
    copies = [learner, bl.load(tmp_path / "learner"), pickle.loads(pickle.dumps(learner))]
    for copy in copies:
        copy.tell(True)
        run(copy, QUERIES[:2000])
    np.testing.assert_array_equal(copies[1].estimate, learner.estimate)
    np.testing.assert_array_equal(copies[2].estimate, learner.estimate)


@each_noise
def test_draws_follow_the_law(noise):
    draws = noise.sample(np.random.default_rng(0), 20_000)
    points = np.quantile(draws, np.linspace(0.02, 0.98, 25), method="nearest")
    seen = (draws[:, None] <= points).mean(axis=0)
    assert np.abs(seen - noise.cdf(points)).max() < stats.kstwo.isf(1e-5, len(draws))
    assert str(as_noise(str(noise))) == str(noise)


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        (np.r_[np.nan, np.ones(31)], "NaN or infinite"),
        (np.r_[np.inf, np.ones(31)], "NaN or infinite"),
        (np.ones(31), "length 31, but there are 32 records"),
        (np.zeros(32), "all zero"),
        (["x"] * 32, "not an array of numbers"),
    ],
)
def test_a_bad_query_is_named_and_changes_nothing(new, query, cause):
    learner = new()
    learner.ask(QUERIES[0])
    before = pickle.dumps(learner)
    for attempt in learner.ask, lambda query: run(learner, [query]):
        with pytest.raises(bl.InputError, match=cause):
            attempt(query)
    assert pickle.dumps(learner) == before


def test_a_bad_row_late_in_a_chunk_undoes_the_chunk(new):
    learner, queries, oracle = new(), QUERIES.copy(), bl.SimulatedOracle(SECRET, "gaussian:1")
    queries[29_000, 3] = np.nan
    with pytest.raises(bl.InputError, match="Query 29000"):
        run(learner, queries, oracle)
    assert run(learner, QUERIES, oracle) == run(new(), QUERIES)


def test_tell_needs_a_turn_and_a_truth_value(new):
    learner = new()
    with pytest.raises(bl.InputError, match="must follow an ask"):
        learner.tell(True)
    learner.ask(QUERIES[0])
    for reply in None, "no", 0.5, 2:
        with pytest.raises(bl.InputError, match="True or False"):
            learner.tell(reply)
    learner.tell(np.True_)
    with pytest.raises(bl.InputError, match="once only"):
        learner.tell(True)


def test_a_frozen_learner_learns_no_more(new):
    learner = new()
    frozen = learner.freeze()
    answer = frozen.predict(QUERIES[0]).answer
    run(learner, QUERIES)
    assert frozen.predict(QUERIES[0]).answer == answer != learner.ask(QUERIES[0]).answer


def test_state_does_not_grow(new):
    learner = new()
    size = len(pickle.dumps(learner))
    run(learner, QUERIES)
    assert len(pickle.dumps(learner)) == pytest.approx(size, abs=16)


@pytest.mark.parametrize("name", LEARNERS)
def test_other_bounds(name):
    bounds, secret = (-50, 200), 250 * SECRET - 50
    learner = make_learner(name, SPACE, bl.Gaussian(100), 30_000, "median", bounds)
    bl.run(learner, QUERIES, bl.SimulatedOracle(secret, learner.noise, bounds=bounds))
    found, exact = learner.freeze().predict(QUERIES[0], level=0.9999), QUERIES[0] @ secret
    assert found.low <= exact <= found.high < found.low + 16 * 250 / 3
    with pytest.raises(bl.InputError, match="outside its bounds"):
        bl.SimulatedOracle(secret, learner.noise)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("gausian:3", "Did you mean 'gaussian'"),
        ("gaussian", "write it as gaussian:SIGMA"),
        ("laplace:-1", "positive"),
        ("uniform:nan", "finite"),
        ("scipy:nonesuch", "scipy:NAME"),
    ],
)
def test_a_bad_noise_spec_is_explained(spec, cause):
    with pytest.raises(bl.InputError, match=cause):
        as_noise(spec)
