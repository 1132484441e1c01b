"""The files that are handed in together, named one by one, by their folder or by a pattern."""

from __future__ import annotations

import glob
import hashlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from bitleak.checking.audit import Audit
from bitleak.checking.declared import Declared
from bitleak.checking.result import CheckedFile, CheckResult
from bitleak.checking.table import FinishedTable, Place, Unusable
from bitleak.errors import InputError
from bitleak.files import PathLike
from bitleak.findings import Doubt, Finding
from bitleak.reading.formats.pages import Document, open_document
from bitleak.reading.raw import ReadOptions


class Entry(NamedTuple):
    #: A path, or a data frame.
    source: object
    #: Its subfolder in the folder that was named. None for a file that was named itself.
    within: Path | None = None

    @property
    def path(self) -> Path | None:
        return Path(self.source) if isinstance(self.source, str | os.PathLike) else None


def entries_of(given: object, left_out: Sequence[PathLike | None] = ()) -> list[Entry]:
    """A folder or a pattern stands for all its files, but for those that are `left_out`."""
    sources = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
    skipped = {Path(path).resolve() for path in left_out if path is not None}
    entries = []
    for entry in map(Entry, sources):
        if (path := entry.path) and path.is_dir():
            root, found = path, list(_files_in(path))
        elif path and not path.exists() and not _is_plain(str(path)):
            root = Path(*takewhile(_is_plain, path.parts))
            matches = map(Path, glob.glob(str(path), recursive=True))
            found = [file for match in matches for file in _files_in(match)]
        else:
            entries.append(entry)
            continue
        found = sorted({file for file in found if file.resolve() not in skipped})
        if not found:
            raise InputError(f"{path} stands for no file to check.")
        entries += [Entry(file, file.parent.relative_to(root)) for file in found]
    return entries


def _is_plain(name: str) -> bool:
    return glob.escape(name) == name


def _files_in(path: Path) -> Iterator[Path]:
    """A link to a folder, or a folder that cannot be opened, is listed as a file that is unread."""
    if not (path.is_dir() and os.access(path, os.R_OK | os.X_OK)):
        yield path
        return
    for inner in path.iterdir():
        yield from [inner] if inner.is_symlink() else _files_in(inner)


@dataclass
class Request:
    #: By the names of the files.
    entries: dict[str, Entry] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    unread: dict[str, Finding] = field(default_factory=dict)
    documents: list[Document] = field(default_factory=list)

    def add(self, entry: Entry, number: int, options: ReadOptions, is_alone: bool) -> None:
        """A file that cannot be opened stops no other."""
        path = entry.path
        try:
            if entry.within is not None and path and not path.is_file():
                raise InputError("It is no regular file.")
            self.documents.append(open_document(entry.source, number, options))
            name = self.documents[-1].name
        except InputError as error:
            if not path or (entry.within is None and (is_alone or not path.is_file())):
                raise
            name = os.fspath(entry.source)  # type: ignore[call-overload]
            self.unread[name] = Finding.note(str(error).removeprefix(f"{name}: "))
        self.entries[name], self.digests[name] = entry, ""
        if path and path.is_file() and os.access(path, os.R_OK):
            with path.open("rb") as file:
                self.digests[name] = hashlib.file_digest(file, "sha256").hexdigest()
        elif name not in self.unread:
            self.digests[name] = hashlib.sha256(self.documents[-1].data).hexdigest()

    def set_aside_unusable(self, error: InputError, declared: Declared, deadline: float) -> bool:
        """Check on its own each file of a folder that may have caused the error.

        Gives whether that showed any to be at fault.
        """
        before = len(self.documents)
        names = {d.name: d.name for d in self.documents if self.entries[d.name].within is not None}
        suspects = names.keys() & (set(_files_of(cause_of(error), names)) or names)
        for document in [document for document in self.documents if document.name in suspects]:
            audit = Audit([document], replace(declared, subsets=()))
            try:
                audit.read(deadline)
                audit.solve(False, deadline, lambda _: None)
            except InputError as own:
                self.unread[document.name] = cause_of(own)
                self.documents.remove(document)
        return len(self.documents) < before

    @property
    def doubts(self) -> list[Doubt]:
        facts = ({"file": name, "why": why} for name, why in self.unread.items())
        return [Doubt("file-unread", its, "--dismiss file-unread") for its in facts]

    def outcomes(
        self,
        result: CheckResult,
        doubts: Sequence[Finding],
        tables: Sequence[FinishedTable],
        unread: dict[str, str],
    ) -> Iterator[CheckedFile]:
        """A file has a part in each finding that cites it. `unread` says why, in words."""
        file_of = {name: name for name in self.entries}
        for table in tables:
            file_of |= dict.fromkeys((table.name, str(table.page)), table.page.file)
        found, undecided = {held.file for held in result.concealed}, set()
        for finding in result.findings:
            spots = finding.place, *finding.shown, *finding.percentages, *finding.hidden
            files = {file_of[finding.table], *(spot.file for spot in spots if spot)}
            if finding.kind == "undecided":
                undecided |= files
            elif finding.kind != "uniform" or result.uniform_is_finding:
                found |= files
        for doubt in doubts:
            undecided |= set(_files_of(doubt, file_of)) or set(self.entries)
        for name, digest in self.digests.items():
            outcome = "undecided" if name in undecided else "clear"
            outcome = "found" if name in found else "unread" if name in unread else outcome
            yield CheckedFile(name, digest, outcome, unread.get(name, ""))


def cause_of(error: InputError) -> Finding:
    return error.finding if isinstance(error, Unusable) else Finding.note(str(error))


def _files_of(fact: object, file_of: dict[str, str]) -> Iterator[str]:
    """Those that the facts of a doubt or an error name."""
    if isinstance(fact, Place):
        yield fact.page.file
    elif isinstance(fact, Finding):
        yield from _files_of(fact.facts, file_of)
    elif isinstance(fact, dict | list):
        for inner in fact.values() if isinstance(fact, dict) else fact:
            yield from _files_of(inner, file_of)
    elif isinstance(fact, str) and fact in file_of:
        yield file_of[fact]
