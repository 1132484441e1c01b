"""What happens to a command that lacks flags. One that lacks none costs no import here."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from bitleak.cli.guide.prompts import at_a_terminal, confirm, say
from bitleak.errors import InputError
from bitleak.output.text import as_command, listing, wrapped

if TYPE_CHECKING:
    from bitleak.cli.guide.draft import DraftCommand

#: Each flag that a command cannot do without: what it says, and the arguments that stand for it.
_NEEDS = {
    "--secret": ("the secret", "secret population"),
    "--known": ("what an outsider knows", "known"),
    "--publish": ("the columns of each table", "publish"),
    "--interface": ("what is done to each answer", "interface allow"),
    "--max-leaked": ("the share of the people that may leak", "max_leaked max_exposed"),
}
_COMMANDS = {
    "audit": ("--secret", "--known", "--interface"),
    "replay": ("--secret", "--known", "--interface"),
    "plan": ("--secret", "--known", "--interface", "--max-leaked"),
    "release": ("--secret", "--publish", "--interface"),
}
_OF_COLUMNS = {"--secret", "--known", "--publish"}
_READINGS = {
    "--dates": "may have the day or the month first: add --dates dmy or --dates mdy.",
    "--decimal": "may have either decimal mark: add --decimal . or --decimal ,",
}


def completed(words: Sequence[str], given: Mapping[str, Any]) -> Sequence[str]:
    """The words to run. `given` is what the parser made of them.

    Where nobody can be asked, the `InputError` lists the columns and suggests a command.
    """
    needs = _COMMANDS.get(given["command"], ())
    lacking = [flag for flag in needs if not any(key in given for key in _NEEDS[flag][1].split())]
    # A pipe can be read only once, so the survey would leave nothing to audit.
    asking = lacking and "json" not in given and at_a_terminal() and not _piped(given["table"])
    if not asking and not _OF_COLUMNS.intersection(lacking):
        return words  # The command's own error says what else it lacks.

    from bitleak.cli.guide.draft import DraftCommand
    from bitleak.cli.guide.questions import answers
    from bitleak.output.overview import overview

    draft = DraftCommand(given)
    wanted, example = _wanted(lacking), _example(words, draft, lacking)
    columns = overview(draft.survey, draft.roles)
    if given.keys() & {"where", "bins", "population"}:
        columns += "\nThese figures take no account of --where, --bin or --population."
    if not asking:
        raise InputError(f"{wanted}\n\n{columns}\n\n{example}")
    if _OF_COLUMNS.intersection(lacking):
        say(f"{columns}\n")
    with suppress(EOFError):
        if confirm(f"This needs {listing(lacking)}. Answer a few questions instead?", True):
            say("Enter takes what stands in brackets.")
            words = _with(words, answers(draft, lacking))
            say(f"\nRunning this, which you can keep:\n  {as_command(['bitleak', *words])}\n")
            return words
    say()
    raise InputError(f"{wanted}\n\n{example}")


def _piped(table: str) -> bool:
    return os.path.exists(table) and not os.path.isfile(table)


def _wanted(lacking: Sequence[str]) -> str:
    said = [f"{_NEEDS[flag][0]} with {flag}" for flag in lacking]
    # The line starts with the program's name, which takes its room too.
    return wrapped(f"bitleak: Name {listing(said)}.").removeprefix("bitleak: ")


def _example(words: Sequence[str], draft: DraftCommand, lacking: Sequence[str]) -> str:
    notes = [f"“{name}” {_READINGS[flag]}" for flag, name in draft.unsettled().items()]
    if _OF_COLUMNS.intersection(lacking):
        notes.append("The columns are a guess from their names and kinds.")
    if "--interface" in lacking:
        notes.append("Give --interface your own steps or a preset, which --help lists.")
        if draft.given["command"] == "audit" and not draft.given.keys() & {"filters", "queries"}:
            notes.append(
                "If analysts fill in a form, describe it with --filters, and say how many queries "
                "they can ask with --queries."
            )
    command = ["bitleak", *_with(words, draft.examples(lacking))]
    return f"{wrapped(' '.join([*notes, 'For example:']))}\n  {as_command(command)}"


def _with(words: Sequence[str], flags: Iterable[tuple[str, ...]]) -> list[str]:
    added: list[str] = []
    for flag in flags:
        added += ["=".join(flag)] if flag[-1].startswith("-") else flag
    end = words.index("--") if "--" in words else len(words)
    return [*words[:end], *added, *words[end:]]
