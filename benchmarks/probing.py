"""What `--interface auto` finds of a live interface, and exposes beside the true steps."""

import random
import sys
from functools import partial

import numpy as np

from benchmarks.measuring import show
from benchmarks.portals import Portal, rule_of
from benchmarks.sanity.checks import FAILS, HOLDS
from benchmarks.tables import table
from bitleak.auditing.trials import open_executor
from bitleak.interfaces.parsing import PRESETS
from bitleak.settings.attack import WorkerSettings

#: With these columns, so few queries cannot expose everyone who can be, so wrong steps show.
KNOWN, QUERIES, SEEDS = "age,educ,income", 400, 3


def random_steps(seed):
    """Two or three of a limit, a noise and a rounding, in any order."""
    rng = random.Random(seed)
    limit = rng.choice(["hide:", "hide:1-", "zero:"]) + str(rng.randint(2, 15))
    whole = rng.choice(["rounded-gaussian", "discrete-laplace", "discrete-uniform"])
    noise = rng.choice([whole, rng.choice(["gaussian", "laplace", "uniform"])])
    noise += f":{rng.randint(1, 5) if 'discrete-u' in noise else rng.randint(8, 50) / 10}"
    rounding = rng.choice(["round", "round", "random-round", "round-up", "round-down", "midpoint"])
    steps = rng.sample([limit, noise, f"{rounding}:{rng.choice([3, 5, 6, 10])}"], rng.randint(2, 3))
    return " ".join(steps + ["sticky"] * (noise in steps and rng.random() < 0.3))


def both(steps, seed):
    """The true steps get the queries that the probes left."""
    portal = partial(Portal, *table("demo")[:2], KNOWN, rule_of(steps), seed)
    found = portal().audit("auto", QUERIES)
    return found, portal().audit(steps, QUERIES - found.probes)


def main(workers=None):
    lists = [*PRESETS.values(), *map(random_steps, range(20))]
    with open_executor(WorkerSettings(workers=workers)) as pool:
        started = [[pool.submit(both, steps, seed) for seed in range(SEEDS)] for steps in lists]
        verdicts = []

        def row(steps, runs):
            found, told = zip(*(run.result() for run in runs), strict=True)
            auto, true = (np.mean([run.exposed for run in own]) for own in (found, told))
            alarms = sum(bool(run.untested) for run in found)
            verdicts.append(HOLDS if auto >= 0.9 * true and not alarms else FAILS)
            probes = np.mean([run.probes for run in found])
            return f"`{steps}`", f"`{found[0].noise}`", probes, auto, true, alarms, verdicts[-1]

        header = "steps", "first found", "probes", "exposed", "when told", "alarms", "verdict"
        show(header, map(row, lists, started))
    if FAILS in verdicts:
        sys.exit(1)
