"""A finished table once it is read: a grid of numbers, and the labels of its rows and columns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from bitleak.checking.cells import Content, Share
from bitleak.core.arrays import Bools, Ints
from bitleak.errors import InputError
from bitleak.findings import Doubt, Finding
from bitleak.reading.formats.pages import Page

#: A line's label in each dimension. None where it is not divided that way, as a total is not.
Key = tuple[str | None, ...]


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

    def __repr__(self) -> str:
        return f"{self.page}, line {self.line}, column {letters(self.column)}"


@dataclass(eq=False)
class Side:
    """The rows of a table, or its columns. Either is called a line."""

    #: Of the dimensions. Empty where the table names none, as is usual for columns.
    names: list[str]
    #: Where each line is in the page. None for the row that holds the "N=" of the headers.
    positions: list[int | None]
    #: The labels in their `plain` form, and as they are written.
    keys: list[Key]
    written: list[Key]
    #: The lines that a word for a total, or the layout, calls totals. A blank only suggests one.
    stated: set[int]
    #: Whether each line holds counts. One that is named like a mean must first be part of a sum.
    counted: Bools
    #: For each dimension, the line that each line has been found to be a part of.
    wholes: dict[int, dict[int, int]] = field(default_factory=dict)
    #: The sums that are confirmed: the dimension, and the labels of the whole and of its parts.
    sums: list[tuple[int, Key, list[Key]]] = field(default_factory=list)
    #: The dimension whose labels each divide the same people anew, as in a "Table 1".
    sections: int | None = None
    #: Totals of the numbers as they are shown, which count no set of people.
    as_shown: set[int] = field(default_factory=set)

    def labels(self, line: int) -> list[str]:
        pairs = zip(self.written[line], self.keys[line], strict=True)
        return [text for text, label in pairs if text and label is not None]

    def name(self, line: int) -> str:
        """What to call a line, even if it is a total."""
        return next(filter(None, reversed(self.written[line])), "")


class Figure(NamedTuple):
    """Digits that are no count, and the row and column of the grid that they stand beside."""

    place: Place
    row: int
    column: int
    #: None if they cannot be a percentage, a proportion or a rate.
    share: Share | None


class Figures(NamedTuple):
    """Those of one column, or of the rows with one label."""

    name: str
    members: list[Figure]
    #: Whether their signs, name or position make them percentages of the counts beside them.
    attached: bool
    #: Whether they stand under the sizes of their groups, in place of counts.
    is_of_size: bool = False
    may_be_counts: bool = False


@dataclass(eq=False)
class FinishedTable:
    page: Page
    #: Tells it from the page's other tables.
    name: str
    rows: Side
    columns: Side
    #: The variable of each number.
    grid: Ints
    label_columns: list[int]
    title: str
    #: For amounts, the decimal places of their unit. None for counts.
    places: int | None = None
    figures: list[Figures] = field(default_factory=list)
    #: By row and column, the variable of the 50 in "12/50".
    denominators: dict[tuple[int, int], int] = field(default_factory=dict)
    #: The variables of the numbers in its title and notes, and whether each follows an "N=".
    mentioned: dict[int, bool] = field(default_factory=dict)
    #: Numbers that were taken as labels, although nothing shows that they are no counts.
    numeric_labels: list[tuple[Place, Content]] = field(default_factory=list)

    def along(self, side: Side) -> Ints:
        """For each line of a side, its variables in the other side's lines of counts."""
        if side is self.rows:
            return self.grid[:, self.columns.counted]
        return self.grid.T[:, self.rows.counted]

    def described(self, row: int, column: int) -> str:
        return ", ".join([*self.rows.labels(row), *self.columns.labels(column)]) or "total"


@dataclass(slots=True, eq=False)
class Number:
    """A count or a mark in a cell. One in a title has no row or column of the grid."""

    table: FinishedTable
    row: int | None
    column: int | None
    place: Place
    content: Content
    hidden: bool
    breach: bool
    #: The places of the figures that are computed from it.
    figures: tuple[Place, ...] = ()

    @property
    def described(self) -> str:
        if self.row is None or self.column is None:
            return "total"
        return self.table.described(self.row, self.column)


class Unsettled(NamedTuple):
    """A doubt, the variables that it leaves undecided, and the figures without which it ends."""

    doubt: Doubt
    variables: list[int]
    figures: list[Place]


@dataclass
class Notes:
    """What the reader of a result is told about how the tables were taken."""

    reading: list[Finding] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    unsettled: list[Unsettled] = field(default_factory=list)

    def tell(self, code: str, **facts: object) -> None:
        self.reading.append(Finding(code, facts))

    def warn(self, code: str, **facts: object) -> None:
        self.warnings.append(Finding(code, facts))

    def doubt(
        self, doubt: Doubt, variables: Iterable[int] = (), figures: Iterable[Place] = ()
    ) -> None:
        self.unsettled.append(Unsettled(doubt, list(variables), list(figures)))


class Unusable(InputError):
    """Why the tables cannot be checked, as data. The command words it."""

    def __init__(self, code: str, **facts: object) -> None:
        super().__init__(code)
        self.finding = Finding(code, facts)


def some(texts: Iterable[str], most: int = 4) -> str:
    """The first few, in quotation marks."""
    quoted = [f"“{text[:60]}”" for text in texts]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more
