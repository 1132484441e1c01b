"""The truth, and how the adversary's claims fare against it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bitleak.adversary.belief.claims import claims_from_counts, claims_from_moments
from bitleak.adversary.roles import Claims
from bitleak.auditing.pattern.fitting import Kinds, pattern_of
from bitleak.auditing.results import Protected, SizeBand, Targets, ValueScore
from bitleak.auditing.scoring.calibration import Mistakes, too_many
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.errors import InputError, choose
from bitleak.reading.mentions import CROWD
from bitleak.tables.categories import places_of
from bitleak.tables.table import Table

_BAND_STARTS = np.array([1, 2, 3, 6, 11, 101])
#: To be sure, or to know more than the pattern, is to cut the chance of being wrong to this share.
_CUT = 1 / 10


class Tally(NamedTuple):
    """How some claims fare, in records."""

    exposed: int
    leaked: int
    #: The same, of the records that limits count.
    protected_exposed: int
    protected_leaked: int
    #: Whether sure claims are wrong far more often than their confidence allows.
    overconfident: bool


class _Marks(NamedTuple):
    """For each kind of record."""

    right: Bools
    sure: Bools
    #: Sure, and far surer than the pattern, which is not.
    beyond: Bools
    #: The pattern's chance of being wrong about a sure claim.
    unexplained: Floats

    @property
    def exposed(self) -> Bools:
        return self.right & self.sure

    @property
    def leaked(self) -> Bools:
        return self.right & self.beyond


class Truth:
    """Records of one cell with one value fare alike, so each such kind is held only once."""

    def __init__(self, table: Table, group_of_cell: Ints, protect: str = "both") -> None:
        self.scale, cell_sizes = table.scale, table.cells.sizes
        self._values, codes, counts = _tallied(table.secret, table.people)
        self.records, self.cells = int(counts.sum()), len(cell_sizes)
        self._below = np.r_[0, np.cumsum(counts)] / self.records
        kind_of_record = table.cells.of_record * len(counts) + codes
        kinds, _, self._count = _tallied(kind_of_record, table.people)
        cell, self._value = kinds // len(counts), self._values[kinds % len(counts)]
        self._kinds, self._categories = kinds, table.values
        held = Kinds(cell, self._value, self._count)
        self._pattern = pattern_of(
            table.cells, held, self._reach, self.scale.values * self.scale.many
        )
        self.group_of_cell = group_of_cell
        self._group, self._cell_size = group_of_cell[cell], cell_sizes[cell]
        #: For each group. A secret with many values has a column of sums for each.
        self.sizes: Ints = np.bincount(self._group, self._count).astype(np.int64)
        self.sums: Floats = self._sums_by(self._group)
        self.targets: Ints | None = None
        #: For each kind, how many of its records are targets, and how many the limits count.
        self._targeted = self._count
        if table.targeted is not None:
            targets_kinds = np.searchsorted(kinds, kind_of_record[table.targeted])
            self._targeted = np.bincount(targets_kinds, minlength=len(kinds))
            self.targets = np.bincount(self._group, self._targeted).astype(np.int64)
        #: The values whose holders are protected, or none where everyone is.
        self.protected_values = self._named(protect)
        self._protected = self._targeted
        if self.protected_values:
            self._protected = self._targeted * np.isin(self._value, self.protected_values)
        self.protected = int(self._protected.sum())

        cell_sums = self._sums_by(cell)
        if self.scale.many:
            exact = claims_from_counts(cell_sizes, cell_sums)
        else:
            exact = claims_from_moments(cell_sizes, cell_sums, 0 * cell_sums, self.scale)
        marks = self._marks(exact, cell)
        self.ceiling = self._total(marks.right) / self.records
        #: What each cell's exact total gives away.
        self.exact = self._tally(marks, overconfident=False)
        self.alone = self._total(self._cell_size == 1)
        self.baseline = float(self._share(self._values + self.scale.tolerance).max())

    def _sums_by(self, group: Ints) -> Floats:
        if not self.scale.many:
            return np.bincount(group, self._count * self._value).astype(float)
        counts = np.zeros((group.max() + 1, self.scale.values))
        np.add.at(counts, (group, self._value.astype(np.int64)), self._count)
        return counts

    def _named(self, protect: str) -> tuple[int, ...]:
        if self._categories and protect != "both":
            places = places_of("--protect", str(protect), self._categories, self._by_category(True))
            return tuple(sorted(set(places)))
        value = choose("--protect", protect, {"yes": 1, "no": 0, "both": None})
        if value is None:
            return ()
        if self.scale.tolerance:
            raise InputError(f"--protect {protect} needs a yes/no secret, and this one is numeric.")
        return (value,)

    def judge(self, claims: Claims, groups: Ints, values: Floats) -> tuple[Bools, Bools]:
        """For records in these groups with these values: (guessed right, adversary is sure)."""
        sure = self.doubt(claims) <= _CUT
        return np.abs(claims.guess[groups] - values) <= self._reach, sure[groups]

    def doubt(self, claims: Claims) -> Floats:
        """Each claim's chance of being wrong, over the chance that its value's share leaves."""
        blind = 1 - self._share(claims.guess)
        return np.asarray((1 - claims.confidence - 1e-12) / np.maximum(blind, 1e-12))

    def tally(self, claims: Claims) -> Tally:
        marks = self._marks(claims, self._group)
        return self._tally(marks, self._mistakes(claims, marks) is not None)

    def mistakes(self, claims: Claims) -> Mistakes | None:
        """Those among some class of sure claims, if they are far more than confidence allows."""
        return self._mistakes(claims, self._marks(claims, self._group))

    def of_records(self, claims: Claims, table: Table) -> tuple[Bools, Bools]:
        """For each record of the table that this was made from: (exposed, leaked)."""
        codes = np.searchsorted(self._values, table.secret)
        kind = np.searchsorted(self._kinds, table.cells.of_record * len(self._values) + codes)
        marks = self._marks(claims, self._group)
        return marks.exposed[kind], marks.leaked[kind]

    def score(self, claims: Claims) -> dict[str, Any]:
        marks = self._marks(claims, self._group)
        right, alone, tally = marks.right, self._cell_size == 1, self._tally(marks, False)
        accuracy = self._total(right) / self.records
        band = np.searchsorted(_BAND_STARTS, self._cell_size, side="right") - 1
        return {
            **{name: getattr(self, name) for name in ("records", "cells", "alone", "baseline")},
            "accuracy": accuracy,
            "accuracy_alone": self._total(right & alone) / self.alone if self.alone else None,
            "confident": self._total(marks.sure),
            **self._by_value("exposed", marks.exposed),
            **self._by_value("leaked", marks.leaked),
            "values": self._of_categories(marks) if self._categories else None,
            "targets": None if self.targets is None else self._of_targets(marks),
            "protected": Protected(self.protected, tally.protected_exposed, tally.protected_leaked),
            # Someone with exact answers could add the noise, and so do whatever this attack did.
            "ceiling": max(self.ceiling, accuracy),
            "exposable": max(self.exact.exposed, tally.exposed),
            "leakable": max(self.exact.leaked, tally.leaked),
            "pattern_columns": self.pattern_columns,
            "by_cell_size": tuple(
                SizeBand(
                    smallest=int(_BAND_STARTS[b]),
                    largest=int(_BAND_STARTS[b + 1] - 1) if b + 1 < len(_BAND_STARTS) else None,
                    records=self._total(band == b),
                    exposed=self._total((band == b) & marks.exposed),
                    leaked=self._total((band == b) & marks.leaked),
                )
                for b in np.flatnonzero(np.bincount(band))
            ),
        }

    def at_stake(self, goal: str) -> int:
        """How many protected records would be "leaked", or "exposed", by exact answers."""
        return self.exact.protected_leaked if goal == "leaked" else self.exact.protected_exposed

    @property
    def pattern_columns(self) -> tuple[str, ...]:
        return self._pattern.columns if self._pattern else ()

    def _marks(self, claims: Claims, group: Ints) -> _Marks:
        right, sure = self.judge(claims, group, self._value)
        sure_kinds = np.flatnonzero(sure)  # As a rule they are few, and only they need the pattern.
        guess, stated = (
            claims.guess[group[sure_kinds]],
            1 - claims.confidence[group[sure_kinds]] - 1e-12,
        )
        blind = 1 - self._share(guess)
        of_pattern = 1 - self._pattern.chance(sure_kinds, guess) if self._pattern else blind
        beyond, unexplained = np.zeros(len(sure), bool), np.zeros(len(sure))
        beyond[sure_kinds], unexplained[sure_kinds] = (
            (of_pattern > _CUT * blind) & (stated <= _CUT * of_pattern),
            of_pattern,
        )
        return _Marks(right, sure, beyond, unexplained)

    def _tally(self, marks: _Marks, overconfident: bool) -> Tally:
        exposed, leaked = marks.exposed, marks.leaked
        protected = int(self._protected @ exposed), int(self._protected @ leaked)
        return Tally(self._total(exposed), self._total(leaked), *protected, overconfident)

    def _mistakes(self, claims: Claims, marks: _Marks) -> Mistakes | None:
        """Each value is checked apart, and so are leaks: many easy claims could hide the rest."""
        sure_kinds = np.flatnonzero(marks.sure)
        group, wrong, beyond = (
            self._group[sure_kinds],
            ~marks.right[sure_kinds],
            marks.beyond[sure_kinds],
        )
        if not wrong.any():
            return None
        guess, stated = claims.guess[group], 1 - claims.confidence[group]
        blind = 1 - self._share(guess)
        values = [np.ones(len(sure_kinds), bool)]
        if not self.scale.tolerance:
            values = [guess == value for value in np.unique(guess)[::-1]]
        classes = [(chosen, blind) for chosen in values]
        classes += [
            (chosen & beyond, np.minimum(blind, marks.unexplained[sure_kinds])) for chosen in values
        ]
        found = (
            too_many(
                self._count[sure_kinds[chosen]],
                group[chosen],
                wrong[chosen],
                stated[chosen],
                _CUT * before[chosen],
            )
            for chosen, before in classes
        )
        return next(filter(None, found), None)

    def _by_value(self, name: str, kinds: Bools) -> dict[str, int | None]:
        yes, yes_no = self._value == 1, not (self.scale.tolerance or self._categories)
        return {
            name: self._total(kinds),
            f"{name}_yes": self._total(kinds & yes) if yes_no else None,
            f"{name}_no": self._total(kinds & ~yes) if yes_no else None,
        }

    def _by_category(self, kinds: Bools | bool) -> Ints:
        totals = np.bincount(self._value.astype(np.int64), self._count * kinds, self.scale.values)
        return totals.astype(np.int64)

    def _of_categories(self, marks: _Marks) -> tuple[ValueScore, ...]:
        totals = (
            self._by_category(kinds).tolist() for kinds in (True, marks.exposed, marks.leaked)
        )
        scores = [
            ValueScore(value.name if records >= CROWD else None, records, exposed, leaked)
            for value, records, exposed, leaked in zip(self._categories, *totals, strict=True)
            if records
        ]
        # The order of the unnamed must not hint at their names either.
        return tuple(
            sorted(scores, key=lambda v: (v.value is None, -v.leaked, -v.exposed, -v.records))
        )

    def _of_targets(self, marks: _Marks) -> Targets:
        records = int(self._targeted.sum())
        sure, exposed, right, leaked = (
            int(self._targeted @ kinds)
            for kinds in (marks.sure, marks.exposed, marks.right, marks.leaked)
        )
        return Targets(records, sure, exposed, right / records, leaked)

    @property
    def _reach(self) -> float:
        return self.scale.tolerance * (1 + 1e-9)

    def _share(self, guess: Floats) -> Floats:
        """The share of the whole table that each guess would be right about."""
        upto = np.searchsorted(self._values, guess + self._reach, side="right")
        return np.asarray(
            self._below[upto] - self._below[np.searchsorted(self._values, guess - self._reach)]
        )

    def _total(self, kinds: Bools) -> int:
        return int(self._count[kinds].sum())


def _tallied(keys: np.ndarray, people: Ints | None) -> tuple[np.ndarray, Ints, Ints]:
    """The distinct keys, each record's place among them, and how many people have each."""
    distinct = np.unique(keys)
    places = np.searchsorted(distinct, keys)
    return distinct, places, np.bincount(places, people).astype(np.int64)
