"""`bitleak plan`."""

from __future__ import annotations

import re
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from bitleak import limits
from bitleak.auditing.discretion import blurred, of_few_people
from bitleak.auditing.force import with_doubts
from bitleak.auditing.limit import Limit
from bitleak.auditing.scoring.truth import Truth
from bitleak.auditing.secrets import naming, said_once
from bitleak.auditing.trials import open_executor, workers_of
from bitleak.commands.common import conclude, ptable_files
from bitleak.errors import InputError, Interrupted, seconds, whole_number
from bitleak.files import check_outputs
from bitleak.findings import Doubt, Finding, standing
from bitleak.interfaces.accounting import DELTA
from bitleak.interfaces.parsing import describe
from bitleak.output.command import command_line
from bitleak.output.findings.doubts import check_codes, stop_at_misreadings
from bitleak.output.findings.errors import explained
from bitleak.output.sentences import About
from bitleak.planning.audits import TimeIsUp
from bitleak.planning.budgets import MARGIN, confidence, enough_trials
from bitleak.planning.changes import ranked
from bitleak.planning.columns import singling_out
from bitleak.planning.planner import Planner
from bitleak.planning.recommending import Recommender
from bitleak.planning.remaking import at_width, on_scale, width_of
from bitleak.planning.result import Budget, Change, Choice, PlanResult
from bitleak.planning.system import System
from bitleak.planning.work import Work
from bitleak.settings.attack import AttackSettings, InterfaceSettings
from bitleak.settings.commands import PlanSettings
from bitleak.settings.option import command, part_of
from bitleak.settings.output import files_to_write
from bitleak.tables.reader import TableReader, harmed

