"""What some finished tables give away, when they are read together."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bitleak.checking.assembly import LEAST_SECONDS, Assembly, Tell
from bitleak.checking.model import Relation
from bitleak.checking.relations import rings
from bitleak.checking.table import Place, Unusable
from bitleak.core.arrays import Bools, Floats
from bitleak.findings import Doubt
from bitleak.ranges.ends import Contradiction, Ends, ends_of
from bitleak.ranges.program import Sums
from bitleak.ranges.reasons import Reason, conflict

#: A relation of many rows outlives a few contradictions: one for every 50 rows.
_ROWS_PER_CONFLICT = 50


@dataclass(frozen=True)
class Judgement:
    """What the ranges give away. The arrays have an entry for each variable."""

    sums: Sums
    ends: Ends
    worked_out: Bools
    implied: Bools
    undecided: Bools

    @property
    def given_away(self) -> Bools:
        return np.asarray(self.worked_out | self.implied)


class Audit(Assembly):
    """`read` finds the numbers and their relations, and `solve` then the ranges."""

    #: What the published files give away on their own.
    public: Judgement | None = None
    _conflicts = 0

    def read(self, deadline: float, tell: Tell = lambda _: None) -> None:
        super().read(deadline, tell)
        self.public = self._of_published(self.possible, deadline)

    def _of_published(self, without: set[Relation], deadline: float) -> Judgement | None:
        if not self.published:
            return None
        is_new = np.zeros(self.model.size)
        is_new[[v for v, n in self.model.numbers.items() if not self.is_published(n.table)]] = 1
        sums = self.model.sums(self.given_up | without)
        try:
            return self.judge(
                sums.only(abs(sums.matrix) @ is_new == 0), False, deadline, lambda _: None
            )
        except Contradiction:  # It is named when all the files are solved together.
            return None

    def solve(self, fully: bool, deadline: float, tell: Tell) -> Judgement:
        """By the confirmed relations. `fully` asks for both ends of every hidden number."""
        share = 0.5 if self._ring else 1
        verdict = self._solved(fully, deadline, lambda done: tell(done * share), self.possible)
        if not (self._ring and (self._asked() & ~verdict.given_away).any()):
            return verdict
        is_broken = any(relation.code == "same-people" for relation in self.given_up)
        if is_broken or not rings.join(self._ring, self.model):
            facts = {"tables": rings.names_of(self._ring), "cells": rings.MOST_CELLS}
            self.notes.doubt(Doubt("joined-in-pairs", facts, "--mend"))
            return verdict
        return self._solved(
            fully, deadline, lambda done: tell(0.5 + done / 2), self.possible, verdict
        )

    def suppose(self, verdict: Judgement, deadline: float) -> Judgement:
        """By the possible relations too. Rival readings of one table take turns."""
        supposed = verdict
        while tried := self.possible:
            supposed = self._solved(False, deadline, lambda _: None, set(), verdict)
            rivals = {r for r in tried & self.given_up if r.code != "same-people"}
            gives_more = supposed.given_away.sum() > verdict.given_away.sum()
            if gives_more or supposed.undecided.any() or not (rivals and self.possible):
                break
            self.given_up = (self.given_up | tried) - rivals
        if supposed is not verdict and (alone := self._of_published(set(), deadline)):
            own = [v for v in self._published_among(alone) if not verdict.given_away[v]]
            supposed.worked_out[own] = supposed.implied[own] = False
        return supposed

    def with_versions_apart(self, verdict: Judgement, deadline: float) -> Judgement:
        """Without the guess that nobody has come or gone, which would hide those who have."""
        if not (guesses := self._frail - self.given_up):
            return verdict
        kept = np.array([relation not in guesses for relation in self.model.relations])
        sums = verdict.sums.only(kept[: len(verdict.sums.low)])
        return self.judge(sums, False, deadline, lambda _: None)

    def at_once(self) -> Judgement:
        """By subtraction alone. There is no time to find out which relation contradicts others."""
        with suppress(Contradiction):
            sums = self.model.sums(self.given_up | self.possible)
            return self.judge(sums, False, 0, lambda _: None)
        self.given_up.update(self.model.distinct_relations)
        return self.judge(self.model.sums(self.given_up), False, 0, lambda _: None)

    def judge(
        self, sums: Sums, fully: bool, deadline: float, tell: Tell, earlier: Judgement | None = None
    ) -> Judgement:
        """Find the ranges of these sums, which may be those of altered tables."""
        asked, blur = self._asked(), np.zeros_like(sums.least)
        hidden = asked.copy()
        hidden[list(self.model.unshown)] = False
        blur[list(self.model.blur)] = list(self.model.blur.values())
        ends = ends_of(sums, asked, hidden & (fully | (blur > 0)), deadline, tell)
        if earlier:  # It had fewer rows, so its limits hold, even if time has now run out.
            low, high = ends.limit[:, : earlier.ends.limit.shape[1]]
            np.maximum(low, earlier.ends.limit[0], out=low)
            np.minimum(high, earlier.ends.limit[1], out=high)
        (low, high), seen = ends.limit, ends.seen
        fixed, free = high - low <= blur, seen[1] - seen[0] > blur
        may_be_small = (low <= self.small) & (high >= 1) & ~(seen[0] > self.small) & ~(seen[1] < 1)
        unshown = asked & ~hidden & may_be_small
        is_open = (hidden | unshown) & ~fixed & ~free
        fixed[list(self._already_public(ends.limit))] = False
        return Judgement(sums, ends, hidden & fixed, unshown & fixed, is_open)

    def _already_public(self, limit: Floats) -> Iterator[int]:
        """What the published files give away on their own, and the same numbers in new files."""
        if not self.public:
            return
        yield from self._published_among(self.public)
        low, high = self.public.ends.limit
        for version in (version for version in self.versions if self.is_published(version.old)):
            for old, new in version.twins:
                if len(old) == len(new) == 1 and low[old] == high[old] == limit[0][new]:
                    yield from new

    def _published_among(self, verdict: Judgement) -> Iterator[int]:
        """Of the variables that it gives away."""
        tables = {table.name for table in self.tables if self.is_published(table)}
        for variable in np.flatnonzero(verdict.given_away).tolist():
            unshown = self.model.unshown.get(variable)
            if (unshown.table if unshown else self.model.numbers[variable].table.name) in tables:
                yield variable

    def _asked(self) -> Bools:
        asked = np.zeros(self.model.size, bool)
        asked[self.model.hidden(self.model.numbers)] = True
        asked[list(self.model.unshown) if self.small else []] = True
        return asked

    def _solved(
        self,
        fully: bool,
        deadline: float,
        tell: Tell,
        without: set[Relation],
        earlier: Judgement | None = None,
    ) -> Judgement:
        while True:
            sums = self.model.sums(self.given_up | without)
            try:
                return self.judge(sums, fully, deadline, tell, earlier)
            except Contradiction as contradiction:
                self._give_up(
                    conflict(sums, contradiction.rows, min(deadline, time.monotonic() + 1))
                )
            if time.monotonic() > deadline + LEAST_SECONDS:
                self.given_up.update(r for r in self.model.distinct_relations if r.guess)
                self.notes.doubt(Doubt("reading-cut-short", {}, "--time-limit"))

    def _give_up(self, reason: Reason) -> None:
        """Drop the weakest guess that has a part in a contradiction. With none, it is an error."""
        model = self.model
        relations = [model.relations[row] for row in sorted(reason.rows)]
        if not any(r.flag for r in relations) and (frail := self._frail.intersection(relations)):
            self.given_up |= frail
            return
        shown, _, hidden = self.places(reason)
        by_page = defaultdict(list)
        for place in sorted(shown | hidden, key=lambda place: (str(place.page), *place[1:])):
            by_page[place.page].append(place)
        pages = list(by_page.values())
        guesses = sorted(
            (r for r in relations if r.guess), key=lambda r: (bool(r.flag), r.has_exceptions)
        )
        if not guesses:
            rules, relations = self.declared.rules.text, list(dict.fromkeys(relations))
            raise Unusable("numbers-contradict", rules=rules, pages=pages, relations=relations)
        guess = guesses[-1]
        self._conflicts += 1
        if sum(r is guess for r in model.relations) > _ROWS_PER_CONFLICT * self._conflicts:
            model.broken += [row for row in reason.rows if model.relations[row] == guess]
        else:
            self.given_up.add(guess)
        if not guess.flag:
            figures = [r.place for row, r in model.ratios.items() if model.relations[row] == guess]
            doubt = Doubt("guess-given-up", {"relation": guess, "pages": pages}, "--rules")
            self.notes.doubt(doubt, model.hidden(reason.variables), figures)

    def places(self, reason: Reason) -> tuple[set[Place], set[Place], set[Place]]:
        """The shown numbers, the percentages and the hidden numbers that a reason cites."""
        ratios = [self.model.ratios[row] for row in reason.rows if row in self.model.ratios]
        variables = reason.variables.union(*((ratio.part, *ratio.wholes) for ratio in ratios))
        numbers = [self.model.numbers[v] for v in variables if v in self.model.numbers]
        return (
            {number.place for number in numbers if not number.hidden},
            {ratio.place for ratio in ratios},
            {number.place for number in numbers if number.hidden},
        )
