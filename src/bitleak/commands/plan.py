"""`bitleak plan`."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

from bitleak.auditing.discretion import blurred, of_few_people
from bitleak.auditing.limit import Limit
from bitleak.auditing.scenario import Scenario, open_workload
from bitleak.auditing.trials import at_once, open_executor
from bitleak.commands.common import conclude, of_interface, ptable_files
from bitleak.errors import InputError, Interrupted, whole_number
from bitleak.files import check_outputs
from bitleak.findings import Finding
from bitleak.interfaces.accounting import DELTA
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import describe
from bitleak.output.command import command_line
from bitleak.output.findings.doubts import check_codes, stop_at_misreadings
from bitleak.output.findings.errors import explained
from bitleak.output.sentences import About
from bitleak.planning.allowance import narrowest
from bitleak.planning.budgets import confidence, enough_trials, margin
from bitleak.planning.changes import ROUGHER, candidates, measure, ranked
from bitleak.planning.columns import singling_out
from bitleak.planning.planner import Planner
from bitleak.planning.remaking import width_of
from bitleak.planning.result import Budget, Change, PlanResult
from bitleak.settings.attack import AttackSettings, InterfaceSettings
from bitleak.settings.commands import PlanSettings
from bitleak.settings.option import command, part_of
from bitleak.settings.output import Progress, files_to_write
from bitleak.tables.reader import TableReader
from bitleak.tables.table import Table

T = TypeVar("T")

_STEPS = 1000  # Of the progress bar, for each line of a plan.
#: What --allow tries where no noise is named.
_FAMILIES = "gaussian", "laplace"
_BARE_LAW = re.compile(
    r"(?i)(?<!\S)(truncated-)?[a-z-]*(gaussian|laplace|uniform)(?=\s*$|\s+[a-z])"
)


@command(PlanSettings)
@explained()
def plan(settings: PlanSettings) -> PlanResult:
    """For each interface, the most queries in which 95% of attacks leak at most `max_leaked`.

    `interface` is one or a list. The limit is a share of the records, or of those that `target` and
    `protect` leave. A budget is the most that could be allowed, not a guarantee.

    >>> import pandas as pd
    >>> people = pd.DataFrame({"age": range(20, 60), "ill": [0, 1] * 20})
    >>> noises = ["gaussian:1", "gaussian:3"]
    >>> found = plan(people, "ill", "age", noises, max_leaked=0.2, trials=2, workers=1)
    >>> found.budgets[0].queries < found.budgets[1].queries
    True
    """
    inputs = settings.table, settings.population, settings.workload
    check_outputs(files_to_write(settings), *inputs, *ptable_files(settings.interface))
    check_codes(settings.dismissed)
    reader = TableReader(settings)
    loaded, encoding = reader.table(), reader.options.encoding
    stop_at_misreadings(loaded.notes, settings.dismissed)
    given, queries, changes = Limit.of(settings), settings.queries, settings.changes
    if given is None:
        raise InputError(
            "Say what share of the records may leak, as in --max-leaked 1%. Or give --max-exposed, "
            "which also counts what general patterns give away."
        )
    if given.share == 1:
        raise InputError(f"--max-{given.counts} must be a share below 1, such as 0.05.")
    first = whole_number("--seed", settings.seed, least=0)
    allow = None if settings.allow is None else whole_number("--allow", settings.allow)
    attacking = part_of(settings, AttackSettings, queries=allow or queries)
    interfaces = [describe(rules, loaded.scale) for rules in _interfaces(settings)]
    listed = open_workload(attacking, loaded, interfaces[0], encoding)
    # Each interface is checked before any time is spent on the first.
    scenario, *_ = [Scenario.of(loaded, found, listed, attacking) for found in interfaces]
    for found in interfaces if allow else ():
        width_of(found)
    limit = given.in_records(scenario.truth.protected)
    spared, rough = margin(limit), settings.trials is None
    trials = enough_trials(spared) if rough else whole_number("--trials", settings.trials)
    findings = [*scenario.findings, *(f for found in interfaces for f in of_interface(found))]
    findings += [*of_few_people(loaded), *_caveats(scenario, trials, enough_trials(spared))]
    if allow and queries != PlanSettings.queries and not changes:
        findings.append(Finding("queries-with-allow"))

    work = _Work(reader, loaded, settings.progress)
    stop = None
    try:
        with open_executor(settings) as pool:
            seeds = range(first, first + trials)
            planner = Planner(attacking, encoding, limit, seeds, pool, at_once(settings), work.tick)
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
        max_leaked=given.share if given.counts == "leaked" else None,
        max_exposed=given.share if given.counts == "exposed" else None,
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
    if loaded.scale.tolerance and settings.bounds is None:
        result = _without_range(result, sparse=any(found.sparse for found in interfaces))
    about = About.of(command_line("plan", settings), loaded, *work.interfaces, settings=settings)
    return conclude(result, findings + work.findings, settings.report, about, stop)


class _Work:
    """The trials of a plan. What they have found so far outlasts a Ctrl-C."""

    def __init__(self, reader: TableReader, table: Table, progress: Progress | None) -> None:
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


def _interfaces(settings: PlanSettings) -> Iterator[InterfaceSettings]:
    given = settings.interface
    if given in (None, [], ()):
        given = _FAMILIES if settings.allow else None
    for steps in given if isinstance(given, list | tuple) else [given]:
        if settings.allow and isinstance(steps, str):
            # A law then needs no parameters. It gets some here, only so that it can be read.
            steps = _BARE_LAW.sub(lambda law: law[0] + (":1,3" if law[1] else ":1"), steps)
        yield part_of(settings, InterfaceSettings, interface=steps)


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
