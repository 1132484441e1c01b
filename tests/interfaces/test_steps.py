"""Steps: their table of chances against simulation, their syntax, and a publisher's real code."""

import math

import numpy as np
import pandas as pd
import pytest
from cell_key_perturbation.create_perturbed_table import create_perturbed_table
from cell_key_perturbation.utils.generate_test_ptable import generate_ptable_10_5_rule

import bitleak as bl
from bitleak.core.scale import Scale
from bitleak.interfaces.accounting import epsilon
from bitleak.interfaces.exchange import Queries
from bitleak.interfaces.parsing import PRESETS
from bitleak.interfaces.simulated import Simulated
from bitleak.interfaces.steps import through
from helpers import described

R_TABLE = (
    "i,j,p,v\n1,0,0.6,-1\n1,3,0.4,2\n2,0,0.3,-2\n2,3,0.7,1\n3,2,0.25,-1\n3,3,0.5,0\n3,4,0.25,1\n"
)
STEPS = [
    *PRESETS,
    *("none", "round:4", "random-round:3", "hide:4", "hide:2-6", "zero:5", "ptable:r.csv"),
    *("gaussian:2", "laplace:0.7", "uniform:1.3", "truncated-laplace:2,3", "discrete-laplace:2"),
    *("hide:10 gaussian:3", "gaussian:3 hide:10", "zero:3 gaussian:3", "laplace:2 zero:3"),
    *("uniform:2 round:5", "round:3 random-round:5", "zero:2 hide:0-4", "ptable:r.csv hide:2"),
    *("gaussian:1 uniform:1 round:2", "gaussian:2 random-round:3", "uniform:1 gaussian:2 hide:4"),
    *("round-up:5", "round-down:4", "midpoint:6", "midpoint:3", "rounded-gaussian:3 midpoint:4"),
    *("laplace:1 hide:9 round-down:1", "gaussian:2 round-up:5"),
    *("gaussian:400", "rounded-gaussian:60 hide:9", "gaussian:0.01 hide:4"),
]


@pytest.fixture(autouse=True)
def beside_a_ptable(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "r.csv").write_text(R_TABLE)


def reach(draws):
    """How far a sample's distribution function strays, but for 1 in 10⁷ (Dvoretzky et al.)."""
    return math.sqrt(math.log(2e7) / (2 * draws))


def replies(text, counts, seed=0):
    rng, counts = np.random.default_rng(seed), np.asarray(counts, float)
    return through(
        described(interface=text).steps, counts, lambda law: law.sample(rng, len(counts))
    )


def chance(channel, low, high, count):
    return channel.chances(float(low), float(high), np.array([count]))[0]


def assert_drawn_from(channel, count, shown):
    tolerance = reach(len(shown))
    withheld = chance(channel, math.nan, math.nan, count)
    assert np.isnan(shown).mean() == pytest.approx(withheld, abs=tolerance)
    assert withheld + chance(channel, -math.inf, math.inf, count) == pytest.approx(1)
    if len(numbers := shown[~np.isnan(shown)]):
        for cut in np.unique(np.floor(np.quantile(numbers, np.linspace(0, 1, 9))) + 0.5):
            expected = chance(channel, -math.inf, cut, count)
            assert np.mean(shown <= cut) == pytest.approx(expected, abs=tolerance), (count, cut)


@pytest.mark.parametrize("text", STEPS)
def test_the_channel_is_what_simulation_gives(text):
    channel = described(interface=text).channel
    for count in 0, 1, 2, 3, 4, 5, 7, 8, 10, 11, 13, 29, 10_002:
        shown = replies(text, np.full(20_000, count), seed=count)
        assert_drawn_from(channel, count, shown)
        for low, high in zip(*channel.intervals(shown[:20], np.full(20, np.nan)), strict=True):
            assert chance(channel, low, high, count) > 0


def test_only_an_exact_zero_is_a_zeroed_count():
    channel = described(interface="zero:3 gaussian:3").channel
    shown = np.r_[0, np.linspace(-0.1, 0.1, 200)]
    for number, low, high in zip(shown, *channel.intervals(shown, shown), strict=True):
        zeroed, noisy = channel.chances(low, high, np.array([3, 4]))
        assert (zeroed, noisy > 0) == ((0, True) if number else (1, False))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("round:4", [0, 0, 4, 8, 8, 8, 12, 12]),
        ("round-up:4", [0, 4, 4, 8, 8, 12, 12, 12]),
        ("round-down:4", [0, 0, 0, 4, 8, 8, 8, 8]),
        ("midpoint:6", [0, 3, 3, 9, 9, 9, 9, 9]),
        ("midpoint:5", [0, 3, 3, 8, 8, 8, 8, 13]),
        ("opensafely", [0, None, None, None, 10, 10, 10, 10]),
        ("round:5 hide:7", [None, None, None, None, 10, 10, 10, 10]),
        ("ons-10-5", [None, None, None, None, None, None, 10, 10]),
        ("round:5 hide:9", [None, None, None, None, 10, 10, 10, 10]),
        ("cms", [0, None, None, None, None, None, None, 11]),
        ("bunny", [0, 0, 0, 0, 0, 0, 10, 10]),
        ("zero:2 hide:8", [0, 0, 0, None, None, 9, 10, 11]),
    ],
)
def test_steps_apply_from_left_to_right(text, expected):
    np.testing.assert_equal(replies(text, [0, 1, 2, 7, 8, 9, 10, 11]), np.array(expected, float))


