"""What the user says about the tables: the flags of `check`, read and checked."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeVar

from bitleak.checking.labels import is_total, plain
from bitleak.core.scale import Scale
from bitleak.errors import InputError, whole_number
from bitleak.interfaces.parsing import describe_published
from bitleak.interfaces.steps import (
    AddNoise,
    FixedStep,
    Hide,
    Round,
    Span,
    Step,
    Zero,
    counts_behind,
)
from bitleak.reading.raw import folded, listed

T = TypeVar("T")
ANY: Span = (0, math.inf)
Texts = str | Sequence[str] | None


@dataclass(frozen=True)
class CountRules:
    """What was done to each count."""

    text: str = "none"
    steps: tuple[Step, ...] = ()

    @classmethod
    def of(cls, text: str | None) -> CountRules:
        if text is None:
            return cls()
        found = describe_published(text, Scale(), "--rules")
        return cls(found.spec, found.steps)

    def behind(self, shown: float) -> Span | None:
        """The least and the greatest count that can be shown so. NaN is a mark."""
        return _behind(self.steps, None if math.isnan(shown) else shown)

    @cached_property
    def random(self) -> bool:
        return not all(isinstance(step, FixedStep) for step in self.steps)

    @cached_property
    def noisy(self) -> bool:
        """Whether a count may be shown as negative, or with decimals."""
        return any(isinstance(step, AddNoise) for step in self.steps)

    @cached_property
    def zeroes(self) -> bool:
        """Whether a 0 may stand for a small count."""
        return any(isinstance(step, Zero) and step.top for step in self.steps)

    @cached_property
    def small(self) -> int:
        """The largest count that they hide."""
        tops = [step.top for step in self.steps if isinstance(step, Hide | Zero)]
        span = self.behind(0 if self.zeroes else math.nan)
        return int(span[1] if span and not self.random else max(tops, default=0))


class _RoundEitherWay(Round):
    """Python and R round halves to the even multiple, and spreadsheets round them up."""

    def sources(self, low: float, high: float) -> list[Span]:
        return [(start, math.ceil(2 * end) / 2) for start, end in super().sources(low, high)]


@cache
def _behind(steps: tuple[Step, ...], shown: float | None) -> Span | None:
    steps = tuple(_RoundEitherWay(step.period) if type(step) is Round else step for step in steps)
    spans = counts_behind(steps, math.nan if shown is None else shown)
    return (abs(spans[0][0]), spans[-1][1]) if spans else None


class Subset(NamedTuple):
    file: str
    column: str
    value: str


@dataclass(frozen=True)
class Declared:
    """Labels and names are in their `plain` form."""

    rules: CountRules = field(default_factory=CountRules)
    #: None for a mark whose range the rules give.
    marks: dict[str, Span | None] = field(default_factory=dict)
    numbers: tuple[str, ...] = ()
    totals: tuple[str, ...] = ()
    groups: dict[str, tuple[str, ...]] = field(default_factory=dict)
    subsets: tuple[Subset, ...] = ()
    decimal: str | None = None
    #: Whether --rules was given, be it "none", and what --small was.
    has_rules: bool = False
    small: int | None = None
    #: The names of the groups that come from --hierarchy, which may be far larger than the tables.
    parents: frozenset[str] = frozenset()
    #: Each flag and value that has had an effect so far.
    used: set[tuple[str, str]] = field(default_factory=set)

    def is_total(self, label: str) -> bool:
        return label in self.totals or (is_total(label) and label not in self.groups)

    def unused(self) -> list[tuple[str, str]]:
        given = {
            "--mark": self.marks,
            "--numbers": self.numbers,
            "--total": self.totals,
            "--group": [name for name in self.groups if name not in self.parents],
        }
        pairs = [(flag, text) for flag, texts in given.items() for text in texts]
        return [pair for pair in pairs if pair not in self.used]


def declare(
    names: Sequence[str],
    rules: str | None,
    *,
    mark: Texts,
    numbers: Texts,
    total: Texts,
    group: Texts,
    subset: Texts,
    decimal: str | None,
    small: int | None,
    hierarchy: Sequence[Sequence[str]],
) -> Declared:
    """`names` are those of the files, and `hierarchy` has the rows of that file."""
    children = _children(hierarchy)
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be . or , and not {decimal!r}.")
    return Declared(
        CountRules.of(rules),
        _once("--mark", map(_mark, _repeated(mark))),
        tuple(map(plain, listed(numbers))),
        tuple(map(plain, _repeated(total))),
        children | _once("--group", map(_group, _repeated(group))),
        tuple(_subset(text, names) for text in _repeated(subset)),
        decimal,
        rules is not None,
        None if small is None else whole_number("--small", small, least=0),
        frozenset(children),
    )


def _children(rows: Sequence[Sequence[str]]) -> dict[str, tuple[str, ...]]:
    """Each row has a child and its parent, and may go on with that one's parent.

    Look-up files often have the parent first. That shows in that each parent is repeated.
    """
    paths = (list(filter(None, map(plain, row))) for row in rows)
    pairs = list({pair: None for path in paths for pair in pairwise(path) if pair[0] != pair[1]})
    if len({first for first, _ in pairs}) < len({second for _, second in pairs}) == len(pairs):
        pairs = [(child, parent) for parent, child in pairs]
    children: dict[str, list[str]] = {}
    for child, parent in pairs:
        children.setdefault(parent, []).append(child)
    if rows and not children:
        raise InputError("--hierarchy takes a file with two columns: a label, and then its parent.")
    return {parent: tuple(labels) for parent, labels in children.items()}


def _repeated(given: Texts) -> list[str]:
    """The values of a flag that may be repeated."""
    return [given] if isinstance(given, str) else listed(given)


def _once(flag: str, pairs: Iterable[tuple[str, T]]) -> dict[str, T]:
    found: dict[str, T] = {}
    for name, meaning in pairs:
        if found.setdefault(name, meaning) != meaning:
            raise InputError(f"{flag} gives {name!r} two meanings. Keep one.")
    return found


def _mark(text: str) -> tuple[str, Span | None]:
    mark, equals, ends = text.rpartition("=")
    if not equals or mark.strip() in ("<", ">"):
        return folded(text), None
    match = re.fullmatch(r"(\d{1,12})(-(\d{0,12}))?", ends.replace("–", "-").replace(" ", ""))
    if not match or (match[3] and int(match[3]) < int(match[1])):
        raise InputError(
            f"Cannot read --mark {text!r}. Write x=1-4 for 1 to 4, x=1- for 1 or more, or x=0 for "
            "a text that means zero."
        )
    return folded(mark), (int(match[1]), float(match[3] or "inf") if match[2] else int(match[1]))


def _group(text: str) -> tuple[str, tuple[str, ...]]:
    match = re.fullmatch(r"(.*?[^<>])=(.*)", text, re.DOTALL)
    if not match:
        raise InputError(f"Cannot read --group {text!r}. Write it as EU=Portugal,Spain.")
    members = next(csv.reader([match[2].replace("\n", " ")], skipinitialspace=True), [])
    return plain(match[1]), tuple(dict.fromkeys(map(plain, members)))


def _subset(text: str, names: Sequence[str]) -> Subset:
    # A path may hold colons, and so may a value.
    for colon in re.finditer(":", text):
        file, (column, equals, value) = text[: colon.start()], text[colon.end() :].partition("=")
        same = [name for name in names if Path(name).resolve() == Path(file).resolve()]
        same = same or [name for name in names if Path(name).name == file]
        if len(same) == 1 and equals and plain(column) and plain(value):
            return Subset(same[0], plain(column), plain(value))
    raise InputError(
        f"Cannot read --subset {text!r}. Write FILE:COLUMN=VALUE, as in men.csv:sex=male, where "
        f"FILE is one of {', '.join(names)}."
    )
