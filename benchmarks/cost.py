"""What aiming costs: beside random queries, as tables grow, and in a plan."""

import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd

import bitleak as bl
from benchmarks.measuring import BITLEAK, best_times, show
from bitleak.commands.demo import TABLE


def table(cells):
    rng = np.random.default_rng(0)
    cell = np.r_[np.arange(cells), rng.integers(cells, size=cells)]
    return pd.DataFrame({"a": cell // 100, "b": cell % 100, "ill": rng.random(2 * cells) < 0.3})


def audits():
    def job(cells, workload):
        options = {"answers": "bit", "workload": workload}
        return partial(
            bl.audit,
            table(cells),
            "ill",
            "a,b",
            "gaussian:3",
            10 * cells,
            protect="both",
            **options,
        )

    jobs = job(3000, "subsets"), job(3000, "auto"), job(30_000, "auto")
    blind, aimed, large = best_times(*jobs, repeats=2)
    yield "3,000 cells, 30,000 queries", aimed, "`subsets`", aimed / blind, "≤ 5"
    yield "ten times both", large, "the above", large / aimed, "≤ 13"


def plans():
    def job(*words):
        return partial(subprocess.run, words, check=True, stdout=subprocess.DEVNULL)

    flags = "--secret", "vote", "--answers", "bit", "--max-exposed", "5%"
    plan = partial(job, *BITLEAK, "plan", TABLE, *flags)
    three = [word for sigma in (1, 3, 10) for word in ("--interface", f"gaussian:{sigma}")]
    unit, *times = best_times(
        job(sys.executable, "-c", "import numpy"),
        plan("--known", "age,educ,income", "--interface", "gaussian:3"),
        plan("--known", "age,educ", *three),
        repeats=1,
    )
    yield "`plan`, 834 cells", times[0], "`import numpy`", times[0] / unit, "≤ 26 s"
    yield "`plan`, 316 cells, three noises", times[1], "`import numpy`", times[1] / unit, "≤ 30 s"


def main():
    show(("work", "seconds", "against", "ratio", "target"), [*audits(), *plans()])
