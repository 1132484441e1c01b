"""Everything that one trial needs: what a worker is sent. Known values are only ranks in it."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, replace

import numpy as np

from bitleak.adversary.attacks.workloads import WORKLOADS, workload_of
from bitleak.adversary.roles import Briefing, KnownColumn, Listed
from bitleak.auditing.scoring.truth import Truth
from bitleak.core.learners import LEARNERS
from bitleak.errors import InputError, choose, whole_number
from bitleak.findings import Finding
from bitleak.interfaces.description import Interface
from bitleak.settings.attack import AttackSettings
from bitleak.sql.logs.listing import Listing
from bitleak.tables.table import Table

_QUERIES = 10_000  # Where none are stated.


@dataclass(frozen=True)
class Scenario:
    truth: Truth
    briefing: Briefing
    #: The dimension of what the queries can span.
    dims: int
    #: What there is to say before any query is asked.
    findings: tuple[Finding, ...]
    #: The calls that were spent on finding the interface's steps.
    probes: int = 0
    #: Which of the truth's `holders` the attack is after.
    after: int = 0

    @classmethod
    def of(
        cls,
        table: Table,
        interface: Interface,
        workload: str | Listing,
        settings: AttackSettings,
        truth: Truth | None = None,
    ) -> Scenario:
        """`workload` is what `open_workload` made of the one in the settings.

        The `truth` of another scenario with this table saves making it again.
        """
        _check_learner(settings.learner, interface)
        truth = truth or Truth(table, np.arange(len(table.cells.sizes)), settings.protect)
        findings = list(table.notes)
        source: str | Listed
        if isinstance(workload, Listing):
            source, dims = (
                Listed.of(workload.packed, workload.group_of_cell, workload.asked, workload.order),
                workload.dims,
            )
            findings += workload.notes
            if interface.filters != "any":
                raise InputError(
                    "A workload file's predicates are sent as they are written, so it cannot be "
                    "combined with --filters."
                )
        else:
            source, dims = workload, truth.cells
        briefing = Briefing(
            sizes=truth.sizes,
            columns=tuple(KnownColumn(c.codes, c.kind != "text") for c in table.cells.columns),
            interface=interface,
            workload=source,
            learner=settings.learner,
            thresholds=_thresholds(settings.thresholds, interface),
            horizon=whole_number(
                "--queries", _QUERIES if settings.queries is None else settings.queries
            ),
            targets=truth.targets,
            protect=_side(truth, settings.protect),
            sought=truth.protected_values if table.scale.many else (),
            goal=settings.goal,
        )
        if source != "auto" and not briefing.replays:
            workload_of(briefing)  # It may refuse this interface.
            steering = {
                "--target": truth.targets is not None,
                "--protect": settings.protect not in ("each", "both"),
                "--counts either": interface.counts == "either"
                and (settings.learner != "bayes" or isinstance(source, str)),
            }
            findings += (
                Finding("not-steered", {"flag": f}) for f, used in steering.items() if used
            )
        return cls(truth, briefing, dims, tuple(findings))

    @property
    def interface(self) -> Interface:
        return self.briefing.interface

    @property
    def queries(self) -> int:
        return self.briefing.horizon

    def briefed(self, **changes: object) -> Scenario:
        """The same, but for these fields of the briefing."""
        return replace(self, briefing=replace(self.briefing, **changes))  # type: ignore[arg-type]

    def aimed_at(self, group: int) -> Scenario:
        """The same, with an attack that goes for one of the truth's `holders`."""
        values = self.truth.holders[group].values
        if self.truth.scale.many:
            return replace(self.briefed(sought=values), after=group)
        return replace(self.briefed(protect=("no", "yes")[values[0]]), after=group)

    @property
    def name(self) -> str:
        """Tells its attack from the others of one audit."""
        workload = self.briefing.workload
        return f"{workload if isinstance(workload, str) else 'listed'} {self.after}"

    def named(self, name: str) -> Scenario:
        """The attack of the same audit that has this `name`."""
        workload, group = name.split()
        aimed = self.aimed_at(int(group)) if 0 < int(group) < len(self.truth.holders) else self
        return aimed if workload == "listed" else aimed.briefed(workload=workload)

    def noting(self, *findings: Finding) -> Scenario:
        return replace(self, findings=(*self.findings, *findings))


def open_workload(
    settings: AttackSettings, table: Table, interface: Interface, encoding: str | None
) -> str | Listing:
    """A built-in workload's name, or the predicates of a file."""
    workload = settings.workload
    if workload is None or workload == "auto":
        if settings.learner == "bayes":
            return "auto"
        if workload is None:
            return "subsets"
        raise InputError("--workload auto aims by a belief, so it needs --learner bayes.")
    if workload == "near" and interface.scale.many:
        raise InputError(
            "--workload near follows one count. Name a value with --secret COLUMN=VALUE."
        )
    if isinstance(workload, str) and workload in WORKLOADS:
        return workload
    if not os.path.exists(workload):
        choose("workload or file", os.fspath(workload), {"auto": None} | WORKLOADS)
    from bitleak.sql.logs.listing import read_workload

    return read_workload(workload, encoding, table)


def _side(truth: Truth, protect: str) -> str:
    """To the adversary, two categories are no and yes."""
    if truth.scale.values != 2:
        return "both" if protect == "each" else protect
    return ("no", "yes")[truth.protected_values[0]] if len(truth.protected_values) == 1 else "both"


def _check_learner(learner: str, interface: Interface) -> None:
    choose("learner", learner, LEARNERS)
    if learner != "bayes" and interface.scale.many:
        raise InputError(
            f"The {learner} learner follows one count. Name a value with --secret COLUMN=VALUE, "
            "or use --learner bayes."
        )
    plain = interface.additive and not (interface.additive.round or interface.keyed)
    if learner != "bayes" and interface.filters != "any":
        raise InputError(f"--filters needs --learner bayes, not {learner}.")
    if learner != "bayes" and (interface.answers != "bit" or interface.sparse or not plain):
        raise InputError(
            f"The {learner} learner needs thresholds of its own and fresh, unrounded noise, "
            f"which {interface} does not give. Use --learner bayes."
        )


def _thresholds(choice: str, interface: Interface) -> str:
    additive = interface.additive
    sharp = additive and any(map(math.isfinite, additive.noise.support)) and not additive.grid[0]
    best = "edge" if sharp else "median"
    return choose("thresholds", choice, {"auto": best, "median": "median", "edge": "edge"})
