"""Before a live run: do predicates select the rows that are meant, in the table's own database?"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bitleak.core.arrays import Bools, Ints
from bitleak.errors import InputError
from bitleak.reading.column import Column
from bitleak.reading.formats.database import PROBED_ROWS
from bitleak.sql.logs.listing import Listing
from bitleak.sql.predicates.writing import PredicateWriter
from bitleak.tables.rows import Rows
from bitleak.tables.table import Table

_LEVELS = 1000  # Of a column, in the two long lists that are tried.
_SINGLES = 12  # Levels that are tried alone, and lines of a workload file.


def rehearse(table: Table, listing: Listing | None = None) -> None:
    """Raise an InputError if they do not. A table that is not from a database passes.

    So does one for which --dialect names another database than its own.
    """
    if table.origin is None:
        return
    read, outside = table.origin
    assert read.source.database
    if read.options.dialect not in (None, read.source.database.dialect):
        return
    rows, cell = table.rows[:PROBED_ROWS] - 1, table.cells.of_record[:PROBED_ROWS]
    if table.where:
        both = np.r_[rows, outside[:PROBED_ROWS]]
        tests = [(table.where, np.arange(len(both)) < len(rows))]
        _compare(read, "--where", read.filtered or read.known, both, tests)
    if listing is not None:
        group = listing.group_of_cell[cell]
        for line in _spread(len(listing.texts)):
            selects = np.unpackbits(listing.packed[line], count=listing.asked + 1).view(bool)
            what = f"The predicate {listing.texts[line][:80]!r}"
            _compare(read, what, read.known, rows, [(listing.texts[line], selects[group])])
        return
    for position, column in zip(read.known, table.cells.columns, strict=True):
        tests = [(text, meant[column.codes[cell]]) for text, meant in _tests_on(column)]
        _compare(read, f"A predicate on the column {column.name!r}", [position], rows, tests)


def _spread(count: int, most: int = _SINGLES) -> list[int]:
    return sorted(set(np.linspace(0, count - 1, min(count, most)).astype(int).tolist()))


def _tests_on(column: Column) -> Iterator[tuple[str, Bools]]:
    """Every form that the writer has, each with the levels that it should select."""
    writer, levels = PredicateWriter([column]), np.arange(len(column.levels))
    some = _spread(len(levels), _LEVELS)
    terms = [("=", [code]) for code in _spread(len(levels))]
    terms += [("in", some[::2]), ("in", some[1::2]), ("<>", some[:1]), ("<>", some[-1:])]
    if column.kind in ("number", "date"):
        terms.append(("between", levels[len(levels) // 3 :][:_LEVELS].tolist()))
    for how, codes in terms:
        yield writer.conjunction([(0, how, codes)]), np.isin(levels, codes) != (how == "<>")


def _compare(
    read: Rows, what: str, positions: list[int], rows: Ints, tests: Sequence[tuple[str, Bools]]
) -> None:
    """Rows are matched by their values, as a database need not keep their order."""
    database = read.source.database
    assert database
    columns = [read.columns[position].take(rows) for position in positions]
    keys = zip(*(np.array([*map(repr, c.values)], object)[c.codes] for c in columns), strict=True)
    bits = sum(meant.astype(np.int64) << bit for bit, (_, meant) in enumerate(tests))
    meant = dict(zip(keys, np.asarray(bits).tolist(), strict=True))
    cases = (f"CASE WHEN ({text}) THEN {2**bit} ELSE 0 END" for bit, (text, _) in enumerate(tests))
    advice = "No live call was made. Give the column a plain type in a view, and audit that."
    try:
        answers = database.probe(positions, [" + ".join(cases)], "")
        wrong = sum(meant.get(tuple(map(repr, key)), got) != got for *key, got in answers)
    except InputError as error:
        raise InputError(f"{what} fails in the table's database. {error} {advice}") from None
    if wrong:
        raise InputError(
            f"{what} selects other rows in the table's database than it should ({wrong:,} differ), "
            f"so a live run would find too little. {advice}"
        )
