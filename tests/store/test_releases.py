"""Runs that the releases from format 2 on stored. tests/fixtures/make.py says what they are."""

import json
import signal
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from bitleak.interfaces import parsing
from bitleak.interfaces.transcript import Transcript
from bitleak.store.archive import read_archive
from helpers import FIXTURES, clinic_table

ARCHIVES = {int(path.stem[6:]): zipfile.ZipFile(path) for path in FIXTURES.glob("format*.zip")}
RUNS = {
    (number, name): run
    for number, archive in sorted(ARCHIVES.items())
    for name, run in json.loads(archive.read("runs.json")).items()
}
LIVE = [key for key, run in RUNS.items() if "oracle" in run["options"]]
BY_LEARNERS = [(2, "subsets"), (2, "file-plain"), *(k for k in LIVE if k[1] == "live-bisection")]


def enough(name):
    """Another attack has other luck, so it need only come near the least that a release exposed."""
    return 0.75 * min(run["resumed"]["exposed"] for (_, own), run in RUNS.items() if own == name)


def each(keys):
    return pytest.mark.parametrize(("number", "name"), keys)


@pytest.fixture
def unpack(tmp_path, monkeypatch, calls):
    """Gives a function that repeats the command which began the run, and the run's file."""
    monkeypatch.chdir(tmp_path)

    def unpacked(number, name, state):
        archive, stem = ARCHIVES[number], f"{name}.{state}"
        own = [file for file in archive.namelist() if file.startswith(stem)]
        archive.extractall(members=[*own, "asked.sql", "ptable.csv"])
        options = RUNS[number, name]["options"] | {"checkpoint": stem}
        if f"{stem}.csv" in own:
            options["log_out"] = f"{stem}.csv"
        return lambda **more: bl.audit(clinic_table(), **options | more), Path(stem)

    return unpacked


def flat(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, part in parts for k, v in flat(part, f"{path}/{key}").items()}


def assert_has(result, expected, but=()):
    """A later release may add fields."""
    found, expected = flat(result.to_dict()), flat(expected)
    keys = [key for key in expected if key not in but]
    assert {key: found[key] for key in keys} == pytest.approx({key: expected[key] for key in keys})


def rewrite(path, header, arrays):
    with open(path, "wb") as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), "B"), **arrays)


def journal_of(path):
    return [json.loads(line) for line in Path(f"{path}.journal").read_text().splitlines()[1:]]


@each(RUNS)
def test_a_finished_run_gives_its_result_and_is_left_as_it_is(unpack, calls, number, name):
    (audit, path), expected = unpack(number, name, "finished"), RUNS[number, name]["finished"]
    before, result = path.read_bytes(), audit()
    # Format 2 refined its belief once more after it had stored it. That is only nearly redone.
    rough = "/final_error", f"/curve/{len(expected['curve']) - 1}/final_error"
    assert_has(result, expected, but=rough if number == 2 else ())
    assert result.final_error == pytest.approx(expected["final_error"], abs=0.01)
    kept = sum("began with: hide:7 round:5." in warning for warning in result.warnings)
    assert kept == (name.endswith("stepped") and number < 3)  # Its preset has changed since.
    assert len(result.warnings) == len(expected["warnings"]) + kept
    gated = audit(max_exposed=0.01)
    assert (gated.exposed, gated.gate.found) == (result.exposed, result.highest("exposed")[0])
    assert (path.read_bytes(), calls) == (before, [])


@each(BY_LEARNERS)
def test_a_run_of_the_learners_ends_as_it_would_have(unpack, number, name):
    assert_has(unpack(number, name, "unfinished")[0](), RUNS[number, name]["resumed"])


@each([key for key in RUNS if key not in LIVE + BY_LEARNERS])
def test_a_simulation_goes_on_from_what_it_had(unpack, number, name):
    (audit, path), then = unpack(number, name, "unfinished"), RUNS[number, name]["resumed"]
    header = read_archive(path, "checkpoint")[0]
    drawn, done = header.get("scorer", header)["totals"]["drawn"], []
    log = Path(f"{path}.csv")
    logged = log.exists() and log.read_bytes()

    result = audit(progress=lambda now, _: done.append(now))
    assert done[0] > drawn
    assert result.complete
    assert result.exposed >= enough(name)
    assert not result.curve[-1].overconfident
    earlier = [point for point in then["curve"] if point["queries"] <= drawn]
    assert_has(result, {"curve": earlier})
    assert any("earlier release" in warning for warning in result.warnings) == (number == 2)
    if logged:
        assert log.read_bytes().startswith(logged)
        assert len(pd.read_csv(log)) == result.queries


