"""Evaluating users' SQL predicates on cells, in a DuckDB that can reach no file or network."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import accumulate
from typing import Any, NamedTuple

import duckdb
import numpy as np

from bitleak import limits
from bitleak.core.arrays import Bools
from bitleak.errors import InputError
from bitleak.tables.column import Cells, Column
from bitleak.tables.raw import suggestions
from bitleak.tables.sql import quoted_name

NO_DOWNLOADS: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}
_SANDBOX: dict[str, Any] = NO_DOWNLOADS | {
    "enable_external_access": False,
    "python_enable_replacements": False,
    "memory_limit": "1GB",
    "temp_directory": "",
    "threads": 1,
    "lock_configuration": True,
}
#: What does not follow from one record's values: subqueries, windows and some functions.
_NOT_OF_ONE_RECORD = re.compile(
    r"(?i)\b(select)\b|\(\s*(from)\b|\)\s*(over)\b|\b(?:name_)?"
    r"(random|\w*uuid\w*|sleep_ms|nextval|setseed|unnest|unlist|columns|current_setting|getenv)\s*\("
)
_QUOTED_OR_COMMENT = re.compile(
    r"""(?P<comment>--[^\r\n]*|/\*.*?\*/)|"(?P<name>(?:[^"]|"")*+)"|\b[eE]'(?:[^'\\]|\\.|'')*+'"""
    r"""|'[^']*+'|\$(?P<tag>\w*)\$.*?\$(?P=tag)\$""",
    re.DOTALL,
)


class Predicate(NamedTuple):
    #: Where the user will find it, such as "Line 3 of queries.sql".
    place: str
    text: str


def _skeleton(text: str) -> str:
    """The text with nothing left in quotes that could be taken for SQL."""
    return _QUOTED_OR_COMMENT.sub(
        lambda match: " name_" + re.sub(r"\W", "", match["name"]) if match["name"] else " ", text
    )


def names_in(text: str) -> set[str]:
    """Every word and quoted name that could be a column."""
    quoted = (match["name"] for match in _QUOTED_OR_COMMENT.finditer(text))
    bare = re.findall(r"\w+", _QUOTED_OR_COMMENT.sub(" ", text))
    return {*bare, *(name.replace('""', '"') for name in quoted if name)}


def checked(place: str, text: str) -> Predicate:
    """One expression about one record, without comments, a leading WHERE or a closing semicolon."""
    if len(text) > limits.PREDICATE_CHARACTERS:
        raise InputError(
            f"{place} is over the limit of {limits.PREDICATE_CHARACTERS:,} characters. "
            "Shorten it with ranges or IN lists."
        )
    text = _QUOTED_OR_COMMENT.sub(lambda match: " " if match["comment"] else match[0], text)
    text = re.sub(r"(?i)^where\s+", "", text.strip().rstrip("; \t\r\n"))
    skeleton = _skeleton(text)
    depths = [0, *accumulate(1 if b in "([{" else -1 for b in re.findall(r"[][(){}]", skeleton))]
    # With brackets and quotes closed, nothing can reach outside the brackets that it is put in.
    if not text or depths[-1] or min(depths) or re.search(r"""['";]|/\*""", skeleton):
        problem = "has an unmatched bracket or quote, or a semicolon" if text else "is empty"
        raise InputError(f"{place} is not one SQL predicate: it {problem}.")
    if max(depths) > limits.PREDICATE_NESTING:
        raise InputError(
            f"{place} nests brackets past the limit of {limits.PREDICATE_NESTING}. Flatten it."
        )
    if found := _NOT_OF_ONE_RECORD.search(f"({skeleton}"):
        raise InputError(
            f"{place} must be a condition on one record's columns, such as age > 40, "
            f"and cannot use {found[found.lastindex or 0].upper()}."
        )
    return Predicate(place, text)


def evaluate(
    predicates: Sequence[Predicate], cells: Cells, allowed: str, names: Sequence[str]
) -> Iterator[Bools]:
    """Yield, a batch of `checked` predicates at a time, which cells each selects."""
    count = len(cells.sizes)
    with duckdb.connect(config=_SANDBOX) as connection:
        casts = "".join(
            f", unnest(from_json(?, '[\"{_sql_type(c)}\"]')) AS {quoted_name(c.name)}"
            for c in cells.columns
        )
        values = [
            json.dumps([c.levels[code] for code in c.codes.tolist()], default=str)
            for c in cells.columns
        ]
        connection.execute(
            _composed(f'CREATE TABLE cells AS SELECT unnest(range({count})) AS "#"{casts}'), values
        )

        def select(batch: Sequence[Predicate]) -> Bools:
            tests = ", ".join(f"({p.text}) AS p{i}" for i, p in enumerate(batch))
            try:
                result = connection.execute(
                    _composed(f'SELECT "#", {tests} FROM cells')
                ).fetchnumpy()
            except duckdb.Error as error:
                if len(batch) > 1:  # Find the one to blame.
                    return np.concatenate([select([predicate]) for predicate in batch])
                problem = _first_line(error)
                if missing := re.search(r'column "(.*)" (?:was )?not found', problem):
                    problem = f"{missing[1]!r} is not {allowed}. {suggestions(missing[1], names)}"
                raise InputError(f"{batch[0].place} cannot be evaluated: {problem}") from None
            columns = list(result.values())[1:]
            for predicate, column in zip(batch, columns, strict=True):
                if column.dtype != bool:
                    raise InputError(f"{predicate.place} is not a condition that is true or false.")
            return np.array([np.ma.filled(column, False) for column in columns])

        size = int(np.clip(2**24 // count, 1, 64))
        for start in range(0, len(predicates), size):
            yield select(predicates[start : start + size])


def select_subgroup(where: str, cells: Cells, names: Sequence[str]) -> tuple[str, Bools]:
    """The predicate as it will be sent on, and which records meet it."""
    predicate = checked("--where", where)
    (selected,) = evaluate([predicate], cells, "a column", names)
    if not selected.any():
        raise InputError(f"No row with a secret meets --where {where!r}.")
    return predicate.text, selected[0][cells.of_record]


def _composed(sql: str) -> str:
    """An accent can be typed in two ways. The table's values all use this one."""
    return unicodedata.normalize("NFC", sql)


def _sql_type(column: Column) -> str:
    if column.kind == "number":
        numbers = [level for level in column.levels if level is not None]
        if all(isinstance(number, int) and abs(number) < 2**127 for number in numbers):
            return "BIGINT" if max(map(abs, numbers)) < 2**63 else "HUGEINT"
        return "DOUBLE"
    if column.kind == "date":
        return "TIMESTAMP" if isinstance(column.levels[0], datetime) else "DATE"
    return "BOOLEAN" if column.kind == "truth" else "VARCHAR"


def _first_line(error: Exception) -> str:
    return re.sub(r"^[\w ]+ Error: ", "", str(error).splitlines()[0])[:300]
