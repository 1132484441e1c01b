"""`check`: what mending costs beside τ-Argus, how time grows, and what it finds in real files."""

import contextlib
import tempfile
import time
from functools import partial
from itertools import combinations, islice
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
#: The percentages of a small count by which τ-Argus is asked to leave it uncertain.
MARGINS = 10, 30, 50, 75, 99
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


def by_tau_argus(people, columns, counts, folder, margin=MARGINS[0]):
    """Its optimal suppression, written with the marks that --mend uses."""
    from pytauargus import protect

    data, rule = people[list(columns)].astype(str).assign(one=1.0), f"FREQ(5,{margin})"
    with contextlib.chdir(folder):  # It writes logs where it runs.
        found = protect(
            data, list(columns), response="one", safety_rules=rule, suppress="OPT(1)",
            workdir=tempfile.mkdtemp(dir=folder),
        ).tables[0]  # fmt: skip
    table = hidden(counts).rename(index=str, columns=str)
    cells = found.dataframe()[list(columns)].to_numpy()
    for labels, shown in zip(cells, found.safe(), strict=True):
        at = tuple(str(label).strip() or "Total" for label in labels)
        if shown == "x" and table.loc[at] != "<5":
            table.loc[at] = "[secondary]"
    return table


def further(table):
    return (table == "[secondary]").sum(axis=None)


def left_in(tables):
    result = bl.check(tables, RULES)
    return result.worked_out + result.narrowed


def needed_by_tau_argus(people, columns, counts, folder):
    """The fewest further numbers with which it leaves nothing, over its margins.

    Where it leaves something at a margin, the fewest that --mend adds to its table count too.
    """
    needs = []
    for margin in MARGINS:
        table = by_tau_argus(people, columns, counts, folder, margin)
        added = bl.check(table, RULES, mend=tempfile.mkdtemp(dir=folder)).mended.further
        needs.append(further(table) + added)
    return min(needs)


def mending(folder):
    people, totals, seconds = pd.read_csv(TABLE), 0, 0
    for columns in combinations(COLUMNS, 2):
        counts = pd.crosstab(
            *(people[name] for name in columns), margins=True, margins_name="Total"
        )
        frame, task = hidden(counts), (people, columns, counts, folder)
        turns = [
            (
                timed(partial(bl.check, frame, RULES, mend=tempfile.mkdtemp(dir=folder))),
                timed(partial(by_tau_argus, *task)),
            )
            for _ in range(3)
        ]
        (result, _), (table, _) = turns[0]
        ours, theirs = best = np.min([[mine[1], peer[1]] for mine, peer in turns], axis=0)
        found = result.hidden, result.worked_out, result.narrowed
        mended = result.mended.further, left_in(result.mended.files)
        row = np.array(
            [*found, *mended, further(table), left_in(table), needed_by_tau_argus(*task)]
        )
        totals, seconds = totals + row, seconds + best
        yield " × ".join(columns), *map(str, row), ours / theirs
    yield "all ten", *map(str, totals), seconds[0] / seconds[1]


def whole_request(folder):
    """Thirty two-way tables of the same 1,000 people, as CSV, workbooks and HTML."""
    rng, request = np.random.default_rng(0), folder / "request"
    request.mkdir()
    people = pd.DataFrame()
    for name in "age sex region work tenure faith health diet school".split():  # noqa: SIM905
        shares = rng.dirichlet([3] * rng.integers(2, 9))
        people[name] = rng.choice(
            [f"{name} {k}" for k in "ABCDEFGH"[: len(shares)]], 1000, p=shares
        )
    for number, columns in enumerate(islice(combinations(people, 2), 30)):
        table = hidden(pd.crosstab(*(people[name] for name in columns), margins=True))
        writers = [("csv", table.to_csv), ("xlsx", table.to_excel), ("html", table.to_html)]
        kind, write = writers[number % 3]
        write(request / f"{'-'.join(columns)}.{kind}")
    for mend in None, folder / "mended":
        result, seconds = timed(partial(bl.check, request, RULES, mend=mend))
        copies = len(result.mended.files) if mend else ""
        yield (
            str(len(result.files)),
            f"{result.numbers:,}",
            str(result.given_away),
            str(copies),
            seconds,
        )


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
        show(("files", "numbers", "findings", "copies", "CPU s"), whole_request(folder))
        ours = "table", "hidden", "worked out", "narrowed", "further", "left"
        peer = "τ-Argus: further", "left", "further, to leave none", "time, over τ-Argus's"
        show((*ours, *peer), mending(folder))
