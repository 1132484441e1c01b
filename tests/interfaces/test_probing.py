"""`--interface auto`: steps are found from probes or from a log, and nothing is asked twice."""

import math

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from benchmarks.portals import rule_of
from bitleak.auditing.probing.evidence import Evidence, Rules, TrueCounts
from bitleak.cli.program import main
from bitleak.interfaces.parsing import PRESETS
from bitleak.interfaces.steps import counts_behind, through
from helpers import described
from marks import slow
from portal import RULES, Portal, lone

SURVEY = "vote", "age,educ"


def chances(text, counts, shown):
    marks = np.arange(len(counts), dtype=np.uint64)
    asked = TrueCounts(np.array(counts, float), np.ones(len(counts), int), marks, marks)
    return Evidence(asked, np.array(shown, float), 1e-4).chances(
        Rules(described(interface=text).steps)
    )


@pytest.mark.parametrize(
    "text",
    [
        *("i2b2", "tablebuilder", "opensafely", "statcan", "hide:3 midpoint:6", "round-down:4"),
        *("laplace:1 hide:9 round-down:1", "discrete-laplace:2 random-round:3 zero:3"),
        *("random-round:3 gaussian:2 round-up:5 hide:1-10", "rounded-gaussian:3,4 midpoint:4"),
    ],
)
def test_the_likelihood_is_that_of_the_channel(text):
    channel, counts = described(interface=text).channel, np.arange(25)
    for reply in math.nan, *range(-6, 26):
        expected = channel.chances(reply - 0.5, reply + 0.5, counts)
        assert chances(text, counts, [reply] * 25) == pytest.approx(expected, abs=1e-5), reply


@pytest.mark.parametrize("text", ["round-up:5", "round-down:4", "midpoint:6", "midpoint:3"])
def test_a_rounded_reply_comes_from_just_the_counts_that_give_it(text):
    steps, counts = described(interface=text).steps, np.arange(40.0)
    shown = through(steps, counts, None)
    for reply in range(30):
        spans = counts_behind(steps, reply)
        found = [count for low, high in spans for count in range(int(low), int(high) + 1)]
        assert found == counts[shown == reply].tolist()


def replies_of(text, counts):
    return through(described(interface=text).steps, np.array(counts, float), None)


@pytest.mark.parametrize(
    ("steps", "filters"),
    [
        (PRESETS["bunny"], "any"),
        (PRESETS["opensafely"], "equals-only"),
        (PRESETS["cms"], "ranges"),
        ("zero:8 midpoint:6", "any"),
        slow("hide:45 round-down:20", "any"),
    ],
)
def test_rules_without_noise_are_found_exactly(survey, steps, filters):
    portal = Portal(survey, *SURVEY, rule_of(steps))
    result = portal.audit("auto", 140, filters=filters)
    np.testing.assert_equal(replies_of(result.noise, range(300)), replies_of(steps, range(300)))
    assert len(portal.asked) == result.probes + result.queries == 140
    assert 0 < result.probes <= 70
    assert result.untested is None
    assert any(f"--interface {result.interface.split()[1]}" in w for w in result.warnings)


@pytest.mark.slow
def test_a_keyed_noise_is_found_and_read_through(survey):
    result = Portal(survey, *SURVEY, RULES["tablebuilder"]).audit("auto", 200)
    told = Portal(survey, *SURVEY, RULES["tablebuilder"]).audit("tablebuilder", result.queries)
    assert result.noise.endswith("sticky")
    assert result.exposed >= 0.9 * told.exposed > 50


def test_halves_that_go_to_the_even_multiple_are_still_rounding(survey):
    result = Portal(survey, *SURVEY, RULES["bunny"]).audit("auto", 120)
    assert (result.noise, result.untested) == (PRESETS["bunny"], None)


def test_a_limit_on_the_people_selected_is_no_limit_on_the_count(survey):
    portal = Portal(survey, *SURVEY, lambda count, *_: count)

    def ask(where):
        (people,) = portal.database.execute(f"SELECT COUNT(*) FROM people WHERE {where}").fetchone()
        return portal.number(where) if people > 7 else None

    result = bl.audit(survey, *SURVEY, interface="auto", oracle=ask, queries=160, workload="cells")
    assert result.interface == "--interface refuse:7 --answers value"


