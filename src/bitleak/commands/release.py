"""`bitleak release`."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from bitleak.auditing.limit import Limit
from bitleak.auditing.scoring.records import Verdicts, write_records
from bitleak.auditing.secrets import naming, said_once, side_by_side
from bitleak.auditing.trials import open_executor, unused_for_one_trial, workers_of
from bitleak.commands.common import attempt, conclude, ptable_files
from bitleak.commands.several import Part, gravity, of_several
from bitleak.errors import InputError, Interrupted, OutputError, Stop, seconds, whole_number
from bitleak.files import PathLike, check_outputs
from bitleak.findings import Finding
from bitleak.output.command import command_line
from bitleak.output.findings.doubts import check_codes, stop_at_misreadings
from bitleak.output.findings.errors import explained
from bitleak.output.findings.releases import NO_TABLES
from bitleak.output.harmful_rows import harmful_rows
from bitleak.output.release import about_release
from bitleak.output.sentences import About
from bitleak.reading.formats.sources import open_source
from bitleak.reading.raw import ReadOptions, folded, listed
from bitleak.releasing import gate, sheets
from bitleak.releasing.case import Case
from bitleak.releasing.requests import WHERE, Request
from bitleak.releasing.result import ReleaseResult
from bitleak.releasing.size import check_table_count
from bitleak.releasing.study import Outcome
from bitleak.settings.commands import ReleaseSettings
from bitleak.settings.option import command, part_of
from bitleak.settings.output import files_to_write
from bitleak.tables.reader import TableReader


@command(ReleaseSettings)
@explained()
def release(settings: ReleaseSettings) -> ReleaseResult:
    """Prove what a set of published tables gives away of the people in `table` (docs/release.md).

    `publish` is a list of tables, each as "A,B" or ["A", "B"], and `published` those that are
    already out. Records that are still open at the time limit are `undecided`.

    >>> import pandas as pd
    >>> people = pd.DataFrame({"age": [30, 30, 40, 40], "ill": [1, 1, 0, 1]})
    >>> release(people, secret="ill", publish=["age"], interface="none").proved
    2
    """
    try:
        return _release(settings)
    except (KeyboardInterrupt, OutputError) as stop:
        if settings.tables_out is not None:  # They are written last.
            stop.add_note(f"{NO_TABLES}.")
        raise


def _release(settings: ReleaseSettings) -> ReleaseResult:
    deadline = time.monotonic() + seconds("--time-limit", settings.time_limit)
    settings = replace(
        settings, publish=_texts(settings.publish), published=_texts(settings.published) or None
    )
    _check(settings)
    reader, requests = _read(settings)
    ids, cases = reader.ids, _cases(settings, reader, requests)
    found, stop = _study(cases, settings, deadline)
    parts = [
        _part(secret, cases[secret], found[secret], reader) for secret in cases if secret in found
    ]
    parts.sort(key=lambda part: gravity(part.result), reverse=True)
    ranked = [(part.secret, cases[part.secret], found[part.secret]) for part in parts]
    result, findings = parts[0].result, parts[0].findings
    if reader.several:
        result, findings = of_several(parts, reader.secrets, settings.dismissed)
    if len(cases) == 1:
        findings += unused_for_one_trial(settings)
    tables_out = None if stop else settings.tables_out
    if tables_out is not None and result.gate and result.gate.outcome != "within":
        findings.append(Finding("tables-not-written", {"outcome": result.gate.outcome}))
        tables_out = None

    def write_hidden(path: PathLike) -> None:
        each = [(got.hidden, case.publication.layout, case.table) for _, case, got in ranked]
        sheets.write_hidden(path, each)

    def write_verdicts(path: PathLike) -> None:
        verdicts = {}
        for secret, case, got in ranked:
            proved, undecided, claims, _ = got.verdict
            marks = {"proved": proved, "undecided": undecided}
            verdicts[secret] = Verdicts.of(claims, case.truth, case.table, got.counts, **marks)
        write_records(path, verdicts, ids)

    def write_tables(path: PathLike) -> None:
        sheets.write_tables(path, [(case.publication, case.table) for case in cases.values()])

    stop = attempt(settings.hidden_out, write_hidden, stop)
    about, records = _about(*ranked[0][1:], reader), (settings.records_out, write_verdicts)
    result = conclude(result, findings, settings.report, about, stop, records)
    if stop := attempt(tables_out, write_tables):
        stop.result = result
        raise stop
    return result


def _texts(tables: str | Sequence[str | Sequence[str]] | None) -> list[str]:
    return [",".join(listed(t)) for t in ([tables] if isinstance(tables, str) else tables or [])]


def _read(settings: ReleaseSettings) -> tuple[TableReader, list[Request]]:
    """The table, which is opened early if there are predicates, and what each text asks for."""
    texts = [(text, False) for text in _texts(settings.publish)]
    texts += [(text, True) for text in _texts(settings.published)]
    source, requests = settings.table, [Request(t.split(","), public=out) for t, out in texts]
    if any(WHERE.search(text) for text, _ in texts):
        hints = [name for text, _ in texts for name in WHERE.split(text)[0].split(",") if name]
        hints += [*listed(settings.known), *(s.partition("=")[0] for s in settings.secrets)]
        source = open_source(settings.table, hints, part_of(settings, ReadOptions))
        requests = [Request.of(text, out, source) for text, out in texts]
    _check_not_published(requests, settings.secrets)
    names = [name for request in requests for name in (*request.parts, *request.filtered)]
    if not any(name.strip() for name in names):
        raise InputError("Name the columns of each table with --publish, as in --publish age,sex.")
    reader = TableReader(replace(settings, table=source, known=listed(settings.known) or names))
    _check_not_published(requests, reader.secrets)
    return reader, requests


def _cases(
    settings: ReleaseSettings, reader: TableReader, requests: list[Request]
) -> dict[str, Case]:
    if settings.tables_out is not None:
        files = [*_inputs(settings), *files_to_write(settings).values()]
        written = len(_texts(settings.publish)) * len(reader.secrets)
        sheets.check_folder(settings.tables_out, written, files)
    # Only a file with a line for each person needs a record for each.
    tables = reader.tables(replace(reader.rows, tallied=settings.records_out is None))
    notes = said_once({secret: table.notes for secret, table in tables.items()})
    stop_at_misreadings(notes, settings.dismissed)
    cases = {}
    for secret, table in tables.items():
        with naming(secret, len(tables) > 1):
            cases[secret] = Case.of(settings, table, requests)
    return cases


def _study(
    cases: dict[str, Case], settings: ReleaseSettings, deadline: float
) -> tuple[dict[str, Outcome], Stop | None]:
    """The secrets share the time. After Ctrl-C, it gives those that are done."""
    ranges, progress, left = (
        settings.hidden_out is not None,
        settings.progress,
        deadline - time.monotonic(),
    )
    if len(cases) == 1:
        return {s: case.study.run(left, ranges, progress) for s, case in cases.items()}, None
    found: dict[str, Outcome] = {}
    share = left / math.ceil(len(cases) / workers_of(settings))
    jobs = {secret: partial(case.study.run, share, ranges) for secret, case in cases.items()}
    with open_executor(settings) as pool:
        try:
            for secret, outcome in side_by_side(jobs, pool):
                found[secret] = outcome
                if progress:
                    progress(len(found), len(cases))
        except KeyboardInterrupt:
            if not found:
                raise
            return found, Interrupted()
    return found, None


def _part(secret: str, case: Case, found: Outcome, reader: TableReader) -> Part[ReleaseResult]:
    _, leaked = case.truth.of_records(found.verdict.claims, case.table, found.counts)
    return Part(secret, case.table, *case.judged(found), reader.holders_among(case.table, leaked))


def _about(case: Case, found: Outcome, reader: TableReader) -> About:
    settings = replace(case.settings, seed=None) if case.secret_noise else case.settings
    quoted = command_line("release", settings)
    about = about_release(quoted, case.table, case.publication, reader, settings)
    if settings.report is None:
        return about
    counts, layout = settings.goal or "leaked", case.publication.layout
    exposed, leaked = case.truth.of_records(found.verdict.claims, case.table, found.counts)
    marked = leaked if counts == "leaked" else exposed
    rows = harmful_rows(layout, case.table, marked, counts, case.truth.protected_values)
    return replace(about, sections=rows)


def _inputs(settings: ReleaseSettings) -> list[object]:
    return [settings.table, *ptable_files(settings.interface, settings.published_interface)]


def _check(settings: ReleaseSettings) -> None:
    """All that can be refused before the table is read."""
    if not settings.secrets:
        raise InputError("Name the column to protect with --secret.")
    if settings.published_interface is not None and not settings.published:
        raise InputError("--published-interface describes the tables of --published. Name those.")
    if not settings.publish:
        raise InputError("Name the columns of each table with --publish, as in --publish age,sex.")
    Limit.of(settings)
    if settings.seed is not None:
        whole_number("--seed", settings.seed, least=0)
    if settings.interface is None:
        raise InputError(
            "Say what is done to each count with --interface: steps such as 'hide:7 round:5', a "
            "preset such as opensafely, or none."
        )
    check_table_count(len(_texts(settings.publish)) + len(_texts(settings.published)))
    check_codes(settings.dismissed)
    if gate.OUT_OF_TIME in settings.dismissed:
        raise InputError(
            f"--dismiss cannot take {gate.OUT_OF_TIME}: enough people to go over the limit were "
            "never tested. Raise --time-limit."
        )
    check_outputs(files_to_write(settings), *_inputs(settings))


def _check_not_published(requests: list[Request], secrets: list[str]) -> None:
    hidden = {folded(secret.partition("=")[0]) for secret in secrets}
    for request in requests:
        if hidden.intersection(map(folded, request.parts)):
            raise InputError(
                f"Every table is already split by the secret. Leave it out of {request.flag}."
            )
        if hidden.intersection(map(folded, request.filtered)):
            raise InputError(
                f"The WHERE of {request.flag} cannot name the secret: the adversary has to know "
                "who is in each table. Every table already counts those with the secret and "
                "without."
            )
