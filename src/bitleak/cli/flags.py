"""The command line's grammar. It imports nothing heavy, so that --help is quick."""

from __future__ import annotations

import argparse
from typing import Any

from bitleak import __version__
from bitleak.cli.arguments import Bin, Parser, Secrets, count, pair, share

_STEPS = """\
Steps act on the true count from left to right: "hide:9 gaussian:2 round:5".
  noise     gaussian:SIGMA, laplace:SCALE, uniform:HALF_WIDTH,
            discrete-laplace:SCALE, discrete-uniform:HALF_WIDTH,
            rounded-gaussian:SIGMA[,CLAMP], truncated-gaussian:SIGMA,BOUND,
            truncated-laplace:SCALE,BOUND, scipy:NAME,ARGUMENTS,
            ptable:FILE, or none
  rounding  round:N, round-up:N, round-down:N, midpoint:N, random-round:N
  small     hide:N and hide:A-B withhold those counts; zero:N shows them as 0
  sticky    counting the same people again gets the same noise
  presets   i2b2, shrine, tablebuilder, bunny, opensafely, ons-10-5, cms,
            statcan"""
_SECRET = (
    "the column to protect: yes or no, categories, or a number. COLUMN=VALUE is yes for that "
    "value, and COLUMN=A,B for either"
)
_INTERFACE = "what is done to each answer: steps or a preset, as listed below"
_NOISE = (
    "one noise law or preset, or svt:EPSILON,YESES. Unlike with --interface, the adversary is "
    "told only yes or no"
)
_OLDER = "older flags, which keep working"

