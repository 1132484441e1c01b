"""Which queries `auto` chooses, and what it then believes."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.sanity.cases import case
from benchmarks.tables import foretold, table
from bitleak.adversary import tuning
from bitleak.adversary.attacks.agenda import Agenda, Agendas
from bitleak.adversary.belief.prior.shares import ALL, NONE, SUPPORT, summarise
from bitleak.auditing.attack import Attack
from bitleak.auditing.scenario import Scenario
from bitleak.reading.raw import ReadOptions
from bitleak.settings.attack import AttackSettings
from bitleak.tables.table import load_table
from helpers import described
from portal import audit, calibrated, lone, total


def attack_on(people, queries, seed=0, goal="", **flags):
    loaded = load_table(*people, ReadOptions())
    interface = described(scale=loaded.scale, answers="value", **flags)
    settings = AttackSettings(queries, **{f"max_{goal}": 0.05} if goal else {})
    return Attack(Scenario.of(loaded, interface, "auto", settings), seed)


def test_no_form_is_asked_for_a_zero_that_an_earlier_page_rules_out():
    rng = np.random.default_rng(0)
    known = ["age", "school", "town", "children"]
    frame = pd.DataFrame(rng.integers([30, 15, 2, 6], size=(4000, 4)), columns=known)
    frame["ill"] = rng.random(4000) < np.where((frame.town == 0) & (frame.school < 3), 0.01, 0.3)
    attack = attack_on((frame, "ill", known), 80, interface="opensafely", filters="equals")
    hidden, futile = [], 0
    for turns in attack.turns():
        groups, weights = turns.queries[:2]
        page = [set(groups[row > 0]) for row in weights[np.isnan(turns.shown)]]
        futile += sum(any(earlier <= cells for earlier in hidden) for cells in page)
        hidden += page
    assert len(hidden) > 10
    assert futile == 0


def test_a_design_does_not_make_up_a_pattern(monkeypatch):
    """The share of 100 people, each read with an error of 0.65, is known to ±0.08.

    The replies of this seed lean one way by luck, which a biased fit makes steeper at each round.
    """
    monkeypatch.setattr(tuning, "DESIGN_OPENING", 0)
    attack = attack_on(lone(1024), 600, 108, interface="gaussian:8")
    list(attack.turns())
    assert np.std(attack.inference.posterior.cells.rate) < 0.1


def test_a_design_is_not_spent_on_cells_that_the_pattern_explains():
    options = {"answers": "value", "max_leaked": 0.05}
    runs = [audit(*foretold(), "gaussian:2", 200, seed=s, **options) for s in range(3)]
    # It takes the smallest cells whatever their age, and two thirds of those cannot leak.
    assert total(runs, "leaked") / 3 > 150
    assert calibrated(runs)


def test_a_replay_that_does_not_know_the_form_finds_what_its_audit_did():
    audited, replayed, _ = case("demo", "bunny", 120, "lists", replayed=True)(1)
    assert audited.exposed > 0
    assert (replayed.exposed, replayed.confident) == (audited.exposed, audited.confident)


@pytest.mark.parametrize("goal", ["", "leaked"])
def test_an_agenda_that_is_kept_up_equals_a_new_one(goal):
    attack = attack_on(table("Fair"), 60, goal=goal, interface="bunny")
    briefing = attack.scenario.briefing
    agendas = Agendas(briefing)
    for _ in attack.turns():
        posterior = attack.inference.posterior
        for kept, new in zip(agendas.of(posterior), Agenda.of(briefing, posterior), strict=True):
            np.testing.assert_allclose(kept, new)


@pytest.mark.parametrize("rate", [0.005, 0.025, 0.1, 0.97])
@pytest.mark.parametrize("quanta", [320, 960])
def test_a_cell_that_no_reply_counts_says_nothing_of_how_cells_differ(quanta, rate):
    cases = np.array([[1, quanta, rate, 0, 0, 0, 16, 0, 16, 16, 0, -1]])
    alike, nothing = np.array([[0.02, 0.07, 0.2, 0.6, 0.9]]), np.empty(0)
    (summary,) = summarise(cases, alike, np.full(5, 0.2), np.array([-1]), nothing, nothing)
    np.testing.assert_allclose(summary[SUPPORT:], 0, atol=1e-9)


def test_a_coarse_step_counts_as_near_a_bound_only_in_part():
    """Sums of 0 to 1,600 are all as likely. Those up to 32 fill only part of a step of 50."""
    cases = np.array([[5, 1600, 0.5, 0, 0, 16, 16, 0, 32, 32, 0, -1]])
    even, nothing = np.array([[1 / 3]]), np.empty(0)
    (summary,) = summarise(cases, even, np.ones(1), np.array([-1]), nothing, nothing)
    np.testing.assert_allclose(summary[[NONE, ALL]], 33 / 1601, rtol=0.02)


@pytest.mark.slow
def test_exact_answers_do_not_leave_a_run_stuck_on_wrong_counts():
    runs = [audit(*lone(1024), "none", 100, answers="value", seed=s) for s in range(20)]
    exposed = [run.exposed for run in runs]
    assert min(exposed) >= 0.6 * np.median(exposed)
    assert calibrated(runs)
