"""The questions that lead to the steps of --interface."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from bitleak.cli.arguments import count
from bitleak.cli.guide.prompts import ask, confirm, pick, say
from bitleak.core.scale import Scale
from bitleak.errors import InputError
from bitleak.interfaces.parsing import PRESETS, describe
from bitleak.settings.attack import InterfaceSettings

_SMALL_COUNTS = {
    "they are treated like any other": "",
    "they are withheld, but a true 0 is shown": "hide:1-",
    "they are withheld, and so is 0": "hide:",
    "they are shown as 0": "zero:",
}
#: Each law, and what its parameter is called.
_NOISES = {
    "none": ("", ""),
    "Gaussian (normal)": ("gaussian", "What is its standard deviation?"),
    "Laplace": ("laplace", "What is its scale? For counts, that is 1/ε"),
    "a whole number from -N to N": ("discrete-uniform", "What is N?"),
}


def can_find_steps(given: Mapping[str, Any]) -> bool:
    """Whether there are real replies, from which `--interface auto` can find them."""
    return given["command"] == "replay" or "oracle" in given


def ask_interface(given: Mapping[str, Any], amounts: bool) -> dict[str, str]:
    """Flags and their values. With `amounts`, an answer is the sum of a numeric secret."""
    published = given["command"] == "release"
    # Only whether the secret is numeric bears on which steps it can take.
    scale = Scale((0, 1), 0.05) if amounts else Scale()

    def checked(steps: str) -> str:
        if steps and not (steps == "auto" and can_find_steps(given)):
            describe(InterfaceSettings(interface=steps), scale)
        return steps

    listed = {} if amounts else dict(PRESETS)
    if can_find_steps(given):
        listed["auto"] = "find the steps from the replies"
    say(f"What is done to each {'total' if amounts else 'count'} before it is shown?")
    for name, steps in (listed | {"none": "nothing: it is exact"}).items():
        say(f"  {name:14}{steps}")
    question = "Type one of those or your own steps, or press Enter for a few questions"
    if steps := ask(question, "", checked):
        return {"--interface": steps}

    while True:
        try:
            flags = {"--interface": checked(_steps(amounts, published))}
            break
        except InputError as error:
            say(str(error))
    if not published and "answers" not in given and given["command"] != "replay":
        seen = {
            "the number": {},
            "only whether it is above one that they name": {"--answers": "bit"},
        }
        flags |= pick("What do analysts see?", seen)
    return flags


def _steps(amounts: bool, published: bool) -> str:
    small = "" if amounts else pick("What happens to small counts?", _SMALL_COUNTS)
    if small:
        small += str(ask("What is the largest count that this happens to?", "9", whole))
    law, question = pick("What random noise is added?", _NOISES)
    if law:
        law += f":{ask(question, '', whole if law == 'discrete-uniform' else _positive)}"
    steps = [small, law]
    if small and law and not confirm("Are small counts found before the noise is added?", True):
        steps.reverse()
    period = ask("To what multiple is the number rounded? 1 is no rounding", "1", whole)
    steps.append(f"round:{period}" if period > 1 else "")
    may_stick = law and not (amounts or published)
    if may_stick and confirm("Does counting the same people again give the same answer?", False):
        steps.append("sticky")
    return " ".join(filter(None, steps)) or "none"


def whole(answer: str) -> int:
    try:
        if (number := count(answer)) > 0:
            return number
    except (ValueError, OverflowError):
        pass
    raise InputError("Answer with a whole number of at least 1.")


def _positive(answer: str) -> str:
    try:
        if 0 < float(answer) < math.inf:
            return f"{float(answer):.15g}"
    except ValueError:
        pass
    raise InputError("Answer with a number above 0, such as 2.5.")
