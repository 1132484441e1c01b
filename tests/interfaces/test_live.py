import asyncio
import json
import os
import runpy
import signal
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import bitleak as bl
import clinic_oracle
from bitleak.interfaces import live
from helpers import BITLEAK, CLINIC_FLAGS, DEMO, ROOT
from marks import slow
from portal import each


@pytest.fixture
def audit(clinic):
    def run(oracle, queries=600, interface="gaussian:1", answers="bit", **options):
        options |= {"oracle": oracle, "answers": answers}
        return bl.audit(clinic, "ill", "age,town", interface, queries, **options)

    return run


@pytest.mark.parametrize(
    ("answers", "ask"),
    [
        ("bit", lambda number, threshold: number > threshold),
        ("value", lambda number: number),
        ("fixed:15", lambda number: np.bool_(number > 15)),
    ],
)
def test_each_kind_of_answer_within_the_cap(audit, answers, ask):
    calls, number = [], clinic_oracle.fresh(0)
    result = audit(lambda where, *a: calls.append(where) or ask(number(where), *a), answers=answers)
    assert len(calls) == result.queries == 600
    assert result.exposed >= 0.95 * result.exposable
    assert result.warnings == ()


def test_a_subgroup_and_a_workload_file_reach_the_oracle(audit, tmp_path):
    options = {"answers": "value", "where": "weight > 70 OR age = 20", "bins": {"age": 2}}
    result = audit(clinic_oracle.fresh(0), **options)
    assert (result.exposed, result.warnings) == (result.exposable, ())
    (tmp_path / "q.sql").write_text("age < 25 OR age > 30 -- the ends")
    asked = []
    audit(asked.append, 1, answers="value", workload=tmp_path / "q.sql")
    assert asked == ["(age < 25 OR age > 30)"]


@pytest.mark.parametrize(
    ("answers", "reply"),
    [
        ("bit", None),
        ("bit", "no"),
        ("bit", 0),
        ("fixed:3", 7.0),
        ("value", True),
        ("value", np.nan),
        ("value", 1e300),
        pytest.param("value", 10**400, id="too large for a float"),
        pytest.param("value", 10**5000, id="too long to print"),
    ],
)
def test_a_reply_of_the_wrong_type_is_never_a_no(audit, answers, reply):
    with pytest.raises(bl.OracleError, match="must return") as raised:
        audit(lambda *_: reply, answers=answers)
    assert raised.value.result.queries == 0


def test_a_refusal_ends_the_run_with_the_result_so_far(audit):
    calls = []

    def limited(where, threshold):
        calls.append(where)
        if len(calls) > 333:
            raise PermissionError("quota")
        return clinic_oracle.above(where, threshold)

    with pytest.raises(bl.OracleError, match="Call 334 was refused: PermissionError") as raised:
        audit(limited, workload="subsets")
    assert len(calls) == 334
    unbroken = audit(clinic_oracle.above, 333, workload="subsets")
    # Their last pages differ in length, so the matrix products round differently.
    for own, other in zip(raised.value.result.curve, unbroken.curve, strict=True):
        assert own.groups == other.groups
        assert vars(own) | {"groups": 0} == pytest.approx(vars(other) | {"groups": 0}, rel=1e-10)
    assert not raised.value.result.complete


def test_a_refusal_on_the_command_line(cli, clinic_csv, tmp_path):
    flags = "--oracle", "clinic_oracle:refusing", "--json", "--report", tmp_path / "r.html"
    run = cli("audit", clinic_csv, *CLINIC_FLAGS, *flags)
    assert (run.status, run.json["queries"]) == (3, 0)
    assert run.err.endswith("ConnectionError: locked out of postgresql://ada:***@db/x\n")
    assert "stopped early" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("oracle", "cause"),
    [
        ("clinic_oracle", "MODULE:FUNCTION"),
        ("no_such_module:ask", "No module named"),
        ("clinic_oracle:number", r"ask\(where, threshold\)"),
    ],
)
def test_a_bad_oracle_is_bad_input(audit, oracle, cause):
    with pytest.raises(bl.InputError, match=cause):
        audit(oracle)


