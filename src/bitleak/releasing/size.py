"""Laying a release out, unless it is too large to be audited or written."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bitleak import limits
from bitleak.adversary.belief.prior.shares import EXACT
from bitleak.errors import InputError
from bitleak.interfaces.description import Interface
from bitleak.reading.column import Cells
from bitleak.releasing.publication import Layout, Wanted

_SMALLER = "Publish fewer tables or columns, or merge values with --bin."


def check_table_count(tables: int) -> None:
    if tables > limits.PUBLISHED_TABLES:
        raise InputError(
            f"--publish names {tables:,} tables, and a release can have at most "
            f"{limits.PUBLISHED_TABLES:,}."
        )


def laid_out(tables: Sequence[Wanted], cells: Cells, rules: Interface, written: bool) -> Layout:
    """Tables that are not `written` do without their empty rows, if those are very many."""
    values = rules.scale.values or 2
    _check_work(cells, len(tables), values, rules)
    combinations = [table.combinations() for table in tables]
    whole = [rows <= limits.TABLE_ROWS for rows in combinations]
    if written and not all(kept or t.public for t, kept in zip(tables, whole, strict=True)):
        raise InputError(
            f"--tables-out cannot write table {whole.index(False) + 1}, which has over "
            f"{limits.TABLE_ROWS:,} combinations of values. Its occupied rows alone would be a "
            f"list of who is in the data. {_SMALLER}"
        )
    numbers = values * sum(rows for rows in combinations if rows <= limits.TABLE_ROWS)
    if numbers > limits.PUBLISHED_NUMBERS:
        if written:
            raise InputError(
                f"--tables-out can write at most {limits.PUBLISHED_NUMBERS:,} numbers, and these "
                f"tables have {numbers:,}. {_SMALLER}"
            )
        whole = [False] * len(tables)
    tables = [table._replace(complete=kept) for table, kept in zip(tables, whole, strict=True)]
    layout = Layout.of(tables, cells.sizes, cells.columns)
    if (numbers := values * len(layout.table_of_row)) > limits.PUBLISHED_NUMBERS:
        raise InputError(
            f"The tables of --publish have {numbers:,} numbers to audit, and a release can have "
            f"at most {limits.PUBLISHED_NUMBERS:,}. {_SMALLER}"
        )
    return layout


def _check_work(cells: Cells, tables: int, values: int, rules: Interface) -> None:
    """For what is set up before the clock can stop anything, and for inference's memory."""
    counts = len(cells.sizes) * values
    people = int(np.minimum(cells.sizes, EXACT).sum())
    sizes = {
        "cells × values of the secret × tables": (counts * tables, limits.RELEASE_TERMS),
        "people × values of the secret × tables": (people * values * tables, limits.RELEASE_COUNTS),
    }
    if rules.keyed and not rules.deterministic:
        pairs = tables * (tables - 1) // 2
        name = "cells × values of the secret × pairs of tables with sticky noise"
        sizes[name] = counts * pairs, limits.RELEASE_OVERLAPS
    for name, (size, most) in sizes.items():
        if size > most:
            raise InputError(
                f"The tables of --publish are too large to audit: {name} come to {size:,}, and "
                f"the limit is {most:,}. {_SMALLER}"
            )
