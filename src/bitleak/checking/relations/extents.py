"""Which labels lie within which, by their text: bands, ranges of letters, codes and --group."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from itertools import pairwise

from bitleak.checking.declared import Declared
from bitleak.checking.labels import Band, band
from bitleak.errors import InputError

#: The smallest sets of people that make up a label. Each is a label or a band.
Extent = frozenset[Hashable]
_CODE = re.compile(r"[a-z]{1,3}|[a-z]{0,4}[\d.]+[a-z\d]*")
_LETTERS = re.compile(r"([a-z]) ?(?:-|to) ?([a-z])")


def bands_of(labels: Collection[str]) -> dict[str, Band]:
    """Where one band ends on the number that starts the next, as in 0-5, 5-10, it stops short."""
    bands = {label: found for label in labels if (found := band(label))}
    if 2 * len(bands) < len(labels):
        return {}
    wide = sorted({ends for ends in bands.values() if ends[1] - ends[0] > 1})
    shared = {one: other[0] for one, other in pairwise(wide) if one[0] < other[0] == one[1] - 1}
    return {label: (ends[0], shared.get(ends, ends[1])) for label, ends in bands.items()}


def extents(
    labels: Collection[str], declared: Declared, others: Collection[str] = ()
) -> dict[str, Extent]:
    """`others` are the labels of another table, whose bands may cut through these."""
    bands = bands_of(labels)
    cuts = sorted({end for ends in (*bands.values(), *bands_of(others).values()) for end in ends})

    def extent(label: str, within: tuple[str, ...]) -> Extent:
        if label in within:
            flag = "--hierarchy" if label in declared.parents else "--group"
            raise InputError(f"{flag} makes {label!r} a part of itself, by way of {within[-1]!r}.")
        members = declared.groups.get(label, ())
        if label in declared.groups:
            declared.used.add(("--group", label))
        # One table's "Other" may be another's "Chinese" and "Other". There, it is no group.
        if label in members and any(m != label and m in labels for m in members):
            members = ()
        if members:
            inner = (Extent([m]) if m == label else extent(m, (*within, label)) for m in members)
            return Extent().union(*inner)
        if label in bands:
            first, last = (bisect_left(cuts, end) for end in bands[label])
            return Extent(pairwise(cuts[first : last + 1]))
        if (ends := _LETTERS.fullmatch(label)) and ends[1] < ends[2]:
            return Extent(map(chr, range(ord(ends[1]), ord(ends[2]) + 1)))
        return Extent([label])

    return {label: extent(label, ()) for label in labels}


def by_codes(labels: Iterable[str]) -> dict[str, list[str]]:
    """Each code that others extend, and the nearest of those. A name may follow the code.

    >>> by_codes(["11 farming", "110", "1101", "1102", "12"])
    {'11 farming': ['110'], '110': ['1101', '1102']}
    """
    codes = {code: label for label in labels if _CODE.fullmatch(code := label.partition(" ")[0])}
    children = defaultdict(list)
    for code, label in codes.items():
        starts = (code[:length] for length in range(len(code) - 1, 0, -1))
        if parent := next((start for start in starts if start in codes), None):
            children[codes[parent]].append(label)
    return dict(children)


def stems(labels: Collection[str], declared: Declared) -> tuple[set[Hashable], set[Hashable]]:
    """Their atoms, and those with the starts of their codes. Others can meet them only in these."""
    atoms = set[Hashable]().union(*extents(labels, declared).values())
    codes = {code for label in labels if _CODE.fullmatch(code := label.partition(" ")[0])}
    atoms |= {*codes, *(["any band"] if bands_of(labels) else [])}
    return atoms, atoms | {code[:length] for code in codes for length in range(1, len(code))}


def covers(found: dict[str, Extent]) -> dict[str, tuple[list[str], bool]]:
    """For each label that holds others: the fewest that fill it, and whether they leave a rest."""
    widest_first = sorted(found, key=lambda label: -len(found[label]))
    filled = {}
    for whole in (label for label in found if len(found[label]) > 1):
        parts, left = [], found[whole]
        for label in widest_first:
            if found[label] <= left and found[label] != found[whole]:
                parts.append(label)
                left -= found[label]
        if parts:
            filled[whole] = parts, bool(left)
    return filled
