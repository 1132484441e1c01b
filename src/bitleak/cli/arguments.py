"""How the command line's words become values."""

from __future__ import annotations

import argparse
import os
import re
import shlex
import sys
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn

from bitleak.errors import InputError
from bitleak.settings.option import Syntax


class _Store(argparse.Action):
    """Keeps a flag's last value, as usual, but also notes those that it replaced."""

    def __call__(self, parser: Any, space: Any, value: Any, flag: str | None = None) -> None:
        if flag and hasattr(space, self.dest) and getattr(space, self.dest) != value:
            vars(space).setdefault("overridden", []).append((flag, getattr(space, self.dest)))
        setattr(space, self.dest, value)


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # Flags that are left out take the defaults of the Python functions. An abbreviation that
        # works today could be ambiguous in a later release.
        super().__init__(argument_default=argparse.SUPPRESS, allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-[\d.]")  # As in --bounds -5,5
        self.register("action", None, _Store)

    def parse_args(self, words: Any = None, space: Any = None) -> Any:  # type: ignore[override]
        words = _with_files(sys.argv[1:] if words is None else words)
        # Before Python 3.13, argparse loses a value of "--". A mark may have a space after it.
        return super().parse_args([f"{w} " if w == "--mark=--" else w for w in words], space)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def _with_files(words: Sequence[str]) -> Iterator[str]:
    """@FILE stands for the words in that file. A flag's value may start with @ too."""
    for before, word in pairwise(["", *words]):
        is_value = before.startswith("--") and not os.path.exists(word[1:])
        if not word.startswith("@") or is_value or os.path.exists(word):
            yield word
            continue
        from bitleak.reading.formats.text import encoding_of

        try:
            data = Path(word[1:]).read_bytes()
            for line in data.decode(encoding_of(data, None, [])).splitlines():
                lexer = shlex.shlex(line, posix=True)
                lexer.whitespace_split, lexer.escape = True, ""  # Windows has \ in its paths.
                lexer.commenters = "#" if line.lstrip().startswith("#") else ""
                yield from lexer
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise InputError(f"Cannot read the flags in {word[1:]}: {reason}.") from None


def count(text: str) -> int:
    """A whole number, also when written as 1e6 or 10,000."""
    digits = re.sub(r"(?<=\d),(?=\d{3}\b)", "", text)
    if digits.isdigit():
        return int(digits)
    if not float(digits).is_integer():
        raise ValueError(text)
    return int(float(digits))


def share(text: str) -> float:
    value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    if not 0 <= value <= 1:
        raise argparse.ArgumentTypeError(f"write a share as 0.05 or 5%, not {text}")
    return value


def pair(text: str) -> tuple[float, float]:
    low, high = re.split("[,:]", text)
    return float(low), float(high)


class Bin(argparse.Action):
    def __call__(self, parser: Any, space: Any, text: Any, flag: str | None = None) -> None:
        column, _, width = text.rpartition("=")
        if not column:
            parser.error(f"write --bin as COLUMN=WIDTH, not {text!r}")
        bins, width = getattr(space, "bins", {}), width.strip()
        if bins.get(column, width) != width:
            parser.error(f"--bin gives {column!r} two widths, {bins[column]} and {width}")
        space.bins = bins | {column: width}


class Secrets(argparse.Action):
    """One secret stays a name, as in Python, and several become a list."""

    def __call__(self, parser: Any, space: Any, name: Any, flag: str | None = None) -> None:
        before = getattr(space, "secret", [])
        names = list(dict.fromkeys([*([before] if isinstance(before, str) else before), name]))
        space.secret = names if len(names) > 1 else name


#: For each way to write an option's value, the keywords of `add_argument`.
SYNTAXES: dict[Syntax, dict[str, Any]] = {
    "text": {},
    "count": {"type": count},
    "number": {"type": float},
    "share": {"type": share},
    "pair": {"type": pair},
    "switch": {"action": "store_true"},
    "list": {"action": "extend", "type": lambda text: text.split(",")},
    "repeated": {"action": "append"},
    "secrets": {"action": Secrets},
    "widths": {"action": Bin},
    "argument": {},
    "arguments": {"nargs": "+"},
}
