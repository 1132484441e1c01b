"""The calls of a live oracle, written down as they return, so that none is made twice."""

from __future__ import annotations

import base64
import json
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bitleak.core.arrays import Bools, Ints
from bitleak.errors import InputError
from bitleak.files import PathLike, appending, replacing, sync, writing
from bitleak.interfaces.exchange import Exchange, Queries
from bitleak.store.archive import as_damage

MARK = b"bitleak journal 2\n"
#: For each call, its query and its reply.
Entries = dict[int, tuple[Any, float | None]]


def packed(selected: Bools) -> str:
    return base64.b64encode(zlib.compress(np.packbits(selected).tobytes())).decode()


def unpacked(text: str, bits: int) -> np.ndarray:
    size = -(-bits // 8)
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text), size)
    except zlib.error as error:
        raise ValueError(error) from None
    return np.unpackbits(np.frombuffer(data, np.uint8, size))


def read_journal(checkpoint: PathLike, marks: Sequence[bytes] = (MARK,)) -> tuple[Entries, int]:
    """The calls in a checkpoint's journal, and how many of its bytes those take."""
    path = _path_of(checkpoint)
    try:
        data = path.read_bytes() if path.exists() else b""
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if not any(mark.startswith(data[: len(mark)]) for mark in marks):
        raise InputError(f"{path} is not a journal that this release can use. Move it.")
    size = (
        data.rfind(b"\n") + 1
    )  # A last line without its end was cut short: its call is made again.
    with as_damage(path):
        lines = map(json.loads, data[:size].splitlines()[1:])
        return {int(call): (query, reply) for call, query, reply in lines}, size


def _path_of(checkpoint: PathLike) -> Path:
    return Path(f"{os.fspath(checkpoint)}.journal")


class Journal:
    """Lines of [call, query, reply], with null for a refusal.

    The query is stored whole. Another release, or a machine that rounds otherwise, may propose
    another one on resuming, and the reply belongs to the one that was asked.
    """

    def __init__(
        self,
        checkpoint: PathLike,
        resuming: bool,
        bit_of: Ints,
        values: int = 2,
        upgraded: Entries | None = None,
    ) -> None:
        """It only reads. `bit_of` gives each of the attack's groups its bit in a stored query.

        `upgraded` entries take the place of those in the file, once it is `recording`.
        """
        self._path, self._bit_of = _path_of(checkpoint), bit_of
        self._bits, self._values = int(bit_of.max()) + 1, values
        self._entries, self._size = (
            (upgraded, 0) if upgraded is not None else read_journal(checkpoint)
        )
        if self._entries and not resuming:
            raise InputError(
                f"{self._path} holds replies, but its checkpoint {checkpoint} is missing. It was "
                "left as it is: put the checkpoint back, or move the journal to start afresh."
            )

    def __contains__(self, call: int) -> bool:
        return call in self._entries

    def replies_after(self, spent: int) -> int:
        """How many there are to recall. Damage to them shows now, before anything is written."""
        return sum(self.recall(call) is not None for call in self._entries if call > spent)

    def recall(self, call: int, over: Ints | None = None) -> Exchange | None:
        """It is written `over` these groups if it can be: a learner takes only its own block."""
        stored, reply = self._entries[call]
        if reply is None:
            return None
        with as_damage(self._path):
            selected = unpacked(stored["groups"], self._bits)[self._bit_of]
            if over is None or selected[over].sum() < selected.sum():
                over = np.flatnonzero(selected)
            query = Queries(
                over,
                selected[None, over].astype(float),
                np.array([int(stored["line"])]),
                np.array([range(self._values).index(stored["value"])]),
                np.array([float(stored["threshold"])]),
            )
            return Exchange(query, np.array([float(reply)]))

    @contextmanager
    def recording(self) -> Iterator[None]:
        if self._entries and not self._size:  # They were upgraded.
            with replacing(self._path) as file:
                file.write(MARK)
                file.writelines(_line(call, *entry) for call, entry in self._entries.items())
                self._size = file.tell()
        with appending(self._path, self._size) as self._file:
            self._write(b"" if self._size else MARK)
            yield

    def record(self, call: int, query: Queries, reply: float | None) -> None:
        self._write(_line(call, stored_query(query, self._bit_of), reply))

    def _write(self, data: bytes) -> None:
        with writing(self._path):
            self._file.write(data)
            sync(self._file)

    def discard(self) -> None:
        """For when the checkpoint holds every call."""
        self._path.unlink(missing_ok=True)


def stored_query(query: Queries, bit_of: Ints) -> dict[str, Any]:
    selected = np.zeros(bit_of.max() + 1, bool)
    selected[bit_of[query.groups]] = query.weights[0]
    return {
        "groups": packed(selected),
        "line": int(query.lines[0]),
        "value": int(query.counted[0]),
        "threshold": float(query.thresholds[0]),
    }


def _line(call: int, query: object, reply: float | None) -> bytes:
    return json.dumps([call, query, reply]).encode() + b"\n"
