"""The kind of a secret, without its values."""

from __future__ import annotations

from dataclasses import dataclass

from bitleak.core.arrays import Bounds


@dataclass(frozen=True)
class Scale:
    """What everyone, the adversary included, knows of the secret."""

    bounds: Bounds = (0.0, 1.0)
    #: How near a guess must be. 0 marks a secret of yes and no, or of categories.
    tolerance: float = 0.0
    #: Whether the values, and so all sums, are whole numbers.
    whole: bool = True
    #: How many values it has, if they are categories. Two are attacked just as no and yes are.
    values: int = 0

    @property
    def many(self) -> bool:
        """Whether a group has a count for each value, in place of one sum."""
        return self.values > 2
