"""BayesFilter's compiled loops: one query at a time, and a block at a time on its Gram matrix."""

from __future__ import annotations

import math

import numpy as np

from bitleak.core.arrays import Floats
from bitleak.core.kernels.jit import brief_kernel, inlined, inlined_in_order, kernel
from bitleak.core.kernels.likelihood import dither, match_moments, tail

# The rule: fixed facts about the secret, the noise and the thresholds that may be asked.
MIDDLE, RANGE, MEDIAN, VARIANCE, DITHER, STEP, OFFSET, LOWEST, USE_EDGE, CAUTION = range(10)
# For the lower edge of the noise and then the upper: its distance from the median, and how
# narrow the belief must be before it tells more than the median does.
EDGE, EDGE_BELOW = 10, 12
RULE_SIZE = 14

# The tally. ALARM is 1 once the noise has been contradicted. WIDEN is a factor that is due to be
# applied to the covariance, or 0: the loops stop for it.
REPLIES, TOO_FEW, TOO_MANY, ALARM, WIDEN, EVIDENCE, LAG, LAG_VARIANCE, ANCHOR_UNTIL = range(9)
TALLY_SIZE = 9

EDGE_DEPTH = 2.0  # In belief sds. Much less can lock onto a wrong value for good.
_ALARM_AT = 18.0  # A log likelihood ratio: chance reaches it about once in 10⁸ tries.
_LAGGING_AT = 4.0  # Standard errors.
_BLUR = 0.3  # After an alarm, the share of the noise's sd by which its edges are softened.


@inlined
def _edge_cut(rule: Floats, count: float, s2: float) -> tuple[float, float]:
    """A cut just inside one edge of the noise, from the median, and its side (0: no edge)."""
    turns = count * math.sqrt(2)  # Irrational, so that no cycle of queries keeps to one side.
    part = 2 * (turns - math.floor(turns))
    upper, s = int(part), math.sqrt(s2)
    if s >= rule[EDGE_BELOW + upper]:
        upper = 1 - upper
    if s >= rule[EDGE_BELOW + upper]:
        return 0.0, 0.0
    reach, depth = rule[EDGE + upper], EDGE_DEPTH * s
    if part % 1 < 1 / 16:  # Now and then look deeper: noise that is too narrow shows there.
        depth = max(depth, math.sqrt(s * reach))
    side = 2.0 * upper - 1
    return side * max(0.0, reach - depth), side


@inlined
def _watch(tally: Floats, predicted: float, seen: bool) -> None:
    """Two CUSUM tests: replies beyond the cut have a third, or three times, the predicted odds."""
    for slot, odds in ((TOO_FEW, 1 / 3), (TOO_MANY, 3.0)):
        ratio = (odds if seen else 1.0) / (1 + (odds - 1) * predicted)
        tally[slot] = max(0.0, tally[slot] + math.log(ratio))
        if tally[slot] > _ALARM_AT:
            tally[ALARM] = 1


@inlined
def _watch_lag(tally: Floats, moved: float, a: float, a_variance: float) -> None:
    """Under a sound belief, its recent movement cannot predict the next step.

    Where it does, the belief has narrowed faster than it could travel, and must be widened.
    """
    tally[LAG] += moved * a
    tally[LAG_VARIANCE] += moved * moved * a_variance
    if tally[LAG] * abs(tally[LAG]) > _LAGGING_AT**2 * tally[LAG_VARIANCE]:
        tally[WIDEN] = 4


@inlined
def _must_pause(tally: Floats) -> bool:
    return bool(tally[WIDEN] > 0 or tally[REPLIES] >= tally[ANCHOR_UNTIL])


@inlined
def _turn(
    rule: Floats,
    knots: Floats,
    tally: Floats,
    m: float,
    anchored: float,
    s2: float,
    scale: float,
    stray_sum: float,
    stray_square: float,
    one_bit: bool,
    first: float,
    second: float,
) -> tuple[float, float, float, float]:
    """One query, whose answer is believed to be N(m, s2): (answer, threshold, a, b).

    A while ago it would have been put at `anchored`. If `one_bit`, the reply is whether `first +
    second` is above our threshold. Otherwise it is that the noisy answer lies in (first, second].
    """
    answer = m + rule[MIDDLE] * stray_sum
    # Rounding makes a variance below this meaningless, and would cost P its definiteness.
    floor = 1e-11 * scale + 1e-26 * m * m + 1e-60 * rule[RANGE] ** 2
    blurred = max(s2, 0.0) + floor + rule[RANGE] ** 2 * (stray_square / 4 + stray_sum**2 / 12)
    centre, cut, side = answer + rule[MEDIAN], 0.0, 0.0
    if tally[ALARM]:
        blurred += _BLUR**2 * rule[VARIANCE]
    elif rule[USE_EDGE] if one_bit else first == second and not rule[DITHER]:
        cut, side = _edge_cut(rule, tally[REPLIES], blurred)

    if one_bit:
        if rule[STEP]:
            steps = math.floor((centre + cut - rule[OFFSET]) / rule[STEP] + 0.5)
            cut = rule[OFFSET] + steps * rule[STEP] - centre
        cut = max(cut, rule[LOWEST] - centre)
        threshold = centre + cut
        if rule[DITHER]:
            threshold += dither(tally[REPLIES])
        low, high = (cut, math.inf) if first + second > threshold else (-math.inf, cut)
    else:
        threshold, low, high = math.nan, first - centre, second - centre
    if math.isnan(first):
        return answer, threshold, 0.0, 0.0

    a, b, likelihood = match_moments(knots, rule[VARIANCE], low, high, blurred)
    odds = likelihood / (1 + 1e-12 - min(likelihood, 1)) if low < high else 1.0
    _watch_lag(tally, m - anchored, a, max(a * a * max(odds, 1), abs(b)))
    if high - low == math.inf:
        # Where noise is slight, a belief that narrows at the full rate can outrun the truth.
        b *= 1 - rule[CAUTION] * (s2 / (blurred + rule[VARIANCE])) ** 2
    b = min(b, (s2 - floor) / (s2 * s2)) if s2 > floor else 0.0
    if side:
        predicted = tail(knots, rule[VARIANCE], side * cut, blurred, side)[0]
        _watch(tally, predicted, low >= cut if side > 0 else high <= cut)
        if tally[ALARM]:  # Make answers as uncertain as the noise again.
            tally[WIDEN] = max(4, rule[VARIANCE] / blurred)
    if not one_bit:
        tally[EVIDENCE] += math.log(likelihood)
    tally[REPLIES] += 1
    return answer, threshold, a, b


