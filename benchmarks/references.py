"""`auto` beside simple attacks that were each written for one case, and what a form costs."""

import sys
from functools import partial

import bitleak as bl
from benchmarks.measuring import best_times, show
from benchmarks.sanity import rules
from benchmarks.sanity.cases import Case
from benchmarks.sanity.checks import HEADER, report, verdicts
from benchmarks.tables import table
from bitleak.auditing.trials import open_executor
from bitleak.settings.attack import WorkerSettings

#: The records that each reference exposed. They saw only replies, and obeyed the form.
REFERENCES = {
    Case("demo", "bunny", 300, "ranges"): 136,
    Case("demo", "hide:7 round:5", 300, "ranges"): 128,
    Case("demo", "i2b2", 300, "ranges"): 124,
    Case("demo", "hide:9", 300, "equals"): 234,
    Case("demo", "hide:9", 300, "ranges"): 202,
    Case("mostly zero", "gaussian:500", 100): 1227,
    Case("pay", "gaussian:50000", 443): 429,
    Case("pay", "round:100000", 151): 146,
    Case("10,000 alone", "gaussian:20", 9967): 5252,
}
#: This reference is at the limit of its design, 146.4 ± 2 a run, so a few runs could not tell.
_SEEDS = {Case("pay", "round:100000", 151): 100}

#: `auto` is level with these references, so it need reach only this share of them.
_LEVEL = {
    Case("demo", "bunny", 300, "ranges"): 0.95,
    Case("10,000 alone", "gaussian:20", 9967): 0.95,
}


def times():
    cases = [case for case in REFERENCES if case.filters != "any"]
    audit = partial(bl.audit, *table("demo"), queries=300, protect="both")
    free, *formed = best_times(
        partial(audit, interface="gaussian:3"),
        *(partial(audit, interface=case.interface, filters=case.filters) for case in cases),
        repeats=1,
    )
    for case, seconds in zip(cases, formed, strict=True):
        yield str(case), seconds, seconds / free, "under 10 s"


def main(word=""):
    checks = [
        check
        for case, reference in REFERENCES.items()
        for check in (
            rules.reaches(case, round(reference * _LEVEL.get(case, 1)), _SEEDS.get(case, 5)),
            rules.calibrated(case),
        )
        if word in check.title
    ]
    with open_executor(WorkerSettings()) as pool:
        held = report(HEADER, verdicts(checks, pool, {}))
    if not word:
        show(("under a form", "seconds", "times a run under plain noise", "target"), times())
    if not held:
        sys.exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:2])
