"""Columns as a source holds them: distinct values, and a code for each row.

All cleaning is done on the distinct values, so that rows cost only their reading.
"""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from bitleak.core.arrays import Ints
from bitleak.errors import InputError

Row = Sequence[Any]


@dataclass(frozen=True)
class ReadOptions:
    """Settles what a file leaves open. Each is also a flag, and all are detected by default."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dates: str | None = None
    sheet: str | None = None
    db_table: str | None = None


class RawColumn(NamedTuple):
    name: str
    values: list[Any]
    codes: Ints

    def take(self, rows: np.ndarray) -> RawColumn:
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        values = [self.values[i] for i in np.flatnonzero(used)]
        return RawColumn(self.name, values, (np.cumsum(used) - 1)[codes])


@dataclass
class Source:
    """An opened table. `rows` is called once, and yields the values at the given positions."""

    names: list[str]
    rows: Callable[[list[int]], Iterable[Row]]
    #: What the reader had to assume or pass over, for the user to see.
    notes: list[str] = field(default_factory=list)
    #: The decimal mark that the file shows or suggests, and whether it shows it.
    decimal: tuple[str, bool] = (".", False)
    database: bool = False

    def find(self, name: str) -> int | None:
        """A column's position, whatever the letter case and spacing of its name."""
        for key in (str.strip, folded):
            matches = [i for i, own in enumerate(self.names) if key(own) == key(name)]
            if len(matches) > 1:
                raise InputError(f"{len(matches)} columns are named {name!r}. Rename all but one.")
            if matches:
                return matches[0]
        return None

    def require(self, name: str) -> int:
        position = self.find(name)
        if position is None:
            raise InputError(f"There is no column {name!r}. {suggestions(name, self.names)}")
        return position

    def read(self, positions: Iterable[int]) -> dict[int, RawColumn]:
        wanted = sorted(set(positions))
        seen: list[dict[Any, int]] = [defaultdict(count().__next__) for _ in wanted]
        codes: list[list[Ints]] = [[] for _ in wanted]
        rows: Iterator[Row] = iter(self.rows(wanted))
        while batch := list(islice(rows, 4096)):
            for values, code_of, out in zip(zip(*batch, strict=True), seen, codes, strict=True):
                try:
                    out.append(np.fromiter(map(code_of.__getitem__, values), np.int64))
                except TypeError:  # Lists and objects count as their text.
                    plain = (
                        str(v) if isinstance(v, dict | list | np.ndarray) else v for v in values
                    )
                    out.append(np.fromiter(map(code_of.__getitem__, plain), np.int64))
        if not wanted or not codes[0]:
            raise InputError("The table is empty: it has no rows.")
        return {
            at: RawColumn(self.names[at].strip(), list(values), np.concatenate(parts))
            for at, values, parts in zip(wanted, seen, codes, strict=True)
        }


def folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).strip("\ufeff\u200b")


def suggestions(name: str, options: Sequence[str]) -> str:
    by_key = {folded(option): option for option in options}
    near = get_close_matches(folded(name), by_key, n=3, cutoff=0.5)
    if near:
        return f"Did you mean {' or '.join(repr(by_key[key]) for key in near)}?"
    return f"Choose from: {', '.join(map(repr, options[:20]))}{', ...' * (len(options) > 20)}."
