"""Labels that only the newer of two tables has, and the older ones that they may stand for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.optimize import linear_sum_assignment

from bitleak.checking.closeness import are_near, chance_of_a_row, chances, joined
from bitleak.checking.relations.evidence import ENOUGH
from bitleak.checking.relations.sums import Context
from bitleak.core.arrays import Floats

#: A table's variables, by their labels.
Cells = dict[tuple[str, ...], int]
_KIN = 1000  # A label that holds another's words outranks any likeness of numbers.


def labels_of(cells: Cells) -> list[dict[str, None]]:
    """At each position, and without that of a total."""
    return [dict.fromkeys(filter(None, labels)) for labels in zip(*cells, strict=True)]


def renamed(old: Cells, new: Cells, context: Context) -> Iterator[tuple[int, int, bool]]:
    """Each older and newer variable, and whether their numbers prove that they belong together."""
    before, after = labels_of(old), labels_of(new)
    if len(before) != len(after):
        return
    older = [
        _paired(old, new, position, list(before[position]), list(after[position]), context)
        for position in range(len(after))
    ]
    for key, variable in new.items() if any(older) else ():
        pairs = [of.get(label, (label, True)) for of, label in zip(older, key, strict=True)]
        if (twin := tuple(label for label, _ in pairs)) in old:
            yield old[twin], variable, all(is_proved for _, is_proved in pairs)


def _paired(
    old: Cells, new: Cells, position: int, before: list[str], after: list[str], context: Context
) -> dict[str, tuple[str, bool]]:
    added, kept = sorted({*after} - {*before}), {*before, ""} & {*after, ""}
    if not (added and before):
        return {}
    rests = [{k[:position] + k[position + 1 :] for k in cells} for cells in (old, new)]
    blanks = min((rest.count("") for rest in rests[0] & rests[1]), default=0)  # Totals have more.
    shared = sorted(rest for rest in rests[0] & rests[1] if rest.count("") == blanks)
    olds = _spans(old, position, before, shared, context)
    news = _spans(new, position, added, shared, context)
    words = [set(label.split()) for label in before]
    chance, is_kin = np.ones((len(added), len(before))), np.zeros((len(added), len(before)), bool)
    for n, label in enumerate(added):
        context.tick()
        chance[n], own = joined(chances(olds, news[n])), set(label.split())
        is_kin[n] = [own <= other or other <= own for other in words]
    gone = np.flatnonzero([label not in kept for label in before])
    rows, columns = linear_sum_assignment((np.log(chance + 1e-300) - _KIN * is_kin)[:, gone])
    left_over = dict(zip(rows.tolist(), gone[columns].tolist(), strict=True))
    proved, guessed = {}, {}
    for n, label in enumerate(added):
        # One with no label left over for it may be a later quarter of one that has stayed.
        o = left_over.get(n, int(chance[n].argmin()))
        spans = np.stack([olds[o], news[n]], axis=1)
        is_shown = np.isfinite(spans.sum(axis=(1, 2)))
        by_rows = chance_of_a_row(spans[row][is_shown[row]] for row in _rows(shared))
        tries = len(added) * (1 if is_kin[n, o] else len(before))
        if min(chance[n, o], by_rows) * tries < 2.0**-ENOUGH:
            proved[label] = before[o], True
        elif n in left_over or (len(before) == 1 and are_near(spans[is_shown])):
            guessed[label] = before[o], False
    alike = len(kept) - 1 + sum(is_kin[pair] for pair in left_over.items())
    return proved | guessed if proved or 2 * alike >= min(len(before), len(after)) else {}


def _spans(
    cells: Cells, position: int, labels: list[str], rests: list[tuple[str, ...]], context: Context
) -> Floats:
    """For each label and each rest of a key, the ends of the count. NaN if it is not shown."""
    model, spans = context.model, np.full((len(labels), len(rests), 2), np.nan)
    for (n, label), (r, rest) in product(enumerate(labels), enumerate(rests)):
        variable = cells.get((*rest[:position], label, *rest[position:]))
        if variable and not model.hidden([variable]):
            spans[n, r] = model.span([variable])
    return np.where(np.isinf(spans).any(axis=2, keepdims=True), np.nan, spans)


def _rows(keys: list[tuple[str, ...]]) -> list[list[int]]:
    """The keys that differ in one label, unless that is all of them."""
    rows = defaultdict(list)
    for n, key in enumerate(keys):
        for position in range(len(key)):
            rows[position, key[:position] + key[position + 1 :]].append(n)
    return [row for row in rows.values() if 1 < len(row) < len(keys)]
