"""`bitleak release`."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bitleak.auditing.discretion import of_few_people
from bitleak.auditing.limit import Limit
from bitleak.auditing.running import one_thread
from bitleak.auditing.scoring.records import Verdicts, write_records
from bitleak.auditing.scoring.truth import Truth
from bitleak.commands.common import attempt, conclude, ptable_files
from bitleak.errors import InputError, OutputError, whole_number
from bitleak.files import PathLike, check_outputs
from bitleak.findings import Doubt, Finding, standing
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import describe_published
from bitleak.output.command import command_line
from bitleak.output.findings.doubts import check_codes, stop_at_misreadings
from bitleak.output.findings.errors import explained
from bitleak.output.findings.releases import NO_TABLES
from bitleak.output.harmful_rows import harmful_rows
from bitleak.output.release import about_release
from bitleak.reading.formats.sources import open_source
from bitleak.reading.mentions import CROWD
from bitleak.reading.raw import RawColumn, ReadOptions, folded, listed
from bitleak.releasing import gate, sheets
from bitleak.releasing.publication import Layout, Publication
from bitleak.releasing.requests import WHERE, Request
from bitleak.releasing.result import ReleaseResult
from bitleak.releasing.size import check_table_count, laid_out
from bitleak.releasing.study import Outcome, Study
from bitleak.settings.commands import ReleaseSettings
from bitleak.settings.option import command, part_of
from bitleak.settings.output import files_to_write
from bitleak.tables.reader import TableReader
from bitleak.tables.table import Table


@command(ReleaseSettings)
@explained()
def release(settings: ReleaseSettings) -> ReleaseResult:
    """Prove what a set of published tables gives away of the people in `table` (docs/release.md).

    `publish` is a list of tables, each as "A,B" or ["A", "B"]. Records that are still open at the
    time limit are `undecided`.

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
    deadline = time.monotonic() + _checked_seconds(settings.time_limit)
    publish, tables_out = settings.publish, settings.tables_out
    texts = [
        ",".join(listed(t)) for t in ([publish] if isinstance(publish, str) else publish or [])
    ]
    _check(settings, len(texts))
    limit = Limit.of(settings)
    seed = None if settings.seed is None else whole_number("--seed", settings.seed, least=0)
    loaded, ids, requests = _read(settings, texts)
    stop_at_misreadings(loaded.notes, settings.dismissed)
    rules = describe_published(settings.interface, loaded.scale)
    wanted = [request.wanted(loaded) for request in requests]
    layout = laid_out(wanted, loaded.cells, rules, written=tables_out is not None)
    truth = Truth(loaded, layout.group_of_cell, settings.protect)
    secret_noise = tables_out is not None and not rules.deterministic
    drawn_from = seed if secret_noise else seed or 0
    publication = Publication.of(layout, rules, truth.sums.astype(int), drawn_from)
    with one_thread():
        study = Study(publication, truth, settings.protect, seed or 0)
        found = study.run(deadline, settings.hidden_out is not None, settings.progress)

    result, findings = _judged(settings, found, truth, loaded, rules)
    findings += _caveats(layout)
    if secret_noise:
        findings += [Finding("seed-undoes-noise")] if seed is not None else []
        result, settings = replace(result, seed=None), replace(settings, seed=None)
    if tables_out is not None and result.gate and result.gate.outcome != "within":
        findings.append(Finding("tables-not-written", {"outcome": result.gate.outcome}))
        tables_out = None
    quoted = command_line("release", replace(settings, publish=texts))
    about = about_release(quoted, loaded, rules, settings.protect)
    about = replace(about, dismissed=settings.dismissed)
    proved, undecided, claims, _ = found.verdict
    if settings.report is not None:
        counts = limit.counts if limit else "leaked"
        exposed, leaked = truth.of_records(claims, loaded, found.counts)
        marked = leaked if counts == "leaked" else exposed
        rows = harmful_rows(layout, loaded, marked, counts, truth.protected_values)
        about = replace(about, sections=rows)

    def write_verdicts(path: PathLike) -> None:
        marks = {"proved": proved, "undecided": undecided}
        verdicts = Verdicts.of(claims, truth, loaded, found.counts, **marks)
        write_records(path, {loaded.secret_name: verdicts}, ids)

    stop = attempt(
        settings.hidden_out, lambda path: sheets.write_hidden(path, found.hidden, layout, loaded)
    )
    records = settings.records_out, write_verdicts
    result = conclude(result, findings, settings.report, about, stop, records)
    if stop := attempt(tables_out, lambda path: sheets.write_tables(path, publication, loaded)):
        stop.result = result
        raise stop
    return result


