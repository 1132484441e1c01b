"""A search among the forms that an interface allows: random ones, and neighbours of the best."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.attacks.agenda import Agenda
from bitleak.adversary.attacks.history import History
from bitleak.adversary.belief.selections import Selections
from bitleak.adversary.forms import Filters, Form, stacked
from bitleak.core.arrays import Floats, Ints


def bred(
    filters: Filters,
    worths: Callable[[Selections], tuple[Floats, Ints]],
    agenda: Agenda,
    history: History,
    keys: Floats,
    rng: np.random.Generator,
) -> Selections:
    """What the best forms select. It starts from the agenda's cells, and from recent queries.

    `worths` gives each one's people, and its aim: the cell of which it tells most.
    No two sets of cells have the same sum of `keys`.
    """
    # A form is dear to breed by its levels, and far less so by the cells, which it takes as bits.
    weight = sum(axis.levels for axis in filters.axes) + filters.cells // 32
    size = int(np.clip(tuning.POOL_WEIGHTS // weight, 16, tuning.POOL))
    promise, kept = np.cumsum(agenda.values / agenda.costs + 1e-30), size // 4

    def seeds(count: int) -> Ints:
        return np.asarray(agenda.cells[promise.searchsorted(promise[-1] * rng.random(count))])

    new = stacked(
        filters.alone(agenda.cells[:kept]),
        filters.draw(seeds(size), tuning.WHOLE_COLUMN[0], rng),
        filters.neighbours(history.latest, seeds(len(history.latest[0])), rng),
    )
    forms, scores, tried = _some(new, []), np.empty(0), {0.0}
    aims = np.empty(0, np.int64)
    for generation in range(tuning.GENERATIONS + 1):
        if generation:
            parents = _some(forms, np.arange(size - kept) % len(scores))
            new = filters.neighbours(parents, seeds(size - kept), rng)
        new = _narrowest(filters, filters.answerable(new, rng))
        sets = filters.selections(new)
        marks = sets.sums(keys)
        places = dict(zip(marks.tolist(), range(sets.count), strict=True))
        untried = np.array([place for mark, place in places.items() if mark not in tried])
        if not len(untried):
            break
        tried.update(places)
        people, about = worths(sets.only(untried))
        scores, aims = np.append(scores, people), np.append(aims, about)
        best = np.argsort(-scores * tuning.CROWDING ** _ranks(scores, aims), kind="stable")[:kept]
        forms = _some(stacked(forms, _some(new, untried)), best)
        scores, aims = scores[best], aims[best]
    return filters.selections(forms)


def _narrowest(filters: Filters, forms: Form) -> Form:
    """A few wide forms would take most of the time to judge."""
    widths = filters.widths(forms)
    if widths.sum() <= tuning.JUDGED_CELLS:
        return forms
    order = np.argsort(widths, kind="stable")
    return _some(forms, order[: np.searchsorted(widths[order].cumsum(), tuning.JUDGED_CELLS) + 1])


def _ranks(scores: Floats, aims: Ints) -> Ints:
    """For each form, how many with the same aim are better."""
    order, ranks = np.lexsort((-scores, aims)), np.empty_like(aims)
    ranks[order] = np.arange(len(aims)) - aims[order].searchsorted(aims[order])
    return ranks


def _some(forms: Form, which: Ints | list[int]) -> Form:
    return [conditions[which] for conditions in forms]
