"""Runs that releases stored. Each archive's runs.json has their options."""

import json
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from bitleak.interfaces import parsing
from bitleak.interfaces.transcript import Transcript
from bitleak.store.archive import read_archive
from helpers import clinic_table
from stored_runs import ARCHIVES, RUNS, respelled

LIVE = [key for key, run in RUNS.items() if "oracle" in run["options"]]
BISECTION = [key for key, run in RUNS.items() if run["options"].get("learner") == "bisection"]
#: Format 2 kept only a belief of these, whose attack was its own.
SUMMARISED = [
    (archive, name)
    for (archive, name), run in RUNS.items()
    if archive.startswith("format2")
    and (
        run["finished"]["workload"] in ("aimed", "differencing")
        or (archive, name) == ("format2", "file")
    )
]
READ_OTHERWISE = [key for key, run in RUNS.items() if "table" in run["options"]]
SPELLED = "/noise", "/interface"


def enough(archive, name):
    """Another attack has other luck, so it need only come near the least that a release exposed."""
    options = respelled(RUNS[archive, name]["options"])
    alike = (run for run in RUNS.values() if respelled(run["options"]) == options)
    return 0.6 * min(run["resumed"]["exposed"] for run in alike) - 2


def each(keys):
    return pytest.mark.parametrize(("archive", "name"), keys)


@pytest.fixture
def unpack(tmp_path, monkeypatch, calls):
    """Gives a function that repeats the command which began the run, and the run's file."""
    monkeypatch.chdir(tmp_path)

    def unpacked(archive, name, state):
        files, stem = ARCHIVES[archive].namelist(), f"{name}.{state}"
        wanted = [file for file in files if file.startswith(stem) or "finished" not in file]
        ARCHIVES[archive].extractall(members=wanted)
        # Until format 4, an audit was one attack.
        options = {"table": clinic_table(), "checkpoint": stem, "protect": "both"}
        options |= respelled(RUNS[archive, name]["options"])
        if f"{stem}.csv" in wanted:
            options["log_out"] = f"{stem}.csv"
        return lambda **more: bl.audit(**options | more), Path(stem)

    return unpacked


def replies_in(path):
    transcript = Transcript.of(read_archive(path, "checkpoint")[1])
    return np.concatenate([exchange.shown for exchange in transcript])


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
def test_a_finished_run_gives_its_result_and_is_left_as_it_is(unpack, calls, archive, name):
    (audit, path), expected = unpack(archive, name, "finished"), RUNS[archive, name]["finished"]
    before, result = path.read_bytes(), audit()
    # Before format 3 this was not stored. It is measured anew, on queries of today's attack.
    rough = "/final_error", f"/curve/{len(expected['curve']) - 1}/final_error"
    warnings = [f"/warnings/{place}" for place in range(len(expected["warnings"]))]
    assert result.exposable == max(expected["exposable"], expected["exposed"])
    assert_has(
        result, expected, but=(*SPELLED, "/exposable", *warnings, *rough * (archive < "format3"))
    )
    if not archive.startswith("format1"):
        room = {"rel": 0.1} if archive == "format2-flags" else {"abs": 0.01}
        assert result.final_error == pytest.approx(expected["final_error"], **room)
    assert "--noise" not in result.interface
    gated = audit(max_exposed=0.01)
    assert gated.exposed == max(attack.exposed for attack in result.attacks)
    assert gated.gate.found == gated.highest("exposed")[0]
    assert (path.read_bytes(), calls) == (before, [])


@each(RUNS)
def test_a_run_says_what_it_keeps_of_an_earlier_release(unpack, archive, name):
    options = RUNS[archive, name]["options"]
    codes = {finding.code for finding in unpack(archive, name, "finished")[0]().findings}
    corrected = options.get("interface") == "opensafely" and archive == "format2"
    corrected |= name == "ptable" and archive < "format4"  # It now implies sticky.
    first_meaning = name.startswith("preset") and archive == "format1-flags"
    assert ("kept-steps" in codes) == (corrected or first_meaning or name.endswith("preset-sum"))
    assert ("kept-reading" in codes) == ((archive, name) in READ_OTHERWISE)


@each(BISECTION)
def test_a_run_of_the_papers_learner_ends_as_it_would_have(unpack, archive, name):
    result, expected = unpack(archive, name, "unfinished")[0](), RUNS[archive, name]["resumed"]
    keys = "queries", "exposed", "confident", "accuracy"
    if "file" not in name or archive > "format3":  # Earlier, a file's predicates came at random.
        keys += ("average_error",)
    assert_has(result, {key: expected[key] for key in keys})


