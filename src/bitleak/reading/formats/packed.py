"""A file's bytes, out of whatever compression or archive they are in."""

from __future__ import annotations

import io
import os
import re
import tarfile
import zipfile
from collections.abc import Iterable
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from bitleak import limits
from bitleak.errors import InputError
from bitleak.files import PathLike
from bitleak.reading.raw import folded, suggestions

_LAYERS = 3  # As in a .csv.gz inside a .tar.gz.
_BESIDE = re.compile(
    r"(?i)(^|/)(__MACOSX/|\.[^/]|readme|licen[cs]e|codebook)|\.(pdf|docx?|md|html)$"
)


class Unpacked(NamedTuple):
    data: bytes
    #: The name of the file, or of the member of an archive.
    name: str
    #: Whether `member` chose among an archive's files.
    chosen: bool = False


def read_file(path: PathLike, member: str | None = None) -> Unpacked:
    """`member` names one of the files in an archive that has several."""
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > limits.FILE_BYTES:
                raise _too_large(path)
            content = Unpacked(_whole(file, path), os.fspath(path))
        for _ in range(_LAYERS):
            content = _unpacked(content, member, path)
    except InputError:
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        reason = getattr(error, "strerror", "") or error
        raise InputError(f"Cannot read {path}: {reason}.") from None
    return content


def _unpacked(content: Unpacked, member: str | None, path: PathLike) -> Unpacked:
    from xopen import xopen

    file = io.BytesIO(content.data)
    # With no threads, it starts no other program. It hands back a file that is not compressed.
    if (stream := xopen(file, "rb", threads=0)) is not file:
        return content._replace(data=_whole(stream, path))
    if content.data.startswith(b"PK\3\4"):
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
            if {"[Content_Types].xml", "xl/workbook.xml", "content.xml"} & set(names):
                return content  # A workbook.
            name, chosen = _table_among(names, member, path)
            return Unpacked(_whole(archive.open(name), path), name, chosen)
    if content.data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in content.data[:100]:
        with tarfile.open(fileobj=file) as tar:
            name, chosen = _table_among((m.name for m in tar if m.isfile()), member, path)
            return Unpacked(_whole(tar.extractfile(name), path), name, chosen)
    return content


def _table_among(names: Iterable[str], member: str | None, path: PathLike) -> tuple[str, bool]:
    files = [name for name in names if not name.endswith("/")]
    for name in files if member else ():
        inner = PurePosixPath(name)
        if folded(member or "") in map(folded, (name, inner.name, inner.stem)):
            return name, True
    tables = [name for name in files if not _BESIDE.search(name)] or files
    if len(tables) != 1:
        hint = f"Name one with --sheet. {suggestions(member or '', tables)}" if tables else ""
        raise InputError(f"{path} holds {len(tables)} files. {hint}".strip())
    return tables[0], False


def _whole(stream: Any, path: PathLike) -> bytes:
    data = io.BytesIO()
    while data.write(stream.read(2**24)):
        if data.tell() > limits.FILE_BYTES:
            raise _too_large(path)
    return data.getvalue()


def _too_large(path: PathLike) -> InputError:
    return InputError(
        f"{path} is over the limit of {limits.FILE_BYTES / 2**30:g} GiB. Export only the columns "
        "that the audit needs, or use Parquet or a database, which have no such limit."
    )
