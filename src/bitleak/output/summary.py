"""Any result in words, as the terminal and the report both give it."""

from __future__ import annotations

from bitleak.auditing.results import AuditResult, Result, SimulationResult
from bitleak.output.audits import summarise_audit
from bitleak.output.plans import summarise_plan
from bitleak.output.recommendation import summarise_recommendation
from bitleak.output.release import summarise_release
from bitleak.output.sentences import Rows, Summary
from bitleak.output.text import ForAnalysts, number
from bitleak.planning.result import PlanResult
from bitleak.releasing.result import ReleaseResult

_MEND_TABLES = ForAnalysts(
    "Do not publish these tables as they are, unless you accept that. The figures show what fewer "
    "tables or coarser numbers would change, and --bin tries wider bands."
)
_WIDEN_AUDIT = "Add every table that is already public, or will be, and run this again."


def summarise(result: Result) -> Summary:
    if isinstance(result, AuditResult):
        return summarise_audit(result)
    if isinstance(result, PlanResult) and result.recommending:
        return summarise_recommendation(result)
    if isinstance(result, PlanResult):
        return summarise_plan(result)
    if isinstance(result, ReleaseResult):
        harmful = bool(result.leaked or result.undecided)
        if result.gate:
            harmful = result.gate.outcome != "within"
        advice = _MEND_TABLES if harmful else _WIDEN_AUDIT
        return summarise_release(result)._replace(advice=[advice])
    assert isinstance(result, SimulationResult)
    return _simulation(result)


def _simulation(result: SimulationResult) -> Summary:
    r, runs = result, result.learners
    finding = (
        f"After {r.queries:,} {r.stream} queries (D = {r.records:,}, d = {r.dims:,}, noise "
        f"{r.noise}), the {r.learner} learner's RMS error is {number(r.final_error)}, and the "
        f"one-bit limit is {number(r.limit)}."
    )
    rows: Rows = [("learner", "queries", "average error", "final error", "limit")]
    rows += [
        (run.learner, f"{p.queries:,}", *map(number, (p.average_error, p.final_error, p.limit)))
        for run in runs
        for p in run.curve
        if p.queries == r.queries or (p.queries >= 100 and str(p.queries).rstrip("0") == "1")
    ]
    slopes = ", ".join(f"{run.learner} {run.slope:z.2f}" for run in runs if run.slope is not None)
    remarks = [
        "Average is the mean error of all answers so far. Final is the RMS error on fresh queries.",
    ]
    if slopes:
        remarks.append(f"Fitted slope of the average error: {slopes}. The limit's is -0.50.")
    return Summary("Simulation", finding, rows, remarks)
