"""Membership as the secret: the population's rows, each marked by whether it is in the table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bitleak.core.arrays import Ints
from bitleak.errors import InputError
from bitleak.findings import Finding
from bitleak.reading.cleaning import Cleaner
from bitleak.reading.column import Cells, Column, ranks
from bitleak.reading.doubts import doubts
from bitleak.reading.formats.sources import open_source
from bitleak.reading.raw import RawColumn, ReadOptions, listed
from bitleak.reading.values import as_number, tidy
from bitleak.tables import people
from bitleak.tables.repeats import several_rows_each
from bitleak.tables.rows import Rows, read_rows
from bitleak.tables.table import Table, build_table
from bitleak.tables.tallies import a_row_for_many

SECRET = "membership"
_LAYOUT = "encoding", "delimiter", "sheet", "db_table", "names"
_PEOPLE = "person", "frequency"
_IDLE = "idle-for-table", "idle-missing", "encoding-marked"
#: These are judged of each file as it was read, before its rows are made people.
_OF_ROWS = "several-rows-each", "a-row-for-many"


@dataclass(frozen=True)
class Membership:
    #: The two as they were read.
    members: Rows
    population: Rows
    #: The population with a row for each person, and a last column for the secret.
    marked: Rows
    #: For each person, their row in the population, from 0.
    rows: Ints
    notes: tuple[Finding, ...]

    def table(self, marked: Rows) -> Table:
        """`marked` is this one's own, perhaps with fewer or coarser known columns."""
        table = build_table(marked, f"{marked.source.names[-1]}=member")
        # A flag may be idle for the population and not for the members. `self.notes` knows both.
        notes = (note for note in table.notes if note.code not in (*_IDLE, *_OF_ROWS))
        return replace(
            table,
            secret_name=SECRET,
            rows=self.rows[table.rows - 1] + 1,
            notes=tuple(dict.fromkeys((*self.notes, *notes))),
            reading=replace(table.reading, members=int(table.secret.sum())),
            origin=None,  # The database that answers holds the members, not the population.
        )


def read_membership(
    table: object,
    population: object,
    known: str | Sequence[str] | None,
    options: ReadOptions,
    *,
    where: str | None = None,
    bins: Mapping[str, float | str] | None = None,
    also: Sequence[str] = (),
    target: str | None = None,
) -> Membership:
    """Read both, and find each member in the population. `also` names the population's columns."""
    if not (names := [name for name in listed(known) if name.strip()]):
        raise InputError("--population needs --known: the columns that both tables have.")

    def has(source: object, options: ReadOptions, name: str) -> bool:
        return open_source(source, [*names, name], options).find(name) is not None

    def read(source: object, options: ReadOptions, also: Sequence[str]) -> Rows:
        for flag in _PEOPLE:  # Each describes whichever of the two has that column.
            if (name := getattr(options, flag)) and not has(source, options, name):
                options = _without(options, flag)
        selecting: dict[str, Any] = {"where": where, "bins": bins, "target": target}
        return read_rows(source, [], known, options, also=[*names[:1], *also], **selecting)

    shared = [name for name in also if has(table, options, name)]
    members = _People(read(table, options, shared))
    try:
        try:  # The flags for a file's layout are the table's, unless the population needs them.
            found = read(population, _without(options, *_LAYOUT), also)
        except InputError:
            if not any(getattr(options, flag) for flag in _LAYOUT):
                raise
            found = read(population, options, also)
        everyone = _People(found)
    except InputError as error:
        raise InputError(f"--population: {error}") from None
    members.keep_subgroup()
    is_member = _match(members, everyone, shared)
    if is_member.all():
        raise InputError(
            "Everyone in --population is in the table, so membership is no secret. Name a file of "
            "all the people who might be members."
        )
    notes = [*members.notes, *_idle_flags(options, members.used | everyone.used)]
    return Membership(members.read, found, everyone.marked(is_member), everyone.rows, tuple(notes))


