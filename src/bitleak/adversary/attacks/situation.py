"""All that an attack may read while one page is filled."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bitleak.adversary.attacks.agenda import Agenda
from bitleak.adversary.attacks.forecast import Forecast, Plan
from bitleak.adversary.attacks.worth import Gauge
from bitleak.adversary.belief.posterior import Posterior
from bitleak.adversary.forms import Filters
from bitleak.adversary.roles import Briefing


@dataclass
class Situation:
    briefing: Briefing
    posterior: Posterior
    filters: Filters
    #: The prospects of all cells, in their own order.
    prospects: Agenda
    #: The queries that are left.
    left: int
    rng: np.random.Generator

    @cached_property
    def gauge(self) -> Gauge:
        posterior = self.posterior
        return Gauge.of(self.briefing.interface, posterior.blur, posterior.links is not None)

    @cached_property
    def agenda(self) -> Agenda:
        """The most promising cells, best first."""
        return self.prospects.best()

    @cached_property
    def plan(self) -> Plan:
        """The window that should give away the most, if any set of cells could be asked about."""
        return self.forecast(self.agenda).best_plan(self.left)

    def forecast(self, agenda: Agenda) -> Forecast:
        return Forecast(self.posterior, agenda, self.gauge)
