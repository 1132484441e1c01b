"""What the commands return. Field names are the keys of their JSON."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from bitleak.core.simulation import ErrorPoint, LearnerRun
from bitleak.findings import Finding
from bitleak.interfaces.description import Interface

#: The codes that say that real replies do not fit what was declared.
MISMATCHES = (
    "no-steps-fit",
    "noise-mismatch",
    "steps-mismatch",
    "rules-mismatch",
    "small-counts-mismatch",
    "noise-repeats",
)


@dataclass(frozen=True)
class Subject:
    """What a result is about, for putting it into words."""

    secret: str = ""
    #: How many people have the secret. None unless it is yes or no.
    having: int | None = None
    membership: bool = False
    protect: str = "each"
    targeted: bool = False
    #: What lets an attack get round the noise: "true-count", "keyed", or "" for nothing known.
    bypass: str = ""
    #: How many values it has, if they are categories.
    values: int = 0
    #: Those that were attacked. A plan has one for each budget.
    interfaces: tuple[Interface, ...] = ()
    #: Whether the only queries are those of a file or a log.
    listed: bool = False
    #: All that were asked for. The fields above are those of the worst.
    secrets: tuple[str, ...] = ()

    @property
    def several(self) -> bool:
        return len(self.secrets) > 1

    @property
    def named(self) -> str:
        """Whom --protect names, as `Protected.among` has it."""
        return "everyone" if self.protect in ("each", "both") else self.protect


@dataclass(frozen=True)
class WordedDoubt:
    code: str
    message: str
    #: The flag that settles it.
    flag: str


@dataclass(frozen=True, kw_only=True)
class Result:
    """Fields that are not compared are there to be put into words, and are not in the JSON."""

    format: int = 1
    seed: int
    warnings: tuple[str, ...] = ()
    #: What could have made a figure too low. The messages of these are among the warnings too.
    doubts: tuple[WordedDoubt, ...] = ()
    dismissed: tuple[WordedDoubt, ...] = ()
    #: What the warnings say, as data.
    findings: tuple[Finding, ...] = field(default=(), compare=False, repr=False)
    #: How the table was read. The JSON is the same for every form of one table.
    reading: str = field(default="", compare=False)
    subject: Subject = field(default=Subject(), compare=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        return dict(json.loads(json.dumps(self, default=_compared_fields, allow_nan=False)))


def _compared_fields(part: Any) -> dict[str, Any]:
    return {f.name: getattr(part, f.name) for f in fields(part) if f.compare}


@dataclass(frozen=True)
class CurvePoint:
    queries: int
    average_error: float
    final_error: float
    #: The final error that one bit a query allows.
    limit: float | None
    exposed: int
    #: These are None at the points of a checkpoint that is older than they are.
    leaked: int | None = None
    #: Of the records that limits count.
    protected_exposed: int | None = None
    protected_leaked: int | None = None
    #: Whether sure claims were wrong far more often than their confidence allows.
    overconfident: bool | None = None
    #: For each group that a limit may protect, by its name: its exposed and its leaked.
    groups: Mapping[str, Sequence[int]] = field(default_factory=dict, compare=False, repr=False)


@dataclass(frozen=True)
class SizeBand:
    """The records in cells of these sizes. The last band has no largest."""

    smallest: int
    largest: int | None
    records: int
    exposed: int
    leaked: int = 0


@dataclass(frozen=True)
class ValueScore:
    """The records that hold one of the secret's categories."""

    #: None where so few hold it that its name could point at them.
    value: str | int | float | None
    records: int
    exposed: int
    leaked: int


@dataclass(frozen=True)
class Targets:
    """The scores of the records that --target selects."""

    records: int
    confident: int
    exposed: int
    accuracy: float
    leaked: int = 0


@dataclass(frozen=True)
class Protected:
    """A group of records among whom a limit holds."""

    records: int
    exposed: int
    leaked: int = 0
    #: "everyone", or the values that they have. --target narrows any group.
    among: str = "everyone"


