"""Whether a release is over its limit, and what leaves that in doubt.

An outsider may ignore tables, so a release counts as the worst of those that were tried in it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from bitleak.auditing.limit import Limit, gate_of
from bitleak.auditing.scoring.protection import EVERYONE
from bitleak.findings import Doubt
from bitleak.releasing.result import Harm, ReleaseResult

#: The doubt that only more time settles. Nobody can have looked into what was never worked out.
OUT_OF_TIME = "out-of-time"


def worst_group(results: Mapping[str, ReleaseResult], limit: Limit | None) -> str:
    """Of one result for each protected group, the one that the limit hits hardest, or the first."""

    def share(among: str) -> float:
        result = results[among]
        return _most(result, limit.counts) / max(result.protected.records, 1) if limit else 0

    return max(results, key=share)


def of_unfinished(results: Mapping[str, ReleaseResult], limit: Limit | None) -> Iterator[Doubt]:
    harms = [harm for result in results.values() for harm in _tried(result)]
    undecided = max(harm.undecided for harm in harms)
    undecided = max(undecided, *(result.undecided for result in results.values()))
    could_be_over = limit and any(
        getattr(harm, limit.counts) + harm.undecided > limit.in_records(harm.records)
        for harm in harms
        if harm.undecided
    )
    if undecided:
        code = OUT_OF_TIME if could_be_over else "unfinished"
        yield Doubt(code, {"records": undecided}, "--time-limit")


def is_near(result: ReleaseResult, limit: Limit) -> bool:
    """Whether it is within the limit, but another draw of the noise might not be."""
    found, allowed = _most(result, limit.counts), limit.in_records(result.protected.records)
    return allowed / 2 < found <= allowed


def gated_release(
    result: ReleaseResult,
    limit: Limit | None,
    overconfident: bool,
    among: str = EVERYONE,
    in_doubt: bool = False,
) -> ReleaseResult:
    if limit is None:
        return result
    found, leaked = _most(result, limit.counts), _most(result, "leaked")
    gate = gate_of(limit, result.protected.records, found, leaked, in_doubt, overconfident)
    return replace(result, gate=replace(gate, among=among))


def _tried(result: ReleaseResult) -> list[Harm]:
    fewer = (part for table in result.tables for part in (table.only, table.without))
    return [result.protected, *fewer, *filter(None, [result.published])]


def _most(result: ReleaseResult, counts: str) -> int:
    return int(max(getattr(harm, counts) for harm in _tried(result)))
