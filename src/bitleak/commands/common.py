"""What the commands share: the options for reading a table, and the way that a run ends."""

from __future__ import annotations

import inspect
import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict

from bitleak.auditing.attack import Attack
from bitleak.auditing.results import Result
from bitleak.core.arrays import Bounds
from bitleak.errors import InputError, Interrupted, OracleError
from bitleak.files import PathLike, hide_passwords, replacing
from bitleak.output.sentences import About
from bitleak.tables.raw import ReadOptions
from bitleak.tables.table import Table, load_table

Known = str | Sequence[str] | None
_NOT_OF_THE_FINDING = {
    *("report", "records_out", "log_out", "checkpoint"),
    *("progress", "executor", "workers", "scheduler"),
}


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


def command_line(command: Callable[..., Result], arguments: Mapping[str, Any]) -> str:
    """The shell command that gives the same result as this call."""
    parameters = inspect.signature(command).parameters
    words = ["bitleak", command.__name__]
    for name, value in ({**arguments} | arguments.get("options", {})).items():
        default = parameters[name].default if name in parameters else None
        if name in ("table", "log"):
            source = os.fspath(value) if isinstance(value, str | os.PathLike) else name.upper()
            words += [*["--table"] * (name == "table" and "log" in parameters), source]
        elif (
            name not in {"options", *_NOT_OF_THE_FINDING} and value is not None and value != default
        ):
            words += _flag(name, value)
    return shlex.join(map(hide_passwords, words))


def _flag(name: str, value: Any) -> list[str]:
    flag = "--" + name.replace("_", "-")
    if value is True:
        return [flag]
    if name == "bins":
        return [word for column, width in value.items() for word in ("--bin", f"{column}={width}")]
    if name == "noise" and isinstance(value, list):
        return [word for spec in value for word in (flag, spec)]
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return [f"{flag}={text}"] if text.startswith("-") else [flag, text]


def write_records(path: PathLike, attack: Attack, table: Table, group_of_cell: Any) -> None:
    """Numbers only, so that no cell can be run as a formula."""
    claims, groups = attack.adversary.claims(), group_of_cell[table.cells.of_record]
    right, sure = attack.scenario.truth.judge(claims, groups, table.secret)
    claim = [f"{g + 0:.12g},{c:.6f}" for g, c in zip(*claims, strict=True)]
    rows = zip(table.rows.tolist(), groups.tolist(), (right & sure).tolist(), strict=True)
    with replacing(path) as file:
        file.write(b"row,guess,confidence,exposed\n")
        file.writelines(f"{row},{claim[g]},{exposed:d}\n".encode() for row, g, exposed in rows)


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
