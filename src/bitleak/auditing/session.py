"""One attack with all that surrounds it: its live oracle, checkpoint, journal and log."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import numpy as np

from bitleak.auditing.attack import Attack
from bitleak.auditing.phrasing import Phrasing
from bitleak.auditing.probing import finding
from bitleak.auditing.rehearsal import rehearse
from bitleak.auditing.running import CtrlC, carry_out
from bitleak.auditing.scenario import Scenario
from bitleak.errors import (
    Interrupted,
    OracleError,
    OutputError,
    Stop,
    also,
)
from bitleak.files import PathLike
from bitleak.findings import Finding
from bitleak.interfaces.description import UNKNOWN, Interface
from bitleak.interfaces.live import Live
from bitleak.interfaces.oracles import Oracle
from bitleak.interfaces.transcript import Transcript
from bitleak.settings.commands import AuditSettings
from bitleak.settings.output import Progress
from bitleak.sql.logs.listing import Listing
from bitleak.store.checkpoint import Checkpoint
from bitleak.store.logs import LogWriter
from bitleak.store.probes import Probes
from bitleak.tables.table import Table


@dataclass(frozen=True)
class Session:
    settings: AuditSettings
    table: Table
    workload: str | Listing
    scenario: Scenario
    checkpoint: Checkpoint | None
    #: The file that the replies go to as they come.
    log_out: PathLike | None
    #: For a live run: picks its attack, once the interface's steps are known.
    choose: Callable[[Scenario], Scenario] = lambda scenario: scenario

    def run(self, progress: Progress) -> tuple[Attack, Stop | None]:
        """The attack as it ended, and what stopped it early, if anything did."""
        settings, scenario, checkpoint = self.settings, self.scenario, self.checkpoint
        interface, sizes = scenario.interface, scenario.truth.sizes
        phrasing, ctrl_c = Phrasing(self.table, self.workload, scenario.briefing), CtrlC()
        live = journal = log = None
        listing = None if isinstance(self.workload, str) else self.workload
        with ExitStack() as stack:
            if settings.oracle is not None:
                rehearse(self.table, listing)
                stored = [value.stored for value in self.table.values]
                oracle = stack.enter_context(closing(Oracle(settings.oracle, interface, stored)))
                limits = scenario.queries, settings.rate, lambda: ctrl_c.pressed
                live = Live(oracle, interface, sizes, phrasing.to_ask, *limits)
                try:
                    with ctrl_c:
                        scenario = self._probed(live, progress)
                except (OracleError, Interrupted) as early:
                    unasked = scenario.noting(Finding("probing-stopped"))
                    return Attack(replace(unasked, probes=live.spent), settings.seed, live), early
                scenario = self.choose(scenario)
                interface = live.interface = scenario.interface
            if checkpoint and self.log_out is not None:
                scenario = scenario.noting(*checkpoint.gap_in_log(self.log_out))
            attack = Attack(scenario, settings.seed, live)
            if checkpoint:
                checkpoint.resume(attack)
            if checkpoint and live and not attack.finished:
                groups = listing.group_of_cell if listing else np.arange(len(sizes))
                journal = checkpoint.journal(groups, interface.scale.values or 2)
                live.keep(journal, scenario.queries - attack.scorer.totals.drawn)
            if self.log_out is not None:
                log = self._log(self.log_out, phrasing, interface, stack)
            if journal:
                stack.enter_context(journal.recording())
            stop: Stop | None = None
            try:
                with stack.pop_all():  # Closing a file may be what fails.
                    stop = carry_out(attack, ctrl_c, progress, checkpoint, log)
            except OutputError as error:
                if not attack.scorer.totals.drawn:
                    raise
                stop = also(stop, error)
        if journal and not stop:
            journal.discard()
        return attack, stop

    def _log(
        self, path: PathLike, phrasing: Phrasing, interface: Interface, stack: ExitStack
    ) -> LogWriter:
        """It goes on where a stored run's log ends. A new one begins with the stored replies."""
        checkpoint, names = self.checkpoint, [value.name for value in self.table.values]
        kept = checkpoint.logged(path) if checkpoint else 0
        earlier = checkpoint.transcript() if checkpoint and not kept else Transcript()
        log = stack.enter_context(LogWriter(path, phrasing, interface, kept, names))
        for exchange in earlier:
            log.write(*exchange)
        return log

    def _probed(self, live: Live, progress: Progress) -> Scenario:
        """With the steps that --interface auto finds, or has found, and the queries then left."""
        scenario, checkpoint, found = self.scenario, self.checkpoint, self.scenario.interface
        probes = checkpoint.probes if checkpoint else Probes()
        live.spent = probes.calls

        def keep(found: Interface | None = None) -> None:
            if checkpoint:
                checkpoint.save_probes(found)
            progress(probes.calls, scenario.queries)

        if found.spec == UNKNOWN:
            keep()  # A file that cannot be written shows before any call.
            keep(found := finding.probe(scenario, live, probes, self.settings.seed, keep))
        if probes.fits is None:
            return scenario
        return finding.briefed(scenario, found, probes.fits, probes.largest, probes.calls)
