"""An audit or a replay in words."""

from __future__ import annotations

from collections.abc import Iterator

from bitleak.auditing.results import AuditResult, Result
from bitleak.auditing.scoring.protection import EVERYONE
from bitleak.output.findings.runs import BYPASSES, UNTESTED
from bitleak.output.leaks import by_value, gate_in_words, leaks_in_words, of_all_secrets, ranking
from bitleak.output.sentences import Rows, Summary, counted, protected_in_words, ruling_out
from bitleak.output.text import ForAnalysts
from bitleak.planning.result import PlanResult
from bitleak.releasing.result import ReleaseResult

#: An earlier point of the curve is mentioned if it is this many times as high as the last.
_NOTABLE = 1.25
_AVERAGING = (
    "Each answer is blurred, but each person is counted in many of them, so the noise averages out."
)
_SUBTRACTING = "Where the groups overlap, the differences between the answers point at individuals."
#: For each `workload` of a result, how the queries were picked and why that tells.
_ATTACKS = {
    "aimed": "The outsider asks about many overlapping groups, aimed at the people whom the known "
    "columns single out. {why} Each query is picked by what is still in doubt.",
    "differencing": "The outsider asks about one group twice: with one person in it, and without. "
    "The interface's rules make the two replies differ in a way that shows whether the person "
    "was counted. It then goes on to the next person.",
    "subsets": "The outsider asks about many groups, picked at random. {why}",
    "ranges": "The outsider asks about random ranges of the known columns. {why}",
    "cells": "The outsider asks again and again about the people who have one combination of "
    "known values, and combines those answers.",
    "sweep": "The outsider asks about each combination of known values in turn, the rarest first.",
    "near": "The outsider asks about groups whose count is near the threshold. {why}",
}
_GIVEN = (
    "The queries were taken from your own file, as they stand. The outsider combines all their "
    "answers: where the groups overlap, the differences point at individuals."
)
_OF_TABLES = (
    "The outsider reads all the tables together, and knows how many people each row holds. That "
    "often leaves only one value for a hidden or rounded number. If a row of three people must "
    "then hold three with the secret, each of them is given away."
)


def attack_in_words(result: Result) -> str:
    if isinstance(result, ReleaseResult):
        return _OF_TABLES
    if isinstance(result, PlanResult) and result.budgets:
        workload = result.budgets[0].workload
    elif isinstance(result, AuditResult):
        workload = result.workload
    else:
        return ""
    noisy = any(not interface.deterministic for interface in result.subject.interfaces[:1])
    return _ATTACKS.get(workload, _GIVEN).format(why=_AVERAGING if noisy else _SUBTRACTING)


def summarise_audit(result: AuditResult) -> Summary:
    r, sections = result, by_value(result)
    finding = f"After {counted(r.queries, 'query', 'queries')}, {leaks_in_words(r)}"
    gate = r.gate
    if (
        gate
        and gate.queries
        and gate.outcome == "over"
        and gate.found > getattr(r.protected, gate.counts)
    ):
        whom = protected_in_words(r.subject, gate.records, gate.among)
        finding = (
            f"Within {counted(gate.queries, 'query', 'queries')}, {gate.found:,} of {whom} had "
            f"{'leaked' if gate.counts == 'leaked' else 'been exposed'}. Later replies made the "
            f"attack less sure. {finding}"
        )
    finding, sections = of_all_secrets(r) + finding, [*ranking(r), *sections]
    finding = " ".join([finding, *_other_attacks(r)])
    if r.mismatched:  # What it has right may be luck, so no count of it is a fact.
        finding = f"After {counted(r.queries, 'query', 'queries')}, no count of leaks can be given."
    if r.untested:
        finding = f"This run cannot vouch for the interface, as {UNTESTED[r.untested]}. {finding}"
    if r.mismatched:
        remarks = [gate_in_words(r)] if r.gate else []
        rows: Rows = [
            ("", "found", "with exact answers"),
            ("records leaked", "unknown", f"{r.leakable:,}"),
        ]
        return Summary("Privacy audit", finding, rows, remarks, [*_advice(r)])
    return Summary("Privacy audit", finding, _rows(r), [*_remarks(r)], [*_advice(r)], sections)


