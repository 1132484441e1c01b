"""The shell command that repeats a call, for a report to quote."""

from __future__ import annotations

import inspect
import os
import shlex
from collections.abc import Callable, Mapping
from typing import Any

from bitleak.auditing.results import Result
from bitleak.files import hide_passwords

_NOT_OF_THE_FINDING = {
    *("report", "records_out", "log_out", "checkpoint"),
    *("progress", "executor", "workers", "scheduler"),
}


def command_line(command: Callable[..., Result], arguments: Mapping[str, Any]) -> str:
    """The shell command that gives the same result as this call."""
    parameters = inspect.signature(command).parameters
    words = ["bitleak", command.__name__]
    for name, value in ({**arguments} | arguments.get("options", {})).items():
        default = parameters[name].default if name in parameters else None
        if name in ("table", "log"):
            source = os.fspath(value) if isinstance(value, str | os.PathLike) else name.upper()
            words += [*["--table"] * (name == "table" and "log" in parameters), source]
        elif (
            name not in {"options", *_NOT_OF_THE_FINDING} and value is not None and value != default
        ):
            words += _flag(name, value)
    return shlex.join(map(hide_passwords, words))


def _flag(name: str, value: Any) -> list[str]:
    flag = "--" + name.replace("_", "-")
    if value is True:
        return [flag]
    if name == "bins":
        return [word for column, width in value.items() for word in ("--bin", f"{column}={width}")]
    if name == "noise" and isinstance(value, list):
        return [word for spec in value for word in (flag, spec)]
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return [f"{flag}={text}"] if text.startswith("-") else [flag, text]
