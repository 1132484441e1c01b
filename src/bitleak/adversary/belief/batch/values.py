"""Tables with a column for each of many values, read as one yes/no table for each value.

The other numbers of a row take the place of its count of those without.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.batch.belief import infer
from bitleak.adversary.belief.batch.echoes import reply_for_nobody
from bitleak.adversary.belief.batch.rows import PublishedRows, Rivals
from bitleak.adversary.belief.claims import claims_from_counts
from bitleak.adversary.belief.prior.shares import EXACT
from bitleak.adversary.belief.rivals import from_rivals
from bitleak.adversary.roles import Claims
from bitleak.core.arrays import Floats, Ints


def infer_values(batch: PublishedRows, deadline: float = math.inf) -> Claims | None:
    """As `infer`, where `shown` and `bounds` have a column for each value."""
    sizes, (least, most) = batch.sizes, batch.bounds
    ends = _ends(batch)
    sticky = batch.interface.keyed and not batch.interface.deterministic
    nobody = reply_for_nobody(batch) if sticky else math.nan
    small = np.flatnonzero((batch.row_sizes <= EXACT) & (ends[0] < ends[1]).any(axis=1))
    starts = np.r_[0, np.cumsum(batch.row_sizes[small] + 1)]
    said = np.exp(_messages(batch, small, ends, nobody))
    counts = least.astype(float)
    for value in np.flatnonzero(((least < most) & (2 * most > sizes[:, None])).any(axis=0)):
        chances = dict(zip(small.tolist(), np.split(said[value], starts[1:]), strict=False))
        rivals = Rivals(ends[..., value], chances, nobody)
        shown, bounds = batch.shown[:, [value, value]], batch.bounds[..., value]
        if (
            own := infer(replace(batch, shown=shown, bounds=bounds, rivals=rivals), deadline)
        ) is None:
            return None
        counts[:, value] = np.where(own.guess, own.confidence, 1 - own.confidence) * sizes
    # People who are in no table have been given even odds for every value.
    counts[batch.members.sum(axis=0) == 0] = 0
    return claims_from_counts(sizes, counts)


def _ends(batch: PublishedRows) -> Floats:
    """The least and the most that each number can count, given all those of its row."""
    sizes, (least, most) = batch.row_sizes[:, None], batch.bounds
    proved = np.array([batch.members @ least, batch.members @ most], float)
    low, high = batch.counts_behind(batch.shown)
    low, high = np.maximum(low, proved[0]), np.minimum(high, proved[1])
    ends = np.array(
        [
            np.maximum(low, sizes - high.sum(axis=1, keepdims=True) + high),
            np.minimum(high, sizes - low.sum(axis=1, keepdims=True) + low),
        ]
    )
    # They cross only where some noise lay in a far tail.
    return np.where((ends[0] > ends[1]).any(axis=1, keepdims=True), proved, ends)


def _messages(batch: PublishedRows, rows: Ints, ends: Floats, nobody: float) -> Floats:
    """What the other numbers of these rows say of each, as `from_rivals` lays it out."""
    channel, sizes, values = batch.interface.channel, batch.row_sizes, batch.shown.shape[1]
    evidence = [np.empty((values, 0))]
    for row in rows.tolist():
        counts, shown = np.arange(sizes[row] + 1), batch.shown[row]
        low, high = channel.intervals(shown, np.array(math.nan))
        chances = np.array([channel.chances(*both, counts) for both in zip(low, high, strict=True)])
        if not math.isnan(nobody):
            chances[:, 0] = shown == nobody
        least, most = ends[:, row, :, None]
        evidence.append(np.log(chances * (least <= counts) * (counts <= most) + 1e-300))
    # Each value's overall share, as nearly as the published numbers give it.
    usual = np.where(np.isnan(batch.shown), ends.mean(axis=0), batch.shown).clip(*ends)
    usual *= (sizes / np.maximum(usual.sum(axis=1), 1))[:, None]
    shares = usual.sum(axis=0) / max(usual.sum(), 1) + tuning.LEAST_UNHEARD / values
    return from_rivals(sizes[rows], np.hstack(evidence), np.outer(shares, np.ones(len(rows))))
