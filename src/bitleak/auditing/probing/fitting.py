"""The shortest list of steps that makes the replies likely: a search by small edits."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace

import numpy as np
from scipy.sparse import csr_array

from bitleak.auditing.probing.evidence import NEW, Evidence, Rules
from bitleak.core.arrays import in_digits
from bitleak.core.noise import (
    DiscreteLaplace,
    DiscreteUniform,
    Gaussian,
    Laplace,
    Noise,
    RoundedGaussian,
    Uniform,
)
from bitleak.core.scale import Scale
from bitleak.interfaces.additive import Additive
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import PRESETS, describe
from bitleak.interfaces.query_steps import QueryStep, Refuse, Sticky
from bitleak.interfaces.steps import (
    AddNoise,
    Hide,
    Midpoint,
    RandomRound,
    Round,
    RoundDown,
    Rounding,
    RoundUp,
    Step,
    Zero,
)
from bitleak.settings.attack import InterfaceSettings

Steps = tuple[Step, ...]

#: The nats that a step has to earn, and each digit of its numbers. A preset needs half,
#: but more than any one step.
_STEP, _DIGIT = 3.0, 1.0
#: A key on those counted also covers one on those selected, and gives more away.
_KEYS = {"": 0.0, "counted": 2.0, "selected": 2.5, "counts": 7.0}
_STRAY = 1e-5  # The chance of a reply that no step explains.
_LONGEST = 6
_BEAM = 4  # The search ends when no edit improves on any of this many best lists.
_FIXED_ROUNDINGS = Round, RoundUp, RoundDown, Midpoint
_HIDDEN_PERIODS, _HIDDEN = (*range(2, 13), 20, 25, 50, 100), 3  # Of roundings under the noise.
_WIDER = 1.1, 1.3, 2
_TOLERATED = 0.02  # The share of replies that may be strays.
_COPIES, _DEVIATIONS = 200, 4.5  # Of simulated replies, and how far real ones may be from those.


class StepSearch:
    def __init__(self, evidence: Evidence, scale: Scale, starts: Iterable[Rules] = ()) -> None:
        self.evidence, self._scale = evidence, scale
        shown, counts = evidence.shown, evidence.asked.counts
        self._numbers = np.isfinite(shown) & (shown != 0)
        self._errors = (shown - counts)[self._numbers]
        self._whole = not (shown[self._numbers] % 1).any()
        # A stray is likelier near its count, which leads the search on while nothing fits yet.
        unit = max(float(np.median(np.abs(np.r_[self._errors, 0]))), 1 if self._whole else 1e-9)
        far = np.nan_to_num(shown - counts) / unit
        width = 1 if self._whole else 2 * evidence.window
        self._strays = _STRAY * min(width / unit, 1) / (1 + far**2)
        self._parts = [*((step,) for step in self._likely_steps()), *self._rounded_first()]
        self._suppressions = self._likely_suppressions()
        self._presets = [] if scale.tolerance else [_preset(name) for name in PRESETS]
        self._scores: dict[Rules, float] = {}
        self._search([(), *self._presets, *(rules.steps for rules in starts)])
        #: The best first, with the log of each one's odds against that.
        ranked = sorted(self._scores.items(), key=lambda pair: -pair[1])
        self.ranked = [(rules, score - ranked[0][1]) for rules, score in ranked]

    @property
    def best(self) -> Rules:
        return self.ranked[0][0]

    def holds(self, members: csr_array, rng: np.random.Generator) -> bool:
        """Whether the best rules explain the replies. `members` has a row of cells for each.

        Errors must be centred, go by the count as the rules say, and not belong to the cells, as
        they do if another table answered.
        """
        evidence, counts, best = self.evidence, self.evidence.asked.counts, self.best
        strays = evidence.chances(best) < self._strays
        if best.keyed == "counts" or strays.sum() > _TOLERATED * len(counts):
            return False
        used = np.flatnonzero((evidence.echoes[best.keyed] == NEW) & ~strays)
        if not (best.random and len(used)):
            return True
        copies = [evidence.shown, *(evidence.simulated(best, rng) for _ in range(_COPIES))]
        errors = np.nan_to_num(np.array(copies) - counts)[:, used]
        errors -= errors[1:].mean(axis=0)
        trend = np.log1p(np.abs(counts[used]))
        trend -= trend.mean()
        weighted = errors / np.sqrt(members.sum(axis=1)[used] + 1)
        shared = np.cbrt(np.sum((weighted @ members[used]) ** 2, axis=1))  # Nearly normal.
        sizes = np.log(np.abs(errors) + errors[1:].std() / 10 + evidence.window)
        # Another secret's counts follow too closely from the true count and the people selected.
        lines = np.linalg.qr(np.c_[np.ones(len(counts)), counts, evidence.asked.sizes][used])[0]
        replies = np.nan_to_num(np.array(copies))[:, used]
        scatter = np.linalg.norm(replies - replies @ lines @ lines.T, axis=1)
        followed = np.log(scatter + scatter[1:].mean() / 10 + evidence.window)
        real, *simulated = np.c_[
            errors.sum(axis=1), errors @ trend, sizes @ trend, shared, followed
        ]
        gaps = np.abs(real - np.mean(simulated, axis=0))
        return bool(np.all(gaps <= _DEVIATIONS * np.std(simulated, axis=0) + evidence.window))

    def _search(self, starts: list[Steps]) -> None:
        scores = {steps: self._score(steps) for steps in starts}
        edited: set[Steps] = set()
        while best := [
            s for s in sorted(scores, key=lambda s: -scores[s])[:_BEAM] if s not in edited
        ]:
            edited.add(best[0])
            for steps in self._edits(best[0]):
                if steps not in scores and self._allowed(steps):
                    scores[steps] = self._score(steps)

    def _score(self, steps: Steps) -> float:
        """With the key and the suppression that suit them best."""
        cost = sum(map(_cost, steps))
        if steps in self._presets:
            cost = min(max(cost / 2, _STEP + 2 * _DIGIT), cost)
        scores = {}
        for keyed in _KEYS if Rules(steps).random else [""]:
            for suppress in self._suppressions:
                rules = Rules(steps, keyed, suppress)
                fit = float(np.log(self.evidence.chances(rules) + self._strays).sum())
                scores[rules] = fit - cost - _KEYS[keyed] - (_STEP + 2 * _DIGIT) * bool(suppress)
        self._scores |= scores
        return max(scores.values())

    def _allowed(self, steps: Steps) -> bool:
        if self._scale.tolerance:
            additive = Additive.of(steps, self._scale.whole)
            return bool(additive and additive.floor == -math.inf)
        kinds = [type(step) for step in steps]
        once = all(kinds.count(kind) <= 1 for kind in (AddNoise, RandomRound))
        return once and len(steps) <= _LONGEST

    def _edits(self, steps: Steps) -> Iterator[Steps]:
        for place in range(len(steps) + 1):
            yield from ((*steps[:place], *part, *steps[place:]) for part in self._parts)
        for place, step in enumerate(steps):
            before, after = steps[:place], steps[place + 1 :]
            rest = before + after
            yield rest
            yield from ((*rest[:to], step, *rest[to:]) for to in range(len(steps)))
            yield from ((*before, *part, *after) for part in self._parts)
            yield from ((*before, near, *after) for near in self._near(step))

    def _likely_steps(self) -> Iterator[Step]:
        """What the replies suggest. Edits find where each belongs, and mend its number."""
        shown, counts = self.evidence.shown, self.evidence.asked.counts
        numbers, periods = shown[self._numbers], list[int]()
        if len(numbers):
            # The median is not led astray by wild replies, nor the deviation by rounding.
            for sd in {float(self._errors.std()), 1.5 * float(np.median(np.abs(self._errors)))}:
                yield from map(AddNoise, self._laws(sd) if sd > self.evidence.window else ())
        if len(numbers) and self._whole and np.abs(numbers).max() < 2**62:
            whole = numbers.astype(np.int64)
            periods = [int(np.gcd.reduce(whole)), int(np.gcd.reduce(whole - whole[0]))]
        for period in dict.fromkeys(period for period in periods if 0 < period <= 10**9):
            kinds = (*_FIXED_ROUNDINGS, RandomRound) if period > 1 else (Round, RoundDown)
            yield from (kind(period) for kind in kinds)
        if self._scale.tolerance:
            return
        tops = {
            0,
            *(
                int(values[values > 0].min(initial=10**9)) - 1
                for values in (numbers, counts[self._numbers])
            ),
        }
        for ending, rows in (Hide, np.isnan(shown)), (Zero, shown == 0):
            if not rows.any():
                continue
            for top in sorted({int(counts[rows].max()), *tops} - {10**9 - 1, -1}):
                yield ending(top)
                if ending is Hide and top:
                    bottoms = {1, min(max(int(counts[rows].min()), 1), top)}
                    yield from (Hide(top, bottom) for bottom in sorted(bottoms))

    def _rounded_first(self) -> Iterator[Steps]:
        """Roundings that noise covers, which fit only with the narrower noise that they leave."""
        counts, shown = (
            self.evidence.asked.counts[self._numbers],
            self.evidence.shown[self._numbers],
        )
        if self._scale.tolerance or not len(counts):
            return
        steps = [kind(period) for kind in _FIXED_ROUNDINGS for period in _HIDDEN_PERIODS]
        left = {step: math.sqrt(np.mean((shown - step(counts)) ** 2)) for step in steps}
        for step in sorted(steps, key=left.__getitem__)[:_HIDDEN]:
            yield from ((step, AddNoise(law)) for law in self._laws(max(left[step], 0.1)))

    def _laws(self, sd: float) -> Iterator[Noise]:
        """Of about this width."""
        width, reach = in_digits(sd), in_digits(sd * math.sqrt(3))
        yield from (Gaussian(width), Laplace(in_digits(sd / math.sqrt(2))), Uniform(reach))
        if self._whole and self._scale.whole:
            yield from (RoundedGaussian(width), DiscreteLaplace(in_digits(sd / math.sqrt(2))))
            yield DiscreteUniform(max(round(reach - 0.5), 1))

    def _near(self, step: Step) -> Iterator[Step]:
        if isinstance(step, Hide | Zero):
            bottom = max(getattr(step, "bottom", 0), 0)
            tops = (step.top + move for move in (-8, -3, -2, -1, 1, 2, 3, 8))
            yield from (replace(step, top=top) for top in tops if top >= bottom)
        if isinstance(step, Hide) and 0 < step.bottom < step.top:
            yield from (replace(step, bottom=max(step.bottom + move, 1)) for move in (-1, 1))
        if isinstance(step, Rounding):
            yield from (kind(step.period) for kind in _FIXED_ROUNDINGS if step.period > 1)
        if isinstance(step, AddNoise):
            yield from map(AddNoise, (*self._laws(step.law.sd), *self._resized(step.law)))

    def _resized(self, law: Noise) -> Iterator[Noise]:
        width = getattr(law, name := fields(law)[0].name)
        factors = 1, *_WIDER, *(1 / factor for factor in _WIDER)
        widths = {in_digits(width * factor, digits) for factor in factors for digits in (1, 2)}
        if isinstance(law, DiscreteUniform):
            widths = {max(round(new), 1) for new in (*widths, width - 1, width + 1)}
        yield from (replace(law, **{name: new}) for new in sorted(widths) if 1e-9 < new < 1e15)
        if isinstance(law, RoundedGaussian):
            furthest = int(np.abs(self._errors).max(initial=1))
            clamps = {round(width * factor) for factor in (1, 1.5, 2, 2.5)} | {furthest}
            if math.isfinite(law.clamp):
                clamps |= {int(law.clamp) - 1, int(law.clamp) + 1}
            yield from (RoundedGaussian(width, clamp) for clamp in sorted(clamps) if clamp > 0)

    def _likely_suppressions(self) -> list[int]:
        """None, and the greatest and the least that would withhold the smallest selections."""
        sizes, withheld = self.evidence.asked.sizes, np.isnan(self.evidence.shown)
        least = int(sizes[~withheld & (sizes > 0)].min(initial=sizes.max() + 1))
        below = sizes[withheld & (sizes < least) & (sizes > 0)]
        return [0, *dict.fromkeys([least - 1, int(below.max())])] if len(below) else [0]


def as_interface(rules: Rules, like: Interface) -> Interface:
    """`like` has what the user declared: the filters, and what can be counted."""
    chain: list[Step | QueryStep] = [*rules.steps]
    if rules.keyed:
        # A sum has no key on those counted, so it gets the one on those selected.
        on_counted = rules.keyed == "counted" and not like.scale.tolerance
        chain.append(Sticky("counted" if on_counted else "selected"))
    if rules.suppress:
        chain.insert(0, Refuse(rules.suppress))
    return like.with_chain(chain)


def _preset(name: str) -> Steps:
    return describe(InterfaceSettings(interface=name), Scale()).steps


def _cost(step: Step) -> float:
    numbers = str(step).partition(":")[2].replace("-", ",").split(",")
    digits = sum(max(len(number.replace(".", "").strip("0")), 1) for number in numbers)
    # A bound that is wrongly taken for real would make later replies look impossible.
    bounded = isinstance(step, AddNoise) and math.isfinite(step.law.support[1])
    return _STEP * (1 + bounded) + _DIGIT * digits
