"""An interface as plain data, so that no later change to a preset or a ptable file reaches it."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from bitleak.core.noise import Noise
from bitleak.core.scale import Scale
from bitleak.errors import InputError
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import PRESETS, step_of, words_of
from bitleak.interfaces.query_steps import QueryStep, Refuse, Sticky
from bitleak.interfaces.steps import AddNoise, Perturb, Step

_ANYWHERE = "refuse", "sticky"


def spelled_out(interface: Interface) -> dict[str, Any]:
    return {
        "spec": interface.spec,
        "chain": [_spelled(step) for step in _in_order(interface)],
        "answers": interface.answers_spec,
        "filters": interface.filters,
        "counts": interface.counts,
    }


def rebuilt(plain: dict[str, Any], scale: Scale, asked: object) -> Interface:
    """A law of the user's own is stored only by its name, and has to be the one `asked` for."""
    own = AddNoise(asked) if isinstance(asked, Noise) else None
    chain = tuple(
        own if own and step == str(own) else _step(step, scale) for step in plain["chain"]
    )
    answers, _, fixed = plain["answers"].partition(":")
    rest = float(fixed or "nan"), plain["filters"], plain["counts"]
    return Interface(plain["spec"], scale, chain, answers, *rest)


def same_words(first: str, second: str) -> bool:
    """Whether two texts name the same steps and presets, whatever those stand for today."""

    def plainly(text: str) -> list[str]:
        words = []
        for word in words_of(text):
            name, colon, parameters = word.partition(":")
            words.append(name.lower() + colon + parameters)
            if name.lower() not in ("ptable", *PRESETS):  # A ptable's file may be gone.
                with suppress(InputError):
                    words[-1] = str(step_of(word, Scale()))
        steps = [word for word in words if word != "none"]
        return sorted(steps, key=lambda word: word if word.startswith(_ANYWHERE) else "")

    return plainly(first) == plainly(second)


def _in_order(interface: Interface) -> list[Step | QueryStep]:
    """The same however the steps on a whole query were written."""
    chain: list[Step | QueryStep] = [interface.sparse] if interface.sparse else [*interface.steps]
    if interface.keyed:
        chain.append(Sticky(interface.keyed))
    return [Refuse(interface.refuses), *chain] if interface.refuses else chain


def _spelled(step: Step | QueryStep) -> str | dict[str, Any]:
    if not isinstance(step, Perturb):
        return str(step)
    table = {"changes": step.changes.tolist(), "chances": step.chances.tolist()}
    return {"ptable": step.source, "period": step.period} | table


def _step(plain: str | dict[str, Any], scale: Scale) -> Step | QueryStep:
    if isinstance(plain, str):
        return step_of(plain, scale)
    changes, chances = (np.array(plain[name], float) for name in ("changes", "chances"))
    return Perturb(plain["ptable"], changes, chances, plain["period"])