# fmt: off
_FLAGS: dict[str, dict[str, dict[str, Any]]] = {
    "the table": {
        "--table": dict(required=True, help="the true table: a file or a database URL"),
        "--secret": dict(metavar="COLUMN[=VALUE]", help=_SECRET),
        "--categories": dict(action="store_true",
                             help="the secret's numbers are codes for categories"),
        "--population": dict(metavar="FILE", help="in place of --secret, everyone who might be in "
                             "TABLE: the secret is being in it"),
        "--known": dict(action="extend", type=lambda text: text.split(","), metavar="A,B",
                        help="the columns that an outsider knows and may filter on"),
        "--where": dict(metavar="SQL", help="audit only this subgroup"),
        "--bin": dict(action=Bin, dest="bins", metavar="COLUMN=WIDTH",
                      help="coarsen a known column; dates take year or month (repeatable)"),
        "--bounds": dict(type=pair, metavar="LOW,HIGH", help="of a numeric secret"),
        "--tolerance": dict(type=float, metavar="X",
                            help="how near a numeric guess must be (5%% of the range)"),
        "--missing": dict(action="extend", type=lambda text: text.split(","), metavar="A,B",
                          help="codes for no value, such as -9,Refused or age=999"),
        "--person": dict(metavar="COLUMN", help="says whose row it is, if people have several"),
        "--frequency": dict(metavar="COLUMN", help="says how many people a row stands for"),
        "--out-of": dict(metavar="COLUMN",
                         help="the secret counts the people who have it, out of this many"),
    },
    "the release": {
        "--publish": dict(action="append", metavar="A,B",
                          help="a table of these columns by the secret (repeatable); "
                               "'A,B WHERE PREDICATE' counts only those people"),
        "--time-limit": dict(type=float, metavar="SECONDS", help="for the whole audit (60)"),
        "--tables-out": dict(metavar="FOLDER", help="write the tables as they would be published"),
        "--hidden-out": dict(metavar="FILE", help="write the range of each hidden number"),
    },
    "the finished tables": {
        "--rules": dict(metavar="STEPS",
                        help="what was done to each count: steps or a preset, as listed below"),
        "--mark": dict(action="append", metavar="TEXT[=A-B]",
                       help="a text that stands for a hidden number (repeatable)"),
        "--numbers": dict(action="extend", type=lambda text: text.split(","), metavar="A,B",
                          help="the columns that hold counts, where that is unclear"),
        "--total": dict(action="append", metavar="TEXT",
                        help="a label or column that means all (repeatable)"),
        "--group": dict(action="append", metavar="NAME=A,B",
                        help="a label that is the sum of others (repeatable)"),
        "--subset": dict(action="append", metavar="FILE:COLUMN=VALUE",
                         help="that file counts only those people (repeatable)"),
        "--small": dict(type=count, metavar="N", help="the largest count that is too small to give "
                        "away (the largest that the rules hide)"),
        "--mend": dict(metavar="FOLDER", help="write copies in which check finds nothing"),
    },
    "the setting": {
        "--records": dict(type=count, metavar="D", help="length of the secret (100)"),
        "--dims": dict(type=count, metavar="d", help="dimension of the query subspace (4)"),
        "--stream": dict(metavar="NAME", help="aligned (one group a query; default) or mixed"),
    },
    "the interface": {
        "--interface": dict(metavar="STEPS", help=_INTERFACE),
        "--answers": dict(metavar="KIND", help="what analysts see: value (the number; default), "
                          "bit (only whether it is above a threshold of their choice) or fixed:K "
                          "(only whether it is above K)"),
        "--filters": dict(metavar="KIND", help="the predicates that analysts can write: any "
                          "(default), lists, ranges, equals (= or <>) or equals-only"),
        "--counts": dict(metavar="KIND", help="yes (default), or either if those without the "
                         "secret can be counted too"),
        "--oracle": dict(metavar="MODULE:FUNCTION",
                         help="call a live interface that you run or may test"),
        "--rate": dict(type=float, metavar="N", help="most calls a second to the live oracle"),
    },
    "the limit": {
        "--max-leaked": dict(type=share, metavar="SHARE",
                             help="the share of the records that may leak, as 0.01 or 1%%"),
        "--max-exposed": dict(type=share, metavar="SHARE", help="in place of --max-leaked, the "
                              "share that may be exposed, which also counts what general patterns "
                              "give away"),
        "--protect": dict(metavar="WHO", help="whose exposure counts: yes (those who have the "
                          "secret), no, both (default), or A,B (those with these categories)"),
        "--allow": dict(type=count, metavar="N",
                        help="find the narrowest noise of each family that allows N queries"),
        "--changes": dict(action="store_true",
                          help="also try and rank changes to the columns and the interface"),
    },
    "the attack": {
        "--queries": dict(type=count, metavar="T", help="most queries to ask (10,000)"),
        "--workload": dict(metavar="NAME|FILE", help="auto (default: the strongest attack); the "
                           "random subsets, ranges, cells or near; or a file of SQL predicates"),
        "--target": dict(metavar="SQL", help="go after these records alone"),
        "--learner": dict(metavar="NAME", help="bayes (default) or bisection, the paper's"),
        "--thresholds": dict(metavar="NAME", help="median, or edge for bounded noise"),
        "--baselines": dict(action="store_true",
                            help="also run the linear program and least squares"),
        "--seed": dict(type=count, metavar="N", help="the same seed gives the same result (0)"),
        "--trials": dict(type=count, metavar="N", help="repeat over seeds, and give intervals"),
        "--workers": dict(type=count, metavar="N", help="processes for trials (all cores)"),
        "--scheduler": dict(metavar="ADDRESS", help="run trials on this Dask cluster"),
        "--checkpoint": dict(metavar="FILE", help="keep the run here, and resume from it"),
    },
    "the output": {
        "--json": dict(action="store_true", help="print one JSON object"),
        "--report": dict(metavar="FILE.html", help="write a page to hand round"),
        "--records-out": dict(metavar="FILE", help="write each record's guess and exposure"),
        "--id": dict(metavar="COLUMN", help="a column to copy into --records-out"),
        "--table-out": dict(metavar="FILE", help="write the survey, to try other commands on"),
        "--log-out": dict(metavar="FILE", help="write the queries and replies, for replay"),
    },
    "reading, where a file is ambiguous": {
        "--encoding": dict(metavar="NAME", help="such as cp1250"),
        "--delimiter": dict(metavar="CHARACTER", help="or tab, or space"),
        "--decimal": dict(metavar="MARK", help=". or ,"),
        "--dates": dict(metavar="ORDER", help="dmy, mdy or ymd; dmy,1920 if 20 is 1920"),
        "--sheet": dict(metavar="NAME", help="of a workbook, or a file in an archive"),
        "--db-table": dict(metavar="NAME", help="of a database"),
        "--names": dict(metavar="A,B", help="of all the columns, for a file without a header"),
        "--dialect": dict(metavar="NAME", help="of SQL: sqlite, duckdb, postgresql or mysql"),
    },
    _OLDER: {
        "--noise": dict(metavar="SPEC", help=_NOISE),
        "--round": dict(type=count, metavar="N", help="the same as a last step round:N"),
        "--sticky": dict(action="store_true", help="like the step sticky, but keyed on the records "
                         "that a query selects, whatever their secret"),
        "--suppress": dict(type=count, metavar="N", help="like the step hide:N, but tests the "
                           "number of records that a query selects, whatever their secret"),
        "--fail-above": dict(type=share, dest="max_exposed", metavar="SHARE",
                             help="the same as --max-exposed"),
    },
}
# fmt: on