def test_the_error_of_large_counts():
    # Random rounding of a remainder r has the variance r·(5 - r), which is 4 on average.
    assert described(interface="hide:9 random-round:5").error == pytest.approx((0, 4))
    assert described(interface="hide:9 round:2").error == pytest.approx((0.5, 0.25))


@pytest.mark.parametrize(
    ("text", "spec"),
    [
        (" Hide:9,  ROUND: 5 ", "hide:9 round:5"),
        ("hide:1–10; sticky", "hide:1-10 sticky"),
        ("OpenSAFELY gaussian:2.0", "opensafely gaussian:2"),
        ("rounded-gaussian:2, 5 none", "rounded-gaussian:2,5 none"),
        ("Refuse: 3, laplace:2.0; Sticky:Selected", "refuse:3 laplace:2 sticky:selected"),
        ("refuse:3", "refuse:3"),
        ("SVT:1.0, 10 refuse:3", "svt:1,10 refuse:3"),
        ("ptable:'My table.csv'", "'ptable:My table.csv'"),
    ],
)
def test_steps_print_as_they_can_be_read_again(text, spec, tmp_path):
    (tmp_path / "My table.csv").write_text(R_TABLE)
    assert described(interface=text).spec == described(interface=spec).spec == spec


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("rond:5", "Did you mean 'round'"),
        ("round", "write it as round:N"),
        ("round:0", "at least 1"),
        ("round:2.5", "whole N"),
        ("hide:9-3", "hide:LOW-HIGH"),
        ("hide:-3", "hide:LOW-HIGH"),
        ("zero:-1", "zero:N"),
        ("cms:11", "takes no parameters"),
        ("sticky:1", "sticky:selected"),
        ("refuse", "refuse:N"),
        ("refuse:-1", "refuse:N"),
        ("refuse:2.5", "refuse:N"),
        ("gaussian", "gaussian:SIGMA"),
        ("svt:0,10", "svt:EPSILON,YESES"),
        ("gaussian:1 svt:1,10", "only step that can stand beside it"),
        ("ptable:", "ptable:FILE"),
        ("ptable:nowhere.csv", "nowhere.csv"),
        ("ptable:'r.csv", "not closed"),
        (["hide:9"], "is not a noise law"),
    ],
)
def test_bad_steps_are_named(text, message):
    with pytest.raises(bl.InputError, match=message):
        described(interface=text)


@pytest.mark.parametrize(
    ("law", "text"), [(bl.Gaussian(2), "gaussian:2"), (bl.Laplace(0.5), "laplace:0.5")]
)
def test_a_law_is_an_interface_that_shows_numbers(clinic, law, text):
    table = clinic, "ill", "age,town"
    assert bl.audit(*table, law, 20) == bl.audit(*table, text, 20, answers="value")


def test_an_amount_is_refused_by_its_people_and_not_hidden_by_its_sum():
    amounts = Scale((0, 10), 0.5)
    with pytest.raises(bl.InputError, match="refuse:N withholds"):
        described("hide:4", amounts)
    steps = "refuse:4 gaussian:2 round:5 sticky:selected"
    assert described(steps, amounts).spec == steps


def test_refuse_goes_by_the_records_that_are_selected():
    sums, sizes = np.array([3.0, 0]), np.array([3, 4])
    oracle = Simulated(described("refuse:3"), sums, sizes, np.random.default_rng(0))
    queries = Queries.of(np.arange(2), np.array([[1.0, 0], [0, 1], [1, 1]]))
    np.testing.assert_equal(oracle.reply(queries, None).shown, [np.nan, 0, 3])


def test_steps_that_do_not_fit_the_secret_or_have_too_many_outcomes():
    with pytest.raises(bl.InputError, match="acts on counts of people"):
        described(interface="cms", scale=Scale((0, 10), 0.5))
    with pytest.raises(bl.InputError, match="too many outcomes"):
        described(interface="hide:999999999 gaussian:1").channel.offsets.sum()


@pytest.mark.parametrize("text", [*PRESETS, "none", "gaussian:9 sticky", "round:2 laplace:9"])
def test_no_epsilon_where_a_step_sees_the_true_count(text):
    assert epsilon(described(interface=text), 10) is None


def test_steps_after_the_noise_keep_its_epsilon():
    assert epsilon(described(interface="laplace:2 hide:9 round:5"), 1) == pytest.approx(0.5, 1e-3)


