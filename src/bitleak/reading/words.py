"""The words for a total, and the marks for a number that is withheld. Labels come `folded`."""

from __future__ import annotations

import re

from bitleak.reading.raw import folded

#: The word itself, for patterns that look for it inside a label.
TOTAL = r"(?:sub-? ?)?totals?"
_SYNONYMS = r"all|overall|sum|summe|gesamt|insgesamt|totaal|totale"
_EVERYONE = r"everyone|both sexes|\(all\)|all (?:ages|persons|people|patients|participants)"

_SAYS_TOTAL = re.compile(rf"(?:grand )?{TOTAL}:?")
_ADDS_UP = re.compile(rf"(?:.{{1,60}} )?{TOTAL}:?|{TOTAL}\b.{{1,60}}|(?:{_SYNONYMS}):?")
_MEANS_ALL = re.compile(rf"(?:(?:grand|row|col|column) )?totals?|{_SYNONYMS}|{_EVERYONE}")

_MARK = re.compile(
    r"[\[(<]?(?:x{1,3}|[csd~]|\*+|n\.?p\.?|redacted|suppressed|supp|hidden|withheld|masked"
    r"|censored|confidential|low count)[\])>]?"
)
_WHO = r"(?: (?:patients|people|persons|records|results))?"
_SMALL = re.compile(
    rf"[\[(]?(?:(?:<=?|≤=?|less than|fewer than|under|below) ?\d+{_WHO}|\d+ ?(?:[-–]|to) ?\d+"
    rf"|\d+{_WHO} or (?:fewer|less))[\])]?"
)


def says_total(label: str) -> bool:
    """Whether it is the word alone, as "Subtotal:" is. That is nobody's value."""
    return bool(_SAYS_TOTAL.fullmatch(label))


def adds_up(label: str) -> bool:
    """Whether it can head a row of sums, as "North total" and "Sum" can."""
    return bool(_ADDS_UP.fullmatch(label))


def means_all(label: str) -> bool:
    """Whether it stands for all the other values of its column, as "Both sexes" does."""
    return bool(_MEANS_ALL.fullmatch(label))


def may_mean_all(label: str) -> bool:
    """Also "All cancers" and "Persons". Only the numbers can show that these are totals."""
    label = label.removeprefix("(").removesuffix(")")
    return means_all(label) or bool(re.fullmatch(r"all \w+|both|persons", label))


def is_withheld_mark(text: str) -> bool:
    """Whether it stands for a withheld number, and says nothing of its size."""
    return bool(_MARK.fullmatch(text))


def is_withheld(value: object) -> bool:
    """Whether a value of a table is such a mark, or a bound in place of a small number.

    >>> [is_withheld(text) for text in ("<5", "[c]", "10 patients or fewer", "REDACTED", ">5")]
    [True, True, True, True, False]
    """
    if not isinstance(value, str):
        return False
    return is_withheld_mark(text := folded(value)) or bool(_SMALL.fullmatch(text))
