"""`bitleak release`."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

from bitleak.auditing.discretion import of_few_people
from bitleak.auditing.limit import Limit
from bitleak.auditing.running import one_thread
from bitleak.auditing.scoring.records import Verdicts, write_records
from bitleak.auditing.scoring.truth import Truth
from bitleak.commands.common import conclude, ptable_files
from bitleak.errors import InputError, whole_number
from bitleak.files import check_outputs
from bitleak.findings import Finding
from bitleak.interfaces.parsing import describe_published
from bitleak.output.command import command_line
from bitleak.output.findings.doubts import check_codes, stop_at_misreadings
from bitleak.output.findings.errors import explained
from bitleak.output.harmful_rows import harmful_rows
from bitleak.output.release import about_release
from bitleak.reading.formats.sources import open_source
from bitleak.reading.mentions import CROWD
from bitleak.reading.raw import ReadOptions, folded, listed
from bitleak.releasing import sheets
from bitleak.releasing.gate import gated_release
from bitleak.releasing.publication import Layout, Publication
from bitleak.releasing.requests import WHERE, Request
from bitleak.releasing.result import ReleaseResult
from bitleak.releasing.study import Study
from bitleak.settings.commands import ReleaseSettings
from bitleak.settings.option import command, part_of
from bitleak.settings.output import files_to_write
from bitleak.tables.reader import TableReader


@command(ReleaseSettings)
@explained()
def release(settings: ReleaseSettings) -> ReleaseResult:
    """Prove what a set of published tables gives away of the people in `table` (docs/publish.md).

    `publish` is a list of tables, each as "A,B" or ["A", "B"]. Records that are still open at the
    time limit are `undecided`.

    >>> import pandas as pd
    >>> people = pd.DataFrame({"age": [30, 30, 40, 40], "ill": [1, 1, 0, 1]})
    >>> release(people, secret="ill", publish=["age"], interface="none").proved
    2
    """
    began = time.monotonic()
    publish, secret, protect = settings.publish, settings.secret, settings.protect
    hidden_out, records_out = settings.hidden_out, settings.records_out
    texts = [
        ",".join(listed(t)) for t in ([publish] if isinstance(publish, str) else publish or [])
    ]
    _check(secret, settings.interface, settings.time_limit)
    check_codes(settings.dismissed)
    limit = Limit.of(settings)
    seed = whole_number("--seed", settings.seed, least=0)
    outputs = files_to_write(settings)
    check_outputs(outputs, settings.table, *ptable_files(settings.interface))
    files = []
    if settings.tables_out is not None:
        taken = [settings.table, *outputs.values()]
        files = sheets.table_files(settings.tables_out, len(texts), taken)

    source, requests = _opened(settings, texts)
    columns = _published_columns(requests, str(secret))
    reader = TableReader(replace(settings, table=source, known=listed(settings.known) or columns))
    ids = reader.ids
    # Only a file with a line for each person needs a record for each.
    loaded = reader.table(replace(reader.rows, tallied=records_out is None))
    stop_at_misreadings(loaded.notes, settings.dismissed)
    if loaded.scale.tolerance:
        raise InputError(
            f"A release counts those with the secret and without, but {secret!r} is numeric. "
            f"Name one value, as in --secret {loaded.secret_name}=VALUE, or give --categories "
            "if its numbers are codes."
        )
    rules = describe_published(settings.interface, loaded.scale)
    findings: list[Finding] = []
    cells = loaded.cells
    layout = Layout.of([request.wanted(loaded) for request in requests], cells.sizes, cells.columns)
    truth = Truth(loaded, layout.group_of_cell, protect)
    publication = Publication.of(layout, rules, truth.sums.astype(int), seed)
    with one_thread():
        study = Study(publication, truth, protect, seed)
        found = study.run(began + settings.time_limit, hidden_out is not None, settings.progress)

    if files:
        sheets.write_tables(files, publication, loaded)
    if hidden_out is not None:
        sheets.write_hidden(hidden_out, found.hidden, layout, loaded)
    proved, undecided, claims = found.verdict
    if records_out is not None:
        marks = {"proved": proved, "undecided": undecided}
        verdicts = Verdicts.of(claims, truth, loaded, None, **marks)
        write_records(records_out, {loaded.secret_name: verdicts}, ids)
    if mistakes := truth.mistakes(claims):
        findings.append(Finding("overconfident", {"mistakes": mistakes}))
    findings += [*loaded.notes, *of_few_people(loaded)]
    findings += _caveats(publication, written=bool(files))
    quoted = command_line("release", replace(settings, publish=texts))
    result = gated_release(found.result, limit, overconfident=mistakes is not None)
    about = about_release(quoted, loaded, rules, protect)
    about = replace(about, dismissed=settings.dismissed)
    if settings.report is not None:
        counts = limit.counts if limit else "leaked"
        exposed, leaked = truth.of_records(claims, loaded)
        rows = harmful_rows(layout, loaded, leaked if counts == "leaked" else exposed, counts)
        about = replace(about, sections=rows)
    return conclude(result, findings, settings.report, about)


def _check(secret: str | None, interface: str | None, time_limit: float) -> None:
    if not (secret and isinstance(secret, str)):
        raise InputError("Name one column to protect with --secret.")
    if interface is None:
        raise InputError(
            "Say what is done to each count with --interface: steps such as 'hide:7 round:5', a "
            "preset such as opensafely, or none."
        )
    if not (isinstance(time_limit, int | float) and time_limit >= 0):
        raise InputError(f"--time-limit takes a number of seconds, not {time_limit!r}.")


def _opened(settings: ReleaseSettings, texts: list[str]) -> tuple[object, list[Request]]:
    """The table, which is opened early if there are predicates, and what each text asks for."""
    if not any(map(WHERE.search, texts)):
        return settings.table, [Request(text.split(",")) for text in texts]
    hints = [name for text in texts for name in WHERE.split(text)[0].split(",") if name]
    hints += [*listed(settings.known), *(secret.partition("=")[0] for secret in settings.secrets)]
    source = open_source(settings.table, hints, part_of(settings, ReadOptions))
    return source, [Request.of(text, source) for text in texts]


def _published_columns(requests: list[Request], secret: str) -> list[str]:
    hidden = folded(secret.partition("=")[0])
    if any(folded(name) == hidden for request in requests for name in request.parts):
        raise InputError("Every table is already split by the secret. Leave it out of --publish.")
    if any(folded(name) == hidden for request in requests for name in request.filtered):
        raise InputError(
            "The WHERE of --publish cannot name the secret: the adversary has to know who is in "
            "each table. Every table already counts those with the secret and without."
        )
    names = [name for request in requests for name in (*request.parts, *request.filtered)]
    if not any(name.strip() for name in names):
        raise InputError("Name the columns of each table with --publish, as in --publish age,sex.")
    return names


def _caveats(publication: Publication, written: bool) -> Iterator[Finding]:
    crosstabs = publication.layout.crosstabs
    if len({(frozenset(table.names), table.predicate) for table in crosstabs}) < len(crosstabs):
        yield Finding("published-twice")
    if written and not publication.interface.deterministic:
        yield Finding("seed-undoes-noise")
    if any(
        table.where and table.where.codes @ publication.layout.sizes < CROWD for table in crosstabs
    ):
        yield Finding("few-people", {"flag": "The WHERE of --publish", "crowd": CROWD})
    for number, crosstab in enumerate(crosstabs, 1):
        if written and not crosstab.complete:
            yield Finding("empty-rows-left-out", {"number": number})
