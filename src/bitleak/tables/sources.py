"""Opening whatever the user has: a file of any supported kind, a data frame or a database."""

from __future__ import annotations

import gzip
import io
import json
import os
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from bitleak import limits
from bitleak.errors import InputError
from bitleak.files import PathLike
from bitleak.tables.grid import detect_encoding, hint_count, lines_of, open_delimited, open_grid
from bitleak.tables.raw import ReadOptions, Row, Source, folded, suggestions


def open_source(table: object, hints: Sequence[str], options: ReadOptions) -> Source:
    """`hints` are column names that the user gave. They help to find the header."""
    if not isinstance(table, str | os.PathLike):
        return _open_frame(table)
    if "://" in os.fspath(table):
        from bitleak.tables.database import open_database

        return open_database(os.fspath(table), options.db_table)
    path = Path(table)
    if path.is_file() and read_bytes(path, 4) == b"PAR1":
        return _open_parquet(path)
    data = read_bytes(path)
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        return _open_workbook(data, hints, options.sheet)
    if data.startswith(b"SQLite format 3"):
        raise InputError(f"{path} is a SQLite database. Name it as sqlite:///{path}")
    if {".json", ".jsonl", ".ndjson"} & set(path.suffixes) or data.startswith(b'{"'):
        return _open_json(data, options.encoding)
    return open_delimited(data, hints, options)


def read_bytes(path: PathLike, size: int | None = None) -> bytes:
    """A file's content, unpacked if it is gzipped; or just its first `size` bytes."""
    try:
        with open(path, "rb") as file:
            if size is not None:
                return file.read(size)
            if os.fstat(file.fileno()).st_size <= limits.FILE_BYTES:
                stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
                data = io.BytesIO()
                while data.tell() <= limits.FILE_BYTES:
                    if not data.write(stream.read(2**24)):
                        return data.getvalue()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"Cannot read {path}: {getattr(error, 'strerror', '') or error}."
        ) from None
    raise InputError(
        f"{path} is over the limit of {limits.FILE_BYTES / 2**30:g} GiB. Export only the columns "
        "that the audit needs, or use Parquet or a database, which have no such limit."
    )


def _open_frame(table: Any) -> Source:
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

    def rows(positions: list[int]) -> Iterator[Row]:
        chosen = frame.select(narwhals.nth(*positions))
        eager = chosen.collect() if isinstance(chosen, narwhals.LazyFrame) else chosen
        return zip(*(column.to_list() for column in eager.iter_columns()), strict=True)

    return Source([str(name) for name in names], rows)


def _open_parquet(path: Path) -> Source:
    import glob

    import duckdb

    from bitleak.tables.predicates import NO_DOWNLOADS
    from bitleak.tables.sql import quoted_name

    def unreadable(error: Exception) -> InputError:
        return InputError(f"{path} is not a readable Parquet file: {str(error).splitlines()[0]}")

    connection = duckdb.connect(config=NO_DOWNLOADS)
    source, file = "read_parquet(?, hive_partitioning = false)", [glob.escape(str(path.resolve()))]
    try:
        columns = connection.execute(f"DESCRIBE SELECT * FROM {source}", file).fetchall()
    except duckdb.Error as error:
        raise unreadable(error) from None

    def rows(positions: list[int]) -> Iterator[Row]:
        # DuckDB needs an extra package to hand over times with a zone, so take those as text.
        wanted = ", ".join(
            quoted_name(columns[i][0]) + "::VARCHAR" * ("ZONE" in columns[i][1]) for i in positions
        )
        try:
            with connection:
                result = connection.execute(f"SELECT {wanted} FROM {source}", file)
                while batch := result.fetchmany(4096):
                    yield from batch
        except duckdb.Error as error:
            raise unreadable(error) from None

    return Source([column[0] for column in columns], rows)


def _open_workbook(data: bytes, hints: Sequence[str], sheet: str | None) -> Source:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [n for n in book.sheet_names if sheet is None or folded(n) == folded(sheet)]
        grids = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    except CalamineError as error:
        raise InputError(f"The file is not a readable workbook: {error}") from None
    if not grids:
        raise InputError(
            f"There is no sheet {sheet!r}. {suggestions(sheet or '', book.sheet_names)}"
        )
    fit = {
        name: max((hint_count(row, hints) for row in grid[:100]), default=-1)
        for name, grid in grids.items()
    }
    best = [name for name in grids if fit[name] == max(fit.values())]
    if len(best) > 1 and fit[best[0]] >= 0:
        raise InputError(
            f"Several sheets could be meant: {', '.join(best)}. Name one with --sheet."
        )
    return open_grid(enumerate(grids[best[0]], 1), hints, [])


def _open_json(data: bytes, declared: str | None) -> Source:
    notes: list[str] = []
    encoding = detect_encoding(data, declared, notes)

    def objects() -> Iterator[dict[str, Any]]:
        text = lines_of(data, encoding)
        whole = lines_of(data, encoding).read(100).lstrip().startswith("[")
        for number, line in enumerate([text.read()] if whole else text, 1):
            try:
                parsed = json.loads(line) if line.strip() else []
            except (json.JSONDecodeError, RecursionError) as error:
                at = number + getattr(error, "lineno", 1) - 1 if whole else number
                raise InputError(f"Line {at} is not valid JSON.") from None
            for item in parsed if isinstance(parsed, list) else [parsed]:
                if not isinstance(item, dict):
                    raise InputError(f"Line {number} is not a JSON object of column: value.")
                yield item

    # Objects may leave keys out, so only a full pass finds every column.
    keys: dict[str, Any] = {}
    for item in objects():
        keys.update(item)
    if not keys:
        raise InputError("The table is empty: it has no rows.")
    names = list(keys)
    return Source(names, lambda at: ([o.get(names[i]) for i in at] for o in objects()), notes)
