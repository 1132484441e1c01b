"""Several secrets in one audit, and the identifier in its records file."""

import csv

import pytest

import bitleak as bl
from bitleak.tables import rows
from helpers import CLINIC_FLAGS

KNOWN = "age,town"


@pytest.fixture
def table(clinic):
    """Everyone in a cell agrees on `old`, and few on `odd`."""
    return clinic.assign(old=(clinic.age > 27) * 1, odd=clinic.index % 2)


def test_each_secret_fares_as_in_its_own_audit_and_the_table_is_read_once(table, monkeypatch):
    opened, open_source = [], rows.open_source
    monkeypatch.setattr(rows, "open_source", lambda *a: opened.append(1) or open_source(*a))
    found = bl.audit(
        table, ["odd", "old", "ill"], KNOWN, "gaussian:1", 400, answers="bit"
    ).to_dict()
    assert len(opened) == 1
    ranked = found.pop("secrets")
    assert found | {"secrets": None} == ranked[0]
    # So few people show no pattern, so all who are exposed as old leak.
    assert (ranked[0]["secret"], len(ranked)) == ("old", 3)
    assert ranked[0]["leaked"] > ranked[1]["leaked"] >= ranked[2]["leaked"]
    for each in ranked:
        alone = bl.audit(table, each["secret"], KNOWN, "gaussian:1", 400, answers="bit").to_dict()
        assert alone == each | {"secret": None, "secrets": None}


def test_the_gate_goes_by_the_worst_secret(cli, table, tmp_path):
    table.to_csv(tmp_path / "t.csv")
    words = "audit", tmp_path / "t.csv", *CLINIC_FLAGS, "--queries", 400, "--max-exposed", "85%"
    assert cli(*words).status == 0
    both = cli(*words, "--secret", "old")
    assert both.status == 1
    assert "“old” fares worst" in both.out


def test_bounds_describe_only_the_numeric_secret(table):
    found = bl.audit(
        table, ["ill", "weight"], KNOWN, "gaussian:1", 20, answers="bit", bounds=(0, 200)
    )
    assert {r.secret: r.exposed_yes is None for r in found.secrets} == {
        "ill": False,
        "weight": True,
    }
    assert not any("taken from the data" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (dict(secret=["ill", "old"], oracle=max), "--oracle is for one secret"),
        (dict(secret=["ill", "old"], checkpoint="c"), "--checkpoint is for one secret"),
        (dict(secret=["ill", "old"], log_out="c"), "--log-out is for one secret"),
        (dict(secret=["ill", "old"], bounds=(0, 9)), "--bounds is for a numeric secret"),
        (dict(secret=["ill", "weight"], protect="yes"), "For the secret 'weight'"),
        (dict(secret="ill", id="seen"), "--records-out"),
        (dict(secret="ill", id="ill", records_out="r"), "--id names the secret"),
        (dict(secret="ill", id="sean", records_out="r"), "Did you mean 'seen'"),
    ],
)
def test_what_cannot_be_combined(table, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(bl.InputError, match=cause):
        bl.audit(table, known=KNOWN, interface="none", queries=5, **options)
    assert not list(tmp_path.iterdir())


def records(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_ids_follow_their_rows_and_stay_text(cli, table, tmp_path):
    odd = ["=1+1", "+x", "-x", "@x", "\t=x", "a;=x", 'Å, "b"', "007", "-5"]
    ids = odd + [f"P{n}" for n in range(len(odd), 90)]
    table.assign(**{"=id": ids}, ill=table.ill.mask(table.index == 20)).to_csv(tmp_path / "t.csv")
    flags = *CLINIC_FLAGS, "--queries", 20, "--id", "=id", "--records-out", tmp_path / "r.csv"
    assert cli("audit", tmp_path / "t.csv", *flags, "--secret", "old").status == 0
    written = records(tmp_path / "r.csv")
    ill = [line for line in written if line["secret"] == "ill"]
    assert (len(ill), len(written)) == (89, 179)
    inert = ["'=1+1", "'+x", "'-x", "'@x", "'\t'=x", "a;'=x", 'Å, "b"', "007", "-5"]
    assert [line["'=id"] for line in ill[:9]] == inert
    assert all(line["'=id"] == f"P{int(line['row']) - 1}" for line in ill[9:])


def test_a_replay_takes_an_id_that_is_named_like_another_column(clinic, tmp_path):
    bl.audit(clinic, "ill", KNOWN, "gaussian:1", 9, answers="bit", log_out=tmp_path / "log")
    table, out = clinic.assign(row=clinic.index * 10), tmp_path / "r.csv"
    bl.replay(tmp_path / "log", table, "ill", KNOWN, "gaussian:1", id="row", records_out=out)
    assert [(r["row"], r["id_row"]) for r in records(out)[:2]] == [("1", "0"), ("2", "10")]
