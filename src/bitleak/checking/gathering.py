"""All the leaks that follow once the ranges of the counts are known."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bitleak.checking import means
from bitleak.checking.audit import Audit, Judgement
from bitleak.checking.differences import Differences
from bitleak.checking.leaks import Leak
from bitleak.checking.uniform import uniform_rows
from bitleak.findings import Doubt
from bitleak.ranges.subsets import small_sums, sums_of_rows


def leaks_of(audit: Audit, verdict: Judgement, deadline: float) -> list[Leak]:
    """Without those that the published files have on their own."""
    leaks = list(_within_tables(audit, verdict, deadline))
    if audit.public:
        public = _within_tables(audit, audit.public, deadline)
        known = {(f.kind, f.table, f.labels) for f in public if audit.is_published(f.table)}
        leaks = [leak for leak in leaks if (leak.kind, leak.table, leak.labels) not in known]
    if audit.versions and audit.doubted_small:
        leaks += _between_versions(audit, audit.with_versions_apart(verdict, deadline))
    return leaks


def _between_versions(audit: Audit, verdict: Judgement) -> Iterator[Leak]:
    model, limit = audit.model, verdict.ends.limit.copy()
    fixed_sums = sums_of_rows(verdict.sums, limit)
    # In a table that has yet to be rounded, even the round numbers are exact.
    raw = {number.table for number in audit.breaches if number.content.value > audit.small}
    exact = [v for v, number in model.numbers.items() if number.table in raw and not number.hidden]
    limit[:, exact] = model.facts[2, exact]
    for version in audit.versions:
        for leak in Differences(version, model, limit, fixed_sums, audit.doubted_small).leaks():
            is_sure = audit.small or leak.doubt or leak.kind != "implied"
            yield leak if is_sure else leak._replace(doubt="change-may-be-small")


def _within_tables(audit: Audit, verdict: Judgement, deadline: float) -> Iterator[Leak]:
    model, limit = audit.model, verdict.ends.limit
    for table in audit.tables:
        if table.places is None and not audit.is_published(table):
            yield from uniform_rows(table, model, limit)
    places = {model.numbers[v].place for v in np.flatnonzero(verdict.worked_out).tolist()}
    for summary in audit.summaries:
        for leak in means.of_too_few(summary, model, limit, audit.small):
            if leak.place and leak.place.page.file not in audit.published_names:
                yield leak
        if summary.kind == "mean":
            leaks = means.worked_out(summary, verdict.sums, model, limit)
            yield from (leak for leak in leaks if leak.place not in places)
    counts = np.zeros(limit.shape[1], bool)
    counts[[v for v, n in model.numbers.items() if n.hidden and n.table.places is None]] = True
    try:
        for found in small_sums(verdict.sums, verdict.ends, counts, audit.small, deadline):
            numbers = [model.numbers[variable] for variable in sorted(found)]
            last = numbers[-1]
            labels = " + ".join(number.described for number in numbers)
            yield Leak("narrowed", last.table, labels, sorted(found), place=last.place)
    except TimeoutError:
        if not verdict.undecided.any():  # Those say already that the time ran out.
            audit.notes.doubt(Doubt("reading-cut-short", {}, "--time-limit"))
