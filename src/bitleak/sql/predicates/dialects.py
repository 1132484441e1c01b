"""SQL that selects other rows in one database than in another."""

from __future__ import annotations

import re
from collections.abc import Sequence

from bitleak.sql.predicates.checking import Predicate, unquoted

_WHOLE = r"(?:(?:tiny|small|big)?int\w*|(?:un)?signed|decimal|numeric)\b"
#: Each construct, how it is written, and the dialects for which DuckDB's evaluation is right.
_UNSURE = {
    "a cast to a number, which rounds or truncates": (rf"(?:\bas\s+|::\s*){_WHOLE}", ""),
    "LIKE, which may ignore letter case": (r"\blike\b", "postgres"),
    "/, which may drop the remainder": (r"/(?!\s*\d*\.\d)", "postgres sqlite mysql"),
    "ROUND, which takes halves up or to even": (r"\bround\s*\(", "sqlite"),
    "LOG, whose base differs": (r"\blog\s*\(", "postgres mysql"),
    "|| or ^, which mean other things in MySQL": (r"\|\||\^", "postgres sqlite mysql"),
    "a regular expression": (r"~|\b(?:regexp\w*|rlike|similar)\b", ""),
    "UPPER or LOWER, which may pass over accents": (r"\b(?:upper|lower)\s*\(", "postgres mysql"),
    "LENGTH, which counts letters or bytes": (r"\blength\s*\(", "postgres sqlite"),
    "a function that may pass over NULL": (r"\b(?:greatest|least|concat)\s*\(", "postgres"),
}


def dialect_doubts(predicates: Sequence[Predicate], dialect: str) -> list[str]:
    """A warning, if DuckDB may have evaluated these otherwise than the system that answered."""
    found: dict[str, str] = {}
    for place, text, steps in predicates if dialect != "duckdb" else ():
        bare = "" if steps else unquoted(text)
        for what, (pattern, right) in _UNSURE.items():
            if dialect not in right.split() and re.search(pattern, bare, re.IGNORECASE):
                found.setdefault(what, place.partition(" of ")[0].lower())
    if not found:
        return []
    listed = "; ".join(f"{what} ({row})" for what, row in found.items())
    return [
        f"The log was evaluated by DuckDB's rules, and has SQL whose meaning depends on the "
        f"dialect: {listed}. If another database answered it, more may be exposed than is found: "
        "give that database's URL as --table."
    ]
