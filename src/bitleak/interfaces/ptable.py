"""Reading a perturbation table: ONS's (pcv, ckey, pvalue), or that of R's ptable (i, j, p)."""

from __future__ import annotations

import numpy as np

from bitleak.core.arrays import Floats
from bitleak.errors import InputError
from bitleak.interfaces.steps import Perturb
from bitleak.reading.cleaning import Cleaner
from bitleak.reading.formats.sources import open_source
from bitleak.reading.raw import ReadOptions
from bitleak.tables.secret import numbers_of

_ONS, _R = ("pcv", "ckey", "pvalue"), ("i", "j", "p")
# ONS's package gives a count n above 750 the row ((n - 1) mod 250) + 501.
_ONS_LAST, _ONS_PERIOD = 750, 250
_MOST_ENTRIES = 10**6


def read_ptable(path: str) -> Perturb:
    names, (counts, second, third) = _columns(path)
    if any(((column % 1 != 0) | (column < 0)).any() for column in (counts, second)):
        raise InputError(f"In {path}, {names[0]} and {names[1]} must be whole and not negative.")
    return (_of_ons if names == _ONS else _of_r)(path, counts, second, third)


def _of_ons(path: str, counts: Floats, keys: Floats, changes: Floats) -> Perturb:
    if (changes % 1).any():
        raise InputError(f"In {path}, pvalue must be a whole number.")
    pairs, repeats = np.unique(counts + 1j * keys, return_counts=True)
    if repeats.max() > 1:
        pair = pairs[repeats.argmax()]
        raise InputError(f"{path} has several rows for pcv {pair.real:g} and ckey {pair.imag:g}.")
    # ONS's package reads no row past the last, and changes nothing where a row is missing.
    used, every = counts <= _ONS_LAST, np.arange(_ONS_LAST + 1)
    missing = keys.max() + 1 - np.bincount(counts[used].astype(np.int64), minlength=len(every))
    values, weights = _tabulated(
        path,
        np.r_[counts[used], every],
        np.r_[changes[used], 0 * every],
        np.r_[np.ones(used.sum()), missing],
    )
    # The keys of no records add up to 0, so nothing about a zero is random.
    weights[0] = values == changes[(counts == 0) & (keys == 0)].sum()
    return Perturb(path, values, weights / weights.sum(axis=1)[:, None], _ONS_PERIOD)


def _of_r(path: str, counts: Floats, results: Floats, chances: Floats) -> Perturb:
    if chances.min() < 0:
        raise InputError(f"{path} has a negative chance.")
    values, weights = _tabulated(path, counts, results - counts, chances)
    if not weights[0].any():
        weights[0] = values == 0
    totals = weights.sum(axis=1)
    if not totals.all():
        raise InputError(f"{path} has no row for a count of {totals.argmin()}.")
    if np.abs(totals - 1).max() > 0.01:
        count = np.abs(totals - 1).argmax()
        raise InputError(f"In {path}, the chances for i = {count} add up to {totals[count]:.3g}.")
    return Perturb(path, values, weights / totals[:, None], 1)


def _tabulated(
    path: str, counts: Floats, changes: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """The changes that occur, with 0, and for each count from 0 up the weight of each."""
    values, column = np.unique(np.r_[0, changes], return_inverse=True)
    if (counts.max() + 1) * len(values) > _MOST_ENTRIES:
        raise InputError(f"{path} is over the limit of {_MOST_ENTRIES:,} counts times changes.")
    table = np.zeros((int(counts.max()) + 1, len(values)))
    np.add.at(table, (counts.astype(np.int64), column[1:]), weights)
    return values, table


def _columns(path: str) -> tuple[tuple[str, ...], list[Floats]]:
    options = ReadOptions()
    source = open_source(path, (*_ONS, *_R), options)
    for names in _ONS, _R:
        if all(source.find(name) is not None for name in names):
            break
    else:
        raise InputError(
            f"{path} is no perturbation table: it needs the columns pcv, ckey and pvalue, or i, j "
            f"and p. It has: {', '.join(map(repr, source.names[:10]))}."
        )
    raw = source.read(map(source.require, names))

    def complaint(row: int, value: str) -> str:
        return f"Row {row + 1} of {path} has {value!r} where a number is needed."

    cleaned = (Cleaner(raw[source.require(name)], source, options).column for name in names)
    columns = [numbers_of(column, complaint) for column in cleaned]
    if not len(columns[0]):
        raise InputError(f"{path} has a header but no rows.")
    if len(gaps := np.flatnonzero(~np.isfinite(columns).all(axis=0))):
        raise InputError(complaint(int(gaps[0]), ""))
    return names, columns
