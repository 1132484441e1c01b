"""Runs that survive a crash: the settings, and the state as it is between two pages."""

from __future__ import annotations

import hashlib
import json
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np

from bitleak.core.arrays import Arrays
from bitleak.core.scale import Scale
from bitleak.errors import InputError
from bitleak.files import PathLike
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import InterfaceSettings
from bitleak.store import format1, format2
from bitleak.store.archive import FORMATS, read_archive, write_archive
from bitleak.store.lock import held
from bitleak.store.probes import Probes
from bitleak.store.steps import rebuilt, spelled_out
from bitleak.tables.table import Table

_EVERY = 2.0  # Seconds.
_LARGEST_COST = 0.05  # As a share of the run.


class Run(Protocol):
    def snapshot(self) -> tuple[dict[str, Any], Arrays]: ...

    def restore(self, header: dict[str, Any], arrays: Arrays) -> None: ...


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


def digest(value: object) -> str:
    return "#" + hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()


def _words(flags: InterfaceSettings) -> dict[str, str]:
    return {name: str(value) for name, value in vars(flags).items()}


class Checkpoint:
    @classmethod
    @contextmanager
    def open(cls, path: PathLike) -> Iterator[Checkpoint]:
        """Read what is stored, if anything is, and keep every other run away from the file."""
        with held(path):
            yield cls(path)

    def __init__(self, path: PathLike) -> None:
        self.path, self._due = path, 0.0
        self.resuming = os.path.exists(path)
        self._header, self._arrays = read_archive(path, "checkpoint") if self.resuming else ({}, {})
        #: The format under which the run began.
        self.began: int = FORMATS["checkpoint"]
        #: How many bytes of the log belong to what is stored.
        self.log_size = 0
        #: What the attack went for, if that is stored, and whether the library's learners ran it.
        self.goal: str | None = None
        self.by_learners = False
        #: What every save writes: the settings that the run began with.
        self._settings: dict[str, Any] = {}
        #: Whether the file has those, or is from before format 3.
        self._has_settings = self.resuming and self._header["format"] >= 3
        #: The calls of --interface auto, and whether an attack is stored after them.
        self.probes, self.has_attack = Probes(), self.resuming and "probing" not in self._header
        if not self.resuming:
            return
        with self._as_damage():
            if self._header["format"] == 1:
                self._header, self._arrays = format1.upgraded(self._header, self._arrays)
            self.began, self.log_size = int(self._header["began"]), int(self._header["log"])
            if self._has_settings:
                self._settings = dict(self._header["settings"])
                self.goal, self.by_learners = self._settings["goal"], "learners" in self._header
                if "probes" in self._settings:
                    self.probes = Probes.of(self._settings["probes"])
            else:
                self.by_learners = format2.by_learners(self._header)

    def began_with(self, flags: InterfaceSettings) -> bool:
        """Whether it has the steps of just these flags, whatever they would mean today."""
        with self._as_damage():
            return self._has_settings and self._settings["flags"].items() <= _words(flags).items()

    def interface(
        self, flags: InterfaceSettings, scale: Scale, today: Interface | None
    ) -> Interface:
        """What the flags meant when the run began. `today` may be None only if `began_with`."""
        self._settings.setdefault("flags", _words(flags))
        with self._as_damage():
            if today is None or self.began_with(flags):
                return rebuilt(self._settings["interface"], scale, today)
            if not self.resuming:
                return today
            if self._has_settings and str(today) == self._header["identity"]["interface"]:
                return rebuilt(self._settings["interface"], scale, today)
        if self.began == 1:
            return format1.interface_of(flags, scale)
        return format2.interface_of(flags, today) if self.began == 2 else today

    def has(self, identity: Mapping[str, str]) -> bool:
        """Whether the stored run's identity has these parts."""
        with self._as_damage():
            return identity.items() <= dict(self._header["identity"]).items()

    def claim(self, identity: Mapping[str, str], interface: Interface, goal: str) -> None:
        """Take the file for a run. `identity` holds what must not differ from a stored one's."""
        self._identity = identity
        self._settings |= {"interface": spelled_out(interface), "goal": goal}
        with self._as_damage():
            for name, now in identity.items() if self.resuming else ():
                if (then := self._header["identity"].get(name, "none")) != now:
                    detail = "" if "#" in now + then else f": it had {then}, and this has {now}"
                    raise InputError(
                        f"{self.path} is from a run with another {name}{detail}. "
                        "It was left as it is; name another file to start afresh."
                    )

    def resume(self, run: Run, layout: format2.Layout) -> None:
        """Restore the run, if one is stored."""
        state, self._arrays = (self._header, self._arrays), {}
        if self.has_attack:
            with self._as_damage():
                run.restore(*state if self._has_settings else format2.upgraded(*state, layout))

    @property
    def has_every_call(self) -> bool:
        """Before format 3, learners kept no transcript: only the journal has their first calls."""
        return self.began >= 3 or not self.by_learners

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, run: Run, log_size: int) -> None:
        started = time.monotonic()
        self._write(*run.snapshot(), log_size)
        self._due = started + max(_EVERY, (time.monotonic() - started) / _LARGEST_COST)

    def save_probes(self, found: Interface | None = None) -> None:
        """Before the attack begins, with the steps once they are `found`."""
        self._settings["probes"] = self.probes.plain()
        if found:
            self._settings["interface"] = spelled_out(found)
            self._identity = {**self._identity, "interface": str(found)}
        self._write({"probing": True}, {}, 0)

    def _write(self, header: dict[str, Any], arrays: Arrays, log_size: int) -> None:
        header |= {"identity": self._identity, "settings": self._settings}
        header |= {"began": self.began, "log": log_size}
        write_archive(self.path, "checkpoint", header, arrays)

    @contextmanager
    def _as_damage(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"{self.path} is damaged ({error!r}). It was left as it is.") from None
