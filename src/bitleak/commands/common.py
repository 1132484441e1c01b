"""What the commands share: reading the interface, and the way that a run ends."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

from bitleak.auditing.results import Result, Subject
from bitleak.errors import Interrupted, OutputError, Stop, also
from bitleak.files import PathLike, described
from bitleak.findings import Finding
from bitleak.output.findings.doubts import worded
from bitleak.output.sentences import About

R = TypeVar("R", bound=Result)

_PTABLE = re.compile(r"""(?i)(?:['"]ptable:|ptable:\s*['"])([^'"]+)|ptable:\s*(\S*[^\s,;])""")


def ptable_files(*interfaces: object) -> list[str]:
    """The files that some texts of steps, or lists of such texts, would read."""
    texts = (
        t for given in interfaces for t in (given if isinstance(given, list | tuple) else [given])
    )
    found = (match for text in texts for match in _PTABLE.finditer(str(text)))
    return [match[1] or match[2] for match in found]


def conclude(
    result: R,
    findings: Iterable[Finding],
    report: PathLike | None,
    about: About,
    stop: Stop | None = None,
    records: tuple[PathLike | None, Callable[[PathLike], None]] | None = None,
) -> R:
    """Put the findings into words, write the files, and only then raise what went wrong.

    `records` is the file of --records-out, and what writes it. No failure loses the result.
    """
    subject = about.subject or Subject(about.secret)
    result = replace(result, findings=tuple(findings), reading=about.reading, subject=subject)
    result = replace(result, **worded(result.findings, about.dismissed))

    def write_report(path: PathLike) -> None:
        from bitleak.output.reports.report import write_report

        write_report(path, result, about)

    for path, write in filter(None, (records, (report, write_report))):
        stop = attempt(path, write, stop)
    if stop:
        stop.result = result
        raise stop
    return result


def attempt(
    path: PathLike | None, write: Callable[[PathLike], None], stop: Stop | None = None
) -> Stop | None:
    """Write a file if one was asked for. Gives `stop`, with whatever else has gone wrong."""
    try:
        if path is not None:
            write(path)
    except OutputError as error:
        stop = also(stop, error)
    except KeyboardInterrupt:
        stop = stop or Interrupted()
        stop.add_note(f"Stopped before {path} was written.")
    except Exception as error:
        failure = OutputError(f"Cannot write {path}: it crashed ({described(error)}).")
        failure.__cause__, stop = error, also(stop, failure)
    return stop
