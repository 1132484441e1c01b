"""Writing files so that nothing is lost, and naming sources so that no password shows."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from bitleak.errors import InputError, OutputError

PathLike = str | os.PathLike[str]

_URL_PASSWORD = re.compile(r"(://[^:/\s]*:).*(@)")
_NAMED_PASSWORD = r"(?:password|passwd|pwd|token)(?:=|%3D))[^&\s]*"
#: Elsewhere pwd=1 may be a test of a column.
_IN_ADDRESS = re.compile(rf"(?i)((?:[?&;]|%3B|%26)\s?[\w-]*?{_NAMED_PASSWORD}")
_ANYWHERE = re.compile(rf"(?i)({_NAMED_PASSWORD}")
_CONNECTION = re.compile(r"(?i)\b(?:host|hostaddr|dbname|server|dsn|driver)=")
#: The first bytes of files that are read without being named: by an oracle, or beside a table.
_NEVER_REPLACED = {
    rb"SQLite format 3\0|.{8}DUCK[^ -~]": "a database",
    rb"\0{12}\xc2\xea\x81": "a SAS file",
}
_BESIDE_A_DATABASE = re.compile(r"[-.](?:wal|shm|journal)$")


def hide_passwords(text: str, foreign: bool = False) -> str:
    """Mask the passwords of any address in `text`. A `foreign` text may hold one anywhere.

    >>> hide_passwords("postgresql://ada:p@ss@db/x?sslpassword=key --secret pwd=yes")
    'postgresql://ada:***@db/x?sslpassword=*** --secret pwd=yes'
    >>> hide_passwords("host=db password=key")
    'host=db password=***'
    """
    named = _ANYWHERE if foreign or _CONNECTION.search(text) else _IN_ADDRESS
    return named.sub(r"\1***", _URL_PASSWORD.sub(r"\1***\2", text))


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Name the file in any failure: a full disk's own error names none, or only a draft."""
    try:
        yield
    except OutputError:
        raise
    except OSError as error:
        raise OutputError(f"Cannot write {path}: {error.strerror or error}.") from error


@contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """Write a file that only its owner can read, and that appears whole or not at all."""
    target = Path(path).resolve()
    with writing(path):
        descriptor, draft = tempfile.mkstemp(dir=target.parent, prefix=f".{target.name}.")
        try:
            with os.fdopen(descriptor, "wb") as file:
                yield file
                sync(file)
            os.replace(draft, target)
            _sync_name(target)
        finally:
            Path(draft).unlink(missing_ok=True)


@contextmanager
def creating_all(folder: PathLike) -> Iterator[Path]:
    """Gives a place for drafts. They then appear in `folder` all or none, and replace no file."""
    target = Path(folder).resolve()
    try:
        existed = target.is_dir()
        drafts = Path(tempfile.mkdtemp(dir=target if existed else target.parent, prefix=".drafts."))
        try:
            yield drafts
            if existed:
                _move_all(drafts, target)
            else:  # In one step, which not even a power cut can halve.
                os.rename(drafts, target)
                _sync_name(target)
        finally:
            shutil.rmtree(drafts, ignore_errors=True)
    except OSError as error:  # Its own message would name a draft.
        cause = error.__cause__ if isinstance(error.__cause__, OSError) else error
        raise OutputError(f"Cannot write {folder}: {cause.strerror or cause}.") from cause


def _move_all(drafts: Path, folder: Path) -> None:
    names = sorted(draft.relative_to(drafts) for draft in drafts.rglob("*") if draft.is_file())
    taken = []
    try:
        for name in names:  # Taking the name first fails if anyone else has it.
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).touch(0o600, exist_ok=False)
            taken.append(folder / name)
        for name in names:
            os.replace(drafts / name, folder / name)
            _sync_name(folder / name)
    except BaseException:
        for path in taken:
            path.unlink(missing_ok=True)
        raise


@contextmanager
def appending(path: PathLike, keep: int) -> Iterator[IO[bytes]]:
    """Open an owner-only file for writing after its first `keep` bytes."""
    target = Path(path).resolve()
    with writing(path):
        if not keep:  # An older file may have other readers, and other names.
            target.unlink(missing_ok=True)
        flags = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)
        file = os.fdopen(os.open(target, flags, 0o600), "wb")
    try:
        with suppress(OSError):  # Some drives keep no rights.
            os.chmod(path, 0o600)
        file.truncate(keep)
        file.seek(keep)
        _sync_name(target)
        yield file
    finally:
        with writing(path), file:
            sync(file)


def sync(file: IO[Any]) -> None:
    """Put what was written on the disk, so that a power cut does not lose it."""
    file.flush()
    os.fsync(file.fileno())


def _sync_name(path: Path) -> None:
    """A file's name is kept by its folder. Windows and some network drives cannot sync one."""
    with suppress(OSError):
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def check_outputs(outputs: Mapping[str, PathLike | None], *inputs: object) -> None:
    """Before any work is done, refuse an output that cannot be written or would destroy a file."""
    taken = {
        _identity(re.sub(r"^[\w+]+:///", "", os.fspath(source))): "an input"
        for source in inputs
        if isinstance(source, str | os.PathLike)
    }
    for flag, path in outputs.items():
        if path is None:
            continue
        target = Path(path).resolve()
        if what := taken.get(_identity(target)) or _precious(target):
            raise InputError(f"{flag} {path} would overwrite {what}. Name another file.")
        if target.exists() and not target.is_file():
            raise InputError(f"{flag} {path} is not a regular file.")
        if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
            raise InputError(f"{flag} {path}: its folder does not exist or cannot be written to.")
        taken[_identity(target)] = f"the file of {flag}"


def _identity(path: PathLike) -> object:
    """The same for all names of a file: its links, and another letter case where that is one."""
    with suppress(OSError):
        if (found := os.stat(path)).st_ino:
            return found.st_dev, found.st_ino
    return os.path.realpath(path)


def _precious(target: Path) -> str | None:
    """What the file is, if of a kind that no output is. Nobody can tell what an oracle reads."""
    if target.suffix == ".py" and target.exists():
        return "a Python program"
    for path in target, Path(_BESIDE_A_DATABASE.sub("", str(target))):
        if os.path.isfile(path) and os.access(path, os.R_OK):
            with open(path, "rb") as file:
                start = file.read(16)
            for mark, what in _NEVER_REPLACED.items():
                if re.match(mark, start, re.DOTALL):
                    return what if path == target else f"a part of {what}"
    return None


def described(error: BaseException) -> str:
    """Someone else's exception in one line, without passwords."""
    first_line = hide_passwords(str(error).strip().partition("\n")[0], foreign=True)
    return f"{type(error).__name__}: {first_line[:300]}".removesuffix(": ")
