"""Copies of the tables that pass: breaches put right, and as few further numbers hidden as can be.

The true values of hidden numbers are not needed. Any table that agrees with the originals serves,
as the copies only have to agree with a second one too.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bitleak.checking.audit import Audit, Judgement, Tell
from bitleak.checking.cells import FURTHER
from bitleak.checking.copies import copy_of, with_repeats
from bitleak.checking.result import Mended
from bitleak.checking.table import Number, Place, Unusable
from bitleak.core.arrays import Floats
from bitleak.errors import InputError
from bitleak.findings import Finding
from bitleak.interfaces.steps import Round, through
from bitleak.ranges.ends import completed
from bitleak.ranges.loosening import Loosened, Offer, loosen
from bitleak.ranges.program import Sums
from bitleak.reading.formats.pages import Document, Page
from bitleak.reading.formats.writing import Changes
from bitleak.reading.raw import ReadOptions

_ROUNDS = 8  # Of changing the copies and checking them again.
_ROOM = 50  # How many times further than a newly hidden number the others may move.
_BASES = 5, 10, 20, 50, 100, 200, 500, 1000
#: What it costs to hide a total, or a last resort, where an inner count costs 1.
_TOTAL, _LAST_RESORT = 1.02, 3


class Mending(NamedTuple):
    #: Empty if none were found that pass.
    copies: Sequence[Document]
    cost: Mended
    warnings: list[Finding]


def mend(
    audit: Audit,
    verdict: Judgement,
    options: ReadOptions,
    dismissed: Sequence[str],
    deadline: float,
    tell: Tell,
) -> Mending:
    """`verdict` is by the possible relations too, so that the copies hold if those do."""
    cost, rounding = Counter[str](), None
    documents = audit.documents
    copies = [copy_of(document, {}, options) for document in documents]
    for turn in range(_ROUNDS + 1):
        # A copy lacks what was concealed, so it may show other cells than the original.
        if turn or any(a.data != b.data for a, b in zip(documents, copies, strict=True)):
            try:
                audit = Audit(copies, audit.declared)
                audit.read(deadline)
                verdict = audit.suppose(audit.solve(False, deadline, lambda _: None), deadline)
            except InputError as error:
                cause = error.finding if isinstance(error, Unusable) else Finding.note(str(error))
                why = Finding("copies-not-checked", {"error": cause})
                return Mending([], _cost(Counter(), rounding), [why])
        changes = _Changes(audit)
        unsettled = [found for found in audit.notes.unsettled if found.doubt.code not in dismissed]

        def tell_turn(done: float, turn: int = turn) -> None:
            tell(1 - (1 - done / 2) / 2**turn)

        if audit.breaches:
            _apply_rules(audit, changes)
        elif figures := [place for found in unsettled for place in found.figures]:
            changes.figures.update(figures)
        elif verdict.given_away.any():
            rounding = rounding or _left_by_rounding(audit, deadline)
            _hide_further(audit, verdict, changes, deadline, tell_turn)
        elif not (verdict.undecided.any() or audit.concealed):
            doubts = tuple(dict.fromkeys(found.doubt.code for found in unsettled))
            return Mending(copies, replace(_cost(cost, rounding), doubts=doubts), [])
        if not (texts := changes.texts()):
            break
        cost += changes.cost
        copies = [copy_of(document, texts, options) for document in audit.documents]
    return Mending([], _cost(Counter(), rounding), [Finding("copies-not-found")])


def _cost(cost: Counter[str], rounding: tuple[int, int] | None) -> Mended:
    names = "hidden_by_rules", "rounded", "further", "percentages", "marks_widened"
    by_rules, rounded, further, percentages, widened = (cost[name] for name in names)
    return Mended((), by_rules, rounded, further, percentages, widened, *(rounding or (None, None)))


class _Changes:
    """What one round does to the cells."""

    def __init__(self, audit: Audit) -> None:
        self._at = {number.place: number for number in reversed(audit.model.numbers.values())}
        self._numbers: list[tuple[Number, str]] = []
        #: Percentages and the like that are to go.
        self.figures: set[Place] = set()
        self._cost = Counter[str]()

    @property
    def cost(self) -> Counter[str]:
        return self._cost + Counter(percentages=len(self.figures))

    def write(self, number: Number, text: str, reason: str) -> None:
        """In place of a number. Its percentages would give the old one back, so they go."""
        self._numbers.append((number, text))
        self._cost[reason] += 1
        self.figures.update(number.figures)

    def texts(self) -> Changes:
        texts: dict[tuple[Page, int, int], str] = {}
        for place in self.figures:
            texts[place] = FURTHER
            if place in self._at:
                cell = self._at[place].content
                texts[place] = f"{cell.text}/{cell.out_of.text}" if cell.out_of else cell.text
        for number, text in self._numbers:
            place, cell = number.place, number.content
            old = texts.get(place, place.page.text(place.row, place.column))
            # The size in a header, and a denominator, come after other digits.
            sign = None if cell.out_of else re.search(r"=|/(?![aA])", old)
            start = sign.end() if sign and cell.text in old[sign.end() :] else 0
            texts[place] = old[:start] + old[start:].replace(cell.text, text, 1)
        labels = {
            (place.page, place.row, column)
            for number, _ in self._numbers
            for place in [number.place]
            for column in number.table.label_columns
        }
        return with_repeats(texts, {*self._at, *labels}, FURTHER)


def _apply_rules(audit: Audit, changes: _Changes) -> None:
    model, rules, breaches = audit.model, audit.declared.rules, audit.breaches
    if rules.random:
        raise InputError(
            f"--mend cannot put {breaches[0].place} right, as the rules “{rules.text}” are random. "
            "Apply them to the table first."
        )
    small = rules.behind(math.nan) or (1, audit.small)
    hidden = (v for v in model.hidden(model.numbers) if model.span([v]) == small)
    marks = Counter(filter(None, (model.numbers[variable].content.text for variable in hidden)))
    mark = max(marks, key=marks.__getitem__, default=f"<{audit.small + 1}")
    for place, _, wholes in model.ratios.values():
        if any(whole in model.numbers and model.numbers[whole].breach for whole in wholes):
            changes.figures.add(place)
    values = np.array([number.content.value for number in breaches], float)
    for number, value in zip(breaches, through(rules.steps, values, lambda _: values), strict=True):
        if math.isnan(value) or value == number.content.value:
            changes.write(number, mark, "hidden_by_rules")
        else:
            changes.write(
                number, _like(int(value), number), "rounded" if value else "hidden_by_rules"
            )


def _like(value: int, number: Number) -> str:
    """With the separator of thousands that the number had."""
    text = number.content.text
    grouped = len(text) > 4 and not text[-4].isdigit() and text[-3:].isdigit()
    separator = text[-4] if grouped else ""
    return f"{value:,}".replace(",", separator)


def _without_percentages(audit: Audit) -> Sums:
    return audit.model.sums(
        audit.given_up | {audit.model.relations[row] for row in audit.model.ratios}
    )


def _hide_further(
    audit: Audit, verdict: Judgement, changes: _Changes, deadline: float, tell: Tell
) -> None:
    model, sums = audit.model, _without_percentages(audit)
    known = completed(verdict.sums, verdict.ends.known, deadline)
    if np.isnan(known).any():
        return
    for variable in model.blur:
        if not model.hidden([variable]):
            sums.least[variable] = sums.most[variable] = known[variable]
    found = loosen(
        sums, known, verdict.given_away, list(_offers(audit, sums, known)), deadline, tell
    )
    changes.figures.update(model.ratios[r].place for r in _contradicted(verdict.sums, known, found))
    for variable in np.flatnonzero(found.variables).tolist():
        number = model.numbers[variable]
        changes.write(number, FURTHER, "marks_widened" if number.hidden else "further")


def _offers(audit: Audit, sums: Sums, known: Floats) -> Iterator[Offer]:
    """First only counts that stay above the small ones, as an outsider may assume that they do.

    Then also zeros, and the marks themselves: a total of "<5" may leave its parts no choice.
    """
    costs, floor, rounding = np.zeros_like(known), np.zeros_like(known), 0.0
    for variable, number in audit.model.numbers.items():
        if number.hidden or not known[variable]:
            costs[variable] = _LAST_RESORT
        else:
            table, (low, high) = number.table, audit.model.span([variable])
            is_total = number.row in table.rows.stated or number.column in table.columns.stated
            costs[variable] = _TOTAL if is_total else 1
            floor[variable] = audit.small + 1 if table.places is None else 1
            rounding = max(rounding, min(high - low, _BASES[-1]))
    usual, step = floor > 0, rounding + 1
    for allowed, lowest, far in (
        (usual, floor, step),
        (costs > 0, 0, step),
        (costs > 0, 0, 20 * step),
    ):
        # The program wants finite bounds, and a second value need not be far from the first.
        least = np.maximum(sums.least, known - _ROOM * far)
        most = np.minimum(sums.most, known + _ROOM * far)
        lower = np.minimum(least, np.maximum(least - far, lowest))
        higher = most + far * np.isfinite(sums.most)
        yield Offer(np.where(allowed, lower, least), np.where(allowed, higher, most), costs)


def _contradicted(sums: Sums, known: Floats, found: Loosened) -> set[int]:
    """The rows that some second solution breaks. They can only be those of percentages."""
    columns, totals, rows = sums.matrix.tocsc(), sums.matrix @ known, set[int]()
    for variables, values in found.witnesses:
        moved = values != known[variables]
        shift = columns[:, variables[moved]] @ (values - known[variables])[moved]
        broken = (totals + shift < sums.low) | (totals + shift > sums.high)
        rows.update(np.flatnonzero(broken & (shift != 0)).tolist())
    return rows


def _left_by_rounding(audit: Audit, deadline: float) -> tuple[int, int] | None:
    """The next base, and what would be left if all counts were rounded to it and no % shown."""
    rules = audit.declared.rules
    period = max((step.period for step in rules.steps), default=1)
    base = next((base for base in _BASES if base > period), None)
    if base is None:
        return None
    sums = _without_percentages(audit)
    for variable, number in audit.model.numbers.items():
        if not number.hidden and number.table.places is None and number.content.value:
            low, high = audit.model.span([variable])
            middle = float(Round(base)(np.array(number.content.value)))
            lowest = rules.small + 1 if low > rules.small else 0
            sums.least[variable] = min(low, max(middle - base // 2, lowest))
            sums.most[variable] = max(high, middle + (base - 1) // 2)
    rounded = audit.judge(sums, False, deadline, lambda _: None)
    return base, int((rounded.given_away | rounded.undecided).sum())
