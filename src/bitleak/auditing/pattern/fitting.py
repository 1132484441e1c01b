"""The pattern: each record's chance of a value, as predicted from other people's records."""

from __future__ import annotations

import hashlib
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bitleak.auditing.pattern.groups import FEWEST, Circles, Groups, Kinds
from bitleak.auditing.pattern.numbers import Peers
from bitleak.core.arrays import Floats, Ints
from bitleak.reading.column import Cells

if TYPE_CHECKING:
    from bitleak.auditing.pattern.boosting import Booster

__all__ = ["Kinds", "Pattern", "pattern_of"]

#: With fewer people, four fifths of them cannot be split into two groups that are large enough.
_SMALLEST_TABLE = 2.5 * FEWEST
#: A column is said to carry the pattern if it explains this share of what the best one does.
_CARRIES = 0.2
#: A number that this share of people have, such as an income of 0, gets a model of its own.
_PILE = 0.05


class Pattern(NamedTuple):
    #: The known columns that carry it, strongest first.
    columns: tuple[str, ...]
    #: For some kinds and a guess at each, the chance that the guess is right.
    chance: Callable[[Ints, Floats], Floats]


@dataclass(frozen=True)
class _YesNo:
    yes: Floats

    def __call__(self, kinds: Ints, guess: Floats) -> Floats:
        return np.where(guess == 1, self.yes[kinds], 1 - self.yes[kinds])


@dataclass(frozen=True)
class _Categories:
    #: For each kind, its chance of each value.
    chances: Floats

    def __call__(self, kinds: Ints, guess: Floats) -> Floats:
        return self.chances[kinds, guess.astype(np.int64)]


#: A plan scores one table behind many interfaces, and so do many programs.
_recent: deque[tuple[bytes, Pattern | None]] = deque(maxlen=4)


def pattern_of(cells: Cells, kinds: Kinds, reach: float, many: int = 0) -> Pattern | None:
    """None where the known columns predict no better than the overall share does.

    `reach` is how near a guess at a number must be, and 0 for any other secret. `many` is how
    many categories it has, if over two. The pattern depends on the table alone: not on the order
    of its rows, nor on a run's seed.
    """
    digest = hashlib.sha256(
        repr([reach, many, *((c.name, c.kind) for c in cells.columns)]).encode()
    )
    for array in *kinds, *(column.codes for column in cells.columns):
        digest.update(np.ascontiguousarray(array).data)
    for key, pattern in tuple(_recent):
        if key == digest.digest():
            return pattern
    pattern = _fitted(cells, kinds, reach, many)
    _recent.append((digest.digest(), pattern))
    return pattern


def _fitted(cells: Cells, kinds: Kinds, reach: float, many: int) -> Pattern | None:
    too_few = len(cells.sizes) == 1 or cells.sizes.sum() < _SMALLEST_TABLE
    if too_few or np.ptp(kinds.value) <= reach:
        return None
    # scikit-learn takes most of a second to import.
    from bitleak.auditing.pattern.boosting import Booster

    groups = Groups(cells, kinds, categories=bool(many))
    if many:
        holders = np.bincount(kinds.value.astype(np.int64), kinds.records, many).astype(float)
        models = max(int(np.sum(holders >= FEWEST)), 1)
        return _of_categories(cells, kinds, Booster(cells, kinds, groups, models), holders)
    if reach:
        return _of_numbers(cells, kinds, Booster(cells, kinds, groups, 3), groups.circles, reach)
    found = Booster(cells, kinds, groups, 1).chances(kinds.value == 1)
    return found and Pattern(_carriers(cells, found.gains), _YesNo(found.means))


def _of_categories(cells: Cells, kinds: Kinds, booster: Booster, holders: Floats) -> Pattern | None:
    """A yes/no model for each value. One with no pattern of its own keeps its overall share."""
    chances, gains = np.tile(holders / holders.sum(), (len(kinds.value), 1)), list[Floats]()
    for value in np.flatnonzero(holders >= FEWEST):
        if found := booster.chances(kinds.value == value):
            chances[:, value] = found.means
            gains.append(found.gains)
    return Pattern(_carriers(cells, np.sum(gains, axis=0)), _Categories(chances)) if gains else None


def _of_numbers(
    cells: Cells, kinds: Kinds, booster: Booster, circles: Circles, reach: float
) -> Pattern | None:
    """Where a value is expected, how often it lies near that, and how often on the commonest."""
    _, value, records = kinds
    expected = booster.means(value)
    centre = expected.means if expected else np.full(len(value), np.average(value, weights=records))
    near = booster.chances(np.abs(value - centre) <= reach)
    distinct, codes = np.unique(value, return_inverse=True)
    pile = float(distinct[np.bincount(codes, records).argmax()])
    common = records @ (value == pile) > _PILE * records.sum()
    piled = booster.chances(value == pile) if common else None
    if not (found := expected or piled or near):
        return None
    tightness, on_pile = (fit.means if fit else np.zeros(len(value)) for fit in (near, piled))
    peers = Peers(kinds, circles, centre, tightness, reach, pile, on_pile)
    return Pattern(_carriers(cells, found.gains), peers)


def _carriers(cells: Cells, gains: Floats) -> tuple[str, ...]:
    ranked = np.argsort(-gains, kind="stable")
    strong = ranked[gains[ranked] >= _CARRIES * gains.max()]
    return tuple(cells.columns[place].name for place in strong)
