"""What is to be said of a log, and of the user's own predicates."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from bitleak.output.findings.reading import some
from bitleak.shell import quoted

_OBSTACLES = {
    "backslash": "{place} has a backslash before a quote",
    "not-sent": "{place} has SQL that bitleak does not send to it",
    "many-secrets": "{place} names a secret that has too many values",
    "many-values": "the log compares too many values",
    "records-absent": "not every record's values stand in one of its rows",
    "fails": "{place}, or a later one, fails in it",
}
_CONSTRUCTS = {
    "cast": "a cast to a number, which rounds or truncates",
    "like": "LIKE, which may ignore letter case",
    "division": "/, which may drop the remainder",
    "round": "ROUND, which takes halves up or to even",
    "log": "LOG, whose base differs",
    "operators": "|| or ^, which mean other things in MySQL",
    "regexp": "a regular expression",
    "case": "UPPER or LOWER, which may pass over accents",
    "length": "LENGTH, which counts letters or bytes",
    "nulls": "a function that may pass over NULL",
}


def _several_tables(tables: Sequence[str]) -> str:
    return f"The log reads several tables, {some(tables)}. All were taken for this one."


def _read_as_withheld(code: float) -> str:
    return (
        f"In the log, {code:g} was read as a withheld answer, as no count is negative. To confirm, "
        f"give --missing {quoted(f'answer={code}')}."
    )


def _may_be_withheld(code: float) -> str:
    return (
        f"In the log, {code:g} looks like a code for a withheld answer, but counts as a number. "
        f"If it is such a code, say so with --missing {quoted(f'answer={code}')}."
    )


def _averages(rows: int, inexact: int) -> str:
    text = (
        f"Averages were multiplied by the size of their groups, in {rows:,} rows of the log. The "
        "declared noise and steps are taken to be those of the sums."
    )
    if inexact:
        text += f" In {inexact:,} of them, the digits are too few to give the sum exactly."
    return text


def _not_in_database(obstacle: str, place: str) -> str:
    why = _OBSTACLES[obstacle].format(place=place)
    return (
        f"The log could not be evaluated in the table's database: {why}. DuckDB's rules were used, "
        "and may select other rows. If another database answered the log, name it with --dialect."
    )


def _depends_on_dialect(rows: Mapping[str, int]) -> str:
    listed = "; ".join(f"{_CONSTRUCTS[construct]} (row {row})" for construct, row in rows.items())
    return (
        "The log was evaluated by DuckDB's rules, and has SQL whose meaning depends on the "
        f"dialect: {listed}. If another database answered it, more may be exposed than is found: "
        "give that database's URL as --table."
    )


SENTENCES: dict[str, str | Callable[..., str]] = {
    "in-log": "In the log: {finding}",
    "several-tables": _several_tables,
    "idle-missing-in-log": "--missing {items} has no effect: it matches no reply in the log.",
    "read-as-withheld": _read_as_withheld,
    "may-be-withheld": _may_be_withheld,
    "averages": _averages,
    "not-about-secret": "Left out for not asking about {column!r}: {rows:,} rows of the log.",
    "secret-never-named": (
        "No statement in the log names {column!r}. Each was taken to count those with the secret, "
        "as it does if its table holds only them."
    ),
    "secret-not-always-named": (
        "{rows:,} filters in the log do not name {column!r}, though others do. They too were taken "
        "to count those with the secret; take them out if they count everyone."
    ),
    "not-in-database": _not_in_database,
    "depends-on-dialect": _depends_on_dialect,
    "splits-a-value": (
        "{place} tells apart values that were read as one, such as two spellings, or two codes for "
        "no value. Such records go with the most of them, so more may be exposed than is found."
    ),
    "select-nobody": "{count:,} of the predicates select nobody. The first: {place}.",
    "many-groups": (
        "The predicates tell apart {groups:,} groups of records, too many to learn all together. "
        "Links between queries that lie far apart may be missed, so more may be exposed than is "
        "found."
    ),
}
