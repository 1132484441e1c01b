"""Runs that survive a crash: the settings, and the state as it is between two pages."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, Protocol

from filelock import FileLock, Timeout

from bitleak.adversary.roles import State
from bitleak.core.arrays import Arrays, Ints
from bitleak.core.scale import Scale
from bitleak.errors import InputError
from bitleak.files import PathLike
from bitleak.findings import Doubt, Finding, standing
from bitleak.interfaces.description import UNKNOWN, Interface
from bitleak.interfaces.transcript import Transcript
from bitleak.settings.commands import AuditSettings
from bitleak.settings.option import given, options_of
from bitleak.store.archive import FORMATS, another_run, as_damage, read_archive, write_archive
from bitleak.store.journal import Entries, Journal
from bitleak.store.logs import LogWriter, is_start_of_log
from bitleak.store.probes import Probes
from bitleak.store.steps import rebuilt, same_words, spelled_out
from bitleak.store.tables import digest, sealed, source_key, table_identity, unsealed
from bitleak.tables.reader import TableReader
from bitleak.tables.table import Table

_EVERY = 2.0  # Seconds.
_LARGEST_COST = 0.05  # As a share of the run.


class Storable(Protocol):
    def snapshot(self) -> State: ...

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
        #: A finished run's file stays as the release that finished it wrote it.
        self._read_only = False
        with as_damage(path):
            if self.resuming and self._header["format"] < FORMATS["checkpoint"]:
                from bitleak.store.upgrades.upgrade import upgraded

                stored = self._header, self._arrays
                self._header, self._arrays, self._calls = upgraded(*stored, path, settings, reader)
                self._read_only = "ending" in self._header
            #: What every save writes besides the state: all that the run began with.
            self._run: dict[str, Any] = dict(self._header["run"]) if self.resuming else {}
            #: The calls of --interface auto.
            self.probes = Probes.of(self._run["probes"]) if "probes" in self._run else Probes()
            #: For each attack that is stored, by its name: its state. The first has no name.
            self._states = _states_of(self._header, self._arrays) if self.resuming else {}
        self._name = ""
        self.findings: list[Finding] = []
        if "carried" in self._arrays:
            self._differs("replies-summarised")

    def _differs(self, code: str, **facts: object) -> None:
        """A new run would not be like this one, and might find more."""
        self.findings.append(Doubt(code, facts, "--checkpoint"))

    def turn_to(self, name: str) -> None:
        """What follows is about this one of the audit's attacks."""
        self._name = name

    @property
    def has_attack(self) -> bool:
        return self._name in self._states

    @property
    def live_attack(self) -> str | None:
        """The name of the attack that a live run has picked."""
        return self._run.get("attack")

    @live_attack.setter
    def live_attack(self, name: str) -> None:
        self._run["attack"] = name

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
            table = replace(stored, notes=tuple(standing(table.notes if table else (), ())))
            self._differs("kept-reading")
        assert table
        for name, part in table_identity(table).items():
            self._agree(name, part)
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
                return today
            interface = rebuilt(stored, scale, asked)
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
            self._differs("kept-steps", steps=" ".join(map(str, interface.chain)))
        return interface

    def goal(self) -> str:
        """What the attack goes for."""
        asked = self._settings.goal
        goal = str(self._run.setdefault("goal", asked))
        if asked and asked != goal:
            self._differs("kept-goal")
        return goal

    def claim(self, meanings: Mapping[str, object]) -> None:
        """Take the file for this run. `meanings` replace the values of some binding options."""
        values = vars(self._settings) | dict(meanings)
        binding = (option for option in options_of(self._settings) if option.declared.binding)
        for option in binding:  # A run that is older than an option had its default.
            self._agree(option.flag, _in_words(values[option.keyword]), _in_words(option.default))
        self._run["settings"] = {
            option.flag: option.texts(values["oracle"] if option.keyword == "oracle" else value)
            for option, value in given(self._settings)
            if option.keyword not in ("table", "population")  # An address may hold a password.
        }

    def _agree(self, name: str, now: str, if_absent: str = "#") -> None:
        """Note this part of the run's identity, which a stored run has to have already."""
        with as_damage(self._path):
            identity = self._run["identity"] if self.resuming else self._run.get("identity", {})
            if self.resuming and (then := identity.get(name, if_absent)) != now:
                raise another_run(self._path, name, then, now)
            self._run["identity"] = {**identity, name: now}

    def resume(self, run: Storable) -> None:
        """Restore the run, if one is stored."""
        if self.has_attack:
            with as_damage(self._path):
                run.restore(*self._states[self._name])

    def journal(self, bit_of: Ints, values: int) -> Journal:
        return Journal(self._path, self.resuming, bit_of, values, self._calls)

    def transcript(self) -> Transcript:
        with as_damage(self._path):
            return Transcript.of(self._states[self._name][1]) if self.has_attack else Transcript()

    def logged(self, log: PathLike) -> int:
        """How many bytes of this file are the stored run's log. 0 if it does not have them."""
        with as_damage(self._path):
            size, checksum = self._header["log"] if self.resuming else (0, None)
        return int(size) if is_start_of_log(log, size, checksum) else 0

    @property
    def lacking_replies(self) -> int:
        """How many of the attack's queries an earlier release did not store."""
        if not self.has_attack:
            return 0
        with as_damage(self._path):
            header, arrays = self._states[self._name]
            lacking: int = header["totals"]["calls"] - self.transcript().length
            # A query that was not worth a call is in no journal, and has no reply to lose.
            return lacking if lacking > header["totals"]["suppressed"] or "carried" in arrays else 0

    def gap_in_log(self, log: PathLike) -> list[Finding]:
        """A log that is begun now can have only the queries that were stored."""
        lacking = 0 if self.logged(log) else self.lacking_replies
        return [Finding("log-incomplete", {"queries": lacking})] if lacking else []

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, run: Storable, log: LogWriter | None) -> None:
        started = time.monotonic()
        self._states[self._name] = run.snapshot()
        if not self._name:
            self._header["log"] = log.position() if log else (0, None)
        self._write()
        self._due = started + max(_EVERY, (time.monotonic() - started) / _LARGEST_COST)

    def save_probes(self, found: Interface | None = None) -> None:
        """Before the attack begins, with the steps once they are `found`."""
        self._run["probes"] = self.probes.plain()
        if found:
            self._run["interface"] = spelled_out(found)
        self._write()

    def _write(self) -> None:
        if self._read_only:
            return
        first, arrays = self._states.get("", ({"probing": True}, {}))
        later = {name: state for name, state in self._states.items() if name}
        header = first | {"run": self._run, "log": self._header.get("log", (0, None))}
        header["later"] = {name: state for name, (state, _) in later.items()}
        arrays = arrays | {"table": self._table}
        for name, (_, of_attack) in later.items():
            arrays |= {f"later/{name}/{key}": array for key, array in of_attack.items()}
        write_archive(self._path, "checkpoint", header, arrays)


def _states_of(header: dict[str, Any], arrays: Arrays) -> dict[str, State]:
    if "probing" in header:
        return {}
    first = {key: array for key, array in arrays.items() if not key.startswith("later/")}
    states = {"": (header, first)}
    for name, state in header.get("later", {}).items():
        prefix = f"later/{name}/"
        states[name] = (
            state,
            {k.removeprefix(prefix): a for k, a in arrays.items() if k.startswith(prefix)},
        )
    return states


def _in_words(value: object) -> str:
    return "none" if value is None else str(value)
