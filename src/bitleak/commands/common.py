"""What the commands share: reading the interface, and the way that a run ends."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

from bitleak.auditing import gate
from bitleak.auditing.attack import Attack
from bitleak.auditing.results import AuditResult, Result, Subject
from bitleak.commands.source import Known as Known
from bitleak.commands.source import TableOptions as TableOptions
from bitleak.commands.source import TableSettings as TableSettings
from bitleak.commands.source import open_table as open_table
from bitleak.errors import Interrupted, OutputError, Stop, also
from bitleak.files import PathLike, described
from bitleak.findings import Finding
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import InterfaceSettings, describe
from bitleak.interfaces.steps import Perturb
from bitleak.output.findings.sentences import sentences
from bitleak.output.sentences import About
from bitleak.store import format1
from bitleak.tables.table import Table

R = TypeVar("R", bound=Result)

_PTABLE = re.compile(r"""(?i)(?:['"]ptable:|ptable:\s*['"])([^'"]+)|ptable:\s*(\S*[^\s,;])""")


def open_interface(settings: InterfaceSettings, table: Table) -> tuple[Interface, list[Finding]]:
    if table.scale.tolerance and (preset := format1.preset_in(settings)):
        # These presets took a numeric secret before they had steps on the true count.
        found = format1.interface_of(settings, table.scale)
        steps = " ".join(map(str, found.steps))
        return found, [Finding("preset-for-sums", {"preset": preset, "steps": steps})]
    found = describe(settings, table.scale)
    fresh_table = not found.keyed and any(isinstance(step, Perturb) for step in found.steps)
    return found, [Finding("ptable-without-key")] if fresh_table else []


def ptable_files(*interfaces: object) -> list[str]:
    """The files that some texts of steps, or lists of such texts, would read."""
    texts = (t for own in interfaces for t in (own if isinstance(own, list | tuple) else [own]))
    found = (match for text in texts for match in _PTABLE.finditer(str(text)))
    return [match[1] or match[2] for match in found]


def judged(attack: Attack) -> tuple[AuditResult, list[Finding]]:
    """An attack's result and findings, with whether real replies tested anything."""
    result, findings = attack.result()
    findings += gate.of_replies(attack)
    untested = gate.untested(findings) if attack.respondent.real else None
    return replace(result, untested=untested), findings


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
    result = replace(result, warnings=sentences(findings), reading=about.reading, subject=subject)

    def write_report(path: PathLike) -> None:
        from bitleak.output.reports.report import write_report

        write_report(path, result, about)

    for path, write in filter(None, (records, (report, write_report))):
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
    if stop:
        stop.result = result
        raise stop
    return result
