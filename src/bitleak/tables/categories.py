"""A secret whose values are categories: which values there are, and what each is called."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bitleak import limits
from bitleak.core.arrays import Floats, Ints
from bitleak.errors import InputError
from bitleak.findings import Doubt, Finding
from bitleak.reading import missing
from bitleak.reading.column import Column
from bitleak.reading.mentions import CROWD, about_values
from bitleak.reading.raw import RawColumn, suggestions
from bitleak.reading.values import as_number, as_yes
from bitleak.tables.secret import code_advice, cut_at_commas, is_absent, spelling_key

_LISTED = 10


class Value(NamedTuple):
    name: str | int | float
    #: As the user's own database holds it, and its level in the secret's column.
    stored: Any
    level: int


def holds_words(column: Column, declared: bool) -> bool:
    """Whether its values are names. Numbers, or yes and no, with a few stray words are not."""
    if any(view.kind == "number" for view in column.views):
        return False
    if declared or column.kind != "text":
        return declared
    held = zip(column.levels, np.bincount(column.codes).tolist(), strict=True)
    rows = {level: count for level, count in held if not is_absent(level)}
    half = sum(rows.values()) / 2
    if sum(count for level, count in rows.items() if as_number(level) is not None) > half:
        return False
    others = [
        count
        for level, count in rows.items()
        if as_yes(level) is None and not (missing.is_mark(level) or missing.is_no_answer(level))
    ]
    return sum(others) >= half or max(others, default=0) >= CROWD


def presence(column: Column) -> Floats:
    """For each row, 0 if it has a value and NaN if not."""
    return np.array([math.nan if is_absent(v) else 0.0 for v in column.levels])[column.codes]


def categories_of(
    column: Column, raw: RawColumn, rows: Ints, notes: list[Finding]
) -> tuple[tuple[Value, ...], Floats]:
    """The values in these rows, in the column's own order; and each row's place among them."""
    names = next((view.levels for view in column.views if view.kind == "text"), column.levels)
    held = np.bincount(column.codes[rows], minlength=len(names))
    spelled: dict[object, list[int]] = {}
    for level in np.flatnonzero(held).tolist():
        name = names[level]
        spelled.setdefault(spelling_key(name) if isinstance(name, str) else name, []).append(level)
    values, places = list[Value](), np.full(len(names), math.nan)
    for levels in spelled.values():
        places[levels], usual = len(values), max(levels, key=held.__getitem__)
        name = names[usual] if type(names[usual]) in (int, float) else str(names[usual])
        values.append(Value(name, column.spellings[usual][0], usual))
    if len(values) > limits.SECRET_VALUES:
        raise InputError(
            _too_many(column.name, values, np.bincount(places[column.codes[rows]].astype(int)))
        )
    for levels in spelled.values():
        if len(levels) > 1:
            notes.append(about_values("one-category", raw, [names[level] for level in levels]))
    if column.kind == "text":
        notes += code_advice(column, raw, [column.levels[value.level] for value in values])
    return tuple(values), places[column.codes]


def precedence(
    values: Sequence[Value], places: Floats, owner: Ints, protect: str, notes: list[Finding]
) -> Floats:
    """For each row, a rank. Of someone's several rows, that with the highest is their secret.

    Protected values come first, and then the rarest, so that no flu can hide a rare diagnosis.
    """
    who, place = np.divmod(np.unique(owner * len(values) + places.astype(np.int64)), len(values))
    holders = np.bincount(place, minlength=len(values))
    parts = cut_at_commas(protect, lambda part: place_of(part, values) is not None)
    named = set() if protect in ("each", "both") else {place_of(part, values) for part in parts}
    answered = [not (missing.is_mark(v.name) or missing.is_no_answer(v.name)) for v in values]
    order = sorted(range(len(values)), key=lambda p: (p in named, answered[p], -holders[p]))
    rank, highest = np.argsort(order), np.full(owner.max() + 1, -1)
    np.maximum.at(highest, who, rank[place])
    kept = np.bincount(highest[highest >= 0], minlength=len(values))[rank]
    if varied := int(np.sum(np.bincount(who) > 1)):
        rule = "protected" if named else "rarest"
        notes.append(Finding("secret-differs", {"people": varied, "rule": rule}))
    # A rare value may still lose its holders to rarer ones, and a limit on it would then miss them.
    lost = np.array(answered) & (2 * holders < kept.sum()) & (holders - kept >= CROWD)
    if not named and (count := int(np.sum(lost & (2 * kept < holders)))):
        notes.append(Doubt("values-displaced", {"values": count}, "--protect"))
    return np.asarray(rank[places.astype(np.int64)], float)


def _too_many(name: str, values: list[Value], rows: Ints) -> str:
    order = np.argsort(-rows, kind="stable")[:_LISTED]
    common = [
        f"{values[place].name!r} ({rows[place]:,} rows)" for place in order if rows[place] >= CROWD
    ]
    listed = f" The commonest are {', '.join(common)}." if common else ""
    return (
        f"The secret {name!r} has {len(values):,} values, and the limit is {limits.SECRET_VALUES}."
        f"{listed} Audit those that matter as one yes/no secret, with --secret '{name}=A,B', or "
        "add a column that puts the values into fewer groups."
    )


def place_of(text: object, values: Sequence[Value]) -> int | None:
    """Which value this is, however it is spelled. As written comes first: 345.1 is not 345.10."""
    for key in str, _loosely:
        for place, value in enumerate(values):
            if key(text) in (key(value.name), key(value.stored)):
                return place
    return None


def _loosely(text: object) -> object:
    number = as_number(str(text).strip())
    return spelling_key(str(text)) if number is None else number


def places_of(flag: str, text: str, values: Sequence[Value], people: Ints) -> list[int]:
    """The values that "A,B" names. `people` says how many hold each."""
    places = []
    for part in cut_at_commas(text, lambda part: place_of(part, values) is not None):
        if (place := place_of(part, values)) is None:
            common = [str(v.name) for v, n in zip(values, people, strict=True) if n >= CROWD]
            hint = f" {suggestions(part, common)}" if common else ""
            raise InputError(f"{flag} names {part!r}, which is no value of the secret.{hint}")
        places.append(place)
    return places
