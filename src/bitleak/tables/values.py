"""Reading a column's values as numbers, dates, truth values or text, however they are spelled."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, time
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from bitleak.errors import InputError

#: In a column of anything but text, these mean that the value is missing.
MISSING_WORDS = {"na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", ".", "-", "?"}
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)


def _number_pattern(mark: str, group: str) -> re.Pattern[str]:
    # No leading zeros: 01234 is a code, and must stay as it is written.
    whole = rf"0|[1-9]\d*|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+"
    digits = rf"(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"([-+]?)[$€£¥]? ?({digits})([eE][-+]?\d{{1,3}})? ?[$€£¥%]?", re.ASCII)


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_DATE = re.compile(
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/., ]+)"
    r"(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(?P<c>\d{1,4})"
    r"(?:,?[ t](?P<hour>\d{1,2})(?P<clock>:\d\d(?::\d\d(?:\.\d+)?)?) ?(?P<half>[ap]m)?"
    r"(?P<zone>z|[-+]\d\d(?::?\d\d)?)?)?"
)


def tidy(value: Any) -> Any:
    """One plain Python value for all spellings that differ only in padding or container."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).strip().strip("\ufeff\u200b") or None
    if value is None or type(value).__name__ in ("NAType", "NaTType") or value != value:
        return None
    if isinstance(value, int):
        return value
    if isinstance(value, Real | Decimal):
        return _plain_number(float(value))
    if isinstance(value, date):
        return _plain_moment(value)
    return str(value)


def _plain_number(number: float) -> float:
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _plain_moment(moment: date) -> datetime:
    if not isinstance(moment, datetime):
        return datetime.combine(moment, time())
    moment = moment.astimezone(UTC) if moment.tzinfo else moment
    return datetime.combine(moment.date(), moment.time())


def as_number(value: Any, mark: str) -> float | None:
    if not isinstance(value, str):
        return value if isinstance(value, int | float) and math.isfinite(value) else None
    match = _NUMBERS[mark].fullmatch(unicodedata.normalize("NFKC", value).replace("−", "-"))
    if not match or len(value) > 300:
        return None
    digits = re.sub(rf"[^\d{mark}]", "", match[2]).replace(",", ".")
    text = match[1] + digits + (match[3] or "")
    return int(text) if digits.isdigit() and not match[3] else as_number(tidy(float(text)), mark)


def decimal_shown(cells: Iterable[Any]) -> str | None:
    """The decimal mark, if some values fit only that one and none fit only the other."""
    fits = ([m for m in ".," if as_number(tidy(cell), m) is not None] for cell in cells)
    marks = {fit[0] for fit in fits if len(fit) == 1}
    return marks.pop() if len(marks) == 1 else None


def as_moment(value: Any, order: str) -> datetime | None:
    if not isinstance(value, str):
        return value if isinstance(value, datetime) else None
    match = _DATE.fullmatch(value.lower())
    if not match:
        return None
    a, b, c = match["a"], match["b"], match["c"]
    if a.isdigit() and len(a) == 4:
        year, month, day = a, b, c
    elif a.isalpha() or (order == "mdy" and b.isdigit() and match["mark"] != "."):
        month, day, year = a, b, c
    else:
        day, month, year = a, b, c
    named = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(month)]
    hour = int(match["hour"] or 0)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    try:
        clock = time.fromisoformat(f"{hour:02}{match['clock'] or ''}{match['zone'] or ''}".upper())
        years = datetime.strptime(year, "%y" if len(year) == 2 else "%Y").year
        whole_day = date(years, named[0] if named else int(month), int(day))
        return _plain_moment(datetime.combine(whole_day, clock))
    except (ValueError, OverflowError):
        return None


def as_truth(value: Any, _: str) -> bool | None:
    return {"true": True, "false": False}.get(str(value).lower())


def interpret(
    name: str, values: list[Any], decimal: tuple[str, bool], dates: str | None
) -> tuple[str, list[Any]]:
    """The kind of a column ("truth", "number", "date" or "text") and its `tidy` values as such.

    `decimal` is the file's decimal mark, and whether that is known or only customary.
    """
    present = [
        i for i, v in enumerate(values) if v is not None and str(v).lower() not in MISSING_WORDS
    ]

    def readings(parse: Callable[[Any, str], Any], ways: Iterable[str]) -> dict[str, list[Any]]:
        complete = {}
        for way in ways:
            parsed: list[Any] = [None] * len(values)
            for i in present:
                parsed[i] = parse(values[i], way)
                if parsed[i] is None:
                    break
            else:
                complete[way] = parsed
        return complete

    def disputed(both: dict[str, list[Any]]) -> Any:
        pairs = zip(values, *both.values(), strict=True)
        return next((value for value, *read in pairs if read[0] != read[-1]), None)

    if present and (truths := readings(as_truth, ".")):
        return "truth", truths["."]
    mark, known = decimal
    marked = any(isinstance(v, str) and ("." in v or "," in v) for v in values)
    if present and (numbers := readings(as_number, ".," if marked else mark)):
        doubt = disputed(numbers)
        if doubt and not known and mark not in doubt:
            raise InputError(
                f"In column {name!r}, {doubt!r} may have a decimal mark or a thousands separator. "
                "Name the decimal mark with --decimal . or --decimal ,"
            )
        return "number", numbers.get(mark) or numbers.popitem()[1]
    if present and (moments := readings(as_moment, ("dmy", "mdy"))):
        if (doubt := disputed(moments)) and not dates:
            raise InputError(
                f"In column {name!r}, {doubt!r} may have the day or the month first. "
                "Say which with --dates dmy or --dates mdy."
            )
        found = moments.get(dates or "") or moments.popitem()[1]
        if all(moment is None or moment.time() == time() for moment in found):
            return "date", [moment and moment.date() for moment in found]
        return "date", found
    return "text", [None if value is None else str(value) for value in values]
