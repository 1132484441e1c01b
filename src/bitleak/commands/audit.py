"""`bitleak audit`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Unpack

from bitleak.auditing.discretion import of_few_people
from bitleak.auditing.limit import Limit, gated, goal_of
from bitleak.auditing.results import AuditResult
from bitleak.auditing.running import Progress, one_thread
from bitleak.auditing.scenario import AttackSettings, Scenario, open_workload
from bitleak.auditing.scoring.records import Verdicts, write_records
from bitleak.auditing.session import LiveSettings, Session
from bitleak.auditing.trials import TrialSettings, of_trials, open_executor, with_more_trials
from bitleak.commands.common import conclude, judged, open_interface, ptable_files
from bitleak.commands.source import Known, Reader, TableOptions, TableSettings, check_id
from bitleak.errors import InputError, Stop
from bitleak.files import PathLike, check_outputs
from bitleak.findings import Finding
from bitleak.interfaces.description import Interface
from bitleak.interfaces.oracles import Ask
from bitleak.interfaces.parsing import InterfaceSettings, undescribed
from bitleak.output.command import command_line
from bitleak.output.findings.sentences import sentences
from bitleak.output.sentences import About
from bitleak.sql.logs.listing import Listing
from bitleak.store import format1
from bitleak.store.checkpoint import Checkpoint
from bitleak.store.steps import same_rules
from bitleak.tables.table import Table

_OTHER_STEPS = (
    "This run keeps the steps that it began with: {steps}. A preset or a ptable file has changed "
    "since, so a new run may find something else."
)
_OTHER_GOAL = (
    "This run began without this kind of limit, and its attack keeps the goal that it had then. "
    "A new run goes for what the limit counts, and may find more."
)


@dataclass(frozen=True)
class _Files:
    checkpoint: PathLike | None
    log_out: PathLike | None
    records_out: PathLike | None
    report: PathLike | None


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


def audit(
    table: object,
    secret: str | Sequence[str] | None = None,
    known: Known = None,
    noise: object = None,
    queries: int = 10_000,
    *,
    population: object = None,
    interface: str | None = None,
    answers: str | None = None,
    sticky: bool = False,
    round: int | None = None,
    suppress: int | None = None,
    filters: str = "any",
    counts: str = "yes",
    workload: PathLike | None = None,
    target: str | None = None,
    protect: str = "both",
    learner: str = "bayes",
    thresholds: str = "auto",
    oracle: str | Ask | None = None,
    rate: float | None = None,
    max_leaked: float | None = None,
    max_exposed: float | None = None,
    seed: int = 0,
    trials: int = 1,
    executor: Executor | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    log_out: PathLike | None = None,
    records_out: PathLike | None = None,
    id: str | None = None,
    report: PathLike | None = None,
    progress: Progress | None = None,
    **options: Unpack[TableOptions],
) -> AuditResult:
    """Attack an interface to `table`, simulated or live, and score the attack against the table.

    The table (docs/tables.md):
        table: a path, a database URL, or a pandas, Polars or Arrow table.
        secret: the column to protect, or "COLUMN=VALUE" for one value of it, or "COLUMN=A,B"
            for either of two. With a list, the result is the worst one's, and its `secrets`
            ranks them all.
        population: in place of `secret`, a table of everyone who might be in `table`. The secret
            is then being in `table` at all.
        known: the columns that an outsider knows of everyone, and may filter on.
        options: `where`, `bins`, `bounds`, `tolerance`, `categories` for a secret of codes, and how
            to read an ambiguous file.

    The interface (docs/interfaces.md):
        noise: a law such as "gaussian:3", a law object, or a preset.
        interface: in place of `noise`, steps such as "hide:9 round:5", or a preset. With an
            `oracle`, "auto" finds the steps from probes, which count against `queries`.
        answers: "value" (the number), "bit" (is it above the adversary's threshold?) or "fixed:K".
            The default is "bit" with `noise`, and "value" with `interface`.
        sticky: the same selection of records always gets the same noise.
        round: answers are rounded to multiples of this.
        suppress: there is no answer where this many records or fewer are selected.
        filters: the predicates that analysts can write: "any", "lists", "ranges", "equals" or
            "equals-only".
        counts: "either" if they can also count those without the secret.
        oracle: a function, "MODULE:FUNCTION" or "FILE.py:FUNCTION" that reaches a live interface.
        rate: the most calls a second to that oracle.

    The attack:
        queries: the most queries to ask.
        workload: how they are picked: "auto" (the default) for the strongest attack, the name of a
            random workload, or a file of SQL predicates.
        target: a SQL predicate. The adversary is after these records alone.
        protect: whose exposure it seeks: "yes" (those with the secret), "no" or "both"; or
            of categories, some values as "A,B".
        learner: "bayes", or "bisection" for the paper's algorithm.
        thresholds: "median", or "edge" for bounded noise.
        seed: the same seed gives the same result.
        trials: repeat the simulation with this many seeds, and give the spread.
        executor, workers, scheduler: where trials run: on any `concurrent.futures` executor, in
            this many local processes, or on the Dask cluster at this address.

    The limit (docs/scores.md), which the result's `gate` is over or within:
        max_leaked: the share of the protected records that may leak. The attack goes for leaks.
        max_exposed: in its place, the share that may be exposed, by general patterns too.

    Output:
        checkpoint: a file that keeps the run, so that the same call resumes it.
        log_out, records_out, report: files for the queries and replies, for each record's guess,
            and for an HTML page.
        id: a column to copy into `records_out`.
        progress: called with the queries done, and the queries in all.

    Ctrl-C raises `Interrupted`, and a live oracle's failure `OracleError`. A file that cannot be
    written raises an `OSError`. Each holds the `result` so far.

    >>> import pandas as pd
    >>> people = pd.DataFrame({"age": range(20, 60), "ill": [0, 0, 0, 1] * 10})
    >>> audit(people, secret="ill", known=["age"], noise="laplace:2", queries=5000).leaked
    40
    """
    limit = Limit.of(max_leaked, max_exposed)
    return _Audit(
        TableSettings(table, secret, known, options, target, population, id),
        InterfaceSettings(noise, interface, answers, sticky, round, suppress, filters, counts),
        AttackSettings(queries, workload, learner, thresholds, seed, protect, goal_of(limit)),
        LiveSettings(oracle, rate),
        TrialSettings(trials, executor, workers, scheduler),
        _Files(checkpoint, log_out, records_out, report),
        limit,
        progress,
    ).run()


@dataclass(frozen=True)
class _Audit:
    source: TableSettings
    rules: InterfaceSettings
    attacking: AttackSettings
    live: LiveSettings
    repeating: TrialSettings
    files: _Files
    limit: Limit | None
    progress: Progress | None

    def run(self) -> AuditResult:
        source, files = self.source, self.files
        self._check()
        settings = source, self.rules, self.attacking, self.live, self.repeating
        command = command_line(audit, *settings, self.limit.keyword if self.limit else {})
        with ExitStack() as stack:
            checkpoint = pool = None
            if files.checkpoint is not None:
                checkpoint = stack.enter_context(Checkpoint.open(files.checkpoint))
            reader = Reader(source)
            tables = reader.tables()
            cases = [
                self._case(secret, table, reader.options.encoding, checkpoint)
                for secret, table in zip(reader.secrets, tables, strict=True)
            ]
            if self.repeating.count > 1:
                pool = stack.enter_context(open_executor(self.repeating))
            stack.enter_context(one_thread())
            outcomes: list[_Outcome] = []
            for at, case in enumerate(cases):
                outcomes.append(self._attack(case, checkpoint, pool, self._advance(at, cases)))
                if stop := outcomes[-1].stop:
                    break

        outcomes.sort(key=lambda each: (-each.result.harm, -(each.result.leaked_yes or 0)))
        verdicts = {each.case.secret: each.verdicts for each in outcomes if each.verdicts}
        records = files.records_out, partial(write_records, secrets=verdicts, ids=reader.ids)
        (_, table, _, scenario), result, findings, *_ = outcomes[0]
        if source.secrets and not isinstance(source.secret, str):
            result, findings = _ranked(outcomes, reader.secrets[len(outcomes) :])
        about = About.of(
            command,
            table,
            scenario.interface,
            real=self.live.oracle is not None,
            protect=self.attacking.protect,
            options=source.options,
            population=source.population is not None,
        )
        return conclude(gated(result, self.limit), findings, files.report, about, stop, records)

    def _check(self) -> None:
        source, files, real = self.source, self.files, self.live.oracle is not None
        if self.repeating.count > 1 and (real or files.checkpoint is not None):
            raise InputError(
                "--trials repeats a simulation: it excludes --oracle and --checkpoint."
            )
        single = {"--oracle": self.live.oracle, "--checkpoint": files.checkpoint}
        for flag, value in (single | {"--log-out": files.log_out}).items():
            if value is not None and len(source.secrets) > 1:
                raise InputError(
                    f"{flag} is for one secret's queries. Audit one --secret at a time."
                )
        check_id(source.id, files.records_out)
        outputs = {f"--{name.replace('_', '-')}": path for name, path in vars(files).items()}
        if files.checkpoint is not None:
            own = {"journal": files.checkpoint, "lock": os.path.realpath(files.checkpoint)}
            outputs |= {f"The checkpoint's {n}": f"{os.fspath(p)}.{n}" for n, p in own.items()}
        ptables = ptable_files(self.rules.interface)
        check_outputs(outputs, source.table, source.population, self.attacking.workload, *ptables)

    def _case(
        self, secret: str, table: Table, encoding: str | None, checkpoint: Checkpoint | None
    ) -> _Case:
        attacking, real = self.attacking, self.live.oracle is not None
        try:
            interface, findings = self._interface(table, checkpoint)
            if checkpoint and checkpoint.goal not in (None, attacking.goal):
                if attacking.goal:
                    findings.append(Finding.note(_OTHER_GOAL))
                attacking = replace(attacking, goal=checkpoint.goal or "")
            if checkpoint and checkpoint.began == 1:
                usual = format1.default_workload(interface)
                attacking = replace(attacking, workload=attacking.workload or usual)
            if real and attacking.thresholds == "auto":  # Real noise's edges are only declared.
                attacking = replace(attacking, thresholds="median")
            workload = open_workload(attacking, table, interface, encoding)
            by_learners = bool(checkpoint and checkpoint.by_learners)
            scenario = Scenario.of(table, interface, workload, attacking, by_learners)
            listed = scenario.briefing.workload
            if checkpoint and checkpoint.began < 3 and not isinstance(listed, str):
                scenario = scenario.briefed(workload=listed._replace(at_random=True))
        except InputError as error:
            if len(self.source.secrets) > 1:
                raise InputError(f"For the secret {secret!r}: {error}") from None
            raise
        findings += of_few_people(table)
        if self.repeating.count == 1:
            findings += self.repeating.unused()
        scenario = scenario.noting(*findings).briefed(real=real)
        return _Case(secret, table, workload, scenario)

    def _interface(
        self, table: Table, checkpoint: Checkpoint | None
    ) -> tuple[Interface, list[Finding]]:
        """A stored run keeps its steps, even if a preset has changed or a ptable's file is gone."""
        if self.rules.unknown and self.live.oracle is not None:
            unknown = undescribed(self.rules, table.scale)
            if checkpoint:
                return checkpoint.interface(self.rules, table.scale, unknown), []
            return unknown, []
        if checkpoint is None:
            return open_interface(self.rules, table)
        today: Interface | None
        try:
            today, findings = open_interface(self.rules, table)
        except InputError:
            if not checkpoint.began_with(self.rules):
                raise
            today, findings = None, []
        interface = checkpoint.interface(self.rules, table.scale, today)
        if today is None or not same_rules(interface, today):
            steps = " ".join(map(str, interface.steps))
            findings.append(Finding.note(_OTHER_STEPS.format(steps=steps)))
        return interface, findings

    def _advance(self, at: int, cases: list[_Case]) -> Progress:
        """Turns the progress of one secret's trials into that of all."""
        each = self.repeating.count * cases[at].scenario.queries

        def advance(done: int, _: int) -> None:
            if self.progress:
                self.progress(at * each + done, len(cases) * each)

        return advance

    def _attack(
        self, case: _Case, checkpoint: Checkpoint | None, pool: Executor | None, advance: Progress
    ) -> _Outcome:
        _, table, workload, scenario = case
        seed, files, verdicts = self.attacking.seed, self.files, None
        session = Session(table, workload, scenario, seed, self.live, checkpoint, files.log_out)
        attack, stop = session.run(advance)
        result, findings = judged(attack)
        if files.records_out is not None:
            claims = attack.scorer.scored.claims()
            verdicts = Verdicts.of(claims, scenario.truth, table)
        if pool and not stop:
            result, stop = with_more_trials(result, scenario, self.repeating.count, pool, advance)
            findings += of_trials(result)
        case = case._replace(scenario=attack.scenario)
        return _Outcome(case, gated(result, self.limit), findings, verdicts, stop)


def _ranked(outcomes: list[_Outcome], not_reached: list[str]) -> tuple[AuditResult, list[Finding]]:
    """The worst secret's result, holding them all. A warning that not all share names its own."""
    results = [
        replace(r, secret=case.secret, warnings=sentences(findings), reading=case.table.reading)
        for case, r, findings, *_ in outcomes
    ]
    findings = list(outcomes[0].findings)
    for result in results[1:]:
        own = (text for text in result.warnings if text not in results[0].warnings)
        findings += (Finding("of-secret", {"secret": result.secret, "text": text}) for text in own)
    if not_reached:
        findings.append(Finding("not-reached", {"secrets": ", ".join(not_reached)}))
    complete = not not_reached and all(result.complete for result in results)
    return replace(results[0], secrets=tuple(results), complete=complete), findings
