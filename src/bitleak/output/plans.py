"""A plan in words."""

from __future__ import annotations

import math
from collections.abc import Iterator

from bitleak.output.leaks import harmed_in_words
from bitleak.output.sentences import (
    Rows,
    Section,
    Summary,
    counted,
    patterns_in_words,
    protected_in_words,
    ruling_out,
)
from bitleak.output.terms import bands_in_words
from bitleak.output.text import ForAnalysts, listing, number
from bitleak.planning.result import Alteration, PlanResult

_CHANGES = {
    "none": "no change",
    "noise": "more noise ({to})",
    "noisy-limit": "add the noise before the rule for small counts",
    "fresh-noise": "fresh noise for each query",
    "filters": "offer only “{to}” filters",
    "counts": "count only those who have the secret",
    "coarsen": "offer “{column}” only {to}",
    "drop": "no filters on “{column}”",
}
_COSTS = {
    "noisy-limit": "some small counts show",
    "fresh-noise": "repeated answers differ",
    "filters": "odd groups take longer",
    "counts": "no count of the others",
}
_STOPPED = "The plan was stopped early, and gives no limit to enforce."
POOLED = (
    "Count the queries of everyone who might pool their answers, not of each account. Where one "
    "request gives a breakdown, each of its numbers counts as one query."
)


def allowed(queries: int | None, r: PlanResult, settled: bool) -> str:
    """`settled` says that even exact answers keep to the limit."""
    if queries is not None:
        return f"{queries:,}"
    return "no limit needed" if settled else f"not found: over {r.max_queries:,}"


def summarise_plan(result: PlanResult) -> Summary:
    rows: Rows = [("interface", "queries to allow", "over the limit at", "typical error")]
    for b in (*result.budgets, *result.finished):
        name = b.spec if b.noise else f"{b.spec}, at its widest"
        over_at = "" if b.over_at is None else f"{b.over_at:,}"
        rows.append(
            (name, allowed(b.queries, result, result.settled), over_at, number(b.typical_error))
        )
    sections = [_changes(result)] if result.changes else []
    if len(result.columns) > 1 and result.alone:
        sections.append(_columns(result))
    finding = _STOPPED
    if result.complete:
        finding = _of_noise(result) if result.allow else _of_queries(result)
    return Summary(
        "Noise and query limit", finding, rows, [*_remarks(result)], [*_advice(result)], sections
    )


def _goal(r: PlanResult) -> str:
    """What an attack must not do. It can follow "can"."""
    share = f"more than {100 * r.limit:g}%" if r.limit else "one or more"
    verb = "leak" if r.counts == "leaked" else "expose"
    strictest = min(r.budgets, key=lambda b: math.inf if b.queries is None else b.queries)
    whom = protected_in_words(r.subject, strictest.protected, strictest.among)
    if r.subject.several and strictest.secret != r.secret:
        return f"{verb} one of the secrets of {share} of those whom the limit protects"
    return f"{verb} the “{r.subject.secret}” of {share} of {whom}"


def _of_queries(r: PlanResult) -> str:
    limits = sorted({b.queries for b in r.budgets if b.queries is not None})
    if not limits and r.settled:
        return f"Even exact answers do not {_goal(r)}."
    if not limits and not any(doubt.code == "search-capped" for doubt in (*r.doubts, *r.dismissed)):
        return f"The interface stopped answering before an attack could {_goal(r)}."
    if not limits:
        return f"The search ended before it found a budget. Enough queries can {_goal(r)}."
    span = " to ".join(f"{limit:,}" for limit in sorted({limits[0], limits[-1]}))
    choice = ", depending on the noise" if len(r.budgets) > 1 else ""
    queries = "query" if span == "1" else "queries"
    return f"Allow at most {span} {queries}{choice}. More can {_goal(r)}."


def _of_noise(r: PlanResult) -> str:
    queries = counted(r.allow or 0, "query", "queries")
    found = [budget for budget in r.budgets if budget.noise]
    if not found:
        return f"More noise will not do: however wide it is, {queries} can {_goal(r)}."
    best = min(found, key=lambda budget: budget.typical_error or 0)
    if not best.typical_error:
        return f"Even with no noise, this attack did not {_goal(r)} in {queries}."
    return (
        f"For {queries}, use at least {best.noise}, which puts an answer about "
        f"{number(best.typical_error)} off. Less noise can {_goal(r)}."
    )


