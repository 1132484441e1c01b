"""The kernel that passes messages over a sum, against listing every outcome."""

from itertools import product

import numpy as np
import pytest

from bitleak.adversary.belief.totals import running_totals, to_members


@pytest.mark.parametrize("seed", range(5))
def test_messages_over_a_sum_agree_with_listing_every_outcome(seed):
    rng, origin, width = np.random.default_rng(seed), 4, 9
    starts = np.r_[0, rng.integers(1, 4, size=4).cumsum()]
    chances, moves = rng.random(starts[-1]), rng.integers(-3, 4, size=starts[-1])
    likelihood, law, said = rng.random(width), np.zeros(width), np.zeros(len(chances))
    for outcomes in map(list, product(*map(range, starts[:-1], starts[1:]))):
        total = origin
        for move in moves[outcomes]:
            total = np.clip(total + move, 0, width - 1)
        law[total] += chances[outcomes].prod()
        said[outcomes] += chances[outcomes].prod() / chances[outcomes] * likelihood[total]

    before = running_totals(chances, starts, moves, origin, width)
    np.testing.assert_allclose(before[-1], law)
    np.testing.assert_allclose(to_members(chances, starts, moves, before, likelihood), said)
