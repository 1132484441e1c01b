"""The findings of `release` as sentences."""

from __future__ import annotations

from collections.abc import Callable

from bitleak.output.sentences import counted

_OUT_OF_TIME = "the time ran out before every person was tested"
#: Why a gate is undecided. Each can follow "as".
DOUBTED = {
    "out-of-time": _OUT_OF_TIME,
    "unfinished": _OUT_OF_TIME,
    "published-bands": "the public tables may have had finer bands",
    **dict.fromkeys(
        ("one-draw", "published-draw"), "another draw of the noise could be over the limit"
    ),
}
NO_TABLES = "No table was written to --tables-out"


def _left(records: int) -> str:
    some = counted(records, "record", "records")
    return f"The time ran out with {some} undecided, for all of the tables or for some of them."


def _out_of_time(records: int) -> str:
    return (
        f"{_left(records)} If they were given away, that would be over the limit. Raise "
        "--time-limit: this doubt cannot be dismissed."
    )


def _unfinished(records: int) -> str:
    return f"{_left(records)} What it would prove may give away others too. Raise --time-limit."


def _few_apart(people: int) -> str:
    return (
        f"The new tables and the public ones differ by {counted(people, 'person', 'people')}, so "
        "what has changed between them is about those people. Wait until more have joined or "
        "left, or publish fewer columns."
    )


def _not_written(outcome: str) -> str:
    why = "they are over the limit" if outcome == "over" else "the gate is undecided"
    return f"{NO_TABLES}, as {why}."


SENTENCES: dict[str, str | Callable[..., str]] = {
    "out-of-time": _out_of_time,
    "unfinished": _unfinished,
    "one-draw": (
        "This draw of the noise takes up over half of the limit, and the tables that go out will "
        "have another. Give --tables-out, and publish the very tables that were audited."
    ),
    "published-draw": (
        "This takes up over half of the limit, and the noise that the tables of --published really "
        "had is not known here. To test the very numbers, use “bitleak check --published”."
    ),
    "published-bands": (
        "--bin puts “{column}” in bands, and the tables of --published were taken to have had the "
        "same. If they went out finer, add a column that holds “{column}” as it was published, and "
        "name that one in --published."
    ),
    "few-apart": _few_apart,
    "tables-not-written": _not_written,
    "published-twice": "Two tables have the same columns. Both were taken to be published.",
    "rare-heading": (
        "The tables get a column for each value of the secret, and {values:,} of those are held by "
        "under {crowd} people. Such a heading shows that someone here has it, whatever the noise. "
        "Merge those values in the table, or publish only some with --secret COLUMN=A,B."
    ),
    "seed-undoes-noise": (
        "Whoever knows or guesses --seed can draw the same noise, and take it off these tables. "
        "This result leaves it out, but a run without --tables-out quotes it. For tables that go "
        "out, give no --seed."
    ),
}
