"""Several secrets in one command, and the identifier in a records file."""

import csv
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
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
    assert found | {"secrets": None, "harmed": ranked[0]["harmed"]} == ranked[0]
    # So few people show no pattern, so all who are exposed as old leak.
    assert (ranked[0]["secret"], len(ranked)) == ("old", 3)
    assert ranked[0]["leaked"] > ranked[1]["leaked"] >= ranked[2]["leaked"]
    for each in ranked:
        alone = bl.audit(table, each["secret"], KNOWN, "gaussian:1", 400, answers="bit").to_dict()
        assert alone == each | {"secret": None, "harmed": None}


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


@pytest.fixture
def beds():
    """Everyone is alone in a bed, so that exact answers give all away."""
    rng = np.random.default_rng(3)
    shares = {"dx_a": 0.2, "dx_b": 0.3, "DX_c": 0.4}
    drawn = {name: (rng.random(60) < share) * 1 for name, share in shares.items()}
    return pd.DataFrame({"bed": range(60), "floor": np.arange(60) % 3, **drawn})


def exactly(command, table, secret, **options):
    """Each command, with exact answers about each bed."""
    if command == "release":
        return bl.release(table, secret, "bed", "none", workers=1, **options)
    if command == "plan":
        options |= {"max_leaked": 0.5, "trials": 1, "workers": 1}
    return getattr(bl, command)(table, secret, "bed", "none", queries=200, **options)


@pytest.mark.parametrize("command", ["audit", "plan", "release"])
@pytest.mark.parametrize("layout", ["people", "visits", "counts"])
def test_each_person_is_harmed_once(beds, command, layout):
    sick, options = int(beds.filter(regex="(?i)dx").any(axis=1).sum()), {}
    if layout == "visits":  # A person's first row has no value for one of the secrets.
        beds, options = pd.concat([beds.assign(dx_b=None), beds]), {"person": "who"}
        beds = beds.assign(who=beds.bed)
    if layout == "counts":
        beds, sick, options = beds.assign(n=2), 2 * sick, {"frequency": "n"}
    found = exactly(command, beds, "dx_*", **options)
    assert (len(found.secrets), found.harmed) == (3, sick)


def test_a_pattern_may_name_a_value_and_yields_to_a_column_of_its_name(beds):
    found = exactly("audit", beds, ["dx_*=1", "DX_A=1"])
    assert sorted(each.secret for each in found.secrets) == ["DX_c=1", "dx_a=1", "dx_b=1"]
    assert exactly("audit", beds.rename(columns={"dx_a": "dx_*"}), "dx_*").secrets is None
    with pytest.raises(bl.InputError, match=r"No column matches 'icd\*'"):
        exactly("audit", beds, "icd*")


def test_a_secret_is_known_for_the_others_and_not_for_itself(beds):
    found = bl.audit(beds, "dx_*", "floor,dx_*", "gaussian:1", 20)
    for each in found.secrets:
        others = [name for name in beds if name not in ("bed", each.secret)]
        alone = bl.audit(beds, each.secret, others, "gaussian:1", 20)
        assert alone.to_dict() == each.to_dict() | {"secret": None, "harmed": None}


def test_workers_give_the_same_result_and_ctrl_c_keeps_what_is_done(beds):
    def interrupt(done, total):
        raise KeyboardInterrupt

    arguments = beds, "dx_*", "bed", "gaussian:9", 20
    here = bl.audit(*arguments, max_leaked=0.5)
    assert here.gate.outcome == "within"
    assert bl.audit(*arguments, max_leaked=0.5, workers=2) == here
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt) as stop:
        bl.audit(*arguments, max_leaked=0.5, executor=pool, progress=interrupt)
    found = stop.value.result
    assert (len(found.secrets), found.complete, found.gate.outcome) == (1, False, "undecided")
    assert "stopped before it came to: dx_b, DX_c" in found.warnings[-1]


def test_a_warning_is_said_once_for_all_secrets(beds):
    found = bl.audit(beds, "dx_*", "bed", "gaussian:900", 5)
    assert sum("did not beat" in text for each in found.secrets for text in each.warnings) > 1
    assert sum("did not beat" in text for text in found.warnings) == 1
    gap = beds.assign(dx_b=beds.dx_b.where(beds.bed > 0))
    assert any(
        text.startswith("For “dx_b”: Left out") for text in exactly("audit", gap, "dx_*").warnings
    )


@pytest.mark.parametrize("order", [["even", "old"], ["old", "even"]])
def test_the_worst_secret_decides_a_plan_and_a_release(order):
    """Each age has one of either value of `even`, so that nothing can give that away."""
    people = pd.DataFrame({"age": np.arange(80) // 2, "even": np.arange(80) % 2})
    people["old"] = np.random.default_rng(0).integers(2, size=40).repeat(2)
    options = {"max_leaked": 0.2, "workers": 1}
    alone, both = (
        bl.plan(people, secret, "age", "gaussian:1", trials=2, **options)
        for secret in ("old", order)
    )
    assert (both.secret, both.budgets) == ("old", (replace(alone.budgets[0], secret="old"),))
    released = bl.release(people, order, "age", "none", **options)
    outcomes = {each.secret: each.gate.outcome for each in released.secrets}
    assert (released.gate.outcome, outcomes) == ("over", {"old": "over", "even": "within"})


def test_a_release_writes_the_tables_of_every_secret(beds, tmp_path):
    bl.release(beds, "dx_*", "floor", "none", tables_out=tmp_path / "out", workers=1)
    for number, secret in enumerate(["dx_a", "dx_b", "DX_c"], 1):
        written = pd.read_csv(tmp_path / "out" / f"table-{number}.csv")
        assert written[f"{secret}: yes"].tolist() == beds.groupby("floor")[secret].sum().tolist()


def test_a_pattern_leaves_out_a_column_with_nothing_to_learn(beds):
    found = exactly("audit", beds.assign(dx_none=0), "dx_*")
    assert len(found.secrets) == 3
    assert sum("left out: dx_none" in text for text in found.warnings) == 1


def test_the_records_file_says_who_is_harmed(beds, tmp_path):
    found = bl.audit(beds, "dx_*", "bed", "i2b2", 12, records_out=tmp_path / "r.csv")
    assert pd.read_csv(tmp_path / "r.csv").query("harmed == 1").row.nunique() == found.harmed > 0
