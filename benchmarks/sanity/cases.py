"""One audit's settings, as a job that a worker can run for any seed."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from benchmarks import judging
from benchmarks.portals import EXACT_RULES, Portal
from benchmarks.tables import BOUNDS, PATTERNED, table


class Outcome(NamedTuple):
    audit: judging.Run
    replay: judging.Run | None
    #: The records leaked where the attack goes for leaks, and else those exposed.
    found: int


@dataclass(frozen=True)
class Case:
    table: str
    interface: str
    queries: int
    filters: str = "any"
    answers: str = "value"
    counts: str = "yes"
    workload: str = "auto"
    #: "leaked" or "exposed", for an attack against such a limit.
    goal: str = ""
    #: Whether the replies come from SQLite, by rules that are written apart from bitleak's.
    live: bool = False
    #: Whether its log is replayed too.
    replayed: bool = False

    def but(self, **changes):
        return replace(self, replayed=False, **changes)

    def __str__(self):
        notes = [self.table, f"`{self.interface}`", f"{self.queries:,} queries"]
        for name in "filters", "answers", "counts", "workload", "goal":
            if getattr(self, name) != getattr(Case, name):
                notes.append(f"{name} `{getattr(self, name)}`")
        return ", ".join([*notes, "live"] if self.live else notes)

    def __call__(self, seed):
        people, replayed = table(self.table), None
        both = {"interface": self.interface, "bounds": BOUNDS.get(self.table)}
        if self.goal:
            both[f"max_{self.goal}"] = 0.05
        own = {name: getattr(self, name) for name in ("queries", "filters", "counts", "workload")}
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder) / "log.csv" if self.replayed else None
            own |= both | {"answers": self.answers, "log_out": log}
            if self.live:
                audited = Portal(*people, EXACT_RULES[self.interface], seed).audit(**own)
            else:
                audited = judging.audit(*people, seed=seed, **own)
            if log:
                replayed = judging.replay(log, *people, seed=seed, **both)
        found = audited.leaked if self.goal == "leaked" else audited.exposed
        return Outcome(audited, replayed, found)


def case(table, *arguments, **options):
    """With a strong pattern leaks count: more evidence may rightly take back a group's guess."""
    return Case(table, *arguments, goal="leaked" if table in PATTERNED else "", **options)
