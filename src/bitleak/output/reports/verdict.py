"""A result as a decision: over the limit or within it, and what to do, in words and not flags."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from bitleak.auditing.limit import Limit
from bitleak.auditing.results import AuditResult, Gate, Result, Subject, counts_along
from bitleak.auditing.scoring.protection import FEW_HOLDERS
from bitleak.output.leaks import harmed_in_words, why_undecided
from bitleak.output.recommendation import changes_in_words, side_by_side
from bitleak.output.reports.page import Verdict
from bitleak.output.sentences import counted, protected_in_words
from bitleak.output.text import number
from bitleak.planning.result import Budget, PlanResult
from bitleak.releasing.result import Harm, ReleaseResult

_NOTES = {
    "leaked": "A person leaks when an outsider becomes sure of their secret, is right, and could "
    "not have told it from other people's records.",
    "exposed": "A person is exposed when an outsider becomes sure of their secret, and is right. "
    "They also leak if other people's records could not have told it.",
}
_VERBS = {"leaked": "leak", "exposed": "be exposed"}
_DO_NOT_OFFER = "Do not offer this interface as it is."
_AGAIN = "Take no decision from this report. Have the test run again."
_NO_GUARANTEE = (
    "Take this as the most to allow, and no guarantee: a cleverer outsider may do better."
)
_SET_A_LIMIT = "Decide how many people may leak, if any, and have this tested against that limit."
_OF_PATTERNS = (
    "The leaks alone are within the limit, and no noise can hide a general pattern. Decide "
    "whether the limit should count only leaks."
)


def verdict_of(result: Result, tested: Mapping[str, str], finding: str) -> Verdict:
    if isinstance(result, PlanResult) and result.recommending:
        return _of_recommendation(result, tested, finding)
    if isinstance(result, PlanResult):
        return _of_plan(result, tested, finding)
    if isinstance(result, AuditResult | ReleaseResult):
        return _of_attack(result, tested, finding)
    return Verdict("", finding, {})


def _of_attack(r: AuditResult | ReleaseResult, tested: Mapping[str, str], finding: str) -> Verdict:
    gate, doubt, limit = r.gate, _doubt(r), "None was set."
    outcome = gate.outcome if gate else "undecided" if doubt and not r.leaked else ""
    if gate:
        given = Limit(gate.counts, gate.limit)
        limit = _limit(given, gate.records, gate.among, r.subject)
        finding += "" if getattr(r, "mismatched", False) else _worst_case(r, gate)
        harmed = _harmed(gate.found, gate.counts)
        if outcome == "within":
            harmed += " in this attack"
        allowed = _allowed(given, gate.records)
        headline = f"{outcome.capitalize()} the limit: {harmed}, against {allowed:,} allowed"
    elif r.leaked:
        headline = f"{_harmed(r.leaked, 'leaked')}, out of {r.records:,}"
    else:
        headline = f"This attack found no leak among {r.records:,} people"
    if r.secrets and r.subject.several:
        headline = _of_all_secrets(r, outcome)
    if getattr(r, "mismatched", False):
        outcome = outcome or "undecided"
        headline = "Over the limit, though the replies do not fit the table"
    if outcome == "undecided":
        headline = f"Undecided: {doubt}"
    facts = {**tested, "The limit": limit, "What was found": finding}
    note = _NOTES[gate.counts if gate else "leaked"]
    return Verdict(outcome, headline, facts, [*_steps(r, outcome)], note)


def _of_all_secrets(r: AuditResult | ReleaseResult, outcome: str) -> str:
    secrets = r.secrets or ()
    harmed = harmed_in_words(r.harmed or 0, len(secrets))
    if outcome == "over":
        over = sum(bool(each.gate and each.gate.outcome == "over") for each in secrets)
        return f"Over the limit for {over} of {len(secrets)} secrets: {harmed}"
    if outcome == "within":
        return f"Within the limit for every secret: {harmed} in this attack"
    return f"In this attack, {harmed}"


def _doubt(r: AuditResult | ReleaseResult) -> str:
    """Why finding little would mean little. Empty if the run did all that it set out to do."""
    if isinstance(r, ReleaseResult):
        return why_undecided(r) if r.doubts else ""
    return why_undecided(r) if r.doubts or r.untested or not r.complete else ""


def _harmed(people: int, counts: str) -> str:
    if counts == "leaked":
        return counted(people, "person leaks", "people leak")
    return counted(people, "person is exposed", "people are exposed")


def _allowed(limit: Limit, records: int) -> int:
    return int(limit.in_records(records))


def _limit(limit: Limit, records: int, among: str, subject: Subject) -> str:
    whom, verb = protected_in_words(subject, records, among), _VERBS[limit.counts]
    if not limit.share:
        return f"None of {whom} may {verb}."
    share, allowed = f"{100 * limit.share:g}%", _allowed(limit, records)
    most = counted(allowed, "person", "people")
    text = f"The “{subject.secret}” of at most {share} of {whom} may {verb}. That is {most}."
    if subject.several:
        text = f"For each secret, at most {share} may {verb}. "
        text += f"For “{subject.secret}”, that is {allowed:,} of {whom}."
    if subject.protect == "each" and (subject.values or subject.having is not None):
        text += " The same share holds for everyone, and for those with each rarer value."
        if subject.values:
            text += f" Values that under {FEW_HOLDERS} people have count as one."
    return text


def _worst_case(r: AuditResult | ReleaseResult, gate: Gate) -> str:
    """Why the headline's number is not the finding's, where it is not."""
    if r.trials:
        case = f"at the high end of {r.trials.count:,} trials"
    elif gate.found == getattr(r.protected, gate.counts):
        return ""
    elif gate.queries is None:
        case = "for an outsider who ignores some of the tables"
    else:
        case = f"after {counted(gate.queries, 'query', 'queries')}, where an outsider could stop"
    return f" The limit goes by the worst case: {gate.found:,}, {case}."


def _steps(r: AuditResult | ReleaseResult, outcome: str) -> Iterator[str]:
    tables = isinstance(r, ReleaseResult)
    if outcome == "undecided":
        yield _AGAIN
    elif outcome == "over" and tables:
        yield "Do not publish these tables as they are."
    elif outcome == "over":
        yield _DO_NOT_OFFER
    elif not outcome and r.leaked:
        yield _SET_A_LIMIT
    else:
        yield "Take this as one test, and no guarantee: a cleverer outsider may learn more."
    if r.gate and r.gate.by_pattern:
        yield _OF_PATTERNS
    elif outcome == "over" or (not outcome and r.leaked):
        if isinstance(r, ReleaseResult):
            yield from _other_releases(r)
        elif r.subject.bypass:
            yield f"Change its rules, or allow fewer queries.{_how_few(r)}"
        else:
            yield f"Allow fewer queries, add more noise, or offer fewer filters.{_how_few(r)}"


def _how_few(r: AuditResult) -> str:
    """An audit's curve gives only a ceiling, as an attack that is planned for less is quicker."""
    over = []
    if gate := r.gate:
        most = Limit(gate.counts, gate.limit).in_records(gate.records)
        over = [queries for found, queries in counts_along(r, gate.counts) if found > most]
    if not over:
        return " Then have it tested again."
    return (
        f" This attack went over the limit within {_queries(over[0])}, but an outsider who aims "
        "for that can need far fewer. Have a plan made, to find the number to allow."
    )


