"""Logs of queries and replies: tables with `where`, and `answer` or `threshold` and `above`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.errors import InputError
from bitleak.findings import Doubt, Finding
from bitleak.reading.formats.sources import open_source
from bitleak.reading.raw import RawColumn, ReadOptions, Source, folded, listed, quoted
from bitleak.reading.values import tidy
from bitleak.sql.logs.answers import as_sums, is_unshown, read_numbers, without_codes
from bitleak.sql.logs.asked import NO_SIDE, STATEMENT, LoggedQuery, LogReader, Lookup, selections
from bitleak.sql.logs.listing import Listing, list_predicates
from bitleak.tables.categories import place_of
from bitleak.tables.rows import collector_paused
from bitleak.tables.table import Table

#: The columns of a log, each with the names that it goes by.
_COLUMNS = {
    "where": ("where", "query", "sql", "statement"),
    "answer": ("answer", "result", "count"),
    "threshold": ("threshold",),
    "above": ("above",),
    "value": ("value",),
}


class Log(NamedTuple):
    listing: Listing
    #: Numbers, or ±∞ for yes and no at the `thresholds`. NaN where the answer was suppressed.
    shown: Floats
    thresholds: Floats | None
    #: For each row, the value that it counts: 1 for yes and 0 for no, or a category's place.
    counted: Ints
    #: The first few texts that stood for a withheld answer, such as '<5'.
    marks: str = ""
    #: Whether the secret has more than two values.
    many: bool = False

    def answered(self, sizes: Ints, most: int | None = None) -> tuple[Floats, Floats]:
        """The weights and the numbers of the queries that got one, all as counts of yeses.

        Of many values, "yes" is the one that is counted most often, and the others are left out.
        """
        given, counted, listing = ~np.isnan(self.shown), self.counted, self.listing
        if self.many:
            counted = counted == np.bincount(counted, given).argmax()
            given &= counted.astype(bool)
        rows = np.flatnonzero(given)[:most]
        if not len(rows):
            raise InputError("Every answer in the log is empty, so nothing can be fitted to it.")
        assert listing.order is not None
        masks = np.unpackbits(listing.packed[listing.order[rows]], axis=1, count=listing.asked)
        shown = self.shown[rows]
        return masks.astype(float), np.where(counted[rows], shown, masks @ sizes - shown)


def split_missing(options: ReadOptions, in_use: Iterable[str]) -> tuple[list[str], list[str]]:
    """The items of --missing that are the table's, and those, like answer=-5, that are the log's.

    `in_use` names the table's columns, of which one may be called result too.
    """
    names = {*_COLUMNS["answer"], "above"} - (set(map(folded, in_use)) - {"answer"})
    items = listed(options.missing)
    of_log = [item for item in items if "=" in item and folded(item.partition("=")[0]) in names]
    return [item for item in items if item not in of_log], of_log


@collector_paused()
def read_log(
    log: object,
    table: Table,
    options: ReadOptions,
    most: int | None,
    lookup: Lookup = lambda _: None,
    deterministic: bool = False,
) -> Log:
    """`options.missing` has the log's own items. If `deterministic`, no count is negative."""
    reader, codes = LogReader(table, options, lookup), listed(options.missing)
    # The other flags that say what the table's rows and values mean say nothing of a log's.
    options = replace(options, names=None, missing=None, verbatim=True)
    source = _opened(log, options)
    found = _found(source)
    read = source.read(found.values())
    wanted = np.arange(len(read[found["where"]].codes))[:most]
    raw = {name: read[position].take(wanted) for name, position in found.items()}
    where, reply = raw.pop("where"), raw["answer" if "answer" in raw else "above"]
    # Under another name, a column must show that it holds the queries.
    if folded(where.name) != "where" and not STATEMENT.match(str(where.values[0])):
        raise _lacking(source)
    notes = [Finding("in-log", {"finding": note}) for note in source.notes]
    categories = raw.pop("value", None) if table.values else None
    numbers = {
        name: _numbers(column, source, options, codes if column is reply else [], notes)
        for name, column in raw.items()
    }
    shown, thresholds = _replies(numbers)
    if thresholds is None and table.scale.bounds[0] >= 0:
        shown = without_codes(shown, deterministic, notes)

    first_rows = np.unique(where.codes, return_index=True)[1]
    asked = [
        reader(int(row) + 1, "" if tidy(text) is None else str(text))
        for row, text in zip(first_rows, where.values, strict=True)
    ]
    if len(tables := {folded(query.table) for query in asked} - {""}) > 1:
        notes.append(Doubt("several-tables", {"tables": sorted(tables)}, "--dismiss"))
    predicates = [query.predicate for query in asked]
    packed, side, records = _selected(asked, table, notes)
    side, records = side[where.codes], records[where.codes]
    if (averages := ~np.isnan(records)).any():
        totals = shown if thresholds is None else thresholds
        whole = table.scale.whole and thresholds is None
        totals[averages] = as_sums(totals[averages], records[averages], whole, notes)
    counts_rows = np.array([query.counts_rows for query in asked])[where.codes]
    if table.values:
        counted, kept = _of_categories(side, counts_rows, categories, table, notes)
    else:
        counted = _counted(side, numbers.get("value"), table)
        kept = _about_the_secret(side, counts_rows, "value" in numbers, table, notes)

    used, order = np.unique(where.codes[kept], return_inverse=True)
    packed, cells = packed[used], len(table.fine_cells.sizes)
    batches = np.array_split(packed, min(len(packed), -(-len(packed) * cells // 2**22)))
    masks = (np.unpackbits(batch, axis=1, count=cells).view(bool) for batch in batches)
    listing = list_predicates([predicates[code] for code in used], masks, table, notes)
    thresholds = None if thresholds is None else thresholds[kept]
    marks = quoted(filter(is_unshown, reply.values))
    return Log(
        listing._replace(order=order),
        shown[kept],
        thresholds,
        counted[kept],
        marks,
        table.scale.many,
    )


def _selected(
    asked: Sequence[LoggedQuery], table: Table, notes: list[Finding]
) -> tuple[np.ndarray, Ints, Floats]:
    """For each: its cells as bits, its side, and the records of its average, or else NaN."""
    overs = {number: query.over for number, query in enumerate(asked) if query.over}
    predicates, sides = [*(query.predicate for query in asked), *overs.values()], list[int]()
    found = selections(predicates, table, sides, notes)
    packed = np.concatenate([np.packbits(selected, axis=1) for selected in found])
    records, sizes = np.full(len(asked), math.nan), table.fine_cells.sizes
    for row, (number, over) in enumerate(overs.items(), len(asked)):
        if sides[row] >= 0:
            raise InputError(
                f"{over.place} takes an average over only those with the secret, or those without, "
                "which is no count. Leave such rows out of the log."
            )
        records[number] = np.unpackbits(packed[row], count=len(sizes)) @ sizes
    return packed, np.array(sides), records


def _opened(log: object, options: ReadOptions) -> Source:
    """The reading flags are the table's. They extend to the log only where it is unclear itself."""
    hints = [name for names in _COLUMNS.values() for name in names]
    try:
        source = open_source(log, hints, ReadOptions(verbatim=True))
        if not (source.notes and options.encoding):
            return source
    except InputError:
        if options == ReadOptions(verbatim=True):
            raise
    return open_source(log, hints, options)


def _found(source: Source) -> dict[str, int]:
    """The positions of the columns to read."""
    found = {}
    for role, names in _COLUMNS.items():
        positions = (source.find(name) for name in names)
        if (position := next((p for p in positions if p is not None), None)) is not None:
            found[role] = position
    bits = found.keys() >= {"threshold", "above"} and source.find("answer") is None
    wanted = ["where", "threshold", "above"] if bits else ["where", "answer"]
    if not found.keys() >= set(wanted):
        raise _lacking(source)
    return {name: found[name] for name in (*wanted, "value") if name in found}


def _lacking(source: Source) -> InputError:
    return InputError(
        "A log needs the column 'where', and either 'answer' or both 'threshold' and 'above'. "
        f"This one has: {', '.join(repr(name[:80]) for name in source.names[:10])}."
    )


def _numbers(
    raw: RawColumn, source: Source, options: ReadOptions, items: list[str], notes: list[Finding]
) -> Floats:
    try:
        return read_numbers(raw, source, options, items, notes)
    except InputError:
        if folded(raw.name) != "value":
            raise
    return np.full(len(raw.codes), math.inf)


def _replies(numbers: dict[str, Floats]) -> tuple[Floats, Floats | None]:
    if "answer" in numbers:
        return numbers["answer"], None
    above, thresholds = numbers["above"], numbers["threshold"]
    unusable = ~np.isnan(above) & (np.isnan(thresholds) | ~np.isin(above, (0, 1)))
    if len(rows := np.flatnonzero(unusable)):
        raise InputError(f"Row {rows[0] + 1} of the log needs a threshold, and 0 or 1 for 'above'.")
    return (above - 0.5) * math.inf, thresholds


def _counted(side: Ints, value: Floats | None, table: Table) -> Ints:
    """From the filter, or else from `value`, if that column holds only 0 and 1."""
    if value is None or table.scale.tolerance or not np.isin(value[~np.isnan(value)], (0, 1)).all():
        value = np.full(len(side), math.nan)
    if len(rows := np.flatnonzero((side >= 0) & (value == 1 - side))):
        raise InputError(f"In row {rows[0] + 1} of the log, the filter and 'value' disagree.")
    return np.where(side < 0, value != 0, side).astype(np.int64)


def _of_categories(
    side: Ints, counts_rows: Bools, value: RawColumn | None, table: Table, notes: list[Finding]
) -> tuple[Ints, Bools]:
    """The value that each row counts, by its filter or by `value`, and which rows to keep."""
    name, named = table.secret_column.name, np.full(len(side), NO_SIDE)
    for code, text in enumerate(map(tidy, value.values) if value else ()):
        assert value
        if text is not None:
            if (place := place_of(text, table.values)) is None:
                raise InputError(
                    f"Row {np.argmax(value.codes == code) + 1} of the log has {text!r} under "
                    f"'value', and no row of the table has that as its {name!r}."
                )
            named[value.codes == code] = place
    if len(rows := np.flatnonzero((side >= 0) & (named >= 0) & (named != side))):
        raise InputError(f"In row {rows[0] + 1} of the log, the filter and 'value' disagree.")
    silent = (side == NO_SIDE) & (named < 0)
    if silent.all() or (silent & ~counts_rows).any():
        raise InputError(
            f"Row {np.argmax(silent & ~counts_rows) + 1} of the log does not say which value of "
            f"{name!r} it counts. Name that in its filter, or in a column 'value'. If all rows "
            f"count the same, give --secret '{name}=VALUE'; if they add up a quantity, --bounds."
        )
    if silent.any():
        notes.append(Finding("not-about-secret", {"column": name, "rows": int(silent.sum())}))
    return np.maximum(side, named).clip(0), ~silent


def _about_the_secret(
    side: Ints, counts_rows: Bools, has_value: bool, table: Table, notes: list[Finding]
) -> Bools:
    """Which rows to keep: a count of everyone in a group says nothing of their secrets."""
    name, silent = table.secret_column.name, (side == NO_SIDE) & (not has_value)
    heads: Bools = silent & counts_rows
    if heads.all() and table.scale.tolerance:
        raise InputError(f"The log only counts rows, and never adds up the secret {name!r}.")
    if heads.all():
        notes.append(Finding("secret-never-named", {"column": name}))
        return heads
    if heads.any():
        notes.append(Finding("not-about-secret", {"column": name, "rows": int(heads.sum())}))
    if (side >= 0).any() and (bare := int((silent & ~counts_rows).sum())):
        notes.append(Doubt("secret-not-always-named", {"column": name, "rows": bare}, "--dismiss"))
    return ~heads
