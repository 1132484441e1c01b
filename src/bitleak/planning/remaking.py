"""An interface with other noise, or with its steps in another order."""

from __future__ import annotations

import math
from dataclasses import fields, replace
from itertools import takewhile

from bitleak.core.arrays import in_digits
from bitleak.core.noise import DiscreteUniform, Gaussian, Noise, SciPyLaw, as_noise
from bitleak.core.scale import Scale
from bitleak.errors import InputError
from bitleak.interfaces.description import Interface
from bitleak.interfaces.query_steps import QueryStep, Refuse, Sticky
from bitleak.interfaces.steps import AddNoise, FixedStep, Hide, Step, Zero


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
    law, chain = law_of(interface), list(interface.chain)
    if sparse := interface.sparse:
        epsilon = in_digits(sparse.epsilon * width_of(interface) / width)
        chain[chain.index(sparse)] = replace(sparse, epsilon=epsilon)
        return interface.with_chain(chain)
    noise = [AddNoise(_widened(interface, in_digits(width)))] if width else []
    if law:
        place = chain.index(AddNoise(law))
        chain[place : place + 1] = noise
    else:
        place = len(list(takewhile(lambda step: isinstance(step, Hide | Zero | Refuse), chain)))
        chain[place:place] = noise
    return interface.with_chain(chain)


def bypass(interface: Interface) -> str:
    """What lets an attack get round the noise, however wide: "true-count", "keyed" or nothing."""
    before_noise = takewhile(lambda step: not isinstance(step, AddNoise), interface.steps)
    if any(isinstance(step, Hide | Zero) for step in before_noise):
        return "true-count"
    return "keyed" if interface.keyed == "counted" else ""


def noise_first(interface: Interface) -> Interface:
    """With fresh noise before every other step, so that none of them sees the true count."""
    chain = sorted(interface.chain, key=lambda step: not isinstance(step, AddNoise | Refuse))
    kept: list[Step | QueryStep] = []
    for step in chain:
        # Two rules that stood on either side of the noise may now do the same.
        idle = isinstance(step, Zero) and any(
            isinstance(s, Zero) and s.top >= step.top for s in kept
        )
        if not (idle or step == Sticky() or (isinstance(step, FixedStep) and step in kept[-1:])):
            kept.append(step)
    return interface.with_chain(kept)


def on_scale(interface: Interface, scale: Scale) -> Interface:
    """The same steps, for another secret."""
    if scale == interface.scale:
        return interface
    span = scale.bounds[1] - scale.bounds[0]
    chain = (replace(s, sensitivity=span) if s is interface.sparse else s for s in interface.chain)
    return replace(interface, scale=scale, chain=tuple(chain))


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
