"""Whether the attack's figures can be believed. `python -m benchmarks.sanity -h` says more."""

import sys

from benchmarks.sanity import faults, grid, slow
from benchmarks.sanity.checks import HEADER, report, verdicts
from bitleak.auditing.trials import open_executor
from bitleak.settings.attack import WorkerSettings

CHECKS = {
    "calibration": grid.calibration,
    "order": grid.order,
    "strength": grid.strength,
    "agreement": grid.agreement,
    "faults": faults.checks,
}
PARTS = *CHECKS, "tests"


def main(parts=PARTS, word="", workers=None):
    """Only the checks whose titles hold `word` are run. It exits with 1 if any fails."""
    chosen = [[c for c in CHECKS[p]() if word in c.title] for p in parts if p in CHECKS]
    with open_executor(WorkerSettings(workers=workers)) as pool:
        started = {}  # All parts draw on the same runs.
        tables = [verdicts(checks, pool, started) for checks in chosen]
        held = [report(HEADER, rows) for rows in tables]
    if "tests" in parts:
        held.append(report(HEADER, slow.verdicts(word, workers)))
    if not all(held):
        sys.exit(1)
