"""Saved learners."""

from __future__ import annotations

from bitleak.core.learner import Learner
from bitleak.core.learners import put_together, taken_apart
from bitleak.core.noise import as_noise
from bitleak.errors import InputError
from bitleak.files import PathLike
from bitleak.store.archive import as_damage, read_archive, write_archive


def save(learner: Learner, path: PathLike) -> None:
    """Store a learner, even one that is waiting for a reply, in a file only its owner can read."""
    settings, arrays = taken_apart(learner)
    try:
        as_noise(settings["noise"])
    except InputError:
        raise InputError("Only noise laws that bitleak or SciPy name can be saved.") from None
    write_archive(path, "learner", {"learner": learner.name, "settings": settings}, arrays)


def load(path: PathLike) -> Learner:
    """The learner that `save` stored, ready to go on where it stopped."""
    header, arrays = read_archive(path, "learner")
    with as_damage(path):
        return put_together(header["learner"], header["settings"], arrays)
