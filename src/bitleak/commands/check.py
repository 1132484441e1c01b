"""`bitleak check`."""

from __future__ import annotations

import hashlib
import os
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from bitleak.checking.assembly import Tell
from bitleak.checking.audit import Audit
from bitleak.checking.copies import copy_name
from bitleak.checking.declared import Declared, declare
from bitleak.checking.findings import certain_leaks, doubt_possible, once, result_of, write_ranges
from bitleak.checking.mending import Mender
from bitleak.checking.oversights import lists_of_people, not_in_hierarchy
from bitleak.checking.request import Request, entries_of
from bitleak.checking.result import CheckResult
from bitleak.checking.table import Unusable, some
from bitleak.commands.common import ptable_files
from bitleak.errors import InputError, Interrupted, OutputError, seconds
from bitleak.files import PathLike, check_outputs, creating_all, replacing
from bitleak.findings import Doubt, Finding, standing
from bitleak.output.command import command_line
from bitleak.output.findings.doubts import check_codes, worded
from bitleak.output.findings.sentences import sentence
from bitleak.reading.formats.pages import Document, open_document
from bitleak.reading.raw import ReadOptions
from bitleak.settings.commands import CheckSettings
from bitleak.settings.option import command, part_of
from bitleak.settings.output import files_to_write
from bitleak.tables.rows import collector_paused

_TICKS = 1000


@command(CheckSettings)
def check(settings: CheckSettings) -> CheckResult:
    """Find what finished tables give away, when they are read together (docs/publish.md).

    `files` is a file, a folder, a pattern or a data frame, or a list of them. So is `published`.
    A frame in second place is frame-2.csv.
    What is still open at the time limit is `undecided`.

    >>> import pandas as pd
    >>> table = pd.DataFrame({"age": ["<18", "18+", "Total"], "n": ["<6", "177", "180"]})
    >>> check(table, "hide:1-5").worked_out
    1
    """
    mend, hidden_out = settings.mend, settings.hidden_out
    time_limit = seconds("--time-limit", settings.time_limit)
    check_codes(settings.dismissed)
    deadline = time.monotonic() + time_limit
    stage, options = _Stages(settings), part_of(settings, ReadOptions, decimal=None)
    request, published = _opened(settings, options, stage(0, 0.1))
    copies = {} if mend is None else _copies(settings, mend, request)
    keywords = "mark", "numbers", "total", "group", "subset", "decimal", "small"
    flags = {keyword: getattr(settings, keyword) for keyword in keywords}
    names, hierarchy = [*request.entries, *published.entries], _hierarchy(settings.hierarchy)
    declared = declare(names, settings.rules, **flags, hierarchy=hierarchy)
    audit, verdict = Audit(request.documents, declared, published.documents), None
    try:
        while verdict is None:
            try:
                with collector_paused():
                    audit.read(deadline, stage(0.1, 0.5))
                verdict = audit.solve(hidden_out is not None, deadline, stage(0.5, 0.9))
            except InputError as error:
                if not request.set_aside_unusable(error, declared, deadline):
                    raise
                audit = Audit(request.documents, declared, published.documents)
        idle = list(_without_effect(declared, options, [*audit.documents, *audit.published]))
        records = list(lists_of_people(audit.documents))
        for doubt in (*records, *not_in_hierarchy(audit.tables, declared)):
            audit.notes.doubt(doubt)
        supposed = audit.suppose(verdict, deadline)
        doubt_possible(audit, verdict, supposed, deadline)
        leaks = certain_leaks(audit, verdict, supposed, deadline)
        result = result_of(audit, verdict, leaks, deadline, settings.dismissed, sentence)
        stage(0.9, 1)(1)
        if hidden_out is not None and (wider := write_ranges(hidden_out, audit, verdict)):
            audit.notes.warn("ranges-too-wide", ranges=wider)
        if mend is not None:
            deadline = time.monotonic() + time_limit
            unchecked = {d.name for d in audit.documents if audit.pages.keys().isdisjoint(d.pages)}
            unchecked |= {doubt.facts["file"] for doubt in standing(records, settings.dismissed)}
            settled = [*settings.dismissed, "nothing-to-check"]  # Such a file gets no copy.
            mender = Mender(options, settled, settings.uniform, deadline)
            done = mender.mend(audit, verdict, supposed, stage(1, 2))
            written = {
                copies[copy.name]: copy for copy in done.copies if copy.name not in unchecked
            }
            _write_copies(mend, written)
            paths = tuple(str(Path(mend) / path) for path in written)
            digests = tuple(hashlib.sha256(copy.data).hexdigest() for copy in written.values())
            result = replace(result, mended=replace(done.cost, files=paths, sha256=digests))
            audit.notes.warnings += done.warnings
            if unread := [*request.unread, *sorted(unchecked)]:
                audit.notes.warn("unread-not-copied", files=some(unread))
    except Unusable as error:
        raise InputError(sentence(error.finding)) from None
    except KeyboardInterrupt:
        # Subtraction alone is quick, so there is a result even if the solver had not ended.
        stop = Interrupted("Stopped. The result is what was found so far.")
        audit.notes.doubt(Doubt("reading-cut-short", {}, "--time-limit"))
        verdict = verdict or audit.at_once()
        leaks = certain_leaks(audit, verdict, verdict, 0)
        result = result_of(audit, verdict, leaks, 0, settings.dismissed, sentence)
        stop.result = _completed(result, audit, request, published, settings)
        raise stop from None
    result = _completed(result, audit, request, published, settings, idle)
    if settings.report is not None:
        from bitleak.output.reports.check_report import write_report

        try:
            write_report(settings.report, result, audit, command_line("check", settings))
        except OutputError as error:
            error.result = result
            raise
    return result


