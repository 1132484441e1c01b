"""Columns that the user did not name, but that may show that a row is not a person."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from bitleak.core.arrays import Floats, Ints
from bitleak.errors import InputError
from bitleak.reading.column import ranks
from bitleak.reading.missing import is_mark
from bitleak.reading.raw import RawColumn, Source
from bitleak.reading.values import as_number, tidy
from bitleak.reading.words import is_withheld
from bitleak.tables import people
from bitleak.tables.names import topic_of

#: The first rows from which columns are chosen, and the most cells and columns in those.
_ROWS, _CELLS, _COLUMNS = 1000, 100_000, 1000
#: Columns that are followed through all rows. Each adds to the time that reading takes.
_FOLLOWED = 14
#: No id, count or label is longer.
_LONGEST = 130
#: Columns that are asked for one by one, where a database does not show them all.
_SINGLY = 40


class Seen:
    """A column as it stands in the source. Nothing is cleaned, so nothing can be refused."""

    def __init__(self, raw: RawColumn) -> None:
        self.raw, self.name = raw, raw.name.strip()

    @cached_property
    def _values(self) -> list[Any]:
        values = map(tidy, self.raw.values)
        return [None if is_mark(value) or is_withheld(value) else value for value in values]

    @cached_property
    def codes(self) -> Ints:
        """For each row. -1 stands for no value."""
        code_of: dict[Any, int] = {None: -1}
        codes = [code_of.setdefault(value, len(code_of) - 1) for value in self._values]
        return np.array(codes, np.int64)[self.raw.codes]

    @cached_property
    def distinct(self) -> int:
        return int(self.codes.max(initial=-1)) + 1

    @cached_property
    def numbers(self) -> Floats | None:
        """For each row, with NaN for no value. None if the column has other things too."""
        numbers: list[float] = []
        for value in self._values:
            number = np.nan if value is None else as_number(value)
            if number is None and (number := as_number(value, ",")) is None:
                return None
            numbers.append(float(number))
        return np.array(numbers)[self.raw.codes]

    @cached_property
    def has_fractions(self) -> bool:
        return self.numbers is not None and bool((self.numbers % 1 > 0).any())

    @property
    def could_count(self) -> bool:
        """Whether it has whole numbers that could be of people, and does not number the rows."""
        if self.numbers is None or self.has_fractions or not self.distinct:
            return False
        least, most = np.nanmin(self.numbers), np.nanmax(self.numbers)
        serial = most - least + 1 == self.distinct == np.sum(self.codes >= 0)
        return bool(least >= 0 and most > 1 and not serial and not people.names_people(self.name))


def joined(groups: Ints, column: RawColumn) -> Ints:
    """For each row, a code that it shares with those of its group that have its value too."""
    return ranks(groups * len(column.values) + column.codes)


def grouped(columns: Sequence[RawColumn]) -> Ints:
    groups = np.zeros(len(columns[0].codes), np.int64)
    for column in columns:
        groups = joined(groups, column)
    return groups


def chance_alike(codes: Ints) -> float:
    """That two different rows have the same code."""
    sizes = np.bincount(codes)
    return float(sizes @ (sizes - 1)) / max(len(codes) * (len(codes) - 1), 1)


def worth_a_glance(source: Source, known: Sequence[int], named: Collection[int]) -> list[int]:
    """The positions of a few columns beside the `named` ones, chosen by the first rows."""
    others = [p for p, name in enumerate(source.names) if p not in named and name.strip()]
    others.sort(key=lambda position: not people.is_clerical(source.names[position]))
    head = _first_rows(source, known, others[:_COLUMNS]) if others else {}
    seen = {
        position: column
        for position, raw in sorted(head.items())
        if position not in named
        and all(len(str(value)) <= _LONGEST for value in raw.values)
        and not (column := Seen(raw)).has_fractions
    }
    if len(seen) <= _FOLLOWED:
        return list(seen)
    cell = grouped([head[position] for position in known])
    many = [p for p, column in seen.items() if column.distinct**2 >= len(cell)]
    few = [p for p, column in seen.items() if column.distinct > 1 and p not in many]
    choices = (
        [p for p, column in seen.items() if people.is_clerical(column.name)][:4],
        [p for p, column in seen.items() if topic_of(column.name) in ("sex", "age")][:2],
        sorted(many, key=lambda position: _strays(seen[position], cell))[:4],
        # Ids tend to come first, and counts last.
        list(seen)[:2],
        [p for p, column in seen.items() if column.could_count][-2:],
        few,
    )
    return list(dict.fromkeys(position for some in choices for position in some))[:_FOLLOWED]


def _strays(column: Seen, cell: Ints) -> float:
    """Of the rows that repeat a value, the share in a new cell. For a person's id it is low."""
    filled = column.codes >= 0
    cells = len(np.unique(column.codes[filled] * len(cell) + cell[filled]))
    # A column with no repeats yet ranks in the middle: the second visits may come later.
    return float((cells - column.distinct + 0.5) / (filled.sum() - column.distinct + 1))


def _first_rows(source: Source, known: Sequence[int], others: list[int]) -> dict[int, RawColumn]:
    rows = min(_ROWS, _CELLS // len(others))
    with suppress(InputError):  # If the table itself is at fault, reading it will say so.
        return source.first_rows([*known, *others], rows)
    head: dict[int, RawColumn] = {}
    for position in others[:_SINGLY] if source.database else ():
        with suppress(InputError):
            head |= source.first_rows([*known, position], rows)
    return head
