"""The two halves of an adversary, and all that it is told before it starts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from bitleak.core.arrays import Arrays, Bools, Floats, Ints
from bitleak.interfaces.description import Interface
from bitleak.interfaces.exchange import Exchange, Queries

#: Plain data for a checkpoint: what goes into its JSON header, and arrays.
State = tuple[dict[str, Any], Arrays]


class KnownColumn(NamedTuple):
    """A known column with no value in it: for each cell, only the rank of its value."""

    codes: Ints
    #: Whether a range of its values means something, as on numbers and dates.
    ordered: bool


class Listed(NamedTuple):
    """The user's own predicates."""

    #: For each predicate, one bit for each set of groups that the predicates tell apart.
    packed: np.ndarray
    #: The groups that any of them selects, and the bit of each.
    groups: Ints
    bits: Ints
    #: For a log, the predicate of each of its rows.
    order: Ints | None

    @classmethod
    def of(cls, packed: np.ndarray, bit_of_group: Ints, bits: int, order: Ints | None) -> Listed:
        """Groups that nothing selects have a bit past the last."""
        asked = np.flatnonzero(bit_of_group < bits)
        return cls(packed, asked, bit_of_group[asked], order)


@dataclass(frozen=True)
class Briefing:
    """Everything that the adversary knows. The secret is not among it."""

    #: The records in each group.
    sizes: Ints
    columns: tuple[KnownColumn, ...]
    interface: Interface
    workload: str | Listed
    learner: str
    thresholds: str
    #: The queries that it is allowed.
    horizon: int
    #: Whether replies come from a real system, whose rules are only declared.
    real: bool = False
    #: For each group, how many of its records it is after. None where it is after everyone.
    targets: Ints | None = None
    #: Whose exposure it seeks: of those with the secret ("yes"), without ("no"), or "both".
    protect: str = "both"
    #: In its place for a secret with many values: those whose holders it seeks, if not all.
    sought: tuple[int, ...] = ()
    #: If "yes" is one of a secret's many values, how many those are.
    among: int = 0
    #: What a limit counts: "leaked", "exposed", or "" where there is none.
    goal: str = ""

    @property
    def replays(self) -> bool:
        """Whether the queries are those of a log."""
        return isinstance(self.workload, Listed) and self.workload.order is not None


class Claims(NamedTuple):
    """For each group, the guess at any of its records, and the chance that the guess is right."""

    guess: Floats
    confidence: Floats


class Turns(NamedTuple):
    """How some queries went."""

    #: With the thresholds that were used.
    queries: Queries
    #: The adversary's own answers, each given before its reply.
    answers: Floats
    #: As in an `Exchange`, but with no sealed number left.
    shown: Floats
    #: Whether the query was put to the interface at all, and whether its reply was new evidence.
    asked: Bools
    fresh: Bools


class Inference(Protocol):
    """Takes in replies, and gives claims."""

    @property
    def sums(self) -> Floats:
        """What it takes each group's sum to be."""

    @property
    def warnings(self) -> list[str]: ...

    @property
    def misled(self) -> str:
        """The code of a finding, if the replies contradicted a rule that it relied on."""

    def room(self, start: int) -> int:
        """How many queries it takes, from number `start` on, before it thinks again."""

    def expect(self, page: Queries, start: int) -> None:
        """These queries come next, all at once or one at a time."""

    def aim(self, query: Queries) -> Queries:
        """One query with the threshold to ask at, for an interface that goes by turns."""

    def take(self, exchange: Exchange) -> Turns:
        """Answer each query, and then learn from its reply."""

    def finish(self) -> None:
        """No more replies will come."""

    def claims(self) -> Claims: ...


class Strategy(Protocol):
    """Proposes the next queries. It reads the belief and the transcript, and stores nothing."""

    @property
    def name(self) -> str: ...

    @property
    def blocks(self) -> int:
        """How many blocks it cut the groups into."""

    def propose(self, start: int, most: int, rng: np.random.Generator) -> Queries:
        """From one to about `most` queries, the first of which is number `start` of the run."""

    def typical(self, rng: np.random.Generator) -> list[Queries]:
        """Queries of its kind that will not be asked: the scorer measures the belief on them."""
