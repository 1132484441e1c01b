"""The law of one cell's sum: a mixture of beta-binomials, times the evidence.

A sum is a number of quanta: people who have the secret, or small parts of a numeric one's range.
"""

from __future__ import annotations

import math

import numpy as np

from bitleak.core.arrays import Floats, Ints
from bitleak.core.kernels.jit import inlined, kernel

#: The columns of a cell's case. Its quanta are each filled with the chance RATE. The evidence is
#: the normal factor (PRECISION, PULL). A guess at an amount keeps EDGE quanta from either bound,
#: and one record may lie REACH quanta from it. An amount that seems to lie between those edges is
#: someone else's with the chance MISPLACED. The cell is exposed by at most FEW quanta that are
#: filled, or at most MOST that are not. A cell that has a slot has a count from FIRST to LAST,
#: which is cut into at most EXACT steps.
PEOPLE, QUANTA, RATE, PRECISION, PULL, EDGE, REACH, MISPLACED, FEW, MOST, FIRST, LAST = range(12)
#: The columns of a summary. NONE and ALL are the chances of a sum that exposes the cell, and RIGHT
#: that of a numeric guess. Each part of the mixture has its log likelihood from SUPPORT on.
MEAN, VARIANCE, ENTROPY, NONE, ALL, GUESS, RIGHT, SUPPORT = range(8)

#: Cells of up to this many people have every count worked out.
EXACT = 128
_POINTS = 32
_MOST_LINKED = 25.0  # Nats. Links in a loop may repeat one mistake many times.
_OUTLYING = 1e-5  # The chance that a cell is nothing like the others.


