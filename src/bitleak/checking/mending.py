"""Copies of the tables that pass: breaches put right, and as few further numbers hidden as can be.

The true values of hidden numbers are not needed. Any table that agrees with the originals serves,
as the copies only have to agree with a second one too.
"""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bitleak.checking.assembly import Tell
from bitleak.checking.audit import Audit, Judgement
from bitleak.checking.cells import FURTHER
from bitleak.checking.copies import copy_of
from bitleak.checking.edits import Edits, apply_rules
from bitleak.checking.gathering import leaks_of
from bitleak.checking.leaks import Leak
from bitleak.checking.model import Model
from bitleak.checking.request import cause_of
from bitleak.checking.result import Mended
from bitleak.core.arrays import Floats
from bitleak.errors import InputError
from bitleak.findings import Finding
from bitleak.interfaces.steps import Round
from bitleak.ranges.ends import completed
from bitleak.ranges.loosening import Loosened, Offer, loosen
from bitleak.ranges.program import Sums
from bitleak.reading.formats.pages import Document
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


class Mender:
    """Changes the copies and checks them again, until nothing is found."""

    def __init__(
        self, options: ReadOptions, dismissed: Sequence[str], hides_uniform: bool, deadline: float
    ) -> None:
        self._options, self._dismissed = options, dismissed
        self._hides_uniform, self._deadline = hides_uniform, deadline
        self._cost = Counter[str]()
        #: The next base, and what rounding to it would leave. Versions get no such advice, as
        #: rounding does not hide who has joined.
        self._rounding: tuple[int, int] | None = None
        #: The first copies with only doubts left. They serve if hiding more does not end those.
        self._doubted: Mending | None = None

    def mend(self, audit: Audit, verdict: Judgement, supposed: Judgement, tell: Tell) -> Mending:
        """`supposed` is by the possible relations too, so that the copies hold if those do."""
        documents, deadline = audit.documents, self._deadline
        versions = {version.names for version in audit.versions}
        copies = [copy_of(document, {}, self._options) for document in documents]
        for turn in range(_ROUNDS + 1):
            # A copy lacks what was concealed, so it may show other cells than the original.
            if turn or any(a.data != b.data for a, b in zip(documents, copies, strict=True)):
                try:
                    audit = Audit(copies, audit.declared, audit.published, versions)
                    audit.read(deadline)
                    verdict = audit.solve(False, deadline, lambda _: None)
                    supposed = audit.suppose(verdict, deadline)
                except InputError as error:
                    return self._failed(Finding("copies-not-checked", {"error": cause_of(error)}))

            def tell_turn(done: float, turn: int = turn) -> None:
                tell(1 - (1 - done / 2) / 2**turn)

            outcome = self._next(audit, verdict, supposed, copies, tell_turn)
            if isinstance(outcome, Mending):
                return outcome
            if not (texts := outcome.texts()) or time.monotonic() > deadline + _GRACE:
                break
            self._cost += outcome.cost
            copies = [copy_of(document, texts, self._options) for document in audit.documents]
        return self._doubted or self._failed(Finding("copies-not-found"))

    def _next(
        self,
        audit: Audit,
        verdict: Judgement,
        supposed: Judgement,
        copies: Sequence[Document],
        tell: Tell,
    ) -> Mending | Edits:
        """The copies if they pass, and else the most pressing changes."""
        changes, certain = Edits(audit), self._leaks(audit, verdict)
        leaks = certain + (self._leaks(audit, supposed) if supposed is not verdict else [])
        unsettled = [u for u in audit.notes.unsettled if u.doubt.code not in self._dismissed]
        # Exact changes between versions come first, as the rules would blur them.
        changes.hide_for(f for f in leaks if f.fault == "change" and _is_from_exact(f, audit.model))
        if not changes.cost and audit.breaches:
            apply_rules(audit, changes)
        if not changes.cost:
            changes.hide_figures(place for found in unsettled for place in found.figures)
            changes.hide_for(leaks)
        if changes.cost:
            return changes
        doubts = [*(found.doubt.code for found in unsettled), *(leak.doubt for leak in leaks)]
        narrowed = dict.fromkeys(tuple(f.variables) for f in leaks if f.kind == "narrowed")
        if is_open := supposed.given_away.any() or bool(narrowed):
            doubts.append("relation-possible")
        is_found = verdict.given_away.any() or any(f.kind and not f.doubt for f in certain)
        if not (is_found or supposed.undecided.any() or verdict.undecided.any() or audit.concealed):
            cost = replace(self._spent(), doubts=tuple(dict.fromkeys(filter(None, doubts))))
            if not is_open:
                return Mending(copies, cost, [])
            self._doubted = self._doubted or Mending(copies, cost, [])
        if is_open:
            if not (self._rounding or audit.versions or audit.published):
                self._rounding = _left_by_rounding(audit, self._deadline)
            _hide_further(audit, supposed, list(narrowed), changes, self._deadline, tell)
        return changes

    def _leaks(self, audit: Audit, verdict: Judgement) -> list[Leak]:
        return [
            leak
            for leak in leaks_of(audit, verdict, self._deadline)
            if leak.doubt not in self._dismissed
            and (self._hides_uniform or leak.kind != "uniform" or leak.fault == "change")
        ]

    def _spent(self) -> Mended:
        names = "hidden_by_rules", "rounded", "further", "percentages", "marks_widened"
        by_rules, rounded, further, percentages, widened = (self._cost[name] for name in names)
        rounding = self._rounding or (None, None)
        return Mended((), by_rules, rounded, further, percentages, widened, *rounding)

    def _failed(self, why: Finding) -> Mending:
        self._cost.clear()
        return Mending([], self._spent(), [why])


def _is_from_exact(leak: Leak, model: Model) -> bool:
    """Whether the older of two versions shows its numbers unrounded."""
    numbers = ((v, model.numbers[v]) for v in leak.variables if v in model.numbers)
    low, high = model.span(v for v, n in numbers if not (n.hidden or n.table is leak.table))
    return low == high


def _without_percentages(audit: Audit) -> Sums:
    return audit.model.sums(
        audit.given_up | {audit.model.relations[row] for row in audit.model.ratios}
    )


def _hide_further(
    audit: Audit,
    verdict: Judgement,
    narrowed: Sequence[Sequence[int]],
    changes: Edits,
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
