"""Columns that are one column of counts over another, as a rate or a proportion is."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

from bitleak.checking.cells import Kind, Reader, Share, share_of
from bitleak.checking.declared import CountRules
from bitleak.interfaces.steps import Span

_POWERS = 2, 0, 3, 4, 5, 6  # Per cent, a proportion, per 1,000 and so on.
_ROWS, _COLUMNS = 200, 6  # How many rows are tested, and how many of the nearest columns.
_DIGITS = 3  # That must agree, in all.


class Quotient(NamedTuple):
    #: The column that is divided.
    numerator: int
    #: The places by which the point moves to make a percentage of a rate.
    shift: int = 0

    def share(self, reader: Reader, row: int, column: int) -> Share | None:
        cell, text = reader.at(row, column), reader.page.text(row, column)
        share = share_of(f"{cell.value:.{cell.places}f}" if cell.value >= 1000 else text)
        if share and (share.percent_sign or not share.sign):
            return share._replace(places=share.places + self.shift)
        return None


def quotient(
    reader: Reader, rows: Sequence[int], at: int, counts: Sequence[int], rules: CountRules
) -> Quotient | None:
    """What a column is a quotient of, if the numbers show that it is one."""
    near = sorted(counts, key=lambda own: (own > at, abs(own - at)))[:_COLUMNS]
    shares = [(row, own) for row in rows[:_ROWS] if (own := Quotient(at).share(reader, row, at))]

    def span(row: int, column: int) -> Span | None:
        cell = reader.at(row, column)
        if cell.kind is not Kind.NUMBER or cell.value <= 0:
            return None
        return (rules.behind(cell.value) if rules.steps else None) or (cell.value, cell.value)

    for count, whole in permutations(near, 2):
        known = [
            (share, top, bottom)
            for row, share in shares
            if (top := span(row, count)) and (bottom := span(row, whole))
        ]
        digits = sum(len(str(s.digits)) for s, top, bottom in known if top != bottom)
        for power in _POWERS if digits >= _DIGITS else ():
            if all(_agrees(*own, power) for own in known):
                return Quotient(count, max(0, power - 2))
    return None


def _agrees(share: Share, top: Span, bottom: Span, power: int) -> bool:
    scale = 10.0 ** (power + share.places)
    low, high = (share.digits - 0.5) / scale - 1e-9, (share.digits + 0.5) / scale + 1e-9
    return top[0] <= min(1, high) * bottom[1] and low * bottom[0] <= top[1]
