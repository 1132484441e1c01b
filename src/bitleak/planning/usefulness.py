"""What an interface costs honest analysts: the share of their questions that it still answers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.interfaces.description import Interface
from bitleak.interfaces.steps import through
from bitleak.planning.columns import positions_in
from bitleak.planning.system import System
from bitleak.tables.table import Table

#: Each known column by its position, with the width of its bands, or None for its own values.
Columns = tuple[tuple[int, float | str | None], ...]

_QUESTIONS = 1000
_TRIES = 10  # For each of those, as most of a rare secret's count too few people.
_LEAST_COUNTED = 20
_MOST_COLUMNS = 3
_NEAR = 1 / 5


class _Counted:
    """One secret's people, by the values of their known columns before any binning."""

    def __init__(self, table: Table, positions: list[int], refusing: bool) -> None:
        cells = table.fine_cells
        self.columns = dict(zip(positions, cells.columns, strict=True))
        self._cell_of_record, self._table = cells.of_record, table
        self.people = {p: np.bincount(c.codes, cells.sizes) for p, c in self.columns.items()}
        self.bands, self._sums = cache(self._bands), cache(self._of_value)
        self._refusing = refusing

    def _bands(self, position: int, width: float | str | None) -> Ints:
        """For each of the column's levels, its band."""
        column = self.columns[position]
        levels = np.arange(len(column.levels))
        binned = width is not None and replace(column, codes=levels).binned(width)
        return binned.codes if binned else levels

    def _of_value(self, value: float | None) -> tuple[dict[int, Ints], Floats]:
        """The cells that can bear on a reply: their levels, and their sums over their sizes."""
        secret, sizes = self._table.secret, self._table.fine_cells.sizes
        sums = np.bincount(self._cell_of_record, secret if value is None else secret == value)
        kept = (sums != 0) | self._refusing
        levels = {position: column.codes[kept] for position, column in self.columns.items()}
        return levels, np.array([sums[kept], sizes[kept]], float)

    def totals(self, value: float | None, conditions: Mapping[int, Bools]) -> tuple[float, float]:
        """The true answer, and the people selected. Unless `refusing`, some may be left out."""
        levels, weights = self._sums(value)
        selected = np.ones(weights.shape[1], bool)
        for position, condition in conditions.items():
            selected &= condition[levels[position]]
        answer, people = weights @ selected
        return answer, people

    def draw(self, filters: str, rng: np.random.Generator) -> tuple[float | None, dict[int, Bools]]:
        """A value to count, and conditions that are made of the values of two random people."""
        records = rng.integers(len(self._cell_of_record), size=3)
        conditions = {}
        for position in rng.permutation(list(self.columns))[: rng.integers(_MOST_COLUMNS) + 1]:
            column = self.columns[position]
            ends = column.codes[self._cell_of_record[records[:2]]]
            levels = np.arange(len(column.levels))
            if column.kind == "text" or filters.startswith("equals") or len(levels) <= 2:
                conditions[int(position)] = levels == ends[0]
            else:
                conditions[int(position)] = (ends.min() <= levels) & (levels <= ends.max())
        return self._table.secret[records[2]] if self._table.scale.many else None, conditions

    def nearest(
        self, position: int, wanted: Bools, width: float | str | None, filters: str
    ) -> Bools:
        """The condition that is allowed, and differs from the one wanted by the fewest people."""
        bands, people = self.bands(position, width), self.people[position]
        inside = np.bincount(bands, people * wanted)
        gain, every = 2 * inside - np.bincount(bands, people), np.arange(len(inside))
        allowed = [every == np.argmax(np.where(inside > 0, gain, -np.inf)), every >= 0]
        if filters == "equals":
            allowed.append(every != np.argmin(gain))
        elif filters != "equals-only" and (gain > 0).any():
            allowed.append(gain > 0)
        return np.asarray(max(allowed, key=lambda chosen: gain @ chosen)[bands])

    def counts_enough(self, answer: float, people: float) -> bool:
        return (people if self._table.scale.tolerance else answer) >= _LEAST_COUNTED


class _Question(NamedTuple):
    counted: _Counted
    value: float | None
    conditions: dict[int, Bools]
    answer: float


class Usefulness:
    """Random questions that the system as given can take. All interfaces meet the same luck."""

    def __init__(self, system: System, seed: int) -> None:
        given, rng = system.interface, np.random.default_rng(seed)
        secrets = [
            _Counted(system.table(secret), positions_in(system, secret), bool(given.refuses))
            for secret in system.reader.secrets
        ]
        large: list[_Question] = []
        small: list[_Question] = []
        while len(large) < _QUESTIONS and len(small) < _TRIES * _QUESTIONS:
            counted = secrets[rng.integers(len(secrets))]
            value, wishes = counted.draw(given.filters, rng)
            conditions = {
                p: counted.nearest(p, wish, system.rows.widths.get(p), given.filters)
                for p, wish in wishes.items()
            }
            answer, people = counted.totals(value, conditions)
            kind = large if counted.counts_enough(answer, people) else small
            kind.append(_Question(counted, value, conditions, answer))
        # A table in which no count is that large is judged by its largest.
        self._questions = large or sorted(small, key=lambda q: -abs(q.answer))[:_QUESTIONS]
        self._answers, self._seed = np.array([q.answer for q in self._questions]), seed
        self._bar = given.fixed
        self._totals, self._total = cache(self._all_totals), cache(self._one_total)
        self._nearest = cache(self._nearest_condition)

    def detail(self, columns: Columns, filters: str) -> float:
        """The share that exact answers would keep."""
        return self._share_near(self._totals(columns, filters)[0])

    def of(self, columns: Columns, interface: Interface) -> float:
        (answers, people), rng = (
            self._totals(columns, interface.filters),
            np.random.default_rng(self._seed),
        )
        shown = through(
            interface.steps, answers, lambda law: law.quantile(rng.random(len(answers)))
        )
        if interface.refuses:
            shown = np.where(people > interface.refuses, shown, np.nan)
        return self._share_near(shown)

    def _share_near(self, shown: Floats) -> float:
        if not math.isnan(self._bar):  # Analysts see only which side of it a number is on.
            return float(
                np.mean(~np.isnan(shown) & ((shown > self._bar) == (self._answers > self._bar)))
            )
        return float(np.mean(np.abs(shown - self._answers) <= _NEAR * np.abs(self._answers)))

    def _all_totals(self, columns: Columns, filters: str) -> Floats:
        totals = (
            self._total(number, tuple(c for c in columns if c[0] in question.conditions), filters)
            for number, question in enumerate(self._questions)
        )
        return np.array([*totals]).T

    def _one_total(self, number: int, columns: Columns, filters: str) -> tuple[float, float]:
        counted, value, *_ = self._questions[number]
        nearest = {p: self._nearest(number, p, width, filters) for p, width in columns}
        return counted.totals(value, nearest)

    def _nearest_condition(
        self, number: int, position: int, width: float | str | None, filters: str
    ) -> Bools:
        counted, _, conditions, _ = self._questions[number]
        return counted.nearest(position, conditions[position], width, filters)
