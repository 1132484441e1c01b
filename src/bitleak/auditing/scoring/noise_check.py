"""Whether real replies fit the declared interface. This is the scorer's work: it uses the truth."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bitleak.adversary.roles import Briefing, Turns
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.core.kernels.jit import kernel
from bitleak.core.noise import Gaussian, Noise
from bitleak.findings import Finding
from bitleak.interfaces.channel import Channel, chance
from bitleak.interfaces.steps import Round

_ENOUGH = 20_000
_EVIDENCE = 11.5  # A log likelihood ratio that two fitted parameters reach once in 10⁵ by chance.
_IMPOSSIBLE = 1e-13
_TOLERATED = np.array([0.3, math.log(1.2)])  # A bias in standard deviations, and a ratio of them.
_WILD = 15  # Typical errors. Laplace noise goes that far once in a billion replies.


class _Fit(NamedTuple):
    sd: float
    bias: float
    impossible: int


class NoiseCheck:
    def __init__(self, briefing: Briefing) -> None:
        self._interface, self._replays = briefing.interface, briefing.replays
        #: Rows of (number of the query, true answer, low, high), as `intervals` gives a reply.
        self.replies: Floats = np.empty((0, 4))

    def add(self, turns: Turns, exact: Floats, start: int) -> None:
        model = self._interface.additive or self._interface.channel
        ends = model.intervals(turns.shown, turns.queries.thresholds)
        rows = np.column_stack([start + np.arange(len(exact)), exact, *ends])[turns.fresh]
        if len(self.replies) >= _ENOUGH:
            rows = rows[self._are_wild(rows) & (len(self.replies) < 2 * _ENOUGH)]
        self.replies = np.concatenate([self.replies, rows])

    def findings(self) -> Iterator[Finding]:
        replies, wild = self.replies, self._are_wild(self.replies)
        # Many wild replies are a matter of the wrong noise, or of the wrong table.
        if 0 < wild.sum() <= len(replies) / 10:
            rows = (replies[wild, 0] + 1).astype(int).tolist()
            yield Finding("wild-replies", {"rows": rows, "logged": self._replays})
            replies = replies[~wild]
        if self._interface.keyed == "counted":  # Like replies to like counts may be one draw.
            replies = replies[
                np.unique(np.nan_to_num(replies[:, 1:]), return_index=True, axis=0)[1]
            ]
        if len(replies):
            yield from (self._of_noise if self._interface.additive else self._of_steps)(replies)

    def _are_wild(self, replies: Floats) -> Bools:
        interface, (_, exact, low, high) = self._interface, replies.T
        unit = max(interface.typical_error, interface.scale.tolerance or 1)
        reach = _WILD * unit + max((step.top for step in interface.steps), default=0)
        return np.asarray((high - low < math.inf) & (np.abs(low - exact) > reach))

    def _of_noise(self, replies: Floats) -> Iterator[Finding]:
        assert self._interface.additive
        declared, (low, high) = self._interface.additive.noise, self._interface.scale.bounds
        residuals = replies[:, 2:] - replies[:, 1:2]
        if fit := _misfit(residuals, declared, declared.sd or 0.01 * (high - low)):
            facts = {"spec": self._interface.spec, "declared": declared.sd}
            yield Finding("noise-mismatch", facts | fit._asdict())

    def _of_steps(self, replies: Floats) -> Iterator[Finding]:
        """Each reply's place among those that its true count can give is a normal draw."""
        interface = self._interface
        places = _places(interface.channel, replies[:, 1].round().astype(np.int64), *replies.T[2:])
        possible = places[:, 1] - places[:, 0] > _IMPOSSIBLE
        impossible = int(np.sum(~possible & ~self._are_halves(replies)))
        fit = (
            _misfit(np.clip(ndtri(places[possible]), -8, 8), Gaussian(1), 1)
            if possible.any()
            else None
        )
        if fit or impossible:
            facts = {"spec": interface.spec, "replies": len(replies), "impossible": impossible}
            yield Finding("steps-mismatch", facts | {"spread": fit.sd if fit else 1.0})

    def _are_halves(self, replies: Floats) -> Bools:
        """Whether a count half way between two multiples went down, as some systems round it."""
        (_, exact, low, high), halves = replies.T, np.zeros(len(replies), bool)
        for step in self._interface.steps:
            if isinstance(step, Round):
                down = exact - step.period / 2
                halves |= (down % step.period == 0) & (low < down) & (down <= high)
        return halves


@kernel
def _places(channel: Channel, counts: Ints, low: Floats, high: Floats) -> Floats:
    """The chances of a reply below each, and of one up to it. A withheld one is the lowest."""
    places = np.zeros((len(counts), 2))
    for t, count in enumerate(counts):
        if not math.isnan(low[t]):
            places[t, 0] = 1 - chance(channel, low[t], math.inf, count)
        places[t, 1] = places[t, 0] + chance(channel, low[t], high[t], count)
    return np.minimum(np.maximum(places, 0.0), 1.0)


def _misfit(residuals: Floats, declared: Noise, unit: float) -> _Fit | None:
    """Another width or centre, if it fits far better or some replies cannot occur."""
    from scipy.optimize import minimize

    # Numbers become windows. Ranges that meet must not, or a narrow law would fit them both.
    narrow = 1e-3 * unit > np.diff(residuals).T
    low, high = residuals.T + np.array([[-1e-3], [1e-3]]) * unit * narrow

    def chances(law: Noise, shift: float = 0, stretch: float = 1) -> Floats:
        below, upto = (law.smooth_cdf((end - shift) / stretch) for end in (low, high))
        return np.maximum(upto - below, _IMPOSSIBLE)

    def misfit(x: Floats, law: Noise) -> float:
        return -float(np.log(chances(law, x[0] * unit, math.exp(min(x[1], 50)))).sum())

    ends = np.abs(residuals[np.isfinite(residuals)])
    wide = math.log(max(ends.mean() / unit, 1)) if len(ends) else 0
    options = {"initial_simplex": [[0, wide], [1, wide], [0, wide - 1]], "xatol": 0.005}
    fits = {
        law: minimize(misfit, [0, wide], (law,), "Nelder-Mead", options=options | {"fatol": 0.1})
        for law in (Gaussian(unit), declared)
        if law.sd
    }
    law = min(fits, key=lambda law: fits[law].fun)
    bias, sd = fits[law].x[0] * unit, law.sd * math.exp(min(fits[law].x[1], 50))
    impossible = int(np.sum(chances(declared) == _IMPOSSIBLE))
    # Thousands of replies show differences that are too small to matter.
    nearest = np.clip(fits[law].x, -_TOLERATED, _TOLERATED)
    matters = impossible or misfit(nearest, law) - fits[law].fun > 3
    if matters and misfit(np.zeros(2), declared) - fits[law].fun >= _EVIDENCE:
        return _Fit(sd, bias, impossible)
    return None
