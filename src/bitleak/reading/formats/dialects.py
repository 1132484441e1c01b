"""The SQL dialects that can be read, and how each writes a name and a value."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import Any

#: By the names that users and SQLAlchemy give them. With none, predicates are standard SQL.
DIALECTS = {
    "sqlite": "sqlite",
    "duckdb": "duckdb",
    "postgresql": "postgres",
    "postgres": "postgres",
    "mysql": "mysql",
    "mariadb": "mysql",
}


def quoted_name(name: str, dialect: str = "") -> str:
    mark = "`" if dialect == "mysql" else '"'
    return mark + name.replace(mark, 2 * mark) + mark


def literal(value: Any, dialect: str = "") -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        text = repr(value)
        # DuckDB reads plain digits as a DECIMAL, whose conversion can be a last place off.
        is_long = isinstance(value, float) and len(text) > 15 and "e" not in text
        return f"{text}e0" if is_long else text
    text = str(value).replace("\\", "\\\\") if dialect == "mysql" else str(value)
    return "'" + text.replace("'", "''") + "'"
