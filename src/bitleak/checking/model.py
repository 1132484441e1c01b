"""All that the tables say, as bounds on variables and on sums of them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bitleak.checking.table import Axis, FinishedTable, Key, Number, Percentage
from bitleak.findings import Finding
from bitleak.interfaces.steps import Span
from bitleak.ranges.program import Builder, Sums


@dataclass(frozen=True)
class Relation(Finding):
    """What some rows stand for. A guess is given up if the numbers contradict it."""

    guess: bool = False

    def __hash__(self) -> int:
        return hash((self.code, *self.facts.values()))


class Ratio(NamedTuple):
    """A percentage, and the variables of its count and of what that is a share of."""

    percentage: Percentage
    part: int
    whole: int


class Model:
    def __init__(self) -> None:
        self._builder = Builder()
        #: For each variable.
        self.spans = self._builder.spans
        #: The variables of the tables' own numbers, and back.
        self.variable: dict[Number, int] = {}
        self.number: dict[int, tuple[Number, FinishedTable]] = {}
        #: Counts that lie in no cube, and follow from a percentage or from two rows.
        self.derived: list[int] = []
        #: For each row.
        self.relations: list[Relation] = []
        self.ratios: dict[int, Ratio] = {}

    def unknown(self, span: Span = (0, math.inf)) -> int:
        return self._builder.add_variable(span)

    def add(self, number: Number, table: FinishedTable) -> None:
        # A shown sum was rounded to its last digit, so it may be one unit off.
        shown = number.place and not number.hidden
        blur = 1 if table.blur and shown and number.low else 0
        self.variable[number] = variable = self.unknown((number.low - blur, number.high + blur))
        self.number[variable] = number, table

    def derive(self, table: FinishedTable, key: Key, words: str) -> int:
        """A count that no table shows. It is named by some labels, and some words."""
        number = Number(key | {Axis("", written={words: words}): words})
        self.add(number, table)
        self.derived.append(self.variable[number])
        return self.variable[number]

    def shows(self, variable: int) -> bool:
        """Whether it has a cell in a table, be that a number or a mark."""
        return variable in self.number and self.number[variable][0].place is not None

    def require(self, relation: Relation, terms: Iterable[tuple[int, float]], limits: Span) -> int:
        """Add a row, and give its position."""
        self._builder.add_row(terms, limits)
        self.relations.append(relation)
        return len(self.relations) - 1

    def equate(self, relation: Relation, one: Collection[int], other: Collection[int]) -> None:
        if set(one) != set(other):
            self.require(relation, [*((v, 1) for v in one), *((v, -1) for v in other)], (0, 0))

    def sums(self, without: Collection[Relation] = ()) -> Sums:
        """The rows of the relations that are left out keep their places, but are empty."""
        kept = np.array([relation not in without for relation in self.relations], bool)
        return self._builder.sums().only(kept)
