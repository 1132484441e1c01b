"""Which of a secret's many values to count next, and for how many queries."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from bitleak.adversary import tuning
from bitleak.adversary.attacks.differences.groups import Differences
from bitleak.adversary.attacks.forecast import window_sizes
from bitleak.adversary.attacks.regions import best_regions
from bitleak.adversary.attacks.situation import Situation
from bitleak.adversary.belief.edges import edges_of
from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import Floats


class Spell(NamedTuple):
    value: int
    #: The queries of the whole run by its end.
    end: int
    #: What it asks about: "everyone", to see how common the value is; "regions"; or "people".
    about: str = "people"


def first_spell(briefing: Briefing) -> Spell:
    survey = tuning.VALUE_SURVEYS[briefing.interface.answers]
    return Spell(min(briefing.sought, default=0), survey, "everyone")


def next_spell(
    situations: Mapping[int, Situation], unheard: float, current: Spell, reads_whole: bool
) -> Spell:
    """`unheard` is the share of people whose value has no situation, as it was never counted.

    An attack that `reads_whole` secrets turns from value to value, and so looks less far ahead.
    """
    briefing, left = next((now.briefing, now.left) for now in situations.values())
    posteriors = {value: now.posterior for value, now in situations.items()}
    start, survey = briefing.horizon - left, tuning.VALUE_SURVEYS[briefing.interface.answers]
    sought = briefing.sought or range(briefing.among)
    going_on = start < current.end
    if going_on and current.about != "people":
        return current
    ahead = min(left, tuning.SHORTEST_SPELL) if reads_whole else left
    agendas = {value: now.agenda for value, now in situations.items()}
    weights = {value: 1 if value in sought else tuning.ASIDE for value in agendas}
    worths = {v: weights[v] * own.bought(tuning.USUAL_NATS * ahead) for v, own in agendas.items()}
    ranked = sorted(worths, key=lambda value: -worths[value])
    best = ranked[0]
    if going_on and worths[current.value] >= tuning.SPENT * worths[best]:
        return current

    offers = [
        (weights[value] * rate, length, value)
        for value in ranked[: tuning.VALUES_COMPARED]
        for rate, length in _offers(situations[value])
    ]
    price, length, value = max(offers)
    # A value that has not been counted may be commoner, and so a better one to ask about.
    spent, (most, cheap) = len(posteriors) * survey / briefing.horizon, tuning.SURVEYS_PART
    hopeful = unheard > (tuning.COMMON_VALUE if spent < cheap else posteriors[value].share)
    wanted = list(sought if hopeful and spent < most and left > 4 * survey else ())
    if worths[best] < tuning.WORTHWHILE * min(left, 10):
        wanted = [*sought, *range(briefing.among)]
    if fresh := [other for other in wanted if other not in posteriors]:
        return Spell(fresh[0], start + survey, "everyone")

    # A value that is rarer overall may still be the rule somewhere, as "single" is among the young.
    for other, own in posteriors.items():
        early = own.taken < min(tuning.VALUE_REGIONS, briefing.horizon / tuning.SURVEY_SHARE)
        hopeful = other in sought and own.share > tuning.COMMON_VALUE and left > own.taken
        if early and hopeful and best_regions(situations[other], price, 1):
            return Spell(other, start + max(own.taken // 2, tuning.FIRST_REGIONS), "regions")
    return Spell(value, start + length)


def look_ahead(briefing: Briefing, counts: Floats, left: int) -> Floats | None:
    """For each cell and value, the `onward` of `Agenda.of`. None where no whole secret is read.

    It picks the lone people whose whole secret can be read by differences with the queries left.
    For them a "no" is worth as much as a "yes", since it leaves less to learn.
    """
    alone, edges = np.flatnonzero(briefing.sizes == 1), edges_of(briefing.interface)
    if briefing.sought or not (len(alone) and edges.sharp):
        return None
    chances = (counts[alone] + 1e-12) / (counts[alone] + 1e-12).sum(axis=1, keepdims=True)
    doubts = entr(chances).sum(axis=1)
    doubts[chances.max(axis=1) > 1 - tuning.ASIDE] = 0
    order = np.argsort(doubts, kind="stable")
    chosen = doubts[order].cumsum() <= tuning.READ * max(edges.strength, edges.keyed) * left
    chosen = order[chosen & (doubts[order] > 0)]
    chances, own = chances[chosen], entr(chances[chosen]) + entr(1 - chances[chosen])
    questions = -np.sort(-chances) @ np.arange(1, briefing.among + 1)
    rate = len(chosen) / (np.sum(doubts[chosen] + tuning.LAST_NATS * questions) + 1e-12)
    # The likeliest value is best asked first.
    wasted = tuning.LAST_NATS * (1 - chances / chances.max(axis=1, keepdims=True))
    yields = rate * (1 - wasted / (own + tuning.LAST_NATS))
    onward = np.zeros(counts.shape)
    onward[alone[chosen]] = yields
    return onward if len(chosen) else None


def _offers(now: Situation) -> Iterator[tuple[float, int]]:
    """The people that each query should give away, in spells of some lengths."""
    briefing, left = now.briefing, now.left
    shortest = max(tuning.SHORTEST_SPELL, briefing.horizon / tuning.SPELLS / briefing.among)
    lengths = (left // window_sizes(max(int(left / shortest), 1))).tolist()
    forecast = now.forecast(now.agenda)
    sizes = window_sizes(forecast.widest)
    if near := Differences.of(now):
        # Differences gain nothing from a long spell. After a short one, the next value can be
        # asked of the same people, who are by then likelier to have it.
        for length in {math.ceil(lengths[-1] * quarters / 4) for quarters in range(1, 5)}:
            yield near.people(length) / (length + tuning.SWITCH * shortest), length
    for length in lengths:
        rate = forecast.by_luck(sizes, length).mean(axis=0).max() / length
        if not (near and near.beats(rate, length)):
            yield rate * (length / left) ** tuning.LONG_SPELLS, length