class _Stages:
    """Tells `progress` of each stage as a part of the whole, which never goes back."""

    def __init__(self, settings: CheckSettings) -> None:
        self._progress, self._done = settings.progress, 0
        self._work = _TICKS * (1 if settings.mend is None else 2)

    def __call__(self, start: float, end: float) -> Tell:
        def tell(done: float) -> None:
            self._done = max(self._done, int((start + done * (end - start)) * _TICKS))
            if self._progress:
                self._progress(self._done, self._work)

        return tell


def _opened(settings: CheckSettings, options: ReadOptions, tell: Tell) -> tuple[Request, Request]:
    """The files to check, and those that are already out."""
    old = entries_of(settings.published)
    new = entries_of(settings.files, [settings.hierarchy, *(entry.path for entry in old)])
    if not new:
        raise InputError("Name the files to check.")
    paths = [entry.path for entry in (*new, *old) if entry.path]
    for path, times in Counter(path.resolve() for path in paths).items():
        if times > 1:
            raise InputError(f"{path.name} is named twice.")
    inputs = *paths, settings.hierarchy, *ptable_files(settings.rules)
    check_outputs(files_to_write(settings), *inputs)
    request, published = Request(), Request()
    for number, entry in enumerate((*new, *old), 1):
        is_new = number <= len(new)
        (request if is_new else published).add(entry, number, options, len(new) == 1 or not is_new)
        tell(number / (len(new) + len(old)))
    return request, published


def _completed(
    result: CheckResult,
    audit: Audit,
    request: Request,
    published: Request,
    settings: CheckSettings,
    idle: Sequence[Finding] = (),
) -> CheckResult:
    """With its doubts, its warnings and each file's outcome."""
    doubts = [*(found.doubt for found in audit.notes.unsettled), *request.doubts, *published.doubts]
    notes = worded([*once(doubts), *once(audit.notes.warnings), *idle], settings.dismissed)
    result = replace(result, uniform_is_finding=settings.uniform, **notes)
    unchecked = (doubt for doubt in doubts if doubt.code in ("nothing-to-check", "file-unread"))
    unread = {doubt.facts["file"]: sentence(doubt.facts.get("why", doubt)) for doubt in unchecked}
    standing_doubts = standing(doubts, settings.dismissed)
    files, out = (
        tuple(files.outcomes(result, standing_doubts, audit.tables, unread))
        for files in (request, published)
    )
    out = tuple(f if f.note else replace(f, outcome="published") for f in out)
    return replace(result, files=files, published=out)


def _hierarchy(path: PathLike | None) -> list[list[str]]:
    pages = [] if path is None else open_document(path, 0, ReadOptions()).pages
    return [row for page in pages for row in page.rows]


def _copies(settings: CheckSettings, folder: PathLike, request: Request) -> dict[str, Path]:
    """Where in the folder each file's copy will go. They replace no file."""
    taken = [*request.entries, *files_to_write(settings).values()]
    copies = {
        document.name: Path(request.entries[document.name].within or "", copy_name(document))
        for document in request.documents
    }
    if not os.path.lexists(folder):
        check_outputs({"--mend": folder}, *taken)
    elif not Path(folder).is_dir():
        raise InputError(f"--mend {folder} is a file. Name a folder.")
    for name, times in Counter(copies.values()).items():
        copy = Path(folder) / name
        if times > 1:
            raise InputError(f"--mend would write two files named {name}. Rename one.")
        if copy.parent.is_dir():
            check_outputs({"--mend": copy}, *taken)
        if os.path.lexists(copy):
            raise InputError(f"--mend would overwrite {copy}. Remove it, or name another folder.")
    return copies


def _write_copies(folder: PathLike, copies: dict[Path, Document]) -> None:
    if copies:
        with creating_all(folder) as drafts:
            for path, copy in copies.items():
                (drafts / path).parent.mkdir(parents=True, exist_ok=True)
                with replacing(drafts / path) as file:
                    file.write(copy.data)


def _without_effect(
    declared: Declared, options: ReadOptions, documents: Sequence[Document]
) -> Iterator[Finding]:
    for flag, text in declared.unused():
        if flag == "--numbers":
            raise InputError(f"--numbers names {text!r}, but no table has such a column.")
        yield Finding("label-not-found", {"flag": flag, "label": text})
    if declared.parents and not any(
        ("--group", name) in declared.used for name in declared.parents
    ):
        yield Finding("unused-for-files", {"flag": "--hierarchy"})
    for name in "encoding", "delimiter", "sheet":
        if getattr(options, name) and not any(name in document.uses for document in documents):
            yield Finding("unused-for-files", {"flag": f"--{name}"})
