"""An interface as plain data, so that no later change to a preset or a ptable file reaches it."""

from __future__ import annotations

import json
from dataclasses import fields
from typing import Any

import numpy as np

from bitleak.core.noise import Laplace
from bitleak.core.scale import Scale
from bitleak.interfaces.description import Interface, SparseVector
from bitleak.interfaces.parsing import InterfaceSettings, describe
from bitleak.interfaces.steps import Perturb, Step


def spelled_out(interface: Interface) -> dict[str, Any]:
    plain = {field.name: getattr(interface, field.name) for field in fields(interface)}
    del plain["scale"]  # It belongs to the table.
    if sparse := interface.sparse:
        plain["sparse"] = [sparse.epsilon, sparse.yeses, sparse.threshold_noise.scale]
    return plain | {"steps": list(map(_spelled, interface.steps))}


def same_rules(first: Interface, second: Interface) -> bool:
    return _text(spelled_out(first)) == _text(spelled_out(second))


def rebuilt(plain: dict[str, Any], scale: Scale, today: Interface | None) -> Interface:
    """It is `today` itself if that is no different. Only so can a user's own law object return."""
    if today and _text(spelled_out(today)) == _text(plain):
        return today
    parts: dict[str, Any] = {"steps": tuple(map(_step, plain["steps"]))}
    if plain["sparse"]:
        epsilon, yeses, width = plain["sparse"]
        parts["sparse"] = SparseVector(epsilon, yeses, Laplace(width))
    return Interface(scale=scale, **plain | parts)


def _text(plain: dict[str, Any]) -> str:
    """For comparing: as a number, NaN differs from itself."""
    return json.dumps(plain, sort_keys=True)


def _spelled(step: Step) -> str | dict[str, Any]:
    if not isinstance(step, Perturb):
        return str(step)
    table = {"changes": step.changes.tolist(), "chances": step.chances.tolist()}
    return {"ptable": step.source, "period": step.period} | table


def _step(plain: str | dict[str, Any]) -> Step:
    if isinstance(plain, str):
        (step,) = describe(InterfaceSettings(interface=plain), Scale()).steps
        return step
    table = (np.array(plain[name], float) for name in ("changes", "chances"))
    return Perturb(plain["ptable"], next(table), next(table), plain["period"])
