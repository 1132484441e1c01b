"""Opening whatever the user has: a file of any supported kind, a data frame or a database."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bitleak.errors import InputError
from bitleak.reading.formats import columnar
from bitleak.reading.formats.database import open_database
from bitleak.reading.formats.packed import read_file
from bitleak.reading.formats.statistical import open_statistical
from bitleak.reading.formats.text import open_delimited, open_json
from bitleak.reading.formats.workbook import open_workbook
from bitleak.reading.raw import ReadOptions, Source

WORKBOOKS = b"PK\3\4", b"\xd0\xcf\x11\xe0"  # Their first bytes.
#: What is known by its first bytes but cannot be read, and what to do instead.
_OTHERS = {
    rb"SQLite format 3": "a SQLite database. Name it as sqlite:///{path}",
    rb"(?s).{8}DUCK[^ -~]": "a DuckDB database. Name it as duckdb:///{path}",
    rb"RD[XA][23]\n|X\n\0\0\0": "one of R's own files. Save the table with write.csv().",
    rb"7z\xbc\xaf|Rar!\x1a|\x04\"M\x18": "in an archive that bitleak cannot open. Unpack it first.",
}


def open_source(table: object, hints: Sequence[str], options: ReadOptions) -> Source:
    """`hints` are column names that the user gave. They help to find the header."""
    if not isinstance(table, str | os.PathLike):
        return table if isinstance(table, Source) else columnar.open_frame(table)
    if (address := os.fspath(table)).startswith("duckdb:///"):
        return columnar.open_duckdb(address.removeprefix("duckdb:///"), options.db_table)
    if "://" in address:
        return open_database(address, options.db_table, options.verbatim)
    path = Path(table)
    if is_parquet(path):
        return columnar.open_parquet(path)
    data, name, chosen = read_file(path, options.sheet)
    source = _open_data(
        data, name, path, hints, replace(options, sheet=None) if chosen else options
    )
    if chosen:
        source.uses.add("sheet")
    return source


def is_parquet(path: Path) -> bool:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return file.read(4) == b"PAR1"


def _open_data(
    data: bytes, name: str, path: Path, hints: Sequence[str], options: ReadOptions
) -> Source:
    if data.startswith(WORKBOOKS):
        return open_workbook(data, hints, options)
    return open_typed(data, name, path, options) or open_delimited(data, hints, options)


def open_typed(data: bytes, name: str, path: Path, options: ReadOptions) -> Source | None:
    """A file whose columns have names and types. None for plain text."""
    for mark, advice in _OTHERS.items():
        if re.match(mark, data):
            raise InputError(f"{path} is {advice.format(path=path)}")
    if data.startswith((b"ARROW1\0", b"FEA1", b"\xff\xff\xff\xff", b"PAR1")):
        return columnar.open_arrow(data, path)
    if source := open_statistical(data, path, options.encoding):
        return source
    if {".json", ".jsonl", ".ndjson"} & set(Path(name).suffixes) or data.startswith(b'{"'):
        return open_json(data, options.encoding)
    return None
