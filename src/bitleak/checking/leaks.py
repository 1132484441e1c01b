"""What tables give away besides one count: a small sum, a change, a mean or a shared outcome."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from bitleak.checking.table import FinishedTable, Place


class Leak(NamedTuple):
    #: As in `Disclosure`. Empty for a mere risk, which only mending heeds.
    kind: str
    table: FinishedTable
    labels: str
    #: The variables and the other figures that it follows from.
    variables: Sequence[int]
    figures: Sequence[Place] = ()
    place: Place | None = None
    fault: str = ""
    #: The code of a doubt, if it is not certain.
    doubt: str = ""
    #: The variables and the other figures that mending hides for it.
    variables_to_hide: Sequence[int] = ()
    figures_to_hide: Sequence[Place] = ()
