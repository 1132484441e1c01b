"""No table, interface or log may crash the adversary, however its replies contradict each other."""

import numpy as np
import pytest

from bitleak.adversary.choice import adversary_for
from bitleak.adversary.forms import Filters
from bitleak.adversary.roles import Briefing, KnownColumn
from bitleak.core.scale import Scale
from bitleak.interfaces.parsing import FILTERS, describe
from bitleak.interfaces.simulated import Simulated
from bitleak.settings.attack import InterfaceSettings
from marks import slow

FOR_ANY_SECRET = "none", "none", "refuse:3", "round:5", "gaussian:0.01", "laplace:2", "uniform:1"
FOR_COUNTS = "bunny", "cms", "i2b2", "tablebuilder", "statcan", "refuse:2 hide:4", "zero:2"
SCALES = (
    Scale(),
    Scale(),
    Scale(values=4),
    Scale((0.0, 100.0), 5.0),
    Scale((-1e6, 1e7), 50.0, False),
)
#: Ways in which a real interface breaks its declared steps.
FAULTS = {
    "shuffled": lambda shown, rng: rng.permutation(shown) + rng.integers(3, size=len(shown)),
    "doubled": lambda shown, rng: 2 * shown,
    "constant": lambda shown, rng: np.full(len(shown), 10.0),
    "zero": lambda shown, rng: np.zeros(len(shown)),
    "negative": lambda shown, rng: -shown,
    "fractions": lambda shown, rng: shown + rng.normal(size=len(shown)),
    "wild": lambda shown, rng: np.where(rng.random(len(shown)) < 0.1, 1e12, shown),
    "withheld": lambda shown, rng: np.where(rng.random(len(shown)) < 0.5, np.nan, shown),
}


def pick(options, rng):
    return list(options)[rng.integers(len(options))]


def random_table(scale, rng):
    """Its known columns, and each cell's size and sum. Cells may be all or nothing."""
    levels = rng.integers(1, 9, size=rng.integers(1, 4))
    cells = np.unique(rng.integers(levels, size=(pick((1, 5, 40, 150), rng), len(levels))), axis=0)
    columns = tuple(
        KnownColumn(np.unique(codes, return_inverse=True)[1], bool(rng.integers(2)))
        for codes in cells.T
    )
    sizes = rng.integers(1, pick((1, 3, 12, 300, 10**5), rng) + 1, size=len(cells))
    evenness = pick((0.02, 0.5, 20), rng) * (rng.random(scale.values or 2) + 0.02)
    shares = rng.dirichlet(evenness, len(cells))
    counts = rng.multinomial(sizes, shares / shares.sum(axis=1, keepdims=True)).astype(float)
    if scale.tolerance:
        sums = sizes * (scale.bounds[0] + shares[:, 0] * np.ptp(scale.bounds))
        return columns, sizes, sums.round() if scale.whole else sums
    return columns, sizes, counts if scale.many else counts[:, 1]


def play(seed, queries):
    """The briefing, the inference at the end, and how many queries were refused."""
    rng = np.random.default_rng(seed)
    scale = pick(SCALES, rng)
    columns, sizes, sums = random_table(scale, rng)
    settings = InterfaceSettings(
        interface=pick(FOR_ANY_SECRET + FOR_COUNTS * (not scale.tolerance), rng),
        answers=pick(("value",) * 6 + ("bit", "fixed:3"), rng),
        filters=pick(("any", "any", *FILTERS), rng),
    )
    interface, fault = describe(settings, scale), pick([None] * len(FAULTS) + list(FAULTS), rng)
    workload = pick(("auto", "auto", "auto", "sweep", "subsets"), rng)
    if workload == "subsets" and settings.filters == "equals-only" and len(sizes) == 1:
        workload = "auto"
    briefing = Briefing(
        sizes, columns, interface, workload, "bayes", "median", queries, real=bool(fault)
    )
    strategy, inference = adversary_for(briefing, seed)
    respondent, done, refused = Simulated(interface, sums, sizes, rng), 0, 0
    while done < queries:
        page = strategy.propose(done, inference.room(done), rng).rows(slice(queries - done))
        assert page.length
        inference.expect(page, done)
        exchange = respondent.reply(page, rng)
        if fault:
            exchange = exchange._replace(shown=FAULTS[fault](exchange.shown, rng))
        inference.take(exchange)
        done += page.length
        refused += np.sum(page.weights @ sizes[page.groups] <= interface.refuses)
    inference.finish()
    return briefing, inference, refused


@pytest.mark.parametrize(
    "seeds", [range(30), (117, 146, 461), *(slow(range(n, n + 200)) for n in (30, 230, 430))]
)
def test_any_table_steps_form_and_replies_end_in_claims(seeds):
    """The three single seeds have a pattern that runs away, and variances lost to rounding."""
    for seed in seeds:
        briefing, inference, refused = play(seed, 60)
        guess, confidence = inference.claims()
        assert np.isfinite(inference.sums).all(), seed
        assert np.isfinite(guess).all(), seed
        assert (np.abs(confidence - 0.5) <= 0.5 + 1e-9).all(), seed
        largest = briefing.sizes[Filters(briefing).largest()].sum()
        if briefing.workload == "auto" and largest > briefing.interface.refuses:
            assert not refused, seed
