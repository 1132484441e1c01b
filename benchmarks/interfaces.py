"""On the demo table: what hiding the number and the defences buy, and whether plans hold."""

import time

import numpy as np
import statsmodels.api as sm

import bitleak as bl
from benchmarks.measuring import show
from bitleak.commands.demo import TABLE

DEMO = TABLE, "vote", "age,educ"


def queries_to_expose(result, count):
    """Where the mean curve reaches `count`, interpolated in log queries."""
    curve = np.array([(point.queries, point.exposed.mean) for point in result.trials.curve])
    if curve[:, 1].max() < count:
        return "never"
    at = np.argmax(curve[:, 1] >= count)
    return float(
        np.exp(np.interp(count, curve[at - 1 : at + 1, 1], np.log(curve[at - 1 : at + 1, 0])))
    )


def hiding():
    for noise in "gaussian:3", "gaussian:10", "gaussian:30", "laplace:7", "uniform:17":
        most = 60_000 if noise == "gaussian:30" else 20_000
        value, bit, fixed = (
            queries_to_expose(bl.audit(*DEMO, noise, most, answers=answers, trials=20), 123)
            for answers in ("value", "bit", "fixed:80")
        )
        yield noise, value, bit, fixed, bit / value


def defences():
    for noise, options in (
        ("gaussian:3", {}),
        ("gaussian:3", {"sticky": True}),
        ("gaussian:3", {"round": 10}),
        ("gaussian:3", {"suppress": 10}),
        ("i2b2", {}),
        ("shrine", {}),
        ("tablebuilder", {}),
        ("svt:1,100", {}),
    ):
        answers = "bit" if "svt" in noise else "value"
        results = [
            bl.audit(*DEMO, noise, 20_000, workload=workload, answers=answers, trials=10, **options)
            for workload in ("cells", "ranges", "subsets")
        ]
        flags = results[0].interface.removeprefix("--noise ").replace(f" --answers {answers}", "")
        exposed = [result.trials.exposed.mean for result in results]
        yield f"`{flags}`", *exposed, queries_to_expose(results[-1], 123)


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
        for workload, counts in ("subsets", (500, 1000, 10_000)), ("ranges", (3000, 30_000)):
            for count in counts:
                result = bl.audit(
                    table, secret, known, "gaussian:3", count, workload=workload, trials=40
                )
                exposed, sure = result.trials.exposed.mean, result.trials.confident.mean
                cells.append(f"{exposed / sure:.1%} of {sure:,.0f}" if sure else "none")
        yield f"{name}, `{secret}` by `{known}`", f"{1 - result.baseline:.1%}", *cells


def plans(limit=0.05, seeds=range(1000, 1100)):
    start = time.perf_counter()
    plan = bl.plan(*DEMO, ["gaussian:1", "gaussian:3", "gaussian:10"], limit)
    seconds = time.perf_counter() - start
    for budget in plan.budgets:
        passed = [
            sum(bl.audit(*DEMO, budget.noise, count, seed=s).exposed > limit * 944 for s in seeds)
            for count in (budget.queries, 3 * budget.queries)
        ]
        yield budget.noise, budget.queries, budget.epsilon, *passed
    print(f"\nThe plan took {seconds:.0f} s.")


def main():
    show(("noise", "`value`", "`bit`", "`fixed:80`", "bit over value"), hiding())
    show(("interface", "`cells`", "`ranges`", "`subsets`", "`subsets` queries for 123"), defences())
    columns = "subsets, 500", "1,000", "10,000", "ranges, 3,000", "30,000"
    show(("table", "rarer value", *columns), calibration())
    show(("noise", "budget", "ε", "passed at the budget", "at three times it"), plans())
