"""From what is believed of a group's sum to a claim about each of its records."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr

from bitleak.adversary.roles import Claims
from bitleak.core.arrays import Floats, Ints
from bitleak.core.scale import Scale


def edge_and_reach(scale: Scale) -> tuple[float, float]:
    """How near to a bound a guess at an amount need go, and how far to each side it covers."""
    if scale.tolerance and scale.whole:
        # The guess is rounded, and so covers the whole numbers that lie nearest to the mean.
        return math.floor(scale.tolerance), math.floor(scale.tolerance) + 0.5
    return scale.tolerance, scale.tolerance


def claims_from_moments(sizes: Ints, sums: Floats, variances: Floats, scale: Scale) -> Claims:
    """Claims that need only each sum's mean and variance."""
    low, high = scale.bounds
    rate = np.clip(sums / sizes, low, high)
    if not scale.tolerance:
        return Claims((rate > 0.5).astype(float), np.maximum(rate, 1 - rate))
    edge, reach = edge_and_reach(scale)
    guess = np.clip(rate, low + edge, high - edge)
    guess = guess.round() if scale.whole else guess
    rate_sd = np.sqrt(variances) / sizes
    sd = np.sqrt(rate_sd**2 + (1 - 1 / sizes) * (high - low) ** 2 / 12) + 1e-12 * (high - low)
    within = ndtr((guess + reach - rate) / sd) - ndtr((guess - reach - rate) / sd)
    # Near a bound, each record that is out of reach takes up `edge + reach` of the sum.
    away = np.minimum(rate - low, high - rate)
    room, doubt = np.array([away, rate_sd]) * sizes / (edge + reach)
    exceptions = np.minimum(room + doubt, room // 1 + doubt / (1 - room % 1))
    pinned = (1 - exceptions / sizes) * (away <= edge)
    return Claims(guess, np.maximum(within, pinned))


def claims_from_counts(sizes: Ints, counts: Floats) -> Claims:
    """From each group's expected count of each value.

    Two values that each claim most of a group weaken each other. Lesser counts do not, as they may
    rest on no more than their value's overall share.
    """
    people = np.maximum((counts * (counts > sizes[:, None] / 2)).sum(axis=1), sizes)
    return Claims(counts.argmax(axis=1).astype(float), counts.max(axis=1) / people)


def claims_from_intervals(sizes: Ints, centre: Floats, margin: Floats, scale: Scale) -> Claims:
    """Claims that hold for every sum within certified intervals."""
    low, high = centre - margin, centre + margin
    if scale.whole:
        low, high = np.ceil(low - 1e-9), np.floor(high + 1e-9)
    ends = [np.clip(end / sizes, *scale.bounds) for end in (low, high)]
    guess = claims_from_moments(sizes, np.clip(centre, low, high), 0 * low, scale).guess
    if not scale.tolerance:
        return Claims(guess, np.where(guess, ends[0], 1 - ends[1]))
    furthest = np.maximum(guess - ends[0], ends[1] - guess)
    return Claims(guess, ((sizes == 1) & (furthest <= scale.tolerance * (1 + 1e-9))).astype(float))


def with_unasked(claims: Claims, rates: Floats, scale: Scale) -> Claims:
    """Where a guess is NaN, as nobody there was asked about, one that goes by the others' rates."""
    asked = ~np.isnan(claims.guess)
    rate = np.mean(rates[asked] if asked.any() else rates, keepdims=True)
    usual = claims_from_moments(np.ones(1, np.int64), rate, 0 * rate, scale).guess
    unsure = 0.0 if scale.tolerance else 0.5
    return Claims(np.where(asked, claims.guess, usual), np.where(asked, claims.confidence, unsure))
