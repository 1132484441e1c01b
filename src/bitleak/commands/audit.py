"""`bitleak audit`."""

from __future__ import annotations

import os
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from bitleak.auditing.discretion import of_few_people
from bitleak.auditing.limit import Limit, gated
from bitleak.auditing.results import AuditResult
from bitleak.auditing.running import one_thread
from bitleak.auditing.scenario import Scenario, open_workload
from bitleak.auditing.scoring.records import Verdicts, write_records
from bitleak.auditing.session import Session
from bitleak.auditing.trials import of_trials, open_executor, unused_for_one_trial, with_more_trials
from bitleak.commands.common import conclude, judged, of_interface, ptable_files
from bitleak.errors import InputError, Stop, whole_number
from bitleak.files import check_outputs
from bitleak.findings import Finding
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import describe, is_unknown, undescribed
from bitleak.output.command import command_line
from bitleak.output.findings.doubts import check_codes, stop_at_misreadings
from bitleak.output.findings.errors import explained
from bitleak.output.findings.sentences import sentences
from bitleak.output.findings.tables import reading_in_words
from bitleak.output.sentences import About
from bitleak.settings.attack import AttackSettings
from bitleak.settings.commands import AuditSettings
from bitleak.settings.option import command, part_of
from bitleak.settings.output import Progress, files_to_write
from bitleak.sql.logs.listing import Listing
from bitleak.store.checkpoint import Checkpoint
from bitleak.tables.reader import TableReader
from bitleak.tables.table import Table


class _Case(NamedTuple):
    """One secret, ready to be attacked."""

    secret: str
    table: Table
    workload: str | Listing
    scenario: Scenario


class _Outcome(NamedTuple):
    case: _Case
    result: AuditResult
    findings: list[Finding]
    verdicts: Verdicts | None
    stop: Stop | None


@command(AuditSettings)
@explained()
def audit(settings: AuditSettings) -> AuditResult:
    """Attack an interface to `table`, simulated or live, and score the attack against the table.

    With a list of secrets, the result is the worst one's, and its `secrets` ranks them all. With a
    limit, the result's `gate` is over or within it (docs/scores.md).

    Ctrl-C raises `Interrupted`, and a live oracle's failure `OracleError`. A file that cannot be
    written raises an `OSError`. Each holds the `result` so far.

    >>> import pandas as pd
    >>> people = pd.DataFrame({"age": range(20, 60), "ill": [0, 0, 0, 1] * 10})
    >>> audit(people, secret="ill", known=["age"], interface="laplace:2", queries=5000).leaked
    40
    """
    limit, trials = Limit.of(settings), whole_number("--trials", settings.trials)
    _check(settings)
    check_codes(settings.dismissed)
    reader = TableReader(settings)
    with ExitStack() as stack:
        checkpoint = pool = None
        if settings.checkpoint is not None:
            checkpoint = stack.enter_context(Checkpoint.open(settings.checkpoint, settings, reader))
        tables = [checkpoint.table()] if checkpoint else reader.tables()
        if not (checkpoint and checkpoint.resuming):
            stop_at_misreadings((n for table in tables for n in table.notes), settings.dismissed)
        ids = reader.ids
        cases = [
            _case(settings, secret, table, checkpoint)
            for secret, table in zip(reader.secrets, tables, strict=True)
        ]
        if trials > 1:
            pool = stack.enter_context(open_executor(settings))
        stack.enter_context(one_thread())
        outcomes: list[_Outcome] = []
        for case in cases:
            advance = _advancing(settings, len(outcomes), cases)
            outcomes.append(_attack(settings, case, checkpoint, pool, advance))
            if stop := outcomes[-1].stop:
                break

    outcomes.sort(key=lambda done: (-done.result.harm, -(done.result.leaked_yes or 0)))
    verdicts = {done.case.secret: done.verdicts for done in outcomes if done.verdicts}
    records = settings.records_out, partial(write_records, secrets=verdicts, ids=ids)
    (_, table, _, scenario), result, findings, *_ = outcomes[0]
    if settings.secrets and not isinstance(settings.secret, str):
        result, findings = _ranked(outcomes, reader.secrets[len(outcomes) :])
    quoted, real = command_line("audit", settings), settings.oracle is not None
    about = About.of(quoted, table, scenario.interface, settings=settings, real=real)
    return conclude(gated(result, limit), findings, settings.report, about, stop, records)


