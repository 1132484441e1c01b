"""Tables that count nearly the same people, as two quarters of one register do."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, compress, product

import numpy as np
from scipy.special import chdtrc, erf

from bitleak.checking.model import Model, Relation
from bitleak.checking.relations.evidence import ENOUGH
from bitleak.checking.relations.facets import Facet, facets_of
from bitleak.checking.relations.sums import Context
from bitleak.checking.table import FinishedTable, Side
from bitleak.checking.uniform import count_rows
from bitleak.core.arrays import Floats

#: The variables of some people in the older table, and in the newer one.
Twins = tuple[tuple[int, ...], tuple[int, ...]]
_Cells = dict[tuple[str, ...], int]
_NEAR = 0.25  # The share by which the numbers may differ, if not all in one direction.


@dataclass(frozen=True)
class Version:
    old: FinishedTable
    new: FinishedTable
    twins: list[Twins]
    #: The flag that says how the two belong together. Without one, only their numbers suggest it.
    flag: str
    #: Whether some number has surely gone up, and whether one has gone down.
    rose: bool
    fell: bool

    @property
    def names(self) -> tuple[str, str]:
        return self.old.name, self.new.name


def find_versions(
    tables: Sequence[FinishedTable],
    published: Collection[str],
    known: Collection[tuple[str, str]],
    context: Context,
) -> Iterator[Version]:
    """`known` has the names of versions that were found before mending hid what shows them."""
    model, subsets = context.model, {s.file: s.column for s in context.declared.subsets}
    cells = {table: _by_labels(table, model) for table in tables if table.places is None}
    order = sorted(cells, key=lambda t: (t.page.file not in published, t.page.file not in subsets))
    facets, alike = cache(facets_of), []
    for old, new in combinations(order, 2):
        context.tick()
        before, after = old.page.file, new.page.file
        are_apart = before != after and subsets.get(before, 0) == subsets.get(after, 1)
        if after in published or are_apart:
            continue
        flag = "--subset" if before in subsets and before != after else ""
        flag = flag or ("--published" if before in published else "")
        twins = same_labels = _twins(cells[old], cells[new])
        if before in published and not twins:
            twins = list(_shared_margins(facets(old), facets(new)))
        if twins:
            alike.append((old, new, twins, flag, bool(same_labels)))
    for old, new, twins, flag, has_same_labels in alike:
        spans = np.array([[model.span(side) for side in pair] for pair in twins])
        rose, fell = ((spans[:, a, 0] > spans[:, 1 - a, 1]).any() for a in (1, 0))
        is_shown = np.array([not model.hidden([*a, *b]) for a, b in twins])
        is_shown &= np.isfinite(spans).all(axis=(1, 2))
        before_and_after = spans[is_shown].mean(axis=2).T
        is_version = (
            abs(np.diff(before_and_after, axis=0)).sum() <= _NEAR * before_and_after[0].sum()
        )
        if old.page.file in published:
            is_version |= has_same_labels and not (rose and fell)
        else:
            inner = spans[is_shown & _are_inner(new, twins, model)]
            is_version &= _chance_of_closeness(inner) * len(alike) < 2.0**-ENOUGH
        if is_version or (old.name, new.name) in known:
            yield Version(old, new, twins, flag, bool(rose), bool(fell))


def suppose_one_way(version: Version, model: Model) -> None:
    """Where all that is shown has only grown, or only shrunk, what is hidden may have too."""
    if version.rose != version.fell and version.flag != "--subset":
        facts = {"old": version.old.name, "new": version.new.name, "rose": version.rose}
        relation = Relation("changes-one-way", facts, flag="--mend")
        for old, new in version.twins:
            if model.hidden([*old, *new]):
                terms = [*((v, 1) for v in new), *((v, -1) for v in old)]
                model.require(relation, terms, (0, math.inf) if version.rose else (-math.inf, 0))


def refuted(versions: Sequence[Version], model: Model) -> set[Relation]:
    """Possible sums that do not hold of the same cells in the other version."""
    twin = np.arange(model.size)
    for old, new in (pair for version in versions for pair in version.twins):
        if len(old) == len(new) == 1:
            twin[old], twin[new] = new[0], old[0]
    sums = model.sums()
    least, most = sums.least[twin], sums.most[twin]
    adds, takes = sums.matrix.maximum(0), sums.matrix.minimum(0)
    low, high = adds @ least + takes @ most, adds @ most + takes @ least
    fails = (sums.low == sums.high) & ((low > sums.high) | (high < sums.low))
    fails &= abs(sums.matrix) @ (twin == np.arange(model.size)) == 0
    return {relation for row in np.flatnonzero(fails) if (relation := model.relations[row]).flag}


def _by_labels(table: FinishedTable, model: Model) -> list[_Cells]:
    """Its variables by their labels, in each way that another table may name them.

    It may be turned, and may lack a label that every line has here, such as the quarter's name.
    """
    cells = [(r, c, v) for (r, c), v in np.ndenumerate(table.grid) if v in model.numbers]
    found = []
    for rows, columns in product(_namings(table.rows), _namings(table.columns)):
        found.append({rows[r] + columns[c]: int(v) for r, c, v in cells})
        found.append({columns[c] + rows[r]: int(v) for r, c, v in cells})
    return found


def _namings(side: Side) -> list[list[tuple[str, ...]]]:
    """The labels of each line, and if that differs, only those that tell lines apart."""
    keys = [tuple([label or "" for label in key]) for key in side.keys]
    counted = compress(keys, side.counted)
    varies = [len(set(labels)) > 1 for labels in zip(*counted, strict=True)]
    return [keys] if all(varies) else [keys, [tuple(compress(key, varies)) for key in keys]]


def _twins(older: list[_Cells], newer: list[_Cells]) -> list[Twins]:
    """None unless at least half the labels are the same."""
    pairs = product(older[::2], newer)  # It is enough to turn one of them.
    old, new = max(pairs, key=lambda pair: len(pair[0].keys() & pair[1].keys()))
    shared = [key for key in new if key in old]
    is_alike = 2 * sum(map(any, shared)) >= min(len(old), len(new))
    return [((old[key],), (new[key],)) for key in shared] if is_alike else []


def _shared_margins(old: Sequence[Facet], new: Sequence[Facet]) -> Iterator[Twins]:
    """A table by age and illness, and one by town and illness, both give the number who are ill."""
    done = set()
    for one, other in product(old, new):
        pairs = product(one.dimensions, other.dimensions)
        by_labels = {
            frozenset(a.labels): (a, b) for a, b in pairs if set(a.labels) == set(b.labels)
        }
        if by_labels and (crossed := frozenset(by_labels)) not in done:
            done.add(crossed)
            before, after = (
                facet.margin([(d[side], {k: k for k in ks}) for ks, d in by_labels.items()])
                for side, facet in enumerate((one, other))
            )
            yield from ((tuple(before[k]), tuple(after[k])) for k in after if k in before)


def _are_inner(table: FinishedTable, twins: list[Twins], model: Model) -> list[bool]:
    """A total repeats what its parts say."""
    parts = {part for row in count_rows(table) for part in row.parts}
    totals = table.rows.stated.union(*(wholes.values() for wholes in table.rows.wholes.values()))
    return [new[0] in parts and model.numbers[new[0]].row not in totals for _, new in twins]


def _chance_of_closeness(spans: Floats) -> float:
    """That two samples of different people would be this close, as they are or at one scale.

    Two such counts differ by about the root of their sum. Fisher's method joins the cells' chances.
    """
    spans = spans[(spans[:, :, 0] > 0).all(axis=1)]
    if not len(spans):
        return 1
    (old, new), step = spans.mean(axis=2).T, np.diff(spans).max(axis=(1, 2)) + 1
    chances = []
    for scale, fitted in (1, 0), (new.sum() / old.sum(), 1):
        each = erf((abs(new - scale * old) + step / 2) / np.sqrt(2 * (old + new)))
        if len(each) > 2 * fitted:
            chances.append(chdtrc(2 * len(each), -2 * np.log(np.sort(each)[fitted:]).sum()))
    return float(min(chances))
