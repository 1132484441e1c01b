"""The list of a table's columns, for a user who has yet to name the secret."""

from __future__ import annotations

import textwrap

from bitleak.output.findings.sentences import sentences
from bitleak.tables.suggestion import Roles, rows_that_are_not_people
from bitleak.tables.survey import Survey

_NAME_WIDTH = 32


def overview(survey: Survey, roles: Roles) -> str:
    """A line for each column, and what the known ones do together."""
    from rich.cells import cell_len, set_cell_size

    helps = survey.singled_out(roles.known)
    role = dict.fromkeys(roles.known, "known") | dict.fromkeys(roles.secrets, "secret")
    names = {position: _shortened(column.name) for position, column in survey.columns.items()}
    width, digits = max(map(cell_len, [*names.values(), "column"])), len(str(max(names) + 1))

    def line(number: object, name: str, kind: str, distinct: str, more: str, role: str) -> str:
        start = f"{number:>{digits}} {set_cell_size(name, width)}"
        return f"  {start}  {kind:12}  {distinct:>15}  {more:>11}  {role}".rstrip()

    lines = [line("", "column", "kind", "distinct values", "singles out", "use as")]
    lines += [
        line(
            position + 1,
            names[position],
            c.kind,
            f"{c.distinct:,}",
            f"{helps[position]:,}",
            role.get(position, ""),
        )
        for position, c in survey.columns.items()
    ]
    remarks = " ".join(_remarks(survey, roles))
    return "\n".join([*lines, "", textwrap.fill(remarks, 80, break_on_hyphens=False)])


def _shortened(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _NAME_WIDTH else f"{name[: _NAME_WIDTH - 1]}…"


def _remarks(survey: Survey, roles: Roles) -> list[str]:
    groups, remarks = survey.groups(roles.known), []
    if roles.known:
        remarks.append(
            f"The known columns single out {survey.alone(groups):,} of {survey.weights.sum():,.0f} "
            "people: nobody else has the same values. “Singles out” is what each column adds to "
            "that number, or would add if it were known too."
        )
    if roles.secrets and not survey.reserved:
        remarks += sentences(rows_that_are_not_people(survey, roles))
    if not survey.whole:
        remarks.append(f"Only the first {len(survey.weights):,} rows were read for this list.")
    others = sum(bool(name.strip()) for name in survey.source.names) - len(survey.columns)
    if others > 0:
        remarks.append(f"Columns that are not listed, but can be named too: {others:,}.")
    if len(survey.source.names) == 1 and "delimiter" in survey.source.uses:
        remarks.append("The file was read as one column: name what splits it with --delimiter.")
    return remarks
