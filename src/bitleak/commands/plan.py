"""`bitleak plan`."""

from __future__ import annotations

from concurrent.futures import Executor
from itertools import count
from typing import Unpack

from bitleak.auditing.accounting import DELTA
from bitleak.auditing.budgets import find_budget
from bitleak.auditing.interface import Interface
from bitleak.auditing.results import PlanResult
from bitleak.auditing.running import Progress
from bitleak.auditing.scenario import Scenario, open_workload
from bitleak.auditing.trials import open_executor
from bitleak.commands.common import Known, TableOptions, conclude, open_table
from bitleak.errors import InputError, Interrupted, whole_number
from bitleak.files import PathLike, check_outputs
from bitleak.output.command import command_line
from bitleak.output.sentences import About


def plan(
    table: object,
    secret: str | None = None,
    known: Known = None,
    noise: object = None,
    max_exposed: float | None = None,
    *,
    queries: int = 100_000,
    workload: PathLike | None = None,
    answers: str = "bit",
    sticky: bool = False,
    round: int | None = None,
    suppress: int | None = None,
    seed: int = 0,
    trials: int = 20,
    executor: Executor | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    report: PathLike | None = None,
    progress: Progress | None = None,
    **options: Unpack[TableOptions],
) -> PlanResult:
    """For each noise, the most queries after which 95% of trials expose at most `max_exposed`.

    `noise` is one law or a list of them, and `max_exposed` a share of the records. A budget is the
    most that could be allowed, not a guarantee.

    >>> import pandas as pd
    >>> people = pd.DataFrame({"age": range(20, 60), "ill": [0, 1] * 20})
    >>> found = plan(people, "ill", "age", ["gaussian:2", "gaussian:8"], 0.2, workers=1)
    >>> found.budgets[0].queries < found.budgets[1].queries
    True
    """
    arguments = dict(locals())
    laws = list(noise) if isinstance(noise, list | tuple) else [noise]
    check_outputs({"--report": report}, table, workload)
    loaded, reading = open_table(table, secret, known, next(iter(laws), None), options)
    if max_exposed is None or not 0 <= max_exposed < 1:
        raise InputError("--max-exposed must be a share of the records below 1, such as 0.05.")
    first, trials = whole_number("--seed", seed, least=0), whole_number("--trials", trials)
    interfaces = [Interface.of(n, loaded.scale, answers, sticky, round, suppress) for n in laws]
    arguments["noise"] = [interface.spec for interface in interfaces]
    sources = [open_workload(workload, loaded, interfaces[0], reading.encoding)]
    if workload is None:
        # On many columns, ranges select next to nobody.
        others = ["subsets", "cells", *["ranges"] * (len(loaded.cells.columns) <= 4)]
        sources += [name for name in others if name not in sources]
    rivals = [
        [Scenario.of(loaded, interface, source, queries, thresholds="auto") for source in sources]
        for interface in interfaces
    ]
    scenario, done = rivals[0][0], count(1)
    truth, notes = scenario.truth, list(scenario.notes)
    limit = max_exposed * truth.records + 1e-9

    def tick() -> None:
        if progress:
            progress(next(done), trials * len(laws))

    budgets, stop = [], None
    try:
        with open_executor(executor, workers, scheduler) as pool:
            for scenarios in rivals:
                budgets.append(
                    find_budget(scenarios, limit, range(first, first + trials), pool, tick)
                )
    except KeyboardInterrupt:
        if not budgets:
            raise
        stop = Interrupted()

    if trials < 19:
        notes.append(f"{trials} trials cannot show what holds in 95% of them. Use at least 19.")
    if truth.exposable <= limit:
        notes.append(
            f"Even exact answers would expose only {truth.exposable:,} records, which is within "
            "the limit. An outsider who knows more columns could expose more."
        )
    if len(scenario.strategy.blocks) > 1:
        notes.append(
            f"The adversary split the cells into {len(scenario.strategy.blocks):,} blocks."
        )
    result = PlanResult(
        records=truth.records,
        cells=truth.cells,
        alone=truth.alone,
        exposable=truth.exposable,
        max_exposed=float(max_exposed),
        max_queries=scenario.queries,
        trials=trials,
        delta=DELTA,
        budgets=tuple(budgets),
        seed=first,
        warnings=tuple(notes),
    )
    conclude(result, report, About.of(command_line(plan, arguments), loaded, *interfaces), stop)
    return result
