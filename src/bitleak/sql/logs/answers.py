"""The numbers of a log: its marks and codes for a withheld answer, and its averages."""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal

import numpy as np

from bitleak.core.arrays import Floats
from bitleak.findings import Doubt, Finding
from bitleak.reading import missing
from bitleak.reading.cleaning import Cleaner
from bitleak.reading.raw import RawColumn, ReadOptions, Source
from bitleak.reading.values import tidy
from bitleak.reading.words import is_withheld
from bitleak.shell import quoted
from bitleak.tables.secret import numbers_of


def is_unshown(value: object) -> bool:
    """Whether this stands in a log for a number that was not shown."""
    return is_withheld(value) or missing.is_no_answer(value)


def read_numbers(
    raw: RawColumn, source: Source, options: ReadOptions, items: list[str], notes: list[Finding]
) -> Floats:
    """NaN where nothing was shown. `items` are those of --missing that are about this column."""

    def complaint(row: int, value: str) -> str:
        return (
            f"Row {row + 1} of the log has {value!r} under {raw.name!r}, which is not a number. "
            f"If it stands for a withheld answer, say so with "
            f"--missing {quoted(f'answer={value}')}."
        )

    item_of = {f"{raw.name.strip()}={item.partition('=')[2]}": item for item in items}
    values = [tidy(value) for value in raw.values]
    coded = missing.declared(raw.name, values, {}, replace(options, missing=list(item_of)), False)
    if idle := [item for key, item in item_of.items() if key not in coded.values()]:
        notes.append(Finding("idle-missing-in-log", {"items": ",".join(idle)}))
    shown = [None if code in coded or is_unshown(v) else v for code, v in enumerate(values)]
    return numbers_of(Cleaner(raw._replace(values=shown), source, options).column, complaint)


def without_codes(shown: Floats, never_negative: bool, notes: list[Finding]) -> Floats:
    """Some systems log -5 for "under 5", or -1."""
    negative, rows = np.unique(shown[shown < 0], return_counts=True)
    if len(negative) == 1 and never_negative:
        notes.append(Finding("read-as-withheld", {"code": tidy(negative[0])}))
        return np.where(shown < 0, np.nan, shown)
    for code, count in zip(negative, rows, strict=True):
        # Noise gives the numbers between it and 0 more often, and other negative ones too.
        between = np.sum((shown > code) & (shown <= 0))
        if count > max(2, 2 * between, rows.sum() / 2):
            notes.append(Doubt("may-be-withheld", {"code": tidy(code)}, "--missing"))
    return shown


def as_sums(averages: Floats, records: Floats, whole: bool, notes: list[Finding]) -> Floats:
    """The sums that averages over so many records give away. 0.333 of three people is one."""
    sums, shown = averages * records, np.unique(averages[np.isfinite(averages)])
    places = max((-int(Decimal(str(tidy(x))).as_tuple().exponent) for x in shown), default=0)
    slack = records * max(0.5 * 10.0**-places, 1e-7)  # Some databases work in 32 bits.
    inexact = int(np.sum(slack >= 0.5)) if whole and places > 0 else 0
    facts = {"rows": len(sums), "inexact": inexact}
    notes.append(Doubt("averages", facts, "--interface") if inexact else Finding("averages", facts))
    return np.where(whole & (np.abs(sums - sums.round()) <= slack), sums.round(), sums)