def _check(settings: AuditSettings) -> None:
    oracle, checkpoint = settings.oracle, settings.checkpoint
    if settings.rate is not None and oracle is None:
        raise InputError("--rate limits the calls to a live oracle, so it needs --oracle.")
    if settings.trials > 1 and (oracle is not None or checkpoint is not None):
        raise InputError("--trials repeats a simulation: it excludes --oracle and --checkpoint.")
    single = {"--oracle": oracle, "--checkpoint": checkpoint, "--log-out": settings.log_out}
    for flag, value in single.items():
        if value is not None and len(settings.secrets) > 1:
            raise InputError(f"{flag} is for one secret's queries. Audit one --secret at a time.")
    outputs = files_to_write(settings)
    if checkpoint is not None:
        outputs["The checkpoint's journal"] = f"{os.fspath(checkpoint)}.journal"
        outputs["The checkpoint's lock"] = f"{os.path.realpath(checkpoint)}.lock"
    inputs = settings.table, settings.population, settings.workload
    check_outputs(outputs, *inputs, *ptable_files(settings.interface))


def _case(
    settings: AuditSettings, secret: str, table: Table, checkpoint: Checkpoint | None
) -> _Case:
    attacking, real = part_of(settings, AttackSettings), settings.oracle is not None
    if real and attacking.thresholds == "auto":  # Real noise's edges are only declared.
        attacking = replace(attacking, thresholds="median")

    def described() -> Interface:
        unknown = real and is_unknown(settings.interface)
        return (undescribed if unknown else describe)(settings, table.scale)

    try:
        interface = checkpoint.interface(table.scale, described) if checkpoint else described()
        workload = open_workload(attacking, table, interface, settings.encoding)
        scenario = Scenario.of(table, interface, workload, attacking).briefed(real=real)
    except InputError as error:
        if len(settings.secrets) > 1:
            raise InputError(f"For the secret {secret!r}: {error}") from None
        raise
    if checkpoint:
        scenario = scenario.briefed(goal=checkpoint.goal()).noting(*checkpoint.findings)
    scenario = scenario.noting(*of_interface(interface), *of_few_people(table))
    if settings.trials == 1:
        scenario = scenario.noting(*unused_for_one_trial(settings))
    return _Case(secret, table, workload, scenario)


def _advancing(settings: AuditSettings, finished: int, cases: list[_Case]) -> Progress:
    """Turns the progress of one secret's trials into that of all."""
    per_case = int(settings.trials) * cases[finished].scenario.queries

    def advance(done: int, _: int) -> None:
        if settings.progress:
            settings.progress(finished * per_case + done, len(cases) * per_case)

    return advance


def _attack(
    settings: AuditSettings,
    case: _Case,
    checkpoint: Checkpoint | None,
    pool: Executor | None,
    advance: Progress,
) -> _Outcome:
    _, table, workload, scenario = case
    attack, stop = Session(settings, table, workload, scenario, checkpoint).run(advance)
    result, findings = judged(attack)
    verdicts = None
    if settings.records_out is not None:
        verdicts = Verdicts.of(attack.scorer.scored.claims(), scenario.truth, table)
    if pool and not stop:
        result, stop = with_more_trials(result, scenario, int(settings.trials), pool, advance)
        findings += of_trials(result)
    case = case._replace(scenario=attack.scenario)
    return _Outcome(case, gated(result, Limit.of(settings)), findings, verdicts, stop)


def _ranked(outcomes: list[_Outcome], not_reached: list[str]) -> tuple[AuditResult, list[Finding]]:
    """The worst secret's result, holding them all. A warning that not all share names its own."""
    results = [
        replace(
            r,
            secret=case.secret,
            warnings=sentences(findings),
            reading=reading_in_words(case.table.reading),
        )
        for case, r, findings, *_ in outcomes
    ]
    findings = list(outcomes[0].findings)
    for result in results[1:]:
        its_own = (text for text in result.warnings if text not in results[0].warnings)
        findings += (Finding("of-secret", {"secret": result.secret, "text": t}) for t in its_own)
    if not_reached:
        findings.append(Finding("not-reached", {"secrets": ", ".join(not_reached)}))
    complete = not not_reached and all(result.complete for result in results)
    return replace(results[0], secrets=tuple(results), complete=complete), findings
