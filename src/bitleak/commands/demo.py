"""`bitleak demo`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from bitleak.auditing.auditor import score_of
from bitleak.auditing.results import AuditResult
from bitleak.auditing.scenario import Scenario, open_workload
from bitleak.auditing.trials import audit_trial
from bitleak.commands.common import conclude
from bitleak.files import check_outputs, replacing
from bitleak.interfaces.parsing import describe
from bitleak.output.command import command_line
from bitleak.output.sentences import About
from bitleak.settings.attack import AttackSettings, InterfaceSettings
from bitleak.settings.commands import DemoSettings
from bitleak.settings.option import command, part_of
from bitleak.settings.output import files_to_write
from bitleak.settings.table import TableSettings
from bitleak.tables.reader import TableReader

TABLE = Path(__file__).parent.parent / "data" / "anes96.csv"


@command(DemoSettings)
def demo(settings: DemoSettings) -> AuditResult:
    """Audit the votes of 944 respondents to the 1996 American National Election Study.

    >>> demo().alone
    101
    """
    check_outputs(files_to_write(settings), TABLE, settings.workload)
    if settings.table_out is not None:
        with replacing(settings.table_out) as file:
            file.write(TABLE.read_bytes())
    source = TableSettings(TABLE, "vote", "age,educ")
    reader = TableReader(source)
    table = reader.table()
    interface = describe(InterfaceSettings("gaussian:3", answers="bit"), table.scale)
    attacking = part_of(settings, AttackSettings, queries=5000)
    workload = open_workload(attacking, table, interface, None)
    scenario = Scenario.of(table, interface, workload, attacking)
    result, findings = audit_trial(scenario, settings.seed)
    result = replace(result, attacks=(score_of(scenario, result),))
    about = About.of(
        command_line("demo", settings),
        table,
        interface,
        reader=reader,
        settings=source,
        listed=not isinstance(workload, str),
    )
    return conclude(result, findings, settings.report, about)
