"""`bitleak replay`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bitleak.adversary.belief.claims import claims_from_moments
from bitleak.auditing.attack import Attack
from bitleak.auditing.auditor import score_of
from bitleak.auditing.discretion import of_few_people
from bitleak.auditing.force import judged, with_doubts
from bitleak.auditing.limit import Limit, focused, gated
from bitleak.auditing.probing.finding import briefed_by_log
from bitleak.auditing.results import AuditResult
from bitleak.auditing.running import CtrlC, carry_out, one_thread
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.scoring.records import Verdicts, write_records
from bitleak.auditing.scoring.truth import Truth
from bitleak.commands.common import conclude, ptable_files
from bitleak.core.arrays import Ints
from bitleak.errors import InputError, whole_number
from bitleak.files import PathLike, check_outputs
from bitleak.findings import Finding, standing
from bitleak.interfaces.parsing import describe, is_unknown, undescribed
from bitleak.interfaces.recorded import Recorded
from bitleak.output.command import command_line
from bitleak.output.findings.doubts import check_codes, stop_at_misreadings
from bitleak.output.findings.errors import explained
from bitleak.output.sentences import About
from bitleak.settings.attack import AttackSettings, InterfaceSettings
from bitleak.settings.commands import ReplaySettings
from bitleak.settings.option import command, part_of
from bitleak.settings.output import files_to_write
from bitleak.sql.logs.log import Log, read_log, split_missing
from bitleak.tables.reader import TableReader


@command(ReplaySettings)
@explained()
def replay(settings: ReplaySettings) -> AuditResult:
    """What the person who asked the queries in `log` could have learned of `table`.

    Both are paths, database URLs or data frames.

    >>> import pandas as pd
    >>> people = pd.DataFrame({"age": [30, 40, 50], "ill": [1, 0, 1]})
    >>> log = pd.DataFrame({"where": ["age > 0", "age > 30", "age > 40"], "answer": [2, 1, 1]})
    >>> replay(log, people, secret="ill", known="age", interface="none").exposed
    3
    """
    limit, unknown = Limit.of(settings), is_unknown(settings.interface)
    inputs = settings.log, settings.table, *ptable_files(settings.interface)
    check_outputs(files_to_write(settings), *inputs)
    check_codes(settings.dismissed)
    reader = TableReader(settings)
    rows, ids = reader.rows, reader.ids
    of_table, of_log = split_missing(reader.options, (c.name for c in rows.columns.values()))
    table = reader.table(replace(rows, options=replace(rows.options, missing=of_table)))
    stop_at_misreadings(table.notes, settings.dismissed)
    if settings.baselines and table.scale.many:
        raise InputError("--baselines follows one count. Name a value with --secret COLUMN=VALUE.")
    rules = part_of(settings, InterfaceSettings)
    declared = (undescribed if unknown else describe)(rules, table.scale)
    most = None if settings.queries is None else whole_number("--queries", settings.queries)
    reading = replace(reader.options, missing=of_log)
    exact = declared.deterministic and not unknown
    log = read_log(settings.log, table, reading, most, reader.column, exact)
    findings = [*of_few_people(table)]
    if log.marks and not (declared.withholds or declared.refuses or unknown):
        findings.insert(0, Finding("no-step-hides", {"marks": log.marks}))
    if log.thresholds is not None:
        _check_for_bits(settings)
        declared = replace(declared, answers="bit")

    with one_thread():
        attacking = part_of(settings, AttackSettings, queries=len(log.shown), thresholds="median")
        scenario = Scenario.of(table, declared, log.listing, attacking)
        scenario = scenario.noting(*findings).briefed(real=True)
        if unknown:
            scenario = briefed_by_log(scenario, log, whole_number("--seed", settings.seed, least=0))
        attack = Attack(scenario, settings.seed, Recorded(log.shown, log.thresholds, log.counted))
        stop = carry_out(attack, CtrlC(), settings.progress)
        result, findings = judged(attack, settings.dismissed)
        result = replace(focused(result, limit), attacks=(score_of(scenario, result),))
        if settings.baselines and not stop:
            result = replace(result, classical=_classical(scenario.truth, log))

    def write(path: PathLike) -> None:
        verdicts = Verdicts.of(
            attack.inference.claims(), scenario.truth, table, attack.inference.sums
        )
        write_records(path, {table.secret_name: verdicts}, ids)

    quoted = command_line("replay", settings)
    about = About.of(
        quoted, table, scenario.interface, reader=reader, settings=settings, real=True, listed=True
    )
    records = settings.records_out, write
    findings = with_doubts(findings, scenario, limit)
    result = gated(result, limit, in_doubt=bool(standing(findings, settings.dismissed)))
    return conclude(result, findings, settings.report, about, stop, records)


def _check_for_bits(settings: ReplaySettings) -> None:
    needs_numbers = {
        "--interface auto": is_unknown(settings.interface),
        "--baselines": settings.baselines,
        f"--answers {settings.answers}": settings.answers not in (None, "bit"),
    }
    for flag, given in needs_numbers.items():
        if given:
            raise InputError(f"{flag} needs a log of numbers, and this one holds only yes and no.")


def _classical(truth: Truth, log: Log) -> dict[str, float]:
    from bitleak.adversary.classical import CLASSICAL

    asked, scale, accuracies = _asked_sizes(truth, log), truth.scale, {}
    weights, numbers = log.answered(asked)
    for name, attack in CLASSICAL.items():
        sums = attack(weights, numbers, asked, scale.bounds)
        rates = np.r_[sums / asked, sums.sum() / asked.sum()][log.listing.group_of_cell]
        claims = claims_from_moments(truth.sizes, rates * truth.sizes, np.zeros(1), scale)
        accuracies[name] = truth.score(claims)["accuracy"]
    return accuracies


def _asked_sizes(truth: Truth, log: Log) -> Ints:
    """The records in each group of cells that the log tells apart."""
    sizes = np.bincount(log.listing.group_of_cell, truth.sizes).astype(np.int64)
    return sizes[: log.listing.asked]
