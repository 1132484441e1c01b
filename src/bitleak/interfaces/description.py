"""The interface under audit, as the adversary knows it: its rules, not the thing that replies."""

from __future__ import annotations

import math
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bitleak.core.scale import Scale
from bitleak.interfaces.additive import Additive
from bitleak.interfaces.channel import Channel
from bitleak.interfaces.query_steps import QueryStep, Refuse, SparseVector, Sticky
from bitleak.interfaces.steps import AddNoise, FixedStep, Hide, Step, Zero

#: The `spec` of an interface whose steps are still to be found.
UNKNOWN = "auto"


@dataclass(frozen=True)
class Interface:
    #: The steps or presets as the user would write them.
    spec: str
    scale: Scale
    #: All its steps, in the order in which they were written, with presets spelled out.
    chain: tuple[Step | QueryStep, ...]
    answers: str = "value"
    #: K, where the answers are "fixed".
    fixed: float = math.nan
    filters: str = "any"
    counts: str = "yes"

    def __str__(self) -> str:
        """The flags that make it."""
        flags = [f"--interface {shlex.quote(self.spec)} --answers {self.answers_spec}"]
        if self.filters != "any":
            flags.append(f"--filters {self.filters}")
        if self.counts != "yes":
            flags.append(f"--counts {self.counts}")
        return " ".join(flags)

    @property
    def answers_spec(self) -> str:
        return f"fixed:{self.fixed:.15g}" if self.answers == "fixed" else self.answers

    def with_chain(self, chain: Sequence[Step | QueryStep]) -> Interface:
        spec = " ".join(shlex.quote(str(step)) for step in chain) or "none"
        return replace(self, spec=spec, chain=tuple(chain))

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        """Those that act on the number, in order."""
        if self.sparse:
            return (AddNoise(self.sparse.answer_noise),)
        return tuple(step for step in self.chain if isinstance(step, Step))

    @cached_property
    def keyed(self) -> str:
        """Which records the random steps are keyed on: "counted", "selected", or "" for none."""
        keys = {step.on for step in self.chain if isinstance(step, Sticky)}
        # The same selection counts the same records, so a key on those covers the other.
        return "counted" if "counted" in keys else "selected" if keys else ""

    @cached_property
    def refuses(self) -> int:
        """There is no answer where this many records or fewer are selected. 0 refuses nothing."""
        return max((step.most for step in self.chain if isinstance(step, Refuse)), default=0)

    @cached_property
    def sparse(self) -> SparseVector | None:
        return next((step for step in self.chain if isinstance(step, SparseVector)), None)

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

    @cached_property
    def error(self) -> tuple[float, float]:
        """The mean and the variance of a shown number's error, for counts that are not small."""
        mean, variance = (self.additive or self.channel).error_of_large_counts()
        return mean, variance + (self.sparse.threshold_noise.sd**2 if self.sparse else 0)

    @property
    def typical_error(self) -> float:
        """The RMS error of a number, as an honest analyst meets it."""
        return math.sqrt(self.error[0] ** 2 + self.error[1])
