"""Queries that test whether a real interface is as it was declared."""

from __future__ import annotations

import math
from itertools import islice

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.posterior import Posterior
from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import Ints
from bitleak.errors import InputError
from bitleak.interfaces.description import Interface
from bitleak.interfaces.exchange import Queries
from bitleak.interfaces.transcript import Transcript


def longest_page(briefing: Briefing, posterior: Posterior, transcript: Transcript) -> int:
    """A page has at most one check, so pages are short while there is a doubt to settle."""
    if briefing.real and transcript.length < tuning.CHECKED_QUERIES:
        if 0 < small_count_evidence(briefing, transcript) <= tuning.SUSPECTED:
            return 2
        if _doubted(posterior) and not posterior.misled:
            return tuning.CHECK_IN_DOUBT
    return briefing.horizon


def _doubted(posterior: Posterior) -> bool:
    repeats = posterior.repeats
    return bool(repeats.contradictions or repeats.scattered or repeats.echoing or posterior.blur)


def check(briefing: Briefing, posterior: Posterior, transcript: Transcript) -> Queries | None:
    """The one that is due on the next page, if any is."""
    start = transcript.length
    if not briefing.real or start >= tuning.CHECKED_QUERIES:
        return None
    if 0 <= small_count_evidence(briefing, transcript) <= tuning.SUSPECTED:
        query = Queries.of(_smallest_cell(briefing), np.ones((1, 1)))
        query.thresholds[0] = 0.5 if briefing.interface.answers == "bit" else math.nan
        return query
    # A repeat shows soonest whether the noise is as wide, and as fresh or as keyed, as declared.
    repeats, doubted = posterior.repeats, _doubted(posterior)
    every = tuning.CHECK_EVERY * (1 if posterior.differencing else 2)
    every = tuning.CHECK_IN_DOUBT if doubted and not posterior.misled else every
    due = (tuning.CHECK_EVERY - start) % every < posterior.room
    telling = briefing.interface.answers == "value" or posterior.links
    if not (start and telling and due):
        return None
    # A design leaves a check a page to itself, and the next page must not take it for still due.
    last, *before = (page.rows(slice(-1, None)) for page, _ in islice(reversed(transcript), 2))
    just_made = any(repeats.marks(query) == repeats.marks(last) for query in before)
    return None if just_made and not doubted else last


def usual_checks(briefing: Briefing) -> int:
    """How many a run makes that reads no differences, and whose replies raise no doubt."""
    checked = min(briefing.horizon, tuning.CHECKED_QUERIES)
    return (checked // tuning.CHECK_EVERY + 3) // 2 * briefing.real


def small_count_evidence(briefing: Briefing, transcript: Transcript) -> float:
    """For a rule on small true counts that was not declared. -∞ where there is no case for one.

    Such a rule gives away about one person a query, and wide queries never meet it. So a small
    cell is asked about, until a reply comes that such a rule would not give.
    """
    cell, evidence = _smallest_cell(briefing), 0.0
    able = briefing.workload == "auto" and briefing.horizon >= tuning.CHECKED_FROM and len(cell)
    surprise = _surprise_at_nothing(briefing.interface) if able else 0.0
    if surprise * min(briefing.horizon, tuning.CHECKED_QUERIES) / 2 <= tuning.SUSPECTED:
        return -math.inf
    for queries, shown in islice(transcript, tuning.CHECKED_QUERIES):
        if not np.array_equal(queries.groups[queries.weights[0] > 0], cell):
            continue  # A run that another release began has asked other things first.
        if not (math.isnan(shown[0]) or shown[0] in (0, -math.inf)):
            return -math.inf
        if (evidence := evidence + surprise) > tuning.SUSPECTED:
            break
    return evidence


def _smallest_cell(briefing: Briefing) -> Ints:
    answered = np.flatnonzero(briefing.sizes > briefing.interface.refuses)
    return answered[np.argsort(briefing.sizes[answered], kind="stable")[:1]]


def _surprise_at_nothing(interface: Interface) -> float:
    """The evidence in a reply that is withheld or 0, where repeats can add such evidence up."""
    if (
        interface.scale.tolerance
        or interface.keyed
        or interface.sparse
        or interface.answers == "fixed"
    ):
        return 0.0
    try:
        channel, nobody = interface.channel, np.zeros(1, np.int64)
    except InputError:  # Plain noise that is too wide to tabulate.
        return math.log(1.9) if interface.answers == "bit" else tuning.MOST_A_REPLY
    # Noise that is declared to be continuous may be shown in whole numbers.
    low = -math.inf if interface.answers == "bit" else -0.5
    chance = channel.chances(low, 0.5, nobody)[0] + channel.withheld[0]
    return min(-math.log(chance + 1e-300), tuning.MOST_A_REPLY) if chance < 0.9 else 0.0
