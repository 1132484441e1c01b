"""A limit on how many may leak or be exposed, and whether a result is over it."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import NamedTuple

from bitleak.auditing.results import AuditResult, Gate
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


def gated(result: AuditResult, limit: Limit | None) -> AuditResult:
    """A run counts at its highest point, as an outsider may stop there.

    To be over the limit outweighs any doubt about the replies.
    """
    if limit is None or result.protected is None:
        return result
    records, trials = result.protected.records, result.trials
    found, queries = result.highest(limit.counts)
    leaked = result.highest("leaked")[0]
    overconfident = any(point.overconfident for point in result.curve)
    if trials and trials.highest_exposed and trials.highest_leaked:
        leaked = int(trials.highest_leaked.high)
        found = leaked if limit.counts == "leaked" else int(trials.highest_exposed.high)
        overconfident = trials.overconfident > 0
    undecided = bool(result.untested) or not result.complete
    gate = gate_of(limit, records, found, leaked, undecided, overconfident)
    return replace(result, gate=gate if trials else replace(gate, queries=queries))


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