@dataclass(frozen=True)
class Spread:
    """The mean over trials, and the range that holds the middle 95% of them."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class BandPoint:
    queries: int
    exposed: Spread
    leaked: Spread | None = None


@dataclass(frozen=True)
class Trials:
    count: int
    exposed: Spread
    confident: Spread
    accuracy: Spread
    accuracy_alone: Spread | None
    curve: tuple[BandPoint, ...]
    #: How many were exposed of the records that limits count.
    protected: Spread | None = None
    leaked: Spread | None = None
    protected_leaked: Spread | None = None
    #: Of those records, at the highest point of each trial's curve.
    highest_exposed: Spread | None = None
    highest_leaked: Spread | None = None
    #: The trials in which the adversary was too sure of itself.
    overconfident: int = 0


@dataclass(frozen=True, kw_only=True)
class Gate:
    """How a result stands to --max-leaked or --max-exposed."""

    #: "leaked" or "exposed", and the share of the `records` that may be.
    counts: str
    limit: float
    records: int
    #: Who those are, as in `Protected`: of several groups, the one that fares worst.
    among: str = "everyone"
    #: How many are, at the curve's highest point. Its `queries` are None for trials or a release.
    found: int
    queries: int | None = None
    #: "over", "within" or "undecided".
    outcome: str
    #: Whether exposure is over the limit, though leaks are within it.
    by_pattern: bool
    overconfident: bool


@dataclass(frozen=True)
class AttackScore:
    """One of the attacks of an audit, as it ended."""

    name: str
    #: "everyone", or the values whose holders it went for.
    after: str
    leaked: int
    exposed: int
    #: Of those whom it was after.
    records_after: int
    leaked_after: int


@dataclass(frozen=True, kw_only=True)
class AuditResult(Result):
    """What `audit`, `replay` and `demo` found. docs/scores.md defines each field."""

    records: int
    cells: int
    alone: int
    queries: int
    suppressed: int
    average_error: float | None
    final_error: float
    accuracy: float
    accuracy_alone: float | None
    baseline: float
    ceiling: float
    confident: int
    exposed: int
    exposable: int
    leaked: int
    leakable: int
    #: The known columns that carry the pattern, strongest first. Empty where there is none.
    pattern_columns: tuple[str, ...]
    by_cell_size: tuple[SizeBand, ...]
    curve: tuple[CurvePoint, ...]
    dims: int
    blocks: int
    noise: str
    interface: str
    learner: str
    workload: str
    #: The calls that --interface auto spent on finding the steps. They are not among `queries`.
    probes: int = 0
    #: False where Ctrl-C or a refusal ended the run.
    complete: bool
    #: `exposed` and `leaked` by the record's true value. None unless the secret is yes or no.
    exposed_yes: int | None = None
    exposed_no: int | None = None
    leaked_yes: int | None = None
    leaked_no: int | None = None
    #: For a secret of categories, those whose holders leak most come first.
    values: tuple[ValueScore, ...] | None = None
    targets: Targets | None = None
    protected: Protected | None = None
    #: All the groups that a limit protects. `protected` is the one that fares worst against it.
    groups: tuple[Protected, ...] = field(default=(), compare=False, repr=False)
    attacks: tuple[AttackScore, ...] = ()
    trials: Trials | None = None
    gate: Gate | None = None
    #: The accuracy of each classical attack, where `replay` was asked for them.
    classical: dict[str, float] | None = None
    #: Why a live interface's or a log's replies tested nothing, as the code of a finding.
    untested: str | None = None
    #: Where several secrets were audited: this result's own, and the result of each, worst first.
    secret: str | None = None
    secrets: tuple[AuditResult, ...] | None = None
    #: The different people who leak as having any of them.
    harmed: int | None = None

    @property
    def mismatched(self) -> bool:
        """Whether real replies are not what the declared steps make of this table."""
        return self.untested in MISMATCHES

    @property
    def harm(self) -> float:
        """The share that the gate counts, or with no gate the share that --max-leaked would."""
        if not (self.protected and self.protected.records):
            return 0.0
        spread = self.trials and self.trials.highest_leaked
        leaked = spread.high if spread else self.highest("leaked")[0]
        return (self.gate.found if self.gate else leaked) / self.protected.records

    def highest(self, counts: str) -> tuple[int, int]:
        """The most protected records "leaked" or "exposed" at any point, and after what queries."""
        return max(reversed(counts_along(self, counts)), key=lambda point: point[0])


def counts_along(r: AuditResult, counts: str) -> list[tuple[int, int]]:
    """The protected records "leaked" or "exposed" at each point of a run, with its queries."""
    everyone = r.protected is None or r.protected.records == r.records
    name = counts if everyone else f"protected_{counts}"
    points = [(getattr(point, name) or 0, point.queries) for point in r.curve]
    # A stored run keeps its figures, but its last claims may be worth more by today's pattern.
    today = [group for group in r.groups if r.protected and group.among == r.protected.among]
    return [*points, (max(getattr(group, counts, 0) for group in (r.protected, *today)), r.queries)]


@dataclass(frozen=True, kw_only=True)
class SimulationResult(Result):
    """What `simulate` measured: the first learner's run, and in `learners` every run."""

    records: int
    dims: int
    queries: int
    noise: str
    stream: str
    learner: str
    average_error: float
    final_error: float
    limit: float
    slope: float | None
    curve: tuple[ErrorPoint, ...]
    learners: tuple[LearnerRun, ...]
