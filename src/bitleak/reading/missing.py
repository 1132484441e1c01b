"""The many names of "no value": those that are certain, those declared, and those suspected."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from bitleak.reading.dates import as_moment
from bitleak.reading.raw import ReadOptions, folded, listed
from bitleak.reading.values import as_loose_number, as_number, as_yes, unnumbered

#: In a column of anything but text, these mean that the value is missing.
MARKS = {"na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", ".", "-", "?"}
#: Marks that may as well mean "nothing", which is an answer.
OR_ZERO = {"none", "-"}
#: A spreadsheet's errors, and the missing values of Stata and SAS.
_ERROR = re.compile(
    r"#[¡¿]?[a-zà-ü/0_ ]{2,14}[!?]|#n/?[adv]|err:\d+|\.[a-z_]|\.{2,3}|[nk]\.[ad]\.?|-{2,3}|[–—…]"
    r"|[(\[<]null[)\]>]"
)
_NO_ANSWER = re.compile(
    r"(?:i |patient )?(?:refus(?:ed|al)|declined?|prefers? not|(?:would )?rather not|did not)"
    r"(?: (?:to )?(?:answer|say|state|respond|disclose))?(?<!did not)"
    r"|(?:i )?(?:don'?t|do not|doesn'?t|can'?t|cannot) (?:know|remember|recall|say)"
    r"|dk|unk(?:nown)?|missing(?: data| value)?|unsure|withheld|redacted|blank"
    r"|no (?:answer|response|data)|inap(?:plicable)?|skip(?:ped)?|undisclosed|unspecified"
    r"|not (?:applicable|answered|ascertained|asked|available|given|known|recorded|reported|stated"
    r"|specified|sure|in universe)|suppressed|niu|0000-00-00(?: 00:00:00)?"
)
_CODE = re.compile(r"9*[6-9]|9{2,}\d|7+|8+|6+|9+\.9+|32767|65535|2147483647")
#: A program that writes few digits makes 1e+07 of 9999999.
_ROUNDED_CODE = re.compile(r"10{6,}|1e\+\d+")
_ABBREVIATION = re.compile(r"n[dkr]|tb[cd]|ref|[*x]+")
#: Where calendars start and end, and so what systems store for no date.
_NO_DATE = re.compile(
    r"(?:(?:0001|[29]999|8888)-\d\d-\d\d|(?:1753|1[89]00)-01-01|1899-12-3\d)(?: [\d:.]+)?"
)


def is_mark(value: Any) -> bool:
    """Whether a program wrote this for a missing value."""
    return isinstance(value, str) and (value.lower() in MARKS or is_error(value))


def is_error(value: Any) -> bool:
    return isinstance(value, str) and bool(_ERROR.fullmatch(value.lower()))


def is_no_answer(value: Any) -> bool:
    """Whether this says that no answer was given, as "Refused" and "Don't know / NA" do."""
    if not isinstance(value, str) or len(value) > 60:
        return False
    parts = re.split(r" ?/ ?| or |, ", unnumbered(folded(value)).replace("’", "'").strip("().[]"))
    said = [bool(_NO_ANSWER.fullmatch(part)) for part in parts]
    return any(said) and all(yes or part in MARKS for yes, part in zip(said, parts, strict=True))


def is_stock(value: Any) -> bool:
    """Whether it is a usual word or code for yes, no or no value, and so is nobody's own."""
    text = str(value)
    if as_yes(text) is not None or is_mark(text) or is_no_answer(text):
        return True
    digits = text.removeprefix("-")
    if _CODE.fullmatch(digits) or _ROUNDED_CODE.fullmatch(text) or re.fullmatch(r"-\d", text):
        return True
    return bool(_ABBREVIATION.fullmatch(text.lower()) or _NO_DATE.fullmatch(text))


