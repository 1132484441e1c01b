"""One secret's audit: its attacks in turn, and the verdict of the one that does most harm."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

from bitleak.adversary.roles import Claims
from bitleak.auditing.attack import Attack
from bitleak.auditing.force import judged, with_doubts
from bitleak.auditing.limit import Limit, focused, gated
from bitleak.auditing.lineup import Lineup
from bitleak.auditing.results import AttackScore, AuditResult
from bitleak.auditing.running import CtrlC, carry_out, one_thread
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.trials import of_trials, with_more_trials
from bitleak.auditing.workers import InThisThread
from bitleak.core.arrays import Floats
from bitleak.errors import Stop
from bitleak.findings import Doubt, Finding, standing
from bitleak.interfaces.description import Interface
from bitleak.settings.output import Progress


class Belief(NamedTuple):
    """What an attack ended with."""

    claims: Claims
    sums: Floats


class Audited(NamedTuple):
    result: AuditResult
    findings: list[Finding]
    stop: Stop | None
    #: As the attack met it. A live one may have been found by probing.
    interface: Interface
    #: Of the attack that the result describes, and of the one that finds most holders.
    belief: Belief
    of_holders: Belief


class Attacked(NamedTuple):
    attack: Attack
    result: AuditResult
    findings: list[Finding]
    stop: Stop | None

    @property
    def belief(self) -> Belief:
        scored = self.attack.scorer.scored
        return Belief(scored.claims(), scored.sums)

    @property
    def holders_leaked(self) -> int:
        return self.result.leaked if self.result.leaked_yes is None else self.result.leaked_yes


def score_of(scenario: Scenario, result: AuditResult) -> AttackScore:
    after = result.groups[scenario.after]
    if result.protected and result.protected.among == after.among:
        after = result.protected  # As a stored run keeps it.
    return AttackScore(
        result.workload, after.among, result.leaked, result.exposed, after.records, after.leaked
    )


@dataclass(frozen=True)
class Auditor:
    """Of a simulated interface. It holds no table or file, so that it can go to a worker."""

    scenario: Scenario
    limit: Limit | None
    seed: int
    trials: int
    dismissed: Sequence[str]
    #: Whether the user said how many queries outsiders can ask.
    queries_stated: bool

    @property
    def usual_work(self) -> int:
        """In queries. Further attacks add to it."""
        attacks = 1 if self.scenario.briefing.real else len(Lineup.of(self.scenario, None).usual)
        return attacks * self.trials * self.scenario.queries

    def run(
        self, pool: Executor | None = None, progress: Progress = lambda done, total: None
    ) -> Audited:
        """Further trials go to the `pool`."""
        lineup = Lineup.of(self.scenario, self.limit)
        if self.scenario.briefing.real:
            lineup = Lineup([self.scenario], [])
        with one_thread():
            outcomes = list(self._attacks(lineup, pool or InThisThread(), progress))
            return self._verdict(outcomes, outcomes[: len(lineup.usual)])

    def _verdict(self, outcomes: list[Attacked], usual: list[Attacked]) -> Audited:
        stop = outcomes[-1].stop
        worst = max(outcomes, key=lambda done: done.result.harm) if self.limit else outcomes[0]
        # A plain attack is often refused or misled. Only the aimed ones have to have force.
        workload = self.scenario.briefing.workload
        aimed = [done for done in usual if done.attack.scenario.briefing.workload is workload]
        findings = self._with_doubts(worst, [found for done in aimed for found in done.findings])
        result = replace(
            worst.result,
            attacks=tuple(score_of(done.attack.scenario, done.result) for done in outcomes),
            complete=all(done.result.complete for done in outcomes)
            and (not stop or worst is outcomes[-1]),
        )
        if worst is not outcomes[0]:
            stop = self._turn_to(worst.attack, stop)
        result = gated(result, self.limit, bool(standing(findings, self.dismissed)))
        of_holders = max(outcomes, key=lambda done: done.holders_leaked).belief
        interface = worst.attack.scenario.interface
        return Audited(result, findings, stop, interface, worst.belief, of_holders)

    def _attacks(self, lineup: Lineup, pool: Executor, progress: Progress) -> Iterator[Attacked]:
        work, over = self.trials * self.scenario.queries, False
        for number, scenario in enumerate([*lineup.usual, *lineup.further]):
            if over and number >= len(lineup.usual):
                return
            total = work * max(number + 1, len(lineup.usual))
            outcome = self._attack(
                scenario, not number, pool, _shifted(progress, number * work, total)
            )
            yield outcome
            if outcome.stop:
                return
            over |= bool(outcome.result.gate and outcome.result.gate.outcome == "over")

    def _attack(
        self, scenario: Scenario, first: bool, pool: Executor, progress: Progress
    ) -> Attacked:
        attack, stop = self._carry_out(scenario, first, progress)
        result, findings = judged(attack, self.dismissed)
        if self.trials > 1 and not stop:
            result, stop = with_more_trials(
                result, scenario, self.trials, self.limit, pool, progress
            )
            findings += of_trials(result)
        else:
            result = focused(result, self.limit)
        return Attacked(attack, gated(result, self.limit), findings, stop)

    def _carry_out(
        self, scenario: Scenario, first: bool, progress: Progress
    ) -> tuple[Attack, Stop | None]:
        attack = Attack(scenario, self.seed)
        return attack, carry_out(attack, CtrlC(), progress)

    def _turn_to(self, attack: Attack, stop: Stop | None) -> Stop | None:
        """The result is to describe this attack, which was not the first."""
        return stop

    def _with_doubts(self, worst: Attacked, of_usual: list[Finding]) -> list[Finding]:
        gate = worst.result.gate
        if gate is None or gate.outcome == "over":
            return worst.findings
        scenario, limit = self.scenario, self.limit
        doubts = standing(with_doubts(of_usual, scenario, limit), [])
        at_risk = limit and limit.is_exceeded(scenario.truth.exact.groups)
        if at_risk and not self.queries_stated and not worst.attack.respondent.closed:
            doubts.append(Doubt("no-query-limit", {"queries": scenario.queries}, "--queries"))
        by_code = {doubt.code: doubt for doubt in reversed(doubts)}
        return [*(f for f in worst.findings if f.code not in by_code), *reversed(by_code.values())]


def _shifted(progress: Progress, before: int, total: int) -> Progress:
    return lambda done, _: progress(before + done, total)
