"""What the commands share: the options for reading a table, and the way that a run ends."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from bitleak.auditing.results import Result
from bitleak.core.arrays import Bounds
from bitleak.errors import InputError, Interrupted, OracleError
from bitleak.files import PathLike
from bitleak.output.sentences import About
from bitleak.tables.raw import ReadOptions
from bitleak.tables.table import Table, load_table

Known = str | Sequence[str] | None


class TableOptions(TypedDict, total=False):
    """Keyword arguments of every command that reads a table. docs/tables.md explains each."""

    where: str | None
    bins: Mapping[str, float | str] | None
    bounds: Bounds | None
    tolerance: float | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    dates: str | None
    sheet: str | None
    db_table: str | None


def open_table(
    table: object, secret: str | None, known: Known, noise: object, options: TableOptions
) -> tuple[Table, ReadOptions]:
    reading: dict[str, Any] = dict(options)
    for name in reading.keys() - TableOptions.__annotations__.keys():
        raise TypeError(f"got an unexpected keyword argument {name!r}")
    selecting = {name: reading.pop(name, None) for name in ("where", "bins", "bounds", "tolerance")}
    loaded = load_table(table, secret, known, ReadOptions(**reading), **selecting)
    if noise is None:
        raise InputError("Name the interface's noise with --noise, such as gaussian:3 or none.")
    return loaded, ReadOptions(**reading)


def conclude(
    result: Result,
    report: PathLike | None,
    about: About,
    stop: OracleError | Interrupted | None = None,
) -> None:
    """Write the report even of a run that was stopped, and only then raise what stopped it."""
    if report is not None:
        from bitleak.output.report import write_report

        write_report(report, result, about)
    if stop:
        stop.result = result
        raise stop
