"""Runs that survive a crash: the state at a page's end, and a journal of live replies since."""

from __future__ import annotations

import hashlib
import json
import os
import time
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bitleak.auditing.attack import Attack
from bitleak.auditing.workloads import Listing
from bitleak.errors import InputError
from bitleak.files import PathLike, open_to_append
from bitleak.storage import read_archive, write_archive
from bitleak.tables.table import Table

_EVERY = 2.0  # Seconds.
_LARGEST_COST = 0.05  # As a share of the run.
_JOURNAL_MARK = b"bitleak journal 1\n"


def identity(table: Table, workload: str | Listing, **settings: object) -> dict[str, str]:
    """What must be the same for a run to resume, by the names that the user knows."""
    cells = table.cells
    columns = [(c.name.casefold(), c.levels, c.codes.tolist()) for c in cells.columns]
    records = sorted(zip(cells.of_record.tolist(), table.secret.tolist(), strict=True))
    return {
        "table, secret or known columns": _digest([columns, records, table.where]),
        "--bounds or --tolerance": _digest([table.scale.bounds, table.scale.tolerance]),
        "--workload": workload if isinstance(workload, str) else _digest(workload.texts),
        **{name: str(value) for name, value in settings.items()},
    }


def _digest(value: object) -> str:
    return "#" + hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()


class Checkpoint:
    def __init__(self, path: PathLike, identity: Mapping[str, str]) -> None:
        self._path, self._identity = path, identity
        self._due = 0.0

    def resume(self, attack: Attack) -> dict[str, Any] | None:
        """Restore the attack and return what was saved beside it, or None if there is no file."""
        if not os.path.exists(self._path):
            return None
        header, arrays = read_archive(self._path, "checkpoint")
        try:
            for name, now in self._identity.items():
                if (then := header["identity"][name]) != now:
                    detail = "" if "#" in now + then else f": it had {then}, and this has {now}"
                    raise InputError(
                        f"{self._path} is from a run with another {name}{detail}. "
                        "It was left as it is; name another file to start afresh."
                    )
            attack.restore(header, arrays)
            return dict(header["beside"])
        except InputError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"{self._path} is damaged ({error!r}). It was left as it is."
            ) from None

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, attack: Attack, **beside: object) -> None:
        started = time.monotonic()
        header, arrays = attack.snapshot()
        header |= {"identity": self._identity, "beside": beside}
        write_archive(self._path, "checkpoint", header, arrays)
        self._due = started + max(_EVERY, (time.monotonic() - started) / _LARGEST_COST)


class Journal:
    """Lines of [call, checksum of its predicate, reply], with null for a refusal."""

    def __init__(self, checkpoint: PathLike, resuming: bool) -> None:
        self._path = Path(f"{os.fspath(checkpoint)}.journal")
        data = self._path.read_bytes() if self._path.exists() else b""
        if not _JOURNAL_MARK.startswith(data[: len(_JOURNAL_MARK)]):
            raise InputError(f"{self._path} is not a journal that this release can use. Move it.")
        # A last line without its end was cut short, and its call is asked again.
        data = data[: data.rfind(b"\n") + 1] if resuming else b""
        try:
            lines = map(json.loads, data.splitlines()[1:])
            self._entries = {call: (mark, reply) for call, mark, reply in lines}
        except (TypeError, ValueError):
            raise InputError(f"{self._path} is damaged. It was left as it is.") from None
        self._file = open_to_append(self._path, len(data))
        self._write(b"" if data else _JOURNAL_MARK)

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
