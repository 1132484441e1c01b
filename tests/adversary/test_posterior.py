"""The posterior against enumeration, and that it depends on the transcript alone."""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scipy.stats import norm

import bitleak as bl
import naive
from benchmarks.tables import heights
from bitleak.adversary.belief.cells import CellBeliefs
from bitleak.adversary.belief.joint import Marginals
from bitleak.adversary.belief.posterior import Posterior
from bitleak.adversary.roles import Briefing
from bitleak.auditing.attack import Attack
from bitleak.auditing.scenario import Scenario
from bitleak.core.scale import Scale
from bitleak.interfaces.exchange import Exchange, Queries
from bitleak.reading.raw import ReadOptions
from bitleak.settings.attack import AttackSettings
from bitleak.tables.table import load_table
from helpers import DEMO, described

SIZES = np.array([1] * 10 + [2] * 2)
CELL_OF = np.repeat(np.arange(len(SIZES)), SIZES)
#: What the yes/no questions ask about: half of the people that a random subset holds.
THRESHOLD = 3.5


def subsets(count):
    return lambda rng: rng.integers(2, size=(count, len(SIZES)))


def walk(rng):
    """Each query is the one before it, but for one cell."""
    flips = np.eye(len(SIZES), dtype=int)[rng.permutation(len(SIZES))]
    return np.vstack([rng.integers(2, size=len(SIZES)), flips]).cumsum(axis=0) % 2


class Law(NamedTuple):
    """An interface, as bitleak is told of it and as it is written out here."""

    flags: dict
    queries: Callable
    show: Callable
    chance: Callable
    keyed: bool = False


LAWS = {
    "plain noise": Law(
        {"interface": "gaussian:1.5"},
        subsets(40),
        lambda counts, rng: counts + rng.normal(0, 1.5, counts.shape),
        lambda counts, replies: norm.pdf(replies - counts, scale=1.5),
    ),
    "bits": Law(
        {"interface": "gaussian:1", "answers": "bit"},
        subsets(80),
        lambda counts, rng: np.sign(counts + rng.normal(size=counts.shape) - THRESHOLD),
        lambda counts, replies: norm.cdf(replies * (counts - THRESHOLD)),
    ),
    "steps": Law(
        {"interface": "zero:2 round:3"},
        subsets(24),
        lambda counts, _: (counts + 1) // 3 * 3 * (counts > 2),
        lambda counts, replies: replies == (counts + 1) // 3 * 3 * (counts > 2),
    ),
    "keyed noise": Law(
        {"interface": "discrete-uniform:4 sticky"},
        walk,
        lambda counts, rng: counts + rng.integers(-4, 5, counts.shape),
        lambda counts, replies: (np.abs(replies - counts) <= 4) / 9,
        keyed=True,
    ),
}


def chances_of_yes(sizes, flags, weights, replies):
    interface, queries = described(**flags), Queries.of(np.arange(len(sizes)), 1.0 * weights)
    if interface.answers == "bit":
        queries = queries._replace(thresholds=np.full(len(replies), THRESHOLD))
        replies = replies * np.inf
    posterior = Posterior(Briefing(sizes, (), interface, "auto", "bayes", "median", len(replies)))
    posterior.take(Exchange(queries, 1.0 * replies))
    guess, confidence = posterior.cells.claims()
    return np.where(guess, confidence, 1 - confidence)


def gaps_from_listing(law, rng):
    """Of the posterior and of a clipped Gaussian, for one secret."""
    weights = law.queries(rng)
    selected = weights[:, CELL_OF]

    def show(secrets):
        replies = law.show(secrets @ selected.T, rng)
        if law.keyed:
            return np.take_along_axis(replies, naive.first_alike(secrets, selected), axis=1)
        return replies

    (replies,) = show(rng.permutation(len(CELL_OF))[None] % 2)
    exact = naive.listed_posterior(selected, law.chance, replies, law.keyed)
    found = chances_of_yes(SIZES, law.flags, weights, replies)[CELL_OF]
    clipped = naive.clipped_gaussian(selected, show, replies, rng)
    return np.abs(found - exact).mean(), np.abs(clipped - exact).mean()


