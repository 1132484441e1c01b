"""`bitleak release`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Unpack

from bitleak.auditing.findings import Finding
from bitleak.auditing.limit import Limit, gated_release
from bitleak.auditing.outcome.discretion import of_few_people
from bitleak.auditing.outcome.records import Verdicts, write_records
from bitleak.auditing.release import sheets
from bitleak.auditing.release.publication import Layout, Publication
from bitleak.auditing.release.result import ReleaseResult
from bitleak.auditing.release.study import Study
from bitleak.auditing.running import Progress, one_thread
from bitleak.auditing.truth import Truth
from bitleak.commands.common import conclude, open_interface
from bitleak.commands.source import Known, Reader, TableOptions, TableSettings, check_id
from bitleak.errors import InputError, whole_number
from bitleak.files import PathLike, check_outputs
from bitleak.interfaces.parsing import InterfaceSettings
from bitleak.output.command import command_line
from bitleak.output.release import about_release
from bitleak.tables.raw import folded, listed
from bitleak.tables.table import Table


def release(
    table: object,
    secret: str | None = None,
    publish: str | Sequence[str | Sequence[str]] | None = None,
    interface: str | None = None,
    *,
    known: Known = None,
    protect: str = "both",
    max_leaked: float | None = None,
    max_exposed: float | None = None,
    time_limit: float = 60,
    seed: int = 0,
    tables_out: PathLike | None = None,
    hidden_out: PathLike | None = None,
    records_out: PathLike | None = None,
    id: str | None = None,
    report: PathLike | None = None,
    progress: Progress | None = None,
    **options: Unpack[TableOptions],
) -> ReleaseResult:
    """Prove what a set of published tables gives away of the people in `table` (docs/release.md).

    table, secret, options: as in `audit`. The secret must be yes or no.
    publish: a list of tables, each as "A,B" or ["A", "B"]. "" is the grand total.
    interface: the steps or preset that each count goes through, or "none".
    known: the columns that an outsider knows. The default is the published ones.
    protect: whose exposure counts: "yes" (those who have the secret), "no" or "both".
    max_leaked, max_exposed: a share of those, which the result's `gate` is over or within.
    time_limit: seconds for all the proofs. Records that are open by then are `undecided`.
    seed: for the random steps.
    tables_out: a folder for the tables as they would be published.
    hidden_out, records_out, report: files for the range of each hidden number, for each record's
        guess, and for an HTML page.
    id: a column to copy into `records_out`.
    progress: called with the work done, and the work in all.

    >>> import pandas as pd
    >>> people = pd.DataFrame({"age": [30, 30, 40, 40], "ill": [1, 1, 0, 1]})
    >>> release(people, secret="ill", publish=["age"], interface="none").proved
    2
    """
    published = [listed(own) for own in ([publish] if isinstance(publish, str) else publish or [])]
    _check(secret, published, interface, time_limit)
    limit = Limit.of(max_leaked, max_exposed)
    seed = whole_number("--seed", seed, least=0)
    outputs = {"--hidden-out": hidden_out, "--records-out": records_out, "--report": report}
    check_outputs(outputs, table)
    check_id(id, records_out)
    files = []
    if tables_out is not None:
        files = sheets.table_files(tables_out, len(published), [table, *outputs.values()])

    columns = listed(known) or [name for own in published for name in own]
    reader = Reader(TableSettings(table, secret, columns, options, id=id))
    loaded = reader.table()
    if loaded.scale.tolerance:
        raise InputError(
            f"A release counts those with the secret and without, but {secret!r} is numeric. "
            f"Name one value, as in --secret {loaded.secret_name}=VALUE, or add a yes/no column."
        )
    rules, findings = open_interface(InterfaceSettings(interface=interface), loaded)
    layout = Layout.of(loaded, [_positions(own, loaded) for own in published])
    truth = Truth(loaded, layout.group_of_cell, protect)
    publication = Publication.of(layout, rules, truth.sums.astype(int), seed)
    with one_thread():
        study = Study(publication, truth, protect, seed)
        found = study.run(time_limit, hidden_out is not None, progress)

    if files:
        sheets.write_tables(files, publication, loaded.secret_name)
    if hidden_out is not None:
        sheets.write_hidden(hidden_out, found.hidden, layout)
    proved, undecided, claims = found.verdict
    if records_out is not None:
        marks = {"proved": proved, "undecided": undecided}
        verdicts = Verdicts.of(claims, truth, loaded, **marks)
        write_records(records_out, {loaded.secret_name: verdicts}, reader.ids)
    if mistakes := truth.mistakes(claims):
        findings.append(Finding("overconfident", {"mistakes": mistakes}))
    findings += [*map(Finding.note, loaded.notes), *of_few_people(loaded)]
    findings += _caveats(publication, written=bool(files))
    own = {"publish": [",".join(names) for names in published], "interface": interface}
    rest = {"protect": protect, "time_limit": time_limit, "seed": seed}
    rest |= limit.keyword if limit else {}
    command = command_line(release, TableSettings(table, secret, known, options), own, rest)
    result = gated_release(found.result, limit, overconfident=mistakes is not None)
    return conclude(result, findings, report, about_release(command, loaded, rules, protect))


def _check(
    secret: str | None, published: list[list[str]], interface: str | None, time_limit: float
) -> None:
    if not (secret and isinstance(secret, str)):
        raise InputError("Name one column to protect with --secret.")
    if not any(name.strip() for names in published for name in names):
        raise InputError("Name the columns of each table with --publish, as in --publish age,sex.")
    if any(folded(name) == folded(secret.partition("=")[0]) for own in published for name in own):
        raise InputError("Every table is already split by the secret. Leave it out of --publish.")
    if interface is None:
        raise InputError(
            "Say what is done to each count with --interface: steps such as 'hide:7 round:5', a "
            "preset such as opensafely, or none."
        )
    if not (isinstance(time_limit, int | float) and time_limit >= 0):
        raise InputError(f"--time-limit takes a number of seconds, not {time_limit!r}.")


def _positions(parts: list[str], table: Table) -> list[int]:
    """Among the known columns. Neighbouring parts may be one name that holds commas."""
    names = [column.name for column in table.cells.columns]
    place = {key(name): at for key in (folded, str.strip) for at, name in enumerate(names)}
    positions, parts = [], [part for part in parts if part.strip()]
    while parts:
        for taken in range(len(parts), 0, -1):
            name = ",".join(parts[:taken]).strip()
            if (at := place.get(name, place.get(folded(name)))) is not None:
                break
        else:
            raise InputError(
                f"--publish names {name!r}, which is not among the known columns "
                f"({', '.join(names)}). Add it to --known, or leave --known out."
            )
        positions.append(at)
        parts = parts[taken:]
    return list(dict.fromkeys(positions))


def _caveats(publication: Publication, written: bool) -> Iterator[Finding]:
    crosstabs = publication.layout.crosstabs
    if len({frozenset(crosstab.names) for crosstab in crosstabs}) < len(crosstabs):
        yield Finding("published-twice")
    if written and not publication.interface.deterministic:
        yield Finding("seed-undoes-noise")
    for number, crosstab in enumerate(crosstabs, 1):
        if written and not crosstab.complete:
            yield Finding("empty-rows-left-out", {"number": number})
