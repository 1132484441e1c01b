"""SQL that selects other rows in one database than in another."""

from __future__ import annotations

import re
from collections.abc import Sequence

from bitleak.findings import Doubt, Finding
from bitleak.sql.predicates.checking import Predicate, unquoted

_WHOLE = r"(?:(?:tiny|small|big)?int\w*|(?:un)?signed|decimal|numeric)\b"
#: Each construct, how it is written, and the dialects for which DuckDB's evaluation is right.
_UNSURE = {
    "cast": (rf"(?:\bas\s+|::\s*){_WHOLE}", ""),
    "like": (r"\blike\b", "postgres"),
    "division": (r"/(?!\s*\d*\.\d)", "postgres sqlite mysql"),
    "round": (r"\bround\s*\(", "sqlite"),
    "log": (r"\blog\s*\(", "postgres mysql"),
    "operators": (r"\|\||\^", "postgres sqlite mysql"),
    "regexp": (r"~|\b(?:regexp\w*|rlike|similar)\b", ""),
    "case": (r"\b(?:upper|lower)\s*\(", "postgres mysql"),
    "length": (r"\blength\s*\(", "postgres sqlite"),
    "nulls": (r"\b(?:greatest|least|concat)\s*\(", "postgres"),
}


def dialect_doubts(predicates: Sequence[Predicate], dialect: str) -> list[Finding]:
    """A doubt, if DuckDB may have evaluated these otherwise than the system that answered."""
    rows: dict[str, int] = {}
    for _, text, terms, row in predicates if dialect != "duckdb" else ():
        bare = "" if terms else unquoted(text)
        for construct, (pattern, right) in _UNSURE.items():
            if dialect not in right.split() and re.search(pattern, bare, re.IGNORECASE):
                rows.setdefault(construct, row)
    return [Doubt("depends-on-dialect", {"rows": rows}, "--table")] if rows else []
