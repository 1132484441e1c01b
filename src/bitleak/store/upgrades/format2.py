"""What the arrays of format 2's adversary meant.

It kept a belief and no transcript. For each group of cells, that belief was a prior times some
evidence, and it is these two that are read here. tests/fixtures/format2.zip holds it all in place.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp, ndtr, softmax

from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import Arrays, Floats, Ints
from bitleak.core.scale import Scale
from bitleak.interfaces.description import Interface
from bitleak.interfaces.transcript import Transcript
from bitleak.store.journal import Journal
from bitleak.store.upgrades.evidence import carried_to_cells, transcript_of

#: The columns of a group's evidence: a normal factor on its sum, and the log likelihoods of the
#: counts 0 and "everyone" against any other.
_PRECISION, _PULL, _IF_NONE, _IF_ALL = range(4)
_CONCENTRATIONS = np.array([[0.5], [2.0], [8.0], [60.0]])  # Of the prior's four beta laws.


class _Surroundings(NamedTuple):
    """What is needed besides the file to read it."""

    interface: Interface
    #: For each cell: its records, and its group. Only a workload file put cells together.
    sizes: Ints
    group_of_cell: Ints
    live: bool


def as_format3(
    header: dict[str, Any],
    arrays: Arrays,
    briefing: Briefing,
    groups: Ints,
    journal: Journal | None,
) -> tuple[dict[str, Any], Arrays]:
    """`groups` has each cell's, and `journal` is that of a live run."""
    totals, (spent, closed) = header["scorer"]["totals"], header["respondent"]
    names = "queries", "average_error", "final_error", "limit", "exposed"
    curve = [dict(zip(names, point, strict=True)) for point in header["scorer"]["curve"]]
    new = {"respondent": [spent, closed], "totals": totals, "curve": curve}
    kept = {"replies": arrays["scorer/replies"]} | Transcript().arrays()
    if "blocks" in header["inference"]:
        state = {name: array for name, array in arrays.items() if name.startswith("inference/")}
        return new | {"learners": header["inference"]}, kept | state
    around = _Surroundings(briefing.interface, briefing.sizes, groups, briefing.real)
    if closed or totals["drawn"] == briefing.horizon:
        belief = _Belief(arrays, around)
        name = arrays.get("strategy/auto.name")
        result = {} if name is None else {"workload": name.item()}
        ending = {"result": result, "warnings": [], "misled": belief.misled}
        return new | {"ending": ending}, kept | {"ending": belief.ending()}
    if journal and (transcript := transcript_of(journal, spent)):
        return new, kept | transcript.arrays()
    if totals["drawn"]:
        kept["carried"] = _Belief(arrays, around).carried()
    return new, kept


