"""The combination of changes that keeps every secret within the limit, and costs analysts least.

A candidate is a shape (the columns and the form) and a rung on a ladder of ever wider noise. What
analysts lose needs no attack, so the search tries only candidates that would beat its best so far,
and only with the attacks that last went over the limit. What it picks is then verified against all.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from bitleak.core.noise import Gaussian, RoundedGaussian
from bitleak.findings import Doubt
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import FILTERS
from bitleak.interfaces.steps import AddNoise
from bitleak.planning.allowance import is_too_wide, widths_for
from bitleak.planning.audits import Trial
from bitleak.planning.budgets import BudgetSearch, with_margin
from bitleak.planning.planner import Planner
from bitleak.planning.remaking import at_width, bypass, law_of, noise_first, width_of
from bitleak.planning.result import Alteration, Budget, Choice, Leaks
from bitleak.planning.shapes import columns_of, with_columns, worth_trying
from bitleak.planning.system import Aim, Key, System
from bitleak.planning.usefulness import Columns, Usefulness
from bitleak.planning.verification import Verified, leaks_of, likeliest_attacks, verify

CHOICES = 3
#: How many of the attacks that last went over the limit a candidate has to withstand at first.
_SUSPECTS = 2
#: A search begins so many rungs below the last that held, as an audit that fails ends early.
_BELOW = 4
#: A further change has to gain analysts this much.
_WORTH_A_CHANGE = 0.01
#: A runner-up with coarser columns has to make up for them with at most this share of the noise.
_LESS_NOISE = 0.8
#: And it has to be at least this share as useful as the best.
_LEAST_OF_BEST = 0.5
#: As a share of what one person can add to an answer. Less hides nobody.
_LEAST_NOISE = 0.25
#: Audits of so few cells are quick. On a table with many times more, they give an early result and
#: the runners-up, and show which secrets are worst.
_PILOT_CELLS, _PILOT_TIMES = 2000, 4


@dataclass(eq=False)
class _Shape:
    system: System
    columns: Columns
    cells: int
    #: What analysts keep, if answers are exact.
    detail: float
    #: All rungs below this have failed.
    lowest: int = 0
    #: The attacks that it has withstood in the search, each with its rung.
    withstood: set[tuple[Key, int]] = field(default_factory=set)


@dataclass(frozen=True, eq=False)
class _Found:
    shape: _Shape
    rung: int
    choice: Choice
    doubts: list[Doubt]


class Recommender:
    """What it has found outlasts the end of its time, and a Ctrl-C."""

    def __init__(
        self, planner: Planner, given: System, family: Interface, queries: int, trials: int | None
    ) -> None:
        """`family` has the law to widen. `trials` are as the user gave them."""
        self._planner, self._given, self._queries, self._trials = planner, given, queries, trials
        self._usefulness = Usefulness(given, planner.seeds.start)
        self._ladder = _ladder(given, family, with_margin(queries))
        self._suspects: list[Key] = []
        self._times_over = Counter[str]()
        self._start = 0  # The rung that last held.
        self._verified: list[_Found] = []
        self.current: Choice | None = None
        self.budget: Budget | None = None

    @property
    def choices(self) -> list[Choice]:
        return [found.choice for found in self._kept()]

    @property
    def doubts(self) -> list[Doubt]:
        return [doubt for found in self._kept() for doubt in found.doubts]

    def steps(self, listed: bool) -> list[Callable[[], object]]:
        """The most needed first. Queries that are `listed` in a file fix the columns and form."""
        shapes = list(self._shapes(listed))
        small = [shape for shape in shapes if shape.cells <= _PILOT_CELLS]
        pilot = small if shapes[0].cells > _PILOT_TIMES * _PILOT_CELLS else []
        first = [partial(self._add_best, pilot)] if pilot else []
        return [
            *first,
            partial(self._audit_as_it_is, shapes[0]),
            partial(self._add_best, shapes),
            self._find_budget,
            partial(self._add_runners_up, pilot or shapes),
        ]

    def _shapes(self, listed: bool) -> Iterator[_Shape]:
        given, own = self._given, columns_of(self._given.rows)
        forms = FILTERS[FILTERS.index(given.interface.filters) :]
        if listed or given.attacking.learner != "bayes":
            forms = forms[:1]
        tried = (
            {own: given.truth(given.secrets[0]).cells}
            if listed
            else worth_trying(given, self._usefulness)
        )
        for columns, cells in tried.items():
            system = given if columns == own else given.on(with_columns(given.rows, columns))
            for filters in forms:
                narrowed = system.behind(replace(given.interface, filters=filters))
                yield _Shape(narrowed, columns, cells, self._usefulness.detail(columns, filters))

    def _kept(self) -> list[_Found]:
        """Of those that are verified, the best that trade differently; failing that, any others."""
        ranked = sorted(self._verified, key=lambda found: -found.choice.useful)
        kept: list[_Found] = []
        for unlike in self._trades_differently, _has_other_columns:
            for found in ranked:
                if len(kept) < CHOICES and unlike(kept, found.shape, found.rung):
                    kept.append(found)
        return [found for found in ranked if found in kept]

    def _trades_differently(self, others: Sequence[_Found], shape: _Shape, rung: int) -> bool:
        """Against each, it has finer columns or clearly less noise, or leaves the steps alone."""
        noise = width_of(self._ladder[rung])
        return all(
            shape is not other.shape
            and (
                shape.detail > other.shape.detail + _WORTH_A_CHANGE
                or noise < _LESS_NOISE * width_of(other.choice.interface)
                or rung == 0 < other.rung
            )
            for other in others
        )

    def _add_best(self, shapes: Sequence[_Shape]) -> None:
        to_beat = max((choice.useful + _WORTH_A_CHANGE for choice in self.choices), default=-1)
        self._add(shapes, lambda shape, rung: self._useful(shape, rung) > to_beat)

    def _add_runners_up(self, shapes: Sequence[_Shape]) -> None:
        def differs(shape: _Shape, rung: int) -> bool:
            worthwhile = self._useful(shape, rung) > _LEAST_OF_BEST * kept[0].choice.useful
            return worthwhile and self._trades_differently(self._verified, shape, rung)

        while 0 < len(kept := self._kept()) < CHOICES and kept[0].choice.changes:
            other_columns = partial(_has_other_columns, self._verified)
            if not (self._add(shapes, differs) or self._add(shapes, other_columns)):
                return

    def _add(self, shapes: Sequence[_Shape], wanted: Callable[[_Shape, int], bool]) -> bool:
        """Verify the most useful candidate that is `wanted` and holds, if there is one."""
        while picked := self._pick(shapes, wanted):
            shape, rung = picked
            system = self._system(shape, rung)
            outcome = verify(self._planner, system, self._queries, self._suspects, self._trials)
            if isinstance(outcome, Verified):
                choice = self._choice(system, outcome.leaks, self._queries, outcome.trials)
                self._verified.append(_Found(shape, rung, choice, outcome.doubts))
                return True
            self._suspect(outcome)
            shape.lowest = rung + 1
        return False

    def _pick(
        self, shapes: Sequence[_Shape], wanted: Callable[[_Shape, int], bool]
    ) -> tuple[_Shape, int] | None:
        picked, to_beat = None, -1.0
        for shape in sorted(shapes, key=lambda shape: -round(shape.detail, 2)):
            self._planner.time_left()
            rungs = range(shape.lowest, len(self._ladder) if shape.detail > to_beat else 0)
            top = next(
                (
                    r
                    for r in reversed(rungs)
                    if wanted(shape, r) and self._useful(shape, r) > to_beat
                ),
                None,
            )
            if top is not None and (rung := self._lowest_holding(shape, top)) is not None:
                picked, to_beat = (shape, rung), self._useful(shape, rung) + _WORTH_A_CHANGE
        return picked

    def _lowest_holding(self, shape: _Shape, top: int) -> int | None:
        """It strides away from near the last rung that held, and bisects once it has gone past."""
        rung, stride, holding = min(max(self._start - _BELOW, shape.lowest), top), 2, top + 1
        while shape.lowest < holding:
            if is_too_wide(self._ladder[rung]) or self._holds(shape, rung):
                holding = self._start = rung
                rung -= stride
            else:
                shape.lowest = rung + 1
                rung = min(rung + stride, top)
            if not shape.lowest <= rung < holding:
                rung = (shape.lowest + holding) // 2
            stride *= 2
        return holding if holding <= top and not is_too_wide(self._ladder[holding]) else None

    def _holds(self, shape: _Shape, rung: int) -> bool:
        """Whether the attacks that are likeliest to go over keep to the limit, with the margin."""
        system, seed = self._system(shape, rung), self._planner.seeds.start
        known = {key for key, held in shape.withstood if held <= rung}
        attacks = [
            attack
            for attack in likeliest_attacks(system, self._suspects)
            # Exact answers settle it, unless noise has already let an attack be lucky.
            if attack.key not in known and (shape.lowest or system.is_at_risk(attack.secret))
        ]
        jobs = ((attack, seed + rung) for attack in attacks)
        for attack, _, trial in self._planner.trials(jobs, with_margin(self._queries)):
            if trial.over:
                self._suspect(attack.key)
                return False
        shape.withstood.update((attack.key, rung) for attack in attacks)
        return True

    def _suspect(self, key: Key) -> None:
        self._times_over[key[0]] += 1
        self._suspects = list(dict.fromkeys([key, *self._suspects]))[:_SUSPECTS]

    def _system(self, shape: _Shape, rung: int) -> System:
        """The secrets that have gone over most often are attacked first."""
        secrets = sorted(self._given.secrets, key=lambda secret: -self._times_over[secret])
        return replace(shape.system, interface=self._interface(shape, rung), secrets=secrets)

    def _interface(self, shape: _Shape, rung: int) -> Interface:
        return replace(self._ladder[rung], filters=shape.system.interface.filters)

    def _useful(self, shape: _Shape, rung: int) -> float:
        return self._usefulness.of(shape.columns, self._interface(shape, rung))

    def _audit_as_it_is(self, shape: _Shape) -> None:
        given, seed = self._given, self._planner.seeds.start
        aimed = [attack for attack in given.attacks() if not attack.plain]
        # Holders are found by each secret's first attack. The others only say how bad it is.
        of_holders = {attack.secret: attack.key for attack in reversed(aimed)}.values()
        worst = self._system(shape, 0).secrets[0]
        needed = [a for a in aimed if a.key in of_holders or a.secret == worst]
        trials: list[tuple[Aim, Trial]] = []
        for attacks in needed, [a for a in aimed if a.key not in of_holders and a.secret != worst]:
            if not any(trial.over for _, trial in trials):
                done = self._planner.trials(((a, seed) for a in attacks), self._queries, whole=True)
                trials += ((attack, trial) for attack, _, trial in done)
        leaks = leaks_of(given, trials, self._queries)
        shape.lowest = int(leaks.over)
        self.current = self._choice(given, leaks, None, len(trials))

        def first_over(pair: tuple[Aim, Trial]) -> float:
            overs = (drawn for drawn, t in pair[1].points if given.limit.is_exceeded(t.groups))
            return next(overs, math.inf)

        soonest = dict.fromkeys(attack.secret for attack, _ in sorted(trials, key=first_over))
        self._given = replace(given, secrets=list(soonest))

    def _find_budget(self) -> None:
        """For the interface as it is, and the secrets that went over the limit soonest."""
        assert self.current
        if unchanged := [choice for choice in self.choices if not choice.changes]:
            self.current = replace(self.current, queries=unchanged[0].queries)
            return
        planner = self._planner if self._trials else self._planner.rough
        soonest = replace(self._given, secrets=self._given.secrets[:_SUSPECTS])
        self.budget = BudgetSearch(planner, soonest).budget(self._queries)
        queries = self._queries if self.budget.queries is None else self.budget.queries
        self.current = replace(self.current, queries=queries)

    def _choice(self, system: System, leaks: Leaks, queries: int | None, trials: int) -> Choice:
        columns, names = columns_of(system.rows), system.rows.source.names
        return Choice(
            flags=system.flags,
            changes=tuple(_alterations(self._given, system)),
            queries=queries,
            typical_error=system.interface.typical_error,
            useful=round(self._usefulness.of(columns, system.interface), 3),
            cells=system.truth(leaks.secret).cells,
            leaks=leaks,
            trials=trials,
            interface=system.interface,
            columns={names[position].strip(): width for position, width in columns},
        )


def _has_other_columns(others: Sequence[_Found], shape: _Shape, rung: int) -> bool:
    return all(shape.columns != other.shape.columns for other in others)


def _ladder(given: System, family: Interface, queries: int) -> list[Interface]:
    """The interface as it is; then with fresh noise first; and then a fifth wider each time."""
    table, now = given.widest, width_of(given.interface)
    if not law_of(family):  # Counts stay whole numbers.
        law = RoundedGaussian(1) if table.scale.whole else Gaussian(1)
        family = family.with_chain([AddNoise(law), *family.chain])
    family = noise_first(family) if bypass(family) else family
    least = _LEAST_NOISE * (table.scale.bounds[1] - table.scale.bounds[0])
    mended = [family] if now and bypass(given.interface) else []
    widths = [
        width for width in widths_for(table, family, queries)[::2] if max(1.05 * now, least) < width
    ]
    return [given.interface, *mended, *(at_width(family, width) for width in widths)]


def _alterations(given: System, system: System) -> Iterator[Alteration]:
    before, after = given.interface, system.interface
    if (cause := bypass(before)) and not bypass(after):
        if cause == "true-count":
            yield Alteration("noisy-limit", None, after.spec)
        if before.keyed == "counted":
            yield Alteration("fresh-noise", None, after.spec)
    if law_of(after) != law_of(before):
        yield Alteration("noise", None, after.spec)
    if after.filters != before.filters:
        yield Alteration("filters", None, after.filters)
    for position in given.rows.known:
        name, width = given.rows.source.names[position].strip(), system.rows.widths.get(position)
        if position not in system.rows.known:
            yield Alteration("drop", name)
        elif width != given.rows.widths.get(position):
            yield Alteration("coarsen", name, str(width))
