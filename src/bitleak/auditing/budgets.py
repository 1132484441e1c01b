"""The query budget of one interface: how long the attack stays within the limit.

A few scouts, which aim at passing the limit early, give a first budget and the curve. Each trial is
then an audit with just that many queries. Whenever one passes the limit, the budget falls.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from itertools import islice

from scipy.special import bdtr

from bitleak.adversary.strategies.probing import FEW
from bitleak.auditing.attack import Attack
from bitleak.auditing.results import Budget
from bitleak.auditing.running import one_thread
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.scorer import FINEST, next_point
from bitleak.auditing.trials import Curve, band
from bitleak.interfaces.accounting import epsilon

#: The share of fresh attacks that may pass the limit within a budget.
RISK = 0.05
#: A limit of this many people is passed at much the same point in every trial.
_MANY = 20
_SCOUTS = 4
_BATCH = 10  # The most trials at once. It is fixed, so that any executor gives the same budget.
_STEP = 0.95
_PRELUDE = 64  # Queries within which `auto` has as a rule picked its strategy.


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


def passes(scenario: Scenario, limit: float, seed: int) -> bool:
    """Whether an audit passes the limit, or else an attack that is after only a few people does."""
    # Going straight for them can be quicker if they are very few, or if the whole run is short.
    hurry_too = limit < FEW and (limit < FEW / 4 or scenario.queries <= _PRELUDE)
    for own in [scenario, scenario.briefed(enough=limit)][: 1 + hurry_too]:
        with one_thread():
            attack = Attack(own, seed, with_curve=False)
            for _ in attack.turns():
                pass
            if own.truth.tally(attack.inference.claims()).protected_exposed > limit:
                return True
    return False


def strategy_of(scenario: Scenario, seed: int) -> str:
    """The name of the strategy that runs, which `auto` picks after its first few replies."""
    attack = Attack(scenario, seed, with_curve=False)
    for _ in islice(attack.turns(), _PRELUDE):
        pass
    return attack.strategy.name


def exposure_curve(scenario: Scenario, limit: float, seed: int) -> Curve:
    """One trial, up to twice the queries at which it passes the limit."""
    curve, due, enough = [], 1, math.inf
    with one_thread():
        attack = Attack(scenario, seed, with_curve=False)
        for _ in attack.turns():
            drawn = attack.scorer.totals.drawn
            if drawn >= due or attack.finished:
                claims = attack.inference.claims()
                curve.append((drawn, scenario.truth.tally(claims).protected_exposed))
                if curve[-1][1] > limit:
                    enough = min(enough, 2 * drawn)
                if drawn >= enough:
                    break
                due = _next_look(scenario, drawn, scenario.truth.doubt(claims).min() < 0.3)
    return curve


def _next_look(scenario: Scenario, drawn: int, nearly_sure: bool) -> int:
    """Scoring is much of the cost, so it is sparse until some claim is nearly sure."""
    if nearly_sure and scenario.briefing.workload == "auto":
        return min(drawn + drawn // 25 + 1, next_point(FINEST, drawn))
    return next_point(FINEST if nearly_sure else FINEST // 3, drawn)


def _last_within(curve: Curve, limit: float) -> float:
    """The last point before the limit is first passed; infinite if it never is."""
    before = [0, *(queries for queries, _ in curve)]
    return next((at for at, (_, n) in zip(before, curve, strict=False) if n > limit), math.inf)


def find_budget(
    scenario: Scenario, limit: float, seeds: range, executor: Executor, tick: Callable[[], None]
) -> Budget:
    """`limit` is in records, of those that are protected. `tick` is called after each trial."""
    interface, aiming = scenario.interface, scenario.briefed(enough=limit)
    scouts = list(executor.map(partial(exposure_curve, aiming, limit), seeds[:_SCOUTS]))
    budget = min(_last_within(curve, limit) for curve in scouts)
    most = max(exposed for curve in scouts for _, exposed in curve)
    # More trials cannot pass a limit that no scout came near.
    far = scenario.truth.exact.protected_exposed <= limit or most + 4 * math.sqrt(most + 1) < limit
    done = passed = 0
    while done < len(seeds) and budget and not (far and budget == math.inf):
        # The first budget is often too high, and a few trials are enough to bring it down.
        trying = list(seeds[done : done + min(max(done, 2), _BATCH)])
        done += len(trying)
        for _ in trying:
            tick()
        while trying and budget:
            allowed = scenario.briefed(horizon=int(min(budget, scenario.queries)))
            found = executor.map(partial(passes, allowed, limit), trying)
            trying = [seed for seed, over in zip(trying, found, strict=True) if over]
            if passed + len(trying) <= _excused(done):
                passed += len(trying)
                break
            budget = math.floor(allowed.queries * _STEP ** math.sqrt(len(trying)))

    budget = budget if budget == math.inf else math.ceil(budget * (1 - margin(limit)))
    stops = [curve[-1][0] for curve in scouts if _last_within(curve, limit) < math.inf]
    return Budget(
        noise=interface.spec,
        queries=None if budget == math.inf else int(budget),
        interface=str(interface),
        workload=strategy_of(aiming, seeds[0]),
        typical_error=interface.typical_error,
        epsilon=epsilon(interface, int(min(budget, scenario.queries))),
        curve=band(scouts, min(stops, default=scenario.queries)),
        trials=max(done, len(scouts)),
    )
