"""A search among the forms that an interface allows: random ones, and neighbours of the best."""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.attacks.agenda import Agenda
from bitleak.adversary.forms import Filters, Form
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.interfaces.transcript import Transcript


def bred(
    filters: Filters,
    worths: Callable[[Bools], Floats],
    agenda: Agenda,
    transcript: Transcript,
    rng: np.random.Generator,
) -> Bools:
    """What the best forms select. It starts from the agenda's cells, and from recent queries."""
    size = int(np.clip(tuning.POOL_WEIGHTS // filters.cells, 16, tuning.POOL))
    promise, kept = agenda.values / agenda.costs + 1e-30, size // 4

    def seeds(count: int) -> Ints:
        return np.asarray(rng.choice(agenda.cells, count, p=promise / promise.sum()))

    earlier = filters.hulls(_recent(transcript, filters.cells, size // 2), rng)
    new = _stacked(
        filters.alone(agenda.cells[:kept]),
        filters.draw(seeds(size), tuning.WHOLE_COLUMN[0], rng),
        filters.neighbours(earlier, seeds(len(earlier[0])), rng),
    )
    forms, scores, tried = _some(new, []), np.empty(0), set[bytes]()
    for generation in range(tuning.GENERATIONS + 1):
        if generation:
            parents = _some(forms, np.arange(size - kept) % len(scores))
            new = filters.neighbours(parents, seeds(size - kept), rng)
        new = filters.answerable(new, rng)
        masks = filters.select_all(new)
        packed = np.packbits(masks, axis=1)
        places = {packed[at].tobytes(): at for at in np.flatnonzero(masks.any(axis=1)).tolist()}
        if not (untried := [at for key, at in places.items() if key not in tried]):
            break
        tried.update(places)
        scores = np.r_[scores, worths(masks[untried])]
        best = np.argsort(-scores, kind="stable")[:kept]
        forms, scores = _some(_stacked(forms, _some(new, untried)), best), scores[best]
    return filters.select_all(forms)


def _recent(transcript: Transcript, cells: int, most: int) -> Bools:
    """The cells of each of the latest queries."""
    rows = ((page.groups, row) for page, _ in reversed(transcript) for row in page.weights)
    masks = np.zeros((min(most, transcript.length), cells), bool)
    for mask, (groups, row) in zip(masks, islice(rows, most), strict=True):
        mask[groups] = row
    return masks[masks.any(axis=1)]


def _some(forms: Form, which: Ints | list[int]) -> Form:
    return [conditions[which] for conditions in forms]


def _stacked(*stacks: Form) -> Form:
    return [np.concatenate(conditions) for conditions in zip(*stacks, strict=True)]
