"""What some finished tables give away, when they are read together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bitleak.checking import joint
from bitleak.checking.atoms import cuts_for, extents
from bitleak.checking.cube import Box, Cube, cubes_of
from bitleak.checking.declared import Declared
from bitleak.checking.links import Linker, add_subsets
from bitleak.checking.model import Model, Relation
from bitleak.checking.percentages import add_percentages, doubt_percentages
from bitleak.checking.reader.apart import attach
from bitleak.checking.reader.exports import as_meant
from bitleak.checking.reader.layout import tables_of
from bitleak.checking.steps import add_steps
from bitleak.checking.table import FinishedTable, Notes, Number, Place, Unusable
from bitleak.checking.totals import settle_totals
from bitleak.core.arrays import Bools
from bitleak.errors import InputError
from bitleak.ranges.ends import Contradiction, Ends, ends_of
from bitleak.ranges.program import Sums
from bitleak.ranges.reasons import Reason, conflict
from bitleak.reading.formats.pages import Document, check_size

Tell = Callable[[float], None]


@dataclass(frozen=True)
class Judgement:
    """What the ranges give away. The arrays have an entry for each variable."""

    sums: Sums
    ends: Ends
    worked_out: Bools
    implied: Bools
    undecided: Bools

    @property
    def given_away(self) -> Bools:
        return np.asarray(self.worked_out | self.implied)


def _no_counts(document: Document) -> InputError:
    return InputError(
        f"No table of counts was found in {document.name}. Name its columns of counts with "
        "--numbers, or what splits its columns with --delimiter."
    )


class Audit:
    """Reading happens at once. `solve` then finds the ranges."""

    def __init__(
        self,
        documents: Sequence[Document],
        declared: Declared,
        small: int,
        tell: Tell = lambda _: None,
    ) -> None:
        self.documents = list(map(as_meant, documents))
        self.declared, self.small = declared, small
        self.notes, self.model = Notes(), Model()
        self.tables = self._read(tell)
        #: The guesses that the numbers turned out to contradict.
        self.given_up: set[Relation] = set()
        axes = [axis for table in self.tables for axis in table.axes]
        cuts = cuts_for(axes)
        atoms = {axis: extents(axis, declared, cuts[axis]) for axis in axes}
        cubes = []
        for done, table in enumerate(self.tables):
            tell(0.7 + 0.3 * done / len(self.tables))
            its_cubes = cubes_of(table, atoms, self.model)
            add_percentages(its_cubes, self.model, self.notes)
            add_steps(table, self.model, declared)
            cubes += its_cubes
        self._linker = Linker(self.model, declared, self.notes)
        self._linker.link(cubes)
        self._same = joint.same_axes(self._linker.links)
        #: The counts that no table shows, by their variables.
        self.unshown = dict(self._unshown(cubes))

    @property
    def breaches(self) -> list[Number]:
        return [number for number, _ in self.model.number.values() if number.breach]

    def _read(self, tell: Tell) -> list[FinishedTable]:
        tables: list[FinishedTable] = []
        for done, document in enumerate(self.documents):
            for note in document.notes:
                self.notes.warn("of-file", file=document.name, note=note)
            before = len(tables), len(self.notes.apart)
            for page in document.pages:
                for table in tables_of(page, self.declared, self.notes):
                    tell(0.7 * (done + 0.7) / len(self.documents))
                    check_size(len(table.numbers) + sum(len(read.numbers) for read in tables))
                    tables += settle_totals(table, self.declared, self.notes)
            if (len(tables), len(self.notes.apart)) == before:
                raise _no_counts(document)
        if not tables:
            raise _no_counts(self.documents[0])
        for apart in self.notes.apart:
            attach(apart, tables, self.notes)
        add_subsets(tables, self.declared)
        return [table for table in tables if table.numbers]

    def _unshown(self, cubes: Sequence[Cube]) -> Iterator[tuple[int, tuple[Cube, Box]]]:
        def identity(cube: Cube, box: Box) -> object:
            axes = zip(cube.axes, box, cube.everyone, strict=True)
            narrowed = frozenset(
                (self._same.get(a, a), atoms) for a, atoms, every in axes if atoms != every
            )
            return id(self._linker.together[cube]), narrowed

        wanted = [
            (cube, box) for cube in cubes if cube.table.places is None for box in cube.unshown()
        ]
        if (wanted or self.model.derived) and not self.small:
            self.notes.warn("small-not-given")
        elif wanted:
            met = {
                identity(cube, box) for cube in cubes for n, box in cube.boxes.items() if n.place
            }
            for cube, box in wanted:
                if (people := identity(cube, box)) not in met:
                    met.add(people)
                    yield cube.variable(box), (cube, box)

    def solve(self, fully: bool, deadline: float, tell: Tell) -> Judgement:
        """`fully` asks for both ends of every hidden number."""
        groups = {id(group): group for group in self._linker.together.values()}
        rings = [ring for group in groups.values() if (ring := joint.ring_in(group, self._same))]
        share = 0.5 if rings else 1
        verdict = self._solved(fully, deadline, lambda done: tell(done * share))
        if not (rings and (self._asked() & ~verdict.given_away).any()):
            return verdict
        joined, links_hold = False, self._linker.relations.isdisjoint(self.given_up)
        for ring in rings:
            if links_hold and joint.join(ring, self._same, self.model):
                joined = True
            else:
                self.notes.warn(
                    "joined-in-pairs", tables=joint.names_of(ring), cells=joint.MOST_CELLS
                )
        if not joined:
            return verdict
        return self._solved(fully, deadline, lambda done: tell(0.5 + done / 2), verdict)

    def judge(
        self, sums: Sums, fully: bool, deadline: float, tell: Tell, earlier: Judgement | None = None
    ) -> Judgement:
        """Find the ranges of these sums, which may be those of altered tables."""
        asked, blur = self._asked(), np.zeros_like(sums.least)
        hidden = np.zeros_like(asked)
        for variable, (number, table) in self.model.number.items():
            hidden[variable], blur[variable] = number.hidden, 2 * table.blur
        ends = ends_of(sums, asked, hidden & (fully | (blur > 0)), deadline, tell)
        if earlier:  # It had fewer rows, so its limits hold, even if time has now run out.
            low, high = ends.limit[:, : earlier.ends.limit.shape[1]]
            np.maximum(low, earlier.ends.limit[0], out=low)
            np.minimum(high, earlier.ends.limit[1], out=high)
        (low, high), seen = ends.limit, ends.seen
        fixed, free = high - low <= blur, seen[1] - seen[0] > blur
        may_be_small = (low <= self.small) & (high >= 1) & ~(seen[0] > self.small) & ~(seen[1] < 1)
        unshown = asked & ~hidden & may_be_small
        return Judgement(
            sums, ends, hidden & fixed, unshown & fixed, (hidden | unshown) & ~fixed & ~free
        )

    def _asked(self) -> Bools:
        asked = np.zeros(len(self.model.spans), bool)
        for variable, (number, _) in self.model.number.items():
            asked[variable] = number.hidden
        asked[[*self.unshown, *(self.model.derived if self.small else ())]] = True
        return asked

    def _solved(
        self, fully: bool, deadline: float, tell: Tell, earlier: Judgement | None = None
    ) -> Judgement:
        while True:
            sums = self.model.sums(self.given_up)
            try:
                return self.judge(sums, fully, deadline, tell, earlier)
            except Contradiction as contradiction:
                self._give_up(conflict(sums, contradiction.rows))

    def _give_up(self, reason: Reason) -> None:
        """Drop the latest guess that has a part in a contradiction. With none, it is an error."""
        relations = [self.model.relations[row] for row in sorted(reason.rows)]
        cited = set().union(*self.places(reason))
        by_page = defaultdict(list)
        for place in sorted(cited, key=lambda place: (str(place.page), place.row, place.column)):
            by_page[place.page].append(place)
        pages = list(by_page.values())
        guesses = [relation for relation in relations if relation.guess]
        if not guesses:
            rules, relations = self.declared.rules.text, list(dict.fromkeys(relations))
            raise Unusable("numbers-contradict", rules=rules, pages=pages, relations=relations)
        model, guess = self.model, guesses[-1]
        self.given_up.add(guess)
        if ratios := [
            ratio for row, ratio in model.ratios.items() if model.relations[row] == guess
        ]:
            figures = {ratio.percentage.place: model.number[ratio.part][0] for ratio in ratios}
            table = model.number[ratios[0].part][1]
            doubt_percentages(figures, table, self.notes, "shares-against-numbers")
        self.notes.warn("guess-given-up", relation=guess, pages=pages)

    def places(self, reason: Reason) -> tuple[set[Place], set[Place], set[Place]]:
        """The shown numbers, the percentages and the hidden numbers that a reason cites."""
        ratios = [self.model.ratios[row] for row in reason.rows if row in self.model.ratios]
        variables = reason.variables.union(*((ratio.part, ratio.whole) for ratio in ratios))
        numbers = [
            self.model.number[variable][0]
            for variable in variables
            if variable in self.model.number
        ]
        return (
            {number.place for number in numbers if number.place and not number.hidden},
            {ratio.percentage.place for ratio in ratios},
            {number.place for number in numbers if number.place and number.hidden},
        )
