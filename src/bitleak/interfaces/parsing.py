"""From the flags that describe an interface to its description."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import replace

from bitleak.core.noise import LAWS, NoNoise, as_noise
from bitleak.core.scale import Scale
from bitleak.errors import InputError, choose
from bitleak.interfaces.description import UNKNOWN, Interface
from bitleak.interfaces.query_steps import QueryStep, Refuse, SparseVector, Sticky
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
from bitleak.settings.attack import InterfaceSettings
from bitleak.settings.option import part_of

#: Published rules. docs/interfaces.md gives the source of each, and what is not confirmed.
PRESETS = {
    "i2b2": "zero:3 rounded-gaussian:1.323 zero:0",
    "shrine": "hide:10 round:5 rounded-gaussian:6.5,10 round:5 hide:10",
    "tablebuilder": "zero:4 discrete-uniform:2 sticky",
    "bunny": "zero:9 round:10",
    "opensafely": "hide:1-7 round:5",
    "ons-10-5": "hide:9 round:5",
    "cms": "hide:1-10",
    "statcan": "random-round:5",
}
FILTERS = ("any", "lists", "ranges", "equals", "equals-only")
_LARGEST = 10**9  # Of a step's parameter.


def is_unknown(interface: object) -> bool:
    """Whether the steps are to be found from the replies."""
    return isinstance(interface, str) and interface.strip().lower() == UNKNOWN


def describe(settings: InterfaceSettings, scale: Scale) -> Interface:
    if settings.interface is None:
        raise InputError(
            "Describe the interface with --interface, such as gaussian:3, 'hide:9 round:5', a "
            "preset or none."
        )
    found = _of_steps(settings.interface, scale, "--interface")
    answers, fixed = _answers(settings.answers or ("bit" if found.sparse else "value"))
    if found.sparse and answers == "value":
        raise InputError(
            "The sparse vector technique answers yes or no: leave out --answers value."
        )
    if settings.counts == "either" and scale.tolerance:
        raise InputError("--counts either needs a yes/no secret, and this one is numeric.")
    if settings.counts == "either" and scale.values:
        raise InputError(
            "--counts either needs a yes/no secret. This one's values are categories, and an "
            "analyst may count any one of them as it is."
        )
    return replace(
        found,
        answers=answers,
        fixed=fixed,
        filters=choose("--filters", settings.filters, {name: name for name in FILTERS}),
        counts=choose("--counts", settings.counts, {"yes": "yes", "either": "either"}),
    )


def describe_published(steps: object, scale: Scale, flag: str = "--interface") -> Interface:
    """What is done to each count of a published table. Errors name the `flag`."""
    found = _of_steps(steps, scale, flag)
    for step in found.chain:
        if not (isinstance(step, Step) or step == Sticky()):
            raise InputError(
                f"The step '{step}' is for queries, and {flag} describes published counts here. "
                "hide:N withholds a small count, and sticky keys the noise on those counted."
            )
    return found


def undescribed(settings: InterfaceSettings, scale: Scale) -> Interface:
    """For --interface auto: exact answers, until the steps are found."""
    found = describe(part_of(settings, InterfaceSettings, interface="none"), scale)
    if found.answers != "value":
        raise InputError("--interface auto finds the steps from numbers: it needs --answers value.")
    return replace(found, spec=UNKNOWN)


def _of_steps(given: object, scale: Scale, flag: str) -> Interface:
    if not isinstance(given, str):
        law = as_noise(given)
        return Interface(str(law), scale, () if isinstance(law, NoNoise) else (AddNoise(law),))
    chain, written = [], []
    for word in words_of(given, flag):
        name = word.partition(":")[0].lower()
        if name in PRESETS and name != word.lower():
            raise InputError(f"The preset {name} takes no parameters.")
        steps = [step_of(part, scale) for part in PRESETS.get(name, "").split() or [word]]
        written.append(name if name in PRESETS else shlex.quote(str(steps[0])))
        chain += [step for step in steps if step != AddNoise(NoNoise())]
    if any(isinstance(step, Perturb) for step in chain) and Sticky() not in chain:
        chain.append(Sticky())  # A perturbation table is looked up by the key of those counted.
    found = Interface(" ".join(written), scale, tuple(chain))
    if found.sparse and sum(not isinstance(step, Refuse) for step in chain) > 1:
        raise InputError(
            "The sparse vector technique adds its own fresh noise. The only step that can stand "
            "beside it is refuse:N."
        )
    if scale.tolerance:
        _check_for_amounts(found)
    return found


def _check_for_amounts(interface: Interface) -> None:
    for step in interface.chain:
        if step == Sticky() or not isinstance(step, AddNoise | Round | QueryStep):
            raise InputError(
                f"The step '{step}' acts on counts of people, and makes no sense for the sum of a "
                "numeric secret. Use a noise law and round:N. refuse:N withholds a sum over N "
                "records or fewer, and sticky:selected keys the noise on the records selected."
            )
    if not interface.additive:
        raise InputError("For a numeric secret, give at most one noise law, and then one round:N.")


def words_of(text: str, flag: str = "--interface") -> list[str]:
    """The steps and presets in a text."""
    # Quotes keep a file's name whole. Backslashes stay, as Windows paths have them.
    lexer = shlex.shlex(re.sub(r"\s*(:|,(?=\s+[-\d.]))\s+", r"\1", text), posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
    try:
        words = [word.rstrip(",;") for word in lexer]
    except ValueError:
        raise InputError(f"{flag} {text!r} has a quote that is not closed.") from None
    if not words:
        raise InputError(f"{flag} is empty. For exact answers, write none.")
    return words


def step_of(word: str, scale: Scale) -> Step | QueryStep:
    name, _, parameter = word.partition(":")
    name = name.lower()
    if name == UNKNOWN:
        raise InputError(
            "auto stands alone, and finds the steps from real replies. Give --interface auto to "
            "`audit` with --oracle, or to `replay`, and then use the steps that it prints."
        )
    known: Mapping[str, object] = LAWS | PRESETS | _STEPS
    choose("step or preset", name, known)
    if name in LAWS:
        return AddNoise(as_noise(word))
    make, form = _STEPS[name]
    try:
        step = make(parameter)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"Cannot read the step {word!r}: write it as {form}.") from None
    if isinstance(step, SparseVector):
        return replace(step, sensitivity=scale.bounds[1] - scale.bounds[0])
    return step


def _whole(text: str, least: int = 0) -> int:
    if not least <= int(text) <= _LARGEST:
        raise ValueError(text)
    return int(text)


def _hide(text: str) -> Step:
    first, dash, last = text.replace("–", "-").partition("-")
    return Hide(_whole(last, _whole(first)), _whole(first)) if dash else Hide(_whole(first))


def _ptable(path: str) -> Step:
    from bitleak.interfaces.ptable import read_ptable

    if not path:
        raise ValueError(path)
    return read_ptable(path)


def _sticky(on: str) -> Sticky:
    if on.lower() not in ("", "selected"):
        raise ValueError(on)
    return Sticky(on.lower() or "counted")


def _sparse_vector(text: str) -> SparseVector:
    epsilon, yeses = map(float, text.split(","))
    if not (0 < epsilon < math.inf and 1 <= yeses <= _LARGEST and yeses.is_integer()):
        raise ValueError(text)
    return SparseVector(epsilon, int(yeses))


#: For each step that is no noise law: what makes it from its parameter, and how it is written.
_STEPS: dict[str, tuple[Callable[[str], Step | QueryStep], str]] = {
    "round": (lambda text: Round(_whole(text, 1)), "round:N, with a whole N of at least 1"),
    "round-up": (lambda text: RoundUp(_whole(text, 1)), "round-up:N, with a whole N"),
    "round-down": (lambda text: RoundDown(_whole(text, 1)), "round-down:N, with a whole N"),
    "midpoint": (lambda text: Midpoint(_whole(text, 1)), "midpoint:N, with a whole N"),
    "random-round": (lambda text: RandomRound(_whole(text, 1)), "random-round:N, with a whole N"),
    "hide": (_hide, "hide:N or hide:LOW-HIGH, with whole numbers"),
    "zero": (lambda text: Zero(_whole(text)), "zero:N, with a whole N"),
    "ptable": (_ptable, "ptable:FILE"),
    "refuse": (lambda text: Refuse(_whole(text)), "refuse:N, with a whole N"),
    "sticky": (_sticky, "sticky or sticky:selected"),
    "svt": (_sparse_vector, "svt:EPSILON,YESES with both positive, as in svt:1,10"),
}


def _answers(answers: str) -> tuple[str, float]:
    if answers in ("bit", "value"):
        return answers, math.nan
    kind, _, number = str(answers).partition(":")
    try:
        if kind == "fixed" and math.isfinite(float(number)):
            return kind, float(number)
    except ValueError:
        pass
    raise InputError(f"--answers must be bit, value or fixed:K with a number K, not {answers!r}.")
