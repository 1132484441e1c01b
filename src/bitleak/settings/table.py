"""The options that say which table to read, and how."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ReadSettings:
    """Settles what a file leaves open."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dates: str | None = None
    sheet: str | None = None
    db_table: str | None = None
    names: str | Sequence[str] | None = None
    missing: str | Sequence[object] | None = None
    person: str | None = None
    frequency: str | None = None
    out_of: str | None = None
    dialect: str | None = None
    categories: bool = False
