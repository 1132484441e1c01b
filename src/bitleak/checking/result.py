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

    #: "worked_out", "implied", "narrowed", "uniform", "breach" or "undecided".
    kind: str
    table: str
    #: The labels of those whom it counts.
    labels: str
    #: None for a count that no table shows.
    place: Spot | None
    #: For a breach: "too small", "not rounded" or, of a mean, "too few". For a difference between
    #: versions: "change". For an undecided number: its doubt's code.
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
class CheckedFile:
    name: str
    sha256: str
    #: "found", "undecided", "clear" or "unread". For one that is already out, "published".
    outcome: str
    #: Why it was not read.
    note: str = ""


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
    #: Of each of the `files`.
    sha256: tuple[str, ...] = ()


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
    narrowed: int
    uniform: int
    #: Whether --uniform was given. Without it, such rows are only listed.
    uniform_is_finding: bool
    breaches: int
    findings: tuple[Disclosure, ...]
    reading: tuple[str, ...]
    relations: tuple[Used, ...]
    files: tuple[CheckedFile, ...] = ()
    published: tuple[CheckedFile, ...] = ()
    concealed: tuple[Concealed, ...] = ()
    mended: Mended | None = None
    warnings: tuple[str, ...] = ()
    doubts: tuple[WordedDoubt, ...] = ()
    dismissed: tuple[WordedDoubt, ...] = ()

    @property
    def found(self) -> bool:
        """Whether there is any finding that holds the tables back."""
        return bool(self.given_away or self.concealed)

    @property
    def given_away(self) -> int:
        """How many findings there are about the numbers."""
        uniform = self.uniform if self.uniform_is_finding else 0
        return self.worked_out + self.implied + self.narrowed + self.breaches + uniform

    @property
    def is_undecided(self) -> bool:
        """Whether a number or a doubt is still open."""
        return bool(self.undecided or self.doubts)

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        return dict(json.loads(json.dumps(asdict(self), allow_nan=False)))