def _other_releases(r: ReleaseResult) -> Iterator[str]:
    """What was tried in place of this release, and did better."""
    counts = r.gate.counts if r.gate else "leaked"

    def most(harm: Harm) -> int:
        return int(getattr(harm, counts)) + harm.undecided

    tried: dict[str, Harm] = {f"with coarser rounding ({r.coarser.interface})": r.coarser}
    if len(r.tables) > 1:
        position = min(range(len(r.tables)), key=lambda position: most(r.tables[position].without))
        tried[f"without table {position + 1}"] = r.tables[position].without
    better = [
        f"{'Up to ' if harm.undecided else ''}{counted(most(harm), 'person', 'people')} "
        f"would {_VERBS[counts]} {how}."
        for how, harm in tried.items()
        if most(harm) < getattr(r.protected, counts)
    ]
    yield " ".join(["Merge small rows, or publish less, and have that tested.", *better])


def _of_plan(r: PlanResult, tested: Mapping[str, str], finding: str) -> Verdict:
    limit = Limit(r.counts, r.limit)
    stake = counted(r.leakable, "person", "people")
    facts = {
        **tested,
        "The limit": _limit(limit, r.protected, r.subject.named, r.subject),
        "What was found": f"{finding} With exact answers, {stake} would leak in all.",
    }
    if r.outcome == "undecided" or not r.complete:
        return Verdict(
            "undecided", f"Undecided: {why_undecided(r)}", facts, [_AGAIN], _NOTES[r.counts]
        )
    usable = [budget for budget in r.budgets if (budget.noise if r.allow else budget.queries != 0)]
    if not usable:
        headline = "Over the limit from the first query"
        if r.allow:
            headline = f"Over the limit in {_queries(r.allow)}, even with the widest noise"
        steps = [_DO_NOT_OFFER, "Change its rules, or offer fewer columns to filter on."]
        return Verdict("over", headline, facts, steps, _NOTES[r.counts])
    best = max(usable, key=lambda budget: (_length(budget, r), -(budget.typical_error or 0)))
    headline = f"Within the limit for up to {_queries(_length(best, r))}"
    if best.queries is None and r.settled:
        headline = "Within the limit for any number of queries"
    if r.subject.several:
        headline += ", for every secret"
    if best.typical_error:
        headline += f", with each answer blurred by about {number(best.typical_error)}"
    choices = " Or: ".join(_choice(budget, r) for budget in usable)
    return Verdict("within", headline, facts, [choices, _NO_GUARANTEE], _NOTES[r.counts])


