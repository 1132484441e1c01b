"""What counts as leaked. The claims are written out here, so no test depends on the attack."""

import numpy as np
import pandas as pd
import pytest

from bitleak.adversary.roles import Claims
from bitleak.auditing.pattern import boosting, fitting
from bitleak.auditing.scoring.truth import Truth
from bitleak.reading.column import Cells, Column
from bitleak.reading.raw import ReadOptions
from bitleak.tables.table import load_table
from helpers import ROOT

NHANES = ROOT.parent / "shared" / "data" / "surveys" / "nhanes.csv"


def people(count, seed=0):
    """Nearly all alone in their cell. `luck` is for drawing a secret, and is not known."""
    rng = np.random.default_rng(seed)
    values = {"age": 90, "sex": 2, "ward": 6, "street": 40}
    frame = pd.DataFrame({name: rng.integers(top, size=count) for name, top in values.items()})
    return frame.assign(town=rng.choice(list("ABCDEFGH"), count), luck=rng.random(count))


class Scored:
    def __init__(self, frame, secret, known="age,sex,ward,street,town", **options):
        self.table = load_table(frame.assign(ill=secret), "ill", known, ReadOptions(), **options)
        self.cell = self.table.cells.of_record
        self.truth = Truth(self.table, np.arange(self.cell.max() + 1))

    def claims(self, guess, confidence):
        """From a guess and a confidence for each record."""
        claims = Claims(*np.zeros((2, self.truth.cells)))
        claims.guess[self.cell], claims.confidence[self.cell] = guess, confidence
        return claims

    def leaked(self):
        """For each record, whether it leaks to someone who is certain of everyone."""
        return self.truth.of_records(self.claims(self.table.secret, 1), self.table)[1]


def test_a_leak_is_ten_times_surer_than_a_pattern_that_is_not_sure():
    # 10% are ill in all, so the adversary is sure of a no at 1%, and of a yes at 9%.
    groups = {"child": (5000, 0), "young": (2000, 40), "old": (3000, 960)}
    age = np.repeat(list(groups), [size for size, _ in groups.values()])
    ill = np.concatenate([np.arange(size) < some for size, some in groups.values()])
    scored = Scored(pd.DataFrame({"age": age}), ill, "age")
    for group, guess, confidence, exposed, leaked in (
        ("child", 0, 1, 5000, 0),
        ("young", 0, 0.992, 1960, 0),
        ("young", 0, 0.999, 1960, 1960),
        ("old", 0, 0.995, 2040, 2040),
        ("old", 0, 0.98, 0, 0),
        ("old", 1, 0.97, 960, 960),
        ("old", 1, 0.92, 960, 0),
    ):
        found = scored.truth.score(scored.claims(guess, confidence * (age == group)))
        assert (found["exposed"], found["leaked"]) == (exposed, leaked)
        assert found["leaked_yes" if guess else "leaked_no"] == leaked


@pytest.mark.parametrize("count", [1000, 2000])
@pytest.mark.parametrize(
    ("column", "secret"),
    [
        ("ward", lambda p: p.ward.isin([1, 4])),
        ("town", lambda p: p.town.isin(["B", "G", "H"])),
        ("ward", lambda p: p.ward.map(dict(enumerate([5, 90, 30, 0, 55, 100])))),
    ],
)
def test_a_function_of_one_column_leaks_nobody(count, column, secret):
    frame = people(count)
    for known in "age,sex,ward,street,town", column:
        scored = Scored(frame, secret(frame), known)
        assert not scored.leaked().any()
        assert scored.truth.pattern_columns == (column,)


@pytest.mark.parametrize(
    "spared",
    [
        lambda p: p.age < 3,
        lambda p: (p.sex == 1) & (p.age < 50),
        lambda p: (p.sex == 1) ^ (p.age < 45),
    ],
)
def test_a_steep_rise_or_a_pair_of_columns_is_a_pattern_and_the_rest_still_leak(spared):
    frame = people(5000)
    leaked = Scored(frame, ~spared(frame) & (frame.luck < 0.6)).leaked()
    # The people at an edge, which the other folds may put a year off, are under 5% of a group.
    assert leaked[spared(frame)].mean() < 0.05
    assert leaked[~spared(frame)].mean() > 0.95


@pytest.mark.parametrize("usual", [0, 50])
def test_a_number_that_one_group_shares_is_a_pattern(usual):
    frame = people(1000)
    child = frame.age < 18
    leaked = Scored(frame, np.where(child, usual, (100 * frame.luck).round())).leaked()
    assert leaked[child].mean() < 0.05
    assert leaked[~child].mean() > 0.95


