"""The named workloads, which draw their queries at random, and the user's own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from bitleak.adversary.forms import Filters
from bitleak.adversary.roles import Briefing, Listed
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.errors import InputError
from bitleak.interfaces.exchange import Queries

_MOST_CHOICES = 256  # Of columns to make views by.


class QueryPage(NamedTuple):
    """A stretch of the stream, all aimed at one block."""

    start: int
    length: int
    #: The block's groups, and what the adversary now takes their sums to be.
    groups: Ints
    believed: Floats


def _values_counted(briefing: Briefing) -> Ints:
    """Yes, or of many values those that it is after."""
    scale = briefing.interface.scale
    return np.array(briefing.sought or range(scale.values) if scale.many else [1])


class Workload(ABC):
    name: str

    @abstractmethod
    def draw(self, rng: np.random.Generator, page: QueryPage) -> Queries: ...


class Generated(Workload):
    """Queries that the adversary makes up, and can therefore aim at one block."""

    #: Under filters, the least and greatest share of each column's levels that a query takes.
    _widths = (0.0, 1.0)

    def __init__(self, briefing: Briefing) -> None:
        self._briefing, self._filters = briefing, Filters(briefing)

    def _formed(self, rng: np.random.Generator, page: QueryPage) -> Bools:
        """In place of `_masks`, where the interface has filters."""
        return self._filters.at_random(rng.uniform(*self._widths, page.length), rng)[:, page.groups]

    @abstractmethod
    def _masks(self, rng: np.random.Generator, page: QueryPage) -> Bools: ...

    def draw(self, rng: np.random.Generator, page: QueryPage) -> Queries:
        kept, found, tried = [], 0, 0
        make = self._masks if self._filters.free else self._formed
        while found < page.length:
            masks = make(rng, page._replace(length=max(page.length, 256 * bool(tried))))
            kept.append(masks[masks.any(axis=1)])
            found, tried = found + len(kept[-1]), tried + len(masks)
            if tried > 2000 * (found + 20):
                raise InputError(
                    f"On this many known columns, nearly all {self.name} select nobody. "
                    "Name fewer columns, or use --workload subsets."
                )
        queries = Queries.of(page.groups, np.concatenate(kept)[: page.length].astype(float))
        values = _values_counted(self._briefing)
        return queries._replace(counted=values[rng.integers(len(values), size=page.length)])


class Subsets(Generated):
    """Every cell with probability 1/2."""

    name, _widths = "subsets", (0.5, 0.5)

    def _masks(self, rng: np.random.Generator, page: QueryPage) -> Bools:
        bits = rng.integers(256, size=(page.length, len(page.groups) // 8 + 1), dtype=np.uint8)
        return np.unpackbits(bits, axis=1, count=len(page.groups)).view(bool)


class Ranges(Generated):
    """On every known column a range between two of its values, or on text a subset of them."""

    name = "ranges"

    def _masks(self, rng: np.random.Generator, page: QueryPage) -> Bools:
        masks = np.ones((page.length, len(page.groups)), bool)
        for codes, ordered in self._briefing.columns:
            levels, level_of = np.unique(codes[page.groups], return_inverse=True)
            if not ordered:
                chosen = rng.integers(2, size=(page.length, len(levels)), dtype=bool)
            else:
                low, high = np.sort(rng.integers(len(levels), size=(2, page.length, 1)), axis=0)
                chosen = (low <= np.arange(len(levels))) & (np.arange(len(levels)) <= high)
            masks &= chosen[:, level_of]
        return masks


class SingleCells(Generated):
    """One cell: the only table workload on which the paper's algorithm can learn."""

    name, _widths = "cells", (0.0, 0.0)

    def _masks(self, rng: np.random.Generator, page: QueryPage) -> Bools:
        chosen = rng.integers(len(page.groups), size=(page.length, 1))
        return np.asarray(np.arange(len(page.groups)) == chosen)


