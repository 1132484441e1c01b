"""Many trials of one scenario, on any executor, and their spread."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bitleak.auditing.attack import Attack
from bitleak.auditing.limit import Limit, focused_on, gated
from bitleak.auditing.results import AuditResult, BandPoint, Spread, Trials
from bitleak.auditing.running import one_thread
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.workers import InThisThread, local_workers
from bitleak.errors import InputError, Interrupted
from bitleak.files import hide_passwords
from bitleak.findings import Finding
from bitleak.settings.attack import WorkerSettings
from bitleak.settings.option import options_of
from bitleak.settings.output import Progress

_REMOTE_WORKERS = 32


class Look(NamedTuple):
    """A point of a trial's curve."""

    queries: int
    exposed: int
    leaked: int


Curve = Sequence[Look]


def workers_of(settings: WorkerSettings) -> int:
    """About how many jobs run at a time."""
    local = settings.executor is None and settings.scheduler is None
    return settings.workers or os.cpu_count() or 1 if local else _REMOTE_WORKERS


def names_workers(settings: WorkerSettings) -> bool:
    return any(getattr(settings, o.keyword) is not None for o in options_of(WorkerSettings))


def unused_for_one_trial(settings: WorkerSettings) -> Iterator[Finding]:
    """A single trial runs in the caller's own process."""
    for option in options_of(WorkerSettings):
        if getattr(settings, option.keyword) is not None:
            flag = "The executor" if option.keyword == "executor" else option.flag
            yield Finding("unused-for-one-trial", {"flag": flag})


@contextmanager
def open_executor(settings: WorkerSettings) -> Iterator[Executor]:
    """The caller's executor, an existing Dask cluster, or else processes on the local cores."""
    executor, workers, scheduler = settings.executor, settings.workers, settings.scheduler
    if sum(choice is not None for choice in (executor, workers, scheduler)) > 1:
        raise InputError("Give only one of --workers, --scheduler and an executor.")
    if executor is not None:
        yield executor
    elif scheduler is not None:
        with _cluster(scheduler) as remote:
            yield remote
    elif workers == 1:
        yield InThisThread()
    else:
        with local_workers(workers) as pool:
            yield pool


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs bitleak's 'dask' extra: pip install '.[dask]'"
        ) from None
    if not address.strip():  # Dask would take that as a wish for a new cluster.
        raise InputError("--scheduler needs the address of a Dask scheduler.")
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        reason = hide_passwords(str(error), foreign=True)
        raise InputError(f"Cannot reach the Dask scheduler: {reason}") from None
    with client:
        yield client.get_executor(pure=False)


def audit_trial(scenario: Scenario, seed: int) -> tuple[AuditResult, list[Finding]]:
    with one_thread():
        attack = Attack(scenario, seed)
        for _ in attack.turns():
            pass
        return attack.result()


def with_more_trials(
    first: AuditResult,
    scenario: Scenario,
    count: int,
    limit: Limit | None,
    executor: Executor,
    progress: Progress,
) -> tuple[AuditResult, Interrupted | None]:
    """Add the spread over `count` seeds, from the first's on; after Ctrl-C, over those done.

    It is that of the group which fares worst against the limit.
    """
    results, stop = [first], None
    try:
        seeds = range(first.seed + 1, first.seed + count)
        for result, _ in executor.map(partial(audit_trial, scenario), seeds):
            results.append(result)
            progress(len(results) * scenario.queries, count * scenario.queries)
    except KeyboardInterrupt:
        stop = Interrupted()
    spreads = []
    for group in first.groups if limit else first.groups[:1]:
        trials = [focused_on(result, group.among) for result in results]
        spreads.append(replace(trials[0], trials=_summary(trials), complete=not stop))
    return max(spreads, key=lambda result: gated(result, limit).harm), stop


def of_trials(result: AuditResult) -> Iterator[Finding]:
    """What the first trial's own findings leave unsaid."""
    trials, first = result.trials, any(point.overconfident for point in result.curve)
    if trials and trials.overconfident > first:
        yield Finding("overconfident-trials", {"some": trials.overconfident, "all": trials.count})


def _summary(results: Sequence[AuditResult]) -> Trials:
    def over_trials(name: str) -> Spread:
        return spread([getattr(result, name) for result in results])

    curves = [[Look(p.queries, p.exposed, p.leaked or 0) for p in r.curve] for r in results]
    return Trials(
        count=len(results),
        exposed=over_trials("exposed"),
        confident=over_trials("confident"),
        accuracy=over_trials("accuracy"),
        accuracy_alone=over_trials("accuracy_alone") if results[0].alone else None,
        curve=band(curves, max(curve[-1][0] for curve in curves)),
        protected=spread([r.protected.exposed for r in results if r.protected]),
        leaked=over_trials("leaked"),
        protected_leaked=spread([r.protected.leaked for r in results if r.protected]),
        highest_exposed=spread([result.highest("exposed")[0] for result in results]),
        highest_leaked=spread([result.highest("leaked")[0] for result in results]),
        overconfident=sum(any(point.overconfident for point in r.curve) for r in results),
    )


def spread(values: Sequence[float]) -> Spread:
    low, high = np.quantile(values, [0.025, 0.975], method="inverted_cdf")
    return Spread(float(np.mean(values)), float(low), float(high))


def band(curves: Sequence[Curve], until: int) -> tuple[BandPoint, ...]:
    """The spread of some curves, each held at its last value between its points."""

    def point(queries: int) -> BandPoint:
        looks = [
            next((p for p in reversed(c) if p.queries <= queries), Look(0, 0, 0)) for c in curves
        ]
        return BandPoint(
            queries, spread([p.exposed for p in looks]), spread([p.leaked for p in looks])
        )

    longest = max(curves, key=lambda curve: curve[-1].queries)
    return tuple(point(look.queries) for look in longest if look.queries <= until)
