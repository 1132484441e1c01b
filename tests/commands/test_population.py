"""Membership as the secret."""

import pandas as pd
import pytest

import bitleak as bl

KNOWN = "age,town"


@pytest.fixture
def everyone(clinic):
    return clinic.drop(columns="ill")


@pytest.fixture
def members(clinic):
    return clinic[clinic.ill == 1].drop(columns="ill").iloc[::-1]


def audit(table, secret=None, **options):
    return bl.audit(table, secret, KNOWN, "gaussian:1", 150, answers="bit", **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        dict(bins={"age": 2}, protect="yes"),
        dict(bins={"age": 2}, protect="no"),
        dict(where="weight > 65", bins={"age": 2}),
        dict(target="age = 23", bins={"age": 2}),
    ],
)
def test_it_agrees_with_a_membership_column(clinic, members, everyone, options):
    found = audit(members, population=everyone, **options)
    assert found.exposed
    assert found.to_dict() == audit(clinic, "ill", **options).to_dict()


@pytest.mark.slow
def test_a_plan_agrees_too(clinic, members, everyone):
    options = dict(known=KNOWN, interface="gaussian:1", max_exposed=0.1, trials=1, workers=1)
    options |= dict(answers="bit", changes=True, queries=25)
    assert bl.plan(members, population=everyone, **options) == bl.plan(clinic, "ill", **options)


def test_visits_against_a_census_in_another_format(clinic, members, everyone, tmp_path):
    visits = pd.concat([members.assign(patient=members.index)] * 2).astype({"age": float})
    visits.to_csv(tmp_path / "visits.csv", sep="|", index=False)
    census = everyone.groupby(["town", "age"]).size().rename("n").reset_index()
    census.rename(columns=str.upper).to_csv(tmp_path / "census.csv", index=False)
    options = dict(person="patient", frequency="n", delimiter="|")
    found = audit(tmp_path / "visits.csv", population=tmp_path / "census.csv", **options)
    assert found.to_dict() == audit(clinic, "ill").to_dict()


def test_the_records_are_the_populations(clinic, members, everyone, tmp_path):
    named = everyone.assign(name=[f"N{n}" for n in everyone.index])
    members = named.loc[members.index]
    found = audit(members, population=named, id="name", records_out=tmp_path / "r.csv")
    records = pd.read_csv(tmp_path / "r.csv")
    assert records.name.tolist() == named.name.tolist()
    exposed = records.exposed == 1
    assert exposed.sum() == found.exposed
    assert (records.guess == clinic.ill)[exposed].all()


def test_members_who_match_nobody(members, everyone):
    strangers = members.assign(
        town=members.town.mask(members.index == members.index[2], "Atlantis")
    )
    with pytest.raises(
        bl.InputError, match=r"1 of the \d+ members match nobody.*row 3.*'town'"
    ) as e:
        audit(strangers, population=everyone)
    assert "Atlantis" not in str(e.value)
    with pytest.raises(bl.InputError, match="fewer people with their values"):
        audit(pd.concat([members] * 2), population=everyone)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m, e: dict(population=m), "no secret"),
        (lambda m, e: dict(population=e, secret="weight"), "leave out --secret"),
        (lambda m, e: dict(population=e.drop(columns="age")), "--population: There is no column"),
        (lambda m, e: dict(population=e, person="nobody"), "neither the table nor"),
    ],
)
def test_bad_input(members, everyone, change, cause):
    with pytest.raises(bl.InputError, match=cause):
        audit(members, **change(members, everyone))


def test_a_stray_word_in_the_population_is_named_and_the_rest_match(members, everyone):
    stray = pd.DataFrame({"age": ["see notes"], "town": "Zürich"})
    found = audit(members, population=pd.concat([everyone.astype({"age": float}), stray]))
    assert found.records == 91
    assert any("'age' was read as text" in text for text in found.warnings)


def test_an_idle_flag_is_named(members, everyone):
    found = audit(members, population=everyone, sheet="one", missing="-9")
    assert sum("has no effect" in text for text in found.warnings) == 2
