"""The calls of a live oracle, written down as they return, so that none is made twice."""

from __future__ import annotations

import base64
import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bitleak.core.arrays import Bools, Ints
from bitleak.errors import InputError
from bitleak.files import PathLike, appending, sync, writing
from bitleak.interfaces.exchange import Exchange, Queries
from bitleak.interfaces.transcript import Transcript
from bitleak.store import format1

_MARK = b"bitleak journal 2\n"


def packed(selected: Bools) -> str:
    return base64.b64encode(zlib.compress(np.packbits(selected).tobytes())).decode()


def unpacked(text: str, bits: int) -> np.ndarray:
    size = -(-bits // 8)
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text), size)
    except zlib.error as error:
        raise ValueError(error) from None
    return np.unpackbits(np.frombuffer(data, np.uint8, size))


class Journal:
    """Lines of [call, query, reply], with null for a refusal.

    The query is stored whole. Another release, or a machine that rounds otherwise, may propose
    another one on resuming, and the reply belongs to the one that was asked.
    """

    def __init__(self, checkpoint: PathLike, resuming: bool, bit_of: Ints, values: int = 2) -> None:
        """It only reads. `bit_of` gives each of the attack's groups its bit in a stored query."""
        self._path, self._bit_of = Path(f"{os.fspath(checkpoint)}.journal"), bit_of
        self._bits, self._values = int(bit_of.max()) + 1, values
        try:
            data = self._path.read_bytes() if self._path.exists() else b""
        except OSError as error:
            raise InputError(f"Cannot read {self._path}: {error.strerror}.") from None
        if not any(mark.startswith(data[: len(mark)]) for mark in (_MARK, format1.JOURNAL_MARK)):
            raise InputError(f"{self._path} is not a journal that this release can use. Move it.")
        if not resuming and len(data) > len(_MARK):
            raise InputError(
                f"{self._path} holds replies, but its checkpoint {checkpoint} is missing. It was "
                "left as it is: put the checkpoint back, or move the journal to start afresh."
            )
        # A last line without its end was cut short, and its call is made again.
        self._size = data.rfind(b"\n") + 1
        with self._as_damage():
            lines = map(json.loads, data[: self._size].splitlines()[1:])
            self._entries = {int(call): (query, reply) for call, query, reply in lines}

    def __contains__(self, call: int) -> bool:
        return call in self._entries

    def replies_after(self, spent: int) -> int:
        """How many there are to recall. Damage to them shows now, before anything is written."""
        later = [e for call, e in self._entries.items() if call > spent and e[1] is not None]
        for stored, reply in later:
            if not isinstance(stored, int):
                self._exchange(stored, reply)
        return len(later)

    def transcript(self, spent: int) -> Transcript | None:
        """Of the first `spent` calls, if it has them all."""
        calls, transcript = range(1, spent + 1), Transcript()
        if not all(call in self for call in calls):
            return None
        for stored, reply in map(self._entries.__getitem__, calls):
            if reply is not None:
                transcript.add(self._exchange(stored, reply))
        return transcript

    def recall(self, call: int, query: Queries, where: str) -> Exchange | None:
        stored, reply = self._entries[call]
        if reply is None:
            return None
        if not isinstance(stored, int):
            return self._exchange(stored, reply, query.groups)
        if stored != format1.predicate_mark(where):
            raise InputError(f"{self._path} holds replies to other queries. It was left as it is.")
        with self._as_damage():
            return Exchange(query, np.array([float(reply)]))

    @contextmanager
    def recording(self) -> Iterator[None]:
        with appending(self._path, self._size) as self._file:
            self._write(b"" if self._size else _MARK)
            yield

    def record(self, call: int, query: Queries, reply: float | None) -> None:
        selected = np.zeros(self._bits, bool)
        selected[self._bit_of[query.groups]] = query.weights[0]
        stored = {
            "groups": packed(selected),
            "line": int(query.lines[0]),
            "value": int(query.counted[0]),
            "threshold": float(query.thresholds[0]),
        }
        self._write(json.dumps([call, stored, reply]).encode() + b"\n")

    def discard(self) -> None:
        """For when the checkpoint holds every call."""
        self._path.unlink(missing_ok=True)

    def _exchange(self, stored: dict[str, Any], reply: Any, over: Ints | None = None) -> Exchange:
        """It is written `over` these groups if it can be: a learner takes only its own block."""
        with self._as_damage():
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

    def _write(self, data: bytes) -> None:
        with writing(self._path):
            self._file.write(data)
            sync(self._file)

    @contextmanager
    def _as_damage(self) -> Iterator[None]:
        try:
            yield
        except (LookupError, OverflowError, RecursionError, TypeError, ValueError):
            raise InputError(f"{self._path} is damaged. It was left as it is.") from None
