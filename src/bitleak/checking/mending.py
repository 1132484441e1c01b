"""Copies of the tables that pass: breaches put right, and as few further numbers hidden as can be.

The true values of hidden numbers are not needed. Any table that agrees with the originals serves,
as the copies only have to agree with a second one too.
"""

from __future__ import annotations

import math
import re
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bitleak.checking.audit import Audit, Judgement, Tell
from bitleak.checking.cells import FURTHER
from bitleak.checking.copies import copy_of, with_repeats
from bitleak.checking.gathering import leaks_of
from bitleak.checking.leaks import Leak
from bitleak.checking.request import cause_of
from bitleak.checking.result import Mended
from bitleak.checking.table import Number, Place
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

_ROUNDS = 20  # Of changing the copies and checking them again.
_GRACE = 1  # Seconds past the limit in which a round may still begin.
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
    hides_uniform: bool,
    deadline: float,
    tell: Tell,
) -> Mending:
    """`verdict` is by the possible relations too, so that the copies hold if those do."""
    cost, rounding = Counter[str](), None
    documents, versions = audit.documents, {version.names for version in audit.versions}
    copies = [copy_of(document, {}, options) for document in documents]
    for turn in range(_ROUNDS + 1):
        # A copy lacks what was concealed, so it may show other cells than the original.
        if turn or any(a.data != b.data for a, b in zip(documents, copies, strict=True)):
            try:
                audit = Audit(copies, audit.declared, audit.published, versions)
                audit.read(deadline)
                verdict = audit.suppose(audit.solve(False, deadline, lambda _: None), deadline)
            except InputError as error:
                why = Finding("copies-not-checked", {"error": cause_of(error)})
                return Mending([], _cost(Counter(), rounding), [why])
        changes = _Changes(audit)
        leaks = [
            leak
            for leak in leaks_of(audit, verdict, deadline)
            if leak.doubt not in dismissed
            and (hides_uniform or leak.kind != "uniform" or leak.fault == "change")
        ]
        unsettled = [found for found in audit.notes.unsettled if found.doubt.code not in dismissed]
        narrowed = [leak.variables for leak in leaks if leak.kind == "narrowed"]

        def tell_turn(done: float, turn: int = turn) -> None:
            tell(1 - (1 - done / 2) / 2**turn)

        # The changes between versions come first, as the rules would blur them.
        changes.hide_for(leak for leak in leaks if leak.fault == "change")
        if not changes.cost and audit.breaches:
            _apply_rules(audit, changes)
        if not changes.cost:
            changes.hide_figures(place for found in unsettled for place in found.figures)
            changes.hide_for(leaks)
        if not changes.cost and (verdict.given_away.any() or narrowed):
            if not (versions or audit.published):  # Rounding does not hide who has joined.
                rounding = rounding or _left_by_rounding(audit, deadline)
            _hide_further(audit, verdict, narrowed, changes, deadline, tell_turn)
        elif not (changes.cost or leaks or verdict.undecided.any() or audit.concealed):
            doubts = tuple(dict.fromkeys(found.doubt.code for found in unsettled))
            return Mending(copies, replace(_cost(cost, rounding), doubts=doubts), [])
        if not (texts := changes.texts()) or time.monotonic() > deadline + _GRACE:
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
        self._audit = audit
        self._at = {number.place: number for number in reversed(audit.model.numbers.values())}
        self._numbers: dict[Number, str] = {}
        #: Percentages and the like that are to go.
        self._figures: set[Place] = set()
        self._cost = Counter[str]()

    @property
    def cost(self) -> Counter[str]:
        return self._cost + Counter(percentages=len(self._figures))

    def write(self, number: Number, text: str, reason: str) -> None:
        """In place of a number. Its percentages would give the old one back, so they go."""
        if number not in self._numbers:
            self._numbers[number] = text
            self._cost[reason] += 1
            self.hide_figures(number.figures)

    def hide_figures(self, places: Iterable[Place]) -> None:
        self._figures.update(p for p in places if p.page.file not in self._audit.published_names)

    def hide_for(self, leaks: Iterable[Leak]) -> None:
        """A count takes its means with it."""
        audit = self._audit
        for leak in leaks:
            values = (s.values.get(v) for s in audit.summaries for v in leak.variables_to_hide)
            places = [*leak.figures_to_hide, *(v.place for v in values if v and not v.is_hidden)]
            self.hide_figures(place for place in places if place not in self._at)
            numbers = (
                *map(audit.model.numbers.get, leak.variables_to_hide),
                *map(self._at.get, places),
            )
            for number in numbers:
                if number and not (number.hidden or audit.is_published(number.table)):
                    self.write(number, FURTHER, "further")

    def texts(self) -> Changes:
        texts: dict[tuple[Page, int, int], str] = {}
        for place in self._figures:
            texts[place] = FURTHER
            if place in self._at:
                cell = self._at[place].content
                texts[place] = f"{cell.text}/{cell.out_of.text}" if cell.out_of else cell.text
        for number, text in self._numbers.items():
            place, cell = number.place, number.content
            old = texts.get(place, place.page.text(place.row, place.column))
            # The size in a header, and a denominator, come after other digits.
            sign = None if cell.out_of else re.search(r"=|/(?![aA])", old)
            start = sign.end() if sign and cell.text in old[sign.end() :] else 0
            texts[place] = old[:start] + old[start:].replace(cell.text, text, 1)
        labels = {
            (place.page, place.row, column)
            for number in self._numbers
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
            changes.hide_figures([place])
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
    audit: Audit,
    verdict: Judgement,
    narrowed: Sequence[Sequence[int]],
    changes: _Changes,
    deadline: float,
    tell: Tell,
) -> None:
    model, sums = audit.model, _without_percentages(audit)
    known = completed(verdict.sums, verdict.ends.known, deadline)
    if np.isnan(known).any():
        return
    for variable in model.blur:
        if not model.hidden([variable]):
            sums.least[variable] = sums.most[variable] = known[variable]
    targets = [*np.argwhere(verdict.given_away).tolist(), *narrowed]
    found = loosen(sums, known, targets, list(_offers(audit, sums, known)), deadline, tell)
    changes.hide_figures(model.ratios[r].place for r in _contradicted(verdict.sums, known, found))
    for variable in np.flatnonzero(found.variables).tolist():
        number = model.numbers[variable]
        changes.write(number, FURTHER, "marks_widened" if number.hidden else "further")


def _offers(audit: Audit, sums: Sums, known: Floats) -> Iterator[Offer]:
    """First only counts that stay above the small ones, as an outsider may assume that they do.

    Then also zeros, and the marks themselves: a total of "<5" may leave its parts no choice.
    """
    costs, floor, rounding = np.zeros_like(known), np.zeros_like(known), 0.0
    for variable, number in audit.model.numbers.items():
        if audit.is_published(number.table):
            continue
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
