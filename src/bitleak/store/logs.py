"""Writing logs: tables with `where`, and `answer` or `threshold` and `above`."""

from __future__ import annotations

import codecs
import csv
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from bitleak.core.arrays import Floats
from bitleak.files import PathLike, appending, sync, writing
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
        self._path, self._open = path, ExitStack()
        self._file = self._open.enter_context(appending(path, keep))
        text = codecs.getwriter("utf-8")(self._file)
        self._csv = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
        if not keep:
            self._csv.writeheader()

    def write(self, queries: Queries, shown: Floats) -> None:
        columns = queries.thresholds.tolist(), queries.counted.tolist(), shown.tolist()
        for where, threshold, value, reply in zip(self._phrase(queries), *columns, strict=True):
            row = {"where": where, "threshold": threshold, "value": self._values[value]}
            if not math.isnan(reply):
                row |= {"answer": reply, "above": int(reply > 0)}
            with writing(self._path):
                self._csv.writerow(row)

    def size(self) -> int:
        """In bytes, all of which are then on the disk."""
        with writing(self._path):
            sync(self._file)
        return self._file.tell()

    def close(self) -> None:
        self._open.close()
