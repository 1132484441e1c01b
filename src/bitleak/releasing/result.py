"""What `release` returns. Field names are the keys of its JSON, which docs/release.md defines."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from bitleak.auditing.results import Gate, Result, ValueScore


@dataclass(frozen=True)
class Harm:
    """What some tables give away of the `records` in one of the groups that --protect makes."""

    records: int
    proved: int
    undecided: int
    exposed: int
    leaked: int


@dataclass(frozen=True)
class Coarser(Harm):
    interface: str


@dataclass(frozen=True)
class Breakdown:
    columns: tuple[str, ...]
    where: str | None


@dataclass(frozen=True)
class AlreadyPublic(Harm):
    """The tables of --published, and what they give away by themselves."""

    interface: str
    tables: tuple[Breakdown, ...]


@dataclass(frozen=True)
class PublishedTable:
    columns: tuple[str, ...]
    #: Beside what is already public: if it were the only new table, and if it were left out.
    only: Harm
    without: Harm
    #: The predicate of those whom it counts, if they are not everyone.
    where: str | None = None


@dataclass(frozen=True, kw_only=True)
class ReleaseResult(Result):
    #: None with --tables-out and a random step, whose noise it would undo.
    seed: int | None  # type: ignore[assignment]
    records: int
    cells: int
    alone: int
    proved: int
    #: Figures by yes and no are None for a secret of categories, which has `values`.
    proved_yes: int | None
    proved_no: int | None
    undecided: int
    confident: int
    exposed: int
    exposed_yes: int | None
    exposed_no: int | None
    exposable: int
    leaked: int
    leaked_yes: int | None
    leaked_no: int | None
    leakable: int
    pattern_columns: tuple[str, ...]
    hidden: int
    worked_out: int
    hidden_undecided: int
    protect: str
    protected: Harm
    tables: tuple[PublishedTable, ...]
    coarser: Coarser
    interface: str
    values: tuple[ValueScore, ...] | None = None
    gate: Gate | None = None
    published: AlreadyPublic | None = None
    #: For several secrets, as in an `AuditResult`.
    secret: str | None = None
    secrets: tuple[ReleaseResult, ...] | None = None
    harmed: int | None = None
    #: A release goes out once.
    trials: ClassVar[None] = None

    @property
    def harm(self) -> float:
        """The share that the gate counts, or with no gate the share that leaks."""
        found = self.gate.found if self.gate else self.protected.leaked
        return found / max(self.protected.records, 1)
