"""`bitleak check`."""

from __future__ import annotations

import os
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from bitleak.checking import mending
from bitleak.checking.audit import Audit, Judgement
from bitleak.checking.copies import copy_name
from bitleak.checking.declared import Declared, declare
from bitleak.checking.findings import doubt_possible, once, result_of, write_ranges
from bitleak.checking.result import CheckResult
from bitleak.checking.table import Unusable
from bitleak.commands.common import ptable_files
from bitleak.errors import InputError, Interrupted, OutputError
from bitleak.files import PathLike, check_outputs, creating_all, replacing
from bitleak.findings import Doubt, Finding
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

    `files` is a path or a data frame, or a list of them. A frame in second place is frame-2.csv.
    What is still open at the time limit is `undecided`.

    >>> import pandas as pd
    >>> table = pd.DataFrame({"age": ["<18", "18+", "Total"], "n": ["<6", "177", "180"]})
    >>> check(table, "hide:1-5").worked_out
    1
    """
    files, mend, time_limit = settings.files, settings.mend, settings.time_limit
    hidden_out, report, progress = settings.hidden_out, settings.report, settings.progress
    sources = list(files) if isinstance(files, list | tuple) else [files]
    paths = [source for source in sources if isinstance(source, str | os.PathLike)]
    if not sources:
        raise InputError("Name the files to check.")
    if not (isinstance(time_limit, int | float) and time_limit >= 0):
        raise InputError(f"--time-limit takes a number of seconds, not {time_limit!r}.")
    check_codes(settings.dismissed)
    deadline = time.monotonic() + time_limit
    for path, times in Counter(Path(path).resolve() for path in paths).items():
        if times > 1:
            raise InputError(f"{path.name} is named twice.")
    outputs = files_to_write(settings)
    check_outputs(outputs, *paths, settings.hierarchy, *ptable_files(settings.rules))

    def stage(start: float, end: float) -> Callable[[float], None]:
        def tell(done: float) -> None:
            if progress:
                progress(
                    int((start + done * (end - start)) * _TICKS),
                    _TICKS * (1 if mend is None else 2),
                )

        return tell

    options = part_of(settings, ReadOptions, decimal=None)
    documents = [open_document(source, nth, options) for nth, source in enumerate(sources, 1)]
    copies = [] if mend is None else _copies(mend, documents, [*paths, *outputs.values()])
    keywords = "mark", "numbers", "total", "group", "subset", "decimal", "small"
    flags = {keyword: getattr(settings, keyword) for keyword in keywords}
    names, hierarchy = [document.name for document in documents], _hierarchy(settings.hierarchy)
    declared = declare(names, settings.rules, **flags, hierarchy=hierarchy)
    stage(0, 0.1)(1)
    audit, verdict = Audit(documents, declared), None
    try:
        with collector_paused():
            audit.read(deadline, stage(0.1, 0.5))
        idle = list(_without_effect(declared, options, documents))
        verdict = audit.solve(hidden_out is not None, deadline, stage(0.5, 0.9))
        supposed = audit.suppose(verdict, deadline)
        doubt_possible(audit, verdict, supposed, deadline)
        result = result_of(audit, verdict, deadline, settings.dismissed, sentence)
        stage(0.9, 1)(1)
        if hidden_out is not None and (wider := write_ranges(hidden_out, audit, verdict)):
            audit.notes.warn("ranges-too-wide", ranges=wider)
        if mend is not None:
            deadline = time.monotonic() + time_limit
            done = mending.mend(audit, supposed, options, settings.dismissed, deadline, stage(1, 2))
            if done.copies:
                _write_copies(mend, dict(zip(copies, done.copies, strict=True)))
            written = tuple(map(str, copies[: len(done.copies)]))
            result = replace(result, mended=replace(done.cost, files=written))
            audit.notes.warnings += done.warnings
    except Unusable as error:
        raise InputError(sentence(error.finding)) from None
    except KeyboardInterrupt:
        raise _so_far(audit, verdict, settings.dismissed) from None
    result = _with_notes(result, audit, settings.dismissed, idle)
    if report is not None:
        from bitleak.output.reports.check_report import write_report

        try:
            write_report(report, result, audit)
        except OutputError as error:
            error.result = result
            raise
    return result


def _with_notes(
    result: CheckResult, audit: Audit, dismissed: Sequence[str], idle: Sequence[Finding] = ()
) -> CheckResult:
    doubts = (unsettled.doubt for unsettled in audit.notes.unsettled)
    return replace(result, **worded([*once(doubts), *once(audit.notes.warnings), *idle], dismissed))


def _so_far(audit: Audit, verdict: Judgement | None, dismissed: Sequence[str]) -> Interrupted:
    """Subtraction alone is quick, so there is a result even if the solver had not ended."""
    stop = Interrupted("Stopped. The result is what was found so far.")
    audit.notes.doubt(Doubt("reading-cut-short", {}, "--time-limit"))
    result = result_of(audit, verdict or audit.at_once(), 0, dismissed, sentence)
    stop.result = _with_notes(result, audit, dismissed)
    return stop


def _hierarchy(path: PathLike | None) -> list[list[str]]:
    pages = [] if path is None else open_document(path, 0, ReadOptions()).pages
    return [row for page in pages for row in page.rows]


def _copies(
    folder: PathLike, documents: Sequence[Document], taken: list[PathLike | None]
) -> list[Path]:
    """Where the copies will go. They replace no file."""
    copies = [Path(folder) / copy_name(document) for document in documents]
    if not os.path.lexists(folder):
        check_outputs({"--mend": folder}, *taken)
    elif not Path(folder).is_dir():
        raise InputError(f"--mend {folder} is a file. Name a folder.")
    for copy in copies:
        if copies.count(copy) > 1:
            raise InputError(f"--mend would write two files named {copy.name}. Rename one.")
        if copy.parent.is_dir():
            check_outputs({"--mend": copy}, *taken)
        if os.path.lexists(copy):
            raise InputError(f"--mend would overwrite {copy}. Remove it, or name another folder.")
    return copies


def _write_copies(folder: PathLike, copies: dict[Path, Document]) -> None:
    with creating_all(folder) as drafts:
        for path, copy in copies.items():
            with replacing(drafts / path.name) as file:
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