@pytest.mark.parametrize("name", ["plain", "bits", "stepped", "keyed", "numeric", "file"])
def test_format_2_evidence_is_carried_over(unpack, name):
    """A finished run's belief, given one query more, still exposes whom it had."""
    (audit, path), then = unpack(2, name, "finished"), RUNS[2, name]["finished"]
    header, arrays = read_archive(path, "checkpoint")
    header["identity"]["--queries"] = str(then["queries"] + 1)
    rewrite(path, header, arrays)
    result = audit(queries=then["queries"] + 1)
    assert result.exposed >= 0.9 * then["exposed"]
    assert result.exposed >= 0.9 * result.confident


def test_what_format_2_said_of_a_whole_region_is_not_taken_for_each_cells_own(unpack):
    results = []
    for tilt in 0, -6:
        audit, path = unpack(2, "plain", "unfinished")
        header, arrays = read_archive(path, "checkpoint")
        arrays["inference/ledger.atypical"][:20] = True
        arrays["inference/ledger.kept"][:20] = 0, tilt, 0, 0
        arrays["inference/belief._refined"] = arrays["inference/belief._taken"]
        arrays["inference/ledger.passing"][:20] = 0
        rewrite(path, header, arrays)
        results.append(audit())
    assert results[0] == results[1]


def test_a_carried_run_resumes_exactly(unpack):
    whole = unpack(2, "stepped", "unfinished")[0]()
    audit, path = unpack(2, "stepped", "unfinished")
    with pytest.raises(bl.Interrupted):
        audit(progress=lambda done, _: done > 50 and signal.raise_signal(signal.SIGINT))
    assert read_archive(path, "checkpoint")[0]["format"] > 2
    assert audit() == whole == audit()


@each([key for key in LIVE if key not in BY_LEARNERS])
def test_a_live_run_loses_no_reply_and_repeats_no_call(unpack, calls, number, name):
    (audit, path), run = unpack(number, name, "unfinished"), RUNS[number, name]
    journal, result = journal_of(path), audit()
    replies = [reply for *_, reply in journal if reply is not None]
    transcript = Transcript.of(read_archive(path, "checkpoint")[1])
    shown = np.concatenate([exchange.shown for exchange in transcript])
    if name == "live-skipping":  # What was never sent is in no journal.
        shown = shown[~np.isnan(shown)]
        assert len(shown) == len(replies) + len(calls)
    elif name != "live-repeating":  # Its oracle notes no calls.
        assert len(journal) + len(calls) == run["options"]["queries"]
    np.testing.assert_array_equal(shown[: len(replies)], replies)
    assert result.complete
    assert not Path(f"{path}.journal").exists()
    if Path(f"{path}.csv").exists():
        assert len(pd.read_csv(f"{path}.csv")) == result.queries
    exposed = [result.exposed]
    if name == "live-early":  # It ends where its curve is steep, and one run is ±4: take a mean.
        for _ in range(5):  # The portal's noise follows the number of calls so far.
            exposed.append(unpack(number, name, "unfinished")[0]().exposed)
    assert np.mean(exposed) >= enough(name)


def test_a_journal_of_groups_is_read_as_cells(unpack):
    """The transcript's cells are those that each of the workload file's predicates selects."""
    audit, path = unpack(2, "live-file", "unfinished")
    audit()
    cells = {}
    for queries, _ in Transcript.of(read_archive(path, "checkpoint")[1]):
        cells.setdefault(int(queries.lines[0]), set()).add(len(queries.groups))
    # In turn: one age in all three towns and in one, then three ages in all and in one.
    assert cells == {line: {(3, 1, 9, 3)[line % 4]} for line in cells}


def test_a_live_format_2_run_without_its_journal_carries_its_evidence(unpack, calls):
    audit, path = unpack(2, "live-plain", "unfinished")
    Path(f"{path}.journal").unlink()
    result = audit()
    assert (result.queries, len(calls)) == (90, 60)
    assert result.exposed >= enough("live-plain")


@each([key for key in RUNS if key[1] == "live-stepped"])
def test_a_preset_that_was_corrected_since_does_not_reach_a_run(unpack, monkeypatch, number, name):
    expected = unpack(number, name, "unfinished")[0]()
    monkeypatch.setitem(parsing.PRESETS, "opensafely", "hide:50 round:25 sticky")
    audit = unpack(number, name, "unfinished")[0]
    for result in audit(), audit():
        assert replace(result, warnings=()) == replace(expected, warnings=())
        steps = "hide:7 round:5" if number < 3 else "hide:1-7 round:5"
        assert f"began with: {steps}." in result.warnings[0]
