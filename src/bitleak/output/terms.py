"""An interface in words: what analysts may ask, and what they are told."""

from __future__ import annotations

from collections.abc import Mapping

from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import PRESETS
from bitleak.interfaces.steps import (
    AddNoise,
    Hide,
    Midpoint,
    Perturb,
    RandomRound,
    Round,
    RoundDown,
    RoundUp,
    Step,
    Zero,
)
from bitleak.output.text import listing, number

#: Each column that can be filtered on, and the width of its bands if it has any.
Offered = Mapping[str, float | str | None]

_FORMS = {
    "any": "any condition on them",
    "lists": "a list of values for each",
    "ranges": "one range of each number or date, and a list of any other values",
    "equals": "one value, or all but one, for each",
    "equals-only": "one value for each",
}


def bands_in_words(width: float | str) -> str:
    return f"by {width}" if width in ("month", "year") else f"in bands of {float(width):,.15g}"


def columns_in_words(columns: Offered) -> str:
    return listing(
        f"“{name}”" if width is None else f"“{name}” {bands_in_words(width)}"
        for name, width in columns.items()
    )


def filters_in_words(columns: Offered, interface: Interface, listed: bool) -> str:
    if listed:
        return f"Only a fixed list of queries, on {columns_in_words(columns)}. No other was tested."
    either = " Those without the secret can be counted too." if interface.counts == "either" else ""
    return f"On {columns_in_words(columns)}, with {_FORMS[interface.filters]}.{either}"


def answers_in_words(interface: Interface) -> str:
    bar = "a number that they name" if interface.answers == "bit" else f"{interface.fixed:,.15g}"
    told = f" Analysts are told only whether it is above {bar}."
    return rules_in_words(interface) + ("" if interface.answers == "value" else told)


def steps_in_words(interface: Interface) -> str:
    return ", then ".join(map(_step_in_words, interface.steps)) or "answers exactly"


def rules_in_words(interface: Interface) -> str:
    steps = steps_in_words(interface)
    defences = {
        "the same selection always gets the same noise": interface.keyed == "selected",
        "the same people, once counted, always get the same noise": interface.keyed == "counted",
        f"there is no answer about {interface.refuses} records or fewer": interface.refuses,
        "answers stop after a set number of yeses": interface.sparse,
    }
    rules = "; ".join([steps, *(text for text, used in defences.items() if used)])
    preset = f" ({interface.spec})" if interface.spec in PRESETS else ""
    error = interface.typical_error
    off = f" A typical answer is off the true one by about {number(error)}." if error else ""
    return f"The interface{preset} {rules}.{off}"


def _step_in_words(step: Step) -> str:
    match step:
        case AddNoise(law):
            return f"adds random noise ({law})"
        case Round(period):
            return f"rounds to multiples of {period}"
        case Midpoint(period):
            return f"shows the middle of each band of {period}"
        case RoundUp(period):
            return f"rounds up to multiples of {period}"
        case RoundDown(period):
            return f"rounds down to multiples of {period}"
        case RandomRound(period):
            return f"rounds at random to multiples of {period}"
        case Hide(top, bottom):
            return f"withholds numbers {f'from {bottom:g} ' if bottom >= 0 else 'up '}to {top:g}"
        case Zero(0):
            return "shows a negative number as 0"
        case Zero(top):
            return f"shows numbers up to {top:g} as 0"
        case Perturb():
            return "adds noise from a perturbation table"
    return f"applies {step}"
