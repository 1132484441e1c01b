"""Under a form whose interface shows zeros, one reply of 0 clears all who were selected."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from bitleak.adversary.forms import Filters
from bitleak.adversary.inference.posterior import Posterior
from bitleak.adversary.inference.shares import ALL, MEAN, NONE
from bitleak.adversary.strategies.agenda import Agenda
from bitleak.adversary.strategies.formed import bred
from bitleak.core.arrays import Bools, Floats, Ints


class Zeros:
    def __init__(
        self,
        posterior: Posterior,
        filters: Filters,
        agenda: Agenda,
        counted: int,
        rng: np.random.Generator,
    ) -> None:
        assert posterior.links
        self._filters, self._rng = filters, rng
        self._sizes, summary = posterior.cells.sizes, posterior.cells.summary
        means = summary[:, MEAN] if counted else self._sizes - summary[:, MEAN]
        #: Each cell's log chance of counting nobody, and the people that it would then give away.
        self._clear = self._sizes * np.log1p(-np.minimum(means / self._sizes, 1 - 1e-9))
        self._people = np.zeros(len(means))
        side, part = (NONE, 1 - agenda.having) if counted else (ALL, agenda.having)
        self._people[agenda.cells] = agenda.values * part / (summary[agenda.cells, side] + 1e-9)
        holding = [node.cells for node in posterior.links.holding if node.counted == counted]
        #: For each earlier query that counted someone, the chance that they are in each cell.
        self._whereabouts = np.zeros((len(holding), len(means)), np.float32)
        for row, cells in zip(self._whereabouts, holding, strict=True):
            row[cells] = means[cells] / (means[cells].sum() + 1e-30)

    def instead_of(self, group: Ints) -> Ints:
        """The form that should clear the most people, if it beats this one cell."""
        (cell,), people = group, self._cleared(self._forms)
        # One person alone is read whatever they hold.
        by_itself = self._people[cell] * max(np.exp(self._clear[cell]), 1 / self._sizes[cell])
        if people.max(initial=0) > by_itself:
            group = np.flatnonzero(self._forms[people.argmax()])
        self._people[group] = 0  # So that the next form of this page goes for other people.
        return group

    @cached_property
    def _forms(self) -> Bools:
        cells = np.arange(len(self._sizes))
        return bred(self._filters, self._cleared, cells, self._people + 1e-30, self._rng)

    def _cleared(self, masks: Bools) -> Floats:
        # The cells' own chances would let a group that holds one person show 0 one time in three.
        inside = (masks @ self._whereabouts.T).max(axis=1, initial=0).clip(max=1)
        chances = np.exp(masks @ self._clear + inside) * (1 - inside)
        return np.asarray(masks @ self._people * chances)