def test_the_noise_on_a_sum_is_found():
    frame = pd.DataFrame({"id": range(60), "pay": np.random.default_rng(0).uniform(0, 9e4, 60)})
    rng = np.random.default_rng(1)

    def ask(where):
        ids = [int(n) for n in "".join(c if c.isdigit() else " " for c in where).split()]
        return round((frame.pay[ids].sum() + rng.normal(0, 5000)) / 1000) * 1000

    result = bl.audit(frame, "pay", "id", interface="auto", oracle=ask, queries=200)
    law, rounding = described(interface=result.noise).steps
    assert rounding.period == 1000
    # Four standard errors of a width, and a fifth for a law of another shape.
    assert law.law.sd == pytest.approx(5000, rel=4 / math.sqrt(2 * result.probes) + 0.2)


@pytest.mark.parametrize(
    ("flipped", "queries", "reason"),
    [
        (False, 80, "no-steps-fit"),
        slow(True, 400, "no-steps-fit"),
        (True, 80, "no-steps-fit"),  # Forty probes must not take another table for wide noise.
    ],
)
def test_a_gate_cannot_decide_where_no_steps_fit(survey, flipped, queries, reason):
    portal = Portal(survey, *SURVEY, lambda count, *_: 3 * count + 7)
    if flipped:
        portal = Portal(survey.assign(vote=1 - survey.vote), *SURVEY, lambda count, *_: count)
    options = {"interface": "auto", "oracle": portal.number, "max_leaked": 0.5}
    result = bl.audit(survey, *SURVEY, queries=queries, **options)
    assert (result.untested, result.gate.outcome) == (reason, "undecided")
    said = any(warning.startswith("No list of steps fits") for warning in result.warnings)
    assert said == (reason == "no-steps-fit")


@pytest.mark.parametrize("failing", [1, 20, 50, 70])
def test_a_run_resumes_among_its_probes_or_after_them(tmp_path, failing):
    portal, calls = Portal(*lone(150), RULES["hide:9"]), []

    def ask(where):
        calls.append(where)
        if len(calls) == failing:
            raise ConnectionError
        return portal.number(where)

    def run():
        files = {"checkpoint": tmp_path / "run", "log_out": tmp_path / "log.csv"}
        options = {"interface": "auto", "workload": "subsets", "queries": 110}
        return bl.audit(*lone(150), oracle=ask, **options, **files)

    with pytest.raises(bl.OracleError) as stop:
        run()
    assert not stop.value.result.complete
    result = run()
    assert (result.noise, len(calls), result.probes + result.queries) in [
        ("hide:9", 110, 110),
        ("hide:9", 110, 109),  # The refused call was one of the attack's.
    ]
    assert len(pd.read_csv(tmp_path / "log.csv")) == result.queries
    assert (run(), len(calls)) == (result, 110)


def test_a_log_shows_its_steps(survey, tmp_path):
    log = tmp_path / "log.csv"
    first = bl.audit(survey, *SURVEY, interface="bunny", queries=80, log_out=log)
    again = bl.replay(log, survey, *SURVEY, interface="auto")
    assert (again.probes, again.untested) == (0, None)
    assert again.exposed >= 0.9 * first.exposed > 40


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["audit"], "with --oracle"),
        (["plan", "--max-leaked", "1%"], "with --oracle"),
        (["audit", "--oracle", "math:sqrt", "--answers", "bit"], "needs --answers value"),
        (["audit", "--oracle", "math:sqrt", "--queries", "1"], "at least 2"),
    ],
)
def test_what_it_cannot_serve_is_named(tmp_path, capsys, words, message):
    lone(20).frame.to_csv(path := tmp_path / "t.csv", index=False)
    flags = ["--secret", "ill", "--known", "id", "--interface", "auto"]
    assert main([*words, str(path), *flags]) == 2
    assert message in capsys.readouterr().err


def test_a_rule_that_only_looks_random_fits_no_steps(survey):
    portal = Portal(survey, *SURVEY, lambda n, *_: (n + 2) // 5 * 5 if n < 40 else n // 10 * 10)
    assert portal.audit("auto", 240, workload="cells").untested == "no-steps-fit"


def test_the_errors_of_another_table_are_not_taken_for_noise(tmp_path):
    mine, other, log = lone(150, seed=1), lone(150, seed=2), tmp_path / "log.csv"
    bl.audit(*other, interface="none", queries=300, workload="subsets", log_out=log)
    assert bl.replay(log, *mine, interface="auto").untested == "no-steps-fit"
    bl.audit(*mine, interface="rounded-gaussian:4", queries=300, workload="subsets", log_out=log)
    assert bl.replay(log, *mine, interface="auto").untested is None


def test_steps_that_only_small_counts_met_come_with_a_warning():
    result = Portal(*lone(100, 0.05), rule_of("zero:9 gaussian:3")).audit("auto", 30)
    assert "round" not in result.noise
    assert any("No true count was 30 or more" in text for text in result.warnings)
