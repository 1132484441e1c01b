"""Sums in small tables that no word and no single run shows. They are looked for last."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bitleak.checking.model import ZERO, Equations, Model, Relation, Unshown
from bitleak.checking.relations import scattered
from bitleak.checking.relations.evidence import ENOUGH, PLACED, SUGGESTED, agreement, weigh
from bitleak.checking.relations.margins import adopt
from bitleak.checking.relations.runs import ENDLESS, sample_of
from bitleak.checking.relations.sums import Context, rest_of
from bitleak.checking.relations.views import View, are_siblings, flat_view, views_of
from bitleak.checking.table import FinishedTable, some
from bitleak.core.arrays import Bools, Floats, Ints

_MOST_TILED = 60  # Lines that are searched for sections.
_MOST_POSSIBLE = 4
_MOST_ROWS = 64  # On which sums are sought. Least squares needs some four for each part.
#: A sign for each line, which is 1 for a whole and -1 for a part, and the score of their sum.
Balance = tuple[Ints, float]


class Lines(NamedTuple):
    """Those among which sums are sought. The arrays have a column for each."""

    table: str
    names: list[str]
    cells: Ints
    #: The signs of the sums that they are already known to be in.
    known: Ints
    #: Lines with one number above 0 here share nobody, and so stand on one side of any sum.
    apart: Ints
    #: Whether each is a total by its label, which can only stand alone; or is said to be none.
    are_totals: Bools
    are_no_sums: Bools


def add_balances(table: FinishedTable, context: Context) -> None:
    for side in table.rows, table.columns:
        if not table.along(side).size:
            continue
        parts = {line for wholes in side.wholes.values() for line in wholes}
        views = [view for view in views_of(table, side) if not are_siblings(view)]
        for view in views:
            _add_within(view, set(), context)
        if len(side.names) > 1:
            _add_within(flat_view(table, side), parts, context)
        for view in views if not parts and table.places is None else ():
            _suspect_rest(view, context.model)


def _add_within(view: View, without: set[int], context: Context) -> None:
    side, without = view.side, without | view.side.as_shown
    members = [m for m, n in enumerate(view.examples) if side.counted[n] and n not in without]
    if not 4 <= len(members) <= scattered.MOST_LINES:
        return
    known = _known(view, members)
    # A total with two sets of parts, such as regions and towns, may have one within the other.
    if known.any(axis=0).all() and (known > 0).sum(axis=0).max() < 2:
        return
    lines = Lines(
        view.table.name,
        list(map(view.name, members)),
        view.variables[:, members],
        known,
        np.zeros(len(members), int),
        np.array([member == view.total for member in members]),
        np.array([view.label(member) in context.declared.groups for member in members]),
    )
    add_among(lines, context)


def add_among(lines: Lines, context: Context) -> None:
    cells, model = lines.cells, context.model
    low, high = model.facts[:2, cells]
    if not model.hidden(cells[low < high].tolist()):
        return
    context.tick()
    # A row that repeats another is no further evidence.
    distinct = np.unique(np.hstack([low, high]), axis=0, return_index=True)[1]
    sample = sample_of(model, cells[np.sort(distinct)], most=_MOST_ROWS)
    sections = [] if lines.apart.any() else list(_sections(model, sample, lines.known))
    known = np.vstack([lines.known, *(signs for signs, score in sections if score >= ENOUGH)])
    signs = scattered.proposals(*model.facts[:2, sample])
    for found, score in *sections, *_best(model, sample, signs[_are_allowed(lines, signs)], known):
        rows = cells[(cells[:, found > 0] != ZERO).all(axis=1)]
        equations = Equations.of_arrays(rows[:, found > 0], rows[:, found < 0])
        if model.hidden(equations.variable.tolist()):
            wholes, parts = (some(compress(lines.names, found == sign)) for sign in (1, -1))
            facts = {"table": lines.table, "parts": parts, "wholes": wholes}
            prior = score - weigh(model, equations).bits.sum()
            adopt("lines-balance", facts, equations, prior, context)


def _are_allowed(lines: Lines, signs: sparse.csr_array) -> Bools:
    wholes, parts = (signs > 0).astype(int), (signs < 0).astype(int)
    is_wrong = (wholes @ lines.are_no_sums + parts @ lines.are_totals) > 0
    is_wrong |= (wholes @ lines.are_totals > 0) & (wholes.sum(axis=1) > 1)
    for apart in (lines.apart == number for number in range(1, lines.apart.max() + 1)):
        is_wrong |= (wholes @ apart > 0) & (parts @ apart > 0)
        is_wrong |= (wholes + parts) @ apart == apart.sum()  # That is their total, and known.
    return np.asarray(~is_wrong)


def _known(view: View, members: list[int]) -> Ints:
    """The signs of the sums that the members are already known to be in."""
    keys = [view.members[member] for member in members]
    sums = [(whole, {*parts}) for of, whole, parts in view.side.sums if of == view.dimension]
    rows = [[(key == whole) - (key in parts) for key in keys] for whole, parts in sums]
    signs = np.array(rows, int).reshape(-1, len(keys))
    return np.asarray(signs[(signs < 0).any(axis=1)])


def _bits(model: Model, sample: Ints, signs: Ints | sparse.csr_array) -> Floats:
    """For each row of signs. Minus infinity if any row of the sample breaks it."""
    low, high = model.facts[:2, sample.T]
    lows, highs, shown = (
        np.array([(signs > 0) @ values, (signs < 0) @ values])
        for values in (low, np.minimum(high, ENDLESS), (low > 0) * 1.0)
    )
    # A number that equals one other says nothing of the zeros and marks beside them.
    is_repeat = (shown.sum(axis=0) < 3) & (lows[0] == lows[1])
    bits = agreement(lows, np.where(highs < ENDLESS, highs, np.inf)) * ~is_repeat
    return np.asarray(np.where(lows.max(axis=0) <= highs.min(axis=0), bits, -np.inf).sum(axis=1))


def _best(model: Model, sample: Ints, signs: sparse.csr_array, known: Ints) -> Iterator[Balance]:
    """Of some proposals, those that the numbers bear out, and that say something new."""
    signs = signs[np.isfinite(_bits(model, sample[:2], signs))]
    bits, costs, lines = _bits(model, sample, signs), scattered.costs(signs), abs(signs)
    wholes, lent, possible = (signs > 0).astype(int), 0.0, 0
    while possible < _MOST_POSSIBLE:
        # It takes fewer bits to point out one of a few lines that no sum explains than one of all.
        loose = np.asarray(~known.any(axis=0))
        places = np.where(wholes @ loose, wholes.sum(axis=1), lines.sum(axis=1))
        eased = -np.log2(np.minimum(1, places * max(loose.mean(), 1 / len(loose))))
        has_new_whole = (wholes.sum(axis=1) == 1) & (wholes @ (known > 0).any(axis=0) == 0)
        among_known = np.where(has_new_whole, -SUGGESTED, -np.inf)
        scores = bits - costs + np.where(lines @ loose, eased, among_known)
        # One that adds a line to a better one holds wherever that line is 0, and says nothing new.
        scores[(lines @ abs(known).T == abs(known).sum(axis=1)).any(axis=1)] = -math.inf
        if scores.max(initial=-math.inf) + lent < 0:
            return
        best = int(scores.argmax())
        found = signs[[best]].toarray()[0]
        is_proven = _shown_bits(model, sample, found) >= costs[best] + max(ENOUGH, costs[best])
        yield found, scores[best] if is_proven else np.clip(scores[best], 0, ENOUGH - PLACED)
        # Lines that overlap once are likely to do so again.
        lent = max(lent, min(scores[best], SUGGESTED))
        known, possible = np.vstack([known, found]), possible + (not is_proven)


def _shown_bits(model: Model, sample: Ints, signs: Ints) -> float:
    """Of the rows that hide none of the lines, and do not just have the same numbers twice."""
    rows = [
        row
        for row, shown in zip(sample, model.facts[2, sample], strict=True)
        if not model.hidden(row[signs != 0].tolist())
        and sorted(shown[signs > 0]) != sorted(shown[signs < 0])
    ]
    return float(_bits(model, np.array(rows), signs[None])[0]) if rows else 0


def _sections(model: Model, sample: Ints, known: Ints) -> Iterator[Balance]:
    """Lines that fall wholly into sections. Each section is evidence for the others.

    Each has a total of its own, or all come to one total, as in a Table 1 with no headings.
    """
    every, tops, loose = np.arange(known.shape[1]), (known < 0).sum(0) == 0, abs(known).sum(0) == 0
    for lines, have_own in (every[tops], True), (every, False):
        size = len(lines)
        spans = [
            (start, end) for end in range(size + have_own) for start in range(end - 1 - have_own)
        ]
        spans = [(start, end) for start, end in spans if start or end < size - 1]
        for order in (lines, lines[::-1]) if spans and 4 <= size <= _MOST_TILED else ():
            signs = np.zeros((len(spans), len(tops)), int)
            for row, (start, end) in zip(signs, spans, strict=True):
                row[order[start:end]], row[order[end - 1 if have_own else -1]] = -1, 1
            best = _tilings(spans, _bits(model, sample, signs), signs)
            score, chosen = best[size - 1]
            if have_own:
                grand = (every == order[-1]) - signs[chosen].clip(0).sum(axis=0)
                score, chosen = max(
                    best[size], (score + _bits(model, sample, grand[None])[0], chosen)
                )
            new = (row for row in signs[chosen] if have_own or loose[row != 0].any())
            yield from ((row, score) for row in new if score >= PLACED - have_own)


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
