"""Which lines of a table add up to which. Labels and runs propose, and the evidence decides."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np

from bitleak.checking.declared import ANY, Declared
from bitleak.checking.labels import is_size, is_total, is_total_like
from bitleak.checking.model import ZERO, Equations, Model, Relation, Unshown
from bitleak.checking.relations.evidence import (
    ENOUGH,
    PLACED,
    STATED,
    SUGGESTED,
    Fit,
    Standing,
    weigh,
)
from bitleak.checking.relations.extents import by_codes, covers, extents
from bitleak.checking.relations.runs import Run, runs
from bitleak.checking.relations.views import ABSENT, View, are_siblings, flat_view, views_of
from bitleak.checking.table import FinishedTable, Notes, Side, Unusable, some
from bitleak.core.arrays import Bools, Ints
from bitleak.findings import Doubt
from bitleak.shell import quoted

_MOST_FLAT = 400  # Lines that are also searched as one list, in case their labels were misread.
_MOST_POSSIBLE = 8  # Runs of one view that are kept as possible.
_MOST_SLIPS = 2  # More rows than this that fall short of a total show a rest.
_NEAR = 1.25  # Parts that exceed their total by more than this factor overlap, and are no slip.


@dataclass
class Context:
    """What every source of relations works with."""

    model: Model
    declared: Declared
    notes: Notes
    #: Raises once the time is up.
    tick: Callable[[], None]


class _Sum(NamedTuple):
    view: View
    whole: int
    parts: list[int]
    equations: Equations
    #: For each equation, its row among the view's variables.
    rows: Ints
    fit: Fit


def add_sums(table: FinishedTable, context: Context) -> None:
    adder = _Adder(table, context)
    for side in table.columns, table.rows:
        if table.along(side).size:
            for view in sorted(views_of(table, side), key=lambda view: view.total is None):
                context.tick()
                adder.settle(view)
            adder.settle_flat(side)
    adder.finish()


class _Adder:
    def __init__(self, table: FinishedTable, context: Context) -> None:
        self._table, self._context = table, context
        self._model, self._declared, self._notes = context.model, context.declared, context.notes
        #: They are written down last, once it is known whether the totals are true ones.
        self._confirmed: list[tuple[_Sum, Bools, bool]] = []
        self._possible: list[_Sum] = []
        self._contradiction: Unusable | None = None

    def settle(self, view: View) -> None:
        total, counted = view.total, view.side.counted[view.examples]
        tops = [member for member in range(len(view.members)) if member != total]
        if are_siblings(view):
            return
        tops = self._by_labels(view, tops)
        if total is None:
            tops = self._by_runs(view, tops, tops)
            self._note_unused(view, tops)
            self._suspect_rest(view, [member for member in tops if counted[member]])
            return
        prior = STATED if view.examples[total] in view.side.stated else SUGGESTED
        if not (parts := [member for member in tops if counted[member]]):
            return
        tried = [
            self._weighed(view, total, some)
            for some in ([parts, tops] if parts != tops else [parts])
        ]
        found = max(tried, key=lambda found: (found.fit.holds.all(), found.fit.score))
        if found.fit.holds.all() and len(found.parts) > 1 and self._take(found, prior):
            return
        if self._by_sections(view, total, parts, prior):
            return
        before = len(self._confirmed)
        tops = self._by_runs(view, tops, sorted([*tops, total]))
        parts = [member for member in tops if counted[member]]
        if any(found.whole == total for found, *_ in self._confirmed[before:]):
            self._within(view, total, parts if prior == STATED else [])
        elif parts:
            self._under_total(self._weighed(view, total, parts), prior, may_refuse=True)

    def settle_flat(self, side: Side) -> None:
        """All the lines in their order, whatever their labels."""
        if len(side.names) > 1 and 2 < len(side.keys) <= _MOST_FLAT:
            view = flat_view(self._table, side)
            parts = {line for wholes in side.wholes.values() for line in wholes}
            if len(tops := [line for line in view.examples if line not in parts]) > 2:
                before = len(self._confirmed)
                tops = self._by_runs(view, tops, tops)
                for whole in {found.whole for found, *_ in self._confirmed[before:]}:
                    self._by_other_sections(view, whole, [top for top in tops if top != whole])

    def _by_other_sections(self, view: View, whole: int, lines: list[int]) -> None:
        """A line that is the total of one section is likely to be that of the next."""
        for _, section in groupby(lines, lambda line: view.side.keys[line][:-1]):
            if len(parts := list(section)) > 1:
                found = self._weighed(view, whole, parts)
                if found.fit.score > PLACED:
                    self._take(found, SUGGESTED)

    def _weighed(self, view: View, whole: int, parts: Sequence[int]) -> _Sum:
        equations, rows = view.equations(whole, parts)
        return _Sum(view, whole, list(parts), equations, rows, weigh(self._model, equations))

    def _by_labels(self, view: View, tops: list[int]) -> list[int]:
        """Gives the members that turned out to be part of no other."""
        member_of = {view.label(member): member for member in tops}
        inside: set[int] = set()
        groups = self._declared.groups
        for label, (labels, rest) in covers(extents(member_of, self._declared)).items():
            found = self._weighed(view, member_of[label], [member_of[part] for part in labels])
            prior = STATED if label in groups else ENOUGH
            if rest and not found.fit.over.any() and (label in groups or len(labels) < 3):
                # A part that the table does not list may well count nobody.
                if not (label in groups and labels[1:] and self._take(found, -PLACED)):
                    self._leave_rest(found, found.fit.holds | found.fit.short)
                inside.update(found.parts)
            elif not rest and self._under_total(found, prior):
                inside.update(found.parts)
        coded = [
            self._weighed(view, member_of[code], [member_of[child] for child in children])
            for code, children in by_codes(member_of).items()
        ]
        # Codes nest or do not, so each sum is evidence for the others.
        score = sum(found.fit.score for found in coded)
        for found in coded if score > 0 else ():
            if self._take(found, SUGGESTED + score - found.fit.score):
                inside.update(found.parts)
        tops = [member for member in tops if member not in inside]
        like = [m for m in tops if is_total_like(view.label(m)) and view.label(m) != "n"]
        for whole in like:
            # A subtotal stands before or after its parts, which reach to the next one.
            position = tops.index(whole)
            sides = [_until(tops[:position][::-1], like)[::-1], _until(tops[position + 1 :], like)]
            tried = [self._weighed(view, whole, run) for run in sides if len(run) > 1]
            tried = [found for found in tried if found.fit.holds.all()]
            if tried and view.label(whole) not in groups:
                found = max(tried, key=lambda found: found.fit.score)
                prior = ENOUGH if view.label(whole) in self._declared.totals else SUGGESTED + PLACED
                inside.update(found.parts if self._take(found, prior + (len(like) > 1)) else ())
        return [member for member in tops if member not in inside]

    def _by_runs(self, view: View, tops: list[int], members: list[int]) -> list[int]:
        """A total that is confirmed stands for its parts, and the search starts again."""
        every = range(len(view.members))
        like = [not view.members[m] or is_total_like(view.label(m)) for m in every]
        while len(members) > 2:
            self._context.tick()
            taken: list[Run] = []
            possible: list[tuple[_Sum, float]] = []
            for run in runs(self._model, view.variables, members, SUGGESTED * np.array(like)):
                if view.label(run.whole) in self._declared.groups:
                    continue
                if any(_clash(run, other) for other in taken):
                    continue
                if run.score < ENOUGH and len(possible) >= _MOST_POSSIBLE:
                    break
                self._context.tick()
                found = self._weighed(view, run.whole, run.parts)
                # It takes the numbers alone to show that years or means are counts after all.
                are_counts = view.side.counted[view.examples][[run.whole, *run.parts]].all()
                prior = run.prior if are_counts else min(run.prior, 0) - PLACED
                if found.fit.standing(prior) is Standing.CONFIRMED:
                    self._take(found, prior)
                    taken.append(run)
                    like[run.whole] = True
                elif (
                    are_counts
                    and run.step == 1
                    and all(run.whole != other.whole for other, _ in possible)
                ):
                    is_all = len(run.parts) == len(members) - 1
                    possible += [(found, run.prior)] if is_all or found.fit.score > PLACED else []
            if not (inside := {part for run in taken for part in run.parts}):
                for found, prior in possible[:_MOST_POSSIBLE]:
                    self._take(found, prior)
                break
            members = [member for member in members if member not in inside]
        return [member for member in tops if member in members]

    def _by_sections(self, view: View, total: int, parts: list[int], prior: float) -> bool:
        """Where all parts come to far more than the total, each section may come to it."""
        fit = self._weighed(view, total, parts).fit
        if 2 * fit.over.sum() < len(fit.over):
            return False
        splits = []
        for dimension in range(view.dimension, len(view.side.names) - 1):
            sections = defaultdict(list)
            for member in parts:
                sections[view.side.keys[view.examples[member]][dimension]].append(member)
            sums = [self._weighed(view, total, members) for members in sections.values()]
            fitting = [found for found in sums if len(found.parts) > 1 and not found.fit.over.all()]
            if fitting and len(sums) > 1:
                splits.append((sum(found.fit.bits.sum() for found in fitting), -dimension, sums))
        if not splits:
            return False
        _, dimension, sums = max(splits, key=lambda split: split[:2])
        view.side.sections = -dimension
        single = [found.parts[0] for found in sums if len(found.parts) == 1]
        for found in (found for found in sums if len(found.parts) > 1):
            if not found.fit.holds.all():
                found = self._weighed(view, total, self._by_runs(view, found.parts, found.parts))
            self._under_total(found, min(prior, STATED - 1))
        self._within(view, total, self._by_runs(view, single, sorted([*single, total])))
        return True

    def _under_total(self, found: _Sum, prior: float, may_refuse: bool = False) -> bool:
        """For parts that the labels put under a total. Gives whether they lie within it."""
        view, fit = found.view, found.fit
        absent = (view.variables[found.rows][:, found.parts] == ZERO).any(axis=1)
        left_out = absent & ~fit.over if (absent & fit.short).any() else absent & False
        tested = fit.shown & ~left_out
        if prior < ENOUGH and fit.bits.sum() + prior < ENOUGH:
            return self._take(found, prior)
        if fit.over.any() and 2 * fit.over.sum() > (fit.over | (fit.bits > 1)).sum():
            self._within(view, found.whole, found.parts if prior >= ENOUGH else [])
            self._suspect(found, fit.holds & (fit.bits > 0))
            self._report(found, fit.over, may_refuse and prior == STATED)
            return False
        is_partial = (fit.short & tested).any() and 2 * (fit.short & tested).sum() >= tested.sum()
        if is_partial or (len(found.parts) == 1 and fit.bits[tested].sum() < ENOUGH):
            self._leave_rest(found, ~fit.over)
            self._suspect(found, fit.holds & (fit.bits > 1) & (len(found.parts) > 1))
        else:
            self._confirm(found, fit.holds & ~left_out, guess=prior < STATED)
            self._leave_rest(found, left_out | fit.short)
        if len(found.parts) > 1:
            expected = left_out | (fit.short & (is_partial | fit.shown))
            self._report(found, ~fit.holds & ~expected, may_refuse and prior == STATED)
            for row in found.rows[expected & fit.short][:1]:
                self._notes.warn("under-total", **self._facts_at(found, row))
        return True

    def _report(self, found: _Sum, broken: Bools, may_refuse: bool) -> None:
        """A near miss is a slip, or rounding, or a mark that hides more than it says."""
        if not broken.any():
            return
        equations = found.equations.only(broken)
        wholes, parts = equations.totals(self._model.facts[0, equations.variable])
        facts = self._facts_at(found, found.rows[broken][0])
        if (parts > _NEAR * wholes).all():
            self._notes.warn("over-total", **facts)
            return
        facts |= {"over": bool(found.fit.over[broken][0]), "rules": self._declared.rules.text}
        if may_refuse and broken.all() and is_total(found.view.name(found.whole).lower()):
            self._contradiction = Unusable("total-contradicted", **facts)
        if self._model.hidden(found.equations.variable.tolist()):
            self._notes.doubt(Doubt("total-contradicted", facts, "--rules"))
        else:
            self._notes.warn("total-contradicted", **facts)

    def _facts_at(self, found: _Sum, row: int) -> dict[str, object]:
        whole = self._model.numbers.get(found.view.variables[row, found.whole])
        parts = some(map(found.view.name, found.parts))
        return {"place": whole.place if whole else self._table.name, "parts": parts}

    def _within(self, view: View, whole: int, parts: list[int]) -> None:
        """Labels that overlap add up to nothing, but each leaves a rest of the total."""
        for part in parts:
            found = self._weighed(view, whole, [part])
            if view.side.counted[view.examples[part]] and not found.fit.over.any():
                self._leave_rest(found, ~found.fit.over)

    def _take(self, found: _Sum, prior: float) -> bool:
        """Gives whether it is confirmed."""
        standing = found.fit.standing(prior)
        if standing is Standing.CONFIRMED:
            is_partial = _where_mostly_short(found)
            # Parts that fall short at times may do so within the rounding of other rows too.
            is_unsure = found.fit.shown & (found.fit.short.sum() > _MOST_SLIPS)
            self._confirm(found, found.fit.holds & ~is_partial & ~is_unsure, guess=prior < STATED)
            self._leave_rest(found, is_partial & ~found.fit.over)
            self._report(found, ~found.fit.holds & ~found.fit.shown, may_refuse=False)
        elif standing is Standing.POSSIBLE and not found.fit.only_as_shown:
            self._possible.append(found)
        return standing is Standing.CONFIRMED

    def _confirm(self, found: _Sum, used: Bools, guess: bool) -> None:
        self._confirmed.append((found, used, guess))
        whole, *parts = (found.view.members[member] for member in (found.whole, *found.parts))
        found.view.side.sums.append((found.view.dimension, whole, parts))
        self._place_under_whole(found)
        if found.fit.bits.sum() >= ENOUGH or not found.view.members[found.whole]:
            lines = found.view.lines[:, [found.whole, *found.parts]]
            found.view.side.counted[lines[lines != ABSENT]] = True

    def _place_under_whole(self, found: _Sum) -> None:
        wholes = found.view.side.wholes.setdefault(found.view.dimension, {})
        for whole, *parts in found.view.lines[:, [found.whole, *found.parts]].tolist():
            # Of two totals that hold a line, the nearer one lies within the other.
            for part in parts if whole != ABSENT else ():
                if part != ABSENT and wholes.get(part) in (None, wholes.get(whole)):
                    wholes[part] = whole

    def _suspect(self, found: _Sum, used: Bools, code: str = "parts-add-up") -> Relation | None:
        whole, parts = found.view.name(found.whole), [found.view.name(m) for m in found.parts]
        flag = f"--group {quoted(whole + '=' + ','.join(parts))}"
        if len(parts) == len(found.view.members) - 1 and found.view.members[found.whole]:
            flag = f"--total {quoted(whole)}"
        if not (used & ~found.fit.shown).any():
            return None
        relation = Relation(code, self._facts(found), flag=flag)
        self._model.equate(relation, found.equations.only(used))
        return relation

    def _suspect_rest(self, view: View, tops: list[int]) -> None:
        """No sum can show that "All staff" holds "Men", where the others are not listed."""
        like = [m for m in tops if is_total_like(view.label(m)) and not is_size(view.label(m))]
        for whole in like if len(like) <= _MOST_POSSIBLE else ():
            parts = [member for member in tops if member not in like]
            if not parts or view.label(whole) in self._declared.groups:
                continue
            tried = [self._weighed(view, whole, parts)]
            if tried[0].fit.over.any():
                tried = [self._weighed(view, whole, [part]) for part in parts]
            for found in () if any(found.fit.over.any() for found in tried) else tried:
                self._leave_rest(found, found.fit.short, f"--total {quoted(view.name(whole))}")

    def _leave_rest(self, found: _Sum, used: Bools, flag: str = "") -> None:
        if self._table.places is None and used.any():
            if not flag:
                self._place_under_whole(found)
            name = self._table.name
            labels = partial(rest_of, found.view, found.whole, found.parts)
            rests = [Unshown(name, partial(labels, row)) for row in found.rows[used]]
            facts = {"table": name, "total": found.view.name(found.whole)}
            self._model.equate(
                Relation("parts-leave-rest", facts, flag=flag), found.equations.only(used), rests
            )

    def _facts(self, found: _Sum) -> dict[str, object]:
        view = found.view
        name = "".join(view.side.names[view.dimension : view.dimension + 1])
        is_all = len(found.parts) == len(view.members) - 1 and not view.members[found.whole]
        if name and is_all:
            return {"table": self._table.name, "parts": f"the numbers for “{name}”", "total": ""}
        parts = some(map(view.name, found.parts))
        return {"table": self._table.name, "parts": parts, "total": view.name(found.whole)}

    def _note_unused(self, view: View, tops: list[int]) -> None:
        wholes = set(view.side.wholes.get(view.dimension, {}).values())
        for member in tops if tops[2:] else ():
            if (
                is_total_like(label := view.label(member))
                and not is_size(label)
                and view.examples[member] not in wholes
            ):
                self._notes.warn("total-not-used", table=self._table.name, label=view.name(member))

    def finish(self) -> None:
        """Totals are those of the shown numbers if that reading never fails, and is ever tested."""
        if self._contradiction and not any(used.any() for _, used, _ in self._confirmed):
            raise self._contradiction
        model, sums = self._model, [found for found, *_ in self._confirmed]
        if any(found.fit.rounded for found in sums):
            self._allow_rounding(max(len(found.parts) + 1 for found in sums))
        for found in self._possible:
            side = found.view.side
            if side.sections is None or found.view.dimension > side.sections:
                self._suspect(found, found.fit.holds)
        bits = sum(self._bits_for_shown(sums))
        are_shown = bits > 0 or (bits == 0 and any(map(self._may_hide_a_zero, sums)))
        is_sure = bits >= ENOUGH or any(found.fit.only_as_shown for found in sums)
        emptied: set[int] = set()
        for found, used, guess in self._confirmed:
            if not (found.fit.only_as_shown or (are_shown and found.fit.as_shown.any())):
                facts, is_broken = self._facts(found), bool(found.fit.short.any())
                relation = Relation("parts-add-up", facts, bool(guess), has_exceptions=is_broken)
                model.equate(relation, found.equations.only(used))
                continue
            found.view.side.as_shown.update(found.view.lines[:, found.whole].tolist())
            self._notes.tell("totals-as-shown", table=self._table.name)
            self._equate_shown(found)
            emptied.update(totals := self._totals_of_marks(found))
            if not is_sure and (if_true := self._suspect(found, used, "total-is-true")):
                for total in totals:
                    model.require(if_true, [(total, 1)], model.span([total]))
        # Their marks hide a sum of nothing, and so set no limit to the true totals.
        model.facts[:2, list(emptied)] = np.array(ANY)[:, None]

    def _totals_of_marks(self, found: _Sum) -> list[int]:
        """The hidden totals whose parts are all hidden or 0."""
        totals = found.view.variables[found.rows[found.fit.as_shown], found.whole]
        return self._model.hidden(totals.tolist())

    def _may_hide_a_zero(self, found: _Sum) -> bool:
        """Such a total would look the same if it were that of the shown numbers."""
        rules, numbers = self._declared.rules, self._model.numbers
        hides_zeros = (rules.behind(math.nan) or ANY)[0] == 0
        is_usual = bool(rules.steps) and (hides_zeros or any(s.period > 1 for s in rules.steps))
        return is_usual and any(not numbers[v].content.span for v in self._totals_of_marks(found))

    def _equate_shown(self, found: _Sum) -> None:
        """Such a total leaves out the small counts, but not a number that was hidden afterwards."""
        size, equation, variable, is_whole = found.equations
        low, high, shown, _ = self._model.facts[:, variable]
        kept, is_further = shown != 0, np.isnan(shown)
        is_rounded = found.equations.totals(kept & ~is_further & (low < high)).any(axis=0)
        used = found.equations.totals(is_further).any(axis=0) & found.equations.totals(kept).all(
            axis=0
        )
        equations = Equations(size, equation[kept], variable[kept], is_whole[kept])
        self._model.equate(
            Relation("parts-add-up", self._facts(found)),
            equations.only(np.asarray(used & ~is_rounded)),
        )

    def _bits_for_shown(self, sums: list[_Sum]) -> Iterator[float]:
        """How unlikely true totals were to equal the sums of the shown numbers."""
        for found in sums:
            low, high, shown, _ = self._model.facts[:, found.equations.variable]
            tested = ~np.isnan(found.equations.totals(shown)[1])
            tested &= found.equations.totals(shown)[0] > 0
            if (tested & ~found.fit.as_shown).any():
                yield -math.inf
            # The errors of rounding k numbers cancel out with a chance of about 1 in √k.
            uncertain = found.equations.totals(low < high)[1]
            yield float(np.log2(1 + uncertain[tested]).sum() / 2)

    def _allow_rounding(self, terms: int) -> None:
        facts, variables = self._model.facts, self._table.grid.ravel()
        slack = np.ceil(facts[3, variables])
        facts[0, variables] = np.maximum(0, facts[0, variables] - slack)
        facts[1, variables] += slack
        facts[3, variables] = 0
        if slack.max() > 1:
            self._notes.warn("rounding-not-stated", table=self._table.name)
        elif self._table.places is not None:
            self._model.blur |= dict.fromkeys(variables.tolist(), 2 * terms)


def _where_mostly_short(found: _Sum) -> Bools:
    """The equations under a label, such as one year, in which the parts leave some people out."""
    view, fit = found.view, found.fit
    is_partial = np.zeros_like(fit.short)
    keys = list(compress(view.across.keys, view.across.counted)) if fit.short.any() else []
    for labels in zip(*keys, strict=True):
        label = np.unique(np.array(labels, str), return_inverse=True)[1][found.rows % len(keys)]
        short, tested = (np.bincount(label, of) for of in (fit.short, fit.short | fit.shown))
        is_partial |= ((short > _MOST_SLIPS) & (2 * short > tested))[label]
    return is_partial


def _clash(run: Run, taken: Run) -> bool:
    """A run may lie within that of another total. Any other overlap is a rival reading."""
    is_within = run.whole != taken.whole and set(run.parts) < set(taken.parts)
    return run.step == taken.step and not (is_within or set(run.parts).isdisjoint(taken.parts))


def _until(members: list[int], stops: list[int]) -> list[int]:
    end = next((position for position, member in enumerate(members) if member in stops), None)
    return members[:end]


def rest_of(view: View, whole: int, parts: list[int], row: int) -> str:
    """The labels of those whom the parts leave out."""
    group, cross = divmod(int(row), view.cells.shape[1])
    absent = [view.name(m) for m in parts if view.lines[group, m] == ABSENT]
    listed = [view.name(member) for member in parts]
    rest = f"not {listed[0]}" if len(listed) == 1 else f"none of {some(listed, 3)}"
    labels = view.side.labels(view.lines[group, whole])
    across = view.across.labels(int(np.flatnonzero(view.across.counted)[cross]))
    return ", ".join([*labels, " or ".join(absent[:4]) or rest, *across])