@pytest.mark.parametrize("name", LAWS)
def test_it_agrees_with_listing_every_secret(name):
    """Its prior is learned and the twin's is fixed, so the replies must outweigh both."""
    rng = np.random.default_rng(0)
    found, clipped = np.mean([gaps_from_listing(LAWS[name], rng) for _ in range(20)], axis=0)
    assert found < clipped / 2


def test_a_reply_that_is_all_noise_is_no_evidence():
    def chance(sigma):
        flags = {"interface": f"gaussian:{sigma}"}
        return chances_of_yes(np.ones(2, int), flags, np.array([[1, 0]]), np.ones(1))[0]

    assert chance(30) == pytest.approx(0.5, abs=0.01)  # The odds move by a part in 1,800.
    assert chance(0.1) > 0.999


@pytest.mark.parametrize(
    ("people", "flags"),
    [
        (DEMO, {"interface": "gaussian:1"}),
        (DEMO, {"interface": "gaussian:1", "answers": "bit"}),
        (DEMO, {"interface": "bunny"}),
        (DEMO, {"interface": "tablebuilder", "counts": "either"}),
        (DEMO, {"interface": "hide:9", "filters": "ranges"}),
        (heights(), {"interface": "gaussian:4"}),
        (heights(), {"interface": "round:10"}),
    ],
)
def test_the_belief_depends_on_the_transcript_alone(people, flags):
    table, count = load_table(*people, ReadOptions()), 70
    interface = described(scale=table.scale, **flags)
    scenario = Scenario.of(table, interface, "auto", AttackSettings(count))
    attack = Attack(scenario, seed=0)
    turns = list(attack.turns())
    queries = Queries.joined([each.queries for each in turns])
    shown = np.concatenate([each.shown for each in turns])
    assert attack.result()[0].exposed > 0

    at_random = np.sort(np.random.default_rng(0).choice(np.arange(1, count), 9, replace=False))
    for cuts, reading in ([], False), (at_random, False), (range(1, count), True):
        posterior = Posterior(scenario.briefing)
        for start, stop in pairwise([0, *cuts, count]):
            posterior.take(Exchange(queries.rows(slice(start, stop)), shown[start:stop]))
            if reading:
                posterior.cells.claims()
                posterior.expected(queries)
        np.testing.assert_allclose(posterior.cells.claims(), attack.inference.claims(), atol=1e-6)


def test_a_value_that_subtraction_gives_exactly_is_sure():
    """The log has the total, and the total without each of five units. One of them is huge."""
    files = (Path(__file__).with_name(name) for name in ("log_exact.csv", "log_exact_units.csv"))
    result = bl.replay(*files, "amount", "unit", "none", bounds=(0, 10_000), tolerance=1)
    assert result.exposed == result.confident == 5


def test_a_cell_that_replies_keep_pulling_on_does_not_diverge():
    """Exact replies that contradict a cell pull on it, and give it no precision to hold it by."""
    cells, at = CellBeliefs(np.array([3]), Scale(), linkable=False), np.arange(1)
    for _ in range(60):
        cells.review(at, Marginals(*np.array([[0.0], [1.0], [10.0], [0.0], [0.0]])))
    assert cells.linear.variance[0] < 100


@pytest.mark.parametrize(
    ("interface", "reply", "spent"),
    [("i2b2", 0, True), ("i2b2", 9, False), ("rounded-gaussian:3 zero:3", 0, False)],
)
def test_a_query_that_a_rule_on_the_true_count_blanked_is_not_worth_repeating(
    interface, reply, spent
):
    briefing = Briefing(SIZES, (), described(interface=interface), "auto", "bayes", "median", 9)
    posterior, query = Posterior(briefing), Queries.of(np.arange(12), np.ones((1, 12)))
    posterior.take(Exchange(query, np.array([float(reply)])))
    assert posterior.repeats.is_spent(*posterior.repeats.marks(query)) == spent
