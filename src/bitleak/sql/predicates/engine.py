"""Evaluating users' SQL predicates on cells, in a DuckDB that can reach no file or network."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import datetime
from itertools import combinations, islice
from typing import Any

import numpy as np

from bitleak import limits
from bitleak.core.arrays import Bools
from bitleak.errors import InputError
from bitleak.reading.column import Cells, Column, TypedLevels
from bitleak.reading.formats.columnar import NO_DOWNLOADS
from bitleak.reading.formats.database import time_limit
from bitleak.reading.formats.dialects import quoted_name
from bitleak.reading.raw import suggestions
from bitleak.sql.predicates.checking import Predicate, checked, has_backticks, room_to_nest
from bitleak.sql.predicates.plain import Selector

_SANDBOX: dict[str, Any] = NO_DOWNLOADS | {
    "enable_external_access": False,
    "python_enable_replacements": False,
    "memory_limit": "1GB",
    "temp_directory": "",
    "threads": 1,
}
_RETRIES = 32  # Combinations of columns that are tried as their other kind.


def evaluate(
    predicates: Sequence[Predicate],
    cells: Cells,
    allowed: str,
    names: Sequence[str],
    private: str = "",
) -> Iterator[Bools]:
    """Yield, a batch of `checked` predicates at a time, which cells each selects.

    An unknown name "is not `allowed`". No error shows a value of the column `private`.
    """
    count = len(cells.sizes)
    plain, size = Selector(cells.columns, count), int(np.clip(2**24 // count, 1, 64))
    with closing(_Sandbox(cells, allowed, names, private)) as sandbox:
        for start in range(0, len(predicates), size):
            batch = predicates[start : start + size]
            found = [plain(predicate.terms) if predicate.terms else None for predicate in batch]
            rest = [p for p, cells_of in zip(batch, found, strict=True) if cells_of is None]
            others = iter(sandbox.select(rest) if rest else ())
            yield np.array([next(others) if cells_of is None else cells_of for cells_of in found])


def select_subgroup(
    where: str, cells: Cells, names: Sequence[str], private: str, flag: str = "--where"
) -> tuple[str, Bools]:
    """The predicate as it will be sent on, and which records meet it."""
    predicate = checked(flag, where, dialect_of(cells), names)
    (selected,) = evaluate([predicate], cells, "a column", names, private)
    if not selected.any():
        raise InputError(f"No row with a secret meets {flag} {where!r}.")
    return predicate.text, selected[0][cells.of_record]


def dialect_of(cells: Cells) -> str:
    return cells.columns[0].dialect if cells.columns else ""


class _Sandbox:
    """Starts DuckDB when the first predicate needs it."""

    def __init__(self, cells: Cells, allowed: str, names: Sequence[str], private: str) -> None:
        self._cells, self._allowed, self._names, self._private = cells, allowed, names, private
        self._dialect = dialect_of(cells)
        self._connection: Any = None

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    def select(self, batch: Sequence[Predicate]) -> list[Bools]:
        import duckdb

        self._connection = self._connection or self._connect()
        try:
            return self._run(batch, [next(self._texts(p.text)) for p in batch], ())
        except duckdb.Error as error:
            if len(batch) > 1:  # Find the one to blame.
                return [selected for one in batch for selected in self.select([one])]
            failure = error
        # It may speak of labels where the column has codes, or be in another dialect.
        (predicate,) = batch
        dual = [position for position, column in enumerate(self._cells.columns) if column.other]
        swaps = (swap for size in range(len(dual) + 1) for swap in combinations(dual, size))
        tried = list(islice(swaps, _RETRIES))
        for text in () if isinstance(failure, _fatal()) else self._texts(predicate.text):
            for swap in tried:
                try:
                    return self._run(batch, [text], swap)
                except duckdb.Error:
                    continue
        raise InputError(f"{predicate.place} cannot be evaluated: {self._why(failure, predicate)}")

    def _connect(self) -> Any:
        import duckdb

        connection = duckdb.connect(config=_SANDBOX)
        if self._dialect in ("postgres", "sqlite"):
            connection.execute("SET integer_division = true")
        connection.execute("SET lock_configuration = true")
        casts, values = [f'unnest(range({len(self._cells.sizes)})) AS "#"'], []
        for position, column in enumerate(self._cells.columns):
            for which, view in enumerate(column.views):
                kind = _sql_type(view, column)
                casts.append(f"unnest(from_json(?, '[\"{kind}\"]')) AS c{position}_{which}")
                values.append(
                    json.dumps([view.levels[c] for c in column.codes.tolist()], default=str)
                )
        return connection.execute(f"CREATE TABLE cells AS SELECT {', '.join(casts)}", values)

    def _texts(self, text: str) -> Iterator[str]:
        """The text as DuckDB may take it, the likeliest first."""
        if self._dialect != "mysql":
            yield text
        import sqlglot

        from bitleak.sql.predicates.statements import unqualified

        guesses = ["mysql", "duckdb", "tsql"] if has_backticks(text) else ["duckdb", "tsql"]
        for dialect in [self._dialect] if self._dialect else guesses:
            try:
                with room_to_nest():
                    written = unqualified(sqlglot.parse_one(text, read=dialect)).sql("duckdb")
                yield written
            except Exception:  # SQLGlot has many ways to fail on what is not SQL.
                continue
        if self._dialect == "mysql":
            yield text

    def _run(
        self, batch: Sequence[Predicate], texts: list[str], swap: tuple[int, ...]
    ) -> list[Bools]:
        columns = [
            f", c{position}_{int(position in swap)} AS {quoted_name(name)}"
            for position, column in enumerate(self._cells.columns)
            for name in {column.name, column.stored_name} - {""}
        ]
        tests = ", ".join(f'({text}\n) AS "#{i}"' for i, text in enumerate(texts))
        sql = f'SELECT "#", {tests} FROM (SELECT "#"{"".join(columns)} FROM cells) AS cells'
        statements = self._connection.extract_statements(_composed(sql))
        with time_limit(self._connection.interrupt):
            result = list(self._connection.execute(statements[0]).fetchnumpy().values())
        whole = len(statements) == 1 and len(result) == len(batch) + 1
        for position, predicate in enumerate(batch, 1):
            if (
                not whole
                or result[position].dtype != bool
                or len(result[position]) != len(self._cells.sizes)
            ):
                raise InputError(f"{predicate.place} is not a condition that is true or false.")
        return [np.ma.filled(column, False) for column in result[1:]]

    def _why(self, error: Exception, predicate: Predicate) -> str:
        import duckdb

        if isinstance(error, duckdb.InterruptException):
            return f"it takes longer than the limit of {limits.PREDICATE_SECONDS} seconds."
        unread = duckdb.ParserException | duckdb.BinderException | duckdb.CatalogException
        private = self._private and self._private.lower() in predicate.text.lower()
        if private and not isinstance(error, unread):
            return f"a value does not fit its test, perhaps one of {self._private!r}."
        problem = re.sub(r"^[\w ]+ Error: ", "", str(error).partition("\n")[0])[:300]
        if missing := re.search(r'column "(.*)" (?:was )?not found', problem):
            return f"{missing[1]!r} is not {self._allowed}. {suggestions(missing[1], self._names)}"
        return problem


def _fatal() -> tuple[type[Exception], ...]:
    """Errors that another try would only repeat, at the same cost."""
    import duckdb

    return duckdb.InterruptException, duckdb.OutOfMemoryException


def _composed(sql: str) -> str:
    """An accent can be typed in two ways. The table's values all use this one."""
    return unicodedata.normalize("NFC", sql).encode(errors="replace").decode()


def _sql_type(view: TypedLevels, column: Column) -> str:
    present = [level for level in view.levels if level is not None]
    if view.kind == "number":
        if all(isinstance(number, int) and abs(number) < 2**127 for number in present):
            return "BIGINT" if max(map(abs, present), default=0) < 2**63 else "HUGEINT"
        return "FLOAT" if column.single else "DOUBLE"
    if view.kind == "date":
        return "TIMESTAMP" if isinstance(present[0], datetime) else "DATE"
    return "BOOLEAN" if view.kind == "truth" else "VARCHAR"
