"""One secret's tables: how they are set up, and what is made of the study of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bitleak.auditing.discretion import of_few_people
from bitleak.auditing.limit import Limit
from bitleak.auditing.scoring.truth import Truth
from bitleak.errors import InputError
from bitleak.findings import Doubt, Finding, standing
from bitleak.interfaces.parsing import describe_published
from bitleak.reading.mentions import CROWD
from bitleak.reading.raw import folded
from bitleak.releasing import gate
from bitleak.releasing.publication import Publication
from bitleak.releasing.requests import Request
from bitleak.releasing.result import ReleaseResult
from bitleak.releasing.size import laid_out
from bitleak.releasing.study import Outcome, Study
from bitleak.settings.commands import ReleaseSettings
from bitleak.tables.table import Table


@dataclass(frozen=True)
class Case:
    settings: ReleaseSettings
    table: Table
    truth: Truth
    publication: Publication

    @classmethod
    def of(cls, settings: ReleaseSettings, table: Table, requests: Sequence[Request]) -> Case:
        if table.scale.tolerance:
            raise InputError(
                f"A release counts those with the secret and without, but {table.secret_name!r} is "
                f"numeric. Name one value, as in --secret {table.secret_name}=VALUE, or give "
                "--categories if its numbers are codes."
            )
        written, earlier = settings.tables_out is not None, None
        rules = describe_published(settings.interface, table.scale)
        if any(request.public for request in requests):
            steps = "none" if settings.published_interface is None else settings.published_interface
            earlier = describe_published(steps, table.scale, "--published-interface")
            if earlier.chain == rules.chain and not written:  # Written tables get new keys.
                earlier = None
        wanted = [request.wanted(table) for request in requests]
        layout = laid_out(wanted, table.cells, rules, written)
        truth = Truth(table, layout.group_of_cell, settings.protect)
        seed = settings.seed if written and not rules.deterministic else settings.seed or 0
        publication = Publication.of(layout, rules, truth.sums.astype(int), seed, earlier)
        return cls(settings, table, truth, publication)

    @property
    def secret_noise(self) -> bool:
        """Whether its seed has to stay out of the result."""
        return self.settings.tables_out is not None and not self.publication.interface.deterministic

    @property
    def study(self) -> Study:
        return Study(self.publication, self.truth, self.settings.protect, self.settings.seed or 0)

    def judged(self, found: Outcome) -> tuple[ReleaseResult, list[Finding]]:
        """The result for the group that fares worst, with its gate, and what bears on that."""
        settings, table, limit = self.settings, self.table, Limit.of(self.settings)
        among = gate.worst_group(found.results, limit)
        result = found.results[among]
        findings: list[Finding] = [*gate.of_unfinished(found.results, limit)]
        if mistakes := self.truth.mistakes(found.verdict.claims):
            findings.append(Doubt("overconfident", {"mistakes": mistakes}, "--interface"))
        if limit:
            findings += self._of_other_draws(result, limit)
        if settings.tables_out is not None and table.values:
            people = np.bincount(table.secret.astype(int), table.people)
            if rare := int(np.count_nonzero((people > 0) & (people < CROWD))):
                findings.append(Doubt("rare-heading", {"values": rare, "crowd": CROWD}, "--secret"))
        findings += [*table.notes, *of_few_people(table), *self._caveats(result)]
        in_doubt = bool(standing(findings, settings.dismissed))
        result = gate.gated_release(result, limit, mistakes is not None, among, in_doubt)
        return replace(result, seed=None) if self.secret_noise else result, findings

    def _of_other_draws(self, result: ReleaseResult, limit: Limit) -> Iterator[Doubt]:
        """For noise that outsiders see otherwise than it was drawn here."""
        rules, earlier = self.publication.interface, self.publication.earlier
        if gate.is_near(result, limit):
            if self.settings.tables_out is None and not rules.deterministic:
                yield Doubt("one-draw", {}, "--tables-out")
            if result.published and not (earlier or rules).deterministic:
                yield Doubt("published-draw", {}, "--published-interface")

    def _caveats(self, result: ReleaseResult) -> Iterator[Finding]:
        layout = self.publication.layout
        crosstabs = layout.crosstabs
        if len({(frozenset(t.names), t.predicate, t.public) for t in crosstabs}) < len(crosstabs):
            yield Finding("published-twice")
        if any(table.where and table.where.codes @ layout.sizes < CROWD for table in crosstabs):
            yield Finding("few-people", {"flag": "The WHERE of a table", "crowd": CROWD})
        binned = set(map(folded, self.settings.bins or {}))
        public = (name for table in crosstabs if table.public for name in table.names)
        if names := [name for name in public if folded(name) in binned]:
            yield Doubt("published-bands", {"column": names[0]}, "--published")
        if result.published and result.protected.leaked > result.published.leaked:
            counted = [table.members.sum(axis=0) for table in crosstabs]
            new, old = counted[: layout.new_tables], counted[layout.new_tables :]
            apart = {int((one != other) @ layout.sizes) for one in new for other in old} - {0}
            if apart and 2 * min(apart) < layout.sizes.sum():
                yield Finding("few-apart", {"people": min(apart)})
        if self.secret_noise and self.settings.seed is not None:
            yield Finding("seed-undoes-noise")
