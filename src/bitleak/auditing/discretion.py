"""Keeping individuals' values out of results, which are made to be handed round."""

from __future__ import annotations

import math
from collections.abc import Iterator

from bitleak.findings import Finding
from bitleak.reading.mentions import CROWD
from bitleak.tables.table import Table


def blurred(figure: float | None) -> float | None:
    """Rounded up to two digits, for a figure from which the secret's range could be worked out.

    >>> blurred(1234.5), blurred(0.0301)
    (1300.0, 0.031)
    """
    if not figure:
        return figure
    unit = 10.0 ** (math.floor(math.log10(figure)) - 1)
    return float(f"{math.ceil(figure / unit - 1e-9) * unit:.2g}")


def of_few_people(table: Table) -> Iterator[Finding]:
    """Figures about a handful of people whom the command itself names are their secrets."""
    if table.targeted is not None and table.targeted.sum() < CROWD:
        yield Finding("few-people", {"flag": "--target", "crowd": CROWD})
    elif table.where and table.cells.sizes.sum() < CROWD:
        yield Finding("few-people", {"flag": "--where", "crowd": CROWD})
