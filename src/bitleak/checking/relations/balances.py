"""Sums in small tables that no word and no single run shows. They are looked for last."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import combinations, product

import numpy as np

from bitleak.checking.model import Equations, Model, Relation, Unshown
from bitleak.checking.relations.evidence import ENOUGH, PLACED, agreement, weigh
from bitleak.checking.relations.margins import adopt
from bitleak.checking.relations.runs import ENDLESS, sample_of
from bitleak.checking.relations.sums import Context, rest_of
from bitleak.checking.relations.views import View, views_of
from bitleak.checking.table import FinishedTable, Side, some
from bitleak.core.arrays import Floats, Ints

_MOST_LINES = 40
_MOST_TRIED = 30_000  # Ways to pick lines and give them signs.
_MOST_KEPT = 4
#: A sign for each line, which is 1 for a whole and -1 for a part, and the prior of their sum.
Balance = tuple[Ints, float]


def add_balances(table: FinishedTable, context: Context) -> None:
    for side in table.rows, table.columns:
        cells = table.along(side)
        parts = {line for wholes in side.wholes.values() for line in wholes}
        lines = np.flatnonzero(side.counted).tolist()
        tops = [line for line in lines if line not in parts and line not in side.as_shown]
        if not cells.size or len(tops) > _MOST_LINES:
            continue
        context.tick()
        if len(tops) > 3 and context.model.hidden(cells[tops].ravel().tolist()):
            _add_among(table, side, tops, context)
        if not parts and table.places is None:
            for view in views_of(table, side):
                _suspect_rest(view, context.model)


def _add_among(table: FinishedTable, side: Side, lines: list[int], context: Context) -> None:
    cells, model = table.along(side)[lines].T, context.model
    sample = sample_of(model, cells)
    for signs, prior in [*_sections(model, sample), *_sets(model, sample)]:
        equations = Equations.of_arrays(cells[:, signs > 0], cells[:, signs < 0])
        if model.hidden(equations.variable.tolist()):
            wholes, parts = (
                some(side.name(line) for line in np.array(lines)[signs == sign]) for sign in (1, -1)
            )
            facts = {"table": table.name, "parts": parts, "wholes": wholes}
            adopt("lines-balance", facts, equations, prior, context)


def _bits(model: Model, sample: Ints, signs: Ints) -> Floats:
    """For each row of signs. Minus infinity if any row of the sample breaks it."""
    bits, alive = np.zeros(len(signs)), np.arange(len(signs))
    sides = np.array([signs > 0, signs < 0], float)
    for low, high in model.facts[:2, sample].transpose(1, 0, 2):
        lows, highs = sides @ low, sides @ np.minimum(high, ENDLESS)
        meet = lows.max(axis=0) <= highs.min(axis=0)
        # A number that equals one other says nothing of the zeros and marks beside them.
        is_repeat = ((sides @ (low > 0)).sum(axis=0) < 3) & (lows[0] == lows[1])
        bits[alive] += agreement(lows, np.where(highs < ENDLESS, highs, np.inf)) * ~is_repeat
        bits[alive[~meet]] = -math.inf
        alive, sides = alive[meet], sides[:, meet]
    return bits


def _sets(model: Model, sample: Ints) -> Iterator[Balance]:
    """Two sets of lines that come to the same, as "at first" and "came" do to "left" and "now"."""
    signs, costs = _signs(sample.shape[1])
    scores = _bits(model, sample, signs) - costs
    taken: list[Ints] = []
    for best in np.argsort(-scores, kind="stable")[:_MOST_KEPT]:
        # One that adds a line to a better one holds wherever that line is 0, and says nothing new.
        is_wider = any(signs[best, other != 0].all() for other in taken)
        if scores[best] >= PLACED and not is_wider:
            taken.append(signs[best])
            yield signs[best], -costs[best]


@lru_cache(maxsize=_MOST_LINES)
def _signs(size: int) -> tuple[Ints, Floats]:
    """A row for each way, and the cost of the search for it."""
    cuts = range(2, size - 1)
    rows = [np.where(np.arange(size) < cut, 1, -1)[None] for cut in cuts]
    costs = [math.log2(len(cuts))] * len(cuts)
    for terms in range(3, size + 1):
        ways = math.comb(size, terms) * (2 ** (terms - 1) - 1)
        if len(costs) + ways > _MOST_TRIED:
            break
        signs = np.array(list(product([1], *[(1, -1)] * (terms - 1)))[1:])
        picked = np.eye(size, dtype=int)[list(combinations(range(size), terms))]
        rows.append((signs @ picked).reshape(-1, size))
        costs += [math.log2(ways) + terms - 2] * ways
    return np.vstack(rows), np.array(costs)


def _sections(model: Model, sample: Ints) -> Iterator[Balance]:
    """Lines that fall wholly into sections with totals. Each is evidence for the others."""
    size = sample.shape[1]
    spans = [(start, end) for end in range(size + 1) for start in range(end - 2)]
    for order in np.arange(size), np.arange(size)[::-1]:  # Totals stand last, or first.
        signs = np.zeros((len(spans), size), int)
        for row, (start, end) in zip(signs, spans, strict=True):
            row[order[start:end]], row[order[end - 1]] = -1, 1
        bits = _bits(model, sample, signs)
        best: dict[int, tuple[float, list[int]]] = {0: (0, [])}
        for index in np.flatnonzero(bits >= 0).tolist():
            start, end = spans[index]
            if start in best and (start or end < size - 1):
                score = best[start][0] + bits[index] - math.log2(end - start - 1)
                best[end] = max(best.get(end, (-math.inf, [])), (score, [*best[start][1], index]))
        whole = best.get(size, (-math.inf, []))
        score, chosen = best.get(size - 1, (-math.inf, []))
        grand = -signs[chosen].clip(0).sum(axis=0) + (np.arange(size) == order[-1])
        score, chosen = max(whole, (score + _bits(model, sample, grand[None])[0], chosen))
        for index in chosen if score >= PLACED else ():
            yield signs[index], score - PLACED - bits[index]


def _suspect_rest(view: View, model: Model) -> None:
    """A first or a last line that is just above all the others may be their total, with a rest."""
    members = np.flatnonzero(view.side.counted[view.examples]).tolist()
    for whole in (members[0], members[-1]) if members[1:] else ():
        parts = [member for member in members if member != whole]
        equations, rows = view.equations(whole, parts)
        fit = weigh(model, equations)
        wholes, sums = equations.totals(model.facts[0, equations.variable])
        bits = np.log2((wholes + 1) / (abs(wholes - sums) + 1)).clip(0) - PLACED
        if fit.short.any() and not fit.over.any() and bits.sum() + PLACED >= ENOUGH:
            facts = {"table": view.table.name, "total": view.name(whole)}
            rests = [
                Unshown(view.table.name, partial(rest_of, view, whole, parts, r)) for r in rows
            ]
            model.equate(Relation("parts-leave-rest", facts, flag="--total"), equations, rests)
