"""From the flags that describe an interface to its description."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from bitleak.core.noise import LAWS, Laplace, NoNoise, as_noise, split_spec
from bitleak.core.scale import Scale
from bitleak.errors import InputError, choose, whole_number
from bitleak.interfaces.description import UNKNOWN, Interface, SparseVector
from bitleak.interfaces.steps import (
    AddNoise,
    Hide,
    Midpoint,
    RandomRound,
    Round,
    RoundDown,
    RoundUp,
    Step,
    Zero,
)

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


@dataclass(frozen=True)
class InterfaceSettings:
    """The keywords that describe an interface. `bitleak.audit` explains them."""

    noise: object = None
    interface: object = None
    answers: str | None = None
    sticky: bool = False
    round: int | None = None
    suppress: int | None = None
    filters: str = "any"
    counts: str = "yes"

    @property
    def unknown(self) -> bool:
        """Whether the steps are to be found from the replies."""
        return isinstance(self.interface, str) and self.interface.strip().lower() == UNKNOWN

    def each(self) -> list[InterfaceSettings]:
        """One for every noise and every list of steps, where several are given."""
        noises, steps = (
            [] if given is None else given if isinstance(given, list | tuple) else [given]
            for given in (self.noise, self.interface)
        )
        found = [replace(self, noise=noise, interface=None) for noise in noises]
        found += [replace(self, noise=None, interface=text) for text in steps]
        return found or [replace(self, noise=None, interface=None)]


def describe(settings: InterfaceSettings, scale: Scale) -> Interface:
    if (settings.noise is None) == (settings.interface is None):
        raise InputError(
            "Describe the interface with --interface, such as gaussian:3, 'hide:9 round:5', a "
            "preset or none. The older --noise takes its place, so give only one of them."
        )
    if settings.interface is None:
        found, usual = _of_noise(settings.noise, scale), "bit"
    else:
        found, usual = _of_steps(settings.interface, scale), "value"
    answers, fixed = _answers(settings.answers or usual)
    rounding = 0 if settings.round is None else whole_number("--round", settings.round)
    if found.sparse and (answers == "value" or settings.sticky or rounding):
        raise InputError(
            "The sparse vector technique answers yes or no with fresh noise. "
            "It cannot be combined with --answers value, --sticky or --round."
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
        steps=(*found.steps, Round(rounding)) if rounding else found.steps,
        answers=answers,
        fixed=fixed,
        # The same selection counts the same records, so a key on those covers --sticky too.
        keyed=found.keyed or ("selected" if settings.sticky else ""),
        round=rounding,
        suppress=whole_number("--suppress", settings.suppress or 0, least=0),
        filters=choose("--filters", settings.filters, {name: name for name in FILTERS}),
        counts=choose("--counts", settings.counts, {"yes": "yes", "either": "either"}),
    )


def undescribed(settings: InterfaceSettings, scale: Scale) -> Interface:
    """For --interface auto: exact answers, until the steps are found."""
    found = describe(replace(settings, interface="none"), scale)
    if found.answers != "value":
        raise InputError("--interface auto finds the steps from numbers: it needs --answers value.")
    for flag in "sticky", "round", "suppress":
        if getattr(settings, flag):
            raise InputError(f"--interface auto finds what --{flag} declares. Leave one out.")
    return replace(found, spec=UNKNOWN)


def _of_noise(noise: object, scale: Scale) -> Interface:
    if isinstance(noise, str):
        if re.search(r"[^\s,:]\s+[a-z]", noise.strip()) or split_spec(noise)[0] in _STEPS:
            raise InputError(f"--noise takes one law. Give steps to --interface {noise!r}.")
        name, *parameters = split_spec(noise)
        choose("noise", name, LAWS | PRESETS | {"svt": None})
        if name == "svt":
            return _sparse_vector(noise, parameters, scale)
        if name in PRESETS:
            return replace(_of_steps(noise, scale), flag="--noise")
    law = as_noise(noise)
    return Interface(str(law), scale, () if isinstance(law, NoNoise) else (AddNoise(law),))


def _of_steps(text: object, scale: Scale) -> Interface:
    steps: list[Step] = []
    written, keyed = [], ""
    for word in _words(text):
        name = word.partition(":")[0].lower()
        if name in PRESETS and name != word.lower():
            raise InputError(f"The preset {name} takes no parameters.")
        for part in PRESETS[name].split() if name in PRESETS else [word]:
            step = _step(part)
            if step is None:
                keyed = "counted"
            elif step != AddNoise(NoNoise()):
                steps.append(step)
            if scale.tolerance and not isinstance(step, AddNoise | Round):
                raise InputError(
                    f"The step {part!r} acts on counts of people, and makes no sense for the sum "
                    "of a numeric secret. Use a noise law and round:N; --suppress and --sticky "
                    "act on the records that are selected."
                )
        written.append(name if name in PRESETS or step is None else shlex.quote(str(step)))
    found = Interface(" ".join(written), scale, tuple(steps), "--interface", keyed=keyed)
    if scale.tolerance and not found.additive:
        raise InputError("For a numeric secret, give at most one noise law, and then one round:N.")
    return found


def _words(text: object) -> list[str]:
    if not isinstance(text, str):
        raise InputError(
            f"--interface takes steps as text, such as 'hide:9 round:5', not {text!r}."
        )
    # Quotes keep a file's name whole. Backslashes stay, as Windows paths have them.
    lexer = shlex.shlex(re.sub(r"\s*(:|,(?=\s+[-\d.]))\s+", r"\1", text), posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
    try:
        words = [word.rstrip(",;") for word in lexer]
    except ValueError:
        raise InputError(f"--interface {text!r} has a quote that is not closed.") from None
    if not words:
        raise InputError("--interface is empty. For exact answers, write none.")
    return words


def _step(word: str) -> Step | None:
    """None for `sticky`, which is no step of its own."""
    name, _, parameter = word.partition(":")
    name = name.lower()
    if name == "svt":
        raise InputError(f"The sparse vector technique is no step: write --noise {word}.")
    if name == UNKNOWN:
        raise InputError(
            "--interface auto stands alone, and finds the steps from real replies. Give it to "
            "`audit` with --oracle, or to `replay`, and then use the steps that it prints."
        )
    known: Mapping[str, object] = LAWS | PRESETS | _STEPS | {"sticky": None}
    choose("step or preset", name, known)
    if name in LAWS:
        return AddNoise(as_noise(word))
    if name == "sticky":
        if parameter:
            raise InputError("The step sticky takes no parameters.")
        return None
    make, form = _STEPS[name]
    try:
        return make(parameter)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"Cannot read the step {word!r}: write it as {form}.") from None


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


#: For each step that is no noise law: what makes it from its parameter, and how it is written.
_STEPS: dict[str, tuple[Callable[[str], Step], str]] = {
    "round": (lambda text: Round(_whole(text, 1)), "round:N, with a whole N of at least 1"),
    "round-up": (lambda text: RoundUp(_whole(text, 1)), "round-up:N, with a whole N"),
    "round-down": (lambda text: RoundDown(_whole(text, 1)), "round-down:N, with a whole N"),
    "midpoint": (lambda text: Midpoint(_whole(text, 1)), "midpoint:N, with a whole N"),
    "random-round": (lambda text: RandomRound(_whole(text, 1)), "random-round:N, with a whole N"),
    "hide": (_hide, "hide:N or hide:LOW-HIGH, with whole numbers"),
    "zero": (lambda text: Zero(_whole(text)), "zero:N, with a whole N"),
    "ptable": (_ptable, "ptable:FILE"),
}


def _sparse_vector(spec: str, parameters: list[str], scale: Scale) -> Interface:
    sensitivity = scale.bounds[1] - scale.bounds[0]
    try:
        epsilon, count = map(float, parameters)
        yeses, half = whole_number("c", count), epsilon / 2
        sparse = SparseVector(epsilon, yeses, Laplace(sensitivity / half))
        noise = Laplace(2 * yeses * sensitivity / half)
    except (ValueError, ZeroDivisionError):
        raise InputError(
            f"Cannot read {spec!r}: write svt:EPSILON,YESES with both positive, as in svt:1,10."
        ) from None
    return Interface(f"svt:{epsilon:.15g},{yeses}", scale, (AddNoise(noise),), sparse=sparse)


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
