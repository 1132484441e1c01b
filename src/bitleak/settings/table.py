"""The options that say which table to read, and how. docs/tables.md explains them."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from bitleak.settings.option import Flag

Texts = str | Sequence[str] | None

TABLE = "the table"
_READING = "reading, where a file is ambiguous"
TABLE_HELP = "CSV, xlsx, Parquet, JSON, Stata, SPSS, SAS, a database URL, or in Python a data frame"
SECRET_HELP = (
    "the column to protect: yes or no, categories, or a number. COLUMN=VALUE is yes for that "
    "value, and COLUMN=A,B for either"
)
SEVERAL_HELP = "For several, repeat it, or give a pattern such as 'dx_*'"


@dataclass(frozen=True, kw_only=True)
class FileSettings:
    """What any file may leave open."""

    encoding: Annotated[str | None, Flag(_READING, "NAME", "such as cp1250")] = None
    delimiter: Annotated[str | None, Flag(_READING, "CHARACTER", "or tab, or space")] = None
    decimal: Annotated[str | None, Flag(_READING, "MARK", ". or ,")] = None
    sheet: Annotated[
        str | None, Flag(_READING, "NAME", "of a workbook, or a file in an archive")
    ] = None


@dataclass(frozen=True, kw_only=True)
class ReadSettings(FileSettings):
    """What a table of people may leave open."""

    dates: Annotated[
        str | None, Flag(_READING, "ORDER", "dmy, mdy or ymd; dmy,1920 if 20 is 1920")
    ] = None
    db_table: Annotated[str | None, Flag(_READING, "NAME", "of a database")] = None
    names: Annotated[
        Texts, Flag(_READING, "A,B", "of all the columns, for a file without a header")
    ] = None
    dialect: Annotated[
        str | None, Flag(_READING, "NAME", "of SQL: sqlite, duckdb, postgresql or mysql")
    ] = None
    categories: Annotated[
        bool, Flag(TABLE, "", "the secret's numbers are codes for categories", "switch")
    ] = False
    missing: Annotated[
        str | Sequence[object] | None,
        Flag(TABLE, "A,B", "codes for no value, such as -9,Refused or age=999", "list"),
    ] = None
    person: Annotated[
        str | None, Flag(TABLE, "COLUMN", "says whose row it is, if people have several")
    ] = None
    frequency: Annotated[
        str | None, Flag(TABLE, "COLUMN", "says how many people a row stands for")
    ] = None
    out_of: Annotated[
        str | None,
        Flag(TABLE, "COLUMN", "the secret counts the people who have it, out of this many"),
    ] = None


@dataclass(frozen=True)
class ColumnSettings:
    """The table, and the parts that its columns play."""

    table: Annotated[object, Flag(TABLE, "TABLE", TABLE_HELP, "argument")]
    secret: Annotated[Texts, Flag(TABLE, "COLUMN[=VALUE]", SECRET_HELP, "secrets")] = None
    known: Annotated[
        Texts, Flag(TABLE, "A,B", "the columns that an outsider knows and may filter on", "list")
    ] = None
    _: KW_ONLY
    where: Annotated[str | None, Flag(TABLE, "SQL", "audit only this subgroup")] = None
    bins: Annotated[
        Mapping[str, float | str] | None,
        Flag(
            TABLE,
            "COLUMN=WIDTH",
            "coarsen a known column; dates take year or month (repeatable; in Python a dict)",
            "widths",
            spelled="--bin",
        ),
    ] = None

    @property
    def secrets(self) -> list[str]:
        named = [self.secret or ""] if isinstance(self.secret, str | None) else self.secret
        return list(dict.fromkeys(filter(None, named)))


@dataclass(frozen=True, kw_only=True)
class AmountSettings:
    bounds: Annotated[
        tuple[float, float] | None, Flag(TABLE, "LOW,HIGH", "of a numeric secret", "pair")
    ] = None
    tolerance: Annotated[
        float | None,
        Flag(TABLE, "X", "how near a numeric guess must be (5% of the range)", "number"),
    ] = None


@dataclass(frozen=True, kw_only=True)
class PeopleSettings:
    target: Annotated[
        str | None, Flag("the attack", "SQL", "go after these records alone", binding=True)
    ] = None
    population: Annotated[
        object,
        Flag(
            TABLE,
            "FILE",
            "in place of --secret, everyone who might be in TABLE: the secret is being in it",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class IdSettings:
    id: Annotated[
        str | None,
        Flag("the output", "COLUMN", "a column to copy into --records-out", quoted=False),
    ] = None


@dataclass(frozen=True)
class TableSettings(IdSettings, PeopleSettings, ReadSettings, AmountSettings, ColumnSettings):
    """All that reading a table of people depends on."""
