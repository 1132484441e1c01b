"""The table that a command was given: read once, and then built for each secret or change."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from bitleak.errors import InputError
from bitleak.reading.formats.sources import open_source
from bitleak.reading.raw import RawColumn, ReadOptions, Source
from bitleak.settings.option import part_of
from bitleak.settings.table import TableSettings
from bitleak.tables.counts import build_counted
from bitleak.tables.population import SECRET, Membership, read_membership
from bitleak.tables.rows import Rows, read_rows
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
        self.secrets = [SECRET] if of_population else given.secrets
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
        also = also if self.secrets else []  # With no secret, the error lists the columns.
        return read_rows(given.table, self.secrets, given.known, options, also=also, **narrowing)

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

    def table(self, rows: Rows | None = None) -> Table:
        """For a command that takes one secret. `rows` may have fewer or coarser known columns."""
        if len(self.secrets) > 1:
            raise InputError("Only `audit` takes several secrets. Name one with --secret.")
        if self._membership:
            return self._membership.table(rows or self.rows)
        return self._built(rows or self.rows, self.secrets[0], **self._scale)

    def tables(self) -> list[Table]:
        """One for each secret. Of several, --bounds and --tolerance describe the numeric ones."""
        if len(self.secrets) <= 1:  # With none, reading raises the error that lists the columns.
            return [self.table()]
        tables = [self._built(self.rows, secret) for secret in self.secrets]
        given = [f"--{name}" for name, value in self._scale.items() if value is not None]
        numeric = [bool(table.scale.tolerance) for table in tables]
        if not (any(numeric) or self.options.categories):  # Then two numbers are the quantity.
            numeric = [t.scale.values == 2 and t.secret_column.kind == "number" for t in tables]
        if given and not any(numeric):
            kinds = "yes or no, or categories" if any(t.values for t in tables) else "yes or no"
            raise InputError(f"{given[0]} is for a numeric secret, and these are all {kinds}.")
        for position, secret in enumerate(self.secrets):
            if given and numeric[position]:
                tables[position] = self._built(self.rows, secret, **self._scale)
        return tables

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
