"""Whether people have several rows each: a column repeats, and its rows describe one person."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bitleak.core.arrays import Ints
from bitleak.findings import Finding, Misreading
from bitleak.reading.raw import RawColumn
from bitleak.tables import people
from bitleak.tables.glance import Seen, chance_alike, grouped
from bitleak.tables.names import KNOWN_TOPICS, topic_of

#: With a smaller share of rows that repeat someone, the two readings give much the same figures.
_REPEATED = 0.02
#: How alike a person's rows are, from 0 for strangers to 1: in what is fixed, but for slips, and
#: in what changes now and then, as a job does.
_FIXED, _SLOW = 0.9, 0.4
#: Without a telling name, the rows must agree in a way that chance gives once in so many tables.
_ODDS = 1e6
#: More rows than this to a value are a town's or a school's, unless the name says otherwise.
_MOST_ROWS = 50
#: The values whose rows are compared.
_SAMPLE = 4000
#: 2³² over the golden ratio: its multiples put any run of rows into an even mix.
_MIXER = 2654435769


class _Likeness(NamedTuple):
    """How a column's values compare between rows that may be one person's."""

    pairs: int
    #: The chance that two strangers have the same value.
    chance: float
    #: 1 if they are always the same, and 0 if as often as between strangers.
    same: float
    #: Likewise, by how near the numbers lie.
    near: float
    #: Whether it moves on with every row, as the year does in a panel.
    ticks: bool


def several_rows_each(known: Sequence[RawColumn], others: Sequence[RawColumn]) -> list[Finding]:
    """`others` are further columns, without the secret. All have the same rows."""
    columns = [*others, *known]
    for raw in sorted(columns, key=lambda c: (not people.names_people(c.name), -len(c.values))):
        if len(raw.values) < len(raw.codes) and _says_whose(raw, known, others):
            return [Misreading("several-rows-each", {"column": raw.name.strip()}, "--person")]
    return []


def _says_whose(raw: RawColumn, known: Sequence[RawColumn], others: Sequence[RawColumn]) -> bool:
    named = people.names_people(raw.name)
    # A household's, a town's or an employer's rows may be alike too.
    if not named and (topic_of(raw.name) in KNOWN_TOPICS or people.names_a_group(raw.name)):
        return False
    if len(raw.values) ** 2 < min(100, len(raw.codes)):  # A survey's PID is a party.
        return False
    rows = np.flatnonzero(raw.codes < _SAMPLE)
    rows = rows[Seen(raw.take(rows)).codes >= 0]
    owner = Seen(raw.take(rows))
    repeats = len(rows) - owner.distinct
    if owner.distinct < 3 or repeats < _REPEATED * len(rows) or owner.has_fractions:
        return False
    if not named and (owner.distinct < 10 or len(rows) > _MOST_ROWS * owner.distinct):
        return False
    if np.bincount(owner.codes).max() > max(len(rows) / 2, 2):  # Such as 0 for "none".
        return False

    # In a mixed order, or a household that lists its men first would seem to be of one sex.
    order = np.lexsort((rows * _MIXER % 2**32, owner.codes))
    follows = np.flatnonzero(np.diff(owner.codes[order]) == 0)
    earlier, later = order[follows], order[follows + 1]

    def compared(columns: Sequence[RawColumn]) -> list[tuple[RawColumn, _Likeness]]:
        taken = (column.take(rows) for column in columns if column is not raw)
        found = ((column, _likeness(Seen(column), earlier, later)) for column in taken)
        return [(column, likeness) for column, likeness in found if likeness]

    of_known = compared(known)
    if not (named or _describe_one_person([likeness for _, likeness in of_known])):
        return False
    of_others = compared(others)
    if any(_are_different_people(column.name, like) for column, like in (*of_known, *of_others)):
        return False
    if named:  # But a few numbers in many rows may only count through each family.
        steady = any(like.same >= _FIXED for _, like in (*of_known, *of_others))
        return steady or owner.distinct**2 >= len(rows)
    in_waves = any(like.ticks for _, like in (*of_known, *of_others))
    fixed = [column for column, like in of_known if like.same >= _FIXED]
    if any(raw is column for column in known):  # A postcode fixes its town, but little else.
        return len(fixed) >= 2 and in_waves
    if in_waves:
        return True
    in_runs = np.sum(np.diff(owner.codes) == 0) > _FIXED * repeats
    likenesses = [like for _, like in of_known]
    all_fixed = _are_few(sum(like.near < _FIXED for like in likenesses), likenesses)
    return bool(fixed) and (
        (in_runs or (all_fixed and _looks_like_ids(owner))) and not _follows_from(owner, fixed)
    )


def _likeness(column: Seen, earlier: Ints, later: Ints) -> _Likeness | None:
    """None if the column can show nothing."""
    codes = column.codes
    filled = (codes[earlier] >= 0) & (codes[later] >= 0)
    earlier, later = earlier[filled], later[filled]
    if column.distinct < 2 or not len(earlier):
        return None
    chance, agreeing = chance_alike(codes[codes >= 0]), np.mean(codes[earlier] == codes[later])
    near = same = float((agreeing - chance) / (1 - chance))
    if column.numbers is not None:
        numbers = np.sort(column.numbers[codes >= 0])
        count = len(numbers)
        usual_gap = 2 * (numbers @ np.arange(1 - count, count, 2)) / (count * (count - 1))
        gap = np.abs(column.numbers[earlier] - column.numbers[later]).mean()
        near = max(same, float(1 - gap / usual_gap)) if usual_gap > 0 else same
    timed = topic_of(column.name) == "time"
    # Two values that take turns are also a couple's sexes.
    in_turn = (column.distinct > 2 or timed) and chance * len(earlier) >= 10
    ticks = agreeing <= chance / 4 and (in_turn or timed)
    return _Likeness(len(earlier), chance, same, near, bool(ticks))


def _describe_one_person(known: Sequence[_Likeness]) -> bool:
    """Hardly a known column varies as it does between strangers, and that is no accident."""
    steady = [like for like in known if like.near >= _SLOW]
    varying = sum(like.near < _SLOW and not like.ticks for like in known)
    if not steady or not _are_few(varying, known):
        return False
    surprise = (like.pairs * like.near * -math.log(max(like.chance, 0.01)) for like in steady)
    return sum(surprise) >= math.log(_ODDS)


def _are_few(varying: int, known: Sequence[_Likeness]) -> bool:
    """Whether so many columns, such as a visit's ward, are few beside those that are fixed."""
    return 2 * varying <= sum(like.same >= _FIXED for like in known)


