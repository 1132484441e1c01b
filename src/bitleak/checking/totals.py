"""Which labels add up to which. Words suggest it, and the numbers must bear it out."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

from bitleak.checking.atoms import extents
from bitleak.checking.declared import Declared
from bitleak.checking.labels import is_total_like
from bitleak.checking.table import (
    REST,
    Axis,
    FinishedTable,
    Line,
    Notes,
    Number,
    Unusable,
    added,
    evidence,
    some,
)

_SIZE = re.compile(r"n|number of \w+|no\. of \w+|denominator|population|base|sample size")
_UNNAMED = 10  # Bits of evidence that make a total of a label whose words do not say so.
_RUN = 4  # Bits of evidence that some neighbouring labels add up to the total.
_HINT = 2  # Bits of evidence for such a total that are worth a warning.
_MOST_TRIED = 400  # Labels that are each tried as a subtotal: the time grows with their square.
_LONGEST_SEARCH = 60  # Labels among which subtotals and runs are looked for.


@dataclass
class _SumFit:
    """How some labels add up to another, line by line."""

    bits: float = 0
    #: The lines that have the total and no hidden number.
    shown: int = 0
    over: list[Line] = field(default_factory=list)
    short: list[Line] = field(default_factory=list)

    def confirmed(self, bits: float) -> bool:
        return not (self.over or self.short) and self.bits >= bits


def settle_totals(
    table: FinishedTable, declared: Declared, notes: Notes
) -> Iterator[FinishedTable]:
    """Gives the table, and then any parts of it that its totals do not cover."""
    for axis in table.axes:
        _take_totals(table, axis, declared)
    waiting = [(table, list(table.axes))]
    while waiting:
        table, axes = waiting.pop(0)
        while axes:
            axis = axes.pop(0)
            for labels, covered in _Adder(table, axis, declared, notes).settle():
                own, numbers = _moved(table, axis, labels)
                if covered:
                    table.axes.insert(table.axes.index(axis), own)
                    axes.insert(0, own)
                else:
                    waiting.append(_apart(table, numbers, axis, own))
        table.axes = [axis for axis in table.axes if axis.written]
        yield table


def _take_totals(table: FinishedTable, axis: Axis, declared: Declared) -> None:
    """Of several totals, the largest is everyone, and the others lie within it."""
    totals = [label for label in axis.written if declared.is_total(label)]
    declared.used.update(("--total", label) for label in totals)
    if not totals or (len(axis.written) == 1 and axis.across):
        return
    if len(totals) > 1:
        numbers = [(n.key[axis], n.low) for n in table.numbers if n.key.get(axis) in totals]
        totals.sort(key=lambda label: sum(low for own, low in numbers if own == label))
        others = [label for label in axis.written if label not in totals]
        if totals[0] in declared.totals:
            axis.parts[totals[0]] = others
        axis.parts |= {outer: [inner] for inner, outer in pairwise(totals[:-1])}
        axis.guessed = True
    _make_total(table, axis, totals[-1])


def _make_total(table: FinishedTable, axis: Axis, label: str) -> None:
    del axis.written[label]
    axis.complete = True
    for number in table.numbers:
        if number.key.get(axis) == label:
            del number.key[axis]


def _moved(table: FinishedTable, axis: Axis, labels: list[str]) -> tuple[Axis, list[Number]]:
    """Some labels, with their parts, on an axis of their own."""
    own, labels = Axis("", axis.across, guessed=True), list(labels)
    for label in labels:
        if label in axis.written:
            own.written[label] = axis.written.pop(label)
            if label in axis.parts:
                own.parts[label] = axis.parts.pop(label)
                labels += own.parts[label]
    numbers = [number for number in table.numbers if number.key.get(axis) in own.written]
    for number in numbers:
        number.key = {own if a is axis else a: label for a, label in number.key.items()}
    return own, numbers


def _apart(
    table: FinishedTable, numbers: list[Number], old: Axis, own: Axis
) -> tuple[FinishedTable, list[Axis]]:
    gone = set(numbers)
    table.numbers = [number for number in table.numbers if number not in gone]
    axes = {a: replace(a, written=dict(a.written), parts=dict(a.parts)) for a in table.axes}
    axes[own] = own
    for number in numbers:
        number.key = {axes[axis]: label for axis, label in number.key.items()}
    kept = [axes[own if axis is old else axis] for axis in table.axes]
    name = f"{table.name}, {own}"
    return replace(table, name=name, axes=kept, numbers=numbers), [a for a in kept if a is not own]


class _Adder:
    """The sums along one axis."""

    def __init__(self, table: FinishedTable, axis: Axis, declared: Declared, notes: Notes) -> None:
        self._table, self._axis, self._declared, self._notes = table, axis, declared, notes
        self._lines = table.lines(axis)

    def settle(self) -> list[tuple[list[str], bool]]:
        """Gives labels that need an axis of their own, and whether the total covers them."""
        axis = self._axis
        if not any(None in line for line in self._lines):
            self._find_total(warn=False)
        if not any(None in line for line in self._lines):
            self._find_subtotals()
            self._find_total(warn=True)
        if "" in axis.written and len(axis.written) > 1:
            self._notes.tell("blank-is-label", table=self._table.name, axis=str(axis))
        for label in [label for label in axis.written if is_total_like(label)]:
            self._find_parts(label, 0)
        moved = [part for parent in list(axis.parts) for part in self._add_up(parent)]
        if any(None in line for line in self._lines):
            axis.complete = True
            moved += self._add_up(None)
        return moved

    def _tops(self) -> list[str]:
        """The labels that lie within no other. None at all if they overlap."""
        inside = {part for parts in self._axis.parts.values() for part in parts}
        own = extents(self._axis, self._declared)
        labels = [label for label in self._axis.written if label not in inside]
        tops, covered = set(), set[object]()
        for label in sorted(labels, key=lambda label: -len(own[label])):
            if covered.isdisjoint(own[label]):
                tops.add(label)
                covered |= own[label]
            elif not own[label] <= covered:
                return []
        return [label for label in labels if label in tops]

    def _fit(self, parent: str | None, parts: list[str], fully: bool = True) -> _SumFit:
        """Unless `fully`, it stops at the first line that does not add up."""
        fit, wanted = _SumFit(), set(parts)
        for line in self._lines:
            own = [number for label, number in line.items() if label in wanted]
            if parent not in line or not own:
                continue
            whole, (low, high) = line[parent], added(own)
            # Each sum was rounded to its last digit.
            slack = (len(own) + 1) // 2 if self._table.places is not None else 0
            fit.shown += not (whole.hidden or any(number.hidden for number in own))
            if (bits := evidence((low - slack, high + slack), (whole.low, whole.high))) is None:
                (fit.over if low > whole.high else fit.short).append(line)
                if not fully:
                    break
            else:
                fit.bits += bits
                if low > whole.high or high < whole.low:
                    self._table.blur = max(self._table.blur, len(own) + 1)
        return fit

    def _confirms(self, fit: _SumFit, bits: float, label: str, parts: list[str]) -> bool:
        guess = self._table.name, label, *parts
        return fit.confirmed(0) and self._declared.bears_out(guess, fit.bits >= bits)

    def _find_total(self, warn: bool) -> None:
        """A first or last label may be the total under another name, and so may a blank."""
        axis, labels = self._axis, list(self._axis.written)
        like = [label for label in labels if is_total_like(label)]
        lettered = not {"y", "s", "e", "w"}.isdisjoint(labels)  # Then N is "no" or "north".
        sizes = [own for own in labels if _SIZE.fullmatch(own) and not (lettered and own == "n")]
        if {"male", "males"} & set(labels):
            sizes += ["persons", "people"]
        for label in dict.fromkeys([*labels[-1:], *labels[:1], *([""] if "" in labels else [])]):
            others = [own for own in self._tops() if own != label]
            if label in axis.parts or label in self._declared.groups or not others:
                continue
            named = like == [label] or label in sizes
            written = axis.written[label] if label else None
            facts = {"table": self._table.name, "label": written, "parts": self._written(others)}
            fit = self._fit(label, others, fully=False) if len(others) > 1 else _SumFit()
            if self._confirms(fit, _UNNAMED, label, others) or (
                named and not any(self._fit(label, [own]).over for own in others)
            ):
                self._notes.tell("total-taken", **facts)
                _make_total(self._table, axis, label)
                axis.guessed, self._lines = True, self._table.lines(axis)
                return
            if warn and fit.confirmed(_HINT) and any(n.hidden for n in self._table.numbers):
                self._notes.warn("total-possible", **facts)

    def _find_subtotals(self) -> None:
        """As a region among its districts. Trying more labels takes more evidence."""
        labels = list(self._axis.written)
        for label in labels if 2 < len(labels) <= _MOST_TRIED else ():
            if not is_total_like(label):
                self._find_parts(label, _UNNAMED + math.log2(len(labels)))

    def _find_parts(self, label: str, bits: float) -> None:
        """The neighbours that add up to a label, if any do."""
        tops = self._tops()
        if label not in tops or label in self._axis.parts or label in self._declared.groups:
            return
        at, runs = tops.index(label), []
        for side in tops[:at][::-1], tops[at + 1 :]:
            for size in range(1, min(len(side), _LONGEST_SEARCH) + 1):
                if is_total_like(side[size - 1]) and side[size - 1] not in self._axis.parts:
                    break
                fit = self._fit(label, side[:size], fully=False)
                if fit.over:
                    break
                nested = any(own in self._axis.parts for own in side[:size])
                if (size > 1 or not bits) and self._confirms(fit, bits, label, side[:size]):
                    runs.append((fit.bits, not nested, size, side[:size]))
        if runs:
            # Hidden numbers at the end of a run weaken its evidence, but belong to it.
            best = max(runs, key=lambda run: (run[0] > 0, run[1], run[2]))[-1]
            self._axis.parts[label] = [own for own in tops if own in best]

    def _add_up(self, parent: str | None) -> list[tuple[list[str], bool]]:
        axis = self._axis
        parts = self._tops() if parent is None else axis.parts[parent]
        fit = self._fit(parent, parts)
        if parent is None and fit.over and len(parts) <= _LONGEST_SEARCH:
            for label in parts:
                self._find_parts(label, _UNNAMED)
            parts = self._tops()
            fit = self._fit(parent, parts)
        guessed = axis.guessed or (parent is not None and parent not in self._declared.totals)
        if fit.over or (axis.loose and len(parts) > 1 and not fit.confirmed(_RUN)):
            return self._divide(parent, parts, fit, guessed)
        if len(parts) == 1 and not (parts[0] in axis.parts and fit.confirmed(_RUN)):
            self._add_rest(parent, self._lines)
        elif fit.short:
            self._make_up(parent, parts, fit, guessed)
        return []

    def _make_up(self, parent: str | None, parts: list[str], fit: _SumFit, guessed: bool) -> None:
        """Some lines come to less than their total."""
        shown = [line for line in fit.short if not any(n.hidden for n in line.values())]
        dense = 2 * sum(map(len, self._lines)) > len(self._lines) * len(parts)
        where = fit.short[0][parent].place
        left_out = dense and all(set(parts) - set(line) for line in fit.short)
        if left_out:
            for line in fit.short:
                for label in [label for label in parts if label not in line]:
                    self._add(line, label)
        elif shown or guessed:
            self._add_rest(parent, self._lines if 2 * len(shown) >= fit.shown else fit.short)
        else:
            raise self._contradiction(fit.short[0], parent, over=False)
        facts = {"rows_left_out": left_out, "has_rules": bool(self._declared.rules.steps)}
        self._notes.warn("under-total", place=where, axis=str(self._axis), **facts)

    def _add_rest(self, parent: str | None, lines: list[Line]) -> None:
        axis, rest = self._axis, f"{REST}{parent or ''}"
        listed = self._written(self._tops() if parent is None else axis.parts[parent])
        axis.written[rest] = (
            f"not {listed[0]}" if len(listed) == 1 else f"none of {some(listed, 3)}"
        )
        if parent is not None:
            axis.parts[parent] = [*axis.parts[parent], rest]
        for line in lines:
            self._add(line, rest)

    def _add(self, line: Line, label: str) -> None:
        key = next(number.key for own, number in line.items() if own is not None)
        line[label] = Number(key | {self._axis: label})
        self._table.numbers.append(line[label])

    def _divide(
        self, parent: str | None, parts: list[str], fit: _SumFit, guessed: bool
    ) -> list[tuple[list[str], bool]]:
        """The parts come to more than the total, so some people are under several labels."""
        axis = self._axis
        larger = [label for label in parts if self._fit(parent, [label]).over]
        left = [label for label in parts if label not in larger]
        runs: list[list[str]] = []
        single: list[str] = []
        while left:
            run = self._run(parent, left) if len(parts) <= _LONGEST_SEARCH else []
            if run:
                runs.append(run)
            else:
                single.append(left[0])
            left = left[len(run) or 1 :]
        sums = self._table.places is not None
        if not (guessed or runs or sums or self._overlap(parent, parts, fit)):
            raise self._contradiction(fit.over[0], parent, over=True)
        if fit.over and (larger or (single and not axis.loose)):
            place, labels = fit.over[0][parent].place, self._written(larger + single)
            self._notes.warn("over-total", place=place, axis=str(axis), labels=labels)
        if parent is not None:
            del axis.parts[parent]
            if runs:
                axis.parts[parent] = runs[0]
            return [([label], False) for label in parts if not runs or label not in runs[0]]
        if sums:  # Means and the like have nothing to do with a total.
            larger, single = larger + single, []
        within = [(labels, True) for labels in (*runs, *([label] for label in single))]
        return [*within, (larger, False)] if larger else within

    def _run(self, parent: str | None, labels: list[str]) -> list[str]:
        """The longest start of these labels that adds up to the total."""
        run: list[str] = []
        for size in range(1, len(labels) + 1):
            fit = self._fit(parent, labels[:size])
            if fit.over:
                break
            if fit.confirmed(_RUN) and (size > 1 or labels[0] in self._axis.parts):
                run = labels[:size]
        return run

    def _overlap(self, parent: str | None, parts: list[str], fit: _SumFit) -> bool:
        """Whether the excess is too steady and too large to be a slip, or rounding."""
        ratio = min(
            added(line[label] for label in parts if label in line)[0] / max(line[parent].high, 1)
            for line in fit.over
        )
        steady = not fit.short and len(fit.over) >= fit.shown
        return steady and ratio > (1.1 if len(fit.over) > 1 else 1.4) and len(parts) > 2

    def _contradiction(self, line: Line, parent: str | None, over: bool) -> Unusable:
        return Unusable(
            "total-contradicted",
            place=line[parent].place,
            parts=[n.place for label, n in line.items() if label != parent and n.place],
            over=over,
            hidden=any(number.hidden for number in line.values()),
            rules=self._declared.rules.text,
        )

    def _written(self, labels: list[str]) -> list[str]:
        return [self._axis.written[label] for label in labels]
