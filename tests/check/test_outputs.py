import json
import re
import shlex
from pathlib import Path

import pytest

import bitleak as bl
from helpers import DEMO_TABLE, ROOT

SHARED = ROOT.parent / "shared"
CASES = SHARED / "finished" / "cases.json"
SECRETIVE = "area,n\n<b>N</b>\x1b[2J,1000\nS,x\nTotal,8771\n"


def test_only_hidden_out_holds_a_value(saved, cli):
    words = "check", *saved(SECRETIVE), "--report", "r.html", "--hidden-out", "h.csv"
    text, parsed = cli(*words), cli(*words, "--json")
    assert (text.status, parsed.status) == (1, 1)
    assert not re.search("7,?771", text.out + parsed.out + Path("r.html").read_text("utf-8"))
    assert Path("h.csv").read_text().split()[1] == '"1.csv","",3,2,7771,7771'
    assert "1.csv, B3 (S). It follows from B2, B4" in text.out


def test_labels_stay_text(saved, cli):
    files = saved(SECRETIVE.replace(",1000", ",x").replace("S,x", "S,9"))
    assert "\x1b" not in cli("check", *files, "--report", "r.html").out
    page = Path("r.html").read_text("utf-8")
    assert "<b>N" not in page
    assert re.search(r'class="n hidden worked_out".*?>x</a>', page, re.DOTALL)


def test_tables_that_pass_are_never_called_safe(saved, cli):
    done = cli("check", *saved("sex,n\nF,40\nM,x\nTotal,45\n"), "--rules", "opensafely")
    assert done.status == 0
    assert "safe" not in done.out


def test_progress_rises_to_its_end(saved):
    heard = []
    bl.check(saved(SECRETIVE), progress=lambda done, work: heard.append(done / work))
    assert heard == sorted(heard)
    assert heard[-1] == 1


@pytest.mark.parametrize("steps", ["hide:1-4", "hide:7 round:5", "statcan", "i2b2", "laplace:1"])
def test_it_reads_what_release_writes(steps):
    published = ["educ,PID", "educ", ""]
    bl.release(DEMO_TABLE, "vote", published, steps, tables_out="t", time_limit=0)
    result = bl.check(sorted(Path("t").iterdir()), steps)
    assert (result.numbers, result.breaches) == (2 * (49 + 7 + 1), 0)
    assert any("same people" in relation.text for relation in result.relations)
    if steps == "hide:1-4":
        assert result.worked_out > 0


@pytest.mark.skipif(not CASES.exists(), reason="The tables with known answers are not here.")
def test_published_cases(cli, monkeypatch):
    monkeypatch.chdir(CASES.parent)
    for case in json.loads(CASES.read_text()):
        found = cli("check", *shlex.split(case["args"]), "--json").json
        for key in {"hidden", "worked_out", "breaches"} & set(case):
            assert found[key] == case[key], case["name"]
        assert bool(found["implied"]) == case.get("implied", False), case["name"]


@pytest.mark.skipif(not CASES.exists(), reason="The real finished tables are not here.")
def test_real_tables(monkeypatch):
    monkeypatch.chdir(SHARED / "data" / "finished")
    drugs = bl.check(
        "os_antivirals_demo_breakdown.csv", "hide:7 round:10", mark="NA", total="Treated"
    )
    assert (drugs.hidden, drugs.worked_out, drugs.breaches) == (79, 0, 0)
    groups = [
        "White=British,Irish,Other White",
        "Mixed=White + Caribbean,White + African,White + Asian,Other mixed",
        "South Asian=Indian,Pakistani,Bangladeshi,Other Asian",
        "Black=Caribbean,African,Other Black",
        "Other=Chinese,Other",
    ]
    files, flags = sorted(Path().glob("os_eth*")), dict(mark=".=1-5", numbers="Event")
    both = bl.check(files, **flags, group=[*groups, "onsdeath="])
    assert (both.hidden, both.worked_out) == (22, 6)
    # All deaths are those with COVID and those without, which gives two more away.
    assert bl.check(files, **flags, group=groups).worked_out == 8
    codes = bl.check("os_long_covid_codes_emis.csv", "hide:1-5")
    assert "cannot add up" in codes.warnings[0]
    assert codes.undecided == codes.hidden > 0
