"""Whether sure claims are right, for each claimed value apart.

It reads what `--records-out` writes and the table itself, and so does not rest on the scorer.
"""

import tempfile
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, stats

import bitleak as bl
from bitleak.auditing.results import AuditResult

#: How seldom an adversary whose every claim is only just sure may fail a check by bad luck.
LUCK = 1e-3


@dataclass(frozen=True, kw_only=True)
class Run(AuditResult):
    #: For each cell with a sure claim: its `value`, `records`, how many are `wrong`, and the share
    #: of them that is `allowed` to be.
    sure: pd.DataFrame = field(compare=False, repr=False)


class Mistakes(NamedTuple):
    value: str
    claims: int
    wrong: int
    #: The share that "sure" allows, and the most records that bad luck can make of that.
    allowed: float
    most: int


def audit(table, secret, known, *arguments, **options):
    """`bitleak.audit` with one attack, and the sure claims in its result."""
    options.setdefault("protect", "both")
    return _judged(bl.audit, table, secret, known, *arguments, **options)


def replay(log, table, secret, known, *arguments, **options):
    return _judged(partial(bl.replay, log), table, secret, known, *arguments, **options)


def _judged(command, table, secret, known, *arguments, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = options.setdefault("records_out", Path(folder) / "records.csv")
        result = command(table, secret, known, *arguments, **options)
        claims = pd.read_csv(path)
    frame = table if isinstance(table, pd.DataFrame) else pd.read_csv(table)
    frame = frame.iloc[claims.row - 1]
    values, tolerance = frame[secret].to_numpy(float), 0
    if result.exposed_yes is None:
        tolerance = options.get("tolerance") or np.ptp(options.get("bounds") or values) / 20
    cells = frame.groupby(known.split(",") if isinstance(known, str) else known, dropna=False)
    sure = sure_claims(claims, values, cells.ngroup().to_numpy(), tolerance)
    return Run(**vars(result), sure=sure)


def sure_claims(claims, values, cells, tolerance):
    """`claims` has each record's guess and confidence. A `tolerance` of 0 marks yes or no."""
    guess, ordered, reach = claims.guess.to_numpy(), np.sort(values), tolerance * (1 + 1e-9)
    near = ordered.searchsorted(guess + reach, "right") - ordered.searchsorted(guess - reach)
    allowed = (1 - near / len(values)) / 10
    if tolerance:  # Claims of a usual amount are easy, and could hide mistakes about the rest.
        gap = guess - np.median(values)
        value = np.select([gap < -reach, gap > reach], ["low", "high"], "usual")
    else:
        value = np.where(guess, "yes", "no")
    wrong = np.abs(guess - values) > reach
    records = pd.DataFrame({"cell": cells, "value": value, "wrong": wrong, "allowed": allowed})
    sure = records[1 - claims.confidence.to_numpy() <= allowed + 5e-7]  # It has six decimals.
    return (
        sure.groupby(["cell", "value"])
        .agg(records=("wrong", "size"), wrong=("wrong", "sum"), allowed=("allowed", "mean"))
        .reset_index()
    )


def mistakes(runs):
    """For each value that these runs are sure of for anyone."""
    return [
        Mistakes(
            value,
            int(cells.records.sum()),
            int(cells.wrong.sum()),
            float(np.average(cells.allowed, weights=cells.records)),
            _most_wrong(cells),
        )
        for value, cells in pd.concat([run.sure for run in runs]).groupby("value")
    ]


def _most_wrong(cells):
    """The top of the law of mistakes, if each cell is wrong as a whole, as often as is allowed."""
    law = np.ones(1)
    for size, alike in cells.groupby("records"):
        wrong_cells = stats.binom(len(alike), alike.allowed.mean())
        counts = np.arange(int(wrong_cells.isf(1e-9)) + 1)
        wrong_records = np.zeros(size * counts[-1] + 1)
        wrong_records[::size] = wrong_cells.pmf(counts)
        law = signal.convolve(law, wrong_records)
    return int(np.argmax(law.cumsum() >= 1 - LUCK))
