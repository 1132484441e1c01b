"""Time and peak memory as queries, rows and cells grow. Each case has a process of its own."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import in_own_process, show

STREAM = """
import numpy as np, bitleak as bl
rng = np.random.default_rng(0)
secret = rng.random(10)
learner = bl.BayesFilter(bl.Subspace(np.eye(10)), {noise!r})
chunks = (rng.random((10**5, 10)) for _ in range({queries} // 10**5))
bl.run(learner, chunks, bl.SimulatedOracle(secret, {noise!r}), truth=secret)
P = learner._covariance
print(np.array_equal(P, P.T), np.linalg.eigvalsh(P)[0], np.abs(learner.estimate - secret).max())
"""
AUDIT = """
import bitleak as bl
result = bl.audit({path!r}, "secret", "a,b", "gaussian:3", {queries}, answers="bit", protect="both")
print(result.cells, result.accuracy_alone or 0)
"""


def streams():
    in_own_process(STREAM.format(noise="none", queries=10**5))  # Compiling has a peak of its own.
    for noise in "gaussian:3", "none":
        for queries in 10**6, 10**8:
            seconds, peak, printed = in_own_process(STREAM.format(noise=noise, queries=queries))
            symmetric, least, error = printed.split()
            yield noise, queries, seconds, peak, symmetric, float(least), float(error)


def tables(folder):
    in_own_process("import bitleak; bitleak.demo()")
    rng, path = np.random.default_rng(0), Path(folder) / "table.csv"
    for rows, cells, queries in (
        (10**5, 300, 10**4),
        (10**6, 300, 10**4),
        (10**7, 300, 10**4),
        (60_000, 30_000, 600_000),
        (600_000, 300_000, 6_000_000),
    ):
        cell = rng.permutation(np.r_[np.arange(cells), rng.integers(cells, size=rows - cells)])
        columns = np.column_stack([cell // 100, cell % 100, rng.random(rows) < 0.3])
        np.savetxt(path, columns, "%d", ",", header="a,b,secret", comments="")
        seconds, peak, printed = in_own_process(AUDIT.format(path=str(path), queries=queries))
        found, alone = map(float, printed.split())
        yield rows, found, queries, seconds, peak, f"{alone:.2%}" if alone else "n/a"


def main():
    header = (
        "noise",
        "queries",
        "seconds",
        "peak MB",
        "symmetric",
        "least eigenvalue",
        "worst error",
    )
    show(header, streams())
    with tempfile.TemporaryDirectory() as folder:
        header = "rows", "cells", "queries", "seconds", "peak MB", "lone records right"
        show(header, tables(folder))
