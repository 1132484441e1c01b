"""What a plan tests: an interface to some columns of a table, for every secret."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple

from bitleak.auditing.limit import Limit
from bitleak.auditing.lineup import Lineup
from bitleak.auditing.scenario import Scenario, open_workload
from bitleak.auditing.scoring.truth import Truth
from bitleak.interfaces.description import Interface
from bitleak.planning.remaking import on_scale
from bitleak.settings.attack import AttackSettings
from bitleak.shell import quoted
from bitleak.tables.reader import TableReader
from bitleak.tables.rows import Rows
from bitleak.tables.table import Table

#: A secret, and the name of one of the attacks on it.
Key = tuple[str, str]


class Aim(NamedTuple):
    """One attack on one secret."""

    secret: str
    scenario: Scenario
    #: Whether it is one of the plain attacks that run beside `auto`.
    plain: bool

    @property
    def key(self) -> Key:
        return self.secret, self.scenario.name


@dataclass(frozen=True)
class System:
    """Each secret's table is built when it is first needed, as most systems fail before that."""

    reader: TableReader
    rows: Rows
    interface: Interface
    attacking: AttackSettings
    limit: Limit
    #: In the order in which they are attacked.
    secrets: Sequence[str]
    #: Both are shared by all systems with these rows.
    tables: dict[str, Table] = field(default_factory=dict)
    truths: dict[str, Truth] = field(default_factory=dict)

    def behind(self, interface: Interface) -> System:
        return replace(self, interface=interface)

    def on(self, rows: Rows) -> System:
        """With fewer or coarser columns."""
        return replace(self, rows=rows, tables={}, truths={})

    def table(self, secret: str) -> Table:
        if secret not in self.tables:
            self.tables[secret] = self.reader.table(self.rows, secret)
        return self.tables[secret]

    def truth(self, secret: str) -> Truth:
        return self.truths.get(secret) or self.scenario(secret).truth

    def scenario(self, secret: str) -> Scenario:
        table = self.table(secret)
        interface = on_scale(self.interface, table.scale)
        workload = open_workload(self.attacking, table, interface, self.reader.options.encoding)
        scenario = Scenario.of(table, interface, workload, self.attacking, self.truths.get(secret))
        self.truths[secret] = scenario.truth
        return scenario

    def attacks_on(self, secret: str) -> list[Aim]:
        """Those of a gate. One that goes for the holders of a value is often the quickest."""
        first = self.scenario(secret)
        usual, further = Lineup.of(first, self.limit)
        return [
            Aim(secret, scenario, scenario.briefing.workload is not first.briefing.workload)
            for scenario in (*reversed(usual), *further)
        ]

    def attacks(self) -> Iterator[Aim]:
        for secret in self.secrets:
            yield from self.attacks_on(secret)

    def is_at_risk(self, secret: str) -> bool:
        """Whether exact answers would go over the limit."""
        return self.limit.is_exceeded(self.truth(secret).exact.groups)

    @property
    def settled(self) -> bool:
        return not any(map(self.is_at_risk, self.secrets))

    @property
    def widest(self) -> Table:
        """The table of the secret that can move an answer most."""
        tables = map(self.table, self.secrets)
        return max(tables, key=lambda table: table.scale.bounds[1] - table.scale.bounds[0])

    @property
    def flags(self) -> str:
        names = [name.strip() for name in self.rows.source.names]
        flags = [("--known", ",".join(names[position] for position in self.rows.known))]
        flags += (("--bin", f"{names[at]}={width}") for at, width in self.rows.widths.items())
        if self.attacking.workload not in (None, "auto"):
            flags.append(("--workload", str(self.attacking.workload)))
        words = (["=".join(flag)] if flag[1].startswith("-") else flag for flag in flags)
        return " ".join(map(quoted, chain(*words, shlex.split(str(self.interface)))))
