"""All that the tables say, as bounds on variables and on sums of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bitleak.checking.table import Number, Place
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.findings import Finding
from bitleak.interfaces.steps import Span
from bitleak.ranges.program import Builder, Sums

#: The variable of a row that a long table leaves out.
ZERO = 0


@dataclass(frozen=True)
class Relation(Finding):
    """What some rows of the model stand for."""

    #: Whether the tables only suggest it. A guess is given up if the numbers contradict it.
    guess: bool = True
    #: For one that is only possible, the flag that would confirm it.
    flag: str = ""
    #: Whether some rows are known to break it. It is then the first suspect in a contradiction.
    has_exceptions: bool = False

    def __hash__(self) -> int:
        return hash((self.code, *self.facts.values()))


class Equations(NamedTuple):
    """Each says that some wholes come to as much as some parts. The arrays hold their terms."""

    size: int
    equation: Ints
    variable: Ints
    is_whole: Bools

    @classmethod
    def of(cls, pairs: Iterable[tuple[Sequence[int], Sequence[int]]]) -> Equations:
        pairs = list(pairs)
        sizes = np.array([len(side) for pair in pairs for side in pair], int)
        side = np.repeat(np.arange(len(sizes)), sizes)
        variables = np.array([v for pair in pairs for terms in pair for v in terms], int)
        return cls(len(pairs), side // 2, variables, side % 2 == 0)

    @classmethod
    def of_arrays(cls, wholes: Ints, parts: Ints) -> Equations:
        """Both have a row for each equation."""
        terms = np.hstack([wholes, parts])
        equation, position = np.nonzero(terms != ZERO)
        return cls(len(terms), equation, terms[equation, position], position < wholes.shape[1])

    def only(self, kept: Bools) -> Equations:
        terms = kept[self.equation]
        renumbered = (np.cumsum(kept) - 1)[self.equation[terms]]
        return Equations(int(kept.sum()), renumbered, self.variable[terms], self.is_whole[terms])

    def totals(self, values: Floats | Bools) -> Floats:
        """Of a value for each term: two rows, with the sums over the wholes and over the parts."""
        slots = self.equation + self.size * ~self.is_whole
        return np.bincount(slots, values, 2 * self.size).reshape(2, -1).astype(float)


class Ratio(NamedTuple):
    """A percentage, and the variables of its count and of what that is a share of."""

    place: Place
    part: int
    wholes: tuple[int, ...]


class Unshown(NamedTuple):
    """A count that no table shows. Its labels are put together only if it is a finding."""

    table: str
    labels: Callable[[], str]


class Model:
    def __init__(self) -> None:
        self._builder = Builder()
        self._facts = np.empty((4, 0))
        self.size = 0
        self.numbers: dict[int, Number] = {}
        self.unshown: dict[int, Unshown] = {}
        #: For each row.
        self.relations: list[Relation] = []
        #: The few rows that are left out of relations that hold otherwise.
        self.broken: list[int] = []
        self.ratios: dict[int, Ratio] = {}
        #: For hidden amounts, how many units of rounding may lie between two that are the same.
        self.blur: dict[int, int] = {}
        self.add([(0, 0, 0, 0)])

    @property
    def facts(self) -> Floats:
        """Four rows, with each variable's least and greatest value, what is shown, and its slack.

        A mark shows 0, and NaN is not shown at all. The slack is how far a number may be off, if it
        was rounded although no rule says so.
        """
        return self._facts[:, : self.size]

    @property
    def distinct_relations(self) -> list[Relation]:
        """Many rows share one, and are told apart faster by identity than by their facts."""
        return list({id(relation): relation for relation in self.relations}.values())

    def add(self, facts: ArrayLike) -> Ints:
        new = np.array(facts, float).reshape(-1, 4).T
        start, self.size = self.size, self.size + new.shape[1]
        if self.size > self._facts.shape[1]:
            self._facts = np.hstack([self._facts, np.empty((4, self.size))])
        self._facts[:, start : self.size] = new
        return self._builder.add_variables(0, 0, np.zeros(new.shape[1], int))

    def unknowns(self, count: int) -> Ints:
        return self.add([(0, math.inf, math.nan, 0)] * count)

    def span(self, variables: Iterable[int]) -> Span:
        """Of their sum."""
        low = high = 0.0
        for variable in variables:
            low, high = low + self._facts.item(0, variable), high + self._facts.item(1, variable)
        return low, high

    def hidden(self, variables: Iterable[int]) -> list[int]:
        return [v for v in variables if v in self.numbers and self.numbers[v].hidden]

    def require(self, relation: Relation, terms: Iterable[tuple[int, float]], limits: Span) -> int:
        """Add a row, and give its position."""
        self._builder.add_row(terms, limits)
        self.relations.append(relation)
        return len(self.relations) - 1

    def equate(
        self, relation: Relation, equations: Equations, rests: Sequence[Unshown] = ()
    ) -> None:
        """With `rests`, each whole also holds a count that no table shows."""
        if not equations.size:
            return
        variables, columns = np.unique(equations.variable, return_inverse=True)
        entries = np.where(equations.is_whole, 1.0, -1.0), (equations.equation, columns)
        matrix = sparse.coo_array(entries, shape=(equations.size, len(variables)))
        terms: list[tuple[Ints, ArrayLike | sparse.sparray]] = [(variables, matrix)]
        if rests:
            unknowns = self.unknowns(equations.size)
            self.unshown.update(zip(unknowns.tolist(), rests, strict=True))
            terms.append((unknowns, -1.0))
        self._builder.add_rows(0, 0, *terms)
        self.relations += [relation] * equations.size

    def sums(self, without: Collection[Relation] = ()) -> Sums:
        """The rows of the relations that are left out keep their places, but are empty."""
        gone = {id(relation) for relation in self.distinct_relations if relation in without}
        kept = np.array([id(relation) not in gone for relation in self.relations], bool)
        kept[self.broken] = False
        least, most = self.facts[:2].copy()
        return replace(self._builder.sums(), least=least, most=most).only(kept)
