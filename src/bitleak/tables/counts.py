"""Tables of counts, in which a row stands for many people: --frequency and --out-of."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bitleak import limits
from bitleak.core.arrays import Floats
from bitleak.errors import InputError
from bitleak.findings import Finding
from bitleak.reading import missing
from bitleak.reading.raw import RawColumn, listed
from bitleak.reading.values import as_number, tidy
from bitleak.tables import people
from bitleak.tables.margins import TotalRows
from bitleak.tables.rows import Rows
from bitleak.tables.table import Table, build_table

_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:\.\d{3})+")


def build_counted(read: Rows, secret: str, others: Mapping[int, RawColumn], **scale: Any) -> Table:
    """`others` are further columns of the source, which may show that a row is a total."""
    if read.options.out_of:
        return _out_of(read, secret, others, scale)
    column = read.frequency
    assert column is not None
    read = _without_thousands(read, column)
    secret_at, category = read.secret(secret)
    secrets, counts = read.columns[secret_at], _numbers(read, column)
    totals = TotalRows(read, column, np.nan_to_num(counts), secrets.codes, np.arange(len(counts)))
    totals.of_secret(secrets, category)
    totals.of_columns({**others, **read.columns}, secret_at)
    if (dropped := totals.dropped & ~totals.of_known).any():
        # Such a row stands for nobody, and takes another's secret, as "Total" is none.
        nobody = read.columns[column]
        codes = np.where(dropped, len(nobody.values), nobody.codes)
        everyone, other = np.arange(len(codes)), secrets.codes[np.argmin(totals.dropped)]
        columns = {
            column: RawColumn(nobody.name, [*nobody.values, 0], codes),
            secret_at: secrets._replace(codes=np.where(dropped, other, secrets.codes)).take(
                everyone
            ),
        }
        read = replace(read, columns=read.columns | columns)
    table = build_table(read, secret, **scale)
    left_out = *table.reading.left_out, ("totals", int(dropped.sum()))
    reading = replace(table.reading, left_out=left_out)
    return replace(table, notes=(*table.notes, *totals.notes), reading=reading)


def _numbers(read: Rows, position: int) -> Floats:
    return people.whole_numbers(read.columns[position])[read.columns[position].codes]


def _without_thousands(read: Rows, position: int) -> Rows:
    """1.000 people are a thousand in some countries, but 1.250 may be a survey's weight."""
    raw, (shown, sure) = read.columns[position], read.source.decimal
    texts = [text for value in raw.values if isinstance(text := tidy(value), str)]
    pointed = [text for text in texts if _THOUSANDS.fullmatch(text)]
    mark = read.options.decimal or (shown if sure else None)
    if (
        pointed
        and mark is None
        and (any(map(str.isdigit, texts)) or not all(t.endswith(".000") for t in pointed))
    ):
        raise InputError(
            f"{raw.name!r} must hold whole numbers of people. If its point marks thousands, give "
            "--decimal , and if not, --decimal . A survey weight is not a frequency."
        )
    if not pointed:
        return read
    values = [
        v if (number := as_number(tidy(v), mark or ".")) is None else number for v in raw.values
    ]
    source = replace(read.source, uses=read.source.uses | {"decimal"})
    return replace(
        read, source=source, columns=read.columns | {position: raw._replace(values=values)}
    )


def _out_of(
    read: Rows, secret: str, others: Mapping[int, RawColumn], scale: Mapping[str, Any]
) -> Table:
    """Each row becomes two: those who have the secret, and the rest."""
    source, options = read.source, read.options
    (secret_at, category), whole = read.secret(secret), source.require(options.out_of or "")
    if category is not None or any(value is not None for value in scale.values()):
        raise InputError(
            "With --out-of, --secret names a column that counts the people who have it: leave out "
            "=VALUE, --bounds and --tolerance."
        )
    if whole == secret_at or whole in read.known:
        raise InputError("The column of --out-of cannot also be the secret or a known column.")
    read = _without_thousands(_without_thousands(read, secret_at), whole)
    name, of = (read.columns[position].name.strip() for position in (secret_at, whole))
    (yes, used), (everyone, also_used) = _people_in(read, secret_at), _people_in(read, whole)
    absent = np.isnan(yes + everyone)
    if len(over := np.flatnonzero(yes > everyone)):
        raise InputError(f"In row {over[0] + 1}, {name!r} is more than {of!r}, which it is out of.")
    counts, size = np.where(np.tile(absent, 2), 0, np.r_[yes, everyone - yes]), len(yes)
    if not 0 < counts.sum() <= limits.PEOPLE:
        raise InputError(
            f"--out-of {of} adds up to {counts.sum():,.0f} people, and must be between 1 and "
            f"{limits.PEOPLE:,}."
        )
    side, row = np.repeat([1, 0], size), np.tile(np.arange(size), 2)
    totals = TotalRows(read, whole, counts, side, row)
    totals.of_columns({**others, **read.columns}, secret_at)

    mark, end = name, len(source.names)
    while source.find(mark) is not None:
        mark += "_"
    values, codes = np.unique(counts, return_inverse=True)
    side[(absent | totals.dropped)[row]] = 2
    columns = {
        position: raw._replace(codes=raw.codes[row]) for position, raw in read.columns.items()
    }
    columns[end] = RawColumn(mark, ["no", "yes", None], side).take(np.arange(len(side)))
    columns[end + 1] = RawColumn(of, values.tolist(), codes)
    spent = (used | also_used).difference(
        *(_declared(read, position).values() for position in (*read.known, *read.filtered))
    )
    split = replace(
        read,
        source=replace(read.source, names=[*source.names, mark]),
        options=replace(options, missing=[i for i in listed(options.missing) if i not in spent]),
        columns=columns,
        secrets=[end],
        frequency=end + 1,
    )
    table = build_table(split, mark, called=name)

    notes = [note for note in table.notes if note.code != "rows-without-secret"]
    if absent.any():
        facts = {"column": name, "out_of": of, "rows": int(absent.sum())}
        notes.append(Finding("rows-without-counts", facts))
    left_out = (
        ("no-secret", int(absent.sum())),
        ("totals", int(np.sum(totals.dropped & ~absent))),
        ("where", int(np.sum(~totals.inside & ~totals.dropped))),
    )
    reading = replace(table.reading, rows=size, column=name, out_of=of, left_out=left_out)
    rows = row[table.rows - 1] + 1
    return replace(
        table, secret_name=name, rows=rows, notes=(*notes, *totals.notes), reading=reading
    )


def _declared(read: Rows, position: int) -> dict[int, str]:
    raw, count = read.columns[position], position not in (*read.known, *read.filtered)
    return missing.declared(raw.name, list(map(tidy, raw.values)), {}, read.options, count)


def _people_in(read: Rows, position: int) -> tuple[Floats, set[str]]:
    """A column of counts, with NaN for no value, and the items of --missing that had a part."""
    raw, declared = read.columns[position], _declared(read, position)
    absent = people.blank(raw) | np.isin(raw.codes, list(declared))
    counts = np.where(absent, np.nan, _numbers(read, position))
    if len(bad := np.flatnonzero(np.isnan(counts) & ~absent)):
        raise InputError(
            f"--out-of needs the true, whole numbers of people, and {raw.name!r} has none in row "
            f"{bad[0] + 1}. To leave such rows out, name their mark with --missing."
        )
    return counts, set(declared.values())
