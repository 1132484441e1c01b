"""Real answers of a production system: bitleak's default beside the classical attacks."""

import numpy as np

import bitleak as bl
from benchmarks.measuring import best_times, show
from benchmarks.tables import SHARED
from bitleak.adversary.belief.posterior import Posterior
from bitleak.adversary.classical import least_squares, linear_program
from bitleak.adversary.roles import Briefing
from bitleak.auditing.running import one_thread
from bitleak.auditing.scoring.truth import Truth
from bitleak.core.scale import Scale
from bitleak.interfaces.exchange import Exchange, Queries
from bitleak.interfaces.parsing import describe
from bitleak.reading.raw import ReadOptions
from bitleak.settings.attack import InterfaceSettings
from bitleak.sql.logs.log import read_log
from bitleak.tables.table import load_table

DATA = SHARED / "data" / "aircloak"
NAMES = "2000_3000", "3000_5000", "10000_12000"


def default(weights, answers, sizes, bounds):
    interface = describe(InterfaceSettings("gaussian:4", answers="value"), Scale(bounds))
    posterior = Posterior(
        Briefing(sizes, (), interface, "auto", "bayes", "median", len(answers), real=True)
    )
    posterior.take(Exchange(Queries.of(np.arange(len(sizes)), weights), answers))
    return posterior.cells.claims().guess


def whole_logs():
    for name in NAMES:
        for answers in "value", "bit":
            results = []

            def replay(name=name, answers=answers, results=results):
                files = DATA / f"log_{name}.csv", DATA / f"loans_{name}.csv"
                results.append(
                    bl.replay(*files, "status", "client_id", "gaussian:4", answers=answers)
                )

            (seconds,), found = best_times(replay, repeats=1), results[-1]
            yield name, answers, found.records, round((1 - found.accuracy) * found.records), seconds


def subsets(draws=200):
    logs, attacks = [], (default, linear_program, least_squares)
    for name in NAMES:
        table = load_table(DATA / f"loans_{name}.csv", "status", "client_id", ReadOptions())
        log = read_log(DATA / f"log_{name}.csv", table, ReadOptions(), None)
        truth = Truth(table, log.listing.group_of_cell)
        logs.append((*log.answered(truth.sizes, len(log.shown)), truth))
    rng = np.random.default_rng(0)
    for size in 300, 500, 1000, 3000:
        wrong, seconds = np.zeros(3), np.zeros(3)
        for weights, answers, truth in logs:
            for draw in range(draws if size <= 1000 else draws // 20):
                rows = rng.choice(len(answers), size, replace=False)
                given = weights[rows], answers[rows], truth.sizes, (0, 1)
                wrong += [np.sum((attack(*given) > 0.5) != truth.sums) for attack in attacks]
                if draw < 3:
                    seconds += best_times(*(lambda a=a, g=given: a(*g) for a in attacks), repeats=2)
        fewer = f"{1 - wrong[0] / wrong[1]:.0%}" if wrong[1] else "n/a"
        yield size, *wrong / (draw + 1), fewer, seconds[1] / seconds[0]


def main():
    if not DATA.is_dir():
        print(f"Skipped: Cohen and Nissim's Aircloak logs are not in {DATA}.")
        return
    show(("log", "answers", "records", "wrong", "seconds"), whole_logs())
    header = (
        "answers",
        "bitleak",
        "linear program",
        "least squares",
        "fewer than LP",
        "times faster",
    )
    with one_thread():
        show(header, subsets())
