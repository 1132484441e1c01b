"""The walk-through runs, and ends as its text says. Its reports can be read by a layperson."""

import re
import shlex
from html import unescape

import pandas as pd
import pytest

from bitleak.cli.flags import build_parser
from helpers import ROOT


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"(?s)```{language}\n(.*?)```", text)


@pytest.mark.slow
def test_from_a_file_to_a_decision(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = [shlex.split(block.replace("\\\n", ""))[1:] for block in blocks("audit.md", "sh")]
    runs = [
        cli(*words, "--json", *["--report", "plan.html"] * (words[0] == "plan"))
        for words in commands
    ]
    assert [run.status for run in runs] == [0, 1, 0, 0]
    _, audited, planned, _ = (run.json for run in runs)

    named = pd.read_csv("who.csv").query("leaked == 1")
    assert len(named) == audited["leaked"]
    assert (pd.read_csv("survey.csv").vote[named.row - 1].to_numpy() == named.guess).all()
    trials = cli(*commands[1], "--trials", 6, "--workers", 1, "--json").json["trials"]
    assert trials["leaked"]["mean"] == pytest.approx(246, abs=3)  # One run's spread is 2.
    assert planned["budgets"][0]["queries"] == pytest.approx(20, abs=4)
    buys = {(change["kind"], change["column"]): change for change in planned["changes"]}
    assert buys["noise", None]["queries"] < 1.1 * buys["none", None]["queries"]
    assert (buys["coarsen", "age"]["to"], buys["coarsen", "age"]["queries"]) == ("5", None)
    assert buys["coarsen", "age"]["leakable"] <= 0.05 * 944

    for name in "audit.html", "plan.html":
        page = (tmp_path / name).read_text("utf-8")
        text = unescape(re.sub(r"(?s)<style.*?</style>|<(?!!--)[^>]*>", " ", page))
        first = text[: text.index("The figures")]
        assert all(part in first for part in ("The answers", "What to do", "whose “age” is A"))
        assert not re.search(r"(?i)\bcells?\b|workload|safe", text)
        assert "ε" not in text.split("a number called")[0]


def test_the_pipelines_command_parses():
    (job,) = blocks("scores.md", "yaml")
    words = shlex.split(re.search(r"(?s)bitleak (audit.*?)\n +- uses", job)[1])
    assert build_parser().parse_args(words).max_leaked == 0.1
