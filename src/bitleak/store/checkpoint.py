"""Runs that survive a crash: the settings, and the state as it is between two pages."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from filelock import FileLock, Timeout

from bitleak.core.arrays import Arrays, Ints
from bitleak.core.scale import Scale
from bitleak.errors import InputError
from bitleak.files import PathLike
from bitleak.findings import Finding
from bitleak.interfaces.description import UNKNOWN, Interface
from bitleak.interfaces.transcript import Transcript
from bitleak.settings.commands import AuditSettings
from bitleak.settings.option import given, options_of
from bitleak.store.archive import FORMATS, another_run, as_damage, read_archive, write_archive
from bitleak.store.journal import Entries, Journal
from bitleak.store.probes import Probes
from bitleak.store.steps import rebuilt, same_words, spelled_out
from bitleak.store.tables import digest, sealed, source_key, table_identity, unsealed
from bitleak.tables.reader import TableReader
from bitleak.tables.table import Table

_EVERY = 2.0  # Seconds.
_LARGEST_COST = 0.05  # As a share of the run.


class Run(Protocol):
    def snapshot(self) -> tuple[dict[str, Any], Arrays]: ...

    def restore(self, header: dict[str, Any], arrays: Arrays) -> None: ...


class Checkpoint:
    """A run asks it for its `table`, its `interface` and its `goal`, and then `claim`s it.

    Each is what the run began with. `findings` then says where a new run would differ.
    """

    @classmethod
    @contextmanager
    def open(
        cls, path: PathLike, settings: AuditSettings, reader: TableReader
    ) -> Iterator[Checkpoint]:
        """Read what is stored, if anything is, and keep every other run away from the file."""
        lock_file = f"{os.path.realpath(path)}.lock"
        try:
            lock = FileLock(lock_file, mode=0o600).acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"Another run is using the checkpoint {path}. Let it end, or name another file."
            ) from None
        with lock:
            try:
                yield cls(path, settings, reader)
            finally:
                with suppress(OSError):  # Windows keeps a file that is open.
                    os.unlink(lock_file)

    def __init__(self, path: PathLike, settings: AuditSettings, reader: TableReader) -> None:
        self._path, self._settings, self._reader = path, settings, reader
        self.resuming, self._due = os.path.exists(path), 0.0
        self._header, self._arrays = read_archive(path, "checkpoint") if self.resuming else ({}, {})
        #: The journal's calls, where the file has them in an earlier form.
        self._calls: Entries | None = None
        with as_damage(path):
            if self.resuming and self._header["format"] < FORMATS["checkpoint"]:
                from bitleak.store.upgrades.upgrade import upgraded

                stored = self._header, self._arrays
                self._header, self._arrays, self._calls = upgraded(*stored, path, settings, reader)
            #: What every save writes besides the state: all that the run began with.
            self._run: dict[str, Any] = dict(self._header["run"]) if self.resuming else {}
            #: The calls of --interface auto, and whether an attack is stored after them.
            self.probes = Probes.of(self._run["probes"]) if "probes" in self._run else Probes()
        self.has_attack = self.resuming and "probing" not in self._header
        self.findings = [Finding("replies-summarised")] if "carried" in self._arrays else []

    def table(self) -> Table:
        """As it is read today, unless this release reads the run's own source otherwise."""
        key = source_key(self._reader)
        with as_damage(self._path):
            same_source = self.resuming and self._run["source"] == digest(key)
            stored = unsealed(self._arrays["table"], key) if same_source else None
        table = None
        with suppress(*[InputError] if stored else []):
            table = self._reader.table()
        if stored and not (table and table_identity(table) == table_identity(stored)):
            table = stored
            self.findings.append(Finding("kept-reading"))
        assert table
        self._agree(table_identity(table))
        self._run["source"], self._table = digest(key), sealed(table, key)
        return table

    def interface(self, scale: Scale, described: Callable[[], Interface]) -> Interface:
        """`described` gives what the settings mean today. It may fail, if a file is gone."""
        asked = self._settings.interface
        if not self.resuming:
            new = described()
            self._run |= {"asked": new.spec, "interface": spelled_out(new)}
            return new
        with as_damage(self._path):
            stored, words = self._run["interface"], self._run["asked"]
            as_before = isinstance(asked, str) and same_words(asked, words)
            today = None
            with suppress(*[InputError] if as_before else []):
                today = described()
            same_rules = today and spelled_out(today) | {"spec": stored["spec"]} == stored
            if today and same_rules and today.spec != UNKNOWN:
                return today  # Only so can a user's own law object return.
            interface = rebuilt(stored, scale)
        settings = self._settings
        usual = "bit" if interface.sparse else "value"
        answers = today.answers_spec if today else settings.answers or usual
        same_rest = (answers, settings.filters, settings.counts) == (
            interface.answers_spec, interface.filters, interface.counts
        )  # fmt: skip
        if not (as_before and same_rest):
            raise another_run(
                self._path, "interface", str(interface), str(today or f"--answers {answers}")
            )
        if words != UNKNOWN:
            self.findings.append(
                Finding("kept-steps", {"steps": " ".join(map(str, interface.chain))})
            )
        return interface

    def goal(self) -> str:
        """What the attack goes for."""
        asked = self._settings.goal
        goal = str(self._run.setdefault("goal", asked))
        if asked and asked != goal:
            self.findings.append(Finding("kept-goal"))
        return goal

    def claim(self, meanings: Mapping[str, object]) -> None:
        """Take the file for this run. `meanings` replace the values of some binding options."""
        values = vars(self._settings) | dict(meanings)
        binding = (option for option in options_of(self._settings) if option.declared.binding)
        self._agree({option.flag: _in_words(values[option.keyword]) for option in binding})
        self._run["settings"] = {
            option.flag: option.texts(values["oracle"] if option.keyword == "oracle" else value)
            for option, value in given(self._settings)
            if option.keyword not in ("table", "population")  # An address may hold a password.
        }

    def _agree(self, parts: Mapping[str, str]) -> None:
        """Note these parts of the run's identity, which a stored run has to have already."""
        with as_damage(self._path):
            identity = self._run["identity"] if self.resuming else self._run.get("identity", {})
            for name, now in parts.items():
                if (then := identity.get(name, now)) != now:
                    raise another_run(self._path, name, then, now)
            self._run["identity"] = {**identity, **parts}

    def resume(self, run: Run) -> None:
        """Restore the run, if one is stored."""
        if self.has_attack:
            with as_damage(self._path):
                run.restore(self._header, self._arrays)

    def journal(self, bit_of: Ints, values: int) -> Journal:
        return Journal(self._path, self.resuming, bit_of, values, self._calls)

    def transcript(self) -> Transcript:
        with as_damage(self._path):
            return Transcript.of(self._arrays) if self.has_attack else Transcript()

    def logged(self, log: PathLike) -> int:
        """How many bytes of this file are the stored run's log. 0 if it does not have them."""
        with as_damage(self._path):
            size = int(self._header["log"]) if self.resuming else 0
        return size if os.path.exists(log) and os.path.getsize(log) >= size else 0

    def gap_in_log(self, log: PathLike) -> list[Finding]:
        """A log that is begun now can have only the queries that were stored."""
        if self.logged(log) or not self.has_attack:
            return []
        with as_damage(self._path):
            totals = self._header["totals"]
            lacking = totals["calls"] - self.transcript().length
            # A query that was not worth a call is in no journal, and has no reply to lose.
            whole = lacking <= totals["suppressed"] and "carried" not in self._arrays
        return [] if whole else [Finding("log-incomplete", {"queries": lacking})]

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, run: Run, log_size: int) -> None:
        started = time.monotonic()
        self._write(*run.snapshot(), log_size)
        self._due = started + max(_EVERY, (time.monotonic() - started) / _LARGEST_COST)

    def save_probes(self, found: Interface | None = None) -> None:
        """Before the attack begins, with the steps once they are `found`."""
        self._run["probes"] = self.probes.plain()
        if found:
            self._run["interface"] = spelled_out(found)
        self._write({"probing": True}, {}, 0)

    def _write(self, header: dict[str, Any], arrays: Arrays, log_size: int) -> None:
        header |= {"run": self._run, "log": log_size}
        write_archive(self._path, "checkpoint", header, arrays | {"table": self._table})


def _in_words(value: object) -> str:
    return "none" if value is None else str(value)
