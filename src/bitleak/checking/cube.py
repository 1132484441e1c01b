"""The inner counts of a table, of which each of its numbers is a sum."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from itertools import product

from bitleak.checking.atoms import Atoms, in_words
from bitleak.checking.model import Model, Relation
from bitleak.checking.table import REST, Axis, FinishedTable, Number, some
from bitleak.interfaces.steps import Span
from bitleak.reading.formats.pages import check_size

#: A set of people: for each axis of a cube, some of its atoms.
Box = tuple[Atoms, ...]
Cell = tuple[Hashable, ...]
_UNKNOWN: Span = (0, math.inf)
_MOST_COMPARED = 200  # Labels of one axis, of which the differences are looked at.


def cubes_of(
    table: FinishedTable, atoms: Mapping[Axis, dict[str, Atoms]], model: Model
) -> list[Cube]:
    """One for each set of axes that are crossed. They share the variables of their totals."""
    by_axes: dict[frozenset[Axis], list[Number]] = defaultdict(list)
    for number in table.numbers:
        model.add(number, table)
        by_axes[frozenset(number.key)].append(number)
    return [
        Cube(
            table,
            {axis: atoms[axis] for axis in table.axes if axis in axes},
            [number for own, numbers in by_axes.items() if own <= axes for number in numbers],
            model,
        )
        for axes in by_axes
        if not any(axes < other for other in by_axes)
    ]


class Cube:
    """It has no cell for a combination that a long table leaves out, as nobody is in that."""

    def __init__(
        self,
        table: FinishedTable,
        atoms: dict[Axis, dict[str, Atoms]],
        numbers: list[Number],
        model: Model,
    ) -> None:
        self.table, self.numbers, self._model = table, numbers, model
        self.axes, self.atoms = list(atoms), list(atoms.values())
        self.everyone: Box = tuple(Atoms().union(*own.values()) for own in self.atoms)
        self._fallback = Relation(
            "sum-of-counts",
            {"table": table.name},
            any(axis.guessed or axis.parts for axis in self.axes),
        )
        self.boxes = {number: self._box(number) for number in numbers}
        self._variables: dict[Box, int] = {}
        for number, box in self.boxes.items():
            own = model.variable[number]
            first = self._variables.setdefault(box, own)
            if first != own:
                twice = Relation("shown-twice", {"table": table.name})
                model.equate(twice, [first], [own])
        self._shown = {box: model.spans[at] for box, at in self._variables.items()}
        self._margins: dict[tuple[int, ...], dict[Cell, list[Cell]]] = {}
        self._spans: dict[Cell, Span] = {}
        self._sizes: dict[Box, int] = {}
        self._single: set[Box] = set()
        self.cells = self._cells()
        self._relations: dict[tuple[int, Atoms], Relation] = {}
        #: For each axis, the boxes that differ only on it, the widest first.
        self._lines: list[dict[Box, list[Box]]] = [defaultdict(list) for _ in self.axes]
        for at, lines in enumerate(self._lines):
            for box in sorted(self._variables, key=lambda box: -len(box[at])):
                lines[box[:at] + box[at + 1 :]].append(box)
        for box in self._variables:
            if any(len(atoms) > 1 for atoms in box):
                self._split(box)

    @cached_property
    def total(self) -> Span:
        return self.span(self.everyone)

    def variable(self, box: Box) -> int:
        """That of any set of people, whether the table shows it or not."""
        if box not in self._variables:
            members = self.members(box)
            own = self.cells[members[0]] if len(members) == 1 else self._model.unknown()
            self._variables[box] = own
            if len(members) != 1:
                self._split(box)
        return self._variables[box]

    def span(self, box: Box) -> Span:
        """What the numbers say of a box at first sight. It must not cut through a label."""
        if (shown := self._shown.get(box, _UNKNOWN))[1] < math.inf:
            return shown
        spans = [self._spans[cell] for cell in self.members(box)]
        return max(shown[0], sum(low for low, _ in spans)), sum(high for _, high in spans)

    def members(self, box: Box) -> list[Cell]:
        narrow = tuple(at for at, atoms in enumerate(box) if atoms != self.everyone[at])
        margin = self.margin(narrow)
        return [
            cell for key in product(*(box[at] for at in narrow)) for cell in margin.get(key, ())
        ]

    def margin(self, axes: tuple[int, ...]) -> dict[Cell, list[Cell]]:
        """The cells, by their atoms on some axes."""
        if axes not in self._margins:
            self._margins[axes] = defaultdict(list)
            for cell in self._spans:
                self._margins[axes][tuple([cell[at] for at in axes])].append(cell)
        return self._margins[axes]

    def described(self, box: Box) -> str:
        words = []
        for axis, labels, atoms, every in zip(
            self.axes, self.atoms, box, self.everyone, strict=True
        ):
            if atoms != every or len(labels) == 1:
                own = [axis.written[label] for label in labels if labels[label] == atoms]
                words.append(own[0] if own else in_words(atoms, axis))
        return ", ".join(words) or "total"

    def unshown(self) -> Iterator[Box]:
        """The counts that follow if one label is taken from another, or the listed from all."""
        yield from (box for number, box in self.boxes.items() if not number.place)
        for at, axis in enumerate(self.axes):
            labels = {own for label, own in self.atoms[at].items() if label not in axis.parts}
            pieces = {
                atoms: ({Atoms([atom]) for atom in atoms} | _differences(atoms, labels)) - labels
                for atoms in labels
                if len(atoms) > 1
            }
            for box in self.boxes.values() if pieces else ():
                whole = box[at] == self.everyone[at]
                own = set().union(*pieces.values()) if whole else pieces.get(box[at], set())
                for piece in sorted(own, key=lambda piece: sorted(map(str, piece))):
                    yield (*box[:at], piece, *box[at + 1 :])

    def _box(self, number: Number) -> Box:
        axes, key = zip(self.axes, self.atoms, self.everyone, strict=True), number.key
        return tuple([atoms[key[axis]] if axis in key else every for axis, atoms, every in axes])

    def _cells(self) -> dict[Cell, int]:
        """A label that has several atoms puts its range on the first, for `span` to add up."""
        inner = {
            box: None
            for number, box in self.boxes.items()
            if len(number.key) == len(self.axes)
            and not any(label in axis.parts for axis, label in number.key.items())
        }
        for box in sorted(inner, key=lambda box: math.prod(map(len, box))):
            cells = self._product(box)
            known = [cell for cell in cells if cell in self._spans]
            if not known:
                self._spans |= dict.fromkeys(cells, (0, 0)) | {cells[0]: self._shown[box]}
            elif len(known) < len(cells):
                self._spans |= dict.fromkeys(cells, _UNKNOWN)
        empty = [box for box in self._variables if box not in inner and not self.members(box)]
        for box in sorted(empty, key=lambda box: math.prod(map(len, box))):
            if self._shown[box][1] and self._spans.keys().isdisjoint(cells := self._product(box)):
                self._spans |= dict.fromkeys(cells, _UNKNOWN)
                self._margins.clear()
        self._single = {box for box in self._variables if all(len(atoms) == 1 for atoms in box)}
        own = {tuple([atom for (atom,) in box]): self._variables[box] for box in self._single}
        return {cell: own[cell] if cell in own else self._model.unknown() for cell in self._spans}

    def _product(self, box: Box) -> list[Cell]:
        check_size((len(self._spans) + math.prod(map(len, box))) // 2)
        return list(
            product(*(sorted(atoms, key=str) if len(atoms) > 1 else atoms for atoms in box))
        )

    def _split(self, whole: Box) -> None:
        """Say what a box is the sum of: along its row and its column where that is possible."""
        done, size = False, self._size(whole)
        for at in (at for at, atoms in enumerate(whole) if len(atoms) > 1):
            parts, left = [], set(whole[at])
            for box in self._lines[at].get(whole[:at] + whole[at + 1 :], ()):
                if box[at] <= left and box[at] != whole[at]:
                    parts.append(box)
                    left -= box[at]
            if parts and sum(map(self._size, parts)) == size:
                own, done = [self._variables[box] for box in parts], True
                self._model.equate(self._relation(at, whole[at]), [self._variables[whole]], own)
        if not done:
            members = [self.cells[cell] for cell in self.members(whole)]
            self._model.equate(self._fallback, [self._variables[whole]], members)

    def _size(self, box: Box) -> int:
        if box not in self._sizes:
            self._sizes[box] = 1 if box in self._single else len(self.members(box))
        return self._sizes[box]

    def _relation(self, at: int, atoms: Atoms) -> Relation:
        if (at, atoms) not in self._relations:
            axis, name = self.axes[at], self.table.name
            labels = [label for label, own in self.atoms[at].items() if own == atoms]
            inside = [label for label, own in self.atoms[at].items() if own < atoms]
            rest = any(label.startswith(REST) for label in inside)
            parts = some(axis.written[label] for label in inside if not label.startswith(REST))
            if labels or atoms != self.everyone[at]:
                total = axis.written[labels[0]] if labels else None
                code, facts = "parts-add-up", {"parts": parts, "total": total}
            else:
                code, facts = "axis-adds-up", {"axis": str(axis)}
            guess = labels[0] in axis.parts if labels else axis.guessed
            self._relations[at, atoms] = Relation(
                code, {"table": name, "rest": rest, **facts}, guess
            )
        return self._relations[at, atoms]


def _differences(atoms: Atoms, labels: set[Atoms]) -> set[Atoms]:
    others = labels if len(labels) <= _MOST_COMPARED else ()
    return {piece for other in others for piece in (atoms - other, atoms & other) if piece}
