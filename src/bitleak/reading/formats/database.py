"""A table behind a SQLAlchemy URL."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from bitleak import limits
from bitleak.errors import InputError
from bitleak.files import hide_passwords
from bitleak.reading.formats.dialects import DIALECTS, quoted_name
from bitleak.reading.raw import Database, Row, Source, folded, needs_extra, suggestions

PROBED_ROWS = 200_000  # Rows on which predicates are tried before a live run.
#: What keeps a connection from writing.
READ_ONLY = {
    "sqlite": "PRAGMA query_only = ON",
    "duckdb": "BEGIN TRANSACTION READ ONLY",
    "postgres": "SET TRANSACTION READ ONLY",
    "mysql": "START TRANSACTION READ ONLY",
}


def open_database(url: str, table: str | None, verbatim: bool = False) -> Source:
    if url.lower().startswith(("http:", "https:", "s3:", "ftp:")):
        raise InputError("bitleak downloads nothing. Save the table as a file first.")
    try:
        import sqlalchemy as sa
    except ImportError:
        raise needs_extra("A database URL", "sql") from None

    schema = (table or "").rpartition(".")[0] or None
    with _connected(url) as connection:
        inspector, dialect = sa.inspect(connection), DIALECTS.get(connection.dialect.name, "")
        name = choose_table(
            inspector.get_table_names(schema) + inspector.get_view_names(schema), table
        )
        types = {column["name"]: column["type"] for column in inspector.get_columns(name, schema)}
        key = inspector.get_pk_constraint(name, schema)["constrained_columns"]
    names, single = list(types), {"postgres": sa.REAL, "mysql": sa.FLOAT}.get(dialect, ())
    singles = frozenset(name for name in names if isinstance(types[name], single) and not verbatim)

    def rows(
        positions: list[int], tests: Sequence[str] = (), over: str = "", most: int | None = None
    ) -> Iterator[Row]:
        wanted: list[Any] = [sa.column(names[place]) for place in positions]
        mending: dict[int, Any] = {}
        for place, column in enumerate(names[i] for i in positions):
            if column in singles and dialect == "mysql":  # It would print only six digits.
                wanted[place], mending[place] = (
                    wanted[place].op("+")(sa.literal_column("0e0")),
                    _shortest,
                )
            elif not verbatim and getattr(types[column], "timezone", False):
                mending[place] = _by_utc
        query = sa.select(*wanted, *map(sa.literal_column, tests))
        if over:
            query = query.select_from(sa.text(over.replace(":", r"\:")))
        else:  # The primary key's order gives row numbers a meaning.
            query = query.select_from(sa.table(name, schema=schema)).order_by(*map(sa.column, key))
            query = query.limit(PROBED_ROWS if tests else most)
        with _connected(url) as connection, ExitStack() as stack:
            if over:
                stack.enter_context(_restrained(connection, dialect))
            for row in connection.execution_options(yield_per=4096).execute(query):
                if mending:
                    row = [
                        mending[place](v) if place in mending else v for place, v in enumerate(row)
                    ]
                yield row

    def head(positions: list[int], most: int) -> Iterator[Row]:
        return rows(positions, most=most)

    whole = ".".join(quoted_name(part, dialect) for part in (schema, name) if part)
    database = Database(dialect, singles, whole, rows)
    return Source("a database", names, rows, {"db_table"}, database=database, head=head)


@contextmanager
def _restrained(connection: Any, dialect: str) -> Iterator[None]:
    """For SQL that others wrote: it cannot write, or run past the time limit."""
    connection.exec_driver_sql(READ_ONLY[dialect])
    seconds = limits.PREDICATE_SECONDS
    if dialect == "sqlite":
        with time_limit(connection.connection.driver_connection.interrupt):
            yield
        return
    if dialect == "postgres":
        setting = f"LOCAL statement_timeout = {1000 * seconds:.0f}"
    elif connection.dialect.is_mariadb:
        setting = f"max_statement_time = {seconds}"
    else:
        setting = f"max_execution_time = {1000 * seconds:.0f}"
    connection.exec_driver_sql(f"SET {setting}")
    yield


@contextmanager
def time_limit(interrupt: Callable[[], object]) -> Iterator[None]:
    """For a database that runs in this process."""
    timer = threading.Timer(limits.PREDICATE_SECONDS, interrupt)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def choose_table(tables: list[str], table: str | None) -> str:
    wanted = (table or "").rpartition(".")[2]
    matches = [t for t in tables if t == wanted] or [
        t for t in tables if not wanted or folded(t) == folded(wanted)
    ]
    if len(matches) != 1:
        problem = f"There is no table {table!r}." if table else "Name a table with --db-table."
        raise InputError(
            f"{problem} {suggestions(wanted, tables)}" if tables else "The database is empty."
        )
    return matches[0]


def _shortest(number: float | None) -> float | None:
    return number and float(str(np.float32(number)))


def _by_utc(moment: Any) -> Any:
    """So that the connection's time zone cannot move a record into another month."""
    return moment.astimezone(UTC) if isinstance(moment, datetime) else moment


def _driver(name: str) -> str:
    """A URL that names no driver gets the one that the `sql` extra installs."""
    if name in ("postgres", "postgresql"):
        return "postgresql+psycopg"
    return f"{name}+pymysql" if name in ("mysql", "mariadb") and not find_spec("MySQLdb") else name


@contextmanager
def _connected(url: str) -> Iterator[Any]:
    import sqlalchemy as sa

    password = None
    try:
        address = sa.make_url(url)
        password = address.password
        if "@" in (address.host or ""):
            raise InputError("Write an @ in a database password as %40.")
        address = address.set(drivername=_driver(address.drivername))
        file = address.database or ""
        if address.get_backend_name() == "sqlite" and not (address.query or Path(file).is_file()):
            raise InputError(f"There is no SQLite database at {file!r}.")  # Connecting makes one.
        with sa.create_engine(address, poolclass=sa.NullPool).connect() as connection:
            yield connection
    except InputError:
        raise
    except (sa.exc.SQLAlchemyError, ImportError, ValueError) as error:
        # A URL that did not parse may be quoted in the error in any shape, so say nothing of it.
        parsed = not isinstance(error, ValueError | sa.exc.ArgumentError) or password
        reason = str(getattr(error, "orig", error)).splitlines()[0] if parsed else "bad URL"
        reason = hide_passwords(reason.replace(password, "***") if password else reason, True)
        raise InputError(f"Cannot read {hide_passwords(url)}: {reason}") from None