def _other_attacks(r: AuditResult) -> Iterator[str]:
    """Those that went for the holders of a value, and found more of them than this one did."""
    found = {group.among: group.leaked for group in r.groups}
    for attack in r.attacks:
        if attack.after != EVERYONE and attack.leaked_after > found.get(attack.after, 0):
            whom = protected_in_words(r.subject, attack.records_after, attack.after)
            yield f"An attack that goes for {whom} finds {attack.leaked_after:,} of them."


def _rows(r: AuditResult) -> Rows:
    rows: Rows = [
        ("", "found", "with exact answers"),
        ("records leaked", f"{r.leaked:,}", f"{r.leakable:,}"),
        ("records exposed", f"{r.exposed:,}", f"{r.exposable:,}"),
        ("records it is sure of", f"{r.confident:,}", ""),
        (
            ForAnalysts(f"guessed right (blind guess: {r.baseline:.1%})"),
            f"{r.accuracy:.1%}",
            f"{r.ceiling:.1%}",
        ),
    ]
    if r.accuracy_alone is not None:
        alone = ForAnalysts(f"guessed right, of the {r.alone:,} with no look-alike")
        rows.append((alone, f"{r.accuracy_alone:.1%}", "100.0%"))
    if targets := r.targets:
        rows.append((f"leaked, of the {targets.records:,} targets", f"{targets.leaked:,}", ""))
        rows.append(("exposed, of the targets", f"{targets.exposed:,}", ""))
        rows.append((ForAnalysts("guessed right, of the targets"), f"{targets.accuracy:.1%}", ""))
    for name, accuracy in (r.classical or {}).items():
        rows.append(
            (ForAnalysts(f"guessed right by {name.replace('_', ' ')}"), f"{accuracy:.1%}", "")
        )
    return rows


def _remarks(r: AuditResult) -> Iterator[str]:
    if r.gate:
        yield gate_in_words(r)
    if not r.complete:
        yield "The run was stopped early. This is what it had found."
    if r.exposed:
        first = next((point.queries for point in r.curve if point.leaked), r.queries)
        when = f" The first leak came within {counted(first, 'query', 'queries')}."
        yield (
            "Exposed means that the adversary is sure of someone's secret, and right. Leaked means "
            "that it is also far surer than other people's records could make it."
            + (when if r.leaked else "")
        )
    yield from ruling_out(r.subject)
    most, queries = r.highest("leaked")
    if r.protected and not r.gate and most > _NOTABLE * r.protected.leaked:
        yield (
            f"Earlier, after {counted(queries, 'query', 'queries')}, {most:,} had leaked. Later "
            "replies made the adversary less sure, but a limit counts the highest point."
        )
    if r.protected and (r.subject.targeted or r.subject.named != EVERYONE):
        whom = protected_in_words(r.subject, r.protected.records, r.protected.among)
        yield (
            f"A limit counts only {whom}. Leaked among them: {r.protected.leaked:,}. "
            f"Exposed among them: {r.protected.exposed:,}."
        )
    if r.trials and (leaked := r.trials.leaked):
        exposed, right = r.trials.exposed, r.trials.accuracy
        yield (
            f"Over {r.trials.count:,} trials, {leaked.mean:,.1f} records leaked on average "
            f"(95% of trials: {leaked.low:,.0f} to {leaked.high:,.0f}), and {exposed.mean:,.1f} "
            f"were exposed ({exposed.low:,.0f} to {exposed.high:,.0f}). The table shows the first "
            "trial."
        )
        yield ForAnalysts(
            f"Over the trials, {right.mean:.1%} were guessed right "
            f"({right.low:.1%} to {right.high:.1%})."
        )


def _advice(r: AuditResult) -> Iterator[str]:
    if r.untested:
        yield "Check the connection, the table and the interface's steps, and then run this again."
    elif r.gate and r.gate.outcome == "undecided":
        yield "Settle each doubt, and then run this again."
    elif not (r.leaked or r.harm) or (r.gate and r.gate.outcome == "within"):
        yield (
            "Try all the queries that outsiders could pool, and every column that they could know."
            + (f" With exact answers, {r.leakable:,} would leak." if r.leakable else "")
        )
    else:
        if r.subject.bypass and r.workload == "differencing":
            yield f"More noise will not mend this interface. {BYPASSES[r.subject.bypass]}"
        first = "Decide what share may leak, and give it to “bitleak plan” as --max-leaked."
        yield ForAnalysts(
            f"{'Run “bitleak plan” with the same limit.' if r.gate else first} "
            "That finds how many queries to allow. With --allow N --changes, it recommends what "
            "to change so that N queries can be allowed."
        )
