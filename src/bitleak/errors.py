"""What bitleak raises and warns of."""

from __future__ import annotations

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, TypeVar

T = TypeVar("T")


class InputError(ValueError):
    """Something that the caller passed cannot be used. Nothing was changed."""


class OracleError(RuntimeError):
    """A live oracle refused or misbehaved. `result` holds the audit up to that call."""

    result: Any = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped an audit. `result` holds what it had found."""

    result: Any = None


class OutputError(OSError):
    """A file could not be written. `result` holds what had been found by then, if anything."""

    result: Any = None


#: What ends a run early, and still has a result to show.
Stop = OracleError | Interrupted | OutputError


class NoiseMismatchWarning(UserWarning):
    """The replies do not fit the noise that was declared."""


def also(first: Stop | None, then: Stop) -> Stop:
    """The first thing that went wrong, with the next as a note."""
    if first is None:
        return then
    first.add_note(str(then))
    return first


def choose(kind: str, name: str, options: Mapping[str, T]) -> T:
    """Look up `name`, or say what would have worked."""
    if name in options:
        return options[name]
    near = get_close_matches(str(name), list(options), n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(options)}.")


def whole_number(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """Check a count, which may be written as 1e6."""
    try:
        whole = int(value) == value and value >= least
    except (TypeError, ValueError, OverflowError):
        whole = False
    if not whole:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if most is not None and value > most:
        raise InputError(f"{name} may be at most {most:,}, not {int(value):,}.")
    return int(value)


def seconds(flag: str, given: object) -> float:
    if isinstance(given, bool) or not (isinstance(given, int | float) and given >= 0):
        raise InputError(f"{flag} takes a number of seconds, not {given!r}.")
    return given
