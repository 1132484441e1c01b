"""Whether a table holds counts of people. Each combination of values then stands only once."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bitleak.core.arrays import Ints
from bitleak.findings import Doubt, Finding, Misreading
from bitleak.reading.raw import RawColumn
from bitleak.tables import people
from bitleak.tables.glance import Seen, chance_alike, grouped, joined

#: Without a telling name, chance must give a table of people this look under once in so many.
_ODDS = 1000
_FEWEST_ROWS = 6
#: The share of rows that may stand twice in a table of counts.
_SLIPS = 0.02
#: The rows that are looked at, in a bigger table.
_SAMPLE = 50_000
#: A survey has at least so many rows, and each stands for at least so many people.
_SURVEY_ROWS, _LEAST_WEIGHT = 100, 5


def a_row_for_many(
    known: Sequence[RawColumn], others: Sequence[RawColumn], secret: RawColumn | None
) -> list[Finding]:
    """`others` are further columns. All have the same rows. A population has no secret."""
    known, seen, secret = _sampled(known, others, secret)
    counts = [column for column in reversed(seen) if column.could_count]
    for column in sorted(counts, key=_by_name):
        if _counts_people(column, known, [other for other in seen if other is not column], secret):
            return [Misreading("a-row-for-many", {"column": column.name}, "--frequency")]
    return []


def _counts_people(
    column: Seen, known: Sequence[RawColumn], rest: Sequence[Seen], secret: RawColumn | None
) -> bool:
    # A "weight" is more often someone's own.
    named = people.may_name_a_count(column.name) and not people.names_a_group(column.name)
    rows = len(column.codes)
    # Beside a column of ids, a count is more often of something that each person has.
    has_ids = any(people.names_people(other.name) for other in rest)
    by_one_column = secret is None and len(known) == 1 and not rest
    if not has_ids and (people.names_a_count(column.name) or (named and by_one_column)):
        combinations = [*known, *filter(None, [secret]), *(other.raw for other in rest)]
        # Rows stand once, or once for each value of a column that was dropped. People do not.
        times = np.bincount(grouped(combinations))
        return bool(times.var() <= times.mean() / 4)
    if not named and (rows < _FEWEST_ROWS or _is_evenly_used(column)):
        return False
    surprise = _surprise(known, rest, secret)
    return surprise is not None and surprise >= _needed(rows / 3 if named else rows)


def _needed(rows: float) -> float:
    """The surprise that is enough. A small table cannot give much, but then all its rows must."""
    return min(math.log(_ODDS), rows / 4)


def may_be_weights(
    known: Sequence[RawColumn], others: Sequence[RawColumn], secret: RawColumn, counts: RawColumn
) -> list[Finding]:
    """Whether the column of --frequency gives weights to rows that are single people."""
    numbers = people.whole_numbers(counts)
    if len(counts.codes) < _SURVEY_ROWS or not numbers.min() >= _LEAST_WEIGHT:
        return []
    surprise = _surprise(*_sampled(known, others, secret))
    if surprise is not None and (surprise > 0 or people.names_a_count(counts.name)):
        return []
    return [Doubt("may-be-weights", {"column": counts.name.strip()}, "--frequency")]


def may_be_numerator(
    known: Sequence[RawColumn],
    others: Sequence[RawColumn],
    secret: RawColumn,
    frequency: RawColumn | None,
    said_to_be_amounts: bool,
) -> list[Finding]:
    """Whether a secret of whole numbers counts people, out of those in another column."""
    known, seen, sampled = _sampled(known, [frequency] if frequency else others, secret)
    assert sampled
    cases = Seen(sampled)
    if cases.numbers is None or np.nanmin(cases.numbers) < 0:
        return []
    cell, rows = grouped(known), len(cases.codes)
    # A table of a quantity's frequencies has the same few values in each cell.
    if frequency and chance_alike(cell) and 2 * cases.distinct <= rows:
        return []
    columns = (*known, *(column.raw for column in seen))
    has_ids = any(people.names_people(raw.name) for raw in columns)
    facts = {"secret": cases.name, "column": None, "is_frequency": bool(frequency)}
    for column in sorted(seen, key=lambda column: not people.names_a_denominator(column.name)):
        if column.numbers is None or not column.could_count:
            continue
        rest = [other for other in seen if other is not column]
        declared = frequency or "denom" in column.name.lower()
        if not (column.numbers < cases.numbers).any() and (
            declared or (not has_ids and _is_out_of(cases, column, known, rest))
        ):
            return [Misreading("may-be-numerator", facts | {"column": column.name}, "--out-of")]
    if said_to_be_amounts:  # Then only a column to be out of is evidence enough.
        return []
    # People do not fill a grid with one in each place.
    grid = math.prod(len(raw.values) for raw in known)
    gridded = len(known) > 1 and not chance_alike(cell) and rows >= max(0.8 * grid, _FEWEST_ROWS)
    if gridded and not (frequency or has_ids) and max(len(raw.values) for raw in known) < rows:
        return [Misreading("may-be-numerator", facts, "--out-of")]
    return []


def _is_out_of(cases: Seen, whole: Seen, known: Sequence[RawColumn], rest: Sequence[Seen]) -> bool:
    """`cases` is never above `whole`. But nor are someone's children above their age."""
    assert cases.numbers is not None
    assert whole.numbers is not None
    if (surprise := _surprise(known, rest, None)) is None:
        return False
    if people.names_a_denominator(whole.name) or surprise >= 2 * math.log(_ODDS):
        return True
    # If the two had nothing to do with each other, so many rows would have too many cases.
    filled = cases.numbers[~np.isnan(cases.numbers)]
    excess = np.searchsorted(np.sort(whole.numbers), filled).sum() / len(cases.numbers)
    by_one_column = len(known) == 1 and (len(rest) < 2 or Seen(known[0]).numbers is None)
    return bool(excess >= 3 and (surprise >= 3 or by_one_column))


