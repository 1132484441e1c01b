"""Files that the first release wrote. They stand for users' files, and are never written again."""

import json
import shutil
import signal
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from helpers import FIXTURES

#: For each half-finished run: the options that began it, and what it came to when left unbroken.
RUNS = json.loads((FIXTURES / "format1.runs.json").read_text())


@pytest.mark.parametrize("name", RUNS)
def test_a_half_finished_run_ends_as_it_would_have(audit, tmp_path, name):
    options, expected = dict(RUNS[name]["options"]), RUNS[name]["result"]
    for path in FIXTURES.glob(f"format1.{name}*"):
        shutil.copy(path, tmp_path / path.name.replace(f"format1.{name}", "run"))
    if name == "simulated":
        options["log_out"] = tmp_path / "run.log.csv"
    if name == "blocks":
        table = pd.DataFrame({"id": range(1100), "ill": np.arange(1100) % 3 // 2})
        options |= {"table": table, "known": "id"}
    with suppress(bl.Interrupted):  # After one more page, it is stored in the present format.
        audit(**options, progress=lambda *_: signal.raise_signal(signal.SIGINT))
    result = audit(**options).to_dict()
    assert {key: result[key] for key in expected} == pytest.approx(expected)
    if name == "simulated":
        assert len(pd.read_csv(options["log_out"])) == options["queries"]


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
    assert (tmp_path / "run.journal").exists()  # No transcript has its first calls.
    assert (result.exposed, result.average_error) == (38, pytest.approx(0.68985019))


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