_ALL = "seed json report"
_TABLE = (
    f"{_ALL} secret known where bin bounds tolerance noise interface answers sticky round queries "
    "encoding delimiter decimal dates sheet db-table names missing person frequency dialect "
    "out-of categories"
)
_SIMULATED = "population suppress filters counts workload target protect trials workers scheduler"
_GATE = "max-leaked max-exposed fail-above"
_TABLE_HELP = "CSV, xlsx, Parquet, JSON, Stata, SPSS, SAS or a database URL"
#: For each command: what it does, its flags, and where it departs from _FLAGS.
_COMMANDS: dict[str, tuple[str, str, dict[str, dict[str, Any]]]] = {
    "demo": ("audit the votes of 944 real survey respondents", f"{_ALL} workload table-out", {}),
    "audit": (
        "find whose secret leaks, after how many queries",
        f"{_TABLE} {_SIMULATED} learner thresholds oracle rate checkpoint records-out log-out "
        f"id {_GATE}",
        {
            "table": {"metavar": "TABLE", "help": _TABLE_HELP},
            "--secret": {"action": Secrets, "help": f"{_SECRET} (repeatable)"},
            "--interface": {"help": f"{_INTERFACE}; with --oracle, auto finds them from replies"},
        },
    ),
    "replay": (
        "find what a log of queries and answers gave away",
        f"{_TABLE} table baselines records-out id {_GATE}",
        {
            "log": {"metavar": "LOG", "help": "a table: where, and answer or threshold and above"},
            "--interface": {"help": f"{_INTERFACE}; or auto, to find them from the replies"},
            "--noise": {"help": "one noise law or preset; or auto, to estimate the law"},
            "--answers": {"help": "value (default for numbers), or bit to keep one bit of each"},
            "--queries": {"help": "use only the first T rows of the log"},
        },
    ),
    "plan": (
        "find the query limit or the noise to set, and what to change",
        f"{_TABLE} {_SIMULATED} max-leaked max-exposed allow changes",
        {
            "table": {"metavar": "TABLE", "help": _TABLE_HELP},
            "--noise": {"action": "append", "help": f"{_NOISE} (repeatable)"},
            "--interface": {"action": "append", "help": f"{_INTERFACE} (repeatable)"},
            "--queries": {"help": "most queries to try (100,000)"},
            "--trials": {
                "help": "for each noise (20, or 60 for a limit under 20 people) and change (4)"
            },
        },
    ),
    "release": (
        "prove what a set of published tables gives away",
        f"{_ALL} secret known where bin interface publish time-limit tables-out hidden-out protect "
        f"records-out id {_GATE} encoding delimiter decimal dates sheet db-table names missing "
        "person frequency out-of dialect categories",
        {
            "table": {"metavar": "TABLE", "help": _TABLE_HELP},
            "--secret": {"help": _SECRET.replace(", categories, or a number", ", or categories")},
            "--known": {"help": "the columns that an outsider knows (the published ones)"},
            "--interface": {"help": _INTERFACE.replace("answer", "count")},
        },
    ),
    "check": (
        "find what finished tables give away, and mend them",
        "json report rules mark numbers total group subset small mend time-limit hidden-out "
        "encoding delimiter decimal sheet",
        {
            "files": {"metavar": "FILE", "nargs": "+", "help": "CSV files or workbooks"},
            "--time-limit": {"help": "for the check, and again for mending (60)"},
        },
    ),
    "simulate": (
        "measure error against queries in the paper's setting",
        f"{_ALL} records dims stream noise queries learner thresholds",
        {
            "--noise": {"help": "a noise law, as audit --help lists them (gaussian:1)"},
            "--queries": {"help": "length of the stream (1,000,000)"},
            "--learner": {"help": "bayes or bisection (both)"},
        },
    ),
}
#: The flags that most people need, which --help shows first.
_FIRST = {
    "audit": "secret known where bin interface answers filters max-leaked queries report json "
    "records-out",
    "replay": "table secret known where bin interface max-leaked report json records-out",
    "plan": "secret known where bin interface answers filters max-leaked allow changes report json",
    "release": "secret where bin publish tables-out interface max-leaked report json records-out",
    "check": "rules mark total mend report json",
}
_GUIDED = "Given only a table, it lists the columns, and on a terminal asks for the rest."


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="bitleak",
        description="Audit what noisy, or merely yes/no, answers give away about a table's people.",
        epilog="Start with: bitleak audit TABLE. Exit status: 0 done, 1 over the limit or found by "
        "check, 2 bad input, 3 the live oracle failed, 4 undecided, 70 bitleak crashed, "
        "130 Ctrl-C.",
    )
    parser.add_argument("--version", action="version", version=f"bitleak {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (purpose, names, own) in _COMMANDS.items():
        positional = {key: value for key, value in own.items() if not key.startswith("-")}
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose.capitalize()}.\n{_GUIDED if 'table' in positional else ''}",
            usage=" ".join(["%(prog)s", *(key.upper() for key in positional), "[options]"]),
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        for key, options in positional.items():
            command.add_argument(key, **options)
        _add_flags(command, names.split(), _FIRST.get(name, names).split(), own)
    return parser


def _add_flags(
    command: argparse.ArgumentParser, names: list[str], first: list[str], own: dict[str, Any]
) -> None:
    def add(title: str, flags: dict[str, dict[str, Any]], wanted: set[str]) -> bool:
        group = command.add_argument_group(title)
        found = [flag for flag in flags if flag[2:] in wanted]
        for flag in found:
            group.add_argument(flag, **flags[flag] | own.get(flag, {}))
        return bool(found)

    # Where --noise is among the first flags, it has no newer twin.
    begun = {
        title: add("the noise" if title == _OLDER else title, flags, set(first))
        for title, flags in _FLAGS.items()
    }
    if {"interface", "rules"} & set(names):
        command.add_argument_group("steps and presets", _STEPS)
    for title, flags in _FLAGS.items():
        add(f"more on {title}" if begun[title] else title, flags, set(names) - set(first))
