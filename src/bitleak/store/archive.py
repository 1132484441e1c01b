"""The container of saved learners and checkpoints.

A file is a NumPy .npz archive: plain arrays, and one JSON header. Nothing is ever unpickled.
"""

from __future__ import annotations

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from bitleak.core.arrays import Arrays
from bitleak.errors import InputError
from bitleak.files import PathLike, replacing

#: The format that this release writes for each kind of file. It reads all earlier ones too.
FORMATS = {"learner": 1, "checkpoint": 4}


def write_archive(path: PathLike, kind: str, header: Mapping[str, Any], arrays: Arrays) -> None:
    text = json.dumps({"bitleak": kind, "format": FORMATS[kind], **header})
    with replacing(path) as file:
        np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)  # type: ignore[arg-type]


@contextmanager
def as_damage(path: PathLike) -> Iterator[None]:
    """For making sense of what was read from a file: a failure is then the file's fault."""
    try:
        yield
    except InputError:
        raise
    except (
        AttributeError,
        LookupError,
        OverflowError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"{path} is damaged ({error!r}). It was left as it is.") from None


def read_archive(path: PathLike, kind: str) -> tuple[dict[str, Any], Arrays]:
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["bitleak"] != kind:
                raise InputError(f"{path} holds a {header['bitleak']}, not a {kind}.")
            if header["format"] > FORMATS[kind]:
                raise InputError(
                    f"{path} is in format {header['format']}, newer than the format "
                    f"{FORMATS[kind]} that this release reads. Upgrade bitleak."
                )
            return header, {name: archive[name] for name in archive if name != "header"}
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (zipfile.BadZipFile, EOFError, KeyError, OSError, RuntimeError, TypeError, ValueError):
        raise InputError(
            f"{path} is cut short, damaged or not a bitleak {kind}. It was left as it is."
        ) from None


def another_run(path: PathLike, name: str, then: str = "#", now: str = "#") -> InputError:
    """For a checkpoint that has another value of `name`. A digest, with its #, is not shown."""
    detail = "" if "#" in now + then else f": it had {then}, and this has {now}"
    return InputError(
        f"{path} is from a run with another {name}{detail}. "
        "It was left as it is; name another file to start afresh."
    )
