"""A gate on replies that tested nothing."""

import pandas as pd
import pytest

from helpers import CLINIC_COLUMNS, CLINIC_FLAGS

ORACLES = """
import random
from clinic_oracle import database

rng = random.Random(0)

def count(where):
    return database.execute(f"SELECT count(*) FROM clinic WHERE ill AND {where}").fetchone()[0]

def silent(where): return None
def constant(where): return 0
def never(where, threshold): return False
def wild(where): return count(where) + rng.gauss(0, 5)
def honest(where): return count(where) + rng.gauss(0, 1)
"""


@pytest.fixture
def gate(cli, clinic_csv, tmp_path):
    (tmp_path / "oracles.py").write_text(ORACLES)

    def run(name, limit, *more):
        oracle = "--oracle", f"{tmp_path}/oracles.py:{name}", "--queries", 60
        answers = "--answers", "bit" if name == "never" else "value"
        flags = *CLINIC_COLUMNS, "--interface", "gaussian:1", *oracle, *answers
        return cli("audit", clinic_csv, *flags, "--max-exposed", limit, *more)

    return run


@pytest.mark.parametrize(
    ("name", "code", "reason"),
    [
        ("silent", "all-withheld", "all withheld"),
        ("constant", "all-alike", "all alike"),
        ("never", "all-alike", "all alike"),
        ("wild", "noise-mismatch", "do not fit"),
    ],
)
def test_a_live_interface_that_tested_nothing(gate, name, code, reason):
    run = gate(name, "99%", "--json")
    assert (run.status, run.json["untested"]) == (4, code)
    assert reason in run.err
    assert gate(name, "99%").out.startswith("This run cannot vouch")


def test_an_honest_interface_is_decided(gate):
    assert (gate("honest", "99%").status, gate("honest", "0").status) == (0, 1)


def test_a_finished_checkpoint_is_still_undecided(gate, tmp_path):
    for _ in range(2):
        assert "all alike" in gate("constant", "99%", "--checkpoint", tmp_path / "c").err


def test_a_limit_that_was_passed_outweighs_the_doubt(cli, tmp_path):
    pd.DataFrame({"age": [1, 2, 3, 4], "ill": [1, 1, 0, 0]}).to_csv(tmp_path / "t.csv")
    pd.DataFrame({"where": ["age = 1", "age = 2"], "answer": 1}).to_csv(tmp_path / "log.csv")
    words = "replay", tmp_path / "log.csv", "--table", tmp_path / "t.csv", "--secret", "ill"
    words += "--known", "age", "--interface", "none"
    assert [cli(*words, "--max-exposed", limit).status for limit in ("10%", "100%")] == [1, 4]
    assert cli(*words).status == 0


def test_a_simulation_that_withholds_everything_is_undecided(cli, clinic_csv):
    flags = "--interface", "refuse:1000 gaussian:1", "--answers", "bit", "--max-exposed", "1%"
    assert cli("audit", clinic_csv, *CLINIC_COLUMNS, *flags, "--queries", 20).status == 4


def test_protect_yes_counts_a_share_of_those_who_have_it(cli, clinic, clinic_csv):
    words = "audit", clinic_csv, *CLINIC_FLAGS, "--queries", 100, "--protect", "yes"
    found = cli(*words, "--json").json
    share = found["exposed_yes"] / clinic.ill.sum()
    assert [cli(*words, "--max-exposed", share + by).status for by in (-0.005, 0.005)] == [1, 0]
    text = " ".join(cli(*words).out.split())
    assert f"queries, {found['exposed_yes']} people leak as having “ill” ({share:.1%}" in text
    assert f"and {found['exposed_no']} as not having it" in text
