"""What hiding the number and the presets buy, and whether claims and plans hold."""

from functools import partial

import numpy as np
import statsmodels.api as sm

import bitleak as bl
from benchmarks.measuring import show
from bitleak.auditing.trials import open_executor
from bitleak.commands.demo import TABLE
from bitleak.interfaces.parsing import PRESETS
from bitleak.settings.attack import WorkerSettings

DEMO = TABLE, "vote", "age,educ"


def hiding():
    for noise in "gaussian:3", "gaussian:10", "laplace:2", "laplace:7", "uniform:5", "uniform:17":
        value, bit, fixed = (
            bl.plan(*DEMO, noise, 0.13, answers=answers, trials=12).budgets[0].queries
            for answers in ("value", "bit", "fixed:80")
        )
        yield noise, value, bit, fixed, bit / value


def presets():
    for name, steps in PRESETS.items():
        first, many = (bl.plan(*DEMO, name, limit) for limit in (0, 0.05))
        yield f"`{name}`", f"`{steps}`", first.budgets[0].queries, many.budgets[0].queries


def calibration():
    fair, rand = (getattr(sm.datasets, name).load_pandas().data for name in ("fair", "randhie"))
    fair["affair"] = fair.affairs > 0
    for name, table, secret, known in (
        ("anes96", TABLE, "vote", "age,educ"),
        ("anes96", TABLE, "vote", "PID,income"),
        ("fair", fair, "affair", "age,educ,religious"),
        ("randhie", rand, "hlthp", "lncoins,disea,idp"),
    ):
        cells = []
        for workload, counts in (
            ("auto", (100, 300, 1000)),
            ("subsets", (1000,)),
            ("ranges", (3000,)),
        ):
            for count in counts:
                result = bl.audit(
                    table,
                    secret,
                    known,
                    "gaussian:3",
                    count,
                    answers="bit",
                    workload=workload,
                    trials=20,
                )
                exposed, sure = result.trials.exposed.mean, result.trials.confident.mean
                cells.append(f"{exposed / sure:.1%} of {sure:,.0f}" if sure else "none")
        yield f"{name}, `{secret}` by `{known}`", f"{1 - result.baseline:.1%}", *cells


def passes(noise, answers, limit, queries, seed):
    return (
        bl.audit(*DEMO, noise, queries, answers=answers, seed=seed, max_exposed=limit).gate.outcome
        == "over"
    )


def plans():
    for noise, answers, limit in (
        ("gaussian:1", "bit", 0.05),
        ("gaussian:3", "value", 0.05),
        ("gaussian:10", "bit", 0.05),
        ("gaussian:3", "value", 0),
    ):
        aimed, blind = (
            bl.plan(*DEMO, noise, limit, answers=answers, workload=workload).budgets[0].queries
            for workload in ("auto", "subsets")
        )
        with open_executor(WorkerSettings()) as pool:
            passed = [
                np.mean(list(pool.map(partial(passes, noise, answers, limit, count), seeds)))
                for count, seeds in (
                    (max(aimed, 1), range(1000, 1100)),
                    (2 * aimed + 1, range(1000, 1020)),
                )
            ]
        yield noise, answers, f"{limit:.0%}", aimed, *(f"{p:.0%}" for p in passed), blind


def main():
    show(("noise", "`value`", "`bit`", "`fixed:80`", "bit over value"), hiding())
    show(("preset", "steps", "nobody exposed", "up to 5%"), presets())
    columns = "auto, 100", "300", "1,000", "subsets, 1,000", "ranges, 3,000"
    show(("table", "rarer value", *columns), calibration())
    columns = "budget", "passed at it", "at twice it", "budget with `subsets`"
    show(("noise", "answers", "limit", *columns), plans())
