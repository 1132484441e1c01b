"""Writing files so that nothing is lost, and naming sources so that no password shows."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from bitleak.errors import InputError

PathLike = str | os.PathLike[str]

_URL_PASSWORD = re.compile(r"(://[^:/\s]*:).*(@)")
_NAMED_PASSWORD = re.compile(r"(?i)((?:password|passwd|pwd|token)(?:=|%3D))[^&\s]*")


def hide_passwords(text: str) -> str:
    """Mask the passwords of any URL in `text`.

    >>> hide_passwords("postgresql://ada:p@ss@db/x?sslpassword=key")
    'postgresql://ada:***@db/x?sslpassword=***'
    """
    return _NAMED_PASSWORD.sub(r"\1***", _URL_PASSWORD.sub(r"\1***\2", text))


@contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """Write a file that only its owner can read, and that appears whole or not at all."""
    target = Path(path).resolve()
    descriptor, draft = tempfile.mkstemp(dir=target.parent, prefix=f".{target.name}.")
    try:
        with os.fdopen(descriptor, "wb") as file:
            yield file
            sync(file)
        os.replace(draft, target)
        _sync_name(target)
    finally:
        Path(draft).unlink(missing_ok=True)


def open_to_append(path: PathLike, keep: int) -> IO[bytes]:
    """Open an owner-only file for writing after its first `keep` bytes."""
    file = os.fdopen(
        os.open(path, os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o600), "wb"
    )
    file.truncate(keep)
    file.seek(keep)
    _sync_name(Path(path).resolve())
    return file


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
        Path(re.sub(r"^sqlite[\w+]*:///", "", os.fspath(source))).resolve(): "an input"
        for source in inputs
        if isinstance(source, str | os.PathLike)
    }
    for flag, path in outputs.items():
        if path is None:
            continue
        target = Path(path).resolve()
        if target in taken:
            raise InputError(f"{flag} {path} would overwrite {taken[target]}. Name another file.")
        if target.exists() and not target.is_file():
            raise InputError(f"{flag} {path} is not a regular file.")
        if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
            raise InputError(f"{flag} {path}: its folder does not exist or cannot be written to.")
        taken[target] = f"the file of {flag}"


def described(error: BaseException) -> str:
    """Someone else's exception in one line, without passwords."""
    first_line = hide_passwords(str(error).strip().partition("\n")[0])
    return f"{type(error).__name__}: {first_line[:300]}".removesuffix(": ")