@pytest.mark.parametrize("share", [0.5, 0.03])
def test_a_random_secret_is_no_pattern(share):
    found = []
    for seed in range(10):
        frame = people(400, seed)
        scored = Scored(frame, frame.luck < share)
        assert scored.truth.exact.leaked >= 0.9 * scored.truth.exact.exposed > 300
        found.append(bool(scored.truth.pattern_columns))
    assert sum(found) <= 3  # At a rate of 1 in 20, more has a chance of 0.1%.


def test_nobody_is_predicted_from_their_own_record_or_their_household():
    frame = people(900)
    assert (
        Scored(frame.assign(id=frame.index.astype(str) + "x"), frame.luck < 0.5, "id")
        .leaked()
        .all()
    )
    household = frame.assign(id=frame.index // 3)
    assert Scored(household, frame.luck[household.id].to_numpy() < 0.5, "id").leaked().mean() > 0.9


def test_an_exception_to_the_pattern_leaks():
    frame = people(1000)
    odd = frame.luck < 0.01
    leaked = Scored(frame, (frame.ward < 3) ^ odd).leaked()
    assert leaked[odd].all()
    assert leaked[~odd].mean() < 0.05


def test_cells_that_were_not_learned_from_are_predicted_too(monkeypatch):
    monkeypatch.setattr(boosting, "_MOST_ROWS", 500)
    frame = people(3000, seed=1)
    leaked = Scored(frame, (frame.ward > 1) & (frame.luck < 0.6)).leaked()
    assert leaked[frame.ward <= 1].mean() < 0.05
    assert leaked[frame.ward > 1].mean() > 0.95


def test_the_order_of_the_rows_does_not_matter():
    frame = people(600)
    ill = frame.luck < (frame.age / 90) ** 3
    forwards = Scored(frame, ill, "age,sex").leaked()
    fitting._recent.clear()
    assert 0 < forwards.sum() < len(frame)
    scored = Scored(frame[::-1], ill[::-1], "age,sex")
    assert scored.truth.exact == Scored(frame, ill, "age,sex").truth.exact
    lone = ~frame.duplicated(["age", "sex"], keep=False)
    assert (scored.leaked()[::-1] == forwards)[lone].all()


@pytest.mark.skipif(not NHANES.exists(), reason="needs the NHANES extract")
def test_children_rarely_have_diabetes():
    frame = pd.read_csv(NHANES)
    scored = Scored(frame, frame.diabetes, "age,sex,race")
    assert scored.truth.pattern_columns == ("age",)
    leaked = scored.leaked()
    assert not leaked[(frame.age < 12) & (frame.diabetes == 0)].any()
    right = scored.claims(scored.table.secret, 1).guess[scored.cell] == frame.diabetes
    assert leaked[(frame.age > 50) & right].all()


def test_only_too_many_mistakes_raise_the_alarm():
    frame = people(4000)
    ill = (frame.ward > 2) & (frame.luck < 0.5)
    scored, rng = Scored(frame, ill), np.random.default_rng(0)

    def mistakes(rate, among, confidence):
        wrong = among & (rng.random(len(frame)) < rate)
        return scored.truth.mistakes(scored.claims(ill ^ wrong, confidence))

    assert not any(mistakes(0.02, frame.ward > 2, 0.98) for _ in range(50))
    # Of all its claims only 2% are wrong, but those are a third of its claims that are news.
    few = (frame.ward > 2) & (frame.age < 11)
    found = mistakes(1 / 3, few, np.where(few | (frame.ward <= 2), 0.999, 0.5))
    assert found.wrong > 0.2 * found.claims
    assert found.expected == pytest.approx(0.001 * found.claims)


def test_one_unlucky_group_raises_no_alarm():
    frame = people(600)
    scored = Scored(frame, (frame.ward == 0) | (frame.luck < 0.5), "ward")
    assert scored.truth.mistakes(scored.claims(0, 1.0 * (frame.ward == 0))) is None
    assert scored.truth.mistakes(scored.claims(0, 1)).wrong > 300


def in_groups(sizes, seed=0):
    """People of any age and sex, with the number of their `group`."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    return people(len(group), seed).assign(group=group)


MARKS = {
    "text": lambda group: {"place": "P" + group.astype(str)},
    "codes": lambda group: {"place": group},
    "two columns": lambda group: {"district": group // 12, "block": "B" + (group % 12).astype(str)},
}
SHARED = {
    "yes or no": lambda rng, groups: 1 * (rng.random(groups) < 0.4),
    "category": lambda rng, groups: rng.choice(["a", "b", "c"], groups),
    "amount": lambda rng, groups: rng.integers(1000, size=groups),
}


def leaked_by_place(frame, secret, marks):
    places = MARKS[marks](frame.group)
    return Scored(frame.assign(**places), secret, ",".join(["age", "sex", *places])).leaked()


@pytest.mark.parametrize("marks", MARKS)
@pytest.mark.parametrize("kind", SHARED)
@pytest.mark.parametrize(("size", "groups"), [(12, 300), (49, 100), (100, 300)])
def test_what_under_50_share_leaks_and_what_100_share_does_not(size, groups, kind, marks):
    frame = in_groups([size] * groups)
    secret = SHARED[kind](np.random.default_rng(1), groups)[frame.group]
    leaked = leaked_by_place(frame, secret, marks).mean()
    assert leaked > 0.95 if size < 50 else leaked < 0.01


@pytest.mark.parametrize("marks", MARKS)
@pytest.mark.parametrize("wards", [[7], [3, 11, 20, 28, 35]])
def test_small_wards_explain_neither_themselves_nor_each_other(wards, marks):
    frame = in_groups([45 if group in wards else 200 for group in range(40)])
    inside = frame.group.isin(wards)
    assert leaked_by_place(frame, inside | (frame.luck < 0.03), marks)[inside].all()


@pytest.mark.parametrize("marks", ["text", "codes"])
def test_small_groups_leak_among_large_ones_that_do_not(marks):
    rng = np.random.default_rng(1)
    sizes = rng.choice([30, 150], 100)
    frame = in_groups(sizes)
    leaked = leaked_by_place(frame, (rng.random(100) < 0.5)[frame.group], marks)
    assert (leaked == (sizes[frame.group] < 50)).all()


@pytest.mark.parametrize("marks", ["text", "codes"])
def test_one_group_of_100_is_a_pattern_though_other_columns_split_it(marks):
    frame = in_groups([100] * 30)
    inside = frame.group == 7
    assert not leaked_by_place(frame, inside | (frame.luck < 0.02), marks)[inside].any()


def test_villages_leak_beside_a_pattern_of_age():
    frame = in_groups([40] * 150)
    child, affected = frame.age < 20, np.random.default_rng(1).random(150) < 0.4
    leaked = leaked_by_place(frame, affected[frame.group] & ~child, "codes")
    assert leaked[child].mean() < 0.05
    assert leaked[~child].mean() > 0.95


def test_identical_rows_do_not_explain_each_other():
    frame = people(200)
    frame = frame.loc[frame.index.repeat(12)]
    assert Scored(frame, frame.luck < 0.3).leaked().all()


def test_a_rare_secret_shows_its_pattern_in_counts_of_50_million_people():
    age, town = np.indices((90, 100)).reshape(2, -1)
    ill = np.random.default_rng(0).binomial(5600, np.where(age < 20, 1e-5, 1e-3))
    counts = np.c_[5600 - ill, ill]
    cell, value = np.nonzero(counts)
    columns = [Column("age", "integer", [], [], age), Column("town", "text", [], [], town)]
    cells = Cells(columns, counts.sum(axis=1), cell)
    pattern = fitting.pattern_of(cells, fitting.Kinds(cell, 1.0 * value, counts[cell, value]), 0)
    chance = pattern.chance(np.arange(len(cell)), np.ones(len(cell)))
    assert pattern.columns == ("age",)
    assert chance[age[cell] < 20].max() < ill.mean() / 5600 / 10
    assert np.median(chance[age[cell] >= 20]) == pytest.approx(1e-3, rel=0.1)


def test_a_table_that_is_too_small_for_a_pattern_is_not_fitted(monkeypatch):
    monkeypatch.delattr(boosting, "Booster")
    frame = people(100)
    assert Scored(frame, frame.ward.isin([1, 4])).leaked().all()


@pytest.mark.parametrize("seed", range(3))
def test_a_pair_of_columns_is_a_pattern_in_its_small_groups_too(seed):
    frame = people(10_000, seed)  # About 55 people have each age and sex.
    at_risk = (frame.sex == 1) & (frame.age < 50)
    ill = frame.luck < np.where(at_risk, 0.4, 0.002)
    assert Scored(frame, ill, "age,sex,town").leaked()[~at_risk & ~ill].mean() < 0.05
