"""What the adversary was told. The same noise gives far more away as a number than as yes or no."""

from __future__ import annotations

import re
import shlex

from bitleak.auditing.results import AuditResult, Result
from bitleak.interfaces.parsing import PRESETS
from bitleak.output.text import listing
from bitleak.planning.result import PlanResult
from bitleak.releasing.result import ReleaseResult

#: As `Interface` prints itself. The law after --noise has no quotes.
_FLAGS = re.compile(r"(?s)(--noise|--interface) (.*) --answers (\S+)(.*)")
_FILTERS = {
    "any": "any condition on the known columns",
    "lists": "a list of values for each known column",
    "ranges": "one range for each known column",
    "equals": "one = or one <> for each known column",
    "equals-only": "one = for each known column",
}


def told(result: Result) -> str:
    if isinstance(result, ReleaseResult):
        return f"The adversary was shown the numbers in each table, {_after(result.interface)}."
    if isinstance(result, AuditResult):
        return _of_queries([result.interface], result.workload)
    if isinstance(result, PlanResult):
        return _of_queries(
            [budget.interface for budget in result.budgets], result.budgets[0].workload
        )
    return "The learner was told only yes or no: whether each noisy answer was above its threshold."


def _of_queries(interfaces: list[str], workload: str) -> str:
    """Those of one plan differ only in their steps, and in the answers that their flag implies."""
    steps: dict[str, list[str]] = {}
    hint, rest = [], ""
    for match in filter(None, map(_FLAGS.fullmatch, interfaces)):
        flag, spec, answers, rest = match.groups()
        spec = shlex.split(spec)[0] if flag == "--interface" else spec
        steps.setdefault(answers, []).append(spec)
        if (flag, answers) == ("--noise", "bit") and workload != "log" and "svt:" not in spec:
            hint = ["If analysts see the number, give the noise with --interface, not --noise."]
    sentences = [f"The adversary was {_seen(kind)}, {_after(*own)}." for kind, own in steps.items()]
    return " ".join([*sentences, *_rules(rest, workload), *hint])


def _seen(answers: str) -> str:
    if answers == "value":
        return "shown each answer as a number"
    bar = "a threshold of its choice" if answers == "bit" else answers.removeprefix("fixed:")
    return f"told only yes or no: whether each answer was above {bar}"


def _after(*specs: str) -> str:
    if specs == ("none",):
        return "with no noise"
    named = (f"“{s}”, which stands for “{PRESETS[s]}”" if s in PRESETS else f"“{s}”" for s in specs)
    return f"after {'each of ' if len(specs) > 1 else ''}{listing(named)}"


def _rules(flags: str, workload: str) -> list[str]:
    given = dict(re.findall(r"--(\w+)(?: (\w\S*))?", flags))
    rules = {
        "round": "Answers were then rounded to multiples of {}.",
        "sticky": "The same selection always got the same noise.",
        "suppress": "There was no answer about {} records or fewer.",
        "counts": "It could also count those without the secret.",
    }
    filters, listed = given.get("filters", "any"), workload in ("file", "log")
    return [
        *(text.format(given[flag]) for flag, text in rules.items() if flag in given),
        f"Its filters were those in the {workload}."
        if listed
        else f"It could filter by {_FILTERS[filters]} (--filters {filters}).",
    ]
