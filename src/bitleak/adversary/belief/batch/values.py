"""Tables with a column for each of many values, read as one yes/no table for each value.

The other numbers of a row take the place of its count of those without.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.batch.belief import infer
from bitleak.adversary.belief.batch.deadline import until
from bitleak.adversary.belief.batch.echoes import reply_for_nobody
from bitleak.adversary.belief.batch.rows import PublishedRows, Rivals, in_no_table
from bitleak.adversary.belief.prior.shares import EXACT
from bitleak.adversary.belief.rivals import from_rivals
from bitleak.core.arrays import Floats


def infer_counts(parts: Sequence[PublishedRows], deadline: float, every_value: bool) -> Floats:
    """Each group's expected counts, where `shown` and `bounds` have a column for each value.

    Only a value that most of a group may have can be claimed of it. So the other values keep their
    least counts, unless `every_value` is asked for.
    """
    sizes, (least, most) = parts[0].sizes, parts[0].bounds
    counts: Floats = least.astype(float)
    open_values = np.flatnonzero(
        ((least < most) & (every_value | (2 * most > sizes[:, None]))).any(axis=0)
    )
    readers = [_by_value(part, deadline) for part in parts if len(open_values)]
    for value in until(deadline, open_values.tolist()):
        claims = infer([read(value) for read in readers], deadline)
        counts[:, value] = np.where(claims.guess, claims.confidence, 1 - claims.confidence) * sizes
    counts[in_no_table(parts)] = 0  # They have been given even odds for every value.
    return counts


def _by_value(batch: PublishedRows, deadline: float) -> Callable[[int], PublishedRows]:
    """What gives the yes/no tables of any one value."""
    ends = _ends(batch)
    sticky = batch.interface.keyed and not batch.interface.deterministic
    nobody = reply_for_nobody(batch, deadline) if sticky else math.nan
    rows = np.flatnonzero((batch.row_sizes <= EXACT) & (ends[0] < ends[1]).any(axis=1)).tolist()
    said = dict(zip(rows, _messages(batch, until(deadline, rows), ends, nobody), strict=True))

    def of_value(value: int) -> PublishedRows:
        chances = {row: of_values[value] for row, of_values in said.items()}
        shown, bounds = batch.shown[:, [value, value]], batch.bounds[..., value]
        rivals = Rivals(ends[..., value], chances, nobody)
        return replace(batch, shown=shown, bounds=bounds, rivals=rivals)

    return of_value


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


def _messages(
    batch: PublishedRows, rows: Iterable[int], ends: Floats, nobody: float
) -> Iterator[Floats]:
    """For each of these rows and each value, what the other numbers say of every count from 0."""
    channel, sizes, values = batch.interface.channel, batch.row_sizes, batch.shown.shape[1]
    # Each value's overall share, as nearly as the published numbers give it.
    usual = np.where(np.isnan(batch.shown), ends.mean(axis=0), batch.shown).clip(*ends)
    usual *= (sizes / np.maximum(usual.sum(axis=1), 1))[:, None]
    shares = usual.sum(axis=0) / max(usual.sum(), 1) + tuning.LEAST_UNHEARD / values
    for row in rows:
        counts, shown = np.arange(sizes[row] + 1), batch.shown[row]
        replies, reply_of_value = np.unique(shown, return_inverse=True)
        intervals = zip(*channel.intervals(replies, np.array(math.nan)), strict=True)
        chances = np.array([channel.chances(*both, counts) for both in intervals])[reply_of_value]
        if not math.isnan(nobody):
            chances[:, 0] = shown == nobody
        least, most = ends[:, row, :, None]
        evidence = np.log(chances * (least <= counts) * (counts <= most) + 1e-300)
        yield np.exp(from_rivals(sizes[[row]], evidence, shares[:, None]))
