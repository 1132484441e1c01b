"""The replies of a live oracle, written down as they arrive, so that none is asked for twice."""

from __future__ import annotations

import json
import os
import zlib
from pathlib import Path

from bitleak.errors import InputError
from bitleak.files import PathLike, open_to_append

_MARK = b"bitleak journal 1\n"


class Journal:
    """Lines of [call, checksum of its predicate, reply], with null for a refusal."""

    def __init__(self, checkpoint: PathLike, resuming: bool) -> None:
        self._path = Path(f"{os.fspath(checkpoint)}.journal")
        data = self._path.read_bytes() if self._path.exists() else b""
        if not _MARK.startswith(data[: len(_MARK)]):
            raise InputError(f"{self._path} is not a journal that this release can use. Move it.")
        # A last line without its end was cut short, and its call is asked again.
        data = data[: data.rfind(b"\n") + 1] if resuming else b""
        try:
            lines = map(json.loads, data.splitlines()[1:])
            self._entries = {call: (mark, reply) for call, mark, reply in lines}
        except (TypeError, ValueError):
            raise InputError(f"{self._path} is damaged. It was left as it is.") from None
        self._file = open_to_append(self._path, len(data))
        self._write(b"" if data else _MARK)

    def __contains__(self, call: int) -> bool:
        return call in self._entries

    def recall(self, call: int, where: str) -> float | None:
        mark, reply = self._entries[call]
        if mark != zlib.crc32(where.encode()):
            raise InputError(f"{self._path} holds replies to other queries. It was left as it is.")
        return None if reply is None else float(reply)

    def record(self, call: int, where: str, reply: float | None) -> None:
        self._write(json.dumps([call, zlib.crc32(where.encode()), reply]).encode() + b"\n")

    def discard(self) -> None:
        """For when the checkpoint holds the whole run."""
        self._file.close()
        self._path.unlink()

    def __enter__(self) -> Journal:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        self._file.flush()
