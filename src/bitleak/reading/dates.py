"""Reading one value as a date or a time, however it is spelled."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date, datetime, time
from typing import Any, NamedTuple

from bitleak.errors import InputError, choose

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_DATE = re.compile(
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/., ]{1,9})"
    r"(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]{1,9}(?P<c>\d{1,4})"
    r"(?:,?[ t](?P<hour>\d{1,2})(?P<clock>:\d\d(?::\d\d(?:\.\d+)?)?) ?(?P<half>[ap]m)?"
    r"(?P<zone>z|[-+]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)
#: Other systems' habits, each with the form in which _DATE takes it.
_HABITS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", ""),
        (r"^(\d\d?)([a-z]{3})(\d{4}|\d\d)\b:?", r"\1 \2 \3 "),  # Stata and SAS: 01nov2014:10:30
        (r"^([a-z]{3} +\d\d?) ([\d:]{8})(?: [a-z]{3,4})? (\d{4})$", r"\1 \3 \2"),  # C and Java
        (r"^(\d\d/[a-z]{3}/\d{4}):", r"\1 "),  # Web servers: 01/nov/2014:10:30:00
        (r" (\d\d)\.(\d\d)\.(\d\d)\b", r" \1:\2:\3"),  # Oracle: 10.30.00
        (r"^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)", r"\1-\2-\3 \4:\5:\6"),
        (r"^(\d{4}-\d\d-\d\d)(z|[-+]\d\d:\d\d)$", r"\1 00:00\2"),  # XML: 2014-11-01+01:00
        (r"\b([ap])\. ?m\.", r"\1m"),
        (r"(?<=\d)\.$", ""),  # Hungarian and Croatian: 2014.11.01.
        (r"^(\d{4})年(\d\d?)月(\d\d?)日", r"\1-\2-\3"),
        # A zone's name: CET, Europe/Paris, (Central European Time)
        (r"(?<=[\dm]) (?!gmt)[a-z]{1,4}t$|[ \[][a-z]+/[\w/]+\]?$| \([a-z ]+\)$", ""),
        (r"(?<=\d) ?(?:utc|gmt)$", "z"),
        (r"(?<=\d) ?(?:utc|gmt)(?=[-+])", ""),
    )
]


class DateStyle(NamedTuple):
    """What --dates says: the order of the parts, and the first year that two digits can mean."""

    order: str | None = None
    first_year: int | None = None

    @classmethod
    def of(cls, option: object) -> DateStyle:
        style = cls()
        for part in str(option).split(",") if option else ():
            if not re.fullmatch(r"[0-9]+", part := part.strip()):
                choose("--dates", part, dict.fromkeys(("dmy", "mdy", "ymd")))
                style = style._replace(order=part)
            elif len(part) == 4 and 1000 <= int(part) <= 9900:
                style = style._replace(first_year=int(part))
            else:
                raise InputError(f"Write the year in --dates in full, as 1930, not as {part[:9]}.")
        return style


def plainly(value: Any) -> Any:
    """A date in some system's own form, in one that `as_moment` takes.

    >>> plainly("01NOV2014:10:30:00"), plainly("Sat, 1 Nov 2014 10:30 CET")
    ('01 nov 2014 10:30:00', '1 nov 2014 10:30')
    """
    if not isinstance(value, str) or len(value) > 80 or _DATE.fullmatch(value := value.lower()):
        return value
    for pattern, plain in _HABITS:
        value = pattern.sub(plain, value)
    return " ".join(value.split())


def _parts(match: re.Match[str], order: str) -> tuple[str, str, str]:
    a, b, c = match["a"], match["b"], match["c"]
    if a.isdigit() and (len(a) == 4 or order == "ymd"):
        return a, b, c
    if a.isalpha() or (order == "mdy" and b.isdigit() and match["mark"] != "."):
        return c, a, b
    return c, b, a


def as_moment(value: Any, order: str = "dmy", first_year: int = 1969) -> datetime | None:
    """With its zone, if it has one. Two digits mean a year of the hundred from `first_year`."""
    if not isinstance(value, str):
        return value if isinstance(value, datetime) else None
    match = _DATE.fullmatch(value.lower())
    if not match:
        return None
    year, month, day = _parts(match, order)
    if len(year) not in (2, 4):
        return None
    named = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(month)]
    hour = int(match["hour"] or 0)
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "pm" else 0)
    try:
        clock = time.fromisoformat(f"{hour:02}{match['clock'] or ''}{match['zone'] or ''}".upper())
        years = int(year) if len(year) == 4 else first_year + (int(year) - first_year) % 100
        return datetime.combine(date(years, named[0] if named else int(month), int(day)), clock)
    except ValueError:
        return None


def first_year_of(values: Iterable[Any], order: str) -> int | None:
    """Where two-digit years likely start; None if there are none.

    They are in the past, as births are, unless all lie between 2000 and ten years from now.
    """
    matches = (_DATE.fullmatch(value.lower()) for value in values if isinstance(value, str))
    short = [int(year) for m in matches if m and len(year := _parts(m, order)[0]) == 2]
    if not short:
        return None
    now = date.today().year
    return 2000 if 2000 + max(short) <= now + 10 else now - 99


def as_compact_date(value: Any) -> date | None:
    """The date that 20141101 or "2014-11" stands for, in a column that is not read as dates."""
    match = re.fullmatch(r"((?:1[89]|20)\d\d)(?:(\d\d)(\d\d)|[-/](\d\d))", str(value))
    try:
        return match and date(int(match[1]), int(match[2] or match[4]), int(match[3] or 1))
    except ValueError:
        return None