def declared(
    name: str, values: Sequence[Any], labels: Mapping[Any, str], options: ReadOptions, secret: bool
) -> dict[int, str]:
    """The positions of the values that --missing names, each with the item that names it.

    A bare number passes over a known column in whose midst it lies: 9 is also an age.
    """
    items = [item for item in listed(options.missing) if item.strip()]
    numbers = [as_loose_number(v) if _is_closed(v) else None for v in values] if items else []
    codes = {as_number(item.strip()) for item in items}
    others = [number for number in numbers if number is not None and number not in codes]
    found = {}
    for item in items:
        column, _, code = item.partition("=")
        is_for_column = bool(code) and folded(column) == folded(name)
        word = _word(code if is_for_column else item)
        number, moment = as_number(word), as_moment(word)
        if (
            not (is_for_column or secret or number is None)
            and others
            and min(others) < number < max(others)
        ):
            continue
        for position, value in enumerate(values):
            same = number is not None and number == numbers[position]
            same = same or bool(moment and moment in (as_moment(value), as_moment(value, "mdy")))
            texts = (value, labels.get(value))
            if same or any(text is not None and _word(text) == word for text in texts):
                found[position] = item
    return found


def _is_closed(value: Any) -> bool:
    return not isinstance(value, str) or (value[0] in "-+.0123456789" and value[-1].isdigit())


def _word(value: Any) -> str:
    return folded(str(value)).replace("’", "'").removesuffix(" 00:00:00")


def suspects(numbers: Sequence[Any]) -> list[Any]:
    """Those at either end of some sorted, distinct numbers that look like codes for no value.

    >>> suspects([-9, -1, 0, 1]), suspects([1, 2, 5, 8, 9]), suspects([-2, -1, 0, 1, 2, 3, 9.5])
    ([-9, -1], [8, 9], [])
    """
    low, high = 0, len(numbers)
    for rank in range(len(numbers) - 1, 0, -1):
        if not _CODE.fullmatch(text := str(numbers[rank])):
            break
        apart = numbers[rank] >= 1.5 * float(numbers[rank - 1]) and (rank > 1 or numbers[rank] > 9)
        if apart or text.startswith("9999"):
            high = rank
    top = numbers[-1] if len(numbers) > 5 else 0
    if _ROUNDED_CODE.fullmatch(str(top)) and top > 20 * numbers[-2]:
        high = len(numbers) - 1
    for rank, number in enumerate(numbers[: high - 1]):
        if not (number < 0 and (number in range(-9, 0) or _CODE.fullmatch(str(-number)))):
            break
        if number <= -99 and number < 3 * numbers[rank + 1]:
            low = rank + 1
        # -2, -1, 0, 1, 2 is a scale, and -1, 1 is no and yes.
        scale = rank > 0 and numbers[0] == -(rank + 1)
        if numbers[rank + 1] >= 0 and not scale and (high - rank > 2 or numbers[0] < -1):
            low = rank + 1
    return [*numbers[:low], *numbers[high:]]


def suspect_words(texts: Sequence[str]) -> list[str]:
    """Those of a column's few texts that look like codes for no value.

    >>> suspect_words(["-9", "NK", "No", "Yes"]), suspect_words(["0", "1", "ask later"])
    (['-9', 'NK'], ['ask later'])
    """
    numbers = [text for text in texts if as_number(text) is not None]
    if len(texts) > 8:
        return []
    if {"0", "1"} == set(numbers):
        return [text for text in texts if text not in numbers]
    codes = [text for text in numbers if text[0] == "-" or _CODE.fullmatch(text)]
    codes = codes if codes == numbers else []
    return codes + [text for text in texts if _ABBREVIATION.fullmatch(text.lower())]


def suspect_dates(dates: Sequence[date]) -> list[str]:
    """The first and the last of some sorted dates, if a placeholder far from the rest."""
    ends = [(dates[0], dates[1]), (dates[-1], dates[-2])] if len(dates) > 2 else []
    far = (str(end) for end, neighbour in ends if abs(end.year - neighbour.year) > 5)
    return [text.removesuffix(" 00:00:00") for text in far if _NO_DATE.fullmatch(text)]
