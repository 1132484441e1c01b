"""The calls that found an interface's steps. They stay apart from the adversary's transcript."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bitleak.core.arrays import Ints
from bitleak.store.journal import packed, unpacked


@dataclass
class Probes:
    #: The cells of each that got a reply, and that reply. NaN is a withheld one.
    sets: list[Ints] = field(default_factory=list)
    shown: list[float] = field(default_factory=list)
    refused: int = 0
    #: Whether the steps that were found explain the replies. None until they are found.
    fits: bool | None = None
    #: The largest true count among them.
    largest: float = 0.0

    @property
    def calls(self) -> int:
        return len(self.sets) + self.refused

    def add(self, cells: Ints, shown: float) -> None:
        self.sets.append(cells)
        self.shown.append(shown)

    def plain(self) -> dict[str, Any]:
        sets = [[int(cells.max()) + 1, packed(np.bincount(cells) > 0)] for cells in self.sets]
        return vars(self) | {"sets": sets}

    @classmethod
    def of(cls, plain: dict[str, Any]) -> Probes:
        sets = [np.flatnonzero(unpacked(text, bits)) for bits, text in plain["sets"]]
        shown = [float(number) for _, number in zip(sets, plain["shown"], strict=True)]
        return cls(sets, shown, int(plain["refused"]), plain["fits"], float(plain["largest"]))
