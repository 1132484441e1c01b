"""The adversary sends only what the form allows."""

import re

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from marks import slow
from portal import RULES, Portal, assert_reaches, audit, calibrated, each, gaussian, lone, total

CONDITIONS = {
    "lists": r"= \d+|IN \([\d, ]+\)",
    "ranges": r"= \d+|BETWEEN \d+ AND \d+",
    "equals": r"(?:=|<>) \d+",
    "equals-only": r"= \d+",
}


def fits(where, filters):
    term = rf'"(\w+)" (?:{CONDITIONS[filters]})'
    columns = re.findall(term, where)
    shaped = re.fullmatch(rf"1 = 1|\(?{term}(?: AND {term})*\)?", where)
    shaped = shaped and (columns or filters != "equals-only")
    return shaped and len(set(columns)) == len(columns)


@pytest.mark.parametrize(
    ("filters", "queries", "goal", "spread"), [("lists", 90, 54, 6.8), ("equals", 200, 38, 7.6)]
)
@pytest.mark.slow
def test_a_form_slows_the_attack_but_does_not_stop_it(survey, filters, queries, goal, spread):
    portals = [Portal(survey, "vote", "age,educ", gaussian(1), seed) for seed in range(12)]
    runs = [portal.audit("gaussian:1", queries, filters=filters) for portal in portals]
    assert_reaches(each(runs, "exposed"), goal, spread)
    assert calibrated(runs)


@pytest.mark.parametrize("filters", CONDITIONS)
@pytest.mark.parametrize(
    ("interface", "workload"),
    [("gaussian:1", "auto"), ("bunny", "auto"), ("tablebuilder", "auto"), ("bunny", "subsets")],
)
def test_every_predicate_has_the_forms_shape(survey, filters, interface, workload):
    portal = Portal(survey, "vote", "age,educ", RULES.get(interface, gaussian(1)))
    result = portal.audit(interface, 40, filters=filters, workload=workload, counts="either")
    assert [where for where in portal.asked if not fits(where, filters)] == []
    # The scorer would notice a predicate that selected other people than were meant.
    assert interface == "bunny" or "do not fit" not in " ".join(result.warnings)


@pytest.mark.parametrize(("queries", "seeds"), [(2 * 316, 1), (450, 4)])
@pytest.mark.slow
def test_counting_those_without_the_secret_reads_the_cells_where_all_have_it(
    survey, queries, seeds
):
    def having(counts):
        options = {"interface": "rounded-gaussian:20 sticky", "counts": counts, "queries": queries}
        runs = (bl.audit(survey, "vote", "age,educ", seed=s, **options) for s in range(seeds))
        return sum(run.exposed_yes for run in runs) / seeds

    cells = survey.groupby(["age", "educ"]).vote.agg(["sum", "size"])
    assert (
        having("yes") < 0.95 * cells["size"][cells["sum"] == cells["size"]].sum() < having("either")
    )


def test_a_file_is_asked_through_before_any_query_comes_twice(tmp_path):
    portal, values = Portal(*lone(30), lambda count, *_: count), []
    (tmp_path / "q.sql").write_text("\n".join(f"id = {n}" for n in range(30)))

    def ask(where, value):
        values.append(value)
        return portal.number(where, value)

    options = {"interface": "none", "workload": tmp_path / "q.sql", "counts": "either"}
    assert bl.audit(*lone(30), queries=30, **options).exposed == 30
    assert bl.audit(*lone(30), queries=60, oracle=ask, **options).exposed == 30
    assert len(set(zip(portal.asked, values, strict=True))) == 60


@pytest.mark.parametrize("interface", ["bunny", "gaussian:0.5 hide:10"])
def test_where_too_few_have_the_secret_those_without_it_are_counted(interface):
    people = lone(80, 0.05)
    options = {"counts": "either", "protect": "yes"}
    runs = [bl.audit(*people, interface, 110, seed=s, **options) for s in range(5)]
    assert people.frame.ill.sum() == 5
    assert_reaches(each(runs, "exposed_yes"), 5, spread=0.2)


def test_a_form_clears_many_at_once_where_the_secret_is_rare():
    """At a share of 3%, a form with 33 people shows 0 one time in three: 12 people a query."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers([40, 8, 4], size=(5000, 3)), columns=["age", "size", "town"])
    table["ill"] = rng.random(5000) < np.where(table.age < 10, 0.03, 0.4)
    options = {"interface": "opensafely", "filters": "equals", "queries": 60}
    runs = [audit(table, "ill", "age,size,town", seed=seed, **options) for seed in range(3)]
    assert total(runs, "exposed") / 3 > 12 * 60 / 2
    assert calibrated(runs)


def town_of(rate):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        rng.integers([40, 12, 6], size=(4000, 3)), columns=["age", "school", "size"]
    )
    return table.assign(ill=rng.random(4000) < rate), "ill", "age,school,size"


@pytest.mark.parametrize("seeds", [2, slow(16)])
def test_a_form_does_not_ask_about_cells_whose_count_is_hidden_either_way(seeds):
    """Each lone person takes one query. A tenth of the queries may go to the share and pattern."""
    runs = [audit(*town_of(0.6), "cms", 80, filters="equals", seed=s) for s in range(seeds)]
    assert_reaches(each(runs, "exposed"), 74, spread=5.3)
    assert calibrated(runs)


def test_a_form_shows_that_all_have_a_common_secret():
    """At a share of 90%, a form with 8 people shows a number 43% of the time: 3.4 a query."""
    run = audit(*town_of(0.9), interface="opensafely", filters="equals", queries=60)
    assert run.exposed_yes > 2 * 60
    assert calibrated([run])
