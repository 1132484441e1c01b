"""The interface under audit, as the adversary knows it: its rules, not the thing that replies."""

from __future__ import annotations

import math
import shlex
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bitleak.core.noise import Laplace, NoNoise
from bitleak.core.scale import Scale
from bitleak.interfaces.additive import Additive
from bitleak.interfaces.channel import Channel
from bitleak.interfaces.steps import FixedStep, Hide, Step, Zero

#: The `spec` of an interface whose steps are still to be found.
UNKNOWN = "auto"


@dataclass(frozen=True)
class SparseVector:
    """Lyu, Su and Li's Algorithm 1: one noisy threshold, and silence after `yeses` yeses."""

    epsilon: float
    yeses: int
    threshold_noise: Laplace


@dataclass(frozen=True)
class Interface:
    #: The law, preset or steps as the user would write them, and the flag that takes them.
    spec: str
    scale: Scale
    steps: tuple[Step, ...]
    flag: str = "--noise"
    answers: str = "bit"
    #: K, where the answers are "fixed".
    fixed: float = math.nan
    #: Which records the random steps are keyed on: "counted", "selected", or "" for fresh noise.
    keyed: str = ""
    #: What --round gave. It is among the steps too.
    round: int = 0
    #: No answer where this many records or fewer are selected.
    suppress: int = 0
    sparse: SparseVector | None = None
    filters: str = "any"
    counts: str = "yes"

    def __str__(self) -> str:
        """The flags that make it."""
        answers = f"fixed:{self.fixed:.15g}" if self.answers == "fixed" else self.answers
        spec = shlex.quote(self.spec) if self.flag == "--interface" else self.spec
        flags = [f"{self.flag} {spec} --answers {answers}"]
        if self.keyed == "selected":
            flags.append("--sticky")
        for name, usual in ("round", 0), ("suppress", 0), ("filters", "any"), ("counts", "yes"):
            if getattr(self, name) != usual:
                flags.append(f"--{name} {getattr(self, name)}")
        return " ".join(flags)

    @cached_property
    def additive(self) -> Additive | None:
        return Additive.of(self.steps, self.scale.whole)

    @cached_property
    def channel(self) -> Channel:
        return Channel.of(self.steps)

    @property
    def any_value(self) -> bool:
        """Whether an analyst chooses which value of the secret is counted."""
        return self.counts == "either" or bool(self.scale.values)

    @property
    def withholds(self) -> bool:
        """Whether a withheld reply says something of the count."""
        return any(isinstance(step, Hide) for step in self.steps)

    @property
    def deterministic(self) -> bool:
        """Whether the same count always gets the same reply."""
        return all(isinstance(step, FixedStep) for step in self.steps)

    @cached_property
    def telling_counts(self) -> tuple[float, float]:
        """The true counts between which a reply says most about them."""
        if self.answers == "fixed":
            additive = self.additive
            if additive:
                return (float(additive.cut(self.fixed)) - additive.noise.median,) * 2
            counts = np.arange(max(int(self.fixed) - 500, 0), int(max(self.fixed, 0)) + 500)
            yes = self.channel.chances(self.fixed, math.inf, counts)
            return (counts[np.argmax(yes >= 0.5)] - 0.5,) * 2
        tops = [step.top for step in self.steps if isinstance(step, Hide | Zero)]
        return (max(tops) + 1 + self.typical_error if tops else -math.inf), math.inf

    @property
    def repeats_itself(self) -> bool:
        """Whether asking about the same records again is no fresh evidence."""
        if self.additive and isinstance(self.additive.noise, NoNoise):
            # Exact answers still tell more at each new threshold.
            return self.answers != "bit" or bool(self.additive.round)
        return bool(self.keyed)

    @cached_property
    def error(self) -> tuple[float, float]:
        """The mean and the variance of a shown number's error, for counts that are not small."""
        mean, variance = (self.additive or self.channel).error_of_large_counts()
        return mean, variance + (self.sparse.threshold_noise.sd**2 if self.sparse else 0)

    @property
    def typical_error(self) -> float:
        """The RMS error of a number, as an honest analyst meets it."""
        return math.sqrt(self.error[0] ** 2 + self.error[1])
