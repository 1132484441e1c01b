"""The one output that speaks of individuals: the claim about each record."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bitleak.adversary.roles import Claims
from bitleak.auditing.truth import Truth
from bitleak.core.arrays import Bools, Ints
from bitleak.files import PathLike, replacing
from bitleak.tables.raw import RawColumn, folded
from bitleak.tables.table import Table
from bitleak.tables.values import tidy

#: Where a spreadsheet may start a formula. Some split a line at semicolons or tabs.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")


class Verdicts(NamedTuple):
    """What is claimed of each group, and for each record its row, its group and how it fares."""

    claims: list[str]
    rows: Ints
    groups: Ints
    #: By their headings: "exposed", and any more that stand beside it.
    marks: dict[str, Bools]
    leaked: Bools

    @classmethod
    def of(cls, claims: Claims, truth: Truth, table: Table, **of_groups: Bools) -> Verdicts:
        groups = truth.group_of_cell[table.cells.of_record]
        exposed, leaked = truth.of_records(claims, table)
        marks = {"exposed": exposed} | {name: own[groups] for name, own in of_groups.items()}
        texts = [f"{g + 0:.12g},{c:.6f}" for g, c in zip(*claims, strict=True)]
        return cls(texts, table.rows, groups, marks, leaked)


def write_records(path: PathLike, secrets: Mapping[str, Verdicts], ids: RawColumn | None) -> None:
    """A line for each record and secret. Only where there are several is the secret named.

    `leaked` comes last, as programs may count on the places of the older columns.
    """
    header = ["row", "guess", "confidence", *next(iter(secrets.values())).marks]
    if len(secrets) > 1:
        header.append("secret")
    if ids:
        header.append(_field(id_heading(ids, [*header, "leaked"])))

    def lines(secret: str, found: Verdicts) -> Iterator[str]:
        columns: list[Iterable[str]] = [
            map(str, found.rows.tolist()),
            (found.claims[group] for group in found.groups.tolist()),
            *map(_digits, found.marks.values()),
        ]
        if len(secrets) > 1:
            columns.append([_field(secret)] * len(found.rows))
        if ids:
            columns.append(map(_field, ids_of(ids, found.rows)))
        for fields in zip(*columns, _digits(found.leaked), strict=True):
            yield ",".join(fields) + "\n"

    with replacing(path) as file:
        file.write(f"{','.join(header)},leaked\n".encode(errors="replace"))
        for secret, found in secrets.items():
            file.writelines(line.encode(errors="replace") for line in lines(secret, found))


def _digits(marks: Bools) -> Iterator[str]:
    return ("1" if mark else "0" for mark in marks.tolist())


def id_heading(ids: RawColumn, taken: list[str]) -> str:
    """The column's own name, unless the file has another of that name."""
    name = ids.name.strip()
    return f"id_{name}" if folded(name) in taken else name


def ids_of(ids: RawColumn, rows: Ints) -> list[object]:
    """For these rows, from 1. Text stays as the table has it."""
    values = [value if isinstance(value, str) else tidy(value) for value in ids.values]
    return [values[code] for code in np.asarray(ids.codes[rows - 1]).tolist()]


def _field(value: object) -> str:
    """For CSV, with an apostrophe before whatever a spreadsheet would run as a formula."""
    text = "" if value is None else str(value)
    if not re.fullmatch(r"-\d+(\.\d+)?", text):
        text = _FORMULA.sub(r"\1'", text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
