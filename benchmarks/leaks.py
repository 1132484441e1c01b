"""Whether `leaked` can be believed both ways. `python -m benchmarks.leaks PART` runs one part."""

import math
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from loky import ProcessPoolExecutor
from statsmodels.datasets import fair
from threadpoolctl import threadpool_limits

import bitleak as bl
from benchmarks.measuring import show
from bitleak.auditing.pattern import fitting
from bitleak.auditing.scoring import truth
from bitleak.commands.demo import TABLE as DEMO
from bitleak.core.scale import Scale
from bitleak.interfaces.accounting import epsilon
from bitleak.interfaces.parsing import describe
from bitleak.reading.raw import ReadOptions
from bitleak.settings.attack import InterfaceSettings
from bitleak.tables.table import load_table

SURVEYS = Path(__file__).parents[2] / "shared" / "data" / "surveys"
#: Gaussian noise of this width, times the root of the queries, keeps their total ε just under 1.
SOUND_WIDTH = 4.3


def surveys():
    """For each name: (frame, secret, known columns). Those that are absent are left out."""
    found = {}
    for name, secret, known in (
        ("nhanes", "diabetes", "age,sex,race"),
        ("adult", "over_50k", "age,sex,education_num"),
    ):
        if (path := SURVEYS / f"{name}.csv").exists():
            found[name] = pd.read_csv(path), secret, known
        else:
            print(f"\nSkipped {name}: {path} is absent.")
    return found


def affairs():
    frame = fair.load_pandas().data
    return frame.assign(affair=1 * (frame.affairs > 0)), "affair", "age,educ,occupation,religious"


def made_up(chance, records=10_000, towns=8):
    rng = np.random.default_rng(0)
    values = {"age": 90, "sex": 2, "town": towns}
    frame = pd.DataFrame({name: rng.integers(top, size=records) for name, top in values.items()})
    return frame.assign(ill=1 * (rng.random(records) < chance(frame))), "ill", "age,sex,town"


def with_age(frame):
    return (frame.age / 100) ** 3


def patterned():
    return {
        "rises with age": made_up(with_age),
        "rises steeply at 3": made_up(lambda p: np.where(p.age < 3, 0.002, 0.6)),
        "women under 50": made_up(lambda p: np.where((p.sex == 1) & (p.age < 50), 0.4, 0.002)),
        "a function of town": made_up(lambda p: p.town.isin([1, 4, 6])),
    }


def sound(seeds=20, counts=(5, 40, 300)):
    """With a total ε of 1 or less, under 0.1% should leak on average."""
    for name, table in (surveys() | patterned()).items():
        for queries in counts:
            noise = f"gaussian:{math.ceil(SOUND_WIDTH * queries**0.5)}"
            spent = epsilon(describe(InterfaceSettings(noise), Scale()), queries)
            run = partial(
                bl.audit, *table, interface=noise, queries=queries, trials=seeds, protect="both"
            )
            leaks, exposure = run(max_leaked=0.001), run(max_exposed=0.001)
            means = leaks.trials.leaked, leaks.trials.highest_leaked, exposure.trials.leaked
            shares = (f"{own.mean / leaks.records:.3%}" for own in means)
            warned = leaks.trials.overconfident + exposure.trials.overconfident
            exposed = f"{exposure.trials.exposed.mean / leaks.records:.1%}"
            yield name, noise, queries, spent, *shares, exposed, f"{warned} of {2 * seeds}"