Line = TypeVar("Line", Budget, Change, Choice)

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

    With `allow` and `changes`, it recommends the changes that cost analysts least (docs/plan.md).

    >>> import pandas as pd
    >>> people = pd.DataFrame({"age": range(20, 60), "ill": [0, 1] * 20})
    >>> noises = ["gaussian:1", "gaussian:3"]
    >>> found = plan(people, "ill", "age", noises, max_leaked=0.2, trials=2, workers=1)
    >>> found.budgets[0].queries < found.budgets[1].queries
    True
    """
    deadline = time.time() + seconds("--time-limit", settings.time_limit)
    inputs = settings.table, settings.population, settings.workload
    check_outputs(files_to_write(settings), *inputs, *ptable_files(settings.interface))
    check_codes(settings.dismissed)
    limit, first = _checked_limit(settings), whole_number("--seed", settings.seed, least=0)
    cap = whole_number("--queries", settings.queries, most=limits.QUERIES)
    allow, trials = settings.allow, settings.trials
    allow = None if allow is None else whole_number("--allow", allow, most=limits.QUERIES)
    trials = None if trials is None else whole_number("--trials", trials, most=limits.TRIALS)
    recommending = bool(allow and settings.changes)
    systems, findings = _systems(settings, limit, cap)
    given, reader = systems[0], systems[0].reader
    listed = not isinstance(given.scenario(given.secrets[0]).briefing.workload, str)
    groups = (group for secret in given.secrets for group in given.truth(secret).exact.groups)
    enough = enough_trials(limit, [group for group in groups if limit.is_exceeded([group])])
    seeds = range(first, first + (trials or enough))
    if len(seeds) < enough:
        findings.append(Finding("few-trials", {"trials": trials, "enough": enough}))
    if allow and cap != PlanSettings.queries:
        findings.append(Finding("queries-with-allow"))
    if listed and settings.changes:
        findings.append(Finding("changes-of-listed"))

    work, stop, in_time = Work(settings.progress), None, True
    try:
        with open_executor(settings) as pool:
            planner = Planner(limit, seeds, pool, workers_of(settings), deadline, work.tick)
            if allow and settings.changes:
                given = _as_it_is(given, settings)
                family = systems[0].interface
                work.recommend(Recommender(planner, given, family, allow, trials), listed)
            else:
                work.find_budgets(planner, systems, allow)
                if settings.changes:
                    work.try_changes(planner, given, listed, rough=trials is None)
    except KeyboardInterrupt:
        stop = Interrupted()
        findings.append(Finding("plan-stopped"))
    except TimeIsUp:
        in_time = False

    budgets, choices, current = work.budgets, [], None
    if recommender := work.recommender:
        budgets = [recommender.budget] if recommender.budget else []
        choices, current = recommender.choices, recommender.current
        findings += recommender.doubts
    has_result = bool(choices) if recommending else len(budgets) == len(systems)
    complete = not stop and (in_time or has_result)
    if not in_time:
        code = "time-ran-out" if has_result else "plan-out-of-time"
        facts = {"seconds": settings.time_limit}
        findings.append(Finding(code, facts) if has_result else Doubt(code, facts, "--time-limit"))
    secret = _worst_secret(given, budgets, current)
    if not reader.several:
        budgets = [replace(budget, secret=None) for budget in budgets]
    table, truth = given.table(secret), given.truth(secret)
    findings += [
        *_of_budgets(budgets, given, secret, bool(allow) and not recommending),
        *work.findings,
    ]
    usable = choices if recommending else [b for b in budgets if b.noise and b.queries != 0]
    outcome = "undecided" if not complete or standing(findings, settings.dismissed) else "within"
    result = PlanResult(
        records=truth.records,
        cells=truth.cells,
        alone=truth.alone,
        exposable=truth.exact.exposed,
        leakable=truth.exact.leaked,
        pattern_columns=truth.pattern_columns,
        max_leaked=limit.share if limit.counts == "leaked" else None,
        max_exposed=limit.share if limit.counts == "exposed" else None,
        max_queries=allow or cap,
        trials=len(seeds),
        delta=DELTA,
        budgets=tuple(budgets) if complete else (),
        finished=() if complete else tuple(budgets),
        protected=truth.protected,
        confidence=confidence(len(seeds)),
        margin=1 - MARGIN,
        allow=allow,
        columns=singling_out(table.cells),
        changes=ranked(work.changes) if settings.changes and complete else None,
        recommending=recommending,
        current=current,
        recommended=next(iter(choices), None),
        runners_up=tuple(choices[1:]),
        complete=complete,
        outcome="over" if complete and not usable else outcome,
        settled=given.settled,
        seed=first,
    )
    if reader.several:
        result = replace(
            result, secret=secret, secrets=tuple(reader.secrets), harmed=_harmed(given)
        )
    if given.widest.scale.tolerance and settings.bounds is None:
        result = _without_range(result, any(system.interface.sparse for system in systems))
    untried = [system.interface for system in (given, *systems[1:])][len(work.interfaces) :]
    quoted = command_line("plan", settings)
    about = About.of(
        quoted, table, *work.interfaces, *untried, reader=reader, settings=settings, listed=listed
    )
    return conclude(result, findings, settings.report, about, stop)


def _checked_limit(settings: PlanSettings) -> Limit:
    limit = Limit.of(settings)
    if limit is None:
        raise InputError(
            "Say what share of the records may leak, as in --max-leaked 1%. Or give --max-exposed, "
            "which also counts what general patterns give away."
        )
    if limit.share == 1:
        raise InputError(f"--max-{limit.counts} must be a share below 1, such as 0.05.")
    return limit


def _systems(settings: PlanSettings, limit: Limit, cap: int) -> tuple[list[System], list[Finding]]:
    """One for each interface. All are checked before any time is spent on the first."""
    reader, rules = TableReader(settings), [*_interfaces(settings)]
    if settings.allow and settings.changes and len(rules) > 1:
        raise InputError(
            "A recommendation starts from one --interface: give the one that you have."
        )
    tables, rows = reader.tables(), reader.rows
    stop_at_misreadings(said_once({s: t.notes for s, t in tables.items()}), settings.dismissed)
    if len(set(rows.secrets)) == 1:
        rows = rows.without(rows.secrets[0])
    attacking, findings = part_of(settings, AttackSettings, queries=cap), {}
    truths: dict[str, Truth] = {}
    for secret, table in tables.items():
        with naming(secret, len(tables) > 1):
            interfaces = (describe(each, table.scale) for each in rules)
            systems = [
                System(reader, rows, interface, attacking, limit, [*tables], tables, truths)
                for interface in interfaces
            ]
            scenario, *_ = [system.scenario(secret) for system in systems]
        findings[secret] = with_doubts([*scenario.findings, *of_few_people(table)], scenario, limit)
    for system in systems if settings.allow else ():
        width_of(system.interface)
    # Those of which exact answers give most away are likely to be the worst.
    secrets = sorted(tables, key=lambda s: -limit.share_of(limit.worst(truths[s].exact.groups)))
    scale = systems[0].widest.scale
    systems = [replace(s, secrets=secrets, interface=on_scale(s.interface, scale)) for s in systems]
    return systems, said_once({secret: findings[secret] for secret in secrets})


def _as_it_is(system: System, settings: PlanSettings) -> System:
    """A law that was named without a width is the noise to add, and is not there yet."""
    bare = any(isinstance(s, str) and _BARE_LAW.search(s) for s in _given_steps(settings))
    return system.behind(at_width(system.interface, 0)) if bare else system


def _worst_secret(given: System, budgets: list[Budget], current: Choice | None) -> str:
    if current:
        return current.leaks.secret
    limited = [budget for budget in budgets if budget.queries is not None]
    strictest = min(limited, key=lambda budget: budget.queries or 0, default=None)
    return (strictest and strictest.secret) or given.secrets[0]


def _harmed(system: System) -> int:
    """By exact answers."""

    def holders(secret: str) -> Counter[int]:
        table, truth = system.table(secret), system.truth(secret)
        return system.reader.holders_among(
            table, truth.leakable_kinds[truth.kind_of_records(table)]
        )

    return harmed(map(holders, system.secrets))


def _given_steps(settings: PlanSettings) -> Sequence[object]:
    given = settings.interface
    if given in (None, [], ()):
        given = None if not settings.allow else "none" if settings.changes else _FAMILIES
    return given if isinstance(given, list | tuple) else [given]


def _interfaces(settings: PlanSettings) -> Iterator[InterfaceSettings]:
    for steps in _given_steps(settings):
        if settings.allow and isinstance(steps, str):
            # A law then needs no parameters. It gets some here, only so that it can be read.
            steps = _BARE_LAW.sub(lambda law: law[0] + (":1,3" if law[1] else ":1"), steps)
        yield part_of(settings, InterfaceSettings, interface=steps)


def _of_budgets(
    budgets: list[Budget], system: System, secret: str, seeking: bool
) -> Iterator[Finding]:
    truth, limit = system.truth(secret), system.limit
    # Noisy answers can make an attack sure of more people than the exact totals of cells do.
    reached = any(b.typical_error != 0 if seeking else b.queries is not None for b in budgets)
    if system.settled and not reached:
        records = getattr(truth.exact.groups[0], limit.counts)
        yield Finding("limit-out-of-reach", {"records": records, "goal": limit.counts})
    if any(budget.by_pattern for budget in budgets):
        yield Finding("planned-by-pattern", {"columns": truth.pattern_columns})
    if any(budget.overconfident for budget in budgets):
        yield Finding("planned-by-luck")


def _without_range(result: PlanResult, sparse: bool) -> PlanResult:
    """Bounds that came from the data give no ε, and must not show in the error of `svt`."""

    def discreet(line: Line) -> Line:
        error = line.typical_error
        return replace(line, typical_error=blurred(error) or 0.0) if sparse and error else line

    return replace(
        result,
        budgets=tuple(replace(discreet(line), epsilon=None) for line in result.budgets),
        finished=tuple(replace(discreet(line), epsilon=None) for line in result.finished),
        changes=result.changes and tuple(map(discreet, result.changes)),
        current=result.current and discreet(result.current),
        recommended=result.recommended and discreet(result.recommended),
        runners_up=tuple(map(discreet, result.runners_up)),
    )
