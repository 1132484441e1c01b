"""What the adversary was told. The same noise gives far more away as a number than as yes or no."""

from __future__ import annotations

from collections.abc import Sequence

from bitleak.auditing.results import AuditResult, Result
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import PRESETS
from bitleak.output.text import listing
from bitleak.planning.result import PlanResult
from bitleak.releasing.result import ReleaseResult

_FILTERS = {
    "any": "any condition on the known columns",
    "lists": "a list of values for each known column",
    "ranges": "one range for each known column",
    "equals": "one = or one <> for each known column",
    "equals-only": "one = for each known column",
}


def told(result: Result) -> str:
    if isinstance(result, ReleaseResult):
        public = result.published
        earlier = f", and those that are public {_after(public.interface)}" if public else ""
        tables = "each new table" if public else "each table"
        return (
            f"The adversary was shown the numbers in {tables}, {_after(result.interface)}{earlier}."
        )
    if isinstance(result, AuditResult):
        return _of_queries(result.subject.interfaces, result.workload)
    if isinstance(result, PlanResult):
        return _of_queries(result.subject.interfaces, "file" if result.subject.listed else "")
    return "The learner was told only yes or no: whether each noisy answer was above its threshold."


def _of_queries(interfaces: Sequence[Interface], workload: str) -> str:
    """Those of one plan differ only in their steps, and in the answers that those imply."""
    specs: dict[str, list[str]] = {}
    for interface in interfaces:
        specs.setdefault(_seen(interface), []).append(interface.spec)
    sentences = [f"The adversary was {seen}, {_after(*steps)}." for seen, steps in specs.items()]
    filters = interfaces[0].filters
    if interfaces[0].counts == "either":
        sentences.append("It could also count those without the secret.")
    if workload in ("file", "log"):
        sentences.append(f"Its filters were those in the {workload}.")
    else:
        sentences.append(f"It could filter by {_FILTERS[filters]} (--filters {filters}).")
    return " ".join(sentences)


def _seen(interface: Interface) -> str:
    if interface.answers == "value":
        return "shown each answer as a number"
    bar = "a threshold of its choice" if interface.answers == "bit" else f"{interface.fixed:.15g}"
    return f"told only yes or no: whether each answer was above {bar}"


def _after(*specs: str) -> str:
    if specs == ("none",):
        return "with no noise"
    named = (f"“{s}”, which stands for “{PRESETS[s]}”" if s in PRESETS else f"“{s}”" for s in specs)
    return f"after {'each of ' if len(specs) > 1 else ''}{listing(named)}"
