"""What one reply says about a count of which there is a normal belief, for any interface."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.edges import channel_of, edges_of
from bitleak.core.arrays import Floats
from bitleak.core.kernels.jit import inlined, kernel
from bitleak.core.kernels.likelihood import dither, knots_of, match_moments
from bitleak.interfaces.channel import Channel, chance
from bitleak.interfaces.description import Interface

#: The columns of a reply. It lay in (LOW, HIGH], and the counts that can give it run from LEAST to
#: MOST. The normal factor (PRECISION, PULL) on its count stands in for it.
LOW, HIGH, LEAST, MOST, PRECISION, PULL = range(6)
COLUMNS = 6

_MOST_POINTS = 400  # Of a sum over counts.
_IMPOSSIBLE = 1e-12
_Weighed = tuple[float, float, float]


class ReplyModel(NamedTuple):
    """An interface as the kernels need it: `channel` where it is `stepped`, and else `knots`."""

    stepped: bool
    channel: Channel
    knots: Floats
    #: Of the noise, or under steps of a large count's error.
    variance: float
    #: What a reply is typically above the count.
    centre: float
    #: Thresholds that can differ lie at offset + n·step, from `lowest` up.
    step: float
    offset: float
    lowest: float
    #: How far below and above the centre the noise ends, if thresholds are to go there. Else 0.
    ends: tuple[float, float]
    #: The least difference in a sum that matters: one person, or the tolerance.
    unit: float
    #: The variance that is added to a count before a step, and to one that is shown exactly.
    softening: float
    least_variance: float

    @staticmethod
    @lru_cache(maxsize=16)
    def of(interface: Interface, thresholds: str = "median") -> ReplyModel:
        additive, (low, high) = interface.additive, interface.scale.bounds
        unit = float(interface.scale.tolerance or 1)
        least = max(tuning.EXACT * unit**2, 1e-11 * (high - low) ** 2)
        common = unit, tuning.SOFTENING, least
        if additive is None or edges_of(interface).sharp:
            (bias, variance), channel = interface.error, channel_of(interface)
            whole = float(channel.grain >= 1)
            grid = whole, whole / 2, -math.inf
            return ReplyModel(
                True, channel, np.empty((0, 3)), variance, bias, *grid, (0.0, 0.0), *common
            )
        noise, (step, offset) = additive.noise, additive.grid
        below, above = (
            float(abs(end - noise.median)) if thresholds == "edge" and math.isfinite(end) else 0.0
            for end in noise.support
        )
        grid = float(step), float(offset), float(additive.cut(-math.inf))
        spread = float(noise.sd**2), float(noise.median)
        return ReplyModel(
            False, Channel.of(()), knots_of(noise), *spread, *grid, (below, above), *common
        )


def replies_of(interface: Interface, shown: Floats, thresholds: Floats) -> Floats:
    """Rows with the columns above. Where noise is only added, LEAST and MOST leave it out."""
    model, replies = ReplyModel.of(interface), np.zeros((len(shown), COLUMNS))
    source = model.channel if model.stepped else interface.additive
    assert source
    replies[:, LOW], replies[:, HIGH] = source.intervals(shown, thresholds)
    if model.stepped:
        _find_counts(model.channel, replies)
    else:
        replies[:, [LEAST, MOST]] = replies[:, [LOW, HIGH]] - model.centre
    return replies


@kernel
def _find_counts(channel: Channel, replies: Floats) -> None:
    rows, reach = len(channel.below), channel.spacing * channel.below.shape[1]
    for reply in replies:
        low, high = reply[LOW], reply[HIGH]
        first, last = 0.0, float(rows)
        if not math.isnan(low):
            if not low < 0 <= high:
                first = max(low - channel.start - reach - 1, 0.0)
            last = max((high if high < math.inf else low) - channel.start + 2, last)
        least, most = int(min(first, 1e15)), int(min(last, 1e15))
        while least < most and chance(channel, low, high, least) < _IMPOSSIBLE:
            least += 1
        while most > least and chance(channel, low, high, most) < _IMPOSSIBLE:
            most -= 1
        reply[LEAST], reply[MOST] = least, math.inf if high == math.inf else most


@inlined
def _weigh_steps(model: ReplyModel, reply: Floats, mean: float, variance: float) -> _Weighed:
    least, most = reply[LEAST], reply[MOST]
    if least == most:
        return (least - mean) / variance, 1 / variance, _density(least - mean, variance)
    variance += model.softening
    # The cells know that no count is negative. To say so here too would push each one up from 0.
    least = least if least else -math.inf
    centre, reach = min(max(mean, least), most), 7 * math.sqrt(variance) + 1
    first, last = math.ceil(max(centre - reach, least)), math.floor(min(centre + reach, most))
    total = moved = squares = 0.0
    stride = (last - first) // _MOST_POINTS + 1
    for count in range(first, last + 1, stride):
        weight = chance(model.channel, reply[LOW], reply[HIGH], max(count, 0))
        weight *= math.exp(min(((centre - mean) ** 2 - (count - mean) ** 2) / (2 * variance), 99))
        total += weight
        moved += weight * (count - centre)
        squares += weight * (count - centre) ** 2
    if not total > 0:
        return 0.0, 0.0, 0.0
    moved /= total
    left = squares / total - moved**2
    likelihood = total * stride * _density(centre - mean, variance)
    return (centre + moved - mean) / variance, (1 - left / variance) / variance, likelihood


@inlined
def _density(away: float, variance: float) -> float:
    return math.exp(-(away**2) / (2 * variance)) / math.sqrt(2 * math.pi * variance)


@inlined
def weigh(model: ReplyModel, reply: Floats, mean: float, variance: float) -> _Weighed:
    """The steps (a, b) of `match_moments`, and the reply's likelihood."""
    variance += model.least_variance
    if model.stepped:
        return _weigh_steps(model, reply, mean, variance)
    lower, upper = reply[LEAST] - mean, reply[MOST] - mean
    return match_moments(model.knots, model.variance, lower, upper, variance)


@kernel
def weigh_all(model: ReplyModel, replies: Floats, means: Floats, variances: Floats) -> Floats:
    """`weigh` for each reply, as three rows."""
    steps = np.empty((3, len(replies)))
    for t in range(len(replies)):
        steps[0, t], steps[1, t], steps[2, t] = weigh(model, replies[t], means[t], variances[t])
    return steps


@inlined
def threshold_for(model: ReplyModel, mean: float, variance: float, turn: int) -> float:
    """The reply's median, or by turns each sharp end of the noise (docs/library.md)."""
    end = model.ends[turn % 2] or model.ends[1 - turn % 2]
    side = 1.0 if model.ends[1] and (turn % 2 or not model.ends[0]) else -1.0
    threshold = mean + model.centre + side * max(0.0, end - 1.5 * math.sqrt(variance))
    if model.step:
        steps = (threshold - model.offset) / model.step + 0.2 * dither(turn)
        threshold = model.offset + model.step * math.floor(steps + 0.5)
    return max(threshold, model.lowest)
