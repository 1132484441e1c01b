"""The shell command that repeats a call, for a report to quote."""

from __future__ import annotations

import inspect
import os
import shlex
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from bitleak.auditing.results import Result
from bitleak.core.noise import as_noise
from bitleak.files import hide_passwords
from bitleak.interfaces.oracles import name_of

_NOT_OF_THE_FINDING = {"executor", "workers", "scheduler", "id"}
_REPEATED = {"noise", "interface", "publish", "secret"}


def command_line(command: Callable[..., Result], *settings: object) -> str:
    """The command that gives the same result. `settings` are dataclasses or dicts of keywords."""
    arguments: dict[str, Any] = {}
    for group in settings:
        arguments |= group if isinstance(group, Mapping) else vars(group)
    parameters = inspect.signature(command).parameters
    arguments = {name: value for name, value in arguments.items() if name in parameters}
    arguments |= arguments.pop("options", {})
    words = ["bitleak", command.__name__]
    for name, value in arguments.items():
        default = parameters[name].default if name in parameters else None
        if name in ("table", "log", "population") and value is not None:
            source = os.fspath(value) if isinstance(value, str | os.PathLike) else name.upper()
            source = hide_passwords(source)
            flagged = name == "population" or (name == "table" and "log" in parameters)
            words += [f"--{name}", source] if flagged else [source]
        elif name not in _NOT_OF_THE_FINDING and value is not None and value != default:
            words += _flag(name, value)
    return shlex.join(words)


def _flag(name: str, value: Any) -> list[str]:
    flag = "--" + name.replace("_", "-")
    if value is True:
        return [flag]
    if name == "bins":
        return [word for column, width in value.items() for word in ("--bin", f"{column}={width}")]
    if name in _REPEATED and isinstance(value, list | tuple):
        return [word for each in value for word in _flag(name, each)]
    if name == "noise" and not isinstance(value, str):
        value = as_noise(value)
    if name == "oracle":
        value = name_of(value)
    parts = value if isinstance(value, list | tuple) else [value]
    text = ",".join(f"{Decimal(str(p)):f}" if isinstance(p, float) else str(p) for p in parts)
    return [f"{flag}={text}"] if text.startswith("-") else [flag, text]
