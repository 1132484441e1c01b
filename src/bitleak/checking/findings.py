"""From an audit's ranges to its result, which holds places and never values."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import astuple, replace

import numpy as np

from bitleak.checking.audit import Audit, Judgement
from bitleak.checking.gathering import leaks_of
from bitleak.checking.leaks import Leak
from bitleak.checking.model import Relation
from bitleak.checking.result import CheckResult, Concealed, Disclosure, Spot, Used
from bitleak.checking.table import Place
from bitleak.files import PathLike
from bitleak.findings import Doubt, Finding
from bitleak.ranges.reasons import Reason, reasons
from bitleak.reading.formats.writing import write_csv


def doubt_possible(audit: Audit, verdict: Judgement, supposed: Judgement, deadline: float) -> None:
    """A possible relation that would give something away is a doubt."""
    more = np.flatnonzero(supposed.given_away[: len(verdict.given_away)] & ~verdict.given_away)
    why = _reasons(supposed, more.tolist(), deadline)
    by_relation: dict[Relation, list[int]] = defaultdict(list)
    for variable in more.tolist():
        cited = (
            (audit.model.relations[row] for row in why[variable].rows) if variable in why else ()
        )
        possible = [relation for relation in cited if relation.flag] or list(by_relation)
        by_relation[(possible or list(audit.possible))[0]].append(variable)
    for relation, variables in by_relation.items():
        audit.notes.doubt(_possible(relation, len(variables)), variables)
    if (supposed.undecided[: len(verdict.undecided)] & ~verdict.undecided).any():
        audit.notes.doubt(Doubt("reading-cut-short", {}, "--time-limit"))


def _possible(relation: Relation, numbers: int) -> Doubt:
    facts = {"relation": relation, "numbers": numbers, "flag": relation.flag}
    return Doubt("relation-possible", facts, relation.flag)


def certain_leaks(
    audit: Audit, verdict: Judgement, supposed: Judgement, deadline: float
) -> list[Leak]:
    """The others become doubts, and so do those that only a possible relation gives."""
    leaks = [leak for leak in leaks_of(audit, verdict, deadline) if leak.kind]
    for leak in leaks:
        if leak.doubt:
            old = audit.model.numbers[next(filter(audit.model.numbers.get, leak.variables))].table
            facts = {"old": old.name, "new": leak.table.name, "labels": leak.labels}
            flag = "--published" if leak.doubt == "tables-alike" else "--mend"
            audit.notes.doubt(Doubt(leak.doubt, facts, flag))
    if supposed is not verdict and audit.possible:
        known = {(leak.kind, leak.table, leak.labels) for leak in leaks}
        for leak in leaks_of(audit, supposed, deadline):
            if (
                leak.kind not in ("", "uniform")
                and (leak.kind, leak.table, leak.labels) not in known
            ):
                rows = supposed.sums.matrix[:, list(leak.variables)].nonzero()[0]
                near = (audit.model.relations[row] for row in rows)
                relation = next(r for r in (*near, *audit.possible) if r.flag)
                audit.notes.doubt(_possible(relation, 1))
    return [leak for leak in leaks if not leak.doubt]


def once(findings: Iterable[Finding]) -> list[Finding]:
    """The first of each kind, with how many more there are."""
    by_code: dict[str, dict[str, Finding]] = defaultdict(dict)
    for finding in findings:
        by_code[finding.code].setdefault(
            repr([str(v) for v in finding.facts.values() if type(v) is not list]), finding
        )
    kinds = (list(alike.values()) for alike in by_code.values())
    return [
        replace(a[0], facts={**a[0].facts, "more_like_it": len(a) - 1}) if a[1:] else a[0]
        for a in kinds
    ]


def _reasons(verdict: Judgement, variables: list[int], deadline: float) -> dict[int, Reason]:
    low, high = verdict.ends.limit
    return reasons(verdict.sums, {v: (low[v], high[v]) for v in variables}, deadline)


def result_of(
    audit: Audit,
    verdict: Judgement,
    leaks: Sequence[Leak],
    deadline: float,
    dismissed: Sequence[str],
    sentence: Callable[[Finding], str],
) -> CheckResult:
    """It has no warnings or doubts yet. `sentence` words a finding."""
    model = audit.model
    # A relation may have been given up since, when the possible ones were tried.
    rows = np.flatnonzero(np.diff(verdict.sums.matrix.indptr)).tolist()
    used = {id(model.relations[row]) for row in rows}
    unused = {r for r in audit.given_up | audit.possible if id(r) not in used}
    relations = [r for r in dict.fromkeys(model.distinct_relations) if r not in unused]
    position = {relation: index for index, relation in enumerate(relations)}
    findings = []
    given = np.flatnonzero(verdict.given_away).tolist()
    why = _reasons(verdict, given, deadline)
    for variable in [*(variable for variable in given if variable not in why), *why]:
        found = _about(audit, variable, "worked_out" if verdict.worked_out[variable] else "implied")
        if reason := why.get(variable):
            shown, percentages, hidden = map(_spots, audit.places(reason))
            found = replace(
                found,
                shown=shown,
                percentages=percentages,
                hidden=tuple(spot for spot in hidden if spot != found.place),
                relations=tuple(sorted({position[model.relations[row]] for row in reason.rows})),
                by_sums=reason.by_sums,
            )
        findings.append(found)
    findings += [*(_of_leak(audit, leak) for leak in leaks), *_breaches(audit)]
    kinds = Counter(finding.kind for finding in findings)
    marks = {model.numbers[variable].place for variable in model.hidden(model.numbers)}
    means = (s.values.values() for s in audit.summaries if s.kind != "order")
    more = {value.place for values in means for value in values if value.is_hidden} - marks
    faults = {
        variable: doubt.code
        for doubt, variables, _ in audit.notes.unsettled
        for variable in variables
        if doubt.code not in dismissed
    }
    faults |= dict.fromkeys(np.flatnonzero(verdict.undecided).tolist(), "")
    undecided = [
        replace(_about(audit, variable, "undecided"), fault=fault)
        for variable, fault in faults.items()
        if not verdict.given_away[variable]
    ]
    tables = [note for note in audit.notes.reading if note.code == "table-read"]
    others = once(note for note in audit.notes.reading if note.code != "table-read")
    return CheckResult(
        rules=audit.declared.rules.text,
        small=audit.small,
        numbers=len(model.numbers) + len(more),
        hidden=len(model.hidden(model.numbers)) + len(more),
        worked_out=kinds["worked_out"],
        undecided=len(undecided),
        implied=kinds["implied"],
        narrowed=kinds["narrowed"],
        uniform=kinds["uniform"],
        uniform_is_finding=False,
        breaches=kinds["breach"],
        findings=(*findings, *undecided),
        reading=tuple(map(sentence, tables + others)),
        relations=tuple(Used(sentence(relation), relation.guess) for relation in relations),
        concealed=tuple(
            Concealed(
                f.code.removeprefix("concealed-"),
                f.facts["file"],
                tuple(f.facts["places"]),
                sentence(f),
            )
            for f in audit.concealed
        ),
    )


def spot_of(place: Place) -> Spot:
    return Spot(place.page.file, place.page.sheet, place.line, place.column + 1)


def _spots(places: Iterable[Place]) -> tuple[Spot, ...]:
    order = sorted(places, key=lambda place: (place.page.file, place.page.sheet, *place[1:]))
    return tuple(map(spot_of, order))


def _about(audit: Audit, variable: int, kind: str) -> Disclosure:
    if unshown := audit.model.unshown.get(variable):
        return Disclosure(kind, unshown.table, unshown.labels(), None)
    number = audit.model.numbers[variable]
    return Disclosure(kind, number.table.name, number.described, spot_of(number.place))


def _of_leak(audit: Audit, leak: Leak) -> Disclosure:
    shown, _, hidden = audit.places(Reason(frozenset(), frozenset(leak.variables)))
    place = spot_of(leak.place) if leak.place else None
    found = Disclosure(leak.kind, leak.table.name, leak.labels, place, leak.fault)
    return replace(found, shown=_spots(shown.union(leak.figures)), hidden=_spots(hidden))


def _breaches(audit: Audit) -> Iterator[Disclosure]:
    for variable, number in audit.model.numbers.items():
        if number.breach:
            is_small = audit.small and number.content.value <= audit.small
            fault = "too small" if is_small else "not rounded"
            yield replace(_about(audit, variable, "breach"), fault=fault)


def write_ranges(path: PathLike, audit: Audit, verdict: Judgement) -> int:
    """Write each hidden number's range. Gives how many the time limit may have left too wide."""
    rows, wider = [], 0
    for variable, number in audit.model.numbers.items():
        if number.hidden:
            places = number.table.places
            ends = verdict.ends.limit[:, variable]
            wider += ends[0] < ends[1] and not np.array_equal(ends, verdict.ends.seen[:, variable])
            scaled = (end / 10**places if places else int(end) for end in ends if end < math.inf)
            low, high = [*scaled, ""][:2]  # A range without an upper end leaves that blank.
            rows.append([*astuple(spot_of(number.place)), low, high])
    write_csv(path, ["file", "sheet", "line", "column", "low", "high"], rows)
    return int(wider)
