"""Asking on the terminal, until the answer can be used."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from typing import TypeVar

from bitleak.errors import InputError
from bitleak.output.text import as_text, wrapped

T = TypeVar("T")


def at_a_terminal() -> bool:
    """Output that goes to a file or a pipe means a script, where a question would hang unseen."""
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))


def say(text: str = "") -> None:
    print(as_text(text), file=sys.stderr)


def ask(question: str, default: str, read: Callable[[str], T]) -> T:
    """`read` gets the answer, or the default for none, and raises `InputError` to ask again."""
    from rich.console import Console
    from rich.prompt import Prompt
    from rich.text import Text

    prompt = Prompt(Text(as_text(question)), console=Console(stderr=True))
    prompt.prompt_suffix, shown = "\n> ", as_text(default)
    while True:
        answer = prompt(default=shown) if default else prompt()
        try:
            return read(default if answer in ("", shown) else answer)
        except InputError as error:
            say(wrapped(str(error)))


def confirm(question: str, default: bool) -> bool:
    def read(answer: str) -> bool:
        if answer.lower() not in ("y", "yes", "n", "no"):
            raise InputError("Answer yes or no.")
        return answer.lower() in ("y", "yes")

    return ask(question, "yes" if default else "no", read)


def pick(question: str, options: Mapping[str, T]) -> T:
    """One of some numbered options. The first is the default."""
    numbered = {str(number): text for number, text in enumerate(options, 1)}
    say(wrapped(question))
    for number, text in numbered.items():
        say(f"  {number} {text}")

    def read(answer: str) -> T:
        if answer not in numbered:
            raise InputError(f"Answer with a number from 1 to {len(options)}.")
        return options[numbered[answer]]

    return ask("Number", "1", read)
