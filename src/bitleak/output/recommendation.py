"""A recommendation in words: the interface as it is, beside those that could be offered."""

from __future__ import annotations

from bitleak.auditing.scoring.protection import EVERYONE
from bitleak.output.leaks import harmed_in_words
from bitleak.output.plans import POOLED, change_in_words
from bitleak.output.sentences import Rows, Summary, counted, ruling_out
from bitleak.output.terms import answers_in_words, filters_in_words
from bitleak.output.text import capitalised, number, percent
from bitleak.planning.result import Choice, PlanResult

_USEFUL = (
    "“Useful” is the share of usual questions that come back within a fifth of the truth. Those "
    "are random ones on up to three of today's columns, that count 20 people or more."
)


def summarise_recommendation(r: PlanResult) -> Summary:
    named = _by_name(r)
    rows: Rows = [("", "allow", "harmed", "in queries", "typical error", "useful")]
    rows += [
        (
            name,
            _allowed(c),
            f"{c.leaks.harmed:,}",
            f"{c.leaks.queries:,}",
            number(c.typical_error),
            f"{c.useful:.0%}",
        )
        for name, c in named.items()
    ]
    proposed = {name: choice for name, choice in named.items() if choice is not r.current}
    remarks = [f"Runner-up {n}: {changes_in_words(c)}." for n, c in enumerate(r.runners_up, 1)]
    remarks += [
        "People are harmed if they leak as having a secret. " + _USEFUL,
        *ruling_out(r.subject),
    ]
    if r.recommended:
        remarks.append(
            f"{r.recommended.trials:,} fresh audits verified the recommendation: every attack "
            "kept to the limit even in twice the queries. That margin is for luck and for "
            "a cleverer outsider, and is no guarantee."
        )
    flags = [f"{name}: {choice.flags}" for name, choice in proposed.items()]
    advice = [POOLED] if r.recommended else []
    return Summary("Recommendation", _finding(r), rows, remarks, advice, code=flags)


def _by_name(r: PlanResult) -> dict[str, Choice]:
    named = {"as it is": r.current, "recommended": r.recommended}
    named |= {f"runner-up {place}": choice for place, choice in enumerate(r.runners_up, 1)}
    return {name: choice for name, choice in named.items() if choice}


def _allowed(choice: Choice) -> str:
    return "not found" if choice.queries is None else f"{choice.queries:,}"


def _finding(r: PlanResult) -> str:
    queries = counted(r.allow or 0, "query", "queries")
    secrets = "every secret" if r.subject.several else f"“{r.subject.secret}”"
    keeps = f"keeps {secrets} within the limit for {queries}"
    now = f"As it is: {who_leaks(r.current, r)} " if r.current else ""
    if r.recommended is None:
        ended = "that was tried" if r.complete else "that was verified before the plan ended"
        return f"{now}No change {ended} {keeps}."
    if not r.recommended.changes:
        return f"As it is, the interface {keeps}."
    return f"{now}This {keeps}, at least cost to analysts: {changes_in_words(r.recommended)}."


def changes_in_words(choice: Choice) -> str:
    return "; ".join(map(change_in_words, choice.changes)) or "no change"


def who_leaks(choice: Choice, r: PlanResult) -> str:
    leaks, secrets = choice.leaks, len(r.subject.secrets)
    queries = counted(leaks.queries, "query", "queries")
    harmed = f"after {queries}, {harmed_in_words(leaks.harmed, secrets)}."
    if not leaks.found:
        return harmed
    found = f"{leaks.found:,} of the {leaks.records:,} who have it"
    if leaks.among == EVERYONE:
        found = f"{leaks.found:,} of {leaks.records:,} people"
        found += "" if r.subject.having is None else ", with those who are shown not to have it"
    worst = f"{'At worst, ' if secrets > 1 else ''}“{leaks.secret}” is {r.counts} for {found}."
    share, outcome = percent(leaks.found, leaks.records), "over" if leaks.over else "within"
    return f"{harmed} {worst} That is {share}, and {outcome} the limit."


def side_by_side(choices: dict[str, Choice], r: PlanResult) -> Rows:
    """A column for each, in words that a board can approve."""

    def queries(choice: Choice) -> str:
        short = choice.queries is not None and choice.queries < (r.allow or 0)
        return _allowed(choice) + (", to keep a margin of half" if short else "")

    def useful(choice: Choice) -> str:
        how = "rightly" if choice.interface.answers == "fixed" else "to within a fifth"
        return f"{choice.useful:.0%} of usual questions answered {how}."

    each, listed = choices.values(), r.subject.listed
    return [
        ("", *choices),
        ("Who leaks", *(capitalised(who_leaks(choice, r)) for choice in each)),
        ("Queries to allow", *map(queries, each)),
        ("Analysts get", *map(useful, each)),
        ("The answers", *(answers_in_words(choice.interface) for choice in each)),
        ("The filters", *(filters_in_words(c.columns, c.interface, listed) for c in each)),
    ]
