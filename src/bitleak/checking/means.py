"""A mean times its count is a sum, to the digits shown, and sums add up as their counts do."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, product

import numpy as np

from bitleak.checking.leaks import Leak
from bitleak.checking.model import Model, Ratio, Relation
from bitleak.checking.summaries import Summary
from bitleak.checking.table import Place
from bitleak.core.arrays import Floats
from bitleak.ranges.program import Builder, Span, Sums

_CLOSE = 0.05  # A hidden mean or sum is worked out once it is fixed to within this share.
_STEPS = 10**5  # Into which the spread of some means is cut, which keeps a row exact.
_NOISE = 1e-6  # Of floating-point division.
#: Each variable of an equation among counts, and its sign.
Terms = tuple[tuple[int, float], ...]


def add_means(summary: Summary, sums: Sums, model: Model) -> None:
    """Bound hidden counts by the means of all the parts and of their whole."""
    shown = {v: value for v, value in summary.values.items() if not value.is_hidden}
    rows, borne_out = [], False
    for terms in _equations(sums, list(shown)):
        counts, signs = zip(*terms, strict=True)
        middles, errors = np.array([shown[count][1:] for count in counts]).T
        # The counts cancel out, so the means may be measured from any point.
        offsets = (middles - middles[0]) * signs
        factors = np.array([errors + offsets, errors - offsets])
        factors = np.ceil(factors * _STEPS / factors.max())
        pair = [list(zip(counts, row, strict=True)) for row in factors.tolist()]
        if hidden := model.hidden(counts):
            rows += [(row, Ratio(shown[hidden[0]].place, hidden[0], ())) for row in pair]
        elif all(sum(max(np.multiply(f, model.span([v]))) for v, f in row) >= 0 for row in pair):
            borne_out = True
        else:
            return  # They are means of other people, or medians.
    facts = {"table": summary.table.name, "name": summary.name}
    relation = Relation("means-add-up", facts, flag="" if borne_out else "--mend")
    for row, ratio in rows:
        model.ratios[model.require(relation, row, (0, math.inf))] = ratio


def add_quotients(means: Summary, totals: Summary, model: Model) -> list[Place]:
    """A sum over its mean is the count. Gives the means by which that undoes its rounding."""
    telling = []
    facts = {"table": means.table.name, "sums": totals.name, "means": means.name}
    relation = Relation("sums-over-means", facts, flag="--mend" if totals.is_unsure else "")
    for count, mean in means.values.items():
        total, (least, most) = totals.values.get(count), model.span([count])
        if total and least < most and abs(mean.middle) > mean.error and not total.is_hidden:
            ends = np.array([mean.middle - mean.error, mean.middle + mean.error])
            low, high = _divided(total.times((1, 1)), ends)
            low, high = math.ceil(low - _NOISE), math.floor(high + _NOISE)
            if max(low, least) <= min(high, most):
                row = model.require(relation, [(count, 1)], (low, high))
                model.ratios[row] = Ratio(mean.place, count, ())
                if not (model.hidden([count]) or low <= model.facts[2, count] <= high):
                    telling.append(mean.place)
    return telling


def of_too_few(summary: Summary, model: Model, limit: Floats, small: int) -> Iterator[Leak]:
    for count, value in summary.values.items():
        if count in model.numbers and 1 <= limit[1, count] <= small and not value.is_hidden:
            labels, place = summary.described(model.numbers[count], value), value.place
            kind = "" if summary.is_unsure else "breach"
            found = Leak(kind, summary.table, labels, [], place=place, fault="too few")
            yield found._replace(figures_to_hide=[place])


def worked_out(means: Summary, sums: Sums, model: Model, limit: Floats) -> Iterator[Leak]:
    """Hidden means, and the hidden sums that stand beside them."""
    lines = [means, means.totals] if means.totals else [means]
    for count in model.hidden(means.totals.values if means.totals else ()):
        both = [v for line in lines if (v := line.values.get(count)) and not v.is_hidden]
        if both[1:] and limit[0, count] == limit[1, count]:  # The mean may be read as a count.
            yield Leak("", means.table, "", [count], figures_to_hide=[both[0].place])
    if not any(value.is_hidden for line in lines for value in line.values.values()):
        return
    counts = [count for count in means.values if count in model.numbers]
    equations: dict[int, list[Terms]] = defaultdict(list)
    for terms in (*_equations(sums, counts), *_under_shown_totals(means, model)):
        for count in (count for count, _ in terms if means.values[count].is_hidden):
            equations[count].append(terms)
    sums_of = _sums_behind(counts, lines, dict.fromkeys(chain(*equations.values())), limit)
    for line, count in product(lines, counts):
        value = line.values.get(count)
        if not (value and value.is_hidden and limit[0, count] > 0):
            continue
        ranges = [sums_of[count]]
        if line is means:
            ranges = [_divided(sums_of[count], limit[:, count])]
            ranges += [_by_the_others(count, terms, means, limit) for terms in equations[count]]
        if any(high - low <= _CLOSE * abs(high + low) < math.inf for low, high in ranges):
            near = [count, *(other for terms in equations[count] for other, _ in terms)]
            values = (its.values.get(other) for other in near for its in lines)
            sources = [value.place for value in values if value and not value.is_hidden]
            labels = line.described(model.numbers[count], value)
            found = Leak("worked_out", line.table, labels, near, sources, value.place)
            yield found._replace(figures_to_hide=sources[:1])


def _sums_behind(
    counts: list[int], lines: list[Summary], equations: Iterable[Terms], limit: Floats
) -> dict[int, Span]:
    """By subtraction. `lines` are the means, and then any sums that stand beside them."""
    shown = [value for value in lines[0].values.values() if not value.is_hidden]
    unit = max(min((value.error for value in shown), default=1), 1e-4) / 100
    lowest = -math.inf if any(value.middle < 0 for value in shown) else 0
    builder, position = Builder(), {}
    for count in counts:
        low, high = lowest, math.inf
        for line in lines:
            if (value := line.values.get(count)) and not value.is_hidden:
                span = value.times(limit[:, count] if line.kind == "mean" else (1, 1))
                low, high = max(low, span[0]), min(high, span[1])
        position[count] = builder.add_variable((np.floor(low / unit), np.ceil(high / unit)))
    for terms in equations:
        builder.add_row([(position[count], sign) for count, sign in terms], (0, 0))
    tight = builder.sums().tightened()
    ends = np.sort([tight.least, tight.most], axis=0).T * unit
    return dict(zip(counts, map(tuple, ends.tolist()), strict=True))


def _by_the_others(count: int, terms: Terms, means: Summary, limit: Floats) -> Span:
    """Measured from the largest group's mean, rounded or hidden counts matter far less."""
    own = dict(terms)[count]
    others = [(other, -own * sign) for other, sign in terms if other != count]
    if any(means.values[other].is_hidden for other, _ in others):
        return -math.inf, math.inf
    centre = means.values[max(others, key=lambda term: limit[0, term[0]])[0]].middle
    low = high = 0.0
    for other, sign in others:
        value = means.values[other]
        span = value._replace(middle=sign * (value.middle - centre)).times(limit[:, other])
        low, high = low + span[0], high + span[1]
    low, high = _divided((low, high), limit[:, count])
    return centre + low, centre + high


