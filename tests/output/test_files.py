"""No output destroys an input, and no failure to write one loses the result."""

import errno
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import duckdb
import pytest

import bitleak as bl
from bitleak.commands.common import ptable_files
from helpers import CLINIC_COLUMNS, CLINIC_FLAGS

FLAGS = *CLINIC_FLAGS, "--queries", 5
LIVE = *CLINIC_COLUMNS, "--interface", "gaussian:1", "--queries", 5
LIVE += "--oracle", "portal_of_files.py:ask"


@pytest.fixture(autouse=True)
def folder(clinic, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clinic.to_csv("t.csv", index=False)
    Path("portal_of_files.py").write_text("def ask(where):\n    return 3\n")


def contents():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def test_no_output_is_an_input(cli, clinic):
    with duckdb.connect("mine.duckdb") as connection:
        connection.execute("CREATE TABLE t AS FROM 't.csv'")
    with closing(sqlite3.connect("my.db")) as connection:
        clinic.to_sql("t", connection)
    os.link("t.csv", "linked.csv")
    Path("p.csv").write_text("i,j,p\n0,0,1\n1,1,1\n")
    before, ptable = contents(), (*CLINIC_COLUMNS, "--interface", "ptable:p.csv sticky")
    for words in [
        ("audit", "duckdb:///mine.duckdb", *FLAGS, "--records-out", "mine.duckdb"),
        ("audit", "sqlite:///file:my.db?mode=ro&uri=true", *FLAGS, "--report", "my.db"),
        ("audit", "sqlite:///my.db", *FLAGS, "--log-out", "my.db-wal"),
        ("audit", "t.csv", *LIVE, "--log-out", "portal_of_files.py"),
        ("audit", "t.csv", *LIVE, "--log-out", "my.db"),
        ("audit", "t.csv", *FLAGS, "--log-out", "linked.csv"),
        ("audit", "t.csv", *LIVE, "--checkpoint", "run", "--log-out", "run.journal"),
        ("audit", "t.csv", *FLAGS, "--checkpoint", "run", "--log-out", "run.lock"),
        ("audit", "t.csv", *ptable, "--log-out", "p.csv"),
        ("check", "t.csv", "--rules", "ptable:p.csv", "--report", "p.csv"),
        ("release", "t.csv", *ptable, "--publish", "age", "--report", "p.csv"),
        ("plan", "t.csv", *ptable, "--report", "p.csv"),
        ("replay", "log.csv", "--table", "t.csv", *ptable, "--report", "p.csv"),
    ]:
        run = cli(*words)
        assert (run.status, "would overwrite" in run.err) == (2, True), words
        assert contents() == before


def test_a_ptable_is_found_however_it_is_quoted():
    steps = ["hide:9 ptable:a.csv, sticky", "'ptable:b c.csv'"], 'PTABLE: "d e.csv" sticky', None
    assert ptable_files(*steps) == ["a.csv", "b c.csv", "d e.csv"]


def test_a_log_replaces_an_older_file_and_is_its_owners_alone(cli):
    Path("log.csv").write_text("old")
    os.chmod("log.csv", 0o666)
    with open("log.csv") as earlier_reader:
        assert cli("audit", "t.csv", *FLAGS, "--log-out", "log.csv").status == 0
        assert earlier_reader.read() == "old"
    assert os.stat("log.csv").st_mode & 0o777 == 0o600
    assert len(Path("log.csv").read_text().splitlines()) == 6


@pytest.mark.parametrize("flag", ["--report", "--records-out", "--log-out", "--checkpoint"])
def test_a_disk_that_fills_up_loses_no_result(cli, monkeypatch, flag):
    def fsync(_):
        if os.path.exists("called"):
            raise OSError(errno.ENOSPC, "No space left on device")

    ask = "calls = []\ndef ask(where):\n    calls.append(1)\n"
    ask += "    if len(calls) == 5:\n        open('called', 'w').close()\n    return 3\n"
    Path("portal_of_files.py").write_text(ask)
    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr("bitleak.output.reports.report.plots", lambda _: [])
    run = cli("audit", "t.csv", *LIVE, flag, "out", "--json")
    assert run.status == 2
    assert run.json["queries"] == (4 if flag == "--checkpoint" else 5)
    assert run.err.startswith("bitleak: Cannot write out")
    assert "No space left" in run.err


@pytest.mark.parametrize(("error", "status"), [(ZeroDivisionError, 70), (KeyboardInterrupt, 130)])
def test_a_report_that_breaks_off_loses_no_result(cli, monkeypatch, error, status):
    def plots(_):
        raise error

    monkeypatch.setattr("bitleak.output.reports.report.plots", plots)
    run = cli("audit", "t.csv", *LIVE, "--report", "r.html", "--records-out", "r.csv", "--json")
    assert (run.status, run.json["queries"], "r.html" in run.err) == (status, 5, True)
    assert Path("r.csv").exists()


def test_a_check_outlasts_its_report(cli, monkeypatch):
    Path("counts.csv").write_text("age,n\nyoung,<6\nold,177\nTotal,180\n")
    monkeypatch.setattr(os, "replace", lambda draft, _: os.rename(draft, "no/such/folder"))
    run = cli("check", "counts.csv", "--rules", "hide:1-5", "--report", "r.html", "--json")
    assert (run.status, run.json["worked_out"], "write r.html" in run.err) == (2, 1, True)


def test_workers_end_with_their_parent():
    program = (
        "import os, time\n"
        "from bitleak.auditing.workers import local_workers\n"
        "with local_workers(2) as pool:\n"
        "    pool.submit(time.sleep, 600)\n"
        "    print(pool.submit(os.getpid).result(), flush=True)\n"
        "    time.sleep(600)\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", program], start_new_session=True, **pipes) as run:
        try:
            assert int(run.stdout.readline()) != run.pid
            run.terminate()
            run.communicate(timeout=60)  # The pipe stays open for as long as any worker lives.
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)


@pytest.mark.parametrize("shared", [False, True])
def test_a_duckdb_file_installs_no_extension(shared):
    setting = "current_setting('autoinstall_known_extensions')"
    with duckdb.connect("mine.duckdb") as own:
        own.execute(f"CREATE VIEW t AS SELECT *, {setting} AS installs FROM 't.csv'")
        if not shared:
            own.close()
        table = "duckdb:///mine.duckdb", "ill", "age", "none", 1
        assert bl.audit(*table, where="NOT installs").records == 90
        assert not shared or own.execute(f"SELECT {setting}").fetchone() == (True,)