def leaky(seeds=10):
    """Lone people with a random secret: 0.9 times as many should leak as are exposed, or more."""
    for records, share, queries in (100, 0.5, 300), (500, 0.3, 1000), (1000, 0.05, 2000):
        leaked = exposed = 0
        for seed in range(seeds):
            ill = 1 * (np.random.default_rng(seed).random(records) < share)
            frame = pd.DataFrame({"age": np.arange(records) % 50, "town": np.arange(records) // 50})
            found = bl.audit(
                frame.assign(ill=ill), "ill", "age,town", "gaussian:2", queries, protect="both"
            )
            leaked, exposed = leaked + found.leaked, exposed + found.exposed
        ratio = leaked / exposed if exposed else None
        yield records, f"{share:.0%}", queries, exposed / seeds, leaked / seeds, ratio


def scorer_of(frame, secret, known):
    """The table, its truth, and for each record the pattern's chance of a yes."""
    table = load_table(frame, secret, known, ReadOptions())
    scorer = truth.Truth(table, np.arange(len(table.cells.sizes)))
    if scorer._pattern is None:
        return table, scorer, np.full(len(frame), table.secret.mean())
    kinds = np.searchsorted(scorer.kinds, 2 * table.cells.of_record + table.secret)
    return table, scorer, scorer._pattern.chance(kinds, np.ones(len(kinds)))


def held_out(queries=2000):
    """People who were kept out should have a leaked cell's value as often as the pattern says."""
    for name, (frame, secret, known) in (surveys() | {"Fair": affairs()}).items():
        inside = np.random.default_rng(0).random(len(frame)) < 0.5
        audited, columns = frame[inside].reset_index(drop=True), known.split(",")
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder) / "records.csv"
            bl.audit(audited, secret, known, "gaussian:2", queries, protect="both", records_out=out)
            records = pd.concat([audited[columns], pd.read_csv(out)], axis=1)
        yes = scorer_of(audited, secret, known)[2]
        records["pattern"] = np.where(records.guess == 1, yes, 1 - yes)
        for called, mark in ("leaked", 1), ("exposed only", 0):
            own = records[(records.exposed == 1) & (records.leaked == mark)]
            others = frame[~inside].merge(own.drop_duplicates(columns), on=columns)
            shares = others.pattern.mean(), (others[secret] == others.guess).mean()
            shown = (f"{share:.1%}" if len(others) else "n/a" for share in shares)
            yield name, called, len(own), len(others), *shown


def outcome(table, noise, queries, limit, seed):
    return bl.audit(*table, interface=noise, queries=queries, seed=seed, **limit).gate.outcome


def audits_over(table, noise, queries, limit, audits):
    """Of fresh audits, whose seeds no plan has used."""
    with ProcessPoolExecutor(env={"OPENBLAS_NUM_THREADS": "1"}) as pool:
        audit = partial(outcome, table, noise, max(queries, 1), limit)
        return f"{list(pool.map(audit, range(1000, 1000 + audits))).count('over')} of {audits}"


def budgets(audits=20, **options):
    """The wider noise should get 4 times the budget or more, and fresh audits bear both out."""
    if table := surveys().get("nhanes"):
        limit = {"max_leaked": 0.01}
        plan = bl.plan(*table, interface=["gaussian:3", "gaussian:30"], **limit, **options)
        counts = [plan.max_queries if b.queries is None else b.queries for b in plan.budgets]
        for budget, count in zip(plan.budgets, counts, strict=True):
            over = (
                audits_over(table, budget.noise, n, limit, audits)
                for n in (count, budget.over_at or count)
            )
            shown = "never over" if budget.queries is None else count
            yield budget.noise, shown, budget.over_at, count / max(counts[0], 1), *over


def allowances(audits=10, queries=1000, **options):
    """A third of the noise that --allow names should be over the limit in most audits."""
    for counts in "leaked", "exposed":
        limit = {f"max_{counts}": 0.01}
        plan = bl.plan(*affairs(), interface="gaussian", allow=queries, **limit, **options)
        width = float(plan.budgets[0].noise.partition(":")[2] or 0)
        noises = [f"gaussian:{own:g}" if own else "none" for own in (width, width / 3)]
        over = (audits_over(affairs(), noise, queries, limit, audits) for noise in noises)
        yield f"`--max-{counts} 1%`", noises[0], *over


def cpu_seconds(job):
    fitting._recent.clear()
    with threadpool_limits(1):
        start = time.process_time()
        found = job()
        return time.process_time() - start, found


def timed_pattern(job):
    """The CPU seconds of a job, and those of them in which it found the pattern."""
    spent, real = [], truth.pattern_of

    def timed(*given):
        start = time.process_time()
        pattern = real(*given)
        spent.append(time.process_time() - start)
        return pattern

    truth.pattern_of = timed
    try:
        return *cpu_seconds(job), sum(spent)
    finally:
        truth.pattern_of = real


def quality():
    """Log loss out of fold, against the overall share and scikit-learn's boosted trees."""
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.metrics import log_loss
    from sklearn.model_selection import KFold, cross_val_predict

    tables = [("demo", pd.read_csv(DEMO), "vote", "age,educ,PID"), ("Fair", *affairs())]
    for name, (frame, secret, known) in surveys().items():
        tables += [(name, frame, secret, known)]
        tables += [(name, frame, secret, ",".join(frame.columns.drop(secret)))]
    for name, frame, secret, known in tables:
        _, (table, _, ours), seconds = timed_pattern(partial(scorer_of, frame, secret, known))
        cells, y = table.cells, table.secret
        model = HistGradientBoostingClassifier(
            max_depth=3,
            max_iter=150,
            early_stopping=False,
            categorical_features=[column.kind == "text" for column in cells.columns],
        )
        x = np.array([column.codes[cells.of_record] for column in cells.columns]).T
        folds = KFold(5, shuffle=True, random_state=0)
        slower, theirs = cpu_seconds(
            partial(cross_val_predict, model, x, y, cv=folds, method="predict_proba")
        )
        losses = (f"{log_loss(y, p):.3f}" for p in (np.full(len(y), y.mean()), ours, theirs))
        sure = ours <= y.mean() / 10
        wrong = f"{y @ sure:,.0f} of {sure.sum():,} ({ours @ sure:,.0f})"
        yield f"{name}, {len(cells.columns)} columns", len(y), *losses, wrong, seconds / slower


def tangled(numeric, records=60_000):
    """The dearest kind: eight columns, each of whose values has a strong effect of its own."""
    rng, tops = np.random.default_rng(0), (90, 2, 5, 300, 12, 7, 40, 16)
    frame = pd.DataFrame({f"c{top}": rng.integers(top, size=records) for top in tops})
    score = sum(1.5 * rng.normal(size=top)[frame[f"c{top}"]] for top in tops)
    score += rng.logistic(size=records)
    secret = np.maximum(score, 0) if numeric else 1 * (score > 0)
    return frame.assign(secret=secret), "secret", ",".join(frame.columns)


def cost():
    bl.demo()  # Compiling is no part of it.
    for name, make in (
        ("3 columns", partial(made_up, with_age, 60_000, 8)),
        ("3 columns", partial(made_up, with_age, 60_000, 2000)),
        ("8 columns", partial(tangled, False)),
        ("8 columns, a number", partial(tangled, True)),
        ("3 columns", partial(made_up, with_age, 10**6, 5)),
        ("3 columns", partial(made_up, with_age, 10**6, 500)),
    ):
        frame, secret, known = make()
        audit = partial(bl.audit, frame, secret, known, "gaussian:3", 300, protect="both")
        whole, result, seconds = timed_pattern(audit)
        yield name, result.records, result.cells, seconds, f"{seconds / (whole - seconds):.0%}"


# fmt: off
PARTS = {
    "sound": (sound, "table", "noise", "queries", "ε", "leaked", "at the highest point",
              "leaked, going for exposure", "exposed then", "runs too sure"),
    "leaky": (leaky, "lone people", "have it", "queries", "exposed", "leaked", "ratio"),
    "held-out": (held_out, "table", "called", "records", "kept out of their cells",
                 "the pattern says", "have the claimed value"),
    "budgets": (budgets, "noise", "budget", "`over_at`", "times the first", "over at the budget",
                "at `over_at`"),
    "allow": (allowances, "limit", "noise", "over at it", "at a third of it"),
    "quality": (quality, "table", "records", "log loss: share", "pattern", "scikit-learn",
                "sure of no: wrong (expected)", "time, as a ratio"),
    "cost": (cost, "table", "records", "cells", "CPU seconds", "added to an audit"),
}
# fmt: on


def main(names=PARTS):
    for name in names:
        rows, *header = PARTS[name]
        show(header, rows())


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown part {unknown.pop()!r}. Choose from: {', '.join(PARTS)}.")
    from benchmarks import leaks  # Workers must be able to import its functions by name.

    leaks.main(sys.argv[1:] or PARTS)
