"""Runs that hold the state of the library's learners. Only `bisection` still goes on from that."""

from __future__ import annotations

from typing import Any

import numpy as np

from bitleak.adversary.belief.claims import claims_from_moments, with_unasked
from bitleak.adversary.blocks import Axes
from bitleak.adversary.roles import Briefing, Claims
from bitleak.core.arrays import Arrays, Floats
from bitleak.core.cells import CellLearner
from bitleak.interfaces.transcript import Transcript
from bitleak.store.journal import Journal
from bitleak.store.upgrades.evidence import carried_to_cells, transcript_of
from bitleak.store.upgrades.replaying import new_learner, simulated_again
from bitleak.store.upgrades.sharpening import expected_counts
from bitleak.tables.table import Table


def converted(
    header: dict[str, Any],
    arrays: Arrays,
    briefing: Briefing,
    seed: int,
    table: Table,
    journal: Journal | None,
) -> tuple[dict[str, Any], Arrays]:
    """With a transcript, if the replies can be had again, and an ending if the run is finished."""
    (spent, closed), drawn = header["respondent"], header["totals"]["drawn"]
    finished = closed or drawn == briefing.horizon
    stored = _StoredLearners(header["learners"], arrays, briefing)
    transcript = transcript_of(journal, spent) if journal else None
    if briefing.learner == "bayes":
        if not briefing.real:
            transcript, sums = simulated_again(briefing, seed, table, drawn)
            transcript = transcript if np.allclose(sums, stored.sums, atol=1e-6) else None
        if finished and "ending" not in header:
            workload = briefing.workload if isinstance(briefing.workload, str) else "file"
            result = {"workload": workload, "blocks": len(stored.axes.blocks)}
            header["ending"] = {"result": result, "warnings": stored.warnings(), "misled": ""}
            arrays["ending"] = np.array([stored.sums, *stored.claims()])
        elif not (finished or transcript):
            arrays["carried"], transcript = stored.carried(), Transcript()
    if "ending" in header:
        sums, *claims = arrays["ending"]
        of_cell = stored.axes.of_cell
        arrays["ending"] = np.array([stored.axes.shared_out(sums), *np.array(claims)[:, of_cell]])
    return header, arrays | transcript.arrays() if transcript else arrays


class _StoredLearners:
    def __init__(self, header: dict[str, Any], arrays: Arrays, briefing: Briefing) -> None:
        self.axes, self.sums = Axes(briefing), arrays["inference/sums"]
        self._briefing, self._scale = briefing, briefing.interface.scale
        #: A block that was to get no more queries has no learner, and kept only these.
        self._warnings, self._claims = header["warnings"], arrays["inference/claims"].copy()
        self._learners: dict[int, CellLearner] = {}
        for block in sorted(header["blocks"]):
            self._learners[block] = learner = new_learner(self.axes, block, briefing)
            learner.restore({n: arrays[f"inference/{block}.{n}"] for n in learner.snapshot()})

    def warnings(self) -> list[str]:
        of_learners = (list(learner.warnings) for learner in self._learners.values())
        return self._warnings or next(filter(None, of_learners), [])

    def claims(self) -> Claims:
        for block, learner in self._learners.items():
            axes, belief = self.axes.blocks[block], learner.belief
            sizes, sums = self.axes.sizes[axes], belief.mean
            if not self._scale.tolerance:
                sums = expected_counts(sizes, belief, learner.prior)
            variances = abs(belief.covariance.diagonal())
            self._claims[:, axes] = claims_from_moments(sizes, sums, variances, self._scale)
        return with_unasked(Claims(*self._claims), self.sums / self.axes.sizes, self._scale)

    def carried(self) -> Floats:
        """What the belief about each axis, taken alone, says beyond its prior."""
        evidence = np.zeros((2, len(self.sums)))
        for block, learner in self._learners.items():
            belief, prior = learner.belief, learner.prior
            now, before = 1 / belief.covariance.diagonal(), 1 / (prior.apart + prior.together**2)
            pull = belief.mean * now - prior.mean * before
            evidence[:, self.axes.blocks[block]] = np.array([now - before, pull]) * (now > before)
        rates, sizes = self.sums / self.axes.sizes, self._briefing.sizes
        return carried_to_cells(evidence, rates, sizes, self.axes.of_cell, self._scale)
