"""Whether a release is over its limit."""

from __future__ import annotations

from dataclasses import replace

from bitleak.auditing.limit import Limit, gate_of
from bitleak.releasing.result import ReleaseResult


def gated_release(result: ReleaseResult, limit: Limit | None, overconfident: bool) -> ReleaseResult:
    """Leaks count for the tables that leak most, as an outsider may ignore the others.

    `exposed` is already that of the strongest such attack.
    """
    if limit is None:
        return result
    harm = result.protected
    fewer = [part for table in result.tables for part in (table.only, table.without)]
    leaked = max(part.leaked for part in (harm, *fewer))
    found = leaked if limit.counts == "leaked" else harm.exposed
    most = (getattr(part, limit.counts) + part.undecided for part in fewer if part.undecided)
    undecided = max([found + harm.undecided, *most]) > limit.in_records(harm.records)
    gate = gate_of(limit, harm.records, found, leaked, undecided, overconfident)
    return replace(result, gate=gate)
