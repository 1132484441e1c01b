"""Whether real replies fit the declared noise. This is the scorer's work: it uses the truth."""

from __future__ import annotations

import math

import numpy as np

from bitleak.auditing.adversary import Replies
from bitleak.auditing.interface import Interface
from bitleak.core.arrays import Floats
from bitleak.core.noise import Gaussian, Noise

_ENOUGH = 20_000
_EVIDENCE = 11.5  # A log likelihood ratio that two fitted parameters reach once in 10⁵ by chance.
_IMPOSSIBLE = 1e-13
_TOLERATED = np.array([0.3, math.log(1.2)])  # A bias in standard deviations, and a ratio of them.


class NoiseCheck:
    def __init__(self, interface: Interface) -> None:
        self._interface = interface
        #: Rows of (low, high): the noise of each reply lay between them.
        self.residuals: Floats = np.empty((0, 2))

    def add(self, replies: Replies, exact: Floats) -> None:
        if len(self.residuals) < _ENOUGH:
            ends = np.column_stack(self._interface.intervals(replies.shown, replies.thresholds))
            self.residuals = np.concatenate(
                [self.residuals, (ends - exact[:, None])[replies.fresh]]
            )

    def mismatch(self) -> str:
        """A warning, if another width or centre fits far better or some replies cannot occur."""
        if not len(self.residuals):
            return ""
        from scipy.optimize import minimize

        declared, bounds = self._interface.noise, self._interface.scale.bounds
        unit = declared.sd or 0.01 * (bounds[1] - bounds[0])
        low, high = self.residuals.T + np.array([[-1e-3], [1e-3]]) * unit  # Numbers become windows.

        def chances(law: Noise, shift: float = 0, stretch: float = 1) -> Floats:
            below, upto = (law.smooth_cdf((end - shift) / stretch) for end in (low, high))
            return np.maximum(upto - below, _IMPOSSIBLE)

        def misfit(x: Floats, law: Noise) -> float:
            return -float(np.log(chances(law, x[0] * unit, math.exp(min(x[1], 50)))).sum())

        ends = np.abs(self.residuals[np.isfinite(self.residuals)])
        wide = math.log(max(ends.mean() / unit, 1)) if len(ends) else 0
        options = {"initial_simplex": [[0, wide], [1, wide], [0, wide - 1]], "xatol": 0.005}
        fits = {
            law: minimize(
                misfit, [0, wide], (law,), "Nelder-Mead", options=options | {"fatol": 0.1}
            )
            for law in (Gaussian(unit), declared)
            if law.sd
        }
        law = min(fits, key=lambda law: fits[law].fun)
        bias, sd = fits[law].x[0] * unit, law.sd * math.exp(min(fits[law].x[1], 50))
        impossible = int(np.sum(chances(declared) == _IMPOSSIBLE))
        # Thousands of replies show differences that are too small to matter.
        nearest = np.clip(fits[law].x, -_TOLERATED, _TOLERATED)
        matters = impossible or misfit(nearest, law) - fits[law].fun > 3
        if misfit(np.zeros(2), declared) - fits[law].fun < _EVIDENCE or not matters:
            return ""
        return (
            f"The replies do not fit the declared noise {self._interface.spec}, whose standard "
            f"deviation is {declared.sd:.3g}: against the table they suggest {sd:.3g}, with a bias "
            f"of {bias:+.2g}"
            + f", and {impossible:,} of them could not occur"
            * bool(impossible)
            + ". Either the noise is declared wrong, or the table is not the one that answered. "
            "The adversary's confidence rests on the declared noise."
        )