def _sampled(
    known: Sequence[RawColumn], others: Sequence[RawColumn], secret: RawColumn | None
) -> tuple[list[RawColumn], list[Seen], RawColumn | None]:
    """Whole cells are taken, as the evidence lies between the rows of a cell."""
    cell = grouped(known)
    rows = np.flatnonzero(cell % math.ceil(len(cell) / _SAMPLE) == 0)[: 2 * _SAMPLE]
    seen = [Seen(column.take(rows)) for column in others]
    return [column.take(rows) for column in known], seen, secret and secret.take(rows)


def _surprise(
    known: Sequence[RawColumn], others: Sequence[Seen], secret: RawColumn | None
) -> float | None:
    """Minus the logarithm of the chance that people would have so few combinations alike.

    None if combinations often repeat, whichever other columns the table is taken to be split by.
    """
    groups, splits = grouped(known), list(known)
    rows = len(groups)

    def repeats(groups: Ints) -> int:
        return rows - 1 - int((joined(groups, secret) if secret else groups).max())

    for column in sorted(others, key=lambda column: (column.numbers is not None, column.distinct)):
        finer = joined(groups, column.raw)
        # A count, a share or an id also tells rows apart, but leaves no group with two secrets.
        parts = column.distinct <= rows / (3 if secret else 2) and not column.has_fractions
        keeps_groups = secret is None or 20 * (rows - 1 - finer.max()) >= rows
        if parts and keeps_groups and repeats(finer) < repeats(groups):
            groups = finer
            splits.append(column.raw)
    if (found := repeats(groups)) > _SLIPS * rows:
        return None
    expected = rows * (rows - 1) / 2
    if secret is None:
        expected *= math.prod(map(_alike, splits))
    else:
        expected *= chance_alike(groups) * -math.log(max(1 - _alike(secret), 1 / rows))
    if not found:
        return expected
    # Chernoff's bound on a Poisson count.
    return expected - found * (1 + math.log(expected / found)) if expected > found else None


def _alike(column: RawColumn) -> float:
    return chance_alike(column.codes.astype(np.int64))


def _is_evenly_used(column: Seen) -> bool:
    """As the years are in a table by year, and as counts never are."""
    sizes = np.bincount(column.raw.codes)
    return bool(sizes.min() == sizes.max() > 1)


def _by_name(column: Seen) -> tuple[bool, bool]:
    return not people.names_a_count(column.name), not people.may_name_a_count(column.name)
