"""What today's adversary is given of a run that stored no transcript: its calls, or its belief."""

from __future__ import annotations

import numpy as np

from bitleak.core.arrays import Floats, Ints
from bitleak.core.scale import Scale
from bitleak.interfaces.transcript import Transcript
from bitleak.store.journal import Journal


def transcript_of(journal: Journal, spent: int) -> Transcript | None:
    """Of the first `spent` calls, if the journal has them all."""
    calls, transcript = range(1, spent + 1), Transcript()
    if not all(call in journal for call in calls):
        return None
    for exchange in filter(None, map(journal.recall, calls)):
        transcript.add(exchange)
    return transcript


def carried_to_cells(
    evidence: Floats, rates: Floats, sizes: Ints, group_of_cell: Ints, scale: Scale
) -> Floats:
    """For each cell, a precision and a pull on its sum above the least that it can be.

    `evidence` has a precision and a pull on each group's sum, and `rates` its mean for one record.
    """
    (low, high), group_sizes = scale.bounds, np.bincount(group_of_cell, sizes)[group_of_cell]
    precision, pull = evidence[:, group_of_cell]
    pull -= precision * low * group_sizes
    # A cell has its part of its group's sum, give or take which part it is.
    part, rate = sizes / group_sizes, np.clip(rates[group_of_cell], low, high)
    apart = sizes**2 * (1 - part) * (rate - low) * (high - rate)
    return np.asarray([precision, pull * part] / (part**2 + precision * apart))
