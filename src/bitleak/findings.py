"""What calls for a note or a warning, as data. `output/findings/` has a sentence for each code."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Finding:
    code: str
    facts: Mapping[str, Any] = field(default_factory=dict)
    #: Of several secrets, those of which it is said, unless it holds alike for all. The facts are
    #: the first one's.
    secrets: tuple[str, ...] = field(default=(), kw_only=True)

    def __hash__(self) -> int:
        """So that `dict.fromkeys` drops repeats. Facts are compared, but may have no hash."""
        return hash(self.code)

    @classmethod
    def note(cls, text: str) -> Finding:
        """What one of the library's learners has said in its own words."""
        return cls("note", {"text": text})


@dataclass(frozen=True)
class Doubt(Finding):
    """It could have made a figure too low, so a result that would have been within is undecided."""

    #: The flag that settles it.
    flag: str = ""

    __hash__ = Finding.__hash__


class Misreading(Doubt):
    """A table of people has readings with far-apart figures. A new run stops before it attacks."""


def standing(findings: Iterable[Finding], dismissed: Iterable[str]) -> list[Doubt]:
    """The doubts among them that the user has not dismissed."""
    codes = set(dismissed)
    return [found for found in findings if isinstance(found, Doubt) and found.code not in codes]
