import json
import os
import shutil
import signal
import subprocess
import time

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
import clinic_oracle
from helpers import BITLEAK, CLINIC_FLAGS, FIXTURES, ROOT


def stop_after(count):
    return lambda done, _: done >= count and signal.raise_signal(signal.SIGINT)


@pytest.fixture
def audit(clinic, tmp_path):
    def run(table=clinic, known="age,town", **options):
        usual = {"noise": "gaussian:1", "queries": 2000, "checkpoint": tmp_path / "run"}
        return bl.audit(table, "ill", known, **usual | options)

    return run


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sticky": True, "workload": "ranges"},
        {"noise": "svt:2000,700"},
        {"noise": "uniform:3", "answers": "fixed:10"},
        {"learner": "bisection", "workload": "cells"},
        {"oracle": clinic_oracle.above, "queries": 900},
        {
            "table": pd.DataFrame({"id": range(1100), "ill": np.arange(1100) % 3 // 2}),
            "known": "id",
            "queries": 11_000,
        },
    ],
    ids=["plain", "sticky", "svt", "fixed", "bisection", "live", "blocks"],
)
def test_a_resumed_run_ends_like_an_unbroken_one(audit, options, tmp_path):
    whole = audit(**options, checkpoint=None, log_out=tmp_path / "whole.csv")
    options = options | {"log_out": tmp_path / "log.csv"}
    for count in 50, options.get("queries", 1000) // 2:
        with pytest.raises(bl.Interrupted):
            audit(**options, progress=stop_after(count))
    assert audit(**options) == whole == audit(**options)
    assert (tmp_path / "log.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()
    assert (tmp_path / "run").stat().st_mode & 0o777 == 0o600


def test_kill_9_with_a_live_oracle_repeats_only_the_call_in_flight(clinic_csv, tmp_path, cli):
    words = "audit", clinic_csv, *CLINIC_FLAGS, "--queries", "500", "--json"
    words += "--oracle", "clinic_oracle:above"
    environment = os.environ | {"CALLS": str(tmp_path / "calls"), "DIE_AT": "321"}
    command = [*BITLEAK, *words, "--checkpoint", tmp_path / "run"]
    killed = subprocess.run(command, cwd=ROOT / "tests", env=environment)
    assert killed.returncode == -signal.SIGKILL
    assert (tmp_path / "run.journal").stat().st_mode & 0o777 == 0o600
    with open(tmp_path / "run.journal", "ab") as journal:
        journal.write(b"[321, 12")
    resumed = subprocess.check_output(command, cwd=ROOT / "tests", env=environment)
    assert json.loads(resumed) == cli(*words).json
    assert (tmp_path / "calls").stat().st_size == 501
    assert not (tmp_path / "run.journal").exists()


def test_kill_9_of_a_simulation(clinic_csv, tmp_path, cli):
    words = "audit", clinic_csv, *CLINIC_FLAGS, "--queries", "1e6", "--json"
    with subprocess.Popen([*BITLEAK, *words, "--checkpoint", tmp_path / "run"]) as process:
        while process.poll() is None and not (tmp_path / "run").exists():
            time.sleep(0.01)
        process.kill()
    assert cli(*words, "--checkpoint", tmp_path / "run").json == cli(*words).json


def test_refused_calls_count_against_the_cap(audit):
    calls = []

    def flaky(where, threshold):
        calls.append(where)
        assert len(calls) not in (30, 70)
        return clinic_oracle.above(where, threshold)

    for _ in range(2):
        with pytest.raises(bl.OracleError):
            audit(oracle=flaky, queries=100)
    assert (audit(oracle=flaky, queries=100).queries, len(calls)) == (98, 100)


def newer(path):
    arrays = dict(np.load(path))
    header = json.loads(arrays["header"].tobytes()) | {"format": 2}
    with open(path, "wb") as file:
        np.savez(file, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), "B")})


@pytest.mark.parametrize(
    ("damage", "options", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-200]), {}, "cut short"),
        (lambda path: path.write_text("my notes"), {}, "not a bitleak checkpoint"),
        (lambda path: shutil.copy(FIXTURES / "format1.bayes", path), {}, "holds a learner"),
        (newer, {}, "format 2, newer"),
        (None, {"noise": "gaussian:2"}, "it had --noise gaussian:1"),
        (None, {"seed": 1}, "another --seed"),
        (None, {"workload": "cells"}, "another --workload"),
        (None, {"where": "weight > 61"}, "another table"),
    ],
)
def test_a_checkpoint_that_does_not_fit_is_left_untouched(audit, tmp_path, damage, options, cause):
    audit(queries=50)
    if damage:
        damage(tmp_path / "run")
    before = (tmp_path / "run").read_bytes()
    with pytest.raises(bl.InputError, match=cause):
        audit(queries=50, **options)
    assert (tmp_path / "run").read_bytes() == before


def test_the_format_1_checkpoint_and_journal_resume(audit, tmp_path):
    """Written by a live run that was killed in call 301."""
    for suffix in "", ".journal":
        shutil.copy(FIXTURES / f"format1.checkpoint{suffix}", tmp_path / f"run{suffix}")
    (tmp_path / "calls").touch()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CALLS", str(tmp_path / "calls"))
        patch.setenv("DIE_AT", "0")
        result = audit(oracle="clinic_oracle:above", queries=600)
    assert (result.queries, (tmp_path / "calls").stat().st_size) == (600, 300)
    whole = audit(oracle="clinic_oracle:above", queries=600, checkpoint=None)
    assert result.exposed == whole.exposed
    assert result.average_error == pytest.approx(whole.average_error)


@pytest.mark.parametrize("name", ["bayes", "bisection"])
def test_format_1_learners_load(name):
    """Saved while waiting for a reply, after 20,000 queries about the secret (1, 1, 0, 0)."""
    learner = bl.load(FIXTURES / f"format1.{name}")
    learner.tell(True)
    assert (learner.name, str(learner.noise)) == (name, "laplace:0.1")
    np.testing.assert_allclose(learner.estimate, [1, 1, 0, 0], atol=0.1)


def test_the_format_1_log_replays(clinic):
    result = bl.replay(FIXTURES / "format1.log.csv", clinic, "ill", "age,town", "gaussian:1")
    assert (result.queries, result.suppressed) == (60, 7)
    assert not any("do not fit" in warning for warning in result.warnings)
