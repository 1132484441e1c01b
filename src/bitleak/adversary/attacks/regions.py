"""Candidates that teach the pattern: bands of the known columns, and the cells that it favours."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import expit, logit

from bitleak.adversary import tuning
from bitleak.adversary.attacks.agenda import by_side, people_sought
from bitleak.adversary.attacks.pool import Pool
from bitleak.adversary.attacks.situation import Situation
from bitleak.adversary.belief.posterior import Posterior
from bitleak.adversary.belief.prior.shares import ENTROPY
from bitleak.adversary.belief.selections import Selections
from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import Bools, Floats
from bitleak.interfaces.exchange import Queries


def best_regions(now: Situation, least: float, count: int) -> Queries | None:
    """Those that should expose more than `least` people each, by the pattern alone."""
    briefing, posterior, filters, rng = now.briefing, now.posterior, now.filters, now.rng
    sizes = briefing.sizes
    sample = np.arange(0, len(sizes), len(sizes) // tuning.SAMPLE + 1)
    odds, loadings = posterior.joint.odds(sample), posterior.joint.loadings(sample)
    spread = np.sqrt(np.einsum("ij,ij->i", loadings, loadings))
    # Each cell's chance to end up on the other side of where the pattern is sure.
    sure = logit(_sure_shares(briefing, posterior))[:, None] - np.array([odds, -odds])
    reach = spread * _widening(briefing, posterior)
    crossing = expit(-tuning.CROSSING * np.abs(sure) / reach) * len(sizes) / len(sample)
    stakes = by_side(briefing, people_sought(briefing)[sample] * crossing).sum(axis=0)
    stakes *= np.minimum(posterior.cells.summary[sample, ENTROPY] / tuning.LAST_NATS, 1)
    stakes *= tuning.PATTERN_WORTH[briefing.goal]
    if stakes.sum() * tuning.MOST_EXPLAINED <= least:
        return None
    scaled = loadings * (np.sqrt(stakes) / spread)[:, None]
    strengths, axes = np.linalg.eigh(scaled.T @ scaled)
    tried = int(np.clip(tuning.POOL_WEIGHTS // len(sizes), 8, tuning.REGIONS))
    if filters.free:
        masks = _bands(briefing, tried, rng)
        masks[: tried // 2] = _favoured(briefing, posterior, masks[: tried // 2], rng)
    else:
        seeds = rng.choice(sample, tried, p=stakes / stakes.sum())
        masks = filters.select_all(filters.draw(seeds, tuning.WHOLE_COLUMN[1], rng))
    wanted = axes * np.sqrt(np.maximum(strengths, 0))
    if not masks.any():
        return None
    sets, chosen = Selections.of(masks[masks.any(axis=1)]), []
    pool = Pool(posterior, sets, lambda law: law.pattern @ wanted)
    for _ in range(count):
        people = pool.removed(now.gauge).sum(axis=1) * pool.usable
        if people[best := int(people.argmax())] <= least:
            break
        chosen.append(best)
        pool.suppose(now.gauge, best)
    return pool.queries(np.array(chosen)) if chosen else None


def outlying_values(now: Situation, least: float, count: int) -> Queries | None:
    """Values of text columns that may yet hold nobody, or everybody, unlike all the others.

    The pattern's normal prior rules that out once the others seem alike, so this has long tails.
    """
    briefing, posterior = now.briefing, now.posterior
    if briefing.interface.scale.tolerance:  # `_widening` allows for the tails of amounts.
        return None
    if briefing.goal == "leaked" or briefing.among:
        return None
    sizes, masks = briefing.sizes, list[Bools]()
    for codes, ordered in briefing.columns:
        shares = np.bincount(codes, sizes) / sizes.sum()
        common = np.flatnonzero((shares > tuning.COMMON_LEVEL) & (shares < 1))
        masks += [] if ordered else [codes == level for level in common]
    if not masks:
        return None
    pool = Pool(posterior, Selections.of(np.array(masks)))
    sure = 0.1 * np.outer(posterior.cells.share, pool.records)
    away = (np.array([pool.means, pool.records - pool.means]) - sure) ** 2 / pool.variances
    inside = pool.sets.sums(people_sought(briefing))
    people = by_side(briefing, inside * 0.5 / (2 + away)).sum(axis=0)
    # Once a reply would tell little more than is known, the regions take over.
    telling = pool.usable & (pool.variances > 4 * briefing.interface.error[1] + 1)
    people *= tuning.PATTERN_WORTH[briefing.goal] * telling
    chosen = np.argsort(-people, kind="stable")[: min(count, np.sum(people > least))]
    return pool.queries(chosen) if len(chosen) else None


def _sure_shares(briefing: Briefing, posterior: Posterior) -> Floats:
    """How near to either bound a region's mean has to be, to make a claim about its people sure.

    Each amount that is out of reach of a guess near a bound takes up two tolerances of the sum.
    """
    scale = briefing.interface.scale
    exception = 2 * scale.tolerance / np.ptp(scale.bounds) if scale.tolerance else 1
    return 0.1 * np.minimum(posterior.cells.share, exception)


def _widening(briefing: Briefing, posterior: Posterior) -> float:
    """How many times as far as the pattern says a region may stray. It is never quite 0."""
    if not briefing.interface.scale.tolerance:
        return 1.0
    return tuning.SKEWED_REGIONS * abs(math.log(np.divide(*posterior.cells.share))) + 1e-3


def _bands(briefing: Briefing, count: int, rng: np.random.Generator) -> Bools:
    """Each is a band of one column, or of two."""
    masks, columns = np.ones((count, len(briefing.sizes)), bool), briefing.columns
    chosen = rng.integers(len(columns), size=(count, 2))
    chosen[:, 1] = np.where(rng.random(count) < 0.3, chosen[:, 1], -1)
    for at, (codes, ordered) in enumerate(columns):
        rows = np.flatnonzero((chosen == at).any(axis=1))
        levels, luck = np.arange(codes.max() + 1), rng.random((len(rows), 1))
        own, other = codes[rng.integers(len(codes), size=(2, len(rows), 1))]
        if ordered:
            other = np.where(luck < 1 / 3, 0, np.where(luck < 2 / 3, other, levels[-1]))
            passing = (np.minimum(own, other) <= levels) & (levels <= np.maximum(own, other))
        else:
            passing = (rng.random((len(rows), len(levels))) < 0.5 * (luck < 0.5)) | (levels == own)
        masks[rows] &= passing[:, codes]
    return masks


def _favoured(
    briefing: Briefing, posterior: Posterior, bands: Bools, rng: np.random.Generator
) -> Bools:
    """The cells with the lowest or the highest log odds, some of them within a band."""
    rate = posterior.cells.rate
    shares = rng.random(len(bands)) ** 2 * 0.6
    lowest = rng.random(len(bands)) < 0.6
    cuts: Floats = np.quantile(rate, np.where(lowest, shares, 1 - shares))
    masks = np.where(lowest[:, None], rate <= cuts[:, None], rate >= cuts[:, None])
    return np.asarray(masks & (bands | (rng.random(len(bands)) < 0.5)[:, None]))
