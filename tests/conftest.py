import gc
import glob
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from types import SimpleNamespace

import pandas as pd
import pytest
from hypothesis import settings

from bitleak.cli.program import main
from helpers import DEMO_TABLE, ROOT, clinic_table

sys.path.insert(0, str(ROOT))  # The tests share tables and judges with the benchmarks.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# With so many libraries loaded, frequent collections cost much of the time.
gc.set_threshold(200_000, 20, 100)
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background jobs ignore Ctrl-C.


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run only the tests marked slow")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: run by `make test-slow`, not by `make test`")


def pytest_collection_modifyitems(config, items):
    kinds = {True: [], False: []}
    for item in items:
        kinds[item.get_closest_marker("slow") is not None].append(item)
    wanted = config.getoption("--slow")
    config.hook.pytest_deselected(items=kinds[not wanted])
    items[:] = kinds[wanted]


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        parsed = json.loads(out, parse_constant=pytest.fail) if "--json" in words and out else None
        return SimpleNamespace(status=status, out=out, err=err, json=parsed)

    return run


@pytest.fixture(scope="session")
def survey():
    return pd.read_csv(DEMO_TABLE)


@pytest.fixture
def clinic():
    return clinic_table()


@pytest.fixture
def clinic_csv(clinic, tmp_path):
    clinic.to_csv(tmp_path / "clinic.csv", index=False)
    return tmp_path / "clinic.csv"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="session")
def postgres():
    """The URL, with a password, of a PostgreSQL that runs on loopback for the tests."""
    found = sorted(glob.glob("/usr/lib/postgresql/*/bin/initdb")) or [shutil.which("initdb")]
    if not found[-1]:
        pytest.skip("PostgreSQL's initdb is not installed")
    with tempfile.TemporaryDirectory() as folder:
        port = free_port()
        with open(f"{folder}/password", "w") as file:
            file.write("hunter2secret")
        prefix = []
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            shutil.chown(folder, "postgres")
            prefix = ["runuser", "-u", "postgres", "--"]

        def tool(name, *words):
            command = [*prefix, f"{os.path.dirname(found[-1])}/{name}", "-D", "data", *words]
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        tool("initdb", "-U", "ada", "-A", "scram-sha-256", "--pwfile=password", "-E", "UTF8", "-N")
        options = f"-p {port} -k '' -c listen_addresses=127.0.0.1 -c fsync=off"
        tool("pg_ctl", "start", "-w", "-l", "log", "-o", options)
        yield f"postgresql://ada:hunter2secret@127.0.0.1:{port}/postgres"
        tool("pg_ctl", "stop", "-m", "immediate")


@pytest.fixture(scope="session")
def mariadb():
    """The URL of a MariaDB that runs on loopback for the tests."""
    server = shutil.which("mariadbd") or shutil.which("mariadbd", path="/usr/sbin")
    if not server:
        pytest.skip("MariaDB's server, mariadbd, is not installed")
    with tempfile.TemporaryDirectory() as folder:
        port = free_port()
        os.mkdir(f"{folder}/clinic")  # A folder is a database.
        command = [server, "--no-defaults", f"--datadir={folder}", f"--socket={folder}/socket"]
        command += ["--bind-address=127.0.0.1", f"--port={port}", "--skip-grant-tables"]
        command += ["--skip-innodb", "--default-storage-engine=Aria"]
        command += ["--character-set-server=utf8mb4", *["--user=root"] * (os.geteuid() == 0)]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                assert any("ready for connections" in line for line in process.stderr)
                yield f"mariadb://ada@127.0.0.1:{port}/clinic"
            finally:
                process.kill()
