"""Columns as a source holds them: distinct values, and a code for each row.

All cleaning is done on the distinct values, so that rows cost only their reading.
"""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from itertools import count, islice, repeat
from typing import Any, NamedTuple

import numpy as np

from bitleak.core.arrays import Ints
from bitleak.errors import InputError
from bitleak.findings import Finding
from bitleak.settings.table import ReadSettings

Row = Sequence[Any]

_GLANCE = 4096  # Distinct values that are kept of a column which is only glanced at.


@dataclass(frozen=True, kw_only=True)
class ReadOptions(ReadSettings):
    #: Take rows and values as they stand: look for no totals, notes or merged cells, and for no
    #: words that stand for a number. That suits logs, which programs write, and finished tables.
    verbatim: bool = False


class RawColumn(NamedTuple):
    name: str
    values: list[Any]
    codes: Ints
    #: The column with all its rows, before any was dropped, repeated or filled in.
    as_read: RawColumn | None = None

    def take(self, rows: np.ndarray) -> RawColumn:
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        values = [self.values[i] for i in np.flatnonzero(used).tolist()]
        return RawColumn(self.name, values, (np.cumsum(used) - 1)[codes], self.as_read)


class Database(NamedTuple):
    """What a source that can also answer predicates adds."""

    dialect: str
    #: The columns that hold 32-bit floats.
    singles: frozenset[str]
    #: The table's name, as SQL.
    table: str
    #: Rows' values at the given positions, each followed by those of some SQL expressions. The rows
    #: are the table's first, or those of a FROM clause, which is run read-only with a time limit.
    probe: Callable[[list[int], Sequence[str], str], Iterable[Row]]


@dataclass
class Source:
    """An opened table. `rows` is called once, and yields the values at the given positions."""

    #: What it is, in words that can follow "the table is".
    kind: str
    names: list[str]
    rows: Callable[[list[int]], Iterable[Row]]
    #: The fields of ReadOptions that had a part in opening it.
    uses: set[str] = field(default_factory=set)
    #: What the reader had to assume or pass over, for the user to see.
    notes: list[Finding] = field(default_factory=list)
    #: The decimal mark that the file shows or suggests, and whether it shows it.
    decimal: tuple[str, bool] = (".", False)
    #: For each column that has them, the labels of its values.
    labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    #: The names look like someone's values, so they must not be shown.
    headless: bool = False
    database: Database | None = None
    #: For each column of dates that are kept as numbers, what makes a date of one.
    calendars: Mapping[str, Callable[[float], Any]] = field(default_factory=dict)
    #: The rows of totals that `rows` has passed over.
    totals: list[Row] = field(default_factory=list)
    #: So many of the first rows, where `rows` cannot be called twice or would fetch them all.
    head: Callable[[list[int], int], Iterable[Row]] | None = None

    @cached_property
    def _places(self) -> list[tuple[Callable[[str], str], dict[str, list[int]]]]:
        """The positions by their names, for each way to compare names, the strictest first."""
        ways: list[tuple[Callable[[str], str], dict[str, list[int]]]] = []
        for key in (str if self.database else str.strip), str.strip, folded, _uncommented:
            ways.append((key, defaultdict(list)))
            for position, name in enumerate(self.names):
                ways[-1][1][key(name)].append(position)
        return ways

    @cached_property
    def _most_commas(self) -> int:
        return max((folded(name).count(",") for name in self.names), default=0)

    def find(self, name: str) -> int | None:
        """A column's position, whatever the letter case and spacing of its name."""
        for key, places in self._places if name.count(",") <= self._most_commas else ():
            matches = places.get(key(name), [])
            if len(matches) > 1:
                raise InputError(f"{len(matches)} columns are named {name!r}. Rename all but one.")
            if matches:
                return matches[0]
        return None

    def require(self, name: str) -> int:
        position = self.find(name)
        if position is None:
            hint = self.header_hint() if self.headless else suggestions(name, self.names)
            if len(self.names) == 1 and "delimiter" in self.uses:
                hint += " The file was read as one column: name what splits it with --delimiter."
            raise InputError(f"There is no column {name!r}. {hint}")
        return position

    def header_hint(self) -> str:
        return (
            f"The file seems to have no header. Name its {len(self.names)} columns in order, "
            "as in --names id,age,sex."
        )

    def first_rows(self, positions: Iterable[int], most: int) -> dict[int, RawColumn]:
        """A look ahead, which leaves all rows to be `read`."""

        def rows(wanted: list[int]) -> Iterable[Row]:
            return self.head(wanted, most) if self.head else islice(self.rows(wanted), most)

        return replace(self, rows=rows).read(positions)

    def read(self, positions: Iterable[int], glance: Iterable[int] = ()) -> dict[int, RawColumn]:
        """In the columns to `glance` at, all but the first few thousand values read as None."""
        whole = set(positions)
        wanted = sorted(whole.union(glance))
        seen: list[dict[Any, int]] = [defaultdict(count().__next__) for _ in wanted]
        codes: list[list[Ints]] = [[] for _ in wanted]
        rows: Iterator[Row] = iter(self.rows(wanted))
        while batch := list(islice(rows, 4096)):
            columns = zip(wanted, zip(*batch, strict=True), seen, codes, strict=True)
            for position, values, code_of, out in columns:
                closed = position not in whole and len(code_of) >= _GLANCE
                try:
                    out.append(_coded(values, code_of, closed))
                except TypeError:  # Lists and objects count as their text.
                    plain = [v if isinstance(v, int | float | None) else str(v) for v in values]
                    out.append(_coded(plain, code_of, closed))
        if not wanted or not codes[0]:
            raise InputError("The table is empty: it has no rows.")
        read = {
            position: RawColumn(self.names[position], list(values), np.concatenate(parts))
            for position, values, parts in zip(wanted, seen, codes, strict=True)
        }
        return {position: column._replace(as_read=column) for position, column in read.items()}


def _coded(values: Sequence[Any], code_of: dict[Any, int], closed: bool) -> Ints:
    if closed:
        return np.fromiter(map(code_of.get, values, repeat(code_of[None])), np.int64)
    return np.fromiter(map(code_of.__getitem__, values), np.int64)


def listed(option: object) -> list[str]:
    """The items of an option that may be written "a,b" or ["a", "b"]."""
    if isinstance(option, str):
        return option.split(",")
    if isinstance(option, Iterable):
        return [str(item) for item in option]
    return [] if option is None else [str(option)]


def folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).strip("\ufeff\u200b")


def _uncommented(name: str) -> str:
    """NumPy writes a # before its header."""
    return folded(name).removeprefix("# ")


def quoted(values: Iterable[Any]) -> str:
    """The first few of some values, for a message."""
    shown = sorted({repr(value)[:40] for value in values})
    return ", ".join(shown if len(shown) <= 4 else [*shown[:4], "..."])


def suggestions(name: str, options: Sequence[str]) -> str:
    by_key = {folded(option)[:200]: option[:200] for option in options}
    near = get_close_matches(folded(name)[:200], by_key, n=3, cutoff=0.5)
    if near:
        return f"Did you mean {' or '.join(repr(by_key[key]) for key in near)}?"
    shown = [repr(option[:200]) for option in options[:20]]
    if len(options) > 20:
        shown.append("...")
    return f"Choose from: {', '.join(shown)}."


def needs_extra(what: str, extra: str) -> InputError:
    return InputError(f"{what} needs bitleak's {extra!r} extra: pip install 'bitleak[{extra}]'")
