"""Which tables count the same people, or a part of them. Their margins must agree."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from bitleak.checking.labels import band, names_agree
from bitleak.checking.model import Equations, Relation, Unshown
from bitleak.checking.relations.balances import Lines, add_among
from bitleak.checking.relations.evidence import ENOUGH, PLACED, SUGGESTED, Standing, weigh
from bitleak.checking.relations.extents import Extent, bands_of, by_codes, extents, stems
from bitleak.checking.relations.facets import Dimension, Facet, facets_of
from bitleak.checking.relations.scattered import MOST_LINES
from bitleak.checking.relations.sums import Context
from bitleak.checking.table import FinishedTable, Unusable
from bitleak.errors import InputError
from bitleak.findings import Finding
from bitleak.interfaces.steps import Span

#: These labels stand for something else in every column, as small codes do.
_COMMON = {"yes", "no", "y", "n", "true", "false", "unknown", "missing", "other", "none", "na"}
_MOST_COMPARED = 40  # The tables before each one with which it is compared.
Pair = tuple[list[int], list[int]]


@dataclass(eq=False)
class Match:
    """A dimension of one table, and the same one in another."""

    dimensions: tuple[Dimension, Dimension]
    #: For either table, the class of each label. A class is the same people in both.
    classes: tuple[dict[str, int], dict[str, int]]
    is_named: bool
    is_telling: bool

    @property
    def is_complete(self) -> bool:
        sides = zip(self.classes, self.dimensions, strict=True)
        return all(len(classes) == len(dimension.labels) for classes, dimension in sides)


class Link(NamedTuple):
    one: FinishedTable
    other: FinishedTable
    matches: list[Match]
    relation: Relation


class Linker:
    def __init__(self, tables: Sequence[FinishedTable], context: Context) -> None:
        self._context, self._model = context, context.model
        is_needed = len(tables) > 1 or any(table.mentioned for table in tables)
        self.facets = {table: facets_of(table) for table in tables if is_needed}
        self._dimensions = {
            table: sorted({d for facet in facets for d in facet.dimensions}, key=str)
            for table, facets in self.facets.items()
        }
        every = (dimension for dimensions in self._dimensions.values() for dimension in dimensions)
        self._stems = {dimension: stems(dimension.labels, context.declared) for dimension in every}
        self.links: list[Link] = []
        #: The numbers in titles and notes that may be totals.
        self.mentioned: set[int] = set()
        self._remarks: list[Finding] = []
        #: What possible links make the totals of tables.
        self._supposed: dict[FinishedTable, Span] = {}
        #: For some cells of a table and a column of --subset, what each value has of those cells.
        self._portions: dict[tuple[FinishedTable, str, frozenset[int]], dict[str, list[int]]] = {}
        self._subsets = {subset.file: subset for subset in context.declared.subsets}

    def link(self) -> None:
        tables = [table for table, facets in self.facets.items() if facets]
        group_of = {table: table for table in tables}
        for position, table in enumerate(tables):
            self._link_mentioned(table)
            joined: set[FinishedTable] = set()
            for other in tables[:position][-_MOST_COMPARED:]:
                self._context.tick()
                if other.places != table.places:
                    continue
                matches = self._matches(other, table)
                # That it has the total of a set of tables need not be said again.
                if group_of[other] in joined and not any(match.is_telling for match in matches):
                    continue
                if standing := self._try(other, table, matches):
                    joined.add(group_of[other])
                if standing is Standing.CONFIRMED:
                    group_of[table] = group_of[other]
        for file in self._subsets:
            if not any((a.page.file == file) != (b.page.file == file) for a, b, *_ in self.links):
                raise Unusable("subset-fits-nothing", file=file, remarks=self._remarks)
        self._sum_subsets()
        self._context.notes.reading += self._remarks

    def _sum_subsets(self) -> None:
        """Subsets with different values of one column share nobody, so they leave one rest."""
        for (table, column, wholes), by_value in self._portions.items():
            if len(by_value) > 1:
                parts = [variable for own in by_value.values() for variable in own]
                rest = self._rest(table, min(wholes), f"not {' or '.join(by_value)}")
                relation = Relation("subsets-add-up", {"table": table.name, "column": column})
                self._model.equate(relation, Equations.of([(sorted(wholes), parts)]), [rest])

    def _link_mentioned(self, table: FinishedTable) -> None:
        """A number in a title or a note may be the total."""
        facets = self.facets[table]
        smallest = [f for f in facets if not any(g.dimensions < f.dimensions for g in facets)]
        for (variable, is_size), facet in product(table.mentioned.items(), smallest):
            equations = Equations.of([([variable], facet.margin([])[()])])
            fit = weigh(self._model, equations)
            standing = fit.standing(ENOUGH if is_size else -PLACED)
            if fit.holds.all() and standing and not (fit.only_as_shown or fit.rounded):
                facts = {"table": table.name, "cell": self._model.numbers[variable].place.cell}
                flag = "--total" if standing is Standing.POSSIBLE else ""
                self._model.equate(Relation("total-in-text", facts, flag=flag), equations)
                self.mentioned.add(variable)

    def _matches(self, one: FinishedTable, other: FinishedTable) -> list[Match]:
        found = []
        differ = bool(one.title and other.title and one.title != other.title)
        for dimensions in product(self._dimensions[one], self._dimensions[other]):
            mine, theirs = (self._stems[dimension] for dimension in dimensions)
            if mine[0].isdisjoint(theirs[1]) and theirs[0].isdisjoint(mine[1]):
                continue
            classes = self._classes(*dimensions)
            is_named = names_agree(dimensions[0].name, dimensions[1].name)
            covered = max(len(c) / len(d.labels) for c, d in zip(classes, dimensions, strict=True))
            if covered >= 0.5 or (covered and is_named):
                is_telling = any(map(_is_telling, classes[0])) or (is_named and not differ)
                found.append(
                    ((is_named, covered), Match(dimensions, classes, is_named, is_telling))
                )
        matches: list[Match] = []
        for _, match in sorted(found, key=lambda pair: pair[0], reverse=True):
            if all(set(match.dimensions).isdisjoint(taken.dimensions) for taken in matches):
                matches.append(match)
        return matches

    def _classes(self, one: Dimension, other: Dimension) -> tuple[dict[str, int], dict[str, int]]:
        """Labels that overlap are merged. A class counts if both tables fill it."""
        declared = self._context.declared
        found = [extents(a.labels, declared, b.labels) for a, b in ((one, other), (other, one))]
        if Extent().union(*found[0].values()).isdisjoint(Extent().union(*found[1].values())):
            children = by_codes([*one.labels, *other.labels])
            found = [{k: Extent(children.get(k, [k])) for k in d.labels} for d in (one, other)]
        merged: dict[Hashable, Extent] = {}
        for extent in (extent for side in found for extent in side.values()):
            union = extent.union(*(merged.get(atom, ()) for atom in extent))
            merged |= dict.fromkeys(union, union)
        shared = Extent().union(*found[0].values()) & Extent().union(*found[1].values())
        numbers = {union: n for n, union in enumerate(set(merged.values())) if union <= shared}
        mine, theirs = (
            {
                k: numbers[union]
                for k, e in side.items()
                if (union := merged[next(iter(e))]) in numbers
            }
            for side in found
        )
        return mine, theirs

    def _try(self, one: FinishedTable, other: FinishedTable, matches: list[Match]) -> Standing:
        if (one.page.file in self._subsets) > (other.page.file in self._subsets):
            return self._try(other, one, self._matches(other, one))
        if other.page.file in self._subsets and one.page.file != other.page.file:
            self._try_subset(one, other, matches)
            return Standing.REJECTED
        telling = [match for match in matches if match.is_telling]
        # Labels may match by chance, as "m" and "mid" do, where the names of their columns differ.
        named = [match for match in telling if match.is_named]
        for tried in map(list, dict.fromkeys(map(tuple, (matches, telling, named)))):
            margins = [Equations.of(pairs) for pairs in self._margins(one, other, tried)]
            fits = [weigh(self._model, equations) for equations in margins]
            if not fits or not fits[0].holds.all() or fits[0].only_as_shown:
                continue
            is_named = any(match.is_named and match.is_telling for match in tried)
            is_near = bool(tried) or one.page is other.page
            prior: float = ENOUGH if is_named else SUGGESTED - PLACED * (2 - is_near)
            prior -= 0 if tried else math.log2(len(self.facets) / 2)
            standing = max(fit.standing(prior) for fit in fits if fit.holds.all())
            is_possible = tried in (telling, named) and max(fit.score for fit in fits) > 2
            if standing is Standing.CONFIRMED or (
                is_possible and (tried or self._has_no_rival(one, other, margins[0]))
            ):
                flag = "" if standing is Standing.CONFIRMED else "--mark"
                relation = self._relation(one, other, tried, flag)
                for equations, fit in zip(margins, fits, strict=True):
                    if fit.holds.all() and not (fit.only_as_shown or fit.rounded):
                        self._model.equate(relation, equations)
                for match in tried:
                    self._add_pieces(one, other, tried, match, relation)
                self._add_groups(one, other, tried)
                self.links.append(Link(one, other, tried, relation))
                return Standing.POSSIBLE if flag else Standing.CONFIRMED
        if telling:
            self._remarks.append(Finding("tables-differ", {"one": one.name, "other": other.name}))
        return Standing.REJECTED

    def _has_no_rival(self, one: FinishedTable, other: FinishedTable, totals: Equations) -> bool:
        """A total that marks leave open may match many, but can only be one of them."""
        lows, highs = (totals.totals(end)[:, 0] for end in self._model.facts[:2, totals.variable])
        earlier = [self._supposed[table] for table in (one, other) if table in self._supposed]
        low = max([*lows, *(span[0] for span in earlier)])
        high = min([*highs, *(span[1] for span in earlier)])
        if low <= high:
            self._supposed[one] = self._supposed[other] = low, high
        return bool(low <= high)

    def _try_subset(self, whole: FinishedTable, part: FinishedTable, matches: list[Match]) -> None:
        """The people outside a subset are counts that no table shows."""
        _, column, value = self._subsets[part.page.file]
        if any(d.name == column and set(d.labels) != {value} for d in self._dimensions[part]):
            raise InputError(
                f"--subset: {part.name} has other values of {column!r} than {value!r}."
            )
        if (other := self._subsets.get(whole.page.file)) and other.column == column:
            return
        sliced = [d for d in self._dimensions[whole] if d.name == column and value in d.labels]
        relation, fits = self._relation(whole, part, matches, "", part.name), False
        for facets, shared in self._facet_pairs(whole, part, matches, frozenset(sliced)):
            classes = [[(m.dimensions[side], m.classes[side]) for m in shared] for side in (0, 1)]
            wholes = facets[0].margin([*((d, {value: 0}) for d in sliced), *classes[0]])
            parts = facets[1].margin(classes[1])
            pairs = [
                (wholes[k], parts[k[len(sliced) :]]) for k in wholes if k[len(sliced) :] in parts
            ]
            fit = weigh(self._model, equations := Equations.of(pairs))
            if fit.over.any() or (sliced and fit.short.any()):
                self._remarks.append(
                    Finding("tables-differ", {"one": whole.name, "other": part.name})
                )
                return
            rests = [self._rest(whole, wholes[0], f"not {value}") for wholes, _ in pairs]
            self._model.equate(relation, equations, [] if sliced else rests)
            fits |= bool(pairs)
            every = [v for own, _ in pairs for v in own], [v for _, own in pairs for v in own]
            for cells, own in [*pairs, every] if pairs and not sliced else ():
                self._portions.setdefault((whole, column, frozenset(cells)), {}).setdefault(
                    value, own
                )
        if fits:
            self.links.append(Link(whole, part, [], relation))

    def _relation(
        self, one: FinishedTable, other: FinishedTable, by: list[Match], flag: str, subset: str = ""
    ) -> Relation:
        names = tuple(str(match.dimensions[0]) for match in by)
        facts = {"one": one.name, "other": other.name, "subset": subset, "by": names}
        return Relation("same-people", facts, flag=flag)

    def _facet_pairs(
        self,
        one: FinishedTable,
        other: FinishedTable,
        matches: list[Match],
        needed: frozenset[Dimension] = frozenset(),
    ) -> Iterator[tuple[tuple[Facet, Facet], list[Match]]]:
        """For each set of dimensions that both tables cross, their smallest facets. Most first."""
        found: dict[tuple[Match, ...], tuple[Facet, Facet]] = {}
        for a, b in product(self.facets[one], self.facets[other]):
            shared = [m for m in matches if m.dimensions[0] in a.dimensions]
            shared = [m for m in shared if m.dimensions[1] in b.dimensions]
            # A table that lists fewer labels than the other adds up to fewer people.
            summed = (m for m in matches if m not in shared and not m.is_complete)
            is_partial = any((a.dimensions | b.dimensions) & set(m.dimensions) for m in summed)
            if needed <= a.dimensions and not is_partial:
                found.setdefault(tuple(shared), (a, b))
        for crossed in sorted(found, key=len, reverse=True):
            yield found[crossed], list(crossed)

    def _margins(
        self, one: FinishedTable, other: FinishedTable, matches: list[Match]
    ) -> Iterator[list[Pair]]:
        for facets, shared in self._facet_pairs(one, other, matches):
            mine, theirs = (
                facet.margin([(m.dimensions[side], m.classes[side]) for m in shared])
                for side, facet in enumerate(facets)
            )
            yield [(mine[key], theirs[key]) for key in mine if key in theirs]

    def _add_groups(self, one: FinishedTable, other: FinishedTable, matches: list[Match]) -> None:
        """Where the labels of two tables differ, one may have sums of the other's groups."""
        margins: list[dict[object, list[int]]] = []
        names: list[tuple[int, str]] = []
        for side, table in enumerate((one, other)):
            classes = [(m.dimensions[side], m.classes[side]) for m in matches]
            own = set(self._dimensions[table]) - dict(classes).keys()
            finest = self.facets[table][-1]
            if len(own) != 1 or len(finest.dimensions) <= len(classes):
                return
            (dimension,) = own
            by_label: dict[object, dict[object, list[int]]] = defaultdict(dict)
            for key, variables in finest.margin([*classes, (dimension, dimension.labels)]).items():
                by_label[key[-1]][key[:-1]] = variables
            margins += by_label.values()
            names += [(side + 1, str(name)) for name in by_label]
        keys = [
            key for key in (margins or [{}])[0] if all(len(m.get(key, ())) == 1 for m in margins)
        ]
        if keys and 4 <= len(names) <= MOST_LINES:
            cells = np.array([[margin[key][0] for margin in margins] for key in keys])
            known, none = np.zeros((0, len(names)), int), np.zeros(len(names), bool)
            apart, labels = zip(*names, strict=True)
            tables = f"{one.name} and {other.name}"
            lines = Lines(tables, list(labels), cells, known, np.array(apart), none, none)
            add_among(lines, self._context)

    def _add_pieces(
        self,
        one: FinishedTable,
        other: FinishedTable,
        matches: list[Match],
        cut: Match,
        relation: Relation,
    ) -> None:
        """Where two tables cut their bands elsewhere, those between two cuts are a count."""
        bands = [bands_of(dimension.labels) for dimension in cut.dimensions]
        facets, shared = next(self._facet_pairs(one, other, matches))
        if cut not in shared or not all(bands) or {*bands[0].values()} == {*bands[1].values()}:
            return
        ends: dict[object, list[tuple[float, int, list[int]]]] = defaultdict(list)
        for side, facet in enumerate(facets):
            upper = {label: band[1] for label, band in bands[side].items()}
            classes = [(m.dimensions[side], m.classes[side]) for m in shared]
            for key, variables in facet.margin([*classes, (cut.dimensions[side], upper)]).items():
                ends[key[:-1]].append((float(str(key[-1])), side, variables))
        for cuts in map(sorted, ends.values()):
            for (start, side, _), (end, other_side, last) in pairwise(cuts):
                if side != other_side and start < end < cuts[-1][0]:
                    wholes, parts = (
                        [
                            v
                            for upper_end, s, terms in cuts
                            if s == of and upper_end <= to
                            for v in terms
                        ]
                        for of, to in ((other_side, end), (side, start))
                    )
                    rest = self._rest(facets[other_side].table, last[0], f"only {start:g} or more")
                    self._model.equate(relation, Equations.of([(wholes, parts)]), [rest])

    def _rest(self, table: FinishedTable, variable: int, words: str) -> Unshown:
        number = self._model.numbers.get(variable)
        return Unshown(table.name, partial("{}, {}".format, number and number.described, words))


def _is_telling(label: str) -> bool:
    """Years and bands are. Yes, no and small codes are not."""
    if ends := band(label):
        return ends[0] >= 1900 or ends[1] - ends[0] > 1
    return label not in _COMMON