@kernel
def summarise(
    cases: Floats, alike: Floats, weights: Floats, slots: Ints, linked: Floats, unlinked: Floats
) -> Floats:
    """`alike` is, for each part of the mixture, the correlation between a cell's quanta.

    A cell whose slot is not -1 has further log evidence for each count, in `linked` from there on.
    `unlinked` gets its log chances without that.
    """
    summary = np.zeros((len(cases), SUPPORT + len(weights)))
    points, logs, priors = np.empty(EXACT + 1), np.empty(EXACT + 1), np.empty(EXACT + 1)
    parts = np.empty((len(weights), EXACT + 1))
    for i in range(len(cases)):
        case, own, slot, whole = cases[i], summary[i], slots[i], False
        exact = case[QUANTA] <= EXACT and not case[REACH]
        if slot >= 0:
            count = min(int(case[LAST] - case[FIRST]), EXACT) + 1
            stride = max((case[LAST] - case[FIRST]) / EXACT, 1.0)
            exact = exact and count > case[QUANTA]
            for j in range(count):
                points[j] = case[FIRST] + j * stride
        else:
            count, stride, whole = _lay_out(case, alike[i], exact, points)
        _fill_prior(case, alike[i], exact, points, count, stride, parts)
        # What a coarse grid misses of a part is no evidence against it, yet adds up over cells.
        for c in range(len(weights) if whole else 0):
            parts[c, :count] /= parts[c, :count].sum()
        centre, best = points[count // 2], -math.inf
        likeliest = -math.inf
        for j in range(count if slot >= 0 else 0):
            likeliest = max(likeliest, linked[slot + j])
        for j in range(count):
            away = points[j] - centre
            logs[j] = (case[PULL] - case[PRECISION] * (centre + away / 2)) * away
            if slot >= 0:
                unlinked[slot + j] = logs[j]
                logs[j] += max(linked[slot + j] - likeliest, -_MOST_LINKED)
            best = max(best, logs[j])
        total = 0.0
        for j in range(count):
            likelihood, prior = math.exp(logs[j] - best), 0.0
            for c in range(len(weights)):
                own[SUPPORT + c] += likelihood * parts[c, j]
                prior += weights[c] * parts[c, j]
            if slot >= 0:
                unlinked[slot + j] += math.log(prior)
            logs[j], priors[j] = likelihood * prior, prior
            total += logs[j]
        for c in range(len(weights)):
            own[SUPPORT + c] = math.log(own[SUPPORT + c] / total)
        for j in range(count):
            logs[j] /= total
        own[MEAN], own[VARIANCE] = _moments(points, logs, count, stride)
        if whole:
            _unbias(case, (alike[i] * weights).sum(), _moments(points, priors, count, stride), own)
        _describe(case, points, logs, count, stride, own)
    return summary


@inlined
def _lay_out(case: Floats, alike: Floats, exact: bool, points: Floats) -> tuple[int, float, bool]:
    """Both ends, and evenly spaced points over what is plausible.

    Gives how many, the step, and whether they are a coarse grid over all that the prior allows.
    """
    quanta = case[QUANTA]
    low, high, whole = 0.5, quanta - 0.5, False
    if not exact:
        # The prior's tails are long, so it is taken far wider than its widest part.
        spread = 4 * quanta**2 * case[RATE] * (1 - case[RATE]) * (alike[-1] + 1 / quanta) + 1
        precision = case[PRECISION] + 1 / spread
        centre = min(max((case[PULL] + quanta * case[RATE] / spread) / precision, 0.0), quanta)
        reach = 5 / math.sqrt(precision) + 1
        low = max(math.floor(centre - reach) + 0.5, low)
        high = min(math.ceil(centre + reach) - 0.5, high)
        whole = high - low == quanta - 1 or case[PRECISION] * spread < 1
    between = int(high - low) if exact else min(int(high - low), _POINTS)
    stride = (high - low) / between if between else 1.0
    points[0], points[between + 1] = 0.0, quanta
    for j in range(between):
        points[j + 1] = low + (j + 0.5) * stride
    return between + 2, stride, whole


@inlined
def _fill_prior(
    case: Floats,
    alike: Floats,
    exact: bool,
    points: Floats,
    count: int,
    stride: float,
    parts: Floats,
) -> None:
    n, rate = case[QUANTA], case[RATE]
    # The binomial coefficients serve every part, and wait in the row that is filled last.
    for j in range(0 if exact else count):
        parts[-1, j] = -math.lgamma(points[j] + 1) - math.lgamma(n - points[j] + 1)
    for c in range(len(alike)):
        # A part that is narrower than the step would fall between the points.
        concentration = 1 / max(alike[c], (stride**2 - 1) / (2 * n * n * rate * (1 - rate))) - 1
        a, b = rate * max(concentration, 0.01), (1 - rate) * max(concentration, 0.01)
        if exact:
            chance = 1.0
            for j in range(count - 1):
                chance *= (b + j) / (a + b + j)
            chance = max(chance, 1e-290)
            for j in range(count):
                parts[c, j] = chance + _OUTLYING / (n + 1)
                chance *= (n - j) * (a + j) / ((j + 1) * (b + max(n - j - 1, 0)))
            continue
        scale = math.lgamma(n + 1) + math.lgamma(a + b) - math.lgamma(n + a + b)
        scale -= math.lgamma(a) + math.lgamma(b)
        for j in range(count):
            k = points[j]
            ways = math.lgamma(k + a) + math.lgamma(n - k + b) + parts[-1, j]
            parts[c, j] = math.exp(scale + ways) + _OUTLYING / (n + 1)
            if 0 < j < count - 1:
                parts[c, j] *= stride * _steepness(k, a, stride) * _steepness(n - k, b, stride)


@inlined
def _steepness(k: float, shape: float, stride: float) -> float:
    """A step's mean chance over that at its middle, `k` quanta from a peak at a bound."""
    if shape >= 1 or stride <= 1 or k > 4 * stride:
        return 1.0
    middle = k + shape / 2
    mass = ((middle + stride / 2) ** shape - (middle - stride / 2) ** shape) / shape
    return float(mass / stride / middle ** (shape - 1))


@inlined
def _moments(points: Floats, chances: Floats, count: int, stride: float) -> tuple[float, float]:
    mean = variance = 0.0
    for j in range(count):
        mean += chances[j] * points[j]
    for j in range(count):
        width = stride if 0 < j < count - 1 else 1.0
        variance += chances[j] * ((points[j] - mean) ** 2 + (width**2 - 1) / 12)
    return mean, variance


@inlined
def _unbias(case: Floats, alike: float, on_grid: tuple[float, float], own: Floats) -> None:
    """Make up for the grid's error in the prior's moments, as far as the prior still counts.

    Over thousands of cells that nobody has asked about, it would outweigh the replies.
    """
    n, rate, (mean, variance) = case[QUANTA], case[RATE], on_grid
    left = min(own[VARIANCE] / variance, 1.0)
    own[MEAN] += left * (n * rate - mean)
    own[VARIANCE] *= 1 + left * (n * rate * (1 - rate) * (1 + (n - 1) * alike) / variance - 1)


@inlined
def _describe(
    case: Floats, points: Floats, chances: Floats, count: int, stride: float, own: Floats
) -> None:
    quanta, edge, reach, people = case[QUANTA], case[EDGE], case[REACH], case[PEOPLE]
    guess, top = own[MEAN] / people, quanta / people
    near_none, near_all = guess <= edge, guess >= top - edge
    own[GUESS] = guess = min(max(guess, edge), top - edge) if reach else guess
    low, high = -1.0 if near_none else guess - reach, top + 1 if near_all else guess + reach
    few, most = math.floor(case[FEW]) + 0.5, math.floor(case[MOST]) + 0.5
    at_none = at_all = 0.0
    for j in range(count):
        chance, k, width = chances[j], points[j], stride if 0 < j < count - 1 else 1.0
        own[ENTROPY] -= chance * math.log(chance / width + 1e-300)
        own[NONE] += chance * _part_below(few, k, width)
        own[ALL] += chance * _part_below(most, quanta - k, width)
        if reach and people == 1:
            own[RIGHT] += chance * (_part_below(high, k, width) - _part_below(low, k, width))
        elif reach:
            # So many records at most can be out of reach, if a guess is near a bound.
            at_none += chance * max(1 - (k + width / 2) // case[FEW] / people, 0.0)
            at_all += chance * max(1 - (quanta - k + width / 2) // case[MOST] / people, 0.0)
    if reach and people > 1:
        own[RIGHT] = at_none if near_none else at_all if near_all else 0.0
    elif not (near_none or near_all):
        own[RIGHT] *= 1 - case[MISPLACED]


@inlined
def _part_below(limit: float, middle: float, width: float) -> float:
    """The part of a step that lies below this."""
    return min(max((limit - middle) / width + 0.5, 0.0), 1.0)
