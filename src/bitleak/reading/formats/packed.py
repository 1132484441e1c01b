"""A file's bytes, out of whatever compression or archive they are in."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
from collections.abc import Callable, Iterable
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from bitleak import limits
from bitleak.errors import InputError
from bitleak.files import PathLike
from bitleak.reading.raw import folded, needs_extra, suggestions

_LAYERS = 3  # As in a .csv.gz inside a .tar.gz.
_BESIDE = re.compile(
    r"(?i)(^|/)(__MACOSX/|\.[^/]|readme|licen[cs]e|codebook)|\.(pdf|docx?|md|html)$"
)


class Content(NamedTuple):
    data: bytes
    #: The name of the file, or of the member of an archive.
    name: str
    #: Whether `member` chose among an archive's files.
    chosen: bool = False


def _zstandard(file: io.BytesIO) -> Any:
    try:
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd
    except ImportError:
        raise needs_extra("A Zstandard file", "formats") from None
    return zstd.open(file)


_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\0|\]\0\0": lzma.open,
    rb"\(\xb5/\xfd": _zstandard,
}


def read_file(path: PathLike, member: str | None = None) -> Content:
    """`member` names one of the files in an archive that has several."""
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > limits.FILE_BYTES:
                raise _too_large(path)
            content = Content(_whole(file, path), os.fspath(path))
        for _ in range(_LAYERS):
            content = _unpacked(content, member, path)
    except InputError:
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        reason = getattr(error, "strerror", "") or error
        raise InputError(f"Cannot read {path}: {reason}.") from None
    return content


def _unpacked(content: Content, member: str | None, path: PathLike) -> Content:
    file = io.BytesIO(content.data)
    for mark, opener in _COMPRESSIONS.items():
        if re.match(mark, content.data):
            return content._replace(data=_whole(opener(file), path))
    if content.data.startswith(b"PK\3\4"):
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
            if {"[Content_Types].xml", "xl/workbook.xml", "content.xml"} & set(names):
                return content  # A workbook.
            name, chosen = _table_among(names, member, path)
            return Content(_whole(archive.open(name), path), name, chosen)
    if content.data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in content.data[:100]:
        with tarfile.open(fileobj=file) as tar:
            name, chosen = _table_among((m.name for m in tar if m.isfile()), member, path)
            return Content(_whole(tar.extractfile(name), path), name, chosen)
    return content


def _table_among(names: Iterable[str], member: str | None, path: PathLike) -> tuple[str, bool]:
    files = [name for name in names if not name.endswith("/")]
    for name in files if member else ():
        own = PurePosixPath(name)
        if folded(member or "") in map(folded, (name, own.name, own.stem)):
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
