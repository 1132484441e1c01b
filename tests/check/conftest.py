import csv
import math
import textwrap
from pathlib import Path

import pytest

import bitleak as bl


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def saved():
    """Saves texts as 1.csv, 2.csv and so on, and gives their names."""

    def save(*texts):
        for number, text in enumerate(texts, 1):
            Path(f"{number}.csv").write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return [f"{number}.csv" for number in range(1, len(texts) + 1)]

    return save


@pytest.fixture
def ranges():
    """Checks files, and gives the ends of each hidden number: one number where they meet."""

    def of(files, *rules, **flags):
        bl.check(files, *rules, **flags, hidden_out="ranges.csv")
        with open("ranges.csv", encoding="utf-8") as file:
            ends = [(float(r["low"]), float(r["high"] or math.inf)) for r in csv.DictReader(file)]
        return [low if low == high else (low, high) for low, high in ends]

    return of
