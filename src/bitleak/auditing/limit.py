"""A limit on how many may leak or be exposed, and whether a result is over it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

from bitleak.auditing.results import AuditResult, Gate, Protected
from bitleak.errors import InputError
from bitleak.settings.attack import LimitSettings


class Limit(NamedTuple):
    #: "leaked" or "exposed".
    counts: str
    share: float

    @classmethod
    def of(cls, settings: LimitSettings) -> Limit | None:
        max_leaked, max_exposed = settings.max_leaked, settings.max_exposed
        if max_leaked is not None and max_exposed is not None:
            raise InputError(
                "Give one limit, as the attack goes for what it counts: --max-leaked, or else "
                "--max-exposed."
            )
        counts, share = ("exposed", max_exposed) if max_leaked is None else ("leaked", max_leaked)
        if share is None:
            return None
        if isinstance(share, bool) or not isinstance(share, Real) or not 0 <= float(share) <= 1:
            raise InputError(f"--max-{counts} takes a share such as 0.01, not {share!r}.")
        return cls(counts, float(share))

    def in_records(self, protected: int) -> float:
        """With room for rounding: 29% of 100 is 28.999… as a float."""
        return self.share * protected + 1e-9

    def worst(self, groups: Iterable[Protected]) -> Protected:
        """The group of which the largest share counts. Of equals, the first."""
        return max(groups, key=self.share_of)

    def share_of(self, group: Protected) -> float:
        return float(getattr(group, self.counts) / max(group.records, 1))

    def is_exceeded(self, groups: Iterable[Protected]) -> bool:
        worst = self.worst(groups)
        return bool(getattr(worst, self.counts) > self.in_records(worst.records))


def focused(result: AuditResult, limit: Limit | None) -> AuditResult:
    """With `protected`, and the curve's counts of them, for the group that fares worst."""
    if limit is None or len(result.groups) < 2:
        return result

    def highest(group: Protected) -> Protected:
        counts = [point.groups.get(group.among, (0, 0)) for point in result.curve]
        if group is result.groups[0]:
            counts.append((result.highest("exposed")[0], result.highest("leaked")[0]))
        exposed, leaked = map(max, zip(*counts, (group.exposed, group.leaked), strict=True))
        return replace(group, exposed=exposed, leaked=leaked)

    return focused_on(result, limit.worst(map(highest, result.groups)).among)


def focused_on(result: AuditResult, among: str) -> AuditResult:
    group = next(group for group in result.groups if group.among == among)
    if group is result.groups[0]:
        return result
    curve = []
    for point in result.curve:  # One that an earlier release stored has no count of this group.
        exposed, leaked = point.groups.get(among, (None, None))
        curve.append(replace(point, protected_exposed=exposed, protected_leaked=leaked))
    return replace(result, protected=group, curve=tuple(curve))


def gated(result: AuditResult, limit: Limit | None, in_doubt: bool = False) -> AuditResult:
    """For a result that is `focused`. A run counts at its highest point, as an outsider may stop
    there. To be over the limit outweighs any doubt.
    """
    if limit is None or result.protected is None:
        return result
    trials = result.trials
    found, queries = result.highest(limit.counts)
    leaked = result.highest("leaked")[0]
    overconfident = any(point.overconfident for point in result.curve)
    if trials and trials.highest_exposed and trials.highest_leaked:
        leaked = int(trials.highest_leaked.high)
        found = leaked if limit.counts == "leaked" else int(trials.highest_exposed.high)
        overconfident = trials.overconfident > 0
    undecided = in_doubt or not result.complete
    gate = gate_of(limit, result.protected.records, found, leaked, undecided, overconfident)
    gate = replace(gate, among=result.protected.among, queries=None if trials else queries)
    if result.mismatched and overconfident:  # Then those whom it has right are lucky guesses.
        gate = replace(gate, outcome="undecided")
    return replace(result, gate=gate)


def gate_of(
    limit: Limit, records: int, found: int, leaked: int, undecided: bool, overconfident: bool
) -> Gate:
    most = limit.in_records(records)
    return Gate(
        counts=limit.counts,
        limit=limit.share,
        records=records,
        found=found,
        outcome="over" if found > most else "undecided" if undecided else "within",
        by_pattern=found > most >= leaked,
        overconfident=overconfident,
    )