def _divided(total: Span, counts: Floats) -> Span:
    if np.isinf(total).any():
        return -math.inf, math.inf
    quotients = np.outer(total, 1 / counts)
    return quotients.min(), quotients.max()


def _equations(sums: Sums, counts: list[int]) -> Iterator[Terms]:
    """Those among these counts alone."""
    matrix, is_other = sums.matrix, np.ones(len(sums.least))
    is_other[counts] = 0
    are_own = (abs(matrix) @ is_other == 0) & (np.diff(matrix.indptr) > 1)
    for row in np.flatnonzero(are_own & (sums.low == 0) & (sums.high == 0)):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        yield tuple(
            zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True)
        )


def _under_shown_totals(means: Summary, model: Model) -> Iterator[Terms]:
    """A total may add up the counts as they are shown, but its mean is still that of them all."""
    table = means.table
    for side, grid in (table.rows, table.grid), (table.columns, table.grid.T):
        for wholes, total in product(side.wholes.values(), side.as_shown):
            parts = [part for part, whole in wholes.items() if whole == total]
            for whole, *counts in grid[[total, *parts]].T.tolist() if parts else ():
                adds_up = model.facts[2, counts].sum() == model.facts[2, whole]
                if adds_up and means.values.keys() >= {whole, *counts}:
                    yield (whole, 1.0), *((count, -1.0) for count in counts)
