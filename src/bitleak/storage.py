"""Saved learners, and the container that they share with checkpoints.

A file is a NumPy .npz archive: plain arrays, and one JSON header. Nothing is ever unpickled.
"""

from __future__ import annotations

import json
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from bitleak.core.learner import Learner
from bitleak.core.learners import LEARNERS
from bitleak.core.noise import as_noise
from bitleak.core.subspace import Subspace
from bitleak.errors import InputError
from bitleak.files import PathLike, replacing

FORMAT = 1
Arrays = dict[str, np.ndarray]


def write_archive(path: PathLike, kind: str, header: Mapping[str, Any], arrays: Arrays) -> None:
    text = json.dumps({"bitleak": kind, "format": FORMAT, **header})
    with replacing(path) as file:
        np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)  # type: ignore[arg-type]


def read_archive(path: PathLike, kind: str) -> tuple[dict[str, Any], Arrays]:
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["format"] > FORMAT:
                raise InputError(
                    f"{path} is in format {header['format']}, newer than the format {FORMAT} that "
                    "this release reads. Upgrade bitleak."
                )
            if header["bitleak"] != kind:
                raise InputError(f"{path} holds a {header['bitleak']}, not a {kind}.")
            return header, {name: archive[name] for name in archive if name != "header"}
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (zipfile.BadZipFile, EOFError, KeyError, OSError, RuntimeError, TypeError, ValueError):
        raise InputError(
            f"{path} is cut short, damaged or not a bitleak {kind}. It was left as it is."
        ) from None


def save(learner: Learner, path: PathLike) -> None:
    """Store a learner, even one that is waiting for a reply, in a file only its owner can read."""
    settings = learner._settings()
    try:
        as_noise(settings["noise"])
    except InputError:
        raise InputError("Only noise laws that bitleak or SciPy name can be saved.") from None
    arrays = learner._snapshot() | {"basis": learner.space.basis}
    if learner._waiting:
        arrays["waiting"] = learner._query
    write_archive(path, "learner", {"learner": learner.name, "settings": settings}, arrays)


def load(path: PathLike) -> Learner:
    """The learner that `save` stored, ready to go on where it stopped."""
    header, arrays = read_archive(path, "learner")
    try:
        learner = LEARNERS[header["learner"]](Subspace(arrays["basis"]), **header["settings"])
        learner._restore(arrays)
        if "waiting" in arrays:
            learner._query[:], learner._waiting = arrays["waiting"], True
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}).") from None
    return learner
