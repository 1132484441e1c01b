"""What is to be said of a table's people and secret."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from bitleak.output.findings.reading import shown, some
from bitleak.shell import quoted
from bitleak.tables.table import TableReading

_LEFT_OUT = {
    "no-secret": "with no secret",
    "total": "that is a total",
    "totals": "that are totals",
    "where": "outside --where",
}
_IDLE = {
    "--decimal": "none of the columns in use holds numbers as text with that mark",
    "--dates": "none of the columns in use holds dates as text that it fits and settles",
    "--categories": "--secret names the values that are yes",
    "--person": "everyone has one row",
    "--frequency": "every row stands for one person",
}


def reading_in_words(reading: TableReading) -> str:
    """How a table was read: who counts, what is yes, and who was left out."""
    if not reading.rows:
        return ""
    if reading.members is not None:
        within = " within --where" if "where" in dict(reading.left_out) else ""
        return (
            f'Read a population of {reading.people:,} people{within}; "yes" is being among the '
            f"{reading.members:,} of them who are in the table."
        )
    if reading.out_of is not None:
        meaning = f'"yes" is being among the {reading.column} of a row\'s {reading.out_of}'
    elif reading.categories:
        meaning = f"{reading.column} has {reading.categories} values, each a category"
    elif reading.yes is None:
        meaning = f"{reading.column} is a number"
    else:
        meaning = f'"yes" is {reading.column} = {" or ".join(reading.yes)}'
    lost = ", ".join(f"{rows:,} {_LEFT_OUT[why]}" for why, rows in reading.left_out if rows)
    ending = f"Left out: {lost}." if lost else "No row was left out."
    return f"Read {reading.people:,} people from {reading.rows:,} rows; {meaning}. {ending}"


def _idle_flag(flag: str, source: str) -> str:
    return f"{flag} has no effect on the table, as {_IDLE.get(flag, f'the table is {source}')}."


def _may_mean_zero(column: str, values: Sequence[Any]) -> str:
    return (
        f"In {column!r}, {some(values)} was read as no value. If it means 0, write 0 in its "
        "place. If not, name it with --missing to confirm that."
    )


def _other_spelling(column: str, value: Any, wanted: str) -> str:
    return (
        f"In {column!r}, {shown(value)} counts as another value than {wanted!r}. If they are one, "
        "name both in --secret, with a comma between them."
    )


def _one_category(column: str, values: Sequence[Any]) -> str:
    return f"In {column!r}, {some(values)} were read as one value."


def _secret_differs(people: int, rule: str) -> str:
    counted = "protected value, or else the rarest," if rule == "protected" else rule
    return f"The secret differs between the rows of {people:,} people: the {counted} counts."


def _several_rows_each(column: str) -> str:
    return (
        f"Values of {column!r} repeat, so people may have several rows. Each row would count as a "
        "person, and the figures would be far too low. If it says whose row it is, add --person "
        f"{quoted(column)}."
    )


def _a_row_for_many(column: str) -> str:
    return (
        "This looks like a table of counts, but each row would count as one person. If "
        f"{column!r} says how many people a row stands for, add --frequency {quoted(column)}."
    )


def _may_be_numerator(secret: str, column: str | None, is_frequency: bool) -> str:
    if column is None:
        return (
            f"Each combination of the known columns has one row, so {secret!r} may count people. "
            "If it does, name a column with all the people of each row in --out-of."
        )
    instead = " in place of --frequency" if is_frequency else ""
    return (
        f"{secret!r} was read as a quantity that each person has. If it counts people out of "
        f"{column!r}, give --out-of {quoted(column)}{instead}."
    )


def _total_is_a_value(column: str, value: Any) -> str:
    return (
        f"In {column!r}, {shown(value)} counts as a value, since the others do not add up to it. "
        "If it counts people again, leave it out with --where, and give each other value its row."
    )


SENTENCES: dict[str, str | Callable[..., str]] = {
    "may-be-codes": (
        "The whole numbers of {column!r} may be codes or amounts, and codes leak far more. If they "
        "are codes, give --categories. If they are amounts, give --bounds LOW,HIGH. If one stands "
        "for no answer, name it with --missing."
    ),
    "may-be-weights": (
        "The rows look like single people, and {column!r} like their weights in a survey. Counted "
        "so many times, they hide each other: if it is a weight, leave out --frequency."
    ),
    "known-elsewhere": (
        "Column {column!r} has values only in rows that have no secret. If people have several "
        "rows, name the column that says whose each is with --person."
    ),
    "later-rows-single-out": (
        "Only each person's first known values were attacked, and later rows single out {people:,} "
        "more people. Leave what changes out of --known, or audit one period with --where."
    ),
    "values-displaced": (
        "Each person counts under their rarest value, so {values:,} of the values lost most of "
        "those who have them. Name those that matter with --protect."
    ),
    "bounds-from-data": (
        "The secret {column!r} is numeric, and its bounds were taken from the data, which a real "
        "adversary would not know so closely. State them with --bounds."
    ),
    "wide-tolerance": (
        "Nearly all values of {column!r} lie within the usual tolerance (5% of its range) of one "
        "guess, so to be right says little. Give a smaller --tolerance."
    ),
    "may-mean-zero": _may_mean_zero,
    "other-spelling": _other_spelling,
    "one-category": _one_category,
    "rows-without-secret": "Left out for having no secret: {rows:,} of the rows.",
    "people-without-secret": "Left out for having no secret: {people:,} of the people.",
    "rows-without-counts": (
        "Left out for having no {column!r} or no {out_of!r}: {rows:,} of the rows."
    ),
    "empty-column": "Column {column!r} is empty in every row that has a secret.",
    "looks-merged": (
        "Column {column!r} is mostly empty, as if its cells had been merged. An empty cell counts "
        "as no value: fill them in if they mean the value above, or leave it out of --known."
    ),
    "secret-differs": _secret_differs,
    "known-differs": "{column!r} differs between the rows of {people:,} people: the first counts.",
    "several-rows-each": _several_rows_each,
    "a-row-for-many": _a_row_for_many,
    "may-be-numerator": _may_be_numerator,
    "sum-at-end": "The {end} row is the sum of the others, and was left out.",
    "sums-of-runs": "{rows:,} rows are sums of those above, and were left out.",
    "margin-left-out": "The rows that are totals over {column!r} were left out.",
    "totals-left-out": "The rows that are {kind} over {column!r} were left out, first row {row}.",
    "total-is-a-value": _total_is_a_value,
    "more-than-totals": (
        "The rows hold {times:.3g} times as many people as the totals that were left out. If some "
        "rows are subtotals, leave them out with --where."
    ),
    "may-be-subtotals": (
        "{count:,} values of {column!r}, first in row {row}, hold as many people as the others do. "
        "If they are subtotals, those people count twice: leave them out with --where."
    ),
    "idle-for-table": _idle_flag,
    "idle-for-yes-or-no": "{flag} has no effect, as the secret is yes or no.",
    "idle-for-population": "{flag} has no effect on the table or the population.",
    "idle-missing": "--missing {items} has no effect: it matches no value in use.",
}