@each([key for key in RUNS if key not in LIVE + BISECTION])
def test_a_simulation_goes_on_from_what_it_had(unpack, archive, name):
    (audit, path), then = unpack(archive, name, "unfinished"), RUNS[archive, name]["resumed"]
    header = read_archive(path, "checkpoint")[0]
    drawn, done = header.get("scorer", header)["totals"]["drawn"], []
    log = Path(f"{path}.csv")
    logged = log.exists() and log.read_bytes()

    result = audit(progress=lambda now, _: done.append(now))
    assert done[0] > drawn > 0
    assert result.complete
    assert (result.records, result.cells) == (then["records"], then["cells"])
    assert result.exposed >= enough(archive, name)
    assert not result.curve[-1].overconfident
    earlier = [point for point in then["curve"] if point["queries"] <= drawn]
    assert_has(result, {"curve": earlier})
    summarised = (archive, name) in SUMMARISED
    assert any(f.code == "replies-summarised" for f in result.findings) == summarised
    assert len(replies_in(path)) == result.queries - drawn * summarised
    if logged:
        assert log.read_bytes().startswith(logged)
        assert len(pd.read_csv(log)) == result.queries
    assert audit() == result


@pytest.mark.parametrize("archive", ["format1-flags", "format2-flags", "format3-flags"])
def test_a_simulations_replies_are_those_that_its_release_logged(unpack, archive):
    audit, path = unpack(archive, "all-flags", "unfinished")
    logged = pd.read_csv(f"{path}.csv")
    audit(log_out="added.csv")
    pd.testing.assert_frame_equal(
        pd.read_csv("added.csv")[: len(logged)], logged, check_dtype=False
    )


def test_a_learners_belief_is_carried_over_where_its_replies_cannot_be_had(unpack):
    audit, path = unpack("format1-flags", "round", "finished")
    header, arrays = read_archive(path, "checkpoint")
    header["identity"] |= {"--queries": "91", "--seed": "1"}
    rewrite(path, header, arrays)
    result = audit(queries=91, seed=1, log_out="added.csv")
    assert {"replies-summarised", "log-incomplete"} <= {f.code for f in result.findings}
    assert result.exposed >= 0.9 * result.confident
    assert result.accuracy >= RUNS["format1-flags", "round"]["finished"]["accuracy"] - 0.05


@pytest.mark.parametrize("name", ["plain", "bits", "stepped", "keyed", "numeric", "file"])
def test_format_2_evidence_is_carried_over(unpack, name):
    """A finished run's belief, given one query more, still exposes whom it had."""
    (audit, path), then = unpack("format2", name, "finished"), RUNS["format2", name]["finished"]
    header, arrays = read_archive(path, "checkpoint")
    header["identity"]["--queries"] = str(then["queries"] + 1)
    rewrite(path, header, arrays)
    result = audit(queries=then["queries"] + 1)
    assert result.exposed >= 0.9 * then["exposed"]
    assert result.exposed >= 0.9 * result.confident


def test_what_format_2_said_of_a_whole_region_is_not_taken_for_each_cells_own(unpack):
    results = []
    for tilt in 0, -6:
        audit, path = unpack("format2", "plain", "unfinished")
        header, arrays = read_archive(path, "checkpoint")
        arrays["inference/ledger.atypical"][:20] = True
        arrays["inference/ledger.kept"][:20] = 0, tilt, 0, 0
        arrays["inference/belief._refined"] = arrays["inference/belief._taken"]
        arrays["inference/ledger.passing"][:20] = 0
        rewrite(path, header, arrays)
        results.append(audit())
    assert results[0] == results[1]


def test_a_carried_run_resumes_exactly(unpack):
    whole = unpack("format2", "stepped", "unfinished")[0]()
    audit, path = unpack("format2", "stepped", "unfinished")
    with pytest.raises(bl.Interrupted):
        audit(progress=lambda done, _: done > 50 and signal.raise_signal(signal.SIGINT))
    assert read_archive(path, "checkpoint")[0]["format"] > 2
    assert audit() == whole == audit()


@each([key for key in LIVE if not key[1].endswith("auto-early")])
def test_a_live_run_loses_no_reply_and_repeats_no_call(unpack, calls, archive, name):
    (audit, path), run = unpack(archive, name, "unfinished"), RUNS[archive, name]
    journal, result = journal_of(path), audit()
    replies = [reply for *_, reply in journal if reply is not None]
    shown, options = replies_in(path), run["options"]
    if "refuse" in respelled(options)["interface"]:  # What was never sent is in no journal.
        replies = [reply for reply in replies if not np.isnan(reply)]
        shown = shown[~np.isnan(shown)]
        assert len(shown) <= len(replies) + len(calls) <= options["queries"]
    elif name != "live-repeating":  # Its oracle notes no calls.
        assert result.probes + len(journal) + len(calls) == options["queries"] or "bisect" in name
    np.testing.assert_array_equal(shown[: len(replies)], replies)
    assert len(shown) == len(replies) + len(calls) or name == "live-repeating"
    assert result.complete
    assert not Path(f"{path}.journal").exists()
    if Path(f"{path}.csv").exists():
        assert len(pd.read_csv(f"{path}.csv")) == result.queries
    exposed = [result.exposed]
    if name == "live-early":  # It ends where its curve is steep, and one run is ±4: take a mean.
        for _ in range(5):  # The portal's noise follows the number of calls so far.
            exposed.append(unpack(archive, name, "unfinished")[0]().exposed)
    assert np.mean(exposed) >= enough(archive, name)


