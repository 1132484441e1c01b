"""The command line's grammar, from the declared options. It imports nothing heavy."""

from __future__ import annotations

import argparse
from typing import Any

from bitleak import __version__
from bitleak.cli.arguments import SYNTAXES, Parser
from bitleak.settings.commands import COMMANDS
from bitleak.settings.option import Flag, Option, options_of
from bitleak.settings.output import OUTPUT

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
_QUERY_STEPS = """
These are for queries only, wherever they stand:
  refuse:N           no answer where N records or fewer are selected
  sticky:selected    selecting the same records again gets the same noise
  svt:EPSILON,YESES  the sparse vector technique, which answers yes or no"""
_GUIDED = "Given only a table, it lists the columns, and on a terminal asks for the rest."
_JSON = Option("json", Flag(OUTPUT, "", "print one JSON object", "switch"), False)
#: The order of the headings. Any other comes last.
_TOPICS = "table", "release", "finished tables", "setting", "interface", "limit", "attack", "output"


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
    for name, settings in COMMANDS.items():
        options, purpose = [*options_of(settings), _JSON], settings.__doc__ or ""
        arguments = [option for option in options if option.declared.syntax.startswith("argument")]
        guided = any(option.keyword == "table" for option in arguments)
        command = commands.add_parser(
            name,
            help=purpose[:1].lower() + purpose[1:-1],
            description=f"{purpose}\n{_GUIDED if guided else ''}",
            usage=" ".join(["%(prog)s", *(a.keyword.upper() for a in arguments), "[options]"]),
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        for option in arguments:
            command.add_argument(option.keyword, **_keywords(option))
        flags = [o for o in options if o not in arguments and o.declared.syntax != "keyword"]
        _add_flags(command, flags, getattr(settings, "usual", ""))
    return parser


def _add_flags(command: argparse.ArgumentParser, options: list[Option], usual: str) -> None:
    """First come the `usual` ones, or all if there are none. Then come the steps, and the rest."""
    keywords = {option.keyword for option in options}
    first = {*usual.split(), "json"} if usual else keywords
    begun = _add_groups(command, [option for option in options if option.keyword in first], set())
    if keywords & {"interface", "rules"}:
        steps = _STEPS + _QUERY_STEPS if "answers" in keywords else _STEPS
        command.add_argument_group("steps and presets", steps)
    _add_groups(command, [option for option in options if option.keyword not in first], begun)


def _add_groups(
    command: argparse.ArgumentParser, options: list[Option], begun: set[str]
) -> set[str]:
    """Gives the topics that now have a heading."""
    topics = {option.declared.topic for option in options}
    known = [f"the {topic}" for topic in _TOPICS if f"the {topic}" in topics]
    for topic in [*known, *sorted(topics.difference(known))]:
        group = command.add_argument_group(f"more on {topic}" if topic in begun else topic)
        for option in options:
            if option.declared.topic == topic:
                keywords = _keywords(option)
                group.add_argument(
                    option.flag, dest=option.keyword, required=option.required, **keywords
                )
    return topics


def _keywords(option: Option) -> dict[str, Any]:
    declared = option.declared
    keywords = SYNTAXES[declared.syntax] | {"help": declared.help.replace("%", "%%")}
    return keywords | {"metavar": declared.metavar} if declared.metavar else keywords
