"""Reading one value as a number or a truth value, however it is spelled."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, time
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from bitleak.reading.raw import folded

_YES = "1 1.0 yes y true t oui ja sí si sim vrai wahr positive pos present checked"
_NO = "0 0.0 no n false f non nein nee não faux falsch negative neg absent unchecked"
_TRUTH = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0)


def _number_pattern(mark: str, group: str) -> re.Pattern[str]:
    # No leading zeros: 01234 may be a code, which only its whole column can tell.
    whole = rf"0|[1-9]\d*|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+"
    digits = rf"(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"([-+]?)[$€£¥]? ?({digits})([eE][-+]?\d{{1,3}})? ?[$€£¥%]?", re.ASCII)


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_BARE = re.compile(r"-?(?:0|[1-9][0-9]{0,17})(\.[0-9]{1,30})?")
_NUMBERED = re.compile(r"^[(\[]?-?\d{1,4}(?:[)\].:]| ?[-=]) ?(?=[^\W\d]{2})")
_ABOVE, _BELOW = "(?:>|over|above|more than)", "(?:<|under|below|less than)"
_OPEN_ENDED = re.compile(
    rf"(?:(?P<above>{_ABOVE})|(?P<below>{_BELOW})|>=|<=|≥|≤)? ?(?P<number>[-\d.,]+)"
    r" ?(?:\+|plus|(?:years )?(?:or|and|&) (?:more|over|older|above|up|less|under|younger))?"
)


def tidy(value: Any) -> Any:
    """One plain Python value for all spellings that differ only in padding or container."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).strip().strip("\ufeff\u200b") or None
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or type(value).__name__ in ("NAType", "NaTType") or value != value:
        return None
    if isinstance(value, int):
        return value
    if isinstance(value, Decimal) and value.is_finite() and Decimal(repr(float(value))) != value:
        return int(value) if value == int(value) else value  # A float would lose digits.
    if isinstance(value, Real | Decimal):
        return _plain_number(float(value))
    if isinstance(value, datetime):
        return datetime.combine(value.date(), value.timetz())
    return datetime.combine(value, time()) if isinstance(value, date) else str(value)


def _plain_number(number: float) -> float:
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def as_number(value: Any, mark: str = ".") -> Any:
    """An int, a float or a Decimal; None if it is no number with this decimal mark."""
    if not isinstance(value, str):
        number = isinstance(value, int | float | Decimal) and -1e300 < value < 1e300
        return value if number else None
    if (bare := _BARE.fullmatch(value)) and (mark == "." or not bare[1]):
        return _plain_number(float(value)) if bare[1] else int(value)
    if len(value) > 290:
        return None
    match = _NUMBERS[mark].fullmatch(unicodedata.normalize("NFKC", value).replace("−", "-"))
    if not match:
        return None
    digits = re.sub(rf"[^\d{mark}]", "", match[2]).replace(",", ".")
    text = match[1] + digits + (match[3] or "")
    return int(text) if digits.isdigit() and not match[3] else as_number(tidy(float(text)), mark)


def as_loose_number(value: Any, mark: str = ".") -> Any:
    """Also a number with leading zeros, or the nearest value that an open-ended one allows.

    >>> [as_loose_number(text) for text in ("08", "> 89", "90+", "<1", "< 0.5", "9 cats")]
    [8, 90, 90, 0, 0.49, None]
    """
    if (number := as_number(value, mark)) is not None or not isinstance(value, str):
        return number
    match = _OPEN_ENDED.fullmatch(folded(value))
    number = match and as_number(re.sub(r"^(-?)0+(?=\d)", r"\1", match["number"]), mark)
    if not match or number is None or not (match["above"] or match["below"]):
        return number
    places = len(match["number"].partition(mark)[2])
    step = Decimal(10) ** -(places + 1) if places else 1
    return tidy(Decimal(str(number)) + (step if match["above"] else -step))


def as_yes(value: Any) -> float | None:
    """1 for a word that means yes, and 0 for one that means no."""
    return _TRUTH.get(unnumbered(folded(str(value))).rstrip("."))


def unnumbered(label: str) -> str:
    """Without the code that surveys put before a label.

    >>> [unnumbered(label) for label in ("1. Yes", "[-9] Refused", "(2) No", "0 = no", "1.5")]
    ['Yes', 'Refused', 'No', 'no', '1.5']
    """
    return _NUMBERED.sub("", label)


def decimal_shown(cells: Iterable[Any]) -> str | None:
    """The decimal mark, if some values fit only that one and none fit only the other."""
    fits = ([m for m in ".," if as_number(tidy(cell), m) is not None] for cell in cells)
    marks = {fit[0] for fit in fits if len(fit) == 1}
    return marks.pop() if len(marks) == 1 else None


def as_single(number: Any) -> float:
    """The nearest 32-bit float."""
    return float(np.float32(number)) if abs(number) < 3e38 else math.copysign(math.inf, number)


def restored_singles(numbers: list[Any]) -> list[Any]:
    """Where 32-bit floats were written with 9 to 16 digits, those floats; else the same numbers.

    >>> restored_singles([1.70000005, 1.79999995, 2]), restored_singles([1.70000005, 1.8000001])
    ([1.7000000476837158, 1.7999999523162842, 2], [1.70000005, 1.8000001])
    """
    floats = [number for number in numbers if type(number) is float]
    for digits in range(9, 17) if floats else ():
        # A long number may be a rounded 32-bit float by chance, but seldom that of a short one.
        singles = (as_single(float(f"{x:.6g}")) for x in floats)
        if all(x == float(f"{s:.{digits}g}") for x, s in zip(floats, singles, strict=True)):
            return [as_single(n) if type(n) is float else n for n in numbers]
    return numbers


def are_singles(numbers: Iterable[Any]) -> bool:
    """Whether these came from 32-bit floats, as 1.7000000476837158 did from 1.7."""
    rounded = False
    for number in numbers:
        if isinstance(number, int) and abs(number) < 2**24:
            continue
        if not isinstance(number, int | float) or as_single(number) != number:
            return False
        rounded = rounded or float(str(np.float32(number))) != number
    return rounded
