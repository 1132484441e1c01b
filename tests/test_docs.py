"""The README's examples run, and the manual names only what exists."""

import filecmp
import re
import shlex
import shutil

import pytest

import bitleak as bl
from bitleak.cli.flags import build_parser
from helpers import DEMO_TABLE, ROOT
from marks import slow

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(text):
    lines = re.findall(r"^(?:\w+=\w+ )?bitleak (.*)", text.replace("\\\n", ""), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


@pytest.fixture(autouse=True)
def beside_the_survey(tmp_path, monkeypatch):
    shutil.copy(DEMO_TABLE, tmp_path / "survey.csv")
    monkeypatch.chdir(tmp_path)


def test_the_readme_shows_the_demos_output(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    texts = cli("demo", "--table-out", "copy.csv").out, blocks(README, "text")[0]
    # One run's figures depend on how the machine rounds. The leaks have a spread of 5.
    words, shown_words = (re.sub(r"[\d.,]+", "", text).split() for text in texts)
    leaks, shown_leaks = (int(re.search(r"records leaked +(\d+)", text)[1]) for text in texts)
    assert words == shown_words
    assert leaks == pytest.approx(shown_leaks, abs=20)
    assert filecmp.cmp("copy.csv", "survey.csv", shallow=False)


EXAMPLES = [words for block in blocks(README, "sh") for words in commands(block)]


@pytest.mark.parametrize("block", [block for block in blocks(README, "sh") if commands(block)])
def test_the_readmes_commands_run(cli, block):
    for words in commands(block):
        quickly = ["--trials", 2, "--workers", 1] * (words[0] == "plan")
        quickly += ["--allow", 4] * ("--allow" in words)
        # The one audit with a limit shows what being over it looks like.
        assert cli(*words, *quickly).status == (words[0] == "audit" and "--max-leaked" in words)


@pytest.mark.parametrize("words", [slow(words) for words in EXAMPLES if words[0] == "plan"])
def test_the_readmes_plans_run_as_they_are_written(cli, words):
    assert cli(*words).status == 0


@pytest.mark.parametrize("code", [code for page in PAGES for code in blocks(page, "python")])
def test_python_examples_run(code):
    assert "assert" in code
    exec(code, {})


def test_the_manuals_commands_parse(tmp_path):
    (tmp_path / "house-rules.txt").write_text("--rules hide:1-9")
    texts = [text for page in PAGES for text in blocks(page, "sh")]
    texts += [path.read_text() for path in (ROOT / "examples").glob("*.py")]
    parsed = [build_parser().parse_args(words) for text in texts for words in commands(text)]
    assert {arguments.command for arguments in parsed} >= {"audit", "replay", "plan", "simulate"}


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            if anchor:
                heading = f"# {anchor.replace('-', ' ')}\n"
                assert heading in target.read_text("utf-8").lower(), (page, anchor)


def test_every_public_name_and_key_is_documented():
    manual = " ".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert all(hasattr(bl, name) for name in bl.__all__)
    for name in (*bl.__all__, *bl.demo().to_dict()):
        assert re.search(rf"[`.]{name}\b", manual), name
