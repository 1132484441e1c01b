import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bitleak as bl
from helpers import aligned, grouped_basis, mixed, rms


@given(st.integers(0, 2**32), st.integers(1, 8), st.sampled_from([0, 0.002]))
def test_a_learned_basis_is_turned_onto_the_clusters(seed, dims, jitter):
    rng = np.random.default_rng(seed)
    sample = np.r_[aligned(rng, 300, dims, 10), mixed(rng, 100, dims, 10)]
    space = bl.Subspace.from_queries(sample + jitter * rng.normal(size=sample.shape) / dims)
    assert space.dims == dims
    nearest = (space.basis.T @ grouped_basis(dims, 10)).max(axis=1)
    assert np.arccos(np.minimum(nearest, 1)).max() < bl.theory.cone_angle(dims) / 4


def test_dims_can_be_given_but_not_beyond_the_sample():
    sample = mixed(np.random.default_rng(0), 50, 3, 4)
    assert bl.Subspace.from_queries(sample, dims=2).dims == 2
    with pytest.raises(bl.InputError, match="spans only 3"):
        bl.Subspace.from_queries(sample, dims=4)


def test_a_full_rank_sample_keeps_every_dimension():
    assert bl.Subspace.from_queries(np.random.default_rng(0).random((300, 20))).dims == 20


@pytest.mark.parametrize(
    ("basis", "cause"),
    [
        (np.ones((4, 2)), "not orthonormal"),
        (np.eye(3)[:2], "one row for each"),
        ([[np.nan]], "NaN"),
    ],
)
def test_a_bad_basis_is_explained(basis, cause):
    with pytest.raises(bl.InputError, match=cause):
        bl.Subspace(basis)


def test_queries_on_a_curve_are_learned_down_to_the_reported_floor():
    rng = np.random.default_rng(0)
    bumps = np.exp(-(((np.linspace(0, 1, 100) - rng.random((50_000, 1))) / 0.15) ** 2))
    secret, floors = rng.integers(2, size=100), []
    for dims in 5, 9:
        space = bl.Subspace.from_queries(bumps[:500], dims)
        learner = bl.BayesFilter(space, bl.Gaussian(0.5))
        result = bl.run(learner, bumps, bl.SimulatedOracle(secret, learner.noise))
        assert "error floor" in result.warnings[0]
        assert result.error_floor == pytest.approx(bl.theory.error_floor(space, bumps))
        # The floor is one standard deviation under the prior.
        assert rms(bumps @ (learner.estimate - secret)) < 3 * result.error_floor
        floors.append(result.error_floor)
    assert floors[1] < floors[0] / 3


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        (
            "import bitleak; bitleak.run, bitleak.BayesFilter",
            "duckdb matplotlib rich bitleak.cli.program",
        ),
        ("import bitleak.cli.program; bitleak.cli.program.build_parser()", "numpy numba"),
    ],
)
def test_imports_stay_light(code, absent):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = subprocess.check_output(command, text=True).split()
    assert not {*absent.split(), "bitleak.tables"} & set(loaded)
