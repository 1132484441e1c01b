"""A command that lacks flags: the list of columns, the suggestion, and the questions."""

import os
import pty
import re
import select
import shlex
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from helpers import BITLEAK, DEMO_TABLE, ROOT

N = np.arange(120)
#: Columns of each shape, to go under any name.
SHAPES = {
    "bit": N * N % 7 % 2,
    "words": np.where(N % 3, "No", "Yes"),
    "years": 20 + N * 7 % 43,
    "few": N % 5,
    "text": np.array(["north", "south", "east"])[N // 7 % 3],
    "serial": N + 1,
    "unique": [f"Person {n}" for n in N],
    "real": N * 1.37,
    "day": [f"19{50 + n % 40}-03-{1 + n % 28:02}" for n in N],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, clinic):
    monkeypatch.chdir(tmp_path)
    clinic.to_csv("t.csv", index=False)


def suggested(run):
    assert (run.status, run.out) == (2, "")
    return shlex.split(run.err.splitlines()[-1])[1:]


@pytest.mark.parametrize(
    ("columns", "secret", "known"),
    [
        ("id:serial hiv:words sex:bit income:real age:years", "hiv", "age,sex"),
        ("Name:unique Salary:real Gender:bit DateOfBirth:day", "Salary", "DateOfBirth,Gender"),
        (
            "marital_status:few town:text age:years sex:bit q7:words",
            "q7",
            "age,sex,town,marital_status",
        ),
        (
            "dx:bit first_seen:day age:years town:text county:few",
            "dx",
            "age,town,county,first_seen",
        ),
        ("age_at_diagnosis:years cancer_site:bit ward:few", "cancer_site", "age_at_diagnosis,ward"),
        ("Krankheit:bit Geschlecht:words Alter:years", "Krankheit", "Alter,Geschlecht"),
        ("a:serial b:years c:real d:text e:bit f:few", "e", "b,d"),
        ("age:years dx:text notes:unique sex:bit q1:words", "dx", "age,sex"),
        ("age:years sex:bit marital_status:text", "marital_status", "age,sex"),
        ("age:years sex:bit", "COLUMN=VALUE", "age,sex"),
    ],
)
def test_the_suggestion(cli, columns, secret, known):
    shapes = dict(column.split(":") for column in columns.split())
    pd.DataFrame({name: SHAPES[s] for name, s in shapes.items()}).to_csv("t.csv", index=False)
    assert suggested(cli("audit", "t.csv"))[2:6] == ["--secret", secret, "--known", known]


def test_no_table_by_date_of_birth_is_suggested_for_a_release(cli):
    table = {"dob": "day", "sex": "bit", "town": "text", "pay": "real", "q1": "words"}
    pd.DataFrame({name: SHAPES[s] for name, s in table.items()}).to_csv("t.csv", index=False)
    assert suggested(cli("release", "t.csv"))[2:6] == ["--secret", "q1", "--publish", "sex,town"]


@pytest.mark.parametrize(
    ("words", "name", "values", "flags"),
    [
        ("audit", "religion", N % 5, "--categories --known age --interface gaussian:3"),
        ("audit", "visits", N % 5, "--known age --interface none"),
        ("audit", "visits", 1 + N % 2, "--known age --interface gaussian:3"),
        ("audit --bounds 0,4", "religion", N % 5, "--known age --interface none"),
        ("release", "q1", N % 5, "--categories --publish age --interface 'hide:9 round:5'"),
    ],
)
def test_numbers_that_are_codes(cli, words, name, values, flags):
    pd.DataFrame({"age": SHAPES["years"], name: values}).to_csv("t.csv", index=False)
    command = shlex.join(suggested(cli(*words.split(), "t.csv")))
    assert command == f"{words} t.csv --secret {name} {flags}"


def test_the_list_counts_whom_each_column_singles_out(cli, clinic):
    def alone(columns):
        return (~clinic.duplicated(list(columns), keep=False)).sum()

    text, known = cli("audit", "t.csv", "--known", "age,town").err, {"age", "town"}
    kinds = "whole number", "category", "number", "date", "yes/no"
    for name, kind in zip(clinic, kinds, strict=True):
        more = alone(known | {name}) - alone(known - {name})
        assert re.search(rf"{name} +{kind} +{clinic[name].nunique()} +{more}\b", text)
    assert f"single out {alone(known)} of 90 people" in text
    assert not re.search(r"Zürich|2024|60\.5", text)


def test_rows_that_are_not_people(cli):
    Path("t.csv").write_text("town,ill,n\na,0,1\na,1,0\nb,0,7\nb,1,5\n")
    assert "add --frequency n" in " ".join(cli("audit", "t.csv").err.split())
    assert "single out 1 of 13 people" in cli("audit", "t.csv", "--frequency", "n").err
    Path("t.csv").write_text("who,town,ill\n1,a,0\n1,a,0\n2,b,1\n3,b,0\n")
    assert "single out 1 of 3 people" in cli("audit", "t.csv", "--person", "who").err


@pytest.mark.parametrize(
    "words",
    [
        "plan t.csv --trials 1 --workers 1 --queries 5",
        "release t.csv --where age>22",
        "audit --known town --interface none --queries 5 -- t.csv",
        "audit t.csv --secret weight --queries 5",
    ],
)
def test_the_suggested_command_keeps_what_was_given_and_runs(cli, words):
    command = suggested(cli(*words.split()))
    assert set(words.split()) < set(command)
    assert command.count("--known") + command.count("--publish") == 1
    run = cli(*command)
    # Five queries end the search for a budget before it has found one.
    assert (run.status, "more than once" in run.out) == (4 if "plan" in words else 0, False)


def test_a_shell_reads_the_suggested_command_as_it_was_meant(cli, clinic):
    names = {"ill": "-ill $(x) 'y'\x1b[2J\x9b", "town": "town,\nor `village`"}
    clinic.rename(columns=names).to_csv("t.csv", index=False)
    line = cli("audit", "t.csv", "--queries", 2).err.splitlines()[-1]
    assert line.isprintable()
    shell = ["bash", "-c", f"printf '%s\\0' {line}"]
    words = subprocess.check_output(shell).decode().split("\0")[1:-1]
    assert f"--secret={names['ill']}" in words
    assert cli(*words, "--json").json["cells"] == len(
        clinic[["age", "town", "seen"]].drop_duplicates()
    )


def test_of_a_big_table_a_part_is_read(cli, monkeypatch):
    monkeypatch.setattr("bitleak.tables.survey._READ", 3000)
    table = {f"v{n}": SHAPES["few"] for n in range(200)}
    pd.DataFrame(table | {"age": N, "hiv": SHAPES["bit"]}).to_csv("t.csv", index=False)
    run = cli("audit", "t.csv")
    assert suggested(run)[2:6] == ["--secret", "hiv", "--known", "age,v0"]
    assert re.search(r"first 50 rows .* not listed, .*: 142\.", " ".join(run.err.split()))


def test_python_gets_the_list_too(clinic):
    with pytest.raises(bl.InputError, match=r"ill +yes/no +2 +\d+ +secret"):
        bl.audit(clinic)


@pytest.fixture
def typing(cli, monkeypatch):
    """Run a command in this process, on a pseudo-terminal at which these lines were typed."""

    def run(words, *lines, files=()):
        ours, theirs = pty.openpty()
        # Ctrl-D ends a question that was not foreseen, which would otherwise wait for ever.
        os.write(ours, "".join(f"{line}\n" for line in lines).encode() + b"\4")
        shown = []

        def watch():
            while b"\0" not in b"".join(shown):
                shown.append(os.read(ours, 2**16))

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        with (
            open(theirs, encoding="utf-8", closefd=False) as keyboard,
            open(theirs, "w", encoding="utf-8", buffering=1) as screen,
            monkeypatch.context() as patch,
        ):
            patch.setenv("TERM", "dumb")
            for name, stream in {"stdin": keyboard, "stdout": screen, "stderr": screen}.items():
                if name not in files:
                    patch.setattr(sys, name, stream)
            found = cli(*words.split())
            print("\0", file=screen)
            watcher.join(10)
        os.close(ours)
        found.screen = b"".join(shown).decode().replace("\r", "") + found.out + found.err
        ran = re.search(r"you can keep:\n  bitleak (.*)", found.screen)
        found.ran = ran and ran[1]
        return found

    return run


@pytest.mark.parametrize(
    ("words", "lines", "added"),
    [
        ("audit", "|||i2b2", "--secret ill --known age,town,seen --interface i2b2"),
        (
            "audit --secret ill --known age",
            "y||3|4|2|1.5|no|5|yes|2",
            "--interface 'gaussian:1.5 hide:4 round:5 sticky' --answers bit",
        ),
        (
            "audit --secret ill --known age",
            "|cms|3|all|90%|r.html",
            "--interface cms --filters ranges --max-leaked 90% --report r.html",
        ),
        ("audit --known age", "|3||3|20||", "--secret weight --interface laplace:20"),
        ("audit --known seen", "|age|no||1||", "--secret age --interface none"),
        ("audit --known seen", "|age|yes|cms", "--secret age --categories --interface cms"),
        (
            "plan --trials 1 --workers 1",
            "|2=Zürich|1, seen|none|5%",
            "--secret 'town=Zürich' --known age,seen --interface none --max-leaked 5%",
        ),
        (
            "release",
            "||age|2||cms",
            "--secret ill --publish age --publish town --interface cms",
        ),
    ],
)
def test_the_answers_become_the_command_that_runs(cli, typing, words, lines, added):
    words += " t.csv" if words == "release" else " t.csv --queries 3"
    run = typing(words, *lines.split("|"))
    assert (run.status, run.ran) == (0, f"{words} {added}")
    assert cli(*shlex.split(run.ran)).out in run.screen


def test_a_bad_answer_is_explained_and_asked_again(typing):
    lines = "maybe|y|il|seen|ill|ill|,|age|gausian:1||9|1|2|nan|2|0|1|||100%|1%"
    run = typing("plan t.csv --trials 1 --workers 1 --queries 3", *lines.split("|"))
    causes = "yes or no", "mean 'ill'", "seen=VALUE", "is the secret", "with commas", "'gaussian'"
    causes += "from 1 to 4", "above 0", "at least 1", "under 100%"
    assert [cause for cause in causes if cause not in " ".join(run.screen.split())] == []
    assert run.ran.endswith("--secret ill --known age --interface gaussian:2 --max-leaked 1%")


def test_a_column_that_is_not_listed_can_be_named(typing):
    table = {f"v{n}": SHAPES["few"] for n in range(70)}
    pd.DataFrame(table | {"[/b]": SHAPES["bit"]}).to_csv("t.csv", index=False)
    run = typing("audit t.csv --queries 2 --interface none", "", "[/b]", "v69")
    assert (run.status, run.ran[-27:]) == (0, "--secret '[/b]' --known v69")


def test_ambiguous_dates_are_not_guessed(cli, typing):
    Path("t.csv").write_text("born,ill\n01/02/1990,1\n03/04/1990,0\n")
    run = cli("audit", "t.csv")
    assert "--dates dmy or" in " ".join(run.err.split())
    assert "--dates" not in suggested(run)
    assert typing("audit t.csv --queries 2", "", "", "", "none", "2").ran.endswith("--dates mdy")


@pytest.mark.parametrize("lines", [["no"], [], ["yes", "ill"]])
def test_no_or_the_end_of_input_leaves_the_suggestion(typing, lines):
    run = typing("audit t.csv", *lines)
    assert (run.status, run.ran) == (2, None)
    assert "bitleak audit t.csv --secret ill" in run.screen


@pytest.mark.parametrize(
    ("words", "files"),
    [
        ("audit t.csv --json", ()),
        ("audit t.csv", ["stdin"]),
        ("audit t.csv", ["stdout"]),
        ("audit t.csv", ["stderr"]),
        ("audit t.csv --secret ill --known age", ["stdin"]),
    ],
)
def test_nothing_is_asked_without_a_terminal_or_with_json(typing, words, files):
    run = typing(words, "", "", "", "none", files=files)
    assert (run.status, "questions" in run.screen, "--interface" in run.screen) == (2, False, True)


def test_ctrl_c_at_a_question():
    ours, theirs = pty.openpty()
    # The child takes the terminal for its own, so that Ctrl-C reaches it as a signal.
    start = "import os, signal, sys; os.login_tty(0); signal.signal(2, signal.SIG_DFL); "
    command = [sys.executable, "-c", f"{start}os.execv(sys.argv[1], sys.argv[1:])", *BITLEAK]
    with subprocess.Popen([*command, "audit", DEMO_TABLE], stdin=theirs, cwd=ROOT) as process:
        try:
            shown = b""
            while b"(yes)" not in shown:
                assert select.select([ours], [], [], 60)[0], shown
                shown += os.read(ours, 1000)
            time.sleep(1)  # Python misses a signal that comes between its prompt and its read.
            os.write(ours, b"\3")
            assert process.wait(60) == 130
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)


@pytest.mark.parametrize(
    ("command", "lines", "added"),
    [
        ("audit", "|cms||many|20", "--interface cms --queries 20"),
        ("plan --max-leaked 90% --workers 1", "|cms|4|2", "--filters equals --allow 2 --changes"),
    ],
)
def test_it_asks_about_the_form_and_the_queries(typing, command, lines, added):
    run = typing(f"{command} t.csv --secret ill --known age", *lines.split("|"))
    assert run.ran.endswith(added)
