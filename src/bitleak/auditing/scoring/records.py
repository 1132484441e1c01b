"""The one output that speaks of individuals: the claim about each record."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from bitleak.adversary.roles import Claims
from bitleak.auditing.scoring.truth import Truth
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.files import PathLike
from bitleak.reading.formats.writing import write_csv
from bitleak.reading.raw import RawColumn, folded
from bitleak.reading.values import tidy
from bitleak.tables.table import Table


class Verdicts(NamedTuple):
    """What is claimed of each group, and for each record its row, its group and how it fares."""

    claims: list[tuple[str, str]]
    rows: Ints
    groups: Ints
    #: By their headings: "exposed", and any more that stand beside it.
    marks: dict[str, Bools]
    leaked: Bools
    #: Those who leak as having the secret, to the attack that finds most of them.
    harmed: Bools

    @classmethod
    def of(
        cls,
        claims: Claims,
        truth: Truth,
        table: Table,
        counts: Floats | None = None,
        **of_groups: Bools,
    ) -> Verdicts:
        groups = truth.group_of_cell[table.cells.of_record]
        exposed, leaked = truth.of_records(claims, table, counts)
        marks = {"exposed": exposed} | {
            name: of_group[groups] for name, of_group in of_groups.items()
        }
        names = [str(value.name) for value in table.values]
        texts = [
            (names[int(guess)] if names else f"{guess + 0:.12g}", f"{confidence:.6f}")
            for guess, confidence in zip(*claims, strict=True)
        ]
        return cls(texts, table.rows, groups, marks, leaked, leaked & table.holders)


def write_records(path: PathLike, secrets: Mapping[str, Verdicts], ids: RawColumn | None) -> None:
    """A line for each record and secret. Only several have `secret` and `harmed`.

    `leaked` and `harmed` come last, as programs may count on the places of the others.
    """
    header = ["row", "guess", "confidence", *next(iter(secrets.values())).marks]
    if len(secrets) > 1:
        header.append("secret")
    last = ["leaked", "harmed"] if len(secrets) > 1 else ["leaked"]
    if ids:
        header.append(id_heading(ids, [*header, *last]))

    def rows() -> Iterator[Iterable[object]]:
        for secret, found in secrets.items():
            claims = [found.claims[group] for group in found.groups.tolist()]
            columns: list[Iterable[object]] = [found.rows.tolist()]
            columns += (map(itemgetter(part), claims) for part in (0, 1))
            columns += (marks.astype(int).tolist() for marks in found.marks.values())
            if len(secrets) > 1:
                columns.append([secret] * len(found.rows))
            if ids:
                columns.append(ids_of(ids, found.rows))
            columns += (getattr(found, name).astype(int).tolist() for name in last)
            yield from zip(*columns, strict=True)

    write_csv(path, [*header, *last], rows(), quoted=False)


def id_heading(ids: RawColumn, taken: list[str]) -> str:
    """The column's own name, unless the file has another of that name."""
    name = ids.name.strip()
    return f"id_{name}" if folded(name) in taken else name


def ids_of(ids: RawColumn, rows: Ints) -> list[object]:
    """For these rows, from 1. Text stays as the table has it."""
    values = [value if isinstance(value, str) else tidy(value) for value in ids.values]
    return [values[code] for code in np.asarray(ids.codes[rows - 1]).tolist()]
