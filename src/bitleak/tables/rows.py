"""Finding the columns that the user named in a source, and reading them in one pass."""

from __future__ import annotations

import gc
import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from bitleak.errors import InputError, choose
from bitleak.files import hide_passwords
from bitleak.tables.dates import DateStyle
from bitleak.tables.formats.sources import open_source
from bitleak.tables.people import worth_a_glance
from bitleak.tables.raw import RawColumn, ReadOptions, Source, listed
from bitleak.tables.sql import DIALECTS
from bitleak.tables.values import tidy


@dataclass(frozen=True)
class Rows:
    """What was read, before any cleaning. Columns go by their positions in the source."""

    source: Source
    options: ReadOptions
    columns: dict[int, RawColumn]
    secrets: list[int]
    known: list[int]
    widths: dict[int, float | str]
    where: str | None
    #: The columns that `where` names.
    filtered: list[int]
    person: int | None
    frequency: int | None
    #: The columns that may show that a row is not a person.
    glanced: list[int]
    #: The predicate of --target, and the columns that it names.
    target: str | None = None
    targeting: Sequence[int] = ()
    #: Whether a row that stands for many people is to stay one record.
    tallied: bool = False

    def secret(self, secret: str) -> tuple[int, str | None]:
        """The position of COLUMN or COLUMN=VALUE, and the value."""
        return _secret_in(self.source, secret)

    @property
    def laid_out(self) -> bool:
        """Whether people arranged the source, as they do text and workbooks."""
        return "names" in self.source.uses


@contextmanager
def collector_paused() -> Iterator[None]:
    """Reading makes millions of lists and no cycles, and looking for cycles takes a third of it."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@collector_paused()
def read_rows(
    table: object,
    secrets: Sequence[str],
    known: str | Sequence[str] | None,
    options: ReadOptions,
    *,
    where: str | None = None,
    bins: Mapping[str, float | str] | None = None,
    also: Sequence[str] = (),
    target: str | None = None,
) -> Rows:
    """Open a table and read these columns, and `also` some others."""
    options, parts = _checked(options), listed(known)
    wanted = [*secrets, *(secret.partition("=")[0] for secret in secrets), *parts, *also]
    whose = options.person, options.frequency
    source = open_source(table, [*wanted, *filter(None, whose)], options)
    if not (secrets or also) or not any(part.strip() for part in parts):
        raise InputError(source.header_hint() if source.headless else _guide(source, table))

    hidden = [_secret_in(source, secret)[0] for secret in secrets]
    known_at = _known_positions(source, parts)
    if both := [source.names[at] for at in hidden if at in known_at]:
        raise InputError(f"The secret {both[0]!r} cannot also be one of the known columns.")
    widths = {source.require(column): width for column, width in (bins or {}).items()}
    if stray := [source.names[at] for at in widths if at not in known_at]:
        raise InputError(f"--bin names {stray[0]!r}, which is not a known column.")
    filtered = _mentioned(source, where) if where else []
    targeting = _mentioned(source, target) if target is not None else []
    if set(targeting) & set(hidden):
        raise InputError(
            "--target cannot name the secret, which the adversary does not know. To go after "
            "those who have it, use --protect yes."
        )
    person, frequency = (source.require(name) if name else None for name in whose)
    if person in hidden or frequency in hidden:
        raise InputError("The secret cannot also be the column of --person or --frequency.")

    extra = [at for at in (person, frequency) if at is not None]
    glanced = [] if extra else worth_a_glance(source.names)
    positions = [*hidden, *known_at, *filtered, *targeting, *extra, *map(source.require, also)]
    columns = source.read(positions, glanced)
    return Rows(
        source, options, columns, hidden, known_at, widths, where, filtered, person, frequency,
        glanced, target, targeting,
    )  # fmt: skip


def _checked(options: ReadOptions) -> ReadOptions:
    choose("--decimal", options.decimal or ".", dict.fromkeys(".,"))
    DateStyle.of(options.dates)
    if options.person and options.frequency:
        raise InputError("A row is one person's or stands for many: give --person or --frequency.")
    if options.dialect:
        return replace(options, dialect=choose("--dialect", options.dialect.lower(), DIALECTS))
    return options


def _secret_in(source: Source, secret: str) -> tuple[int, str | None]:
    if source.find(secret) is None and "=" in secret:
        name, category = (part.strip() for part in secret.split("=", 1))
        return source.require(name), category
    return source.require(secret), None


def _known_positions(source: Source, parts: list[str]) -> list[int]:
    """Positions of the named columns. Neighbouring parts may be one name that holds commas."""
    positions = []
    while parts:
        joined = (
            n for n in range(len(parts), 1, -1) if source.find(",".join(parts[:n])) is not None
        )
        taken = next(joined, 1)
        if parts[0].strip():
            positions.append(source.require(",".join(parts[:taken])))
        parts = parts[taken:]
    return list(dict.fromkeys(positions))


def _mentioned(source: Source, where: str) -> list[int]:
    from bitleak.tables.predicates.checking import names_in

    names = names_in(where)
    return sorted({at for name in names if name.strip() and (at := source.find(name)) is not None})


def _guide(source: Source, table: object) -> str:
    """The columns, and a command that would work on them."""
    raw = source.read(at for at, name in enumerate(source.names) if name.strip()).values()
    columns = {column.name.strip(): column for column in raw}
    distinct = {name: set(map(tidy, c.values)) - {None} for name, c in columns.items()}
    counts = {name: len(values) for name, values in distinct.items()}
    width = max(map(len, counts))
    lines = ["Name the secret with --secret, and what an outsider knows with --known.", ""]
    lines += [f"  {'column':{width}}  distinct values"]
    lines += [f"  {name:{width}}  {count:15,}" for name, count in counts.items()]
    varied = [name for name, count in counts.items() if count > 1]
    if len(varied) > 1:
        name = min(reversed(varied), key=counts.__getitem__)
        secret, rows = name, np.bincount(columns[name].codes)
        if {str(value) for value in distinct[name]} != {"0", "1"}:
            # A value that one row alone holds may be that person's secret.
            shared = {tidy(columns[name].values[at]) for at in np.flatnonzero(rows > 1)} - {None}
            secret = f"{name}={max(map(str, shared), default='VALUE')}"
        others = sorted((n for n in varied if n != name), key=lambda n: counts[n] > rows.sum() / 2)
        path = hide_passwords(os.fspath(table)) if isinstance(table, str | os.PathLike) else "TABLE"
        words = [path, "--secret", secret, "--known", ",".join(others[:2])]
        lines += ["", "For example:", f"  bitleak audit {shlex.join(words)} --noise gaussian:3"]
    return "\n".join(lines)
