"""The options of each command.

A class's bases stand in reverse order, as that is the order of a dataclass's positional fields.
Its docstring is the command's purpose, and `usual` names the options that --help shows first.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, ClassVar

from bitleak.files import PathLike
from bitleak.settings.attack import (
    ATTACK,
    INTERFACE,
    INTERFACE_HELP,
    LIMIT,
    AttackSettings,
    InterfaceSettings,
    LimitSettings,
    LiveSettings,
    MaxExposed,
    SeedSettings,
    WorkerSettings,
    WorkloadSettings,
)
from bitleak.settings.option import Flag
from bitleak.settings.output import (
    OUTPUT,
    DoubtSettings,
    HiddenSettings,
    ProgressSettings,
    RecordsSettings,
    ReportSettings,
    Written,
)
from bitleak.settings.table import (
    SECRET_HELP,
    SEVERAL_HELP,
    TABLE,
    TABLE_HELP,
    AmountSettings,
    ColumnSettings,
    FileSettings,
    PeopleSettings,
    ReadSettings,
    TableSettings,
    Texts,
)

_RELEASE, _FINISHED, _SETTING = "the release", "the finished tables", "the setting"


@dataclass(frozen=True, kw_only=True)
class DemoSettings(ReportSettings, SeedSettings, WorkloadSettings):
    """Audit the votes of 944 real survey respondents."""

    table_out: Annotated[PathLike | None, Written("write the survey, to try other commands on")] = (
        None
    )


@dataclass(frozen=True)
class AuditSettings(
    ProgressSettings,
    DoubtSettings,
    RecordsSettings,
    ReportSettings,
    WorkerSettings,
    LiveSettings,
    AttackSettings,
    InterfaceSettings,
    TableSettings,
):
    """Find whose secret leaks, after how many queries."""

    usual: ClassVar = (
        "secret known where bins interface answers filters max_leaked queries report records_out"
    )

    secret: Annotated[
        Texts, Flag(TABLE, "COLUMN[=VALUE]", f"{SECRET_HELP}. {SEVERAL_HELP}", "secrets")
    ] = None
    interface: Annotated[
        object,
        Flag(INTERFACE, "STEPS", f"{INTERFACE_HELP}. With --oracle, auto finds them from replies"),
    ] = None
    _: KW_ONLY
    trials: Annotated[int, Flag(ATTACK, "N", "repeat over seeds, and give intervals", "count")] = 1
    checkpoint: Annotated[
        PathLike | None, Written("keep the run here, and resume from it", topic=ATTACK)
    ] = None
    log_out: Annotated[PathLike | None, Written("write the queries and replies, for replay")] = None


@dataclass(frozen=True)
class _LogSettings:
    log: Annotated[
        object, Flag(TABLE, "LOG", "a table: where, and answer or threshold and above", "argument")
    ]


@dataclass(frozen=True)
class ReplaySettings(
    ProgressSettings,
    DoubtSettings,
    RecordsSettings,
    ReportSettings,
    LimitSettings,
    SeedSettings,
    ReadSettings,
    AmountSettings,
    ColumnSettings,
    _LogSettings,
):
    """Find what a log of queries and answers gave away."""

    usual: ClassVar = "table secret known where bins interface max_leaked report records_out"

    table: Annotated[object, Flag(TABLE, "TABLE", f"the true table: {TABLE_HELP}")]
    interface: Annotated[
        object,
        Flag(INTERFACE, "STEPS", f"{INTERFACE_HELP}. Or auto, to find them from the replies"),
    ] = None
    queries: Annotated[
        int | None, Flag(ATTACK, "T", "use only the first T rows of the log", "count")
    ] = None
    _: KW_ONLY
    answers: Annotated[
        str | None,
        Flag(INTERFACE, "KIND", "value (default for numbers), or bit to keep one bit of each"),
    ] = None
    baselines: Annotated[
        bool, Flag(ATTACK, "", "also run the linear program and least squares", "switch")
    ] = False


@dataclass(frozen=True)
class PlanSettings(
    ProgressSettings,
    DoubtSettings,
    ReportSettings,
    WorkerSettings,
    SeedSettings,
    WorkloadSettings,
    LimitSettings,
    InterfaceSettings,
    PeopleSettings,
    ReadSettings,
    AmountSettings,
    ColumnSettings,
):
    """Find the query limit or the noise to set, and what to change."""

    usual: ClassVar = (
        "secret known where bins interface answers filters max_leaked allow changes report"
    )

    secret: Annotated[
        Texts, Flag(TABLE, "COLUMN[=VALUE]", f"{SECRET_HELP}. {SEVERAL_HELP}", "secrets")
    ] = None
    interface: Annotated[
        object, Flag(INTERFACE, "STEPS", f"{INTERFACE_HELP} (repeatable)", "repeated")
    ] = None
    max_exposed: MaxExposed = None
    _: KW_ONLY
    allow: Annotated[
        int | None,
        Flag(LIMIT, "N", "find the narrowest noise of each family that allows N queries", "count"),
    ] = None
    changes: Annotated[
        bool,
        Flag(
            LIMIT,
            "",
            "rank changes to the columns and the interface; with --allow, recommend the "
            "combination that costs analysts least",
            "switch",
        ),
    ] = False
    time_limit: Annotated[
        float, Flag(LIMIT, "SECONDS", "it ends by then, with what it has verified (300)", "number")
    ] = 300
    queries: Annotated[
        int, Flag(ATTACK, "T", "the largest budget to look for (100,000)", "count")
    ] = 100_000
    trials: Annotated[
        int | None,
        Flag(
            ATTACK,
            "N",
            "for each noise (20, or 60 for a limit under 20 people) and change (2)",
            "count",
        ),
    ] = None


@dataclass(frozen=True)
class ReleaseSettings(
    ProgressSettings,
    DoubtSettings,
    RecordsSettings,
    HiddenSettings,
    ReportSettings,
    WorkerSettings,
    LimitSettings,
    ReadSettings,
    ColumnSettings,
):
    """Prove what a set of published tables gives away."""

    usual: ClassVar = (
        "secret where bins publish published tables_out interface max_leaked report records_out"
    )

    secret: Annotated[
        Texts,
        Flag(
            TABLE,
            "COLUMN[=VALUE]",
            "the column to protect: yes or no, or categories. COLUMN=VALUE is yes for that value, "
            f"and COLUMN=A,B for either. {SEVERAL_HELP}",
            "secrets",
        ),
    ] = None
    publish: Annotated[
        str | Sequence[str | Sequence[str]] | None,
        Flag(
            _RELEASE,
            "A,B",
            "a table of these columns by the secret (repeatable); 'A,B WHERE PREDICATE' counts "
            "only those people, and '' is the grand total",
            "repeated",
        ),
    ] = None
    interface: Annotated[
        str | None, Flag(INTERFACE, "STEPS", "what is done to each count: steps, a preset or none")
    ] = None
    _: KW_ONLY
    known: Annotated[
        Texts, Flag(TABLE, "A,B", "the columns that an outsider knows (the published ones)", "list")
    ] = None
    published: Annotated[
        str | Sequence[str | Sequence[str]] | None,
        Flag(
            _RELEASE,
            "A,B",
            "a table that is already out, written as for --publish (repeatable)",
            "repeated",
        ),
    ] = None
    published_interface: Annotated[
        str | None, Flag(_RELEASE, "STEPS", "what was done to the counts of --published (none)")
    ] = None
    time_limit: Annotated[
        float, Flag(_RELEASE, "SECONDS", "for the whole audit (60)", "number")
    ] = 60
    tables_out: Annotated[
        PathLike | None,
        Flag(_RELEASE, "FOLDER", "write the tables, unless a limit is not met", quoted=False),
    ] = None
    seed: Annotated[
        int | None,
        Flag(
            _RELEASE,
            "N",
            "the same seed draws the same noise (0; with --tables-out none, so that nobody can)",
            "count",
        ),
    ] = None


@dataclass(frozen=True)
class CheckSettings(ProgressSettings, DoubtSettings, HiddenSettings, ReportSettings, FileSettings):
    """Find what finished tables give away, and mend them."""

    usual: ClassVar = "rules published mark total mend report"

    files: Annotated[
        object,
        Flag(
            _FINISHED, "FILE", "tables, folders or patterns, or in Python data frames", "arguments"
        ),
    ]
    rules: Annotated[
        str | None, Flag(_FINISHED, "STEPS", "what was done to each count: steps or a preset")
    ] = None
    _: KW_ONLY
    published: Annotated[
        object,
        Flag(_FINISHED, "FILE", "a file or folder that is already out (repeatable)", "repeated"),
    ] = None
    mark: Annotated[
        Texts,
        Flag(
            _FINISHED,
            "TEXT[=A-B]",
            "a text that stands for a hidden number (repeatable)",
            "repeated",
        ),
    ] = None
    numbers: Annotated[
        Texts, Flag(_FINISHED, "A,B", "the columns that hold counts, where that is unclear", "list")
    ] = None
    total: Annotated[
        Texts, Flag(_FINISHED, "TEXT", "a label or column that means all (repeatable)", "repeated")
    ] = None
    group: Annotated[
        Texts,
        Flag(_FINISHED, "NAME=A,B", "a label that is the sum of others (repeatable)", "repeated"),
    ] = None
    hierarchy: Annotated[
        PathLike | None, Flag(_FINISHED, "FILE", "rows of a label and the one that it is part of")
    ] = None
    subset: Annotated[
        Texts,
        Flag(
            _FINISHED,
            "FILE:COLUMN=VALUE",
            "that file counts only those people (repeatable)",
            "repeated",
        ),
    ] = None
    small: Annotated[
        int | None,
        Flag(
            _FINISHED,
            "N",
            "the largest count that is too small to give away (the largest that the rules hide)",
            "count",
        ),
    ] = None
    uniform: Annotated[
        bool, Flag(_FINISHED, "", "a row in which everyone has one label is a finding", "switch")
    ] = False
    time_limit: Annotated[
        float, Flag(_FINISHED, "SECONDS", "for the check, and again for mending (60)", "number")
    ] = 60
    mend: Annotated[
        PathLike | None,
        Flag(OUTPUT, "FOLDER", "write copies in which check finds nothing", quoted=False),
    ] = None


@dataclass(frozen=True)
class SimulateSettings(ProgressSettings, ReportSettings, SeedSettings):
    """Measure error against queries in the paper's setting."""

    records: Annotated[int, Flag(_SETTING, "D", "length of the secret (100)", "count")] = 100
    dims: Annotated[int, Flag(_SETTING, "d", "dimension of the query subspace (4)", "count")] = 4
    queries: Annotated[int, Flag(ATTACK, "T", "length of the stream (1,000,000)", "count")] = (
        1_000_000
    )
    noise: Annotated[
        object, Flag(_SETTING, "LAW", "a noise law, as audit --help lists them (gaussian:1)")
    ] = "gaussian:1"
    _: KW_ONLY
    learner: Annotated[str | None, Flag(ATTACK, "NAME", "bayes or bisection (both)")] = None
    thresholds: Annotated[str, Flag(ATTACK, "NAME", "median, or edge for bounded noise")] = "median"
    stream: Annotated[
        str, Flag(_SETTING, "NAME", "aligned (one group a query; default) or mixed")
    ] = "aligned"


COMMANDS: dict[str, type] = {
    "demo": DemoSettings,
    "audit": AuditSettings,
    "replay": ReplaySettings,
    "plan": PlanSettings,
    "release": ReleaseSettings,
    "check": CheckSettings,
    "simulate": SimulateSettings,
}
