"""All that format 1 froze. A run that began under it finishes by its rules.

Besides what is here, such a run counts on the named workloads' draws, the ends of pages and
blocks, and `BlockFilter`. The files tests/fixtures/format1.* hold all of that in place.
"""

from __future__ import annotations

import math
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from bitleak.core.arrays import Arrays
from bitleak.core.noise import DiscreteUniform, Noise, RoundedGaussian
from bitleak.core.scale import Scale
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import InterfaceSettings, describe
from bitleak.interfaces.steps import Zero

JOURNAL_MARK = b"bitleak journal 1\n"

#: For each preset: its noise, its rounding, whether it was sticky, and the numbers shown as 0.
_PRESETS: dict[str, tuple[Noise, int | None, bool, float]] = {
    "i2b2": (RoundedGaussian(1.323), None, False, 3),
    "shrine": (RoundedGaussian(6.5, 10), 5, False, -math.inf),
    "tablebuilder": (DiscreteUniform(2), None, True, 4),
}


def default_workload(interface: Interface) -> str:
    return "near" if interface.answers == "fixed" else "subsets"


def preset_in(settings: InterfaceSettings) -> str | None:
    name = settings.noise.strip().lower() if isinstance(settings.noise, str) else ""
    return name if name in _PRESETS else None


def interface_of(settings: InterfaceSettings, scale: Scale) -> Interface:
    """With the presets as they were: noise first, and every limit on the noisy number."""
    name = preset_in(settings)
    if name is None:
        return describe(settings, scale)
    noise, rounding, sticky, floor = _PRESETS[name]
    rounding = rounding if settings.round is None else settings.round
    spelled_out = replace(settings, noise=noise, round=rounding, sticky=sticky or settings.sticky)
    found = describe(spelled_out, scale)
    steps = (*found.steps, Zero(floor)) if math.isfinite(floor) else found.steps
    return replace(found, spec=name, steps=steps)


def predicate_mark(where: str) -> int:
    """What a journal kept of each query."""
    return zlib.crc32(where.encode())


def upgraded(header: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    """A checkpoint in the layout of format 2."""
    spent, closed = header["respondent"]
    if closed:  # It was a sentence.
        closed = "yeses-spent" if "yeses" in closed else "calls-spent"
    new_header = {
        "began": 1,
        "identity": header["identity"],
        "log": header["beside"]["log"],
        "respondent": [spent, closed],
        "strategy": {},
        "inference": header["adversary"],
        "scorer": {"totals": header["totals"], "curve": header["curve"]},
    }
    new_arrays = {f"inference/{name}": a for name, a in arrays.items() if name != "residuals"}
    # It kept the range of each reply's noise, which is the reply to a true answer of 0.
    residuals = arrays["residuals"]
    replies = np.column_stack([np.arange(len(residuals)), np.zeros(len(residuals)), residuals])
    return new_header, new_arrays | {"scorer/replies": replies}