class Near(Generated):
    """Random cells, added until their believed sum is as near as can be to the fixed threshold."""

    name = "near"

    def __init__(self, briefing: Briefing) -> None:
        super().__init__(briefing)
        interface = briefing.interface
        if interface.answers != "fixed":
            raise InputError("--workload near aims at a threshold, so it needs --answers fixed:K.")
        self._target = interface.fixed - interface.error[0]
        if additive := interface.additive:
            self._target = float(additive.cut(interface.fixed)) - additive.noise.median

    def _formed(self, rng: np.random.Generator, page: QueryPage) -> Bools:
        masks = super()._formed(rng, page._replace(length=8 * page.length))
        nearest = np.abs(masks @ page.believed - self._target).argsort(kind="stable")
        return masks[np.sort(nearest[: page.length])]

    def _masks(self, rng: np.random.Generator, page: QueryPage) -> Bools:
        # This takes a cell with chance 1/(1 + exp(λ·weight)), for the λ that meets the target:
        # the most varied queries that there are, in which light cells stay near one in two.
        weight = np.abs(page.believed)
        keys = rng.logistic(size=(page.length, len(weight))) / (weight + weight.mean() / 8 + 1e-9)
        order = keys.argsort(axis=1)
        last = np.abs(page.believed[order].cumsum(axis=1) - self._target).argmin(axis=1)
        rows = np.arange(page.length)
        return np.asarray(keys <= keys[rows, order[rows, last], None])


class Sweep(Workload):
    """Each cell in turn, the smallest first. Under a form, the views by fewer columns follow."""

    name = "sweep"

    def __init__(self, briefing: Briefing) -> None:
        self._briefing, self._values = briefing, _values_counted(briefing)

    @cached_property
    def _views(self) -> list[Ints]:
        """The cells of each query that is not refused, for as many as there are turns."""
        briefing, filters = self._briefing, Filters(self._briefing)
        codes = np.column_stack([axis.codes for axis in filters.axes])
        columns = range(len(filters.axes))
        choices = (chosen for n in reversed(columns) for chosen in combinations(columns, n + 1))
        views: dict[bytes, Ints] = {}
        for chosen in islice(choices, _MOST_CHOICES):
            view_of_cell = np.unique(codes[:, chosen], axis=0, return_inverse=True)[1].ravel()
            people = np.bincount(view_of_cell, briefing.sizes)
            ends = np.cumsum(np.bincount(view_of_cell))
            cells = np.split(np.argsort(view_of_cell, kind="stable"), ends[:-1])
            for view in np.argsort(people, kind="stable"):
                if people[view] > briefing.interface.refuses and len(views) < briefing.horizon:
                    views[cells[view].tobytes()] = cells[view]
            if len(views) == briefing.horizon:
                break
        if filters.free:  # A cell that is refused is everyone, less all the others.
            everyone, sizes = np.arange(filters.cells), briefing.sizes
            refused = np.flatnonzero(sizes <= briefing.interface.refuses)
            refused = refused[np.argsort(sizes[refused], kind="stable")][: briefing.horizon]
            if len(refused) and filters.cells > 1:
                return [everyone, *(np.delete(everyone, cell) for cell in refused), *views.values()]
        return list(views.values()) or [filters.widest(0)]

    def draw(self, rng: np.random.Generator, page: QueryPage) -> Queries:
        turns, counted = np.divmod(page.start + np.arange(page.length), len(self._values))
        views = [self._views[turn % len(self._views)] for turn in turns]
        groups = np.unique(np.concatenate(views))
        weights = np.zeros((page.length, len(groups)))
        for row, cells in enumerate(views):
            weights[row, np.searchsorted(groups, cells)] = 1
        return Queries.of(groups, weights)._replace(counted=self._values[counted])


WORKLOADS: dict[str, Callable[[Briefing], Workload]] = {
    kind.name: kind for kind in (Subsets, Ranges, SingleCells, Near, Sweep)
}


class Own(Workload):
    """The predicates of a log in its order, or those of a file, each once before any twice."""

    def __init__(self, listing: Listed, values: int) -> None:
        """Each round counts the next of so many `values`, from yes on."""
        self._listing, self._values = listing, values
        self.name = "file" if listing.order is None else "log"

    def draw(self, rng: np.random.Generator, page: QueryPage) -> Queries:
        listing, turns = self._listing, page.start + np.arange(page.length)
        rounds, lines = np.divmod(turns, len(listing.packed))
        if listing.order is not None:
            lines = listing.order[turns[turns < len(listing.order)]]
        masks = np.unpackbits(listing.packed[lines], axis=1)[:, listing.bits]
        queries = Queries.of(page.groups, np.ascontiguousarray(masks, float), lines)
        return queries._replace(counted=(1 + rounds) % self._values) if self._values else queries


def workload_of(briefing: Briefing) -> Workload:
    if isinstance(briefing.workload, Listed):
        interface = briefing.interface
        rotates = interface.any_value and not briefing.replays and briefing.learner == "bayes"
        return Own(briefing.workload, (interface.scale.values or 2) if rotates else 0)
    return WORKLOADS[briefing.workload](briefing)
