"""Writing logs: tables with `where`, and `answer` or `threshold` and `above`."""

from __future__ import annotations

import csv
import io
import math
import os
from collections.abc import Callable

from bitleak.core.arrays import Floats
from bitleak.errors import InputError
from bitleak.files import PathLike, open_to_append, sync
from bitleak.interfaces.description import Interface
from bitleak.interfaces.exchange import Queries


class LogWriter:
    def __init__(
        self,
        path: PathLike,
        phrase: Callable[[Queries], list[str]],
        interface: Interface,
        keep: int,
    ) -> None:
        """It goes on after the file's first `keep` bytes."""
        if keep and (not os.path.exists(path) or os.path.getsize(path) < keep):
            raise InputError(f"{path} lacks the part of the log that the checkpoint counts on.")
        self._phrase, self._numbers = phrase, interface.answers == "value"
        columns = ["where", "answer"] if self._numbers else ["where", "threshold", "above"]
        if interface.counts == "either":
            columns.append("value")
        self._file = io.TextIOWrapper(open_to_append(path, keep), "utf-8", newline="")
        self._csv = csv.DictWriter(self._file, columns, extrasaction="ignore", lineterminator="\n")
        if not keep:
            self._csv.writeheader()

    def write(self, queries: Queries, shown: Floats) -> None:
        columns = queries.thresholds.tolist(), queries.counted.tolist(), shown.tolist()
        for where, threshold, value, reply in zip(self._phrase(queries), *columns, strict=True):
            row = {"where": where, "threshold": threshold, "value": value}
            if not math.isnan(reply):
                row |= {"answer": reply, "above": int(reply > 0)}
            self._csv.writerow(row)

    def size(self) -> int:
        """In bytes, all of which are then on the disk."""
        sync(self._file)
        return self._file.buffer.tell()

    def close(self) -> None:
        with self._file:
            sync(self._file)
