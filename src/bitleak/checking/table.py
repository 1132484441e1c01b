"""A finished table once it is read: numbers, each with a range and the labels of whom it counts."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from bitleak.checking.cells import Content, Share
from bitleak.errors import InputError
from bitleak.findings import Finding
from bitleak.interfaces.steps import Span
from bitleak.reading.formats.pages import Page


def letters(column: int) -> str:
    """A column's name in a spreadsheet.

    >>> letters(0), letters(27)
    ('A', 'AB')
    """
    return (letters(column // 26 - 1) if column > 25 else "") + chr(65 + column % 26)


class Place(NamedTuple):
    page: Page
    row: int
    column: int

    @property
    def line(self) -> int:
        return self.page.lines[self.row]

    @property
    def cell(self) -> str:
        return f"{letters(self.column)}{self.line}"

    def __str__(self) -> str:
        return f"{self.page}, line {self.line}, column {letters(self.column)}"


@dataclass(eq=False)
class Axis:
    """One way in which a table divides people. Its labels are in their `plain` form."""

    #: Empty where the table does not name it, as is usual for columns.
    name: str
    across: bool = False
    #: Each label, and how it is written.
    written: dict[str, str] = field(default_factory=dict)
    #: The labels that stand for several others.
    parts: dict[str, list[str]] = field(default_factory=dict)
    #: Whether the table only suggests that its labels add up to their total.
    guessed: bool = False
    #: Whether its labels only happen to stand together, as "Female" and "Diabetes" may.
    loose: bool = False
    #: Whether its labels are known to cover everyone.
    complete: bool = False

    def __str__(self) -> str:
        inside = {part for parts in self.parts.values() for part in parts}
        outer = [label for label in self.written if label not in inside]
        labels = [self.written[label] for label in outer if not label.startswith(REST)]
        return f"“{self.name}”" if self.name else some(labels)


#: Starts a label for those whom the others leave out. No real label holds it.
REST = "\0"
#: A label for each axis that divides a number. It is a total over the other axes.
Key = dict[Axis, str]


class Percentage(NamedTuple):
    place: Place
    share: Share
    #: Whom its header says that it counts, such as "smokers".
    subject: str = ""


@dataclass(slots=True, eq=False)
class Number:
    key: Key
    #: None for a count that the table does not show.
    place: Place | None = None
    content: Content | None = None
    #: In units of the table's last digit.
    low: float = 0
    high: float = math.inf
    hidden: bool = False
    breach: bool = False
    percentages: tuple[Percentage, ...] = ()

    @property
    def described(self) -> str:
        return described(self.key)


#: Numbers that differ only on one axis, by their label on it. None is their total.
Line = dict[str | None, Number]


@dataclass(eq=False)
class FinishedTable:
    page: Page
    #: Tells it from the page's other tables.
    name: str
    axes: list[Axis]
    numbers: list[Number]
    #: For sums, the decimal places of their unit. None for counts.
    places: int | None = None
    #: How many units the rounding of sums may put between two that are the same.
    blur: float = 0
    #: Of the columns of labels and of counts.
    headers: dict[int, str] = field(default_factory=dict)

    def lines(self, axis: Axis) -> list[Line]:
        found: dict[frozenset[tuple[Axis, str]], Line] = defaultdict(dict)
        for number in self.numbers:
            others = frozenset(pair for pair in number.key.items() if pair[0] is not axis)
            found[others][number.key.get(axis)] = number
        return [line for line in found.values() if len(line) > (None in line)]


#: A table that holds only percentages. They go by their labels, without those of totals.
Apart = dict[frozenset[str], list[Percentage]]


class Doubt(NamedTuple):
    """Figures that come from hidden numbers, in a way that could not be followed."""

    why: Finding
    hidden: list[Number]
    #: The place of each, and the number that it stands beside.
    figures: dict[Place, Number]


@dataclass
class Notes:
    """What the reader of a result is told about how the tables were taken."""

    reading: list[Finding] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    apart: list[Apart] = field(default_factory=list)

    def tell(self, code: str, **facts: object) -> None:
        self.reading.append(Finding(code, facts))

    def warn(self, code: str, **facts: object) -> None:
        self.warnings.append(Finding(code, facts))

    def doubt(self, why: Finding, numbers: Iterable[Number], figures: dict[Place, Number]) -> None:
        if figures and (hidden := [number for number in numbers if number.hidden]):
            self.doubts.append(Doubt(why, hidden, figures))


class Unusable(InputError):
    """Why the tables cannot be checked, as data. The command words it."""

    def __init__(self, code: str, **facts: object) -> None:
        super().__init__(code)
        self.finding = Finding(code, facts)


def described(key: Key) -> str:
    return ", ".join(axis.written[label] or "(blank)" for axis, label in key.items()) or "total"


def some(texts: Iterable[str], most: int = 4) -> str:
    """The first few, in quotation marks."""
    quoted = [f"“{text[:60]}”" for text in texts]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def added(numbers: Iterable[Number]) -> Span:
    low = high = 0.0
    for number in numbers:
        low, high = low + number.low, high + number.high
    return low, high


def evidence(one: Span, other: Span) -> float | None:
    """How many bits it says that two ranges meet, where they might not have. None if they don't.

    >>> evidence((63, 63), (63, 63)), evidence((60, 67), (63, 63)), evidence((5, 9), (63, 63))
    (6.0, 3.0, None)
    """
    if one[0] > other[1] or other[0] > one[1]:
        return None
    width = one[1] - one[0] + other[1] - other[0]
    return math.log2(max(1, (max(one[0], other[0]) + 1) / (width + 1)))
