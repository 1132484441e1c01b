"""Tables that count nearly the same people, as two quarters of one register do."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, compress, product

import numpy as np

from bitleak.checking.closeness import are_near, chance_of_a_row, chance_of_all
from bitleak.checking.model import Model, Relation
from bitleak.checking.relations.evidence import ENOUGH
from bitleak.checking.relations.facets import Facet, facets_of
from bitleak.checking.relations.sums import Context
from bitleak.checking.renaming import Cells, labels_of, renamed
from bitleak.checking.table import FinishedTable, Side
from bitleak.checking.uniform import divisions
from bitleak.core.arrays import Floats

#: The variables of some people in the older table, and in the newer one.
Twins = tuple[tuple[int, ...], tuple[int, ...]]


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
    #: Further twins, whose labels differ. They serve only to find changes.
    renamed: list[Twins]
    #: The newer variables whose twins may well count other people.
    guessed: set[int]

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
        one, other = _named_alike(cells[old], cells[new])
        twins = same_labels = _twins(one, other)
        if before in published and not twins:
            twins = list(_shared_margins(facets(old), facets(new)))
        more: dict[Twins, bool] = {}
        if twins or before in published or len(one) == len(other):
            more = {((o,), (n,)): is_proved for o, n, is_proved in renamed(one, other, context)}
        for pair in twins:
            more.pop(pair, None)
        if twins or more:
            alike.append((old, new, twins, more, flag, bool(same_labels)))
    for old, new, twins, more, flag, has_same_labels in alike:
        context.tick()
        spans = _spans(twins, model)
        rose, fell = ((spans[:, a, 0] > spans[:, 1 - a, 1]).any() for a in (1, 0))
        is_out = old.page.file in published
        level = 2.0**-ENOUGH / (1 if is_out else len(alike))
        is_near, is_close = _likeness(new, twins, model, level, has_same_labels)
        paired = [*more, *(twins if has_same_labels else ())]
        is_version = is_close or (bool(more) and _likeness(new, paired, model, level, True)[1])
        if is_out:
            is_version |= is_near or (not (rose and fell) if has_same_labels else bool(more))
        guessed = {pair[1][0] for pair, is_proved in more.items() if not is_proved}
        # A few margins, as the totals of regions are, can be near in tables of different people.
        cell_by_cell = sum(len(a) == len(b) == 1 for a, b in twins)
        if not (has_same_labels or is_close or 2 * cell_by_cell >= new.grid.size):
            proved = {pair[1][0] for pair, is_proved in more.items() if is_proved}
            guessed |= {variable for _, side in twins for variable in side} - proved
        if is_version or (old.name, new.name) in known:
            yield Version(old, new, twins, flag, bool(rose), bool(fell), list(more), guessed)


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


def _by_labels(table: FinishedTable, model: Model) -> list[Cells]:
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


def _named_alike(older: list[Cells], newer: list[Cells]) -> tuple[Cells, Cells]:
    pairs = list(product(older[::2], newer))  # It is enough to turn one of them.
    best = max(pairs, key=lambda pair: len(pair[0].keys() & pair[1].keys()))

    def shared_labels(pair: tuple[Cells, Cells]) -> tuple[bool, int, int]:
        old, new = map(labels_of, pair)
        shared = (len(a.keys() & b.keys()) for a, b in zip(old, new, strict=False) if len(b) > 1)
        return len(old) == len(new), sum(shared), -len(new)

    return best if best[0].keys() & best[1].keys() else max(pairs, key=shared_labels)


def _twins(old: Cells, new: Cells) -> list[Twins]:
    """None unless at least half the labels are the same."""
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


def _spans(twins: list[Twins], model: Model) -> Floats:
    return np.array([[model.span(side) for side in pair] for pair in twins]).reshape(-1, 2, 2)


def _likeness(
    table: FinishedTable, twins: list[Twins], model: Model, level: float, are_cells: bool
) -> tuple[bool, bool]:
    """Whether the shown numbers are near, and whether all or a row are closer than by chance."""
    if not twins:
        return False, False
    spans, ways = _spans(twins, model), divisions(table)
    is_shown = np.array([not model.hidden([*a, *b]) for a, b in twins])
    is_shown &= np.isfinite(spans).all(axis=(1, 2))
    is_near = are_near(spans[is_shown])
    if are_cells:  # A total repeats what its parts say.
        parts = {part for row in ways[0] for part in row.parts}
        totals = table.rows.stated.union(*(w.values() for w in table.rows.wholes.values()))
        is_shown &= [
            new[0] in parts and model.numbers[new[0]].row not in totals for _, new in twins
        ]
    at = {new[0]: n for n, (_, new) in enumerate(twins) if is_shown[n] and len(new) == 1}
    rows = (spans[[at[v] for v in row.parts if v in at]] for way in ways for row in way)
    is_close = is_near and chance_of_all(spans[is_shown]) < level
    return is_near, is_close or chance_of_a_row(rows) < level
