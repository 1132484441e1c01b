"""A search among the forms that an interface allows: random ones, and neighbours of the best."""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.attacks.agenda import Agenda
from bitleak.adversary.attacks.history import History
from bitleak.adversary.belief.selections import Selections
from bitleak.adversary.forms import Filters, Form
from bitleak.core.arrays import Bools, Floats, Ints


def bred(
    filters: Filters,
    worths: Callable[[Selections], Floats],
    agenda: Agenda,
    history: History,
    keys: Floats,
    rng: np.random.Generator,
) -> Bools:
    """What the best forms select. It starts from the agenda's cells, and from recent queries.

    No two sets of cells have the same sum of `keys`.
    """
    size = int(np.clip(tuning.POOL_WEIGHTS // filters.cells, 16, tuning.POOL))
    promise, kept = np.cumsum(agenda.values / agenda.costs + 1e-30), size // 4

    def seeds(count: int) -> Ints:
        return np.asarray(agenda.cells[promise.searchsorted(promise[-1] * rng.random(count))])

    earlier = filters.hulls(list(islice(history.latest, size // 2)), rng)
    new = _stacked(
        filters.alone(agenda.cells[:kept]),
        filters.draw(seeds(size), tuning.WHOLE_COLUMN[0], rng),
        filters.neighbours(earlier, seeds(len(earlier[0])), rng),
    )
    forms, scores, tried = _some(new, []), np.empty(0), {0.0}
    for generation in range(tuning.GENERATIONS + 1):
        if generation:
            parents = _some(forms, np.arange(size - kept) % len(scores))
            new = filters.neighbours(parents, seeds(size - kept), rng)
        new = filters.answerable(new, rng)
        sets = Selections(filters.select_all(new))
        marks, widths = sets.sums(np.column_stack([keys, np.ones(len(keys))])).T
        places = dict(zip(marks.tolist(), range(sets.count), strict=True))
        untried = np.array([place for mark, place in places.items() if mark not in tried])
        if not len(untried):
            break
        tried.update(places)
        if filters.cells > tuning.SMALL_TABLE:
            untried = untried[np.argsort(widths[untried], kind="stable")]
            untried = untried[: np.searchsorted(widths[untried].cumsum(), tuning.JUDGED_CELLS) + 1]
        scores = np.concatenate([scores, worths(sets.only(untried))])
        best = np.argsort(-scores, kind="stable")[:kept]
        forms, scores = _some(_stacked(forms, _some(new, untried)), best), scores[best]
    return filters.select_all(forms)


def _some(forms: Form, which: Ints | list[int]) -> Form:
    return [conditions[which] for conditions in forms]


def _stacked(*stacks: Form) -> Form:
    return [np.concatenate(conditions) for conditions in zip(*stacks, strict=True)]
