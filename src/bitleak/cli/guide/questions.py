"""Asking for the flags that a command lacks."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

from bitleak.cli.arguments import share
from bitleak.cli.guide.draft import LIMIT, DraftCommand
from bitleak.cli.guide.interface import ask_interface, whole
from bitleak.cli.guide.prompts import ask, confirm, pick, say
from bitleak.errors import InputError
from bitleak.findings import standing
from bitleak.tables.rows import is_pattern, known_positions, secret_in
from bitleak.tables.suggestion import (
    can_be_secret,
    doubts_of_codes,
    rows_that_are_not_people,
    seems_coded,
)
from bitleak.tables.survey import Profile

#: For each flag that settles how a column is read: the question, and its answers.
_READINGS = {
    "--dates": ("What comes first in the dates of", {"the day": "dmy", "the month": "mdy"}),
    "--decimal": ("What is the decimal mark in", {"a point": ".", "a comma": ","}),
}
_FORMS = {
    "any condition, as in SQL": "any",
    "a list of values for each column": "lists",
    "a range of each number or date, and a list of other values": "ranges",
    "one value, or all but one, for each column": "equals",
    "one value for each column": "equals-only",
}
#: For each command: the question, the flag that takes the answer, and any that go with it.
_QUERIES = {
    "audit": (
        "How many queries can outsiders ask, all together? Press Enter if there is no limit",
        ["--queries"],
    ),
    "plan": (
        "For a recommendation, how many queries do analysts need, all together? Press Enter to "
        "find how many can be allowed as it is",
        ["--allow", "--changes"],
    ),
}
_ROWS = {"--person": "whose row it is", "--frequency": "how many people a row stands for"}


def answers(draft: DraftCommand, lacking: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """Flags and their values. Each default follows from the answers before it."""
    for flag in lacking:
        say()
        if flag == "--secret":
            question = (
                "Which column is the secret? For one of its values, write COLUMN=VALUE, and for "
                "several columns a pattern such as dx_*"
            )
            yield flag, ask(question, draft.names(draft.roles.secrets), partial(_secret, draft))
            if (column := draft.in_doubt) and (draft.published or _are_codes(column)):
                draft.given["categories"] = True
                yield ("--categories",)
            elif column and doubts_of_codes(column):
                yield "--dismiss", "may-be-codes"
        elif flag == "--known":
            question = "Which columns could an outsider know of someone, and filter on?"
            yield flag, ask(question, draft.names(draft.roles.known), partial(_columns, draft))
        elif flag == "--publish":
            yield from ((flag, table) for table in _tables(draft))
        elif flag == "--interface":
            yield from ask_interface(draft.given, draft.adds_up).items()
        else:
            yield flag, ask("What share of the people may leak?", LIMIT, _limit)
    yield from _rows(draft)
    for flag, name in draft.unsettled().items():
        question, options = _READINGS[flag]
        say()
        yield flag, pick(f"{question} “{name}”?", options)
    with suppress(EOFError):  # The command can run without these.
        say()
        if "--interface" in lacking:
            yield from _form_and_queries(draft)
        if "--max-leaked" not in lacking and not draft.given.keys() & {"max_leaked", "max_exposed"}:
            question = "For a verdict, what share of the people may leak? Press Enter for no limit"
            if limit := ask(question, "", lambda answer: answer and _limit(answer)):
                yield "--max-leaked", limit
        question = "Name an HTML file for a report to hand on, or press Enter for none"
        if "report" not in draft.given and (path := ask(question, "", str)):
            yield "--report", path


def _form_and_queries(draft: DraftCommand) -> Iterator[tuple[str, ...]]:
    """Left out, both are taken to be as wide as can be, which few real interfaces are."""
    command, given = draft.given["command"], draft.given.keys()
    if command not in ("audit", "plan"):
        return
    if not given & {"filters", "workload"}:
        form = pick("What can analysts filter by?", _FORMS)
        yield from [("--filters", form)] if form != "any" else []
    if not given & {"queries", "allow"}:
        question, flags = _QUERIES[command]
        if queries := ask(question, "", lambda answer: answer and str(whole(answer))):
            yield flags[0], queries
            yield from ((flag,) for flag in flags[1:] if flag.removeprefix("--") not in given)


def _rows(draft: DraftCommand) -> Iterator[tuple[str, str]]:
    """If the run would stop because a row may not be a person, the flag that settles it."""
    if draft.survey.reserved or not draft.roles.secrets:
        return
    for doubt in standing(
        rows_that_are_not_people(draft.survey, draft.roles), draft.given.get("dismiss", ())
    ):
        say()
        column = doubt.facts["column"]
        agreed = confirm(f"Does “{column}” say {_ROWS[doubt.flag]}?", True)
        yield (doubt.flag, column) if agreed else ("--dismiss", doubt.code)


def _by_name(draft: DraftCommand, text: str) -> str:
    """A number from the list stands for its column, unless a column has it as its name."""
    source, text = draft.survey.source, text.strip()
    numbers = {str(position + 1): name.strip() for position, name in enumerate(source.names)}
    return text if source.find(text) is not None else numbers.get(text) or text


def _secret(draft: DraftCommand, answer: str) -> str:
    source = draft.survey.source
    if not answer:
        raise InputError("Give a column's name, or its number in the list.")
    if source.find(answer) is None and is_pattern(answer):
        draft.name(secrets=[answer])
        return answer
    if source.find(answer) is None:
        name, equals, value = answer.partition("=")
        answer = _by_name(draft, name) + equals + value
    position, category = secret_in(source, answer)
    name = draft.names([position])
    if position in draft.named.known:
        raise InputError(f"{name!r} is a known column, so it cannot be the secret.")
    draft.name(secrets=[answer])
    column = draft.survey.columns[position]
    # In the rows that were not read, it may have other values.
    unseen = column.distinct < 2 and not draft.survey.whole
    if column.distinct < 2 and not unseen:
        raise InputError(f"{name!r} is {column.kind}, so there is nothing to learn.")
    # Text may have more values than are suggested. The run has its own limit, and explains it.
    categorical = "categories" in draft.given or column.kind == "text"
    if category is None and not (unseen or categorical or can_be_secret(column, draft.published)):
        raise InputError(
            f"{name!r} has {column.distinct:,} values. Name the one to protect, as {name}=VALUE."
        )
    return name if category is None else f"{name}={category}"


def _are_codes(column: Profile) -> bool:
    question = f"Are the numbers in “{column.name}” codes for categories, and not amounts?"
    return confirm(question, seems_coded(column, published=False))


def _columns(draft: DraftCommand, answer: str) -> str:
    source, parts = draft.survey.source, answer.split(",")
    try:
        positions = known_positions(source, parts)
    except InputError:
        positions = known_positions(source, [_by_name(draft, part) for part in parts])
    if not positions:
        raise InputError("Give the columns' names or numbers, with commas between them.")
    both = [position for position in positions if position in draft.named.secrets]
    if both and (draft.published or len(draft.named.secrets) == 1):
        raise InputError(f"{draft.names(both[:1])!r} is the secret. Leave it out here.")
    draft.name(known=[*draft.known, *draft.names(positions).split(",")])
    return draft.names(positions)


def _tables(draft: DraftCommand) -> Iterator[str]:
    question = "Each table counts the secret by some columns. Which are those of the first?"
    table = ask(question, draft.names(draft.roles.known), partial(_columns, draft))
    while table:
        yield table
        question = "And of the next table? Press Enter if there is none"
        table = ask(question, "", lambda answer: answer and _columns(draft, answer))


def _limit(answer: str) -> str:
    try:
        if share(answer) < 1:
            return answer
    except (ValueError, argparse.ArgumentTypeError):
        pass
    raise InputError("Answer with a share under 100%, such as 1% or 0.01.")