def _remarks(r: PlanResult) -> Iterator[str]:
    if r.complete and not r.settled:
        yield (
            "A budget is half of the queries at which audits usually go over the limit, or less "
            f"if that was not borne out by {r.trials} audits. The margin is for luck and for a "
            "cleverer outsider, and is no guarantee. The typical error is how far off an honest "
            "analyst's answer is."
        )
    if r.subject.several:
        harmed = harmed_in_words(r.harmed or 0, len(r.subject.secrets))
        yield (
            f"The limit holds for each secret, and “{r.secret}” fares worst. With exact answers, "
            f"{harmed}."
        )
    yield from ruling_out(r.subject)
    if r.counts == "leaked" and r.pattern_columns:
        yield (
            f"The limit does not count what {patterns_in_words(r.pattern_columns)} give away. "
            "Anyone could learn those from other people's records, and no noise can hide them."
        )
    if known := [f"{number(b.epsilon)} for {b.noise}" for b in r.budgets if b.epsilon is not None]:
        yield ForAnalysts(
            "Differential privacy puts a ceiling on what any attack can learn of one person, as a "
            "number called ε: the smaller the better, and above about 10 it promises little. For "
            f"those queries it is {listing(known)} (with a chance of failure δ = {r.delta:g})."
        )


def _advice(r: PlanResult) -> Iterator[str]:
    if any(budget.noise for budget in r.budgets):
        yield POOLED
    if r.changes is None:
        yield ForAnalysts(
            "To see what else would help, and what it would cost analysts, add --changes. With "
            "--allow N too, it recommends the best combination for N queries."
        )
    elif r.changes and r.changes[0].kind != "none":
        best = r.changes[0]
        queries = allowed(best.queries, r, best.settled)
        yield f"The change that buys most: {change_in_words(best)} (queries: {queries})."
    elif r.changes:
        yield "None of the changes that were tried allows more queries."


def change_in_words(change: Alteration) -> str:
    to = bands_in_words(change.to or "") if change.kind == "coarsen" else change.to
    return _CHANGES[change.kind].format(column=change.column, to=to)


def _changes(r: PlanResult) -> Section:
    changes = r.changes or ()
    now = next(change for change in changes if change.kind == "none")
    rows: Rows = [("change", "queries to allow", "cost to analysts")]
    for place, change in enumerate(changes, 1):
        costs = [_COSTS[change.kind]] if change.kind in _COSTS else []
        if change.typical_error > 1.01 * now.typical_error:
            costs.append(f"error {number(change.typical_error)}, not {number(now.typical_error)}")
        if change.column:
            costs.append(f"{change.cells:,} groups, not {now.cells:,}")
        rows.append(
            (
                f"{place}. {change_in_words(change)}",
                allowed(change.queries, r, change.settled),
                "; ".join(costs),
            )
        )
    text = (
        "Each change was tried by itself, against the same attack. Those that allow most queries "
        "come first, and of equals the cheapest. No limit is needed where even exact answers keep "
        "to it; the other changes only slow this attack down. The groups are those that "
        "analysts can tell apart. Below are the flags that reproduce each line."
    )
    if now.rough:
        rows[0] = "change", "queries, roughly", "cost to analysts"
        text += (
            " Few trials are enough to rank the changes, but give too many queries: leave out "
            "--trials for a budget to enforce."
        )
    flags = [f"{place}. {change.flags}" for place, change in enumerate(changes, 1)]
    return Section("What to change", text, rows, flags)


def _columns(r: PlanResult) -> Section:
    rows: Rows = [("known column", "distinct values", "singled out without it")]
    rows += [(c.column, f"{c.values:,}", f"{c.alone_without:,}") for c in r.columns]
    text = (
        f"The known columns single out {counted(r.alone, 'person', 'people')}: nobody else has "
        f"the same values. “{r.columns[0].column}” does most to that end."
    )
    return Section("Which columns single people out", text, rows)
