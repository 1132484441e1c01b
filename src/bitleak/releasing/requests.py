"""What each --publish asks for: some columns, and perhaps only the people who meet a predicate."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from bitleak.errors import InputError
from bitleak.reading.column import Column
from bitleak.reading.raw import Source, folded
from bitleak.releasing.publication import Wanted
from bitleak.tables.table import Table

WHERE = re.compile(r"(?i)(?:^|\s)where\b")


class Request(NamedTuple):
    #: Its columns, cut at every comma. Neighbouring parts may be one name that holds commas.
    parts: list[str]
    where: str | None = None
    #: The columns that the predicate names.
    filtered: tuple[str, ...] = ()
    #: Whether it is a table of --published, which is already out.
    public: bool = False

    @property
    def flag(self) -> str:
        return "--published" if self.public else "--publish"

    @classmethod
    def of(cls, text: str, public: bool, source: Source) -> Request:
        """A column's own name may hold the word "where", so the table has to be open."""
        from bitleak.sql.predicates.checking import names_in

        def ends_with_a_column(end: int) -> bool:
            parts = text[:end].split(",")
            return any(
                source.find(",".join(parts[start:])) is not None for start in range(len(parts))
            )

        words = list(WHERE.finditer(text))
        if not words or ends_with_a_column(len(text)):
            return cls(text.split(","), public=public)
        word = next((word for word in words if ends_with_a_column(word.start())), words[0])
        if not (where := text[word.end() :].strip()):
            raise InputError(f"The table {text!r} needs a predicate after WHERE, such as age > 40.")
        found = {source.find(name) for name in names_in(where) if name.strip()}
        filtered = tuple(name for position, name in enumerate(source.names) if position in found)
        return cls(text[: word.start()].split(","), where, filtered, public)

    def wanted(self, table: Table) -> Wanted:
        # The adversary has to know who meets the predicate.
        _columns(list(self.filtered), table, self.flag)
        where = _meeting(self.where, table, self.flag) if self.where else None
        return Wanted(_columns(self.parts, table, self.flag), where, public=self.public)


def _columns(parts: list[str], table: Table, flag: str) -> list[Column]:
    known = table.cells.columns
    named = {key(column.name): column for key in (folded, str.strip) for column in known}
    columns, parts = {}, [part for part in parts if part.strip()]
    while parts:
        for taken in range(len(parts), 0, -1):
            name = ",".join(parts[:taken]).strip()
            if column := named.get(name, named.get(folded(name))):
                break
        else:
            names = ", ".join(column.name for column in known)
            raise InputError(
                f"{flag} names {name!r}, which is not among the known columns "
                f"({names}). Add it to --known, or leave --known out."
            )
        columns[column.name] = column
        parts = parts[taken:]
    return list(columns.values())


def _meeting(where: str, table: Table, flag: str) -> Column:
    """Whether each cell meets a predicate, as a column that is named by it."""
    from bitleak.sql.predicates.engine import select_subgroup

    cells, names = table.cells, [column.name for column in table.cells.columns]
    meets = select_subgroup(where, table.fine_cells, names, "", f"{flag} WHERE")[1]
    codes = np.bincount(cells.of_record, meets) > 0
    if (codes[cells.of_record] != meets).any():
        raise InputError(
            f"{flag} WHERE {where!r} tells apart values that --bin puts together. Move its "
            "limit to the edge of a bin, or add a column that says who meets it."
        )
    return Column(f"WHERE {where}", "text", [False, True], [[], []], codes.astype(np.int64))
