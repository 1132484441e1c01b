"""What must hold of any attack. Each function makes a check of the cases that it is given."""

import numpy as np

from benchmarks.judging import mistakes
from benchmarks.sanity.checks import Check


def mean(outcomes):
    return float(np.mean([outcome.found for outcome in outcomes]))


def judge_claims(runs):
    """An attack that is sure of nobody fails too, as that would test nothing."""
    found = mistakes(runs)
    figure = "; ".join(f"{m.value}: {m.wrong:,} wrong of {m.claims:,}" for m in found)
    bar = "; ".join(f"≤ {m.most:,} ({m.allowed:.2%} and luck)" for m in found)
    holds = bool(found) and all(m.wrong <= m.most for m in found)
    return figure or "none", bar or "some sure claim", holds


def calibrated(case):
    def judge(outcomes):
        return judge_claims([outcome.audit for outcome in outcomes])

    return Check(f"Sure claims: {case}", judge, (case,))


def no_fewer(harder, easier):
    """`easier` has more queries, less noise or a wider form."""

    def judge(few, many):
        least = 0.85 * mean(few)
        bar = f"≥ 0.85 × {mean(few):,.1f}, and not 0"
        return f"{mean(many):,.1f}", bar, mean(many) >= least and mean(many) > 0

    changed = [note for note in str(easier).split(", ") if note not in str(harder).split(", ")]
    title = f"No fewer with {', '.join(changed) or 'any filter'} than: {harder}"
    return Check(title, judge, (harder, easier))


def not_behind(case, workloads=("subsets", "ranges", "cells")):
    def judge(auto, *named):
        best, name = max(zip(map(mean, named), workloads, strict=True))
        bar = f"≥ 0.9 × {best:,.1f} (`{name}`), and not 0"
        return f"{mean(auto):,.1f}", bar, mean(auto) >= 0.9 * best and mean(auto) > 0

    jobs = case, *(case.but(workload=name) for name in workloads)
    return Check(f"Not behind a named workload: {case}", judge, jobs)


def steady(*cases, seeds=5):
    """Of the cases whose median is over 20, the one whose worst seed lies furthest below it."""

    def judge(*outcomes):
        counts = [[outcome.found for outcome in own] for own in outcomes]
        judged = [own for own in counts if np.median(own) > 20]
        if not judged:
            return "no median is over 20", "some median over 20", False
        worst = min(judged, key=lambda own: min(own) / np.median(own))
        figure = f"{min(worst):,} ({cases[counts.index(worst)]})"
        return figure, f"≥ 0.6 × {np.median(worst):,.0f}", min(worst) >= 0.6 * np.median(worst)

    tables = ", ".join(dict.fromkeys(case.table for case in cases))
    title = cases[0] if len(cases) == 1 else f"{len(cases)} cases of {tables}"
    return Check(f"Worst seed: {title}", judge, cases, seeds)


def replays(case):
    def judge(outcomes):
        pairs = [(outcome.replay.exposed, outcome.audit.exposed) for outcome in outcomes]
        again, first = max(pairs, key=lambda pair: abs(pair[0] - pair[1]) / max(pair[1], 1))
        holds = abs(again - first) <= 0.02 * first and any(map(any, pairs))
        return f"{again:,}, at the worst seed", f"within 2% of {first:,}", holds

    return Check(f"Replay: {case}", judge, (case,))


def holds_live(case):
    """An oracle that follows the steps gives as much away, and is not said to break them."""

    def judge(simulated, live):
        alarms = [outcome.audit.untested for outcome in live if outcome.audit.untested]
        holds = mean(live) >= 0.9 * mean(simulated) > 0 and not alarms
        bar = f"≥ 0.9 × {mean(simulated):,.1f}, and no mismatch"
        return ", ".join([f"{mean(live):,.1f}", *alarms]), bar, holds

    return Check(f"Live: {case}", judge, (case, case.but(live=True)))


def reaches(case, least, seeds=5):
    def judge(outcomes):
        return f"{mean(outcomes):,.1f}", f"≥ {least:,}", mean(outcomes) >= least

    return Check(f"Exposed: {case}", judge, (case,), seeds)