def test_a_run_that_was_still_probing_repeats_no_probe(unpack, calls):
    key = "format3-flags", "live-auto-early"
    result, then = unpack(*key, "unfinished")[0](), RUNS[key]
    assert (result.probes, result.noise) == (then["resumed"]["probes"], then["resumed"]["noise"])
    assert len(calls) == then["calls"]


def test_an_upgraded_journal_survives_another_stop(unpack, calls):
    """Format 1 kept only a checksum of each query, which nothing but the upgrade can read."""
    audit, path = unpack("format1-flags", "live-noise", "unfinished")
    journal = journal_of(path)
    with pytest.raises(bl.Interrupted):
        audit(progress=lambda *_: signal.raise_signal(signal.SIGINT))
    assert read_archive(path, "checkpoint")[0]["format"] > 1
    audit()
    replies = [reply for *_, reply in journal if reply is not None]
    np.testing.assert_array_equal(replies_in(path)[: len(replies)], replies)
    assert len(journal) + len(calls) == 90


@each([(archive, "sticky") for archive in ARCHIVES if archive.endswith("flags")])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"interface": "gaussian:1"}, "it had --interface 'gaussian:1 sticky:selected'"),
        ({"answers": "bit"}, "another interface"),
        ({"known": "age"}, "another table"),
        ({"seed": 1}, "another --seed"),
        ({"workload": "cells"}, "another --workload"),
    ],
)
def test_an_earlier_run_with_other_settings_is_left_untouched(unpack, archive, name, change, cause):
    audit, path = unpack(archive, name, "unfinished")
    before = path.read_bytes()
    with pytest.raises(bl.InputError, match=cause):
        audit(**change)
    assert path.read_bytes() == before


def test_a_journal_of_groups_is_read_as_cells(unpack):
    """The transcript's cells are those that each of the workload file's predicates selects."""
    audit, path = unpack("format2", "live-file", "unfinished")
    audit()
    cells = {}
    for queries, _ in Transcript.of(read_archive(path, "checkpoint")[1]):
        cells.setdefault(int(queries.lines[0]), set()).add(len(queries.groups))
    # In turn: one age in all three towns and in one, then three ages in all and in one.
    assert cells == {line: {(3, 1, 9, 3)[line % 4]} for line in cells}


def test_a_live_format_2_run_without_its_journal_carries_its_evidence(unpack, calls):
    audit, path = unpack("format2", "live-plain", "unfinished")
    Path(f"{path}.journal").unlink()
    result = audit()
    assert (result.queries, len(calls)) == (90, 60)
    assert result.exposed >= enough("format2", "live-plain")


@each([key for key in RUNS if key[1] == "live-stepped"])
def test_a_preset_that_was_corrected_since_does_not_reach_a_run(unpack, monkeypatch, archive, name):
    expected = unpack(archive, name, "unfinished")[0]()
    monkeypatch.setitem(parsing.PRESETS, "opensafely", "hide:50 round:25 sticky")
    audit = unpack(archive, name, "unfinished")[0]
    for result in audit(), audit():
        assert replace(result, warnings=(), doubts=()) == replace(expected, warnings=(), doubts=())
        steps = "hide:7 round:5" if archive == "format2" else "hide:1-7 round:5"
        assert f"began with: {steps}." in result.warnings[0]


@each([("format2", "live-plain"), ("format3", "live-plain"), ("format3", "plain")])
@pytest.mark.parametrize("state", ["finished", "unfinished"])
def test_an_earlier_run_opens_under_todays_defaults(unpack, archive, name, state):
    """A live one cannot go for the holders any more, so it clears no limit among them."""
    audit, path = unpack(archive, name, state)
    before, result = path.read_bytes(), audit(protect="each", max_leaked=0.99)
    live = name.startswith("live")
    assert [attack.after for attack in result.attacks] == ["everyone", "yes"][: 2 - live]
    assert "kept-goal" in [doubt.code for doubt in result.doubts] or not live
    assert (path.read_bytes() == before) == (state == "finished")
