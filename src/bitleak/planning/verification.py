"""Whether a system keeps every secret within the limit for some queries, by fresh audits."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, cycle, islice
from typing import NamedTuple

from bitleak.findings import Doubt
from bitleak.planning.audits import Trial
from bitleak.planning.budgets import enough_trials, excused, is_near, lacking_force, with_margin
from bitleak.planning.planner import Planner
from bitleak.planning.result import Leaks
from bitleak.planning.system import Aim, Key, System
from bitleak.tables.reader import harmed

#: How far its seeds lie from those of the search, and from the first few that a user would try.
_FRESH = 1_000_000
#: The most trials for an attack that came near, but has never gone over.
_UNSUSPECTED = 5
#: The queries that may be spent on repeating all attacks, on a small table.
_QUICK = 4000
#: The cells at which a query takes twice as long as on a small table.
_SLOWING = 5000


class Verified(NamedTuple):
    leaks: Leaks
    trials: int
    doubts: list[Doubt]


def verify(
    planner: Planner, system: System, queries: int, suspects: Sequence[Key], trials: int | None
) -> Verified | Key:
    """Gives what was verified, or else the attack that went over the limit. `suspects` go first.

    Every attack has to keep to the limit with the margin. The suspects then share the `trials` at
    the `queries` themselves, and any other attack that came near gets a few.
    """
    audits = _Audits(planner, system, queries, trials, count(planner.seeds.start + _FRESH))
    try:
        first = audits.with_margin(likeliest_attacks(system, suspects))
        audits.share_trials(
            [(a, t) for a, t in first if a.key in suspects or _is_close(system, a, t)]
        )
        tried = {attack.key for attack, _ in first}
        rest = audits.with_margin(a for a in system.attacks() if a.key not in tried)
        audits.share_trials([(a, t) for a, t in rest if _is_close(system, a, t)], _UNSUSPECTED)
        audits.repeat_all()
    except _Over as over:
        return over.key
    leaks = leaks_of(system, audits.longer, with_margin(queries))
    return Verified(leaks, audits.done, audits.doubts)


def likeliest_attacks(system: System, suspects: Sequence[Key]) -> list[Aim]:
    """The suspects, if there are any, and then the other attacks on the first secret."""
    worst = system.secrets[:1] if suspects else []
    secrets = dict.fromkeys([*(secret for secret, _ in suspects), *worst])
    attacks = {attack.key: attack for secret in secrets for attack in system.attacks_on(secret)}
    keys = dict.fromkeys([*suspects, *(key for key in attacks if key[0] in worst)])
    return [attacks[key] for key in keys if key in attacks]


class _Over(Exception):
    def __init__(self, key: Key) -> None:
        self.key = key


@dataclass
class _Audits:
    planner: Planner
    system: System
    queries: int
    trials: int | None
    seeds: Iterator[int]
    #: Those with the margin: one for each attack.
    longer: list[tuple[Aim, Trial]] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    done: int = 0

    def with_margin(self, attacks: Iterable[Aim]) -> list[tuple[Aim, Trial]]:
        found = self._run(attacks, with_margin(self.queries), 0)
        self.longer += found
        return found

    def share_trials(self, close: Sequence[tuple[Aim, Trial]], most_each: float = math.inf) -> None:
        """Luck counts for more in a small group, once it can reach anyone there."""
        limit = self.planner.limit
        groups = (group for _, trial in close for group in trial.highest(limit))
        lucky = [g for g in groups if getattr(g, limit.counts) or limit.in_records(g.records) < 1]
        trials = max(self.trials or enough_trials(limit, lucky), len(close))
        trials = trials if lucky else int(min(trials, most_each * len(close)))
        attacks = islice(cycle(attack for attack, _ in close), trials)
        found = self._run(attacks, self.queries, excused(trials))
        for attack, _ in close:
            own = [trial for other, trial in found if other is attack]
            if _has_to_have_force(self.system, attack):
                self.doubts += lacking_force(attack, own)

    def repeat_all(self) -> None:
        """Where audits are quick: one lucky reply can take any attack over the limit."""
        attacks = [attack for attack, _ in self.longer]
        effort = sum(self.queries * (1 + a.scenario.truth.cells / _SLOWING) for a in attacks)
        rounds = min(int(_QUICK / effort), self.trials or enough_trials(self.planner.limit, []))
        self._run(attacks * rounds, self.queries, excused(rounds))

    def _run(
        self, attacks: Iterable[Aim], queries: int, may_be_over: int
    ) -> list[tuple[Aim, Trial]]:
        found = []
        for attack, _, trial in self.planner.trials(
            zip(attacks, self.seeds, strict=False), queries
        ):
            found.append((attack, trial))
            if sum(trial.over for _, trial in found) > may_be_over:
                raise _Over(attack.key)
        self.done += len(found)
        return found


def _is_close(system: System, attack: Aim, trial: Trial) -> bool:
    weak = _has_to_have_force(system, attack) and any(lacking_force(attack, [trial]))
    return weak or is_near(system.limit, attack, trial)


def _has_to_have_force(system: System, attack: Aim) -> bool:
    return not attack.plain and system.is_at_risk(attack.secret)


def leaks_of(system: System, trials: Sequence[tuple[Aim, Trial]], queries: int) -> Leaks:
    """Each secret's holders count by the attack that finds most of them."""
    limit, holders = system.limit, dict[str, Counter[int]]()
    for attack, trial in trials:
        table = system.table(attack.secret)
        leaked = trial.leaked[attack.scenario.truth.kind_of_records(table)]
        found = system.reader.holders_among(table, leaked)
        holders[attack.secret] = max(holders.get(attack.secret, found), found, key=Counter.total)
    groups = ((attack.secret, group) for attack, trial in trials for group in trial.highest(limit))
    secret, group = max(groups, key=lambda pair: limit.share_of(pair[1]))
    return Leaks(
        queries=queries,
        harmed=harmed(holders.values()),
        secret=secret,
        among=group.among,
        records=group.records,
        found=getattr(group, limit.counts),
        over=limit.is_exceeded([group]),
    )
