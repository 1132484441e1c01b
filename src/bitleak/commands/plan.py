"""`bitleak plan`."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

from bitleak import limits
from bitleak.auditing.discretion import blurred, of_few_people
from bitleak.auditing.force import with_doubts
from bitleak.auditing.limit import Limit
from bitleak.auditing.scenario import Scenario, open_workload
from bitleak.auditing.trials import at_once, open_executor
from bitleak.commands.common import conclude, ptable_files
from bitleak.errors import InputError, Interrupted, whole_number
from bitleak.files import check_outputs
from bitleak.findings import Finding, standing
from bitleak.interfaces.accounting import DELTA
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import describe
from bitleak.output.command import command_line
from bitleak.output.findings.doubts import check_codes, stop_at_misreadings
from bitleak.output.findings.errors import explained
from bitleak.output.sentences import About
from bitleak.planning.allowance import narrowest
from bitleak.planning.budgets import MARGIN, BudgetSearch, confidence, enough_trials
from bitleak.planning.changes import candidates, measure, ranked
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
_SEARCHING = 40  # About so many audits find where they go over the limit.
#: What --allow tries where no noise is named.
_FAMILIES = "gaussian", "laplace"
_BARE_LAW = re.compile(
    r"(?i)(?<!\S)(truncated-)?[a-z-]*(gaussian|laplace|uniform)(?=\s*$|\s+[a-z])"
)


@command(PlanSettings)
@explained()
def plan(settings: PlanSettings) -> PlanResult:
    """For each interface, half of the queries at which audits usually leak over `max_leaked`.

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
    cap = whole_number("--queries", queries, most=limits.QUERIES)
    allow = settings.allow
    allow = None if allow is None else whole_number("--allow", allow, most=limits.QUERIES)
    attacking = part_of(settings, AttackSettings, queries=cap)
    interfaces = [describe(rules, loaded.scale) for rules in _interfaces(settings)]
    listed = open_workload(attacking, loaded, interfaces[0], encoding)
    # Each interface is checked before any time is spent on the first.
    scenario, *_ = [Scenario.of(loaded, found, listed, attacking) for found in interfaces]
    for found in interfaces if allow else ():
        width_of(found)
    truth, rough = scenario.truth, settings.trials is None
    enough = enough_trials(given, truth.exact.groups)
    trials = enough if rough else whole_number("--trials", settings.trials, most=limits.TRIALS)
    findings = with_doubts([*scenario.findings, *of_few_people(loaded)], scenario, given)
    if trials < enough:
        findings.append(Finding("few-trials", {"trials": trials, "enough": enough}))
    if allow and queries != PlanSettings.queries and not changes:
        findings.append(Finding("queries-with-allow"))

    work, stop = _Work(reader, loaded, settings.progress), None
    try:
        with open_executor(settings) as pool:
            seeds = range(first, first + trials)
            planner = Planner(attacking, encoding, given, seeds, pool, at_once(settings), work.tick)
            work.find_budgets(planner, interfaces, allow)
            if changes:
                work.try_changes(planner, not isinstance(listed, str), rough)
    except KeyboardInterrupt:
        stop = Interrupted()
        findings.append(Finding("plan-stopped"))

    budgets = work.budgets
    if loaded.scale.tolerance and settings.bounds is None:
        budgets, work.changes = _without_range(budgets, work.changes, interfaces)
    findings += [*_of_budgets(budgets, scenario, given, bool(allow)), *work.findings]
    outcome = "undecided" if stop or standing(findings, settings.dismissed) else "within"
    if not stop and not any(budget.noise and budget.queries != 0 for budget in budgets):
        outcome = "over"
    result = PlanResult(
        records=truth.records,
        cells=truth.cells,
        alone=truth.alone,
        exposable=truth.exact.exposed,
        leakable=truth.exact.leaked,
        pattern_columns=truth.pattern_columns,
        max_leaked=given.share if given.counts == "leaked" else None,
        max_exposed=given.share if given.counts == "exposed" else None,
        max_queries=cap if changes or not allow else allow,
        trials=trials,
        delta=DELTA,
        budgets=() if stop else tuple(budgets),
        finished=tuple(budgets) if stop else (),
        protected=truth.protected,
        confidence=confidence(trials),
        margin=1 - MARGIN,
        allow=allow,
        columns=singling_out(loaded.cells),
        changes=ranked(work.changes) if changes and not stop else None,
        complete=not stop,
        outcome=outcome,
        settled=not given.is_exceeded(truth.exact.groups),
        seed=first,
    )
    tried = [*work.interfaces, *interfaces[len(work.interfaces) :]]
    about = About.of(command_line("plan", settings), loaded, *tried, settings=settings)
    return conclude(result, findings, settings.report, about, stop)


