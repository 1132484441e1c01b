"""Sums in small tables that no word and no single run shows. They are looked for last."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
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
#: A sign for each line, which is 1 for a whole and -1 for a part, and the score of their sum.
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
        _add_among(table, side, tops, _sections, context)
        _add_among(table, side, tops, _sets, context)
        if len(side.names) == 1 and len(lines) <= _MOST_LINES and not side.as_shown:
            _add_among(table, side, lines, _under_one_total, context)
        if not parts and table.places is None:
            for view in views_of(table, side):
                _suspect_rest(view, context.model)


def _add_among(
    table: FinishedTable,
    side: Side,
    lines: list[int],
    search: Callable[[Model, Ints], Iterator[Balance]],
    context: Context,
) -> None:
    cells, model = table.along(side)[lines].T, context.model
    if len(lines) < 4 or not model.hidden(cells.ravel().tolist()):
        return
    # A row that repeats another is no further evidence.
    distinct = np.unique(np.hstack(list(model.facts[:2, cells])), axis=0, return_index=True)[1]
    for signs, score in search(model, sample_of(model, cells[np.sort(distinct)])):
        equations = Equations.of_arrays(cells[:, signs > 0], cells[:, signs < 0])
        if model.hidden(equations.variable.tolist()):
            wholes, parts = (
                some(side.name(line) for line in np.array(lines)[signs == sign]) for sign in (1, -1)
            )
            facts = {"table": table.name, "parts": parts, "wholes": wholes}
            prior = score - weigh(model, equations).bits.sum()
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
            is_proven = _shown_bits(model, sample, signs[best]) - costs[best] >= ENOUGH
            yield signs[best], scores[best] if is_proven else min(scores[best], ENOUGH - PLACED)


def _shown_bits(model: Model, sample: Ints, signs: Ints) -> float:
    """Of the rows that hide none of the lines, and do not just have the same numbers twice."""
    rows = [
        row
        for row, shown in zip(sample, model.facts[2, sample], strict=True)
        if not model.hidden(row[signs != 0].tolist())
        and sorted(shown[signs > 0]) != sorted(shown[signs < 0])
    ]
    return float(_bits(model, np.array(rows), signs[None])[0]) if rows else 0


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
    spans = [(start, end) for start, end in spans if start or end < size - 1]
    for order in np.arange(size), np.arange(size)[::-1]:  # Totals stand last, or first.
        signs = np.zeros((len(spans), size), int)
        for row, (start, end) in zip(signs, spans, strict=True):
            row[order[start:end]], row[order[end - 1]] = -1, 1
        bits = _bits(model, sample, signs)
        best = _tilings(spans, bits, signs)
        score, chosen = best[size - 1]
        grand = (np.arange(size) == order[-1]) - signs[chosen].clip(0).sum(axis=0)
        score, chosen = max(best[size], (score + _bits(model, sample, grand[None])[0], chosen))
        yield from ((signs[index], score) for index in chosen if score >= 0)


def _under_one_total(model: Model, sample: Ints) -> Iterator[Balance]:
    """Sections that each come to the first or the last line, as in a Table 1 with no headings."""
    size = sample.shape[1]
    spans = [(start, end) for end in range(size) for start in range(end - 1)]
    spans = [(start, end) for start, end in spans if end - start < size - 1]
    for order in np.arange(size), np.arange(size)[::-1]:
        signs = np.zeros((len(spans), size), int)
        for row, (start, end) in zip(signs, spans, strict=True):
            row[order[start:end]], row[order[-1]] = -1, 1
        bits = _bits(model, sample, signs)
        score, chosen = _tilings(spans, bits, signs)[size - 1]
        yield from ((signs[index], score) for index in chosen if score >= PLACED)


def _tilings(
    spans: list[tuple[int, int]], bits: Floats, signs: Ints
) -> dict[int, tuple[float, list[int]]]:
    """For each end, the score and the positions of the best spans that reach it with no gap."""
    best: dict[int, tuple[float, list[int]]] = defaultdict(lambda: (-math.inf, []), {0: (0, [])})
    for index in np.flatnonzero(bits >= 0).tolist():
        (start, end), cost = spans[index], math.log2((signs[index] < 0).sum())
        if (score := best[start][0] + bits[index] - cost) > best[end][0]:
            best[end] = score, [*best[start][1], index]
    return best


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
