"""A percentage bounds its count, to the digits shown. The numbers tell what it is a share of."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from bitleak.checking.atoms import Atoms
from bitleak.checking.cells import Kind, Share
from bitleak.checking.cube import Box, Cube
from bitleak.checking.model import Model, Ratio, Relation
from bitleak.checking.table import (
    REST,
    FinishedTable,
    Key,
    Notes,
    Number,
    Percentage,
    Place,
    letters,
)
from bitleak.findings import Finding
from bitleak.interfaces.steps import Span

_MOST_PLACES = 9  # Past these, digits are the noise of floating-point numbers.
_COARSE = 10**5  # The largest factor in a row, which keeps it exact for the solver.


class _Entry(NamedTuple):
    cube: Cube
    number: Number
    percentage: Percentage


class _Bounds(NamedTuple):
    """A count is from `low` to `high` parts in `scale` of its whole."""

    low: int
    high: int
    scale: int

    @classmethod
    def of(cls, share: Share, per: int) -> _Bounds:
        extra = max(0, share.places - _MOST_PLACES)
        digits, scale = 2 * (share.digits // 10**extra), 2 * per * 10 ** (share.places - extra)
        if share.sign:
            return cls(0, digits, scale) if share.sign == "<" else cls(digits, scale, scale)
        return cls(max(0, digits - 1), digits + (3 if extra else 1), scale)

    def of_count(self, whole: Span) -> Span:
        most = int(whole[1]) * self.high // self.scale if whole[1] < math.inf else math.inf
        return -(-int(whole[0]) * self.low // self.scale), most

    def of_whole(self, count: Span) -> Span:
        bounded = self.low and count[1] < math.inf
        most = int(count[1]) * self.scale // self.low if bounded else math.inf
        return -(-int(count[0]) * self.scale // max(self.high, 1)), most


class _Base(NamedTuple):
    """What percentages may be shares of."""

    words: str
    box: Callable[[_Entry], Box]


def add_percentages(cubes: Sequence[Cube], model: Model, notes: Notes) -> None:
    """For the cubes of one table. It tries one base for all of them, then for smaller sets."""
    first = {
        number: cube for cube in reversed(cubes) for number in cube.numbers if number.percentages
    }
    kinds: dict[object, list[_Entry]] = defaultdict(list)
    for number, cube in first.items():
        for nth, percentage in enumerate(number.percentages):
            kinds[nth].append(_Entry(cube, number, percentage))
    splits: list[Callable[[_Entry], object]] = [
        lambda entry: entry.percentage.place.column,
        lambda entry: entry.cube,
        lambda entry: frozenset(entry.number.key),
    ]
    for entries in kinds.values():
        entries.sort(key=lambda entry: entry.percentage.place[1:])
        _Fitter(model, notes, _with_all_places(entries)).fit(splits)


def doubt_percentages(
    figures: dict[Place, Number], table: FinishedTable, notes: Notes, code: str
) -> None:
    """They do not agree with how the table was read, so its hidden numbers are not cleared."""
    places = [number.place for number in figures.values() if number.place]
    rows, columns = {place.row for place in places}, {place.column for place in places}
    notes.doubt(
        Finding(code, {"cell": min(figures, key=lambda place: place[1:]).cell}),
        (
            n
            for n in table.numbers
            if n.place and (n.place.row in rows or n.place.column in columns)
        ),
        figures,
    )


def _with_all_places(entries: list[_Entry]) -> list[_Entry]:
    """Programs drop the 0 of 50.0. That shows where most have more places, and none ends in 0."""
    shares = [entry.percentage.share for entry in entries]
    most = max(share.places for share in shares)
    if (
        any(share.percent_sign or (share.places and share.digits % 10 == 0) for share in shares)
        or any(entry.percentage.place == entry.number.place for entry in entries)
        or 2 * sum(share.places >= min(most, _MOST_PLACES) for share in shares) <= len(shares)
    ):
        return entries
    padded = [
        share._replace(digits=share.digits * 10 ** (most - share.places), places=most)
        for share in shares
    ]
    return [
        entry._replace(percentage=entry.percentage._replace(share=share))
        for entry, share in zip(entries, padded, strict=True)
    ]


class _Fitter:
    def __init__(self, model: Model, notes: Notes, entries: list[_Entry]) -> None:
        self._model, self._notes, self._entries = model, notes, entries
        self._table = entries[0].cube.table
        columns = sorted({entry.percentage.place.column for entry in entries})
        self._facts = {"table": self._table.name, "columns": ", ".join(map(letters, columns))}
        self._listed: dict[tuple[Cube, int], Atoms] = {}

    def fit(self, splits: list[Callable[[_Entry], object]]) -> None:
        shares = [entry.percentage.share for entry in self._entries]
        small = all(s.digits <= 10**s.places and not s.percent_sign for s in shares)
        scales = (1, 100) if small else (100,)
        bases = list(self._bases())
        within = next((p for p in scales if all(_fits_within(e, p) for e in self._entries)), 0)
        if within and all(axis.across for e in self._entries for axis in e.number.key):
            return self._use_within(within)  # They stand under the sizes of their groups.
        for base, per in product(bases, scales):
            if self._wholes(base, per, free=False) is not None:
                return self._use(base, per, None)
        for at, split in enumerate(splits):
            parts: dict[object, list[_Entry]] = defaultdict(list)
            for entry in self._entries:
                parts[split(entry)].append(entry)
            if len(parts) > 1:
                for entries in parts.values():
                    _Fitter(self._model, self._notes, entries).fit(splits[at + 1 :])
                return None
        place = self._entries[0].percentage.place
        for per in scales:
            wholes = self._wholes(bases[0], per, free=True)
            if wholes and len(wholes) < len(self._entries) - 1:
                self._notes.warn("shares-of-unshown-total", place=place)
                self._doubt("shares-against-rules")
                return self._use(bases[0]._replace(words="a total that is not shown"), per, wholes)
        self._doubt("shares-without-total")
        if within:
            return self._use_within(within)
        self._notes.warn("shares-not-used", place=place)
        return None

    def _relation(self, total: str) -> Relation:
        return Relation("shares-of-total", self._facts | {"total": total}, guess=True)

    def _add_rest(self, whole: int, part: int, key: Key, words: str) -> None:
        """It has a relation of its own, which holds even once the percentages are hidden."""
        rest = self._model.derive(self._table, key, words)
        self._model.equate(
            Relation("shares-leave-rest", self._facts, guess=True), [whole], [part, rest]
        )

    def _use_within(self, per: int) -> None:
        """As "% smokers" beside "N": each stands for a count, and leaves a rest."""
        model, relation = self._model, self._relation("the count beside it")
        for _, number, percentage in self._entries:
            whole, words = model.variable[number], percentage.subject
            part = model.derive(self._table, number.key, words)
            digits, places, *_ = percentage.share
            rest = per * 10**places - digits, places
            if not any(own.share[:2] == rest for own in number.percentages):
                self._add_rest(whole, part, number.key, f"not {words}")
            ratio = Ratio(percentage, part, whole)
            self._require(relation, ratio, _Bounds.of(percentage.share, per))

    def _doubt(self, code: str) -> None:
        figures = {entry.percentage.place: entry.number for entry in self._entries}
        doubt_percentages(figures, self._table, self._notes, code)

    def _bases(self) -> Iterator[_Base]:
        def over(
            pick: Callable[[list[int], list[int]], list[int]], listed: bool = False
        ) -> Callable[[_Entry], Box]:
            def box(entry: _Entry) -> Box:
                cube, own = entry.cube, entry.cube.boxes[entry.number]
                down = [at for at, axis in enumerate(cube.axes) if not axis.across]
                summed = pick(down, [at for at in range(len(own)) if at not in down])
                every = [
                    self._with_shares(cube, at) if listed else cube.everyone[at] for at in summed
                ]
                wider = dict(zip(summed, every, strict=True))
                return tuple(wider.get(at, atoms) for at, atoms in enumerate(own))

            return box

        yield _Base("the total of its column", over(lambda down, across: down[-1:]))
        yield _Base("the total of its row", over(lambda down, across: across[-1:]))
        yield _Base("the total of its whole column", over(lambda down, across: down))
        yield _Base("the total of its whole row", over(lambda down, across: across))
        yield _Base("the grand total", over(lambda down, across: down + across))
        yield _Base("the counts that have one", over(lambda down, across: down[-1:], listed=True))
        yield _Base("the total of its part", over(lambda down, across: down[-1:] + across[-1:]))
        cube = self._entries[0].cube
        if any(entry.cube is not cube for entry in self._entries):
            return
        for at, axis in enumerate(cube.axes):
            yield _Base(f"the total over {axis}", _replacing(at, cube.everyone[at]))
            for label, atoms in cube.atoms[at].items():
                if (axis.across or label in axis.parts) and not label.startswith(REST):
                    yield _Base(f"“{axis.written[label]}”", _replacing(at, atoms))

    def _with_shares(self, cube: Cube, at: int) -> Atoms:
        """Those whose value is missing often have no percentage, and no part in the others'."""
        if (cube, at) not in self._listed:
            axis = cube.axes[at]
            own = (
                cube.boxes[n][at]
                for n in cube.numbers
                if axis in n.key
                and (n.percentages or n.hidden)
                and n.key[axis] not in ("unknown", "missing")
            )
            self._listed[cube, at] = Atoms().union(*own)
        return self._listed[cube, at]

    def _wholes(self, base: _Base, per: int, free: bool) -> dict[tuple[Cube, Box], Span] | None:
        """The range of each total, if all the percentages agree on one."""
        wholes: dict[tuple[Cube, Box], Span] = {}
        for entry in self._entries:
            cube, number, box = entry.cube, entry.number, base.box(entry)
            bounds = _Bounds.of(entry.percentage.share, per)
            if (cube, box) not in wholes:
                wholes[cube, box] = (0, math.inf) if free else cube.span(box)
            if box == cube.boxes[number] and not free:
                if (number.low or bounds.low) and not bounds.low <= bounds.scale <= bounds.high:
                    return None
                continue
            (low, high), (least, most) = (
                wholes[cube, box],
                bounds.of_whole((number.low, number.high)),
            )
            if max(low, least) > min(high, most):
                return None
            wholes[cube, box] = max(low, least), min(high, most)
        return wholes if free or self._make_wholes(base, per) else None

    def _make_wholes(self, base: _Base, per: int) -> bool:
        """Whether the shares of inner counts come to at most 100%, and all of them to that."""
        parts: dict[tuple[Cube, Box], list[_Bounds]] = defaultdict(list)
        for entry in self._entries:
            own, box = entry.cube.boxes[entry.number], base.box(entry)
            if all(len(atoms) == 1 and atoms <= all_ for atoms, all_ in zip(own, box, strict=True)):
                parts[entry.cube, box].append(_Bounds.of(entry.percentage.share, per))
        for (cube, box), shares in parts.items():
            low, high = (sum(share[end] / share.scale for share in shares) for end in (0, 1))
            every = len(shares) == len(cube.members(box)) and cube.span(box)[0] > 0
            if low > 1 + 1e-9 or (every and high < 1 - 1e-9):
                return False
        return True

    def _use(self, base: _Base, per: int, free: dict[tuple[Cube, Box], Span] | None) -> None:
        model, entries = self._model, self._entries
        relation = self._relation(base.words)
        unshown = {key: model.unknown() for key in free or ()}
        ratios = []
        for entry in entries:
            box = base.box(entry)
            whole = unshown[entry.cube, box] if free else entry.cube.variable(box)
            ratios.append(Ratio(entry.percentage, model.variable[entry.number], whole))
            if not free and any(map(Atoms.isdisjoint, box, entry.cube.boxes[entry.number])):
                rest = f"the rest of {base.words}"
                self._add_rest(whole, ratios[-1].part, entry.number.key, rest)
        keys = {(e.cube, base.box(e)): e.number.key for e in entries} if free else {}
        for (cube, box), key in keys.items():
            if free and free[cube, box][0] > cube.span(box)[1]:
                summed = [axis for axis in cube.axes if not axis.across][-1:]
                outer = {axis: label for axis, label in key.items() if axis not in summed}
                self._add_rest(unshown[cube, box], cube.variable(box), outer, "those not listed")
        if self._of_rounded(ratios, per):
            self._notes.tell("shares-of-rounded", **self._facts)
            ratios = [ratio for ratio in ratios if model.number[ratio.part][0].hidden]
        elif any(_is_rounded(model.number[ratio.part][0]) for ratio in ratios):
            self._notes.warn("shares-undo-rounding", place=entries[0].percentage.place)
        for ratio in ratios:
            if ratio.part != ratio.whole:
                self._require(relation, ratio, _Bounds.of(ratio.percentage.share, per))

    def _of_rounded(self, ratios: list[Ratio], per: int) -> bool:
        """Percentages that were taken after rounding say nothing more about the counts."""
        tested = False
        for percentage, *variables in ratios:
            numbers = [self._model.number[at][0] for at in variables if at in self._model.number]
            cells = [n.content for n in numbers if n.content and n.content.kind is Kind.NUMBER]
            if any(number.breach for number in numbers):
                return False
            if len(cells) == 2 and variables[0] != variables[1]:
                low, high = _Bounds.of(percentage.share, per).of_count((cells[1].value,) * 2)
                if not low <= cells[0].value <= high:
                    return False
                tested |= numbers[0].low < numbers[0].high
        return tested

    def _require(self, relation: Relation, ratio: Ratio, bounds: _Bounds) -> None:
        model, (_, count, whole) = self._model, ratio
        counts, wholes = model.spans[count], model.spans[whole]
        rows = [model.require(relation, [(count, 1)], bounds.of_count(wholes))]
        if wholes[0] < wholes[1]:
            rows.append(model.require(relation, [(whole, 1)], bounds.of_whole(counts)))
            if counts[0] < counts[1]:
                cut = max(1, bounds.scale // _COARSE)
                scale, low, high = bounds.scale // cut, bounds.low // cut, -(-bounds.high // cut)
                rows.append(model.require(relation, [(count, scale), (whole, -low)], (0, math.inf)))
                rows.append(
                    model.require(relation, [(count, -scale), (whole, high)], (0, math.inf))
                )
        model.ratios |= dict.fromkeys(rows, ratio)


def _is_rounded(number: Number) -> bool:
    return number.place is not None and not number.hidden and number.low < number.high


def _fits_within(entry: _Entry, per: int) -> bool:
    """Whether a whole number of the people counted beside a percentage gives it."""
    number, bounds = entry.number, _Bounds.of(entry.percentage.share, per)
    low, high = bounds.of_count((number.low, number.high))
    counted = entry.cube.table.places is None and bool(entry.percentage.subject)
    return counted and low <= high and bounds.low <= bounds.scale


def _replacing(at: int, atoms: Atoms) -> Callable[[_Entry], Box]:
    def box(entry: _Entry) -> Box:
        own = entry.cube.boxes[entry.number]
        return (*own[:at], atoms, *own[at + 1 :])

    return box
