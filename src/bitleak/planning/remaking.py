"""An interface with other noise, or with its steps in another order."""

from __future__ import annotations

import math
import shlex
from collections.abc import Sequence
from dataclasses import fields, replace

from bitleak.core.arrays import in_digits
from bitleak.core.noise import DiscreteUniform, Gaussian, Noise, SciPyLaw, as_noise
from bitleak.errors import InputError
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import InterfaceSettings, describe
from bitleak.interfaces.steps import AddNoise, Hide, Step, Zero


def law_of(interface: Interface) -> Noise | None:
    """Its first noise law, which is the one that is widened."""
    return next((step.law for step in interface.steps if isinstance(step, AddNoise)), None)


def width_of(interface: Interface) -> float:
    """The first parameter of its law; the scale for SciPy's and the sparse vector technique's."""
    law = law_of(interface)
    if isinstance(law, SciPyLaw):
        if law.whole:
            raise InputError(f"{law} has no scale that could be widened. Name another law.")
        return float(str(law).rpartition(",")[2])
    return float(getattr(law, fields(law)[0].name)) if law else 0.0


def at_width(interface: Interface, width: float) -> Interface:
    """With its law this wide, to two digits. One that has none gets Gaussian noise."""
    law, steps = law_of(interface), _own_steps(interface)
    if interface.sparse:
        epsilon = in_digits(interface.sparse.epsilon * width_of(interface) / width)
        made = describe(
            InterfaceSettings(f"svt:{epsilon},{interface.sparse.yeses}"), interface.scale
        )
        return replace(interface, spec=made.spec, steps=made.steps, sparse=made.sparse)
    new = [AddNoise(_widened(interface, in_digits(width)))] if width else []
    if law:
        at = steps.index(AddNoise(law))
        steps[at : at + 1] = new
    else:
        at = next((at for at, step in enumerate(steps) if not _is_limit(step)), len(steps))
        steps[at:at] = new
    return _with_steps(interface, steps, interface.keyed)


def bypass(interface: Interface) -> str:
    """What lets an attack get round the noise, however wide: "true-count", "keyed" or nothing."""
    steps = _own_steps(interface)
    noise = next((at for at, step in enumerate(steps) if isinstance(step, AddNoise)), len(steps))
    if any(map(_is_limit, steps[:noise])):
        return "true-count"
    return "keyed" if interface.keyed == "counted" else ""


def noise_first(interface: Interface) -> Interface:
    """With fresh noise before every other step, so that none of them sees the true count."""
    steps = sorted(_own_steps(interface), key=lambda step: not isinstance(step, AddNoise))
    return _with_steps(interface, steps, "" if interface.keyed == "counted" else interface.keyed)


def _widened(interface: Interface, width: float) -> Noise:
    law = law_of(interface)
    if law is None:
        return Gaussian(width)
    if isinstance(law, SciPyLaw):
        return as_noise(f"{str(law).rpartition(',')[0]},{width}")
    if isinstance(law, DiscreteUniform):
        return DiscreteUniform(math.ceil(width))
    factor = width / width_of(interface)  # A bound or a clamp keeps its proportion.
    return type(law)(*(in_digits(getattr(law, field.name) * factor) for field in fields(law)))


def _with_steps(interface: Interface, steps: Sequence[Step], keyed: str) -> Interface:
    words = [shlex.quote(str(step)) for step in steps] + ["sticky"] * (keyed == "counted")
    plain = len(words) == len(steps) <= 1 and all(isinstance(step, AddNoise) for step in steps)
    return replace(
        interface,
        spec=" ".join(words) or "none",
        steps=(*steps, *interface.steps[len(_own_steps(interface)) :]),
        flag=interface.flag if plain else "--interface",
        keyed=keyed,
    )


def _own_steps(interface: Interface) -> list[Step]:
    """Without the last, where --round gave it."""
    return list(interface.steps[:-1] if interface.round else interface.steps)


def _is_limit(step: Step) -> bool:
    return isinstance(step, Hide | Zero)
