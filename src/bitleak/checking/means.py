"""A mean times its count is a sum, to the digits shown, and sums add up as their counts do."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bitleak.checking.leaks import Leak
from bitleak.checking.model import Model, Ratio, Relation
from bitleak.checking.summaries import Summary, Value
from bitleak.core.arrays import Floats
from bitleak.ranges.program import Builder, Span, Sums

_CLOSE = 0.05  # A hidden mean or sum is worked out once it is fixed to within this share.
_STEPS = 10**5  # Into which the spread of some means is cut, which keeps a row exact.
#: Each variable of an equation among counts, and its sign.
Terms = list[tuple[int, float]]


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


def of_too_few(summary: Summary, model: Model, limit: Floats, small: int) -> Iterator[Leak]:
    for count, value in summary.values.items() if summary.kind != "sum" else ():
        if count in model.numbers and 1 <= limit[1, count] <= small and not value.is_hidden:
            labels, place = summary.described(model.numbers[count], value), value.place
            found = Leak("breach", summary.table, labels, [], place=place, fault="too few")
            yield found._replace(figures_to_hide=[place])


def worked_out(
    means: Summary, others: Sequence[Summary], sums: Sums, model: Model, limit: Floats
) -> Iterator[Leak]:
    """Hidden means, and the hidden sums that stand beside them. `others` are the table's."""
    totals = next((other for other in others if _are_sums_of(other, means, limit)), None)
    lines = [means, totals] if totals else [means]
    if not any(value.is_hidden for line in lines for value in line.values.values()):
        return
    counts = [count for count in means.values if count in model.numbers]
    equations = list(_equations(sums, counts))
    shown = [value for value in means.values.values() if not value.is_hidden]
    unit = max(min((value.error for value in shown), default=1), 1e-4) / 100
    is_signed = any(value.middle < 0 for value in shown)
    builder, position = Builder(), {}
    for count in counts:
        low, high = -math.inf if is_signed else 0, math.inf
        for line in lines:
            if (value := line.values.get(count)) and not value.is_hidden:
                span = _times(value, limit[:, count] if line is means else np.ones(2))
                low, high = max(low, span[0]), min(high, span[1])
        position[count] = builder.add_variable((np.floor(low / unit), np.ceil(high / unit)))
    for terms in equations:
        if any(means.values[count].is_hidden for count, _ in terms):
            builder.add_row([(position[count], sign) for count, sign in terms], (0, 0))
    tight = builder.sums().tightened()
    for line, count in ((line, count) for line in lines for count in counts):
        value, (fewest, most) = line.values.get(count), limit[:, count]
        ends = np.sort([tight.least[position[count]], tight.most[position[count]]])
        if not (value and value.is_hidden and fewest > 0 and np.isfinite(ends).all()):
            continue
        if line is means:
            ends = np.outer(ends, [1 / fewest, 1 / most])
        if np.ptp(ends) <= _CLOSE * abs(ends.max() + ends.min()):
            near = [count, *(v for terms in equations if count in dict(terms) for v, _ in terms)]
            values = (its.values.get(v) for v in near for its in lines)
            sources = [value.place for value in values if value and not value.is_hidden]
            labels = line.described(model.numbers[count], value)
            found = Leak("worked_out", line.table, labels, near, sources, value.place)
            yield found._replace(figures_to_hide=sources[:1])


def _times(value: Value, counts: Floats) -> Span:
    if np.isinf(counts[1]):
        return -math.inf, math.inf
    products = np.outer([value.middle - value.error, value.middle + value.error], counts)
    return products.min(), products.max()


def _are_sums_of(totals: Summary, means: Summary, limit: Floats) -> bool:
    """The numbers must bear it out."""
    fits = []
    for count in totals.values.keys() & means.values.keys() if totals.kind == "sum" else ():
        total, mean = totals.values[count], means.values[count]
        if not (total.is_hidden or mean.is_hidden):
            low, high = _times(mean, limit[:, count])
            fits.append(low - total.error <= total.middle <= high + total.error)
    return bool(fits) and all(fits)


def _equations(sums: Sums, counts: list[int]) -> Iterator[Terms]:
    """Those among these counts alone."""
    matrix, is_other = sums.matrix, np.ones(len(sums.least))
    is_other[counts] = 0
    are_own = (abs(matrix) @ is_other == 0) & (np.diff(matrix.indptr) > 1)
    for row in np.flatnonzero(are_own & (sums.low == 0) & (sums.high == 0)):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        yield list(
            zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True)
        )
