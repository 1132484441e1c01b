"""What `check` returns. Field names are the keys of its JSON, which docs/publish.md defines."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from typing import Any

from bitleak.auditing.results import WordedDoubt


@dataclass(frozen=True)
class Spot:
    """A cell. Lines and columns count from 1."""

    file: str
    sheet: str
    line: int
    column: int


@dataclass(frozen=True)
class Disclosure:
    """One finding. It never holds a value."""

    #: "worked_out", "implied", "breach" or "undecided".
    kind: str
    table: str
    #: The labels of those whom it counts.
    labels: str
    #: None for a count that no table shows.
    place: Spot | None
    #: For a breach: "too small" or "not rounded". For an undecided number: its doubt's code.
    fault: str = ""
    #: The shown numbers, the percentages, and the hidden numbers that it follows from.
    shown: tuple[Spot, ...] = ()
    percentages: tuple[Spot, ...] = ()
    hidden: tuple[Spot, ...] = ()
    #: Positions among the result's `relations`.
    relations: tuple[int, ...] = ()
    #: False if adding and subtracting is not enough, and whole numbers must be tried.
    by_sums: bool = True


@dataclass(frozen=True)
class Concealed:
    """One kind of thing that a workbook holds beyond its cells."""

    kind: str
    file: str
    places: tuple[str, ...]
    message: str


@dataclass(frozen=True)
class Used:
    """A relation among the numbers. A guess is one that the tables suggest and do not state."""

    text: str
    guess: bool


@dataclass(frozen=True)
class Mended:
    """What the copies cost."""

    #: Empty if no copies that pass were found.
    files: tuple[str, ...]
    #: Numbers that the rules hide or round, and that were shown as they are.
    hidden_by_rules: int
    rounded: int
    #: Further numbers and percentages that are hidden, and marks that no longer give a range.
    further: int
    percentages: int
    marks_widened: int
    #: What rounding all counts to this base would leave, in place of further hiding.
    rounding: int | None
    left_by_rounding: int | None
    #: The codes of the doubts that the copies still raise.
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class CheckResult:
    format: int = 1
    rules: str
    small: int
    numbers: int
    hidden: int
    worked_out: int
    undecided: int
    implied: int
    breaches: int
    findings: tuple[Disclosure, ...]
    reading: tuple[str, ...]
    relations: tuple[Used, ...]
    concealed: tuple[Concealed, ...] = ()
    mended: Mended | None = None
    warnings: tuple[str, ...] = ()
    doubts: tuple[WordedDoubt, ...] = ()
    dismissed: tuple[WordedDoubt, ...] = ()

    @property
    def found(self) -> bool:
        """Whether anything is worked out, implied, in breach or concealed."""
        return bool(self.worked_out or self.implied or self.breaches or self.concealed)

    @property
    def is_undecided(self) -> bool:
        """Whether a number or a doubt is still open."""
        return bool(self.undecided or self.doubts)

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        return dict(json.loads(json.dumps(asdict(self), allow_nan=False)))
