"""The query budget of one interface: how long the attack stays within the limit.

A few scouts, which aim to go over the limit early, give a first budget and the curve. Each trial is
then an audit with just that many queries. Whenever one goes over, the budget falls.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from scipy.special import bdtr

from bitleak.adversary.belief.schedule import PER_DECADE
from bitleak.adversary.roles import Claims
from bitleak.auditing.attack import Attack
from bitleak.auditing.running import one_thread
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.scorer import FIRST_POINT
from bitleak.auditing.trials import Curve, Look, band
from bitleak.core.arrays import next_point
from bitleak.interfaces.accounting import epsilon
from bitleak.planning.result import Budget

#: The share of fresh attacks that may pass the limit within a budget.
RISK = 0.05
#: A limit of this many people is passed at much the same point in every trial.
_MANY = 20
#: Up to this many people, going straight for them can be quicker than an audit.
_FEW = 40
_LOOKS_A_DECADE = 12
_SCOUTS = 4
_BATCH = 10  # The most trials at once. It is fixed, so that any executor gives the same budget.
#: What a budget falls to for each trial over the limit. Fewer trials cannot place it so finely.
_STEP, _STEP_TRIALS = 0.95, 20
_PRELUDE = 64  # Queries within which `auto` has as a rule picked its strategy.
_EARLY = 256  # Queries after which the pattern gives away nobody new.

#: Called after each trial, with the budget as it stands, if there is one yet.
Tick = Callable[[Budget | None], None]


def margin(limit: float) -> float:
    """The share that is taken off a budget. It lowers the mean exposed by about one deviation."""
    return 0.1 if limit >= _MANY else 0.0


def enough_trials(margin: float) -> int:
    """With no margin, those that give 95% confidence: 0.95^60 < 0.05."""
    return 20 if margin else 60


def confidence(trials: int) -> float:
    """That fresh attacks pass the limit no more than `RISK`, by the trials alone."""
    return 1 - float(bdtr(_excused(trials), trials, RISK))


def _excused(trials: int) -> int:
    """How many of the trials may pass the limit, and still leave 99% confidence."""
    return max(int(sum(bdtr(range(trials), trials, RISK) <= 0.01)) - 1, 0)


def _look(attack: Attack, claims: Claims) -> Look:
    """Of the records that limits count."""
    tally, drawn = attack.scenario.truth.tally(claims), attack.scorer.totals.drawn
    return Look(drawn, tally.protected_exposed, tally.protected_leaked, tally.overconfident)


def gated_curve(scenario: Scenario, limit: float, seed: int) -> Curve:
    """The points that a gate on this audit would count, up to the first that is over the limit."""
    curve, due = [], next_point(PER_DECADE, FIRST_POINT - 1)
    with one_thread():
        attack = Attack(scenario, seed, with_curve=False)
        for _ in attack.turns():
            if attack.scorer.totals.drawn >= due or attack.finished:
                curve.append(_look(attack, attack.inference.claims()))
                if curve[-1].counted(scenario.briefing.goal) > limit:
                    break
                due = next_point(PER_DECADE, curve[-1].queries)
    return curve


def first_over(curve: Curve, limit: float, goal: str) -> Look | None:
    return next((look for look in curve if look.counted(goal) > limit), None)


def goes_over(scenario: Scenario, limit: float, seed: int) -> Look | None:
    """Where an audit goes over the limit, or else an attack that is after only a few people."""
    # Going straight for them can be quicker if they are very few, or if the whole run is short.
    hurry_too = limit < _FEW and (limit < _FEW / 4 or scenario.queries <= _PRELUDE)
    for attempt in [scenario, scenario.briefed(enough=limit)][: 1 + hurry_too]:
        if over := first_over(gated_curve(attempt, limit, seed), limit, attempt.briefing.goal):
            return over
    return None


def decided_by(budget: Budget, over: Look | None, goal: str) -> Budget:
    """With what is to be said of the point, over the limit, that set it."""
    if over is None:
        return budget
    by_pattern = goal != "leaked" and 2 * over.leaked < over.exposed
    return replace(budget, by_pattern=by_pattern, overconfident=over.overconfident)


def strategy_of(scenario: Scenario, seed: int) -> str:
    """The name of the strategy that runs, which `auto` picks after its first few replies."""
    attack = Attack(scenario, seed, with_curve=False)
    for _ in attack.turns():
        if attack.scorer.totals.drawn >= _PRELUDE:
            break
    return attack.strategy.name


def exposure_curve(scenario: Scenario, limit: float, beyond: int, seed: int) -> Curve:
    """One trial, up to `beyond` times the queries at which it goes over the limit."""
    curve, due, enough = [], 1, math.inf
    with one_thread():
        attack = Attack(scenario, seed, with_curve=False)
        for _ in attack.turns():
            drawn = attack.scorer.totals.drawn
            if drawn >= due or attack.finished:
                claims = attack.inference.claims()
                curve.append(_look(attack, claims))
                if curve[-1].counted(scenario.briefing.goal) > limit:
                    enough = min(enough, beyond * drawn)
                if drawn >= enough:
                    break
                due = _next_look(scenario, drawn, scenario.truth.doubt(claims).min() < 0.3)
    return curve


def _next_look(scenario: Scenario, drawn: int, nearly_sure: bool) -> int:
    """Scoring is much of the cost, so it is sparse until some claim is nearly sure."""
    if nearly_sure and scenario.briefing.workload == "auto":
        return min(drawn + drawn // 25 + 1, next_point(_LOOKS_A_DECADE, drawn))
    return next_point(_LOOKS_A_DECADE if nearly_sure else _LOOKS_A_DECADE // 3, drawn)


def _last_within(curve: Curve, limit: float, goal: str) -> float:
    """The last point before the first that is over the limit; infinite if none is."""
    before = [0, *(look.queries for look in curve)]
    pairs = zip(before, curve, strict=False)
    return next((queries for queries, look in pairs if look.counted(goal) > limit), math.inf)


def find_budget(
    scenario: Scenario, limit: float, seeds: range, executor: Executor, tick: Tick, plotted: bool
) -> Budget:
    """`limit` is in records, of those that are protected. A `plotted` curve goes on past it."""
    interface, goal = scenario.interface, scenario.briefing.goal
    aiming = scenario.briefed(enough=limit)
    # Where exact answers keep to the limit, only an early guess from the pattern could go over it.
    out_of_reach = scenario.truth.at_stake(goal) <= limit
    scouting = aiming.briefed(horizon=min(aiming.queries, _EARLY)) if out_of_reach else aiming
    workload = executor.submit(strategy_of, scouting, seeds[0])
    scouts: list[Curve] = []
    budget, decider = math.inf, None

    def planned(trials: int) -> Budget:
        most = budget if budget == math.inf else math.ceil(budget * (1 - margin(limit)))
        stops = [curve[-1].queries for curve in scouts if first_over(curve, limit, goal)]
        found = Budget(
            noise=interface.spec,
            spec=interface.spec,
            queries=None if most == math.inf else int(most),
            interface=str(interface),
            workload=workload.result(),
            typical_error=interface.typical_error,
            epsilon=epsilon(interface, int(min(most, scenario.queries))),
            curve=band(scouts, min(stops, default=scenario.queries)),
            trials=max(trials, len(scouts)),
        )
        return decided_by(found, decider, goal)

    scout = partial(exposure_curve, scouting, limit, 2 if plotted else 1)
    for curve in executor.map(scout, seeds[:_SCOUTS]):
        scouts.append(curve)
        if (within := _last_within(curve, limit, goal)) < budget:
            budget, decider = within, first_over(curve, limit, goal)
        tick(planned(0))

    highest = max(look.counted(goal) for curve in scouts for look in curve)
    # More trials cannot go over a limit that no scout came near.
    far = out_of_reach or highest + 4 * math.sqrt(highest + 1) < limit
    done = excused = 0
    while done < len(seeds) and budget and not (far and budget == math.inf):
        # The first budget is often too high, and a few trials are enough to bring it down.
        trying = list(seeds[done : done + min(max(done, 2), _BATCH)])
        before, done = done, done + len(trying)
        while trying and budget:
            allowed = scenario.briefed(horizon=int(min(budget, scenario.queries)))
            found = []
            for over in executor.map(partial(goes_over, allowed, limit), trying):
                found.append(over)
                tick(planned(before))
            trying = [seed for seed, over in zip(trying, found, strict=True) if over]
            if excused + len(trying) <= _excused(done):
                excused += len(trying)
                break
            decider = min(filter(None, found))
            steps = math.sqrt(len(trying) * max(_STEP_TRIALS / len(seeds), 1))
            fewer = math.floor(allowed.queries * _STEP**steps)
            budget = min(fewer, decider.queries - 1)
    return planned(done)