@inlined_in_order
def _update(mean: Floats, P: Floats, Px: Floats, a: float, b: float) -> None:
    for i in range(len(Px)):
        along = Px[i]
        mean[i] += a * along
        for j in range(len(Px)):
            P[i, j] -= b * (along * Px[j])  # Bracketed so that P stays exactly symmetric.


@inlined
def _filter(
    mean: Floats,
    anchor: Floats,
    P: Floats,
    Px: Floats,
    x: Floats,
    tally: Floats,
    rule: Floats,
    knots: Floats,
    strays: Floats,
    one_bit: bool,
    first: float,
    second: float,
) -> tuple[float, float]:
    """Take one query's `_turn`, and update the belief. `Px` is room to work in."""
    d = len(mean)
    m = anchored = s2 = scale = 0.0
    for i in range(d):
        total = 0.0
        for j in range(d):
            total += P[i, j] * x[j]
        Px[i] = total
        m += mean[i] * x[i]
        anchored += anchor[i] * x[i]
        s2 += total * x[i]
        scale += P[i, i] * x[i] * x[i]
    answer, threshold, a, b = _turn(
        rule, knots, tally, m, anchored, s2, scale, strays[0], strays[1], one_bit, first, second
    )
    if not math.isnan(first):
        _update(mean, P, Px, a, b)
    return answer, threshold


@kernel
def filter_rows(
    mean: Floats,
    anchor: Floats,
    P: Floats,
    X: Floats,
    tally: Floats,
    rule: Floats,
    knots: Floats,
    strays: Floats,
    one_bit: bool,
    first: Floats,
    second: Floats,
    turns: Floats,
    start: int,
) -> int:
    """Update the belief query by query from `start`. Returns where it stopped or paused."""
    Px = np.empty(len(mean))
    for t in range(start, len(X)):
        turns[0, t], turns[1, t] = _filter(
            mean, anchor, P, Px, X[t], tally, rule, knots, strays[t], one_bit, first[t], second[t]
        )
        if _must_pause(tally):
            return t + 1
    return len(X)


@brief_kernel
def filter_one(
    mean: Floats,
    anchor: Floats,
    P: Floats,
    Px: Floats,
    query: Floats,
    tally: Floats,
    rule: Floats,
    knots: Floats,
    exact: float,
) -> tuple[float, float, bool]:
    """`filter_rows` for `ask` and `tell`: the answer, the threshold, and whether to pause."""
    answer, threshold = _filter(
        mean, anchor, P, Px, query, tally, rule, knots, query[-2:], True, exact, 0.0
    )
    return answer, threshold, _must_pause(tally)


@kernel
def filter_gram(
    m: Floats,
    anchored: Floats,
    G: Floats,
    scale: Floats,
    tally: Floats,
    rule: Floats,
    knots: Floats,
    strays: Floats,
    one_bit: bool,
    first: Floats,
    second: Floats,
    turns: Floats,
    start: int,
) -> tuple[Floats, Floats, Floats]:
    """The same updates on a block's means m = Xμ and Gram matrix G = XPXᵀ, which it overwrites.

    Returns (W, a, b) for the queries that it took: row t of W·XP is Px as query t found it.
    """
    k = len(m)
    W, a, b = np.eye(k), np.zeros(k), np.zeros(k)
    for t in range(k):
        row, weights = G[t, t:], W[t]
        for j in range(t):
            overlap, earlier, earlier_weights = b[j] * G[j, t], G[j, t:], W[j]
            for i in range(k - t):
                row[i] -= overlap * earlier[i]
            for i in range(j + 1):
                weights[i] -= overlap * earlier_weights[i]
        n = start + t
        turns[0, n], turns[1, n], a[t], b[t] = _turn(
            rule,
            knots,
            tally,
            m[t],
            anchored[t],
            row[0],
            scale[t],
            strays[n, 0],
            strays[n, 1],
            one_bit,
            first[n],
            second[n],
        )
        for i in range(1, k - t):
            m[t + i] += a[t] * row[i]
        if _must_pause(tally):
            return W[: t + 1], a[: t + 1], b[: t + 1]
    return W[:k], a, b
