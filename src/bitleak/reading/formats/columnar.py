"""Tables with typed columns: data frames, Feather, Parquet and DuckDB's own files."""

from __future__ import annotations

import glob
import io
import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from bitleak.errors import InputError
from bitleak.reading.formats.database import PROBED_ROWS, READ_ONLY, choose_table, time_limit
from bitleak.reading.formats.dialects import literal, quoted_name
from bitleak.reading.raw import Database, Row, Source, needs_extra

_INSTALLING = "autoinstall_known_extensions"
NO_DOWNLOADS: dict[str, Any] = {_INSTALLING: False, "autoload_known_extensions": False}


def open_frame(table: Any, kind: str = "a data frame") -> Source:
    import narwhals

    try:
        frame = narwhals.from_native(table)
    except TypeError:
        raise InputError(
            "A table is a path, a database URL, or a pandas, Polars or Arrow table, "
            f"not a {type(table).__name__}."
        ) from None
    except ValueError as error:
        raise InputError(f"The table cannot be used: {error}") from None
    names = frame.collect_schema().names()

    def rows(positions: list[int], most: int | None = None) -> Iterator[Row]:
        chosen = (frame if most is None else frame.head(most)).select(narwhals.nth(*positions))
        eager = chosen.collect() if isinstance(chosen, narwhals.LazyFrame) else chosen
        return zip(*(column.to_list() for column in eager.iter_columns()), strict=True)

    return Source(kind, [str(name) for name in names], rows, head=rows)


def open_arrow(data: bytes, path: Path) -> Source:
    """Feather, an Arrow stream, or Parquet that was inside an archive."""
    parquet = data.startswith(b"PAR1")
    kind = "a Parquet file" if parquet else "a Feather file"
    try:
        import pyarrow.feather
        import pyarrow.parquet
    except ImportError:
        raise needs_extra("Packed Parquet" if parquet else "A Feather file", "formats") from None
    try:
        if data.startswith(b"\xff"):
            return open_frame(pyarrow.ipc.open_stream(data).read_all(), kind)
        reader = pyarrow.parquet if parquet else pyarrow.feather
        return open_frame(reader.read_table(io.BytesIO(data)), kind)
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{path} cannot be read as {kind}: {error}") from None


def open_parquet(path: Path) -> Source:
    file = literal(glob.escape(str(path.resolve())))
    relation = _Relation(":memory:", f"{path} is not a readable Parquet file")
    # Parquet keeps times by UTC. pandas notes beside them which zone's clocks they were read on.
    for (text,) in relation.run(f"SELECT value FROM parquet_kv_metadata({file})"):
        with suppress(ValueError, LookupError, TypeError, OSError):
            for column in json.loads(text)["columns"]:
                if zone := (column["metadata"] or {}).get("timezone"):
                    relation.zones[column["name"]] = _zone(zone)
    names = relation.describe(f"read_parquet({file}, hive_partitioning = false)")
    return Source("a Parquet file", names, relation.rows)


def _zone(name: str) -> tzinfo:
    fixed = name[0] in "+-" and datetime.strptime(name, "%z").tzinfo
    return fixed or ZoneInfo(name)


def open_duckdb(file: str, table: str | None) -> Source:
    if not Path(file).is_file():
        raise InputError(f"There is no DuckDB database at {file!r}.")
    relation = _Relation(file, f"Cannot read {file}")
    schema, _, _ = (table or "").rpartition(".")
    listing = "SELECT table_name FROM information_schema.tables WHERE table_schema = "
    tables = [name for (name,) in relation.run(listing + literal(schema or "main"))]
    name = choose_table(tables, table)
    whole = f"{quoted_name(schema or 'main')}.{quoted_name(name)}"
    names = relation.describe(whole)
    database = Database("duckdb", frozenset(), whole, relation.rows)
    return Source("a database", names, relation.rows, {"db_table"}, database=database)


class _Relation:
    """A table that DuckDB reads. It holds no connection, as that would lock a file."""

    def __init__(self, file: str, failure: str) -> None:
        self._file, self._failure = file, failure
        self.zones: dict[str, tzinfo] = {}

    def describe(self, sql: str) -> list[str]:
        self._sql, self._columns = sql, list(self.run(f"DESCRIBE SELECT * FROM {sql}"))
        return [column[0] for column in self._columns]

    def rows(
        self, positions: list[int], tests: Sequence[str] = (), over: str = ""
    ) -> Iterator[Row]:
        wanted, zones = [], {}
        for place, (name, kind, *_) in enumerate(self._columns[i] for i in positions):
            # DuckDB needs an extra package to hand over times with a zone.
            if kind == "TIMESTAMP WITH TIME ZONE":
                wanted.append(f"make_timestamp(epoch_us({quoted_name(name)}))")
                zones[place] = self.zones.get(name, UTC)
            elif "ZONE" in kind:
                wanted.append(f"{quoted_name(name)}::VARCHAR")
            else:
                wanted.append(quoted_name(name))
        first = f"{self._sql} LIMIT {PROBED_ROWS}" if tests else self._sql
        rows = self.run(f"SELECT {', '.join([*wanted, *tests])} FROM {over or first}", bool(over))
        return (_zoned(list(row), zones) for row in rows) if zones else rows

    def run(self, sql: str, restrained: bool = False) -> Iterator[Row]:
        import duckdb

        try:
            with self._connected() as connection, ExitStack() as stack:
                if restrained:
                    connection.execute(READ_ONLY["duckdb"])
                    stack.enter_context(time_limit(connection.interrupt))
                result = connection.execute(sql)
                while batch := result.fetchmany(4096):
                    yield from batch
        except (duckdb.Error, UnicodeError) as error:
            raise InputError(f"{self._failure}: {str(error).splitlines()[0]}") from None

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        import duckdb

        with ExitStack() as stack:
            if self._file == ":memory:":
                connection = duckdb.connect(config=NO_DOWNLOADS)
            else:
                try:  # Extensions that the user has installed may still load.
                    connection = duckdb.connect(self._file, True, {_INSTALLING: False})
                except duckdb.ConnectionException:
                    connection = stack.enter_context(self._shared()).cursor()
            yield stack.enter_context(connection)

    @contextmanager
    def _shared(self) -> Iterator[Any]:
        """A live oracle has the file open in this process, with settings that it gets back."""
        import duckdb

        try:
            connection = duckdb.connect(self._file, read_only=True)
        except duckdb.ConnectionException:
            connection = duckdb.connect(self._file)
        with connection:
            [(was,)] = connection.execute(f"SELECT current_setting('{_INSTALLING}')").fetchall()
            connection.execute(f"SET {_INSTALLING} = false")
            try:
                yield connection
            finally:
                connection.execute(f"SET {_INSTALLING} = {was}")


def _zoned(row: list[Any], zones: dict[int, tzinfo]) -> Row:
    for place, zone in zones.items():
        row[place] = row[place] and row[place].replace(tzinfo=UTC).astimezone(zone)
    return row