class _People:
    """One of the two tables, with a row for each person."""

    def __init__(self, read: Rows) -> None:
        self.read, self._raw = read, dict(read.columns)
        self.notes, self.used = list(read.source.notes), set(read.source.uses)
        self.rows: Ints = np.arange(len(self._raw[read.known[0]].codes))
        if read.person is not None:
            owner = people.owners(self._raw[read.person])
            self._raw = {
                position: people.filled_in(raw, owner) for position, raw in self._raw.items()
            }
            known = [self._raw[position] for position in read.known]
            self.rows, _ = people.one_row_each(owner, np.zeros(len(owner)), known, self.notes)
        elif read.frequency is not None:
            counts = people.frequencies(self._raw[read.frequency], self.rows)
            self.rows = np.repeat(self.rows, counts)
        else:
            known = [self._raw[position] for position in read.known]
            others = [raw for p, raw in (read.glanced | self._raw).items() if p not in read.known]
            self.notes += several_rows_each(known, others) or a_row_for_many(known, others, None)
        self.used.update(flag for flag in _PEOPLE if getattr(read.options, flag))

    def column(self, position: int) -> Column:
        cleaner = Cleaner(self._raw[position].take(self.rows), self.read.source, self.read.options)
        self.used |= {flag.removeprefix("--") for flag in cleaner.used}
        self.notes += cleaner.notes + doubts(cleaner.column, self._raw[position])
        return cleaner.column

    def key(self, name: str) -> Column:
        """A column as finely as the audit uses it."""
        read, position = self.read, self.read.source.require(name)
        column = self.column(position)
        if position in read.widths and position not in (*read.filtered, *read.targeting):
            return column.binned(read.widths[position]) or column
        return column

    def texts(self, name: str) -> list[str]:
        raw = self._raw[self.read.source.require(name)]
        texts = [str(tidy(value)) for value in raw.values]
        return [texts[code] for code in raw.codes[self.rows].tolist()]

    def keep_subgroup(self) -> None:
        if self.read.where:
            from bitleak.sql.predicates.engine import select_subgroup

            cells = Cells.of(
                [self.column(position) for position in self.read.filtered], len(self.rows)
            )
            _, meets = select_subgroup(self.read.where, cells, self.read.source.names, "")
            self.rows = self.rows[meets]

    def marked(self, is_member: np.ndarray) -> Rows:
        read, end = self.read, len(self.read.source.names)
        name = SECRET
        while read.source.find(name) is not None:
            name += "_"
        columns = {position: raw.take(self.rows) for position, raw in self._raw.items()}
        return replace(
            read,
            source=replace(read.source, names=[*read.source.names, name]),
            options=replace(read.options, person=None, frequency=None),
            columns=columns
            | {end: RawColumn(name, ["outside", "member"], is_member.astype(np.int64))},
            secrets=[end],
            person=None,
            frequency=None,
            glanced={},
        )


def _match(members: _People, everyone: _People, ids: Sequence[str]) -> np.ndarray:
    """For each of the population, whether they stand for a member with their values.

    Of people with the same values, those whose `ids` are in the table are taken first.
    """
    read, count = everyone.read, len(members.rows)
    key, odd = np.zeros(count + len(everyone.rows), np.int64), []
    for position in dict.fromkeys((*read.known, *read.filtered, *read.targeting)):
        name = read.source.names[position]
        codes = _shared_codes(members.key(name), everyone.key(name))
        if strangers := np.isin(codes[:count], codes[count:], invert=True).sum():
            odd.append(f"{strangers:,} have a value of {name.strip()!r} that nobody there has")
        key = ranks(key * (codes.max() + 1) + codes)
    ours, theirs = key[:count], key[count:]
    wanted, held = (np.bincount(keys, minlength=key.max() + 1) for keys in (ours, theirs))
    if excess := int(np.maximum(wanted - held, 0).sum()):
        if lacking := int(wanted[held == 0].sum()):
            first = members.rows[np.argmax(held[ours] == 0)] + 1
            cause = (
                f"{lacking:,} of the {count:,} members match nobody in --population, first in "
                f"row {first}"
            )
        else:
            cause = (
                f"{excess:,} of the {count:,} members match nobody in --population who is left, as "
                "it has fewer people with their values than the table has"
            )
        raise InputError(
            f"{'; '.join([cause, *odd])}. The population must hold every member. Write the known "
            "columns alike in both, coarsen them with --bin, or add those people to it. If a row "
            "is not one person, give --person or --frequency."
        )
    unlisted = np.zeros(len(theirs), bool)
    for name in ids:
        listed_ids = set(members.texts(name))
        unlisted |= [text not in listed_ids for text in everyone.texts(name)]
    order = np.lexsort((unlisted, theirs))
    place = np.empty(len(theirs), np.int64)
    place[order] = np.arange(len(theirs)) - np.searchsorted(theirs[order], theirs[order])
    return np.asarray(place < wanted[theirs])


def _shared_codes(ours: Column, theirs: Column) -> Ints:
    """One code for a value in either column, the first one's rows first."""
    pairs = [(a, b) for a in ours.views for b in theirs.views if a.kind == b.kind]
    if pairs:
        levels = [view.levels for view in pairs[0]]
    else:  # One stray word makes a column of numbers text.
        levels = [list(map(_as_text, column.levels)) for column in (ours, theirs)]
    code_of: dict[object, int] = {}
    codes = (np.array([code_of.setdefault(v, len(code_of)) for v in some]) for some in levels)
    return np.concatenate(
        [c[column.codes] for c, column in zip(codes, (ours, theirs), strict=True)]
    )


def _as_text(level: Any) -> str:
    number = as_number(level)
    return str(level if number is None else number)


def _without(options: ReadOptions, *flags: str) -> ReadOptions:
    unset: dict[str, Any] = dict.fromkeys(flags)
    return replace(options, **unset)


def _idle_flags(options: ReadOptions, used: set[str]) -> list[Finding]:
    for flag in _PEOPLE:
        if (name := getattr(options, flag)) and flag not in used:
            raise InputError(f"--{flag}: neither the table nor --population has a column {name!r}.")
    flags = (flag for flag in (*_LAYOUT, "decimal", "dates") if getattr(options, flag))
    idle = [f"--{flag.replace('_', '-')}" for flag in flags if flag not in used]
    idle += [f"--missing {i}" for i in listed(options.missing) if i.strip() and i not in used]
    return [Finding("idle-for-population", {"flag": flag}) for flag in idle]
