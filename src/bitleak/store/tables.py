"""A table as a run read it: each record's cell, row and secret, and the values of each cell.

A run that has this needs no later release to read its source in the same way. It is sealed with a
key that only the same source gives, so a checkpoint alone is no copy of the table.
"""

from __future__ import annotations

import hashlib
import io
import json
import os
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import numpy as np

from bitleak.core.arrays import Arrays
from bitleak.core.scale import Scale
from bitleak.reading.column import Cells, Column, Span, TypedLevels
from bitleak.settings.option import given
from bitleak.tables.categories import Value
from bitleak.tables.reader import TableReader
from bitleak.tables.table import Table

#: For the values that JSON lacks: the type, and what makes one from its text.
_KINDS: dict[str, tuple[type, Any]] = {
    "datetime": (datetime, datetime.fromisoformat),
    "date": (date, date.fromisoformat),
    "decimal": (Decimal, Decimal),
}


def digest(value: object) -> str:
    return "#" + hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()


def table_identity(table: Table) -> dict[str, str]:
    """What must be the same about the table for a run to resume, by the names that users know."""
    cells = table.cells
    columns = [(c.name.casefold(), c.levels, c.codes.tolist()) for c in cells.columns]
    ordered = table.secret[np.lexsort((table.secret, cells.of_record))] + 0.0
    records = cells.sizes.tolist(), hashlib.sha256(ordered.astype("<f8").tobytes()).hexdigest()
    values = [value.name for value in table.values]
    return {
        "table, secret or known columns": digest([columns, records, table.where, *values]),
        "--bounds or --tolerance": digest([table.scale.bounds, table.scale.tolerance]),
    }


def source_key(reader: TableReader) -> str:
    """The same for the same source and table options, however a release reads those."""
    parts: list[object] = []
    for option, value in given(reader.settings):
        if option.keyword not in ("table", "population"):
            parts.append([option.flag, option.texts(value)])
        elif isinstance(value, str | os.PathLike) and os.path.isfile(value):
            with open(value, "rb") as file:
                parts.append([option.flag, hashlib.file_digest(file, "sha256").hexdigest()])
        else:  # A frame or a database has no layout, so its raw columns stand for it.
            rows = reader.rows
            of_people = reader.options.person, reader.options.frequency, reader.options.out_of
            used = {*rows.secrets, *rows.known, *rows.filtered, *rows.targeting}
            used |= {rows.source.require(name) for name in of_people if name}
            for position in used & rows.columns.keys():
                name, values, codes, _ = rows.columns[position]
                parts.append(
                    [name, values, hashlib.sha256(codes.astype("<i8").tobytes()).hexdigest()]
                )
    return digest(sorted(map(digest, parts)))


def sealed(table: Table, key: str) -> np.ndarray:
    arrays: Arrays = {"secret": table.secret, "rows": table.rows}
    if table.targeted is not None:
        arrays["targeted"] = table.targeted
    header: dict[str, Any] = {
        "secret": table.secret_name,
        "where": table.where,
        "scale": vars(table.scale),
        "values": [[value.name, _plain(value.stored), value.level] for value in table.values],
        "cells": _taken_apart(table.cells, "cells", arrays),
    }
    if table.fine_cells is not table.cells:
        header["fine"] = _taken_apart(table.fine_cells, "fine", arrays)
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez_compressed(file := io.BytesIO(), **arrays)  # type: ignore[arg-type]
    return _masked(np.frombuffer(file.getvalue(), np.uint8), key)


def unsealed(data: np.ndarray, key: str) -> Table:
    with np.load(io.BytesIO(_masked(data, key).tobytes())) as file:
        arrays = dict(file)
    header = json.loads(arrays["header"].tobytes(), object_hook=_typed)
    cells, name = _put_together(header, "cells", arrays), header["secret"]
    return Table(
        secret_name=name,
        scale=Scale(**header["scale"] | {"bounds": tuple(header["scale"]["bounds"])}),
        cells=cells,
        fine_cells=_put_together(header, "fine", arrays) if "fine" in header else cells,
        secret=arrays["secret"],
        rows=arrays["rows"],
        where=header["where"],
        targeted=arrays.get("targeted"),
        values=tuple(Value(*value) for value in header["values"]),
    )


def _masked(data: np.ndarray, key: str) -> np.ndarray:
    """Doing it twice gives the data back."""
    mask = hashlib.shake_256(key.encode()).digest(len(data))
    return np.asarray(data ^ np.frombuffer(mask, np.uint8))


def _taken_apart(cells: Cells, name: str, arrays: Arrays) -> list[dict[str, Any]]:
    """It adds to `arrays`, and gives the rest."""
    arrays[f"{name}/of_record"] = cells.of_record
    arrays[f"{name}/codes"] = np.array([column.codes for column in cells.columns])
    names = "name", "kind", "levels", "spellings", "other", "single", "stored_name", "dialect"
    return [{name: _plain(getattr(column, name)) for name in names} for column in cells.columns]


def _put_together(header: dict[str, Any], name: str, arrays: Arrays) -> Cells:
    columns = [
        Column(
            **column | {"codes": codes, "other": column["other"] and TypedLevels(*column["other"])}
        )
        for column, codes in zip(header[name], arrays[f"{name}/codes"], strict=True)
    ]
    return Cells(columns, np.bincount(arrays[f"{name}/of_record"]), arrays[f"{name}/of_record"])


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        items = list(map(_plain, value))
        return {"span": items} if isinstance(value, Span) else items
    if isinstance(value, int | float | str | None):
        return value
    kinds = (kind for kind, (type_, _) in _KINDS.items() if isinstance(value, type_))
    return {kind: str(value)} if (kind := next(kinds, None)) else str(value)


def _typed(plain: dict[str, Any]) -> Any:
    if len(plain) != 1:
        return plain
    ((kind, text),) = plain.items()
    return Span(*text) if kind == "span" else _KINDS[kind][1](text)