class _Ledger(NamedTuple):
    sizes: Ints
    scale: Scale
    evidence: Floats
    touched: np.ndarray
    #: The prior: the groups' usual share, and the weight of each concentration.
    rate: float
    weights: Floats

    def log_chances(self, size: int, evidence: Floats, ends: bool = True) -> Floats:
        """For groups of this size, a row over the counts, up to a constant."""
        k, (a, b) = (
            np.arange(size + 1),
            np.multiply.outer([self.rate, 1 - self.rate], _CONCENTRATIONS),
        )
        prior = np.exp(_rising(a, k) + _rising(b, size - k) - _rising(a + b, size))
        logs = np.log(self.weights @ prior + 1e-4 / (size + 1))
        logs = logs + (evidence[:, [_PULL]] - evidence[:, [_PRECISION]] * k / 2) * k
        if ends:
            logs[:, [0, size]] += evidence[:, _IF_NONE:]
        return np.asarray(logs)

    def moments(self, groups: Ints) -> Floats:
        """The mean and the variance of each one's count."""
        found, sizes = np.zeros((2, len(groups))), self.sizes[groups]
        for size in np.unique(sizes):
            chances = softmax(self.log_chances(size, self.evidence[groups[sizes == size]]), axis=1)
            mean = chances @ (counts := np.arange(size + 1))
            found[:, sizes == size] = mean, np.sum(chances * (counts - mean[:, None]) ** 2, axis=1)
        return found

    def ending(self) -> Floats:
        """For each group: its mean for one record, the guess, and the confidence."""
        if self.scale.tolerance:
            return self._of_amounts()
        share = self.moments(np.arange(len(self.sizes)))[0] / self.sizes
        confidence = np.where(self.touched, np.maximum(share, 1 - share), 0.5)
        return np.array([share, share > 0.5, confidence])

    def _of_amounts(self) -> Floats:
        sizes, (low, high), reach = self.sizes, self.scale.bounds, self.scale.tolerance
        spread = (high - low) ** 2 / 4 * sizes * (1 + 0.1 * (sizes - 1))
        variance = 1 / (1 / spread + self.evidence[:, _PRECISION])
        usual = sizes * (low + (high - low) * self.rate)
        mean = variance * (usual / spread + self.evidence[:, _PULL]) / sizes
        guess = inside = np.clip(mean, low, high)
        if self.scale.whole:
            guess, reach = inside.round(), math.floor(reach) + 0.5
        doubt = np.sqrt(variance) / sizes
        sd = np.sqrt(doubt**2 + (1 - 1 / sizes) * (high - low) ** 2 / 12) + 1e-12 * (high - low)
        within = ndtr((guess + reach - inside) / sd) - ndtr((guess - reach - inside) / sd)
        pinned = 1 - (np.minimum(inside - low, high - inside) + doubt) / reach
        return np.array([mean, guess, np.maximum(within, pinned) * self.touched])

    def normal_evidence(self) -> Floats:
        """With what is known of the two ends put as the normal factor that says most nearly so."""
        found = self.evidence[:, :_IF_NONE].copy()
        for group in np.flatnonzero(self.evidence[:, _IF_NONE:].any(axis=1)):
            size, evidence = self.sizes[group], self.evidence[[group]]
            wanted = softmax(self.log_chances(size, evidence)[0])
            centres = np.linspace(0, size, 2 * min(size, 8) + 1)
            precisions = np.r_[0, np.geomspace(0.05 / size**2, 50, 48)]
            precision, centre = (grid.reshape(-1, 1) for grid in np.meshgrid(precisions, centres))
            logs = self.log_chances(size, evidence, ends=False)
            logs = logs - precision * (np.arange(size + 1) - centre) ** 2 / 2
            best = np.argmax(logs @ wanted - logsumexp(logs, axis=1))  # The least divergence.
            found[group] += precision[best, 0] * np.array([1, centre[best, 0]])
        return found.T


def _rising(x: Floats, k: Ints | int) -> Floats:
    return np.asarray(gammaln(k + x) - gammaln(x) - gammaln(k + 1))


