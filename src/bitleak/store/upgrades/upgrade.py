"""From a checkpoint of any earlier format to the present one. It reads, and writes nothing."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from bitleak.adversary.roles import Briefing, KnownColumn, Listed
from bitleak.core.arrays import Arrays
from bitleak.files import PathLike
from bitleak.settings.commands import AuditSettings
from bitleak.sql.logs.listing import Listing, read_workload
from bitleak.store.archive import another_run
from bitleak.store.journal import MARK, Entries, Journal, read_journal
from bitleak.store.steps import rebuilt
from bitleak.store.tables import digest, sealed, source_key, table_identity
from bitleak.store.upgrades import flags, format1, format2, learners, readings
from bitleak.store.upgrades.replaying import with_whole_queries
from bitleak.tables.reader import TableReader
from bitleak.tables.table import Table

_OF_THE_RUN = "bitleak", "format", "began", "identity", "settings", "log"
_SPELLED = "noise", "interface"


def upgraded(
    header: dict[str, Any],
    arrays: Arrays,
    path: PathLike,
    settings: AuditSettings,
    reader: TableReader,
) -> tuple[dict[str, Any], Arrays, Entries | None]:
    """The header, the arrays and, if they had to change, the calls of the journal.

    Those formats held only a digest of the table and of a workload file, so both are read here as
    the `settings` name them.
    """
    stored_format = header["format"]
    if stored_format == 1:
        header, arrays = format1.as_format2(header, arrays)
    began, kept = int(header["began"]), header["settings"] if stored_format == 3 else {}
    identity = {"--target": "none", "--protect": "none"} | header["identity"]
    table = _table(path, identity, began, reader)
    listing = _listing(path, identity["--workload"], settings, table)
    asked, interface = flags.respelled(
        identity["interface"], kept, began, table, settings.interface
    )
    briefing = Briefing(
        sizes=table.cells.sizes,
        columns=tuple(KnownColumn(c.codes, c.kind != "text") for c in table.cells.columns),
        interface=rebuilt(interface, table.scale, settings.interface),
        workload=_listed(listing) if listing else identity["--workload"],
        learner=identity["--learner"],
        thresholds=identity["--thresholds"],
        horizon=int(identity["--queries"]),
        real=identity["--oracle"] != "none",
    )
    seed, groups = int(identity["--seed"]), np.arange(len(briefing.sizes))
    groups = listing.group_of_cell if listing else groups

    calls = journal = None
    if briefing.real and began == 1:
        calls, _ = read_journal(path, (MARK, format1.JOURNAL_MARK))
        calls = with_whole_queries(calls, path, briefing, seed, table, listing)
    if briefing.real:
        journal = Journal(path, True, groups, table.scale.values or 2, calls)
    state = {name: part for name, part in header.items() if name not in _OF_THE_RUN}
    if stored_format < 3:
        state, arrays = format2.as_format3(state, arrays, briefing, groups, journal)
    if "learners" in state:
        state, arrays = learners.converted(state, arrays, briefing, seed, table, journal)
    if (totals := state.get("totals")) and not briefing.interface.withholds:
        totals["refused" if briefing.interface.refuses else "unexplained"] = totals["suppressed"]
    if ending := state.get("ending"):  # These two were in the retired flags' spelling.
        ending["result"] = {k: v for k, v in ending["result"].items() if k not in _SPELLED}

    del identity["interface"], identity["--log-out"]
    if identity["--protect"] == "none":
        identity["--protect"] = "both"
    if began == 1 and format1.was_default(briefing) and settings.workload is None:
        identity["--workload"] = "auto"
    key = source_key(reader)
    run = {name: kept[name] for name in ("goal", "probes") if name in kept}
    run |= {"identity": identity, "source": digest(key), "asked": asked, "interface": interface}
    return (
        state | {"run": run, "log": (header["log"], None)},
        arrays | {"table": sealed(table, key)},
        calls,
    )


def _table(path: PathLike, identity: dict[str, str], began: int, reader: TableReader) -> Table:
    """The reading of the source that the run was about."""
    differing = ""
    for table in readings.candidates(reader, began):
        parts = table_identity(table).items()
        if not (differing := next((name for name, now in parts if identity[name] != now), "")):
            return table
    raise another_run(path, differing)


def _listing(path: PathLike, stored: str, settings: AuditSettings, table: Table) -> Listing | None:
    if not stored.startswith("#"):
        return None
    if settings.workload is not None and os.path.exists(settings.workload):
        listing = read_workload(settings.workload, settings.encoding, table)
        if digest(listing.texts) == stored:
            return listing
    raise another_run(path, "--workload")


def _listed(listing: Listing) -> Listed:
    return Listed.of(listing.packed, listing.group_of_cell, listing.asked, None)
