"""Finding the columns that the user named in a source, and reading them in one pass."""

from __future__ import annotations

import gc
import glob
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from bitleak.errors import InputError, choose
from bitleak.reading.dates import DateStyle
from bitleak.reading.formats.dialects import DIALECTS
from bitleak.reading.formats.sources import open_source
from bitleak.reading.raw import RawColumn, ReadOptions, Source, folded, listed, suggestions
from bitleak.tables.glance import worth_a_glance
from bitleak.tables.suggestion import Roles, suggest
from bitleak.tables.survey import Survey, survey


class ColumnsWanted(InputError):
    """It holds the columns that there are to choose from, and a suggestion."""

    def __init__(self, survey: Survey, roles: Roles) -> None:
        super().__init__("Name the secret with --secret, and what an outsider knows with --known.")
        self.survey, self.roles = survey, roles


@dataclass(frozen=True)
class Rows:
    """What was read, before any cleaning. Columns go by their positions in the source."""

    source: Source
    options: ReadOptions
    columns: dict[int, RawColumn]
    #: As COLUMN or COLUMN=VALUE, with patterns spelled out; and the position of each.
    secret_names: list[str]
    secrets: list[int]
    known: list[int]
    widths: dict[int, float | str]
    where: str | None
    #: The columns that `where` names.
    filtered: list[int]
    person: int | None
    frequency: int | None
    #: Further columns, which may show that a row is not a person. They may lack some values.
    glanced: dict[int, RawColumn]
    #: The predicate of --target, and the columns that it names.
    target: str | None = None
    targeting: Sequence[int] = ()
    #: Whether a row that stands for many people is to stay one record.
    tallied: bool = False
    #: As --protect has it. With --person, it decides which of someone's categories counts.
    protect: str = "each"

    def secret(self, secret: str) -> tuple[int, str | None]:
        """The position of COLUMN or COLUMN=VALUE, and the value."""
        return secret_in(self.source, secret)

    def without(self, position: int) -> Rows:
        """With this column no longer known."""
        widths = {other: width for other, width in self.widths.items() if other != position}
        return replace(self, known=[p for p in self.known if p != position], widths=widths)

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
    if not (secrets or also) or not any(part.strip() for part in parts):
        found, hidden, known_at = first_look(table, secrets, parts, options)
        raise ColumnsWanted(found, suggest(found, hidden, known_at))

    source = _opened(table, secrets, [*parts, *also], options)

    secrets = spelled_out(source, secrets)
    hidden = positions_of(source, secrets)
    known_at = known_positions(source, parts)
    alone = len(secrets) == 1 and not any(map(is_pattern, parts))
    if both := [
        source.names[at] for at in hidden if at in known_at and (alone or [at] == known_at)
    ]:
        raise InputError(f"The secret {both[0]!r} cannot also be one of the known columns.")
    widths = {source.require(column): width for column, width in (bins or {}).items()}
    if stray := [source.names[position] for position in widths if position not in known_at]:
        raise InputError(f"--bin names {stray[0]!r}, which is not a known column.")
    filtered = _mentioned(source, where) if where else []
    targeting = _mentioned(source, target) if target is not None else []
    if set(targeting) & set(hidden):
        raise InputError(
            "--target cannot name the secret, which the adversary does not know. To go after "
            "those who have it, use --protect yes."
        )
    whose = options.person, options.frequency
    person, frequency = (source.require(name) if name else None for name in whose)
    if person in hidden or frequency in hidden:
        raise InputError("The secret cannot also be the column of --person or --frequency.")

    extra = [position for position in (person, frequency) if position is not None]
    positions = [*hidden, *known_at, *filtered, *targeting, *extra, *map(source.require, also)]
    further = [] if options.out_of else worth_a_glance(source, known_at, set(positions))
    columns = source.read(positions, further)
    glanced = {position: columns.pop(position) for position in further}
    return Rows(
        source, options, columns, secrets, hidden, known_at, widths, where, filtered, person,
        frequency, glanced, target, targeting,
    )  # fmt: skip


@collector_paused()
def first_look(
    table: object, secrets: Sequence[str], known: list[str], options: ReadOptions
) -> tuple[Survey, list[int], list[int]]:
    """A survey of the table, and the positions of the secrets and known columns named so far."""
    options = _checked(options)
    source = _opened(table, secrets, known, options)
    hidden, known_at = positions_of(source, secrets), known_positions(source, known)
    return survey(source, options, [*hidden, *known_at]), hidden, known_at


def _opened(
    table: object, secrets: Sequence[str], others: Sequence[str], options: ReadOptions
) -> Source:
    wanted = [*secrets, *(secret.partition("=")[0] for secret in secrets), *others]
    return open_source(
        table, [*wanted, *filter(None, (options.person, options.frequency))], options
    )


def _checked(options: ReadOptions) -> ReadOptions:
    choose("--decimal", options.decimal or ".", dict.fromkeys(".,"))
    DateStyle.of(options.dates)
    if options.person and options.frequency:
        raise InputError("A row is one person's or stands for many: give --person or --frequency.")
    if options.dialect:
        return replace(options, dialect=choose("--dialect", options.dialect.lower(), DIALECTS))
    return options


def is_pattern(text: str) -> bool:
    return "*" in text


def _matching(source: Source, text: str) -> list[str]:
    """The columns that a name or a pattern stands for. A column may itself have a * in its name."""
    if not is_pattern(text) or source.find(text) is not None:
        return [text]
    pattern = "*".join(map(glob.escape, folded(text).split("*")))
    if names := [
        name for name in source.names if name.strip() and fnmatchcase(folded(name), pattern)
    ]:
        return [name.strip() for name in names]
    raise InputError(f"No column matches {text!r}. {suggestions(text, source.names)}")


def spelled_out(source: Source, secrets: Sequence[str]) -> list[str]:
    """With each pattern, such as dx_* or dx_*=yes, replaced by the secrets that it matches."""
    names = []
    for secret in secrets:
        whole = source.find(secret) is not None
        column, equals, value = (secret, "", "") if whole else secret.partition("=")
        names += [name + equals + value for name in _matching(source, column)]
    first_spelling = {secret_in(source, name): name for name in reversed(names)}
    return [name for name in dict.fromkeys(names) if name in first_spelling.values()]


def positions_of(source: Source, secrets: Sequence[str]) -> list[int]:
    return [secret_in(source, secret)[0] for secret in spelled_out(source, secrets)]


def secret_in(source: Source, secret: str) -> tuple[int, str | None]:
    if source.find(secret) is None and "=" in secret:
        name, category = (part.strip() for part in secret.split("=", 1))
        return source.require(name), category
    return source.require(secret), None


def known_positions(source: Source, parts: list[str]) -> list[int]:
    """Positions of the named columns. Neighbouring parts may be one name that holds commas."""
    positions: list[int] = []
    while parts:
        joined = (
            n for n in range(len(parts), 1, -1) if source.find(",".join(parts[:n])) is not None
        )
        taken = next(joined, 1)
        if parts[0].strip():
            positions += map(source.require, _matching(source, ",".join(parts[:taken])))
        parts = parts[taken:]
    return list(dict.fromkeys(positions))


def _mentioned(source: Source, where: str) -> list[int]:
    from bitleak.sql.predicates.checking import names_in

    names = names_in(where)
    return sorted(
        {position for name in names if name.strip() and (position := source.find(name)) is not None}
    )
