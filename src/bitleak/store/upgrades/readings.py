"""Tables as earlier releases read them. Their checkpoints hold only a digest of the result."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, time
from decimal import Decimal
from typing import Any

import numpy as np

from bitleak.core.arrays import Floats
from bitleak.errors import InputError
from bitleak.reading.column import Cells, Column
from bitleak.reading.dates import as_moment
from bitleak.reading.formats.sources import open_source
from bitleak.reading.raw import RawColumn, folded, listed
from bitleak.reading.values import as_number, tidy
from bitleak.reading.words import may_mean_all
from bitleak.sql.predicates.engine import select_subgroup
from bitleak.tables import people
from bitleak.tables.counts import build_counted
from bitleak.tables.reader import TableReader
from bitleak.tables.rows import Rows, read_rows
from bitleak.tables.secret import numbers_of, scale_of
from bitleak.tables.table import Table, build_table

_MARKS = {"na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", ".", "-", "?"}
#: The labels that formats 2 and 3 could take for a margin, in a table of counts.
_MARGIN = re.compile(r"\(?(?:(?:grand )?total|all(?: \w+)?|overall|sum|both(?: sexes)?|persons)\)?")


def candidates(reader: TableReader, began: int) -> Iterator[Table]:
    """The readings that a run which began under this format may have had. The last may raise."""
    if began == 1:
        with suppress(InputError):
            yield _as_format1(reader)
    else:
        with suppress(InputError):
            yield reader.table()
        with suppress(InputError):
            yield _as_format3(reader)
        with suppress(InputError):
            yield _as_format2(reader)
    yield reader.table()


def _as_format3(reader: TableReader) -> Table:
    """It knew fewer words for a margin, and gave each person their category that is sorted last."""
    given, rows = reader.settings, reader.rows
    if given.population is not None:
        return reader.table()
    if rows.options.out_of or rows.frequency is not None:
        rows = replace(rows, columns=_with_fewer_margins(rows.columns))
        others = _with_fewer_margins(reader.other_columns)
        scale = {"bounds": given.bounds, "tolerance": given.tolerance}
        return build_counted(rows, reader.secrets[0], others, **scale)
    table = reader.table(replace(rows, protect="both"))
    if rows.person is None or not table.values:
        return table
    owner = people.owners(rows.columns[rows.person])
    filled = {
        position: raw if position in rows.secrets else people.filled_in(raw, owner)
        for position, raw in rows.columns.items()
    }
    by_row = build_table(replace(rows, columns=filled, person=None), reader.secrets[0])
    last = np.zeros(owner.max() + 1)
    np.maximum.at(last, owner[by_row.rows - 1], by_row.secret)
    return replace(table, secret=last[owner[table.rows - 1]])


class _NoMargin(str):
    """A label that is itself as a value, but that the search for margins does not recognise.

    That search reads `str(label)`, while cells are made of the label's own characters.
    """

    __slots__ = ()

    def __str__(self) -> str:
        return f"{self[:]} (no margin)"


def _with_fewer_margins(columns: Mapping[int, RawColumn]) -> dict[int, RawColumn]:
    def as_then(value: Any) -> Any:
        label = folded(value) if isinstance(value, str) else ""
        return _NoMargin(value) if may_mean_all(label) and not _MARGIN.fullmatch(label) else value

    return {p: raw._replace(values=list(map(as_then, raw.values))) for p, raw in columns.items()}


def _as_format2(reader: TableReader) -> Table:
    """It kept subtotals, and took some dates and a secret of two values for numbers."""
    given = reader.settings
    secrets = [part for secret in given.secrets for part in (secret, secret.partition("=")[0])]
    source = open_source(given.table, [*secrets, *listed(given.known)], reader.options)
    source.calendars = {}
    earlier = TableReader(replace(given, table=source))
    if given.population is not None:
        return earlier.table()
    rows, secret = earlier.rows, earlier.secrets[0]
    if rows.frequency is not None:
        rows = replace(rows, columns=_with_fewer_margins(rows.columns))
    table = build_table(rows, secret, bounds=given.bounds, tolerance=given.tolerance)
    numbers = [value.name for value in table.values if not isinstance(value.name, str)]
    return build_table(rows, secret, bounds=(min(numbers), max(numbers))) if numbers else table


def _as_format1(reader: TableReader) -> Table:
    """It took the layout and every value as they stood."""
    given, options = reader.settings, replace(reader.options, verbatim=True)
    read = read_rows(
        given.table, given.secrets, given.known, options, where=given.where, bins=given.bins
    )
    position, category = read.secret(given.secrets[0])
    hidden = _column(read.columns[position], read)
    secret = _secret(hidden, category)
    rows, where = np.flatnonzero(~np.isnan(secret)), None

    def columns(positions: list[int]) -> list[Column]:
        return [_column(read.columns[position].take(rows), read) for position in positions]

    if read.where:
        cells = Cells.of(columns(read.filtered), len(rows))
        where, meets = select_subgroup(read.where, cells, read.source.names, hidden.name)
        rows = rows[meets]
    fine = columns(read.known)
    coarse = [_binned(c, read.widths.get(p)) for p, c in zip(read.known, fine, strict=True)]
    return Table(
        secret_name=hidden.name if category is None else f"{hidden.name}={category}",
        scale=scale_of(hidden.name, secret[rows], given.bounds, given.tolerance, []),
        cells=Cells.of(coarse, len(rows)),
        fine_cells=Cells.of(fine, len(rows)),
        secret=secret[rows],
        rows=rows + 1,
        where=where,
    )


def _secret(column: Column, category: str | None) -> Floats:
    if category is None:
        return numbers_of(column, lambda *_: "The secret is neither 0/1 nor numeric.")
    same = {folded(category), as_number(category), as_moment(category)}
    levels = (
        math.nan if level is None else float(level in same or folded(str(level)) in same)
        for level in column.levels
    )
    return np.fromiter(levels, float)[column.codes]


def _column(raw: RawColumn, read: Rows) -> Column:
    tidied = (tidy(float(value) if isinstance(value, Decimal) else value) for value in raw.values)
    kind, values = _typed(list(tidied), read)
    database, spellings = read.source.database, []
    for value, stored in zip(values, raw.values, strict=True):
        if isinstance(stored, str) and (database or kind == "text"):
            spellings.append([stored, value] if kind == "text" or value is None else [stored])
        else:
            spellings.append([stored if database and kind == "date" else value])
    return Column(raw.name.strip(), "", [], [], raw.codes).merged(kind, values, spellings)


def _typed(values: list[Any], read: Rows) -> tuple[str, list[Any]]:
    present = [value for value in values if value is not None and str(value).lower() not in _MARKS]

    def parsed(parse: Callable[[Any, str], Any], *ways: str) -> list[Any] | None:
        """By the first way that reads every value."""
        for way in ways if present else ():
            found = {value: parse(value, way) for value in present}
            if None not in found.values():
                return [found.get(value) for value in values]
        return None

    if truths := parsed(lambda text, _: {"true": True, "false": False}.get(str(text).lower()), ""):
        return "truth", truths
    if numbers := parsed(as_number, read.options.decimal or read.source.decimal[0], ",", "."):
        return "number", numbers
    if moments := parsed(as_moment, read.options.dates or "mdy", "mdy", "dmy"):
        moments = [m.astimezone(UTC).replace(tzinfo=None) if m and m.tzinfo else m for m in moments]
        days = all(moment is None or moment.time() == time() for moment in moments)
        return "date", [moment and moment.date() for moment in moments] if days else moments
    return "text", [None if value is None else str(value) for value in values]


def _binned(column: Column, width: float | str | None) -> Column:
    """Each band was selected as a span, whatever its values were spelled like."""
    if width is None:
        return column
    if not (binned := replace(column, spellings=[[v] for v in column.levels]).binned(width)):
        raise InputError(f"Cannot bin {column.name!r} by {width!r}.")
    return binned
