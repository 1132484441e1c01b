"""The cross-tabulations of a release, and the numbers that are published in them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bitleak.adversary.belief.batch.rows import PublishedRows
from bitleak.adversary.roles import KnownColumn
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.interfaces.description import Interface
from bitleak.interfaces.exchange import Queries
from bitleak.interfaces.simulated import Simulated
from bitleak.interfaces.steps import Zero
from bitleak.reading.column import Cells, Column

#: A table with more combinations than this has rows only for those that hold someone.
MOST_COMBINATIONS = 250_000
_PAGE = 512  # Numbers that go through the interface at once.


class Wanted(NamedTuple):
    """A table to publish. Its columns have a code for each cell."""

    columns: Sequence[Column]
    #: A column that is named by a predicate, with the code 1 for those who meet it.
    where: Column | None = None


@dataclass(frozen=True)
class Crosstab:
    """One table of some columns by the secret. It has a row for each combination of values."""

    columns: Sequence[Column]
    #: For each row, the level of each column.
    levels: Ints
    #: For each row, 1 for each of its groups.
    members: sparse.csr_array
    #: Whom it counts, if not everyone.
    where: Column | None

    @classmethod
    def of(cls, columns: Sequence[Column], where: Column | None, groups: int) -> Crosstab:
        """The columns have a code for each group. Only the values of those it counts get rows."""
        counted = np.flatnonzero(where.codes) if where else np.arange(groups)
        codes = [column.codes[counted] for column in columns]
        present = list(map(np.unique, codes))
        shape = list(map(len, present))
        if not columns:
            levels, rows = np.zeros((1, 0), np.int64), np.zeros_like(counted)
        elif math.prod(shape) > MOST_COMBINATIONS:
            levels, rows = np.unique(np.transpose(codes), axis=0, return_inverse=True)
        else:
            levels = np.stack(np.meshgrid(*present, indexing="ij"), -1).reshape(-1, len(shape))
            rows = np.ravel_multi_index(tuple(map(np.searchsorted, present, codes)), shape)
        entries = np.ones(len(counted), np.int64), (rows, counted)
        return cls(columns, levels, sparse.csr_array(entries, shape=(len(levels), groups)), where)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def predicate(self) -> str | None:
        return self.where.name.removeprefix("WHERE ") if self.where else None

    @property
    def complete(self) -> bool:
        return len(self.levels) == math.prod(len(np.unique(column)) for column in self.levels.T)


@dataclass(frozen=True)
class Layout:
    """What is to be published. A group is the cells that no table tells apart."""

    crosstabs: Sequence[Crosstab]
    group_of_cell: Ints
    sizes: Ints
    #: All that the tables go by, with a code for each group.
    columns: Sequence[Column]

    @classmethod
    def of(cls, tables: Sequence[Wanted], sizes: Ints, order: Sequence[Column] = ()) -> Layout:
        """`sizes` are those of the cells. Groups are sorted by the columns of `order` first."""
        named = [column for table in tables for column in (*table.columns, table.where) if column]
        used = {column.name: column for column in named}
        names = dict.fromkeys([*(column.name for column in order if column.name in used), *used])
        groups = Cells.of([used[name] for name in names], len(sizes))
        sizes = np.bincount(groups.of_record, sizes).astype(np.int64)
        new = {column.name: column for column in groups.columns}
        crosstabs = [
            Crosstab.of([new[old.name] for old in columns], where and new[where.name], len(sizes))
            for columns, where in tables
        ]
        return cls(crosstabs, groups.of_record, sizes, groups.columns)

    def only(self, tables: Sequence[int]) -> Layout:
        """Some of its tables. The cells of the new layout are this one's groups."""
        kept = (self.crosstabs[position] for position in tables)
        return Layout.of([Wanted(table.columns, table.where) for table in kept], self.sizes)

    @cached_property
    def members(self) -> sparse.csr_array:
        """The rows of all tables, one after another."""
        return sparse.vstack([crosstab.members for crosstab in self.crosstabs], format="csr")

    @cached_property
    def table_of_row(self) -> Ints:
        lengths = [len(crosstab.levels) for crosstab in self.crosstabs]
        return np.repeat(np.arange(len(lengths)), lengths)


@dataclass(frozen=True)
class Publication:
    """All that a reader sees, and all that the adversary knows."""

    layout: Layout
    interface: Interface
    #: For each row, the number shown for each value, such as no and yes. NaN is withheld.
    shown: Floats

    @classmethod
    def of(cls, layout: Layout, interface: Interface, sums: Ints, seed: int) -> Publication:
        """Put every count through the interface. `sums` are each group's, as in a `Truth`."""
        rng = np.random.default_rng(seed)
        oracle = Simulated(interface, sums.astype(float), layout.sizes, rng)
        values = interface.scale.values or 2
        replies = [oracle.reply(queries, rng).shown for queries in _pages(layout.members, values)]
        return cls(layout, interface, np.concatenate(replies).reshape(-1, values))

    @property
    def hidden(self) -> Bools:
        """Which numbers are withheld, or are a 0 that may stand for a small count."""
        zeroes = any(isinstance(step, Zero) for step in self.interface.steps)
        return np.asarray(np.isnan(self.shown) | ((self.shown == 0) & zeroes))

    def only(self, tables: Sequence[int]) -> Publication:
        """Some of its tables, in their order, with the same numbers."""
        shown = self.shown[np.isin(self.layout.table_of_row, tables)]
        return Publication(self.layout.only(tables), self.interface, shown)

    def batch(self, bounds: Ints) -> PublishedRows:
        """As the adversary takes it. `bounds` are what it proves of each group's count."""
        layout = self.layout
        known = tuple(KnownColumn(column.codes, column.kind != "text") for column in layout.columns)
        rows = layout.members, layout.table_of_row, self.shown
        return PublishedRows(layout.sizes, known, self.interface, *rows, bounds)


def _pages(members: sparse.csr_array, values: int) -> Iterator[Queries]:
    """For each row, a query for each value."""
    for start in range(0, members.shape[0], _PAGE // values):
        rows = members[start : start + _PAGE // values]
        groups = np.unique(rows.indices).astype(np.int64)
        queries = Queries.of(
            groups, np.repeat(rows[:, groups].toarray(), values, axis=0).astype(float)
        )
        yield queries._replace(counted=np.arange(queries.length) % values)
