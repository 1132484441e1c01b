"""Files that the first release wrote. They stand for users' files, and are never written again."""

import json
import shutil
import signal
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from bitleak.interfaces.transcript import Transcript
from bitleak.store.archive import read_archive
from helpers import FIXTURES
from stored_runs import respelled

#: For each half-finished run: the options that began it, and what it came to when left unbroken.
RUNS = json.loads((FIXTURES / "format1.runs.json").read_text())


@pytest.mark.parametrize("name", RUNS)
def test_a_half_finished_run_goes_on_from_all_its_replies(audit, tmp_path, name):
    options, expected = respelled(RUNS[name]["options"]), RUNS[name]["result"]
    for path in FIXTURES.glob(f"format1.{name}*"):
        shutil.copy(path, tmp_path / path.name.replace(f"format1.{name}", "run"))
    if name == "simulated":
        options["log_out"] = tmp_path / "run.log.csv"
    if name == "blocks":
        table = pd.DataFrame({"id": range(1100), "ill": np.arange(1100) % 3 // 2})
        options |= {"table": table, "known": "id"}
    with suppress(bl.Interrupted):  # After one more page, it is stored in the present format.
        audit(**options, progress=lambda *_: signal.raise_signal(signal.SIGINT))
    result = audit(**options)
    transcript = Transcript.of(read_archive(tmp_path / "run", "checkpoint")[1])
    assert (result.complete, transcript.length) == (True, result.queries)
    # Today's attack finishes it. That guesses as well, and is slower to be sure.
    assert result.accuracy >= expected["accuracy"] - 0.05
    assert result.exposed >= expected["exposed"] / 2 - 2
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
    transcript = Transcript.of(read_archive(tmp_path / "run", "checkpoint")[1])
    lines = (FIXTURES / "format1.checkpoint.journal").read_text().splitlines()[1:]
    shown = np.concatenate([exchange.shown for exchange in transcript])
    assert shown[:300].tolist() == [json.loads(line)[2] for line in lines]
    assert result.exposed >= 0.9 * result.exposable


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
