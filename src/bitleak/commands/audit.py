"""`bitleak audit`."""

from __future__ import annotations

import os
from contextlib import ExitStack
from dataclasses import dataclass, replace

from bitleak import limits
from bitleak.auditing.attended import AttendedAuditor
from bitleak.auditing.auditor import Audited, Auditor
from bitleak.auditing.discretion import of_few_people
from bitleak.auditing.limit import Limit
from bitleak.auditing.results import AuditResult
from bitleak.auditing.scenario import Scenario, open_workload
from bitleak.auditing.scoring.records import Verdicts, write_records
from bitleak.auditing.secrets import naming, said_once, side_by_side
from bitleak.auditing.trials import names_workers, open_executor, unused_for_one_trial
from bitleak.auditing.workers import InThisThread
from bitleak.commands.common import conclude, ptable_files
from bitleak.commands.several import Part, gravity, of_several
from bitleak.core.arrays import Bools
from bitleak.errors import InputError, Interrupted, Stop, whole_number
from bitleak.files import PathLike, check_outputs
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import describe, is_unknown, undescribed
from bitleak.output.command import command_line
from bitleak.output.findings.doubts import check_codes, stop_at_misreadings
from bitleak.output.findings.errors import explained
from bitleak.output.sentences import About
from bitleak.settings.attack import AttackSettings
from bitleak.settings.commands import AuditSettings
from bitleak.settings.option import command, part_of
from bitleak.settings.output import Progress, files_to_write
from bitleak.store.checkpoint import Checkpoint
from bitleak.tables.reader import TableReader
from bitleak.tables.table import Table

#: In queries × cells. A smaller job is done before workers would have started.
_WORTH_WORKERS = 2_000_000


@command(AuditSettings)
@explained()
def audit(settings: AuditSettings) -> AuditResult:
    """Attack an interface to `table`, simulated or live, and score the attack against the table.

    With a list or a pattern of secrets, the result is the worst one's, and its `secrets` ranks
    them all. With a limit, the result's `gate` is over or within it (docs/scores.md).

    Ctrl-C raises `Interrupted`, and a live oracle's failure `OracleError`. A file that cannot be
    written raises an `OSError`. Each holds the `result` so far.

    >>> import pandas as pd
    >>> people = pd.DataFrame({"age": range(20, 60), "ill": [0, 0, 0, 1] * 10})
    >>> audit(people, secret="ill", known=["age"], interface="laplace:2", queries=5000).leaked
    40
    """
    Limit.of(settings)
    whole_number("--trials", settings.trials, most=limits.TRIALS)
    _check(settings)
    check_codes(settings.dismissed)
    reader = TableReader(settings)
    _check_one_secret(settings, reader.secrets)
    with ExitStack() as stack:
        checkpoint = None
        if settings.checkpoint is not None:
            checkpoint = stack.enter_context(Checkpoint.open(settings.checkpoint, settings, reader))
        tables = {reader.secrets[0]: checkpoint.table()} if checkpoint else reader.tables()
        if not (checkpoint and checkpoint.resuming):
            if settings.queries is not None:
                whole_number("--queries", settings.queries, most=limits.QUERIES)
            notes = said_once({secret: table.notes for secret, table in tables.items()})
            stop_at_misreadings(notes, settings.dismissed)
        ids, auditors = reader.ids, {}
        for secret, table in tables.items():
            with naming(secret, len(tables) > 1):
                auditors[secret] = _auditor(settings, table, checkpoint, len(tables) > 1)
        done, stop = _run(auditors, settings)

    ranked = sorted(
        filter(done.__contains__, tables), key=lambda s: gravity(done[s].result), reverse=True
    )

    def harmed(secret: str) -> Bools:
        (claims, sums), truth = done[secret].of_holders, auditors[secret].scenario.truth
        return truth.of_records(claims, tables[secret], sums)[1] & tables[secret].holders

    def write(path: PathLike) -> None:
        verdicts = {}
        for secret in ranked:
            (claims, sums), truth = done[secret].belief, auditors[secret].scenario.truth
            found = Verdicts.of(claims, truth, tables[secret], sums)
            verdicts[secret] = found._replace(harmed=harmed(secret))
        write_records(path, verdicts, ids)

    def part(secret: str) -> Part[AuditResult]:
        holders = reader.holders_among(tables[secret], harmed(secret))
        return Part(secret, tables[secret], done[secret].result, done[secret].findings, holders)

    worst = done[ranked[0]]
    result, findings = worst.result, worst.findings
    if reader.several:
        result, findings = of_several([*map(part, ranked)], reader.secrets, settings.dismissed)
        result = replace(result, complete=all(done[s].result.complete for s in ranked) and not stop)
    quoted, real = command_line("audit", settings), settings.oracle is not None
    listed = not isinstance(auditors[ranked[0]].scenario.briefing.workload, str)
    about = About.of(
        quoted,
        tables[ranked[0]],
        worst.interface,
        reader=reader,
        settings=settings,
        real=real,
        listed=listed,
    )
    return conclude(result, findings, settings.report, about, stop, (settings.records_out, write))


