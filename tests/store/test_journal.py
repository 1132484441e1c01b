import json
import os

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
import clinic_oracle
from bitleak.adversary.attacks.blind import Blind
from bitleak.interfaces.exchange import Queries
from bitleak.interfaces.transcript import Transcript
from bitleak.store.archive import read_archive

LIVE = {"oracle": "clinic_oracle:plain", "answers": "value", "queries": 40}


@pytest.fixture
def cut_off(audit, calls, tmp_path):
    """Begins a live run that is cut off in its 25th call, and gives its journal."""

    def begin(**options):
        clinic_oracle.mishaps[25] = KeyboardInterrupt()
        with pytest.raises(bl.Interrupted):
            audit(**LIVE | options)
        return tmp_path / "run.journal"

    return begin


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_journal_without_its_checkpoint_is_never_emptied(audit, cut_off, calls, tmp_path):
    journal = cut_off()
    (tmp_path / "run").unlink()
    before = journal.read_bytes()
    with pytest.raises(bl.InputError, match=r"holds replies, but its checkpoint .* is missing"):
        audit(**LIVE)
    assert (files_in(tmp_path), len(calls)) == ({"run.journal": before}, 25)

    journal.write_bytes(before[: before.index(b"\n") + 1])  # A crash before the first save.
    assert audit(**LIVE).queries == 40


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"journal 2", b"journal 9", "not a journal that this release can use"),
        (b"[24, ", b"[24; ", "journal is damaged"),
        (b'[24, {"groups": "', b'[24, {"groups": "AAAA', "journal is damaged"),
    ],
)
def test_a_bad_journal_is_refused_before_anything_is_written(
    audit, cut_off, tmp_path, monkeypatch, old, new, cause
):
    monkeypatch.setattr("bitleak.store.checkpoint.Checkpoint.due", False)
    journal = cut_off(log_out=tmp_path / "log.csv")
    journal.write_bytes(journal.read_bytes().replace(old, new) + b"[25, ")
    before = files_in(tmp_path)
    with pytest.raises(bl.InputError, match=cause):
        audit(**LIVE, log_out=tmp_path / "log.csv")
    assert files_in(tmp_path) == before


@pytest.mark.parametrize("size", [1, 45], ids=["skipped", "other"])
def test_every_call_is_recalled_whatever_a_later_strategy_proposes(
    audit, cut_off, calls, tmp_path, monkeypatch, size
):
    monkeypatch.setattr("bitleak.store.checkpoint.Checkpoint.due", False)
    options = {
        "workload": "subsets",
        "interface": "refuse:6 gaussian:1",
        "log_out": tmp_path / "log.csv",
    }
    lines = cut_off(**options).read_text().splitlines()[1:]
    asked, starts = calls[:24], []

    def propose(self, start, most, rng):
        starts.append(start)
        return Queries.of(np.arange(size), np.ones((most, size)))

    monkeypatch.setattr(Blind, "propose", propose)
    assert audit(**LIVE | options).queries == 40
    log = pd.read_csv(tmp_path / "log.csv").dropna()
    assert log["where"].tolist()[:24] == asked
    assert log["answer"].tolist()[:24] == pytest.approx([json.loads(line)[2] for line in lines])
    assert len(calls) - 25 == len(log) - 24 == (0 if size == 1 else 16)
    if size > 1:  # No new call comes from a page that was proposed before the last recalled reply.
        assert 24 in starts


@pytest.mark.parametrize(
    "options", [{}, {"learner": "bisection", "workload": "cells", "answers": "bit"}]
)
def test_a_finished_live_run_keeps_its_transcript(audit, cut_off, tmp_path, options):
    options = options | {"log_out": tmp_path / "log.csv"}
    journal = cut_off(**options)
    audit(**LIVE | options)
    transcript = Transcript.of(read_archive(tmp_path / "run", "checkpoint")[1])
    shown = np.concatenate([exchange.shown for exchange in transcript])
    log = pd.read_csv(tmp_path / "log.csv")
    assert len(log) == 40
    assert log.iloc[:, -1].tolist() == pytest.approx(shown if "answer" in log else 1 * (shown > 0))
    assert not journal.exists()


def test_what_a_power_cut_must_not_lose_is_synced(audit, tmp_path, monkeypatch):
    synced, sync, replace = {}, os.fsync, os.replace

    def on_disk(name):
        status = (tmp_path / name).stat()
        return synced.get(status.st_ino) == status.st_size

    def noting(descriptor):
        sync(descriptor)
        synced[os.fstat(descriptor).st_ino] = os.fstat(descriptor).st_size

    def saving(draft, target):
        seen.append(on_disk(draft) and on_disk("log.csv"))
        replace(draft, target)

    def ask(where):
        seen.append(on_disk("run.journal") and tmp_path.stat().st_ino in synced)
        return clinic_oracle.number(where)

    seen = []
    monkeypatch.setattr(os, "fsync", noting)
    monkeypatch.setattr(os, "replace", saving)
    audit(**LIVE | {"oracle": ask}, log_out=tmp_path / "log.csv")
    assert len(seen) >= 42
    assert all(seen)
    audit(queries=10, checkpoint=None, log_out=tmp_path / "alone.csv")
    assert on_disk("alone.csv")
