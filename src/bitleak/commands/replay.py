"""`bitleak replay`."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

import numpy as np

from bitleak.adversary.belief.claims import claims_from_moments
from bitleak.auditing.attack import Attack
from bitleak.auditing.discretion import of_few_people
from bitleak.auditing.limit import Limit, gated, goal_of
from bitleak.auditing.probing.finding import briefed_by_log
from bitleak.auditing.results import AuditResult
from bitleak.auditing.running import CtrlC, Progress, carry_out, one_thread
from bitleak.auditing.scenario import AttackSettings, Scenario
from bitleak.auditing.scoring.records import Verdicts, write_records
from bitleak.auditing.scoring.truth import Truth
from bitleak.commands.common import conclude, judged, open_interface, ptable_files
from bitleak.commands.source import Known, Reader, TableOptions, TableSettings, check_id
from bitleak.core.arrays import Ints
from bitleak.errors import InputError, whole_number
from bitleak.files import PathLike, check_outputs
from bitleak.findings import Finding
from bitleak.interfaces.parsing import InterfaceSettings, undescribed
from bitleak.interfaces.recorded import Recorded
from bitleak.interfaces.steps import AddNoise
from bitleak.output.command import command_line
from bitleak.output.sentences import About
from bitleak.sql.logs.log import Log, read_log, split_missing

_NO_STEP_HIDES = (
    "In the log, {marks} was read as a withheld answer, but no declared step withholds one, so "
    "nothing was learned from it. Add such a step to --interface: hide:4 stands for '<5'."
)


def replay(
    log: object,
    table: object,
    secret: str | None = None,
    known: Known = None,
    noise: object = None,
    queries: int | None = None,
    *,
    interface: str | None = None,
    answers: str | None = None,
    sticky: bool = False,
    round: int | None = None,
    baselines: bool = False,
    max_leaked: float | None = None,
    max_exposed: float | None = None,
    seed: int = 0,
    records_out: PathLike | None = None,
    id: str | None = None,
    report: PathLike | None = None,
    progress: Progress | None = None,
    **options: Unpack[TableOptions],
) -> AuditResult:
    """What the person who asked the queries in `log` could have learned of `table`.

    Both are paths, database URLs or data frames. `noise="auto"` estimates the noise, and
    `interface="auto"` finds all the steps. `audit` explains the other keywords.

    >>> import pandas as pd
    >>> people = pd.DataFrame({"age": [30, 40, 50], "ill": [1, 0, 1]})
    >>> log = pd.DataFrame({"where": ["age > 0", "age > 30", "age > 40"], "answer": [2, 1, 1]})
    >>> replay(log, people, secret="ill", known="age", noise="none").exposed
    3
    """
    source = TableSettings(table, secret, known, options, id=id)
    rules = InterfaceSettings(noise, interface, answers, sticky, round)
    limit = Limit.of(max_leaked, max_exposed)
    outputs = {"--records-out": records_out, "--report": report}
    check_outputs(outputs, log, table, *ptable_files(interface))
    check_id(id, records_out)
    reader = Reader(source)
    of_table, of_log = split_missing(reader.options, (c.name for c in reader.rows.columns.values()))
    loaded = reader.table(
        replace(reader.rows, options=replace(reader.rows.options, missing=of_table))
    )
    if baselines and loaded.scale.many:
        raise InputError("--baselines follows one count. Name a value with --secret COLUMN=VALUE.")
    auto = isinstance(noise, str) and noise.strip().lower() == "auto"
    if rules.unknown:
        declared, findings = undescribed(rules, loaded.scale), list[Finding]()
    else:
        declared, findings = open_interface(replace(rules, noise="none") if auto else rules, loaded)
    most = None if queries is None else whole_number("--queries", queries)
    reading = replace(reader.options, missing=of_log)
    exact = declared.deterministic and not (auto or rules.unknown)
    recorded = read_log(log, loaded, reading, most, reader.column, exact)
    if recorded.marks and not (declared.withholds or rules.unknown):
        findings.append(Finding.note(_NO_STEP_HIDES.format(marks=recorded.marks)))
    if rules.unknown and recorded.thresholds is not None:
        raise InputError("--interface auto needs a log of numbers, and this has only yes and no.")
    if answers is None:
        declared = replace(declared, answers="value" if recorded.thresholds is None else "bit")
    if recorded.thresholds is not None and (auto or baselines or declared.answers != "bit"):
        flag = "--noise auto" if auto else "--baselines" if baselines else f"--answers {answers}"
        raise InputError(f"{flag} needs a log of numbers, and this one holds only yes and no.")

    with one_thread():
        attacking = AttackSettings(len(recorded.shown), thresholds="median", goal=goal_of(limit))
        scenario = Scenario.of(loaded, declared, recorded.listing, attacking).noting(*findings)
        scenario = scenario.noting(*of_few_people(loaded)).briefed(real=True)
        if auto:
            scenario = _with_fitted_noise(scenario, recorded)
        if rules.unknown:
            scenario = briefed_by_log(scenario, recorded, whole_number("--seed", seed, least=0))
        replies = Recorded(recorded.shown, recorded.thresholds, recorded.counted)
        attack = Attack(scenario, seed, replies)
        stop = carry_out(attack, CtrlC(), progress)
        result, findings = judged(attack)
        if baselines and not stop:
            result = replace(result, classical=_classical(scenario.truth, recorded))

    def write(path: PathLike) -> None:
        verdicts = Verdicts.of(attack.inference.claims(), scenario.truth, loaded)
        write_records(path, {loaded.secret_name: verdicts}, reader.ids)

    own = {"queries": queries, "baselines": baselines, "seed": seed}
    command = command_line(replay, {"log": log}, source, rules, own, limit.keyword if limit else {})
    about = About.of(command, loaded, scenario.interface, real=True, options=options)
    return conclude(gated(result, limit), findings, report, about, stop, (records_out, write))


def _with_fitted_noise(scenario: Scenario, log: Log) -> Scenario:
    from bitleak.adversary.classical import fit_noise

    sizes, interface = _asked_sizes(scenario.truth, log), scenario.interface
    weights, numbers = log.answered(sizes, max(5000, 4 * len(sizes)))
    if interface.keyed:
        weights, first = np.unique(weights, axis=0, return_index=True)
        numbers = numbers[first]
    law = fit_noise(weights, numbers, sizes, interface.scale.bounds)
    interface = replace(interface, steps=(AddNoise(law), *interface.steps), spec=str(law))
    return scenario.briefed(interface=interface).noting(Finding("noise-estimated", {"law": law}))


def _classical(truth: Truth, log: Log) -> dict[str, float]:
    from bitleak.adversary.classical import CLASSICAL

    asked, scale, accuracies = _asked_sizes(truth, log), truth.scale, {}
    weights, numbers = log.answered(asked)
    for name, attack in CLASSICAL.items():
        sums = attack(weights, numbers, asked, scale.bounds)
        rates = np.r_[sums / asked, sums.sum() / asked.sum()][log.listing.group_of_cell]
        claims = claims_from_moments(truth.sizes, rates * truth.sizes, np.zeros(1), scale)
        accuracies[name] = truth.score(claims)["accuracy"]
    return accuracies


def _asked_sizes(truth: Truth, log: Log) -> Ints:
    """The records in each group of cells that the log tells apart."""
    sizes = np.bincount(log.listing.group_of_cell, truth.sizes).astype(np.int64)
    return sizes[: log.listing.asked]
