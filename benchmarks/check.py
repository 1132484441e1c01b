"""`check`: what mending costs beside τ-Argus, how time grows, and what it finds in real files."""

import contextlib
import tempfile
import time
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import bitleak as bl
from benchmarks.measuring import show
from benchmarks.tables import SHARED
from bitleak.checking.copies import copy_of
from bitleak.commands.demo import TABLE
from bitleak.reading.formats.pages import open_document
from bitleak.reading.raw import ReadOptions

COLUMNS = "educ", "TVnews", "selfLR", "PID", "income"
RULES = "hide:1-4"
#: Real files, their marks, and the rows and columns in which a shown total covers every number.
COVERED = {
    "dfe_settings.csv": (None, range(1, 708), [11]),
    "os_care_homes.txt": (
        ["", "[redacted]s"],
        [2, 3, *range(15, 21), *range(31, 39)],
        [2, 4, 6, 8, 10],
    ),
    "os_table1_gtsummary.csv": (None, [*range(3, 8), *range(13, 19), *range(20, 26)], [6, 7]),
    "os_table1_no_header.txt": (".", [4, 5, 8, 9, 12, 13, 16, 17], [2, 3]),
    "dfe_sen_local.csv": (None, range(13, 40), [11, 12]),
}


def hidden(counts):
    return counts.astype(object).mask((counts > 0) & (counts < 5), "<5")


def timed(job):
    start = time.process_time()
    return job(), time.process_time() - start


def by_tau_argus(people, columns, counts, folder):
    """Its optimal suppression, written with the marks that --mend uses."""
    from pytauargus import protect

    data = people[list(columns)].astype(str).assign(one=1.0)
    with contextlib.chdir(folder):  # It writes logs where it runs.
        found = protect(
            data, list(columns), response="one", safety_rules="FREQ(5,10)", suppress="OPT(1)",
            workdir=tempfile.mkdtemp(dir=folder),
        ).tables[0]  # fmt: skip
    table = hidden(counts).rename(index=str, columns=str)
    cells = found.dataframe()[list(columns)].to_numpy()
    for labels, shown in zip(cells, found.safe(), strict=True):
        at = tuple(str(label).strip() or "Total" for label in labels)
        if shown == "x" and table.loc[at] != "<5":
            table.loc[at] = "[secondary]"
    return table


def mending(folder):
    people, totals = pd.read_csv(TABLE), 0
    for columns in combinations(COLUMNS, 2):
        counts = pd.crosstab(
            *(people[name] for name in columns), margins=True, margins_name="Total"
        )
        copies = folder / "-".join(columns)
        result, ours = timed(lambda: bl.check(hidden(counts), RULES, mend=copies))  # noqa: B023
        left = bl.check(result.mended.files, RULES).worked_out
        table, theirs = timed(lambda: by_tau_argus(people, columns, counts, folder))  # noqa: B023
        peer = (table == "[secondary]").sum(axis=None), bl.check(table, RULES).worked_out
        row = np.array([result.hidden, result.worked_out, result.mended.further, left, *peer])
        totals += row
        yield " × ".join(columns), *map(str, row), ours / theirs
    yield "all ten", *map(str, totals), ""


def made_up(parts, path):
    """A long file. Each part is sex by age by year, with all its totals: 2,508 numbers."""
    rng, frames = np.random.default_rng(0), []
    for part in range(parts):
        rates = np.outer(rng.gamma(0.3, 1, 10), rng.gamma(1, 6, 75))
        counts = rng.poisson([rates, rates])
        labels = [["F", "M"], [f"{age}-{age + 9}" for age in range(0, 100, 10)], range(1940, 2015)]
        for axis in range(3):
            counts = np.concatenate([counts, counts.sum(axis, keepdims=True)], axis)
        index = pd.MultiIndex.from_product(
            [[f"cohort {part}"], *([*own, "Total"] for own in labels)],
            names=["cohort", "sex", "age", "year"],
        )
        frames.append(hidden(pd.Series(counts.ravel(), index, name="n")))
    pd.concat(frames).to_csv(path)
    return path


def growth(folder):
    first = None
    for parts in 6, 60:
        path = made_up(parts, folder / f"{parts}.csv")
        result, seconds = timed(lambda: bl.check(path, RULES, time_limit=600))  # noqa: B023
        first = first or seconds
        counts = result.numbers, result.hidden, result.worked_out, result.undecided
        yield *(f"{count:,}" for count in counts), seconds, seconds / first


def real_files(folder):
    """Hide one shown number at a time. Only whether it is found is kept, and no value."""
    rng, options = np.random.default_rng(0), ReadOptions()
    for name, (marks, rows, columns) in COVERED.items():
        if not (path := SHARED / "data" / "requests" / name).exists():
            continue
        document, found = open_document(path, 1, options), []
        (page,) = document.pages
        for _ in range(20 if len(page.rows) < 1000 else 2):
            row, column = int(rng.choice(rows)), int(rng.choice(columns))
            copy = copy_of(document, {(page, row, column): "[secondary]"}, options)
            (folder / name).write_bytes(copy.data)
            result, seconds = timed(lambda: bl.check(folder / name, "none", mark=marks))  # noqa: B023
            places = [f.place for f in result.findings if f.kind == "worked_out"]
            found.append((page.lines[row], column + 1) in {(p.line, p.column) for p in places})
        yield name, f"{result.numbers:,}", f"{sum(found)} of {len(found)}", seconds


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        bl.check(made_up(1, folder / "warm.csv"), RULES)  # Compiles.
        show(
            ("numbers", "hidden", "worked out", "undecided", "CPU s", "times the first"),
            growth(folder),
        )
        show(("file", "numbers", "hidden and found", "CPU s"), real_files(folder))
        peer = "τ-Argus: further", "τ-Argus: left", "time, over τ-Argus's"
        show(("table", "hidden", "worked out", "further", "left", *peer), mending(folder))
