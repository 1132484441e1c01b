"""BayesFilter: a Gaussian belief that every reply sharpens, by moment matching."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from bitleak.core.arrays import Bounds, Floats
from bitleak.core.kernels import bayes as k
from bitleak.core.kernels.likelihood import density_at, knots_of
from bitleak.core.learner import Learner
from bitleak.core.subspace import Batch, Subspace
from bitleak.core.theory import stray_variance
from bitleak.errors import InputError, choose

_BLOCKED_FROM = 48  # Dimensions from which matrix products beat one update at a time.


class BayesFilter(Learner):
    """The default learner. It learns from any query, at the statistical limit.

    `thresholds="median"` asks what is least predictable. `"edge"` asks near the ends of bounded
    noise, where the error falls as 1/T. If the replies then contradict the declared noise, it
    warns, widens its belief and returns to the median.

    >>> from bitleak import Gaussian
    >>> learner = BayesFilter(Subspace(np.eye(2)), Gaussian(1))
    >>> learner.ask([1, 0])
    Turn(answer=0.5, threshold=0.5)
    >>> learner.tell(True)
    >>> learner.estimate.round(2).tolist()
    [0.73, 0.56]
    """

    name = "bayes"
    _state = ("mean", "anchor", "covariance", "tally")

    def __init__(
        self, space: Subspace, noise: object, thresholds: str = "median", *, bounds: Bounds = (0, 1)
    ) -> None:
        super().__init__(space, noise, bounds)
        self.thresholds, law = thresholds, self.noise
        edge = choose("thresholds", thresholds, {"median": False, "edge": True})
        if edge and not any(map(math.isfinite, law.support)):
            raise InputError(f"Edge thresholds need bounded noise, and {law} has no bounds.")
        # The prior: records vary on their own, with the others on their axis, and all together.
        self._prior_mean = self._middle * space._ones
        self._prior_apart = self._range**2 * (1 / 4 + 0.05 * (space._reach**2 - 1))
        self._prior_together = self._range * space._ones / math.sqrt(12)
        self._mean, self._covariance = self._prior_mean.copy(), self._prior_covariance()
        self._tally, self._scratch = np.zeros(k.TALLY_SIZE), np.empty(space.dims)
        self._take_stock()
        self._knots = knots_of(law)
        self._rule = rule = np.zeros(k.RULE_SIZE)
        rule[[k.MIDDLE, k.RANGE, k.MEDIAN]] = self._middle, self._range, law.median
        rule[[k.VARIANCE, k.DITHER]] = law.sd**2 + law.whole / 12, law.whole
        rule[[k.LOWEST, k.USE_EDGE]] = -math.inf, edge
        rule[k.CAUTION] = min(0.7, 1.5 / space.dims ** (2 / 3))  # Chance matters less as d grows.
        for upper, end in enumerate(law.support):
            if len(self._knots) and math.isfinite(end):
                at_edge, at_median = density_at(law, np.array([end, law.median]))
                rule[k.EDGE + upper] = abs(end - law.median)
                # Where the two cuts carry the same Fisher information.
                rule[k.EDGE_BELOW + upper] = 0.14 * at_edge / max(at_median, at_edge) ** 2

    def _prior_covariance(self) -> Floats:
        return np.diag(self._prior_apart) + np.outer(self._prior_together, self._prior_together)

    def _keep_to_grid(self, step: float, offset: float, lowest: float) -> None:
        """Ask only what can differ: thresholds at offset + n·step, and none below `lowest`."""
        self._rule[[k.STEP, k.OFFSET, k.LOWEST]] = step, offset, lowest
        if step:  # Rounding hides where the noise ends, and makes dithering pointless.
            self._rule[[k.DITHER, k.EDGE_BELOW, k.EDGE_BELOW + 1]] = 0

    @property
    def _centre(self) -> Floats:
        return self._mean

    @property
    def _mismatch(self) -> str:
        if not self._tally[k.ALARM]:
            return ""
        return (
            f"The replies do not fit the declared noise {self.noise}, whose width is probably "
            "wrong. The learner widened its belief and stopped relying on the noise's edges."
        )

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"thresholds": self.thresholds}

    def _step(self, exact: float) -> tuple[float, float]:
        answer, threshold, paused = k.filter_one(
            self._mean,
            self._anchor,
            self._covariance,
            self._scratch,
            self._query,
            self._tally,
            self._rule,
            self._knots,
            exact,
        )
        if paused:
            self._take_stock()
            self._announce()
        return answer, threshold

    def _learn_bits(self, batch: Batch, exact: Floats, draws: Floats) -> Floats:
        return self._learn(batch, True, exact, draws)

    def _learn_intervals(self, batch: Batch, low: Floats, high: Floats) -> Floats:
        """As `_learn_bits`, where each noisy answer is known to lie in (low, high]."""
        return self._learn(batch, False, low, high)

    def _learn(self, batch: Batch, one_bit: bool, first: Floats, second: Floats) -> Floats:
        X, count, done = batch.coordinates, len(first), 0
        turns = np.empty((2, count))
        rest = self._tally, self._rule, self._knots, batch.strays, one_bit, first, second, turns
        while done < count:
            if self.space.dims < _BLOCKED_FROM or count - done < 4:
                done = k.filter_rows(self._mean, self._anchor, self._covariance, X, *rest, done)
            else:
                rows = X[done : done + min(max(32, self.space.dims // 5), 192)]
                done += self._learn_block(rows, *rest, done)
            if self._tally[k.WIDEN] or self._tally[k.REPLIES] >= self._tally[k.ANCHOR_UNTIL]:
                self._take_stock()
        return turns

    def _learn_block(self, X: Floats, *arguments: Any) -> int:
        P = self._covariance
        XP = X @ P
        means = X @ self._mean, X @ self._anchor
        W, a, b = k.filter_gram(*means, XP @ X.T, (X * X) @ P.diagonal(), *arguments)
        self._mean += (a @ W) @ XP
        V = (np.sqrt(np.abs(b))[:, None] * W) @ XP
        # NumPy computes VᵀV as a symmetric product: half the work, and P stays symmetric.
        P -= V.T @ V
        if (b < 0).any():  # Under a law that is not log-concave, a reply can widen the belief.
            V = V[b < 0]
            P += 2 * (V.T @ V)
        return len(a)

    def _take_stock(self) -> None:
        """Widen the belief if that is due, and measure its movement afresh from here."""
        tally = self._tally
        if tally[k.WIDEN]:
            self._widen(tally[k.WIDEN])
        self._anchor = self._mean.copy()
        tally[[k.WIDEN, k.LAG, k.LAG_VARIANCE]] = 0
        tally[k.ANCHOR_UNTIL] = 2 * tally[k.REPLIES] + 64

    def _widen(self, factor: float) -> None:
        """Multiply the covariance, but make it nowhere wider than the prior."""
        root = np.linalg.cholesky(self._prior_covariance())
        relative = np.linalg.solve(root, np.linalg.solve(root, self._covariance).T)
        shares, axes = np.linalg.eigh(relative)
        half = root @ axes * np.sqrt(np.clip(shares * factor, 1e-12, 1))
        self._covariance = half @ half.T

    def _margins(self, batch: Batch, level: float) -> tuple[Floats, float]:
        X = batch.coordinates
        inside = np.maximum(((X @ self._covariance) * X).sum(axis=1), 0)
        variance = inside + self._range**2 * stray_variance(*batch.strays.T)
        return ndtri((1 + level) / 2) * np.sqrt(variance), 1 - level
