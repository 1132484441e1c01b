"""The default strategy: whichever source of candidates should give away the most people."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from typing import Protocol

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.attacks.agenda import Agenda, Agendas
from bitleak.adversary.attacks.checks import check
from bitleak.adversary.attacks.design import Design
from bitleak.adversary.attacks.differences.groups import Differences
from bitleak.adversary.attacks.forecast import Plan, best_plan, first_leg
from bitleak.adversary.attacks.formed.candidates import Forms
from bitleak.adversary.attacks.formed.lines import best_line
from bitleak.adversary.attacks.history import History
from bitleak.adversary.attacks.outright import cells_alone
from bitleak.adversary.attacks.regions import best_regions, outlying_values
from bitleak.adversary.attacks.sets import best_sets
from bitleak.adversary.attacks.workloads import QueryPage, Subsets
from bitleak.adversary.attacks.worth import Gauge
from bitleak.adversary.belief.posterior import Posterior
from bitleak.adversary.belief.schedule import PER_DECADE
from bitleak.adversary.forms import Filters
from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import next_point
from bitleak.interfaces.exchange import Queries
from bitleak.interfaces.transcript import Transcript

#: Gives up to so many queries.
_Source = Callable[[int], Queries | None]


class Knowledge(Protocol):
    """All that the strategy reads. It changes neither."""

    posterior: Posterior
    transcript: Transcript


class Auto:
    blocks = 1

    def __init__(self, briefing: Briefing, known: Knowledge, seed: int) -> None:
        self._briefing, self._known, self._filters = briefing, known, Filters(briefing)
        self._design, self._agendas = Design(briefing, seed), Agendas(briefing)
        self._history = History(briefing.sizes)
        self._typical: list[Queries] = []

    @property
    def name(self) -> str:
        return "differencing" if self._known.posterior.differencing else "aimed"

    def propose(self, start: int, most: int, rng: np.random.Generator) -> Queries:
        """The sources take turns to fill the page, each with what it finds worth asking."""
        parts: list[Queries] = []
        for source in self._sources(start, rng, parts):
            if (queries := source(most)) and (queries := self._answered(queries)).length:
                parts.append(queries)
                if (most := most - queries.length) <= 0:
                    break
        if not parts:
            cells = self._filters.largest()
            return Queries.of(cells, np.ones((most, len(cells))))
        return Queries.joined(parts)

    def _answered(self, queries: Queries) -> Queries:
        """Who is selected is known beforehand, and so is which queries would be refused."""
        if not (refuses := self._briefing.interface.refuses):
            return queries
        return queries.rows(queries.weights @ self._briefing.sizes[queries.groups] > refuses)

    def _sources(
        self, start: int, rng: np.random.Generator, asked: list[Queries]
    ) -> Iterator[_Source]:
        """`asked` grows as the page fills. A design needs a page to itself, to be known again."""
        briefing, posterior = self._briefing, self._known.posterior
        transcript, left = self._known.transcript, briefing.horizon - start
        if briefing.real:
            yield lambda _: check(briefing, posterior, transcript)
        gauge = Gauge.of(briefing.interface, posterior.blur, posterior.links is not None)
        every = self._agendas.of(posterior)
        agenda = every.best()
        plan = best_plan(briefing, posterior, agenda, gauge, left)
        turn = self._design.next_turn(transcript)
        design = self._design.offer(posterior, gauge, every, plan, start, turn)
        if not (design and turn):
            plan = design or first_leg(briefing, posterior, agenda, gauge, left, plan)
            yield from self._others(start, rng, gauge, agenda, plan, bool(design), turn)
        if design and not asked:
            yield partial(self._design.queries, turn)

    def _others(
        self,
        start: int,
        rng: np.random.Generator,
        gauge: Gauge,
        agenda: Agenda,
        plan: Plan,
        designed: bool,
        turn: int,
    ) -> Iterator[_Source]:
        """All sources but the design. If that is the plan, only those that go ahead of it."""
        briefing, posterior, filters = self._briefing, self._known.posterior, self._filters
        history, left = self._history, briefing.horizon - start
        if not filters.free:
            history.catch_up(self._known.transcript)
        if not (designed and briefing.interface.scale.tolerance):  # Its rows show the mean as well.
            yield lambda _: self._survey(start, turn)
        least = tuning.LEG_YIELD * plan.people  # Less risky, as in `first_leg`.
        alone = partial(cells_alone, briefing, posterior, agenda, least, left)
        if filters.free and not briefing.interface.scale.tolerance:
            yield alone
        near = posterior.links and Differences(briefing, posterior, filters, agenda, left, rng)
        if near and not near.beats(plan.people, plan.queries):
            near = None
        forms = cache(partial(Forms, briefing, posterior, history, filters, gauge, agenda, rng))
        if self._regions_due(start, plan):
            # What a query about people would give away is the price of one about the pattern.
            sharp = near.people(left) / left if near else 0.0
            if posterior.links and not (near or filters.free):
                sharp = forms().at_once
            # Cells that seem all or nothing may only follow a pattern, which regions would show.
            price = sharp or plan.people * (1 - posterior.cells.unanimity(plan.cells)[1].mean())
            if briefing.interface.scale.tolerance and not filters.free:
                price = max(price, forms().at_once)
            yield partial(outlying_values, briefing, posterior, price)
            if sharp:
                price *= np.interp(plan.queries, tuning.GUIDED, (1, tuning.GUIDING))
            yield partial(best_regions, briefing, posterior, filters, gauge, price, rng)
        if near:
            if filters.free and len(near.unreadable.cells):
                rest = best_plan(briefing, posterior, near.unreadable, gauge, left)
                if rest.people > near.people(1):
                    yield partial(best_sets, briefing, posterior, gauge, rest.cells, rng)
            yield near.queries
        elif designed:
            return
        if filters.free:
            if briefing.interface.scale.tolerance:
                yield alone
            yield partial(best_sets, briefing, posterior, gauge, plan.cells, rng)
            return
        if (line := best_line(posterior, filters, gauge, agenda, left)) is not None:
            yield partial(best_sets, briefing, posterior, gauge, line, rng)
        yield forms().queries

    def _regions_due(self, start: int, plan: Plan) -> bool:
        """They are dear to judge. Once people are asked about instead, it is done now and then."""
        if start >= tuning.PATTERN_QUERIES:
            return False
        if start < tuning.OPENING or next_point(PER_DECADE, start - 1) == start:
            return True
        # Cells that are wanted in case they are all or nothing are no sign that regions are done.
        hoped = self._known.posterior.cells.unanimity(plan.cells)[1] > tuning.WORTHWHILE
        pages = islice(reversed(self._known.transcript), 1)
        asked = [page.groups[page.weights[0] > 0] for page, _ in pages]
        return any(np.isin(cells, plan.cells[~hoped]).sum() < len(cells) / 2 for cells in asked)

    def _survey(self, start: int, turn: int) -> Queries | None:
        """What counts as sure depends on the table's overall share, so that comes first."""
        briefing, posterior = self._briefing, self._known.posterior
        most = min(
            briefing.horizon // tuning.SURVEY_SHARE, tuning.SURVEYS[briefing.interface.answers]
        )
        # The `turn` rows of a design that went first, and was just given up, do not count.
        if start - turn >= most or (start and posterior.share_doubt < tuning.KNOWN_SHARE):
            return None
        cells = self._filters.widest(start)
        return Queries.of(cells, np.ones((1, len(cells))))

    def typical(self, rng: np.random.Generator) -> list[Queries]:
        self._typical = self._typical or typical_queries(self._briefing, rng)
        return self._typical


def typical_queries(briefing: Briefing, rng: np.random.Generator) -> list[Queries]:
    cells, free = np.arange(len(briefing.sizes)), Filters(briefing).free
    cells = cells[:: len(cells) // 1025 + 1] if free else cells
    return [
        Subsets(briefing).draw(rng, QueryPage(0, 512 if free else 64, cells, np.zeros(len(cells))))
    ]
