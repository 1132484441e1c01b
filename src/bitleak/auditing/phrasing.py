"""Queries as SQL: the user's own words where there are any, and else in the filters' shape."""

from __future__ import annotations

import numpy as np

from bitleak.adversary.forms import EQUALS, ONLY, RANGE, Filters
from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import Ints
from bitleak.interfaces.exchange import Queries
from bitleak.sql.logs.listing import Listing
from bitleak.sql.predicates.writing import PredicateWriter
from bitleak.tables.table import Table


class Phrasing:
    def __init__(self, table: Table, workload: str | Listing, briefing: Briefing) -> None:
        self._writer, self._where = PredicateWriter(table.cells.columns), table.where
        self._texts = [] if isinstance(workload, str) else workload.texts
        self._filters = Filters(briefing)

    def __call__(self, queries: Queries) -> list[str]:
        # The brackets also keep a spreadsheet from taking a leading sign for a formula.
        return [
            f"({self._texts[line]})" if line >= 0 else self._of_cells(queries.groups[weights > 0])
            for weights, line in zip(queries.weights, queries.lines, strict=True)
        ]

    def to_ask(self, queries: Queries) -> list[str]:
        """For an interface that holds the whole table, and not only the audited subgroup."""
        return [f"({self._where}) AND {text}" if self._where else text for text in self(queries)]

    def _of_cells(self, cells: Ints) -> str:
        filters = self._filters
        if filters.free:
            return self._writer(cells)
        form, terms = filters.form_of(np.isin(np.arange(filters.cells), cells)), []
        for column, (axis, passing) in enumerate(zip(filters.axes, form, strict=True)):
            if passing.all() and not (axis.kind == ONLY and axis.levels == 1):
                continue
            if axis.kind == EQUALS and passing.sum() > 1:
                terms.append((column, "<>", np.flatnonzero(~passing)))
            else:
                terms.append(
                    (column, "between" if axis.kind == RANGE else "in", np.flatnonzero(passing))
                )
        return self._writer.conjunction(terms)