def _are_different_people(name: str, like: _Likeness) -> bool:
    """As the members of a household are."""
    topic = topic_of(name)
    if like.pairs < 10 or like.near >= _SLOW / 2:
        return False
    # Children who are followed for years vary in age, but seldom have one age twice.
    return topic == "sex" or (topic == "age" and like.same > 0 and like.chance < 0.1)


def _looks_like_ids(column: Seen) -> bool:
    """Ids are text, or are dense, or have one length. Amounts and survey weights are spread out."""
    if column.numbers is None or people.may_name_people(column.name):
        return True
    numbers = np.unique(column.numbers)
    lengths = np.bincount(np.log10(np.abs(numbers) + 0.5).clip(0).astype(int))
    dense = np.median(np.diff(numbers)) <= 2
    return bool(dense or lengths.max() >= 0.85 * len(numbers))


def _follows_from(column: Seen, fixed: Sequence[RawColumn]) -> bool:
    """Whether it only restates known columns, as a year of birth or a stratum's weight does.

    An id does so too where they single everyone out. They then repeat far more than by chance.
    """
    cell = grouped(fixed)
    if column.distinct > 1.05 * (cell.max() + 1):
        return False
    by_chance = math.prod(chance_alike(raw.codes.astype(np.int64)) for raw in fixed)
    return chance_alike(cell) < 3 * by_chance and not people.may_name_people(column.name)
