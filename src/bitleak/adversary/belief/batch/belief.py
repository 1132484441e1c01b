"""What the reader of some tables can be sure of, short of proof.

The cells and their pattern are those of `Posterior`. But no row enters the joint law, whose cost
grows with the square of their number: each sends whole-number messages to its cells instead.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.batch.deadline import until
from bitleak.adversary.belief.batch.factors import graph_of
from bitleak.adversary.belief.batch.messages import sweep
from bitleak.adversary.belief.batch.rows import PublishedRows, in_no_table, narrowed
from bitleak.adversary.belief.cells import CellBeliefs
from bitleak.adversary.belief.joint import Joint, WhiteRows
from bitleak.adversary.belief.prior.pattern import PatternPrior
from bitleak.adversary.belief.prior.shares import MEAN
from bitleak.adversary.roles import Claims
from bitleak.core.arrays import Floats


def infer(parts: Sequence[PublishedRows], deadline: float = math.inf) -> Claims:
    """Raises `OutOfTimeError` if `time.monotonic` reaches the deadline."""
    sizes, (least, most) = parts[0].sizes, parts[0].bounds
    if (least == most).all():
        return Claims((2 * least > sizes).astype(float), np.maximum(least, sizes - least) / sizes)
    rounds = _rounds(parts, deadline)
    means = [next(rounds) for _ in until(deadline, range(tuning.BATCH_ROUNDS))]
    # Where loops keep the rounds from settling, no one round's certainty is taken at its word.
    rate = np.mean(means[len(means) // 2 :], axis=0) / sizes
    # The pattern of those who are counted need not hold for people who are in no table.
    rate[in_no_table(parts)] = 0.5
    guess = rate > 0.5
    proved_wrong = np.where(guess, sizes - most, least) / sizes
    share = (rate @ sizes + 1) / (sizes.sum() + 2)
    against = np.maximum((share / (1 - share)) ** np.where(guess, -1, 1) / tuning.RARE_ODDS, 1)
    caution = tuning.BATCH_CAUTION * against**tuning.RARE_CAUTION
    wrong = proved_wrong + caution * (np.minimum(rate, 1 - rate) - proved_wrong)
    wrong = np.maximum(wrong, tuning.UNPROVED_DOUBT * (least < most))
    return Claims(guess.astype(float), 1 - wrong.clip(0, 0.5))


def _rounds(parts: Sequence[PublishedRows], deadline: float) -> Iterator[Floats]:
    """Each cell's mean count, after each round of hearing the rows and learning the pattern."""
    parts = narrowed(parts)
    batch, graph = parts[0], graph_of(parts, deadline)
    cells = CellBeliefs(batch.sizes, batch.interface.scale, True, batch.bounds)
    pattern = PatternPrior(batch.sizes, batch.columns, tuning.BATCH_DETAIL)
    every, messages = np.arange(len(batch.sizes)), np.zeros(graph.slots[-1])
    joint = _joint(cells, pattern)
    held = np.zeros((2, len(every)))
    while True:
        seen = joint.marginals(every)
        cells.sum_up(every, seen)
        for _ in until(deadline, range(tuning.BATCH_SWEEPS)):
            sweep(graph, cells.unlinked, cells.linked, messages)
        change = cells.review(every, seen, 1)[2]
        held, before = _held(cells, seen.odds), held
        pattern.hear(every, change + held - before)
        yield cells.summary[:, MEAN].copy()
        joint = _joint(cells, pattern)
        pattern.learn(joint, cells.kind.widest_pattern)
        # The first weights favour alike cells, which hides what margins show of lopsided ones.
        cells.learn_spread(even=True)


def _held(cells: CellBeliefs, odds: Floats) -> Floats:
    """A further precision and pull on each cell's log odds, which keeps them near where they are.

    Each cell speaks as if the others of its rows stood still. Unheld, they would all overshoot.
    """
    precision = np.maximum(tuning.BATCH_HOLD * cells.most_on_odds - cells.on_odds[0], 0)
    return np.array([precision, precision * odds])


def _joint(cells: CellBeliefs, pattern: PatternPrior) -> Joint:
    """With no rows, it is the law of the pattern's terms given what the cells say."""
    rows, atom_of = WhiteRows(np.empty((0, 1)), np.empty(0)), np.full(len(cells.sizes), -1)
    return Joint(rows, atom_of, atom_of[:0], cells.linear, pattern.features, pattern.factor, 0.0)
