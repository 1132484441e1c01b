"""Candidates for heavy noise: as many queries as cells, no two of which overlap in what they tell.

For a prime of the form 4k + 3, the rotations of its quadratic residues are such queries (Paley
1933). They pay only once nearly all are asked, so nothing else is asked in between.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bitleak.adversary import tuning
from bitleak.adversary.attacks.agenda import people_sought
from bitleak.adversary.attacks.checks import usual_checks
from bitleak.adversary.attacks.forecast import Plan
from bitleak.adversary.attacks.situation import Situation
from bitleak.adversary.belief.prior.shares import VARIANCE
from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import Bools
from bitleak.interfaces.exchange import Queries
from bitleak.interfaces.transcript import Transcript


class Design:
    def __init__(self, briefing: Briefing, seed: int) -> None:
        self._briefing, interface = briefing, briefing.interface
        most = min(briefing.horizon - usual_checks(briefing), tuning.WIDEST_DESIGN)
        able = interface.answers == "value" and interface.filters == "any" and not interface.sparse
        self._pattern = _twice_round(most * able)
        self._order = len(self._pattern) // 2
        sought = people_sought(briefing) / briefing.sizes**2
        # Ties go by the seed, or else all trials of an interface that only rounds would be one.
        ties = np.random.default_rng([seed, self._order]).random(len(sought) * bool(self._order))
        self._cells = np.sort(np.lexsort((ties, -sought[: len(ties)]))[: self._order])
        left_out = 1 - briefing.sizes[self._cells].sum() / briefing.sizes.sum()
        #: The queries that come first, to show whether those whom it leaves out are the easier.
        self._opening = 0 if interface.scale.tolerance else int(tuning.DESIGN_OPENING * left_out)

    def next_turn(self, transcript: Transcript) -> int:
        """The rotation that is due, if the last query was the one before it. Else 0."""
        if len(self._cells) < tuning.NARROWEST_DESIGN or not transcript.length:
            return 0
        last = next(reversed(transcript)).queries
        row = np.isin(self._cells, last.groups[last.weights[-1] > 0])
        return (self._pattern.tobytes().find(row.tobytes()) + 1) % self._order

    def offer(self, now: Situation, turn: int) -> Plan | None:
        """The design from this turn on, if it should give away more than sets."""
        posterior, gauge, every, left = now.posterior, now.gauge, now.prospects, now.left
        start = self._briefing.horizon - left
        if not (turn or self._opening <= start < tuning.PATTERN_QUERIES):
            return None
        cells, order = self._cells, self._order
        rows = min(order, turn + left)
        if len(cells) < max(tuning.NARROWEST_DESIGN, 4 * gauge.records):
            return None
        if gauge.low > posterior.sums[cells].sum() / 4 or rows < tuning.DESIGN_ASKED * order:
            return None
        missing = posterior.cells.summary[cells, VARIANCE].sum() * (1 - rows / order)
        people = now.forecast(every.only(cells)).measured((4 * gauge.noise + missing) / order)
        plan = Plan(cells, people / (rows - turn), rows - turn)
        # Midway, amounts that all lie at a bound can fit the rows too, and make sets look better.
        if self._briefing.interface.scale.tolerance and turn > order / tuning.LEGS:
            return plan
        most = every.at_stake / left
        grain = every.graininess[cells].mean() * posterior.model.unit**2
        bar = tuning.DESIGN_BAR + tuning.DESIGN_EDGE * grain / gauge.noise
        return plan if min(plan.people, most) > bar * min(now.plan.people, most) else None

    def queries(self, turn: int, count: int) -> Queries:
        rows = sliding_window_view(self._pattern, len(self._cells))[: self._order]
        return Queries.of(self._cells, rows[turn : turn + count].astype(float))


@lru_cache(maxsize=8)
def _twice_round(most: int) -> Bools:
    """For the largest such prime up to `most`, whether each number is no residue."""
    for order in range(most - (most + 1) % 4, tuning.NARROWEST_DESIGN, -4):
        if all(order % factor for factor in range(3, math.isqrt(order) + 1)):
            return np.tile(~np.isin(np.arange(order), np.arange(1, order) ** 2 % order), 2)
    return np.empty(0, bool)
