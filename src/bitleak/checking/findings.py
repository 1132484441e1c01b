"""From an audit's ranges to its result, which holds places and never values."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import astuple, replace

import numpy as np

from bitleak.checking.audit import Audit, Judgement
from bitleak.checking.result import CheckResult, Disclosure, Spot, Used
from bitleak.checking.table import Place
from bitleak.files import PathLike
from bitleak.findings import Finding
from bitleak.ranges.reasons import reasons
from bitleak.reading.formats.writing import write_csv


def result_of(
    audit: Audit, verdict: Judgement, deadline: float, sentence: Callable[[Finding], str]
) -> CheckResult:
    """It has no warnings yet. `sentence` words a finding."""
    model = audit.model
    relations = [
        relation for relation in dict.fromkeys(model.relations) if relation not in audit.given_up
    ]
    position = {relation: index for index, relation in enumerate(relations)}
    findings = []
    given = np.flatnonzero(verdict.given_away).tolist()
    low, high = verdict.ends.limit
    why = reasons(
        verdict.sums, {variable: (low[variable], high[variable]) for variable in given}, deadline
    )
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
    breaches = list(_breaches(audit))
    doubts = {
        model.variable.get(number): sentence(doubt.why)
        for doubt in audit.notes.doubts
        for number in doubt.hidden
    }
    doubts |= dict.fromkeys(np.flatnonzero(verdict.undecided).tolist(), "")
    open_ = [
        replace(_about(audit, variable, "undecided"), fault=fault)
        for variable, fault in doubts.items()
        if variable is not None and not verdict.given_away[variable]
    ]
    numbers = [number for number, _ in model.number.values() if number.place]
    return CheckResult(
        rules=audit.declared.rules.text,
        small=audit.small,
        numbers=len(numbers),
        hidden=sum(number.hidden for number in numbers),
        worked_out=int(verdict.worked_out.sum()),
        undecided=len(open_),
        implied=int(verdict.implied.sum()),
        breaches=len(breaches),
        findings=(*findings, *breaches, *open_),
        reading=tuple(map(sentence, audit.notes.reading)),
        relations=tuple(Used(sentence(relation), relation.guess) for relation in relations),
    )


def spot_of(place: Place) -> Spot:
    return Spot(place.page.file, place.page.sheet, place.line, place.column + 1)


def _spots(places: Iterable[Place]) -> tuple[Spot, ...]:
    order = sorted(places, key=lambda place: (place.page.file, place.page.sheet, *place[1:]))
    return tuple(map(spot_of, order))


def _about(audit: Audit, variable: int, kind: str) -> Disclosure:
    if variable in audit.unshown and not audit.model.shows(variable):
        cube, box = audit.unshown[variable]
        return Disclosure(kind, cube.table.name, cube.described(box), None)
    number, table = audit.model.number[variable]
    return Disclosure(kind, table.name, number.described, number.place and spot_of(number.place))


def _breaches(audit: Audit) -> Iterator[Disclosure]:
    for number in audit.breaches:
        small = audit.declared.rules.small
        fault = "too small" if small and number.low <= small else "not rounded"
        yield replace(_about(audit, audit.model.variable[number], "breach"), fault=fault)


def write_ranges(path: PathLike, audit: Audit, verdict: Judgement) -> int:
    """Write each hidden number's range. Gives how many the time limit may have left too wide."""
    rows, wider = [], 0
    for variable, (number, table) in audit.model.number.items():
        if number.hidden and number.place:
            ends = verdict.ends.limit[:, variable]
            wider += ends[0] < ends[1] and not np.array_equal(ends, verdict.ends.seen[:, variable])
            scaled = (
                end / 10**table.places if table.places else int(end)
                for end in ends
                if end < math.inf
            )
            low, high = [*scaled, ""][:2]  # A range without an upper end leaves that blank.
            rows.append([*astuple(spot_of(number.place)), low, high])
    write_csv(path, ["file", "sheet", "line", "column", "low", "high"], rows)
    return int(wider)
