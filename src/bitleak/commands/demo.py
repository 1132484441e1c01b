"""`bitleak demo`."""

from __future__ import annotations

from pathlib import Path

from bitleak.auditing.results import AuditResult
from bitleak.auditing.scenario import AttackSettings, Scenario, open_workload
from bitleak.auditing.trials import audit_trial
from bitleak.commands.common import TableSettings, conclude, open_table
from bitleak.files import PathLike, check_outputs, replacing
from bitleak.interfaces.parsing import InterfaceSettings, describe
from bitleak.output.command import command_line
from bitleak.output.sentences import About

TABLE = Path(__file__).parent.parent / "data" / "anes96.csv"


def demo(
    *,
    workload: PathLike | None = None,
    seed: int = 0,
    report: PathLike | None = None,
    table_out: PathLike | None = None,
) -> AuditResult:
    """Audit the votes of 944 respondents to the 1996 American National Election Study.

    `table_out` is a file for a copy of that table.

    >>> demo().alone
    101
    """
    check_outputs({"--report": report, "--table-out": table_out}, TABLE, workload)
    if table_out is not None:
        with replacing(table_out) as file:
            file.write(TABLE.read_bytes())
    table, _ = open_table(TableSettings(TABLE, "vote", "age,educ", {}))
    interface = describe(InterfaceSettings("gaussian:3"), table.scale)
    attacking = AttackSettings(5000, workload, seed=seed)
    source = open_workload(attacking, table, interface, None)
    result, findings = audit_trial(Scenario.of(table, interface, source, attacking), seed)
    command = command_line(demo, {"workload": workload, "seed": seed})
    return conclude(result, findings, report, About.of(command, table, interface))
