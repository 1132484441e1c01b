"""Plain text. Names and values come from files, and must not steer a terminal or a shell."""

from __future__ import annotations

import re
import shutil
import textwrap
from collections.abc import Iterable

from bitleak.files import hide_passwords
from bitleak.shell import quoted

#: All control codes but the line's end, and those that turn the direction of writing.
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class ForAnalysts(str):
    """Advice that names flags, or a figure of the method. A report keeps it from the board."""


def as_text(text: str) -> str:
    return _CONTROLS.sub("\ufffd", text)


def listing(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def wrapped(paragraph: str) -> str:
    width = max(40, min(shutil.get_terminal_size().columns, 88))
    return textwrap.fill(paragraph, width, break_on_hyphens=False)


def as_command(words: Iterable[str]) -> str:
    r"""One printable line that a shell splits into these words, but for their passwords.

    >>> print(as_command(["--known", "a b", "it's\x1b"]))
    --known 'a b' $'it\x27s\x1b'
    """
    return " ".join(quoted(hide_passwords(word)) for word in words)


def number(value: float | None) -> str:
    """Three significant digits, and no exponent for large values."""
    return "n/a" if value is None else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def percent(part: float, whole: float = 1) -> str:
    """Never 0% of anyone.

    >>> percent(1, 3), percent(5, 20_000), percent(0, 7)
    ('33.3%', 'under 0.1%', '0%')
    """
    share = part / max(whole, 1)
    return "0%" if not share else "under 0.1%" if share < 0.001 else f"{share:.1%}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