def test_oracle_files_that_share_a_name_are_kept_apart(audit, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    for number, path in enumerate(["a/portal.py", "b/portal.py", "c/random.py", "d/numpy.py"]):
        (tmp_path / path).parent.mkdir()
        (tmp_path / path).write_text(f"def ask(where): raise ValueError('file {number}')")
        for _ in range(2):
            with pytest.raises(bl.OracleError, match=f"file {number}"):
                audit(f"{tmp_path / path}:ask", answers="value")


def test_an_async_oracle_runs_even_inside_a_running_loop(audit):
    loops = set()

    async def ask(where, threshold):
        loops.add(asyncio.get_running_loop())
        await asyncio.sleep(0)
        return clinic_oracle.above(where, threshold)

    async def as_in_a_notebook():
        return audit(ask, 40)

    assert audit(ask, 40) == audit(clinic_oracle.above, 40) == asyncio.run(as_in_a_notebook())
    assert len(loops) == 2


def test_what_a_child_process_or_c_prints_stays_out_of_the_json(clinic_csv, tmp_path):
    (tmp_path / "loud.py").write_text(
        "import ctypes, os\n"
        "def ask(where, threshold):\n"
        "    os.system('echo child'); ctypes.CDLL(None).puts(b'library'); return True"
    )
    flags = *CLINIC_FLAGS, "--oracle", "loud:ask", "--queries", "3", "--json"
    run = subprocess.run([*BITLEAK, "audit", clinic_csv, *flags], cwd=tmp_path, capture_output=True)
    assert json.loads(run.stdout)["queries"] == 3
    assert (run.stderr.count(b"child"), run.stderr.count(b"library")) == (3, 3)


def test_the_rate_spaces_the_calls(audit, monkeypatch):
    now, times = [0.0], []
    clock = SimpleNamespace(monotonic=lambda: sum(now), sleep=lambda s: now.append(s + 1e-9))
    monkeypatch.setattr(live, "time", clock)
    audit(lambda *_: times.append(sum(now)) or True, 20, rate=4)
    assert np.diff(times) == pytest.approx(0.25)


def test_ctrl_c_keeps_what_was_found(audit):
    calls = []

    def interrupting(where, threshold):
        calls.append(where)
        if len(calls) == 205:
            signal.raise_signal(signal.SIGINT)
        return clinic_oracle.above(where, threshold)

    with pytest.raises(bl.Interrupted) as raised:
        audit(interrupting)
    assert raised.value.result.queries == len(calls) == 205


@pytest.mark.parametrize("declared", ["gaussian:0.2", "gaussian:5"])
def test_the_declared_noise_is_checked_even_from_bits(audit, declared):
    result = audit(clinic_oracle.plain, 1500, declared)
    assert "do not fit the declared noise" in " ".join(result.warnings)


# The examples draw noise that cannot be seeded. At these counts a lone record's two values are
# over ten standard errors apart, so that chance does not decide the tests.


@pytest.mark.parametrize("queries", [1400, slow(3000)])
def test_the_opendp_example(queries):
    oracle = f"{ROOT}/examples/opendp_sqlite.py:ask"
    result = bl.audit(*DEMO, "discrete-laplace:2", queries, answers="value", oracle=oracle)
    assert result.accuracy_alone >= 0.98


@pytest.mark.slow
def test_the_form_example():
    def runs(**options):
        return [bl.audit(*DEMO, "bunny", 100, filters="lists", seed=s, **options) for s in range(4)]

    live, simulated = runs(oracle=f"{ROOT}/examples/form_portal.py:ask"), runs()
    assert {run.warnings for run in live} == {()}
    # Runs give 57 ± 6, so this is four standard errors.
    assert each(live, "exposed").mean() == pytest.approx(each(simulated, "exposed").mean(), rel=0.3)


@pytest.mark.parametrize("queries", [2000, slow(5000)])
def test_the_postgres_example(postgres, monkeypatch, queries):
    monkeypatch.setenv("SURVEY_DATABASE", postgres)
    monkeypatch.syspath_prepend(ROOT / "examples")
    runpy.run_module("postgres_threshold", run_name="__main__")
    options = {"oracle": "postgres_threshold:ask", "db_table": "survey", "answers": "bit"}
    assert bl.audit(postgres, *DEMO[1:], "uniform:3", queries, **options).accuracy_alone >= 0.98


@pytest.mark.slow
def test_the_http_example(monkeypatch):
    script = ROOT / "examples" / "http_service.py"
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, text=True) as service:
        try:
            monkeypatch.setitem(os.environ, "SURVEY_URL", service.stdout.readline().strip())
            with pytest.raises(bl.OracleError, match="429") as raised:
                bl.audit(*DEMO, "gaussian:2", answers="fixed:50", oracle=f"{script}:ask")
        finally:
            service.terminate()
    assert raised.value.result.queries == 2000
    assert raised.value.result.accuracy_alone >= 0.9
