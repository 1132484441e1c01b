"""What `plan` returns. Field names are the keys of its JSON, which docs/plan.md defines."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from bitleak.auditing.results import BandPoint, Result
from bitleak.interfaces.description import Interface


@dataclass(frozen=True, kw_only=True)
class Budget:
    #: None, as is the error, where --allow found that no noise is enough.
    noise: str | None
    #: The steps that were found, or else those that were given.
    spec: str = field(compare=False)
    #: None where no trial went over the limit.
    queries: int | None
    #: The queries at which audits usually go over it. None if that is past the search.
    over_at: int | None
    #: The secret that goes over first, or in a result None if there is only one; and its group
    #: that does so, with that group's records.
    secret: str | None
    among: str
    protected: int
    interface: str
    workload: str
    typical_error: float | None
    #: For `queries` answers, or for all that were tried. None for a law that has no accountant.
    epsilon: float | None
    curve: tuple[BandPoint, ...]
    #: Fewer than were asked for, where more could not change the budget.
    trials: int = 0
    #: Of the attack that set the budget: whether under half of those it exposed had leaked, and
    #: whether it was too sure of itself.
    by_pattern: bool = False
    overconfident: bool = False


@dataclass(frozen=True)
class SinglingOut:
    """A known column, its distinct values, and how many would be alone in their cell without it."""

    column: str
    values: int
    alone_without: int


@dataclass(frozen=True)
class Alteration:
    """One thing that a custodian could change. docs/plan.md defines each field."""

    kind: str
    column: str | None = None
    to: str | None = None


@dataclass(frozen=True, kw_only=True)
class Change(Alteration):
    """An alteration that was tried by itself."""

    flags: str
    #: Whether it rests on only enough trials to rank it.
    rough: bool = field(default=False, compare=False)
    #: What it buys: the budget, None where no trial went over the limit; and the most at stake.
    queries: int | None
    over_at: int | None
    exposable: int
    leakable: int
    #: Whether even exact answers keep to the limit.
    settled: bool = field(default=False, compare=False)
    #: What it leaves an honest analyst.
    typical_error: float
    cells: int


@dataclass(frozen=True, kw_only=True)
class Leaks:
    """What the attacks on all secrets gave away in so many `queries`."""

    queries: int
    #: The different people who leak as having any secret.
    harmed: int
    #: The secret and the group that fare worst against the limit, its records, and those found.
    secret: str
    among: str
    records: int
    found: int
    over: bool


@dataclass(frozen=True, kw_only=True)
class Choice:
    """An interface that could be offered, or the one that is. docs/plan.md defines each field."""

    flags: str
    changes: tuple[Alteration, ...]
    #: To allow. None if the time ran out before they were found.
    queries: int | None
    typical_error: float
    useful: float
    cells: int
    leaks: Leaks
    #: The fresh audits that verified it.
    trials: int
    interface: Interface = field(compare=False, repr=False)
    #: Each column that can be filtered on, and the width of its bands if it has any.
    columns: Mapping[str, float | str | None] = field(compare=False, repr=False)


@dataclass(frozen=True, kw_only=True)
class PlanResult(Result):
    """What `plan` found. docs/plan.md defines each field."""

    records: int
    cells: int
    alone: int
    exposable: int
    leakable: int
    pattern_columns: tuple[str, ...]
    #: One of the two is the limit, and the other is None.
    max_leaked: float | None
    max_exposed: float | None
    max_queries: int
    trials: int
    delta: float
    budgets: tuple[Budget, ...]
    #: The records that the limit is a share of.
    protected: int = 0
    #: That at most 5% of fresh attacks go over the limit within a budget, by the trials alone.
    confidence: float = 0.0
    #: The share of `over_at` that a budget leaves unused.
    margin: float = 0.0
    #: The queries that the noise was sought for, where --allow gave them.
    allow: int | None = None
    columns: tuple[SinglingOut, ...] = ()
    changes: tuple[Change, ...] | None = None
    #: With --allow and --changes: the interface as it is, and those that were verified.
    current: Choice | None = None
    recommended: Choice | None = None
    runners_up: tuple[Choice, ...] = ()
    #: Where there are several: the secret that the table's figures are of, and all of them.
    secret: str | None = None
    secrets: tuple[str, ...] | None = None
    #: The different people whom exact answers would leak as having any of them.
    harmed: int | None = None
    complete: bool = True
    #: "over" if no interface can be offered, "undecided" if a doubt stands, and else "within".
    outcome: str = "within"
    #: Whether even exact answers keep to the limit.
    settled: bool = field(default=False, compare=False)
    #: The lines that a stopped plan had finished. It has no `budgets`.
    finished: tuple[Budget, ...] = field(default=(), compare=False, repr=False)

    #: Whether it was asked for a recommendation.
    recommending: bool = field(default=False, compare=False)

    @property
    def counts(self) -> str:
        """What the limit counts: "leaked" or "exposed"."""
        return "exposed" if self.max_leaked is None else "leaked"

    @property
    def limit(self) -> float:
        return self.max_leaked or self.max_exposed or 0.0
