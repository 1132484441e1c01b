"""A first look at a table: what each column holds, and whom it singles out. It shows no value."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from bitleak.core.arrays import Floats, Ints
from bitleak.errors import InputError
from bitleak.reading import missing
from bitleak.reading.cleaning import Cleaner
from bitleak.reading.column import Column, ranks
from bitleak.reading.raw import RawColumn, ReadOptions, Source
from bitleak.reading.values import as_yes
from bitleak.tables import people
from bitleak.tables.names import topic_of

#: More columns than this are no help on a screen.
_COLUMNS = 60
#: Rows times columns that are read, and distinct values that are typed: a second or so each.
_READ, _TYPED = 2_000_000, 30_000
#: Text with more values than this is not taken for a category.
CATEGORIES = 50
#: In fewer rows, a column may have no two values alike by chance.
_ENOUGH_ROWS = 20


@dataclass(frozen=True)
class Profile:
    #: Among the source's columns.
    position: int
    name: str
    #: "yes/no", "category", "text", "whole number", "number", "date", "identifier", "constant"
    #: or "empty".
    kind: str
    #: How many distinct values it has, and for each row a code that equal values share.
    distinct: int
    codes: Ints
    raw: RawColumn
    #: The flag that has to say how it is read: "dates", "decimal", or "" for none.
    unsettled: str = ""

    @property
    def topic(self) -> str:
        return topic_of(self.name)

    @property
    def numeric(self) -> bool:
        """As a secret, two numbers are two categories."""
        return self.kind in ("number", "whole number") and self.distinct > 2

    @property
    def may_be_codes(self) -> bool:
        return self.kind == "whole number" and 2 < self.distinct <= CATEGORIES


@dataclass(frozen=True)
class Survey:
    source: Source
    #: By position. A wide table's other columns are left out.
    columns: dict[int, Profile]
    #: How many people each row adds.
    weights: Floats
    #: The columns of --person, --frequency and --out-of.
    reserved: frozenset[int]
    #: Whether all rows were read.
    whole: bool

    def groups(self, positions: Iterable[int]) -> Ints:
        """For each row, a code that the rows which agree on these columns share."""
        groups = np.zeros(len(self.weights), np.int64)
        for position in positions:
            groups = _split(groups, self.columns[position])
        return groups

    def alone(self, groups: Ints) -> int:
        return int(np.sum(np.bincount(groups, self.weights) == 1))

    def singled_out(self, known: Sequence[int]) -> dict[int, int]:
        """For each column, how many more people are alone with it than without, beside `known`."""
        groups = self.groups(known)
        alone = self.alone(groups)
        return {
            position: alone - self.alone(self.groups(other for other in known if other != position))
            if position in known
            else self.alone(_split(groups, column)) - alone
            for position, column in self.columns.items()
        }


def _split(groups: Ints, column: Profile) -> Ints:
    return ranks(groups * (column.codes.max() + 1) + column.codes)


def survey(source: Source, options: ReadOptions, named: Iterable[int] = ()) -> Survey:
    """Of a big table, it reads the first rows. Of a wide one, `named` and the likeliest columns."""
    if source.headless:
        raise InputError(source.header_hint())
    whose = options.person, options.frequency or options.out_of
    person, frequency = (source.require(name) if name else None for name in whose)
    reserved = frozenset(position for position in (person, frequency) if position is not None)
    wanted = _worth_listing(source.names, {*named, *reserved})
    most = _READ // max(len(wanted), 10)
    raw = replace(source, rows=lambda position: islice(source.rows(position), most)).read(wanted)
    rows = len(raw[wanted[0]].codes)

    weights = np.ones(rows)
    if person is not None:
        first = np.unique(people.owners(raw[person]), return_index=True)[1]
        weights = np.isin(np.arange(rows), first).astype(float)
    elif frequency is not None:
        weights = np.nan_to_num(people.whole_numbers(raw[frequency]))[raw[frequency].codes]
    typed = _TYPED // len(wanted)
    columns = {
        position: _profile(position, column, source, options, typed)
        for position, column in raw.items()
    }
    return Survey(source, columns, weights, reserved, whole=rows < most)


def _worth_listing(names: Sequence[str], named: set[int]) -> list[int]:
    """The named columns, then some of each topic, and then the first."""
    seen = Counter[str]()

    def turn(position: int) -> int:
        seen[topic := topic_of(names[position])] += 1
        return 0 if position in named else 1 if topic and seen[topic] <= 3 else 2

    usable = [position for position, name in enumerate(names) if name.strip()]
    return sorted(sorted(usable, key=turn)[: max(_COLUMNS, len(named))])


def _profile(
    position: int, raw: RawColumn, source: Source, options: ReadOptions, typed: int
) -> Profile:
    if len(raw.values) <= typed:
        column, unsettled = _cleaned(raw, source, options)
        codes, distinct = column.codes, len(column.levels) - (column.levels[-1] is None)
    else:  # Typing is slow, so a spread of the values stands for all.
        some = raw.values[:: len(raw.values) // typed + 1]
        column, unsettled = _cleaned(
            RawColumn(raw.name, some, np.arange(len(some))), source, options
        )
        codes, distinct = raw.codes, len(raw.values) - raw.values.count("") - raw.values.count(None)
    kind = _kind(raw, column, distinct)
    return Profile(position, raw.name.strip(), kind, distinct, codes, raw, unsettled)


def _cleaned(raw: RawColumn, source: Source, options: ReadOptions) -> tuple[Column, str]:
    """Either reading of an ambiguous column gives it the same kind, and as many values."""
    guesses = {"": options, "dates": replace(options, dates="dmy")}
    for flag, guessed in guesses.items():
        with suppress(InputError):
            return Cleaner(raw, source, guessed).column, flag
    return Cleaner(raw, source, replace(options, decimal="."), secret=True).column, "decimal"


def _kind(raw: RawColumn, column: Column, distinct: int) -> str:
    if distinct < 2:
        return "constant" if distinct else "empty"
    for view in column.views:
        answers = (v for v in view.levels if not (missing.is_mark(v) or missing.is_no_answer(v)))
        if distinct < 10 and {as_yes(v) for v in answers if v is not None} == {0, 1}:
            return "yes/no"
    values, rows = [v for v in column.levels if v is not None], len(raw.codes)
    whole = column.kind == "number" and all(isinstance(value, int) for value in values)
    if whole or column.kind == "text":
        # A few values in many rows are categories: a survey's PID is a party.
        if people.names_people(raw.name) and distinct**2 >= max(rows, 100):
            return "identifier"
        unique = distinct >= max(0.95 * rows, _ENOUGH_ROWS) and not topic_of(raw.name)
        if unique and (not whole or values[-1] - values[0] < 2 * distinct):
            return "identifier"
    if column.kind == "text":
        return "category" if distinct <= CATEGORIES else "text"
    return "whole number" if whole else column.kind
