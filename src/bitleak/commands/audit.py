"""`bitleak audit`."""

from __future__ import annotations

from concurrent.futures import Executor
from contextlib import ExitStack
from typing import Unpack

from bitleak.auditing.attack import Attack
from bitleak.auditing.checkpoint import Checkpoint, identity
from bitleak.auditing.interface import Interface
from bitleak.auditing.interrupts import CtrlC
from bitleak.auditing.journal import Journal
from bitleak.auditing.live import Ask, Live, find_oracle, name_of
from bitleak.auditing.logs import LogWriter, Phrasing
from bitleak.auditing.records import write_records
from bitleak.auditing.results import AuditResult
from bitleak.auditing.running import Progress, carry_out, one_thread
from bitleak.auditing.scenario import Scenario, groups_of, open_workload
from bitleak.auditing.trials import open_executor, with_more_trials
from bitleak.commands.common import Known, TableOptions, conclude, open_table
from bitleak.errors import InputError, whole_number
from bitleak.files import PathLike, check_outputs
from bitleak.output.command import command_line
from bitleak.output.sentences import About


def audit(
    table: object,
    secret: str | None = None,
    known: Known = None,
    noise: object = None,
    queries: int = 10_000,
    *,
    workload: PathLike | None = None,
    learner: str = "bayes",
    thresholds: str = "auto",
    answers: str = "bit",
    sticky: bool = False,
    round: int | None = None,
    suppress: int | None = None,
    oracle: str | Ask | None = None,
    rate: float | None = None,
    seed: int = 0,
    trials: int = 1,
    executor: Executor | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    log_out: PathLike | None = None,
    records_out: PathLike | None = None,
    report: PathLike | None = None,
    progress: Progress | None = None,
    **options: Unpack[TableOptions],
) -> AuditResult:
    """Attack an interface to `table`, simulated or live, and score the attack against the table.

    `table` is a path, a database URL, or a pandas, Polars or Arrow table. Ctrl-C raises
    `Interrupted`, and a live oracle's refusal `OracleError`; each holds the `result` so far.

    >>> import pandas as pd
    >>> people = pd.DataFrame({"age": range(20, 60), "ill": [0, 0, 0, 1] * 10})
    >>> audit(people, secret="ill", known=["age"], noise="laplace:2", queries=5000).exposed
    40
    """
    arguments, trials = dict(locals()), whole_number("--trials", trials)
    if trials > 1 and (oracle is not None or checkpoint is not None):
        raise InputError("--trials repeats a simulation: it excludes --oracle and --checkpoint.")
    if rate is not None and oracle is None:
        raise InputError("--rate limits the calls to a live oracle, so it needs --oracle.")
    outputs = {"--checkpoint": checkpoint, "--log-out": log_out, "--records-out": records_out}
    check_outputs(outputs | {"--report": report}, table, workload)

    loaded, reading = open_table(table, secret, known, noise, options)
    interface = Interface.of(noise, loaded.scale, answers, sticky, round, suppress)
    source = open_workload(workload, loaded, interface, reading.encoding)
    if thresholds == "auto" and oracle is not None:
        thresholds = "median"  # The edges of real noise are only declared.
    scenario = Scenario.of(loaded, interface, source, queries, learner, thresholds)
    phrasing, ctrl_c, live = Phrasing(loaded, source), CtrlC(), None
    arguments["noise"] = interface.spec
    if oracle is not None:
        live = Live(find_oracle(oracle, interface.answers), scenario, phrasing, rate, ctrl_c)
        arguments["oracle"] = name_of(oracle)
    attack = Attack(scenario, seed, live)

    def advance(done: int, _: int) -> None:
        if progress:
            progress(done, trials * scenario.queries)

    with ExitStack() as stack:
        if trials > 1:
            pool = stack.enter_context(open_executor(executor, workers, scheduler))
        stack.enter_context(one_thread())
        keeper = saved = log = None
        if checkpoint is not None:
            keeper = Checkpoint(checkpoint, identity(loaded, source, attack, arguments))
            saved = keeper.resume(attack)
            if live:
                live.journal = stack.enter_context(Journal(checkpoint, saved is not None))
        if log_out is not None:
            log = LogWriter(log_out, phrasing, answers == "value", saved["log"] if saved else 0)
        stop = carry_out(attack, ctrl_c, advance, keeper, log)
        if live and live.journal and not stop:
            live.journal.discard()
        result = attack.result()
        if records_out is not None:
            write_records(records_out, attack, loaded, groups_of(loaded, source))
        if trials > 1 and not stop:
            result, stop = with_more_trials(result, scenario, trials, pool, advance)

    about = About.of(command_line(audit, arguments), loaded, interface, real=live is not None)
    conclude(result, report, about, stop)
    return result
