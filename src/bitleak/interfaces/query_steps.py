"""The steps that act on a whole query and not on its number. Their place does not matter."""

from __future__ import annotations

from dataclasses import dataclass

from bitleak.core.noise import Laplace


@dataclass(frozen=True)
class Refuse:
    """Gives no answer where this many records or fewer are selected, whatever their secret."""

    most: int

    def __str__(self) -> str:
        return f"refuse:{self.most}"


@dataclass(frozen=True)
class Sticky:
    """Keys the random steps on the records that are "counted", or on those that are "selected"."""

    on: str = "counted"

    def __str__(self) -> str:
        return "sticky" if self.on == "counted" else f"sticky:{self.on}"


@dataclass(frozen=True)
class SparseVector:
    """Lyu, Su and Li's Algorithm 1: one noisy threshold, and silence after `yeses` yeses."""

    epsilon: float
    yeses: int
    #: The most that one person's secret can move an answer.
    sensitivity: float = 1

    def __str__(self) -> str:
        return f"svt:{self.epsilon:.15g},{self.yeses}"

    @property
    def threshold_noise(self) -> Laplace:
        return Laplace(self.sensitivity / (self.epsilon / 2))

    @property
    def answer_noise(self) -> Laplace:
        return Laplace(2 * self.yeses * self.sensitivity / (self.epsilon / 2))


QueryStep = Refuse | Sticky | SparseVector
