"""`bitleak demo`."""

from __future__ import annotations

from pathlib import Path

from bitleak.auditing.results import AuditResult
from bitleak.auditing.scenario import AttackSettings, Scenario, open_workload
from bitleak.auditing.trials import audit_trial
from bitleak.commands.common import TableSettings, conclude, open_table
from bitleak.files import PathLike, check_outputs
from bitleak.interfaces.parsing import InterfaceSettings, describe
from bitleak.output.command import command_line
from bitleak.output.sentences import About

TABLE = Path(__file__).parent.parent / "data" / "anes96.csv"


def demo(
    *, workload: PathLike | None = None, seed: int = 0, report: PathLike | None = None
) -> AuditResult:
    """Audit the votes of 944 respondents to the 1996 American National Election Study.

    >>> demo().alone
    101
    """
    check_outputs({"--report": report}, TABLE, workload)
    table, _ = open_table(TableSettings(TABLE, "vote", "age,educ", {}))
    interface = describe(InterfaceSettings("gaussian:3"), table.scale)
    attacking = AttackSettings(5000, workload, seed=seed)
    source = open_workload(attacking, table, interface, None)
    result, findings = audit_trial(Scenario.of(table, interface, source, attacking), seed)
    command = command_line(demo, {"workload": workload, "seed": seed})
    return conclude(result, findings, report, About.of(command, table, interface))
