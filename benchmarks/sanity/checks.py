"""A check is some seeded jobs and a judge of their results. This runs checks, and reports."""

import traceback
from collections.abc import Callable
from typing import NamedTuple

from benchmarks.measuring import show
from benchmarks.tables import AbsentError

HEADER = "check", "figure", "bar", "verdict"
HOLDS, FAILS, SKIPPED = "holds", "FAILS", "skipped"


class Check(NamedTuple):
    title: str
    #: Takes each job's list of results, and gives (figure, bar, whether it holds).
    judge: Callable
    #: Functions of a seed. Those that are equal are run only once.
    jobs: tuple[Callable, ...]
    seeds: int = 5


def verdicts(checks, pool, started):
    """Starts at once each run that `started` lacks. The rows come as their runs end."""
    for check in checks:
        for job in check.jobs:
            for seed in range(check.seeds):
                if (job, seed) not in started:
                    started[job, seed] = pool.submit(job, seed)
    return (_row(check, started) for check in checks)


def _row(check, started):
    try:
        runs = [[started[job, s].result() for s in range(check.seeds)] for job in check.jobs]
        figure, bar, holds = check.judge(*runs)
    except AbsentError as reason:
        return check.title, str(reason), "", SKIPPED
    except Exception as error:  # One crash should not hide the other checks.
        traceback.print_exc()
        return check.title, type(error).__name__, "no error", FAILS
    return check.title, figure, bar, HOLDS if holds else FAILS


def report(header, rows):
    """Prints the rows as they come, and tells whether none failed."""
    seen = []
    show(header, (seen.append(row[-1]) or row for row in rows))
    return FAILS not in seen
