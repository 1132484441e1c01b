"""The walk-through runs, and ends as its text says. Its reports can be read by a layperson."""

import re
import shlex
from html import unescape

import pandas as pd
import pytest

from bitleak.flags import build_parser
from helpers import ROOT


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"(?s)```{language}\n(.*?)```", text)


@pytest.mark.slow
def test_from_a_file_to_a_decision(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(*blocks("walkthrough.md", "python"), {})
    found = []
    for block in blocks("walkthrough.md", "sh"):
        words = shlex.split(block.replace("\\\n", ""))[1:]
        if words[0] == "plan":
            words += ["--workers", 1, "--report", "plan.html"]
        run = cli(*words, "--json")
        assert run.status == 0
        found.append(run.json)
    audited, members, changed, allowed, _ = found

    hiv = next(each for each in audited["secrets"] if each["secret"] == "hiv")
    named = pd.read_csv("who.csv").query("secret == 'hiv' and leaked == 1 and guess == 1").mrn
    assert len(named) == hiv["leaked_yes"] > 0
    assert pd.read_csv("patients.csv").set_index("mrn").hiv[named].all()
    assert members["leaked_yes"] > 0
    buys = {c["kind"]: 100 if c["queries"] is None else c["queries"] for c in changed["changes"]}
    assert buys["noise"] < buys["coarsen"]
    assert float(re.fullmatch(r"gaussian:(.*) zero:3", allowed["budgets"][0]["noise"])[1]) <= 4

    for name in "audit.html", "plan.html":
        page = (tmp_path / name).read_text("utf-8")
        text = unescape(re.sub(r"(?s)<style.*?</style>|<(?!!--)[^>]*>", " ", page))
        first = text[: text.index("The figures")]
        assert all(part in first for part in ("What was tested", "What to do", "whose “age” is A"))
        assert not re.search(r"(?i)\bcells?\b|workload|safe", text)
        assert "ε" not in text.split("a number called")[0]


def test_the_pipelines_command_parses():
    (job,) = blocks("scores.md", "yaml")
    words = shlex.split(re.search(r"(?s)bitleak (audit.*?)\n +- uses", job)[1])
    assert build_parser().parse_args(words).max_leaked == 0.1
