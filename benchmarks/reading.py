"""Reading a million rows, and replaying a log beside the audit that wrote it."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import BITLEAK, best_times, show
from bitleak.commands.demo import TABLE
from bitleak.reading.raw import ReadOptions
from bitleak.tables.table import load_table


def reads(folder, rows=10**6):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "id": np.arange(rows),
            "age": rng.integers(18, 90, rows),
            "town": rng.choice(["Alder", "Birch", "Cedar"], rows),
            "born": (np.datetime64("1940-01-01") + rng.integers(0, 25_000, rows)).astype(str),
            "ill": rng.integers(0, 2, rows),
        }
    )
    table.to_csv(folder / "csv", index=False)
    table.to_parquet(folder / "parquet")
    for kind, known in ("csv", "age,town"), ("parquet", "age,town"), ("csv", "born"), ("csv", "id"):
        read = partial(load_table, folder / kind, "ill", known, ReadOptions())
        yield kind, known, *best_times(read, repeats=2)


def replays(folder):
    flags = ["--secret", "vote", "--known", "age,educ,income", "--interface", "gaussian:3"]
    flags += ["--answers", "bit"]
    log = folder / "log.csv"

    def job(*words):
        command = [*BITLEAK, *map(str, words), *flags]
        return partial(subprocess.run, command, check=True, capture_output=True)

    for queries in 500, 2000, 8000:
        audit = job("audit", TABLE, "--workload", "subsets", "--queries", queries, "--log-out", log)
        times = best_times(audit, job("replay", log, "--table", TABLE), repeats=2)
        yield queries, *times, times[1] / times[0]


def main():
    with tempfile.TemporaryDirectory() as folder:
        show(("a million rows of", "known", "seconds"), reads(Path(folder)))
        show(("queries", "audit, seconds", "replay, seconds", "ratio"), replays(Path(folder)))
