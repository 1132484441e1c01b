"""Writing logs: tables with `where`, and `answer` or `threshold` and `above`."""

from __future__ import annotations

import csv
import math
import os
import zlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from types import SimpleNamespace

from bitleak.core.arrays import Floats
from bitleak.errors import OutputError
from bitleak.files import PathLike, appending, replacing, sync, writing
from bitleak.interfaces.description import Interface
from bitleak.interfaces.exchange import Queries


class LogWriter:
    def __init__(
        self,
        path: PathLike,
        phrase: Callable[[Queries], list[str]],
        interface: Interface,
        keep: int,
        values: Sequence[object] = (),
    ) -> None:
        """It goes on after the file's first `keep` bytes. `values` name the categories."""
        self._phrase, self._numbers = phrase, interface.answers == "value"
        columns = ["where", "answer"] if self._numbers else ["where", "threshold", "above"]
        self._values = values or (0, 1)
        if interface.any_value:
            columns.append("value")
        self._path, self._open, self._checksum = path, ExitStack(), zlib.crc32(_start(path, keep))
        # An earlier file of that name stays until the new one is whole.
        over_another = not keep and os.path.exists(path)
        self._file = self._open.enter_context(
            replacing(path) if over_another else appending(path, keep)
        )
        text = SimpleNamespace(write=self._put)
        self._csv = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
        if not keep:
            self._csv.writeheader()

    def __enter__(self) -> LogWriter:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, OutputError):
            self._open.__exit__(type(error), error, None)
        self._open.close()

    def write(self, queries: Queries, shown: Floats) -> None:
        columns = queries.thresholds.tolist(), queries.counted.tolist(), shown.tolist()
        for where, threshold, value, reply in zip(self._phrase(queries), *columns, strict=True):
            row = {"where": where, "threshold": threshold, "value": self._values[value]}
            if not math.isnan(reply):
                row |= {"answer": reply, "above": int(reply > 0)}
            self._csv.writerow(row)

    def position(self) -> tuple[int, int]:
        """Its size and its checksum. All of it is then on the disk."""
        with writing(self._path):
            sync(self._file)
        return self._file.tell(), self._checksum

    def _put(self, text: str) -> None:
        data = text.encode()
        self._checksum = zlib.crc32(data, self._checksum)
        with writing(self._path):
            self._file.write(data)


def _start(path: PathLike, size: int) -> bytes:
    if not (size and os.path.exists(path)):
        return b""
    with open(path, "rb") as file:
        return file.read(size)


def is_start_of_log(path: PathLike, size: int, checksum: int | None) -> bool:
    """Whether the file begins with a log of this size, and with this checksum if one is known."""
    data = _start(path, size)
    whole = len(data) == size and data.startswith(b"where,") and data.endswith(b"\n")
    return whole and checksum in (None, zlib.crc32(data))
