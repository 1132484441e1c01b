"""Candidates under a form: random ones, the neighbours of earlier queries, and of the best."""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.forms import Filters, Form
from bitleak.adversary.inference.posterior import Posterior
from bitleak.adversary.roles import Briefing
from bitleak.adversary.strategies.agenda import Agenda
from bitleak.adversary.strategies.pool import Pool
from bitleak.adversary.strategies.worth import Gauge
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.interfaces.exchange import Queries
from bitleak.interfaces.transcript import Transcript


def best_forms(
    briefing: Briefing,
    posterior: Posterior,
    transcript: Transcript,
    filters: Filters,
    gauge: Gauge,
    agenda: Agenda,
    rng: np.random.Generator,
    count: int,
) -> Queries:
    wanted, ratios = agenda.cells, (agenda.values / agenda.costs) ** tuning.FOCUS
    own = posterior.joint.law_of_cells(wanted)
    scale = np.sqrt(ratios / ratios[0] / (own.variance + posterior.model.least_variance))
    either = briefing.interface.any_value

    def judged(masks: Bools) -> tuple[Pool, Floats]:
        pool = Pool.of(posterior, masks, rng.integers(2, size=len(masks)) if either else None)
        covariance = masks[:, wanted] * own.own - pool.law.told @ own.told.T
        return pool, (covariance + pool.law.pattern @ own.pattern.T) * scale

    def worths(masks: Bools) -> Floats:
        pool, bearing = judged(masks)
        return pool.worths(gauge, bearing)

    earlier = _recent(transcript, filters.cells, _pool_size(filters) // 2)
    pool, bearing = judged(bred(filters, worths, wanted, ratios, rng, earlier))
    return pool.queries.rows(pool.best(posterior, gauge, bearing, count))


def bred(
    filters: Filters,
    worths: Callable[[Bools], Floats],
    cells: Ints,
    promise: Floats,
    rng: np.random.Generator,
    earlier: Bools | None = None,
) -> Bools:
    """What the best forms select, of random ones about these cells and of their neighbours."""
    size, keys = _pool_size(filters), np.random.default_rng(0).integers(2**32, size=filters.cells)

    def seeds(count: int) -> Ints:
        return np.asarray(rng.choice(cells, count, p=promise / promise.sum()))

    forms = filters.draw(seeds(size), tuning.WHOLE_COLUMN[0], rng)
    if earlier is not None and len(earlier):
        near = filters.neighbours(filters.hulls(earlier, rng), seeds(len(earlier)), rng)
        forms = _stacked(forms, near)
    for _ in range(tuning.GENERATIONS):
        masks = filters.select_all(forms)
        distinct = np.unique(masks @ keys.astype(float), return_index=True)[1]
        best = distinct[np.argsort(-worths(masks)[distinct], kind="stable")[: size // 4]]
        parents = [conditions[np.tile(best, 3)] for conditions in forms]
        children = filters.neighbours(parents, seeds(3 * len(best)), rng)
        forms = _stacked([conditions[best] for conditions in forms], children)
    masks = filters.select_all(forms)
    return np.asarray(masks[masks.any(axis=1)])


def _pool_size(filters: Filters) -> int:
    return int(np.clip(tuning.POOL_WEIGHTS // filters.cells, 16, tuning.POOL))


def _recent(transcript: Transcript, cells: int, most: int) -> Bools:
    """The cells of each of the latest queries."""
    rows = ((page.groups, row) for page, _ in reversed(transcript) for row in page.weights)
    masks = np.zeros((min(most, transcript.length), cells), bool)
    for mask, (groups, row) in zip(masks, islice(rows, most), strict=True):
        mask[groups] = row
    return masks[masks.any(axis=1)]


def _stacked(first: Form, second: Form) -> Form:
    return [np.r_[one, other] for one, other in zip(first, second, strict=True)]
