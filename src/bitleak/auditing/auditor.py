"""One secret's audit: its attacks in turn, and the verdict of the one that does most harm."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

from bitleak.auditing.attack import Attack
from bitleak.auditing.force import judged, with_doubts
from bitleak.auditing.limit import Limit, focused, gated
from bitleak.auditing.lineup import Lineup
from bitleak.auditing.phrasing import Phrasing
from bitleak.auditing.results import AttackScore, AuditResult
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.session import Session
from bitleak.auditing.trials import audit_trial, of_trials, with_more_trials
from bitleak.errors import OutputError, Stop, also, whole_number
from bitleak.files import PathLike
from bitleak.findings import Doubt, Finding, standing
from bitleak.interfaces.oracles import name_of
from bitleak.settings.commands import AuditSettings
from bitleak.settings.output import Progress
from bitleak.sql.logs.listing import Listing
from bitleak.store.checkpoint import Checkpoint
from bitleak.store.logs import LogWriter
from bitleak.store.tables import digest
from bitleak.tables.table import Table


class Attacked(NamedTuple):
    attack: Attack
    result: AuditResult
    findings: list[Finding]
    stop: Stop | None


def score_of(scenario: Scenario, result: AuditResult) -> AttackScore:
    after = result.groups[scenario.after]
    if result.protected and result.protected.among == after.among:
        after = result.protected  # As a stored run keeps it.
    return AttackScore(
        result.workload, after.among, result.leaked, result.exposed, after.records, after.leaked
    )


@dataclass(frozen=True)
class Auditor:
    settings: AuditSettings
    table: Table
    workload: str | Listing
    scenario: Scenario
    checkpoint: Checkpoint | None

    @property
    def limit(self) -> Limit | None:
        return Limit.of(self.settings)

    @property
    def usual_work(self) -> int:
        """In queries. Further attacks add to it."""
        attacks = 1 if self.scenario.briefing.real else len(Lineup.of(self.scenario, None).usual)
        return attacks * int(self.settings.trials) * self.scenario.queries

    def run(self, pool: Executor | None, progress: Progress) -> Attacked:
        if self.checkpoint:
            self.checkpoint.claim(self._meanings())
        lineup = Lineup.of(self.scenario, self.limit)
        if self.scenario.briefing.real:
            lineup = Lineup([self.scenario], [])
        outcomes = list(self._attacks(lineup, pool, progress))
        stop = outcomes[-1].stop
        worst = max(outcomes, key=lambda done: done.result.harm) if self.limit else outcomes[0]
        # A plain attack is often refused or misled. Only the aimed ones have to have force.
        usual = outcomes[: len(lineup.usual)]
        workload = self.scenario.briefing.workload
        aimed = [done for done in usual if done.attack.scenario.briefing.workload is workload]
        of_usual = [found for done in aimed for found in done.findings]
        findings = self._with_doubts(worst, of_usual)
        result = replace(
            worst.result,
            attacks=tuple(score_of(done.attack.scenario, done.result) for done in outcomes),
            complete=all(done.result.complete for done in outcomes)
            and (not stop or worst is outcomes[-1]),
        )
        if self.settings.log_out is not None and worst is not outcomes[0]:
            stop = self._log_again(self.settings.log_out, worst.attack, stop)
        in_doubt = bool(standing(findings, self.settings.dismissed))
        return Attacked(worst.attack, gated(result, self.limit, in_doubt), findings, stop)

    def _attacks(
        self, lineup: Lineup, pool: Executor | None, progress: Progress
    ) -> Iterator[Attacked]:
        work, over = int(self.settings.trials) * self.scenario.queries, False
        for number, scenario in enumerate([*lineup.usual, *lineup.further]):
            if over and number >= len(lineup.usual):
                return
            total = work * max(number + 1, len(lineup.usual))
            if self.checkpoint:
                self.checkpoint.turn_to(scenario.name if number else "")
            outcome = self._attack(
                scenario, not number, pool, _shifted(progress, number * work, total)
            )
            yield outcome
            if outcome.stop:
                return
            over |= bool(outcome.result.gate and outcome.result.gate.outcome == "over")

    def _attack(
        self, scenario: Scenario, first: bool, pool: Executor | None, progress: Progress
    ) -> Attacked:
        settings, log_out = self.settings, self.settings.log_out if first else None
        session = Session(
            settings, self.table, self.workload, scenario, self.checkpoint, log_out, self._for_live
        )
        attack, stop = session.run(progress)
        result, findings = judged(attack, settings.dismissed)
        if pool and not stop:
            result, stop = with_more_trials(
                result, scenario, int(settings.trials), self.limit, pool, progress
            )
            findings += of_trials(result)
        else:
            result = focused(result, self.limit)
        return Attacked(attack, gated(result, self.limit), findings, stop)

    def _with_doubts(self, worst: Attacked, of_usual: list[Finding]) -> list[Finding]:
        gate = worst.result.gate
        if gate is None or gate.outcome == "over":
            return worst.findings
        scenario, limit = self.scenario, self.limit
        doubts = standing(with_doubts(of_usual, scenario, limit), [])
        at_risk = limit and limit.is_exceeded(scenario.truth.exact.groups)
        if at_risk and self.settings.queries is None and not worst.attack.respondent.closed:
            doubts.append(Doubt("no-query-limit", {"queries": scenario.queries}, "--queries"))
        by_code = {doubt.code: doubt for doubt in reversed(doubts)}
        return [*(f for f in worst.findings if f.code not in by_code), *reversed(by_code.values())]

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

    def _log_again(self, path: PathLike, attack: Attack, stop: Stop | None) -> Stop | None:
        """The log is of the attack that the result describes."""
        scenario, checkpoint = attack.scenario, self.checkpoint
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


def _shifted(progress: Progress, before: int, total: int) -> Progress:
    return lambda done, _: progress(before + done, total)
