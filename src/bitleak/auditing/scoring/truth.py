"""The truth, and how the adversary's claims fare against it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bitleak.adversary.belief.claims import claims_from_counts, claims_from_moments
from bitleak.adversary.roles import Claims
from bitleak.auditing.pattern.fitting import Kinds, pattern_of
from bitleak.auditing.results import Protected, SizeBand, Targets, ValueScore
from bitleak.auditing.scoring.calibration import Mistakes, too_many
from bitleak.auditing.scoring.protection import UNUSUAL, Holders, protected_by
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.core.scale import Scale
from bitleak.reading.mentions import CROWD
from bitleak.tables.table import Table

_BAND_STARTS = np.array([1, 2, 3, 6, 11, 101])
#: To be sure, or to know more than the pattern, is to cut the chance of being wrong to this share.
_CUT = 1 / 10


class Tally(NamedTuple):
    """How some claims fare, in records."""

    exposed: int
    leaked: int
    #: The same for each group that a limit protects, in the order of `Truth.holders`.
    groups: tuple[Protected, ...]
    #: Whether sure claims are wrong far more often than their confidence allows.
    overconfident: bool

    @property
    def protected_exposed(self) -> int:
        """In the first group: everyone, or those whom --protect names."""
        return self.groups[0].exposed

    @property
    def protected_leaked(self) -> int:
        return self.groups[0].leaked


class _Marks(NamedTuple):
    """For each kind of record."""

    right: Bools
    sure: Bools
    #: Sure, and far surer than the pattern, which is not.
    beyond: Bools
    #: The pattern's chance of being wrong about a sure claim.
    unexplained: Floats

    exposed: Bools
    leaked: Bools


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
        self.kinds, self._categories = kinds, table.values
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
        people = np.zeros(0, np.int64) if self.scale.tolerance else self._by_category(True)
        holders = protected_by(str(protect), self.scale, table.values, people)
        members = [
            self._targeted * np.isin(self._value, group.values) if group.values else self._targeted
            for group in holders
        ]
        shares = self._share(self._values + self.scale.tolerance)
        self.baseline = float(shares.max())
        if protect == "each" and self.scale.tolerance and self.baseline > 0.5:
            # Where most have much the same amount, such as no debt, the others are the holders.
            usual = self._values[shares.argmax()] + self.scale.tolerance
            holders.append(Holders(UNUSUAL))
            members.append(self._targeted * (np.abs(self._value - usual) > self._reach))
        #: The groups among each of whom a limit holds. The first is everyone, or whom it names.
        self.holders = [
            g for g, m in zip(holders, members, strict=True) if g is holders[0] or m.any()
        ]
        self._members = np.array([members[holders.index(group)] for group in self.holders])
        #: The values of the first group, and its records.
        self.protected_values, self.protected = holders[0].values, int(members[0].sum())
        self._one_of: Truth | None = None
        if 1 < len(self.protected_values) < np.count_nonzero(people):
            # To know that someone has one of these values is a secret of its own.
            has_one = np.isin(table.secret, self.protected_values).astype(float)
            self._one_of = Truth(
                replace(table, secret=has_one, scale=Scale(), values=()), group_of_cell
            )
            self._kind_of_one = np.searchsorted(self._one_of.kinds, 2 * cell + 1)

        cell_sums = self._sums_by(cell)
        if self.scale.many:
            exact = claims_from_counts(cell_sizes, cell_sums)
        else:
            exact = claims_from_moments(cell_sizes, cell_sums, 0 * cell_sums, self.scale)
        marks = self._marks(exact, cell, cell_sums)
        self.ceiling = self._total(marks.right) / self.records
        #: What each cell's exact total gives away.
        self.exact, self.leakable_kinds = self._tally(marks, overconfident=False), marks.leaked
        self.alone = self._total(self._cell_size == 1)

    def _sums_by(self, group: Ints) -> Floats:
        if not self.scale.many:
            return np.bincount(group, self._count * self._value).astype(float)
        counts = np.zeros((group.max() + 1, self.scale.values))
        np.add.at(counts, (group, self._value.astype(np.int64)), self._count)
        return counts

    def judge(self, claims: Claims, groups: Ints, values: Floats) -> tuple[Bools, Bools]:
        """For records in these groups with these values: (guessed right, adversary is sure)."""
        sure = self.doubt(claims) <= _CUT
        return np.abs(claims.guess[groups] - values) <= self._reach, sure[groups]

    def doubt(self, claims: Claims) -> Floats:
        """Each claim's chance of being wrong, over the chance that its value's share leaves."""
        blind = 1 - self._share(claims.guess)
        return np.asarray((1 - claims.confidence - 1e-12) / np.maximum(blind, 1e-12))

    def tally(self, claims: Claims, counts: Floats | None = None) -> Tally:
        """For categories, `counts` has what the adversary takes each group's counts to be.

        Those can show that someone has one of the protected values, where no claim says which.
        """
        marks = self._marks(claims, self._group, counts)
        return self._tally(marks, self._mistakes(claims, marks) is not None)

    def mistakes(self, claims: Claims) -> Mistakes | None:
        """Those among some class of sure claims, if they are far more than confidence allows."""
        return self._mistakes(claims, self._marks(claims, self._group))

    def of_records(
        self, claims: Claims, table: Table, counts: Floats | None = None
    ) -> tuple[Bools, Bools]:
        """For each record of the table that this was made from: (exposed, leaked)."""
        marks, kind = self._marks(claims, self._group, counts), self.kind_of_records(table)
        return marks.exposed[kind], marks.leaked[kind]

    def leaked_kinds(self, claims: Claims, counts: Floats) -> Bools:
        return self._marks(claims, self._group, counts).leaked

    def kind_of_records(self, table: Table) -> Ints:
        codes = np.searchsorted(self._values, table.secret)
        return np.searchsorted(self.kinds, table.cells.of_record * len(self._values) + codes)

    def score(self, claims: Claims, counts: Floats | None = None) -> dict[str, Any]:
        marks = self._marks(claims, self._group, counts)
        right, alone, tally = marks.right, self._cell_size == 1, self._tally(marks, False)
        accuracy = self._total(right) / self.records
        band = np.searchsorted(_BAND_STARTS, self._cell_size, side="right") - 1
        return {
            **{name: getattr(self, name) for name in ("records", "cells", "alone", "baseline")},
            "accuracy": accuracy,
            "accuracy_alone": self._total(right & alone) / self.alone if self.alone else None,
            "confident": self._total(marks.sure | marks.exposed),
            **self._by_value("exposed", marks.exposed),
            **self._by_value("leaked", marks.leaked),
            "values": self._of_categories(marks) if self._categories else None,
            "targets": None if self.targets is None else self._of_targets(marks),
            "protected": tally.groups[0],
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

    @property
    def pattern_columns(self) -> tuple[str, ...]:
        return self._pattern.columns if self._pattern else ()

    def _marks(self, claims: Claims, group: Ints, counts: Floats | None = None) -> _Marks:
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
        marks = _Marks(right, sure, beyond, unexplained, right & sure, right & beyond)
        if self._one_of and counts is not None:
            return self._with_one_of(marks, group, counts)
        return marks

    def _with_one_of(self, marks: _Marks, group: Ints, counts: Floats) -> _Marks:
        """With those who are known to have one of the protected values."""
        assert self._one_of
        sizes, named = np.bincount(group, self._count), list(self.protected_values)
        chance = counts[:, named].sum(axis=1) / np.maximum(sizes, counts.sum(axis=1))
        has_one = np.isin(self._value, named)
        group_of_kind = np.zeros(len(self._one_of.kinds), np.int64)
        group_of_kind[self._kind_of_one[has_one]] = group[has_one]
        found = self._one_of.marks_of_yes(chance, group_of_kind)
        kind = self._kind_of_one * has_one
        exposed, leaked = (has_one & of_kinds[kind] for of_kinds in found)
        return marks._replace(exposed=marks.exposed | exposed, leaked=marks.leaked | leaked)

    def marks_of_yes(self, chance: Floats, group: Ints) -> tuple[Bools, Bools]:
        """For each kind, (exposed, leaked) by the claim that its group has a yes/no secret."""
        marks = self._marks(Claims(np.ones(len(chance)), chance), group)
        return marks.exposed, marks.leaked

    def _tally(self, marks: _Marks, overconfident: bool) -> Tally:
        groups = (
            Protected(
                int(members.sum()),
                int(members @ marks.exposed),
                int(members @ marks.leaked),
                group.name,
            )
            for group, members in zip(self.holders, self._members, strict=True)
        )
        return Tally(
            self._total(marks.exposed), self._total(marks.leaked), tuple(groups), overconfident
        )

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
        totals = np.bincount(
            self._value.astype(np.int64), self._count * kinds, self.scale.values or 2
        )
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
            for kinds in (marks.sure | marks.exposed, marks.exposed, marks.right, marks.leaked)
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
