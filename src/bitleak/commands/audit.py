"""`bitleak audit`."""

from __future__ import annotations

import os
from contextlib import ExitStack
from dataclasses import dataclass, replace

from bitleak import limits
from bitleak.auditing.auditor import Attacked, Auditor
from bitleak.auditing.discretion import of_few_people
from bitleak.auditing.limit import Limit
from bitleak.auditing.results import AuditResult
from bitleak.auditing.running import one_thread
from bitleak.auditing.scenario import Scenario, open_workload
from bitleak.auditing.scoring.records import Verdicts, write_records
from bitleak.auditing.trials import open_executor, unused_for_one_trial
from bitleak.commands.common import conclude, ptable_files
from bitleak.errors import InputError, whole_number
from bitleak.files import PathLike, check_outputs
from bitleak.findings import Doubt, Finding
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import describe, is_unknown, undescribed
from bitleak.output.command import command_line
from bitleak.output.findings.doubts import check_codes, stop_at_misreadings, worded
from bitleak.output.findings.errors import explained
from bitleak.output.findings.tables import reading_in_words
from bitleak.output.sentences import About
from bitleak.settings.attack import AttackSettings
from bitleak.settings.commands import AuditSettings
from bitleak.settings.option import command, part_of
from bitleak.settings.output import Progress, files_to_write
from bitleak.store.checkpoint import Checkpoint
from bitleak.tables.reader import TableReader
from bitleak.tables.table import Table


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
    Limit.of(settings)
    trials = whole_number("--trials", settings.trials, most=limits.TRIALS)
    _check(settings)
    check_codes(settings.dismissed)
    reader = TableReader(settings)
    with ExitStack() as stack:
        checkpoint = pool = None
        if settings.checkpoint is not None:
            checkpoint = stack.enter_context(Checkpoint.open(settings.checkpoint, settings, reader))
        tables = [checkpoint.table()] if checkpoint else reader.tables()
        if not (checkpoint and checkpoint.resuming):
            if settings.queries is not None:
                whole_number("--queries", settings.queries, most=limits.QUERIES)
            stop_at_misreadings((n for table in tables for n in table.notes), settings.dismissed)
        ids = reader.ids
        auditors = {
            secret: _auditor(settings, secret, table, checkpoint)
            for secret, table in zip(reader.secrets, tables, strict=True)
        }
        if trials > 1:
            pool = stack.enter_context(open_executor(settings))
        stack.enter_context(one_thread())
        outcomes: dict[str, Attacked] = {}
        bar = _Bar(settings.progress, sum(auditor.usual_work for auditor in auditors.values()))
        for secret, auditor in auditors.items():
            outcomes[secret] = auditor.run(pool, bar.next_part(auditor.usual_work))
            if stop := outcomes[secret].stop:
                break

    ranked = sorted(outcomes, key=lambda secret: _gravity(outcomes[secret].result), reverse=True)

    def write(path: PathLike) -> None:
        verdicts = {}
        for secret in ranked:
            attack, table = outcomes[secret].attack, auditors[secret].table
            scored, truth = attack.scorer.scored, attack.scenario.truth
            verdicts[secret] = Verdicts.of(scored.claims(), truth, table, scored.sums)
        write_records(path, verdicts, ids)

    attack, result, findings, _ = outcomes[ranked[0]]
    if settings.secrets and not isinstance(settings.secret, str):
        results = [_named(auditors[secret], secret, outcomes[secret]) for secret in ranked]
        result, findings = _of_several(results, reader.secrets[len(outcomes) :], settings.dismissed)
    quoted, real = command_line("audit", settings), settings.oracle is not None
    table, interface = auditors[ranked[0]].table, attack.scenario.interface
    about = About.of(quoted, table, interface, settings=settings, real=real)
    return conclude(result, findings, settings.report, about, stop, (settings.records_out, write))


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


def _auditor(
    settings: AuditSettings, secret: str, table: Table, checkpoint: Checkpoint | None
) -> Auditor:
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
    scenario = scenario.noting(*of_few_people(table))
    if settings.trials == 1:
        scenario = scenario.noting(*unused_for_one_trial(settings))
    return Auditor(settings, table, workload, scenario, checkpoint)


@dataclass
class _Bar:
    """Turns the progress of each secret's attacks into that of all."""

    progress: Progress | None
    total: int
    done: int = 0

    def next_part(self, usual: int) -> Progress:
        before, others = self.done, self.total - usual

        def advance(done: int, total: int) -> None:
            self.done, self.total = before + total, others + total
            if self.progress:
                self.progress(before + done, self.total)

        return advance


def _gravity(result: AuditResult) -> tuple[int, float, int]:
    """One secret that is undecided leaves the whole undecided."""
    outcome = ("within", "undecided", "over").index(result.gate.outcome) if result.gate else 0
    return outcome, result.harm, result.leaked_yes or 0


def _named(auditor: Auditor, secret: str, outcome: Attacked) -> AuditResult:
    findings, reading = tuple(outcome.findings), reading_in_words(auditor.table.reading)
    words = worded(findings, auditor.settings.dismissed)
    return replace(outcome.result, secret=secret, findings=findings, reading=reading, **words)


def _of_several(
    results: list[AuditResult], not_reached: list[str], dismissed: list[str]
) -> tuple[AuditResult, list[Finding]]:
    """The worst secret's result, holding them all. A warning that not all share names its own."""
    worst, findings = results[0], list(results[0].findings)
    for result in results[1:]:
        its_own = (finding for finding in result.findings if finding not in worst.findings)
        for finding in its_own:
            named = Finding("of-secret", {"secret": result.secret, "text": finding})
            findings.append(
                finding if isinstance(finding, Doubt) and finding.code in dismissed else named
            )
    if not_reached:
        findings.append(Finding("not-reached", {"secrets": ", ".join(not_reached)}))
    complete = not not_reached and all(result.complete for result in results)
    if worst.gate and worst.gate.outcome == "within" and not complete:
        worst = replace(worst, gate=replace(worst.gate, outcome="undecided"))
    return replace(worst, secrets=tuple(results), complete=complete), findings
