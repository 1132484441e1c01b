"""`bitleak plan`."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TypeVar, Unpack

from bitleak.auditing.discretion import blurred, of_few_people
from bitleak.auditing.limit import Limit
from bitleak.auditing.running import Progress
from bitleak.auditing.scenario import AttackSettings, Scenario, open_workload
from bitleak.auditing.trials import TrialSettings, open_executor
from bitleak.commands.common import conclude, open_interface, ptable_files
from bitleak.commands.source import Known, Reader, TableOptions, TableSettings
from bitleak.errors import InputError, Interrupted, whole_number
from bitleak.files import PathLike, check_outputs
from bitleak.findings import Finding
from bitleak.interfaces.accounting import DELTA
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import InterfaceSettings
from bitleak.output.command import command_line
from bitleak.output.sentences import About
from bitleak.planning.allowance import narrowest
from bitleak.planning.budgets import confidence, enough_trials, margin
from bitleak.planning.changes import ROUGHER, candidates, measure, ranked
from bitleak.planning.columns import singling_out
from bitleak.planning.planner import Planner
from bitleak.planning.remaking import width_of
from bitleak.planning.result import Budget, Change, PlanResult
from bitleak.tables.table import Table

T = TypeVar("T")

_QUERIES = 100_000
_STEPS = 1000  # Of the progress bar, for each line of a plan.
#: What --allow tries where no noise is named.
_FAMILIES = "gaussian", "laplace"
_BARE_LAW = re.compile(
    r"(?i)(?<!\S)(truncated-)?[a-z-]*(gaussian|laplace|uniform)(?=\s*$|\s+[a-z])"
)


def plan(
    table: object,
    secret: str | None = None,
    known: Known = None,
    noise: object = None,
    max_exposed: float | None = None,
    *,
    max_leaked: float | None = None,
    population: object = None,
    allow: int | None = None,
    changes: bool = False,
    queries: int = _QUERIES,
    workload: PathLike | None = None,
    interface: str | Sequence[str] | None = None,
    answers: str | None = None,
    sticky: bool = False,
    round: int | None = None,
    suppress: int | None = None,
    filters: str = "any",
    counts: str = "yes",
    target: str | None = None,
    protect: str = "both",
    seed: int = 0,
    trials: int | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    report: PathLike | None = None,
    progress: Progress | None = None,
    **options: Unpack[TableOptions],
) -> PlanResult:
    """For each noise, the most queries in which 95% of attacks leak at most `max_leaked`.

    `noise` and `interface` are each one or a list. `max_leaked` is a share of the records, or of
    those that `target` and `protect` leave. `max_exposed`, in its place, also counts those whom
    general patterns give away. `audit` explains the other keywords. A budget is the most that
    could be allowed, not a guarantee.

    trials: by default 20, or 60 for a limit of under 20 people, and a tenth for each change.
    allow: find instead the narrowest noise of each family, such as "gaussian", that keeps to the
        limit for this many queries.
    changes: also try changes to the known columns and to the first interface, and rank them.

    >>> import pandas as pd
    >>> people = pd.DataFrame({"age": range(20, 60), "ill": [0, 1] * 20})
    >>> noises = ["gaussian:1", "gaussian:3"]
    >>> found = plan(people, "ill", "age", noises, max_leaked=0.2, trials=2, workers=1)
    >>> found.budgets[0].queries < found.budgets[1].queries
    True
    """
    source = TableSettings(table, secret, known, options, target, population)
    rules = InterfaceSettings(noise, interface, answers, sticky, round, suppress, filters, counts)
    check_outputs({"--report": report}, table, population, workload, *ptable_files(interface))
    reader = Reader(source)
    loaded, encoding = reader.table(), reader.options.encoding
    given = Limit.of(max_leaked, max_exposed)
    if given is None:
        raise InputError(
            "Say what share of the records may leak, as in --max-leaked 1%. Or give --max-exposed, "
            "which also counts what general patterns give away."
        )
    if given.share == 1:
        raise InputError(f"--max-{given.counts} must be a share below 1, such as 0.05.")
    first = whole_number("--seed", seed, least=0)
    allow = None if allow is None else whole_number("--allow", allow)
    attacking = AttackSettings(
        allow or queries, workload, seed=seed, protect=protect, goal=given.counts
    )
    opened = [
        open_interface(each, loaded) for each in (_families(rules) if allow else rules.each())
    ]
    interfaces = [found for found, _ in opened]
    listed = open_workload(attacking, loaded, interfaces[0], encoding)
    # Each interface is checked before any time is spent on the first.
    scenario, *_ = [Scenario.of(loaded, found, listed, attacking) for found in interfaces]
    for found in interfaces if allow else ():
        width_of(found)
    limit = given.in_records(scenario.truth.protected)
    spared, rough = margin(limit), trials is None
    repeating = TrialSettings(
        enough_trials(spared) if trials is None else trials, executor, workers, scheduler
    )
    attack = {"workload": workload, "protect": protect, "seed": seed, "trials": trials}
    trials = repeating.count
    findings = [*scenario.findings, *(finding for _, own in opened for finding in own)]
    findings += [*of_few_people(loaded), *_caveats(scenario, trials, enough_trials(spared))]
    if allow and queries != _QUERIES and not changes:
        findings.append(Finding("queries-with-allow"))

    work = _Work(reader, loaded, progress)
    stop = None
    try:
        with open_executor(repeating) as pool:
            seeds = range(first, first + trials)
            planner = Planner(attacking, encoding, limit, seeds, pool, repeating.at_once, work.tick)
            work.find_budgets(planner, interfaces, bool(allow))
            if changes:
                planner = replace(planner, attacking=replace(attacking, queries=queries))
                work.try_changes(planner, not isinstance(listed, str), rough)
    except KeyboardInterrupt:
        if work.unfinished:
            work.budgets.append(work.unfinished)
            work.interfaces.append(interfaces[len(work.interfaces)])
            findings.append(Finding("budget-unfinished", {"budget": work.unfinished}))
        if not work.budgets:
            raise
        stop = Interrupted()
        findings.append(Finding("plan-stopped"))

    truth = scenario.truth
    findings += _of_budgets(work.budgets, scenario, limit, bool(allow))
    result = PlanResult(
        records=truth.records,
        cells=truth.cells,
        alone=truth.alone,
        exposable=truth.exact.exposed,
        leakable=truth.exact.leaked,
        pattern_columns=truth.pattern_columns,
        max_leaked=given.keyword.get("max_leaked"),
        max_exposed=given.keyword.get("max_exposed"),
        max_queries=int(queries) if changes else scenario.queries,
        trials=trials,
        delta=DELTA,
        budgets=tuple(work.budgets),
        protected=truth.protected,
        confidence=confidence(trials),
        margin=spared,
        allow=allow,
        columns=singling_out(loaded.cells),
        changes=ranked(work.changes, limit, given.counts) if changes else None,
        complete=not stop,
        seed=first,
    )
    if loaded.scale.tolerance and options.get("bounds") is None:
        result = _without_range(result, sparse=any(found.sparse for found in interfaces))
    limits = {**given.keyword, "allow": allow, "changes": changes, "queries": queries}
    about = About.of(
        command_line(plan, source, rules, limits, repeating, attack),
        loaded,
        *work.interfaces,
        protect=protect,
        options=options,
        population=population is not None,
    )
    return conclude(result, findings + work.findings, report, about, stop)


class _Work:
    """The trials of a plan. What they have found so far outlasts a Ctrl-C."""

    def __init__(self, reader: Reader, table: Table, progress: Progress | None) -> None:
        self._reader, self._table, self._progress = reader, table, progress
        self._wanted = self._lines = self._done = self._ticks = self._usual_ticks = 0
        self.budgets: list[Budget] = []
        #: The one that is being searched for, as it stands.
        self.unfinished: Budget | None = None
        #: The interface of each budget: the one that was found, or else the one that was given.
        self.interfaces: list[Interface] = []
        self.changes: list[Change] = []
        self.findings: list[Finding] = []

    def tick(self, so_far: Budget | None) -> None:
        if so_far and len(self.budgets) < self._wanted:
            self.unfinished = so_far
        self._ticks += 1
        if self._progress:  # Nobody knows how many trials a search takes, so its bar only slows.
            part = 1 - math.exp(-self._ticks / self._usual_ticks)
            self._progress(int(_STEPS * (self._done + part)), _STEPS * self._lines)

    def find_budgets(self, planner: Planner, interfaces: list[Interface], seek: bool) -> None:
        self._wanted = len(interfaces)
        for given in self._counted(interfaces, len(planner.seeds) * (3 if seek else 1)):
            found = None
            if seek:
                budget, found, findings = narrowest(planner, self._table, given)
                self.findings += findings
            else:
                budget = planner.budget(self._table, given)
            self.unfinished = None
            self.interfaces.append(found or given)
            self.budgets.append(budget)

    def try_changes(self, planner: Planner, listed: bool, rough: bool) -> None:
        tried = list(candidates(self._reader.rows, self._table, self.interfaces[0], listed))
        if listed:
            self.findings.append(Finding("changes-of-listed"))
        trials = len(planner.seeds)
        for candidate in self._counted(tried, 3 * trials // ROUGHER if rough else trials):
            self.changes.append(measure(planner, candidate, self._reader.table, rough))

    def _counted(self, lines: list[T], usual_ticks: int) -> Iterator[T]:
        self._lines, self._usual_ticks = self._done + len(lines), usual_ticks
        for line in lines:
            self._ticks = 0
            yield line
            self._done += 1


def _families(rules: InterfaceSettings) -> list[InterfaceSettings]:
    """For --allow, a law needs no parameters. It gets some here, only so that it can be read."""

    def filled(text: object) -> object:
        if not isinstance(text, str):
            return text
        return _BARE_LAW.sub(lambda law: law[0] + (":1,3" if law[1] else ":1"), text)

    if rules.noise is None and rules.interface is None:
        rules = replace(rules, noise=_FAMILIES)
    return [replace(r, noise=filled(r.noise), interface=filled(r.interface)) for r in rules.each()]


def _caveats(scenario: Scenario, trials: int, enough: int) -> Iterator[Finding]:
    if trials < enough:
        yield Finding("few-trials", {"trials": trials, "enough": enough})
    if scenario.briefing.workload != "auto":
        yield Finding("planned-blind")


def _of_budgets(
    budgets: list[Budget], scenario: Scenario, limit: float, seeking: bool
) -> Iterator[Finding]:
    goal, truth = scenario.briefing.goal, scenario.truth
    # Noisy answers can make an attack sure of more people than the exact totals of cells do.
    reached = any(b.typical_error != 0 if seeking else b.queries is not None for b in budgets)
    if truth.at_stake(goal) <= limit and not reached:
        yield Finding("limit-out-of-reach", {"records": truth.at_stake(goal), "goal": goal})
    if any(budget.by_pattern for budget in budgets):
        yield Finding("planned-by-pattern", {"columns": truth.pattern_columns})
    if any(budget.overconfident for budget in budgets):
        yield Finding("planned-overconfident")


def _without_range(result: PlanResult, sparse: bool) -> PlanResult:
    """ε, and the sparse vector technique's error, follow from the range of the secret."""
    budgets = [replace(budget, epsilon=blurred(budget.epsilon)) for budget in result.budgets]
    changes = result.changes
    if sparse:
        budgets = [replace(b, typical_error=blurred(b.typical_error)) for b in budgets]
        changes = changes and tuple(
            replace(c, typical_error=blurred(c.typical_error) or 0.0) for c in changes
        )
    return replace(result, budgets=tuple(budgets), changes=changes)
