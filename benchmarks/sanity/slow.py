"""The tests that are too slow for `make test`, which are marked `slow`."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from benchmarks.sanity.checks import FAILS, HOLDS, SKIPPED


def verdicts(word, workers):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.xml"
        command = [sys.executable, "-m", "pytest", "tests", "--slow", "-k", word]
        command += [] if workers == 1 else ["-n", str(workers or "auto"), "--dist", "worksteal"]
        run = subprocess.run(
            [*command, f"--junitxml={path}"],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
        )
        tests = list(ElementTree.parse(path).iter("testcase")) if path.exists() else []
    yield from map(_row, tests)
    # A run that broke off, or a suite with no slow test, must not look as if all held.
    if run.returncode not in (0, 1) if tests else not (word and run.returncode == 5):
        last = (run.stdout + run.stderr).strip().splitlines()[-1:]
        yield "pytest", " ".join(last), "runs to its end", FAILS


def _row(test):
    title = f"`{test.get('name')[:110]}`"
    for tag, verdict in ("failure", FAILS), ("error", FAILS), ("skipped", SKIPPED):
        if (found := test.find(tag)) is not None:
            message = found.get("message", "").partition("\n")[0][:110]
            return title, message.replace("|", "/"), "passes", verdict
    return title, f"passed in {float(test.get('time')):.0f} s", "passes", HOLDS
