"""The table that a command was given: read once, and then built for each secret or change."""

from __future__ import annotations

import operator
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, reduce
from itertools import compress
from typing import Any

import numpy as np

from bitleak.core.arrays import Bools
from bitleak.errors import InputError
from bitleak.findings import Finding
from bitleak.reading.formats.sources import open_source
from bitleak.reading.raw import RawColumn, ReadOptions, Source
from bitleak.settings.option import part_of
from bitleak.settings.table import TableSettings
from bitleak.tables.counts import build_counted
from bitleak.tables.people import blank, owners
from bitleak.tables.population import SECRET, Membership, read_membership
from bitleak.tables.rows import Rows, is_pattern, read_rows
from bitleak.tables.table import Table, build_table

_MOST_COLUMNS = 50  # Of a table of counts, in which totals are looked for.


class TableReader:
    """It reads when it is first asked for something, and only once."""

    def __init__(self, settings: object) -> None:
        """`settings` are a command's. Table options that it lacks take their defaults."""
        self.settings = given = part_of(settings, TableSettings)
        self.options = options = part_of(settings, ReadOptions)
        self._scale: dict[str, Any] = {"bounds": given.bounds, "tolerance": given.tolerance}
        self._protect = str(getattr(settings, "protect", Rows.protect))
        of_population = given.population is not None
        self._given = [SECRET] if of_population else given.secrets
        if options.out_of and (options.person or options.frequency or of_population):
            raise InputError(
                "--out-of says how many people a row stands for, and how many have the secret. It "
                "excludes --frequency, --person and --population."
            )
        if options.categories and (options.out_of or of_population):
            flag = "--out-of" if options.out_of else "--population"
            raise InputError(f"With {flag} the secret is yes or no: leave out --categories.")
        if of_population and (given.secrets or (given.bounds, given.tolerance) != (None, None)):
            raise InputError(
                "With --population, the secret is being in the table at all: leave out --secret, "
                "--bounds and --tolerance."
            )

    @cached_property
    def _read(self) -> Rows | Membership:
        given, options = self.settings, self.options
        also = [] if given.id is None else [given.id]
        narrowing: dict[str, Any] = {
            "where": given.where,
            "bins": given.bins,
            "target": given.target,
        }
        if given.population is not None:
            return read_membership(
                given.table, given.population, given.known, options, also=also, **narrowing
            )
        also += filter(None, [options.out_of])
        also = also if self._given else []  # With no secret, the error lists the columns.
        return read_rows(given.table, self._given, given.known, options, also=also, **narrowing)

    @property
    def _membership(self) -> Membership | None:
        return self._read if isinstance(self._read, Membership) else None

    @cached_property
    def rows(self) -> Rows:
        rows = self._read.marked if isinstance(self._read, Membership) else self._read
        _check_bins(self.settings.bins or {}, rows.source)
        return replace(rows, protect=self._protect)

    @property
    def _as_read(self) -> Rows:
        return self._membership.population if self._membership else self.rows

    @property
    def secrets(self) -> list[str]:
        """Only a pattern makes it read the table."""
        if not any(map(is_pattern, self._given)):
            return self._given
        return [name for name in self.rows.secret_names if name not in self._constant]

    @cached_property
    def _constant(self) -> list[str]:
        """Those that only a pattern names, and that hold nothing to learn, unless all do."""
        rows = self.rows
        columns = {name: rows.columns[rows.secret(name)[0]] for name in rows.secret_names}
        constant = [
            name
            for name, column in columns.items()
            if name not in self._given and len(np.unique(column.codes[~blank(column)])) < 2
        ]
        return constant if len(constant) < len(rows.secrets) else []

    @property
    def several(self) -> bool:
        """Whether the secrets were given as a list or a pattern, even if that holds just one."""
        return bool(self.settings.secrets) and self.secrets != [self.settings.secret]

    def table(self, rows: Rows | None = None, secret: str | None = None) -> Table:
        """`rows` may have fewer or coarser known columns. Only a lone secret needs no naming."""
        rows = rows or self.rows
        if secret is None and len(self.secrets) > 1:
            raise InputError("A log holds one secret's queries. Name one with --secret.")
        if self._membership:
            return self._membership.table(rows)
        secret = secret or self.secrets[0]
        table = self._built(rows, secret, **(self._scale if secret in self._scaled else {}))
        if not self._constant:
            return table
        left_out = Finding("constant-secrets", {"secrets": ", ".join(self._constant)})
        return replace(table, notes=(*table.notes, left_out))

    def tables(self, rows: Rows | None = None) -> dict[str, Table]:
        """One for each secret."""
        rows = rows or self.rows  # With no secret, reading raises the error that lists the columns.
        return {secret: self.table(rows, secret) for secret in self.secrets}

    @cached_property
    def _scaled(self) -> list[str]:
        """The secrets that --bounds and --tolerance describe: of several, the numeric ones."""
        given = [f"--{name}" for name, value in self._scale.items() if value is not None]
        if len(self.secrets) == 1 or not given:
            return self.secrets
        tables = [self._built(self.rows, secret) for secret in self.secrets]
        numeric = [bool(table.scale.tolerance) for table in tables]
        if not (any(numeric) or self.options.categories):  # Then two numbers are the quantity.
            numeric = [t.scale.values == 2 and t.secret_column.kind == "number" for t in tables]
        if not any(numeric):
            kinds = "yes or no, or categories" if any(t.values for t in tables) else "yes or no"
            raise InputError(f"{given[0]} is for a numeric secret, and these are all {kinds}.")
        return list(compress(self.secrets, numeric))

    def holders_among(self, table: Table, marked: Bools) -> Counter[int]:
        """Of these records, the people who have the secret, by a number that all secrets share.

        That is the person's, or else their row's.
        """
        marked = marked & table.holders
        whose = table.rows[marked] - 1
        if self.settings.person is not None and self.rows.person is not None:
            whose = owners(self.rows.columns[self.rows.person])[whose]
        people = np.bincount(whose, None if table.people is None else table.people[marked])
        return Counter({int(who): int(people[who]) for who in np.flatnonzero(people)})

    def column(self, name: str) -> RawColumn | None:
        """Any column of the table. None if it has no such column, or cannot be read again."""
        position, read = self.rows.source.find(name), self.rows
        if position is None:
            return None
        whole = position in read.columns
        return (read.columns if whole else self._read_again([position])).get(position)

    def _read_again(self, positions: Iterable[int]) -> dict[int, RawColumn]:
        table, read = self.settings.table, self.rows
        piped = isinstance(table, str | os.PathLike) and not os.path.isfile(table)
        if not positions or isinstance(table, Source) or (piped and not read.source.database):
            return {}
        hints = [column.name for column in read.columns.values()]
        return open_source(table, hints, read.options).read(positions)

    @cached_property
    def other_columns(self) -> dict[int, RawColumn]:
        """A database may not let its user read them."""
        names = self.rows.source.names[:_MOST_COLUMNS]
        with suppress(InputError):
            return self._read_again(set(range(len(names))) - self.rows.columns.keys())
        return {}

    def _built(self, rows: Rows, secret: str, **scale: Any) -> Table:
        rows = rows.without(rows.secret(secret)[0])  # It is known only for the other secrets.
        if rows.options.out_of or rows.frequency is not None:
            return build_counted(rows, secret, self.other_columns, **scale)
        return build_table(rows, secret, **scale)

    @cached_property
    def ids(self) -> RawColumn | None:
        if self.settings.id is None:
            return None
        position = self._as_read.source.require(self.settings.id)
        if position in self._as_read.secrets:
            raise InputError("--id names the secret. Name the column that says who each row is.")
        return self._as_read.columns[position]


def _check_bins(bins: Mapping[str, float | str], source: Source) -> None:
    widths: dict[int, float | str] = {}
    for name, width in bins.items():
        if (first := widths.setdefault(source.require(name), width)) != width:
            raise InputError(
                f"--bin gives {name.strip()!r} two widths, {first} and {width}. Give it one."
            )


def harmed(holders: Iterable[Counter[int]]) -> int:
    """How many different people there are, among the `holders_among` of several secrets."""
    return reduce(operator.or_, holders, Counter[int]()).total()
