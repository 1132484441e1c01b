"""The shell command that repeats a call, for a report to quote."""

from __future__ import annotations

import os

from bitleak.core.noise import as_noise
from bitleak.files import hide_passwords
from bitleak.interfaces.oracles import name_of
from bitleak.settings.option import given
from bitleak.shell import quoted


def command_line(name: str, settings: object) -> str:
    """The command that gives the same result."""
    words = ["bitleak", name]
    for option, value in given(settings):
        if option.declared.syntax == "switch":
            words.append(option.flag)
            continue
        if option.keyword in ("files", "published") and name == "check":
            value = [_file_name(v) for v in (value if isinstance(value, list | tuple) else [value])]
        for text in option.texts(_named(option.keyword, value)):
            if option.keyword in ("table", "log", "population"):
                text = hide_passwords(text)
            if option.declared.syntax.startswith("argument"):
                words.append(text)
            else:
                words += [f"{option.flag}={text}"] if text.startswith("-") else [option.flag, text]
    return " ".join(map(quoted, words))


def _file_name(source: object) -> object:
    return (
        source if isinstance(source, str | os.PathLike) else "FILE"
    )  # A frame must not be quoted.


def _named(keyword: str, value: object) -> object:
    """What stands on a command line for a function or a law object."""
    if isinstance(value, list | tuple):
        return [_named(keyword, item) for item in value]
    if keyword == "oracle" and callable(value):
        return name_of(value)
    if keyword in ("noise", "interface") and not isinstance(value, str):
        return as_noise(value)
    return value
