"""Names and values from users' files stay text, wherever they are shown."""

import re
import shlex
from html import unescape
from pathlib import Path

import pandas as pd
import pytest

import bitleak as bl
from bitleak.files import described, hide_passwords

EXACT = "--interface", "none", "--queries", 3


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_no_csv_file_starts_a_formula():
    texts = ["a;=1+1", "b\t@x", "c\n+1", ' "=1']
    table = pd.DataFrame({"x;=2": texts * 3, "ill": [1, 0, 1] * 4})
    files = {"tables_out": ".", "hidden_out": "hidden.csv", "records_out": "records.csv"}
    bl.release(table, "ill", "x;=2", "hide:1", id="x;=2", **files)
    for name in "table-1.csv", "hidden.csv", "records.csv":
        text = Path(name).read_text()
        assert "a;'=1+1" in text
        assert not re.search(r'(^|[,;\t\n])[ "]*[=+@]', text)


def test_escape_codes_do_not_reach_the_terminal(cli, clinic):
    name = "ill\x1b]0;x\x07\x9b2J\u202e"
    clinic.rename(columns={"ill": name}).to_csv("t.csv", index=False)
    for run in (
        cli("audit", "t.csv"),
        cli("audit", "t.csv", "--secret", name, "--known=age", *EXACT),
    ):
        assert "ill�]0;x��2J�" in run.out + run.err
        assert (run.out + run.err).replace("\n", "").isprintable()


def test_a_column_called_pwd_is_no_password(cli, clinic, monkeypatch):
    monkeypatch.setattr("bitleak.output.reports.report.plots", lambda _: [])
    clinic.rename(columns={"town": "pwd", "age": "token"}).to_csv("t.csv", index=False)
    words = ["t.csv", "--secret", "pwd=Zürich", "--known", "token", "--bin", "token=5"]
    assert cli("audit", *words, *EXACT, "--report", "r.html").status == 0
    command = unescape(re.search("<pre><code>(.*)</code>", Path("r.html").read_text("utf-8"))[1])
    assert set(words) <= set(shlex.split(command))
    Path("u.csv").write_text("token,pwd\n1,0\n2,1\n3,0\n4,1\n5,soon\n")
    assert "'pwd=VALUE'" in cli("audit", "u.csv", "--secret", "pwd", "--known=token", *EXACT).err


def test_passwords_are_still_masked():
    addresses = "mssql:///?odbc_connect=UID%3Da%3BPWD%3Dhunter2", "x://h/?a=1&access_token=hunter2"
    for text in *addresses, "Driver={ODBC 18}; PWD=hunter2", "password=hunter2 host=db":
        assert "hunter2" not in hide_passwords(text)
    assert "hunter2" not in described(ValueError("bad token=hunter2"))
