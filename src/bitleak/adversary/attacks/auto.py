"""The default strategy: a ladder of attacks, each of which fills what it can of a page."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from itertools import islice
from typing import Protocol

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.attacks.agenda import Agendas
from bitleak.adversary.attacks.checks import check, longest_page
from bitleak.adversary.attacks.design import Design
from bitleak.adversary.attacks.differences.groups import Differences
from bitleak.adversary.attacks.forecast import Plan
from bitleak.adversary.attacks.formed.candidates import Forms
from bitleak.adversary.attacks.formed.lines import best_line
from bitleak.adversary.attacks.history import History
from bitleak.adversary.attacks.outright import cells_alone
from bitleak.adversary.attacks.regions import best_regions, outlying_values
from bitleak.adversary.attacks.sets import best_sets
from bitleak.adversary.attacks.situation import Situation
from bitleak.adversary.attacks.workloads import QueryPage, Subsets
from bitleak.adversary.belief.posterior import Posterior
from bitleak.adversary.belief.schedule import PER_DECADE
from bitleak.adversary.forms import Filters
from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import Floats, next_point
from bitleak.interfaces.exchange import Queries
from bitleak.interfaces.transcript import Transcript


class Knowledge(Protocol):
    """All that the strategy reads. It changes neither."""

    posterior: Posterior
    transcript: Transcript


class Auto:
    blocks = 1

    def __init__(
        self, briefing: Briefing, known: Knowledge, seed: int, onward: Floats | None = None
    ) -> None:
        """`onward` is as in `Agenda.of`."""
        self._briefing, self._known, self._filters = briefing, known, Filters(briefing)
        self._design, self._agendas = Design(briefing, seed), Agendas(briefing, onward)
        self._history = History(briefing.sizes, self._filters, seed)
        self._typical: list[Queries] = []

    @property
    def name(self) -> str:
        return "differencing" if self._known.posterior.differencing else "aimed"

    def propose(self, start: int, most: int, rng: np.random.Generator) -> Queries:
        briefing, posterior = self._briefing, self._known.posterior
        prospects, left = self._agendas.of(posterior), briefing.horizon - start
        now = Situation(briefing, posterior, self._filters, prospects, left, rng)
        ladder = _Ladder(now, self._known.transcript, self._design, self._history)
        most = min(most, longest_page(briefing, posterior, self._known.transcript))
        if parts := ladder.fill(most):
            return Queries.joined(parts)
        cells = self._filters.largest()
        return Queries.of(cells, np.ones((most, len(cells))))

    def typical(self, rng: np.random.Generator) -> list[Queries]:
        self._typical = self._typical or typical_queries(self._briefing, rng)
        return self._typical


class _Ladder:
    """The attacks on one page. Each rung gives up to `count` queries, or None if it has none."""

    def __init__(
        self, now: Situation, transcript: Transcript, design: Design, history: History
    ) -> None:
        self._now, self._transcript, self._design, self._history = now, transcript, design, history
        self._start, self._free = transcript.length, now.filters.free
        self._amounts = bool(now.briefing.interface.scale.tolerance)
        self._turn = design.next_turn(transcript)
        #: The design, if it should give away more than sets.
        self._designed = design.offer(now, self._turn)
        self._parts: list[Queries] = []

    def fill(self, most: int) -> list[Queries]:
        briefing = self._now.briefing
        rungs: list[Callable[[int], Queries | None]] = [
            self._check,
            self._survey,
            self._counts_alone,
            self._outlying_values,
            self._regions,
            self._differences,
            self._design_rows,
            self._amounts_alone,
            self._sets,
            self._forms,
        ]
        if self._designed and self._turn:  # It pays only if it is asked to its end.
            rungs = [self._check, self._design_rows]
        for rung in rungs:
            if not (queries := rung(most)):
                continue
            if refuses := briefing.interface.refuses:  # Who is selected is known beforehand.
                queries = queries.rows(queries.weights @ briefing.sizes[queries.groups] > refuses)
            if queries.length:
                self._parts.append(queries)
            if (most := most - queries.length) <= 0:
                break
        return self._parts

    def _check(self, _: int) -> Queries | None:
        return check(self._now.briefing, self._now.posterior, self._transcript)

    def _survey(self, _: int) -> Queries | None:
        """What counts as sure depends on the table's overall share, so that comes first."""
        briefing, start = self._now.briefing, self._start
        if self._designed and self._amounts:  # Its rows show the mean as well.
            return None
        most = min(
            briefing.horizon // tuning.SURVEY_SHARE, tuning.SURVEYS[briefing.interface.answers]
        )
        known = start and self._now.posterior.share_doubt < tuning.KNOWN_SHARE
        # The rows of a design that went first, and was just given up, do not count.
        if known or start - self._turn >= most:
            return None
        cells = self._now.filters.widest(start)
        return Queries.of(cells, np.ones((1, len(cells))))

    def _counts_alone(self, count: int) -> Queries | None:
        return cells_alone(self._now, 0.0, count) if self._free and not self._amounts else None

    def _outlying_values(self, count: int) -> Queries | None:
        return outlying_values(self._now, self._price, count) if self._regions_due else None

    def _regions(self, count: int) -> Queries | None:
        if not self._regions_due:
            return None
        discount = np.interp(self._plan.queries, tuning.GUIDED, (1, tuning.GUIDING))
        return best_regions(self._now, self._price * (discount if self._at_edge else 1), count)

    def _differences(self, count: int) -> Queries | None:
        return self._near.queries(count) if self._near else None

    def _design_rows(self, count: int) -> Queries | None:
        """A design needs a page to itself, to be known again."""
        if not self._designed or self._parts or (not self._turn and self._near):
            return None
        return self._design.queries(self._turn, count)

    def _amounts_alone(self, count: int) -> Queries | None:
        if self._designed or not (self._free and self._amounts):
            return None
        return cells_alone(self._now, tuning.LEG_YIELD * self._plan.people, count)

    def _sets(self, count: int) -> Queries | None:
        if self._designed and not self._near:
            return None
        cells = self._plan.cells if self._free else best_line(self._now)
        return None if cells is None else best_sets(self._now, cells, count)

    def _forms(self, count: int) -> Queries | None:
        return None if self._free else self._pool.queries(count)

    @cached_property
    def _plan(self) -> Plan:
        """For all the queries left, or of amounts a shorter and less risky one."""
        now = self._now
        soon = max(now.left // tuning.LEGS, tuning.SHORTEST_LEG)
        if self._designed or not self._amounts or soon >= now.left:
            return self._designed or now.plan
        first = now.forecast(now.agenda).best_plan(soon)
        return first if first.people > tuning.LEG_YIELD * now.plan.people else now.plan

    @cached_property
    def _near(self) -> Differences | None:
        """Differences, if they should give away more than the plan."""
        near = Differences.of(self._now)
        return near if near and near.beats(self._plan.people, self._plan.queries) else None

    @cached_property
    def _pool(self) -> Forms:
        self._history.catch_up(self._transcript)
        return Forms(self._now, self._history)

    @cached_property
    def _at_edge(self) -> float:
        """The people whom a query at an edge, or through keyed noise, should give away at once."""
        if self._near:
            return self._near.people(self._now.left) / self._now.left
        return self._pool.at_once if self._now.posterior.links and not self._free else 0.0

    @cached_property
    def _price(self) -> float:
        """What a query about people would give away, which one about the pattern has to beat."""
        if self._at_edge:
            return self._at_edge
        # Cells that seem all or nothing may only follow a pattern, which regions would show.
        hoped = self._now.posterior.cells.unanimity(self._plan.cells)[1].mean()
        at_once = self._pool.at_once if self._amounts and not self._free else 0.0
        return float(max(self._plan.people * (1 - hoped), at_once))

    @cached_property
    def _regions_due(self) -> bool:
        """They are dear to judge. Once people are asked about instead, it is done now and then."""
        start = self._start
        if start >= tuning.PATTERN_QUERIES:
            return False
        if start < tuning.OPENING or next_point(PER_DECADE, start - 1) == start:
            return True
        # Cells that are wanted in case they are all or nothing are no sign that regions are done.
        wanted = self._plan.cells
        hoped = self._now.posterior.cells.unanimity(wanted)[1] > tuning.WORTHWHILE
        pages = islice(reversed(self._transcript), 1)
        asked = [page.groups[page.weights[0] > 0] for page, _ in pages]
        return any(np.isin(cells, wanted[~hoped]).sum() < len(cells) / 2 for cells in asked)


def typical_queries(briefing: Briefing, rng: np.random.Generator) -> list[Queries]:
    cells, free = np.arange(len(briefing.sizes)), Filters(briefing).free
    cells = cells[:: len(cells) // 1025 + 1] if free else cells
    return [
        Subsets(briefing).draw(rng, QueryPage(0, 512 if free else 64, cells, np.zeros(len(cells))))
    ]
