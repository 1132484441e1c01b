"""The smallest sets of people that labels tell apart. Each label stands for some of these atoms."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise

from bitleak.checking.declared import Declared
from bitleak.checking.labels import Band, band, plain
from bitleak.checking.table import REST, Axis
from bitleak.errors import InputError

#: An atom is a label or a band. It is the same in every table.
Atoms = frozenset[Hashable]


def bands_of(axis: Axis) -> dict[str, Band]:
    """Where one band ends on the number that starts the next, as in 0-5, 5-10, it stops short."""
    labels = [label for label in axis.written if not label.startswith(REST)]
    bands = {label: found for label in labels if (found := band(label))}
    if 2 * len(bands) < len(labels):
        return {}
    wide = sorted({own for own in bands.values() if own[1] - own[0] > 1})
    shared = {one: other[0] for one, other in pairwise(wide) if one[0] < other[0] == one[1] - 1}
    return {label: (own[0], shared.get(own, own[1])) for label, own in bands.items()}


def cuts_for(axes: Sequence[Axis]) -> dict[Axis, set[float]]:
    """For each axis, the ends of other tables' bands that may divide its own."""
    ends = {axis: {end for own in bands_of(axis).values() for end in own} for axis in axes}
    wide = {a for a in axes if any(high - low > 1 for low, high in bands_of(a).values())}
    kinds = {(plain(a.name), frozenset(ends[a]), a in wide) for a in axes if ends[a]}
    cuts: dict[Axis, set[float]] = {axis: set() for axis in axes}
    for axis in wide:
        name = plain(axis.name)
        for other, own, is_wide in kinds:
            shared = (own & ends[axis]) - {0, math.inf}
            if names_agree(name, other) or (not (name and other) and (shared or is_wide)):
                cuts[axis] |= own
    return cuts


def names_agree(one: str, other: str) -> bool:
    """As "age" and "age band" do."""
    filler = {"group", "band", "bands", "range", "category", "years", "(years)", "in", "of"}
    words = [set(name.replace("band", " band").split()) - filler for name in (one, other)]
    return bool(one and other) and (one == other or (bool(words[0]) and words[0] == words[1]))


def extents(axis: Axis, declared: Declared, cuts: Iterable[float] = ()) -> dict[str, Atoms]:
    """The atoms of each label."""
    bands = bands_of(axis)
    ends = sorted({*cuts, *(end for own in bands.values() for end in own)})
    found: dict[str, Atoms] = {}

    def of(label: str, within: tuple[str, ...]) -> Atoms:
        if label in found:
            return found[label]
        if label in within:
            raise InputError(f"--group makes {label!r} a part of itself, by way of {within[-1]!r}.")
        members = axis.parts.get(label) or _members(label, axis, declared, bool(within))
        if members:
            own = [of(m, (*within, label)) if m != label else frozenset([m]) for m in members]
            return frozenset().union(*own)
        if label in bands:
            first, last = (bisect_left(ends, end) for end in bands[label])
            return frozenset(pairwise(ends[first : last + 1]))
        return frozenset([label])

    for label in axis.written:
        found[label] = of(label, ())
    return found


def _members(label: str, axis: Axis, declared: Declared, inner: bool) -> Sequence[str]:
    """One table's "Other" may be another's "Chinese" and "Other". There, it is no group."""
    members = declared.groups.get(label, ())
    if label in declared.groups and not inner:
        declared.used.add(("--group", label))
    if label in members and any(own != label and own in axis.written for own in members):
        return ()
    return members


def in_words(atoms: Atoms, axis: Axis) -> str:
    bands = sorted(atom for atom in atoms if isinstance(atom, tuple))
    words = sorted(axis.written.get(atom, atom) for atom in atoms if isinstance(atom, str))
    joined: list[Band] = []
    for low, high in bands:
        joined.append((joined.pop()[0] if joined and joined[-1][1] == low else low, high))
    return " or ".join([*(_band_in_words(*own) for own in joined), *words])


def _band_in_words(low: float, high: float) -> str:
    if high == math.inf:
        return f"{low:g} or more"
    if low % 1 or high % 1:
        return f"{low:g} to under {high:g}"
    return f"{low:.0f} to {high - 1:.0f}" if high - low > 1 else f"{low:.0f}"