class _Work:
    """The lines of a plan. Those that are finished outlast a Ctrl-C."""

    def __init__(self, reader: TableReader, table: Table, progress: Progress | None) -> None:
        self._reader, self._table, self._progress = reader, table, progress
        self._lines = self._done = self._ticks = self._usual_ticks = 0
        self.budgets: list[Budget] = []
        #: The interface of each budget: the one that was found, or else the one that was given.
        self.interfaces: list[Interface] = []
        self.changes: list[Change] = []
        self.findings: list[Finding] = []

    def tick(self) -> None:
        self._ticks += 1
        if self._progress:  # Nobody knows how many audits a search takes, so its bar only slows.
            part = 1 - math.exp(-self._ticks / self._usual_ticks)
            self._progress(int(_STEPS * (self._done + part)), _STEPS * self._lines)

    def find_budgets(
        self, planner: Planner, interfaces: list[Interface], allow: int | None
    ) -> None:
        for given in self._counted(interfaces, _SEARCHING + len(planner.seeds)):
            if allow:
                budget, found, findings = narrowest(planner, self._table, given, allow)
            else:
                search, found = BudgetSearch(planner, planner.scenario(self._table, given)), given
                budget = search.budget(search.scenario.queries)
                findings = [*search.doubts(budget)]
            self.interfaces.append(found or given)
            self.budgets.append(budget)
            self.findings += findings

    def try_changes(self, planner: Planner, listed: bool, rough: bool) -> None:
        tried = list(candidates(self._reader.rows, self._table, self.interfaces[0], listed))
        if listed:
            self.findings.append(Finding("changes-of-listed"))
        for candidate in self._counted(tried, _SEARCHING):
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


def _of_budgets(
    budgets: list[Budget], scenario: Scenario, limit: Limit, seeking: bool
) -> Iterator[Finding]:
    truth = scenario.truth
    # Noisy answers can make an attack sure of more people than the exact totals of cells do.
    reached = any(b.typical_error != 0 if seeking else b.queries is not None for b in budgets)
    if not (limit.is_exceeded(truth.exact.groups) or reached):
        records = getattr(truth.exact.groups[0], limit.counts)
        yield Finding("limit-out-of-reach", {"records": records, "goal": limit.counts})
    if any(budget.by_pattern for budget in budgets):
        yield Finding("planned-by-pattern", {"columns": truth.pattern_columns})
    if any(budget.overconfident for budget in budgets):
        yield Finding("planned-by-luck")


def _without_range(
    budgets: list[Budget], changes: list[Change], interfaces: list[Interface]
) -> tuple[list[Budget], list[Change]]:
    """Bounds that came from the data give no ε, and must not show in the error of `svt`."""
    budgets = [replace(budget, epsilon=None) for budget in budgets]
    if any(interface.sparse for interface in interfaces):
        budgets = [replace(b, typical_error=blurred(b.typical_error)) for b in budgets]
        changes = [replace(c, typical_error=blurred(c.typical_error) or 0.0) for c in changes]
    return budgets, changes
