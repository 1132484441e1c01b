"""An audit that has to stay in the caller's process: it has an oracle, a checkpoint or a log."""

from __future__ import annotations

from dataclasses import dataclass

from bitleak.auditing.attack import Attack
from bitleak.auditing.auditor import Auditor
from bitleak.auditing.limit import focused, gated
from bitleak.auditing.lineup import Lineup
from bitleak.auditing.phrasing import Phrasing
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.session import Session
from bitleak.auditing.trials import audit_trial
from bitleak.errors import OutputError, Stop, also, whole_number
from bitleak.findings import Doubt
from bitleak.interfaces.oracles import name_of
from bitleak.settings.commands import AuditSettings
from bitleak.settings.output import Progress
from bitleak.sql.logs.listing import Listing
from bitleak.store.checkpoint import Checkpoint
from bitleak.store.logs import LogWriter
from bitleak.store.tables import digest
from bitleak.tables.table import Table


@dataclass(frozen=True)
class AttendedAuditor(Auditor):
    settings: AuditSettings
    table: Table
    workload: str | Listing
    checkpoint: Checkpoint | None

    def _carry_out(
        self, scenario: Scenario, first: bool, progress: Progress
    ) -> tuple[Attack, Stop | None]:
        settings, log_out = self.settings, self.settings.log_out if first else None
        if self.checkpoint:
            if first:
                self.checkpoint.claim(self._meanings())
            self.checkpoint.turn_to("" if first else scenario.name)
        session = Session(
            settings, self.table, self.workload, scenario, self.checkpoint, log_out, self._for_live
        )
        return session.run(progress)

    def _for_live(self, scenario: Scenario) -> Scenario:
        """A live run has only its own calls: the attack that does most harm on the simulation."""
        limit, checkpoint = self.limit, self.checkpoint
        usual, further = Lineup.of(scenario, limit)
        attacks = {attack.name: attack for attack in (*usual, *further)}
        if checkpoint and checkpoint.has_attack:
            kept = checkpoint.live_attack
            if kept is None and limit and len(usual) > 1:
                return scenario.noting(Doubt("kept-goal", {}, "--checkpoint"))
            return scenario.named(kept) if kept else scenario
        if limit is None or len(attacks) == 1:
            return scenario
        harms: dict[str, float] = {}
        for name, attack in attacks.items():
            if len(harms) >= len(usual) and max(harms.values()) > limit.share:
                break
            result, _ = audit_trial(attack.briefed(real=False), self.settings.seed)
            harms[name] = gated(focused(result, limit), limit).harm
        chosen = max(harms, key=harms.__getitem__)
        if checkpoint:
            checkpoint.live_attack = chosen
        return attacks[chosen]

    def _turn_to(self, attack: Attack, stop: Stop | None) -> Stop | None:
        """The log is of the attack that the result describes."""
        scenario, checkpoint, path = attack.scenario, self.checkpoint, self.settings.log_out
        if path is None:
            return stop
        transcript = attack.inference.transcript
        if checkpoint:
            checkpoint.turn_to("")
            if checkpoint.lacking_replies:  # Only the log that is there has them.
                return stop
            checkpoint.turn_to(scenario.name)
            transcript = transcript if transcript.length else checkpoint.transcript()
        phrasing = Phrasing(self.table, self.workload, scenario.briefing)
        names = [value.name for value in self.table.values]
        try:
            with LogWriter(path, phrasing, scenario.interface, 0, names) as log:
                for exchange in transcript:
                    log.write(*exchange)
        except OutputError as error:
            return also(stop, error)
        return stop

    def _meanings(self) -> dict[str, object]:
        """What some options came to, by their keywords. A stored run has to agree on these."""
        briefing, workload, oracle = self.scenario.briefing, self.workload, self.settings.oracle
        return {
            "workload": workload if isinstance(workload, str) else digest(workload.texts),
            "queries": briefing.horizon,
            "seed": whole_number("--seed", self.settings.seed, least=0),
            "target": None if briefing.targets is None else digest(briefing.targets.tolist()),
            "protect": briefing.protect,
            "thresholds": briefing.thresholds,
            "oracle": None if oracle is None else name_of(oracle),
        }