def _judged(
    settings: ReleaseSettings, found: Outcome, truth: Truth, table: Table, rules: Interface
) -> tuple[ReleaseResult, list[Finding]]:
    """The result for the group that fares worst, with its gate, and what bears on that."""
    limit = Limit.of(settings)
    among = gate.worst_group(found.results, limit)
    result = found.results[among]
    findings: list[Finding] = [*gate.of_unfinished(found.results, limit)]
    if mistakes := truth.mistakes(found.verdict.claims):
        findings.append(Doubt("overconfident", {"mistakes": mistakes}, "--interface"))
    if limit and settings.tables_out is None and not rules.deterministic:
        findings += gate.of_one_draw(result, limit)
    if settings.tables_out is not None and table.values:
        people = np.bincount(table.secret.astype(int), table.people)
        if rare := int(np.count_nonzero((people > 0) & (people < CROWD))):
            findings.append(Doubt("rare-heading", {"values": rare, "crowd": CROWD}, "--secret"))
    findings += [*table.notes, *of_few_people(table)]
    in_doubt = bool(standing(findings, settings.dismissed))
    return gate.gated_release(result, limit, mistakes is not None, among, in_doubt), findings


def _read(
    settings: ReleaseSettings, texts: list[str]
) -> tuple[Table, RawColumn | None, list[Request]]:
    """The table, the column of --id, and what each text asks for."""
    secret = settings.secret
    source, requests = _opened(settings, texts)
    columns = _published_columns(requests, str(secret))
    reader = TableReader(replace(settings, table=source, known=listed(settings.known) or columns))
    ids = reader.ids
    # Only a file with a line for each person needs a record for each.
    loaded = reader.table(replace(reader.rows, tallied=settings.records_out is None))
    if loaded.scale.tolerance:
        raise InputError(
            f"A release counts those with the secret and without, but {secret!r} is numeric. "
            f"Name one value, as in --secret {loaded.secret_name}=VALUE, or give --categories "
            "if its numbers are codes."
        )
    return loaded, ids, requests


def _checked_seconds(time_limit: float) -> float:
    if not (isinstance(time_limit, int | float) and time_limit >= 0):
        raise InputError(f"--time-limit takes a number of seconds, not {time_limit!r}.")
    return time_limit


def _check(settings: ReleaseSettings, tables: int) -> None:
    """All that can be refused before the table is read."""
    if not (settings.secret and isinstance(settings.secret, str)):
        raise InputError("Name one column to protect with --secret.")
    if settings.interface is None:
        raise InputError(
            "Say what is done to each count with --interface: steps such as 'hide:7 round:5', a "
            "preset such as opensafely, or none."
        )
    check_table_count(tables)
    check_codes(settings.dismissed)
    if gate.OUT_OF_TIME in settings.dismissed:
        raise InputError(
            f"--dismiss cannot take {gate.OUT_OF_TIME}: enough people to go over the limit were "
            "never tested. Raise --time-limit."
        )
    outputs, inputs = files_to_write(settings), [settings.table, *ptable_files(settings.interface)]
    check_outputs(outputs, *inputs)
    if settings.tables_out is not None:
        sheets.check_folder(settings.tables_out, tables, [*inputs, *outputs.values()])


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


def _caveats(layout: Layout) -> Iterator[Finding]:
    crosstabs = layout.crosstabs
    if len({(frozenset(table.names), table.predicate) for table in crosstabs}) < len(crosstabs):
        yield Finding("published-twice")
    if any(table.where and table.where.codes @ layout.sizes < CROWD for table in crosstabs):
        yield Finding("few-people", {"flag": "The WHERE of --publish", "crowd": CROWD})
