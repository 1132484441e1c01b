"""Whether pairs of counts are too close to be those of different people."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.special import chdtrc, erf

from bitleak.core.arrays import Floats

_NEAR = 0.25  # The share by which the numbers may differ, if not all in one direction.


def are_near(spans: Floats) -> bool:
    """`spans` has, for each pair, the ends of the older count and those of the newer one."""
    old, new = spans.mean(axis=2).T
    return bool(abs(new - old).sum() <= _NEAR * old.sum())


def chance_of_all(spans: Floats) -> float:
    """That samples of different people would be this close, as they are or at one scale."""
    spans = spans[(spans[:, :, 0] > 0).all(axis=1)]
    chance = float(joined(chances(spans[:, 0], spans[:, 1])))
    if len(spans) > 2:
        old, new = spans.sum(axis=(0, 2))
        each = np.sort(chances(spans[:, 0], spans[:, 1], new / old))
        chance = min(chance, float(chdtrc(2 * len(each), -2 * np.log(each[1:]).sum())))
    return chance


def chance_of_a_row(rows: Iterable[Floats]) -> float:
    """That any row would be this close. One that is just the same may only be repeated."""
    rows = [row for row in rows if len(row) > 1]
    moved = (row for row in rows if (row[:, 0] != row[:, 1]).any())
    each = (float(joined(chances(row[:, 0], row[:, 1]))) for row in moved)
    return min(each, default=1) * max(len(rows), 1)


def chances(old: Floats, new: Floats, scale: float = 1) -> Floats:
    """Two such counts differ by about the root of their sum. NaN where one is 0, or is NaN."""
    step = np.maximum(old[..., 1] - old[..., 0], new[..., 1] - new[..., 0]) + 1
    before, after = (np.where(a[..., 0] > 0, a.mean(axis=-1), np.nan) for a in (old, new))
    return np.asarray(erf((abs(after - scale * before) + step / 2) / np.sqrt(2 * (before + after))))


def joined(each: Floats) -> Floats:
    """Along the last axis, by Fisher's method."""
    count = np.maximum(np.isfinite(each).sum(axis=-1), 1)
    return np.asarray(chdtrc(2 * count, -2 * np.nansum(np.log(each), axis=-1)))
