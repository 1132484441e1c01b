import io
import json
import os
import shutil
import signal
import subprocess
import sys
import zipfile
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
import clinic_oracle
from bitleak.adversary.attacks.auto import Auto
from bitleak.adversary.belief.posterior import Posterior
from bitleak.store.archive import read_archive
from bitleak.tables.reader import TableReader
from helpers import BITLEAK, FIXTURES, ROOT


def stored(path):
    return read_archive(path, "checkpoint")


def stop_after(count):
    return lambda done, _: done >= count and signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"interface": "gaussian:1 sticky:selected", "workload": "ranges"},
        {"interface": "svt:2000,700"},
        {"interface": "uniform:3", "answers": "fixed:10"},
        {"learner": "bisection", "workload": "cells"},
        {"interface": "tablebuilder", "answers": "value", "filters": "lists", "queries": 40},
        {"interface": "opensafely", "answers": "value", "counts": "either", "queries": 40},
        {"interface": "gaussian:1", "answers": "fixed:10", "workload": "near"},
        {
            "oracle": clinic_oracle.above,
            "queries": 200,
            "workload": "ranges",
            "interface": "refuse:6 gaussian:1",
        },
        {"oracle": clinic_oracle.above, "queries": 900},
        {
            "table": pd.DataFrame({"id": range(1100), "ill": np.arange(1100) % 3 // 2}),
            "known": "id",
            "queries": 11_000,
        },
    ],
    ids=[
        *("plain", "sticky", "svt", "fixed", "bisection", "keyed", "stepped", "near", "skipping"),
        *("live", "many-cells"),
    ],
)
def test_a_resumed_run_ends_like_an_unbroken_one(audit, options, tmp_path):
    whole = audit(**options, checkpoint=None, log_out=tmp_path / "whole.csv")
    options = options | {"log_out": tmp_path / "log.csv"}
    queries = options.get("queries", 2000)
    for count in min(50, queries // 4), queries // 2:
        with pytest.raises(bl.Interrupted):
            audit(**options, progress=stop_after(count))
    assert audit(**options) == whole == audit(**options)
    assert (tmp_path / "log.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()
    assert (tmp_path / "run").stat().st_mode & 0o777 == 0o600


def test_kill_9_with_a_live_oracle_repeats_only_the_call_in_flight(clinic_csv, tmp_path, cli):
    words = "audit", clinic_csv, "--secret", "ill", "--known", "age,town", "--queries", "500"
    words += "--interface", "gaussian:1", "--answers", "bit", "--json"
    words += "--oracle", "clinic_oracle:above"
    environment = os.environ | {"CALLS": str(tmp_path / "calls"), "DIE_AT": "321"}
    command = [*BITLEAK, *words, "--checkpoint", tmp_path / "run"]
    killed = subprocess.run(command, cwd=ROOT / "tests", env=environment)
    assert killed.returncode == -signal.SIGKILL
    assert (tmp_path / "run.journal").stat().st_mode & 0o777 == 0o600
    with open(tmp_path / "run.journal", "ab") as journal:
        journal.write(b"[321, 12")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CALLS", environment["CALLS"])
        patch.setenv("DIE_AT", "0")
        resumed = cli(*words, "--checkpoint", tmp_path / "run").json
    assert resumed == cli(*words).json
    assert (tmp_path / "calls").stat().st_size == 501
    assert not (tmp_path / "run.journal").exists()


KILLED_SIMULATION = """
import os, signal, sys, time
import bitleak

def progress(done, _):
    if done == 460:
        time.sleep(2)  # So that the next page is due to be stored.
    if done >= 1500:
        os.kill(os.getpid(), signal.SIGKILL)

table, run, log = sys.argv[1:]
bitleak.audit(
    table, "ill", "age,town", "gaussian:1", 2000, answers="bit", checkpoint=run, log_out=log,
    progress=progress,
)
"""


def test_kill_9_of_a_simulation(audit, clinic_csv, tmp_path):
    run, log = tmp_path / "run", tmp_path / "log.csv"
    killed = subprocess.run([sys.executable, "-c", KILLED_SIMULATION, clinic_csv, run, log])
    assert killed.returncode == -signal.SIGKILL
    assert 460 <= stored(run)[0]["totals"]["drawn"] < 2000
    assert audit(log_out=log) == audit(checkpoint=None, log_out=tmp_path / "whole.csv")
    assert log.read_bytes() == (tmp_path / "whole.csv").read_bytes()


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


def test_a_second_run_on_one_checkpoint_is_refused(audit, tmp_path):
    refusals = []

    def ask(where, threshold):
        if not refusals:
            with pytest.raises(bl.InputError, match="Another run is using") as raised:
                audit(oracle=ask, queries=30)
            refusals.append(raised.value)
        return clinic_oracle.above(where, threshold)

    assert audit(oracle=ask, queries=30).queries == 30
    assert len(refusals) == 1
    assert os.listdir(tmp_path) == ["run"]


@pytest.mark.parametrize("change", ["rewritten", "removed"])
def test_a_run_keeps_the_ptable_that_it_began_with(audit, tmp_path, change):
    ptable = tmp_path / "ptable.csv"
    ptable.write_text("i,j,p\n0,0,1\n1,0,0.3\n1,1,0.4\n1,2,0.3\n")
    options = {"interface": f"ptable:{ptable} sticky", "answers": "value", "queries": 30}
    whole = audit(**options, checkpoint=None)
    with pytest.raises(bl.Interrupted):
        audit(**options, progress=stop_after(10))
    ptable.write_text("i,j,p\n0,0,1\n1,1,1\n")
    if change == "removed":
        ptable.unlink()
        with pytest.raises(bl.InputError, match=r"ptable\.csv"):
            audit(**options | {"interface": f"ptable:{ptable} sticky round:5"})
    result = audit(**options)
    assert "keeps the steps that it began with" in result.warnings[0]
    assert replace(result, warnings=result.warnings[1:], doubts=()) == whole


def test_a_run_resumes_with_a_law_object_or_another_spelling(audit):
    options = {"queries": 30, "answers": "value"}
    whole = audit(**options, checkpoint=None)
    with pytest.raises(bl.Interrupted):
        audit(**options, interface=bl.Gaussian(1), progress=stop_after(10))
    assert audit(**options, interface="Gaussian:1.0") == whole


def test_a_run_keeps_the_goal_that_it_began_with(audit, monkeypatch):
    goals, propose = set(), Auto.propose

    def noting(self, *page):
        goals.add(vars(self)["_briefing"].goal)
        return propose(self, *page)

    monkeypatch.setattr(Auto, "propose", noting)
    for count, limit in (10, {"max_leaked": 0.1}), (20, {}):
        with pytest.raises(bl.Interrupted):
            audit(queries=40, **limit, progress=stop_after(count))
    result = audit(queries=40, max_exposed=0.1)
    assert (goals, result.gate.counts) == ({"leaked"}, "exposed")
    assert "keeps the goal" in result.warnings[0]
    assert "keeps the goal" not in str(audit(queries=40, max_leaked=0.2).warnings)


def test_a_finished_run_keeps_its_result_in_any_build(audit, tmp_path, monkeypatch):
    options = {"queries": 90, "answers": "value", "target": "age < 30"}
    result = audit(**options, records_out=tmp_path / "then.csv")
    monkeypatch.setattr(Posterior, "take", lambda *_: pytest.fail("It was fitted again."))
    assert audit(**options, records_out=tmp_path / "now.csv") == result
    assert (tmp_path / "now.csv").read_bytes() == (tmp_path / "then.csv").read_bytes()
    monkeypatch.setattr(
        "bitleak.auditing.scoring.truth._CUT", 1e-30
    )  # A scorer that is never sure.
    assert result.exposed > 0
    assert audit(**options) == result


def rewritten(header=None, **arrays):
    def damage(path):
        old_header, old_arrays = stored(path)
        text = json.dumps(old_header | (header or {})).encode()
        with open(path, "wb") as file:
            np.savez(file, header=np.frombuffer(text, "B"), **old_arrays | arrays)

    return damage


@pytest.mark.parametrize(
    ("damage", "options", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-200]), {}, "cut short"),
        (lambda path: path.write_text("my notes"), {}, "not a bitleak checkpoint"),
        (lambda path: shutil.copy(FIXTURES / "format1.bayes", path), {}, "holds a learner"),
        (rewritten({"format": 5}), {}, "format 5, newer"),
        (rewritten({"run": {}}), {}, "is damaged"),
        (rewritten({"totals": {"drawn": 51}}), {}, "more queries than the run allows"),
        (rewritten({"ending": None, "totals": {"drawn": 9}}), {}, "transcript is longer"),
        (rewritten({"ending": None}, **{"transcript/shown": np.ones(3)}), {}, "wrong length"),
        (rewritten(ending=np.ones((3, 2))), {}, "is damaged"),
        (None, {"interface": "gaussian:2"}, "it had --interface gaussian:1"),
        (None, {"seed": 1}, "another --seed"),
        (None, {"workload": "cells"}, "another --workload"),
        (None, {"learner": "bisection"}, "another --learner"),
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


@pytest.mark.parametrize("stop", [None, 30])
@pytest.mark.parametrize(
    "options", [{}, {"oracle": clinic_oracle.above}, {"learner": "bisection", "workload": "cells"}]
)
def test_a_log_may_be_added_to_a_stored_run(audit, tmp_path, options, stop):
    options = options | {"queries": 80}
    whole = audit(**options, checkpoint=None, log_out=tmp_path / "whole.csv")
    with suppress(bl.Interrupted):
        audit(**options, progress=stop and stop_after(stop))
    assert audit(**options, log_out=tmp_path / "log.csv") == whole
    assert (tmp_path / "log.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()


@pytest.mark.parametrize("as_file", [True, False])
@pytest.mark.parametrize("later", ["otherwise", "not at all"])
def test_no_change_in_how_tables_are_read_reaches_a_stored_run(
    audit, clinic, clinic_csv, tmp_path, monkeypatch, as_file, later
):
    (tmp_path / "asked.sql").write_text("weight < 70\nseen >= '2024-03-01' AND town = 'Århus'\n")
    options = {"table": clinic_csv if as_file else clinic, "known": "town,weight,seen"}
    options |= {"bins": {"weight": 10, "seen": "month"}, "target": "age < 30", "queries": 40}
    options |= {"workload": tmp_path / "asked.sql"} if as_file else {}
    whole = audit(**options, checkpoint=None, log_out=tmp_path / "whole.csv")
    with pytest.raises(bl.Interrupted):
        audit(**options, progress=stop_after(10))

    def read(reader):
        if later == "not at all":
            raise bl.InputError("This table is ambiguous.")
        return as_today(reader, replace(reader.rows, widths={}))

    as_today = TableReader.table
    monkeypatch.setattr(TableReader, "table", read)
    result = audit(**options, log_out=tmp_path / "log.csv")
    assert "kept-reading" in [finding.code for finding in result.findings]
    assert replace(result, warnings=(), doubts=()) == replace(whole, warnings=())
    assert (tmp_path / "log.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()


def test_a_checkpoint_has_its_settings_as_data_and_is_no_copy_of_the_table(audit, tmp_path):
    audit(queries=20, bins={"age": 5})
    header, arrays = stored(tmp_path / "run")
    assert header["run"]["settings"]["--bin"] == ["age=5"]
    assert header["run"]["interface"]["chain"] == ["gaussian:1"]
    assert not zipfile.is_zipfile(io.BytesIO(arrays["table"].tobytes()))


def test_the_same_table_in_another_order_resumes(audit, clinic):
    whole = audit(queries=40, checkpoint=None)
    with pytest.raises(bl.Interrupted):
        audit(queries=40, progress=stop_after(10))
    assert audit(clinic[::-1], queries=40) == whole


@pytest.mark.parametrize("flag", ["frequency", "out_of"])
def test_a_frame_whose_counts_have_changed_is_another_table(audit, clinic, flag):
    counts = clinic.assign(n=2 + clinic.age % 3)
    audit(counts, queries=10, **{flag: "n"})
    with pytest.raises(bl.InputError, match="another table"):
        audit(counts.assign(n=2 * counts.n), queries=10, **{flag: "n"})


def test_another_file_is_never_taken_for_the_start_of_the_log(audit, tmp_path):
    audit(queries=20, log_out=tmp_path / "first.csv")
    log = (tmp_path / "first.csv").read_text()
    (tmp_path / "other.csv").write_text(log.replace("0", "1") + log)
    audit(queries=20, log_out=tmp_path / "other.csv")
    assert (tmp_path / "other.csv").read_text() == log


@pytest.mark.parametrize("stop", [20, 60, 100, 140])
def test_an_audit_of_several_attacks_resumes_in_any_of_them(audit, tmp_path, monkeypatch, stop):
    options = {"protect": "each", "max_leaked": 0.3, "interface": "gaussian:9", "queries": 40}
    whole = audit(**options, checkpoint=None, log_out=tmp_path / "whole.csv")
    assert [attack.name for attack in whole.attacks[2:]] == ["sweep", "subsets"]
    options["log_out"] = tmp_path / "log.csv"
    with pytest.raises(bl.Interrupted) as stopped:
        audit(**options, progress=stop_after(stop))
    assert stopped.value.result.gate.outcome == "undecided"
    assert audit(**options) == whole
    monkeypatch.setattr(Posterior, "take", lambda *_: pytest.fail("It was fitted again."))
    assert audit(**options) == whole
    assert (tmp_path / "log.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()
