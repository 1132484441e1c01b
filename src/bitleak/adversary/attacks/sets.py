"""Candidates where any set of cells may be asked about: the best set, found by flipping cells."""

from __future__ import annotations

import math

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.attacks.agenda import counted_value
from bitleak.adversary.attacks.situation import Situation
from bitleak.adversary.attacks.worth import Gauge, share_told
from bitleak.adversary.belief.joint import given
from bitleak.adversary.belief.posterior import Posterior
from bitleak.adversary.belief.prior.shares import VARIANCE
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.core.kernels.jit import inlined, kernel
from bitleak.interfaces.exchange import Queries


def best_sets(now: Situation, wanted: Ints, count: int) -> Queries:
    """Each is chosen as if those before it had been answered."""
    briefing, posterior, gauge, rng = now.briefing, now.posterior, now.gauge, now.rng
    counted, sizes = counted_value(briefing, posterior, gauge.low), briefing.sizes
    sums = posterior.sums if counted else sizes - posterior.sums

    def asked(cells: Ints, chosen: Bools) -> Queries:
        return Queries.of(cells, chosen.astype(float))._replace(counted=np.full(count, counted))

    varied = posterior.repeats.declared or posterior.repeats.suspected
    roomy = gauge.low <= sums[wanted].sum() / 4 and gauge.high == math.inf
    roomy = roomy and len(wanted) >= max(tuning.MANY, 4 * gauge.records)
    if roomy and count > tuning.RANDOM_ABOVE * len(wanted):
        return asked(wanted, rng.random((count, len(wanted))) < 0.5)

    lumps = [] if roomy else _padding(posterior, np.abs(sums), gauge, wanted, varied)
    cells = np.concatenate([wanted, *lumps])
    variable = np.repeat(
        np.arange(len(wanted) + len(lumps)), [1] * len(wanted) + list(map(len, lumps))
    )
    covariance, nuisance = (
        posterior.joint.law_of_cells(cells, variable).covariance,
        np.empty((0, 0)),
    )
    if lumps:
        nuisance = given(covariance, len(wanted), posterior.model.least_variance)
    distinct = count if varied else min(count, 4 * len(covariance))
    chosen = rng.random((distinct, len(covariance))) < 0.5
    chosen[:, len(wanted) :] = False
    means, records = (np.bincount(variable, own[cells]).astype(float) for own in (sums, sizes))
    _design(gauge, covariance, nuisance, means, records, chosen)
    queries = asked(cells, chosen[np.arange(count) % distinct][:, variable])
    if varied:
        _vary(posterior, queries, variable, len(wanted), rng)
    return queries


def _padding(
    posterior: Posterior, sums: Floats, gauge: Gauge, wanted: Ints, varied: bool
) -> list[Ints]:
    """Cells that lift a query to where it tells, or make it new: known ones, and lumps."""
    if gauge.low == -math.inf and gauge.records <= 1 and not varied:
        return []
    sizes, summary = posterior.cells.sizes, posterior.cells.summary
    others = np.setdiff1d(np.arange(len(sizes)), wanted, assume_unique=True)
    needed = tuning.LIFT * abs(gauge.low) if gauge.low > -math.inf else 0.0
    lift = (sums if needed else sizes)[others] + 0.1 * posterior.model.unit
    order = np.argsort(summary[others, VARIANCE] / lift, kind="stable")
    known, rest = others[order[: tuning.PADDING]], np.sort(others[order[tuning.PADDING :]])
    # The same lumps have to come up again and again, so that their sums become known. They are of
    # the largest cells, which are wanted least, but for those that would overshoot on their own.
    overshoots = sums[rest] > max(needed, gauge.records) / 2
    rest = rest[np.argsort(np.where(overshoots, sizes[rest], -sizes[rest]), kind="stable")]
    every = np.r_[known, rest]
    short = (sums[every].cumsum() < needed) | (sizes[every].cumsum() < gauge.records)
    more = int(short.sum()) + 1 - len(known)
    ends = np.unique((1.5 ** np.arange(2 + math.log(max(more, 1), 1.5))).astype(int))
    lumps = np.split(rest[: ends[-1]], ends[:-1]) if more > 0 else []
    return [*known[:, None], *(lump for lump in lumps if len(lump))]


def _vary(
    posterior: Posterior, queries: Queries, variable: Ints, wanted: int, rng: np.random.Generator
) -> None:
    """Keyed noise is drawn anew only for another set."""
    repeats, taken = posterior.repeats, set[float]()
    first = wanted if variable[-1] > wanted + 2 else 0
    for t, mark in enumerate(repeats.marks(queries)):
        for _ in range(12):
            if mark not in taken and not repeats.is_spent(mark):
                break
            flipped = np.abs(
                queries.weights[t] - (variable == rng.integers(first, variable[-1] + 1))
            )
            if flipped.any():
                queries.weights[t] = flipped
            (mark,) = repeats.marks(queries.rows(slice(t, t + 1)))
        taken.add(mark)


@inlined
def _worth(gauge: Gauge, mean: float, variance: float, nuisance: float, records: float) -> float:
    if records <= 0 or variance <= 0:
        return 0.0
    return share_told(gauge, mean, variance, records) * max(1 - nuisance / variance, 1e-6)


@kernel
def _design(
    gauge: Gauge, covariance: Floats, nuisance: Floats, means: Floats, sizes: Floats, chosen: Bools
) -> None:
    """Improve each row of `chosen`. `nuisance` is that of the last variables, given the others."""
    count, wanted = len(means), len(means) - len(nuisance)
    reach, stray = np.empty(count), np.empty(count)
    for row in chosen:
        reach[:], stray[:] = 0.0, 0.0
        mean = variance = noise = records = 0.0
        start, worth = row.copy(), 0.0
        row[:] = False
        for sweep in range(12):  # The first sweep only sets the starting point.
            before = worth
            for i in range(count):
                sign = -1.0 if row[i] else 1.0
                own = nuisance[i - wanted, i - wanted] if i >= wanted else 0.0
                new_mean, new_records = mean + sign * means[i], records + sign * sizes[i]
                new_variance = variance + 2 * sign * reach[i] + covariance[i, i]
                new_noise = noise + 2 * sign * stray[i] + own
                new = _worth(gauge, new_mean, new_variance, new_noise, new_records)
                if not (new > worth * (1 + 1e-9) if sweep else start[i]):
                    continue
                row[i] = not row[i]
                mean, variance, noise, records, worth = (
                    new_mean,
                    new_variance,
                    new_noise,
                    new_records,
                    new,
                )
                for j in range(count):
                    reach[j] += sign * covariance[i, j]
                for j in range(wanted, count if i >= wanted else 0):
                    stray[j] += sign * nuisance[i - wanted, j - wanted]
            if sweep and worth <= before:
                break
        row[0] |= records <= 0
        _suppose(covariance, reach, variance, share_told(gauge, mean, max(variance, 0.0), records))
        _suppose(nuisance, stray[wanted:], noise, share_told(gauge, mean, max(noise, 0.0), records))


@inlined
def _suppose(covariance: Floats, reach: Floats, variance: float, share: float) -> None:
    for i in range(len(covariance) if variance > 0 else 0):
        factor = reach[i] * share / variance
        for j in range(len(covariance)):
            covariance[i, j] -= factor * reach[j]
