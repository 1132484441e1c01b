"""What a finding may hold of a table's values. Results are made to be handed round."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bitleak.findings import Finding
from bitleak.reading.missing import is_stock
from bitleak.reading.raw import RawColumn
from bitleak.reading.values import tidy

#: What this many people share points at none of them.
CROWD = 5


@dataclass(frozen=True)
class Private:
    """Stands in for a value that too few rows hold."""

    #: The first of those rows, from 1. None if no row has the value in just that spelling.
    row: int | None


def mentions(raw: RawColumn, values: Iterable[Any]) -> list[Any]:
    """Each of these values of a column if it may be shown, and else a `Private`.

    Every value of a table passes through here on its way into a finding.

    >>> town = RawColumn("town", ["Bath", "Xanadu", "Refused"], np.array([0, 0, 1, 0, 2, 0, 0]))
    >>> mentions(town, town.values)
    ['Bath', Private(row=3), 'Refused']
    """
    whole, values = raw.as_read or raw, list(values)
    texts = np.array([str(tidy(value)) for value in whole.values] if values else [], object)

    def mentioned(value: Any) -> Any:
        rows = np.flatnonzero((texts == str(value))[whole.codes])
        if len(rows) >= CROWD:
            return value
        return Private(int(rows[0]) + 1 if len(rows) else None)

    return [value if is_stock(value) else mentioned(value) for value in values]


def about_values(code: str, raw: RawColumn, values: Iterable[Any], **facts: Any) -> Finding:
    """A finding with the name of a `column`, and what may be said of some of its `values`."""
    return Finding(code, {"column": raw.name.strip(), "values": mentions(raw, values), **facts})