def test_the_last_row_of_an_r_table_serves_larger_counts_and_zero_stays():
    channel = described(interface="ptable:r.csv").channel
    assert [chance(channel, n - 0.5, n + 0.5, 0) for n in (0, 1)] == [1, 0]
    assert [chance(channel, n - 0.5, n + 0.5, 1) for n in range(4)] == [0.6, 0, 0, 0.4]
    assert [chance(channel, n - 0.5, n + 0.5, 90) for n in (89, 90, 91)] == [0.25, 0.5, 0.25]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2", "no perturbation table"),
        ("i,j,p\n", "no rows"),
        ("i,j,p\n1,1,1\n3,3,1", "no row for a count of 2"),
        ("i,j,p\n1,1,0.5\n1,2,0.3", "i = 1 add up to 0.8"),
        ("i,j,p\n1,1,1.5\n1,2,-0.5", "negative chance"),
        ("i,j,p\n1,1.5,1", "i and j must be whole"),
        ("i,j,p\n1,1,1\n2,2,all", "Row 2 of bad.csv has 'all'"),
        ("i,j,p\n1,1,1\n2,,1", "Row 2 of bad.csv"),
        ("i,j,p\n1e12,1,1", "over the limit"),
        ("pcv,ckey,pvalue\n1,0,0.5", "pvalue must be a whole"),
        ("pcv,ckey,pvalue\n1,0,1\n1,0,2", "several rows for pcv 1 and ckey 0"),
    ],
)
def test_bad_ptables_are_named(content, message, tmp_path):
    (tmp_path / "bad.csv").write_text(content)
    with pytest.raises(bl.InputError, match=message):
        described(interface="ptable:bad.csv")


def ons_replies(ptable, counts, threshold):
    """What ONS's package publishes for groups of these sizes, whose records have random keys."""
    group = np.repeat(np.arange(len(counts)), counts)
    keys = np.random.default_rng(0).integers(ptable.ckey.max() + 1, size=len(group))
    people = pd.DataFrame({"group": group, "key": keys})
    table = create_perturbed_table(people, ptable, [], ["group"], "key", threshold=threshold)
    return table["count"].to_numpy(float, na_value=np.nan)


def test_the_table_that_ons_ships_is_its_preset():
    ptable, counts = generate_ptable_10_5_rule(key_range=3), np.r_[1:40, 745:756, 1003]
    ptable.to_csv("ons.csv", index=False)
    for text in "ons-10-5", "ptable:ons.csv hide:9":
        np.testing.assert_equal(replies(text, counts), ons_replies(ptable, counts, 10))


@pytest.mark.parametrize("last", [750, 12])
def test_keyed_noise_against_the_package_of_ons(last):
    """The change depends on the key and on the count. Some rows are missing."""
    count, key = (grid.ravel() for grid in np.mgrid[1 : last + 1, :8])
    change = np.where(key < 1 + count % 7, count % 3 + 1, -(key % 2))
    ptable = pd.DataFrame({"pcv": count, "ckey": key, "pvalue": change})[(count + key) % 5 > 0]
    ptable.to_csv("ons.csv", index=False)
    interface = described(interface="ptable:ons.csv hide:2 sticky")
    sizes, groups = np.array([1, 3, 12, 13, 751, 1002]), 400
    counts = np.repeat(sizes, groups)
    oracle = Simulated(interface, counts.astype(float), counts, np.random.default_rng(0))
    each = Queries.of(np.arange(len(counts)), np.eye(len(counts)))
    for shown in ons_replies(ptable, counts, 3), oracle.reply(each, None).shown:
        for size, own in zip(sizes, shown.reshape(-1, groups), strict=True):
            assert_drawn_from(interface.channel, size, own)
            for number in np.unique(own):
                assert chance(interface.channel, number - 0.5, number + 0.5, size) > 0


def test_sticky_noise_is_keyed_on_the_records_that_are_counted():
    sums, sizes = np.array([9.0, 0, 1]), np.array([20, 1, 1])
    interface = described(interface="gaussian:5 sticky")
    oracle = Simulated(interface, sums, sizes, np.random.default_rng(0))
    queries = Queries.of(np.arange(3), np.array([[1.0, 0, 0], [1, 1, 0], [1, 0, 1]]))
    for counted, same, other in (1, 1, 2), (0, 2, 1):
        shown = oracle.reply(queries._replace(counted=np.full(3, counted)), None).shown
        assert shown[0] == shown[same]
        assert shown[other] - shown[0] != pytest.approx(1)


def test_sticky_selected_is_keyed_on_the_records_that_are_selected():
    sums, sizes = np.array([9.0, 0]), np.array([20, 1])
    interface = described("gaussian:5 sticky:selected")
    oracle = Simulated(interface, sums, sizes, np.random.default_rng(0))
    queries = Queries.of(np.arange(2), np.array([[1.0, 0], [1, 0], [1, 1]]))
    first, again, wider = oracle.reply(queries, None).shown
    assert first == again != wider
