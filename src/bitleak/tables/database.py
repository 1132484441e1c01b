"""A table behind a SQLAlchemy URL."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bitleak.errors import InputError
from bitleak.files import hide_passwords
from bitleak.tables.raw import Row, Source, folded, suggestions


def open_database(url: str, table: str | None) -> Source:
    if url.lower().startswith(("http:", "https:", "s3:", "ftp:")):
        raise InputError("bitleak downloads nothing. Save the table as a file first.")
    try:
        import sqlalchemy as sa
    except ImportError:
        raise InputError("Database URLs need bitleak's 'sql' extra: pip install '.[sql]'") from None

    schema, _, wanted = (table or "").rpartition(".")
    with _connected(url) as connection:
        inspector = sa.inspect(connection)
        tables = inspector.get_table_names(schema or None) + inspector.get_view_names(
            schema or None
        )
        matches = [t for t in tables if t == wanted] or [
            t for t in tables if not wanted or folded(t) == folded(wanted)
        ]
        if len(matches) != 1:
            problem = f"There is no table {table!r}." if table else "Name a table with --db-table."
            raise InputError(
                f"{problem} {suggestions(wanted, tables)}" if tables else "The database is empty."
            )
        names = [column["name"] for column in inspector.get_columns(matches[0], schema or None)]
        key = inspector.get_pk_constraint(matches[0], schema or None)["constrained_columns"]

    def rows(positions: list[int]) -> Iterator[Row]:
        query: Any = sa.select(*(sa.column(names[i]) for i in positions))
        query = query.select_from(sa.table(matches[0], schema=schema or None))
        with _connected(url) as connection:
            # The primary key's order gives row numbers a meaning.
            ordered = query.order_by(*map(sa.column, key))
            yield from connection.execution_options(yield_per=4096).execute(ordered)

    return Source(names, rows, database=True)


@contextmanager
def _connected(url: str) -> Iterator[Any]:
    import sqlalchemy as sa

    password = None
    try:
        address = sa.make_url(url)
        password = address.password
        if "@" in (address.host or ""):
            raise InputError("Write an @ in a database password as %40.")
        if address.drivername in ("postgres", "postgresql"):
            address = address.set(drivername="postgresql+psycopg")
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
        reason = hide_passwords(reason.replace(password, "***") if password else reason)
        raise InputError(f"Cannot read {hide_passwords(url)}: {reason}") from None
