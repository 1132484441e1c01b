"""Asks the queries of a run by the library's learners again, as those runs did not store them.

They follow from the seed, and their thresholds from the learner. No oracle is called.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterator

import numpy as np

from bitleak.adversary.attacks.workloads import QueryPage, workload_of
from bitleak.adversary.bisection import page_length
from bitleak.adversary.blocks import Axes, Blocks
from bitleak.adversary.roles import Briefing, Listed
from bitleak.core.cells import CellLearner
from bitleak.core.noise import NoNoise
from bitleak.errors import InputError
from bitleak.files import PathLike
from bitleak.interfaces.exchange import Exchange, Queries, as_bits
from bitleak.interfaces.simulated import Simulated
from bitleak.interfaces.transcript import Transcript
from bitleak.sql.logs.listing import Listing
from bitleak.sql.predicates.writing import PredicateWriter
from bitleak.store.journal import Entries, stored_query
from bitleak.tables.table import Table

_QUERIES, _NOISE, _INTERFACE = range(3)  # What each random generator was for.
_PAGE_VALUES, _MOST_REMEMBERED = 2**19, 2**20


def new_learner(axes: Axes, block: int, briefing: Briefing) -> CellLearner:
    learner, additive = axes.new_learner(block), briefing.interface.additive
    if additive and learner.has_belief:
        learner.keep_to_grid(*additive.grid, float(additive.cut(-math.inf)))
    return learner


class _Replay:
    """Its queries are about axes, where a workload file puts several cells on one."""

    def __init__(self, briefing: Briefing, seed: int) -> None:
        self._briefing, self._seed, self.axes = briefing, seed, Axes(briefing)
        self._learners: dict[int, CellLearner] = {}
        self._seen: set[bytes] = set()
        self.sums = self.axes.sizes * sum(briefing.interface.scale.bounds) / 2

    def rng(self, purpose: int, start: int = 0) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(purpose, start)))

    def exchanges(
        self, reply: Callable[[Queries, np.random.Generator], Exchange]
    ) -> Iterator[Exchange]:
        briefing, start = self._briefing, 0
        quota, blocks = Blocks.of(briefing).quota, self.axes.blocks
        while start < briefing.horizon:
            visit, used = divmod(start, quota)
            block = visit % len(blocks)
            if block not in self._learners:
                self._learners[block] = new_learner(self.axes, block, briefing)
            longest = max(_PAGE_VALUES // len(blocks[block]), 384)
            length = min(page_length(briefing, start), quota - used, longest)
            page = self._drawn(QueryPage(start, length, blocks[block], self.sums[blocks[block]]))
            page, noise = page.rows(slice(briefing.horizon - start)), self.rng(_NOISE, start)
            step = 1 if briefing.real or briefing.interface.sparse else page.length
            for row in range(0, page.length, step):
                queries = self._aimed(page.rows(slice(row, row + step)), self._learners[block])
                yield self._learned(reply(queries, noise), self._learners[block])
            start += page.length

    def _drawn(self, page: QueryPage) -> Queries:
        rng, listed = self.rng(_QUERIES, page.start), self._briefing.workload
        if not isinstance(listed, Listed):
            return workload_of(self._briefing).draw(rng, page)
        lines = rng.integers(len(listed.packed), size=page.length)
        weights = np.unpackbits(listed.packed[lines], axis=1, count=len(page.groups))
        return Queries.of(page.groups, weights.astype(float), lines)

    def _aimed(self, queries: Queries, learner: CellLearner) -> Queries:
        interface = self._briefing.interface
        if interface.answers != "bit":
            return queries._replace(thresholds=np.full(queries.length, interface.fixed))
        if self._briefing.real or interface.sparse:
            return queries._replace(thresholds=learner.thresholds(queries.weights))
        return queries

    def _learned(self, exchange: Exchange, learner: CellLearner) -> Exchange:
        (queries, shown), interface = exchange, self._briefing.interface
        assert interface.additive
        usable = np.where(self._fresh(exchange), shown, math.nan)
        thresholds = queries.thresholds
        if interface.answers == "bit":
            _, thresholds = learner.learn_bits(queries.weights, usable)
        else:
            ends = interface.additive.intervals(as_bits(usable, thresholds), thresholds)
            learner.learn_intervals(queries.weights, *ends)
        self.sums[queries.groups] = learner.sums
        return Exchange(queries._replace(thresholds=thresholds), as_bits(shown, thresholds))

    def _fresh(self, exchange: Exchange) -> np.ndarray:
        """Where the same records always got the same reply, only the first was evidence."""
        (queries, shown), interface = exchange, self._briefing.interface
        fresh, repeats = ~np.isnan(shown), bool(interface.keyed)
        if interface.additive and isinstance(interface.additive.noise, NoNoise):
            repeats = interface.answers != "bit" or bool(interface.additive.round)
        for row in np.flatnonzero(fresh) if repeats else ():
            selected = queries.groups[queries.weights[row] > 0].tobytes()
            fresh[row] = selected not in self._seen
            if len(self._seen) < _MOST_REMEMBERED:
                self._seen.add(selected)
        return fresh


def simulated_again(
    briefing: Briefing, seed: int, table: Table, drawn: int
) -> tuple[Transcript, np.ndarray]:
    """The first `drawn` queries and replies, and the sums that the learners then had."""
    replay, transcript = _Replay(briefing, seed), Transcript()
    axis_of_cell = replay.axes.of_cell
    sums = np.bincount(axis_of_cell[table.cells.of_record], table.secret).astype(float)
    interface = Simulated(briefing.interface, sums, replay.axes.sizes, replay.rng(_INTERFACE))
    exchanges = replay.exchanges(interface.reply)
    while transcript.length < drawn:
        queries, shown = next(exchanges)
        if isinstance(briefing.workload, Listed):
            cells = briefing.workload.groups
            queries = queries._replace(
                groups=cells, weights=queries.weights[:, axis_of_cell[cells]]
            )
        transcript.add(Exchange(queries, shown))
    return transcript, replay.sums


def with_whole_queries(
    calls: Entries,
    path: PathLike,
    briefing: Briefing,
    seed: int,
    table: Table,
    listing: Listing | None,
) -> Entries:
    """A journal of format 1 kept only a CRC-32 of each query's predicate."""
    answered = (call for call in sorted(calls) if calls[call][1] is not None)
    waiting = [call for call in answered if isinstance(calls[call][0], int)][::-1]
    replay, whole = _Replay(briefing, seed), dict(calls)
    writer, bits = PredicateWriter(table.cells.columns), np.arange(len(replay.axes.sizes))
    interface = briefing.interface

    def recalled(query: Queries, _: object) -> Exchange:
        selected = query.groups[query.weights[0] > 0]
        unwanted = interface.answers == "bit" and math.isnan(query.thresholds[0])
        if unwanted or 0 < replay.axes.sizes[selected].sum() <= interface.refuses:
            return Exchange(query, np.array([math.nan]))  # It was not worth a call.
        where = f"({listing.texts[query.lines[0]]})" if listing else writer(selected)
        where = f"({table.where}) AND {where}" if table.where else where
        mark, reply = calls[call := waiting.pop()]
        if mark != zlib.crc32(where.encode()):
            raise _of_other_queries(path)
        whole[call] = stored_query(query, bits), reply
        return Exchange(query, np.array([reply], float))

    exchanges = replay.exchanges(recalled)
    while waiting:
        if next(exchanges, None) is None:
            raise _of_other_queries(path)
    return whole


def _of_other_queries(path: PathLike) -> InputError:
    return InputError(f"{path}.journal holds replies to other queries. It was left as it is.")