class _Belief:
    def __init__(self, arrays: Arrays, around: _Surroundings) -> None:
        self._stored = {name.removeprefix("inference/"): array for name, array in arrays.items()}
        self._around, self._scale = around, around.interface.scale
        self._sizes = np.bincount(around.group_of_cell, around.sizes).astype(np.int64)
        self._first = self._ledger("ledger")
        self._take_last_page(self._first)
        # Under sharp steps, a workload file's replies were also compared: a second opinion.
        self._second = self._ledger("second") if "second.kept" in self._stored else None

    @property
    def misled(self) -> str:
        if self._stored["differences.misled"] and not self._second:
            return "rules-mismatch"
        if self._stored["small_counts._evidence"] > 9:
            return "small-counts-mismatch"
        return "noise-repeats" if self._stored["repeats._suspicion"] > 9 else ""

    def ending(self) -> Floats:
        """For each cell: its sum, the guess at its records, and the confidence."""
        found = self._opinions()[0][:, self._around.group_of_cell]
        found[0] *= self._around.sizes
        return found

    def carried(self) -> Floats:
        """For each cell, a precision and a pull on its sum above the least that it can be."""
        (mean, *_), surer = self._opinions()
        # Replies about a whole region had tilted each of its cells. A prior that learns from
        # cells would count that once for each, so no pull may point beyond a cell's own range.
        clipped, tilted = self._first.evidence.copy(), self._stored["ledger.atypical"]
        clipped[tilted, _PULL] = np.clip(
            clipped[:, _PULL], 0, clipped[:, _PRECISION] * self._sizes
        )[tilted]
        evidence = self._first._replace(evidence=clipped).normal_evidence()
        if self._second:
            evidence = np.where(surer, self._second.normal_evidence(), evidence)
        around = self._around
        return carried_to_cells(evidence, mean, around.sizes, around.group_of_cell, self._scale)

    def _opinions(self) -> tuple[Floats, np.ndarray]:
        """Each group's ending, and whether its claim is the second opinion."""
        found = self._first.ending()
        if not self._second:
            return self._hedged(found, self._first), np.zeros(len(self._sizes), bool)
        second = self._hedged(self._second.ending(), self._second)
        surer = second[2] > np.maximum(found[2], 0.98)
        found[1:, surer] = second[1:, surer]
        return found, surer

    def _hedged(self, ending: Floats, ledger: _Ledger) -> Floats:
        """A live run allowed for the chance that the declared steps do not hold."""
        stored, (_, guess, confidence) = self._stored, ending
        if self._around.live and stored["differences.replies"] and not stored["differences.misled"]:
            blind = np.where(guess, ledger.rate, 1 - ledger.rate)
            confidence += (
                np.minimum(blind - confidence, 0) * softmax([0, stored["differences.trust"]])[0]
            )
        return ending

    def _ledger(self, name: str) -> _Ledger:
        kept, passing, touched, rate, weights = (
            self._stored[f"{name}.{field}"]
            for field in ("kept", "passing", "touched", "rate", "weights")
        )
        return _Ledger(self._sizes, self._scale, kept + passing, touched, float(rate), weights)

    def _take_last_page(self, ledger: _Ledger) -> None:
        """Its replies had reached the joint normal law of a window of groups, but no further.

        That release went on, only after storing a finished run, with a few rounds of expectation
        propagation. These are the same, but leave the replies' own factors and the prior alone.
        """
        stored, unit = self._stored, self._scale.tolerance or 1
        inside = np.flatnonzero(stored["window.cell_of"] >= 0)
        if not (new := stored["belief._taken"] - stored["belief._refined"]) or not len(inside):
            return
        groups, origin, factors = (
            stored[f"window.{n}"][inside] for n in ("cell_of", "origin", "factors")
        )
        means, covariance = stored["window.mean"], stored["window.covariance"]
        rounds = min(1 + 8 * new // len(means), 3) if "strategy/auto.name" in stored else 12
        noise = (self._around.interface.error[1] + stored["window.blur"]) / unit**2
        weight = 1 - 0.08 * min(len(groups) / 150, 1) / (1 + noise**2 / 4)
        means, covariance, sizes = (
            means[inside],
            covariance[np.ix_(inside, inside)],
            self._sizes[groups],
        )
        while True:
            now = covariance.diagonal()
            precision, pull = np.maximum(1 / now - factors[:, 0], 0), means / now - factors[:, 1]
            told = weight * np.c_[precision, pull + precision * origin]
            ledger.evidence[groups, :_IF_NONE] = stored["ledger.kept"][groups, :_IF_NONE] + told
            if not rounds or self._scale.tolerance:
                return
            mean, variance = ledger.moments(groups)
            gap = mean - origin - means
            rounds = 0 if (np.abs(gap) <= 0.05 * np.sqrt(variance) + 0.02).all() else rounds - 1
            variance = np.maximum(now + 0.55 * (variance - now + 0.45 * gap**2), 1e-3)
            factor = np.maximum(1 / variance - precision, 0.2 / sizes**2)
            most = factor * sizes + 3 * np.sqrt(factor)
            pull = np.clip((means + 0.55 * gap) * (factor + precision) - pull, -most, most)
            change, factors = np.c_[factor, pull] - factors, np.c_[factor, pull]
            shrink = np.eye(len(groups)) + covariance * change[:, 0]
            solved = np.linalg.solve(shrink, np.c_[means + covariance @ change[:, 1], covariance])
            means, covariance = solved[:, 0], solved[:, 1:]
