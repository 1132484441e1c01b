"""The cross-tabulations of a release, and the numbers that are published in them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bitleak.adversary.belief.batch.rows import PublishedRows
from bitleak.adversary.roles import KnownColumn
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.interfaces.description import Interface
from bitleak.interfaces.steps import Zero
from bitleak.reading.column import Cells, Column
from bitleak.releasing.drawing import shown_numbers


class Wanted(NamedTuple):
    """A table to publish. Its columns have a code for each cell."""

    columns: Sequence[Column]
    #: A column that is named by a predicate, with the code 1 for those who meet it.
    where: Column | None = None
    #: Whether every combination of values gets a row, or only those that hold someone.
    complete: bool = True
    #: Whether it is already public. Such tables come after all the new ones.
    public: bool = False

    def combinations(self) -> int:
        counted = self.where.codes > 0 if self.where else slice(None)
        return math.prod(len(np.unique(column.codes[counted])) for column in self.columns)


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
    #: If not, one last row stands for all the empty ones.
    complete: bool
    public: bool

    @classmethod
    def of(cls, wanted: Wanted, groups: int) -> Crosstab:
        """The columns have a code for each group. Only the values of those it counts get rows."""
        columns, where, complete, public = wanted
        counted = np.flatnonzero(where.codes) if where else np.arange(groups)
        codes = [column.codes[counted] for column in columns]
        present = list(map(np.unique, codes))
        shape = list(map(len, present))
        if not columns:
            levels, rows = np.zeros((1, 0), np.int64), np.zeros_like(counted)
        elif not complete:
            levels, rows = np.unique(np.transpose(codes), axis=0, return_inverse=True)
            # Under sticky noise, an empty row shows the outsider what every count of 0 looks like.
            if len(levels) < math.prod(shape):
                levels = np.r_[levels, np.full((1, len(shape)), -1)]
        else:
            levels = np.stack(np.meshgrid(*present, indexing="ij"), -1).reshape(-1, len(shape))
            rows = np.ravel_multi_index(tuple(map(np.searchsorted, present, codes)), shape)
        entries = np.ones(len(counted), np.int64), (rows, counted)
        members = sparse.csr_array(entries, shape=(len(levels), groups))
        return cls(columns, levels, members, where, complete, public)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def predicate(self) -> str | None:
        return self.where.name.removeprefix("WHERE ") if self.where else None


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
        of_groups = (
            Wanted([new[old.name] for old in columns], where and new[where.name], *rest)
            for columns, where, *rest in tables
        )
        crosstabs = [Crosstab.of(table, len(sizes)) for table in of_groups]
        return cls(crosstabs, groups.of_record, sizes, groups.columns)

    def only(self, tables: Sequence[int]) -> Layout:
        """Some of its tables. The cells of the new layout are this one's groups."""
        kept = (self.crosstabs[position] for position in tables)
        wanted = [
            Wanted(table.columns, table.where, table.complete, table.public) for table in kept
        ]
        return Layout.of(wanted, self.sizes)

    @cached_property
    def members(self) -> sparse.csr_array:
        """The rows of all tables, one after another."""
        return sparse.vstack([crosstab.members for crosstab in self.crosstabs], format="csr")

    @cached_property
    def table_of_row(self) -> Ints:
        lengths = [len(crosstab.levels) for crosstab in self.crosstabs]
        return np.repeat(np.arange(len(lengths)), lengths)

    @property
    def new_tables(self) -> int:
        return sum(not crosstab.public for crosstab in self.crosstabs)

    @property
    def new_rows(self) -> int:
        return int(np.searchsorted(self.table_of_row, self.new_tables))


@dataclass(frozen=True)
class Publication:
    """All that a reader sees, and all that the adversary knows."""

    layout: Layout
    interface: Interface
    #: For each row, the number shown for each value, such as no and yes. NaN is withheld.
    shown: Floats
    #: What was done to the tables that are already public. None if they went through `interface`
    #: itself, so that sticky noise is the same in all.
    earlier: Interface | None = None

    @classmethod
    def of(
        cls,
        layout: Layout,
        interface: Interface,
        sums: Ints,
        seed: int | None,
        earlier: Interface | None = None,
    ) -> Publication:
        """Put every count through its interface. `sums` are each group's, as in a `Truth`."""
        blank = cls(layout, interface, np.empty(0), earlier)
        shown = (
            shown_numbers(rules, layout.members[rows], sums, layout.sizes, seed, rows.start)
            for rules, rows in blank.parts
        )
        return replace(blank, shown=np.vstack([*shown]))

    def behind(self, interface: Interface, sums: Ints, seed: int) -> Publication:
        """With other rules for the new tables. What is public stays as it is."""
        other = Publication.of(self.layout, interface, sums, seed, self.earlier or self.interface)
        other.shown[self.layout.new_rows :] = self.shown[self.layout.new_rows :]
        return other

    @property
    def parts(self) -> list[tuple[Interface, slice]]:
        """Each interface, and the rows that went through it."""
        new, rows = self.layout.new_rows, len(self.layout.table_of_row)
        if self.earlier is None:
            return [(self.interface, slice(0, rows))]
        both = (self.interface, slice(0, new)), (self.earlier, slice(new, rows))
        return [(rules, part) for rules, part in both if part.start < part.stop]

    @property
    def hidden(self) -> Bools:
        """Which numbers are withheld, or are a 0 that may stand for a small count."""
        hidden = np.isnan(self.shown)
        for rules, rows in self.parts:
            if any(isinstance(step, Zero) for step in rules.steps):
                hidden[rows] |= self.shown[rows] == 0
        return np.asarray(hidden)

    def only(self, tables: Sequence[int]) -> Publication:
        """Some of its tables, in their order, with the same numbers."""
        shown = self.shown[np.isin(self.layout.table_of_row, tables)]
        return replace(self, layout=self.layout.only(tables), shown=shown)

    def batch(self, bounds: Ints) -> list[PublishedRows]:
        """As the adversary takes it. `bounds` are what it proves of each group's count."""
        layout = self.layout
        known = tuple(KnownColumn(column.codes, column.kind != "text") for column in layout.columns)

        def part(rules: Interface, rows: slice) -> PublishedRows:
            of_rows = layout.members[rows], layout.table_of_row[rows], self.shown[rows]
            return PublishedRows(layout.sizes, known, rules, *of_rows, bounds)

        return [part(rules, rows) for rules, rows in self.parts]