def _run(
    auditors: dict[str, Auditor], settings: AuditSettings
) -> tuple[dict[str, Audited], Stop | None]:
    """The audits that are done, or were stopped on the way, and what stopped them."""
    done: dict[str, Audited] = {}
    bar = _Bar(settings.progress, sum(auditor.usual_work for auditor in auditors.values()))
    effort = sum(a.usual_work * a.scenario.truth.cells for a in auditors.values())
    shared = len(auditors) > 1 and (effort > _WORTH_WORKERS or names_workers(settings))
    with open_executor(settings) if shared or settings.trials > 1 else InThisThread() as pool:
        if not shared or isinstance(pool, InThisThread):
            for secret, auditor in auditors.items():
                done[secret] = auditor.run(pool, bar.next_part(auditor.usual_work))
                if stop := done[secret].stop:
                    return done, stop
            return done, None
        try:
            jobs = {secret: auditor.run for secret, auditor in auditors.items()}
            for secret, audited in side_by_side(jobs, pool):
                done[secret], work = audited, auditors[secret].usual_work
                bar.next_part(work)(work, work)
        except KeyboardInterrupt:
            if not done:
                raise
            return done, Interrupted()
    return done, None


def _check_one_secret(settings: AuditSettings, secrets: list[str]) -> None:
    single = {
        "--oracle": settings.oracle,
        "--checkpoint": settings.checkpoint,
        "--log-out": settings.log_out,
    }
    for flag, value in single.items():
        if value is not None and len(secrets) > 1:
            raise InputError(f"{flag} is for one secret's queries. Audit one --secret at a time.")


def _check(settings: AuditSettings) -> None:
    oracle, checkpoint = settings.oracle, settings.checkpoint
    if settings.rate is not None and oracle is None:
        raise InputError("--rate limits the calls to a live oracle, so it needs --oracle.")
    if settings.trials > 1 and (oracle is not None or checkpoint is not None):
        raise InputError("--trials repeats a simulation: it excludes --oracle and --checkpoint.")
    outputs = files_to_write(settings)
    if checkpoint is not None:
        outputs["The checkpoint's journal"] = f"{os.fspath(checkpoint)}.journal"
        outputs["The checkpoint's lock"] = f"{os.path.realpath(checkpoint)}.lock"
    inputs = settings.table, settings.population, settings.workload
    check_outputs(outputs, *inputs, *ptable_files(settings.interface))


def _auditor(
    settings: AuditSettings, table: Table, checkpoint: Checkpoint | None, several: bool
) -> Auditor:
    attacking, real = part_of(settings, AttackSettings), settings.oracle is not None
    if real and attacking.thresholds == "auto":  # Real noise's edges are only declared.
        attacking = replace(attacking, thresholds="median")

    def described() -> Interface:
        unknown = real and is_unknown(settings.interface)
        return (undescribed if unknown else describe)(settings, table.scale)

    interface = checkpoint.interface(table.scale, described) if checkpoint else described()
    workload = open_workload(attacking, table, interface, settings.encoding)
    scenario = Scenario.of(table, interface, workload, attacking).briefed(real=real)
    if checkpoint:
        scenario = scenario.briefed(goal=checkpoint.goal()).noting(*checkpoint.findings)
    scenario = scenario.noting(*of_few_people(table))
    if settings.trials == 1 and not several:
        scenario = scenario.noting(*unused_for_one_trial(settings))
    limit, stated = Limit.of(settings), settings.queries is not None
    terms = scenario, limit, settings.seed, int(settings.trials), settings.dismissed, stated
    if real or checkpoint or settings.log_out is not None:
        return AttendedAuditor(*terms, settings, table, workload, checkpoint)
    return Auditor(*terms)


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
