"""The options that describe an interface, the attack on it, and the limit."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from bitleak.files import PathLike
from bitleak.settings.option import Flag

INTERFACE, ATTACK, LIMIT = "the interface", "the attack", "the limit"
INTERFACE_HELP = "what is done to each answer: steps or a preset, or in Python also a law object"


@dataclass(frozen=True)
class InterfaceSettings:
    interface: Annotated[object, Flag(INTERFACE, "STEPS", INTERFACE_HELP)] = None
    _: KW_ONLY
    answers: Annotated[
        str | None,
        Flag(
            INTERFACE,
            "KIND",
            "what analysts see: value (the number; default), bit (only whether it is above a "
            "threshold of their choice) or fixed:K (only whether it is above K)",
        ),
    ] = None
    filters: Annotated[
        str,
        Flag(
            INTERFACE,
            "KIND",
            "the predicates that analysts can write: any (default), lists, ranges, equals "
            "(= or <>) or equals-only",
        ),
    ] = "any"
    counts: Annotated[
        str,
        Flag(
            INTERFACE,
            "KIND",
            "yes (default), or either if those without the secret can be counted too",
        ),
    ] = "yes"


@dataclass(frozen=True, kw_only=True)
class LiveSettings:
    oracle: Annotated[
        str | Callable[..., object] | None,
        Flag(
            INTERFACE,
            "MODULE:FUNCTION",
            "call a live interface that you run or may test",
            binding=True,
        ),
    ] = None
    rate: Annotated[
        float | None, Flag(INTERFACE, "N", "most calls a second to the live oracle", "number")
    ] = None


@dataclass(frozen=True, kw_only=True)
class SeedSettings:
    seed: Annotated[
        int, Flag(ATTACK, "N", "the same seed gives the same result (0)", "count", binding=True)
    ] = 0


@dataclass(frozen=True, kw_only=True)
class WorkloadSettings:
    workload: Annotated[
        PathLike | None,
        Flag(
            ATTACK,
            "NAME|FILE",
            "auto (default: the strongest attack); the plain subsets, ranges, cells, near or "
            "sweep; or a file of SQL predicates",
            binding=True,
        ),
    ] = None


MaxExposed = Annotated[
    float | None,
    Flag(
        LIMIT,
        "SHARE",
        "in place of --max-leaked, the share that may be exposed, which also counts what general "
        "patterns give away",
        "share",
    ),
]


@dataclass(frozen=True, kw_only=True)
class LimitSettings:
    protect: Annotated[
        str,
        Flag(
            LIMIT,
            "WHO",
            "among whom the limit holds: each (default: everyone, and the holders of each rarer "
            "value), both (everyone as one), yes (those who have the secret), no, or A,B (those "
            "with one of these categories)",
            binding=True,
        ),
    ] = "each"
    max_leaked: Annotated[
        float | None,
        Flag(LIMIT, "SHARE", "the share of the records that may leak, as 0.01 or 1%", "share"),
    ] = None
    max_exposed: MaxExposed = None

    @property
    def goal(self) -> str:
        """What the limit counts, and the attack goes for: "leaked", "exposed" or nothing."""
        if self.max_leaked is not None:
            return "leaked"
        return "" if self.max_exposed is None else "exposed"


@dataclass(frozen=True)
class LearnerSettings:
    queries: Annotated[
        int | None,
        Flag(
            ATTACK,
            "T",
            "the most queries that outsiders can ask (10,000 are tried, and clear no limit)",
            "count",
            binding=True,
        ),
    ] = None
    _: KW_ONLY
    learner: Annotated[
        str, Flag(ATTACK, "NAME", "bayes (default) or bisection, the paper's", binding=True)
    ] = "bayes"
    thresholds: Annotated[
        str, Flag(ATTACK, "NAME", "median, or edge for bounded noise", binding=True)
    ] = "auto"


@dataclass(frozen=True)
class AttackSettings(LimitSettings, SeedSettings, WorkloadSettings, LearnerSettings):
    """All that an adversary's briefing depends on, besides the table and the interface."""


@dataclass(frozen=True, kw_only=True)
class WorkerSettings:
    executor: Annotated[
        Executor | None,
        Flag(ATTACK, "", "run trials on this concurrent.futures executor", "keyword", quoted=False),
    ] = None
    workers: Annotated[
        int | None,
        Flag(ATTACK, "N", "processes for trials and secrets (all cores)", "count", quoted=False),
    ] = None
    scheduler: Annotated[
        str | None, Flag(ATTACK, "ADDRESS", "run trials on this Dask cluster", quoted=False)
    ] = None
