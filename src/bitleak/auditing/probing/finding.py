"""`--interface auto`: from a live interface's probes, or a log's rows, to a briefing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from bitleak.adversary.forms import Filters
from bitleak.auditing.probing.evidence import Evidence, Rules
from bitleak.auditing.probing.fitting import StepSearch, as_interface
from bitleak.auditing.probing.probes import Candidates, Marker
from bitleak.auditing.scenario import Scenario
from bitleak.core.arrays import Floats, Ints
from bitleak.core.scale import Scale
from bitleak.errors import InputError, OracleError
from bitleak.findings import Finding
from bitleak.interfaces.description import Interface
from bitleak.interfaces.exchange import Queries
from bitleak.interfaces.live import Live
from bitleak.sql.logs.log import Log
from bitleak.store.probes import Probes

_MOST_PROBES, _BATCH = 200, 12
_MOST_ROWS = 1500  # Of a log: its first, and as many of those with the smallest counts.
_LARGE = 30  # A count that is past the usual limits, and shows how others are rounded.
_KEPT = 8  # The best rules so far, from which the next search starts.


def probe(
    scenario: Scenario, live: Live, probes: Probes, seed: int, keep: Callable[[], None]
) -> Interface:
    """Add to `probes` until the steps are clear. `keep` is called after each call."""
    truth, most = scenario.truth, min(scenario.queries // 2, _MOST_PROBES)
    if not most:
        raise InputError("--interface auto may spend half of --queries, so it needs at least 2.")
    value, sums = 1, truth.sums
    # The commonest value that can be counted gives the widest range of counts.
    if truth.scale.many:
        value = int(sums.sum(axis=0).argmax())
        sums = sums[:, value]
    elif scenario.interface.counts == "either" and 2 * sums.sum() < truth.sizes.sum():
        value, sums = 0, truth.sizes - sums
    marker, rng = Marker(sums, truth.sizes), np.random.default_rng(seed)
    candidates = Candidates(Filters(scenario.briefing), marker, rng)
    waiting, starts = candidates.opening(most)[len(probes.sets) :], list[Rules]()
    while True:
        for cells in waiting[: most - probes.calls]:
            query = Queries.of(np.sort(cells), np.ones((1, len(cells))))
            try:
                probes.add(cells, live.call(query._replace(counted=np.array([value]))))
            except OracleError:
                probes.refused += 1
                raise
            finally:
                keep()
        if not probes.sets:  # Refusals have used them up.
            probes.fits = False
            return as_interface(Rules(), scenario.interface)
        shown = np.array(probes.shown)
        evidence = Evidence(marker(probes.sets), shown, _window(truth.scale))
        fit = StepSearch(evidence, truth.scale, starts)
        starts = [rules for rules, _ in fit.ranked[:_KEPT]]
        if probes.calls >= most or not (waiting := candidates.telling(fit, _BATCH)):
            found, probes.fits = _usable(fit, probes.sets, scenario.interface, rng)
            probes.largest = float(evidence.asked.counts.max())
            return found


def briefed_by_log(scenario: Scenario, log: Log, seed: int) -> Scenario:
    truth, listing = scenario.truth, log.listing
    order = listing.order
    assert order is not None
    sizes = np.bincount(listing.group_of_cell, truth.sizes).astype(np.int64)
    sums = np.zeros_like(truth.sums[: len(sizes)])
    np.add.at(sums, listing.group_of_cell, truth.sums)
    marker = Marker(sums, sizes)

    def sets(rows: Ints) -> list[Ints]:
        return [np.flatnonzero(np.unpackbits(listing.packed[line])) for line in order[rows]]

    rows = np.arange(len(log.shown))
    if len(rows) > 2 * _MOST_ROWS:
        parts = np.array_split(rows, len(rows) // _MOST_ROWS)
        counts: Floats = np.concatenate([marker(sets(r), log.counted[r]).counts for r in parts])
        rows = np.union1d(rows[:_MOST_ROWS], np.argsort(counts, kind="stable")[:_MOST_ROWS])
    asked = sets(rows)
    evidence = Evidence(marker(asked, log.counted[rows]), log.shown[rows], _window(truth.scale))
    fit = StepSearch(evidence, truth.scale)
    found, fits = _usable(fit, asked, scenario.interface, np.random.default_rng(seed))
    return briefed(scenario, found, fits, evidence.asked.counts.max())


def briefed(
    scenario: Scenario, found: Interface, fits: bool, largest: float, probes: int = 0
) -> Scenario:
    """The adversary is told the steps. It never sees the probes, which the secret picked."""
    scenario = scenario.briefed(interface=found, horizon=scenario.queries - probes)
    facts = {"interface": found, "probes": probes}
    if fits and largest < _LARGE and not found.scale.tolerance:
        scenario = scenario.noting(Finding("only-small-counts", {"large": _LARGE}))
    return replace(scenario, probes=probes).noting(
        Finding("steps-found" if fits else "no-steps-fit", facts)
    )


def _usable(
    fit: StepSearch, sets: list[Ints], like: Interface, rng: np.random.Generator
) -> tuple[Interface, bool]:
    """The best rules whose outcomes can be worked out, and whether they explain the replies."""
    starts = np.cumsum([0, *map(len, sets)])
    members = csr_array((np.ones(starts[-1]), np.concatenate(sets), starts))
    for rules, _ in fit.ranked:
        if fit.best.keyed == "counts" and rules.random:
            continue
        try:
            found = as_interface(rules, like)
            if found.additive or found.channel:
                return found, rules == fit.best and fit.holds(members, rng)
        except InputError:
            continue
    raise AssertionError("Exact answers can always be worked out.")


def _window(scale: Scale) -> float:
    """Sums of real numbers differ in their last digits, by the order of adding."""
    return max(1e-4, 1e-6 * (scale.bounds[1] - scale.bounds[0]))
