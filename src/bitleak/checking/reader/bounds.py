"""The range of true values behind a cell, given its mark and the rules."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from bitleak.checking.cells import Content, Kind
from bitleak.checking.declared import ANY, Declared
from bitleak.checking.table import Key
from bitleak.core.arrays import Floats
from bitleak.interfaces.steps import Span

LARGEST = 10**12  # Past this, sums of counts are no longer exact for the solver.
_BASES = 5, 10, 100, 1000
_ROUND_BY_CHANCE = 1e-3  # Numbers that are all round with a lower chance may have been rounded.


@dataclass
class Bounder:
    """For the cells of one table."""

    declared: Declared
    #: For amounts, the decimal places of their unit.
    places: int | None
    cells: Collection[Content]

    def __post_init__(self) -> None:
        shown = {cell.value for cell in self.cells if cell.kind is Kind.NUMBER}
        self._least = min((value for value in shown if value > 0), default=math.inf)
        self._shows_zeros = 0 in shown
        # Where small counts are written as "<5", any other mark hides further numbers.
        self._has_bounds = any(
            cell.span and not cell.overrules and cell.span[0] <= 1 for cell in self.cells
        )

    def is_clear(self, cell: Content) -> bool:
        """-5 is a mark only where no count under 5 is shown."""
        is_declared = cell.text.lower() in self.declared.marks
        if cell.value < 0 and not (self.declared.rules.noisy or is_declared):
            return cell.kind is Kind.MARK and self._least >= -cell.value
        return cell.kind in (Kind.NUMBER, Kind.MARK)

    def facts(self, cell: Content) -> tuple[float, float, float, float]:
        """As `Model.facts` has them."""
        rules, unit = self.declared.rules, 10 ** (self.places or 0)
        if not self.is_clear(cell) or abs(cell.value) > LARGEST:
            return *ANY, math.nan, 0
        if cell.kind is Kind.MARK:
            low, high = self._of_mark(cell)
            return low * unit, high * unit, math.nan if cell.span == ANY else 0, 0
        value = round(cell.value * unit)
        low, high = self.behind(cell) or (max(value, 0),) * 2
        # Amounts, and weighted counts, are each rounded to their last digit.
        is_weighted = any(str(step) == "round:1" for step in rules.steps)
        return low, high, value, 0.5 * bool(value and (self.places is not None or is_weighted))

    def behind(self, cell: Content) -> Span | None:
        """None for a shown number that the rules could not have given."""
        if self.places is None and self.declared.rules.steps and not cell.overrules:
            return self.declared.rules.behind(cell.value)
        return (round(cell.value * 10 ** (self.places or 0)),) * 2

    def _of_mark(self, cell: Content) -> Span:
        rules = self.declared.rules
        if cell.overrules and cell.span:
            return cell.span
        if self.places is not None or (self._has_bounds and not cell.span):
            return ANY
        ruled = rules.behind(math.nan)
        if cell.span is None or (
            ruled and rules.random
        ):  # After noise, "<5" is of the noisy count.
            return ruled or ANY
        low, high = cell.span
        if self._shows_zeros and low == 0 < high and not cell.text[0].isdigit():
            low = 1
        if ruled and max(low, ruled[0]) <= min(high, ruled[1]):
            return max(low, ruled[0]), min(high, ruled[1])
        return low, high


def unstated_rounding(low: Floats, high: Floats, keys: Sequence[Key]) -> Floats:
    """The slack of each number, where a row looks rounded, or all rows with one of the `keys`.

    Publishers often round the totals of regions, or some years, and leave the rest exact.
    """
    exact = np.where((low == high) & (low > 0), low, 0)
    labels = (
        np.unique(np.array(of_rows, str), return_inverse=True)[1]
        for of_rows in zip(*keys, strict=True)
    )
    slack = np.zeros_like(low)
    for group in np.arange(len(low)), np.zeros(len(low), int), *labels:
        numbers = np.bincount(group, (exact > 0).sum(axis=1))
        for base in _BASES:
            is_round = np.bincount(group, (exact % base > 0).any(axis=1)) == 0
            is_rounded = is_round & (float(base) ** -numbers < _ROUND_BY_CHANCE)
            slack = np.maximum(slack, base // 2 * (is_rounded[group, None] & (low == high)))
    return slack
