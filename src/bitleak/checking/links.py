"""Which tables count the same people. It is a guess, so it is tested on their numbers."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations, islice
from typing import NamedTuple

from bitleak.checking.atoms import Atoms, names_agree
from bitleak.checking.cube import Box, Cube
from bitleak.checking.declared import Declared
from bitleak.checking.labels import plain
from bitleak.checking.model import Model, Relation
from bitleak.checking.table import REST, Axis, FinishedTable, Notes, Number, Unusable, evidence
from bitleak.errors import InputError
from bitleak.findings import Finding

_ENOUGH = 4  # Bits of evidence. Two totals of 15 that agree give this much.
_SOME = 2  # Bits that make a link worth using, with a warning, if nothing speaks against it.
_MOST_MATCHINGS = 40
_MOST_REMARKS = 5
_COMMON = {"yes", "no", "y", "n", "true", "false", "unknown", "missing", "other", "none"}
#: Pairs of positions: an axis of one cube, and the same one in another.
Matching = tuple[tuple[int, int], ...]


class CubeLink(NamedTuple):
    one: Cube
    other: Cube
    matching: Matching


def add_subsets(tables: Sequence[FinishedTable], declared: Declared) -> None:
    """Give each table of a subset the numbers, all unknown, of the people outside it."""
    for file, column, value in declared.subsets:
        values = [own.value for own in declared.subsets if own.column == column]
        for table in (table for table in tables if table.page.file == file):
            axis = next((a for a in table.axes if plain(a.name) == column), None) or Axis(column)
            if set(axis.written) - {value}:
                raise InputError(
                    f"--subset: {table.name} has other values of {column!r} than {value!r}."
                )
            table.axes = [axis, *(own for own in table.axes if own is not axis)]
            axis.complete = True
            axis.written |= {own: own for own in values} | {
                REST: f"not {' or '.join(dict.fromkeys(values))}"
            }
            for number in list(table.numbers):
                number.key = number.key | {axis: value}
                others = (label for label in axis.written if label != value)
                table.numbers += [Number(number.key | {axis: label}) for label in others]


class Linker:
    def __init__(self, model: Model, declared: Declared, notes: Notes) -> None:
        self._model, self._declared, self._notes = model, declared, notes
        self._subsets = {subset.file for subset in declared.subsets}
        self.links: list[CubeLink] = []
        self.relations: set[Relation] = set()
        #: For each cube, all those that count the same people.
        self.together: dict[Cube, list[Cube]] = {}
        self._remarks: list[Finding] = []

    def link(self, cubes: Sequence[Cube]) -> None:
        for at, cube in enumerate(cubes):
            self.together[cube] = [cube]
            # What it already shares with each set of cubes need not be said again.
            joined: dict[int, list[set[tuple[int, Atoms]]]] = {}
            for other in sorted(cubes[:at], key=lambda other: other.table is not cube.table):
                if other.table.places == cube.table.places:
                    self._try(other, cube, joined)
        for file in self._subsets:
            if not any(
                (link.one.table.page.file == file) != (link.other.table.page.file == file)
                for link in self.links
            ):
                raise Unusable("subset-fits-nothing", file=file, remarks=self._remarks)
        self._notes.reading += self._remarks[:_MOST_REMARKS]
        if len(self._remarks) > _MOST_REMARKS:
            self._notes.tell("more-not-linked", pairs=len(self._remarks) - _MOST_REMARKS)

    def _try(self, one: Cube, other: Cube, joined: dict[int, list[set[tuple[int, Atoms]]]]) -> None:
        remark: Finding | None = None
        # Many tables of one layout are common, and their totals tell most of them apart at once.
        if one.everyone == other.everyone and evidence(one.total, other.total) is None:
            self._remark(one, other, _not_linked(one, other, "their totals"))
            return
        for matching in islice(_matchings(one, other), _MOST_MATCHINGS):
            shared = {(b, one.everyone[a] & other.everyone[b]) for a, b in matching}
            if any(shared <= earlier for earlier in joined.get(id(self.together[one]), ())):
                return
            bits, misfit = _tested(one, other, matching)
            files = {cube.table.page.file for cube in (one, other)}
            declared = len(files) > 1 and bool(files & self._subsets)
            sure = one.table is other.table and _have_one_total(one, other)
            named = any(
                names_agree(plain(one.axes[a].name), plain(other.axes[b].name)) for a, b in matching
            )
            axes = (axis.name for axis in one.axes + other.axes)
            guess = one.table.name, other.table.name, *axes, matching
            enough = self._declared.bears_out(guess, bits >= _ENOUGH)
            if sure or (
                not misfit and (enough or (not remark and (declared or named or bits >= _SOME)))
            ):
                self._join(CubeLink(one, other, matching), sure, enough or declared)
                joined.setdefault(id(self.together[one]), []).append(shared)
                return
            remark = remark or _not_linked(one, other, misfit)
        if remark:
            self._remark(one, other, remark)

    def _remark(self, one: Cube, other: Cube, remark: Finding) -> None:
        if (
            not other.table.name.startswith(one.table.name)
            and remark not in self._remarks[-_MOST_REMARKS:]
        ):
            self._remarks.append(remark)

    def _join(self, link: CubeLink, sure: bool, confirmed: bool) -> None:
        one, other, matching = link
        axes = tuple(str(one.axes[a] if one.axes[a].name else other.axes[b]) for a, b in matching)
        names = f"{one.table.name} and {other.table.name}"
        if one.table is other.table:
            own = [
                ", ".join(str(axis) for axis in cube.axes if axis not in rival.axes)
                for cube, rival in ((one, other), (other, one))
            ]
            names = f"{one.table.name}: {own[0]} and {own[1]}"
        tables = () if one.table is other.table else (one.table, other.table)
        subsets = tuple(table.name for table in tables if table.page.file in self._subsets)
        facts = {"names": names, "subsets": subsets, "axes": axes}
        relation = Relation("same-people", facts, guess=not sure)
        if not (sure or confirmed):
            self._notes.warn("link-untested", names=names)
        for boxes in _shared_boxes(link, coarse=False):
            self._model.equate(relation, [one.variable(boxes[0])], [other.variable(boxes[1])])
        self.links.append(link)
        self.relations.add(relation)
        if self.together[one] is not self.together[other]:
            for cube in self.together[other]:
                self.together[one].append(cube)
                self.together[cube] = self.together[one]


def _have_one_total(one: Cube, other: Cube) -> bool:
    """Two parts of one table need no guess if it shows their total, or calls them totals."""
    shared = set(one.axes) & set(other.axes)
    own = [axis for cube in (one, other) for axis in cube.axes if axis not in shared]
    return all(axis.complete for axis in own) and (
        any(set(number.key) <= shared for number in one.numbers)
        or not any(axis.guessed for axis in own)
    )


def _not_linked(one: Cube, other: Cube, misfit: str) -> Finding:
    names = {"one": one.table.name, "other": other.table.name}
    if misfit:
        return Finding("tables-differ", names | {"difference": misfit})
    return Finding("link-untestable", names)


def _matchings(one: Cube, other: Cube) -> Iterator[Matching]:
    """The ways in which axes may be the same, the fullest first. Equal names must be matched."""
    pairs = [(a, b) for a in range(len(one.axes)) for b in range(len(other.axes))]
    if one.table is other.table:
        yield tuple((a, b) for a, b in pairs if one.axes[a] is other.axes[b])
        return
    alike = {pair: _alike(one, other, *pair) for pair in pairs}
    pairs = sorted((pair for pair in pairs if alike[pair]), key=lambda pair: -alike[pair])[:8]
    named = {pair for pair in pairs if alike[pair] == 2}
    for size in range(min(len(one.axes), len(other.axes)), -1, -1):
        for matching in combinations(pairs, size):
            once = all(len(set(side)) == size for side in zip(*matching, strict=True))
            if once and named <= set(matching):
                yield matching


def _alike(one: Cube, other: Cube, a: int, b: int) -> float:
    """2 for axes of one name, and up to 1 for those that only have labels in common."""
    names = plain(one.axes[a].name), plain(other.axes[b].name)
    atoms = [
        {atom for atom in own if not _is_rest(atom)} for own in (one.everyone[a], other.everyone[b])
    ]
    common = atoms[0] & atoms[1]
    if common and names_agree(*names):
        return 2
    telling = any(map(_is_telling, common))
    if 2 * len(common) < min(map(len, atoms)) or not common or (all(names) and not telling):
        return 0
    return len(common) / len(atoms[0] | atoms[1])


def _is_telling(atom: Hashable) -> bool:
    """Years and bands are. Yes, no and small codes stand for something else in every column."""
    if isinstance(atom, tuple):
        return bool(atom[0] >= 1900 or atom[1] - atom[0] > 1)
    return atom not in _COMMON


def _is_rest(atom: Hashable) -> bool:
    return isinstance(atom, str) and atom.startswith(REST)


def _tested(one: Cube, other: Cube, matching: Matching) -> tuple[float, str]:
    """The evidence that two cubes agree, and the first place where they do not."""
    bits = 0.0
    for mine, theirs in _shared_boxes(CubeLink(one, other, matching), coarse=True):
        found = evidence(one.span(mine), other.span(theirs))
        if found is None:
            return 0, f"“{one.described(mine)}”"
        bits += found
    return bits, ""


def _shared_boxes(link: CubeLink, coarse: bool) -> Iterator[tuple[Box, Box]]:
    """The sets of people that both cubes count: the smallest, and then those that either shows."""
    one, other, matching = link
    classes = [_classes(one, other, a, b, coarse) for a, b in matching]
    keys: dict[tuple[tuple[Atoms, Atoms], ...], None] = {}
    for side, cube in enumerate((one, other)):
        axes = tuple(pair[side] for pair in matching)
        of_atom = [{atom: pair for pair in own for atom in pair[side]} for own in classes]
        wholes = [
            {pair[side]: pair for pair in _wholes(one, other, *at, own)}
            for at, own in zip(matching, classes, strict=True)
        ]
        smallest = (
            tuple(own[atom] for own, atom in zip(of_atom, cell, strict=True))
            for cell in cube.margin(axes)
            if all(atom in own for own, atom in zip(of_atom, cell, strict=True))
        )
        shown = (
            tuple(own[box[at]] for own, at in zip(wholes, axes, strict=True))
            for number, box in cube.boxes.items()
            if all(box[at] in own for own, at in zip(wholes, axes, strict=True))
            and all(box[at] == cube.everyone[at] for at in range(len(box)) if at not in axes)
        )
        for key in (key for part in (smallest, shown) for key in part if key not in keys):
            keys[key] = None
            boxes = list(one.everyone), list(other.everyone)
            for (a, b), (mine, theirs) in zip(matching, key, strict=True):
                boxes[0][a], boxes[1][b] = mine, theirs
            yield tuple(boxes[0]), tuple(boxes[1])


def _classes(one: Cube, other: Cube, a: int, b: int, coarse: bool) -> list[tuple[Atoms, Atoms]]:
    """Atoms of the two that are the same people. The coarse ones cut through no label."""
    mine, theirs = one.everyone[a], other.everyone[b]
    common = mine if mine == theirs else Atoms(atom for atom in mine & theirs if not _is_rest(atom))
    merged = {atom: Atoms([atom]) for atom in mine | theirs}
    for cube, at in ((one, a), (other, b)) if coarse else ():
        labels = [own for label, own in cube.atoms[at].items() if label not in cube.axes[at].parts]
        single = Atoms().union(*(own for own in labels if len(own) == 1))
        for atoms in (own for own in labels if not own <= single):
            union = Atoms().union(*(merged[atom] for atom in atoms))
            merged |= dict.fromkeys(union, union)
    shared = {atoms for atoms in merged.values() if atoms <= common}
    covered = Atoms().union(*shared)
    classes = [(atoms, atoms) for atoms in shared]
    # Where both have a total, those under the labels that differ are the same people too. But a
    # table that simply lists fewer labels than the other has a total of fewer people.
    if one.axes[a].complete and other.axes[b].complete and mine != covered != theirs:
        classes.append((mine - covered, theirs - covered))
    return classes


def _wholes(
    one: Cube, other: Cube, a: int, b: int, classes: list[tuple[Atoms, Atoms]]
) -> list[tuple[Atoms, Atoms]]:
    """The classes, and their total if that is everyone in both cubes."""
    whole = tuple(Atoms().union(*(pair[side] for pair in classes)) for side in (0, 1))
    same = whole == (one.everyone[a], other.everyone[b])
    return [*classes, (whole[0], whole[1])] if same else classes
