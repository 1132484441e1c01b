"""`bitleak demo`."""

from __future__ import annotations

from pathlib import Path

from bitleak.auditing.interface import Interface
from bitleak.auditing.results import AuditResult
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.trials import audit_trial
from bitleak.commands.common import conclude, open_table
from bitleak.files import PathLike, check_outputs
from bitleak.output.command import command_line
from bitleak.output.sentences import About

TABLE = Path(__file__).parent.parent / "data" / "anes96.csv"


def demo(*, seed: int = 0, report: PathLike | None = None) -> AuditResult:
    """Audit the votes of 944 respondents to the 1996 American National Election Study.

    >>> demo().alone
    101
    """
    command = command_line(demo, locals())
    check_outputs({"--report": report})
    table, _ = open_table(TABLE, "vote", "age,educ", "gaussian:3", {})
    interface = Interface.of("gaussian:3", table.scale)
    result = audit_trial(Scenario.of(table, interface, "subsets", 5000), seed)
    conclude(result, report, About.of(command, table, interface))
    return result
