"""The cross-tabulations of a release, and the numbers that are published in them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bitleak.adversary.inference.batch.rows import Batch
from bitleak.adversary.roles import KnownColumn
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.interfaces.description import Interface
from bitleak.interfaces.exchange import Queries
from bitleak.interfaces.simulated import Simulated
from bitleak.interfaces.steps import Zero
from bitleak.tables.column import Cells, Column
from bitleak.tables.table import Table

#: A table with more combinations than this has rows only for those that hold someone.
MOST_COMBINATIONS = 250_000
_PAGE = 256  # Rows that go through the interface at once.


@dataclass(frozen=True)
class Crosstab:
    """One table of some columns by the secret. It has a row for each combination of values."""

    columns: Sequence[Column]
    #: For each row, the level of each column.
    levels: Ints
    row_of_group: Ints

    @classmethod
    def of(cls, columns: Sequence[Column], groups: int) -> Crosstab:
        """`columns` have a code for each group."""
        shape = [len(column.levels) for column in columns]
        codes = np.array([column.codes for column in columns], np.int64).reshape(-1, groups)
        if not columns:
            return cls(columns, np.zeros((1, 0), np.int64), np.zeros(groups, np.int64))
        if math.prod(shape) > MOST_COMBINATIONS:
            return cls(columns, *np.unique(codes.T, axis=0, return_inverse=True))
        every = np.indices(shape).reshape(len(shape), -1).T
        return cls(columns, every, np.asarray(np.ravel_multi_index(tuple(codes), shape)))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def complete(self) -> bool:
        return len(self.levels) == math.prod(len(column.levels) for column in self.columns)

    @cached_property
    def members(self) -> sparse.csr_array:
        """For each row, 1 for each of its groups."""
        groups = len(self.row_of_group)
        entries = np.ones(groups, np.int64), (self.row_of_group, np.arange(groups))
        return sparse.csr_array(entries, shape=(len(self.levels), groups))


@dataclass(frozen=True)
class Layout:
    """What is to be published. A group is the cells that no table tells apart."""

    crosstabs: Sequence[Crosstab]
    group_of_cell: Ints
    sizes: Ints

    @classmethod
    def of(cls, table: Table, published: Sequence[Sequence[int]]) -> Layout:
        """`published` has, for each table, the positions of its columns among the known ones."""
        cells, used = table.cells, sorted({at for columns in published for at in columns})
        groups = Cells.of([cells.columns[at] for at in used], len(cells.sizes))
        sizes = np.bincount(groups.of_record, cells.sizes).astype(np.int64)
        column = dict(zip(used, groups.columns, strict=True))
        crosstabs = [Crosstab.of([column[at] for at in own], len(sizes)) for own in published]
        return cls(crosstabs, groups.of_record, sizes)

    def only(self, tables: Sequence[int]) -> Layout:
        """Some of its tables. The cells of the new layout are this one's groups."""
        kept = [self.crosstabs[at] for at in tables]
        columns = {column.name: column for own in kept for column in own.columns}
        groups = Cells.of(list(columns.values()), len(self.sizes))
        columns = dict(zip(columns, groups.columns, strict=True))
        sizes = np.bincount(groups.of_record, self.sizes).astype(np.int64)
        crosstabs = [Crosstab.of([columns[n] for n in own.names], len(sizes)) for own in kept]
        return Layout(crosstabs, groups.of_record, sizes)

    @cached_property
    def members(self) -> sparse.csr_array:
        """The rows of all tables, one after another."""
        return sparse.vstack([crosstab.members for crosstab in self.crosstabs], format="csr")

    @cached_property
    def table_of_row(self) -> Ints:
        lengths = [len(crosstab.levels) for crosstab in self.crosstabs]
        return np.repeat(np.arange(len(lengths)), lengths)

    def groups_in(self, row: int) -> Ints:
        start, end = self.members.indptr[row : row + 2]
        return np.sort(self.members.indices[start:end]).astype(np.int64)


@dataclass(frozen=True)
class Publication:
    """All that a reader sees, and all that the adversary knows."""

    layout: Layout
    interface: Interface
    #: For each row, the number shown for those without the secret and with it. NaN is withheld.
    shown: Floats

    @classmethod
    def of(cls, layout: Layout, interface: Interface, sums: Ints, seed: int) -> Publication:
        """Put every count through the interface. `sums` are those with the secret in each group."""
        rng = np.random.default_rng(seed)
        oracle = Simulated(interface, sums.astype(float), layout.sizes, rng)
        replies = [oracle.reply(queries, rng).shown for queries in _pages(layout.members)]
        return cls(layout, interface, np.concatenate(replies).reshape(-1, 2))

    @property
    def hidden(self) -> Bools:
        """Which numbers are withheld, or are a 0 that may stand for a small count."""
        zeroes = any(isinstance(step, Zero) for step in self.interface.steps)
        return np.asarray(np.isnan(self.shown) | ((self.shown == 0) & zeroes))

    def only(self, tables: Sequence[int]) -> Publication:
        """Some of its tables, in their order, with the same numbers."""
        shown = self.shown[np.isin(self.layout.table_of_row, tables)]
        return Publication(self.layout.only(tables), self.interface, shown)

    def batch(self, bounds: Ints) -> Batch:
        """As the adversary takes it. `bounds` are what it proves of each group's count."""
        layout = self.layout
        columns = {column.name: column for own in layout.crosstabs for column in own.columns}
        known = tuple(KnownColumn(own.codes, own.kind != "text") for own in columns.values())
        rows = layout.members, layout.table_of_row, self.shown
        return Batch(layout.sizes, known, self.interface, *rows, bounds)


def _pages(members: sparse.csr_array) -> Iterator[Queries]:
    """Two queries for each row: the count without the secret, and the count with it."""
    for start in range(0, members.shape[0], _PAGE):
        rows = members[start : start + _PAGE]
        groups = np.unique(rows.indices).astype(np.int64)
        queries = Queries.of(groups, np.repeat(rows[:, groups].toarray(), 2, axis=0).astype(float))
        yield queries._replace(counted=np.arange(queries.length) % 2)
