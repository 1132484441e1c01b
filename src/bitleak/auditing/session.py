"""One audit with all that surrounds it: its live oracle, checkpoint, journal and log."""

from __future__ import annotations

from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import numpy as np

from bitleak.auditing.attack import Attack
from bitleak.auditing.phrasing import Phrasing
from bitleak.auditing.probing import finding
from bitleak.auditing.rehearsal import rehearse
from bitleak.auditing.running import CtrlC, Progress, carry_out
from bitleak.auditing.scenario import Scenario
from bitleak.errors import (
    InputError,
    Interrupted,
    OracleError,
    OutputError,
    Stop,
    also,
    whole_number,
)
from bitleak.files import PathLike
from bitleak.findings import Finding
from bitleak.interfaces.description import UNKNOWN, Interface
from bitleak.interfaces.live import Live
from bitleak.interfaces.oracles import Ask, Oracle, name_of
from bitleak.sql.logs.listing import Listing
from bitleak.store.checkpoint import Checkpoint, digest, table_identity
from bitleak.store.format2 import Layout
from bitleak.store.journal import Journal
from bitleak.store.logs import LogWriter
from bitleak.store.probes import Probes
from bitleak.tables.table import Table


@dataclass(frozen=True)
class LiveSettings:
    oracle: str | Ask | None = None
    rate: float | None = None

    def __post_init__(self) -> None:
        if self.rate is not None and self.oracle is None:
            raise InputError("--rate limits the calls to a live oracle, so it needs --oracle.")


@dataclass(frozen=True)
class Session:
    table: Table
    workload: str | Listing
    scenario: Scenario
    seed: int
    live: LiveSettings
    checkpoint: Checkpoint | None
    log_out: PathLike | None

    def run(self, progress: Progress) -> tuple[Attack, Stop | None]:
        """The attack as it ended, and what stopped it early, if anything did."""
        scenario, checkpoint = self.scenario, self.checkpoint
        interface, sizes = scenario.interface, scenario.truth.sizes
        phrasing, ctrl_c = Phrasing(self.table, self.workload, scenario.briefing), CtrlC()
        live = journal = log = None
        listing = None if isinstance(self.workload, str) else self.workload
        groups = np.arange(len(sizes))
        if listing and not scenario.briefing.by_learners:  # Files count by the listing's groups.
            groups = listing.group_of_cell
        if checkpoint:
            checkpoint.claim(self._identity(), interface, scenario.briefing.goal)
        with ExitStack() as stack:
            if self.live.oracle is not None:
                if not (checkpoint and checkpoint.began == 1):  # Its predicates cannot change.
                    rehearse(self.table, listing)
                stored = [value.stored for value in self.table.values]
                oracle = stack.enter_context(closing(Oracle(self.live.oracle, interface, stored)))
                limits = scenario.queries, self.live.rate, lambda: ctrl_c.pressed
                live = Live(oracle, interface, sizes, phrasing.to_ask, *limits)
                try:
                    with ctrl_c:
                        scenario = self._probed(live, progress)
                except (OracleError, Interrupted) as early:
                    unasked = scenario.noting(Finding("probing-stopped"))
                    return Attack(replace(unasked, probes=live.spent), self.seed, live), early
                interface = live.interface = scenario.interface
            attack = Attack(scenario, self.seed, live)
            if checkpoint:
                if live:
                    values = interface.scale.values or 2
                    journal = Journal(checkpoint.path, checkpoint.resuming, groups, values)
                checkpoint.resume(attack, Layout(interface, sizes, groups, journal))
                journal = None if attack.finished else journal
            if live and journal:
                live.keep(journal, scenario.queries - attack.scorer.totals.drawn)
            if self.log_out is not None:
                kept = checkpoint.log_size if checkpoint else 0
                names = [value.name for value in self.table.values]
                log = stack.enter_context(
                    closing(LogWriter(self.log_out, phrasing, interface, kept, names))
                )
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
        if checkpoint and journal and not stop and checkpoint.has_every_call:
            journal.discard()
        return attack, stop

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
            keep(found := finding.probe(scenario, live, probes, self.seed, keep))
        if probes.fits is None:
            return scenario
        return finding.briefed(scenario, found, probes.fits, probes.largest, probes.calls)

    def _identity(self) -> dict[str, str]:
        """What must be the same for a run to resume, by the names that the user knows."""
        briefing, workload, oracle = self.scenario.briefing, self.workload, self.live.oracle
        return table_identity(self.table) | {
            "--workload": workload if isinstance(workload, str) else digest(workload.texts),
            "interface": str(briefing.interface),
            "--queries": str(briefing.horizon),
            "--seed": str(whole_number("--seed", self.seed, least=0)),
            "--target": "none" if briefing.targets is None else digest(briefing.targets.tolist()),
            "--protect": "none" if briefing.protect == "both" else briefing.protect,
            "--learner": briefing.learner,
            "--thresholds": briefing.thresholds,
            "--oracle": "none" if oracle is None else name_of(oracle),
            "--log-out": "none" if self.log_out is None else "one",
        }
