"""The range of true values behind each number of a table, given its mark and the rules."""

from __future__ import annotations

import math

from bitleak.checking.cells import Content, Kind
from bitleak.checking.declared import ANY, CountRules, Declared
from bitleak.checking.table import FinishedTable, Number, Place
from bitleak.errors import InputError
from bitleak.interfaces.steps import Span
from bitleak.reading.raw import folded

_LARGEST = 10**12  # Past this, sums of counts are no longer exact for the solver.


def bound(table: FinishedTable, declared: Declared) -> None:
    cells = {number.content for number in table.numbers if number.content}
    shown = {cell.value for cell in cells if cell.kind is Kind.NUMBER}
    least = min((value for value in shown if value > 0), default=math.inf)
    # Where small counts are written as "<5", any other mark hides further numbers.
    further = any(cell.span and not (cell.overrules or cell.span[0]) for cell in cells)
    for number in table.numbers:
        cell, place = number.content, number.place
        if cell is None or place is None or cell.kind is Kind.SHARE:
            number.place = number.content = None  # Only its percentage is shown.
            continue
        if not _is_clear(cell, least, declared):
            raise _unclear(place, cell.text)
        if cell.kind is Kind.MARK or cell.overrules:
            declared.used.add(("--mark", folded(cell.text)))
        if cell.kind is Kind.NUMBER:
            _of_shown(number, cell, table.places, declared.rules)
            continue
        if cell.overrules and cell.span:
            span = cell.span
        elif table.places is not None or (further and not cell.span):
            span = ANY
        else:
            span = _of_mark(cell, 0 in shown, declared.rules)
        number.low, number.high = (end * 10 ** (table.places or 0) for end in span)
        number.hidden = True


def _is_clear(cell: Content, least: float, declared: Declared) -> bool:
    """-5 is a mark only where no count under 5 is shown."""
    if cell.value < 0 and not declared.rules.noisy and folded(cell.text) not in declared.marks:
        return cell.kind is Kind.MARK and least >= -cell.value
    return cell.kind in (Kind.NUMBER, Kind.MARK)


def _unclear(place: Place, text: str) -> InputError:
    found, flag = repr(text[:60]) if text else "a blank", repr(text[:60])[1:-1]
    return InputError(
        f'{place} has {found} among the counts. If it hides a number, add --mark="{flag}", or '
        f'--mark="{flag}=1-5" for one from 1 to 5. If it means zero or "does not apply", add '
        f'--mark="{flag}=0". If the column holds no counts, name those that do with --numbers.'
    )


def _of_shown(number: Number, cell: Content, places: int | None, rules: CountRules) -> None:
    value = round(cell.value * 10 ** (places or 0))
    if abs(value) > _LARGEST:
        raise InputError(
            f"{number.place} is too large to be a count. Name the columns that hold counts with "
            "--numbers."
        )
    ruled = places is None and bool(rules.steps) and not cell.overrules
    behind = rules.behind(cell.value) if ruled else None
    number.low, number.high = behind or (max(value, 0),) * 2
    number.breach = ruled and not behind
    number.hidden = bool(behind) and cell.value == 0 and rules.zeroes


def _of_mark(cell: Content, zeros_shown: bool, rules: CountRules) -> Span:
    ruled = rules.behind(math.nan)
    if cell.span is None or (ruled and rules.random):  # After noise, "<5" is of the noisy count.
        return ruled or ANY
    low, high = cell.span
    if zeros_shown and low == 0 < high and not cell.text[0].isdigit():
        low = 1
    if ruled and max(low, ruled[0]) <= min(high, ruled[1]):
        return max(low, ruled[0]), min(high, ruled[1])
    return low, high
