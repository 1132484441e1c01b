"""Whom a limit protects: the groups of people among each of whom it has to hold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bitleak.core.arrays import Ints
from bitleak.core.scale import Scale
from bitleak.errors import InputError, choose
from bitleak.tables.categories import Value, places_of

EVERYONE, RARE, UNUSUAL = "everyone", "rare values", "unusual amounts"
#: Values that fewer people have count as one, so that no share is of a handful.
FEW_HOLDERS = 20


class Holders(NamedTuple):
    """The people who have one of some values of the secret."""

    #: EVERYONE, "yes", "no", RARE, UNUSUAL, or categories as "A,B".
    name: str
    #: 1 for yes and 0 for no, or the places of categories. Empty for everyone, and for amounts.
    values: tuple[int, ...] = ()


def protected_by(
    protect: str, scale: Scale, values: Sequence[Value], people: Ints
) -> list[Holders]:
    """The groups of `--protect`. `people` says how many have each value, unless it is an amount."""
    if protect == "both" or (protect == "each" and scale.tolerance):
        return [Holders(EVERYONE)]
    if protect == "each":
        return [Holders(EVERYONE), *_of_rarer_values(values, people)]
    if values:
        return [
            Holders(protect, tuple(sorted(set(places_of("--protect", protect, values, people)))))
        ]
    value = choose("--protect", protect, {"each": 0, "both": 0, "yes": 1, "no": 0})
    if scale.tolerance:
        raise InputError(f"--protect {protect} needs a yes/no secret, and this one is numeric.")
    return [Holders(protect, (value,))]


def _of_rarer_values(values: Sequence[Value], people: Ints) -> list[Holders]:
    rarer = np.flatnonzero((people > 0) & (2 * people < people.sum())).tolist()
    if not values:
        return [Holders(("no", "yes")[value], (value,)) for value in rarer]
    few = tuple(value for value in rarer if people[value] < FEW_HOLDERS)
    groups = [Holders(str(values[value].name), (value,)) for value in rarer if value not in few]
    return [*groups, Holders(RARE, few)] if few else groups