def _of_recommendation(r: PlanResult, tested: Mapping[str, str], finding: str) -> Verdict:
    queries, proposed = _queries(r.allow or 0), r.recommended
    all_secrets = " for every secret" if r.subject.several else ""
    named = {"As it is": r.current, "Proposed": proposed if proposed and proposed.changes else None}
    if proposed and not proposed.changes:
        named["As it is"] = proposed
    choices = {name: choice for name, choice in named.items() if choice}
    limit = _limit(Limit(r.counts, r.limit), r.protected, r.subject.named, r.subject)
    facts = {"The question": tested["The question"]} if choices else dict(tested)
    if r.outcome == "undecided":
        headline, steps = f"Undecided: {why_undecided(r)}", [_AGAIN]
    elif proposed is None:
        headline = f"Over the limit in {queries}, with every change that was tried"
        steps = [_DO_NOT_OFFER, "Allow fewer queries, or offer fewer columns to filter on."]
    else:
        how = "With the proposed changes" if proposed.changes else "As it is"
        headline = f"{how}, within the limit{all_secrets} in up to {queries}"
        changes = [f"Make these changes: {changes_in_words(proposed)}."] if proposed.changes else []
        steps = [*changes, f"Allow at most {queries} in all. {_NO_GUARANTEE}"]
    comparison = side_by_side(choices, r) if choices else []
    return Verdict(
        r.outcome, headline, facts | {"The limit": limit}, steps, _NOTES[r.counts], comparison
    )


def _length(budget: Budget, r: PlanResult) -> int:
    """The queries that a plan speaks for."""
    return r.allow or (r.max_queries if budget.queries is None else budget.queries)


def _choice(budget: Budget, r: PlanResult) -> str:
    rules = budget.spec
    how = "Answer exactly" if rules == "none" else f"Apply the rules ({rules})"
    if budget.typical_error:
        how = f"Blur each answer by about {number(budget.typical_error)} ({rules})"
    if budget.queries is None and r.settled:
        return f"{how}. No limit on queries is needed."
    return f"{how}, and allow at most {_queries(_length(budget, r))} in all."


def _queries(count: int) -> str:
    return counted(count, "query", "queries")
