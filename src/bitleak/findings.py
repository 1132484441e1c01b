"""What calls for a note or a warning, as data. `output/findings/` has a sentence for each code."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Finding:
    code: str
    facts: Mapping[str, Any] = field(default_factory=dict)

    def __hash__(self) -> int:
        """So that `dict.fromkeys` drops repeats. Facts are compared, but may have no hash."""
        return hash(self.code)

    @classmethod
    def note(cls, text: str) -> Finding:
        """What one of the library's learners has said in its own words."""
        return cls("note", {"text": text})
