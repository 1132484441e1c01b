"""Whether a secret's numbers are what they seem: amounts, and not codes."""

from __future__ import annotations

from typing import Any

import numpy as np

from bitleak import limits
from bitleak.core.arrays import Floats, Ints
from bitleak.findings import Doubt, Finding, Misreading
from bitleak.reading import missing
from bitleak.reading.values import tidy
from bitleak.tables.names import names_an_amount, names_codes, topic_of

#: Whole numbers may be codes if there are no more distinct ones than this share of the records.
_REPEATING = 0.75
#: Up to this many values, codes may well rise and fall as amounts do.
_FEW = 12
#: The share of rows by which an amount's frequencies may stray from those of the values beside it.
_JAGGED = 0.15
#: The share of rows that may go against the rise and fall of a count, beyond chance.
_UNEVEN = 0.025
#: A score with so many values may thin out towards its low end instead.
_SCORE = 9
#: A value this many times further from the rest than they are from each other is none of them.
_FAR = 5


def may_be_codes(name: str, secrets: Floats, labelled: bool) -> list[Finding]:
    """For whole numbers that no flag calls amounts. `labelled` is whether the file names them.

    Where they are shaped like a count, such as of children, the run goes on, but in doubt.
    """
    values, rows = np.unique(secrets, return_counts=True)
    if len(values) > _REPEATING * len(secrets):
        return []
    facts = {"column": name}
    stop, doubt = (kind("may-be-codes", facts, "--categories") for kind in (Misreading, Doubt))
    amount = names_an_amount(name)
    if not amount and (labelled or names_codes(name)):
        return [stop]
    if len(values) <= _FEW:
        if amount and topic_of(name) == "money":
            return [doubt] if values[-1] < limits.SECRET_VALUES else []  # They may number bands.
        # Codes start from 1 more often than counts do.
        signs = amount, _tails_off(values, rows) and (amount or values[0] != 1)
        if all(signs):
            return []
        return [doubt if any(signs) else stop]
    if amount:
        return []
    if _is_jagged(values, rows):
        return [stop]
    if len(values) > limits.SECRET_VALUES:
        return []
    numbered = values[0] in (0, 1) and values[-1] < 1.2 * len(values)
    if numbered and not _tails_off(values, rows):
        return [stop]
    # Codes are often given out from 1, the commonest first.
    return [doubt] if values[0] == 1 and rows[0] == rows.max() else []


def _tails_off(values: Floats, rows: Ints) -> bool:
    """Whether neighbouring numbers grow rarer from one peak, until few people are left."""
    if len(values) < 4 or np.median(np.diff(values)) > 1:
        return False
    peak, steps = int(rows.argmax()), np.diff(rows)
    noise = 2 * np.sqrt(rows[1:] + rows[:-1])
    against = np.r_[-steps[:peak], steps[peak:]] - noise
    # Many have no children, and then more have two than one.
    smooth = against[int(values[0] == 0) :].clip(0).sum() <= _UNEVEN * rows.sum()
    thin_end = min(rows[0], rows[-1]) if len(values) >= _SCORE else rows[-1]
    return bool(smooth and thin_end <= rows[peak] / 5)


def _is_jagged(values: Floats, rows: Ints) -> bool:
    """Whether some values are far commoner than those beside them. Amounts heap on round ones."""
    plain = (values % 5 != 0) & (values % 12 != 0)
    everyone, rows = rows.sum(), rows[plain]
    if len(rows) < 5:
        return False
    beside = np.minimum(rows[:-2], rows[2:])
    inner = rows[1:-1]
    peaks = inner >= np.maximum(rows[:-2], rows[2:])
    excess = (inner - 2 * beside - 2 * np.sqrt(inner))[peaks].clip(0).sum()
    return bool(excess > _JAGGED * everyone)


def codes_among_amounts(secrets: Floats) -> tuple[list[Any], bool]:
    """The values that look like codes for no answer, and whether they are more than a thin tail."""
    numbers, rows = np.unique(secrets, return_counts=True)
    values = [tidy(number) for number in numbers]
    codes = missing.suspects(values)
    if not codes and len(values) > 2:
        ends = (0, values[1] - values[0], values[-1] - values[1])
        for end, gap, spread in ends, (-1, values[-1] - values[-2], values[-2] - values[0]):
            if values[end] and rows[end] > 1 and gap > _FAR * spread:
                return [values[end]], True
    held = dict(zip(values, rows.tolist(), strict=True))
    answers = [value for value in values if value not in codes]
    # One family in a survey does have 8 children, and one patient 77 visits.
    in_tail = len(answers) > 3 and all(
        0 < code < min(99, 3 * answers[-1]) and held[code] <= max(2, held[answers[-1]])
        for code in codes
    )
    return codes, not in_tail
